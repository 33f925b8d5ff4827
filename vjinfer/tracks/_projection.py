"""Projection of tracks in a plane or in space onto a line."""

import numpy as np
from numpy.typing import ArrayLike

from ._clean import same_track
from ._spots import AXES, Spots

FORWARD = ("net", "+x", "-x", "+y", "-y", "+z", "-z")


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


def _along_path(points: np.ndarray, path: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Arc length of the nearest place on a polyline with extended ends, and the offset from it."""
    path = path[np.append(True, np.diff(path, axis=0).any(axis=1))]
    if len(path) < 2:
        raise ValueError("the path or direction has no length; give two different points.")
    best, travelled = np.full(len(points), np.inf), 0.0
    along, offset = np.zeros(len(points)), np.zeros(points.shape)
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
        travelled += length
    return along, offset


def project(
    spots: Spots, direction: ArrayLike | None, path: ArrayLike | None, forward: str | None
) -> np.ndarray:
    """Each point's position along its line. The table must be sorted."""
    axes = [axis for axis in AXES if axis in spots.table]
    points, same = spots.table[axes].to_numpy(float), same_track(spots.table)
    owner, first = np.cumsum(np.append(0, ~same)), np.flatnonzero(np.append(True, ~same))
    last, counts = np.append(first[1:], len(owner)) - 1, np.bincount(owner)

    def mean(values: np.ndarray) -> np.ndarray:
        return (np.add.reduceat(values, first).T / counts).T

    centred = points - mean(points)[owner]
    moving = np.flatnonzero(np.diff(points, axis=0)[same].any(axis=0))
    if direction is not None or path is not None:
        if path is None:
            vector = _fit_to("direction", direction, 1, points)  # type: ignore[arg-type]
            line = np.stack([0 * vector, vector])
        else:
            line = _fit_to("path", path, 2, points)
        along, offset = _along_path(points[:, : line.shape[1]], line)
        spots.notes.append(f"Projected onto the given {'direction' if path is None else 'path'}.")
    elif len(moving) <= 1:
        along, offset = points[:, moving[0] if len(moving) else 0], 0 * points
    else:
        main = np.linalg.eigh(mean(centred[:, :, None] * centred[:, None, :]))[1][:, :, -1]
        main *= np.sign(np.take_along_axis(main, abs(main).argmax(axis=1)[:, None], axis=1))
        along = ((points - points[first][owner]) * main[owner]).sum(axis=1)
        offset = points - along[:, None] * main[owner]
        forward = forward or "net"
        spots.notes.append("Projected onto each track's main axis.")
    spread = along - mean(along)[owner]
    if forward == "net":
        along = along * np.where(along[last] < along[first], -1, 1)[owner]
        spots.notes.append(
            "Forward is each track's net displacement. That biases short bidirectional tracks "
            "towards forward motion; forward (--forward), direction or path avoids it."
        )
    elif forward:
        if forward[1] not in axes:
            raise ValueError(f"forward is {forward!r}, but the tracks have only {', '.join(axes)}.")
        lean = mean(spread * centred[:, axes.index(forward[1])]) * (1 if forward[0] == "+" else -1)
        along = along * np.where(lean < 0, -1, 1)[owner]
    # Noise alone moves a point off the line too, so compare with the offset's own roughness.
    width = mean(((offset - mean(offset)[owner]) ** 2).sum(axis=1))
    rough = mean(np.append(0, (np.diff(offset, axis=0) ** 2).sum(axis=1) * same)) / 2
    bent = (width > 4 * rough) & (width > 0.15**2 * mean(spread**2)) & (counts > 5)
    if bent.any():
        worst = spots.table["track"].iloc[first[np.argmax(width * bent)]]
        spots.losses.append(
            f"{bent.sum()} of {len(first)} tracks are far from straight along their line, most of all "
            f"{worst!r}, so their speeds will be low; give the filament's path (--path), or cut them."
        )
    return along
