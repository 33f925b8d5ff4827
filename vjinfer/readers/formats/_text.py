"""A file of text: XML, JSON, a tracker's own report, or a table."""

import itertools
from pathlib import Path

from .._limits import LOOSE_TEXT, MARKUP
from .._spots import Options, Spots
from ..tables import _cells, _layout
from ..tables._plain import plain_body
from ..tables._rows import body_of
from ..tables._table import assemble, checked, read_long
from ._json import is_json, read_json
from ._mosaic import is_report, read_report
from ._mtrack2 import is_mtrack2, read_mtrack2
from ._mtrackj import is_mdf, read_mdf
from ._trackmate import read_xml

_TOP = 2**18  # bytes, which show what a larger file is


def _top(path: Path, options: Options) -> tuple[str, str]:
    """Its first whole lines, and their encoding."""
    with path.open("rb") as file:
        data = file.read(_TOP)
    encoding = options.encoding or _cells.evident_encoding(data)
    if encoding is None:
        is_cut = len(data.rstrip(bytes(range(128, 256))))  # perhaps within a letter
        encoding = "cp1252" if "\ufffd" in data[:is_cut].decode(errors="replace") else "utf-8"
    try:
        text = data.decode(encoding, errors="replace")
    except LookupError:
        text = _cells.decode(data, encoding, [])  # which says so
    text = _cells.decode(text.encode(errors="replace"), "utf-8", [])
    return text[: text.rfind("\n") + 1] or text, encoding


def _as_a_plain_table(path: Path, top: str, encoding: str, options: Options) -> Spots | None:
    try:
        table = _layout.of_text(top, options).as_long()
        options = checked(table, options)
        first = table._replace(rows=itertools.islice(table.rows, _cells.SAMPLED))
        body = plain_body(path, encoding, table, body_of(first, options), options)
    except ValueError:
        if path.stat().st_size > LOOSE_TEXT.most:
            raise
        return None
    if body is None:
        return None
    spots = assemble(table, body, options)
    spots.notes[:0] = [_cells.NOT_UTF8] * (encoding == "cp1252" and not options.encoding)
    return spots


def _is_xml(text: str) -> bool:
    return text[:1000].lstrip().startswith("<")


def _of_text(text: str, options: Options) -> Spots:
    if _is_xml(text):
        return read_xml(text, options)
    if is_json(text):
        return read_json(text, options)
    if is_mdf(text):
        return read_mdf(text)
    if is_report(text):
        return read_report(text, options)
    if is_mtrack2(text):
        return read_mtrack2(text, options)
    return read_long(_layout.of_text(text, options).as_long(), options)


def read_text(path: Path, options: Options) -> Spots:
    size, notes = path.stat().st_size, list[str]()
    if size > _TOP:
        top, encoding = _top(path, options)
        is_markup = _is_xml(top) or is_json(top)
        is_a_table = not (is_markup or top.startswith("%") or is_mdf(top) or is_mtrack2(top))
        if is_a_table and (spots := _as_a_plain_table(path, top, encoding, options)):
            return spots
        (MARKUP if is_markup else LOOSE_TEXT).check(size)
    spots = _of_text(_cells.decode(path.read_bytes(), options.encoding, notes), options)
    spots.notes[:0] = notes
    return spots
