"""A file of text: XML, JSON, a tracker's own report, or a table."""

from pathlib import Path

from .._limits import LOOSE_TEXT, MARKUP
from .._spots import Options, Spots
from ..tables import _cells, _layout
from ..tables._plain import long_body
from ..tables._table import assemble, checked, read_long
from ._json import is_json, read_json
from ._mosaic import is_report, read_report
from ._mtrack2 import is_mtrack2, read_mtrack2
from ._mtrackj import is_mdf, read_mdf
from ._xml import is_xml, read_xml

_BLOCK = 2**18  # characters. The first so many show what a file is.
_OTHER_THAN_TABLES = (
    (is_xml, MARKUP, read_xml),
    (is_json, MARKUP, read_json),
    (is_mdf, LOOSE_TEXT, read_mdf),
    (is_report, LOOSE_TEXT, read_report),
    (is_mtrack2, LOOSE_TEXT, read_mtrack2),
)


def read_text(path: Path, options: Options) -> Spots:
    with _cells.as_text(path, options.encoding) as file:
        top, size = _cells.lines_of(file, _BLOCK), path.stat().st_size
        for is_this, limit, read in _OTHER_THAN_TABLES:
            if is_this(top):
                limit.check(size)
                return read(top + _cells.lines_of(file), options)
        table = _layout.of_text(top, options).as_long()
        if len(top) < _BLOCK:
            return read_long(table, options)
        if not table.sample:  # its tracks lie side by side
            LOOSE_TEXT.check(size)
            return read_long(
                _layout.of_text(top + _cells.lines_of(file), options).as_long(), options
            )
        options, blocks = checked(table, options), iter(lambda: _cells.lines_of(file, _BLOCK), "")
        return assemble(table, long_body(table, top.count("\n"), blocks, options), options)
