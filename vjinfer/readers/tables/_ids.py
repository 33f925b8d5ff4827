"""Whether a table's ids follow particles from frame to frame, and which name single spots."""

import itertools
import re

import numpy as np
import pandas as pd

from ...tracks._origins import SPOT_ID
from .._spots import CLOCKS, Options, Spots, column_option, combined, filled, track_numbers
from ._header import Header, listed
from ._names import SPOTS, split
from ._rows import Body

_SWAPS = 0.1  # of the steps
_LOOKED_AT = 20_000  # rows


def unlinked(why: str, other_way: str = "") -> ValueError:
    return ValueError(
        f"it holds localisations that are not linked into tracks, since {why}; link them first, as "
        f"TrackMate or trackpy.link does, and export the tracks.{other_way}"
    )


def _possible_ids(body: Body) -> list[str]:
    each = {name: pd.unique(labels) for name, labels in body.spare.items()}
    return [
        name
        for name, distinct in each.items()
        if len(distinct) > 1 and not any(re.fullmatch(r"-?\d*[.,]\d+", x) for x in distinct)
    ]


def _has_crowded_frames(table: pd.DataFrame) -> bool:
    """Whether rows go frame by frame, with several places in most."""
    clocks = filled(table, CLOCKS)
    if not clocks:
        return False
    ticks, moves = np.diff(table[clocks[0]]), np.diff(table["x"]) != 0
    return bool("y" in table and np.sum((ticks == 0) & moves) >= max(2, 0.3 * len(ticks)))


def _seems_numbered_by_frame(table: pd.DataFrame) -> bool:
    """Whether ids count the objects of each frame, and often pass from one particle to another."""
    clocks = filled(table, CLOCKS)
    if not clocks or "y" not in table:
        return False
    clock = table[clocks[0]]
    count = min(_LOOKED_AT, len(clock)) - 1
    top = table[~(clock > np.partition(clock, count)[count])]
    spots = top[[clocks[0], "x", "y"]].assign(id=pd.to_numeric(top["track"], errors="coerce"))
    frames = spots.dropna().groupby(clocks[0])
    counts, ids = frames.size(), frames["id"]
    is_a_count = (ids.max() - ids.min() + 1 == counts).all() and ids.min().nunique() == 1
    come_and_go = (counts.diff() > 0).any() and (counts.diff() < 0).any()
    if not (is_a_count and come_and_go) or counts.max() > 1000:
        return False
    each = [in_frame.sort_values("id")[["x", "y"]].to_numpy() for _, in_frame in frames]
    swapped: list[bool] = []
    for before, after in itertools.pairwise(each[:200]):
        apart = np.linalg.norm(before[:, None] - after, axis=2)
        swapped += list(3 * apart.min(axis=1)[: len(after)] < apart.diagonal())
    return bool(np.mean(swapped) > _SWAPS)


def keep_spot_ids(spots: Spots, body: Body) -> None:
    """From a column that is named like them, and that differs within tracks."""
    by_name = {split(title)[0]: labels for title, labels in body.spare.items()}
    for labels in (by_name[name] for name in SPOTS if name in by_name):
        if combined(track_numbers(spots.table), labels).max() >= len(labels) // 2:
            spots.table[SPOT_ID] = pd.Series(labels, dtype=object, copy=False)
            return


def vet(spots: Spots, header: Header, body: Body, options: Options, has_blocks: bool) -> None:
    """With no column that might name tracks, and one place at a time, a table without ids is one track."""
    kind, table = header.format, spots.table
    as_one = f"If they are all one particle, give {column_option('track', None)}."
    if "track" in options.columns and options.columns["track"] is None:
        return
    if "track" in body.cells:
        if len(table) > 3 and track_numbers(table).max() + 1 == len(table):
            others = [
                f" If {x!r} names the tracks, give {column_option('track', x)}."
                for x in _possible_ids(body)
            ]
            why = f"{header.name('track')!r} differs in every row"
            raise unlinked(
                why, "".join(others[:1]) + f" {as_one}" * (not _has_crowded_frames(table))
            )
        if _seems_numbered_by_frame(table):
            spots.cautions.append(
                f"{header.name('track')!r} seems to count the objects of each frame, and so to pass between "
                "particles. If they are not linked, do that first, as TrackMate or trackpy.link does."
            )
    elif kind.unlinked:
        raise unlinked(kind.unlinked, f" {as_one}" * (not _has_crowded_frames(table)))
    elif not has_blocks and not kind.marks and (names := _possible_ids(body)):
        raise ValueError(
            f"found no column for track among {listed(header)}; if {names[0]!r} names the tracks, "
            f"give {column_option('track', names[0])}. If no column does, give {column_option('track', None)}."
        )
    elif not track_numbers(table).any() and _has_crowded_frames(table):
        raise unlinked("it has no ids, and several places in each frame")
