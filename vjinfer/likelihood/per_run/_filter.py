"""The filter's step in all lanes, and its adjoint: every branch is tried, and merged into its slot."""

from ..lanes._rows import ABSENT, LOG_WEIGHT
from ..native._compile import hot, inline
from ..native._simd import Vec, clear, maximum, splat, vectors
from ..native._special import exp, log
from . import _formulas, _slots
from ._branches import (
    LINK,
    NEWEST,
    NOISES,
    ORIGIN,
    SLOT,
    TARGET,
    VARIANT,
    VARIANTS,
    WHOLE,
    schedule,
    youngest,
)
from ._formulas import INTERVAL, LEVEL, NEVER
from ._frame import Frame, set_interval
from ._lanes import Batch
from ._slots import GEOMETRIES
from ._tracing import gradient_of, values_of

_first = values_of(_formulas.first_slots, NOISES)
_pull_back_first = gradient_of(_formulas.first_objective, NOISES)
_branch = values_of(_formulas.branch, VARIANTS)
_pull_back_branch = gradient_of(_formulas.branch_objective, VARIANTS)
_merge = values_of(_slots.merged, GEOMETRIES)
_add_share = values_of(_slots.weighted_sum, GEOMETRIES)
_add_scatter = values_of(_slots.with_scatter, GEOMETRIES)
_pull_back_sum = gradient_of(_slots.sum_objective, GEOMETRIES)


@hot
def _sum_up(batch: Batch, t: int, place: int) -> Vec:
    """Finish belief t of the tape by merging each state's slots. Returns the greatest log weight."""
    geometry, level = batch.branches.geometry, splat(ABSENT)
    for i in range(batch.n):
        slots, shares = vectors(batch.slots)[t, i], vectors(batch.shares)[t, i]
        first, last_field = youngest(batch.branches, i, place), slots.shape[1] - 1
        top, total = splat(ABSENT), splat(0.0)
        for slot in range(first, len(slots)):
            slots[slot, LOG_WEIGHT] += log(slots[slot, last_field])
            slots[slot, last_field] = splat(1.0)
            top = maximum(top, slots[slot, LOG_WEIGHT])
        for slot in range(first, len(slots)):
            shares[slot, 0] = exp(slots[slot, LOG_WEIGHT] - top)
            total += shares[slot, 0]
        clear(slots[WHOLE])
        slots[WHOLE, LOG_WEIGHT], inverse = top + log(total), 1.0 / total
        for slot in range(first, len(slots)):
            shares[slot, 0] *= inverse
            _add_share(geometry, (slots[WHOLE], slots[slot], shares[slot]), (slots[WHOLE],))
        for slot in range(first, len(slots)):
            _add_scatter(geometry, (slots[WHOLE], slots[slot], shares[slot]), (slots[WHOLE],))
        level = maximum(level, slots[WHOLE, LOG_WEIGHT])
    return level


@hot
def share_out(batch: Batch, t: int, place: int) -> None:
    """Pass the adjoint of each state as a whole on to its slots."""
    for i in range(batch.n):
        slots, shares = vectors(batch.slots)[t, i], vectors(batch.shares)[t, i]
        adjoints = vectors(batch.adjoints)[place & 1, i]
        for slot in range(youngest(batch.branches, i, place), len(slots)):
            rows = slots[slot], shares[slot], slots[WHOLE], adjoints[WHOLE]
            _pull_back_sum(batch.branches.geometry, rows, (adjoints[slot],))


@hot
def begin(batch: Batch) -> None:
    """Write the belief at the first point. The newer slots start as copies that have no weight."""
    start, states, noise = (
        vectors(batch.start)[0],
        vectors(batch.states)[0],
        vectors(batch.noise)[0],
    )
    for i in range(batch.n):
        slots = vectors(batch.slots)[0, i]
        rows = start[i], states[i], noise, vectors(batch.first_point)
        _first(batch.branches.noise, rows, (slots[-2],))
        for slot in range(NEWEST, len(slots) - 2):
            for field in range(slots.shape[1]):
                slots[slot, field] = slots[-1, field]
            slots[slot, LOG_WEIGHT] += NEVER
    _sum_up(batch, 0, 0)


