"""Projection of tracks in a plane or in space onto a line."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Cloud(NamedTuple):
    """Tracks with several coordinates, end to end."""

    points: np.ndarray  # (point, axis)
    starts: np.ndarray  # (track + 1,) each track's first point

    @property
    def owner(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def means(self, values: np.ndarray) -> np.ndarray:
        """Each track's mean of values by point."""
        return (np.add.reduceat(values, self.starts[:-1]).T / np.diff(self.starts)).T

    def centred(self, values: np.ndarray) -> np.ndarray:
        means = np.repeat(self.means(values), np.diff(self.starts), axis=0)
        return np.subtract(values, means, out=means)

    def steps(self, values: np.ndarray) -> np.ndarray:
        """The change since the point before; zero where a track starts."""
        change = np.zeros(values.shape)
        np.subtract(values[1:], values[:-1], out=change[1:])
        change[self.starts[:-1]] = 0
        return change


class Projection(NamedTuple):
    along: np.ndarray  # (point,)
    offset: np.ndarray  # (point, axis) from the line
    across: np.ndarray  # (point,) that offset, signed, at a right angle to the line in the xy plane


def left_of(directions: np.ndarray) -> np.ndarray:
    """A unit vector at a right angle to each one, in the xy plane."""
    angle, normal = np.arctan2(directions[..., 1], directions[..., 0]), np.zeros(directions.shape)
    normal[..., 0], normal[..., 1] = -np.sin(angle), np.cos(angle)
    return normal


def _fit_to(name: str, given: ArrayLike, ndim: int, points: np.ndarray) -> np.ndarray:
    try:
        values = np.array(given, float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != ndim or not np.isfinite(values).all() or values.shape[-1] not in (2, 3):
        shape = "2 or 3 numbers" if ndim == 1 else "rows of 2 or 3 coordinates"
        raise ValueError(f"{name} must be {shape}, in the order x, y, z.")
    if values.shape[-1] > points.shape[1]:
        raise ValueError(f"{name} has more coordinates than the tracks; leave out the last.")
    return values


def _along_path(points: np.ndarray, path: np.ndarray) -> Projection:
    """Arc length of the nearest place on a polyline with extended ends, and the offset from it."""
    path = path[np.append(True, np.diff(path, axis=0).any(axis=1))]
    if len(path) < 2:
        raise ValueError("the path or direction has no length; give two different points.")
    best, travelled = np.full(len(points), np.inf), 0.0
    along, offset, across = np.zeros(len(points)), np.zeros(points.shape), np.zeros(len(points))
    for k, (start, edge) in enumerate(zip(path, np.diff(path, axis=0), strict=False)):
        length = float(np.linalg.norm(edge))
        low, high = -np.inf if k == 0 else 0, np.inf if k == len(path) - 2 else length
        s = np.clip((points - start) @ edge / length, low, high)
        away = points - start - s[:, None] * edge / length
        distance = (away**2).sum(axis=1)
        nearer = distance < best
        best[nearer], along[nearer], offset[nearer] = (
            distance[nearer],
            travelled + s[nearer],
            away[nearer],
        )
        across[nearer] = away[nearer] @ left_of(edge)
        travelled += length
    return Projection(along, offset, across)


def onto_path(cloud: Cloud, path: ArrayLike) -> Projection:
    line = _fit_to("path", path, 2, cloud.points)
    return _along_path(cloud.points[:, : line.shape[1]], line)


def onto_direction(cloud: Cloud, direction: ArrayLike) -> Projection:
    vector = _fit_to("direction", direction, 1, cloud.points)
    return onto_path(cloud, np.stack([0 * vector, vector]))


def onto_main_axes(cloud: Cloud) -> Projection:
    """Each track onto its own axis of greatest spread, from its first point."""
    counts, centred = np.diff(cloud.starts), cloud.centred(cloud.points)
    moments = np.array([[cloud.means(a * b) for a in centred.T] for b in centred.T])
    main = np.linalg.eigh(moments.T)[1][:, :, -1]
    main *= np.sign(np.take_along_axis(main, abs(main).argmax(axis=1)[:, None], axis=1))
    along, across = (
        np.einsum("pa,pa->p", centred, np.repeat(x, counts, axis=0)) for x in (main, left_of(main))
    )
    along -= np.repeat(along[cloud.starts[:-1]], counts)
    for axis, offset in enumerate(centred.T):  # which is not needed again
        offset[:] = cloud.points[:, axis] - along * np.repeat(main[:, axis], counts)
    return Projection(along, centred, across)


def net_forward(cloud: Cloud, along: np.ndarray) -> np.ndarray:
    """Positions, turned so that no track ends behind its start."""
    backward = along[cloud.starts[1:] - 1] < along[cloud.starts[:-1]]
    return along * np.repeat(np.where(backward, -1, 1).astype(np.int8), np.diff(cloud.starts))


def growing_with(cloud: Cloud, along: np.ndarray, coordinate: np.ndarray) -> np.ndarray:
    """Positions, turned so that in each track they grow with `coordinate`."""
    lean = cloud.means(cloud.centred(along) * cloud.centred(coordinate))
    return along * np.where(lean < 0, -1, 1)[cloud.owner]


def bends(cloud: Cloud, projection: Projection) -> np.ndarray:
    """Each track's variance about its line, or zero if it is about straight."""
    # Noise alone moves a point off the line too, so compare with the offset's own roughness.
    width = sum(cloud.means(cloud.centred(x) ** 2) for x in projection.offset.T)
    rough = sum(cloud.means(cloud.steps(x) ** 2) for x in projection.offset.T) / 2
    length = cloud.means(cloud.centred(projection.along) ** 2)
    return width * ((width > 4 * rough) & (width > 0.15**2 * length) & (np.diff(cloud.starts) > 5))
