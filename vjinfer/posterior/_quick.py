"""Quick fits: the mode of a model on some tracks, and the Gaussian there, with nothing to compile.

The prior is a weak Gaussian in the coordinates of `Free`. The spreads of the tracks' effects are
found by expectation-maximisation, since their joint mode is degenerate.
"""

from collections.abc import Iterable
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from ..likelihood._family import Inputs
from ..model._inputs import EFFECTS
from ..sampling._gaussian import Gaussian, remeasured
from ..sampling._options import available_cores
from ..sampling._start import climb
from ..sampling._target import Coordinates
from ._draws import Draws, Values
from ._free import Free

PRIOR_SD = 1.5
_NUDGE, _FIRST_SD = 1e-6, 0.05
_ROUNDS, _ITERATIONS, _SETTLED = 8, 25, 0.2  # the last is in nats
_LEAST_SPREAD = 0.02


@dataclass(frozen=True)
class Problem:
    """A log-density. `model` gives the tracks and the form of the model; its draws are not used."""

    model: Draws
    free: Free
    centre: np.ndarray  # of the prior
    spreads: np.ndarray  # (kind,) of the tracks' effects
    known: Values = field(default_factory=dict)  # by kind, the logs of effects that are not fitted

    @classmethod
    def around(
        cls, model: Draws, free: Free, values: Values, known: Values | None = None
    ) -> "Problem":
        problem = cls(model, free, free.point(values), np.zeros(0), known or {})
        spreads = [float(values[f"{kind}_spread"]) for kind in problem.kinds]
        return replace(problem, spreads=np.array(spreads).clip(_LEAST_SPREAD))

    @property
    def kinds(self) -> list[str]:
        """Of the effects that are fitted."""
        return [kind for kind in self.model.settings.per_track if kind not in self.known]

    @cached_property
    def coordinates(self) -> Coordinates:
        kinds = len(self.spreads)
        return Coordinates(len(self.centre), kinds, len(self.model.tracks) if kinds else 0)

    def _with_effects(self, values: Values, effects: np.ndarray) -> Values:
        values = dict(values)
        for kind, own in (self.known | dict(zip(self.kinds, effects.T, strict=True))).items():
            values[EFFECTS[kind]] = self.model.without_effect(kind, values) * np.exp(own)
        for kind, spread in zip(self.kinds, self.spreads, strict=True):
            values[f"{kind}_spread"] = np.asarray(spread)
        return values

    def values(self, x: np.ndarray) -> Values:
        population, effects = self.coordinates.split(x)
        return self._with_effects(self.free.values(population), effects)

    def point(self, values: Values) -> np.ndarray:
        """The coordinates of `values`, with the tracks' effects if they are these tracks'."""
        _, kinds, tracks = self.coordinates
        population, effects = self.free.point(values, self.centre), np.zeros((tracks, kinds))
        typical = self.free.values(population)
        for k, kind in enumerate(self.kinds):
            if EFFECTS[kind] in values and len(values[EFFECTS[kind]]) == tracks:
                own = np.log(values[EFFECTS[kind]] / self.model.without_effect(kind, typical))
                effects[:, k] = own.clip(-4 * self.spreads[k], 4 * self.spreads[k])
        return self.coordinates.join(population, effects)

    def _is_affordable(self, p: Inputs) -> bool:
        return self.model.family.strain(p, self.model.steps, self.model.tracks.dt) < 2

    def _pulled_back(self, x: np.ndarray, values: Values, p: Inputs, slope: Inputs) -> np.ndarray:
        """From the gradient in the likelihood's inputs to that in x, by differences of the inputs."""
        population, effects = self.coordinates.split(x)
        of_population, of_effects = np.zeros(len(population)), np.zeros(effects.shape)

        def rises(nudged: Values) -> list[np.ndarray]:
            inputs = zip(self.model.parameters(nudged), p, slope, strict=True)
            return [(after - before) * pull for after, before, pull in inputs if pull.size]

        for k, (name, nudge) in enumerate(
            zip(self.free.names, np.eye(len(population)), strict=True)
        ):
            nudged = values | {name: self.free.value(name, population + _NUDGE * nudge)}
            if name == "sigma":  # each track's own follows it
                nudged = self._with_effects(nudged, effects)
            of_population[k] = np.concatenate(rises(nudged), axis=None).sum()
        for k, nudge in enumerate(np.eye(effects.shape[1])):
            # Each effect moves only its own track's rows.
            for rise in rises(self._with_effects(values, effects + _NUDGE * nudge)):
                if len(rise) == len(effects):
                    of_effects[:, k] += rise.reshape(len(effects), -1).sum(axis=1)
        return self.coordinates.join(of_population, of_effects) / _NUDGE

    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        population, effects = self.coordinates.split(x)
        z = self.coordinates.join((population - self.centre) / PRIOR_SD, effects / self.spreads)
        scales = self.coordinates.join(0 * population + PRIOR_SD, 0 * effects + self.spreads)
        with np.errstate(all="ignore"):
            values = self.values(x)
            p = self.model.parameters(values)
            if not (abs(z).max(initial=0) < 30 and self._is_affordable(p)):
                return -np.inf, np.zeros(len(x))
            logp, slope = self.model.family.gradient(p, self.model.steps)
            gradient = self._pulled_back(x, values, p, slope) - z / scales
        if not (np.isfinite(logp).all() and np.isfinite(gradient).all()):
            return -np.inf, np.zeros(len(x))
        return float(logp.sum() - z @ z / 2), gradient


