"""The curves that a posterior check measures, in the data and in each replicate alike.

Off the line they take the lengths of steps and their dot products, which turning the picture keeps.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats

from ..likelihood._steps import lengths, sums_by_track
from ..posterior._draws import Draws
from ..posterior._paths import Stays, stays_of
from ..tracks._statistics import displacements, lagged
from ..tracks._tracks import arrays_of
from ._bands import Scale
from ._survival import angles, from_angles, scale_for

_LEVELS = np.array([0.005, 0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98, 0.995])
_FEWEST_STAYS = 10  # of a state; fewer say nothing of the shape of its dwell times


class Increments(NamedTuple):
    values: np.ndarray
    wild: np.ndarray  # which of them the checks leave out
    residuals: np.ndarray  # of each step given its past, under the posterior mean
    stays: Stays  # of one path drawn given the increments

    def tamed(self) -> np.ndarray:
        """Shape (step, axis)."""
        values = self.values.reshape(len(self.wild), -1)
        return np.where(self.wild[:, None], values[~self.wild].mean(axis=0), values)


def _sizes(increments: np.ndarray) -> np.ndarray:
    """With their sign, on a line."""
    return increments if increments.ndim == 1 else lengths(increments)


class Statistic(NamedTuple):
    measure: Callable[[Increments], np.ndarray]
    scale: Scale


class Measurer:
    """Makes each statistic for one fit, with bins and lags that suit its tracks."""

    def __init__(self, draws: Draws) -> None:
        self._draws = draws
        self._p, self._steps = draws.parameters(draws.mean()), draws.steps
        self._longest_steps = draws.family.longest_steps(self._p, self._steps)
        self._tracks, self._arrays = draws.tracks, arrays_of(draws.tracks)
        self._longest = int(np.diff(self._arrays.offsets).max())
        low, high = np.quantile(_sizes(self._steps.increments), [0.002, 0.998])
        margin = 0.08 * (high - low) + self._p.sigma.mean()
        self._range = low - margin if self._steps.axes[0] == 1 else 0.0, high + margin

    def filtered(self, increments: np.ndarray, rng: np.random.Generator) -> Increments:
        """The outlier component models single steps, not pairs, so wild steps are masked."""
        # The data may have been turned forward, so all are.
        if len(self._p.forward) and increments.ndim == 1:
            behind = sums_by_track(self._steps, increments) < 0
            increments = np.where(behind[self._arrays.track_of_step], -increments, increments)
        family, steps = self._draws.family, self._steps._replace(increments=increments)
        wild = (lengths(increments) > self._longest_steps) & self._draws.settings.outliers
        path, residuals = family.filtered(self._p, steps, rng)
        return Increments(increments, wild, residuals, stays_of(self._draws.owners[path], steps))

    def density(self) -> Statistic:
        count = len(self._arrays.increments)
        edges = np.linspace(*self._range, int(np.clip(count**0.5, 12, 50)) + 1)

        def root_counts(dy: Increments) -> np.ndarray:
            return np.sqrt(np.histogram(_sizes(dy.values)[~dy.wild].clip(*self._range), edges)[0])

        def as_density(roots: np.ndarray) -> np.ndarray:
            return roots.clip(0) ** 2 / (count * (edges[1] - edges[0]))

        return Statistic(root_counts, Scale((edges[1:] + edges[:-1]) / 2, as_density, least_sd=0.5))

    def joint_density(self) -> Statistic:
        edges = np.linspace(*self._range, 15)

        def root_counts(dy: Increments) -> np.ndarray:
            binned = np.where(dy.wild, np.inf, _sizes(dy.values).clip(*self._range))
            return np.sqrt(np.histogram2d(*lagged(self._tracks, binned, 1), [edges, edges])[0])

        return Statistic(root_counts, Scale(edges, lambda roots: roots.clip(0) ** 2, least_sd=0.5))

    def autocorrelation(self) -> Statistic:
        lags = np.arange(1, min(11, self._longest // 2 + 1))

        def correlations(dy: Increments) -> np.ndarray:
            centred = dy.tamed() - dy.tamed().mean(axis=0)
            products = [np.multiply(*lagged(self._tracks, centred, int(lag))) for lag in lags]
            return np.array([product.mean() for product in products]) / (centred.var() or 1.0)

        return Statistic(correlations, Scale(lags))

    def squared_displacement(self) -> Statistic:
        spans = np.unique(np.geomspace(1, max(1, self._longest // 3), 10).round().astype(int))

        def log_means(dy: Increments) -> np.ndarray:
            tamed = dy.tamed()
            means = [
                np.mean(lengths(displacements(self._tracks, tamed, span)) ** 2) for span in spans
            ]
            return np.log(np.array(means) + 1e-300)

        return Statistic(log_means, Scale(spans * self._tracks.dt, np.exp))

    def residual_quantiles(self) -> Statistic:
        def quantiles(dy: Increments) -> np.ndarray:
            found = np.quantile(_sizes(dy.residuals)[~dy.wild], _LEVELS)
            if dy.residuals.ndim == 1:
                return found
            return stats.norm.isf(
                stats.chi.sf(found, dy.residuals.shape[1]).clip(1e-300, 1 - 1e-16)
            )

        return Statistic(quantiles, Scale(stats.norm.ppf(_LEVELS)))

    def dwell_times(self) -> Statistic:
        """Paths are drawn for the replicates too, so that the filter's approximations cancel."""
        seen = self.filtered(self._steps.increments, np.random.default_rng(0)).stays
        counts = np.bincount(seen.states, seen.ended)
        scales = {
            state: scale_for(seen.durations[(seen.states == state) & seen.ended])
            for state in np.flatnonzero(counts >= _FEWEST_STAYS)
        }

        def curves(dy: Increments) -> np.ndarray:
            states, durations, ended = dy.stays
            each = [angles(durations[states == k], ended[states == k], scales[k].x) for k in scales]
            return np.concatenate([[], *each])

        sizes = [len(scale.x) for scale in scales.values()]
        joined = Scale(
            np.concatenate([[], *(scale.x for scale in scales.values())]),
            from_angles,
            np.repeat([scale.least_sd for scale in scales.values()], sizes),
            np.repeat(self._draws.state_names[list(scales)], sizes),
        )
        return Statistic(curves, joined)
