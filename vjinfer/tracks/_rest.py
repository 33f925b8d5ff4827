"""Which stretches of a movie's tracks are at rest, and how fast the stage carries them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage, spatial, special, stats

from .._thresholds import CLEAR_CHANCE
from ._coordinates import POSITION
from ._persistence import persistence
from ._projection import Cloud
from ._statistics import noise_estimate, speed_estimate
from ._tracks import Tracks, points_on

FEWEST_AT_REST = 3  # tracks; two may keep pace by chance
# In standard errors of a window's velocity: a cluster, and its surroundings.
_WITHIN, _AROUND = 2.0, 5.0
# The windows that are within along a velocity, over those that are within across it. Stepping gives a half.
_ROUND = 0.8
_CANDIDATES, _ROUNDS = 2000, 6
_LEAST_SPAN = 4  # steps
_SPANS_IN_A_TRACK = 12  # the longest, at the least


class Windows(NamedTuple):
    """Every stretch of so many steps."""

    firsts: np.ndarray  # points
    tracks: np.ndarray
    velocities: np.ndarray  # (window, axis), of the straight line through its points
    errors: np.ndarray  # of those, for a spot at rest

    def distances(self, velocity: np.ndarray | float) -> np.ndarray:
        """In standard errors."""
        return np.linalg.norm(self.velocities - velocity, axis=1) / self.errors

    def wobble(self) -> float:
        """By what factor a typical track scatters more than its noise, in the direction in which it does least.

        Stuck spots and cargo wobble every way. Steps and pauses add scatter only along a filament.
        """
        if self.velocities.shape[1] < 2 or not len(self.firsts):
            return 1.0
        each = Cloud(self.velocities, np.flatnonzero(np.diff(self.tracks, prepend=-1, append=-1)))
        scaled = each.centred(self.velocities).T / self.errors
        moments = np.transpose([[each.means(a * b) for a in scaled] for b in scaled])
        return float(np.sqrt(max(np.median(np.linalg.eigvalsh(moments)[each.owner, 0]), 1.0)))


@dataclass(frozen=True)
class Spots:
    """The points of one movie, on axes that are scaled to have a noise of one."""

    cloud: Cloud
    times: np.ndarray
    noise: np.ndarray  # (axis,) in the tracks' unit
    span: int  # the steps in which running stands clear of the noise

    @classmethod
    def of(cls, movie: Tracks) -> "Spots":
        points = points_on(movie, movie._coordinates.axes or POSITION)
        noise = np.array([noise_estimate(movie._on_a_line(x)) or 1.0 for x in points.T])
        longest = int(np.diff(movie._offsets).max())
        wanted = max(2 * speed_estimate(movie)[1], persistence(movie).onset)
        span = max(min(wanted, longest // _SPANS_IN_A_TRACK), _LEAST_SPAN)
        return cls(Cloud(points / noise, movie._starts), movie._times, noise, span)

    def less(self, shifts: np.ndarray) -> "Spots":
        return replace(self, cloud=self.cloud._replace(points=self.cloud.points - shifts))

    @cached_property
    def levels(self) -> np.ndarray:
        """Shape (track,): its own noise, where it is the greater, as for a dim spot."""
        second = self.cloud.steps(self.cloud.steps(self.cloud.points))
        second[np.minimum(self.cloud.starts[:-1] + 1, len(second) - 1)] = 0
        return np.maximum(self.cloud.means(abs(second).mean(axis=1)) * np.sqrt(np.pi / 12), 1.0)

    @cached_property
    def short(self) -> Windows:
        """In these, a pause shows."""
        return self._windows(self.span)

    @cached_property
    def long(self) -> Windows:
        """In these, a motor's steps scatter by more than the noise does."""
        return self._windows(2 * self.span)

    def _windows(self, span: int) -> Windows:
        owner, times = self.cloud.owner, self.cloud.centred(self.times)[:, None]
        points = self.cloud.centred(self.cloud.points)
        firsts = np.flatnonzero(owner[span:] == owner[: max(len(owner) - span, 0)])

        def sums(values: np.ndarray) -> np.ndarray:
            total = np.cumsum(np.insert(values, 0, 0, axis=0), axis=0)
            return total[firsts + span + 1] - total[firsts]

        middles = sums(times) / (span + 1)
        spread = (sums(times**2) - middles * sums(times)).clip(1e-300)
        velocities = (sums(times * points) - middles * sums(points)) / spread
        errors = self.levels[owner[firsts]] / np.sqrt(spread[:, 0])
        found = Windows(firsts, owner[firsts], velocities, errors)
        return found._replace(errors=errors * found.wobble())


