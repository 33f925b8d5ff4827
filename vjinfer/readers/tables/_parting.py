"""Tell apart the tracks that a table gives one name, or none.

Blocks, a column such as 'cell', or a clock that starts again may each part them. Each counts only if
the pieces that it makes do not continue each other, so a stray empty row or a column of states does not.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._spots import (
    AXES,
    BLOCKS,
    CLOCKS,
    LONG,
    Options,
    Spots,
    column_option,
    combined,
    filled,
    track_numbers,
)
from . import _blocks, _joints
from ._joints import Points
from ._names import ALIASES, GROUPS, split
from ._rows import Body

_BROKEN = (
    0.3  # of an id's joints. Of two tracks that overlap in time, every other joint is a clash.
)
_USUAL_IDS = frozenset(ALIASES["track"])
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
        clocks = filled(table, CLOCKS)
        axes = filled(table, AXES) or ["x"]
        clock = table[clocks[0]].to_numpy() if clocks else np.full(len(table), np.nan)
        place = [table[axis].to_numpy() for axis in axes]
        has_id = (table["track"] != "").to_numpy()
        is_valid = np.isfinite(clock) & np.all([np.isfinite(x) for x in place], axis=0) & has_id
        self.valid = np.flatnonzero(is_valid).astype(np.int32)
        self.unreadable = ~np.isfinite(clock)
        rows = self.valid if len(self.valid) < len(table) else slice(None)
        self._clock, self._place = clock[rows], [along[rows] for along in place]
        self.is_named = spots.has_ids
        self.points = self._points()

    def _points(self) -> Points:
        owner = combined(track_numbers(self.spots.table)[self.valid])
        return Points(self._clock, self._place, owner)

    def part(self, parts: _Parts) -> None:
        table, labels = (
            self.spots.table,
            pd.Series(parts.labels, self.spots.table.index).astype(str),
        )
        names = labels + ":" + table["track"] if self.is_named else labels
        table["track"] = names.where(table["track"] != "", "")
        if parts.column and self.spots.has_ids:
            table["movie"] = labels + ":" + table["movie"] if "movie" in table else labels
        if parts.column:
            self.spots.notes.append(
                f"Each {parts.column!r} has tracks of its own, so it is part of their names. If it is a "
                f"cell, movie or day, {column_option('replicate', parts.column)} allows for their spread."
            )
        else:
            said = self.spots.notes if parts.is_explicit else self.spots.cautions
            said.append(f"Took {parts.reason} to start a new track; {_UNDO}.")
        self.is_named, self.points = True, self._points()


def _piece_sizes(pieces: np.ndarray) -> float:
    return float(np.median(np.bincount(pieces)))


def _faults(table: _Table, parts: _Parts) -> int | None:
    """How many pieces and flaws these parts leave. None if what they part belongs together."""
    points, labels = table.points, parts.labels[table.valid]
    pieces = combined(points.owner, labels)
    if pieces.max() == points.owner.max() or _piece_sizes(pieces) < 2:
        return None
    if (ordinary := _joints.usual(points, pieces)) is None:
        return None
    pairs = _joints.in_time(points, points.owner)
    joints, clashes = pieces[pairs.first] != pieces[pairs.second], _joints.clashes(pairs)
    broken = clashes | _joints.leaps(points, pairs, ordinary)
    if parts.is_explicit:
        broken |= (pairs.interval > ordinary.longest) | _joints.breaks(points, pairs, ordinary)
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


def _note_unused(table: _Table, columns: list[_Parts]) -> None:
    owner = table.points.owner
    for parts in columns:
        pieces = combined(owner, parts.labels[table.valid])
        if pieces.max() > owner.max() and _piece_sizes(pieces) > 2:
            table.spots.cautions.append(
                f"{parts.column!r} changes within some tracks, which run on through that and were kept whole. If "
                f"each has tracks of its own, give {column_option('replicate', parts.column)}."
            )


def _by_columns(table: _Table) -> None:
    """Ids that the user chose overrule the file's others, unless they put a track in two places."""
    points = table.points
    is_settled = (
        "track" in table.options.columns
        and not _joints.clashes(_joints.in_time(points, points.owner)).any()
    )
    left = [
        _Parts(labels, "", split(name)[0] in GROUPS, name)
        for name, labels in table.body.spare.items()
        if not (is_settled and split(name)[0] in _USUAL_IDS)
    ]
    while left:
        scored = [(parts, _faults(table, parts)) for parts in left]
        useful = [
            (not x.is_explicit, faults, k)
            for k, (x, faults) in enumerate(scored)
            if faults is not None
        ]
        if not useful:
            return _note_unused(table, [parts for parts in left if parts.is_explicit])
        table.part(left.pop(min(useful)[2]))


