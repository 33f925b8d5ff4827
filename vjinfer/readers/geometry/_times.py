"""Times in the wanted unit, from the file's own or from its frames."""

import numpy as np
import pandas as pd

from ...tracks import _units
from .._guesses import Ground, Reading, settle
from .._spots import Spots, column_option, steps_in_time
from ._clock import JITTER
from ._stated import plain_unit, unknown_unit


def _count_frames(table: pd.DataFrame) -> bool:
    steps = np.zeros(0) if (table["time"] % 1).any() else steps_in_time(table, "time")
    return bool(len(steps) and steps.min() == 1 and np.median(steps) < 3)


def _unit_beside_dt(spots: Spots, dt: float, unit: str, is_named: bool) -> str:
    """Of times that state none. They may count frames, or be in another unit than dt is."""
    steps = steps_in_time(spots.table, "time")
    step = np.median(steps) if len(steps) else dt
    counts = _count_frames(spots.table) and dt != 1
    others = [] if is_named or step == 1 else [x for x in ("s", "ms", "µs") if x != unit]
    others = [x for x in others if abs(step * (_units.factor(x, unit) or 0) / dt - 1) < 0.05]
    if not counts and not others:
        return unit
    as_stated = Reading(unit, f"times in {unit}", "leave out dt")
    found = Reading(
        _units.FRAME, "frame numbers", "", Ground.DATA, "they have no unit, and go up by one"
    )
    if not counts:
        found = Reading(
            others[0], others[0], "", Ground.DATA, "they have no unit, and then agree with dt"
        )
    return settle("the times", [found, as_stated], spots.cautions)


def _vet_against_frames(spots: Spots, unit: str, give_dt: str) -> None:
    """Without dt, times that are whole numbers may be frames."""
    table = spots.table
    if "frame" in table and (table["time"] == table["frame"]).all():
        doubt = "times equal the frame numbers, as when an image has no time calibration"
        if spots.doubts_clock:
            raise ValueError(f"its {doubt}; {give_dt}, even if it is 1.")
        spots.cautions.append(f"The {doubt}; unless frames are 1 {unit} apart, {give_dt}.")
    elif spots.time_unit is None and "frame" not in table and _count_frames(table):
        times = Reading(True, f"times in {unit}", "", Ground.HABIT, "no dt was given")
        frames = Reading(False, "frame numbers", give_dt)
        settle("the whole numbers of its clock", [times, frames], spots.cautions)
    if spots.time_unit is None:
        spots.notes.append(f"No unit of time is stated, so times are taken to be in {unit}.")


def _from_frames(spots: Spots, dt: float, unit: str, scale: float | None) -> None:
    table = spots.table
    if "time" in table and np.ptp(table["time"] * (scale or 1) - table["frame"] * dt) > JITTER * dt:
        said = f"The file's own times are replaced by frame × {dt:g} {unit}."
        implied = np.ptp(table["time"]) * (scale or 0) / max(np.ptp(table["frame"]), 1)
        if implied and abs(implied / dt - 1) > 0.05 and not (table["time"] == table["frame"]).all():
            spots.cautions.append(
                f"{said} They were {implied:.4g} {unit} apart; to keep that, leave out dt (--dt)."
            )
        else:
            spots.notes.append(said)
    table["time"] = table["frame"] * dt


def set_times(spots: Spots, dt: float | None, unit: str | None) -> None:
    """Leave a column `time` in the wanted unit. `dt` overrides the file wherever it has frames."""
    table, named = spots.table, unit and _units.symbol(unit)
    spots.time_unit, multiple = plain_unit(spots, spots.time_unit, "times")
    unit = named or ("s" if dt else spots.time_unit) or "s"
    give_dt = f"give the frame interval, in {named or 's'}, with dt=INTERVAL (--dt INTERVAL)"
    if dt and unit != "s":
        spots.notes.append(f"dt is in time_unit, so frames are {dt:g} {unit} apart.")
    if dt and "frame" not in table and spots.time_unit is None:
        spots.time_unit = _unit_beside_dt(spots, dt, unit, bool(named))
    if spots.time_unit == _units.FRAME and "frame" not in table:
        table["frame"] = table.pop("time")
    scale = _units.factor(spots.time_unit or unit, unit)
    if dt and "frame" in table:
        _from_frames(spots, dt, unit, scale and scale * multiple)
    elif "time" not in table:
        raise ValueError(f"it counts frames and gives no times; {give_dt}.")
    elif scale is None:
        frames = f" If they count frames, give dt and {column_option('frame')}."
        raise ValueError(
            f"{unknown_unit('times', str(spots.time_unit), unit, 'time_unit and dt')}{frames}"
        )
    else:
        if not dt:
            _vet_against_frames(spots, unit, give_dt)
        if scale * multiple != 1:
            table["time"] = table["time"] * (scale * multiple)
    spots.time_unit = unit
