"""The filaments of one movie, as its tracks trace them or as they were drawn.

A filament grows from its longest track. It takes in those that run along it, and then the nearest that one gentle
curve can join to it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import spatial

from ._coordinates import POSITION
from ._curves import VERTICES, onto_vertices, spline_through
from ._projection import Cloud
from ._statistics import net_distances, noise_estimate
from ._tracks import Tracks, points_on
from ._units import factor

# Motors on one microtubule lie up to about this far from its fitted course, with their labels.
_WIDTH_IN_NM, _WIDTH_IN_SIGMA = 80.0, 4.0
# These are in widths.
_TRAVEL = 1.5  # the net distance that shows a heading
_LONGEST_GAP = 40.0  # between two tracks of a filament
_LEAST_RADIUS, _USUAL_RADIUS = 30.0, 150.0  # of a bend that tracks trace, and of one across a gap
_FOR_A_COEFFICIENT = 20.0  # the length that each further one of the spline needs
DRAWN = 4.0  # the error of a line that was drawn by hand
_SPACINGS = 6.0  # between its landings so far; one gap in 400 is longer
_ANGLE = 0.15  # in radians, by which a long track's heading may differ from its filament's
_MOST = 0.9  # of a track's nodes, that must lie on its filament


def _length(line: np.ndarray) -> float:
    return float(np.linalg.norm(np.diff(line, axis=0), axis=1).sum())


def _beyond(along: np.ndarray, line: np.ndarray) -> np.ndarray:
    return np.maximum(-along, along - _length(line)).clip(0)


class Filament(NamedTuple):
    line: np.ndarray  # (vertex, axis), in the direction of its motors
    members: np.ndarray  # among the movie's tracks
    is_drawn: bool = False

    @property
    def length(self) -> float:
        return _length(self.line)

    def along(self, points: np.ndarray) -> np.ndarray:
        """The distance from its first vertex."""
        if not len(points):
            return np.empty(0)
        if self.line.shape[1] == 1:
            return (points - self.line[0])[:, 0] * np.sign(self.line[-1, 0] - self.line[0, 0])
        return onto_vertices(points, self.line).line.along


class Field(NamedTuple):
    """One movie's tracks, in its plane or on a kymograph's line."""

    cloud: Cloud
    noise: float
    width: float  # of a filament
    travels: np.ndarray  # (track,) whether it goes far enough to have a heading

    @classmethod
    def of(cls, movie: Tracks) -> "Field":
        points = points_on(movie, movie._coordinates.axes or POSITION)[:, :2]
        noise = noise_estimate(movie)
        width = max(_WIDTH_IN_SIGMA * noise, _WIDTH_IN_NM * (factor("nm", movie.length_unit) or 0))
        return cls(
            Cloud(points, movie._starts), noise, width, abs(net_distances(movie)) > _TRAVEL * width
        )

    def points(self, track: int) -> np.ndarray:
        return self.cloud.points[self.cloud.starts[track] : self.cloud.starts[track + 1]]

    def nodes(self, track: int) -> np.ndarray:
        """Its course, by the means of its points in each width along it, in the direction of its travel."""
        points = self.points(track)
        heading = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[2][0]
        heading *= np.sign((points[-1] - points[0]) @ heading) or 1
        bins = np.unique(points @ heading // self.width, return_inverse=True)[1]
        return np.transpose([np.bincount(bins, x) / np.bincount(bins) for x in points.T])

    def oriented(self, filament: Filament) -> Filament:
        """Its motors settle which end is ahead."""
        edges = self.cloud.starts[filament.members], self.cloud.starts[filament.members + 1] - 1
        first, last = (filament.along(self.cloud.points[x]).sum() for x in edges)
        return filament if last >= first else filament._replace(line=filament.line[::-1])


def _course(parts: Sequence[np.ndarray], guide: np.ndarray, width: float) -> np.ndarray | None:
    """The plainest gentle curve near `guide` on which each part's nodes lie."""
    nodes = np.concatenate(parts)
    place, edges = onto_vertices(nodes, guide).line.along, np.cumsum([len(x) for x in parts])[:-1]
    if not np.ptp(place):
        return None
    best = None
    for freedom in range(2, 4 + int(np.ptp(place) / width / _FOR_A_COEFFICIENT)):
        curve = onto_vertices(nodes, line := spline_through(place, nodes, freedom))
        worst = max(np.quantile(x, _MOST) for x in np.split(curve.distances, edges))
        if worst < width and curve.radius > _LEAST_RADIUS * width:
            best, place = line, curve.line.along
            if worst < width / 2:
                break
    return best


def _runs_along(nodes: np.ndarray, line: np.ndarray, width: float) -> bool:
    """Whether a track's chord is that of the line beside it. Its nodes lie within half a width of its own course."""
    along, _, across = onto_vertices(nodes[[0, -1]], line).line
    return bool(np.ptp(across) < width / 2 + _ANGLE * np.ptp(along))


