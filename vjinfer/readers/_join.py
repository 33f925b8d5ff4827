"""The tracks of several files or sheets, as one `Tracks`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._arguments import option
from ..tracks import _movie, _origins, _units
from ..tracks._coordinates import Coordinates
from ..tracks._tracks import Tracks
from ._copies import copies
from ._spots import KEPT, LABELS, OWN_FRAME, Spots
from .geometry import _clean

_LENGTHS = ("x", "error", "across", *KEPT.values())


class Part(NamedTuple):
    """Spots that are clean, calibrated and on their line."""

    spots: Spots
    tick: float
    label: str
    workbook: str | None  # if it is one of several sheets
    is_named: bool  # the user asked for just this, and not for a folder or a workbook
    file: str  # its name


class Said(NamedTuple):
    """All that the user is told. The last two are among the notes."""

    notes: list[str]
    cautions: list[str]
    of_the_line: list[str]  # about projection

    def add(self, note: str, is_a_caution: bool) -> None:
        self.notes.append(note)
        self.cautions.extend([note] * is_a_caution)


def _coordinates(table: pd.DataFrame, starts: np.ndarray, notes: list[str]) -> Coordinates:
    """Those along which every track could have moved. A flat movie among stacks has no z."""
    kept = ""
    for axis in (axis for axis, column in KEPT.items() if column in table):
        by_part = table.groupby("part")[KEPT[axis]]
        moves = by_part.max() > by_part.min()
        if np.isfinite(table[KEPT[axis]]).all() and moves.all():
            kept += axis
        elif moves.any():
            notes.append(f"Only some points or files have a {axis}, so it is not kept.")
    return Coordinates.of(table[[KEPT[axis] for axis in kept]].to_numpy(float), kept, starts)


def _sources(firsts: pd.DataFrame, labels: Sequence[str]) -> tuple[str, ...]:
    """Each track's file, with its movie where a column tells those apart."""
    files = np.take(labels, firsts["part"]) if len(labels) > 1 else [""] * len(firsts)
    movies = firsts["movie"].fillna("") if "movie" in firsts else [""] * len(firsts)
    names = tuple(f"{a}:{b}".strip(":") for a, b in zip(files, movies, strict=True))
    return names if any(names) else ()


def _of_tracks(firsts: pd.DataFrame, parts: Sequence[Part], unit: str) -> dict[str, np.ndarray]:
    """The origins of each track. Lengths are in `unit`."""
    rows = []
    for part in parts:
        spots, scale = part.spots, _units.factor(str(part.spots.length_unit), unit)
        rows.append(
            {
                _origins.FILE: part.file,
                _origins.MOVIE: spots.sheet if part.workbook else "",
                _origins.PIXEL: spots.voxel[0] * (scale or 1),
                _origins.SLICE: spots.voxel[1] * (scale or 1),
                _origins.FIRST_FRAME: spots.first_frame,
                _origins.FIRST_PIXEL: spots.first_pixel,
            }
        )
    each = pd.DataFrame(rows).iloc[firsts["part"]].set_index(firsts.index)
    if "movie" in firsts:
        each[_origins.MOVIE] = (each[_origins.MOVIE] + ":" + firsts["movie"].fillna("")).str.strip(
            ":"
        )
    each[_origins.TRACK_ID] = firsts[_origins.TRACK_ID]
    return {name: np.array(column.tolist()) for name, column in each.items()}


