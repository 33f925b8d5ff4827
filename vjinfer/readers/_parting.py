"""Tell apart the tracks that a table gives one name, or none.

Blocks, a column such as 'cell', or a clock that starts again may each part them. Each counts only if
the pieces that it makes do not continue each other, so a stray empty row or a column of states does not.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from . import _joints
from ._joints import Points, combined
from ._names import GROUPS, split
from ._rows import Body
from ._spots import AXES, BLOCKS, LABELS, LONG, Options, Spots, column_option

_BROKEN = (
    0.3  # of an id's joints. Of two tracks that overlap in time, every other joint is a clash.
)
_UNDO = "layout='long' (--layout long) keeps them together"


class _Parts(NamedTuple):
    """A way to part the rows."""

    labels: np.ndarray  # of every row
    reason: str  # for the note
    is_explicit: bool  # a gap in time is then evidence enough
    column: str = ""


class _Table:
    def __init__(self, spots: Spots, body: Body, options: Options) -> None:
        self.spots, self.body, self.options = spots, body, options
        table = spots.table
        clocks = [name for name in ("frame", "time") if name in table and table[name].notna().any()]
        axes = [name for name in AXES if name in table and table[name].notna().any()] or ["x"]
        clock = table[clocks[0]].to_numpy() if clocks else np.full(len(table), np.nan)
        place = table[axes].to_numpy()
        has_id = (table["track"] != "").to_numpy()
        self.valid = np.flatnonzero(np.isfinite(clock) & np.isfinite(place).all(axis=1) & has_id)
        self.unreadable = np.isinf(clock)
        self._clock, self._place = clock[self.valid], place[self.valid]
        self.has_ids = "track" in body.cells
        self.is_named = self.has_ids

    def points(self) -> Points:
        keys = [
            self.spots.table[name].to_numpy()
            for name in ("track", *LABELS)
            if name in self.spots.table
        ]
        return Points(self._clock, self._place, combined(*(key[self.valid] for key in keys)))

    def part(self, parts: _Parts) -> None:
        table, labels = (
            self.spots.table,
            pd.Series(parts.labels, self.spots.table.index).astype(str),
        )
        names = labels + ":" + table["track"] if self.is_named else labels
        table["track"] = names.where(table["track"] != "", "")
        if parts.column and self.has_ids:
            table["movie"] = labels + ":" + table["movie"] if "movie" in table else labels
        if parts.column:
            self.spots.notes.append(
                f"Each {parts.column!r} has tracks of its own, so it is part of their names. If it is a "
                f"cell, movie or day, {column_option('replicate', parts.column)} allows for their spread."
            )
        else:
            said = self.spots.notes if parts.is_explicit else self.spots.losses
            said.append(f"Took {parts.reason} to start a new track; {_UNDO}.")
        self.is_named = True


def _piece_sizes(pieces: np.ndarray) -> float:
    return float(np.median(np.bincount(pieces)))


def _faults(table: _Table, parts: _Parts) -> int | None:
    """How many pieces and flaws these parts leave. None if what they part belongs together."""
    points, labels = table.points(), parts.labels[table.valid]
    pieces = combined(points.owner, labels)
    if pieces.max() == points.owner.max() or _piece_sizes(pieces) < 2:
        return None
    if (ordinary := _joints.usual(points, pieces)) is None:
        return None
    pairs = _joints.in_time(points, points.owner)
    joints, clashes = pieces[pairs.first] != pieces[pairs.second], _joints.clashes(pairs)
    broken = clashes | _joints.leaps(points, pairs, ordinary)
    if parts.is_explicit:
        broken |= pairs.interval > ordinary.longest
    if np.mean(_joints.share_by_owner(points, pairs, joints, broken) >= _BROKEN) < 0.5:
        return None
    if not parts.is_explicit:
        listed = _joints.in_file(points)
        changes = pieces[listed.first] != pieces[listed.second]
        goes_on = (listed.interval > 0) & ~_joints.leaps(points, listed, ordinary)
        in_one_stretch = changes.sum() == pieces.max() - points.owner.max()
        is_plausible = (clashes & joints).any() or (in_one_stretch and _piece_sizes(pieces) > 2)
        if goes_on[changes].mean() > 0.5 or not is_plausible:
            return None
    left = _joints.in_time(points, pieces)
    return int(pieces.max() + np.sum(_joints.clashes(left) | _joints.leaps(points, left, ordinary)))


def _by_columns(table: _Table) -> None:
    left = [
        _Parts(labels, "", split(name)[0] in GROUPS, name)
        for name, labels in table.body.spare.items()
    ]
    while left:
        scored = [(parts, _faults(table, parts)) for parts in left]
        useful = [
            (not x.is_explicit, faults, k)
            for k, (x, faults) in enumerate(scored)
            if faults is not None
        ]
        if not useful:
            return
        table.part(left.pop(min(useful)[2]))


def _stem(title: str) -> str:
    return re.sub(r"\d+|\b\w\b", "", title.casefold()).strip()[:6]


def _separators(table: _Table) -> tuple[np.ndarray, np.ndarray]:
    """For each row, how many empty rows are above it, and whether there is text."""
    blanks = table.body.blanks
    spacing = int(np.quantile(blanks[1:], 0.1, method="lower")) if len(blanks) > 1 else 0
    texts = np.zeros(len(blanks), bool)
    texts[list(table.body.titles)] = True
    return (blanks - spacing).clip(0) + table.unreadable, texts


def _openings(table: _Table) -> np.ndarray:
    """The rows that open a block. A separator does not count if a track runs on through it."""
    blanks, texts = _separators(table)
    opens = (blanks > 0) | texts
    opens[0] = False
    points, valid = table.points(), table.valid
    blocks = np.cumsum(opens)[valid]
    ordinary = _joints.usual(points, combined(points.owner, blocks))
    titles = [table.body.titles.get(k, "") for k in (0, *np.flatnonzero(texts & opens))]
    is_a_series = len(set(titles)) > 1 and all(titles) and len(set(map(_stem, titles))) == 1
    if ordinary is None or table.options.layout == BLOCKS:
        return opens
    pairs = _joints.in_file(points)
    crosses = blocks[pairs.first] != blocks[pairs.second]
    way = np.sign(np.median(pairs.interval[~crosses]))
    frames = way * pairs.interval / ordinary.tick
    rows = (
        valid[pairs.second]
        - valid[pairs.first]
        + np.diff(np.cumsum(blanks)[valid[[pairs.first, pairs.second]]], axis=0)[0]
    )
    runs_on = (frames > 0) & (frames <= np.maximum(rows + 0.5, ordinary.longest / ordinary.tick))
    runs_on &= ~_joints.leaps(points, pairs, ordinary) & crosses & (pairs.second == pairs.first + 1)
    for first, second in zip(
        valid[pairs.first[runs_on]], valid[pairs.second[runs_on]], strict=True
    ):
        opens[first + 1 : second + 1] &= texts[first + 1 : second + 1] & is_a_series
    return opens


def _block_names(table: _Table, opens: np.ndarray) -> np.ndarray:
    """Their titles if those differ, or else their numbers."""
    firsts = [0, *np.flatnonzero(opens)]
    names = [table.body.titles.get(k, "") for k in firsts]
    if not all(names) or len(set(names)) < len(names):
        names = [f"{name} #{k}" if name else str(k) for k, name in enumerate(names, 1)]
    return np.array(names, object)[np.cumsum(opens)]


def _blocks(table: _Table) -> Iterator[_Parts]:
    """Under ids, a title may head several blocks."""
    opens = _openings(table)
    if not opens.any():
        return
    titled = opens & np.isin(np.arange(len(opens)), list(table.body.titles))
    if table.has_ids and titled.any() and (titled != opens).any():
        yield _Parts(_block_names(table, titled), "each title or header", True)
    yield _Parts(_block_names(table, opens), "each empty row, title or header between points", True)


def _restarts(table: _Table) -> np.ndarray:
    """For each valid row, how often its id has started again so far."""
    points = table.points()
    pairs, again = _joints.in_file(points), np.zeros(len(table.valid), int)
    again[pairs.second[(pairs.interval < 0) | (pairs.second != pairs.first + 1)]] = 1
    return pd.Series(again).groupby(points.owner).cumsum().to_numpy()


def _are_new_tracks(table: _Table, turns: np.ndarray) -> bool:
    """Whether most ids come again as another particle. One that does may have been tracked twice."""
    points = table.points()
    pieces = combined(points.owner, turns)
    if _piece_sizes(pieces) < 3 or (ordinary := _joints.usual(points, pieces)) is None:
        return False
    pairs = _joints.in_time(points, points.owner)
    joints, clashes = pieces[pairs.first] != pieces[pairs.second], _joints.clashes(pairs)
    apart = clashes & (pairs.length > 1.5 * ordinary.step[points.owner[pairs.first]])
    # Tracks that each start from zero lie close together, and are told by their times alone.
    broken = (clashes if table.options.duplicates == "error" else apart) | _joints.leaps(
        points, pairs, ordinary
    )
    count = np.sum(_joints.share_by_owner(points, pairs, joints, broken) >= _BROKEN)
    recurring = len(np.unique(points.owner[turns > 0]))
    sizes = np.bincount(pieces)
    later = np.unique(pieces[turns > 0])
    return bool(
        count >= recurring / 2 and 4 * count > points.owner.max() and np.median(sizes[later]) >= 3
    )


def _by_restarts(table: _Table) -> None:
    turns = _restarts(table)
    if turns.any() and (table.options.layout == BLOCKS or _are_new_tracks(table, turns)):
        labels = pd.Series(turns + 1, table.valid).reindex(range(len(table.spots.table)))
        reason = (
            "each return of an id, or of the clock,"
            if table.has_ids
            else "each return of the clock"
        )
        table.part(
            _Parts(
                labels.ffill().bfill().astype(int).to_numpy(),
                reason,
                table.options.layout == BLOCKS,
            )
        )


def part_tracks(spots: Spots, body: Body, options: Options) -> bool:
    """Give each track a name of its own. Returns whether the table falls into blocks."""
    table, has_blocks = _Table(spots, body, options), False
    if options.layout == LONG or len(table.valid) < 2:
        return False
    if table.has_ids:
        _by_columns(table)
    for parts in _blocks(table):
        if not table.has_ids or options.layout == BLOCKS or _faults(table, parts) is not None:
            table.part(parts)
            has_blocks = True
    if not table.has_ids:
        _by_columns(table)
    _by_restarts(table)
    return has_blocks
