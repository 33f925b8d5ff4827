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
from ._job import Job, Parameters, of_track, shared_index
from ._rows import ABSENT, FIRST, LAST, OFF_RATE, START

EXPOSED, FRAME = range(2)


class Kinds(NamedTuple):
    """Successive valid tracks with the same rates and the same recording begin and end alike."""

    of_track: Array  # (track,)
    member: Array  # (kind,) one of its tracks; until `pull_back`, the first
    masses: (
        Array  # (kind, 2, n, n) M(exposure) and M(frame), for a kernel to write where they matter
    )


class _Work(NamedTuple):
    """Of one kind."""

    points: Array  # (1,) m; the arrays have room for the largest
    law: Array  # (n,) s
    kept: Array  # (m, n) the state's law at each of the first m points, if the track lasts to it
    lasting: Array  # (m,) the chance to reach each of them from the one before
    ends: Array  # (2, n) the logs of first and last, for a track that is not censored
    ahead: Array  # (2, n) scratch


@inline
def _log(x: float) -> float:
    return math.log(x) if x > 0 else ABSENT


@inline
def detaches(job: Job) -> bool:
    return len(job.parameters.off_rates) > 0


@inline
def moves_while_exposed(job: Job) -> bool:
    """Whether the law of the state can change during the first exposure."""
    is_exposed = len(job.steps.exposure) > 1 or job.steps.exposure[0] > 0
    return is_exposed and (detaches(job) or len(job.parameters.start) > 0)


@inline
def _least_points(job: Job, track: int) -> int:
    return max(int(of_track(job.steps.shortest, track)), 1) if detaches(job) else 1


@inline
def _has_ended(job: Job, track: int) -> bool:
    return detaches(job) and not of_track(job.steps.censored, track)


@inline
def _differ_only_in_motion(p: Parameters) -> bool:
    """Whether the groups do. Velocities and diffusion have no part in how a track begins or ends."""
    of_states = max(len(p.rates), len(p.transitions), len(p.start), len(p.off_rates))
    return max(of_states, len(p.class_fractions), len(p.class_off_rates)) == 1


@inline
def _are_alike(job: Job, one: int, other: int) -> bool:
    steps = job.steps
    return (
        (steps.groups[one] == steps.groups[other] or _differ_only_in_motion(job.parameters))
        and of_track(steps.frames, one) == of_track(steps.frames, other)
        and of_track(steps.exposure, one) == of_track(steps.exposure, other)
        and _least_points(job, one) == _least_points(job, other)
    )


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
def kinds_of(job: Job, valid: Array, n: int) -> Kinds:
    kind, first, count = np.zeros(len(valid), np.int64), np.zeros(len(valid), np.int64), 0
    for track in range(len(valid)):
        if valid[track] and (count == 0 or not _are_alike(job, first[count - 1], track)):
            first[count], count = track, count + 1
        kind[track] = count - 1
    masses = np.zeros((count, 2, n, n))
    for k in range(count):
        for i in range(n):
            masses[k, EXPOSED, i, i] = 1.0
    return Kinds(kind, first[:count], masses)


@compiled
def _allocate(job: Job, n: int) -> _Work:
    points = 1
    for track in range(len(job.steps.shortest)):
        points = max(points, _least_points(job, track))
    return _Work(
        np.zeros(1, np.int64),
        np.zeros(n),
        np.zeros((points, n)),
        np.zeros(points),
        np.zeros((2, n)),
        np.zeros((2, n)),
    )


@inline
def _first_state(job: Job, theta: Array, i: int) -> tuple[int, float]:
    """Which fraction state i belongs to, and its share of that."""
    linked = job.parameters.velocities.shape[1]
    return (0, math.exp(theta[START, i])) if i < linked else (1 + i - linked, 1.0)


@hot
def _prepare(job: Job, work: _Work, tables: Array, track: int, masses: Array) -> None:
    n, linked, group = len(work.law), job.parameters.velocities.shape[1], job.steps.groups[track]
    work.points[0] = _least_points(job, track)
    theta, fractions = tables[group], job.parameters.class_fractions
    for i in range(n):
        kind, share = _first_state(job, theta, i)
        work.law[i] = fractions[shared_index(fractions, group), kind] * share
    log_kept = 0.0
    for point in range(work.points[0]):
        before, span = (work.kept[point - 1], FRAME) if point else (work.law, EXPOSED)
        work.lasting[point] = 0.0
        for j in range(n):
            work.kept[point, j] = 0.0
            for i in range(n):
                work.kept[point, j] += before[i] * masses[span, i, j]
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
            ending -= masses[FRAME, i, j]
        off_rate = network_off_rate if i < linked else theta[OFF_RATE, i]
        work.ends[FIRST, i] = _log(work.kept[0, i]) - log_kept
        work.ends[LAST, i] = _log(ending) if off_rate > 0 else ABSENT  # whatever the rounding


