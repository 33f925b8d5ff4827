"""How a track begins and ends: a weight for each state at its first point and at its last.

With M(t) the kernel's masses, s the law of the first state over the network and the classes, and
m the fewest points that a track was kept with:

    first = s M(exposure) / (s M(exposure) M(frame)^(m - 1) 1)
    last = 1 - M(frame) 1, or 1 for a censored track
"""

import math
from typing import NamedTuple

import numpy as np

from ..native._compile import compiled, hot, inline
from ..native._simd import Array
from ._job import MAX_SWITCHES, Job, Parameters, of_track, shared_index
from ._layout import ABSENT, FIRST, LAST, OFF_RATE, START
from .kernels import _masses, _tables
from .kernels._tables import Tables


class _Work(NamedTuple):
    """What a run of tracks with the same rates and one frame interval share."""

    tables: Tables
    law: Array  # (n,) s
    exposed: Array  # (n, n) M(exposure)
    masses: Array  # (n, n) M(frame)
    kept: Array  # (m, n) the state's law at each of the first m points, if the track lasts to it
    lasting: Array  # (m,) the chance to reach each of them from the one before
    ends: Array  # (2, n) the logs of first and last, for a track that is not censored
    pulls: Array  # (2, n) their adjoints
    ahead: Array  # (2, n) scratch
    adjoint: Array  # (n, n) scratch


@inline
def _log(x: float) -> float:
    return math.log(x) if x > 0 else ABSENT


@inline
def _detaches(job: Job) -> bool:
    return len(job.parameters.off_rates) > 0


@inline
def _moves_while_exposed(job: Job) -> bool:
    """Whether the law of the state can change during the first exposure."""
    return job.steps.exposure[0] > 0 and (_detaches(job) or len(job.parameters.start) > 0)


@inline
def _has_ended(job: Job, track: int) -> bool:
    return _detaches(job) and not of_track(job.steps.censored, track)


@inline
def _differ_only_in_motion(p: Parameters) -> bool:
    """Whether the groups do. Velocities and diffusion have no part in how a track begins or ends."""
    of_states = max(len(p.rates), len(p.transitions), len(p.start), len(p.off_rates))
    return max(of_states, len(p.class_fractions), len(p.class_off_rates)) == 1


@inline
def _are_alike(job: Job, one: int, other: int) -> bool:
    groups = job.steps.groups
    same_law = groups[one] == groups[other] or _differ_only_in_motion(job.parameters)
    return same_law and of_track(job.steps.frames, one) == of_track(job.steps.frames, other)


@hot
def weigh(log_weights: Array, by: Array) -> float:
    """Add `by` to log weights and make them sum to one. Return the log of what they summed to."""
    top, total = -math.inf, 0.0
    for i in range(len(by)):
        log_weights[i] += by[i]
        top = max(top, log_weights[i])
    for i in range(len(by)):
        total += math.exp(log_weights[i] - top)
    for i in range(len(by)):
        log_weights[i] -= top + math.log(total)
    return top + math.log(total) if top > 0.5 * ABSENT else -math.inf


@compiled
def _allocate(job: Job, tables: Array, gradient: Array) -> _Work:
    n, linked = tables.shape[2], job.parameters.velocities.shape[1]
    needs_masses = linked > 1 and (_detaches(job) or _moves_while_exposed(job))
    points = max(job.steps.shortest[0], 1) if _detaches(job) else 1
    kernel = job.options[MAX_SWITCHES] if needs_masses else 1
    return _Work(
        tables=_tables.allocate(kernel, linked, 0.0, tables, gradient),
        law=np.zeros(n),
        exposed=np.zeros((n, n)),
        masses=np.zeros((n, n)),
        kept=np.zeros((points, n)),
        lasting=np.zeros(points),
        ends=np.zeros((2, n)),
        pulls=np.zeros((2, n)),
        ahead=np.zeros((2, n)),
        adjoint=np.zeros((n, n)),
    )


@inline
def _first_state(tables: Tables, group: int, i: int) -> tuple[int, float]:
    """Which fraction state i belongs to, and its share of that."""
    if i < tables.n:
        return 0, math.exp(tables.parameters[group, START, i])
    return 1 + i - tables.n, 1.0


