"""What tracks show before any fit: how they were cut off, and whether they were rounded or smoothed."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._arguments import whole
from ..._thresholds import FEWEST_ENDS
from ...checks._findings import Finding
from ...process._recording import ByInterval, by_interval, checked, spell, values_of
from ...process._steps import SHORTEST
from ...tracks._designs import with_censored
from ...tracks._drift import Drift
from ...tracks._processing import rounding, smoothing
from ...tracks._tracks import Tracks, arrays_of, censoring_is_stated


class Seen(NamedTuple):
    """The field of one movie, in its plane; or on a kymograph, whose second axis is time."""

    axes: str  # none, for a kymograph
    paths: list[np.ndarray]  # (point, axis), of each track
    arrivals: list[int]  # the tracks that stop at an end
    lines: list[np.ndarray]  # (vertex, axis), of each filament
    ends: list[float | None]  # how far along each its end is seen


class Watched(NamedTuple):
    """A stretch of filament, and the tracks that began on it after the first frame."""

    condition: str
    replicate: str
    duration: float  # in which a landing could leave a track that was kept
    least: float  # the time that a motor must stay for that, on average
    names: tuple[str, ...] = ()
    length: float = 0.0
    open_ends: int = 0  # off which motors run
    uncounted: int = 0  # landings that only marked its length


@dataclass(frozen=True)
class Prepared:
    """Tracks that are ready to fit."""

    tracks: Tracks
    options: dict[str, Any]  # those of the model that no candidate decides
    every: int = 1
    notes: tuple[str, ...] = ()
    at_full_rate: Tracks | None = None  # as they were before any thinning or averaging
    smoothed: bool = False
    is_averaged: bool = False  # so many frames make each point; or else all but one were dropped
    was_unstable: bool = False  # at a finer interval
    is_rounded: bool = False
    doubts: tuple[Finding, ...] = ()
    drifts: Mapping[str, Drift] = field(default_factory=dict)  # that were taken out, by movie
    fields: Mapping[str, Seen] = field(default_factory=dict)  # by movie
    watched: tuple[Watched, ...] = ()

    @property
    def frames_in_a_point(self) -> int:
        return self.every if self.is_averaged else 1

    def doubts_of(self, condition: str) -> list[Finding]:
        """The empty name stands for all conditions."""
        return [x for x in self.doubts if condition in (x.condition, "")]

    def noting(self, note: str, **changes: Any) -> "Prepared":
        return replace(self, notes=(*self.notes, note), **changes)


def points_of(tracks: Tracks) -> np.ndarray:
    return np.diff(arrays_of(tracks).starts)


def _by_interval(tracks: Tracks) -> dict[float, np.ndarray]:
    """Which tracks come from the files of each frame interval."""
    intervals = arrays_of(tracks).file_intervals
    if not len(intervals):
        return {tracks.dt: np.ones(len(tracks), bool)}
    return {float(interval): intervals == interval for interval in np.unique(intervals)}


def with_the_movies_end(data: Prepared) -> Prepared:
    """Many tracks of exactly the greatest length were cut there."""
    if censoring_is_stated(data.tracks):
        return data
    points = points_of(data.tracks)
    for members in _by_interval(data.tracks).values():
        most, censored = points[members].max(), arrays_of(data.tracks).is_censored
        longest = members & (points == most) & ~censored
        if longest.sum() >= max(3, np.sum(members & (points < most) & (points >= most - 3)) + 1):
            data = data.noting(
                f"{longest.sum()} tracks have exactly the greatest length, {most} points. They count as "
                "cut short by the recording, and not as detaching.",
                tracks=with_censored(data.tracks, longest | censored),
            )
    return data


def cut_off_of(data: Prepared) -> int | ByInterval:
    """The one that was given, or else the points of the shortest track at each frame interval."""
    if "shortest" in data.options:
        frames, unit = arrays_of(data.tracks).frames, data.tracks.time_unit
        return checked(
            "shortest", data.options["shortest"], frames, unit, partial(whole, "shortest")
        )
    points, files = points_of(data.tracks), _by_interval(data.tracks)
    return by_interval({interval: int(points[x].min()) for interval, x in files.items()})


def with_ends(data: Prepared, asked: bool) -> Prepared:
    """With detachment if enough tracks show it, and with the cut-off on their length."""
    marked = with_the_movies_end(data)
    ends = int(np.sum(~arrays_of(marked.tracks).is_censored))
    if ends < FEWEST_ENDS and not asked:
        return data.noting(
            f"Too few tracks ({ends}) end before the recording does, so detachment is not modelled, "
            "and there is no processivity."
        )
    least = cut_off_of(data)
    if "shortest" not in data.options and max(values_of(least)) > SHORTEST:
        marked = marked.noting(
            f"No track has under {spell(least, '{} points', data.tracks.time_unit)}, so shorter ones are "
            "taken to have been discarded; shortest (--shortest) states otherwise."
        )
    return replace(marked, options={"shortest": least} | data.options | {"detachment": True})


def with_processing(data: Prepared) -> Prepared:
    if found := rounding(data.tracks):
        return data.noting(
            f"The positions are rounded to pixels of {found.pixel:.3g} {data.tracks.length_unit}, so runs of "
            "under a few pixels cannot be seen.",
            is_rounded=True,
        )
    if evidence := smoothing(data.tracks):
        return data.noting(
            f"{evidence}, so the positions were smoothed, interpolated or drawn by hand.",
            smoothed=True,
        )
    return data
