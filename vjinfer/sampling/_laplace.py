"""Draws from the Gaussian at the mode, corrected by Pareto-smoothed importance sampling.

Only the population's coordinates are weighted. Any effects of tracks are integrated out, and drawn
afterwards from their moments given the population.
"""

import warnings
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import logsumexp, softmax

from .._progress import Phase, counted, phase
from .._thresholds import AUTO_BULK_ESS, HIGHEST_K_LIMIT
from ..model._compat import leave_one_out_weights
from ._gaussian import Gaussian
from ._marginal import marginal_at_its_mode
from ._options import MOST_DRAWS, Sampling
from ._proposal import Axes, Proposal
from ._result import Enough, Points
from ._target import Target

_PILOT, _PILOTS = 300, 3  # draws after which the proposal is refitted, and how often
_ENOUGH_FOR_K = 1900  # draws, past which more would not cure a bad Pareto k


class NoWeightsError(ValueError):
    pass


class _Batch(NamedTuple):
    proposal: Proposal
    x: np.ndarray  # (draw, coordinate), with any effects
    logp: np.ndarray  # of the population's coordinates
    by_track: np.ndarray  # as in `Points`


class _Weighted(NamedTuple):
    x: np.ndarray
    logp: np.ndarray
    by_track: np.ndarray
    log_ratio: np.ndarray
    images: tuple[np.ndarray, np.ndarray]

    @classmethod
    def of(cls, batches: list[_Batch]) -> "_Weighted":
        """As draws from the mixture of all their proposals, so that none is wasted."""
        x, logp, by_track = (np.concatenate(part) for part in list(zip(*batches, strict=True))[1:])
        axes = batches[0].proposal.axes
        images = axes.images(x[:, : len(axes.centre)])
        each = [own.proposal.log_density(images) + np.log(len(own.x)) for own in batches]
        return cls(x, logp, by_track, logp - logsumexp(each, axis=0), images)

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
) -> Points:
    """`start` lies at the joint mode."""
    joint, marginal = target.coordinates, None
    if joint.kinds:
        with phase("Integrating over the tracks' effects"):
            marginal, start = marginal_at_its_mode(target, start, rng, pool)

    def complete(population: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
        """A row of a `_Batch`."""
        if marginal is None:
            return population, target.by_track(population)[0], np.zeros(0)
        logp, by_track, effects = marginal(population)
        return joint.join(population, effects.at(noise)), logp, by_track

    def log_densities(points: np.ndarray) -> list[float]:
        no_noise = np.zeros((len(points), joint.tracks, joint.kinds))
        return [logp for _, logp, _ in pool.map(complete, points, no_noise)]

    with phase("Scanning the posterior"):
        proposal = Proposal.on(Axes.scanned(start.centre, start.root, target.roots, log_densities))

    def batch(count: int, progress: Phase) -> _Batch:
        x, noise = proposal.draw(count, rng), rng.normal(size=(count, joint.tracks, joint.kinds))
        rows = counted(pool.map(complete, x, noise), progress)
        return _Batch(proposal, *map(np.array, zip(*rows, strict=True)))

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
    return Points(x, dataset, target.gradients, k, so_far.by_track[chosen])
