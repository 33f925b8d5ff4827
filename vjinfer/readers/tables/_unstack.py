"""From tracks that lie side by side to a long table."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from .._guesses import Caution
from .._spots import Options
from ._cells import Row
from ._header import CLOCKS, POSITION, STEP, column_number, recognise
from ._labels import told_apart
from ._numbers import MISSING
from ._rows import Long, is_value


class Plan(NamedTuple):
    """Where the tracks of a wide table are."""

    tracks: dict[str, dict[str, int]]  # for each name, the column of each role
    headings: dict[str, str]  # of the long table, by role
    notes: tuple[str, ...] = ()
    cautions: tuple[Caution, ...] = ()


class _Point(NamedTuple):
    row: int
    order: int  # among the rows, which is its frame if there is no clock
    cells: dict[str, str]  # by role


def names_of(groups: list[dict[str, int]], tags: list[str], title: Sequence[str]) -> list[str]:
    """From the header, or the row above it, or else by number."""
    shared = {k for k, count in Counter(k for x in groups for k in x.values()).items() if count > 1}
    titles = []
    for group in groups:
        distinct = sorted(set(group.values()) - shared)
        titles.append(
            next((title[k].strip() for k in distinct if k < len(title) and title[k].strip()), "")
        )
    return tags if told_apart(tags) == tags else told_apart(titles)


def pairs(places: list[int], clock: str, options: Options, clock_first: bool = True) -> Plan:
    """Every two of these columns. The user's numbers for the first pair give their order."""
    if len(places) % 2 or not places:
        raise ValueError(f"its {len(places)} columns do not make pairs; remove the odd one.")
    chosen = {role: column_number(name) for role, name in options.columns.items()}
    if places[1] in map(chosen.get, CLOCKS) or chosen.get(POSITION) == places[0]:
        clock_first = False
    roles = (clock, "x") if clock_first else ("x", clock)
    groups = [dict(zip(roles, places[k:], strict=False)) for k in range(0, len(places), 2)]
    return Plan({str(k): x for k, x in enumerate(groups, 1)}, {clock: clock, "x": POSITION})


def _points(group: dict[str, int], rows: list[Row]) -> list[_Point]:
    """From a track's first position to its last."""
    points = [
        _Point(row, order, {role: cells[k] if k < len(cells) else "" for role, k in group.items()})
        for order, (row, cells) in enumerate(rows)
    ]
    held = [x.order for x in points if x.cells["x"].strip().casefold() not in MISSING]
    return points[held[0] : held[-1] + 1] if held else []


def _padding(points: list[_Point]) -> int:
    """How many rows fill both the clock and the position of a track up to the length of the others."""
    is_fill = [
        all(re.fullmatch(r"\s*(0|-1)[.,]?0*\s*", x.cells.get(role, "0")) for role in (*CLOCKS, "x"))
        for x in points
    ]
    return 0 if all(is_fill[1:]) else is_fill[::-1].index(False)


def _rows(name: str, points: list[_Point], roles: list[str]) -> Iterator[Row]:
    label = name
    for row, order, cells in points:
        if own_id := cells.get("track", "").strip():
            label = f"{name}:{own_id}"
        if any(is_value(cells.get(role, "")) for role in roles):
            yield row, [label, *(cells.get(role, str(order)) for role in roles)]
        else:
            yield row, [" ".join(cells.values())]


def unstacked(plan: Plan, rows: Iterable[Row], delimiter: str, options: Options) -> Long:
    headings = {role: words for role, words in plan.headings.items() if role != "track"}
    notes = [f"Read {len(plan.tracks)} tracks that lie side by side.", *plan.notes]
    if lacks_a_clock := headings.keys().isdisjoint(CLOCKS):
        headings["frame"] = "frame"
    stated = {role: headings["x"] for role in (POSITION, STEP) if options.columns.get(role)}
    off = {role: None for role, name in options.columns.items() if name is None and role != "track"}
    header = recognise(["track", *headings.values()], replace(options, columns=stated | off))
    clocks = {group.get("time", group.get("frame")) for group in plan.tracks.values()}
    rows, stacked, zeros = list(rows), list[Row](), 0
    for name, group in plan.tracks.items():
        points = _points(group, rows)
        padding = _padding(points) if len(clocks) > 1 else 0
        stacked += _rows(name, points[: len(points) - padding], list(headings))
        zeros += padding
    cautions = [
        *plan.cautions,
        *(
            [f"Left out {zeros:,} rows of zeros or -1 that pad the ends of tracks."]
            if zeros
            else []
        ),
    ]
    return Long(
        header, iter(stacked), (), delimiter, (), tuple(notes), tuple(cautions), True, lacks_a_clock
    )
