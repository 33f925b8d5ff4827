"""What a file says of each track beyond its points: its replicate, and whether it is censored."""

import numpy as np
import pandas as pd

from ...tracks import _movie
from .._spots import AXES, CLOCKS, LABELS, Options, Spots, filled, track_keys
from ..tables._numbers import MISSING

_YES, _NO = {"1", "true", "t", "yes", "y"}, {"0", "false", "f", "no", "n"}


def _set_aside(spots: Spots, role: str, reason: str) -> None:
    """A column that was only recognised by its name must not stop the file from being read."""
    spots.losses.append(f"Ignored the column {role!r}, since {reason}.")
    spots.table = spots.table.drop(columns=role)


def vet_replicates(spots: Spots, options: Options) -> None:
    """Labels that differ only in their spaces are one replicate."""
    if "replicate" not in spots.table:
        return
    labels = spots.table["replicate"].str.split().str.join(" ")
    spots.table = table = spots.table.assign(replicate=labels)
    placed = (table["track"] != "") & table["x"].notna()
    if "replicate" not in options.columns and (labels[placed] == "").any():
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


def _at_the_last_frame(table: pd.DataFrame, tracks: pd.Series) -> pd.Series:
    """The rows in the movie's last frame, which is the last in the file.

    One track always ends last. If every track's clock starts at the same time, that shows nothing,
    so two must end together. So must they where a condition or a replicate has an earlier end.
    """
    clocks = filled(table, CLOCKS)
    axes = filled(table, AXES)
    placed = (table["track"] != "") & table[axes].notna().all(axis=1)
    if not clocks or not placed.any():
        return placed & False
    clock = table[clocks[0]]
    seen = clock[placed].sort_values().groupby(tracks)
    steps = seen.diff()
    tick = steps[steps > 0].median()
    marked = pd.Series(False, table.index)
    labels = [table[role] for role in (*LABELS, "movie") if role in table]
    for movies in [np.zeros(len(table)), *([labels] if labels else [])]:
        last = placed & _movie.reach(clock, clock.groupby(movies).transform("max"), tick)
        marked |= last & (tracks.where(last).groupby(movies).transform("nunique") > 1)
    if _movie.share_a_clock(seen.min().to_numpy()):
        marked |= placed & _movie.reach(clock, clock.max(), tick)
    return marked


def mark_censored(spots: Spots, options: Options) -> None:
    """Leave a column `censored`, true for whole tracks. Do this before any rows are left out."""
    marked, table = _stated(spots, options), spots.table
    tracks = table.groupby(track_keys(table)).ngroup()
    spots.states_censoring = marked is not None
    if options.columns.get("censored", "") is None:
        marked = pd.Series(False, table.index)
    elif marked is None:
        marked = _at_the_last_frame(table, tracks)
    spots.table = table.assign(censored=marked.groupby(tracks).transform("any"))
