"""Rows of text cells from delimited text or a workbook, however it was saved."""

import codecs
import csv
import io
import itertools
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._arguments import option
from . import _numbers
from ._formats import Header, recognise
from ._spots import AXES, Options, check_size

Rows = Iterator[tuple[int, Sequence[str]]]  # each with its number, as an editor shows it
_SEARCHED = 200  # rows that may come before the header
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Sheet(NamedTuple):
    header: Header
    rows: Rows  # those after the header
    delimiter: str = ""


def decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """Text with plain line ends."""
    encoding = encoding or next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:2000].count(0) > len(data[:2000]) // 3:
        encoding = "utf-16-le" if data[1:2000:2].count(0) > data[:2000:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise ValueError(f"it is not {encoding} text ({error}); give its encoding.") from None
        text = data.decode("cp1252", errors="backslashreplace")
        notes.append(
            f"Not UTF-8, so read as Windows-1252; for another, use {option('encoding', 'NAME')}."
        )
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise ValueError(
            "it is not text; export the tracks as CSV, xlsx, TrackMate XML or FIESTA .mat."
        )
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _find_header(rows: Rows, options: Options) -> tuple[int, Header] | None:
    """The first complete header or, failing that, the row most like one. `rows` goes on after it."""
    best = None
    for number, cells in itertools.islice(rows, _SEARCHED):
        if not any(cell.strip() for cell in cells):
            continue
        header = recognise(cells, options.columns)
        if header.complete:
            return number, header
        if best is None or len(header.places) > len(best[1].places):
            best = number, header
    return best


def _split_lines(text: str, delimiter: str) -> Rows:
    lines = map(str.strip, io.StringIO(text)) if delimiter == " " else io.StringIO(text)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        last = 0
        for cells in reader:
            # An unclosed quote would swallow the rows below it.
            if reader.line_num > last + 1 and any(
                cell.count(delimiter) > 1 and "\n" in cell for cell in cells
            ):
                raise csv.Error(f"a quote opened in row {last + 1} runs over other rows")
            last = reader.line_num
            yield last, cells
    except csv.Error as error:
        raise ValueError(
            f"row {reader.line_num} cannot be read ({error}); check its quotes."
        ) from None


def text_sheet(text: str, options: Options) -> Sheet:
    """Find the delimiter by the header that it reveals."""
    sheets = []
    for delimiter in ",;\t| ":
        rows = _split_lines(text, delimiter)
        if found := _find_header(rows, options):
            sheets.append(Sheet(found[1], rows, delimiter))
            if found[1].complete:
                break
    if not sheets:
        raise ValueError("it is empty; export the tracks again.")
    return max(sheets, key=lambda sheet: (sheet.header.complete, len(sheet.header.places)))


def _cell_text(value: object) -> str:
    """Numbers that the workbook typed are written in exponent form, which no locale misreads."""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else f"{value:.17e}"
    return "" if value is None else str(value)


def workbook_sheet(path: Path, options: Options, notes: list[str]) -> Sheet:
    import openpyxl

    data = io.BytesIO(path.read_bytes())
    try:
        with zipfile.ZipFile(data) as archive:
            size = sum(item.file_size for item in archive.infolist())
    except zipfile.BadZipFile:
        raise ValueError("it is a damaged workbook; save it again as xlsx or CSV.") from None
    check_size(size)
    sheets = {}
    try:
        book = openpyxl.load_workbook(data, read_only=True, data_only=True)
        for page in book.worksheets:
            page.reset_dimensions()  # some writers state a wrong size
            values = page.iter_rows(values_only=True)
            rows = enumerate(([_cell_text(value) for value in row] for row in values), 1)
            if options.sheet in (None, page.title) and (found := _find_header(rows, options)):
                sheets[page.title] = Sheet(found[1], rows)
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise ValueError(
            f"it is not a readable workbook ({error}); save it as xlsx or CSV."
        ) from None
    usable = [title for title, sheet in sheets.items() if sheet.header.complete]
    if len(usable) > 1 or not sheets:
        problem = "several sheets hold tracks" if usable else "no such sheet holds anything"
        titles = ", ".join(map(repr, usable or book.sheetnames))
        raise ValueError(f"{problem}; choose one of {titles} with {option('sheet', 'NAME')}.")
    title = usable[0] if usable else next(iter(sheets))
    if len(book.sheetnames) > 1:
        notes.append(f"Read the sheet {title!r}.")
    return sheets[title]


def read_vertices(text: str) -> np.ndarray:
    for delimiter in ",;\t ":
        rows = (cells for _, cells in _split_lines(text, delimiter) if "".join(cells).strip())
        for cells in itertools.islice(rows, _SEARCHED):
            places = recognise(cells, {}).places
            if "x" in places and "y" in places:
                body = [[*row, *[""] * len(cells)] for row in rows]
                columns = {
                    a: np.array([row[places[a]] for row in body], object)
                    for a in AXES
                    if a in places
                }
                return np.column_stack(list(_numbers.parse(columns, None, delimiter).values()))
    raise ValueError("it has no columns x and y; give the path's vertices under those names.")
