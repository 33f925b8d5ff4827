"""Paths of states drawn at random given the tracks, and the stays that they consist of."""

from typing import NamedTuple

import numpy as np

from ..likelihood._job import Details, Steps
from ..likelihood._smoothing import last_states
from ..likelihood.native._cache import standalone


class Stays(NamedTuple):
    """One entry for each unbroken stretch of points in one state."""

    states: np.ndarray
    durations: np.ndarray  # from its first point to the next stay's, or else to the track's last
    ended: np.ndarray  # by a switch, and not with its track


@standalone
def _backwards(
    origins: np.ndarray, last: np.ndarray, offsets: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """All tracks' states, drawn back in time from the detail `origins` and each last state's law."""
    path = np.zeros(len(origins) + len(last), np.int64)
    for track in range(len(last)):
        chances = last[track].copy()
        for point in range(offsets[track + 1] + track, offsets[track] + track - 1, -1):
            left = rng.random() * chances.sum()
            for i in range(len(chances)):
                if chances[i] > 0 and left >= 0:
                    path[point], left = i, left - chances[i]
            if point > offsets[track] + track:
                chances[:] = origins[point - track - 1, :, path[point]]
    return path


def sampled_path(steps: Steps, found: Details, rng: np.random.Generator) -> np.ndarray:
    """Each point's state, among those that the likelihood sees. Needs beliefs, origins and ends."""
    last = last_states(steps, found.beliefs, found.ends)
    return _backwards(found.origins, last, steps.offsets, rng)


def openings(path: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whether each point, and the one after the last, opens a track; and the first point of each stay."""
    opens = np.zeros(len(path) + 1, bool)
    opens[starts] = True
    return opens, np.flatnonzero(opens[:-1] | np.append(True, np.diff(path) != 0))


def stays_of(path: np.ndarray, steps: Steps) -> Stays:
    clock = np.cumsum(np.insert(steps.intervals, steps.offsets[:-1], 0.0))
    opens, first = openings(path, steps.offsets + np.arange(len(steps.offsets)))
    following = np.append(first[1:], len(path))
    ended = ~opens[following]
    return Stays(
        path[first], clock[np.where(ended, following, following - 1)] - clock[first], ended
    )
