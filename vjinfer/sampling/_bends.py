"""Coordinates in which a posterior is nearer to a Gaussian: each is bent on its own.

The log of a rare rate, or the logit of a small share, has one tail far longer than the other. Where
the data fix a sum of two such, its ridge is curved too. Both come straight under

    u = sinh(power asinh(z) - skew) / power,        z = (x - centre) / scale

The four numbers of each coordinate are found from gradients at some points, by least squares against
those of a Gaussian in u. A gradient says as much as one density for each coordinate, so few points do.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

# Of the four numbers, in `Bends.moved`: the pull towards no bend, and how far one fit may move each.
_STIFFNESS, _REACH = 0.003, 2.0
_ITERATIONS, _NUDGE = 80, 1e-6


class Bends(NamedTuple):
    """Each has an entry for each coordinate."""

    centre: np.ndarray
    scale: np.ndarray
    skew: np.ndarray
    power: np.ndarray

    @classmethod
    def straight(cls, centre: np.ndarray, scale: np.ndarray) -> "Bends":
        return cls(centre, scale, np.zeros(len(centre)), np.ones(len(centre)))

    def moved(self, by: np.ndarray) -> "Bends":
        """`by` has the axes (number, coordinate)."""
        return Bends(
            self.centre + self.scale * by[0],
            self.scale * np.exp(by[1]),
            self.skew + by[2],
            self.power * np.exp(by[3]),
        )

    def _parts(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        z = (x - self.centre) / self.scale
        return z, np.sqrt(1 + z**2), self.power * np.arcsinh(z) - self.skew

    def to_u(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """And the log of its slope in each coordinate."""
        _, length, angle = self._parts(x)
        return np.sinh(angle) / self.power, np.log(np.cosh(angle) / (length * self.scale))

    def to_x(self, u: np.ndarray) -> np.ndarray:
        angle = np.arcsinh(self.power * u)
        return self.centre + self.scale * np.sinh((angle + self.skew) / self.power)

    def with_gradient(self, x: np.ndarray, gradient: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """u, and the gradient of its log-density from that of x's."""
        z, length, angle = self._parts(x)
        of_slope = self.power * np.tanh(angle) - z / length
        pull = (gradient * self.scale * length - of_slope) / np.cosh(angle)
        return np.sinh(angle) / self.power, pull


def _power(matrix: np.ndarray, power: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * values.clip(1e-12 * values.max()) ** power @ vectors.T


def matching_gaussian(
    u: np.ndarray, gradient: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and covariance S whose gradient comes nearest, in the coordinates that it whitens.

    With A and B the covariances of the points and of their gradients, S B S = A.
    """
    of_points, of_gradients = (
        np.atleast_2d(np.cov(own.T, aweights=weights)) for own in (u, gradient)
    )
    half = _power(of_points, 0.5)
    covariance = half @ _power(half @ of_gradients @ half, -0.5) @ half
    return weights @ u + covariance @ (weights @ gradient), covariance


def matching_bends(
    straight: Bends, x: np.ndarray, gradient: np.ndarray, weights: np.ndarray
) -> Bends:
    """The Gaussian is the best for each trial, so the misfit's slope can be taken with it held."""

    def misfit(flat: np.ndarray) -> tuple[float, np.ndarray]:
        by = flat.reshape(len(straight), -1)
        u, pull = straight.moved(by).with_gradient(x, gradient)
        mean, covariance = matching_gaussian(u, pull, weights)
        miss = pull + np.linalg.solve(covariance, (u - mean).T).T
        step, slopes = miss @ covariance, []
        for nudge in _NUDGE * np.eye(len(straight)):
            new_u, new_pull = straight.moved(by + nudge[:, None]).with_gradient(x, gradient)
            slopes.append(2 * weights @ (miss * (new_u - u) + step * (new_pull - pull)) / _NUDGE)
        total = weights @ (miss * step).sum(axis=1) + _STIFFNESS * flat @ flat
        return float(total), np.ravel(slopes) + 2 * _STIFFNESS * flat

    start = np.zeros(len(straight) * x.shape[1])
    limits, options = [(-_REACH, _REACH)] * len(start), {"maxiter": _ITERATIONS}
    best = minimize(misfit, start, jac=True, method="L-BFGS-B", bounds=limits, options=options)
    return straight.moved(best.x.reshape(len(straight), -1))
