"""The forward filter's step and its adjoint, for independent and for correlated noise.

    F_j = sum_i weight_i K_ij(increment + m_i; q_i + sigma^2)
    m_j = -sigma^2 F'_j / F_j        q_j = sigma^2 + sigma^4 (F''_j / F_j - (F'_j / F_j)^2)

m and q are the moments of the last point's error. With independent noise they stay at 0 and
sigma^2. The kernels work in the lengths of a track's group, so the track's stretch and its own
diffusion enter here. Weights are logs and each column is scaled by its own largest term, so no state underflows.
"""

from ..lanes._rows import ABSENT, LOG_WEIGHT
from ..native._compile import hot, inline
from ..native._simd import Vec, maximum, prefetch, splat, vectors, where
from ..native._special import exp, log
from ._layout import (
    CURVATURE,
    ERROR_MEAN,
    ERROR_VARIANCE,
    INCREMENT,
    INTERVAL,
    LOG_SCALE,
    LOG_STRETCH,
    NEW_VARIANCE,
    OLD_VARIANCE,
    OWN_DIFFUSION,
    SHIFT,
    SHRINK,
    SLOPE,
    VALUE,
    VARIANCE,
    Batch,
)
from .kernels._exposure import share_of, spreading


@inline
def _diffusing(batch: Batch, t: int) -> Vec:
    """The variance of a step for each unit of the track's own diffusion."""
    return 2.0 * vectors(batch.data)[t, INTERVAL] * spreading(share_of(batch, t))


@inline
def set_argument(batch: Batch, t: int) -> None:
    """Say where each start state's row of the kernel is to be evaluated."""
    data, belief, argument = vectors(batch.data), vectors(batch.belief), vectors(batch.argument)
    shrink = vectors(batch.effects)[SHRINK]
    added = data[t, NEW_VARIANCE] + _diffusing(batch, t) * vectors(batch.effects)[OWN_DIFFUSION]
    for i in range(batch.n):
        shift, carried = data[t, INCREMENT], data[t, OLD_VARIANCE]
        if batch.correlated:
            shift, carried = shift + belief[t, ERROR_MEAN, i], belief[t, ERROR_VARIANCE, i]
        argument[SHIFT, i] = shift * shrink
        argument[VARIANCE, i] = (added + carried) * (shrink * shrink)


@hot
def keep_best(batch: Batch, t: int) -> None:
    """Leave only each column's largest term, so that a state carries its best path's own moments."""
    n, terms, belief = batch.n, vectors(batch.terms), vectors(batch.belief)
    for j in range(n):
        best, winner = splat(2 * ABSENT), splat(n)
        for row in range(n + 2):
            if batch.present[row, j]:
                score = terms[t, row, j, LOG_SCALE] + log(terms[t, row, j, VALUE])
                score += belief[t, LOG_WEIGHT, row if row < n else j]
                best, winner = maximum(best, score), where(score > best, row, winner)
        for row in range(n + 2):
            if batch.present[row, j]:
                beaten = abs(winner - row) > 0.5
                terms[t, row, j, LOG_SCALE] = where(beaten, ABSENT, terms[t, row, j, LOG_SCALE])


@inline
def advance(batch: Batch, t: int) -> Vec:
    """Write the belief after step t, and return the log factor taken out of its weights."""
    n, terms, belief = batch.n, vectors(batch.terms), vectors(batch.belief)
    variance, largest = vectors(batch.data)[t, NEW_VARIANCE], splat(ABSENT)
    shrink, updated, sums = (
        vectors(batch.effects)[SHRINK],
        vectors(batch.updated),
        vectors(batch.sums),
    )
    for j in range(n):
        scale = splat(2 * ABSENT)
        for row in range(n + 2):
            if batch.present[row, j]:
                terms[t, row, j, LOG_SCALE] += belief[t, LOG_WEIGHT, row if row < n else j]
                scale = maximum(scale, terms[t, row, j, LOG_SCALE])
        sums[LOG_SCALE, j] = scale
    for j in range(n):
        scale = sums[LOG_SCALE, j]
        f0 = f1 = f2 = splat(0.0)
        for row in range(n + 2):
            if batch.present[row, j]:
                weight = exp(terms[t, row, j, LOG_SCALE] - scale)
                terms[t, row, j, LOG_SCALE] = weight
                f0 += weight * terms[t, row, j, VALUE]
                if batch.correlated:
                    f1 += weight * terms[t, row, j, SLOPE]
                    f2 += weight * terms[t, row, j, CURVATURE]
        sums[VALUE, j], sums[SLOPE, j], sums[CURVATURE, j] = f0, f1, f2
    for j in range(n):
        updated[t, LOG_WEIGHT, j] = sums[LOG_SCALE, j] + log(sums[VALUE, j])
        largest = maximum(largest, updated[t, LOG_WEIGHT, j])
    for j in range(n):
        inverse, f1, f2 = 1.0 / sums[VALUE, j], sums[SLOPE, j], sums[CURVATURE, j]
        for row in range(n + 2):
            if batch.present[row, j]:
                terms[t, row, j, LOG_SCALE] *= inverse
        updated[t, LOG_WEIGHT, j] -= largest
        if batch.correlated:
            f1, f2 = f1 * (inverse * shrink), f2 * (inverse * shrink * shrink)
            vectors(batch.ratios)[t, 0, j], vectors(batch.ratios)[t, 1, j] = f1, f2
            updated[t, ERROR_MEAN, j] = -variance * f1
            spread = variance * (1.0 + variance * (f2 - f1 * f1))
            updated[t, ERROR_VARIANCE, j] = maximum(spread, 0.0)  # negative by rounding only
    return largest - vectors(batch.effects)[LOG_STRETCH]


