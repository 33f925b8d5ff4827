"""A curve of the data, judged against the same curve in simulated replicates."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# In sd of the replicates; with few of them, their own extremes would make a band too narrow.
_LEAST_LIMIT = 4.0
_BY_CHANCE = 2.0  # standard errors of a correlation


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
    leanings: np.ndarray  # (replicate,) how far each lies towards the data, which lie at 1


def shift_by(curve: Curve, values: np.ndarray) -> float:
    """How far a number would move if the fit had to match the curve too. `values` go with the replicates.

    That is its regression on their leanings, taken out to the data. Only the part of their
    correlation that is beyond chance counts.
    """
    spreads = values.std(), curve.leanings.std()
    if not min(spreads) > 0:
        return 0.0
    correlation = np.corrcoef(values, curve.leanings)[0, 1]
    beyond = max(abs(correlation) - _BY_CHANCE / np.sqrt(len(values)), 0.0)
    return float(np.sign(correlation) * beyond * spreads[0] / spreads[1])


def judged(title: str, scale: Scale, observed: np.ndarray, simulated: np.ndarray) -> Curve:
    mean, sd = simulated.mean(axis=0), np.maximum(simulated.std(axis=0), scale.least_sd)
    deviation = float((abs(observed - mean) / sd).max(initial=0))
    limit = float((abs(simulated - mean) / sd).max(initial=_LEAST_LIMIT))
    misfit = (observed - mean) / sd
    along = ((simulated - mean) / sd * misfit).reshape(len(simulated), -1).sum(axis=1)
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
        leanings=along / max(np.sum(misfit**2), 1e-300),
    )
