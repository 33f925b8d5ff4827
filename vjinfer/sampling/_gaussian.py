"""A Gaussian that fits the posterior near a point, and so whitens its coordinates.

Tracks' effects are independent given the population, so the Hessian is an arrowhead. One
difference of gradients then measures a kind of effect for all tracks, and the work grows with the
number of tracks only as the gradient does.
"""

from collections.abc import Callable
from concurrent.futures import Executor
from typing import NamedTuple, Protocol

import numpy as np

from ._target import Coordinates

# No direction gets a larger sd than this: for the population, and for a track's effects.
_WIDEST, _WIDEST_EFFECT = 3.0, 100.0
_TINY_STEP = 1e-4


class Density(Protocol):
    @property
    def coordinates(self) -> Coordinates: ...

    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """The log-density and its gradient."""


class Gaussian(NamedTuple):
    """The law of centre + stretch(z), for a standard normal z."""

    coordinates: Coordinates
    centre: np.ndarray
    root: np.ndarray  # (population, population) a square root of its covariance
    follow: np.ndarray  # (kind x track, population) how the effects' means follow the population
    track_root: np.ndarray  # (track, kind, kind) a root of their covariance given the population

    @classmethod
    def round(cls, coordinates: Coordinates, centre: np.ndarray, sd: float = 1.0) -> "Gaussian":
        population, kinds, tracks = coordinates
        follow, track_root = (
            np.zeros((kinds * tracks, population)),
            np.tile(np.eye(kinds), (tracks, 1, 1)),
        )
        return cls(coordinates, centre, sd * np.eye(population), follow, sd * track_root)

    def stretch(self, z: np.ndarray) -> np.ndarray:
        if not self.coordinates.kinds:
            return self.root @ z
        population, effects = self.coordinates.split(z)
        moved = self.root @ population
        of_tracks = np.einsum("tij,tj->it", self.track_root, effects).ravel()
        return np.concatenate([moved, self.follow @ moved + of_tracks])

    def pull_back(self, gradient: np.ndarray) -> np.ndarray:
        """From a gradient in x to that in z."""
        if not self.coordinates.kinds:
            return gradient @ self.root
        population, effects = self.coordinates.split(gradient)
        total = population + gradient[len(population) :] @ self.follow
        of_tracks = np.einsum("tij,ti->jt", self.track_root, effects).ravel()
        return np.concatenate([total @ self.root, of_tracks])

    def sd(self) -> np.ndarray:
        through_population = np.vstack([self.root, self.follow @ self.root])
        of_tracks = self.coordinates.join(
            np.zeros(len(self.root)), (self.track_root**2).sum(axis=2)
        )
        return np.sqrt((through_population**2).sum(axis=1) + of_tracks)

    def newton_move(self, gradient: np.ndarray) -> float:
        """The furthest, in sd, that any coordinate of the mode would move under this further gradient."""
        return float(np.max(abs(self.stretch(self.pull_back(gradient))) / self.sd(), initial=0))

    def whitened(self, density: Density) -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
        """The log-density as a function of z."""

        def in_z(z: np.ndarray) -> tuple[float, np.ndarray]:
            logp, gradient = density(self.centre + self.stretch(z))
            return logp, self.pull_back(gradient)

        return in_z


def _inverse_root(steps: np.ndarray, changes: np.ndarray, widest: float) -> np.ndarray:
    """The covariance's root, given the fall of the gradient over each step; both are rows."""
    curvature = np.linalg.solve(steps, changes)
    values, vectors = np.linalg.eigh((curvature + curvature.mT) / 2)
    # The symmetric root keeps each whitened coordinate close to one parameter.
    return vectors * (abs(values[..., None, :]) + widest**-2) ** -0.5 @ vectors.mT


def remeasured(
    density: Density, guess: Gaussian, pool: Executor, slope: np.ndarray | None = None
) -> Gaussian:
    """Curvature from differences of the gradient over one sd of `guess`.

    With the `slope` at its centre, they are taken to one side. That is half the work, and good enough to climb by.
    """
    coordinates = guess.coordinates
    population, kinds, tracks = coordinates

    def fall(z: np.ndarray) -> np.ndarray:
        step = guess.stretch(z)
        if slope is not None:
            return slope - density(guess.centre + step)[1]
        return (density(guess.centre - step)[1] - density(guess.centre + step)[1]) / 2

    directions = [
        coordinates.join(unit[:population], np.tile(unit[population:], (tracks, 1)))
        for unit in np.eye(population + kinds)
    ]
    falls = np.array(list(pool.map(fall, directions)))
    changes, follow, track_root = falls[:population, :population], guess.follow, guess.track_root
    if kinds:
        of_effects = falls[:, population:].reshape(-1, kinds, tracks).transpose(2, 0, 1)
        track_root = _inverse_root(track_root.mT, of_effects[:, population:], _WIDEST_EFFECT)
        # Where the effects followed the population as they should, their gradient did not change.
        missed = (of_effects[:, :population] @ track_root @ track_root.mT).transpose(1, 2, 0)
        missed = missed.reshape(population, kinds * tracks)
        follow = follow - np.linalg.solve(guess.root.T, missed).T
        changes = changes + falls[:population, population:] @ follow
    root = _inverse_root(guess.root.T, changes, _WIDEST)
    return Gaussian(coordinates, guess.centre, root, follow, track_root)


def gaussian_at(density: Density, point: np.ndarray, pool: Executor) -> Gaussian:
    """Curvature is measured over a tiny step and then over one sd.

    The first alone would misjudge a direction that is flat at the mode.
    """
    tiny = Gaussian.round(density.coordinates, point, _TINY_STEP)
    return remeasured(density, remeasured(density, tiny, pool), pool)
