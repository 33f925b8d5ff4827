"""Posterior predictive checks: curves of the data against those of simulated replicates."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .._progress import counted, phase
from ..likelihood._job import Parameters
from ..model._build import OBSERVED
from ..model._compat import IData, to_idata
from ..posterior._draws import Draws
from ..process._simulate import simulate
from . import _survival
from ._curves import Measurer, Scale, Statistic

_LEAST_LIMIT = 4.0  # a band is never narrower than this many sd of the replicates


class _Check(NamedTuple):
    title: str
    statistic: Callable[[Measurer], Statistic]
    advice: str


_CHECKS = {
    "increments": _Check(
        "Increment density",
        Measurer.density,
        "A state may be missing, or speeds may differ between tracks.",
    ),
    "joint": _Check(
        "Successive increments",
        Measurer.joint_density,
        "Successive steps are related in a way that the model lacks; try another network.",
    ),
    "autocorrelation": _Check(
        "Increment autocorrelation",
        Measurer.autocorrelation,
        "Noise or persistence is not as modelled; smoothing, blur or a missing state can do this.",
    ),
    "msd": _Check(
        "Mean squared displacement",
        Measurer.squared_displacement,
        "Long-range motion is not as modelled; dwell times may not be exponential, or tracks may differ.",
    ),
    "residuals": _Check(
        "One-step-ahead residuals",
        Measurer.residual_quantiles,
        "The one-step predictions have the wrong spread or tails; try outliers or per-track sigma.",
    ),
}
# With detachment: each check's title and advice, under the name of its field in `Lives`.
_SURVIVAL = {
    "durations": (
        "Track durations",
        "Short tracks may have been discarded (shortest), some may be stuck (classes), or the "
        "movie's end may have cut some (censored).",
    ),
    "distances": (
        "Distances travelled",
        "Some tracks may never run (classes), or speeds may differ between tracks (per_track). If "
        "tracks were chosen by how far they went, processivity is too high; fit them all.",
    ),
}


class Curve(NamedTuple):
    """A statistic of the data, and a band that holds all points of nearly every replicate at once."""

    title: str
    x: np.ndarray
    observed: np.ndarray
    expected: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    deviation: float  # the largest, in sd of the replicates
    passed: bool


class Curves(NamedTuple):
    """What other layers see of a `PosteriorCheck`."""

    by_name: dict[str, Curve]
    length_unit: str
    time_unit: str


class _Replicates(NamedTuple):
    """Simulated increments, made afresh from the seed whenever they are needed: they can be large."""

    draws: Draws
    number: int
    seed: int

    def parameters(self) -> Iterator[Parameters]:
        values = itertools.islice(itertools.cycle(self.draws.spread(self.number)), self.number)
        return map(self.draws.parameters, values)

    def each(self) -> Iterator[np.ndarray]:
        rng = np.random.default_rng(self.seed)
        return (simulate(p, self.draws.steps, rng).increments for p in self.parameters())


def _verdict(name: str, curve: Curve) -> str:
    if curve.passed:
        return f"{curve.title}: consistent with the model."
    advice = _CHECKS[name].advice if name in _CHECKS else _SURVIVAL[name][1]
    return f"{curve.title}: the data leave the band, by {curve.deviation:.1f} sd. {advice}"


@dataclass(frozen=True, repr=False)
class PosteriorCheck:
    """The result of `Fit.check`."""

    _curves: dict[str, Curve]
    _replicates: _Replicates

    @property
    def passed(self) -> bool:
        return all(curve.passed for curve in self._curves.values())

    @property
    def idata(self) -> IData:
        """The replicates and the data, as `posterior_predictive` and `observed_data` for ArviZ."""
        simulated = np.array([list(self._replicates.each())])
        observed = self._replicates.draws.steps.increments
        chain, draw, step = map(np.arange, simulated.shape)
        predicted = xr.DataArray(simulated, {"chain": chain, "draw": draw, "step": step})
        return to_idata(
            {
                "posterior_predictive": xr.Dataset({OBSERVED: predicted}),
                "observed_data": xr.Dataset({OBSERVED: ("step", observed)}, {"step": step}),
            }
        )

    def summary(self) -> pd.DataFrame:
        """For each check: whether it passed, its largest deviation in sd, and a verdict."""
        rows = {
            name: (curve.passed, curve.deviation, _verdict(name, curve))
            for name, curve in self._curves.items()
        }
        columns = ["passed", "deviation", "verdict"]
        return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("check")

    def __repr__(self) -> str:
        return "\n".join(self.summary()["verdict"])


def curves_of(check: PosteriorCheck) -> Curves:
    tracks = check._replicates.draws.tracks
    return Curves(check._curves, tracks.length_unit, tracks.time_unit)


def _curve(title: str, scale: Scale, observed: np.ndarray, simulated: np.ndarray) -> Curve:
    mean, sd = simulated.mean(axis=0), np.maximum(simulated.std(axis=0), scale.least_sd)
    deviation = float((abs(observed - mean) / sd).max(initial=0))
    limit = float((abs(simulated - mean) / sd).max(initial=_LEAST_LIMIT))
    return Curve(
        title,
        scale.x,
        observed=scale.restore(observed),
        expected=scale.restore(mean),
        lower=scale.restore(mean - limit * sd),
        upper=scale.restore(mean + limit * sd),
        deviation=deviation,
        passed=deviation <= limit,
    )


def _survival_curves(replicates: _Replicates) -> dict[str, Curve]:
    """The other checks take each track's length as given. For these, lengths are simulated too."""
    steps, rng = replicates.draws.steps, np.random.default_rng([replicates.seed, 1])
    with phase("Checking where tracks end", replicates.number) as progress:
        each = counted(replicates.parameters(), progress)
        lives = [
            _survival.lives_of(steps),
            *(_survival.simulated_lives(p, steps, rng) for p in each),
        ]
    curves = {}
    for name, (title, _) in _SURVIVAL.items():
        scale = _survival.scale_for(getattr(lives[0], name))
        angles = np.array(
            [_survival.angles(getattr(own, name), own.ended, scale.x) for own in lives]
        )
        curves[name] = _curve(title, scale, angles[0], angles[1:])
    return curves


def posterior_check(draws: Draws, count: int, seed: int) -> PosteriorCheck:
    measurer, replicates = Measurer(draws), _Replicates(draws, count, seed)
    statistics = {name: check.statistic(measurer) for name, check in _CHECKS.items()}

    def measure(increments: np.ndarray) -> dict[str, np.ndarray]:
        masked = measurer.masked(increments)
        return {name: statistic.measure(masked) for name, statistic in statistics.items()}

    with phase("Checking against the data", count) as progress:
        observed = measure(draws.steps.increments)
        simulated = list(map(measure, counted(replicates.each(), progress)))
    curves = {
        name: _curve(
            _CHECKS[name].title,
            statistic.scale,
            observed[name],
            np.array([x[name] for x in simulated]),
        )
        for name, statistic in statistics.items()
    }
    if draws.settings.detachment:
        curves |= _survival_curves(replicates)
    return PosteriorCheck(curves, replicates)
