"""Each track's density with its own effects integrated out, by adaptive Gauss-Hermite quadrature.

Tracks are independent given the population, so one evaluation serves them all. The Laplace method,
LOO and quick fits all integrate here. Arrays of effects have the axes (track, kind).
"""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import logsumexp

Joint: TypeAlias = Callable[[np.ndarray], np.ndarray]  # from effects to each track's log-density
_MOST_NEWTON_STEPS, _LONGEST_MOVE = 12, 5.0  # the latter in sd


class Effects(NamedTuple):
    """A Gaussian for each track."""

    mean: np.ndarray
    root: np.ndarray  # (track, kind, kind)

    def at(self, z: np.ndarray) -> np.ndarray:
        return self.mean + (self.root @ z[..., None])[..., 0]

    def variance(self) -> np.ndarray:
        return (self.root**2).sum(axis=2)


Rule: TypeAlias = Callable[[Joint, Effects], tuple[np.ndarray, Effects]]  # of quadrature


def scanned(joint: Joint, spreads: np.ndarray, tracks: int) -> Effects:
    """A first guess, from a scan along each kind in turn. `spreads` are the sd of their prior."""
    mode = np.zeros((tracks, len(spreads)))
    for kind, axis in enumerate(np.eye(len(spreads))):
        grid = np.linspace(-4, 4, 41) * spreads[kind]
        mode[:, kind] = grid[np.argmax([joint(mode + axis * x) for x in grid], axis=0)]
    return Effects(mode, np.tile(np.diag(0.1 * spreads), (tracks, 1, 1)))


def located(joint: Joint, guess: Effects, widest: np.ndarray) -> Effects:
    """The peak and its width, by Newton steps along each axis of the guess in turn.

    Differences are over one sd. Where the density is flat, the sd of each kind grows to about `widest`.
    """

    def reach(axes: np.ndarray) -> np.ndarray:
        return np.linalg.norm(axes / widest[..., None], axis=1)

    mode, root = guess.mean.copy(), guess.root / reach(guess.root).clip(1)[:, None, :]
    for _ in range(_MOST_NEWTON_STEPS):
        largest_change = 0.0
        for k in range(mode.shape[1]):
            below, here, above = (joint(mode + side * root[..., k]) for side in (-1, 0, 1))
            with np.errstate(invalid="ignore"):
                curvature = np.maximum(2 * here - below - above, reach(root)[:, k] ** 2 / 2)
                move = np.clip((above - below) / (2 * curvature), -_LONGEST_MOVE, _LONGEST_MOVE)
            # A track without a density at one of the three stays where it is, and looks closer.
            is_sound = np.isfinite(below + here + above)
            curvature, move = np.where(is_sound, curvature, 4.0), np.where(is_sound, move, 0.0)
            mode += move[:, None] * root[..., k]
            root[..., k] /= np.sqrt(curvature)[:, None]
            largest_change = max(largest_change, abs(move).max() / 3, abs(np.log(curvature)).max())
        if largest_change < 0.7:
            break
    return Effects(mode, root)


@functools.cache
def _hermite_grid(order: int, kinds: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes (node, kind), and log weights for an integrand that includes its own Gaussian factor."""
    rule = np.polynomial.hermite_e.hermegauss(order)
    nodes, weights = (np.array(list(itertools.product(x, repeat=kinds))) for x in rule)
    return nodes, (np.log(weights) + nodes**2 / 2).sum(axis=1)


def integrated(joint: Joint, near: Effects, order: int) -> tuple[np.ndarray, Effects]:
    """The log of each track's integral, and the moments of its effects."""
    kinds = near.mean.shape[1]
    nodes, log_weights = _hermite_grid(order, kinds)
    terms = np.array([joint(near.at(z)) for z in nodes]) + log_weights[:, None]
    terms[np.isnan(terms)] = -np.inf
    with np.errstate(all="ignore"):
        totals = logsumexp(terms, axis=0)
        shares = np.where(np.isfinite(totals), np.exp(terms - totals), 1 / len(nodes)).T
    mean = shares @ nodes
    offsets = nodes - mean[:, None]
    covariance = (shares[..., None] * offsets).mT @ offsets + 1e-9 * np.eye(kinds)
    moments = Effects(near.at(mean), near.root @ np.linalg.cholesky(covariance))
    return totals + np.linalg.slogdet(near.root)[1], moments


def integrated_by_axis(joint: Joint, near: Effects, order: int) -> tuple[np.ndarray, Effects]:
    """The same, were the density a product of one factor along each axis of `near`.

    The nodes then form a cross and not a grid, so their number grows only in step with the kinds.
    """
    kinds, centre = near.mean.shape[1], joint(near.mean)
    with np.errstate(invalid="ignore"):
        totals, means, sds = (1 - kinds) * centre, [], []
    for axis in np.eye(kinds):

        def along(z: np.ndarray, axis: np.ndarray = axis) -> np.ndarray:
            return joint(near.at(z * axis)) if z.any() else centre

        standard = Effects(np.zeros((len(centre), 1)), np.ones((len(centre), 1, 1)))
        total, moments = integrated(along, standard, order)
        with np.errstate(invalid="ignore"):
            totals = totals + total
        means.append(moments.mean)
        sds.append(moments.root)
    moments = Effects(near.at(np.hstack(means)), near.root * np.concatenate(sds, axis=2))
    return np.where(np.isnan(totals), -np.inf, totals) + np.linalg.slogdet(near.root)[1], moments
