"""A look at the tracks before any fit: what they allow, and at which intervals to try them."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._arguments import option
from ..._thresholds import FEWEST_ENDS
from ...checks._refits import thinned
from ...checks._time_scale import THINNINGS
from ...model._settings import Settings, settings_from
from ...network._presets import MOTOR
from ...process._classes import FREE
from ...process._steps import SHORTEST
from ...tracks._designs import turned_forward, with_censored
from ...tracks._processing import rounding, smoothing, smoothing_width
from ...tracks._statistics import net_distances, speed_estimate
from ...tracks._tracks import Tracks, arrays_of, censoring_is_stated
from ._request import Request

_FEWEST_STEPS = 100
_MANY_STEPS = 60_000
_BACKWARD = 0.05  # of the distance; motors that share a direction go back by less
_COARSER = 3  # times, for a second try on tracks that had to be thinned from the outset


@dataclass(frozen=True)
class Prepared:
    """Tracks that are ready to fit."""

    tracks: Tracks
    options: dict[str, Any]  # those of the model that are not searched over
    every: int = 1
    notes: tuple[str, ...] = ()
    only_thinned: bool = True  # or else they differ from those given in some other way too
    smoothed: bool = False

    def noting(self, note: str, **changes: Any) -> "Prepared":
        return replace(self, notes=(*self.notes, note), **changes)


def _points(tracks: Tracks) -> np.ndarray:
    return np.diff(arrays_of(tracks).starts)


def _with_one_direction(data: Prepared) -> Prepared:
    nets = net_distances(data.tracks)
    if -nets[nets < 0].sum() <= _BACKWARD * abs(nets).sum():
        return data
    return data.noting(
        f"{np.sum(nets < 0)} of the {len(nets)} tracks end behind their start, and were mirrored, since "
        "a motor has one direction. The search gives no model credit for that.",
        tracks=turned_forward(data.tracks),
        only_thinned=False,
    )


def _with_the_movies_end(data: Prepared) -> Prepared:
    """Many tracks of exactly the greatest length were cut there."""
    tracks, points = data.tracks, _points(data.tracks)
    longest = (points == points.max()) & ~arrays_of(tracks).is_censored
    next_longest = np.sum((points < points.max()) & (points >= points.max() - 3))
    if censoring_is_stated(tracks) or longest.sum() < max(3, next_longest + 1):
        return data
    return data.noting(
        f"{longest.sum()} tracks have exactly the greatest length, {points.max()} points. They count as "
        "cut short by the recording, and not as detaching.",
        tracks=with_censored(tracks, longest | arrays_of(tracks).is_censored),
        only_thinned=False,
    )


def _with_ends(data: Prepared, asked: bool) -> Prepared:
    """With detachment if enough tracks show it, and with the cut-off on their length."""
    marked = _with_the_movies_end(data)
    ends = int(np.sum(~arrays_of(marked.tracks).is_censored))
    if ends < FEWEST_ENDS and not asked:
        return data.noting(
            f"Too few tracks ({ends}) end before the recording does, so detachment is not modelled, "
            "and there is no processivity."
        )
    least = int(_points(data.tracks).min())
    if "shortest" not in data.options and least > SHORTEST:
        marked = marked.noting(
            f"No track has under {least} points, so shorter ones are taken to have been discarded, as "
            f"with {option('shortest', least)}."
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
    kept = thinned(data.tracks, Settings(shortest=data.options.get("shortest")), every)
    if kept is None or len(arrays_of(kept[0]).intervals) < min(
        _FEWEST_STEPS, len(data.tracks) + 10
    ):
        return None
    tracks, settings = kept
    note = f"The tracks were thinned to one frame in {every}, or {tracks.dt:.3g} {tracks.time_unit}, {reason}."
    if lost := len(data.tracks) - len(tracks):
        note += f" That left out {lost} of them, which kept under {settings.shortest or SHORTEST} points."
    cut_off = {"shortest": settings.shortest} if settings.shortest else {}
    return data.noting(
        note,
        tracks=tracks,
        options=data.options | cut_off,
        every=every,
        only_thinned=data.only_thinned and not lost,
    )


def _finest(data: Prepared) -> tuple[Prepared, int, str]:
    """The least thinning that is worth a try, and the reason for it."""
    tracks = data.tracks
    if data.smoothed:
        every, exposure = smoothing_width(tracks)
        blurred = replace(data, options=data.options | {"exposure": exposure})
        return (
            blurred,
            every,
            f"so that the smoothing counts as an exposure of {exposure:g} {tracks.time_unit}",
        )
    steps, span = len(arrays_of(tracks).intervals), speed_estimate(tracks)[1]
    reason = f"to save time: there are {steps:,} steps, and motion takes {span} frames to stand clear of the noise"
    return data, min(span, math.ceil(steps / _MANY_STEPS)), reason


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


def examine(tracks: Tracks, request: Request) -> list[Prepared]:
    """The tracks at each interval that may be tried, from the finest."""
    data, is_motor = Prepared(tracks, request.fixed), request.assay == MOTOR
    if is_motor:
        data = _with_one_direction(replace(data, options={"start": FREE} | data.options))
    if request.fixed.get("detachment", is_motor):
        data = _with_ends(data, asked="detachment" in request.fixed)
    data = _with_processing(_without_unused(data))
    settings_from(data.tracks, data.options)  # a wrong option is refused before any long work
    if request.thin is not None:
        if (asked := _thinned(data, request.thin, "as asked")) is None:
            raise ValueError(
                f"Thinning by {request.thin} leaves too few steps to fit; thin by less."
            )
        return [asked]
    blurred, every, reason = _finest(data)
    unstable = "since runs were not stable at a finer interval, as when single steps or pixels are resolved"
    coarser = THINNINGS if every == 1 else (_COARSER * every,)
    levels = [_thinned(blurred, every, reason), *(_thinned(blurred, k, unstable) for k in coarser)]
    return [level for level in levels if level is not None] or [data]
