"""The posterior of the population alone, with the tracks' effects integrated out.

The joint mode is no guide to it: that favours a spread at which the effects' peaks are high, however
narrow they are. Arrays of effects have the axes (track, kind).
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ._gaussian import Gaussian, track_roots
from ._target import Coordinates, Target

_MOST_ROUNDS, _SETTLED = 8, 0.02


@functools.cache
def _hermite_grid(order: int, kinds: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes (node, kind), and log weights for an integrand that includes its own Gaussian factor."""
    rule = np.polynomial.hermite_e.hermegauss(order)
    nodes, weights = (np.array(list(itertools.product(x, repeat=kinds))) for x in rule)
    return nodes, (np.log(weights) + nodes**2 / 2).sum(axis=1)


class Effects(NamedTuple):
    """A Gaussian for each track."""

    mean: np.ndarray
    root: np.ndarray  # (track, kind, kind)

    def at(self, z: np.ndarray) -> np.ndarray:
        return self.mean + (self.root @ z[..., None])[..., 0]

    def log_volume(self) -> np.ndarray:
        return np.linalg.slogdet(self.root)[1]


class Marginal:
    """`near` is a Gaussian fit to the joint posterior, which says where to look for the effects."""

    def __init__(self, target: Target, near: Gaussian) -> None:
        self._target, self._near = target, near
        self.coordinates = Coordinates(target.coordinates.population)

    def _guess(self, population: np.ndarray) -> Effects:
        near, count = self._near, len(population)
        shift = population - near.centre[:count]
        expected = near.centre + np.concatenate([shift, near.follow @ shift])
        return Effects(near.coordinates.split(expected)[1], near.track_root)

    def fit(self, population: np.ndarray) -> tuple[Effects, float, np.ndarray]:
        """The effects' best Gaussians, the bound that they put on the log-density, and its gradient.

        Averages over a Gaussian are taken at two points along each of its axes.
        """
        joint, effects = self._target.coordinates, self._guess(population)
        axes = np.sqrt(joint.kinds) * np.eye(joint.kinds)
        for _ in range(_MOST_ROUNDS):
            points = [joint.join(population, effects.at(z)) for z in (*-axes, *axes)]
            values, gradients = map(np.array, zip(*map(self._target, points), strict=True))
            bound = float(values.mean() + effects.log_volume().sum())
            if not np.isfinite(bound):
                return effects, -np.inf, np.zeros(len(population))
            below, above = np.split(
                np.stack([joint.split(g)[1] for g in gradients], axis=1), 2, axis=1
            )
            root = track_roots(axes @ effects.root.mT, (below - above) / 2)
            pull = (root.mT @ (below + above).mean(axis=1)[..., None])[..., 0] / 2  # in sd
            before, effects = effects, Effects(effects.mean, (root + effects.root) / 2)
            effects = effects._replace(mean=effects.at(pull.clip(-2, 2)))
            change = np.mean(pull**2) + np.mean((effects.log_volume() - before.log_volume()) ** 2)
            if change < _SETTLED**2:
                break
        gradient = gradients.mean(axis=0)
        # The second term allows for the distance that the effects still had to go.
        return (
            effects,
            bound,
            gradient[: len(population)] + gradient[len(population) :] @ self._near.follow,
        )

    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        return self.fit(x)[1:]

    def centred_on(self, population: np.ndarray) -> "Marginal":
        effects, near = self.fit(population)[0], self._near
        centre = near.coordinates.join(population, effects.mean)
        return Marginal(self._target, near._replace(centre=centre, track_root=effects.root))

    def integrate(self, population: np.ndarray, order: int) -> tuple[float, Effects]:
        """The log-density by Gauss-Hermite quadrature, and the moments of each track's effects."""
        joint, guess = self._target.coordinates, self._guess(population)
        nodes, log_weights = _hermite_grid(order, joint.kinds)
        results = [self._target.by_track(joint.join(population, guess.at(z))) for z in nodes]
        terms = np.array([by_track for _, by_track in results])
        if not np.isfinite(terms).all():
            return -np.inf, guess
        of_population = results[0][0] - terms[0].sum()
        terms += log_weights[:, None]
        totals = logsumexp(terms, axis=0)
        shares = np.exp(terms - totals).T
        mean = shares @ nodes
        offsets = nodes - mean[:, None]
        covariance = (shares[..., None] * offsets).mT @ offsets + 1e-9 * np.eye(joint.kinds)
        effects = Effects(guess.at(mean), guess.root @ np.linalg.cholesky(covariance))
        return float(of_population + totals.sum()), effects
