"""Numbers such as 0 or -1 that stand where a particle has no position."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._arguments import option
from .._guesses import Ground, Reading, settle
from .._spots import AUTO, CLOCKS, NO_FILL, Spots, filled, track_numbers

_USUAL = [0, -1, *(sign * nines for nines in (99, 999, 9999, 99999) for sign in (1, -1)), 65535]
_LEAP = 4.0  # times a long step
_STILL = 3  # equal positions in a row, which noise does not give
_RARE = 0.02  # repeats of the value to expect by chance, at the rate that other positions repeat


class _Stretches(NamedTuple):
    """Of successive points of a track that all have the value."""

    of_point: np.ndarray  # (marked point,)
    length: np.ndarray
    distance: np.ndarray  # in long steps, to the nearer of its neighbours; NaN without any
    leads: np.ndarray  # it opens its track
    ends: np.ndarray


class _Sequence:
    """The placed points, track by track. They keep the file's order, unless that of time is smoother."""

    def __init__(self, table: pd.DataFrame, axes: list[str]) -> None:
        rows = np.flatnonzero(np.isfinite(table["x"]))
        owner, clocks = track_numbers(table)[rows], filled(table, CLOCKS)
        orders = [np.argsort(owner, kind="stable")]
        orders += [np.lexsort((table[x].to_numpy()[rows], owner)) for x in clocks[:1]]
        order = min(orders, key=lambda x: np.abs(np.diff(table["x"].to_numpy()[rows[x]])).sum())
        self.rows, self._same = rows[order], np.diff(owner[order]) == 0
        self._steps = np.sqrt(sum(np.diff(table[x].to_numpy()[self.rows]) ** 2 for x in axes))

    def stretches(self, is_marked: np.ndarray) -> tuple[_Stretches, bool]:
        """And whether the other points have so much noise that a repeat is no chance."""
        marked, same = is_marked[self.rows], self._same
        plain = self._steps[same & ~marked[1:] & ~marked[:-1]]
        long_step = np.quantile(plain[plain > 0], 0.9) if (plain > 0).any() else np.inf
        goes_on = same & marked[1:] & marked[:-1]
        first = np.flatnonzero(marked & ~np.append(False, goes_on))
        last = np.flatnonzero(marked & ~np.append(goes_on, False))
        steps = np.pad(np.where(same, self._steps, np.nan), 1, constant_values=np.nan)
        before, after, length = steps[first], steps[last + 1], last - first + 1
        found = _Stretches(
            np.repeat(np.arange(len(first)), length),
            length,
            np.fmin(before, after) / long_step,
            np.isnan(before),
            np.isnan(after),
        )
        return found, bool(len(plain) and np.mean(plain == 0) * len(first) < _RARE)


def _fill_rows(
    spots: Spots, sequence: _Sequence, value: float, marked: np.ndarray, of_steps: bool
) -> np.ndarray:
    """A track may truly start at the value, or pass through it. So a lone one must be a leap away."""
    found, is_noisy = sequence.stretches(marked)
    leaps = found.distance > np.where(found.length > 1, 1 + (_LEAP - 1) * (not is_noisy), _LEAP)
    leaps &= ~found.leads | (found.length > 1) | (found.distance > 2 * _LEAP)
    is_still = is_noisy & (found.length >= _STILL) & ~np.isnan(found.distance)
    plain = (leaps | (is_still & ~found.leads)) if not of_steps else is_still & found.ends
    fill = Reading(True, "missing positions", f"give {option('fill', value)}")
    real = Reading(False, "true positions", f"give {option('fill', NO_FILL)}")
    if not plain.any():
        if is_still.any() and not of_steps:
            subject = f"the {value:g} at which {is_still.sum():,} tracks start and stay"
            real = real.given(True, Ground.HABIT, "they leave it by an ordinary step")
            settle(subject, [real, fill], spots.cautions)
        return np.zeros(0, int)
    fill = fill.given((leaps & plain).any(), Ground.DATA, "tracks leap to and from exactly there")
    fill = fill.given(True, Ground.DATA, "no other position repeats exactly")
    if not of_steps:
        plain |= (found.length > 1) & (is_noisy | ~(found.distance <= 1))
        plain |= (found.distance > 1) & ~found.leads & is_noisy
    rows = sequence.rows[marked[sequence.rows]][plain[found.of_point]]
    settle(f"the {value:g} in {len(rows):,} rows", [fill, real], spots.cautions)
    return rows


def blank_fills(spots: Spots, fill: float | str, of_steps: bool = False) -> None:
    """Among steps, which may well be zero, only the padding after a track is found."""
    table = spots.table
    axes = [x for x in filled(table, ("x", "y")) if x == "x" or table[x].max() > table[x].min()]
    if fill == NO_FILL or not axes:
        return
    for value in _USUAL if fill == AUTO else [float(fill)]:
        marked = np.logical_and.reduce([spots.table[axis].to_numpy() == value for axis in axes])
        if marked.any() and fill != AUTO:
            spots.blank(np.flatnonzero(marked))
            spots.cautions.append(f"Left out {marked.sum():,} rows whose position is {value:g}.")
        elif marked.any():
            spots.blank(_fill_rows(spots, _Sequence(spots.table, axes), value, marked, of_steps))
