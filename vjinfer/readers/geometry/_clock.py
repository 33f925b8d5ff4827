"""The frame clock: its interval, and times that jitter around it or were rounded."""

import numpy as np

from .._spots import Spots, column_option
from ._clean import same_track

JITTER = 0.125  # timestamps this close to a clock, in frames, are put on it
_DT_DIGITS = 0.01  # a given dt may be this far from the true one, as 0.033 is from 1/30


def _last_digit(times: np.ndarray) -> float:
    """The place value to which all times were rounded; 0 if none."""
    digits = (10.0**-k for k in range(-2, 7))
    return next((x for x in digits if abs(times / x - np.rint(times / x)).max() < 1e-4), 0.0)


def _frames_of(times: np.ndarray, dt: float, digit: float) -> np.ndarray | None:
    """One track's frames, counted from its first, if rounding their times gives these."""
    elapsed = times - times[0]
    by_steps = np.cumsum(np.rint(np.diff(elapsed, prepend=0) / dt))
    for frames in (np.arange(len(times)), by_steps, np.rint(elapsed / dt)):
        if (np.diff(frames) > 0).all():
            fitted = np.polyfit(frames, elapsed, 1)[0] if len(times) > 2 else dt
            slopes = np.clip([dt, fitted], dt * (1 - _DT_DIGITS), dt * (1 + _DT_DIGITS))
            if min(np.ptp(elapsed - slope * frames) for slope in slopes) <= digit * 1.02:
                return frames
    return None


def undo_rounding(spots: Spots, dt: float | None) -> None:
    """Put times on the clock of `dt` if they are its ticks, saved with few digits. The table must be sorted."""
    times, same = spots.table["time"].to_numpy(), same_track(spots.table)
    if not dt or "frame" in spots.table or not same.any():
        return
    digit, steps = _last_digit(times), np.diff(times)[same] / dt
    is_exact = digit == 0 or abs(dt / digit - max(round(dt / digit), 1)) < 0.02
    if is_exact or (abs(steps - np.rint(steps)).max() <= JITTER and steps.min() > 0):
        return
    tracks = np.split(times, np.flatnonzero(~same) + 1)
    frames = [_frames_of(own, dt, digit) for own in tracks]
    found = [own for own in frames if own is not None]
    if len(found) < len(frames) or np.median(np.concatenate([np.diff(x) for x in found])) != 1:
        return
    firsts = [round(np.mean(own / dt - k)) for own, k in zip(tracks, found, strict=True)]
    spots.table["frame"] = np.concatenate([a + k for a, k in zip(firsts, found, strict=True)])
    spots.table["time"] = spots.table["frame"] * dt
    spots.notes.append(
        f"Times were saved to the nearest {digit:g} {spots.time_unit}, and are put back on the clock of dt."
    )


def _mismatch(spots: Spots, median: float, dt: float) -> ValueError:
    unit, times = spots.time_unit, spots.table["time"]
    frames = (
        f", or if that column counts frames, give {column_option('frame')}"
        if median < 20 and not (times % 1).any()
        else ""
    )
    return ValueError(
        f"its times are about {median:g} {unit} apart, but dt is {dt:g} {unit}, since dt is in the same unit "
        f"as the times; leave out dt, and name their unit with time_unit (--time-unit) if it is not {unit}{frames}."
    )


def _note_uneven(spots: Spots, steps: np.ndarray) -> None:
    digit, unit = _last_digit(spots.table["time"].to_numpy()), spots.time_unit
    brief = steps[steps < steps.min() + 1.5 * digit]
    spots.notes.append(
        f"Times are uneven ({steps.min():g} to {steps.max():g} {unit} apart) and are kept so."
    )
    if len(brief) > 0.8 * len(steps) and np.ptp(brief) > digit / 2 and steps.min() > 1.5 * digit:
        spots.losses.append(
            f"The times seem to have been rounded on saving, which makes steady motion look uneven. If frames "
            f"are evenly spaced, about {brief.mean():.3g} {unit} apart, give that interval exactly as dt (--dt)."
        )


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
        on_clock = jitter <= JITTER * tick and (not dt or "frame" in table or frames.min() == 1)
    if not on_clock:
        if dt and abs(median / dt - 1) > 0.25:
            raise _mismatch(spots, median, dt)
        _note_uneven(spots, steps)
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
