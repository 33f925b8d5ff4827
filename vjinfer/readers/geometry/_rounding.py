"""Times that were saved with too few digits for their frame interval."""

from typing import NamedTuple

import numpy as np

from .._guesses import Ground, Reading, settle
from .._spots import Spots
from ._clean import same_track
from ._clock import DT_DIGITS, JITTER, last_digit, simplest

_FEWEST_SKIPS = 5
_LONGEST = 2**14  # digits of the movie in which the rhythm is sought
_HALF_A_DIGIT = 0.6  # with room for the error of the fitted clock
_COARSE = 4  # digits in a frame; with more, the saved times are about as good as a guessed clock


def _frames_of(
    times: np.ndarray, counted: np.ndarray, dt: float, digit: float
) -> np.ndarray | None:
    """One track's frames, counted from its first, if rounding their times gives these. `counted` are tried first."""
    elapsed = times - times[0]
    by_steps = np.cumsum(np.rint(np.diff(elapsed, prepend=0) / dt))
    for frames in (counted - counted[0], by_steps, np.rint(elapsed / dt)):
        if (np.diff(frames) > 0).all():
            fitted = np.polyfit(frames, elapsed, 1)[0] if len(times) > 2 else dt
            slopes = np.clip([dt, fitted], dt * (1 - DT_DIGITS), dt * (1 + DT_DIGITS))
            if min(np.ptp(elapsed - slope * frames) for slope in slopes) <= digit * 1.02:
                return frames
    return None


class _Clock(NamedTuple):
    """In units of the last digit."""

    origin: float
    interval: float

    def frames(self, ticks: np.ndarray) -> np.ndarray:
        return np.rint((ticks - self.origin) / self.interval)

    def misses(self, ticks: np.ndarray, frames: np.ndarray) -> np.ndarray:
        return abs(ticks - self.origin - self.interval * frames)

    @classmethod
    def fitted(cls, ticks: np.ndarray, frames: np.ndarray) -> "_Clock":
        interval, origin = np.polyfit(frames, ticks, 1)
        return cls(origin, interval)


def _rhythm(ticks: np.ndarray, step: float) -> _Clock:
    """The strongest, in the distinct times of a movie whose mean step is about `step`."""
    seen = np.bincount((ticks[ticks < ticks[0] + _LONGEST] - ticks[0]).astype(int))
    spectrum = np.fft.fft(seen - seen.mean(), 32 * len(seen))
    rates = np.arange(len(spectrum)) / len(spectrum)
    k = np.argmax(abs(spectrum) * (abs(rates * step - 1.03) < 0.06))
    return _Clock(ticks[0] - np.angle(spectrum[k]) / (2 * np.pi * rates[k]), 1 / rates[k])


def _hidden_clock(ticks: np.ndarray) -> _Clock | None:
    """Rounding skips times in a strict rhythm, and in every track alike, as missed frames do not."""
    ticks = np.unique(ticks)
    steps = np.diff(ticks)
    short, long = (np.sum(steps == steps.min() + more) for more in (0, 1))
    # With steps of one digit and two, a few long ones may well be missed frames.
    if (
        not short
        or long < (min(_FEWEST_SKIPS, short + 1) if steps.min() == 1 else 1)
        or steps.min() >= _COARSE
    ):
        return None
    clock = _rhythm(ticks, steps.min() + long / (short + long))
    for count in (len(ticks[ticks < ticks[0] + _LONGEST]), len(ticks)):
        clock = _Clock.fitted(ticks[:count], clock.frames(ticks[:count]))
    frames = clock.frames(ticks)
    taken = np.diff(frames)
    explains = np.sum((steps == steps.min() + 1) & (taken == 1)) >= 0.75 * long
    fits = taken.min() > 0 and clock.misses(ticks, frames).max() < _HALF_A_DIGIT
    return clock if fits and explains and long + short > _FEWEST_SKIPS else None


def _clock_of_frames(ticks: np.ndarray, frames: np.ndarray) -> _Clock | None:
    if np.ptp(frames) == 0:
        return None
    clock = _Clock.fitted(ticks, frames)
    is_rounded = 0.01 < clock.misses(ticks, frames).max() < _HALF_A_DIGIT
    return clock if is_rounded and 0 < clock.interval < _COARSE else None


def _note_pairs_of_frames(spots: Spots, steps: np.ndarray, digit: float) -> None:
    """Were so many frames missed by chance, some would be missed in a row."""
    one, two, three = (np.sum(steps == k) for k in (1, 2, 3))
    if one and two >= _FEWEST_SKIPS and two**2 / (one + two) > 10 * (three + 1):
        spots.cautions.append(
            f"Steps are {digit:g} or {2 * digit:g} {spots.time_unit} long, and seldom more, so the times seem "
            "rounded, and not to miss frames; give the exact interval as dt (--dt)."
        )


def _find_interval(spots: Spots, digit: float) -> None:
    table, unit = spots.table, spots.time_unit
    ticks = np.rint(table["time"].to_numpy() / digit)
    steps = np.diff(ticks)[same_track(table)]
    if (
        steps.min() >= _COARSE
        or steps.min() == steps.max()
        or (steps.min() == 0 and "frame" not in table)
    ):
        return
    frames = table["frame"].to_numpy() if "frame" in table else None
    clock = _hidden_clock(ticks) if frames is None else _clock_of_frames(ticks, frames)
    if clock is None:
        return _note_pairs_of_frames(spots, steps, digit) if frames is None else None
    frames = clock.frames(ticks) if frames is None else frames
    dt = simplest(clock.interval * digit, digit / (4 * np.ptp(frames)))
    table["frame"] = frames
    table["time"] = (frames + round(clock.origin / clock.interval)) * dt
    words = f"frames {dt:g} {unit} apart, rounded to {digit:g} {unit}"
    even = Reading(True, words, "", Ground.DATA, "their steps have the rhythm that rounding gives")
    exact = Reading(
        False, "the exact interval, on which all speeds and rates depend", "give dt (--dt)"
    )
    settle("the times", [even, exact], spots.cautions)


def undo_rounding(spots: Spots, dt: float | None) -> None:
    """Put times on the clock of `dt`, or on the one that they show. The table must be sorted."""
    times, same = spots.table["time"].to_numpy(), same_track(spots.table)
    if not same.any() or not (digit := last_digit(times)):
        return
    if not dt:
        return _find_interval(spots, digit)
    steps = np.diff(times)[same] / dt
    is_exact = abs(dt / digit - max(round(dt / digit), 1)) < 0.02
    if is_exact or (abs(steps - np.rint(steps)).max() <= JITTER and steps.min() > 0):
        return
    counted = np.asarray(spots.table.get("frame", range(len(times))))
    tracks, counts = (np.split(x, np.flatnonzero(~same) + 1) for x in (times, counted))
    frames = [_frames_of(*of_track, dt, digit) for of_track in zip(tracks, counts, strict=True)]
    found = [of_track for of_track in frames if of_track is not None]
    if len(found) < len(frames) or np.median(np.concatenate([np.diff(x) for x in found])) != 1:
        return
    firsts = [round(np.mean(of_track / dt - k)) for of_track, k in zip(tracks, found, strict=True)]
    spots.table["frame"] = np.concatenate([a + k for a, k in zip(firsts, found, strict=True)])
    spots.table["time"] = spots.table["frame"] * dt
    spots.notes.append(
        f"Times were saved to the nearest {digit:g} {spots.time_unit}, and are put back on the clock of dt."
    )
