"""What tracks' times say about the movie: its frame interval, and which tracks outlast it."""

import numpy as np

_ENOUGH_STEPS = 4  # for a track to show that its frames are further apart than the others'


def own_frames(intervals: np.ndarray, offsets: np.ndarray, dt: float) -> np.ndarray:
    """Each track's frame interval. It is `dt` unless the track comes from a movie at another rate."""
    counts, frames = np.diff(offsets), np.full(len(offsets) - 1, dt)
    owner = np.repeat(np.arange(len(counts)), counts)
    on_time = np.bincount(owner, abs(intervals / dt - 1) < 0.25, len(counts)) > 0
    for track in np.flatnonzero((counts > 0) & ~on_time):
        own = intervals[offsets[track] : offsets[track + 1]]
        frame = np.median(own[own < 1.5 * own.min()])
        if counts[track] >= _ENOUGH_STEPS or not np.isclose(frame / dt, np.rint(frame / dt)):
            frames[track] = frame
    return frames


def share_a_clock(first_times: np.ndarray) -> bool:
    """Whether times are the movie's. If all tracks start together, each may have a clock of its own."""
    return bool(np.ptp(first_times) > 0)


def reach(times: np.ndarray, end: np.ndarray | float, dt: float) -> np.ndarray:
    """Which times lie in the frame at `end`."""
    return times > end - dt / 2
