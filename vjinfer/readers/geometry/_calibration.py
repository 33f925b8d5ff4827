"""Physical units for positions and times."""

import numpy as np
import pandas as pd

from ...tracks import _units
from .._spots import AXES, KEPT, Spots
from ._clock import JITTER

_PIXELS = (2.0, 20_000.0)  # nm; no microscope's pixel is outside these


def _check_pixel(spots: Spots, pixel_size: float, unit: str) -> None:
    size = pixel_size * (_units.factor(unit, "nm") or np.nan)
    if size < _PIXELS[0] or size > _PIXELS[1]:
        likely = "µm" if size < _PIXELS[0] else "nm"
        spots.losses.append(
            f"A pixel of {pixel_size:g} {unit} is implausible. pixel_size is in length_unit, which is nm by "
            f"default; if you meant {pixel_size:g} {likely}, give length_unit={likely!r} (--length-unit {likely})."
        )


def _unit_by_dt(table: pd.DataFrame, dt: float, unit: str) -> str | None:
    """The unit in which times that state none are `dt` apart, if that is not dt's own."""
    steps = table.sort_values("time").groupby("track")["time"].diff()
    step = steps[steps > 0].median()
    for other in ("s", "ms", "µs"):
        scale = _units.factor(other, unit)
        if scale and scale != 1 and step != 1 and abs(step * scale / dt - 1) < 0.05:
            return other
    return None


def scale_lengths(spots: Spots, pixel_size: float | None, unit: str | None) -> None:
    stated = None if spots.length_unit == _units.UNSTATED else spots.length_unit
    unit, scale = unit and _units.symbol(unit), pixel_size
    if pixel_size is not None:
        if stated not in (None, _units.PIXEL) and unit is None:
            raise ValueError(
                f"its positions are in {stated} already, so leave out pixel_size; if they are really "
                "pixels, give length_unit (--length-unit) as well."
            )
        unit = unit or "nm"
        spots.notes.append(f"Positions are taken as pixels of {pixel_size:g} {unit}.")
        _check_pixel(spots, pixel_size, unit)
    elif stated and unit:
        scale = _units.factor(stated, unit)
        if scale is None:
            raise ValueError(
                f"its positions are in {stated}; for {unit}, give pixel_size (--pixel-size)."
            )
        if scale != 1:
            spots.notes.append(f"Positions are converted from {stated} to {unit}.")
    elif not unit and stated in (None, _units.PIXEL):
        spots.notes.append(
            "Positions are in pixels; pixel_size (--pixel-size) converts them."
            if stated
            else "No unit of length is stated; length_unit (--length-unit) names it."
        )
    spots.length_unit = unit or stated or _units.UNSTATED
    columns = [
        column for column in (*AXES, *KEPT.values(), "error", "along") if column in spots.table
    ]
    spots.table = spots.table.assign(**{c: spots.table[c] * (scale or 1.0) for c in columns})


def set_times(spots: Spots, dt: float | None, unit: str | None) -> None:
    """Leave a column `time` in the wanted unit. `dt` overrides the file wherever it has frames."""
    table, unit = spots.table, unit and _units.symbol(unit)
    is_named = bool(unit)
    unit = unit or ("s" if dt else spots.time_unit) or "s"
    give_dt = (
        f"give the frame interval, in {unit if is_named else 's'}, with dt=INTERVAL (--dt INTERVAL)"
    )
    if dt and unit != "s":
        spots.notes.append(f"dt is in time_unit, so frames are {dt:g} {unit} apart.")
    if dt and "frame" not in table and not (spots.time_unit or is_named):
        spots.time_unit = _unit_by_dt(table, dt, unit)
        if spots.time_unit:
            spots.losses.append(
                f"No unit of time is stated; times are taken to be in {spots.time_unit}, to agree with dt."
            )
    if "time" in table:
        scale = _units.factor(spots.time_unit or unit, unit)
        if scale is None and not dt:
            raise ValueError(
                f"its times in {spots.time_unit} cannot be converted to {unit}; {give_dt}."
            )
        distinct = np.unique(table["time"])
        counts = len(distinct) > 1 and np.diff(distinct).min() == 1 and not (distinct % 1).any()
        if dt and counts and "frame" not in table and not np.isclose(scale or 0, dt):
            steps = table.sort_values("time").groupby("track")["time"].diff()
            if steps.median() < 3:
                table = table.assign(frame=table["time"])
        elif not dt and "frame" in table and (table["time"] == table["frame"]).all():
            doubt = "times equal the frame numbers, as when an image has no time calibration"
            if spots.doubts_clock:
                raise ValueError(f"its {doubt}; {give_dt}, even if it is 1.")
            spots.losses.append(f"The {doubt}; unless frames are 1 {unit} apart, {give_dt}.")
        elif not dt and counts and "frame" not in table:
            spots.notes.append(f"Times are whole numbers; if they count frames, {give_dt}.")
        if spots.time_unit is None and not dt:
            spots.notes.append(f"No unit of time is stated, so times are taken to be in {unit}.")
        table = table.assign(time=table["time"] * (scale or 1.0))
    elif not dt:
        raise ValueError(f"it counts frames and gives no times; {give_dt}.")
    if dt and "frame" in table:
        if "time" in table and np.ptp(table["time"] - table["frame"] * dt) > JITTER * dt:
            spots.notes.append(f"The file's own times are replaced by frame × {dt:g} {unit}.")
        table = table.assign(time=table["frame"] * dt)
    spots.table, spots.time_unit = table, unit
