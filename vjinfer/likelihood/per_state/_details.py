"""Copy the by-products that a job asks for out of the sweep.

`place` counts a piece's points and steps, and `s` is a slot on the tape.
"""

import math

import numpy as np

from ..lanes._job import Job
from ..lanes._rows import LOG_WEIGHT
from ..native._compile import hot
from ..native._simd import lane
from ._lanes import point
from ._layout import ERROR_MEAN, ERROR_VARIANCE, LOG_SCALE, LOG_STRETCH, VALUE, Batch
from ._tails import log_chance


@hot
def record_belief(job: Job, batch: Batch, place: int, s: int, b: int) -> None:
    if not len(job.details.beliefs):
        return
    for j in range(batch.n):
        for field in range(3 if batch.correlated else 1):
            job.details.beliefs[point(batch, b, place), field, j] = batch.belief[s, field, j, b]


@hot
def record_scores(
    job: Job, batch: Batch, place: int, s: int, case: int, cases: int, active: int
) -> None:
    """The kernel's terms, before the filter has scaled them, summed over the cases so far."""
    for b in range(active):
        scores = job.details.scores[batch.first[b] + place]
        level = lane(log_chance(batch, case, cases), b) - batch.effects[LOG_STRETCH, b]
        for j in range(batch.n):
            for row in range(batch.n + 2):
                term = batch.terms[s + case, row, j]
                score = term[LOG_SCALE, b] + math.log(term[VALUE, b]) + level
                if not batch.present[row, j]:
                    score = -math.inf
                scores[row, j] = np.logaddexp(scores[row, j], score) if case else score


@hot
def record_origins(job: Job, batch: Batch, place: int, s: int, cases: int, active: int) -> None:
    """Each term's share of its column, once the filter has advanced."""
    for b in range(active):
        origins = job.details.origins[batch.first[b] + place]
        for k in range(s, s + cases):
            for j in range(batch.n):
                share = batch.updated[k, LOG_WEIGHT, j, b] if cases > 1 else 1.0
                for row in range(batch.n + 2):
                    if batch.present[row, j]:
                        term, i = batch.terms[k, row, j], row if row < batch.n else j
                        origins[i, j] += share * term[LOG_SCALE, b] * term[VALUE, b]


@hot
def record_smoothed(job: Job, batch: Batch, place: int, s: int, b: int) -> None:
    """The derivative of the log-likelihood in a state's log weight is its smoothed probability.

    That in a factor exp(b error) on the state's belief is the error's smoothed mean on that event.
    """
    if not len(job.details.smoothed):
        return
    here, belief, adjoint = point(batch, b, place), batch.belief[s], batch.belief_adjoint
    for i in range(batch.n):
        job.details.smoothed[here, i] = adjoint[LOG_WEIGHT, i, b]
        if len(job.details.means) and batch.correlated:
            error = adjoint[LOG_WEIGHT, i, b] * belief[ERROR_MEAN, i, b]
            error += adjoint[ERROR_MEAN, i, b] * belief[ERROR_VARIANCE, i, b]
            job.details.means[here, 0, i] = -error
