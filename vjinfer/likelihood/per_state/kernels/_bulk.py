"""The Fourier sums of `_fourier` for ordinary steps, with a track in each lane.

An ordinary step spans the track's usual interval and lies in the bulk of its density. All such
steps of a track share one contour, whose table is copied into the track's lane. With
W_m = exp(i k_m z - k_m^2 s^2 / 2), the p-th derivative of a term is

    (2 / period) sum over nodes m of Re((i k_m)^p W_m transform_m)

The forward pass sums the derivatives up to the fourth, which is all that the adjoints of z and s^2
need. Whatever is left, such as gaps and tails, goes to `_fourier`, one lane at a time.
"""

import math
from typing import NamedTuple

import numpy as np

from ...lanes._rows import ABSENT, LOG_WEIGHT
from ...native._compile import compiled, hot, inline
from ...native._simd import (
    LANES,
    Array,
    Vec,
    any_lane,
    lane,
    lane_numbers,
    lanes_array,
    largest,
    maximum,
    put_strided,
    registers,
    splat,
    strided,
    total,
    vectors,
    where,
)
from ...native._special import cis, exp
from .._layout import (
    CURVATURE,
    INTERVAL,
    LOG_SCALE,
    OWN_DIFFUSION,
    SHIFT,
    SHRINK,
    SLOPE,
    VALUE,
    VARIANCE,
    WIDENING,
    Batch,
)
from ._exposure import spreading
from ._tables import PULLED, Tables, find, round_up
from ._transform import reach_of

# Notes that follow those of `_fourier`. The first is a row's: 1 where it was summed here.
SUMMED, _THIRD, _FOURTH = 6, 7, 8
_ROW, _BOUND = 0, 1  # a row's sum and its bound, until `_fourier` takes the notes over

_MOST_NODES = 192
_CUTOFF = 6.9  # the last node, in units of 1 / s
_CLEARANCE = 7.0  # from z to the nearest alias of the range of displacements, in units of s
_MARGIN = 11.3  # the period's excess over that range, in units of the largest usual s
_TRUSTED, _NOISE = 1e-5, 1e-11  # as in `_fourier`; these sums are good to 5e-12 of the bound
_ENOUGH = 1e-3  # a step with this share of its bound needs none of its faint rows
FEWEST_LANES = 2  # one lane alone is summed faster by `_fourier`
_PENDING = 32  # steps whose adjoints are added to the tables together, a row at a time

# Each lane's contour: numbers, and then whole numbers. A lane without a table has no nodes.
_INTERVAL, _PERIOD, _NODES, _CENTRE, _SPAN, _LEAST_SPREAD, _MOST_SPREAD, _NUMBERS = range(8)
_GROUP, _PIECE, _PULLED, _WHOLE_NUMBERS = range(4)
# A pending row: its wave, its node count, and from _PULLS on three adjoints for each column.
_REAL, _IMAG, _COUNT, _PULLS = range(4)

_POWERS = np.arange(_MOST_NODES, dtype=float)[:, None] ** np.arange(5)


class Bulk(NamedTuple):
    """Every array ends in an axis of LANES, left out below."""

    contour: Array  # (_NUMBERS,)
    owner: Array  # (_WHOLE_NUMBERS,)
    rows: Array  # (n, 2) each row's log scale and mass
    values: Array  # (n, n, node, 2)
    adjoints: Array  # (n, node, n, 2)
    waves: Array  # (node, 2)
    sums: Array  # (5,)
    pending: Array  # (n, _PENDING, _PULLS + 3 n)
    waiting: Array  # (n,), without lanes: how many steps each row has pending
    cleared: Array  # (1,), without lanes: how many nodes hold numbers, and not stale memory


@compiled
def allocate(n: int, needed: bool) -> Bulk:
    nodes = _MOST_NODES if needed else 0
    return Bulk(
        np.zeros((_NUMBERS, LANES)),
        np.zeros((_WHOLE_NUMBERS, LANES), np.int64),
        np.zeros((n, 2, LANES)),
        lanes_array((n, n, nodes, 2)),
        lanes_array((n, nodes, n, 2)),
        lanes_array((nodes, 2)),
        lanes_array((5,)),
        lanes_array((n, _PENDING, _PULLS + 3 * n)),
        np.zeros(n, np.int64),
        np.zeros(1, np.int64),
    )


