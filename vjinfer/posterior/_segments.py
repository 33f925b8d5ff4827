"""The runs and pauses of a path of states."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..likelihood._steps import lengths, time_at_points
from ..tracks._tracks import arrays_of, name_column, owners_of, points_on
from ._draws import Draws
from ._paths import openings


def _motion_along(draws: Draws, path: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each point's speed and velocity (point, axis), given that it is in the path's state; and its true place."""
    chances, speeds, velocities, shifts = draws.family.decode(
        draws.parameters(draws.mean()), draws.steps
    )
    weights = (chances[:, :-1] + 1e-300) * (draws.owners == path[:, None])
    weights /= weights.sum(axis=1, keepdims=True)
    places = points_on(draws.tracks, draws.settings.coordinates) + shifts
    return (weights * speeds).sum(axis=1), (weights[:, None] * velocities).sum(axis=2), places


def _with_turns(first: np.ndarray, velocities: np.ndarray) -> np.ndarray:
    """These first points, and each at which a run heads back against its course so far."""
    turns = []
    for start, end in zip(first, [*first[1:], len(velocities)], strict=True):
        while end - start > 1:
            along = velocities[start:end]
            heads_back = (np.cumsum(along, axis=0)[:-1] * along[1:]).sum(axis=1) < 0
            if not heads_back.any():
                break
            turns.append(start := start + 1 + heads_back.argmax())
    return np.union1d(first, turns).astype(int)


class Segments(NamedTuple):
    """The points that bound each. A switch is placed midway between the two points that it lies between."""

    before: np.ndarray  # the point before its first; or that one, at the start of a track
    first: np.ndarray
    last: np.ndarray
    after: np.ndarray

    @classmethod
    def of(cls, path: np.ndarray, starts: np.ndarray, velocities: np.ndarray) -> "Segments":
        opens, first = openings(path, starts)
        return cls.from_openings(opens, _with_turns(first, velocities))

    @classmethod
    def from_openings(cls, opens: np.ndarray, first: np.ndarray) -> "Segments":
        last = np.append(first[1:], len(opens) - 1) - 1
        before = np.where(opens[first], first, first - 1)
        return cls(before, first, last, np.where(opens[last + 1], last, last + 1))

    def at_start(self, values: np.ndarray) -> np.ndarray:
        return (values[self.before] + values[self.first]) / 2

    def at_end(self, values: np.ndarray) -> np.ndarray:
        return (values[self.last] + values[self.after]) / 2

    def change(self, values: np.ndarray) -> np.ndarray:
        return self.at_end(values) - self.at_start(values)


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
    points, (speeds, velocities, places) = arrays_of(draws.tracks), _motion_along(draws, path)
    segments = Segments.of(path, points.starts, velocities)
    first, time = segments.first, time_at_points(draws.steps) + 1e-100
    speed = np.add.reduceat(time * speeds, first) / np.add.reduceat(time, first)
    start, end = segments.at_start(points.times), segments.at_end(points.times)
    angles = _directions(np.add.reduceat(time[:, None] * velocities, first))
    return pd.DataFrame(
        {
            "track": name_column(draws.tracks, owners_of(draws.tracks)[first]),
            "start": start,
            "end": end,
            "state": draws.state_names[path[first]],
            "distance": segments.change(points.positions),
            "speed": speed,
            "length": speed * (end - start),
            **{name: np.where(draws.runs[path[first]], x, np.nan) for name, x in angles.items()},
            "travel": lengths(segments.change(places)),
            "cut_at_start": segments.before == first,
            "cut_at_end": segments.after == segments.last,
        }
    )
