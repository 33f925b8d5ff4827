"""Draws from the Gaussian at the mode, corrected by Pareto-smoothed importance sampling.

Only the population's coordinates are weighted. Any effects of tracks are integrated out, and drawn
afterwards from their moments given the population.
"""

import warnings
from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import logsumexp, softmax

from .._progress import Phase, counted, phase
from .._thresholds import AUTO_BULK_ESS, HIGHEST_K_LIMIT, MAX_STORED
from ..model._compat import leave_one_out_weights
from ._gaussian import Gaussian
from ._marginal import Marginal, marginal_at_its_mode
from ._options import MOST_DRAWS, Sampling
from ._proposal import Images, Proposal, tempered
from ._result import Enough, Points
from ._target import Target

# The batches whose gradients bend the proposal, and their draws, to which each correlation adds a share.
_PILOTS, _FEWEST_PILOT = 3, 60
_ENOUGH_TO_JUDGE, _PLENTY = 1900, 1.5 * AUTO_BULK_ESS  # draws; and effective ones
# Of the draws. Bad weights leave a handful, which are a worse guide than the proposal itself.
_LEAST_SHARE = 0.25
_NOTHING = np.zeros(0)


class NoWeightsError(ValueError):
    pass


class _Batch(NamedTuple):
    proposal: Proposal
    x: np.ndarray  # (draw, coordinate), with any effects
    logp: np.ndarray  # of the population's coordinates
    by_track: np.ndarray  # as in `Points`
    gradient: np.ndarray  # of `logp`, if it was wanted


class _Weighted(NamedTuple):
    """Batches, as draws from the mixture of all their proposals, so that none is wasted."""

    batches: Sequence[_Batch]
    log_mixture: np.ndarray
    images: Images  # under the last proposal's bends

    @classmethod
    def of(cls, batches: Sequence[_Batch], known: np.ndarray = _NOTHING) -> "_Weighted":
        """`known` is the `log_mixture` of all but the last batch."""
        x = np.concatenate([own.x[:, : len(own.proposal.mean)] for own in batches])
        *earlier, last = batches
        images, bends, each = last.proposal.images(x), None, []
        for proposal, own, *_ in earlier:
            if proposal.bends is not bends:
                bends, of_the_new = proposal.bends, proposal.images(x[len(known) :])
            each.append(proposal.log_density(of_the_new) + np.log(len(own)))
        before = np.append(known, logsumexp(each, axis=0)) if earlier else -np.inf
        latest = last.proposal.log_density(images) + np.log(len(last.x))
        return cls(tuple(batches), np.logaddexp(before, latest), images)

    def joined(self, field: str) -> np.ndarray:
        return np.concatenate([getattr(own, field) for own in self.batches])

    @property
    def log_ratio(self) -> np.ndarray:
        return self.joined("logp") - self.log_mixture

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
    """Whether automatic draws would reach their cap unconverged. Until there are plenty, k may yet fall."""
    too_few = effective / count * MOST_DRAWS < AUTO_BULK_ESS
    is_bad = k > HIGHEST_K_LIMIT and effective > _PLENTY
    return count >= _ENOUGH_TO_JUDGE and (is_bad or too_few)


def _matched(first: Proposal, pilots: list[_Batch]) -> Proposal:
    """The first pilot is left out once there are better ones."""
    pilots = pilots[1:] or pilots
    drawn = _Weighted.of(pilots)
    kept = np.isfinite(drawn.log_ratio)
    if kept.sum() <= 2 * len(first.mean):
        return pilots[-1].proposal
    x, gradient = drawn.joined("x")[kept, : len(first.mean)], drawn.joined("gradient")[kept]
    return first.matched(x, gradient, drawn.log_ratio[kept])


def _row(
    target: Target, marginal: Marginal | None, with_gradient: bool, x: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, float, np.ndarray, np.ndarray]:
    """Of a `_Batch`, from the population's coordinates and the noise of any effects."""
    if marginal is None:
        return x, *target.by_track(x), target(x)[1] if with_gradient else _NOTHING
    logp, by_track, effects = marginal.integrate(x)
    gradient = marginal.gradient(x, effects) if with_gradient else _NOTHING
    return target.coordinates.join(x, effects.at(noise)), logp, by_track, gradient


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
    proposal = first = Proposal.around(start.centre, start.root, target.roots)
    most = run.checkpoints()[-1] * run.chains * len(target.model.coords["track"])
    has_room = most <= MAX_STORED or marginal is not None  # effects take as much room anyway

    def batch(count: int, progress: Phase, with_gradient: bool = False) -> _Batch:
        x, noise = proposal.draw(count, rng), rng.normal(size=(count, joint.tracks, joint.kinds))
        rows = counted(pool.map(partial(_row, target, marginal, with_gradient), x, noise), progress)
        kept = ((x, logp, own if has_room else _NOTHING, slope) for x, logp, own, slope in rows)
        return _Batch(proposal, *map(np.array, zip(*kept, strict=True)))

    batches, pilot = list[_Batch](), _FEWEST_PILOT + joint.population**2 // 6
    with phase("Weighting draws", run.checkpoints()[0] * run.chains) as progress:
        for _ in range(_PILOTS):
            batches.append(batch(pilot, progress, with_gradient=True))
            proposal = _matched(first, batches)
        so_far = _Weighted.of(batches)
        for draws in run.checkpoints():
            progress.total = count = draws * run.chains
            batches.append(batch(max(count - progress.done, pilot), progress))
            so_far = _Weighted.of(batches, so_far.log_mixture)
            weights, k = so_far.smoothed()
            proposal = proposal.refitted(so_far.images, weights, k)
            steady = tempered(weights, _LEAST_SHARE) if k > HIGHEST_K_LIMIT else weights
            chosen = _resampled(steady, count, rng).reshape(run.chains, -1)
            x, effective = so_far.joined("x")[chosen], 1 / np.sum(weights**2)
            if draws == run.checkpoints()[-1] or _is_hopeless(k, effective, len(weights)):
                break
            if effective > AUTO_BULK_ESS and k <= HIGHEST_K_LIMIT and enough(x):
                break
    logp = so_far.joined("logp")[chosen]
    stats = {"logp": logp, "diverging": np.zeros(logp.shape, bool)}
    coords = {"chain": np.arange(run.chains), "draw": np.arange(draws)}
    dataset = xr.Dataset({name: (tuple(coords), value) for name, value in stats.items()}, coords)
    return Points(x, dataset, target.gradients, k, so_far.joined("by_track")[chosen])
