"""The outlier term: with chance w a step is Student-t noise, and the state carries over.

The term is kept relative to the 1 - w that multiplies all the others, and to their stretch.
"""

import math

from ...lanes._job import OUTLIER_FREEDOM
from ...lanes._rows import OFF_RATE
from ...native._compile import inline
from ...native._simd import Vec, splat, vectors
from .._layout import (
    CURVATURE,
    INCREMENT,
    INTERVAL,
    LOG_INLIER,
    LOG_SCALE,
    LOG_STRETCH,
    LOG_WILD,
    SLOPE,
    VALUE,
    WILD_SCALE,
    Batch,
)


@inline
def load(batch: Batch, b: int, outliers: tuple[float, float]) -> None:
    chance, scale = outliers[0], outliers[1]
    batch.noise[LOG_WILD, b] = math.log(
        chance / (1 - chance) * 2 / (math.pi * math.sqrt(3) * scale)
    )
    batch.noise[WILD_SCALE, b], batch.noise[LOG_INLIER, b] = scale, math.log1p(-chance)


@inline
def evaluate(batch: Batch, t: int) -> None:
    terms, row = vectors(batch.terms), batch.n + 1
    level, scale = vectors(batch.noise)[LOG_WILD], vectors(batch.noise)[WILD_SCALE]
    x = vectors(batch.data)[t, INCREMENT] / scale
    root = 1.0 / (1.0 + x * x / OUTLIER_FREEDOM)
    for j in range(batch.n):
        terms[t, row, j, VALUE] = root * root
        ending = vectors(batch.data)[t, INTERVAL] * vectors(batch.parameters)[OFF_RATE, j]
        terms[t, row, j, LOG_SCALE] = level + vectors(batch.effects)[LOG_STRETCH] - ending
        # No slope: an outlier says nothing of the new point's error, so the filter forgets it.
        terms[t, row, j, SLOPE] = terms[t, row, j, CURVATURE] = splat(0.0)


@inline
def pull_back(batch: Batch, t: int) -> tuple[Vec, Vec]:
    """The adjoint of log(w / (1 - w)), which is the step's chance to be an outlier, and of scale."""
    row, share, scale = batch.n + 1, splat(0.0), vectors(batch.noise)[WILD_SCALE]
    for j in range(batch.n):
        of_state = (
            vectors(batch.term_adjoint)[row, j, VALUE] * vectors(batch.terms)[t, row, j, VALUE]
        )
        vectors(batch.gradient)[OFF_RATE, j] -= of_state * vectors(batch.data)[t, INTERVAL]
        share += of_state
    vectors(batch.effects_adjoint)[LOG_STRETCH] += share
    x = vectors(batch.data)[t, INCREMENT] / scale
    return share, share * (4.0 * x * x / (OUTLIER_FREEDOM + x * x) - 1.0) / scale
