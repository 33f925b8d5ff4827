"""Run a filter and a kernel along LANES pieces of tracks at once, forward and then backward.

Long pieces are taped a chunk at a time and recomputed from checkpoints, so memory stays small.
"""

import math

from ..lanes._ends import weigh
from ..lanes._job import Job, wants_gradient
from ..lanes._pieces import (
    DIFFUSION_SLOPE,
    NOISE_VARIANCE,
    OUTLIER_LOG_ODDS,
    OUTLIER_SCALE,
    STRETCH_SLOPE,
    TAIL_CHANCE,
    TAIL_FACTOR,
    Pieces,
)
from ..lanes._rows import LAST, LOG_WEIGHT, START, TRANSITION
from ..native._compile import compiled, hot, inline
from ..native._simd import Array, any_lane, lane, lanes_array, splat, strided, vectors
from . import _blur, _blur_lines, _details, _filters, _lanes, _tails
from ._layout import (
    ERROR_MEAN,
    ERROR_VARIANCE,
    LOG_INLIER,
    LOG_STRETCH,
    NEW_VARIANCE,
    OWN_DIFFUSION,
    Batch,
)
from .kernels import _bulk, _fourier, _one_switch, _outliers, _stay
from .kernels._bulk import Bulk
from .kernels._tables import Tables


@inline
def _log_total(batch: Batch, t: int, b: int) -> float:
    norm = 0.0
    for i in range(batch.n):
        norm += math.exp(batch.belief[t, LOG_WEIGHT, i, b])
    return math.log(norm)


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
def _forward(
    job: Job, pieces: Pieces, batch: Batch, tables: Tables, bulk: Bulk, lanes: int, first: int,
    steps: int, count: bool,
) -> None:  # fmt: skip
    """Tape `steps` steps from step `first`. With `count`, add them to the pieces' log-densities."""
    active, running, log_inlier = lanes, splat(0.0), vectors(batch.noise)[LOG_INLIER]
    while batch.length[active - 1] <= first:
        active -= 1
    for t in range(steps):
        place, s, after = first + t, _tails.slot(batch, t), _tails.slot(batch, t + 1)
        cases, factor = _tails.count_cases(batch, place), splat(0.0)
        if cases > 1:
            _tails.branch(batch, s, cases)
        for case in range(cases):
            k = s + case
            _filters.set_argument(batch, k)
            _stay.evaluate(batch, k)
            if tables.max_switches == 1:
                _one_switch.evaluate(batch, batch.constants, k)
            elif _bulk.evaluate(batch, bulk, k, active):
                _fourier.evaluate(batch, tables, k, active)
            if job.parameters.outliers[0, 0] > 0:
                _outliers.evaluate(batch, k)
            if len(job.details.scores):
                _details.record_scores(job, batch, place, s, case, cases, active)
                _filters.keep_best(batch, k)
            factor = _filters.advance(batch, k)
            if batch.exposure > 0 and not batch.forgetful:
                _blur.carry(batch, k)
            if cases > 1:
                _tails.weigh_case(batch, s, case, cases, factor)
        if cases > 1:
            factor = _tails.merge(batch, s, cases, after)
        factor += log_inlier
        running += factor
        if batch.forgetful:
            _blur.forget(batch, after, vectors(batch.data)[s, NEW_VARIANCE])
        if len(job.details.beliefs):
            for b in range(active):
                _details.record_belief(job, batch, place, s, b)
        if len(job.details.origins):
            _details.record_origins(job, batch, place, s, cases, active)
        if len(job.details.step_logp):
            for b in range(active):
                change = _log_total(batch, after, b) - _log_total(batch, s, b)
                job.details.step_logp[batch.first[b] + place] = lane(factor, b) + change
        while active > 0 and batch.length[active - 1] == place + 1:
            active -= 1
            if count:
                _details.record_belief(job, batch, place + 1, after, active)
                rest = _end(job, pieces, batch, after, active)
                pieces.logp[batch.piece[active]] += lane(running, active) + rest
        if count and _has_seam(batch, place + 1):
            for b in range(active):
                if batch.run_up[b] == place + 1:  # what came before does not count
                    rest = _keep_belief(batch, after, b, pieces.seam_belief[batch.piece[b]])
                    pieces.logp[batch.piece[b]] = -lane(running, b) - rest
    if count:
        for b in range(active):
            pieces.logp[batch.piece[b]] += lane(running, b)


