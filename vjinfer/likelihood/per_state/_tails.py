"""Localisation errors with heavy tails: with chance w, a point's error is `scale` times wider.

A step is then filtered once for each *case*, in a slot of its own on the tape, and the beliefs that
follow are merged by their moments. Bit 0 of a case says that the new point is wide. Bit 1 says so
of the old point, which is open only where the filter carries nothing about it: at a first point,
and at every point under independent noise.
"""

import math

from ..lanes._rows import ABSENT, LOG_WEIGHT
from ..native._compile import hot, inline
from ..native._simd import Vec, maximum, splat, vectors
from ..native._special import exp, log
from ._layout import (
    ERROR_MEAN,
    ERROR_VARIANCE,
    LOG_NARROW,
    LOG_WIDE,
    NEW_VARIANCE,
    OLD_VARIANCE,
    WIDE_CHANCE,
    WIDENING,
    Batch,
)

ONE_POINT, BOTH_POINTS = 2, 4  # numbers of cases
_NEW, _OLD = 1, 2


@inline
def slot(batch: Batch, t: int) -> int:
    """Where step t of a chunk begins on the tape."""
    return t * batch.cases + min(t, 1) * (batch.first_cases - batch.cases)


@inline
def count_cases(batch: Batch, place: int) -> int:
    return batch.cases if place else batch.first_cases


@inline
def load(batch: Batch, b: int, tails: tuple[float, float]) -> None:
    noise, chance = batch.noise, tails[0]
    noise[WIDE_CHANCE, b], noise[WIDENING, b] = chance, tails[1] ** 2 if chance > 0 else 1.0
    noise[LOG_WIDE, b], noise[LOG_NARROW, b] = math.log(chance), math.log1p(-chance)


@inline
def _widening(batch: Batch, case: int, point: int) -> Vec:
    return vectors(batch.noise)[WIDENING] if case & point else splat(1.0)


@inline
def _points(case: int, cases: int) -> tuple[int, int]:
    """How many of a case's open points are wide, and how many are not."""
    wide = (case & _NEW) + (case & _OLD) // _OLD
    return wide, cases // 2 - wide


@inline
def log_chance(batch: Batch, case: int, cases: int) -> Vec:
    if cases == 1:
        return splat(0.0)
    wide, narrow = _points(case, cases)
    return (
        float(wide) * vectors(batch.noise)[LOG_WIDE]
        + float(narrow) * vectors(batch.noise)[LOG_NARROW]
    )


@hot
def branch(batch: Batch, s: int, cases: int) -> None:
    """Copy the step and the belief in slot s to the slots of the other cases."""
    data, belief = vectors(batch.data), vectors(batch.belief)
    for case in range(1, cases):
        for field in range(data.shape[1]):
            data[s + case, field] = data[s, field]
        data[s + case, NEW_VARIANCE] *= _widening(batch, case, _NEW)
        data[s + case, OLD_VARIANCE] *= _widening(batch, case, _OLD)
        added = data[s + case, OLD_VARIANCE] - data[s, OLD_VARIANCE]
        for i in range(batch.n):
            belief[s + case, LOG_WEIGHT, i] = belief[s, LOG_WEIGHT, i]
            if batch.correlated:
                belief[s + case, ERROR_MEAN, i] = belief[s, ERROR_MEAN, i]
                belief[s + case, ERROR_VARIANCE, i] = belief[s, ERROR_VARIANCE, i] + added


@inline
def weigh_case(batch: Batch, s: int, case: int, cases: int, factor: Vec) -> None:
    """Put a case's chance, and the factor that the filter took out, into its new log weights."""
    level = factor + log_chance(batch, case, cases)
    for j in range(batch.n):
        vectors(batch.updated)[s + case, LOG_WEIGHT, j] += level


