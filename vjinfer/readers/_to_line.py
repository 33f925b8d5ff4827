"""Choose the line that a file's tracks are projected onto, and say what was done."""

import numpy as np
from numpy.typing import ArrayLike

from ..tracks import _projection
from ._clean import same_track
from ._spots import AXES, Spots

FORWARD = ("net", "+x", "-x", "+y", "-y", "+z", "-z")


def project(
    spots: Spots, direction: ArrayLike | None, path: ArrayLike | None, forward: str | None
) -> dict[str, np.ndarray]:
    """Each point's position along its line as "x", and "across" it if it has that too. The table must be sorted."""
    axes = [axis for axis in AXES if axis in spots.table]
    points = spots.table[axes].to_numpy(float)
    cloud = _projection.Cloud(points, np.flatnonzero(np.r_[True, ~same_track(spots.table), True]))
    moving = np.flatnonzero(cloud.steps(points).any(axis=0))
    if path is not None:
        line = _projection.onto_path(cloud, path)
        spots.notes.append("Projected onto the given path.")
    elif direction is not None:
        line = _projection.onto_direction(cloud, direction)
        spots.notes.append("Projected onto the given direction.")
    elif len(moving) <= 1:
        line = _projection.Projection(
            points[:, moving[0] if len(moving) else 0], 0 * points, np.empty(0)
        )
    else:
        line, forward = _projection.onto_main_axes(cloud), forward or "net"
        spots.notes.append("Projected onto each track's main axis.")

    along = line.along
    if forward == "net":
        along = _projection.net_forward(cloud, along)
        spots.notes.append(
            "Forward is each track's net displacement. That biases short bidirectional tracks "
            "towards forward motion; forward (--forward), direction or path avoids it."
        )
    elif forward:
        if forward[1] not in axes:
            raise ValueError(f"forward is {forward!r}, but the tracks have only {', '.join(axes)}.")
        sign = 1 if forward[0] == "+" else -1
        along = _projection.growing_with(cloud, along, sign * points[:, axes.index(forward[1])])

    bends = _projection.bends(cloud, line)
    if bends.any():
        worst = spots.table["track"].iloc[cloud.starts[bends.argmax()]]
        spots.losses.append(
            f"{np.count_nonzero(bends)} of {len(bends)} tracks are far from straight along their line, most of all "
            f"{worst!r}, so their speeds will be low; give the filament's path (--path), or cut them."
        )
    return {"x": along, "across": line.across} if len(moving) > 1 else {"x": along}
