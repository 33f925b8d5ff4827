"""Tracks from a kymograph, whose one axis is time, and whose distances may follow a curved path."""

import numpy as np
import pandas as pd

from ...tracks import _units
from .._guesses import Ground, Reading, settle
from .._spots import CLOCKS, Options, Spots, column_option, filled, track_numbers
from ._header import Header

_LOOKED_AT = 100_000  # rows


def _counts_frames(steps: np.ndarray, values: np.ndarray) -> bool:
    """Whether it only rises, as the rows of a kymograph do: by whole numbers, or by one amount."""
    if len(steps) < 3 or not (steps > 0).all():
        return False
    return not (values % 1).any() or bool(np.ptp(steps) < 1e-3 * steps.min())


def _is_time(table: pd.DataFrame, clock: str | None) -> bool:
    """Of y. If x is as regular, both are coordinates of a straight line."""
    table = table.dropna(subset=["x", "y"])
    same = np.diff(track_numbers(table)) == 0
    across, down = (np.diff(table[name])[same] for name in ("x", "y"))
    if not _counts_frames(down, table["y"].to_numpy()) or not np.ptp(across / down) > 1e-6:
        return False
    return clock is None or np.allclose(down, np.diff(table[clock])[same], rtol=1e-6)


def settle_time_axis(spots: Spots, header: Header, options: Options, rows_are_frames: bool) -> None:
    """Beside a clock, y is time only if it keeps exact step with that. Without one, if it always rises."""
    table = spots.table
    clocks = filled(table, CLOCKS)
    is_open = "y" in table and "z" not in table and "y" not in options.columns
    if not (
        is_open
        and clocks
        and _is_time(table.head(_LOOKED_AT), None if rows_are_frames else clocks[0])
    ):
        if rows_are_frames:
            each = Reading(True, "a frame", "", Ground.HABIT, "no column gives the time")
            other = Reading(False, "times in a column", f"give {column_option('time')}")
            settle("each row", [each, other], spots.cautions)
        return
    name = header.name("y")
    time = Reading(True, "a kymograph's axis of time", "")
    why = (
        "it always rises, in whole or even steps"
        if rows_are_frames
        else "it keeps step with the clock"
    )
    coordinate = Reading(False, "a coordinate", f"give {column_option('y', name)}")
    settle(repr(name), [time.given(True, Ground.DATA, why), coordinate], spots.cautions)
    frames = table.pop("y")
    if rows_are_frames:
        table["frame"] = frames


def follow_signed_distance(spots: Spots, header: Header, options: Options) -> None:
    """KymoToolBox gives x and y in pixels, and each step's calibrated length with its direction as the sign."""
    if "signed" not in spots.table:
        return
    table, name, unit = spots.table, header.name("signed"), header.units["signed"]
    signed = table.pop("signed").replace(np.inf, np.nan)
    tracks = table.groupby(track_numbers(table))
    chords = np.hypot(tracks["x"].diff(), tracks["y"].diff() if "y" in table else 0)
    pixel = (signed.abs() / chords)[chords > 0].median()
    is_whole = signed[tracks.cumcount() > 0].notna().all()
    if (
        options.has_line
        or options.columns.keys() & {"x", "y", "position"}
        or not (is_whole and pixel > 0)
    ):
        spots.cautions.append(
            f"{name!r}, which has each step's direction and length along the path, is not used."
        )
        return
    pixels = (
        tracks["x"].transform("first") + signed.fillna(0).groupby(tracks.ngroup()).cumsum() / pixel
    )
    spots.table = table.drop(columns="y", errors="ignore").assign(x=pixels)
    spots.notes.append(
        f"Positions are the sum of {name!r}, which follows the path; {column_option('x', 'x')} takes x and y."
    )
    if unit and _units.factor(unit, "nm"):
        spots.pixel = float(f"{pixel:.4g}"), unit
