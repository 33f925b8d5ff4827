"""Posterior predictive checks: curves of the data against those of simulated replicates."""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._cores import thread_pool
from .._progress import counted, phase
from ..likelihood.lanes._job import Parameters
from ..posterior._draws import Draws
from . import _survival
from ._bands import Curve, judged
from ._curves import Measurer, Statistic


class _Check(NamedTuple):
    title: str
    statistic: Callable[[Measurer], Statistic]


_CHECKS = {
    "increments": _Check("Increment density", Measurer.density),
    "joint": _Check("Successive increments", Measurer.joint_density),
    "autocorrelation": _Check("Increment autocorrelation", Measurer.autocorrelation),
    "msd": _Check("Mean squared displacement", Measurer.squared_displacement),
    "residuals": _Check("One-step-ahead residuals", Measurer.residual_quantiles),
    "dwell_times": _Check("Dwell times", Measurer.dwell_times),
}
_AT_A_TIME = 20  # replicates in memory
# With detachment: each check's title, under the name of its field in `Lives`.
_SURVIVAL = {"durations": "Track durations", "distances": "Distances travelled"}


class Replicates(NamedTuple):
    """Simulated increments, made afresh from the seed whenever they are needed: they can be large."""

    draws: Draws
    number: int
    seed: int

    def parameters(self) -> Iterator[Parameters]:
        values = itertools.islice(itertools.cycle(self.draws.spread(self.number)), self.number)
        return map(self.draws.parameters, values)

    def each(self) -> Iterator[np.ndarray]:
        rng = np.random.default_rng(self.seed)
        return (
            self.draws.family.simulate(p, self.draws.steps, rng).increments
            for p in self.parameters()
        )


def _survival_curves(replicates: Replicates) -> dict[str, Curve]:
    """The other checks take each track's length as given. For these, lengths are simulated too."""
    steps, rng = replicates.draws.steps, np.random.default_rng([replicates.seed, 1])
    with phase("Checking where tracks end", replicates.number) as progress:
        each = counted(replicates.parameters(), progress)
        lives = [
            _survival.lives_of(steps),
            *(_survival.simulated_lives(replicates.draws.family, p, steps, rng) for p in each),
        ]
    curves = {}
    for name, title in _SURVIVAL.items():
        scale = _survival.scale_for(getattr(lives[0], name))
        angles = np.array(
            [_survival.angles(getattr(life, name), life.ended, scale.x) for life in lives]
        )
        curves[name] = judged(title, scale, angles[0], angles[1:])
    return curves


def predictive_curves(replicates: Replicates) -> dict[str, Curve]:
    draws, rng = replicates.draws, np.random.default_rng([replicates.seed, 2])
    measurer = Measurer(draws)
    statistics = {name: check.statistic(measurer) for name, check in _CHECKS.items()}

    def measure(increments: np.ndarray, rng: np.random.Generator) -> dict[str, np.ndarray]:
        filtered = measurer.filtered(increments, rng)
        return {name: statistic.measure(filtered) for name, statistic in statistics.items()}

    observed, each = measure(draws.steps.increments, rng), replicates.each()
    simulated: list[dict[str, np.ndarray]] = []
    with phase("Checking against the data", replicates.number) as progress, thread_pool() as pool:
        while some := list(itertools.islice(each, _AT_A_TIME)):
            simulated += counted(pool.map(measure, some, rng.spawn(len(some))), progress)
    curves = {
        name: judged(
            _CHECKS[name].title,
            statistic.scale,
            observed[name],
            np.array([x[name] for x in simulated]),
        )
        for name, statistic in statistics.items()
    }
    dwell_times = curves.pop("dwell_times")
    if draws.settings.detachment:
        curves |= _survival_curves(replicates)
    return curves | {"dwell_times": dwell_times} if len(dwell_times.x) else curves
