"""The rows of a long table: its points, and the empty rows, titles and headers that lie between them."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..tracks import _units
from ._cells import Rows
from ._clock_times import is_clock_time
from ._header import NUMERIC, Header, Sample, column_of, recognise
from ._names import GROUPS, are_units, split
from ._numbers import MISSING, is_number
from ._spots import Options

_STAND_INS = (MISSING - {""}) | {"inf", "-inf"}


class Long(NamedTuple):
    """A table with a row for each point."""

    header: Header
    rows: Rows  # those after the header
    sample: Sample  # the first of them that hold numbers
    delimiter: str = ""
    title: Sequence[str] = ()  # the row above the header
    notes: tuple[str, ...] = ()
    losses: tuple[str, ...] = ()
    is_made: bool = False  # its header is not the file's


@dataclass
class Body:
    """The cells of the points, by column."""

    cells: dict[str, np.ndarray]  # by role
    spare: dict[str, np.ndarray]  # by name: other columns that may be labels
    rows: np.ndarray
    blanks: np.ndarray  # how many empty rows lie just above each
    titles: dict[int, str] = field(default_factory=dict)  # above these; empty for a bare header
    passed: list[int] = field(default_factory=list)  # the rows of text


def is_value(cell: str) -> bool:
    return is_number(cell) or is_clock_time(cell) or cell.strip().casefold() in _STAND_INS


def may_be_labels(name: str, distinct: int, count: int) -> bool:
    return split(name)[0] in GROUPS or 2 * distinct <= count


def _spare_columns(table: Long) -> dict[str, int]:
    spare: dict[str, int] = {}
    for k, cell in enumerate(table.header.cells):
        distinct = len(set(column_of(table.sample, k)))
        if k not in table.header.places.values() and may_be_labels(
            cell, distinct, len(table.sample)
        ):
            spare.setdefault(cell.strip() or str(k + 1), k)
    return spare


def _as_title(cells: Sequence[str]) -> str:
    return " ".join(" ".join(cells).split()).strip("#%/-=*: ")[:100]


class _Reader:
    def __init__(self, table: Long, options: Options) -> None:
        self.table, self.options, self.header = table, options, table.header
        places = self.header.places
        self.width, self.track = len(self.header.cells), places.get("track")
        self.clock, self.x = places.get("time", places.get("frame", 0)), places["x"]
        self.known = {_as_title(self.header.cells)}  # rows that come again with each header
        self.order: list[int] | None = None  # of the columns, under a header that rearranges them

    def is_point(self, cells: Sequence[str]) -> bool:
        if is_value(cells[self.clock]):
            return not (cells[0].strip() and self._opens_a_title(cells))
        if is_value(cells[self.x]):
            return split(cells[0])[0] not in GROUPS and not cells[0].startswith("# ")
        has_id = self.track is not None and is_number(cells[self.track])
        return has_id and bool((cells[self.clock] + cells[self.x]).strip())

    def _opens_a_title(self, cells: Sequence[str]) -> bool:
        """As in 'Cell, 2', where the number falls under the time."""
        return not cells[self.x].strip() and self.clock == 1 and split(cells[0])[0] in GROUPS

    def take_units(self, cells: Sequence[str], number: int, is_first: bool) -> None:
        stated = {
            role: _units.symbol(cells[k])
            for role, k in self.header.places.items()
            if role in NUMERIC and cells[k].strip(" -")
        }
        if is_first:
            self.header.units.update(stated)
        else:
            self._check_units(stated, number)

    def _check_units(self, stated: dict[str, str | None] | dict[str, str], number: int) -> None:
        for role, unit in stated.items():
            if role in NUMERIC and unit and unit != self.header.units.get(role):
                raise ValueError(
                    f"row {number} gives {self.header.name(role)!r} another unit, {unit}; convert the "
                    "blocks to one, or save each in a file of its own."
                )

    def take_header(self, cells: Sequence[str], number: int) -> bool:
        """Whether a row is a header. The rows below it then follow its order of columns."""
        if _as_title(cells) == _as_title(self.header.cells):
            self.order = None
            return True
        again = recognise(cells, self.options)
        if not again.complete:
            return False
        names = [split(cell) for cell in cells]
        order = [names.index(x) if x in names else -1 for x in map(split, self.header.cells)]
        for role, k in self.header.places.items():
            order[k] = order[k] if order[k] >= 0 else again.places.get(role, -1)
            if order[k] < 0:
                raise ValueError(
                    f"the header in row {number} lacks {self.header.name(role)!r}; give the blocks the "
                    "same columns, or save each in a file of its own."
                )
        own = {role: names[order[k]][1] for role, k in self.header.places.items()}
        self._check_units(own, number)
        self.order = order
        return True

    def fitted(self, cells: Sequence[str]) -> Sequence[str]:
        """To the header's width and order."""
        if self.order is not None:
            return [cells[k] if 0 <= k < len(cells) else "" for k in self.order]
        return cells if len(cells) >= self.width else [*cells, *[""] * (self.width - len(cells))]

    def check_width(self, cells: Sequence[str], number: int) -> None:
        if self.table.delimiter and self.order is None and "".join(cells[self.width :]).strip():
            raise ValueError(
                f"row {number} has {len(cells)} cells under a header of {self.width}; quote text that "
                "holds the delimiter, and save decimal commas with semicolons between cells."
            )


def body_of(table: Long, options: Options) -> Body:
    reader, header, spare = _Reader(table, options), table.header, _spare_columns(table)
    pick = operator.itemgetter(*header.places.values(), *spare.values())
    numeric = [k for role, k in header.places.items() if role in NUMERIC]
    records: list[tuple[str, ...]] = []
    rows, blanks, passed, titles = [], [], [], dict[int, str]()
    empty, lone_id, extra = 0, "", header.format.extra_header_rows
    for number, raw in table.rows:
        cells = reader.fitted(raw)
        is_comment = len(raw) != reader.width and raw[:1] and raw[0].startswith("#")
        if reader.is_point(cells) and not (is_comment and not "".join(raw[2:]).strip()):
            if len(raw) > reader.width:
                reader.check_width(raw, number)
            if lone_id and reader.track is not None and not cells[reader.track].strip():
                cells = [*cells[: reader.track], lone_id, *cells[reader.track + 1 :]]
            records.append(pick(cells))
            rows.append(number)
            blanks.append(empty)
            empty, lone_id = 0, ""
        elif not (text := _as_title(raw)):
            empty += 1
        elif are_units([cells[k] for k in numeric]) and text not in reader.known:
            reader.take_units(cells, number, is_first=not records)
            reader.known.add(text)
        elif not records and extra:
            reader.known.add(text)
            extra -= 1
        else:
            passed.append(number)
            is_header = text in reader.known - {_as_title(header.cells)} or reader.take_header(
                raw, number
            )
            titles[len(records)] = titles.get(len(records)) or ("" if is_header else text)
            if reader.track is not None and text == _as_title([cells[reader.track]]):
                lone_id = cells[reader.track]
    if not records:
        raise ValueError("it has a header but no rows; export the tracks again.")
    titles[0] = titles.get(0) or _as_title(table.title)
    titles.pop(len(records), None)
    columns = list(np.array(records, object).T)
    return Body(
        dict(zip(header.places, columns, strict=False)),
        dict(zip(spare, columns[len(header.places) :], strict=True)),
        np.array(rows),
        np.array(blanks),
        titles,
        passed,
    )
