"""Moving moments and trips, measured on the smoothed path.

A moment is *moving* if the path gains more than faster_than x over between the ends of a window of
length `over` about it. A *trip* is a stretch of such moments that gets further than shortest_trip from
its start, and how far it gets is its length. Any model that predicts well gives about the same path.
"""

from typing import NamedTuple

import numpy as np

from ..likelihood._steps import Steps, by_axis, first_points, lengths, track_of_step
from ..likelihood.lanes._job import Parameters
from ._likelihood import Likelihood
from ._paths import openings
from ._segments import Segments

EITHER_WAY = 0  # in place of the sign of a direction
_ROUNDING = 1e-9  # of a window, by which a sum of intervals may fall short of it


class Limits(NamedTuple):
    faster_than: float
    over: float
    shortest_trip: float


def smoothed_moves(model: Likelihood, p: Parameters, steps: Steps) -> np.ndarray:
    """Shape (step, axis): the smoothed path's travel, with each track the way that the model has it.

    An outlier is a wrong link and no travel, so the particle is taken to go on as it was going.
    """
    chances, _, velocities, shifts = model.family.decode(p, steps)
    owner = track_of_step(steps)
    after = np.arange(len(owner)) + owner + 1
    moves, is_outlier = by_axis(steps) + shifts[after] - shifts[after - 1], chances[after, -1:]
    going_on = (chances[after, None, :-1] * velocities[after]).sum(axis=2) * steps.intervals[
        :, None
    ]
    signs = np.where(model.family.forward_chances(p, steps) >= 0.5, 1, -1)[owner, None]
    return signs * ((1 - is_outlier) * moves + is_outlier * going_on)


class Moments(NamedTuple):
    """The points of a path that a window can be laid about. They form *pieces* of tracks."""

    points: np.ndarray  # their indices among all
    tracks: np.ndarray  # of each point
    clock: np.ndarray
    places: np.ndarray  # (point, axis)
    velocities: np.ndarray  # (point, axis) the gain over its window, for each unit of time
    time: np.ndarray  # that each stands for
    starts: np.ndarray  # each piece's first point, then the total
    # For each point: whether the particle was there, unseen, before it; and after it.
    cut_before: np.ndarray
    cut_after: np.ndarray


def moments_of(moves: np.ndarray, steps: Steps, over: float, detaches: bool) -> Moments:
    """A track is parted at any gap that could hide a whole window, and pieces that hold none are left out.

    Near a piece's end the window slides inwards, so that it is as long and as sure as any other.
    If the particles land and detach, only a gap or censoring cuts a piece short.
    """
    firsts, owner = first_points(steps), track_of_step(steps)
    tracks = np.repeat(np.arange(len(steps.groups)), np.diff(firsts))
    is_gap = steps.intervals > np.maximum(
        over, 2 * np.resize(steps.frames, len(steps.groups))[owner]
    )
    follows_a_gap = np.insert(is_gap, steps.offsets[:-1], False)
    opens = np.insert(is_gap, steps.offsets[:-1], True)
    # Pieces lie a window apart on the clock, so that no interpolation reaches from one to the next.
    before = np.where(opens, 0.0, np.insert(steps.intervals, steps.offsets[:-1], 0.0))
    clock = np.cumsum(before + over * opens)
    places = np.cumsum(np.insert(moves, steps.offsets[:-1], 0.0, axis=0), axis=0)
    closes, piece = np.roll(opens, -1), np.cumsum(opens) - 1
    begin, end = clock[opens][piece], clock[closes][piece]
    early = np.clip(clock - over / 2, begin, end - over)
    gains = [np.interp(early + over, clock, x) - np.interp(early, clock, x) for x in places.T]
    cut_before, cut_after = opens, closes
    if detaches:
        is_censored = np.resize(steps.censored, len(steps.groups))[tracks] > 0
        cut_before, cut_after = follows_a_gap, np.roll(follows_a_gap, -1) | (closes & is_censored)
    kept = end - begin >= over * (1 - _ROUNDING)
    return Moments(
        np.flatnonzero(kept),
        tracks[kept],
        clock[kept],
        places[kept],
        np.transpose(gains)[kept] / over,
        (before + np.roll(before, -1))[kept] / 2,
        np.append(np.flatnonzero(opens[kept]), kept.sum()),
        cut_before[kept],
        cut_after[kept],
    )


class Tally(NamedTuple):
    """What each point adds to the totals, or else some sums of that. A trip counts at its first point."""

    time: np.ndarray
    cut_starts: np.ndarray  # of pieces
    cut_ends: np.ndarray
    moving: np.ndarray  # time
    trips: np.ndarray
    ended: np.ndarray  # trips that were seen to end
    length: np.ndarray  # of trips
    duration: np.ndarray
    beyond: np.ndarray  # the length past shortest_trip over which an end would have been seen


def tally(moments: Moments, limits: Limits, way: int = EITHER_WAY) -> Tally:
    """On a line, a stretch has one direction, and `way` may be the sign of that which counts."""
    course = 1 * (lengths(moments.velocities) > limits.faster_than)
    if moments.velocities.shape[1] == 1:
        course *= np.sign(moments.velocities[:, 0]).astype(int)
    counts = course != 0 if way == EITHER_WAY else course == way
    stretches = Segments.from_openings(*openings(course, moments.starts))
    first, last, origins = stretches.first, stretches.last, stretches.at_start(moments.places)
    from_the_start = lengths(moments.places - np.repeat(origins, last + 1 - first, axis=0))
    reach = np.maximum(
        np.maximum.reduceat(from_the_start, first), lengths(stretches.change(moments.places))
    )
    is_trip = counts[first] & (reach > limits.shortest_trip)
    is_cut = moments.cut_after[last]
    # An end shows only once a window's gain has fallen to the threshold.
    too_late = is_cut * (lengths(moments.velocities[last]) - limits.faster_than) * limits.over
    beyond = (reach - too_late - limits.shortest_trip).clip(0)
    of_stretches = np.ones(len(first)), ~is_cut, reach, stretches.change(moments.clock), beyond
    of_trips = np.zeros((len(of_stretches), len(course)))
    of_trips[:, first] = is_trip * np.array(of_stretches)
    cuts = 1.0 * moments.cut_before, 1.0 * moments.cut_after
    return Tally(moments.time, *cuts, moments.time * counts, *of_trips)
