"""Run a filter and a kernel along LANES pieces of tracks at once, forward and then backward.

Long pieces are taped a chunk at a time and recomputed from checkpoints, so memory stays small.
"""

import math

import numpy as np

from . import _blur, _filters
from ._ends import weigh
from ._job import CORRELATED, Job, of_track, wants_gradient
from ._layout import (
    DIFFUSION,
    ERROR_MEAN,
    ERROR_VARIANCE,
    FIRST,
    INCREMENT,
    INTERVAL,
    LAST,
    LOG_SCALE,
    LOG_STRETCH,
    LOG_WEIGHT,
    NEW_VARIANCE,
    NOTES,
    OLD_VARIANCE,
    OWN_DIFFUSION,
    SHRINK,
    START,
    TRANSITION,
    VALUE,
    Batch,
    lanes_array,
)
from ._pieces import (
    DIFFUSION_SLOPE,
    NOISE_VARIANCE,
    OUTLIER_LOG_ODDS,
    OUTLIER_SCALE,
    STRETCH_SLOPE,
    Pieces,
)
from .kernels import _bulk, _fourier, _one_switch, _outliers, _stay
from .kernels._bulk import Bulk
from .kernels._tables import Tables
from .native._compile import compiled, hot, inline
from .native._simd import LANES, Array, any_lane, lane, splat, strided, vectors

_TAPE_BYTES = 2**24


