"""Choose the line that a file's tracks are projected onto, and say what was done."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._arguments import option
from ...tracks import _projection
from ...tracks._projection import Cloud, Projection
from ...tracks._tracks import NET_FORWARD, ONTO_MAIN_AXES
from .._spots import AXES, KEPT, Spots
from ._clean import same_track
from ._scene import Vertices

FORWARD = ("net", "+x", "-x", "+y", "-y", "+z", "-z")
FIT, STORED = "fit", "stored"


class Line(NamedTuple):
    """What the user asked for."""

    direction: ArrayLike | None
    path: ArrayLike | Vertices | None
    kind: str | None  # of a path that each track has to itself
    forward: str | None

    @property
    def is_given(self) -> bool:
        ways = self.direction, self.path, self.kind
        return any(x is not None for x in ways) or self.forward not in (None, "net")


def _onto_path(
    spots: Spots, cloud: Cloud, path: ArrayLike | Vertices, pixel_size: float | None
) -> Projection:
    if isinstance(path, Vertices):
        path = path.in_unit(str(spots.length_unit), pixel_size, spots.cautions)
    line, vertices = _projection.onto_path(cloud, path), np.asarray(path, float)
    spots.notes.append("Projected onto the given path.")
    length = np.linalg.norm(np.diff(vertices, axis=0), axis=1).sum()
    away = np.linalg.norm(cloud.points[:, : vertices.shape[1]] - vertices.mean(axis=0), axis=1)
    extent = np.ptp(cloud.points, axis=0).max()
    is_too_large = extent < min(length / 100, np.median(abs(line.across)))
    if (len(vertices) > 2 and np.median(away) > 2 * length) or is_too_large:
        spots.cautions.append(
            f"The tracks lie far from the path; check that it is in {spots.length_unit} too."
        )
    return line


def _stored(spots: Spots, cloud: Cloud) -> Projection:
    lacking = spots.table["track"][spots.table.reindex(columns=["along"])["along"].isna()]
    if len(lacking):
        raise ValueError(
            f"track {lacking.iloc[0]!r} has no path from FIESTA; make one there, or use {option('path', FIT)}."
        )
    spots.notes.append("Positions are FIESTA's distances along each track's path.")
    return Projection(spots.table["along"].to_numpy(float), 0 * cloud.points, np.empty(0))


def _own_lines(spots: Spots, cloud: Cloud, kind: str | None) -> Projection:
    if kind != FIT:
        spots.notes.append(ONTO_MAIN_AXES)
        return _projection.onto_main_axes(cloud)
    from ...tracks._curves import onto_curves

    line, curved = onto_curves(cloud)
    spots.notes.append(
        f"Projected {curved} tracks onto a curve fitted to each, and the rest onto their main axes."
    )
    return line


def _oriented(spots: Spots, cloud: Cloud, along: np.ndarray, forward: str | None) -> np.ndarray:
    axes = [axis for axis in AXES if axis in spots.table]
    if forward == "net":
        spots.notes.append(NET_FORWARD)
        return _projection.net_forward(cloud, along)
    if not forward:
        return along
    if forward[1] not in axes:
        raise ValueError(f"forward is {forward!r}, but the tracks have only {', '.join(axes)}.")
    spots.notes.append(f"Each track's line was turned so that forward is towards {forward}.")
    sign = 1 if forward[0] == "+" else -1
    return _projection.growing_with(cloud, along, sign * cloud.points[:, axes.index(forward[1])])


def _note_bends(spots: Spots, cloud: Cloud, line: Projection, kind: str | None) -> None:
    bends = _projection.bends(cloud, line)
    if bends.any():
        worst = spots.table["track"].iloc[cloud.starts[bends.argmax()]]
        remedy = (
            "they may diffuse, or change filament"
            if kind == FIT
            else f"{option('path', FIT)} follows each track's curve"
        )
        spots.cautions.append(
            f"{np.count_nonzero(bends)} of {len(bends)} tracks are far from straight along their line, most of all "
            f"{worst!r}, so their speeds along it will be low; {remedy}. The network 'cargo' needs no line."
        )


def project(spots: Spots, asked: Line, pixel_size: float | None) -> dict[str, np.ndarray]:
    """Columns for a sorted table: the position along its line as "x", and any "across" it and of `KEPT`."""
    axes = [axis for axis in AXES if axis in spots.table]
    points = spots.table[axes].to_numpy(float, copy=True)
    for axis, values in zip(axes, points.T, strict=True):  # so that they are not held twice
        spots.table[axis] = pd.Series(values, copy=False)
    cloud = Cloud(points, np.flatnonzero(np.r_[True, ~same_track(spots.table), True]))
    moving, forward = np.flatnonzero([cloud.steps(x).any() for x in points.T]), asked.forward
    if asked.kind == STORED:
        line = _stored(spots, cloud)
    elif asked.path is not None:
        line = _onto_path(spots, cloud, asked.path, pixel_size)
    elif asked.direction is not None:
        line = _projection.onto_direction(cloud, asked.direction)
        spots.notes.append("Projected onto the given direction.")
    elif len(moving) <= 1:
        line = Projection(points[:, moving[0] if len(moving) else 0], 0 * points, np.empty(0))
    else:
        line, forward = _own_lines(spots, cloud, asked.kind), forward or "net"
    if asked.kind != STORED and "along" in spots.table and spots.table["along"].notna().any():
        spots.notes.append(
            f"FIESTA's PathData, the distance along each track's path, is not used. {option('path', STORED)} "
            "uses it; look at the plot then, since it can jump."
        )
    along = _oriented(spots, cloud, line.along, forward)
    _note_bends(spots, cloud, line, asked.kind)
    columns = {"x": along}
    if len(axes) > 1:
        columns |= {KEPT[axis]: values for axis, values in zip(axes, points.T, strict=True)}
    if len(moving) > 1 and len(line.across):
        columns["across"] = line.across
    return columns
