"""From a file's spots to sorted tracks, counting all that is left out."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from ..._arguments import option
from ...tracks._stand_ins import copies_among, stand_ins
from .._spots import AXES, BLANKED, CLOCKS, KEPT, LABELS, Spots, coded, column_option

_LARGEST = 1e20  # more than the nanoseconds since 1970
_STRETCH = 3  # repeated times in a track, which are then more than strays
_A_PART = 0.25  # of a track's times


def same_track(table: pd.DataFrame) -> np.ndarray:
    """For each pair of successive rows, whether they belong to one track."""
    codes = coded(table["track"])[0]
    return codes[1:] == codes[:-1]


def natural(label: str) -> tuple[list[str | int], str]:
    parts = re.split(r"([0-9]{1,30})", label)
    return [int(part) if k % 2 else part for k, part in enumerate(parts)], label


def _leave_out(spots: Spots, rows: pd.Series | np.ndarray, what: str) -> None:
    if rows.any():
        spots.cautions.append(f"Left out {int(rows.sum()):,} {what}.")
        spots.table = spots.table[~np.asarray(rows)]


def drop_unusable(spots: Spots, bad_cells: str) -> None:
    """Remove untracked spots, unused columns, and rows with no position."""
    if BLANKED in spots.table:
        spots.table = spots.table[~spots.table.pop(BLANKED)]
    _leave_out(spots, spots.table["track"] == "", "untracked spots")
    table = spots.table
    unused = [
        c
        for c in ("time", "frame", "y", "z", "error", "along")
        if c in table and table[c].isna().all()
    ]
    if len(table) and {"time", "frame"} & set(table) <= set(unused):
        raise ValueError("its times are all empty; export the tracks again.")
    spots.table = table = table.drop(columns=unused)
    for role in (role for role in (*AXES, *CLOCKS) if role in table):
        if (wild := table[role].abs() > _LARGEST).any():
            first = table[wild].iloc[0]
            if bad_cells == "error":
                raise ValueError(
                    f"track {first['track']!r}, {spots.row_word} {first['row']} has {first[role]:g} for {role}, "
                    f"which no recording gives; correct it, or leave it out with {option('bad_cells', 'skip')}."
                )
            _leave_out(spots, wild, f"rows with an impossible {role}")
            table = spots.table
    missed = table[[axis for axis in AXES if axis in table]].isna().any(axis=1)
    _leave_out(spots, missed, "rows with no position, as missed frames")
    for role in (role for role in ("time", "frame", "error", *LABELS) if role in spots.table):
        values = spots.table[role]
        bad = values == "" if role in LABELS else values.isna() | ((values < 0) & (role == "error"))
        if bad.any() and bad_cells == "error":
            first = spots.table[bad].iloc[0]
            raise ValueError(
                f"track {first['track']!r}, {spots.row_word} {first['row']} has no valid {role}; "
                f"correct it, or leave such rows out with {option('bad_cells', 'skip')}."
            )
        _leave_out(spots, bad, f"rows with no valid {role}")
    if spots.table.empty:
        raise ValueError("it holds no tracked points; link the spots into tracks and export again.")


def sort(spots: Spots) -> None:
    """Order by track and time. A label that recurs under several conditions or replicates is several tracks."""
    table = spots.table
    for role in LABELS:
        if role in table and (table.groupby("track")[role].nunique() > 1).any():
            table = table.assign(track=table[role] + ":" + table["track"])
            spots.notes.append(
                f"Track labels recur between {role}s, so each is prefixed with its own."
            )
    codes, labels = coded(table["track"])
    rank = np.argsort(sorted(range(len(labels)), key=lambda k: natural(labels[k])))
    order = np.lexsort((*(table[x].to_numpy() for x in CLOCKS if x in table), rank[codes]))
    is_sorted = (order[1:] > order[:-1]).all()
    spots.table = (table if is_sorted else table.iloc[order]).reset_index(drop=True)


def _share_elsewhere(table: pd.DataFrame, repeat: np.ndarray) -> pd.Series:
    """For each track that is in two places at several times, the share of its times at which it is."""
    moved = table[[axis for axis in AXES if axis in table]].diff().abs().sum(axis=1) > 0
    clashes = (repeat & moved).groupby(table["track"]).sum()
    share = clashes / table.groupby("track")["time"].nunique()
    return share[(clashes >= _STRETCH) | ((clashes > 1) & (share >= 0.5))]


def _repeat_error(spots: Spots, repeat: np.ndarray, elsewhere: pd.Series) -> ValueError:
    """Keeping one row of each time is safe advice only where the other is a stray or a copy."""
    table = spots.table
    k = (
        repeat & (table["track"] == elsewhere.idxmax()).to_numpy() if len(elsewhere) else repeat
    ).argmax()
    first, second = table.iloc[k - 1], table.iloc[k]
    problem = (
        f"track {first['track']!r} has a repeated time, in {spots.row_word}s {first['row']} and "
        f"{second['row']} ({repeat.sum()} repeats in all)"
    )
    keep_one = f"keep one with {option('duplicates', 'first')} or 'last', or use 'mean' or 'drop'"
    if elsewhere.empty:
        return ValueError(f"{problem}; {keep_one}.")
    rows = table[table["track"] == first["track"]].sort_values("row")["time"]
    if (rows.diff() < 0).mean() < 0.2 and (rows.diff() == 0).mean() < 0.1:
        remedy = f"{option('layout', 'blocks')} keeps both, as tracks of their own"
    else:
        remedy = (
            "give each its own id in the tracker, or name the column that tells them apart with "
            f"{column_option('replicate')}. If instead the times were rounded, give dt"
        )
    twice = (
        f" If it is one particle tracked twice, {keep_one}." if elsewhere.max() < _A_PART else ""
    )
    return ValueError(
        f"{problem}. It is in two places at once, as when a track branches or two share an id; {remedy}.{twice}"
    )


def resolve_repeats(spots: Spots, duplicates: str) -> None:
    table = spots.table
    repeat = np.append(False, same_track(table) & (np.diff(table["time"]) == 0))
    if not repeat.any():
        return
    repeated, elsewhere = np.append(repeat[1:], False), _share_elsewhere(table, repeat)
    if duplicates == "error":
        raise _repeat_error(spots, repeat, elsewhere)
    if len(elsewhere):
        spots.cautions.append(
            f"Track {elsewhere.idxmax()!r} is in two places for {min(elsewhere.max(), 1):.0%} of its time. If those "
            f"are two particles, duplicates={duplicates!r} loses or mixes them."
        )
    if duplicates == "mean":
        numeric = [column for column in (*AXES, *KEPT.values(), "error") if column in table]
        table[numeric] = table[numeric].groupby(np.cumsum(~repeat)).transform("mean")
    rows = {"last": repeated, "drop": repeat | repeated}.get(duplicates, repeat)
    _leave_out(spots, rows, f"rows at repeated times (duplicates={duplicates!r})")


def drop_stand_ins(spots: Spots, digit_of: Callable[[np.ndarray], float]) -> None:
    """The table must be sorted, and in the file's own lengths."""
    table, same = spots.table, same_track(spots.table)
    axes = [x for x in AXES if x in table and np.diff(table[x])[same].any()]
    if not axes:
        return
    points = table[axes].to_numpy(float)
    digits, owner = (
        np.array([digit_of(x) for x in points.T]),
        np.cumsum(np.append(0, ~same), dtype=np.int32),
    )
    repeats, interpolated = stand_ins(table["time"].to_numpy(float), points, owner, digits)
    for rows, what in (
        (repeats, "repeat the one before exactly, as when a movie's frames are repeated"),
        (
            interpolated[~repeats],
            "lie exactly between their neighbours, as when gaps are closed by interpolation",
        ),
    ):
        keeps = "all_points=True (--all-points) keeps them"
        _leave_out(spots, rows, f"points that {what}; they count as missed frames, and {keeps}")


