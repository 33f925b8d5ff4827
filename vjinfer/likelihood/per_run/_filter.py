"""The filter's step in all lanes, and its adjoint: every branch is tried, and merged into its slot."""

import math

from ..lanes._rows import ABSENT, LOG_WEIGHT
from ..native._compile import hot, inline
from ..native._simd import Array, Vec, clear, maximum, splat, vectors
from ..native._special import log
from . import _formulas
from ._formulas import GEOMETRIES, INCREMENT, INTERVAL, LEVEL, Branch
from ._frame import Frame, set_interval
from ._lanes import EITHER, ENTERED, STAYED, Batch, live_slots
from ._tracing import gradient_of, values_of

_NOISES = [Branch(blocks, has_tails) for blocks in GEOMETRIES for has_tails in (False, True)]
_STEPPING = [kind._replace(stepping=True) for kind in _NOISES[:2]]
_BRANCHES = [
    x._replace(switches=switches) for x in _NOISES + _STEPPING for switches in (False, True)
]
_FIRST_STEPPING = len(_NOISES)
_first, _pull_back_first = (
    values_of(_formulas.first_slots, _NOISES),
    gradient_of(_formulas.first_pull, _NOISES),
)
_branch, _pull_back_branch = (
    values_of(_formulas.branch, _BRANCHES),
    gradient_of(_formulas.branch_pull, _BRANCHES),
)
merge = values_of(_formulas.merged, GEOMETRIES)
_pull_back_merge = gradient_of(_formulas.merged_pull, GEOMETRIES)


@inline
def _noise_variant(batch: Batch) -> int:
    return 2 * batch.geometry + batch.has_tails


@inline
def _branch_variant(batch: Batch, into: int) -> int:
    return 2 * (_noise_variant(batch) + _FIRST_STEPPING * batch.stepping) + into


@inline
def _count_branches(batch: Batch, place: int) -> int:
    return len(batch.branches) - (batch.n - batch.linked if place else 0)


@hot
def begin(batch: Batch, pulls: bool) -> None:
    """Write the belief at the first point, or pull its adjoint back."""
    start, states, noise = vectors(batch.start), vectors(batch.states), vectors(batch.noise)
    for i in range(batch.n):
        rows = start[0, i], states[0, i], noise[0], vectors(batch.first_point)
        if pulls:
            rows_and_adjoint = rows + (vectors(batch.adjoints)[0, i],)  # noqa: RUF005
            _pull_back_first(
                _noise_variant(batch), rows_and_adjoint, (start[1, i], states[1, i], noise[1])
            )
        else:
            _first(_noise_variant(batch), rows, (vectors(batch.slots)[0, i],))


@inline
def fold_factor(slot: Array) -> Vec:
    """Move a slot's factor into its log weight, and return that."""
    last = len(slot) - 1
    slot[LOG_WEIGHT], slot[last] = slot[LOG_WEIGHT] + log(slot[last]), splat(1.0)
    return slot[LOG_WEIGHT]


@inline
def log_factor(batch: Batch, t: int) -> Vec:
    """What step t took out of the weights, with the normal density's constant."""
    return vectors(batch.steps)[t, LEVEL] - (batch.steps.shape[1] - INCREMENT) * (
        math.log(2 * math.pi) / 2
    )


@hot
def advance(batch: Batch, frame: Frame, t: int, place: int) -> None:
    """Write the belief after step t of the tape, which starts from the point `place` of its piece."""
    step, old, new = vectors(batch.steps)[t], vectors(batch.slots)[t], vectors(batch.slots)[t + 1]
    states, noise, scratch = (
        vectors(batch.states)[0],
        vectors(batch.noise)[0],
        vectors(batch.scratch),
    )
    links, times = vectors(frame.links)[0], vectors(frame.times)
    set_interval(frame, vectors(batch.theta), vectors(batch.gradient), step[INTERVAL])
    for i in range(batch.linked):
        merge(batch.geometry, (old[i, STAYED], old[i, ENTERED]), (old[i, EITHER],))
    for k, branch in enumerate(batch.branches[: _count_branches(batch, place)]):
        i, slot, j, into, opens = branch[0], branch[1], branch[2], branch[3], branch[4]
        link = links[i, j if into == ENTERED else batch.linked]
        rows = (
            old[i, slot],
            states[i],
            states[j],
            noise,
            link,
            times,
            step,
            vectors(batch.notes)[t, k],
        )
        _branch(_branch_variant(batch, into), rows, (new[j, into] if opens else scratch,))
        if not opens:
            merge(batch.geometry, (new[j, into], scratch), (new[j, into],))
    level = splat(ABSENT)
    for j in range(batch.n):
        for slot in range(live_slots(batch, j, 1)):
            level = maximum(level, fold_factor(new[j, slot]))
    for j in range(batch.n):
        for slot in range(live_slots(batch, j, 1)):
            new[j, slot, LOG_WEIGHT] -= level
    step[LEVEL] = level


@hot
def pull_back(batch: Batch, frame: Frame, t: int, place: int) -> None:
    """From the adjoint of the belief after the step, get that of the one before it."""
    step, old, new = vectors(batch.steps)[t], vectors(batch.slots)[t], vectors(batch.slots)[t + 1]
    states, noise = vectors(batch.states), vectors(batch.noise)
    links, times = vectors(frame.links), vectors(frame.times)
    of_old, of_new = vectors(batch.adjoints)[place & 1], vectors(batch.adjoints)[1 - (place & 1)]
    set_interval(frame, vectors(batch.theta), vectors(batch.gradient), step[INTERVAL])
    clear(of_old)
    frame.is_pulled[0] = True
    for k, branch in enumerate(batch.branches[: _count_branches(batch, place)]):
        i, slot, j, into = branch[0], branch[1], branch[2], branch[3]
        link = j if into == ENTERED else batch.linked
        inputs = old[i, slot], states[0, i], states[0, j], noise[0], links[0, i, link], times, step
        pulls = of_old[i, slot], states[1, i], states[1, j], noise[1], links[1, i, link]
        rows = inputs + (vectors(batch.notes)[t, k], new[j, into], of_new[j, into])  # noqa: RUF005
        _pull_back_branch(_branch_variant(batch, into), rows, pulls)
    for i in range(batch.linked):
        for slot in range(EITHER):
            merged = old[i, slot], old[i, EITHER], of_old[i, EITHER]
            _pull_back_merge(batch.geometry, merged, (of_old[i, slot],))
