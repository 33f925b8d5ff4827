"""The posterior of the population alone, with the tracks' effects integrated out.

The joint mode is no guide to it: that favours a spread at which the effects' peaks are high, however
narrow they are.
"""

import numpy as np

from ._gaussian import Gaussian
from ._integration import Effects, Joint, Rule, integrated, located
from ._target import Coordinates, Target

_ROUGH_ORDER = 3
_MOST_WIDENING = 3.0  # of a track's effects, over their sd at the centre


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

    def _joint(self, population: np.ndarray) -> Joint:
        """Each track takes an equal share of the population's own prior."""

        def by_track(effects: np.ndarray) -> np.ndarray:
            whole, parts = self._target.by_track(self._target.coordinates.join(population, effects))
            with np.errstate(invalid="ignore"):
                return parts + (whole - parts.sum()) / len(parts)

        return by_track

    def integrate(self, population: np.ndarray, rule: Rule) -> tuple[float, Effects]:
        """Near the centre: the log-density, and the moments of each track's effects."""
        totals, effects = rule(self._joint(population), self._guess(population))
        return float(totals.sum()), effects

    def _integrate_afar(self, population: np.ndarray) -> tuple[float, Effects]:
        joint, guess = self._joint(population), self._guess(population)
        peak = located(joint, guess, _MOST_WIDENING * np.sqrt(guess.variance()))
        totals, effects = integrated(joint, peak, _ROUGH_ORDER)
        return float(totals.sum()), effects

    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """The gradient is the joint one's mean over the effects, from two points along each axis."""
        (logp, effects), joint = self._integrate_afar(x), self._target.coordinates
        if not np.isfinite(logp):
            return -np.inf, np.zeros(len(x))
        axes = np.sqrt(joint.kinds) * np.eye(joint.kinds)
        points = [joint.join(x, effects.at(z)) for z in (*-axes, *axes)]
        gradient = np.mean([self._target(point)[1] for point in points], axis=0)
        # The second term has a mean of zero, and cancels most of the error of so few points.
        return logp, gradient[: len(x)] + gradient[len(x) :] @ self._near.follow

    def centred_on(self, population: np.ndarray) -> "Marginal":
        effects, near = self._integrate_afar(population)[1], self._near
        centre = near.coordinates.join(population, effects.mean)
        return Marginal(self._target, near._replace(centre=centre, track_root=effects.root))
