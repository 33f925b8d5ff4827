"""Draws from the Gaussian at the mode, corrected by Pareto-smoothed importance sampling.

Only the population's coordinates are weighted. Any effects of tracks are integrated out, and drawn
afterwards from their moments given the population.
"""

import itertools
import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import logsumexp, softmax

from .._progress import Phase, counted, phase
from ..model._compat import leave_one_out_weights
from ._gaussian import Gaussian, remeasured
from ._marginal import Marginal
from ._options import Sampling
from ._result import Enough, Points
from ._start import climb
from ._target import Coordinates, Target

_PILOT, _MOST_PILOTS, _GOOD_EFFICIENCY = 400, 3, 0.7
_WIDENING = 1.15  # of the proposal's sd, since weights are steady only if its tails are the heavier
_MOST_MIRRORS = 8
_ORDERS, _QUADRATURE_NOISE = (3, 5, 9), 0.1  # the last order is the yardstick; the noise is in nats


class NoWeightsError(ValueError):
    pass


class _Proposal(NamedTuple):
    """A Gaussian, together with its mirror images in coordinates whose sign means nothing."""

    mean: np.ndarray
    root: np.ndarray
    signless: np.ndarray

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self.mean + rng.normal(size=(count, len(self.mean))) @ (_WIDENING * self.root).T

    def images(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mirror images (image, draw, coordinate) of draws, and the Gaussian's log-density there."""
        distance = (abs(self.mean) / np.linalg.norm(self.root, axis=1))[self.signless]
        near = self.signless[np.argsort(distance)[: min(np.sum(distance < 5), _MOST_MIRRORS)]]
        signs = np.ones((2 ** len(near), 1, len(self.mean)))
        signs[:, 0, near] = list(itertools.product((1, -1), repeat=len(near)))
        z = (signs * x - self.mean) @ np.linalg.inv(_WIDENING * self.root).T
        return signs * x, -0.5 * (z**2).sum(axis=-1)

    def log_density(self, x: np.ndarray) -> np.ndarray:
        return logsumexp(self.images(x)[1], axis=0)

    def refitted(self, x: np.ndarray, weights: np.ndarray) -> "_Proposal":
        """Moved towards the moments of weighted draws, as far as their number allows."""
        images, log_density = self.images(x)
        shares = (softmax(log_density, axis=0) * weights).ravel()
        offsets = images.reshape(len(shares), -1) - self.mean
        trust = 1 / (1 + 3 * len(self.mean) * np.sum(weights**2))
        shift = trust * shares @ offsets
        spread = trust * (offsets.T * shares) @ offsets + (1 - trust) * self.root @ self.root.T
        return self._replace(
            mean=self.mean + shift, root=np.linalg.cholesky(spread - np.outer(shift, shift))
        )


class _Weighted(NamedTuple):
    x: np.ndarray  # (draw, coordinate), with any effects
    logp: np.ndarray  # of the population's coordinates
    log_ratio: np.ndarray

    def smoothed(self) -> tuple[np.ndarray, float]:
        """Weights that sum to one, and the Pareto k of the ratios."""
        finite = np.isfinite(self.log_ratio)
        if finite.sum() < len(finite) / 2:
            raise NoWeightsError(
                "Most draws from the Gaussian at the mode have no likelihood; use method='nuts' (--method nuts)."
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            log_weights, k = leave_one_out_weights(-self.log_ratio[None, finite], 1.0)
        weights = np.zeros(len(finite))
        weights[finite] = softmax(log_weights[0])
        return weights, float(k[0])


def _marginal_mode(target: Target, joint: Gaussian, pool: Executor) -> tuple[Marginal, Gaussian]:
    marginal, count = Marginal(target, joint), joint.coordinates.population
    near = Gaussian.round(Coordinates(count), joint.centre[:count])._replace(root=joint.root)
    for _ in range(2):
        near = near._replace(centre=climb(marginal, near, iterations=20, slope=0.05).point)
        marginal = marginal.centred_on(near.centre)
        near = remeasured(marginal, near, pool)
    return marginal, near


def _quadrature_order(marginal: Marginal, trials: np.ndarray, pool: Executor) -> int:
    """The lowest order that weights some trial draws as a high order does."""

    def values(order: int) -> np.ndarray:
        return np.array(list(pool.map(lambda x: marginal.integrate(x, order)[0], trials)))

    with np.errstate(invalid="ignore"):
        best = values(_ORDERS[-1])
        good = (order for order in _ORDERS[:-1] if np.std(values(order) - best) < _QUADRATURE_NOISE)
        return next(good, _ORDERS[-1])


def _resampled(
    draws: _Weighted, chains: int, offset: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """Points and log-densities by chain and draw, and Pareto k.

    Systematic resampling leaves the copies of a draw side by side. The usual effective sample size,
    which reads autocorrelation, then counts them as one.
    """
    (weights, k), count = draws.smoothed(), len(draws.x)
    chosen = np.searchsorted(np.cumsum(weights), (np.arange(count) + offset) / count)
    chosen = chosen.clip(max=count - 1).reshape(chains, -1)
    return draws.x[chosen], draws.logp[chosen], k


def with_laplace(
    target: Target,
    start: Gaussian,
    run: Sampling,
    rng: np.random.Generator,
    pool: Executor,
    enough: Enough,
    drop_gradient: Callable[[], None],
) -> Points:
    """`start` lies at the joint mode. After `drop_gradient`, the target gives only its value."""
    joint, marginal, order = target.coordinates, None, 0
    if joint.kinds:
        with phase("Integrating over the tracks' effects"):
            marginal, start = _marginal_mode(target, start, pool)
    drop_gradient()
    proposal = _Proposal(start.centre, start.root, target.roots)
    if marginal:
        order = _quadrature_order(marginal, proposal.draw(8, rng), pool)

    def complete(population: np.ndarray, noise: np.ndarray) -> tuple[float, np.ndarray]:
        """The population's log-density, and a whole point."""
        if marginal is None:
            return target.by_track(population)[0], population
        logp, effects = marginal.integrate(population, order)
        return logp, joint.join(population, effects.at(noise))

    def weighted(count: int, progress: Phase) -> _Weighted:
        x, noise = proposal.draw(count, rng), rng.normal(size=(count, joint.tracks, joint.kinds))
        logp, points = map(
            np.array, zip(*counted(pool.map(complete, x, noise), progress), strict=True)
        )
        return _Weighted(points, logp, logp - proposal.log_density(x))

    for _ in range(_MOST_PILOTS):
        with phase("Adjusting the Gaussian", _PILOT) as progress:
            pilot = weighted(_PILOT, progress)
        weights = pilot.smoothed()[0]
        if 1 / np.sum(weights**2) > _GOOD_EFFICIENCY * _PILOT:
            break
        proposal = proposal.refitted(pilot.x[:, : joint.population], weights)

    batches: list[_Weighted] = []
    offset = rng.random()
    with phase("Weighting draws") as progress:
        for before, draws in itertools.pairwise([0, *run.checkpoints()]):
            progress.total = draws * run.chains
            batches.append(weighted((draws - before) * run.chains, progress))
            so_far = _Weighted(*map(np.concatenate, zip(*batches, strict=True)))
            x, logp, k = _resampled(so_far, run.chains, offset)
            if draws == run.checkpoints()[-1] or enough(x):
                break
    stats = {"logp": logp, "diverging": np.zeros(logp.shape, bool)}
    coords = {"chain": np.arange(run.chains), "draw": np.arange(draws)}
    dataset = xr.Dataset({name: (tuple(coords), value) for name, value in stats.items()}, coords)
    return Points(x, dataset, target.gradients, k)