def _are_labelled_apart(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    return any(
        role in one and role in other and set(one[role]).isdisjoint(other[role]) for role in LABELS
    )


def _count_once(tables: list[pd.DataFrame], parts: Sequence[Part], tick: float, said: Said) -> None:
    """Tracks that are there twice are left out of the later table, or of the smoother.

    Smoothed ones stay if the user named or labelled them apart.
    Of two equal sheets, either may be the one that was since corrected.
    """
    for original, copy, names, is_smoothed in copies(tables, tick):
        one, other, is_copied = parts[original], parts[copy], tables[copy]["track"].isin(names)
        is_one_workbook = one.workbook is not None and one.workbook == other.workbook
        if is_one_workbook and not (one.is_named or is_smoothed):
            raise ValueError(
                f"{one.workbook}: several sheets hold the same tracks, as {one.label!r} and {other.label!r} "
                f"do, so they would count twice; choose one with {option('sheet', 'NAME')}, or read all "
                "with all_tracks=True (--all-tracks)."
            )
        found = f"{len(set(names))} tracks of {other.label!r} are the same as in {one.label!r}"
        found += ", but smoothed" * is_smoothed
        is_meant = (one.is_named and other.is_named) or _are_labelled_apart(
            tables[original], tables[copy]
        )
        if is_smoothed and is_meant:
            said.add(f"{found}, and so count twice. Unless you mean that, give only one.", True)
        elif is_copied.any():
            tables[copy] = tables[copy][~is_copied]
            said.add(
                f"{found}, and were left out; all_tracks=True (--all-tracks) keeps them.", True
            )


def join(parts: Sequence[Part], said: Said, line_is_given: bool, keeps_copies: bool) -> Tracks:
    first, labels, notes = parts[0].spots, [part.label for part in parts], said.notes
    tables: list[pd.DataFrame] = []
    length_unit, time_unit, ticks = str(first.length_unit), str(first.time_unit), []
    for spots, tick, label, workbook, *_ in parts:
        length = _units.factor(str(spots.length_unit), length_unit)
        time = _units.factor(str(spots.time_unit), time_unit)
        if length is None or time is None:
            raise ValueError(
                f"{label} is in {spots.length_unit} and {spots.time_unit}, but {labels[0]} is in "
                f"{length_unit} and {time_unit}; give pixel_size for the files in pixels, or "
                "length_unit for those that state no unit."
            )
        if length != 1 or time != 1:
            notes.append(f"{label}: converted to {length_unit} and {time_unit}.")
        table = spots.table
        for column, scale in ({"time": time} | dict.fromkeys(_LENGTHS, length)).items():
            if column in table and scale != 1:
                table[column] = table[column] * scale
        if len(parts) > 1:
            is_the_track = (
                workbook is not None and not spots.has_ids and table["track"].nunique() == 1
            )
            table["track"] = label if is_the_track else label + ":" + table["track"]
        table["part"] = np.int32(len(tables))
        tables.append(table)
        ticks.append(tick * time)
    if not keeps_copies:
        _count_once(tables, parts, min(ticks), said)
    left = [piece for piece in tables if len(piece)]
    table = pd.concat(left, ignore_index=True) if len(tables) > 1 else tables[0]
    if "condition" in table and table["condition"].isna().any():
        raise ValueError(
            "Only some files have a condition column; give conditions, one for each file."
        )
    if "error" in table and table["error"].isna().any():
        notes.append("Only some files state localisation errors; sigma alone covers the others.")
    if "replicate" in table and table["replicate"].isna().any():
        notes.append("Only some files have a replicate column; each other file is one replicate.")
        files = np.repeat(labels, [len(piece) for piece in tables])
        table["replicate"] = table["replicate"].fillna(pd.Series(files))
    if "across" in table and table["across"].isna().any():
        notes.append("Only some files are in a plane, so there is no control across the tracks.")
        del table["across"]
    starts = np.flatnonzero(np.append(True, ~_clean.same_track(table)))
    coordinates = _coordinates(table, np.append(starts, len(table)), notes)
    intervals = _movie.distinct_intervals(np.array(ticks))[table["part"].iloc[starts]]
    firsts = table.iloc[starts]
    points = {
        x: table.pop(x).to_numpy(float, copy=True)
        for x in ("time", "x", "error", "across")
        if x in table
    }
    of_points = {_origins.FRAME: table[OWN_FRAME].to_numpy(float, copy=True)}
    if _origins.SPOT_ID in table:
        of_points[_origins.SPOT_ID] = np.array(table[_origins.SPOT_ID].fillna("").tolist())
    for column in list(table):  # Tracks needs the room
        del table[column]
    return Tracks(
        points["time"],
        points["x"],
        np.nan_to_num(points.get("error", np.empty(0))),
        np.append(starts, len(table)),
        tuple(firsts["track"]),
        min(ticks),
        length_unit,
        time_unit,
        tuple(firsts["condition"]) if "condition" in firsts else None,
        tuple(notes),
        tuple(firsts["replicate"]) if "replicate" in firsts else None,
        tuple(firsts["censored"].tolist()),
        any(part.spots.states_censoring for part in parts),
        points.get("across", np.empty(0)),
        coordinates,
        line_is_given,
        intervals if np.ptp(intervals) else np.empty(0),
        tuple(said.of_the_line),
        tuple(said.cautions),
        _sources(firsts, labels),
        _of_tracks(firsts, parts, length_unit),
        of_points,
    )
