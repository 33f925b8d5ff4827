"""The coordinates that tracks in a plane or in space keep beside their position along a line."""

from typing import NamedTuple

import numpy as np

from ._projection import Cloud, Projection, net_forward, onto_main_axes

AXES = "xyz"
POSITION = "position"  # in place of some axes: the line alone
CHOICES = (POSITION, "xy", "xyz", "xz", "yz")


class Coordinates(NamedTuple):
    axes: str  # one of CHOICES; or none, for tracks that have only a position
    points: np.ndarray  # (point, axis)

    @classmethod
    def of(cls, points: np.ndarray, axes: str, starts: np.ndarray) -> "Coordinates":
        """Without an axis along which no track moves, as z in a flat movie. One alone is a line."""
        moves = Cloud(points, starts).steps(points).any(axis=0)
        if moves.sum() < 2:
            return NO_COORDINATES
        return cls("".join(np.array(list(axes))[moves]), points[:, moves])

    def at(self, points: np.ndarray | slice) -> "Coordinates":
        return self._replace(points=self.points[points]) if self.axes else self

    def on(self, axes: str) -> np.ndarray:
        return self.points[:, [self.axes.index(axis) for axis in axes]]

    def columns(self) -> dict[str, np.ndarray]:
        return dict(zip(self.axes, self.points.T, strict=True))


NO_COORDINATES = Coordinates("", np.empty((0, 0)))


def has_own_sigma_z(coordinates: str) -> bool:
    return coordinates.endswith("z")


def count_axes(coordinates: str) -> int:
    return 1 if coordinates == POSITION else len(coordinates)


def usual_line(points: np.ndarray, starts: np.ndarray) -> Projection:
    """Each track along its main axis, with its net displacement forward."""
    cloud = Cloud(points, starts)
    line = onto_main_axes(cloud)
    return line._replace(along=net_forward(cloud, line.along))
