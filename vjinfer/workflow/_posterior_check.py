"""Posterior predictive checks: curves of the data against those of simulated replicates."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from ..likelihood import _evaluate
from ..likelihood._layout import ERROR_MEAN, ERROR_VARIANCE, LOG_WEIGHT
from ..process._simulate import simulate
from ..tracks._statistics import displacements, lagged
from ._draws import Draws, row

_LEAST_LIMIT = 4.0  # a band is never narrower than this many sd of the replicates
_ADVICE = {
    "increments": "A state may be missing, or speeds may differ between tracks.",
    "joint": "Successive steps are related in a way that the model lacks; try another network.",
    "autocorrelation": "Noise or persistence is not as modelled; smoothing, blur or a missing state can do this.",
    "msd": "Long-range motion is not as modelled; dwell times may not be exponential, or tracks may differ.",
    "residuals": "The one-step predictions have the wrong spread or tails; try outliers or per-track sigma.",
}
TITLES = {
    "increments": "Increment density",
    "joint": "Successive increments",
    "autocorrelation": "Increment autocorrelation",
    "msd": "Mean squared displacement",
    "residuals": "One-step-ahead residuals",
}


class Curve(NamedTuple):
    """A statistic of the data, and a band that holds all points of nearly every replicate at once."""

    x: np.ndarray
    observed: np.ndarray
    expected: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    deviation: float  # the largest, in sd of the replicates
    passed: bool


@dataclass(frozen=True, repr=False)
class PosteriorCheck:
    """The result of `Fit.check`."""

    _curves: dict[str, Curve]
    _units: tuple[str, str]

    @property
    def passed(self) -> bool:
        return all(curve.passed for curve in self._curves.values())

    def summary(self) -> pd.DataFrame:
        """For each check: whether it passed, its largest deviation in sd, and a verdict."""
        rows = {
            name: (
                curve.passed,
                curve.deviation,
                f"{TITLES[name]}: "
                + (
                    "consistent with the model."
                    if curve.passed
                    else f"the data leave the band, by {curve.deviation:.1f} sd. {_ADVICE[name]}"
                ),
            )
            for name, curve in self._curves.items()
        }
        return pd.DataFrame.from_dict(
            rows, "index", columns=["passed", "deviation", "verdict"]
        ).rename_axis("check")

    def __repr__(self) -> str:
        return "\n".join(self.summary()["verdict"])


def _residuals(draws: Draws, p: _evaluate.Parameters, increments: np.ndarray) -> np.ndarray:
    """Each step less its predicted mean, over its predicted sd, if no switch were to happen."""
    steps, owner = draws.steps._replace(increments=increments), draws.tracks._track_of_step
    points = np.arange(len(owner)) + owner  # where each step starts
    beliefs = _evaluate.detail("beliefs", p, steps, draws.options)[points]
    weights = np.exp(beliefs[:, LOG_WEIGHT])
    weights /= weights.sum(axis=1, keepdims=True)
    velocity, diffusion = (row(x, steps.groups[owner]) for x in (p.velocities, p.diffusion))
    old, new = (
        (p.sigma[owner] ** 2 + (steps.errors[points + k] ** 2 if len(steps.errors) else 0))[:, None]
        for k in (0, 1)
    )
    means = velocity * steps.intervals[:, None] - beliefs[:, ERROR_MEAN]
    variances = 2 * diffusion * steps.intervals[:, None] + new
    variances += beliefs[:, ERROR_VARIANCE] if draws.settings.noise == "correlated" else old
    mean = (weights * means).sum(axis=1)
    return (increments - mean) / np.sqrt(
        (weights * (variances + (means - mean[:, None]) ** 2)).sum(axis=1)
    )


def _curve(
    x: np.ndarray, values: np.ndarray, floor: float, restore: Callable[[np.ndarray], np.ndarray]
) -> Curve:
    """`values` holds the data and then the replicates, on a scale where they are nearly normal."""
    mean, sd = values[1:].mean(axis=0), np.maximum(values[1:].std(axis=0), floor)
    deviations = (abs(values - mean) / sd).reshape(len(values), -1).max(axis=1, initial=0)
    limit = max(_LEAST_LIMIT, deviations[1:].max())
    seen, expected, lower, upper = map(
        restore, (values[0], mean, mean - limit * sd, mean + limit * sd)
    )
    return Curve(
        x, seen, expected, lower, upper, float(deviations[0]), bool(deviations[0] <= limit)
    )


def posterior_check(draws: Draws, replicates: int, seed: int) -> PosteriorCheck:
    tracks, rng, p = draws.tracks, np.random.default_rng(seed), draws.parameters(draws.mean())
    longest, count = int(np.diff(tracks._offsets).max()), len(tracks._increments)
    low, high = np.quantile(tracks._increments, [0.002, 0.998])
    low, high = (
        low - 0.08 * (high - low) - p.sigma.mean(),
        high + 0.08 * (high - low) + p.sigma.mean(),
    )
    fine, coarse = (
        np.linspace(low, high, int(np.clip(count**0.5, 12, 50)) + 1),
        np.linspace(low, high, 15),
    )
    lags = np.arange(1, min(11, longest // 2 + 1))
    spans = np.unique(np.geomspace(1, max(1, longest // 3), 10).round().astype(int))
    levels = np.array([0.005, 0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98, 0.995])
    # The outlier component models single steps, not pairs, so wild steps are masked on both sides.
    reach = abs(p.velocities).max() * tracks._intervals + 6 * np.hypot(
        p.sigma.max(), np.sqrt(p.diffusion.max() * tracks._intervals)
    )

    def measure(increments: np.ndarray) -> list[np.ndarray]:
        wild = (abs(increments) > reach) & draws.settings.outliers
        tame, inside = (
            np.where(wild, increments[~wild].mean(), increments),
            np.clip(increments, low, high),
        )
        centred = tame - tame.mean()
        first, second = lagged(tracks, np.where(wild, np.inf, inside), 1)
        return [
            np.sqrt(np.histogram(inside[~wild], fine)[0]),
            np.sqrt(np.histogram2d(first, second, [coarse, coarse])[0]),
            np.array([np.mean(np.multiply(*lagged(tracks, centred, int(lag)))) for lag in lags])
            / centred.var(),
            np.log([np.mean(displacements(tracks, tame, span) ** 2) + 1e-300 for span in spans]),
            np.quantile(_residuals(draws, p, increments)[~wild], levels),
        ]

    rows, chosen = [measure(tracks._increments)], list(draws.spread(replicates))
    for k in range(replicates):
        rows.append(
            measure(
                simulate(draws.parameters(chosen[k % len(chosen)]), draws.steps, rng).increments
            )
        )
    values = [np.array(column) for column in zip(*rows, strict=True)]
    curves = [
        _curve(
            (fine[1:] + fine[:-1]) / 2,
            values[0],
            0.5,
            lambda v: v.clip(0) ** 2 / (count * (fine[1] - fine[0])),
        ),
        _curve(coarse, values[1], 0.5, lambda v: v.clip(0) ** 2),
        _curve(lags, values[2], 1e-9, np.asarray),
        _curve(spans * tracks.dt, values[3], 1e-9, np.exp),
        _curve(stats.norm.ppf(levels), values[4], 1e-9, np.asarray),
    ]
    return PosteriorCheck(
        dict(zip(TITLES, curves, strict=True)), (tracks.length_unit, tracks.time_unit)
    )
