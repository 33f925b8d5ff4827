"""The tracks of several files or sheets, as one `Tracks`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..tracks import _movie, _units
from ..tracks._coordinates import Coordinates
from ..tracks._tracks import Tracks
from ._spots import KEPT, Spots
from .geometry import _clean


class Part(NamedTuple):
    """Spots that are clean, calibrated and on their line."""

    spots: Spots
    tick: float
    label: str
    is_a_sheet: bool  # among several of its workbook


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


def join(
    parts: Sequence[Part], notes: list[str], line_is_given: bool, line_notes: tuple[str, ...]
) -> Tracks:
    first, labels = parts[0].spots, [part.label for part in parts]
    tables: list[pd.DataFrame] = []
    length_unit, time_unit, ticks = str(first.length_unit), str(first.time_unit), []
    for spots, tick, label, is_a_sheet in parts:
        length = _units.factor(str(spots.length_unit), length_unit)
        time = _units.factor(str(spots.time_unit), time_unit)
        if length is None or time is None:
            raise ValueError(
                f"{label} is in {spots.length_unit} and {spots.time_unit}, but {labels[0]} is in "
                f"{length_unit} and {time_unit}; give length_unit or pixel_size so that they agree."
            )
        if length != 1 or time != 1:
            notes.append(f"{label}: converted to {length_unit} and {time_unit}.")
        table = spots.table.assign(x=spots.table["x"] * length, time=spots.table["time"] * time)
        for column in {"error", "across", *KEPT.values()} & set(table):
            table[column] *= length
        if len(parts) > 1:
            is_the_track = is_a_sheet and not spots.has_ids and table["track"].nunique() == 1
            table["track"] = label if is_the_track else label + ":" + table["track"]
        tables.append(table.assign(part=len(tables)))
        ticks.append(tick * time)
    table = pd.concat(tables, ignore_index=True)
    if "condition" in table and table["condition"].isna().any():
        raise ValueError(
            "Only some files have a condition column; give conditions, one for each file."
        )
    if "error" in table and table["error"].isna().any():
        notes.append("Only some files state localisation errors; sigma alone covers the others.")
    if "replicate" in table and table["replicate"].isna().any():
        notes.append("Only some files have a replicate column; each other file is one replicate.")
        files = np.repeat(labels, [len(own) for own in tables])
        table["replicate"] = table["replicate"].fillna(pd.Series(files))
    if "across" in table and table["across"].isna().any():
        notes.append("Only some files are in a plane, so there is no control across the tracks.")
        del table["across"]
    starts = np.flatnonzero(np.append(True, ~_clean.same_track(table)))
    coordinates = _coordinates(table, np.append(starts, len(table)), notes)
    intervals = _movie.distinct_intervals(np.array(ticks))[table["part"].iloc[starts]]
    return Tracks(
        table["time"].to_numpy(float, copy=True),
        table["x"].to_numpy(float, copy=True),
        table["error"].fillna(0).to_numpy(float, copy=True) if "error" in table else np.empty(0),
        np.append(starts, len(table)),
        tuple(table["track"].iloc[starts]),
        min(ticks),
        length_unit,
        time_unit,
        tuple(table["condition"].iloc[starts]) if "condition" in table else None,
        tuple(notes),
        tuple(table["replicate"].iloc[starts]) if "replicate" in table else None,
        tuple(table["censored"].iloc[starts].tolist()),
        any(part.spots.states_censoring for part in parts),
        table["across"].to_numpy(float, copy=True) if "across" in table else np.empty(0),
        coordinates,
        line_is_given,
        intervals if np.ptp(intervals) else np.empty(0),
        line_notes,
    )
