"""A curve through estimates with errors, at levels of one quantity.

Each curve is an amplitude times a shape. Estimates scatter about it by their own errors, and by a further
share of their size, tau, as replicates do. The amplitude is integrated out, and the rest is sampled by
sequential Monte Carlo: walkers start all over the prior, and feel the data more at each step.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special, stats

_WALKERS = 2000
_POWERS = np.append(np.linspace(0, 1, 170) ** 4, np.ones(30))  # of the likelihood, at each step
_TAU = 0.2  # the scale of its half-normal prior
_BEYOND = 100.0  # times the levels' range, within which a half may lie
OF_THE_NUMBER, OF_THE_LEVEL = "{number}", "{level}"


class Curve(NamedTuple):
    """Its functions take levels as shares of the greatest, and shapes (parameter, point, 1) from 0 to 1."""

    units: dict[str, str]  # of each parameter, by its name
    shape: Callable[[np.ndarray, np.ndarray], np.ndarray]
    # From the amplitude, the shapes and the greatest level.
    parameters: Callable[[np.ndarray, np.ndarray, float], tuple[np.ndarray, ...]]
    saturates: bool = False


def _half(u: np.ndarray) -> np.ndarray:
    return _BEYOND ** (4 * u - 3)


def _coefficient(u: np.ndarray) -> np.ndarray:
    return 8.0 ** (2 * u - 1)


def _exponent(u: np.ndarray) -> np.ndarray:
    return 40 * (u - 0.5)


def _slope(u: np.ndarray) -> np.ndarray:
    return np.pi * (u - 0.5)


CURVES = {
    "michaelis_menten": Curve(
        {"maximum": OF_THE_NUMBER, "half": OF_THE_LEVEL},
        lambda x, u: x / (x + _half(u[0])),
        lambda a, u, top: (a, top * _half(u[0])),
        saturates=True,
    ),
    "hill": Curve(
        {"maximum": OF_THE_NUMBER, "half": OF_THE_LEVEL, "coefficient": ""},
        lambda x, u: special.expit(_coefficient(u[1]) * np.log(x.clip(1e-300) / _half(u[0]))),
        lambda a, u, top: (a, top * _half(u[0]), _coefficient(u[1])),
        saturates=True,
    ),
    "line": Curve(
        {"intercept": OF_THE_NUMBER, "slope": f"{OF_THE_NUMBER} per {OF_THE_LEVEL}"},
        lambda x, u: np.cos(_slope(u[0])) + np.sin(_slope(u[0])) * x,
        lambda a, u, top: (a * np.cos(_slope(u[0])), a * np.sin(_slope(u[0])) / top),
    ),
    "exponential": Curve(
        {"at_zero": OF_THE_NUMBER, "exponent": f"per {OF_THE_LEVEL}"},
        lambda x, u: np.exp(_exponent(u[0]) * x),
        lambda a, u, top: (a, _exponent(u[0]) / top),
    ),
}


class Points(NamedTuple):
    levels: np.ndarray
    values: np.ndarray
    errors: np.ndarray
    sizes: np.ndarray  # the estimate at that level, from all its replicates


class Trend(NamedTuple):
    curve: Curve
    amplitudes: np.ndarray  # (draw, 1)
    shapes: np.ndarray  # (parameter, draw, 1)
    top: float

    def at(self, levels: np.ndarray) -> np.ndarray:
        """Shape (draw, level)."""
        return self.amplitudes * self.curve.shape(levels / self.top, self.shapes)

    def parameters(self) -> dict[str, np.ndarray]:
        each = self.curve.parameters(self.amplitudes, self.shapes, self.top)
        return {name: x[:, 0] for name, x in zip(self.curve.units, each, strict=True)}


def _amplitude(
    shape: np.ndarray, values: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The best for each row of shapes, its precision, and the sum of squares that it leaves."""
    precision = np.sum(weights * shape**2, axis=-1, keepdims=True).clip(1e-300)
    best = np.sum(weights * shape * values, axis=-1, keepdims=True) / precision
    return best, precision, np.sum(weights * (values - best * shape) ** 2, axis=-1)


def trend_of(curve: Curve, points: Points, rng: np.random.Generator) -> Trend:
    """The prior is flat in the logs of the amplitude and of a half, or in a line's angle."""
    top = float(abs(points.levels).max())

    def weighed(places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each place has the quantile of tau and then the shapes. Gives its log-density, and the amplitude's law."""
        inside = places.clip(1e-9, 1 - 1e-9)
        tau, shape = _TAU * special.ndtri((1 + inside[:, :1]) / 2), inside.T[1:, :, None]
        weights = 1 / (points.errors**2 + (tau * points.sizes) ** 2)
        best, precision, misfit = _amplitude(
            curve.shape(points.levels / top, shape), points.values, weights
        )
        logp = (np.log(weights).sum(axis=1) - misfit - np.log1p(precision * best**2)[:, 0]) / 2
        return np.where((inside == places).all(axis=1), logp, -np.inf), best, precision

    places = rng.random((_WALKERS, len(curve.units)))
    logp = weighed(places)[0]
    for before, power in itertools.pairwise(_POWERS):
        shares = special.softmax((power - before) * logp).cumsum()
        kept = np.searchsorted(shares[:-1], (np.arange(_WALKERS) + rng.random()) / _WALKERS)
        places, logp = places[kept], logp[kept]
        differences = places[rng.permutation(_WALKERS)] - places[rng.permutation(_WALKERS)]
        tried = places + differences * rng.lognormal(-1, 1, (_WALKERS, 1))
        of_tried = weighed(tried)[0]
        moves = power * (logp - of_tried) < rng.exponential(size=_WALKERS)
        places[moves], logp[moves] = tried[moves], of_tried[moves]
    _, best, precision = weighed(places)
    amplitudes = best + rng.standard_normal(best.shape) / np.sqrt(precision)
    return Trend(curve, amplitudes, places.T[1:, :, None], top)


def chance_of_misfit(trend: Trend, points: Points) -> float:
    """That a true curve would miss the levels' means by as much, for how replicates scatter. NaN if it cannot miss."""
    levels, level = np.unique(points.levels, return_inverse=True)
    if (spare := len(levels) - len(trend.curve.units)) < 1:
        return np.nan
    weights, repeats = points.errors**-2.0, len(level) - len(levels)
    total = np.bincount(level, weights)
    means = np.bincount(level, weights * points.values) / total
    misfit = _amplitude(trend.curve.shape(levels / trend.top, trend.shapes), means, total)[2].min()
    by_errors = float(stats.chi2.sf(misfit, spare))
    if not repeats:
        return by_errors
    scatter = np.sum(weights * (points.values - means[level]) ** 2) / repeats
    return max(by_errors, float(stats.f.sf(misfit / spare / max(scatter, 1e-300), spare, repeats)))