@hot
def pull_back_beginning(batch: Batch) -> None:
    start, states, noise = vectors(batch.start), vectors(batch.states), vectors(batch.noise)
    for i in range(batch.n):
        adjoints = vectors(batch.adjoints)[0, i, -2]
        rows = start[0, i], states[0, i], noise[0], vectors(batch.first_point), adjoints
        _pull_back_first(batch.branches.noise, rows, (start[1, i], states[1, i], noise[1]))


@inline
def log_factor(batch: Batch, t: int) -> Vec:
    """What step t took out of the weights."""
    return vectors(batch.steps)[t, LEVEL] + vectors(batch.log_constant)[0]


@hot
def advance(batch: Batch, frame: Frame, t: int, place: int) -> None:
    """Write the belief after step t of the tape, which starts from the point `place` of its piece."""
    step, old, new = vectors(batch.steps)[t], vectors(batch.slots)[t], vectors(batch.slots)[t + 1]
    states, noise, notes = (
        vectors(batch.states)[0],
        vectors(batch.noise)[0],
        vectors(batch.notes)[t],
    )
    links, times, scratch = vectors(frame.links)[0], vectors(frame.times), vectors(batch.scratch)
    due, count = schedule(batch.branches, place)
    table, routes = batch.branches.table, batch.branches.routes[due]
    set_interval(frame, vectors(batch.theta), vectors(batch.gradient), step[INTERVAL])
    for k in range(count):
        i, slot, j, link = table[k, ORIGIN], table[k, SLOT], table[k, TARGET], table[k, LINK]
        into, is_first = new[j, routes[k, 0]], routes[k, 1]
        rows = old[i, slot], states[i], states[j], noise, links[i, link], times, step, notes[k]
        _branch(table[k, VARIANT], rows, (into if is_first else scratch,))
        if not is_first:
            _merge(batch.branches.geometry, (into, scratch), (into,))
    step[LEVEL] = _sum_up(batch, t + 1, place + 1)
    for j in range(batch.n):
        new[j, WHOLE, LOG_WEIGHT] -= step[LEVEL]
        for slot in range(youngest(batch.branches, j, place + 1), new.shape[1]):
            new[j, slot, LOG_WEIGHT] -= step[LEVEL]


@hot
def pull_back(batch: Batch, frame: Frame, t: int, place: int) -> None:
    """From the adjoint of the slots after the step, get that of the belief before it."""
    step, old, new = vectors(batch.steps)[t], vectors(batch.slots)[t], vectors(batch.slots)[t + 1]
    states, noise, notes = vectors(batch.states), vectors(batch.noise), vectors(batch.notes)[t]
    links, times = vectors(frame.links), vectors(frame.times)
    of_old, of_new = vectors(batch.adjoints)[place & 1], vectors(batch.adjoints)[1 - (place & 1)]
    due, count = schedule(batch.branches, place)
    table, routes = batch.branches.table, batch.branches.routes[due]
    set_interval(frame, vectors(batch.theta), vectors(batch.gradient), step[INTERVAL])
    clear(of_old)
    frame.has_adjoint[0] = True
    for k in range(count):
        i, slot, j, link = table[k, ORIGIN], table[k, SLOT], table[k, TARGET], table[k, LINK]
        inputs = old[i, slot], states[0, i], states[0, j], noise[0], links[0, i, link], times, step
        adjoints = of_old[i, slot], states[1, i], states[1, j], noise[1], links[1, i, link]
        rows = inputs + (notes[k], new[j, routes[k, 0]], of_new[j, routes[k, 0]])  # noqa: RUF005
        _pull_back_branch(table[k, VARIANT], rows, adjoints)