@inline
def pull_back_terms(batch: Batch, t: int) -> Vec:
    """From the adjoint of the new belief, get those of the terms.

    Returns the part of the adjoint of the new point's variance that does not pass through a kernel.
    """
    n, terms, ratios = batch.n, vectors(batch.terms), vectors(batch.ratios)
    adjoint, belief = vectors(batch.term_adjoint), vectors(batch.belief_adjoint)
    variance, direct = vectors(batch.data)[t, NEW_VARIANCE], splat(0.0)
    shrink, slot = vectors(batch.effects)[SHRINK], terms[0].size
    for j in range(n):
        c0, c1, c2 = belief[LOG_WEIGHT, j], splat(0.0), splat(0.0)
        narrowing = c0
        if batch.correlated:
            f1, f2 = ratios[t, 0, j], ratios[t, 1, j]
            mean, spread = belief[ERROR_MEAN, j], belief[ERROR_VARIANCE, j]
            c2 = variance * variance * spread
            c1 = -variance * mean - 2.0 * f1 * c2
            c0 -= f1 * c1 + f2 * c2
            direct += spread * (1.0 + 2.0 * variance * (f2 - f1 * f1)) - f1 * mean
            narrowing += f1 * c1 + 2.0 * f2 * c2
            c1, c2 = c1 * shrink, c2 * shrink * shrink
        vectors(batch.effects_adjoint)[LOG_STRETCH] -= narrowing
        for row in range(n + 2):
            if batch.present[row, j]:
                share = terms[t, row, j, LOG_SCALE]
                prefetch(terms[t, row, j], LOG_SCALE - slot)  # for the step that comes next
                prefetch(terms[t, row, j], VALUE - slot)
                adjoint[row, j, VALUE] = share * c0
                if batch.correlated:
                    adjoint[row, j, SLOPE], adjoint[row, j, CURVATURE] = share * c1, share * c2
    return direct


@inline
def pull_back_weights(batch: Batch, t: int) -> None:
    """From the adjoints of the terms, get those of the old log weights."""
    n, terms = batch.n, vectors(batch.terms)
    adjoint, belief = vectors(batch.term_adjoint), vectors(batch.belief_adjoint)
    for i in range(n):
        weight = splat(0.0)
        for k in range(n + 2):
            row, j = (i, k) if k < n else (k, i)
            if batch.present[row, j]:
                weight += adjoint[row, j, VALUE] * terms[t, row, j, VALUE]
                if batch.correlated:
                    weight += adjoint[row, j, SLOPE] * terms[t, row, j, SLOPE]
                    weight += adjoint[row, j, CURVATURE] * terms[t, row, j, CURVATURE]
        belief[LOG_WEIGHT, i] = weight


@inline
def pull_back_argument(batch: Batch, t: int) -> Vec:
    """Finish the adjoint of the old belief. Return that of a variance added to the step."""
    set_argument(batch, t)
    argument, adjoint = vectors(batch.argument), vectors(batch.argument_adjoint)
    belief, of_effects = vectors(batch.belief_adjoint), vectors(batch.effects_adjoint)
    shrink, common, narrowing = vectors(batch.effects)[SHRINK], splat(0.0), splat(0.0)
    for i in range(batch.n):
        narrowing += adjoint[SHIFT, i] * argument[SHIFT, i]
        narrowing += 2.0 * adjoint[VARIANCE, i] * argument[VARIANCE, i]
        spread = adjoint[VARIANCE, i] * (shrink * shrink)
        common += spread
        if batch.correlated:
            belief[ERROR_MEAN, i], belief[ERROR_VARIANCE, i] = adjoint[SHIFT, i] * shrink, spread
    of_effects[LOG_STRETCH] -= narrowing
    of_effects[OWN_DIFFUSION] += _diffusing(batch, t) * common
    return common
