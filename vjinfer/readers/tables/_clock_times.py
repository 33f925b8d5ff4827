"""Times that are written as on a clock: 0:01:02.5, 01:02.5, or with a date."""

import re

import numpy as np
import pandas as pd

from .._guesses import Caution, Ground, Reading, settle
from ._numbers import MISSING

_DAY = 86_400.0
_CLOCK = re.compile(
    r"\s*(?:(?P<days>\d{1,5}) days?,? |(?P<date>\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4})[ T])?"
    r"(?:(?P<hours>\d{1,4}):)?(?P<minutes>\d{1,4}):(?P<seconds>[0-5]\d(?:[.,]\d+)?)"
    r"\s*(?P<half>[AP]M)?(?:Z|[-+]\d\d:\d\d)?\s*",
    re.IGNORECASE,
)


def is_clock_time(cell: str) -> bool:
    return _CLOCK.fullmatch(cell) is not None


def _days(dates: pd.Series) -> pd.Series:
    """Since the earliest date. Only year-month-day is safe to read."""
    if dates.nunique() <= 1:
        return pd.Series(0.0, dates.index)
    read = pd.to_datetime(dates, format="%Y-%m-%d", errors="coerce")
    if (unclear := read.isna() & dates.notna()).any():
        raise ValueError(
            f"the date {dates[unclear].iloc[0]!r} can be read in two ways; write dates as 2025-01-31, "
            "or times in seconds."
        )
    return (read - read.min()).dt.days.fillna(0)


def seconds(cells: np.ndarray, unit: str | None, cautions: list[Caution]) -> np.ndarray | None:
    """NaN where a cell is empty, and infinite where it is no time. None unless most are clock times."""
    text = pd.Series(cells, dtype=object)
    filled = ~text.str.strip().str.casefold().isin(MISSING) if ":" in "".join(cells[:50]) else None
    if filled is None or 2 * text[filled].map(is_clock_time).sum() <= filled.sum():
        return None
    parts = text.str.extract(f"^{_CLOCK.pattern}$", _CLOCK.flags)
    hours, minutes, days = (parts[name].astype(float) for name in ("hours", "minutes", "days"))
    last = parts["seconds"].str.replace(",", ".").astype(float)
    # Two numbers are minutes and seconds, unless something says that they are a time of day.
    two = hours.isna() & minutes.notna()
    of_day = two & (
        parts["date"].notna() | parts["half"].notna() | (unit in ("h", "h:mm", "hh:mm"))
    )
    if (two & ~of_day).any() and not (last % 1).any() and "s" not in (unit or ""):
        usual = Reading(True, "minutes and seconds", "", Ground.HABIT, "no unit says otherwise")
        other = Reading(False, "hours and minutes", "head the column 'time (hh:mm)'")
        settle(f"times such as {text[two].iloc[-1].strip()!r}", [usual, other], cautions)
    hours, minutes, last = (
        minutes.where(of_day, hours),
        last.where(of_day, minutes),
        last.mask(of_day, 0),
    )
    hours = hours.fillna(0).mask(
        parts["half"].notna(), hours % 12 + 12 * parts["half"].isin(["PM", "pm"])
    )
    total = (days.fillna(0) + _days(parts["date"])) * _DAY + 3600 * hours + 60 * minutes + last
    if parts["date"].notna().any():
        total -= total.min()
    elif total.max() < _DAY and total.max() - total.min() > 0.75 * _DAY:
        gaps = np.diff(np.sort(total.dropna()))
        if gaps.max() > _DAY / 2:  # the recording ran over midnight
            total += _DAY * (total < _DAY / 2)
    return np.where(total.isna() & filled, np.inf, total)
