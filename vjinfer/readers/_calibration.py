"""Physical units for positions and times, and the frame clock."""

import numpy as np

from ..tracks import _units
from ._clean import same_track
from ._spots import AXES, Spots

_JITTER = 0.125  # timestamps this close to a clock, in frames, are put on it
_GIVE_DT = "give the frame interval with dt=SECONDS (--dt SECONDS)"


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
    columns = [column for column in (*AXES, "error") if column in spots.table]
    spots.table = spots.table.assign(**{c: spots.table[c] * (scale or 1.0) for c in columns})


def set_times(spots: Spots, dt: float | None, unit: str | None) -> None:
    """Leave a column `time` in the wanted unit. `dt` overrides the file wherever it has frames."""
    table, unit = spots.table, unit and _units.symbol(unit)
    unit = unit or ("s" if dt else spots.time_unit) or "s"
    if "time" in table:
        scale = _units.factor(spots.time_unit or unit, unit)
        if scale is None and not dt:
            raise ValueError(
                f"its times in {spots.time_unit} cannot be converted to {unit}; {_GIVE_DT}."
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
                raise ValueError(f"its {doubt}; {_GIVE_DT}, even if it is 1.")
            spots.losses.append(f"The {doubt}; unless frames are 1 {unit} apart, {_GIVE_DT}.")
        elif not dt and counts and "frame" not in table:
            spots.notes.append(f"Times are whole numbers; if they count frames, {_GIVE_DT}.")
        if spots.time_unit is None and not dt:
            spots.notes.append(f"No unit of time is stated, so times are taken to be in {unit}.")
        table = table.assign(time=table["time"] * (scale or 1.0))
    elif not dt:
        raise ValueError(f"it counts frames and gives no times; {_GIVE_DT}.")
    if dt and "frame" in table:
        if "time" in table and np.ptp(table["time"] - table["frame"] * dt) > _JITTER * dt:
            spots.notes.append(f"The file's own times are replaced by frame × {dt:g} {unit}.")
        table = table.assign(time=table["frame"] * dt)
    spots.table, spots.time_unit = table, unit


def _simplest(value: float, tolerance: float) -> float:
    """The number with the fewest digits within `tolerance` of `value`."""
    candidates = (float(f"{value:.{digits}g}") for digits in range(1, 18))
    return next(near for near in candidates if abs(near - value) <= tolerance)


def find_clock(spots: Spots, dt: float | None) -> float:
    """Return the frame interval, and put jittering times on it. The table must be sorted."""
    table = spots.table
    times, same = table["time"].to_numpy(), same_track(table)
    steps = np.diff(times)[same]
    median = float(np.median(steps))
    short = np.quantile(steps, 0.05)
    tick = np.mean(steps[abs(steps - short) < 0.4 * short]) if len(steps) > 2 else steps.min()
    frames = np.rint(steps / (dt or tick))
    if "frame" in table and (np.diff(table["frame"])[same] > 0).all():
        frames = np.diff(table["frame"])[same]
    owner, first = np.cumsum(np.append(0, ~same)), np.flatnonzero(np.append(True, ~same))
    elapsed = np.zeros(len(times))
    elapsed[1:][same] = frames
    elapsed = np.cumsum(elapsed)
    elapsed -= elapsed[first][owner]

    def centred(values: np.ndarray) -> np.ndarray:
        return values - (np.bincount(owner, values) / np.bincount(owner))[owner]

    on_clock = bool(frames.min() > 0)
    if on_clock:
        k, t = centred(elapsed), centred(times - times[first][owner])
        slope = float(k @ t / (k @ k))
        doubt = 3 * float(np.std(t - slope * k) / np.sqrt(k @ k))
        tick = dt or _simplest(slope, max(doubt, 1e-10 * slope))
        jitter = max(abs(t - tick * k).max(), abs(steps - tick * frames).max())
        on_clock = jitter <= _JITTER * tick and (not dt or "frame" in table or frames.min() == 1)
    if not on_clock:
        if dt and abs(median / dt - 1) > 0.25:
            raise ValueError(
                f"its times are about {median:g} {spots.time_unit} apart, but dt is {dt:g}; leave out "
                "dt, or if that column counts frames, say so with columns={'frame': NAME} "
                "(--column frame=NAME)."
            )
        spots.notes.append(
            f"Times are uneven ({steps.min():g} to {steps.max():g} {spots.time_unit} apart) and are kept so."
        )
        return _simplest(median, 1e-10 * median)
    origin = np.bincount(owner, times - elapsed * tick) / np.bincount(owner)
    ticks = np.rint(origin / tick) * tick
    origin = np.where(abs(ticks - origin) <= max(jitter, 1e-9 * tick), ticks, origin)
    snapped = origin[owner] + elapsed * tick
    moved = abs(snapped - times).max()
    if moved > 1e-6 * tick:
        spots.losses.append(
            f"Timestamps jitter around a clock of {tick:g} {spots.time_unit} and were put on it; "
            f"none moved by more than {moved:.2g} {spots.time_unit}."
        )
    spots.table = table.assign(time=snapped if moved > 1e-10 * tick else times)
    return float(tick)
