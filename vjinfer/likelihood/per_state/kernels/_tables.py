"""A cache of tabulated transforms, and of the adjoints that steps leave on them.

A transform depends on the parameters and the interval, not on the data, so many steps share one
table. Tables are built on demand in blocks of LANES nodes. When the cache fills, the adjoints are
pulled back to the parameters and it starts again, so memory is bounded whatever the data.
"""

import math
from typing import NamedTuple

import numpy as np

from ...lanes._job import ANY_SWITCHES
from ...native._compile import compiled, hot, inline
from ...native._simd import LANES, Array, lane_numbers, lanes_array, splat, vectors
from . import _any_switches, _two_states, _two_switches
from ._expm import SLOTS
from ._transform import Contour, middle_velocity, shift, shift_log_scale

MAX_BLOCKS = 8192 // LANES
_POOL, _ENTRIES, _BUCKETS = 2 * MAX_BLOCKS, 512, 1024
_GROUP, _PIECE, _BUILT, PULLED = range(4)

Key = tuple[int, float, float, float]  # group, interval, period, tilt


class Tables(NamedTuple):
    max_switches: int
    n: int  # the states that are linked; the two arrays below also have the classes
    exposure: float
    parameters: Array  # (group, TRANSITION + n, n)
    gradient: Array  # (piece, TRANSITION + n, n); a table reports to the piece that built it
    used: Array  # entries and blocks in use
    buckets: Array  # an open-addressed hash table of entries
    keys: Array  # (entry, 3) interval, period, tilt
    about: Array  # (entry, 4) group, piece, blocks built, blocks with an adjoint
    places: Array  # (entry, MAX_BLOCKS) where each block lies in the pool
    log_scale: Array  # (entry, n) the log factor taken out of each row
    kernel_scale: Array  # (entry, n) the kernel's own part of it; the rest is the exposure's
    mass: Array  # (entry, n) each row's sum at k = 0
    values: Array  # (pool, n, n, 2, LANES)
    adjoints: Array  # like values
    kept: Array  # (pool, KEPT, 2, LANES) private to the transform of two states
    scratch: Array
    waves: Array  # (MAX_BLOCKS, 2, LANES) scratch for one row's inversion


@compiled
def allocate(
    max_switches: int, n: int, exposure: float, parameters: Array, gradient: Array
) -> Tables:
    pool, entries = (0, 0) if max_switches == 1 else (_POOL, _ENTRIES)
    return Tables(
        max_switches,
        n,
        exposure,
        parameters,
        gradient,
        np.zeros(2, np.int64),
        np.full(_BUCKETS, -1, np.int64),
        np.empty((entries, 3)),
        np.empty((entries, 4), np.int64),
        np.empty((entries, MAX_BLOCKS), np.uint16),
        np.empty((entries, n)),
        np.empty((entries, n)),
        np.empty((entries, n)),
        lanes_array((pool, n, n, 2)),
        lanes_array((pool, n, n, 2)),
        lanes_array((pool if n == 2 else 0, _two_states.KEPT, 2)),
        lanes_array((SLOTS, 2, max(n, 3), max(n, 3))),
        lanes_array((MAX_BLOCKS, 2)),
    )


@inline
def round_up(period: float, bits: int) -> float:
    """The next of 2^bits values in each octave, so that similar steps share a table."""
    raw = np.float64(period).view(np.int64)
    return np.int64((raw | ((1 << (52 - bits)) - 1)) + 1).view(np.float64)  # type: ignore[return-value]


@inline
def _contour(tables: Tables, entry: int) -> Contour:
    theta = tables.parameters[tables.about[entry, _GROUP]]
    tau, tilt = tables.keys[entry, 0], tables.keys[entry, 2]
    share = min(tables.exposure / tau, 1.0)
    return Contour(theta, tau, middle_velocity(theta, tables.n), tilt, share)


