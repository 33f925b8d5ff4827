"""Quick fits: the mode of a model's posterior on some tracks, and the Gaussian there, with nothing to compile.

The joint mode of the tracks' effects and their spreads is degenerate. So each spread is held while
the rest is found, and then moved to its own mode with the effects integrated out.
"""

import itertools
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from .._cores import thread_pool
from ..likelihood.lanes._job import Parameters
from ..model._prior import FIXED
from ..model._table import EFFECTS, spread_of
from ..sampling._gaussian import Gaussian, remeasured
from ..sampling._integration import Effects, integrated, located
from ..sampling._sample import RIVAL_NATS
from ..sampling._start import climb
from ..sampling._target import Coordinates
from ._arrays import law_of
from ._draws import Draws
from ._effects import joint_density
from ._likelihood import NUDGE, Likelihood, Values
from ._population import Points, Population

_FIRST_SD = 0.05
_SCOUTING, _ROUNDS, _ITERATIONS = 30, 8, 25
_SETTLED, _FAR = 0.2, 2.0  # nats that a round gains
_FARTHEST = 40.0  # from the prior's centre, or in spreads; further out, numbers overflow
_MOST_STRAIN = 2.0  # an optimiser may pass through what would be too costly to stay at
_SPREAD_STEPS = np.geomspace(1 / 3, 3, 89)  # the factors by which one round may move a spread


@dataclass(frozen=True)
class Problem:
    """A log-density: of the population's coordinates, and then of the logs of the tracks' effects."""

    model: Likelihood
    population: Population
    spreads: Values  # by kind, of the effects that are fitted; perhaps one for each condition
    known: Values = field(default_factory=dict)  # by kind, the logs of those that are not
    # It counts the gradients, also of the problems that are made from this one.
    gradients: Iterator[int] = field(default_factory=itertools.count)

    @cached_property
    def coordinates(self) -> Coordinates:
        kinds = len(self.spreads)
        return Coordinates(len(self.population), kinds, len(self.model.tracks) if kinds else 0)

    @cached_property
    def widths(self) -> np.ndarray:
        """The spreads, with the shape of the effects."""
        each = self.model.spreads({spread_of(k): x for k, x in self.spreads.items()}, self.spreads)
        return each[: self.coordinates.tracks]

    @property
    def free_spreads(self) -> list[str]:
        priors = self.model.structure.priors
        return [kind for kind in self.spreads if priors[spread_of(kind)].family != FIXED]

    def _logs(self, effects: np.ndarray) -> Values:
        return self.known | dict(zip(self.spreads, effects.T, strict=True))

    def with_effects(self, values: Values, effects: np.ndarray) -> Values:
        spreads = {spread_of(kind): np.asarray(spread) for kind, spread in self.spreads.items()}
        return self.model.with_effects(values, self._logs(effects)) | spreads

    def values(self, x: np.ndarray) -> Values:
        population, effects = self.coordinates.split(x)
        return self.with_effects(self.population.values(population), effects)

    def point(self, values: Values) -> np.ndarray:
        """The coordinates nearest to `values`, with the tracks' effects if they are these tracks'."""
        _, kinds, tracks = self.coordinates
        population, effects = self.population.nearest(values), np.zeros((tracks, kinds))
        typical = self.population.values(population)
        for k, (kind, spread) in enumerate(zip(self.spreads, self.widths.T, strict=True)):
            if EFFECTS[kind] in values and len(values[EFFECTS[kind]]) == tracks:
                logs = np.log(values[EFFECTS[kind]] / self.model.without_effect(kind, typical))
                effects[:, k] = logs.clip(-4 * spread, 4 * spread)
        return self.coordinates.join(population, effects)

    def _pulled_back(
        self, nudged: Points, effects: np.ndarray, values: Values, p: Parameters, slope: Parameters
    ) -> np.ndarray:
        """From the gradient in the likelihood's inputs to that in x, by differences of the inputs."""
        rises, of_effects = nudged.log_prior - nudged.log_prior[0], -effects / self.widths**2
        logs = {kind: x[:, None] for kind, x in self._logs(effects).items()}
        each = self.model.parameters(self.model.with_effects(nudged.side_by_side(), logs))
        for inputs, adjoint in zip(each, slope, strict=True):
            if adjoint.size and inputs.ndim > adjoint.ndim:
                rises += adjoint.ravel() @ (inputs - inputs[..., :1]).reshape(adjoint.size, -1)
        for k, kind in enumerate(self.spreads):
            of_effects[:, k] += self.model.effect_slopes(kind, values, p, slope)
        return self.coordinates.join(rises[1:] / NUDGE, of_effects)

    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        model, (population, effects) = self.model, self.coordinates.split(x)
        z, nothing = effects / self.widths, (-np.inf, np.zeros(len(x)))
        if not abs(np.append(population - self.population.centre, z)).max(initial=0) < _FARTHEST:
            return nothing
        with np.errstate(all="ignore"):
            nudged = self.population.nudged(population, with_density=True)
            values = self.with_effects(nudged.at(0), effects)
            p = model.parameters(values)
            if not model.family.strain(p, model.steps, model.tracks.dt) < _MOST_STRAIN:
                return nothing
            next(self.gradients)
            logp, slope = model.family.gradient(p, model.steps)
            gradient = self._pulled_back(nudged, effects, values, p, slope)
            total = float(logp.sum() + nudged.log_prior[0] - np.sum(z**2) / 2)
        return (total, gradient) if np.isfinite(total) and np.isfinite(gradient).all() else nothing