@hot
def _backward(
    job: Job, pieces: Pieces, batch: Batch, tables: Tables, bulk: Bulk, lanes: int, first: int,
    steps: int,
) -> None:  # fmt: skip
    """Carry the adjoint back over the taped steps."""
    variance = odds = scale = tail_chance = tail_factor = splat(0.0)
    active, carries_lag = 0, batch.exposure > 0 and not batch.forgetful
    for t in range(steps - 1, -1, -1):
        s, after = _tails.slot(batch, t), _tails.slot(batch, t + 1)
        while active < lanes and batch.length[active] > first + t:
            if batch.length[active] == first + t + 1:
                _start_adjoint(job, batch, active, pieces.last_belief[batch.piece[active]], 1.0)
                _details.record_smoothed(job, batch, first + t + 1, after, active)
            active += 1
        if _has_seam(batch, first + t + 1):
            for b in range(active):
                if batch.run_up[b] == first + t + 1:
                    _start_adjoint(job, batch, b, pieces.seam_belief[batch.piece[b]], -1.0)
        cases, share = _tails.count_cases(batch, first + t), splat(0.0)
        for case in range(cases):
            k = s + case
            if cases > 1:
                tail_chance += _tails.pull_back_merge(batch, s, case, cases, after)
            if carries_lag:  # noqa: SIM108
                of_new = _blur.pull_back_terms(batch, k)
            else:
                of_new = _filters.pull_back_terms(batch, k)
            _filters.pull_back_weights(batch, k)
            _stay.pull_back(batch, k)
            if tables.max_switches == 1:
                _one_switch.pull_back(batch, batch.constants, k)
            elif _bulk.pull_back(batch, bulk, k, active):
                _fourier.pull_back(batch, tables, k, active)
            if job.parameters.outliers[0, 0] > 0:
                wildness, widening = _outliers.pull_back(batch, k)
                share, scale = share + wildness, scale + widening
            of_step = _filters.pull_back_argument(batch, k)
            of_new, of_old = of_new + of_step, splat(0.0) if batch.correlated else of_step
            variance += of_new + of_old
            if carries_lag:
                _blur.add_carried(batch)
            if cases > 1:
                wider, of_factor = _tails.pull_back_branch(batch, s, case, of_new, of_old)
                variance, tail_factor = variance + wider, tail_factor + of_factor
        odds += share
        if batch.forgetful or (carries_lag and first + t == 0):
            variance += _blur.pull_back_forget(batch)
        if len(job.details.smoothed):
            for b in range(active):
                _details.record_smoothed(job, batch, first + t, s, b)
                job.details.smoothed[_lanes.point(batch, b, first + t + 1), batch.n] = lane(
                    share, b
                )
    if carries_lag:
        _blur_lines.settle(batch)
    if first == 0:
        for i in range(batch.n):
            variance += vectors(batch.belief_adjoint)[ERROR_VARIANCE, i]
            vectors(batch.gradient)[START, i] = vectors(batch.belief_adjoint)[LOG_WEIGHT, i]
    for b in range(lanes):
        slopes = pieces.slopes[batch.piece[b]]
        slopes[NOISE_VARIANCE] += lane(variance, b)
        slopes[OUTLIER_LOG_ODDS] += lane(odds, b)
        slopes[OUTLIER_SCALE] += lane(scale, b)
        slopes[TAIL_CHANCE] += lane(tail_chance, b)
        slopes[TAIL_FACTOR] += lane(tail_factor, b)


@inline
def _copy_belief(source: Array, origin: int, target: Array, place: int) -> None:
    for field in range(3):
        for i in range(source.shape[2]):
            vectors(target)[place, field, i] = vectors(source)[origin, field, i]


@compiled
def sweep(
    job: Job, pieces: Pieces, batch: Batch, tables: Tables, bulk: Bulk, chosen: Array
) -> None:
    """Evaluate up to LANES pieces, longest first."""
    n, lanes, longest, chunk = batch.n, len(chosen), pieces.length[chosen[0]], batch.chunk
    chunks, backward = (longest + chunk - 1) // chunk, wants_gradient(job)
    checkpoints = lanes_array((chunks, 3, n))
    _lanes.load_pieces(job, pieces, batch, tables, chosen)
    if tables.max_switches != 1 and lanes >= _bulk.FEWEST_LANES:
        for b in range(lanes):
            _lanes.load_table(job, batch, tables, bulk, b)
    _copy_belief(batch.belief, 0, checkpoints, 0)
    # Up through the chunks, then down again; the last one is still on the tape at the turn.
    for stage in range(2 * chunks - 1 if backward else chunks):
        number = min(stage, 2 * chunks - 2 - stage)
        first = number * chunk
        steps = min(chunk, longest - first)
        _copy_belief(checkpoints, number, batch.belief, 0)
        _lanes.load_steps(job, batch, first, steps)
        _forward(job, pieces, batch, tables, bulk, lanes, first, steps, stage < chunks)
        if stage < chunks - 1:
            _copy_belief(batch.belief, _tails.slot(batch, steps), checkpoints, number + 1)
        elif backward:
            _backward(job, pieces, batch, tables, bulk, lanes, first, steps)
    if backward:
        _bulk.settle(bulk, lanes)
        _lanes.pull_back_classes(batch)
        for b in range(lanes):
            pieces.slopes[chosen[b], STRETCH_SLOPE] = batch.effects_adjoint[LOG_STRETCH, b]
            pieces.slopes[chosen[b], DIFFUSION_SLOPE] = batch.effects_adjoint[OWN_DIFFUSION, b]
            for row in range(TRANSITION + n):
                for j in range(n):
                    pieces.gradient[chosen[b], row, j] += batch.gradient[row, j, b]
