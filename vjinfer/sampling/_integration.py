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
_LONGEST_MOVE = 5.0  # sd


class Effects(NamedTuple):
    """A Gaussian for each track."""

    mean: np.ndarray
    root: np.ndarray  # (track, kind, kind)

    def at(self, z: np.ndarray) -> np.ndarray:
        return self.mean + (self.root @ z[..., None])[..., 0]

    def variance(self) -> np.ndarray:
        return (self.root**2).sum(axis=2)


def scanned(joint: Joint, spreads: np.ndarray) -> Effects:
    """A first guess, from a scan along each kind in turn. `spreads` are the sd of their prior."""
    mode, axes, grid = np.zeros(spreads.shape), np.eye(spreads.shape[1]), np.linspace(-4, 4, 41)
    for axis in axes:
        heights = [joint(mode + axis * spreads * x) for x in grid]
        mode += axis * spreads * grid[np.argmax(heights, axis=0), None]
    return Effects(mode, 0.1 * spreads[..., None] * axes)


def located(joint: Joint, guess: Effects, widest: np.ndarray, most_steps: int = 12) -> Effects:
    """The peak and its width, by Newton steps along each axis of the guess in turn.

    Differences are over one sd. Where the density is flat, the sd of each kind grows to about `widest`.
    """

    def reach(axes: np.ndarray) -> np.ndarray:
        return np.linalg.norm(axes / widest[..., None], axis=1)

    mode, root = guess.mean.copy(), guess.root / reach(guess.root).clip(1)[:, None, :]
    for _ in range(most_steps):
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
    """Places (node, 1, kind) in sd, and their log weights, for an integrand that includes its own Gaussian factor."""
    rule = np.polynomial.hermite_e.hermegauss(order)
    places, weights = (np.array(list(itertools.product(x, repeat=kinds)))[:, None] for x in rule)
    return places, (np.log(weights) + places**2 / 2).sum(axis=2)


def integrated(joint: Joint, near: Effects, order: int) -> tuple[np.ndarray, Effects]:
    """The log of each track's integral, and the moments of its effects."""
    places, log_weights = _hermite_grid(order, near.mean.shape[1])
    terms = np.array([joint(near.at(z)) for z in places]) + log_weights
    terms[np.isnan(terms)] = -np.inf
    with np.errstate(all="ignore"):
        totals = logsumexp(terms, axis=0)
        shares = np.where(np.isfinite(totals), np.exp(terms - totals), 1 / len(terms))[..., None]
    mean = (shares * places).sum(axis=0)
    offsets = places - mean
    covariance = np.einsum("nti,ntj->tij", shares * offsets, offsets) + 1e-9 * np.eye(mean.shape[1])
    moments = Effects(near.at(mean), near.root @ np.linalg.cholesky(covariance))
    return totals + np.linalg.slogdet(near.root)[1], moments
