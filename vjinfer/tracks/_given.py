"""Checks of the arrays that a user gives to `Tracks.from_arrays`."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike


def points_of(name: str, given: ArrayLike, axes: int | None) -> np.ndarray:
    """Shape (point, axis). `axes` is the number that the tracks before it have."""
    points: np.ndarray = np.ma.filled(np.ma.asarray(given, float), np.nan)
    if points.ndim not in (1, 2) or points.shape[1:] not in ((), (1,), (2,), (3,)):
        raise ValueError(
            f"Track {name!r} has shape {points.shape}; give a list of 1-D arrays, such as [y], or of "
            "arrays with a row for each point and a column for each of x, y and z."
        )
    points = points[:, None] if points.ndim == 1 else points
    if axes not in (None, points.shape[1]):
        raise ValueError(
            f"Track {name!r} has {points.shape[1]} coordinates, and those before it have {axes}; "
            "give all tracks the same ones."
        )
    if (partial := np.isnan(points).any(axis=1) & ~np.isnan(points).all(axis=1)).any():
        raise ValueError(
            f"Track {name!r} lacks only some coordinates of point {partial.argmax()}; make them all "
            "NaN for a missed frame, or leave that coordinate out."
        )
    return points


def flags_of(censored: Sequence[bool]) -> tuple[bool, ...]:
    for value in censored:
        if value not in (True, False):
            raise ValueError(f"censored holds {value!r}; give True or False for each track.")
    return tuple(map(bool, censored))


def recorded(name: str, t: np.ndarray, e: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Rows of times, errors and each coordinate, without the frames that were missed."""
    if not t.shape == e.shape == (len(y),):
        raise ValueError(f"Track {name!r} needs one time and one error for each position.")
    part = np.stack([t, e, *y.T])[:, ~np.isnan(y).all(axis=1)]
    if not part.size:
        raise ValueError(f"Track {name!r} has no positions; remove it.")
    if not np.isfinite(part).all() or (part[1] < 0).any():
        raise ValueError(
            f"Track {name!r} has an infinite position, or a time or error that is missing "
            "or impossible; use NaN as the position of a missed frame."
        )
    return part
