"""Which branches a step tries, and the slot that each ends in.

A run shows only after some frames, so a state keeps its slots apart by how long ago it was entered.
What has just entered goes to the newest slot. Every periods[k] steps the k-th slot empties into the
next, as the lags of a multi-tau correlator do. A class is never entered, and has only the oldest slot.
"""

from typing import NamedTuple

import numpy as np

from ..lanes._job import Job
from ..lanes._rows import SPREAD, VELOCITY
from ..native._compile import compiled, hot, inline
from ..native._simd import Array
from ._formulas import Branch
from ._frame import JUMP, NEXT_STAGE, STAY, SWITCH
from ._slots import GEOMETRIES

# A state's slots. The first is all the others merged: its switches and its jumps start from that.
WHOLE, NEWEST = range(2)
# Columns of a branch. The last is its place in VARIANTS.
ORIGIN, SLOT, TARGET, LINK, VARIANT = range(5)

NOISES = [Branch(blocks, has_tails) for blocks in GEOMETRIES for has_tails in (False, True)]
_UPDATES = NOISES + [kind._replace(stepping=True) for kind in NOISES[:2]]
VARIANTS = [kind._replace(switches=switches) for kind in _UPDATES for switches in (False, True)]
_FIRST_STEPPING, _FIRST_JUMP = len(NOISES), len(VARIANTS)
VARIANTS += [Branch(blocks, False, jumps=True) for blocks in GEOMETRIES]
# The number of axes in the first block of each geometry, and in all.
_SIZES = np.array([(blocks[0], sum(blocks)) for blocks in GEOMETRIES])


class Branches(NamedTuple):
    geometry: int  # its place in GEOMETRIES
    noise: int  # and in NOISES
    rests: Array  # (linked,) whether a state is at rest in every group
    periods: Array
    # Both arrays are unsigned, which spares compiled code a test for negative indices.
    # (branch, column) The last ones, from a class's slot for a wide error, start only from a first point.
    table: Array
    later: int  # the number of the others
    # (due, branch, 2) where so many slots are due to empty: the slot that a branch ends in, and
    # whether it is the first to
    routes: Array


@compiled
def _resting(tables: Array, linked: int) -> Array:
    """To come back to such a state is as good as to stay in it."""
    rests = np.full(linked, int(linked > 1))
    for theta in tables:
        for i in range(linked):
            rests[i] &= theta[VELOCITY, i] == 0 and theta[SPREAD, i] == 0
    return rests


@hot
def _put(table: Array, k: int, i: int, slot: int, j: int, link: int, variant: int) -> int:
    """Write row k, and return the number of the next."""
    table[k, ORIGIN], table[k, SLOT], table[k, TARGET] = i, slot, j
    table[k, LINK], table[k, VARIANT] = link, variant
    return k + 1


@compiled
def _table(job: Job, n: int, rests: Array, geometry: int, noise: int) -> Array:
    p, linked, oldest = job.parameters, len(rests), NEWEST + len(job.steps.periods)
    stay = 2 * (noise + _FIRST_STEPPING * len(p.stepping) * (job.steps.axes[0] == 1))
    table, k = np.zeros((n * (2 * oldest + n + 1), VARIANT + 1), np.uint32), 0
    for j in range(linked):
        for slot in range(NEWEST, oldest + 1):
            k = _put(table, k, j, slot, j, STAY, stay)
            if 0 < j < len(p.continues) and p.continues[j] != 0:
                k = _put(table, k, j - 1, slot, j, NEXT_STAGE, stay)
        for i in range(linked):
            if i != j or not rests[j]:
                k = _put(table, k, i, WHOLE, j, SWITCH + j, stay + 1)
    if p.outliers[0, 0] > 0:
        for i in range(n):
            k = _put(table, k, i, WHOLE, i, JUMP, _FIRST_JUMP + geometry)
    for slot in (oldest, oldest - 1):
        for i in range(linked, n):
            k = _put(table, k, i, slot, i, STAY, stay)
    return table[:k]


@compiled
def _routes(table: Array, n: int, linked: int, oldest: int) -> Array:
    routes = np.zeros((oldest, len(table), 2), np.uint32)
    for due in range(1, oldest):
        is_open = np.zeros((n, oldest + 1), np.int64)
        for k in range(len(table)):
            slot, j = table[k, SLOT], table[k, TARGET]
            if j >= linked:
                into = oldest
            elif slot < NEWEST + due:
                into = slot + 1
            else:
                into = slot
            routes[due, k, 0], routes[due, k, 1] = into, 1 - is_open[j, into]
            is_open[j, into] = 1
    return routes


@compiled
def plan(job: Job, tables: Array) -> Branches:
    p, n, geometry = job.parameters, tables.shape[2], 0
    axes, linked = job.steps.axes[0], p.velocities.shape[1]
    while _SIZES[geometry, 1] != axes or (_SIZES[geometry, 0] < axes) != (len(p.sigma_z) > 0):
        geometry += 1
    noise, rests = 2 * geometry + int(p.tails[0, 0] > 0), _resting(tables, linked)
    table, periods = _table(job, n, rests, geometry, noise), job.steps.periods
    routes = _routes(table, n, linked, NEWEST + len(periods))
    return Branches(geometry, noise, rests, periods, table, len(table) - (n - linked), routes)


@inline
def schedule(branches: Branches, place: int) -> tuple[int, int]:
    """For the step from a piece's point `place`: the slots that are due, and the branches that it tries."""
    due = 1
    while due < len(branches.periods) and (place + 1) % branches.periods[due] == 0:
        due += 1
    return due, branches.later if place else len(branches.table)


@inline
def youngest(branches: Branches, i: int, place: int) -> int:
    """The first of a state's slots that holds anything."""
    if i < len(branches.rests):
        return NEWEST
    return NEWEST + len(branches.periods) - (place == 0)