@hot
def _prepare(job: Job, work: _Work, track: int) -> None:
    group, n, linked = job.steps.groups[track], len(work.law), work.tables.n
    theta, fractions = work.tables.parameters[group], job.parameters.class_fractions
    for i in range(n):
        kind, share = _first_state(work.tables, group, i)
        work.law[i] = fractions[shared_index(fractions, group), kind] * share
        work.exposed[i, i] = 1.0
    if _moves_while_exposed(job):
        _masses.evaluate(work.tables, group, job.steps.exposure[0], 0.0, work.exposed)
    if _detaches(job):
        frame = of_track(job.steps.frames, track)
        _masses.evaluate(work.tables, group, frame, job.parameters.outliers[0], work.masses)
    log_kept = 0.0
    for point in range(len(work.kept)):
        before, masses = (work.kept[point - 1], work.masses) if point else (work.law, work.exposed)
        work.lasting[point] = 0.0
        for j in range(n):
            work.kept[point, j] = 0.0
            for i in range(n):
                work.kept[point, j] += before[i] * masses[i, j]
            work.lasting[point] += work.kept[point, j]
        for j in range(n):
            work.kept[point, j] /= work.lasting[point]
        log_kept += math.log(work.lasting[point]) if point else 0.0
    network_off_rate = 0.0
    for i in range(linked):
        network_off_rate += theta[OFF_RATE, i]
    for i in range(n):
        ending = 1.0
        for j in range(n):
            ending -= work.masses[i, j]
        can_end = (
            network_off_rate if i < linked else theta[OFF_RATE, i]
        ) > 0  # whatever the rounding
        work.ends[FIRST, i] = _log(work.kept[0, i]) - log_kept
        work.ends[LAST, i] = _log(ending) if can_end else ABSENT


@compiled
def evaluate(job: Job, tables: Array, valid: Array) -> Array:
    """Log weights (track, 2, n). A track that could not have been kept is made invalid."""
    work, ends = _allocate(job, tables, tables), np.zeros((len(valid), 2, tables.shape[2]))
    prepared = -1
    for track in range(len(valid)):
        if valid[track] and (prepared < 0 or not _are_alike(job, prepared, track)):
            _prepare(job, work, track)
            prepared = track
        if job.steps.offsets[track + 1] - job.steps.offsets[track] + 1 < len(work.kept):
            valid[track] = False
        for i in range(tables.shape[2]):
            ends[track, FIRST, i] = work.ends[FIRST, i]
            ends[track, LAST, i] = work.ends[LAST, i] if _has_ended(job, track) else 0.0
            valid[track] &= work.ends[FIRST, i] < math.inf
    return ends


@hot
def _pull_back_first(work: _Work) -> None:
    """Add to `adjoint`, that of M(frame), and leave the adjoint of s M(exposure) in `ahead[0]`."""
    n, weight, later = len(work.law), 0.0, work.ahead[0]
    for i in range(n):
        weight += work.pulls[FIRST, i]
        later[i] = 1.0
    for point in range(len(work.kept) - 1, 0, -1):
        for i in range(n):
            work.ahead[1, i] = 0.0
            for j in range(n):
                onward = later[j] / work.lasting[point]
                work.adjoint[i, j] -= weight * work.kept[point - 1, i] * onward
                work.ahead[1, i] += work.masses[i, j] * onward
        for i in range(n):
            later[i] = work.ahead[1, i]
    for i in range(n):
        own = work.pulls[FIRST, i] / work.kept[0, i] if work.kept[0, i] > 0 else weight * later[i]
        later[i] = (own - weight * later[i]) / work.lasting[0]


@hot
def _pull_back_run(job: Job, work: _Work, track: int) -> None:
    """Use up the adjoints that a run of tracks has left in `pulls`."""
    _prepare(job, work, track)
    group, n, tables = job.steps.groups[track], len(work.law), work.tables
    for i in range(n):
        for j in range(n):
            work.adjoint[i, j] = -work.pulls[LAST, i] * math.exp(min(-work.ends[LAST, i], 700.0))
    _pull_back_first(work)
    if _detaches(job):
        frame, chance = of_track(job.steps.frames, track), job.parameters.outliers[0]
        slope = _masses.pull_back(tables, group, frame, chance, work.masses, work.adjoint)
        job.gradient.outliers[0] += slope if chance > 0 else 0.0
    of_fractions = job.gradient.class_fractions[shared_index(job.gradient.class_fractions, group)]
    for i in range(n):
        of_law = 0.0
        for j in range(n):
            work.adjoint[i, j] = work.law[i] * work.ahead[0, j]
            of_law += work.exposed[i, j] * work.ahead[0, j]
        kind, share = _first_state(tables, group, i)
        if n > tables.n:  # without classes, the one fraction is no parameter
            of_fractions[kind] += of_law * share
        tables.gradient[group, START, i] += of_law * work.law[i]
        work.pulls[FIRST, i] = work.pulls[LAST, i] = 0.0
    if _moves_while_exposed(job):
        _masses.pull_back(tables, group, job.steps.exposure[0], 0.0, work.exposed, work.adjoint)


@compiled
def pull_back(job: Job, tables: Array, valid: Array, pulls: Array, gradient: Array) -> None:
    """Move the adjoints of the log weights onto `gradient`, which is shaped like the tables."""
    work, pending = _allocate(job, tables, gradient), -1
    for track in range(len(valid)):
        if not valid[track]:
            continue
        if pending >= 0 and not _are_alike(job, pending, track):
            _pull_back_run(job, work, pending)
        pending = track
        for i in range(tables.shape[2]):
            work.pulls[FIRST, i] += pulls[track, FIRST, i]
            work.pulls[LAST, i] += pulls[track, LAST, i] if _has_ended(job, track) else 0.0
    if pending >= 0:
        _pull_back_run(job, work, pending)
    _tables.flush(work.tables)
