"""Rows of text cells from delimited text or a workbook, however it was saved."""

import codecs
import csv
import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from ..._arguments import option
from .._limits import WORKBOOK

Row = tuple[int, Sequence[str]]  # with its number, as an editor shows it
Rows = Iterator[Row]
DELIMITERS = ",;\t| "
SEARCHED = 200  # rows that may come before the header
SAMPLED = 1000  # rows under it, which settle what its names leave open
NOT_UTF8 = f"Not UTF-8, so read as Windows-1252; for another, use {option('encoding', 'NAME')}."
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Strict Open XML differs from the usual kind, for our purposes, only in its namespaces.
_STRICT = b"http://purl.oclc.org/ooxml/"
_USUAL = b"http://schemas.openxmlformats.org/"
_NAMESPACES = {
    b"spreadsheetml/main": b"spreadsheetml/2006/main",
    b"officeDocument/relationships": b"officeDocument/2006/relationships",
}


def evident_encoding(data: bytes) -> str | None:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:2000].count(0) > len(data[:2000]) // 3:
        return "utf-16-le" if data[1:2000:2].count(0) > data[:2000:2].count(0) else "utf-16-be"
    return encoding


def decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """Text with plain line ends."""
    encoding = encoding or evident_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise ValueError(f"it is not {encoding} text ({error}); give its encoding.") from None
        text = data.decode("cp1252", errors="backslashreplace")
        notes.append(NOT_UTF8)
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise ValueError(
            "it is not text, nor in a format that is known; export the tracks as CSV or xlsx."
        )
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def split_lines(text: str, delimiter: str) -> Rows:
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


def _cell_text(value: object) -> str:
    """Numbers that the workbook typed are written in exponent form, which no locale misreads."""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else f"{value:.17e}"
    return "" if value is None else str(value)


def typed_rows(rows: Iterable[Iterable[object]], first: int = 1) -> Rows:
    """Text for cells that are numbers, dates or None."""
    return enumerate(([_cell_text(value) for value in row] for row in rows), first)


def _as_usual(archive: zipfile.ZipFile) -> io.BytesIO:
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as copy:
        for name in archive.namelist():
            content = archive.read(name)
            for strict, usual in _NAMESPACES.items():
                content = content.replace(_STRICT + strict, _USUAL + usual)
            copy.writestr(name, content)
    return data


def is_workbook(start: bytes) -> bool:
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("it is an old or locked Excel workbook; save it as xlsx or CSV.")
    return start.startswith(b"PK\x03\x04")


def _guarded(rows: Rows) -> Rows:
    try:
        yield from rows
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise _unreadable(error) from None


def _unreadable(error: Exception) -> ValueError:
    return ValueError(
        f"it is not a readable workbook ({error}); save it as an ordinary xlsx or CSV."
    )


def workbook_sheets(path: Path) -> dict[str, Rows]:
    import openpyxl

    WORKBOOK.check(path.stat().st_size)
    data = io.BytesIO(path.read_bytes())
    try:
        archive = zipfile.ZipFile(data)
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise ValueError("it is a damaged workbook; save it again as xlsx or CSV.") from None
    WORKBOOK.check(sum(item.file_size for item in archive.infolist()))
    try:
        if "_rels/.rels" in archive.namelist() and _STRICT in archive.read("_rels/.rels"):
            data = _as_usual(archive)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and the like
            book = openpyxl.load_workbook(data, read_only=True, data_only=True)
        for page in book.worksheets:
            page.reset_dimensions()  # some writers state a wrong size
    except Exception as error:
        raise _unreadable(error) from None
    return {
        page.title: _guarded(typed_rows(page.iter_rows(values_only=True)))
        for page in book.worksheets
    }
