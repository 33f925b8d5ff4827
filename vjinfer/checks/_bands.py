"""A curve of the data, judged against the same curve in simulated replicates."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_LEAST_LIMIT = (
    4.0  # sd of the replicates; with few of them, their own extremes would make a band too narrow
)


class Scale(NamedTuple):
    """A curve lies over `x`, and is judged on a scale where its scatter is nearly normal."""

    x: np.ndarray
    restore: Callable[[np.ndarray], np.ndarray] = np.asarray  # from that scale to the plot's
    least_sd: float | np.ndarray = 1e-9
    series: np.ndarray | None = None  # for several curves end to end, the one that each x is of


class Curve(NamedTuple):
    """A statistic of the data, and a band that holds all points of nearly every replicate at once."""

    title: str
    x: np.ndarray
    series: np.ndarray | None
    observed: np.ndarray
    expected: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    deviation: float  # the largest, in sd of the replicates
    passed: bool


def judged(title: str, scale: Scale, observed: np.ndarray, simulated: np.ndarray) -> Curve:
    mean, sd = simulated.mean(axis=0), np.maximum(simulated.std(axis=0), scale.least_sd)
    deviation = float((abs(observed - mean) / sd).max(initial=0))
    limit = float((abs(simulated - mean) / sd).max(initial=_LEAST_LIMIT))
    return Curve(
        title,
        scale.x,
        scale.series,
        observed=scale.restore(observed),
        expected=scale.restore(mean),
        lower=scale.restore(mean - limit * sd),
        upper=scale.restore(mean + limit * sd),
        deviation=deviation,
        passed=deviation <= limit,
    )
