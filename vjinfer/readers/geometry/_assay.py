"""What a file says of each track beyond its points: its replicate, and whether it is censored."""

import numpy as np
import pandas as pd

from ...tracks import _movie
from .._spots import (
    AXES,
    CLOCKS,
    LABELS,
    Options,
    Spots,
    combined,
    filled,
    steps_in_time,
    track_numbers,
)
from ..tables._numbers import MISSING

_YES, _NO = {"1", "true", "t", "yes", "y"}, {"0", "false", "f", "no", "n"}


def _set_aside(spots: Spots, role: str, reason: str) -> None:
    """A column that was only recognised by its name must not stop the file from being read."""
    spots.cautions.append(f"Ignored the column {role!r}, since {reason}.")
    spots.table = spots.table.drop(columns=role)


def vet_replicates(spots: Spots, options: Options) -> None:
    if "replicate" in (table := spots.table) and "replicate" not in options.columns:
        placed = (table["track"] != "") & table["x"].notna()
        if (table["replicate"][placed] == "").any():
            _set_aside(spots, "replicate", "some of its cells are empty")


def _stated(spots: Spots, options: Options) -> pd.Series | None:
    if "censored" not in spots.table:
        return None
    words = spots.table["censored"].str.casefold()
    unclear = ~words.isin(_YES | _NO | MISSING)
    if not unclear.any():
        return words.isin(_YES)
    first = spots.table[unclear].iloc[0]
    problem = f"{spots.row_word} {first['row']} has {first['censored'][:40]!r} for censored"
    if "censored" in options.columns:
        raise ValueError(f"{problem}; write true or false, yes or no, or 1 or 0.")
    _set_aside(spots, "censored", f"{problem}, and not true or false")
    return None


def _end_together(
    clock: np.ndarray, movies: np.ndarray, tracks: np.ndarray, tick: float
) -> np.ndarray:
    """The tracks that are in their movie's last frame, where that has two or more."""
    ends = np.full(movies.max() + 1, -np.inf)
    np.fmax.at(ends, movies, clock)
    last = (tracks >= 0) & _movie.reach(clock, ends[movies], tick)
    movie, track = np.unique(np.stack([movies[last], tracks[last]]), axis=1)
    return track[np.bincount(movie)[movie] > 1]


def _at_the_last_frame(table: pd.DataFrame, tracks: np.ndarray) -> np.ndarray:
    """The tracks in the movie's last frame, which is the last in the file.

    One track always ends last. If every track's clock starts at the same time, that shows nothing,
    so two must end together. So must they where a condition or a replicate has an earlier end.
    """
    clocks = filled(table, CLOCKS)
    placed = (table["track"] != "") & table[filled(table, AXES)].notna().all(axis=1)
    if not clocks or not placed.any():
        return np.zeros(0, int)
    clock, tracks = table[clocks[0]].to_numpy(), np.where(placed, tracks, -1)
    steps = steps_in_time(table if placed.all() else table[placed], clocks[0])
    tick = float(np.median(steps)) if len(steps) else np.nan
    found = [_end_together(clock, np.zeros(len(table), np.int8), tracks, tick)]
    if labels := [table[role] for role in (*LABELS, "movie") if role in table]:
        found.append(_end_together(clock, combined(*labels), tracks, tick))
    firsts = np.full(tracks.max() + 2, np.nan)  # the last is for rows that are in none
    np.fmin.at(firsts, tracks, clock)
    firsts = firsts[:-1][~np.isnan(firsts[:-1])]
    if len(firsts) and _movie.share_a_clock(firsts):
        found.append(tracks[(tracks >= 0) & _movie.reach(clock, np.nanmax(clock), tick)])
    return np.concatenate(found)


def mark_censored(spots: Spots, options: Options) -> None:
    """Leave a column `censored`, true for whole tracks. Do this before any rows are left out."""
    marked, table = _stated(spots, options), spots.table
    tracks, spots.states_censoring = track_numbers(table), marked is not None
    is_censored = np.zeros(tracks.max(initial=0) + 1, bool)
    if options.columns.get("censored", "") is not None:
        is_censored[_at_the_last_frame(table, tracks)] = True
    if marked is not None:
        stated = np.isin(np.arange(len(is_censored)), tracks[marked])
        if more := np.sum(is_censored & ~stated):
            spots.notes.append(f"The movie's last frame censors {more} more than the column marks.")
        is_censored |= stated
    table["censored"] = is_censored[tracks]
