"""What the Laplace method draws from: a Gaussian in bent coordinates, with its mirror images."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from ._bends import Bends, matching_bends, matching_gaussian

# Of the proposal's variance, times the root of the number of coordinates. Weights are steady only
# if its tails are the heavier, and this costs about a fifth of the draws in any dimension.
_WIDENING = 0.8
_UNSTEADY_K = 0.5  # past this Pareto k, weights have no variance, and the widening is doubled
_MOST_MIRRORS, _MIRROR_REACH = 6, 5.0  # the latter in sd

Images = tuple[np.ndarray, np.ndarray]  # u (image, draw, coordinate), and the log of its slope


def tempered(weights: np.ndarray, share: float) -> np.ndarray:
    """Flattened until that share of the draws that have any weight count."""
    while share * np.count_nonzero(weights) * np.sum(weights**2) > 1:
        weights = weights**0.8 / np.sum(weights**0.8)
    return weights


class Proposal(NamedTuple):
    bends: Bends
    mirrors: np.ndarray  # coordinates whose sign means nothing, and whose zero is near
    mean: np.ndarray
    root: np.ndarray
    widening: float = _WIDENING

    @classmethod
    def around(cls, centre: np.ndarray, root: np.ndarray, signless: np.ndarray) -> "Proposal":
        sd = np.linalg.norm(root, axis=1)
        distance = (abs(centre) / sd)[signless]
        near = min(np.sum(distance < _MIRROR_REACH), _MOST_MIRRORS)
        mirrors = signless[np.argsort(distance)[:near]]
        return cls(Bends.straight(centre, sd), mirrors, 0 * centre, root / sd[:, None])

    @property
    def _wide_root(self) -> np.ndarray:
        return self.root * np.sqrt(1 + self.widening / np.sqrt(len(self.mean)))

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        z = rng.normal(size=(count, len(self.mean)))
        return self.bends.to_x(self.mean + z @ self._wide_root.T)

    def images(self, x: np.ndarray) -> Images:
        signs = np.ones((2 ** len(self.mirrors), 1, len(self.mean)))
        signs[:, 0, self.mirrors] = list(itertools.product((1, -1), repeat=len(self.mirrors)))
        u, log_slopes = self.bends.to_u(signs * x)
        return u, log_slopes.sum(axis=-1)

    def _of_images(self, u: np.ndarray, log_slope: np.ndarray) -> np.ndarray:
        root = self._wide_root
        z = (u - self.mean) @ np.linalg.inv(root).T
        return log_slope - 0.5 * np.einsum("...i,...i", z, z) - np.linalg.slogdet(root)[1]

    def log_density(self, images: Images) -> np.ndarray:
        """Of draws, given their images under the same bends. It lacks a constant."""
        return logsumexp(self._of_images(*images), axis=0)

    def matched(self, x: np.ndarray, gradient: np.ndarray, log_ratio: np.ndarray) -> "Proposal":
        """From one that is not yet bent, to the posterior's gradients at some draws with these weights."""
        weights = tempered(softmax(log_ratio), 0.5)
        bends = matching_bends(self.bends, x, gradient, weights)
        mean, covariance = matching_gaussian(*bends.with_gradient(x, gradient), weights)
        return self._replace(bends=bends, mean=mean, root=np.linalg.cholesky(covariance))

    def refitted(self, images: Images, weights: np.ndarray, k: float) -> "Proposal":
        """Moved towards the moments of weighted draws, as far as their number allows.

        The correlations are many, and so need many more draws than the means and variances do.
        """
        shares = (softmax(self._of_images(*images), axis=0) * weights).ravel()
        offsets, size = images[0].reshape(len(shares), -1) - self.mean, len(self.mean)
        trust, of_all = 1 / (1 + np.array([3, 4 * size]) * size * np.sum(weights**2))
        shift, old = trust * shares @ offsets, self.root @ self.root.T
        change = (offsets.T * shares) @ offsets - np.outer(shift, shift) - old
        variance, covariance = np.diag(old + trust * change), old + of_all * change
        return self._replace(
            mean=self.mean + shift,
            root=np.sqrt(variance / np.diag(covariance))[:, None] * np.linalg.cholesky(covariance),
            widening=_WIDENING * (2 if k > _UNSTEADY_K else 1),
        )
