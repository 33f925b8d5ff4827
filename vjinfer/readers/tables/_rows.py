"""The rows of a long table: its points, and the empty rows, titles and headers that lie between them."""

import operator
import sys
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...tracks import _units
from .._guesses import Caution, Ground, Reading, settle
from .._spots import Options
from ._cells import Rows
from ._clock_times import is_clock_time
from ._header import NUMERIC, Header, Sample, column_of, recognise
from ._names import GROUPS, SPOTS, are_units, split
from ._numbers import MISSING, is_number, parse

_LONGEST_TITLE = 100
_STAND_INS = (MISSING - {""}) | {"inf", "-inf"}


class Long(NamedTuple):
    """A table with a row for each point."""

    header: Header
    rows: Rows  # those after the header
    sample: Sample  # the first of them that hold numbers
    delimiter: str = ""
    title: Sequence[str] = ()  # the row above the header
    notes: tuple[str, ...] = ()
    cautions: tuple[Caution, ...] = ()
    is_made: bool = False  # its header is not the file's
    rows_are_frames: bool = False  # it had no clock


@dataclass
class Body:
    """The cells of the points, by column."""

    cells: dict[str, np.ndarray]  # by role
    spare: dict[str, np.ndarray]  # by name: other columns that may be labels
    rows: np.ndarray
    blanks: np.ndarray  # how many empty rows lie just above each
    titles: dict[int, str] = field(default_factory=dict)  # above these; empty for a bare header
    passed: list[int] = field(default_factory=list)  # the rows of text
    cut_off: int = 0  # the last row, if it was left out for ending too soon
    # By row and column: the cells that are no numbers, where `cells` has numbers.
    spoilt: dict[tuple[int, int], str] = field(default_factory=dict)


def is_value(cell: str) -> bool:
    return is_number(cell) or is_clock_time(cell) or cell.strip().casefold() in _STAND_INS


def is_spare(header: Header, place: int, distinct: int, count: int) -> bool:
    """Whether a column without a role may hold labels."""
    name = split(header.cells[place])[0]
    is_free = place not in header.places.values() and name not in header.format.never.split()
    names_spots = name in SPOTS and "track" in header.places
    return is_free and (name in GROUPS or names_spots or 2 * distinct <= count)


def spare_columns(table: Long) -> dict[str, int]:
    spare: dict[str, int] = {}
    for k, cell in enumerate(table.header.cells):
        if is_spare(table.header, k, len(set(column_of(table.sample, k))), len(table.sample)):
            spare.setdefault(cell.strip() or str(k + 1), k)
    return spare


def one_unit(name: str, in_header: str | None, below: str) -> str:
    """Of a column that has a row of units. Other words in a header's brackets do not count."""
    readings = [
        Reading(unit, unit, f"remove the {other}", Ground.STATED, f"{where} says {unit}")
        for unit, where, other in (
            (in_header, "its header", "row of units"),
            (below, "the row below", "header's unit"),
        )
        if unit and (unit is below or _units.known(unit))
    ]
    return settle(f"the unit of {name!r}", readings, [])


def _as_text(cells: Sequence[str]) -> str:
    return " ".join(" ".join(cells).split()).strip("#%/-=*: ")


