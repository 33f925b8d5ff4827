"""What the Laplace method draws from: a Gaussian, bent to follow the posterior along each of its axes.

The log of a rare rate, or the logit of a small share, has one tail far longer than the other. So each
whitened axis z is stretched to u, in which the log-density along that axis falls as u^2 / 2.
"""

import itertools
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

# Of the proposal's variance, times the root of the number of coordinates. Weights are steady only
# if its tails are the heavier, and this costs about a fifth of the draws in any dimension.
_WIDENING = 0.8
_MOST_MIRRORS, _MIRROR_REACH = 6, 5.0  # the latter in sd
_KNOTS = np.array([-6.0, -3.5, -2.0, -1.0, 0.0, 1.0, 2.0, 3.5, 6.0])  # in z
_LEAST_SLOPE, _MOST_SLOPE = 0.2, 3.0  # of u in z


def _along(knots: np.ndarray, values: np.ndarray, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A broken line that goes on past its ends, and its slope."""
    piece = (np.searchsorted(knots, at) - 1).clip(0, len(knots) - 2)
    slope = (np.diff(values) / np.diff(knots))[piece]
    return values[piece] + slope * (at - knots[piece]), slope


class Axes(NamedTuple):
    """The map between x and u."""

    centre: np.ndarray
    root: np.ndarray
    knots: np.ndarray  # (coordinate, knot) u at each of `_KNOTS`
    mirrors: np.ndarray  # coordinates whose sign means nothing, and whose zero is near

    @classmethod
    def scanned(
        cls, centre: np.ndarray, root: np.ndarray, signless: np.ndarray,
        log_densities: Callable[[np.ndarray], Iterable[float]],
    ) -> "Axes":  # fmt: skip
        """The mirror images take care of an axis that meets one, so that stays straight."""
        distance = (abs(centre) / np.linalg.norm(root, axis=1))[signless]
        near = min(np.sum(distance < _MIRROR_REACH), _MOST_MIRRORS)
        mirrors, count = signless[np.argsort(distance)[:near]], len(centre)
        points = centre + root.T[:, None] * _KNOTS[:, None]
        logp = np.reshape(list(log_densities(points.reshape(-1, count))), (count, -1))
        middle = len(_KNOTS) // 2
        with np.errstate(invalid="ignore"):
            fall = np.nan_to_num(logp[:, [middle]] - logp, nan=1e6, posinf=1e6)
        slopes = np.diff(np.sign(_KNOTS) * np.sqrt(2 * fall.clip(0))) / np.diff(_KNOTS)
        slopes[mirrors] = 1.0
        knots = np.cumsum(slopes.clip(_LEAST_SLOPE, _MOST_SLOPE) * np.diff(_KNOTS), axis=1)
        knots = np.insert(knots, 0, 0.0, axis=1)
        return cls(centre, root, knots - knots[:, [middle]], mirrors)

    def to_x(self, u: np.ndarray) -> np.ndarray:
        z = [_along(own, _KNOTS, column)[0] for own, column in zip(self.knots, u.T, strict=True)]
        return self.centre + np.transpose(z) @ self.root.T

    def images(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """u (image, draw, coordinate) of each mirror image of the draws, and the log of its slope."""
        signs = np.ones((2 ** len(self.mirrors), 1, len(self.centre)))
        signs[:, 0, self.mirrors] = list(itertools.product((1, -1), repeat=len(self.mirrors)))
        u = (signs * x - self.centre) @ np.linalg.inv(self.root).T
        log_slope = np.zeros(u.shape[:-1])
        for k, own in enumerate(self.knots):
            u[..., k], slope = _along(_KNOTS, own, u[..., k])
            log_slope += np.log(slope)
        return u, log_slope


class Proposal(NamedTuple):
    """A Gaussian in u, together with its mirror images."""

    axes: Axes
    mean: np.ndarray
    root: np.ndarray

    @classmethod
    def on(cls, axes: Axes) -> "Proposal":
        return cls(axes, np.zeros(len(axes.centre)), np.eye(len(axes.centre)))

    @property
    def _wide_root(self) -> np.ndarray:
        return self.root * np.sqrt(1 + _WIDENING / np.sqrt(len(self.mean)))

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self.axes.to_x(
            self.mean + rng.normal(size=(count, len(self.mean))) @ self._wide_root.T
        )

    def _of_images(self, u: np.ndarray, log_slope: np.ndarray) -> np.ndarray:
        z = (u - self.mean) @ np.linalg.inv(self._wide_root).T
        return log_slope - 0.5 * np.einsum("...i,...i", z, z) - np.linalg.slogdet(self.root)[1]

    def log_density(self, images: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        """Of draws, given what `Axes.images` makes of them. It lacks a constant."""
        return logsumexp(self._of_images(*images), axis=0)

    def refitted(self, images: tuple[np.ndarray, np.ndarray], weights: np.ndarray) -> "Proposal":
        """Moved towards the moments of weighted draws, as far as their number allows."""
        shares = (softmax(self._of_images(*images), axis=0) * weights).ravel()
        offsets = images[0].reshape(len(shares), -1) - self.mean
        trust = 1 / (1 + 3 * len(self.mean) * np.sum(weights**2))
        shift = trust * shares @ offsets
        spread = trust * (offsets.T * shares) @ offsets + (1 - trust) * self.root @ self.root.T
        return self._replace(
            mean=self.mean + shift, root=np.linalg.cholesky(spread - np.outer(shift, shift))
        )
