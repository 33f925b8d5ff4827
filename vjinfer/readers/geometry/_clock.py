"""The frame clock: its interval, and times that jitter around it."""

import numpy as np
import pandas as pd

from ...tracks._projection import Cloud
from .._spots import Spots
from ._clean import same_track

JITTER = 0.125  # timestamps this close to a clock, in frames, are put on it
DT_DIGITS = 0.01  # a given dt may be this far from the true one, as 0.033 is from 1/30


def last_digit(times: np.ndarray) -> float:
    """The place value to which all times were rounded; 0 if none."""
    times, digits = times[:: 1 + len(times) // 100_000], (10.0**-k for k in range(-2, 7))
    return next((x for x in digits if abs(times / x - np.rint(times / x)).max() < 1e-4), 0.0)


def _note_uneven(spots: Spots, steps: np.ndarray) -> None:
    digit, unit = last_digit(spots.table["time"].to_numpy()), spots.time_unit
    brief = steps[steps < steps.min() + 1.5 * digit]
    spots.notes.append(
        f"Times are uneven ({steps.min():g} to {steps.max():g} {unit} apart) and are kept so."
    )
    if len(brief) > 0.8 * len(steps) and np.ptp(brief) > digit / 2 and steps.min() > 1.5 * digit:
        spots.cautions.append(
            f"The times seem to have been rounded on saving, which makes steady motion look uneven. If frames "
            f"are evenly spaced, about {brief.mean():.3g} {unit} apart, give that interval exactly as dt (--dt)."
        )


def simplest(value: float, tolerance: float) -> float:
    """The number with the fewest digits within `tolerance` of `value`."""
    candidates = (float(f"{value:.{digits}g}") for digits in range(1, 18))
    return next(near for near in candidates if abs(near - value) <= tolerance)


def _frames(
    table: pd.DataFrame, same: np.ndarray, steps: np.ndarray, dt: float | None
) -> np.ndarray:
    """How many each step takes. A camera that drops a frame does not count it, and only the times show it."""
    short = np.quantile(steps, 0.05)
    tick = np.mean(steps[abs(steps - short) < 0.4 * short]) if len(steps) > 2 else steps.min()
    if "frame" in table and ((frames := np.diff(table["frame"])[same]) > 0).all():
        return np.maximum(frames, np.rint(steps / np.median(steps / frames)))
    return np.rint(steps / (dt or tick))


def _fitted(times: Cloud, elapsed: np.ndarray, dt: float | None) -> tuple[float, float]:
    """The interval that best fits the times to the frames, and how far any lies from its clock."""
    t = times.centred(
        times.points - np.repeat(times.points[times.starts[:-1]], np.diff(times.starts))
    )
    k = times.centred(elapsed)
    slope = float(k @ t / (k @ k))
    t -= slope * k
    tick = dt or simplest(slope, max(3 * np.sqrt(t @ t / len(t) / (k @ k)), 1e-10 * slope))
    k *= slope - tick
    t += k
    return tick, max(t.max(), -t.min())


def _snap(spots: Spots, times: Cloud, elapsed: np.ndarray, tick: float, jitter: float) -> None:
    elapsed *= tick
    origin = times.means(times.points - elapsed)
    ticks = np.rint(origin / tick) * tick
    origin = np.where(abs(ticks - origin) <= max(jitter, 1e-9 * tick), ticks, origin)
    elapsed += np.repeat(origin, np.diff(times.starts))
    moved = abs(elapsed - times.points).max()
    if moved > 1e-6 * tick:
        spots.cautions.append(
            f"Timestamps jitter around a clock of {tick:g} {spots.time_unit} and were put on it; "
            f"none moved by more than {moved:.2g} {spots.time_unit}."
        )
    if moved > 1e-10 * tick:
        spots.table["time"] = elapsed


def find_clock(spots: Spots, dt: float | None) -> float:
    """Return the frame interval, and put jittering times on it. The table must be sorted."""
    table, same = spots.table, same_track(spots.table)
    times = Cloud(table["time"].to_numpy(float), np.flatnonzero(np.r_[True, ~same, True]))
    elapsed = np.zeros(len(table))
    elapsed[1:][same] = _frames(table, same, np.diff(times.points)[same], dt)
    least = elapsed[1:][same].min()
    np.cumsum(elapsed, out=elapsed)
    elapsed -= np.repeat(elapsed[times.starts[:-1]], np.diff(times.starts))
    for given in dict.fromkeys([dt, None] if least > 0 else []):
        tick, jitter = _fitted(times, elapsed, given)
        jitter = max(jitter, abs(np.diff(times.points - tick * elapsed)[same]).max())
        if jitter <= JITTER * tick:
            _snap(spots, times, elapsed, tick, jitter)
            return float(tick)
    steps = np.diff(times.points)[same]
    median = float(np.median(steps))
    _note_uneven(spots, steps)
    return simplest(median, 1e-10 * median)
