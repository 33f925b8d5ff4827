"""Rows of text cells from delimited text or a workbook, however it was saved."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from charset_normalizer import from_bytes

from ..._arguments import option
from .._limits import WORKBOOK

Row = tuple[int, Sequence[str]]  # with its number, as an editor shows it
Rows = Iterator[Row]
DELIMITERS = ",;\t| "
SEARCHED = 200  # rows that may come before the header
SAMPLED = 1000  # rows under it, which settle what its names leave open
# Left to choose among all encodings, the library takes a lone µ of Windows-1252 for another letter.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
_NOT_TEXT = (
    "it is not text, nor in a format that is known; export the tracks as CSV or xlsx, or name its encoding "
    f"with {option('encoding', 'NAME')}."
)
# Strict Open XML differs from the usual kind, for our purposes, only in its namespaces.
_STRICT = b"http://purl.oclc.org/ooxml/"
_USUAL = b"http://schemas.openxmlformats.org/"
_NAMESPACES = {
    b"spreadsheetml/main": b"spreadsheetml/2006/main",
    b"officeDocument/relationships": b"officeDocument/2006/relationships",
}


@contextmanager
def as_text(path: Path, encoding: str | None = None) -> Iterator[TextIO]:
    """The open file, with plain line ends."""
    if encoding is None:
        found = from_bytes(path.read_bytes(), threshold=1, cp_isolation=_ENCODINGS)
        # By its ranking, a label such as ΔN in UTF-8 is likelier to be Windows-1252.
        if not (encoding := min((x.encoding for x in found), key="utf_8".__ne__, default="")):
            raise ValueError(_NOT_TEXT)
        del found  # which holds the file
    try:
        with path.open(encoding=encoding) as file:
            yield file
    except UnicodeError as error:
        raise ValueError(f"it is not {encoding} text ({error}); give its encoding.") from None


def lines_of(file: TextIO, size: int = -1) -> str:
    """The next whole lines, of about this many characters; by default all."""
    text = (file.read(size) + file.readline()).lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise ValueError(_NOT_TEXT)
    return text


def text_of(path: Path) -> str:
    with as_text(path) as file:
        return lines_of(file)


def split_lines(text: str, delimiter: str, before: int = 0) -> Rows:
    """`before` counts the lines above this text."""
    lines = map(str.strip, io.StringIO(text)) if delimiter == " " else io.StringIO(text)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        last = 0
        for cells in reader:
            # An unclosed quote would swallow the rows below it.
            if reader.line_num > last + 1 and any(
                cell.count(delimiter) > 1 and "\n" in cell for cell in cells
            ):
                raise csv.Error(f"a quote opened in row {before + last + 1} runs over other rows")
            last = reader.line_num
            yield before + last, cells
    except csv.Error as error:
        raise ValueError(
            f"row {before + reader.line_num} cannot be read ({error}); check its quotes."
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