@hot
def _transform(tables: Tables, entry: int, number: int, backward: bool) -> None:
    """Fill one block, or pull it back."""
    k = (lane_numbers() + number * LANES) * (2 * math.pi / tables.keys[entry, 1])
    values = vectors(tables.values)[tables.places[entry, number]]
    block = vectors(tables.adjoints)[tables.places[entry, number]] if backward else values
    contour, scales = _contour(tables, entry), tables.kernel_scale[entry]
    gradient = tables.gradient[tables.about[entry, _PIECE]]
    if tables.exposure > 0 and backward:
        shift(contour, k, block, values, gradient, True)
    if tables.max_switches == ANY_SWITCHES and len(scales) == 2 and contour.tilt == 0:
        kept = vectors(tables.kept)[tables.places[entry, number]]
        _two_states.transform(contour, k, block, kept, gradient, backward)
    elif tables.max_switches == ANY_SWITCHES:
        _any_switches.transform(contour, k, scales, tables.scratch, block, gradient, backward)
    else:
        _two_switches.transform(contour, k, scales, tables.scratch, block, gradient, backward)
    if tables.exposure > 0 and not backward:
        shift(contour, k, block, values, gradient, False)


@hot
def flush(tables: Tables) -> None:
    """Pull every adjoint back to the parameters, and empty the cache."""
    for entry in range(tables.used[0]):
        for number in range(tables.about[entry, PULLED]):
            _transform(tables, entry, number, True)
    tables.used[0] = tables.used[1] = 0
    for bucket in range(_BUCKETS):
        tables.buckets[bucket] = -1


@inline
def _bucket(tables: Tables, key: Key) -> int:
    """The bucket that holds `key`, or the empty one where it belongs."""
    group, tau, period, tilt = key
    code = group + np.float64(tau).view(np.int64) * 3
    code += (np.float64(period).view(np.int64) >> 20) + (np.float64(tilt).view(np.int64) >> 31)
    bucket = ((code * 0x1E3779B97F4A7C15) >> 54) & (_BUCKETS - 1)  # multiplicative hashing
    while tables.buckets[bucket] >= 0:
        entry = tables.buckets[bucket]
        same = tables.keys[entry, 0] == tau and tables.keys[entry, 1] == period
        if same and tables.keys[entry, 2] == tilt and tables.about[entry, _GROUP] == group:
            break
        bucket = (bucket + 1) & (_BUCKETS - 1)
    return int(bucket)


@hot
def _build(tables: Tables, key: Key, piece: int, blocks: int) -> int:
    if tables.used[0] == _ENTRIES or tables.used[1] + blocks > _POOL:
        flush(tables)
    bucket, n = _bucket(tables, key), tables.n
    entry = tables.buckets[bucket]
    if entry < 0:
        entry = tables.buckets[bucket] = tables.used[0]
        tables.used[0] += 1
        tables.about[entry, _GROUP], tables.about[entry, _PIECE] = key[0], piece
        tables.about[entry, _BUILT] = tables.about[entry, PULLED] = 0
        tables.keys[entry, 0], tables.keys[entry, 1], tables.keys[entry, 2] = key[1:]
        contour, scales = _contour(tables, entry), tables.kernel_scale[entry]
        if tables.max_switches == ANY_SWITCHES:
            _any_switches.log_scales(contour, tables.scratch, scales)
        else:
            _two_switches.log_scales(contour, scales)
        for i in range(n):
            shifted = tables.exposure > 0 and contour.tilt != 0
            tables.log_scale[entry, i] = scales[i] + (
                shift_log_scale(contour, i, n) if shifted else 0
            )
    adjoints = vectors(tables.adjoints)
    for number in range(tables.about[entry, _BUILT], blocks):
        place = tables.places[entry, number] = tables.used[1]
        tables.used[1] += 1
        _transform(tables, entry, number, False)
        for i in range(n):
            for j in range(n):
                adjoints[place, i, j, 0] = adjoints[place, i, j, 1] = splat(0.0)
    tables.about[entry, _BUILT] = blocks
    for i in range(n):
        tables.mass[entry, i] = 0.0
        for j in range(n):
            tables.mass[entry, i] += tables.values[tables.places[entry, 0], i, j, 0, 0]
    return entry


@inline
def find(tables: Tables, key: Key, piece: int, blocks: int) -> int:
    """The entry for `key`, with at least `blocks` blocks. It is valid until the next call."""
    entry = tables.buckets[_bucket(tables, key)]
    if entry >= 0 and tables.about[entry, _BUILT] >= blocks:
        return entry
    return _build(tables, key, piece, blocks)
