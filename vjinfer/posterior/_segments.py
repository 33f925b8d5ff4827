"""The runs and pauses of a path of states."""

import numpy as np
import pandas as pd

from ..likelihood._steps import time_at_points
from ..tracks._tracks import arrays_of, name_column
from ._draws import Draws
from ._paths import openings


def _motion_along(draws: Draws, path: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each point's speed and velocity (point, axis), given that it is in the path's state."""
    chances, speeds, velocities, _ = draws.family.decode(
        draws.parameters(draws.mean()), draws.steps
    )
    weights = (chances[:, :-1] + 1e-300) * (draws.owners == path[:, None])
    weights /= weights.sum(axis=1, keepdims=True)
    return (weights * speeds).sum(axis=1), (weights[:, None] * velocities).sum(axis=2)


def _with_turns(first: np.ndarray, velocities: np.ndarray) -> np.ndarray:
    """These first points, and each at which a run heads back against its course so far."""
    turns = []
    for start, end in zip(first, [*first[1:], len(velocities)], strict=True):
        while end - start > 1:
            own = velocities[start:end]
            heads_back = (np.cumsum(own, axis=0)[:-1] * own[1:]).sum(axis=1) < 0
            if not heads_back.any():
                break
            turns.append(start := start + 1 + heads_back.argmax())
    return np.union1d(first, turns).astype(int)


def _directions(courses: np.ndarray) -> dict[str, np.ndarray]:
    """Of vectors (segment, axis)."""
    x, *others = courses.T
    if not others:
        return {"direction": np.sign(x)}
    angles = {"direction": np.degrees(np.arctan2(others[0], x))}
    if len(others) > 1:
        angles["elevation"] = np.degrees(np.arctan2(others[1], np.hypot(x, others[0])))
    return angles


def segment_table(draws: Draws, path: np.ndarray) -> pd.DataFrame:
    """A switch is placed midway between the two points that it lies between."""
    points, (speeds, velocities) = arrays_of(draws.tracks), _motion_along(draws, path)
    opens, first = openings(path, points.starts)
    first = _with_turns(first, velocities)
    last = np.append(first[1:], len(path)) - 1
    before, after = (
        np.where(opens[first], first, first - 1),
        np.where(opens[last + 1], last, last + 1),
    )
    t, y, time = points.times, points.positions, time_at_points(draws.steps) + 1e-100
    speed = np.add.reduceat(time * speeds, first) / np.add.reduceat(time, first)
    start, end = (t[before] + t[first]) / 2, (t[last] + t[after]) / 2
    angles = _directions(np.add.reduceat(time[:, None] * velocities, first))
    owner = np.searchsorted(points.starts, first, side="right") - 1
    return pd.DataFrame(
        {
            "track": name_column(draws.tracks, owner),
            "start": start,
            "end": end,
            "state": draws.state_names[path[first]],
            "distance": (y[last] + y[after] - y[before] - y[first]) / 2,
            "speed": speed,
            "length": speed * (end - start),
            **{name: np.where(draws.runs[path[first]], x, np.nan) for name, x in angles.items()},
        }
    )
