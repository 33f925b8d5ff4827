"""The stays that a path of states consists of."""

from typing import NamedTuple

import numpy as np

from ..likelihood._steps import Steps


class Stays(NamedTuple):
    """One entry for each unbroken stretch of points in one state."""

    states: np.ndarray
    durations: np.ndarray  # from its first point to the next stay's, or else to the track's last
    ended: np.ndarray  # by a switch, and not with its track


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