class Reader:
    """Takes the rows in order, and keeps the cells that are wanted."""

    def __init__(self, table: Long, options: Options) -> None:
        self._delimiter, self._options, self._header = table.delimiter, options, table.header
        places, self._spare = table.header.places, spare_columns(table)
        self.places = [*places.values(), *self._spare.values()]
        self._pick, self._title = operator.itemgetter(*self.places), table.title
        self._numeric = {role: k for role, k in places.items() if role in NUMERIC}
        self._width, self._track = len(table.header.cells), places.get("track")
        self._clock, self._x = places.get("time", places.get("frame", 0)), places["x"]
        self._order: list[int] | None = None  # of the columns, under a header that rearranges them
        self._subheadings: set[str] = set()  # rows that may come again with each header
        self._empty, self._lone_id = 0, ""  # since the last point
        self._records: list[tuple[str, ...]] = []
        self._rows: list[int] = []
        self._blanks: list[int] = []
        self._packed: list[np.ndarray] = []  # earlier points: their rows, blanks and columns
        self._count, self._spoilt = 0, dict[tuple[int, int], str]()
        self._short: list[tuple[int, int]] = []  # the first points with too few cells, and how many
        self._passed: list[int] = []
        self._titles: dict[int, str] = {}

    def _fitted(self, cells: Sequence[str]) -> Sequence[str]:
        """To the header's width and order."""
        if self._order is not None:
            return [cells[k] if 0 <= k < len(cells) else "" for k in self._order]
        return cells if len(cells) >= self._width else [*cells, *[""] * (self._width - len(cells))]

    def _is_comment(self, raw: Sequence[str]) -> bool:
        return (
            0 < len(raw) != self._width and raw[0].startswith("#") and not "".join(raw[2:]).strip()
        )

    def _is_point(self, cells: Sequence[str]) -> bool:
        """A title such as 'Cell, 2' is none, though its number falls under the time or the position."""
        clock, x = cells[self._clock], cells[self._x]
        if is_value(clock):
            return bool(x.strip()) or self._clock != 1 or split(cells[0])[0] not in GROUPS
        if is_value(x):
            return split(cells[0])[0] not in GROUPS and not cells[0].startswith("# ")
        return (
            self._track is not None and is_number(cells[self._track]) and bool((clock + x).strip())
        )

    def _take_point(self, number: int, raw: Sequence[str], cells: Sequence[str]) -> None:
        if (
            len(raw) > self._width
            and self._delimiter
            and not self._order
            and "".join(raw[self._width :]).strip()
        ):
            raise ValueError(
                f"row {number} has {len(raw)} cells under a header of {self._width}; quote text that "
                "holds the delimiter, and save decimal commas with semicolons between cells."
            )
        if self._lone_id and self._track is not None and not cells[self._track].strip():
            cells = [*cells[: self._track], self._lone_id, *cells[self._track + 1 :]]
        self._records.append(self._pick(cells))
        self._rows.append(number)
        self._blanks.append(self._empty)
        self._empty, self._lone_id, self._count = 0, "", self._count + 1
        if len(raw) < self._width and self._delimiter and len(self._short) < 2:
            self._short.append((number, len(raw)))

    def _check_units(self, number: int, stated: Mapping[str, str | None]) -> None:
        for role, unit in stated.items():
            if unit and unit != self._header.units.get(role):
                raise ValueError(
                    f"row {number} gives {self._header.name(role)!r} another unit, {unit}; convert the "
                    "blocks to one, or save each in a file of its own."
                )

    def _take_units(self, number: int, cells: Sequence[str]) -> None:
        stated = {
            role: _units.symbol(cells[k])
            for role, k in self._numeric.items()
            if cells[k].strip(" -()[]")
        }
        if self._count:
            self._check_units(number, stated)
            return
        for role, unit in stated.items():
            self._header.units[role] = one_unit(
                self._header.name(role), self._header.units[role], unit
            )

    def _take_header(self, number: int, raw: Sequence[str]) -> bool:
        """Whether a row is a header. The rows below it then follow its order of columns."""
        if _as_text(raw) == _as_text(self._header.cells):
            self._order = None
            return True
        if not (again := recognise(raw, self._options)).complete:
            return False
        names = [split(cell) for cell in raw]
        order = [names.index(x) if x in names else -1 for x in map(split, self._header.cells)]
        for role, k in self._header.places.items():
            order[k] = order[k] if order[k] >= 0 else again.places.get(role, -1)
            if order[k] < 0:
                raise ValueError(
                    f"the header in row {number} lacks {self._header.name(role)!r}; give the blocks the "
                    "same columns, or save each in a file of its own."
                )
        self._check_units(number, {role: names[order[k]][1] for role, k in self._numeric.items()})
        self._order = order
        return True

    def _take_text(self, number: int, raw: Sequence[str], cells: Sequence[str]) -> None:
        text, place = _as_text(raw), self._count
        if are_units([cells[k] for k in self._numeric.values()]):
            self._take_units(number, cells)
        elif not place and len(self._subheadings) < self._header.format.extra_header_rows:
            self._subheadings.add(text)
        elif text not in self._subheadings:
            self._passed.append(number)
            title = "" if self._take_header(number, raw) else text[:_LONGEST_TITLE]
            self._titles[place] = self._titles.get(place) or title
            if self._track is not None and text == _as_text([cells[self._track]]):
                self._lone_id = cells[self._track]

    def take_rows(self, rows: Rows) -> None:
        for number, raw in rows:
            cells = self._fitted(raw)
            if self._is_point(cells) and not self._is_comment(raw):
                self._take_point(number, raw, cells)
            elif _as_text(raw):
                self._take_text(number, raw, cells)
            else:
                self._empty += 1

    def _append(self, *columns: np.ndarray) -> None:
        """In place, since joining pieces would need the room twice."""
        self._packed = self._packed or [np.empty(0, x.dtype) for x in columns]
        for whole, more in zip(self._packed, columns, strict=True):
            whole.resize(len(whole) + len(more), refcheck=False)
            whole[-len(more) :] = more

    def take_columns(self, first: int, columns: Mapping[int, np.ndarray]) -> bool:
        """Whether it could: every row must be a point, under the first header."""
        clock = columns[self._clock]
        if self._order or self._lone_id or clock.dtype == object or np.isnan(clock).any():
            return False
        blanks = np.zeros(len(clock), np.int32)
        blanks[0], self._empty, self._count = self._empty, 0, self._count + len(clock)
        rows = np.arange(first, first + len(clock), dtype=np.int32)
        self._append(rows, blanks, *(columns[k] for k in self.places))
        return True

    def pack(self, numeric: Collection[int] = (), decimal: str = ".") -> None:
        """Make arrays of the cells so far, and numbers of those in these columns, which saves memory."""
        if not self._records:
            return
        rows, columns = np.array(self._rows, np.int32), []
        for k, cells in zip(self.places, zip(*self._records, strict=True), strict=True):
            column = np.array(cells if k in numeric else list(map(sys.intern, cells)), object)
            if k in numeric:
                column = parse({"": column}, decimal, self._delimiter)[""]
                self._spoilt |= {(rows[i], k): cells[i] for i in np.flatnonzero(np.isinf(column))}
            columns.append(column)
        self._append(rows, np.array(self._blanks, np.int32), *columns)
        self._records, self._rows, self._blanks = [], [], []

    def body(self) -> Body:
        """A last row that alone lacks cells was cut off, perhaps within a number."""
        self.pack()
        if not self._count:
            raise ValueError("it has a header but no rows; export the tracks again.")
        rows, blanks, *columns = self._packed
        roles, last = self._header.places, int(rows[-1])
        is_cut = self._count > 2 and any(self._short == [(last, k + 1)] for k in roles.values())
        kept = slice(self._count - is_cut)
        titles = self._titles | {0: self._titles.get(0) or _as_text(self._title)[:_LONGEST_TITLE]}
        return Body(
            {role: column[kept] for role, column in zip(roles, columns, strict=False)},
            {name: x[kept] for name, x in zip(self._spare, columns[len(roles) :], strict=True)},
            rows[kept],
            blanks[kept],
            {place: title for place, title in titles.items() if place < kept.stop},
            self._passed,
            last * is_cut,
            self._spoilt,
        )


def body_of(table: Long, options: Options) -> Body:
    reader = Reader(table, options)
    reader.take_rows(table.rows)
    return reader.body()