def drop_copies(spots: Spots) -> None:
    starts = np.flatnonzero(np.r_[True, ~same_track(spots.table), True])
    points = spots.table[[x for x in AXES if x in spots.table]].to_numpy(float)
    if (is_copy := copies_among(points, starts)).any():
        spots.table = spots.table[~np.repeat(is_copy, np.diff(starts))]
        spots.cautions.append(
            f"Left out {is_copy.sum():,} tracks that are exact copies of others; all_tracks=True (--all-tracks) "
            "keeps them."
        )


def split_at_gaps(spots: Spots, longest: float) -> None:
    table = spots.table
    cut = np.append(False, same_track(table) & (np.diff(table["time"]) > longest))
    if cut.any():
        piece = pd.Series(cut, table.index).groupby(table["track"]).cumsum()
        goes_on = piece < piece.groupby(table["track"]).transform("max")
        spots.table = table.assign(
            track=table["track"].where(piece == 0, table["track"] + "+" + piece.astype(str)),
            censored=table["censored"] | goes_on,
        )
        spots.cautions.append(f"Split tracks at {cut.sum():,} long gaps.")


def drop_single_points(spots: Spots) -> None:
    """The table must be sorted."""
    same = same_track(spots.table)
    _leave_out(
        spots, ~(np.r_[same, False] | np.r_[False, same])[: len(spots.table)], "one-point tracks"
    )
    spots.table = spots.table.reset_index(drop=True)
    if spots.table.empty:
        raise ValueError(
            "no track has two points; check that the right column names the tracks, "
            "or choose it with columns={'track': NAME} (--column track=NAME)."
        )
