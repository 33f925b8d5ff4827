"""What `analyse` measures, on paths that are known exactly. This shares no code with the package."""

from collections.abc import Iterable, Iterator
from itertools import groupby

import numpy as np


def _is_moving(path: np.ndarray, reach: int, least_gain: float) -> np.ndarray:
    """For each point. The window is 2 `reach` frames long, and slides inwards at the path's ends."""
    gains = np.linalg.norm(path[2 * reach :] - path[: -2 * reach], axis=1)
    return np.pad(gains > least_gain, reach, "edge")


def _stretches(path: np.ndarray, is_moving: np.ndarray) -> Iterator[tuple[float, int]]:
    """How far each stretch of moving points gets from its start, and its frames."""
    for moves, points in groupby(range(len(path)), is_moving.__getitem__):
        if moves:
            own = path[list(points)]
            halfway = (own[:-1] + own[1:]) / 2
            # Each point stands for half a frame on either side of it.
            start = own[0] if len(own) < 2 else 2 * own[0] - halfway[0]
            end = own[-1] if len(own) < 2 else 2 * own[-1] - halfway[-1]
            yield np.linalg.norm(np.vstack([own, end]) - start, axis=1).max(), len(own)


def measure(
    paths: Iterable[np.ndarray], dt: float, faster_than: float, over: float, shortest_trip: float
) -> dict[str, float]:
    """Nothing is allowed for the paths' ends. `over` is an even number of frames."""
    reach, time, moving, stretches = round(over / dt / 2), 0.0, 0.0, []
    for path in (np.reshape(x, (len(x), -1)) for x in paths if len(x) > 2 * reach):
        is_moving = _is_moving(path, reach, faster_than * over)
        time += dt * (len(path) - 1)
        moving += dt * np.mean([is_moving[1:], is_moving[:-1]], axis=0).sum()
        stretches += _stretches(path, is_moving)
    lengths, frames = np.transpose([x for x in stretches if x[0] > shortest_trip])
    return {
        "time_above": moving / time,
        "trip_length": lengths.mean(),
        "trip_speed": lengths.sum() / (dt * frames.sum()),
        "trip_duration": dt * frames.mean(),
        "trips_per_time": len(lengths) / time,
    }