@compiled
def allocate(job: Job, longest: int) -> Batch:
    linked, exposure = job.parameters.velocities.shape[1], job.steps.exposure[0]
    n, correlated = linked + job.parameters.class_diffusion.shape[1], job.options[CORRELATED] != 0
    steps = min(longest, max(64, _TAPE_BYTES // ((n + 2) * n * (4 + NOTES) * LANES * 8)))
    carries, forgets = correlated or exposure > 0, exposure > 0 and not correlated
    return Batch(
        n=n,
        linked=linked,
        correlated=carries,
        forgetful=forgets,
        exposure=exposure,
        piece=np.zeros(LANES, np.int64),
        track=np.zeros(LANES, np.int64),
        group=np.zeros(LANES, np.int64),
        first=np.zeros(LANES, np.int64),
        length=np.zeros(LANES, np.int64),
        run_up=np.zeros(LANES),
        present=np.zeros((n + 2, n), np.int64),
        parameters=lanes_array((TRANSITION + n, n)),
        gradient=lanes_array((TRANSITION + n, n)),
        own=lanes_array((3,)),
        own_adjoint=lanes_array((3,)),
        constants=lanes_array((_one_switch.CONSTANTS, n, n)),
        data=lanes_array((steps, 4)),
        belief=lanes_array((steps + 1, 3, n)),
        terms=lanes_array((steps, n + 2, n, 4)),
        notes=lanes_array((steps, n + 1, n, NOTES)),
        ratios=lanes_array((steps, 2, n)),
        argument=lanes_array((2, n)),
        argument_adjoint=lanes_array((2, n)),
        term_adjoint=lanes_array((n + 2, n, 3)),
        belief_adjoint=lanes_array((3, n)),
        carried_adjoint=lanes_array((2, n)),
    )


@inline
def _point(batch: Batch, b: int, place: int) -> int:
    """The index, among all points, of one in lane b's piece."""
    return batch.first[b] + batch.track[b] + place


@inline
def _variance(job: Job, batch: Batch, b: int, place: int) -> float:
    sigma = of_track(job.parameters.sigma, batch.track[b])
    error = job.steps.errors[_point(batch, b, place)] if len(job.steps.errors) else 0.0
    return sigma * sigma + error * error


@inline
def _log_total(batch: Batch, t: int, b: int) -> float:
    norm = 0.0
    for i in range(batch.n):
        norm += math.exp(batch.belief[t, LOG_WEIGHT, i, b])
    return math.log(norm)


@hot
def _start(job: Job, pieces: Pieces, batch: Batch, tables: Tables, chosen: Array) -> None:
    """Put pieces in the lanes. Spare lanes repeat the last piece, with an adjoint of zero."""
    n = batch.n
    for b in range(LANES):
        piece = batch.piece[b] = chosen[min(b, len(chosen) - 1)]
        batch.track[b], batch.group[b] = pieces.track[piece], job.steps.groups[pieces.track[piece]]
        batch.first[b], batch.length[b] = pieces.first[piece], pieces.length[piece]
        batch.run_up[b] = pieces.run_up[piece]
        stretch = of_track(job.parameters.stretch, batch.track[b])
        batch.own[SHRINK, b], batch.own[LOG_STRETCH, b] = 1 / stretch, math.log(stretch)
        batch.own[OWN_DIFFUSION, b] = of_track(job.parameters.own_diffusion, batch.track[b])
        batch.own_adjoint[LOG_STRETCH, b] = batch.own_adjoint[OWN_DIFFUSION, b] = 0.0
        batch.constants[_one_switch.KNOWN_INTERVAL, 0, 0, b] = 0.0
        for j in range(n):
            for row in range(TRANSITION + n):
                batch.parameters[row, j, b] = tables.parameters[batch.group[b], row, j]
                batch.gradient[row, j, b] = 0.0
            batch.belief[0, LOG_WEIGHT, j, b] = pieces.ends[piece, FIRST, j]
            batch.belief[0, ERROR_MEAN, j, b] = 0.0
            batch.belief[0, ERROR_VARIANCE, j, b] = _variance(job, batch, b, 0)
    own, theta = vectors(batch.own), vectors(batch.parameters)
    for j in range(batch.linked, n):  # a class has neither the stretch nor the own diffusion
        theta[DIFFUSION, j] = (theta[DIFFUSION, j] - own[OWN_DIFFUSION]) * own[SHRINK] * own[SHRINK]
    if batch.exposure > 0:
        _blur.forget(batch, 0, vectors(batch.belief)[0, ERROR_VARIANCE, 0])
    for j in range(n):
        for i in range(n):
            batch.present[i, j] = tables.max_switches != 1 and max(i, j) < batch.linked
            for b in range(LANES):
                batch.present[i, j] |= batch.parameters[TRANSITION + i, j, b] > 0
        batch.present[n, j], batch.present[n + 1, j] = True, job.parameters.outliers[0] > 0
        for field in range(3):
            vectors(batch.belief_adjoint)[field, j] = splat(0.0)
            for row in range(n + 2):
                vectors(batch.term_adjoint)[row, j, field] = splat(0.0)


@hot
def _load_table(job: Job, batch: Batch, tables: Tables, bulk: Bulk, b: int) -> None:
    """Prepare lane b for its ordinary steps: those of the shortest interval, with usual errors."""
    tau, steps = math.inf, batch.length[b]
    for step in range(batch.first[b], batch.first[b] + steps):
        tau = min(tau, job.steps.intervals[step])
    least = usual = _variance(job, batch, b, 0)
    if len(job.steps.errors):
        for place in range(1, steps + 1):
            variance = _variance(job, batch, b, place)
            least, usual = min(least, variance), usual + variance
        usual /= steps + 1
        least = max(least, usual / 4)
    area = batch.own[SHRINK, b] ** 2
    _bulk.load(bulk, batch, tables, b, tau, least * area, usual * area)


@hot
def _record_belief(job: Job, batch: Batch, first: int, t: int, b: int) -> None:
    if not len(job.details.beliefs):
        return
    for j in range(batch.n):
        for field in range(3 if batch.correlated else 1):
            job.details.beliefs[_point(batch, b, first + t), field, j] = batch.belief[
                t, field, j, b
            ]


@hot
def _record(job: Job, batch: Batch, first: int, t: int, active: int) -> None:
    """Copy out the belief before a step and the terms of its kernel, where they are wanted."""
    for b in range(active):
        _record_belief(job, batch, first, t, b)
        if not len(job.details.scores):
            continue
        scores = job.details.scores[batch.first[b] + first + t]
        for j in range(batch.n):
            for row in range(batch.n + 2):
                term = batch.terms[t, row, j]
                score = term[LOG_SCALE, b] + math.log(term[VALUE, b]) - batch.own[LOG_STRETCH, b]
                scores[row, j] = score if batch.present[row, j] else -math.inf


@inline
def _keep_belief(batch: Batch, t: int, b: int, belief: Array) -> float:
    """Copy out lane b's belief with weights that sum to one, and return the log of their sum."""
    rest = _log_total(batch, t, b)
    for i in range(batch.n):
        belief[LOG_WEIGHT, i] = batch.belief[t, LOG_WEIGHT, i, b] - rest
        if batch.correlated:
            belief[ERROR_MEAN, i] = batch.belief[t, ERROR_MEAN, i, b]
            belief[ERROR_VARIANCE, i] = batch.belief[t, ERROR_VARIANCE, i, b]
    return rest


@inline
def _end(job: Job, pieces: Pieces, batch: Batch, t: int, b: int) -> float:
    """Keep lane b's last belief, with what the track's end says, and return its log weight."""
    belief, end = pieces.last_belief[batch.piece[b]], pieces.ends[batch.piece[b], LAST]
    rest = _keep_belief(batch, t, b, belief)
    return rest + weigh(belief[LOG_WEIGHT], end) if len(job.parameters.off_rates) else rest


@inline
def _has_seam(batch: Batch, place: int) -> bool:
    return any_lane(abs(strided(batch.run_up, 0, 1) - place) < 0.5)


@inline
def _start_adjoint(job: Job, batch: Batch, b: int, belief: Array, sign: float) -> None:
    """Add the adjoint of the log-density up to the point at which lane b held `belief`."""
    weight = sign * job.weights[batch.track[b]]
    for i in range(batch.n):
        batch.belief_adjoint[LOG_WEIGHT, i, b] += weight * math.exp(belief[LOG_WEIGHT, i])


@hot
def _read_data(job: Job, batch: Batch, first: int, steps: int) -> None:
    for b in range(LANES):
        variance = _variance(job, batch, b, min(first, batch.length[b]))
        for t in range(steps):
            step = min(first + t, batch.length[b] - 1)  # a finished lane idles on its last step
            batch.data[t, INCREMENT, b] = job.steps.increments[batch.first[b] + step]
            batch.data[t, INTERVAL, b] = job.steps.intervals[batch.first[b] + step]
            batch.data[t, OLD_VARIANCE, b] = variance
            if len(job.steps.errors):
                variance = _variance(job, batch, b, step + 1)
            batch.data[t, NEW_VARIANCE, b] = variance


@hot
def _forward(
    job: Job, pieces: Pieces, batch: Batch, tables: Tables, bulk: Bulk, lanes: int, first: int,
    steps: int, count: bool,
) -> None:  # fmt: skip
    """Tape `steps` steps from step `first`. With `count`, add them to the pieces' log-densities."""
    outlier_chance, outlier_scale = job.parameters.outliers[0], job.parameters.outliers[1]
    active, running, log_inlier = lanes, splat(0.0), math.log1p(-outlier_chance)
    higher = batch.correlated and wants_gradient(job)
    while batch.length[active - 1] <= first:
        active -= 1
    for t in range(steps):
        _filters.set_argument(batch, t)
        _stay.evaluate(batch, t)
        if tables.max_switches == 1:
            _one_switch.evaluate(batch, batch.constants, t)
        elif _bulk.evaluate(batch, bulk, t, active, higher):
            _fourier.evaluate(batch, tables, t, active)
        if outlier_chance > 0:
            _outliers.evaluate(batch, t, outlier_chance, outlier_scale)
        if len(job.details.beliefs) or len(job.details.scores):
            _record(job, batch, first, t, active)
        if len(job.details.scores):
            _filters.keep_best(batch, t)
        factor = _filters.advance(batch, t) + log_inlier
        running += factor
        if batch.forgetful:
            _blur.forget(batch, t + 1, vectors(batch.data)[t, NEW_VARIANCE])
        elif batch.exposure > 0:
            _blur.carry(batch, t)
        if len(job.details.step_logp):
            for b in range(active):
                change = _log_total(batch, t + 1, b) - _log_total(batch, t, b)
                job.details.step_logp[batch.first[b] + first + t] = lane(factor, b) + change
        while active > 0 and batch.length[active - 1] == first + t + 1:
            active -= 1
            if count:
                _record_belief(job, batch, first, t + 1, active)
                rest = _end(job, pieces, batch, t + 1, active)
                pieces.logp[batch.piece[active]] += lane(running, active) + rest
        if count and _has_seam(batch, first + t + 1):
            for b in range(active):
                if batch.run_up[b] == first + t + 1:  # what came before does not count
                    rest = _keep_belief(batch, t + 1, b, pieces.seam_belief[batch.piece[b]])
                    pieces.logp[batch.piece[b]] = -lane(running, b) - rest
    if count:
        for b in range(active):
            pieces.logp[batch.piece[b]] += lane(running, b)


@inline
def _record_smoothed(job: Job, batch: Batch, place: int, b: int) -> None:
    """The derivative of the log-likelihood in a state's log weight is its smoothed probability."""
    if not len(job.details.smoothed):
        return
    for i in range(batch.n):
        job.details.smoothed[_point(batch, b, place), i] = batch.belief_adjoint[LOG_WEIGHT, i, b]


@hot
def _backward(
    job: Job, pieces: Pieces, batch: Batch, tables: Tables, bulk: Bulk, lanes: int, first: int,
    steps: int,
) -> None:  # fmt: skip
    """Carry the adjoint back over the taped steps."""
    variance = odds = scale = share = splat(0.0)
    active, carries_lag = 0, batch.exposure > 0 and not batch.forgetful
    for t in range(steps - 1, -1, -1):
        while active < lanes and batch.length[active] > first + t:
            if batch.length[active] == first + t + 1:
                _start_adjoint(job, batch, active, pieces.last_belief[batch.piece[active]], 1.0)
                _record_smoothed(job, batch, first + t + 1, active)
            active += 1
        if _has_seam(batch, first + t + 1):
            for b in range(active):
                if batch.run_up[b] == first + t + 1:
                    _start_adjoint(job, batch, b, pieces.seam_belief[batch.piece[b]], -1.0)
        if carries_lag:
            variance += _blur.pull_back_terms(batch, t)
        else:
            variance += _filters.pull_back_terms(batch, t)
        _filters.pull_back_weights(batch, t)
        _stay.pull_back(batch, t)
        if tables.max_switches == 1:
            _one_switch.pull_back(batch, batch.constants, t)
        elif _bulk.pull_back(batch, bulk, t, active):
            _fourier.pull_back(batch, tables, t, active)
        if job.parameters.outliers[0] > 0:
            share, widening = _outliers.pull_back(batch, t, job.parameters.outliers[1])
            odds, scale = odds + share, scale + widening
        variance += _filters.pull_back_argument(batch, t)
        if carries_lag:
            _blur.add_carried(batch)
        if batch.forgetful or (carries_lag and first + t == 0):
            variance += _blur.pull_back_forget(batch)
        if len(job.details.smoothed):
            for b in range(active):
                _record_smoothed(job, batch, first + t, b)
                job.details.smoothed[_point(batch, b, first + t + 1), batch.n] = lane(share, b)
    if first == 0:
        for i in range(batch.n):
            variance += vectors(batch.belief_adjoint)[ERROR_VARIANCE, i]
            vectors(batch.gradient)[START, i] = vectors(batch.belief_adjoint)[LOG_WEIGHT, i]
    for b in range(lanes):
        slopes = pieces.slopes[batch.piece[b]]
        slopes[NOISE_VARIANCE] += lane(variance, b)
        slopes[OUTLIER_LOG_ODDS] += lane(odds, b)
        slopes[OUTLIER_SCALE] += lane(scale, b)


@inline
def _copy_belief(source: Array, origin: int, target: Array, place: int) -> None:
    for field in range(3):
        for i in range(source.shape[2]):
            vectors(target)[place, field, i] = vectors(source)[origin, field, i]


@inline
def _pull_back_classes(batch: Batch) -> None:
    """Undo what `_start` did to the classes' diffusion."""
    gradient, adjoint = vectors(batch.gradient), vectors(batch.own_adjoint)
    for j in range(batch.linked, batch.n):
        pull = gradient[DIFFUSION, j]
        gradient[DIFFUSION, j] = pull * vectors(batch.own)[SHRINK] * vectors(batch.own)[SHRINK]
        adjoint[OWN_DIFFUSION] -= gradient[DIFFUSION, j]
        adjoint[LOG_STRETCH] -= 2.0 * pull * vectors(batch.parameters)[DIFFUSION, j]


@compiled
def sweep(
    job: Job, pieces: Pieces, batch: Batch, tables: Tables, bulk: Bulk, chosen: Array
) -> None:
    """Evaluate up to LANES pieces, longest first."""
    n, lanes, longest, chunk = batch.n, len(chosen), pieces.length[chosen[0]], len(batch.data)
    chunks, backward = (longest + chunk - 1) // chunk, wants_gradient(job)
    checkpoints = lanes_array((chunks, 3, n))
    _start(job, pieces, batch, tables, chosen)
    if tables.max_switches != 1 and lanes >= _bulk.FEWEST_LANES:
        for b in range(lanes):
            _load_table(job, batch, tables, bulk, b)
    _copy_belief(batch.belief, 0, checkpoints, 0)
    # Up through the chunks, then down again; the last one is still on the tape at the turn.
    for stage in range(2 * chunks - 1 if backward else chunks):
        number = min(stage, 2 * chunks - 2 - stage)
        first = number * chunk
        steps = min(chunk, longest - first)
        _copy_belief(checkpoints, number, batch.belief, 0)
        _read_data(job, batch, first, steps)
        _forward(job, pieces, batch, tables, bulk, lanes, first, steps, stage < chunks)
        if stage < chunks - 1:
            _copy_belief(batch.belief, steps, checkpoints, number + 1)
        elif backward:
            _backward(job, pieces, batch, tables, bulk, lanes, first, steps)
    if backward:
        _bulk.settle(bulk, lanes)
        _pull_back_classes(batch)
        for b in range(lanes):
            pieces.slopes[chosen[b], STRETCH_SLOPE] = batch.own_adjoint[LOG_STRETCH, b]
            pieces.slopes[chosen[b], DIFFUSION_SLOPE] = batch.own_adjoint[OWN_DIFFUSION, b]
            for row in range(TRANSITION + n):
                for j in range(n):
                    pieces.gradient[chosen[b], row, j] += batch.gradient[row, j, b]
