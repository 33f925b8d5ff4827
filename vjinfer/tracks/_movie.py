"""What tracks' times say about the movie: its frame interval, and which tracks outlast it."""

import numpy as np

ENOUGH_STEPS = 4  # for a track to show that its frames are further apart than the others'
_JITTER = 0.02


def distinct_intervals(intervals: np.ndarray) -> np.ndarray:
    """Each replaced by the shortest that differs from it by no more than a camera's jitter."""
    merged, least = np.array(intervals, float), 0.0
    for interval in np.unique(intervals):
        least = interval if interval > least * (1 + _JITTER) else least
        merged[intervals == interval] = least
    return merged


def own_frames(intervals: np.ndarray, offsets: np.ndarray, ticks: np.ndarray) -> np.ndarray:
    """Each track's frame interval. It is its file's, unless its steps show a movie at another rate."""
    counts, frames = np.diff(offsets), ticks.copy()
    owner = np.repeat(np.arange(len(counts)), counts)
    on_time = np.bincount(owner, abs(intervals / ticks[owner] - 1) < 0.25, len(counts)) > 0
    for track in np.flatnonzero((counts > 0) & ~on_time):
        steps = intervals[offsets[track] : offsets[track + 1]]
        frame = np.median(steps[steps < 1.5 * steps.min()])
        ratio = frame / ticks[track]
        if counts[track] >= ENOUGH_STEPS or not np.isclose(ratio, np.rint(ratio)):
            frames[track] = frame
    return frames


def share_a_clock(first_times: np.ndarray) -> bool:
    """Whether times are the movie's. If all tracks start together, each may have a clock of its own."""
    return bool(np.ptp(first_times) > 0)


def reach(times: np.ndarray, end: np.ndarray | float, dt: float) -> np.ndarray:
    """Which times lie in the frame at `end`."""
    return times > end - dt / 2
