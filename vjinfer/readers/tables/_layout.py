"""A table's layout: where its header is, if it has one, and whether tracks lie below or beside each other.

Whatever it finds is handed on as a long table, with a row for each point.
"""

import itertools
import re
from collections.abc import Callable, Iterable, Sequence
from enum import IntEnum
from typing import NamedTuple

from .._spots import Options
from . import _headless, _wide
from ._cells import DELIMITERS, SAMPLED, SEARCHED, Row, Rows, split_lines
from ._header import EITHER, Header, column_number, recognise
from ._names import ALIASES, GROUPS, are_units, split
from ._rows import Long, is_value
from ._unstack import unstacked

_CLOCKS = frozenset(ALIASES["time"] + ALIASES["frame"])


class Certainty(IntEnum):
    """That rows hold tracks. It decides between delimiters, and between sheets."""

    NONE = 0
    NO_HEADER = 1
    DISTANCES = 2
    WIDE = 3
    NO_IDS = 4
    IDS = 5


class Layout(NamedTuple):
    certainty: Certainty
    columns: int  # that were made out, with more weight for those of the rows below
    as_long: Callable[[], Long]  # reads on, so it can be called only once


def _filled(cells: Sequence[str]) -> list[str]:
    return [cell for cell in cells if cell.strip()]


def _is_data(cells: Sequence[str]) -> bool:
    filled = _filled(cells)
    words = [cell for cell in filled if not is_value(cell)]
    if len(filled) - len(words) < max(2, len(words)):
        return False
    return not any(split(cell)[0] in _CLOCKS for cell in words)  # as in 'time, 1, 2, 3'


def _names_nothing(cells: Sequence[str]) -> bool:
    """The header that R or pandas gives to a table that had none."""
    if len(cells) > 1 and list(cells) == ["", *map(str, range(len(cells) - 1))]:
        return True
    return all(re.fullmatch(r"V\d+|X?", cell.strip()) for cell in cells) and "V2" in cells


def _is_numbered(options: Options, header: Header) -> bool:
    """Whether the user's numbers count columns. They are names if the header has them all."""
    numbers = [x for x in options.columns.values() if column_number(x) is not None]
    names = [cell.strip() for cell in header.cells]
    return not all(number in names for number in numbers)


class _Top:
    """The first rows of a table."""

    def __init__(self, rows: Rows, delimiter: str, options: Options) -> None:
        self.rows, self._rest = list(itertools.islice(rows, SEARCHED)), rows
        self.delimiter, self.options = delimiter, options
        self.filled = [k for k, (_, cells) in enumerate(self.rows) if _filled(cells)]
        is_index = bool(self.filled) and _names_nothing(self.cells(self.filled[0]))
        self.first_data = next((k for k in self.filled[is_index:] if _is_data(self.cells(k))), None)
        self.texts = [k for k in self.filled if self.first_data is None or k < self.first_data]

    def cells(self, k: int) -> Sequence[str]:
        return self.rows[k][1]

    def below(self, k: int) -> Rows:
        return itertools.chain(self.rows[k + 1 :], self._rest)

    def headers(self) -> Iterable[tuple[int, Header]]:
        for k in self.filled:
            cells = self.cells(k)
            as_pandas_numbers = _filled(cells) == list(map(str, range(len(_filled(cells)))))
            if not all(map(is_value, _filled(cells))) or (
                as_pandas_numbers and k == self.filled[0]
            ):
                yield k, recognise(cells, self.options)

    def title_above(self, k: int) -> Sequence[str]:
        return next((self.cells(j) for j in reversed(self.filled) if j < k), ())

    def names_row(self) -> int | None:
        """The last row of text above the data, but for one of units."""
        for k in reversed(self.texts if self.first_data is not None else []):
            cells = self.cells(k)
            if _names_nothing(cells):
                return None
            is_units = are_units(list(cells)) and not any(
                split(cell)[0] in _CLOCKS for cell in cells
            )
            if not is_units and "".join(cells).strip(" -=_"):
                return k
        return None

    def with_spoilt_rows(self, first: int) -> int:
        """Without a header, rows just above the first good one are data too if they hold a number."""
        for k in reversed(self.texts):
            cells = self.cells(k)
            has_number = len(cells) == len(self.cells(first)) and any(map(is_value, cells))
            is_title = split(cells[0])[0] in GROUPS or cells[0].startswith("# ")
            if not has_number or is_title or _names_nothing(cells):
                break
            first = k
        return first

    def long(self, k: int, by_number: bool) -> Long:
        rows = self.below(k)
        first = list(itertools.islice(rows, SAMPLED))
        sample = [cells for _, cells in first if _is_sampled(cells)]
        names = list(self.cells(k))
        # R's write.table gives the column of row names no heading.
        if self.delimiter not in ("", ",") and {len(_filled(x)) for x in sample} == {
            len(names) + 1
        }:
            names.insert(0, "")
        header = recognise(names, self.options, sample, by_number)
        rows = itertools.chain(first, rows)
        return Long(header, rows, sample, self.delimiter, self.title_above(k))