def _covered(spots: Spots, windows: np.ndarray, edge: int = 0) -> np.ndarray:
    """Which points lie in these long windows, and not within `edge` of their ends."""
    firsts, count = spots.long.firsts[windows], len(spots.times)
    opens, closes = firsts + edge, firsts + 2 * spots.span + 1 - edge
    changes = np.bincount(opens, None, count + 1) - np.bincount(closes, None, count + 1)
    return changes.cumsum()[:-1] > 0


def _is_rigid(spots: Spots, velocity: np.ndarray) -> bool:
    """Whether the windows near a velocity make a clear peak, which is as sharp along that velocity as across it.

    Those beside a much faster one hold the start of a run, and do not count.
    """
    long, distances = spots.long, spots.long.distances(velocity)
    around = ndimage.maximum_filter1d(distances, spots.span + 1) < _AROUND
    within = around & (distances < _WITHIN)
    apart, among = (_covered(spots, x).sum() // (2 * spots.span + 1) for x in (within, around))
    is_shared = len(set(long.tracks[within])) >= FEWEST_AT_REST
    chance = stats.binom.sf(apart - 1, among, 0.5)
    is_a_peak = 2 * within.sum() > around.sum() and chance < CLEAR_CHANCE
    heading = velocity / (np.linalg.norm(velocity) + 1e-300)
    along = (long.velocities - velocity) @ heading / long.errors
    across = np.sqrt((distances**2 - along**2).clip(0))
    sharp_along, sharp_across = (np.sum(around & (abs(x) < _WITHIN)) for x in (along, across))
    return bool(is_shared and is_a_peak and sharp_along > _ROUND * sharp_across)


def _slowest_rigid(spots: Spots) -> np.ndarray | None:
    long = spots.long
    some, error = long.velocities[:: len(long.firsts) // _CANDIDATES + 1], np.median(long.errors)
    tree = spatial.KDTree(some)
    within, around = (
        tree.query_ball_point(some, x * error, return_length=True) for x in (_WITHIN, _AROUND)
    )
    fewest = FEWEST_AT_REST * spots.span * len(some) / len(long.firsts)
    peaks = some[(within > around / 2) & (within >= fewest)]
    while len(peaks):
        velocity = start = peaks[np.linalg.norm(peaks, axis=1).argmin()]
        for _ in range(_ROUNDS):
            weights = special.softmax(-((long.distances(velocity) / _WITHIN) ** 2))
            velocity = weights @ long.velocities
        if _is_rigid(spots, velocity):
            return velocity
        peaks = peaks[np.linalg.norm(peaks - start, axis=1) > _WITHIN * error]
    return None


def velocity_at_rest(spots: Spots) -> np.ndarray | None:
    """The slowest that several tracks keep exactly, as pauses and stuck spots do; if it is clearly not zero.

    It comes from straight lines through those stretches, without their edges, where a run may have begun.
    """
    if (velocity := _slowest_rigid(spots)) is None:
        return None
    is_in = _covered(spots, spots.long.distances(velocity) < _WITHIN, spots.span // 2)
    starts = np.flatnonzero(np.diff(np.flatnonzero(is_in), prepend=-2) > 1)
    stretches = Cloud(spots.cloud.points[is_in], np.append(starts, is_in.sum()))
    times, points = stretches.centred(spots.times[is_in]), stretches.centred(stretches.points)
    owner = np.unique(spots.cloud.owner[is_in], return_inverse=True)[1]
    weights = np.bincount(owner, times**2)
    slopes = np.transpose([np.bincount(owner, times * x) for x in points.T]) / weights[:, None]
    # A stuck spot may creep by itself, so the longest count for no more than the third longest.
    weights = np.minimum(weights, np.sort(weights)[-FEWEST_AT_REST:][0])
    mean, axes = np.average(slopes, axis=0, weights=weights), slopes.shape[1]
    shares = weights / weights.sum()
    scatter = np.sum(shares**2 / (1 - shares) * np.sum((slopes - mean) ** 2, axis=1))
    ratio, freedom = mean @ mean / max(scatter, axes / weights.sum()), 1 / np.sum(shares**2) - 1
    return mean if stats.f.sf(ratio, axes, axes * freedom) < CLEAR_CHANCE else None