class _Growth:
    """Of one filament."""

    def __init__(
        self, seed: int, line: np.ndarray, free: dict[int, np.ndarray], width: float
    ) -> None:
        """It takes its members out of `free`, which has each track's nodes in the order of its travel."""
        self.line, self._free, self._width = line, free, width
        self.nodes, self._seed, self._refused = {seed: free.pop(seed)}, seed, set[int]()

    def _gaps(self, nearby: Sequence[int]) -> dict[int, float]:
        """Of the tracks that may continue it. Those that lie within its length are taken in at once."""
        tracks = [k for k in nearby if k in self._free and k not in self._refused]
        if not tracks:
            return {}
        curve = onto_vertices(np.concatenate([self._free[k] for k in tracks]), self.line)
        along, length, gaps = curve.line.along, _length(self.line), {}
        beyond = _beyond(along, self.line)
        is_near = curve.distances < self._width + beyond * (
            _ANGLE + beyond / (_USUAL_RADIUS * self._width)
        )
        edges = np.cumsum([0, *(len(self._free[k]) for k in tracks)])
        for k, span in zip(tracks, map(slice, edges[:-1], edges[1:]), strict=True):
            if is_near[span].mean() < _MOST:
                continue
            if beyond[span].max() < self._width:
                self.nodes[k] = self._free.pop(k)
            elif not beyond[span].min() or self._heading(self._free[k]) == self._heading(
                self.nodes[self._seed]
            ):
                gaps[k] = beyond[span].min()
        longest = min(
            _LONGEST_GAP * self._width,
            _SPACINGS * (length + _LONGEST_GAP * self._width / 2) / len(self.nodes),
        )
        return {k: gap for k, gap in gaps.items() if gap < longest}

    def _heading(self, nodes: np.ndarray) -> bool:
        first, last = onto_vertices(nodes[[0, -1]], self.line).line.along
        return bool(last > first)

    def extend(self, nearby: Sequence[int]) -> bool:
        """By the nearest track that fits."""
        gaps = self._gaps(nearby)
        for k in sorted(gaps, key=gaps.__getitem__):
            known, new = np.concatenate(list(self.nodes.values())), self._free[k]
            line = _course([known, new], self.line, self._width)
            if line is not None and all(
                _runs_along(x, line, self._width) for x in (self.nodes[self._seed], new)
            ):
                self.line, self.nodes[k] = line, self._free.pop(k)
                return True
            self._refused.add(k)
        return False


def _with_the_rest(field: Field, filaments: list[Filament], width: float) -> list[Filament]:
    """Each track that has none joins the nearest filament on which it lies, if any does."""
    members = [list(x.members) for x in filaments]
    tree = spatial.KDTree(np.concatenate([x.line for x in filaments]))
    for track in np.setdiff1d(np.arange(len(field.travels)), np.concatenate(members)).tolist():
        nodes, offsets = field.nodes(track), {}
        for k in np.unique(tree.query(nodes)[1] // VERTICES):
            curve = onto_vertices(nodes, filaments[k].line)
            away = np.hypot(curve.distances, _beyond(curve.line.along, filaments[k].line))
            offsets[k] = np.quantile(away, _MOST)
        if offsets[nearest := min(offsets, key=offsets.__getitem__)] < width:
            members[nearest].append(track)
    joined = (
        x._replace(members=np.sort(np.array(k, int)))
        for x, k in zip(filaments, members, strict=True)
    )
    return [field.oriented(x) for x in joined]


def traced(field: Field) -> list[Filament]:
    """On a kymograph, there is one."""
    points, width = field.cloud.points, field.width
    if not field.travels.any():
        return []
    if points.shape[1] == 1:
        line = np.linspace(points.min(axis=0), points.max(axis=0), 2)
        return [field.oriented(Filament(line, np.arange(len(field.travels))))]
    nodes = {k: field.nodes(k) for k in np.flatnonzero(field.travels).tolist()}
    owners = np.repeat(list(nodes), [len(x) for x in nodes.values()])
    tree, found = spatial.KDTree(np.concatenate(list(nodes.values()))), []
    for seed in sorted(nodes, key=lambda k: -len(nodes[k])):
        if len(nodes.get(seed, ())) < 2:
            continue
        chord = np.linspace(nodes[seed][0], nodes[seed][-1], VERTICES)
        if (course := _course([field.points(seed)], chord, width)) is None:
            continue
        growth = _Growth(seed, course, nodes, width)
        while True:
            reach = tree.query_ball_point(
                growth.line[:: VERTICES // 20], (_LONGEST_GAP + 10) * width
            )
            if not growth.extend(np.unique(owners[np.concatenate(reach).astype(int)]).tolist()):
                break
        found.append(Filament(growth.line, np.array(sorted(growth.nodes))))
    return _with_the_rest(field, found, width) if found else []


def _evenly(line: np.ndarray) -> np.ndarray:
    covered = np.append(0, np.linalg.norm(np.diff(line, axis=0), axis=1).cumsum())
    return np.transpose(
        [np.interp(np.linspace(0, covered[-1], VERTICES), covered, x) for x in line.T]
    )


def drawn(field: Field, lines: Sequence[np.ndarray]) -> list[Filament]:
    """Each with the tracks that lie on it."""
    bare = [Filament(_evenly(line), np.zeros(0, int), True) for line in lines]
    return _with_the_rest(field, bare, DRAWN * field.width)


def scale_of(field: Field, lines: Sequence[np.ndarray]) -> float:
    """The length of a pixel at which these lines best cover the tracks that travel."""
    tree = spatial.KDTree(np.concatenate([_evenly(line) for line in lines]))
    points = field.cloud.points[field.travels[field.cloud.owner]]
    points = points[:: len(points) // 300 + 1]

    def misfit(scale: float) -> float:
        return float(np.log(tree.query(points / scale)[0] * scale + field.width).mean())

    best = np.linalg.norm(points, axis=1).mean() / np.linalg.norm(tree.data, axis=1).mean()
    for reach in (1.0, 0.005):
        best = min(best * np.exp(np.linspace(-reach, reach, 401)), key=misfit)
    return float(best)
