"""The drift of a movie's stage: what its tracks at rest share, and the tracks without it.

Pauses and stuck spots give its steady part. Only spots that are stuck throughout give its changes, since
motors that happen to start together would pass for one.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import interpolate, ndimage

from ._coordinates import POSITION
from ._designs import with_positions
from ._projection import Cloud
from ._rest import FEWEST_AT_REST, Spots, Windows, velocity_at_rest
from ._statistics import share_a_field
from ._tracks import Tracks, line_is_given, points_on

_STILL = 3.5  # standard errors of a window's velocity
_NEARLY_ALL, _SOME = 0.95, 0.02  # shares of the windows
_ENOUGH = 12  # spans, in all tracks together; over fewer, two may agree by chance
_SHARES_AT_REST = (0.5, 0.75, 0.9)  # of its windows, that a stuck spot needs in successive rounds


class Drift(NamedTuple):
    times: np.ndarray
    shifts: np.ndarray  # (time, axis), from the first

    def at(self, times: np.ndarray) -> np.ndarray:
        return np.transpose([np.interp(times, self.times, x) for x in self.shifts.T])

    @property
    def size(self) -> float:
        return float(np.linalg.norm(self.shifts, axis=1).max())


class Stage(NamedTuple):
    """What one movie shows of its stage."""

    drift: Drift | None = None  # if it is clear
    shared_speed: float = 0.0  # of a motion that either the stage or motors could have made


def _frames(movie: Tracks) -> tuple[np.ndarray, np.ndarray]:
    """The times of the frames that hold a point, and each point's frame among those."""
    numbers = np.rint((movie._times - movie._times.min()) / movie.dt)
    frames = np.unique(numbers, return_inverse=True)[1]
    return np.bincount(frames, movie._times) / np.bincount(frames), frames


class _Steps(NamedTuple):
    """From one frame to the next, of some tracks."""

    points: np.ndarray  # at which they end
    frames: np.ndarray
    moves: np.ndarray  # (step, axis)
    counts: np.ndarray  # (frame,)

    @classmethod
    def of(cls, cloud: Cloud, frames: np.ndarray, chosen: np.ndarray, fewest: int) -> "_Steps":
        points = np.flatnonzero(chosen[cloud.owner] & (cloud.steps(frames) == 1))
        points = points[np.bincount(frames[points])[frames[points]] >= fewest]
        counts = np.bincount(frames[points], minlength=frames.max() + 1)
        return cls(points, frames[points], cloud.steps(cloud.points)[points], counts)

    def means(self) -> np.ndarray:
        sums = [np.bincount(self.frames, x, len(self.counts)) for x in self.moves.T]
        return np.transpose(sums) / self.counts.clip(1)[:, None]


def _shares_near(windows: Windows, velocity: np.ndarray | float, spots: Spots) -> np.ndarray:
    """Shape (track,): of its windows. Zero for one that is too brief to tell."""
    total = np.bincount(windows.tracks, minlength=len(spots.levels))
    near = np.bincount(windows.tracks, windows.distances(velocity) < _STILL, len(total))
    return np.where(np.diff(spots.cloud.starts) > 3 * spots.span, near / total.clip(1), 0.0)


def _stuck(spots: Spots, frames: np.ndarray) -> _Steps:
    """The steps of the tracks that are at rest at times, and always once what they share is taken out."""
    at_first = _shares_near(spots.short, 0.0, spots)
    chosen = at_first > max(np.sort(at_first)[-FEWEST_AT_REST] / 2, _SOME)
    for needed in _SHARES_AT_REST:
        shared = _Steps.of(spots.cloud, frames, chosen, FEWEST_AT_REST).means().cumsum(axis=0)
        shares = _shares_near(spots.less(shared[frames]).short, 0.0, spots)
        chosen = (at_first > _SOME) & (shares > needed)
    return _Steps.of(spots.cloud, frames, chosen, FEWEST_AT_REST)