@inline
def _entry(bulk: Bulk, tables: Tables, b: int) -> int:
    key = bulk.owner[_GROUP, b], bulk.contour[_INTERVAL, b], bulk.contour[_PERIOD, b], 0.0
    return find(tables, key, bulk.owner[_PIECE, b], int(bulk.contour[_NODES, b]) // LANES)


@hot
def unload(bulk: Bulk, tables: Tables, b: int) -> None:
    """Hand lane b's adjoints back to the cache, and leave the lane without a table."""
    n, blocks = len(bulk.rows), int(bulk.contour[_NODES, b]) // LANES
    if blocks and bulk.owner[_PULLED, b]:
        entry = _entry(bulk, tables, b)
        tables.about[entry, PULLED] = max(tables.about[entry, PULLED], blocks)
        for number in range(blocks):
            block = vectors(tables.adjoints)[tables.places[entry, number]]
            for i in range(n):
                first_lane = bulk.adjoints[i, number * LANES]
                for j in range(n):
                    block[i, j, 0] += strided(first_lane[j, 0], b, first_lane.size)
                    block[i, j, 1] += strided(first_lane[j, 1], b, first_lane.size)
    bulk.contour[_NODES, b] = bulk.owner[_PULLED, b] = 0


@inline
def _clear_up_to(bulk: Bulk, nodes: int) -> None:
    n, values, adjoints = len(bulk.rows), vectors(bulk.values), vectors(bulk.adjoints)
    for m in range(bulk.cleared[0], nodes):
        for i in range(n):
            for j in range(n):
                for part in range(2):
                    values[i, j, m, part] = adjoints[i, m, j, part] = splat(0.0)
    bulk.cleared[0] = max(bulk.cleared[0], nodes)


@hot
def load(
    bulk: Bulk, batch: Batch, tables: Tables, b: int, tau: float, least: float, usual: float
) -> None:
    """Give lane b the table for steps of `tau` between points with errors of these variances."""
    n, theta, contour = batch.linked, tables.parameters[batch.group[b]], bulk.contour
    centre, span, least_spread, most_spread = reach_of(theta, n, tau, tables.exposure)
    own_spread = 2 * tau * batch.effects[OWN_DIFFUSION, b] * batch.effects[SHRINK, b] ** 2
    own_spread *= spreading(min(tables.exposure / tau, 1.0))
    widening = batch.noise[WIDENING, b]
    carried = widening  # how much of the last point's variance the filter carries into a step
    if batch.correlated:  # in a Kalman filter's steady state, were every frame to switch
        carried = 2 / (1 + math.sqrt(1 + 4 * usual / (span * span / 4 + most_spread + own_spread)))
    else:
        least *= 2
    widest = (widening + carried) * usual + most_spread + own_spread
    if tables.exposure > 0:  # the last point's lag is carried too
        widest += min(tables.exposure / tau, 1.0) * (most_spread + own_spread + span * span / 50)
    period = round_up(span + _MARGIN * math.sqrt(widest), 3)
    needed = _CUTOFF * period / (2 * math.pi * math.sqrt(least + least_spread + own_spread))
    blocks = 1 + int(needed) // LANES if needed < _MOST_NODES else 0
    same = contour[_INTERVAL, b] == tau and contour[_PERIOD, b] == period
    if same and bulk.owner[_GROUP, b] == batch.group[b] and contour[_NODES, b] == blocks * LANES:
        return
    unload(bulk, tables, b)
    bulk.owner[_GROUP, b], bulk.owner[_PIECE, b] = batch.group[b], batch.piece[b]
    contour[_INTERVAL, b], contour[_PERIOD, b], contour[_NODES, b] = tau, period, blocks * LANES
    contour[_CENTRE, b], contour[_SPAN, b] = centre, span
    contour[_LEAST_SPREAD, b], contour[_MOST_SPREAD, b] = least_spread, most_spread
    if not blocks:
        return
    _clear_up_to(bulk, blocks * LANES)
    entry = _entry(bulk, tables, b)
    for i in range(n):
        bulk.rows[i, 0, b], bulk.rows[i, 1, b] = tables.log_scale[entry, i], tables.mass[entry, i]
    for number in range(bulk.cleared[0] // LANES):
        for i in range(n):
            mine = bulk.adjoints[i, number * LANES]
            for j in range(n):
                for part in range(2):
                    value = splat(0.0)
                    if number < blocks:
                        value = vectors(tables.values)[tables.places[entry, number], i, j, part]
                    put_strided(bulk.values[i, j, number * LANES, part], b, 2 * LANES, value)
                    put_strided(mine[j, part], b, mine.size, splat(0.0))


@inline
def _fill_waves(waves: Array, count: int, real: Vec, imag: Vec) -> None:
    """From W_1, which is also W_1 / W_0. That ratio shrinks by its first square from node to node."""
    turn_real, turn_imag, shrink = real, imag, real * real + imag * imag
    for m in range(1, count):
        waves[m, 0], waves[m, 1] = real, imag
        turn_real, turn_imag = turn_real * shrink, turn_imag * shrink
        real, imag = real * turn_real - imag * turn_imag, real * turn_imag + imag * turn_real


@inline
def _sums(values: Array, waves: Array, count: int, sums: Array) -> None:
    """Of m^p Re(W T) for even p and m^p Im(W T) for odd p. Five of them fill the registers."""
    table, wave, out = registers(values), registers(waves), registers(sums)
    for part in range(out.shape[1]):
        s0 = 0.5 * table[0, 0, part]
        s1 = s2 = s3 = s4 = 0.0 * s0
        for m in range(1, count):
            real, imag = wave[m, 0, part], wave[m, 1, part]
            even = real * table[m, 0, part] - imag * table[m, 1, part]
            odd = real * table[m, 1, part] + imag * table[m, 0, part]
            s0, s1, s2 = s0 + even, s1 + _POWERS[m, 1] * odd, s2 + _POWERS[m, 2] * even
            s3, s4 = s3 + _POWERS[m, 3] * odd, s4 + _POWERS[m, 4] * even
        out[0, part], out[1, part], out[2, part], out[3, part], out[4, part] = s0, s1, s2, s3, s4


@inline
def _wave_of(bulk: Bulk, z: Vec, variance: Vec, summed: Vec) -> tuple[Vec, Vec]:
    """W_1; a constant wave in the lanes that are not summed here."""
    frequency = 1.0 / vectors(bulk.contour)[_PERIOD]
    decay = -2 * math.pi**2 * variance * frequency * frequency
    (cos, sin), size = cis(where(summed, z * frequency, 0.0)), exp(where(summed, decay, 0.0))
    return size * cos, size * sin


@hot
def _withdraw_faint_rows(batch: Batch, bulk: Bulk, t: int) -> bool:
    """Leave to `_fourier` the rows that are lost in their error, unless the other rows outweigh it."""
    notes, belief, rows = vectors(batch.notes), vectors(batch.belief), vectors(bulk.rows)
    density = bound = splat(0.0)
    for i in range(batch.linked):
        weight = exp(belief[t, LOG_WEIGHT, i] + rows[i, 0])
        density += weight * notes[t, i, 0, _ROW]
        bound += weight * notes[t, i, 0, _BOUND]
    any_left = False
    for i in range(batch.linked):
        faint = (notes[t, i, 0, _ROW] < _TRUSTED * notes[t, i, 0, _BOUND]) & ~(
            density > _ENOUGH * bound
        )
        notes[t, i, 0, SUMMED] = where(faint, 0.0, notes[t, i, 0, SUMMED])
        any_left |= any_lane(faint)
    return any_left


@hot
def evaluate(batch: Batch, bulk: Bulk, t: int, active: int) -> bool:
    """Write the ordinary rows of step t. Return whether any row of an active lane is left."""
    contour, argument = vectors(bulk.contour), vectors(batch.argument)
    terms, notes, waves = vectors(batch.terms), vectors(batch.notes), vectors(bulk.waves)
    is_active, any_left, doubtful = lane_numbers() < active, False, False
    usual = is_active & ~(abs(vectors(batch.data)[t, INTERVAL] - contour[_INTERVAL]) > 0.0)
    spacing, sums = 2 * math.pi / contour[_PERIOD], vectors(bulk.sums)
    for i in range(batch.linked):
        z, variance = argument[SHIFT, i] - contour[_CENTRE], argument[VARIANCE, i]
        precision = 1.0 / math.sqrt(variance + contour[_LEAST_SPREAD])
        needed = _CUTOFF * precision * contour[_PERIOD] * (0.5 / math.pi)
        room = maximum(contour[_PERIOD] - 0.5 * contour[_SPAN] - abs(z), 0.0)
        summed = usual & (needed < contour[_NODES])
        summed = summed & (room * room > _CLEARANCE**2 * (variance + contour[_MOST_SPREAD]))
        count = 1 + int(largest(where(summed, needed, 0.0)))
        summed = summed & (4.0 * needed > count)  # or its wave would sink to slow subnormals
        if total(where(summed, 1.0, 0.0)) < FEWEST_LANES:
            summed, count = summed & ~summed, 1
        real, imag = _wave_of(bulk, z, variance, summed)
        _fill_waves(waves, count, real, imag)
        bound = vectors(bulk.rows)[i, 1] * precision * (1 / math.sqrt(2 * math.pi))
        row = splat(0.0)
        for j in range(batch.linked):
            _sums(bulk.values[i, j], bulk.waves, count, bulk.sums)
            s0, s1, s2, s3, s4 = sums[0], sums[1], sums[2], sums[3], sums[4]
            weight = spacing * (1 / math.pi)
            present = summed & (weight * s0 > _NOISE * bound)
            terms[t, i, j, LOG_SCALE] = where(present, vectors(bulk.rows)[i, 0], ABSENT)
            terms[t, i, j, VALUE] = where(present, weight * s0, 1.0)
            row += where(present, weight * s0, 0.0)
            odd, even = weight * spacing, weight * spacing * spacing
            terms[t, i, j, SLOPE] = where(present, -odd * s1, 0.0)
            terms[t, i, j, CURVATURE] = where(present, -even * s2, 0.0)
            notes[t, i, j, _THIRD] = where(present, odd * spacing * spacing * s3, 0.0)
            notes[t, i, j, _FOURTH] = where(present, even * spacing * spacing * s4, 0.0)
        notes[t, i, 0, SUMMED] = where(summed, 1.0, 0.0)
        notes[t, i, 0, _ROW], notes[t, i, 0, _BOUND] = row, where(summed, bound, 0.0)
        doubtful |= any_lane(summed & (row < _TRUSTED * bound))
        notes[t, i, 1, _REAL], notes[t, i, 1, _IMAG] = real, imag
        notes[t, i, 1, _COUNT] = splat(count)
        any_left |= any_lane(is_active & ~summed)
    if doubtful:
        any_left |= _withdraw_faint_rows(batch, bulk, t)
    return any_left


@hot
def _add_pending(bulk: Bulk, i: int) -> None:
    """Add the adjoints of row i's pending steps to its table, which then stays in the first cache."""
    n, adjoints, waves = len(bulk.rows), vectors(bulk.adjoints)[i], vectors(bulk.waves)
    for step in range(bulk.waiting[i]):
        pending = vectors(bulk.pending)[i, step]
        count = int(lane(pending[_COUNT], 0))
        _fill_waves(waves, count, pending[_REAL], pending[_IMAG])
        for j in range(n):
            even, slope = pending[_PULLS + 3 * j + VALUE], pending[_PULLS + 3 * j + SLOPE]
            fall, odd = pending[_PULLS + 3 * j + CURVATURE], splat(0.0)
            bend = fall + fall
            adjoints[0, j, 0] += 0.5 * even
            for m in range(1, count):  # value - m^2 curvature, and m slope, by their differences
                even, fall, odd = even - fall, fall + bend, odd + slope
                real, imag = waves[m, 0], waves[m, 1]
                adjoints[m, j, 0] = adjoints[m, j, 0] + real * even - imag * odd
                adjoints[m, j, 1] = adjoints[m, j, 1] + real * odd + imag * even
    bulk.waiting[i] = 0


@hot
def pull_back(batch: Batch, bulk: Bulk, t: int, active: int) -> bool:
    """Pull back the rows that `evaluate` summed. Return whether any row of an active lane is left."""
    terms, notes, adjoint = vectors(batch.terms), vectors(batch.notes), vectors(batch.term_adjoint)
    spacing, out = 2 * math.pi / vectors(bulk.contour)[_PERIOD], vectors(batch.argument_adjoint)
    weight, any_left = spacing * (1 / math.pi), False
    for i in range(batch.linked):
        summed = notes[t, i, 0, SUMMED] > 0.0
        any_left |= any_lane((lane_numbers() < active) & ~summed)
        if not any_lane(summed):
            continue
        pending = vectors(bulk.pending)[i, bulk.waiting[i]]
        for field in range(_PULLS):
            pending[field] = notes[t, i, 1, field]
        first = second = splat(0.0)
        for j in range(batch.linked):
            p0, p1, p2 = adjoint[i, j, VALUE], adjoint[i, j, SLOPE], adjoint[i, j, CURVATURE]
            d1, d2, d3 = terms[t, i, j, SLOPE], terms[t, i, j, CURVATURE], notes[t, i, j, _THIRD]
            first += p0 * d1 + p1 * d2 + p2 * d3
            second += p0 * d2 + p1 * d3 + p2 * notes[t, i, j, _FOURTH]
            slope = _PULLS + 3 * j
            pending[slope + VALUE] = where(summed, weight * p0, 0.0)
            pending[slope + SLOPE] = where(summed, weight * spacing * p1, 0.0)
            pending[slope + CURVATURE] = where(summed, weight * spacing * spacing * p2, 0.0)
        out[SHIFT, i] += where(summed, first, 0.0)
        out[VARIANCE, i] += where(summed, 0.5 * second, 0.0)
        bulk.waiting[i] += 1
        if bulk.waiting[i] == _PENDING:
            _add_pending(bulk, i)
    return any_left


@hot
def settle(bulk: Bulk, lanes: int) -> None:
    """End a backward pass over the first `lanes` lanes."""
    for i in range(len(bulk.rows)):
        _add_pending(bulk, i)
    for b in range(lanes):
        bulk.owner[_PULLED, b] = 1
