"""Draws from the Gaussian at the mode, corrected by Pareto-smoothed importance sampling.

Only the population's coordinates are weighted. Any effects of tracks are integrated out, and drawn
afterwards from their moments given the population.
"""

import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import logsumexp, softmax

from .._progress import Phase, counted, phase
from .._thresholds import AUTO_BULK_ESS, HIGHEST_K_LIMIT
from ..model._compat import leave_one_out_weights
from ._gaussian import Gaussian, remeasured
from ._integration import Rule, integrated, integrated_by_axis
from ._marginal import Marginal
from ._options import MOST_DRAWS, Sampling
from ._proposal import Axes, Proposal
from ._result import Enough, Points
from ._start import climb
from ._target import Coordinates, Target

_PILOT, _PILOTS = 300, 3  # draws after which the proposal is refitted, and how often
_ENOUGH_FOR_K = 2000  # draws, past which more would not cure a bad Pareto k
# From the cheapest. The last is the yardstick, from which another may differ by so many nats.
_RULES: tuple[Rule, ...] = (
    *(partial(integrated_by_axis, order=order) for order in (3, 5, 9)),
    *(partial(integrated, order=order) for order in (5, 9)),
)
_QUADRATURE_NOISE = 0.15


class NoWeightsError(ValueError):
    pass


class _Batch(NamedTuple):
    proposal: Proposal
    x: np.ndarray  # (draw, coordinate), with any effects
    logp: np.ndarray  # of the population's coordinates


class _Weighted(NamedTuple):
    x: np.ndarray
    logp: np.ndarray
    log_ratio: np.ndarray
    images: tuple[np.ndarray, np.ndarray]

    @classmethod
    def of(cls, batches: list[_Batch]) -> "_Weighted":
        """As draws from the mixture of all their proposals, so that none is wasted."""
        x, logp = (np.concatenate(part) for part in list(zip(*batches, strict=True))[1:])
        axes = batches[0].proposal.axes
        images = axes.images(x[:, : len(axes.centre)])
        each = [own.log_density(images) + np.log(len(drawn)) for own, drawn, _ in batches]
        return cls(x, logp, logp - logsumexp(each, axis=0), images)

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


def _quadrature_rule(marginal: Marginal, trials: np.ndarray, pool: Executor) -> Rule:
    """The cheapest that weights some trial draws as the costliest does."""

    def values(rule: Rule) -> np.ndarray:
        return np.array(list(pool.map(lambda x: marginal.integrate(x, rule)[0], trials)))

    with np.errstate(invalid="ignore"):
        best = values(_RULES[-1])
        good = (rule for rule in _RULES[:-1] if np.std(values(rule) - best) < _QUADRATURE_NOISE)
        return next(good, _RULES[-1])


def _resampled(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Indices, in a random order but with the copies of a draw side by side.

    The usual effective sample size, which reads autocorrelation, then counts those as one.
    """
    order = rng.permutation(len(weights))
    places = np.searchsorted(np.cumsum(weights[order]), (np.arange(count) + rng.random()) / count)
    return order[places.clip(max=len(order) - 1)]


def _is_hopeless(k: float, effective: float, count: int) -> bool:
    """Whether automatic draws would reach their cap unconverged."""
    too_few = effective / count * MOST_DRAWS < AUTO_BULK_ESS
    return count >= _ENOUGH_FOR_K and (k > HIGHEST_K_LIMIT or too_few)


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
    joint, marginal, rule = target.coordinates, None, _RULES[0]
    if joint.kinds:
        with phase("Integrating over the tracks' effects"):
            marginal, start = _marginal_mode(target, start, pool)
    drop_gradient()
    if marginal:
        trials = start.centre + rng.normal(size=(8, joint.population)) @ start.root.T
        rule = _quadrature_rule(marginal, trials, pool)

    def complete(population: np.ndarray, noise: np.ndarray) -> tuple[float, np.ndarray]:
        """The population's log-density, and a whole point."""
        if marginal is None:
            return target.by_track(population)[0], population
        logp, effects = marginal.integrate(population, rule)
        return logp, joint.join(population, effects.at(noise))

    def log_densities(points: np.ndarray) -> list[float]:
        no_noise = np.zeros((len(points), joint.tracks, joint.kinds))
        return [logp for logp, _ in pool.map(complete, points, no_noise)]

    with phase("Scanning the posterior"):
        proposal = Proposal.on(Axes.scanned(start.centre, start.root, target.roots, log_densities))

    def batch(count: int, progress: Phase) -> _Batch:
        x, noise = proposal.draw(count, rng), rng.normal(size=(count, joint.tracks, joint.kinds))
        logp, points = map(
            np.array, zip(*counted(pool.map(complete, x, noise), progress), strict=True)
        )
        return _Batch(proposal, points, logp)

    batches: list[_Batch] = []
    with phase("Weighting draws") as progress:
        for draws in run.checkpoints():
            count = draws * run.chains
            progress.total = max(count, _PILOT * _PILOTS)
            while (left := progress.total - progress.done) > 0:
                batches.append(batch(_PILOT if len(batches) < _PILOTS else left, progress))
                so_far = _Weighted.of(batches)
                weights, k = so_far.smoothed()
                proposal = proposal.refitted(so_far.images, weights)
            chosen = _resampled(weights, count, rng).reshape(run.chains, -1)
            x, logp, effective = so_far.x[chosen], so_far.logp[chosen], 1 / np.sum(weights**2)
            if draws == run.checkpoints()[-1] or _is_hopeless(k, effective, count):
                break
            if effective > AUTO_BULK_ESS and enough(x):
                break
    stats = {"logp": logp, "diverging": np.zeros(logp.shape, bool)}
    coords = {"chain": np.arange(run.chains), "draw": np.arange(draws)}
    dataset = xr.Dataset({name: (tuple(coords), value) for name, value in stats.items()}, coords)
    return Points(x, dataset, target.gradients, k)