@hot
def merge(batch: Batch, s: int, cases: int, after: int) -> Vec:
    """Write the belief in slot `after`, and return the log factor taken out of its weights.

    Each case's log weights are replaced by its shares.
    """
    updated, belief, largest = vectors(batch.updated), vectors(batch.belief), splat(ABSENT)
    for j in range(batch.n):
        top, total = updated[s, LOG_WEIGHT, j], splat(0.0)
        for k in range(s + 1, s + cases):
            top = maximum(top, updated[k, LOG_WEIGHT, j])
        for k in range(s, s + cases):
            updated[k, LOG_WEIGHT, j] = exp(updated[k, LOG_WEIGHT, j] - top)
            total += updated[k, LOG_WEIGHT, j]
        for k in range(s, s + cases):
            updated[k, LOG_WEIGHT, j] /= total
        belief[after, LOG_WEIGHT, j] = top + log(total)
        largest = maximum(largest, belief[after, LOG_WEIGHT, j])
        if batch.correlated:
            mean = variance = splat(0.0)
            for k in range(s, s + cases):
                mean += updated[k, LOG_WEIGHT, j] * updated[k, ERROR_MEAN, j]
            for k in range(s, s + cases):
                gap = updated[k, ERROR_MEAN, j] - mean
                variance += updated[k, LOG_WEIGHT, j] * (updated[k, ERROR_VARIANCE, j] + gap * gap)
            belief[after, ERROR_MEAN, j], belief[after, ERROR_VARIANCE, j] = mean, variance
    for j in range(batch.n):
        belief[after, LOG_WEIGHT, j] -= largest
    return largest


@hot
def pull_back_merge(batch: Batch, s: int, case: int, cases: int, after: int) -> Vec:
    """Set the adjoint to that of one case's new belief, and return what it adds to that of w."""
    updated, belief = vectors(batch.updated), vectors(batch.belief)
    adjoint, merged = vectors(batch.belief_adjoint), vectors(batch.merged_adjoint)
    slope = splat(0.0)
    for j in range(batch.n):
        if case == 0:
            for field in range(3):
                merged[field, j] = adjoint[field, j]
        share, level = updated[s + case, LOG_WEIGHT, j], merged[LOG_WEIGHT, j]
        if batch.correlated:
            of_mean, of_variance = merged[ERROR_MEAN, j], merged[ERROR_VARIANCE, j]
            gap = updated[s + case, ERROR_MEAN, j] - belief[after, ERROR_MEAN, j]
            excess = updated[s + case, ERROR_VARIANCE, j] - belief[after, ERROR_VARIANCE, j]
            level += of_mean * gap + of_variance * (excess + gap * gap)
            adjoint[ERROR_MEAN, j] = share * (of_mean + 2.0 * of_variance * gap)
            adjoint[ERROR_VARIANCE, j] = share * of_variance
        adjoint[LOG_WEIGHT, j] = share * level
        slope += share * level
    wide, narrow = _points(case, cases)
    chance = vectors(batch.noise)[WIDE_CHANCE]
    return slope * (float(wide) / chance - float(narrow) / (1.0 - chance))


@hot
def pull_back_branch(batch: Batch, s: int, case: int, of_new: Vec, of_old: Vec) -> tuple[Vec, Vec]:
    """Add the earlier cases' adjoints of the old belief to this one's.

    `of_new` and `of_old` are the adjoints of this case's two variances, the second where no belief
    holds it. Returns what the widening adds to the adjoint of sigma^2, and that of scale^2.
    """
    adjoint, summed = vectors(batch.belief_adjoint), vectors(batch.summed_adjoint)
    data = vectors(batch.data)
    for i in range(batch.n):
        of_old += adjoint[ERROR_VARIANCE, i]
        for field in range(3):
            if case > 0:
                adjoint[field, i] += summed[field, i]
            summed[field, i] = adjoint[field, i]
    if not case & _NEW:
        of_new = splat(0.0)
    if not case & _OLD:
        of_old = splat(0.0)
    of_factor = of_new * data[s, NEW_VARIANCE] + of_old * data[s, OLD_VARIANCE]
    return (vectors(batch.noise)[WIDENING] - 1.0) * (of_new + of_old), of_factor
