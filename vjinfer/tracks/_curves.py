"""A smooth path for each track, where its points show one.

A curve with enough freedom follows the noise, and turns it into distance. So a track keeps its main
axis unless a curve is long beside its scatter, bends gently, and fits far better than chance allows.
"""

from typing import NamedTuple

import numpy as np
from scipy import interpolate, ndimage, spatial, special

from ._projection import Cloud, Projection, left_of, onto_main_axes

_FREEDOMS = (3, 4, 5, 6, 8, 10, 13, 17)  # coefficients of a spline: a parabola, a cubic, then knots
_CHANCE = 1e-4
_LEAST_LENGTH, _LEAST_RADIUS = 12.0, 5.0  # in units of the scatter about the curve
_LEAST_GAIN = 1.002  # in length, over the main axis
_WILD = 4.0  # times the scatter; no point counts as further off than this
VERTICES, _ROUNDS, _GUIDES = 400, 4, 12


class Curve(NamedTuple):
    line: Projection
    freedom: int
    length: float
    radius: float  # of its sharpest bend

    @property
    def distances(self) -> np.ndarray:
        return np.linalg.norm(self.line.offset, axis=1)

    @property
    def scatter(self) -> float:
        return float(np.median(self.distances) / 0.6745)

    def misfit(self, beside: "Curve") -> float:
        """A wild point counts no more than it would for the other curve."""
        return float(np.sum(self.distances.clip(max=_WILD * beside.scatter) ** 2))

    def gain(self, simpler: "Curve") -> float:
        before = simpler.misfit(simpler)
        return before / (self.misfit(simpler) + 1e-12 * before + 1e-300)


def _extent(along: np.ndarray) -> float:
    """Without lone spikes."""
    return float(
        np.ptp(
            ndimage.median_filter(
                along, 5 if len(along) > 50 else 3, mode="mirror" if len(along) > 10 else "nearest"
            )
        )
    )


def spline_through(place: np.ndarray, points: np.ndarray, freedom: int) -> np.ndarray:
    """Close vertices of the curve that fits the points, which lie at `place` along it."""
    degree, (low, high) = min(freedom - 1, 3), (place.min(), place.max())
    knots = np.pad(np.linspace(low, high, freedom - degree + 1), degree, "edge")
    design = interpolate.BSpline.design_matrix(place, knots, degree).toarray()
    # A long pause says no more about the filament's course than a few points do.
    bins = np.minimum((place - low) / (high - low) * 4 * freedom, 4 * freedom - 1).astype(int)
    weights = np.minimum(len(place) / (2 * freedom) / np.bincount(bins)[bins], 1)[:, None] ** 0.5
    # Where a stretch has no points, this faint penalty carries the curve straight across it.
    stiffness = 1e-4 * np.diff(np.eye(freedom), min(degree, 3), axis=0)
    system = np.vstack([design * weights, stiffness])
    targets = np.vstack([points * weights, np.zeros((len(stiffness), points.shape[1]))])
    coefficients = np.linalg.lstsq(system, targets, rcond=None)[0]
    return interpolate.BSpline(knots, coefficients, degree)(np.linspace(low, high, VERTICES))


def onto_vertices(points: np.ndarray, vertices: np.ndarray, freedom: int = 0) -> Curve:
    lengths = np.linalg.norm(np.diff(vertices, axis=0), axis=1)
    tangents = np.gradient(vertices, axis=0)
    tangents /= np.linalg.norm(tangents, axis=1, keepdims=True) + 1e-300
    nearest = spatial.KDTree(vertices).query(points)[1]
    away, tangent = points - vertices[nearest], tangents[nearest]
    beyond = (away * tangent).sum(axis=1)
    offset = away - beyond[:, None] * tangent
    along = np.append(0, lengths.cumsum())[nearest] + beyond
    turns = np.linalg.norm(np.diff(tangents, axis=0), axis=1) / (lengths + 1e-300)
    line = Projection(along, offset, (offset * left_of(tangent)).sum(axis=1))
    return Curve(line, freedom, _extent(along), 1 / (float(turns.max()) + 1e-300))