def _by_blocks(table: _Table) -> bool:
    """Under ids, a title may head several blocks, so titles are tried first."""
    body, is_forced = table.body, table.options.layout == BLOCKS
    opens = _blocks.separators(body, table.unreadable)
    if opens.any() and not is_forced:
        found, opens = opens.sum(), _blocks.true_openings(opens, body, table.points, table.valid)
        if opens.sum() < found and not table.spots.has_ids:
            table.spots.cautions.append(
                f"A track runs on through {found - opens.sum()} empty rows, titles or headers, and was kept whole; "
                "layout='blocks' (--layout blocks) parts it there."
            )
    titled, was_parted = opens & _blocks.has_text_above(body), False
    ways = {"each empty row, title or header between points": opens}
    if table.spots.has_ids and (titled != opens).any():
        ways = {"each title or header": titled} | ways
    for reason, way in ways.items():
        if not way.any():
            continue
        parts = _Parts(_blocks.block_names(way, body), reason, True)
        if is_forced or not table.spots.has_ids or _faults(table, parts) is not None:
            table.part(parts)
            was_parted = True
    return was_parted


def _restarts(table: _Table) -> np.ndarray:
    """For each valid row, how often its id has started again so far."""
    owner = table.points.owner
    order = np.argsort(owner, kind="stable").astype(np.int32)
    again = (np.diff(table.points.clock[order]) < 0) | (np.diff(order) != 1)
    is_first = np.append(True, np.diff(owner[order]) != 0)
    counts = np.cumsum(np.append(False, again) & ~is_first, dtype=np.int32)
    turns = np.empty_like(counts)
    turns[order] = counts - np.maximum.accumulate(counts * is_first)
    return turns


def _are_new_tracks(table: _Table, turns: np.ndarray) -> bool:
    """Whether most ids come again as another particle. One that does may have been tracked twice."""
    points = table.points
    pieces = combined(points.owner, turns)
    if _piece_sizes(pieces) < 3 or (ordinary := _joints.usual(points, pieces)) is None:
        return False
    pairs = _joints.in_time(points, points.owner)
    joints, clashes = pieces[pairs.first] != pieces[pairs.second], _joints.clashes(pairs)
    apart = clashes & (pairs.length > 1.5 * ordinary.step[points.owner[pairs.first]])
    # Tracks that each start from zero lie close together, and are told by their times alone.
    at_odds = clashes if table.options.duplicates == "error" else apart
    broken = at_odds | _joints.leaps(points, pairs, ordinary)
    count = np.sum(_joints.share_by_owner(points, pairs, joints, broken) >= _BROKEN)
    recurring, ids = len(np.unique(points.owner[turns > 0])), points.owner.max() + 1
    are_long = _piece_sizes(combined(pieces[turns > 0])) >= 3
    return bool(are_long and count >= max(recurring / 2, ids / 4))


def _by_restarts(table: _Table) -> None:
    turns, is_forced = _restarts(table), table.options.layout == BLOCKS
    if turns.any() and (is_forced or _are_new_tracks(table, turns)):
        labels = pd.Series(turns + 1, table.valid).reindex(table.spots.table.index).ffill().bfill()
        reason = (
            "each return of an id, or of the clock,"
            if table.spots.has_ids
            else "each return of the clock"
        )
        table.part(_Parts(labels.astype(int).to_numpy(), reason, is_forced))


def part_tracks(spots: Spots, body: Body, options: Options) -> bool:
    """Give each track a name of its own. Returns whether the table falls into blocks."""
    table = _Table(spots, body, options)
    if options.layout == LONG or len(table.valid) < 2:
        return False
    if table.spots.has_ids:
        _by_columns(table)
    has_blocks = _by_blocks(table)
    if not table.spots.has_ids:
        _by_columns(table)
    _by_restarts(table)
    return has_blocks
