"""A look at the tracks before any fit: what they allow, and at which intervals to try them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._thresholds import FEWEST_ENDS
from ...checks._refits import thinned
from ...model._settings import conditions_of, settings_from
from ...network._presets import MOTOR
from ...process._classes import FREE
from ...process._recording import by_interval, spell, values_of
from ...process._steps import SHORTEST
from ...tracks._designs import with_censored
from ...tracks._processing import rounding, smoothing
from ...tracks._statistics import speed_estimate, spell_intervals
from ...tracks._tracks import Tracks, arrays_of, censoring_is_stated
from ._request import ALWAYS, Request

_FEWEST_STEPS = 100
_MANY_STEPS = 50_000
_COARSER = (4, 12, 36, 108)  # times the finest interval


@dataclass(frozen=True)
class Prepared:
    """Tracks that are ready to fit."""

    tracks: Tracks
    options: dict[str, Any]  # those of the model that no rung decides
    every: int = 1
    notes: tuple[str, ...] = ()
    only_thinned: bool = True  # or else they differ from those given in some other way too
    smoothed: bool = False
    unthinned: "Prepared | None" = None  # if they were thinned only to save time

    def noting(self, note: str, **changes: Any) -> "Prepared":
        return replace(self, notes=(*self.notes, note), **changes)


def _points(tracks: Tracks) -> np.ndarray:
    return np.diff(arrays_of(tracks).starts)


def _by_interval(tracks: Tracks) -> dict[float, np.ndarray]:
    """Which tracks come from the files of each frame interval."""
    intervals = arrays_of(tracks).file_intervals
    if not len(intervals):
        return {tracks.dt: np.ones(len(tracks), bool)}
    return {float(interval): intervals == interval for interval in np.unique(intervals)}


def _with_the_movies_end(data: Prepared) -> Prepared:
    """Many tracks of exactly the greatest length were cut there."""
    if censoring_is_stated(data.tracks):
        return data
    points = _points(data.tracks)
    for own in _by_interval(data.tracks).values():
        most, censored = points[own].max(), arrays_of(data.tracks).is_censored
        longest = own & (points == most) & ~censored
        if longest.sum() >= max(3, np.sum(own & (points < most) & (points >= most - 3)) + 1):
            data = data.noting(
                f"{longest.sum()} tracks have exactly the greatest length, {most} points. They count as "
                "cut short by the recording, and not as detaching.",
                tracks=with_censored(data.tracks, longest | censored),
                only_thinned=False,
            )
    return data


def _with_ends(data: Prepared, asked: bool) -> Prepared:
    """With detachment if enough tracks show it, and with the cut-off on their length."""
    marked = _with_the_movies_end(data)
    ends = int(np.sum(~arrays_of(marked.tracks).is_censored))
    if ends < FEWEST_ENDS and not asked:
        return data.noting(
            f"Too few tracks ({ends}) end before the recording does, so detachment is not modelled, "
            "and there is no processivity."
        )
    points, files = _points(data.tracks), _by_interval(data.tracks)
    least = by_interval({interval: int(points[own].min()) for interval, own in files.items()})
    if "shortest" not in data.options and max(values_of(least)) > SHORTEST:
        marked = marked.noting(
            f"No track has under {spell(least, '{} points', data.tracks.time_unit)}, so shorter ones are "
            "taken to have been discarded; shortest (--shortest) states otherwise."
        )
    return replace(marked, options={"shortest": least} | data.options | {"detachment": True})


def _without_unused(data: Prepared) -> Prepared:
    unused = [name for name in ("bleaching", "shortest") if name in data.options]
    if data.options.get("detachment") or not unused:
        return data
    return data.noting(
        f"Where tracks end is not modelled, so {' and '.join(unused)} had no part in the fit.",
        options={name: value for name, value in data.options.items() if name not in unused},
    )


def _thinned(data: Prepared, every: int, reason: str) -> Prepared | None:
    if every == 1:
        return data
    recorded = settings_from(data.tracks, ALWAYS | data.options)
    kept = thinned(data.tracks, recorded, every)
    if kept is None or len(arrays_of(kept[0]).intervals) < min(
        _FEWEST_STEPS, len(data.tracks) + 10
    ):
        return None
    tracks, settings = kept
    if conditions_of(tracks) != conditions_of(data.tracks):
        return None
    note = (
        f"The tracks were thinned to one frame in {every}, or {spell_intervals(tracks)}, {reason}."
    )
    if lost := len(data.tracks) - len(tracks):
        least = spell(settings.shortest or SHORTEST, "{} points", tracks.time_unit)
        note += f" That left out {lost} of them, which kept under {least}."
    of_the_recording = {
        x: getattr(settings, x) for x in ("exposure", "shortest") if x in data.options
    }
    return data.noting(
        note,
        tracks=tracks,
        options=data.options | of_the_recording,
        every=every,
        only_thinned=data.only_thinned and not lost,
    )


def _intervals(data: Prepared) -> Iterator[Prepared]:
    """Very many steps are thinned from the outset, as far as their motion allows."""
    steps, span = len(arrays_of(data.tracks).intervals), speed_estimate(data.tracks)[1]
    reason = f"to save time: there are {steps:,} steps, and motion takes {span} frames to stand clear of the noise"
    finest = _thinned(data, min(span, math.ceil(steps / _MANY_STEPS)), reason) or data
    yield finest if finest is data else replace(finest, unthinned=data)
    reason = "since runs were not stable at a finer interval, as when single steps or pixels are resolved"
    yield from filter(None, (_thinned(data, k * finest.every, reason) for k in _COARSER))


def _with_processing(data: Prepared) -> Prepared:
    if found := rounding(data.tracks):
        return data.noting(
            f"The positions are rounded to pixels of {found.pixel:.3g} {data.tracks.length_unit}, so runs of "
            "under a few pixels cannot be seen."
        )
    if evidence := smoothing(data.tracks):
        return data.noting(
            f"{evidence}, so the positions were smoothed, interpolated or drawn by hand.",
            smoothed=True,
        )
    return data


def _check_window(tracks: Tracks, over: float) -> None:
    own = arrays_of(tracks)
    durations = own.times[own.starts[1:] - 1] - own.times[own.starts[:-1]]
    labels = np.array(tracks.conditions or [""] * len(tracks), object)
    for name in dict.fromkeys(labels):
        if (longest := durations[labels == name].max()) < over and not np.isclose(longest, over):
            raise ValueError(
                f"over is {over:g} {tracks.time_unit}, but no track{f' in {name}' * bool(name)} lasts "
                f"more than {longest:g} {tracks.time_unit}; give a shorter window."
            )


def examine(tracks: Tracks, request: Request) -> list[Prepared]:
    """The tracks at each interval that may be tried, from the finest."""
    if request.over is not None:
        _check_window(tracks, request.over)
    data, is_motor = Prepared(tracks, request.fixed), request.assay == MOTOR
    if is_motor:
        data = replace(data, options={"start": FREE} | data.options)
    if request.fixed.get("detachment", is_motor):
        data = _with_ends(data, asked="detachment" in request.fixed)
    data = _with_processing(_without_unused(data))
    if request.thin is not None:
        if (asked := _thinned(data, request.thin, "as asked")) is None:
            raise ValueError(
                f"Thinning by {request.thin} leaves too few steps to fit; thin by less."
            )
        return [asked]
    return list(_intervals(data))
