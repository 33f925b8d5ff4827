"""Times in the wanted unit: the file's own, or where it has none, its frames at the interval `dt`."""

import numpy as np
import pandas as pd

from ..._arguments import option
from ...tracks import _units
from .._guesses import Ground, Reading, settle
from .._spots import Options, Spots, column_option, steps_in_time, steps_of
from ._clock import DT_DIGITS, last_digit
from ._stated import plain_unit, unknown_unit

_LONG = 10  # Times that lie so far apart, and have no unit, are as likely in ms as in s.


def _count_frames(table: pd.DataFrame) -> bool:
    if "frame" in table:
        return bool((table["time"] == table["frame"])[table["time"].notna()].all())
    steps = np.zeros(0) if (table["time"] % 1).any() else steps_in_time(table, "time")
    return bool(len(steps) and steps.min() == 1 and np.median(steps) < 3)


def needs_dt(spots: Spots, options: Options) -> bool:
    """Whether it has no times, or only frame numbers in their place."""
    table, unit = spots.table, spots.time_unit
    if "time" not in table or unit == _units.FRAME or options.columns.get("time", "") is None:
        return True
    return table["time"].isna().all() or (
        (unit is None or spots.doubts_clock) and _count_frames(table)
    )


def _intervals(table: pd.DataFrame) -> list[float]:
    """What its times may be said to lie apart: most of them, the least, and on average, which undoes rounding."""
    frames, steps = steps_of(table, "frame" if "frame" in table else "time", "time").T
    steps = steps[frames > 0] / frames[frames > 0] if "frame" in table else steps
    if not (steps > 0).any():
        return []
    middle, digit = np.median(steps), last_digit(table["time"].to_numpy())
    ordinary = steps[abs(steps - middle) <= max(1.01 * digit, 0.4 * middle)]
    mean, least = np.mean(ordinary if len(ordinary) else steps), np.quantile(steps[steps > 0], 0.1)
    error = (
        3 * min(np.std(ordinary), digit or np.inf) / len(ordinary) ** 0.5 if len(ordinary) else 0
    )
    return [middle or mean, least, *np.linspace(mean - error, mean + error, 41)]


def _agree(intervals: list[float], dt: float, scale: float | None) -> bool:
    return not intervals or bool(
        np.isclose(np.multiply(intervals, scale or 0), dt, 1.1 * DT_DIGITS, 0).any()
    )


def _unstated_unit(spots: Spots, intervals: list[float], dt: float | None, give_dt: str) -> str:
    """Of times for which neither the file nor the user names one."""
    units = {x: Reading(x, x, f"give {option('time_unit', x)}") for x in ("s", "ms", "µs")}
    fitting = [x for x in units if dt and _agree(intervals, dt, _units.factor(x, "s"))]
    if fitting and fitting[0] != "s":
        found = units[fitting[0]].given(
            True, Ground.DATA, "they have no unit, and then agree with dt"
        )
        return settle(
            "the times", [found, Reading("s", "times in s", "leave out dt")], spots.cautions
        )
    if intervals and intervals[0] >= _LONG and not fitting:
        subject = f"it gives no unit of time, and the {intervals[0]:g} between its times"
        settle(subject, [units["ms"], units["s"]], spots.cautions)
    if not dt and "frame" not in spots.table and _count_frames(spots.table):
        times = Reading(True, "times in s", "", Ground.HABIT, "no dt was given")
        settle(
            "the whole numbers of its clock",
            [times, Reading(False, "frame numbers", give_dt)],
            spots.cautions,
        )
    spots.notes.append("No unit of time is stated, so times are taken to be in s.")
    return "s"


def _from_frames(spots: Spots, dt: float, options: Options) -> None:
    table = spots.table
    if "frame" not in table and options.columns.get("time", "") is None:
        table["frame"] = (table["time"] / [*_intervals(table), 1][0]).round()
    elif "frame" not in table:
        table["frame"] = table["time"]
        if spots.time_unit is None and dt != 1:
            frames = Reading(
                True, "frame numbers", "", Ground.DATA, "they have no unit, and go up by one"
            )
            settle(
                "the times", [frames, Reading(False, "true times", "leave out dt")], spots.cautions
            )
    table["time"] = table["frame"] * dt


def set_times(spots: Spots, options: Options) -> float | None:
    """Leave a column `time` in the wanted unit. Returns `dt`, if that is this file's frame interval."""
    table, dt, named = (
        spots.table,
        options.dt,
        options.time_unit and _units.symbol(options.time_unit),
    )
    spots.time_unit, multiple = plain_unit(spots, spots.time_unit, "times")
    unit = named or ("s" if dt else spots.time_unit) or "s"
    give_dt = f"give the frame interval, in {named or 's'}, with dt=INTERVAL (--dt INTERVAL)"
    if dt and unit != "s":
        spots.notes.append(f"dt is in time_unit, so frames are {dt:g} {unit} apart.")
    if needs_dt(spots, options) and dt:
        _from_frames(spots, dt, options)
        spots.time_unit = unit
        return dt
    if (
        "time" not in table
        or spots.time_unit == _units.FRAME
        or options.columns.get("time", "") is None
    ):
        raise ValueError(f"it counts frames and gives no times; {give_dt}.")
    if "frame" in table and _count_frames(table) and not dt:
        doubt = "times equal the frame numbers, as when an image has no time calibration"
        if spots.doubts_clock:
            raise ValueError(f"its {doubt}; {give_dt}, even if it is 1.")
        spots.cautions.append(
            f"The {doubt}; unless frames are 1 {unit} apart, {give_dt}, and {column_option('time', None)}."
        )
    intervals = _intervals(table) if dt or not (spots.time_unit or named) else []
    stated = spots.time_unit or named or _unstated_unit(spots, intervals, dt, give_dt)
    if (scale := _units.factor(stated, unit)) is None:
        discard = f" To discard them, give dt and {column_option('time', None)}."
        raise ValueError(f"{unknown_unit('times', stated, unit, 'time_unit and dt')}{discard}")
    spots.time_unit, scale = unit, scale * multiple
    if scale != 1:
        table["time"] = table["time"] * scale
    if not dt or _agree(intervals, dt, scale):
        return dt
    own = f"{intervals[0] * scale:.4g} {unit}"
    if not options.dt_is_for_others:
        raise ValueError(
            f"its times are about {own} apart, but dt is {dt:g} {unit}, and the two disagree; leave out dt to keep "
            f"them, or discard them with {column_option('time', None)}."
        )
    spots.notes.append(f"It keeps its own times, {own} apart; dt is for the files that have none.")
    return None