def _move_together(steps: _Steps, spots: Spots) -> bool:
    """Whether the others' mean path takes away half of most tracks' scatter about their straight lines."""
    if len(steps.points) < _ENOUGH * spots.span:
        return False
    counts, owner = steps.counts[steps.frames, None], spots.cloud.owner[steps.points]
    of_others = (steps.means()[steps.frames] * counts - steps.moves) / (counts - 1)
    each = Cloud(steps.moves, np.flatnonzero(np.diff(owner, prepend=-1, append=-1)))
    ramp = each.centred(spots.times[steps.points])[:, None]

    def scatter(moves: np.ndarray) -> np.ndarray:
        path = each.centred(ndimage.uniform_filter1d(moves.cumsum(axis=0), spots.span, axis=0))
        along = each.means(ramp * path) ** 2 / each.means(ramp**2).clip(1e-300)
        return np.sum(each.means(path**2) - along, axis=1)

    gains = scatter(steps.moves - of_others) < scatter(steps.moves) / 2
    return bool(np.average(gains, weights=np.diff(each.starts)) > 0.5)


def _smoothed(times: np.ndarray, moves: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The path of each frame's mean move, as straight pieces: as few as the noise of so many tracks allows."""
    weights, shifts = np.sqrt(np.where(counts, counts, counts.max())), []
    for along in moves.cumsum(axis=0).T:
        bends = (abs(np.diff(along, 2)) * weights[1:-1])[counts[1:-1] > 0]
        variance = (np.median(bends) / 0.6745) ** 2 / 6 if len(bends) else 0.0
        allowed = variance * np.count_nonzero(counts)
        pieces = interpolate.splrep(times, along, weights, k=1, s=allowed, full_output=True)[0]
        shifts.append(interpolate.splev(times, pieces))
    return np.transpose(shifts) - np.transpose(shifts)[0]


def _changes(times: np.ndarray, stuck: _Steps) -> np.ndarray:
    """Without their usual velocity, which slow motors among them may have lent to these tracks."""
    path, lapses = _smoothed(times, stuck.means(), stuck.counts), np.diff(times, prepend=times[0])
    is_seen = stuck.counts > 0
    usual = np.median(np.diff(path, axis=0, prepend=0)[is_seen] / lapses[is_seen, None], axis=0)
    return path - np.outer(np.cumsum(lapses * is_seen), usual)


class _Steady(NamedTuple):
    velocity: np.ndarray
    is_the_stage: bool
    is_in_doubt: bool

    def shifts(self, times: np.ndarray) -> np.ndarray:
        return np.outer(times - times[0], self.velocity * self.is_the_stage)


def _has_witnesses(spots: Spots, velocity: np.ndarray, least: float) -> bool:
    """Whether spots keep it all their lives; or tracks leave it sideways, which a motor on its filament cannot."""
    kept_by = spots.long.tracks[spots.long.distances(velocity) < _STILL]
    by_stuck = _shares_near(spots.long, velocity, spots)[kept_by] > _SHARES_AT_REST[-1]
    of_those = spots.short.velocities[np.isin(spots.short.tracks, kept_by)]
    across = np.sum(of_those**2, axis=1) - (of_those @ velocity) ** 2 / (velocity @ velocity)
    return bool(by_stuck.mean() > 0.5 or np.mean(across > least**2) > 1 - _NEARLY_ALL)


def _steady(spots: Spots, in_a_field: bool) -> _Steady:
    """Tracks that each have their own origin are no view of a stage."""
    short, velocity = spots.short, velocity_at_rest(spots)
    usual, least = np.median(short.velocities, axis=0), _STILL * np.median(short.errors)
    in_step = np.mean(short.distances(usual) < _STILL) > _NEARLY_ALL
    if velocity is None:
        return _Steady(usual, False, bool(in_step and np.linalg.norm(usual) > least))
    others, speed = short.velocities[short.distances(velocity) > _STILL], np.linalg.norm(velocity)
    if in_step:  # motors would seldom last through the movie, or all be exactly parallel
        durations = spots.times[spots.cloud.starts[1:] - 1] - spots.times[spots.cloud.starts[:-1]]
        lasts = np.median(durations[short.tracks]) > np.ptp(spots.times) / 2
        are_parallel = len(velocity) > 1 and speed > least
        return _Steady(velocity, in_a_field and bool(lasts or are_parallel), True)
    if np.mean(np.linalg.norm(others, axis=1) < speed) > 0.5:  # as the pauses of steady motors are
        none_rest = np.mean(short.distances(0.0) < _STILL) < _SOME
        return _Steady(velocity, False, in_a_field and bool(none_rest))
    is_the_stage = speed < least or _has_witnesses(spots, velocity, least)
    return _Steady(velocity, in_a_field and bool(is_the_stage), in_a_field and not is_the_stage)


def stage_of(movie: Tracks) -> Stage:
    is_enough = len(movie) >= FEWEST_AT_REST and len(movie._intervals)
    if not is_enough or not len((spots := Spots.of(movie)).long.firsts):
        return Stage()
    (times, frames), in_a_field = _frames(movie), share_a_field(movie)
    steady = _steady(spots, in_a_field)
    shifts = steady.shifts(times)
    stuck = _stuck(spots.less(shifts[frames]), frames)
    if _move_together(stuck, spots):
        shifts += _changes(times, stuck)
        steady = _steady(spots.less(shifts[frames]), in_a_field)._replace(is_in_doubt=False)
        shifts += steady.shifts(times)
    return Stage(
        Drift(times, shifts * spots.noise) if shifts.any() else None,
        float(np.linalg.norm(steady.velocity * spots.noise)) * steady.is_in_doubt,
    )


def drift_by(movie: Tracks, fiducials: np.ndarray) -> Drift:
    """The mean path of these tracks. Over frames that they all miss, it goes straight on to where they are next."""
    times, frames = _frames(movie)
    cloud = Cloud(points_on(movie, movie._coordinates.axes or POSITION), movie._starts)
    moves, counts = np.zeros((len(times), cloud.points.shape[1])), np.zeros(len(times), int)
    for span in (slice(*cloud.starts[k : k + 2]) for k in np.flatnonzero(fiducials)):
        seen = np.arange(frames[span][0], frames[span][-1] + 1)
        path = Drift(times[frames[span]], cloud.points[span]).at(times[seen])
        moves[seen[1:]] += np.diff(path, axis=0)
        counts[seen[1:]] += 1
    if np.mean(counts[1:] > 0) < _NEARLY_ALL:
        raise ValueError(
            f"The fiducial tracks, such as {movie.names[fiducials.argmax()]!r}, miss {np.mean(counts[1:] == 0):.0%} "
            "of their movie's frames; name more in drift, or leave that out."
        )
    return Drift(times, _smoothed(times, moves / counts.clip(1)[:, None], counts))


def without_drift(tracks: Tracks, shifts: np.ndarray) -> Tracks:
    """`shifts` has the shape (point, axis). A line that the user gave is kept, and any other found again."""
    if not (axes := tracks._coordinates.axes):
        return with_positions(tracks, tracks._positions - shifts[:, 0])
    points, as_seen = tracks._coordinates.points - shifts, tracks._coordinates.columns()
    tracks = replace(tracks, _point_origins={**as_seen, **tracks._point_origins})
    if not line_is_given(tracks):
        return tracks._placed(points, axes)
    positions = tracks._positions.copy()
    for span in map(slice, tracks._starts[:-1], tracks._starts[1:]):
        moved, along = (np.diff(x[span], axis=0) for x in (tracks._coordinates.points, positions))
        positions[span] -= shifts[span] @ np.linalg.lstsq(moved, along, rcond=None)[0]
    return replace(
        tracks, _positions=positions, _coordinates=tracks._coordinates._replace(points=points)
    )