@dataclass(frozen=True)
class QuickFit:
    problem: Problem
    near: Gaussian
    logp: float

    @cached_property
    def values(self) -> Values:
        return self.problem.values(self.near.centre)

    @cached_property
    def by_track(self) -> np.ndarray:
        """Each track's log-likelihood, with its effects integrated out by Laplace's method."""
        problem = self.problem
        logp = problem.model.log_likelihood(self.values)
        if not len(problem.spreads):
            return logp
        z = problem.coordinates.split(self.near.centre)[1] / problem.spreads
        volume = np.linalg.slogdet(self.near.track_root)[1] - np.log(problem.spreads).sum()
        return logp - (z**2).sum(axis=1) / 2 + volume.clip(max=0)

    @property
    def score(self) -> float:
        """The log-likelihood, less a nat for each parameter."""
        if not np.isfinite(self.logp):
            return -np.inf
        return float(self.by_track.sum() - len(self.problem.centre) - len(self.problem.spreads))

    def draws(self, count: int = 100) -> Draws:
        """From the Gaussian, in pairs that mirror each other."""
        z = np.random.default_rng(0).normal(size=(count // 2, len(self.near.centre)))
        with np.errstate(over="ignore"):  # a track's effect may be all but unconstrained
            each = [self.problem.values(self.near.centre + self.near.stretch(x)) for x in (*z, *-z)]
        model, variables = self.problem.model, {}
        for name in each[0]:
            of_tracks = name in EFFECTS.values()
            axes = ("chain", "draw", "track") if of_tracks else model.dataset[name].dims
            variables[name] = axes, np.array([[values[name] for values in each]])
        labels = model.dataset.drop_vars(["chain", "draw", "track"], errors="ignore").coords
        return replace(model, dataset=xr.Dataset(variables, labels))


def _with_new_spreads(problem: Problem, near: Gaussian) -> Problem:
    """Each effect's variance is the tracks' mean square, over the share of it that they reveal."""
    effects = problem.coordinates.split(near.centre)[1]
    unrevealed = ((near.track_root**2).sum(axis=2) / problem.spreads**2).clip(max=0.99)
    spreads = np.sqrt((effects**2).sum(axis=0) / (1 - unrevealed).sum(axis=0))
    spreads = spreads.clip(problem.spreads / 3, 3 * problem.spreads).clip(_LEAST_SPREAD, 3.0)
    return replace(problem, spreads=spreads)


def _polished(problem: Problem, point: np.ndarray, pool: Executor, spreads: bool) -> QuickFit:
    near, logp = Gaussian.round(problem.coordinates, point, _FIRST_SD), -np.inf
    for _ in range(_ROUNDS):
        near = remeasured(problem, near._replace(root=near.root / 2), pool)
        before = problem(near.centre)[0]
        point, logp = climb(problem, near, _ITERATIONS, slope=0.05)
        near, settled = near._replace(centre=point), not logp - before > _SETTLED
        if spreads and len(problem.spreads):
            old, problem = problem.spreads, _with_new_spreads(problem, near)
            settled &= bool(np.allclose(problem.spreads, old, rtol=0.1, atol=0.01))
        if settled:
            break
    return QuickFit(problem, near, logp)


def quick_fit(problem: Problem, starts: Iterable[np.ndarray], spreads: bool = False) -> QuickFit:
    """The best mode from these points, which may lack the effects. `spreads` finds those too."""
    size = problem.coordinates.size

    def scout(start: np.ndarray) -> tuple[np.ndarray, float]:
        near = Gaussian.round(problem.coordinates, np.pad(start, (0, size - len(start))), 0.2)
        return climb(problem, near, 2 * _ITERATIONS, slope=0.1)

    if not size:
        nowhere = Gaussian.round(problem.coordinates, np.zeros(0))
        return QuickFit(problem, nowhere, problem(nowhere.centre)[0])
    with ThreadPoolExecutor(available_cores()) as pool, threadpool_limits(1):
        point, logp = max(pool.map(scout, starts), key=lambda mode: mode[1])
        if not np.isfinite(logp):
            return QuickFit(problem, Gaussian.round(problem.coordinates, point), logp)
        return _polished(problem, point, pool, spreads)