@compiled
def evaluate(job: Job, tables: Array, valid: Array, kinds: Kinds) -> Array:
    """Log weights (track, 2, n). A track that could not have been kept is made invalid."""
    work, ends = _allocate(job, tables.shape[2]), np.zeros((len(valid), 2, tables.shape[2]))
    for track, kind in enumerate(kinds.of_track):
        if valid[track] and kinds.member[kind] == track:
            _prepare(job, work, tables, track, kinds.masses[kind])
        if job.steps.offsets[track + 1] - job.steps.offsets[track] + 1 < _least_points(job, track):
            valid[track] = False
        for i in range(tables.shape[2]):
            ends[track, FIRST, i] = work.ends[FIRST, i]
            ends[track, LAST, i] = work.ends[LAST, i] if _has_ended(job, track) else 0.0
            valid[track] &= work.ends[FIRST, i] < math.inf
    return ends


@hot
def _pull_back_first(work: _Work, adjoints: Array, masses: Array, adjoint: Array) -> None:
    """Add to the adjoint of M(frame), and leave that of s M(exposure) in `ahead[0]`."""
    n, weight, later = len(work.law), 0.0, work.ahead[0]
    for i in range(n):
        weight += adjoints[i]
        later[i] = 1.0
    for point in range(work.points[0] - 1, 0, -1):
        for i in range(n):
            work.ahead[1, i] = 0.0
            for j in range(n):
                onward = later[j] / work.lasting[point]
                adjoint[i, j] -= weight * work.kept[point - 1, i] * onward
                work.ahead[1, i] += masses[i, j] * onward
        for i in range(n):
            later[i] = work.ahead[1, i]
    for i in range(n):
        of_state = adjoints[i] / work.kept[0, i] if work.kept[0, i] > 0 else weight * later[i]
        later[i] = (of_state - weight * later[i]) / work.lasting[0]


@compiled
def pull_back(
    job: Job, tables: Array, valid: Array, kinds: Kinds, adjoints: Array, gradient: Array
) -> Array:
    """Move the adjoints of the log weights onto the tables' `gradient`. Return those of the masses."""
    n, count, fractions = tables.shape[2], len(kinds.member), job.gradient.class_fractions
    work, adjoint = _allocate(job, n), np.zeros(kinds.masses.shape)
    summed, used = np.zeros((count, 2, n)), np.zeros(count, np.int64)
    for track, kind in enumerate(kinds.of_track):
        if valid[track]:
            used[kind], kinds.member[kind] = True, track  # one that is still valid
            for i in range(n):
                summed[kind, FIRST, i] += adjoints[track, FIRST, i]
                summed[kind, LAST, i] += adjoints[track, LAST, i] if _has_ended(job, track) else 0.0
    for kind, track in enumerate(kinds.member):
        if not used[kind]:
            continue
        group, masses, of_masses = job.steps.groups[track], kinds.masses[kind], adjoint[kind]
        _prepare(job, work, tables, track, masses)
        for i in range(n):
            for j in range(n):
                of_masses[FRAME, i, j] = -summed[kind, LAST, i] * math.exp(
                    min(-work.ends[LAST, i], 700.0)
                )
        _pull_back_first(work, summed[kind, FIRST], masses[FRAME], of_masses[FRAME])
        for i in range(n):
            of_law = 0.0
            for j in range(n):
                of_masses[EXPOSED, i, j] = work.law[i] * work.ahead[0, j]
                of_law += masses[EXPOSED, i, j] * work.ahead[0, j]
            which, share = _first_state(job, tables[group], i)
            if fractions.shape[1] > 1:  # without classes, the one fraction is no parameter
                fractions[shared_index(fractions, group), which] += of_law * share
            gradient[group, START, i] += of_law * work.law[i]
    return adjoint
