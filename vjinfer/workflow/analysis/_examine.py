"""The tracks of an analysis, parted at long gaps, at each interval that may be tried."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._arguments import option
from ...checks._refits import thinned
from ...model._make_settings import settings_from
from ...model._settings import KNOWN, Settings, conditions_of
from ...network._presets import MOTOR
from ...process._classes import FREE
from ...process._recording import (
    WHOLE_FRAME,
    for_tracks,
    on_thinning,
    spell,
)
from ...process._steps import SHORTEST
from ...tracks._averages import averaged
from ...tracks._designs import parted_at
from ...tracks._statistics import spell_intervals
from ...tracks._tracks import Tracks, arrays_of, line_is_given
from ..search._filaments import noting_unseen_ends, on_filaments
from ..search._prepared import Prepared, points_of, with_ends, with_processing
from ..search._request import ALWAYS, Request
from ..search._scene import word_of
from ._limits import POINTS_IN_A_WINDOW

_FEWEST_STEPS = 100
_MANY_STEPS, _AMPLE_STEPS = 15_000, 4000
_LONG_GAP = 20  # frames, at the least
_POINTS_FOR_THE_ONSET = 3
_COARSER = (4, 12, 36, 108)  # times the finest interval


def _without_unused(data: Prepared) -> Prepared:
    unused = [name for name in ("bleaching", "shortest") if name in data.options]
    if data.options.get("detachment") or not unused:
        return data
    return data.noting(
        f"Where tracks end is not modelled, so {' and '.join(unused)} had no part in the fit.",
        options={name: value for name, value in data.options.items() if name not in unused},
    )


def _parted_at_gaps(data: Prepared) -> Prepared:
    """Over a gap longer than most tracks last, a tracker cannot know that it found the same particle."""
    arrays = arrays_of(data.tracks)
    missed = arrays.intervals / arrays.frames[arrays.track_of_step]
    gaps = np.flatnonzero(missed > max(_LONG_GAP, np.median(points_of(data.tracks))))
    if not len(gaps):
        return data
    tracks = parted_at(data.tracks, gaps + arrays.track_of_step[gaps] + 1)
    note = (
        f"Tracks were parted at each gap that is longer than most tracks last: {len(gaps)} in all, of up to "
        f"{arrays.intervals[gaps].max():g} {tracks.time_unit}. What comes before a gap counts as censored."
    )
    cut_off = data.options.get("shortest", 1)
    is_kept = points_of(tracks) >= for_tracks(cut_off, arrays_of(tracks).frames)
    if not is_kept.any():
        return data
    if not is_kept.all():
        note += f" That left out {np.sum(~is_kept)} parts of under {spell(cut_off, '{} points', tracks.time_unit)}."
    return data.noting(note, tracks=tracks[is_kept])


def _averaged(tracks: Tracks, settings: Settings, every: int) -> tuple[Tracks, Settings] | None:
    """As `thinned`. A mean over frames is blurred over all of them."""
    if (coarse := averaged(tracks, every)) is None:
        return None
    cut_off = on_thinning(
        settings.shortest or 1, every, lambda x: max(math.ceil(x / every), SHORTEST)
    )
    is_kept = points_of(coarse) >= for_tracks(cut_off, arrays_of(coarse).frames)
    if is_kept.sum() < min(len(tracks), 2):
        return None
    return coarse[is_kept], replace(settings, shortest=settings.shortest and cut_off)


def _coarser(data: Prepared, every: int, reason: str, may_average: bool = True) -> Prepared | None:
    """Means lose no frame. But rounded or smoothed points have errors in common, which only dropping some undoes."""
    if every == 1:
        return data
    is_averaged = may_average and not (data.is_rounded or data.smoothed)
    recorded = settings_from(data.tracks, ALWAYS | data.options)
    if (kept := (_averaged if is_averaged else thinned)(data.tracks, recorded, every)) is None:
        return None
    tracks, settings = kept
    is_enough = len(arrays_of(tracks).intervals) >= min(_FEWEST_STEPS, len(data.tracks) + 10)
    if not is_enough or conditions_of(tracks) != conditions_of(data.tracks):
        return None
    how = (
        f"averaged over {every} frames at a time"
        if is_averaged
        else f"thinned to one frame in {every}"
    )
    note = f"The tracks were {how}, or {spell_intervals(tracks)}, {reason}."
    if lost := len(data.tracks) - len(tracks):
        least = spell(settings.shortest or SHORTEST, "{} points", tracks.time_unit)
        note += f" That left out {lost} of them, which kept under {least}."
    recording = {x: getattr(settings, x) for x in ("exposure", "shortest") if x in data.options}
    return data.noting(
        note,
        tracks=tracks,
        options=data.options | recording | ({"exposure": WHOLE_FRAME} if is_averaged else {}),
        every=every,
        at_full_rate=data.tracks,
        is_averaged=is_averaged,
    )


def _intervals(data: Prepared, onset: int, over: float | None) -> Iterator[Prepared]:
    """Many steps are averaged from the outset, as far as their motion and the user's window allow."""
    steps = len(arrays_of(data.tracks).intervals)
    reason = f"to save time: there are {steps:,} steps, and motion takes {onset} frames to show"
    every = 1
    if steps > _MANY_STEPS:
        every = max(min(round(onset / _POINTS_FOR_THE_ONSET), steps // _AMPLE_STEPS), 1)
    if over is not None:
        every = min(every, max(int(over / data.tracks.dt / POINTS_IN_A_WINDOW), 1))
    yield (finest := _coarser(data, every, reason) or data)
    reason = "since runs were not stable at a finer interval, as when single steps or pixels are resolved"
    unstable = replace(data, was_unstable=True)
    yield from filter(None, (_coarser(unstable, k * finest.every, reason) for k in _COARSER))


def _check_window(tracks: Tracks, over: float) -> None:
    arrays = arrays_of(tracks)
    durations = arrays.times[arrays.starts[1:] - 1] - arrays.times[arrays.starts[:-1]]
    labels = np.array(tracks.conditions or [""] * len(tracks), object)
    for name in dict.fromkeys(labels):
        if (longest := durations[labels == name].max()) < over and not np.isclose(longest, over):
            raise ValueError(
                f"over is {over:g} {tracks.time_unit}, but no track{f' in {name}' * bool(name)} lasts "
                f"more than {longest:g} {tracks.time_unit}; give a shorter window."
            )


def _as_motors(data: Prepared, request: Request) -> Prepared:
    has_signs = line_is_given(data.tracks) or request.fixed.get("polarity") == KNOWN
    data = replace(data, options={"start": FREE} | data.options)
    return on_filaments(data, request.scene.filaments, may_turn=not has_signs)


def examine(data: Prepared, request: Request, onset: int = 0) -> list[Prepared]:
    """The tracks at each interval that may be tried, from the finest. Motion takes `onset` frames to show."""
    if request.over is not None:
        _check_window(data.tracks, request.over)
    if is_motor := request.assay == MOTOR:
        data = _as_motors(data, request)
    elif word_of(request.scene.filaments) is None:
        raise ValueError(
            f"filaments are for single motors; leave them out, or use {option('assay', MOTOR)}."
        )
    if request.fixed.get("detachment", is_motor):
        data = with_ends(data, asked="detachment" in request.fixed)
    data = noting_unseen_ends(data)
    data = with_processing(_parted_at_gaps(_without_unused(data)))
    if request.thin is not None:
        if (asked := _coarser(data, request.thin, "as asked", may_average=False)) is None:
            raise ValueError(
                f"Thinning by {request.thin} leaves too few steps to fit; thin by less."
            )
        return [asked]
    return list(_intervals(data, onset, request.over))