def _is_sampled(cells: Sequence[str]) -> bool:
    return sum(map(is_value, cells)) > 1


def _certainty(header: Header) -> Certainty:
    if header.holds == EITHER:
        return Certainty.DISTANCES
    return Certainty.IDS if "track" in header.places else Certainty.NO_IDS


def _wide_layout(top: _Top, k: int) -> Layout | None:
    names = _filled(top.cells(k))
    if len(names) < 2 or (top.delimiter and re.search("[;\t|]", "".join(names))):
        return None  # that delimiter is the wrong one
    below = [j for j in top.filled if j > k]
    plan = _wide.plan(top.cells(k), top.title_above(k), list(map(top.cells, below)), top.options)
    if plan is None:
        return None
    last = below[0] if below and are_units(list(top.cells(below[0]))) else k
    return Layout(
        Certainty.WIDE,
        len(plan.tracks),
        lambda: unstacked(plan, top.below(last), top.delimiter, top.options),
    )


def _headless_layout(top: _Top, first: int) -> Layout:
    data = [cells for _, cells in top.rows[first:] if _is_data(cells)]

    def as_long() -> Long:
        rows: list[Row] = list(top.below(first - 1))
        sample = [cells for _, cells in rows[:SAMPLED] if _is_data(cells)]
        return _headless.as_long(rows, sample, top.title_above(first), top.delimiter, top.options)

    # A wrong delimiter cuts numbers at their decimal commas, or leaves several in one cell.
    clean = sum(all(map(is_value, _filled(cells))) for cells in data)
    return Layout(Certainty.NO_HEADER, clean + len(data), as_long)


def _long_layout(top: _Top, k: int, header: Header) -> Layout:
    by_number = _is_numbered(top.options, header)
    if header.complete or header.format.instead:
        certainty = _certainty(header)
    else:
        is_given = by_number and top.first_data is not None
        certainty = Certainty.NO_HEADER if is_given else Certainty.NONE
    below = top.cells(top.filled[-1])
    columns = len(header.places) + SEARCHED * (len(below) > 1) * (len(below) == len(header.cells))
    columns += top.first_data is not None
    return Layout(certainty, columns, lambda: top.long(k, by_number))


def _heads_the_data(top: _Top, k: int, first: int) -> bool:
    """Whether a row of text has a name for each column below it, and so is no mere title."""
    width, named = len(_filled(top.cells(first))), _filled(top.cells(k))
    is_wide_enough = len(top.cells(k)) >= width and len(named) >= max(2, width - 1)
    return is_wide_enough and not any(map(is_value, named))


def find(rows: Rows, options: Options, delimiter: str = "") -> Layout | None:
    """None if all rows are empty."""
    top, partial = _Top(rows, delimiter, options), []
    if not top.filled:
        return None
    for k, header in top.headers():
        if header.complete or header.format.instead:
            return _wide_layout(top, k) or _long_layout(top, k, header)
        partial.append((k, header))
    names, first = top.names_row(), top.first_data
    if names is not None and (wide := _wide_layout(top, names)):
        return wide
    likeliest = max(partial, key=lambda found: len(found[1].places), default=None)
    if likeliest and (len(likeliest[1].places) > 1 or first is None):
        return _long_layout(top, *likeliest)
    if first is not None and (names is None or not _heads_the_data(top, names, first)):
        return _headless_layout(top, top.with_spoilt_rows(first))
    as_wide = [k for k in top.filled if _heads_the_data(top, k, top.filled[-1])]
    k = as_wide[-1] if first is not None and as_wide else top.filled[0] if names is None else names
    return _long_layout(top, k, recognise(top.cells(k), options))


def of_text(text: str, options: Options) -> Layout:
    """Find the delimiter by the layout that it reveals."""
    layouts = []
    for delimiter in DELIMITERS:
        if layout := find(split_lines(text, delimiter), options, delimiter):
            layouts.append(layout)
            if layout.certainty > Certainty.NO_HEADER:
                break
    if not layouts:
        raise ValueError("it is empty; export the tracks again.")
    return max(layouts, key=lambda layout: (layout.certainty, layout.columns))
