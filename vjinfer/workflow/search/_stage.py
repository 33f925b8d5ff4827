"""Tracks without the drift of their movies' stages."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._arguments import listed, option
from ..._options import AUTO
from ...checks._check_words import rounded
from ...checks._findings import Finding, Kind
from ...readers.geometry._scene import Source, read_drift
from ...tracks._drift import Drift, Stage, drift_by, stage_of, without_drift
from ...tracks._tracks import Tracks, arrays_of, movies_of, owners_of
from ...tracks._units import FRAME, factor
from ._prepared import Prepared
from ._scene import NONE, errors_of, for_each_movie, in_their_order, word_of

_MOST_NAMED = 3  # movies, in a note


def _scale(stated: str | None, unit: str) -> float:
    if (scale := factor(stated or unit, unit)) is None:
        raise ValueError(f"it is in {stated} and the tracks in {unit}; convert it to {unit}.")
    return scale


def _drifts_in(source: Source, tracks: Tracks) -> Iterator[tuple[str, pd.DataFrame]]:
    """By the label of their movie: columns for time and each of the tracks' axes, in the tracks' units."""
    with errors_of("drift", source):
        table, units = read_drift(source)
        axes = list(arrays_of(tracks).coordinates.axes or "x")
        if len(axes) == 1 and "y" in table:
            raise ValueError(
                "it has x and y, but the tracks lie on a line; give the drift along that, as x."
            )
        if lacking := [x for x in axes if x not in table and x != "z"]:
            raise ValueError(f"it has no column {lacking[0]}, which the tracks have; add one.")
        moved = {
            x: table[x] * _scale(units[x], tracks.length_unit) if x in table else 0.0 for x in axes
        }
        if "time" in table and units["time"] != FRAME:
            moved["time"] = table["time"] * _scale(units["time"], tracks.time_unit)
        else:
            moved["frame"] = table["time" if "time" in table else "frame"]
    yield from (
        (str(x), rows) for x, rows in pd.DataFrame(moved).groupby(table["movie"], sort=False)
    )


def _from_table(name: str, rows: pd.DataFrame, movie: Tracks) -> Drift:
    times = (rows["time"] if "time" in rows else rows["frame"] * movie.dt).to_numpy()
    seen, order = arrays_of(movie).times, np.argsort(times)
    spacing = np.diff(times[order]).max(initial=0)
    if len(set(times)) < len(times):
        raise ValueError(
            "drift repeats a time; give one row for each, or name the movies in a column 'movie'."
        )
    if times.min() - seen.min() > 1.01 * spacing or seen.max() - times.max() > 1.01 * spacing:
        raise ValueError(
            f"drift covers {times.min():g} to {times.max():g} {movie.time_unit}, but the tracks{_where([name])} "
            f"last from {seen.min():g} to {seen.max():g}; check its unit of time, or extend it."
        )
    shifts = rows.drop(columns=["time", "frame"], errors="ignore").to_numpy()[order]
    return Drift(times[order], shifts - shifts[0])


def _fiducials(given: object, tracks: Tracks) -> np.ndarray:
    """Which tracks it names: not one, if it is a table or a file, or several."""
    names = (
        list(given) if isinstance(given, list | tuple | set | np.ndarray | pd.Series) else [given]
    )
    is_name = (isinstance(x, str | int | np.integer) and not Path(str(x)).is_file() for x in names)
    if not all(is_name):
        return np.zeros(len(tracks), bool)
    for name in map(str, names):
        if name not in tracks.names:
            raise ValueError(
                f"drift names {name!r}, which is no file and no track; the first track is named {tracks.names[0]!r}."
            )
    if len(set(names)) in (0, len(tracks)):
        raise ValueError(f"drift must name some of the tracks, and not all; or give {NONE!r}.")
    return np.isin(tracks.names, list(map(str, names)))


def _given(given: object, tracks: Tracks, fiducials: np.ndarray) -> dict[str, Drift]:
    movies = movies_of(tracks)
    if fiducials.any():
        return {
            name: drift_by(tracks[x], fiducials[x])
            for name, x in movies.items()
            if fiducials[x].any()
        }
    if not isinstance(given, Mapping):
        given = in_their_order(
            "drift", list(given) if isinstance(given, list | tuple) else [given], tracks
        )
    tables = {
        label or str(key): rows for key, x in given.items() for label, rows in _drifts_in(x, tracks)
    }
    return {
        name: _from_table(name, rows, tracks[movies[name]])
        for name, rows in for_each_movie("drift", tables, tracks).items()
    }


def _where(movies: list[str]) -> str:
    if len(movies) > _MOST_NAMED:
        return f" in {len(movies)} movies"
    return f" in {listed(movies)}" if any(movies) else ""


def _less(tracks: Tracks, drifts: Mapping[str, Drift]) -> Tracks:
    arrays, movies = arrays_of(tracks), movies_of(tracks)
    owner = owners_of(tracks)
    shifts = np.zeros((len(owner), len(arrays.coordinates.axes) or 1))
    for name, drift in drifts.items():
        points = np.isin(owner, movies[name])
        shifts[points] = drift.at(arrays.times[points])
    return without_drift(tracks, shifts) if drifts else tracks


def _notes(
    given: Mapping[str, Drift], stages: Mapping[str, Stage], tracks: Tracks
) -> Iterator[str]:
    unit, found = tracks.length_unit, {name: x.drift for name, x in stages.items() if x.drift}
    how_found = f"as the tracks at rest show it; {option('drift', NONE)} keeps it"
    for drifts, how in ((given, "as it was given"), (found, how_found)):
        if drifts:
            size = rounded(max(x.size for x in drifts.values()))
            yield f"The stage's drift of up to {size} {unit}{_where(list(drifts))} was taken out, {how}."
    shared = {name: x.shared_speed for name, x in stages.items() if x.shared_speed}
    for is_removed, fate in ((True, "taken for drift"), (False, "left in")):
        if movies := [name for name in shared if (name in found) == is_removed]:
            speed = f"{rounded(max(shared[x] for x in movies))} {unit}/{tracks.time_unit}"
            yield (
                f"Tracks{_where(movies)} share a steady {speed}, which was {fate}, but drift and motors cannot be "
                f"told apart there; give drift (--drift) as a table, as fiducial tracks or as {NONE!r}."
            )


def _check_what_remains(name: str, given: Drift, stage: Stage, unit: str) -> None:
    """A table with the wrong sign doubles the drift, and one in the wrong unit leaves it or adds its own."""
    if (left := stage.drift) is None:
        return
    doubled = 2 * (given.at(left.times[:1]) - given.at(left.times))
    is_doubled = left._replace(shifts=left.shifts - doubled).size < left.size / 4
    if is_doubled or (left.size > given.size / 2 and not stage.shared_speed):
        raise ValueError(
            f"Less the given drift of {rounded(given.size)} {unit}, the tracks at rest{_where([name])} drift by "
            f"{rounded(left.size)}; check its unit, and that it is the shift of a stuck spot and not the correction."
        )


def on_a_still_stage(tracks: Tracks, options: dict[str, Any], drift: object) -> Prepared:
    """With the model's `options`. A drift that is given is final, and any other movie's is estimated."""
    data, given = Prepared(tracks, options), dict[str, Drift]()
    if (word := word_of(drift)) == NONE:
        return data
    if word != AUTO:
        given = _given(drift, tracks, fiducials := _fiducials(drift, tracks))
        tracks = _less(tracks, given)[~fiducials]
        if fiducials.any():
            data = data.noting(f"The {fiducials.sum()} fiducial tracks were left out.")
    movies = {name: tracks[members] for name, members in movies_of(tracks).items()}
    stages = {name: stage_of(movie) for name, movie in movies.items()}
    for name in given.keys() & stages.keys():
        _check_what_remains(name, given[name], stages.pop(name), tracks.length_unit)
    found = {name: stage.drift for name, stage in stages.items() if stage.drift}
    in_doubt = {
        (movies[name].conditions or [""])[0] for name, x in stages.items() if x.shared_speed
    }
    return replace(
        data,
        tracks=_less(tracks, found),
        notes=(*data.notes, *_notes(given, stages, tracks)),
        drifts=given | found,
        doubts=tuple(Finding(Kind.SHARED_MOTION, condition=name) for name in sorted(in_doubt)),
    )
