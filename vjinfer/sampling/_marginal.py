"""The posterior of the population alone, with the tracks' effects integrated out.

The joint mode is no guide to it: that favours a spread at which the effects' peaks are high, however
narrow they are.
"""

from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from ._gaussian import Gaussian, remeasured
from ._integration import Effects, Nodes, located, on_nodes
from ._nodes import Scan
from ._start import climb
from ._target import Coordinates, Target

_MOST_WIDENING = 3.0  # of a track's effects, over their sd at the last centre
_ROUNDS, _SETTLED = 6, 1.0  # the latter in nats
# The orders along and across a scan, from the cheapest. The last is the yardstick, from which another
# may differ by so many nats over so many trial draws. That moves no mean by more than as many sd.
_ORDERS = ((3, 2), (5, 2), (7, 2), (9, 3), (11, 5))
_QUADRATURE_NOISE, _TRIALS = 0.25, 8
_FOR_THE_MODE = _ORDERS[1]


class Integral(NamedTuple):
    logp: float  # of the population
    by_track: np.ndarray  # each one's log-likelihood
    effects: Effects  # their moments


class Marginal:
    """Near a centre. `near` is a Gaussian fit to the joint posterior, which says where to look for the effects."""

    def __init__(self, target: Target, near: Gaussian, centre: np.ndarray) -> None:
        self._target, self.near, self.coordinates = target, near, Coordinates(len(centre))

        def joint(effects: np.ndarray) -> np.ndarray:
            return target.by_track(target.coordinates.join(centre, effects))[1]

        guess = self._guess(centre)
        mean, root = located(joint, guess, _MOST_WIDENING * np.sqrt(guess.variance()))
        root = np.linalg.cholesky(root @ root.mT)  # only the last kind moves along its last axis
        self.near = near._replace(centre=near.coordinates.join(centre, mean), track_root=root)
        self.scan = Scan(joint, Effects(mean, root))
        self.nodes = self.scan.nodes(*_FOR_THE_MODE)

    def _guess(self, population: np.ndarray) -> Effects:
        near, count = self.near, len(population)
        shift = population - near.centre[:count]
        expected = near.centre + np.concatenate([shift, near.follow @ shift])
        return Effects(near.coordinates.split(expected)[1], near.track_root)

    def integrate(self, population: np.ndarray, nodes: Nodes | None = None) -> Integral:
        priors = []  # the population's own, as each node gives it

        def joint(effects: np.ndarray) -> np.ndarray:
            whole, parts = self._target.by_track(self._target.coordinates.join(population, effects))
            if np.isfinite(whole):
                priors.append(whole - parts.sum())
            return parts

        totals, effects = on_nodes(joint, self._guess(population), nodes or self.nodes)
        return Integral(float(totals.sum() + max(priors, default=-np.inf)), totals, effects)

    def gradient(self, x: np.ndarray, effects: Effects) -> np.ndarray:
        """The joint one's mean over the effects, from two points along each axis."""
        joint = self._target.coordinates
        axes = np.sqrt(joint.kinds) * np.eye(joint.kinds)
        points = [joint.join(x, effects.at(z)) for z in (*-axes, *axes)]
        gradient = np.mean([self._target(point)[1] for point in points], axis=0)
        # The second term has a mean of zero, and cancels most of the error of so few points.
        return gradient[: len(x)] + gradient[len(x) :] @ self.near.follow

    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        logp, _, effects = self.integrate(x)
        return (logp, self.gradient(x, effects)) if np.isfinite(logp) else (-np.inf, 0 * x)


def _fewest_nodes(marginal: Marginal, trials: np.ndarray, pool: Executor) -> Nodes:
    """That weight some trial draws as the most do."""

    def values(nodes: Nodes) -> np.ndarray:
        return np.array(list(pool.map(lambda x: marginal.integrate(x, nodes).logp, trials)))

    most = marginal.scan.nodes(*_ORDERS[-1])
    best, fewer = values(most), (marginal.scan.nodes(*orders) for orders in _ORDERS[:-1])
    with np.errstate(invalid="ignore"):
        return next((x for x in fewer if np.std(values(x) - best) < _QUADRATURE_NOISE), most)


def marginal_at_its_mode(
    target: Target, joint: Gaussian, rng: np.random.Generator, pool: Executor
) -> tuple[Marginal, Gaussian]:
    """The marginal that holds near that mode, and the Gaussian there."""
    count = joint.coordinates.population
    near = Gaussian.round(Coordinates(count), joint.centre[:count])._replace(root=joint.root)
    marginal = Marginal(target, joint, near.centre)
    for done in range(_ROUNDS):
        before, mode = marginal(near.centre)[0], climb(marginal, near, iterations=10, slope=0.05)
        marginal = Marginal(target, marginal.near, mode.point)
        near = remeasured(marginal, near._replace(centre=mode.point), pool)
        if done and not mode.logp - before > _SETTLED:
            break
    trials = near.centre + rng.normal(size=(_TRIALS, count)) @ near.root.T
    marginal.nodes = _fewest_nodes(marginal, trials, pool)
    return marginal, near
