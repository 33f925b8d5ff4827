"""Run a filter and a kernel along LANES tracks at once, forward and then backward.

Long tracks are taped a chunk at a time and recomputed from checkpoints, so memory stays small.
"""

import math

import numpy as np

from . import _filters
from ._job import CORRELATED, Job
from ._layout import (
    ERROR_MEAN,
    ERROR_VARIANCE,
    INCREMENT,
    INTERVAL,
    LOG_SCALE,
    LOG_WEIGHT,
    NEW_VARIANCE,
    NOTES,
    OLD_VARIANCE,
    START,
    TRANSITION,
    VALUE,
    Batch,
    lanes_array,
)
from .kernels import _fourier, _one_switch, _outliers, _stay
from .kernels._tables import Tables
from .native._compile import compiled, hot, inline
from .native._simd import LANES, Array, lane, splat, vectors

# Columns of the per-track gradient in the noise parameters.
NOISE_VARIANCE, OUTLIER_LOG_ODDS, OUTLIER_SCALE, NOISE_PARAMETERS = range(4)
_TAPE_BYTES = 2**24


@compiled
def allocate(job: Job, longest: int) -> Batch:
    n = job.parameters.velocities.shape[1]
    steps = min(longest, max(64, _TAPE_BYTES // ((n + 2) * n * (4 + NOTES) * LANES * 8)))
    return Batch(
        n,
        job.options[CORRELATED] != 0,
        np.zeros(LANES, np.int64),
        np.zeros(LANES, np.int64),
        np.zeros((n + 2, n), np.int64),
        lanes_array((TRANSITION + n, n)),
        lanes_array((TRANSITION + n, n)),
        lanes_array((steps, 4)),
        lanes_array((steps + 1, 3, n)),
        lanes_array((steps, n + 2, n, 4)),
        lanes_array((steps, n + 1, n, NOTES)),
        lanes_array((steps, 2, n)),
        lanes_array((2, n)),
        lanes_array((2, n)),
        lanes_array((n + 2, n, 3)),
        lanes_array((3, n)),
    )


@inline
def length(job: Job, track: int) -> int:
    return job.steps.offsets[track + 1] - job.steps.offsets[track]


@inline
def _variance(job: Job, track: int, point: int) -> float:
    sigma = job.parameters.sigma[min(track, len(job.parameters.sigma) - 1)]
    error = (
        job.steps.errors[job.steps.offsets[track] + track + point] if len(job.steps.errors) else 0.0
    )
    return sigma * sigma + error * error


@inline
def _log_total(batch: Batch, t: int, b: int) -> float:
    norm = 0.0
    for i in range(batch.n):
        norm += math.exp(batch.belief[t, LOG_WEIGHT, i, b])
    return math.log(norm)


@hot
def _start(job: Job, batch: Batch, tables: Tables, tracks: Array) -> None:
    """Put tracks in the lanes. Spare lanes repeat the last track, with an adjoint of zero."""
    n = batch.n
    for b in range(LANES):
        track = batch.track[b] = tracks[min(b, len(tracks) - 1)]
        batch.group[b] = job.steps.groups[track]
        for j in range(n):
            for row in range(TRANSITION + n):
                batch.parameters[row, j, b] = tables.parameters[batch.group[b], row, j]
                batch.gradient[row, j, b] = 0.0
            batch.belief[0, LOG_WEIGHT, j, b] = batch.parameters[START, j, b]
            batch.belief[0, ERROR_MEAN, j, b] = 0.0
            batch.belief[0, ERROR_VARIANCE, j, b] = _variance(job, track, 0)
    for j in range(n):
        for i in range(n):
            batch.present[i, j] = tables.max_switches != 1
            for b in range(LANES):
                batch.present[i, j] |= batch.parameters[TRANSITION + i, j, b] > 0
        batch.present[n, j], batch.present[n + 1, j] = True, job.parameters.outliers[0] > 0
        for field in range(3):
            vectors(batch.belief_adjoint)[field, j] = splat(0.0)
            for row in range(n + 2):
                vectors(batch.term_adjoint)[row, j, field] = splat(0.0)


@hot
def _record_belief(job: Job, batch: Batch, first: int, t: int, b: int) -> None:
    if not len(job.details.beliefs):
        return
    point = job.steps.offsets[batch.track[b]] + batch.track[b] + first + t
    for j in range(batch.n):
        for field in range(3 if batch.correlated else 1):
            job.details.beliefs[point, field, j] = batch.belief[t, field, j, b]


@hot
def _record(job: Job, batch: Batch, first: int, t: int, active: int) -> None:
    """Copy out the belief before a step and the terms of its kernel, where they are wanted."""
    for b in range(active):
        step = job.steps.offsets[batch.track[b]] + first + t
        _record_belief(job, batch, first, t, b)
        if not len(job.details.scores):
            continue
        for j in range(batch.n):
            for row in range(batch.n + 2):
                term = batch.terms[t, row, j]
                score = term[LOG_SCALE, b] + math.log(term[VALUE, b])
                job.details.scores[step, row, j] = score if batch.present[row, j] else -math.inf


@hot
def _forward(
    job: Job, batch: Batch, tables: Tables, constants: Array, lanes: int, first: int, steps: int,
    count: bool,
) -> None:  # fmt: skip
    """Tape `steps` steps from step `first`. With `count`, add them to the tracks' log-densities."""
    for b in range(LANES):
        track = batch.track[b]
        offset, last = job.steps.offsets[track], length(job, track) - 1
        for t in range(steps):
            step = min(first + t, last)  # a finished lane idles on its last step
            batch.data[t, INCREMENT, b] = job.steps.increments[offset + step]
            batch.data[t, INTERVAL, b] = job.steps.intervals[offset + step]
            batch.data[t, OLD_VARIANCE, b] = _variance(job, track, step)
            batch.data[t, NEW_VARIANCE, b] = _variance(job, track, step + 1)
    active, running, log_inlier = lanes, splat(0.0), math.log1p(-job.parameters.outliers[0])
    while length(job, batch.track[active - 1]) <= first:
        active -= 1
    for t in range(steps):
        _filters.set_argument(batch, t)
        _stay.evaluate(batch, t)
        if tables.max_switches == 1:
            _one_switch.evaluate(batch, constants, t)
        else:
            _fourier.evaluate(batch, tables, t, active)
        if job.parameters.outliers[0] > 0:
            _outliers.evaluate(batch, t, job.parameters.outliers[0], job.parameters.outliers[1])
        if len(job.details.beliefs) or len(job.details.scores):
            _record(job, batch, first, t, active)
        if len(job.details.scores):
            _filters.keep_best(batch, t)
        factor = _filters.advance(batch, t) + log_inlier
        running += factor
        if len(job.details.step_logp):
            for b in range(active):
                step = job.steps.offsets[batch.track[b]] + first + t
                change = _log_total(batch, t + 1, b) - _log_total(batch, t, b)
                job.details.step_logp[step] = lane(factor, b) + change
        while active > 0 and length(job, batch.track[active - 1]) == first + t + 1:
            active -= 1
            if count:
                _record_belief(job, batch, first, t + 1, active)
                rest = _log_total(batch, t + 1, active)
                job.logp[batch.track[active]] += lane(running, active) + rest
    if count:
        for b in range(active):
            job.logp[batch.track[b]] += lane(running, b)


@inline
def _record_smoothed(job: Job, batch: Batch, point: int, b: int) -> None:
    """The derivative of the log-likelihood in a state's log weight is its smoothed probability."""
    if not len(job.details.smoothed):
        return
    row = job.steps.offsets[batch.track[b]] + batch.track[b] + point
    for i in range(batch.n):
        job.details.smoothed[row, i] = batch.belief_adjoint[LOG_WEIGHT, i, b]


@hot
def _backward(
    job: Job, batch: Batch, tables: Tables, constants: Array, lanes: int, first: int, steps: int,
    noise: Array,
) -> None:  # fmt: skip
    """Carry the adjoint back over the taped steps."""
    variance = odds = scale = share = splat(0.0)
    active = 0
    for t in range(steps - 1, -1, -1):
        while active < lanes and length(job, batch.track[active]) > first + t:
            if length(job, batch.track[active]) == first + t + 1:
                norm, weight = _log_total(batch, t + 1, active), job.weights[batch.track[active]]
                for i in range(batch.n):
                    chance = math.exp(batch.belief[t + 1, LOG_WEIGHT, i, active] - norm)
                    batch.belief_adjoint[LOG_WEIGHT, i, active] = weight * chance
                _record_smoothed(job, batch, first + t + 1, active)
            active += 1
        variance += _filters.pull_back_terms(batch, t)
        _stay.pull_back(batch, t)
        if tables.max_switches == 1:
            _one_switch.pull_back(batch, constants, t)
        else:
            _fourier.pull_back(batch, tables, t, active)
        if job.parameters.outliers[0] > 0:
            share, widening = _outliers.pull_back(batch, t, job.parameters.outliers[1])
            odds, scale = odds + share, scale + widening
        variance += _filters.pull_back_argument(batch)
        if len(job.details.smoothed):
            for b in range(active):
                _record_smoothed(job, batch, first + t, b)
                point = job.steps.offsets[batch.track[b]] + batch.track[b] + first + t + 1
                job.details.smoothed[point, batch.n] = lane(share, b)
    if first == 0:
        for i in range(batch.n):
            variance += vectors(batch.belief_adjoint)[ERROR_VARIANCE, i]
            vectors(batch.gradient)[START, i] = vectors(batch.belief_adjoint)[LOG_WEIGHT, i]
    for b in range(lanes):
        noise[batch.track[b], NOISE_VARIANCE] += lane(variance, b)
        noise[batch.track[b], OUTLIER_LOG_ODDS] += lane(odds, b)
        noise[batch.track[b], OUTLIER_SCALE] += lane(scale, b)


@inline
def _copy_belief(source: Array, origin: int, target: Array, place: int) -> None:
    for field in range(3):
        for i in range(source.shape[2]):
            vectors(target)[place, field, i] = vectors(source)[origin, field, i]


@compiled
def sweep(job: Job, batch: Batch, tables: Tables, tracks: Array, noise: Array) -> None:
    """Evaluate up to LANES tracks, longest first. Gradients go to `tables.gradient` and `noise`."""
    n, lanes, longest, chunk = batch.n, len(tracks), length(job, tracks[0]), len(batch.data)
    chunks = (longest + chunk - 1) // chunk
    constants = np.zeros((_one_switch.CONSTANTS, n, n, LANES))
    checkpoints = lanes_array((chunks, 3, n))
    _start(job, batch, tables, tracks)
    _copy_belief(batch.belief, 0, checkpoints, 0)
    # Up through the chunks, then down again; the last one is still on the tape at the turn.
    for stage in range(2 * chunks - 1 if len(job.weights) else chunks):
        number = min(stage, 2 * chunks - 2 - stage)
        first = number * chunk
        steps = min(chunk, longest - first)
        _copy_belief(checkpoints, number, batch.belief, 0)
        _forward(job, batch, tables, constants, lanes, first, steps, stage < chunks)
        if stage < chunks - 1:
            _copy_belief(batch.belief, steps, checkpoints, number + 1)
        elif len(job.weights):
            _backward(job, batch, tables, constants, lanes, first, steps, noise)
    for b in range(lanes):
        for row in range(TRANSITION + n):
            for j in range(n):
                tables.gradient[tracks[b], row, j] += batch.gradient[row, j, b]