@dataclass(frozen=True)
class QuickFit:
    problem: Problem
    near: Gaussian
    logp: float  # but for a constant
    has_settled: bool = True  # or else it was still climbing when its rounds ran out
    # The furthest point that another start reached, if about as high.
    rival: np.ndarray | None = None

    @cached_property
    def values(self) -> Values:
        return self.problem.values(self.near.centre)

    @property
    def parameters(self) -> int:
        return len(self.problem.population) + len(self.problem.free_spreads)

    def draws(self, count: int = 100) -> Draws:
        """From the Gaussian, in pairs that mirror each other."""
        z = np.random.default_rng(0).normal(size=(count // 2, len(self.near.centre)))
        return self._at(np.vstack([z, -z]))

    def mode(self) -> Draws:
        """As a single draw."""
        return self._at(np.zeros((1, len(self.near.centre))))

    def _at(self, z: np.ndarray) -> Draws:
        problem, near, structure = self.problem, self.near, self.problem.model.structure
        populations, effects = zip(
            *(near.coordinates.split(near.centre + near.stretch(x)) for x in z), strict=True
        )
        points = problem.population.points(np.array(populations))
        with np.errstate(over="ignore"):  # a track's effect may be all but unconstrained
            each = [
                problem.with_effects(points.at(k), of_tracks) for k, of_tracks in enumerate(effects)
            ]
        variables = {
            name: (("chain", "draw", *structure.dims(name)), np.array([[x[name] for x in each]]))
            for name in each[0]
        }
        labels = {axis: list(names) for axis, names in structure.labels.items()}
        return Draws(structure, problem.model.tracks, xr.Dataset(variables, labels))


class Evidence(NamedTuple):
    """For trial values of one spread. Each array has a first axis of them, which rise evenly in the log."""

    trials: np.ndarray
    log_prior: np.ndarray
    members: np.ndarray  # whether each track shares that spread
    by_track: np.ndarray  # the members' log-likelihoods, less those at the present spread

    @property
    def log_posterior(self) -> np.ndarray:
        return self.by_track.sum(axis=1) + self.log_prior


def evidence_on(problem: Problem, kind: str, moments: Effects) -> Iterator[Evidence]:
    """By condition, if the spread differs. Dividing the prior out of an effect's moments leaves its likelihood."""
    k, spreads = list(problem.spreads).index(kind), np.ravel(problem.spreads[kind])
    law = law_of(problem.model.structure.priors[spread_of(kind)])
    places = problem.model.groups.condition_of_track.clip(max=len(spreads) - 1)
    for place, spread in enumerate(spreads):
        members, trials = places == place, spread * _SPREAD_STEPS[:, None]
        variance = moments.variance()[members, k].clip((1e-3 * spread) ** 2, spread**2)
        precision = 1 / variance - 1 / spread**2 + 1 / trials**2
        logs = (moments.mean[members, k] / variance) ** 2 / precision - np.log(
            precision * trials**2
        )
        log_prior = law.logpdf(trials[:, 0]) + np.log(trials[:, 0])
        yield Evidence(trials[:, 0], log_prior, members, (logs - logs[len(logs) // 2]) / 2)


def effects_integrated(
    problem: Problem, near: Gaussian, order: int = 3
) -> tuple[np.ndarray, Effects]:
    """At the Gaussian's centre: each track's log-likelihood without its effects known, and their moments."""
    joint = joint_density(problem.model, problem.values(near.centre), list(problem.spreads))
    guess = Effects(problem.coordinates.split(near.centre)[1], near.track_root)
    with np.errstate(all="ignore"):
        return integrated(joint, located(joint, guess, problem.widths), order)


def with_new_spreads(problem: Problem, moments: Effects) -> Problem:
    spreads = dict(problem.spreads)
    for kind in problem.free_spreads:
        best = [x.trials[x.log_posterior.argmax()] for x in evidence_on(problem, kind, moments)]
        spreads[kind] = np.reshape(best, np.shape(spreads[kind]))
    return replace(problem, spreads=spreads)


def _polished(problem: Problem, point: np.ndarray, pool: Executor, spreads: bool) -> QuickFit:
    """The curvature is measured over about one sd, and again whenever the mode has moved further than that."""
    near, gain = Gaussian.round(problem.coordinates, point, _FIRST_SD), np.inf
    for done in range(_ROUNDS):
        before, slope = problem(near.centre)
        if done < 2 or gain > _FAR:
            near = remeasured(problem, near._replace(root=near.root / 2), pool, slope)
        point, logp = climb(problem, near, _ITERATIONS, slope=0.1)
        near, gain = near._replace(centre=point), logp - before
        settled = not gain > _SETTLED
        if spreads and problem.free_spreads:
            old = problem.widths
            problem = with_new_spreads(problem, effects_integrated(problem, near)[1])
            settled = not gain > _FAR and np.allclose(problem.widths, old, rtol=0.1, atol=0.01)
        if settled:
            break
    return QuickFit(problem, near, logp, bool(settled))


def quick_fit(problem: Problem, starts: Sequence[np.ndarray], spreads: bool = False) -> QuickFit:
    """The best mode from these points, which may lack the effects. `spreads` finds those too."""
    size = problem.coordinates.size

    def scout(start: np.ndarray) -> tuple[np.ndarray, float]:
        near = Gaussian.round(problem.coordinates, np.pad(start, (0, size - len(start))), 0.2)
        if len(starts) == 1:  # there is nothing to choose, and a whitened climb is quicker
            return near.centre, problem(near.centre)[0]
        return climb(problem, near, _SCOUTING, slope=0.1)

    if not size:
        nowhere = Gaussian.round(problem.coordinates, np.zeros(0))
        return QuickFit(problem, nowhere, problem(nowhere.centre)[0])
    problem.model.family.link()  # in a worker, the line of progress would not say that it compiles
    with thread_pool() as pool, threadpool_limits(1):
        (point, logp), *others = sorted(pool.map(scout, starts), key=lambda mode: -mode[1])
        if not np.isfinite(logp):
            return QuickFit(problem, Gaussian.round(problem.coordinates, point), logp)
        found = _polished(problem, point, pool, spreads)
    rivals = [x for x, height in others if height > found.logp - RIVAL_NATS]
    rival = max(
        rivals, key=lambda x: np.max(abs(x - found.near.centre) / found.near.sd()), default=None
    )
    return replace(found, rival=rival)