def _fitted(points: np.ndarray, place: np.ndarray, freedom: int) -> Curve:
    """Fit, find each point's place along the fit, and fit again."""
    for _ in range(_ROUNDS):
        curve = onto_vertices(points, spline_through(place, points, freedom), freedom)
        place = curve.line.along
    return curve


def _is_gentle(curve: Curve) -> bool:
    scatter = curve.scatter
    is_long = curve.length > _LEAST_LENGTH * scatter
    return is_long and curve.radius > max(_LEAST_RADIUS * scatter, curve.length / 30)


def _beats(curve: Curve, simpler: Curve) -> bool:
    """By an F test. Points whose offsets persist from frame to frame count as fewer."""
    offsets = curve.line.offset
    persistence = np.sum(offsets[1:] * offsets[:-1]) / (np.sum(offsets**2) + 1e-300)
    persistence = max(persistence - 2 / np.sqrt(len(offsets)), 0.0)
    spare = len(offsets) * (1 - persistence) / (1 + persistence) - curve.freedom
    added = curve.freedom - simpler.freedom
    gain = curve.gain(simpler)
    if spare < 1 or gain <= 1:
        return False
    ratio = (gain - 1) * spare / added
    return bool(special.fdtrc(added, spare, ratio) < _CHANCE)


def _in_order_of_time(points: np.ndarray, stride: float) -> np.ndarray:
    """The distance covered by strides too long for noise. It sets out a path that doubles back."""
    guides = [0]
    while True:
        distances = np.linalg.norm(points[guides[-1] :] - points[guides[-1]], axis=1)
        if not (distances > stride).any():
            break
        guides.append(guides[-1] + int((distances > stride).argmax()))
    covered = np.append(0, np.linalg.norm(np.diff(points[guides], axis=0), axis=1).cumsum())
    last = np.searchsorted(guides, np.arange(len(points)), side="right") - 1
    return covered[last] + np.linalg.norm(points - points[guides][last], axis=1)


def _best_from(points: np.ndarray, place: np.ndarray, straight: Curve) -> Curve:
    best, misses = straight, 0
    for freedom in (x for x in _FREEDOMS if x < len(points) - 1):
        curve = _fitted(points, place if best is straight else best.line.along, freedom)
        if _is_gentle(curve) and _beats(curve, best):
            best, misses = curve, 0
        elif (misses := misses + (curve.gain(best) < 4)) > 2:
            break
    return best


def _curve_of(points: np.ndarray, axis: Projection) -> Projection | None:
    length = _extent(axis.along)
    straight = Curve(
        axis._replace(offset=axis.offset - axis.offset.mean(axis=0)), 2, length, np.inf
    )
    if len(points) < 5 or not length or straight.distances.max() <= 1e-9 * length:
        return None
    best = _best_from(points, axis.along, straight)
    if straight.scatter > length / 10 and best.scatter > length / 50:  # it may be a hook or a loop
        other = _best_from(points, _in_order_of_time(points, length / _GUIDES * 2), straight)
        best = other if other.gain(best) > 4 else best
    if best.length < _LEAST_GAIN * length:
        return None
    sign = np.sign(np.cov(best.line.along, axis.along)[0, 1]) or 1.0
    return Projection(
        sign * (best.line.along - best.line.along[0]), best.line.offset, sign * best.line.across
    )


def onto_curves(cloud: Cloud) -> tuple[Projection, int]:
    """Each track onto its own curve, from its first point; and how many are not straight."""
    line, curved = onto_main_axes(cloud), 0
    for span in map(slice, cloud.starts[:-1], cloud.starts[1:]):
        points = cloud.points[span] - cloud.points[span].mean(axis=0)
        if curve := _curve_of(points, Projection(*(part[span] for part in line))):
            curved += 1
            for whole, part in zip(line, curve, strict=True):
                whole[span] = part
    return line, curved
