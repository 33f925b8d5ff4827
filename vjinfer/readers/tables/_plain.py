"""The body of a large table, block by block. One with nothing but points is read by column, and not by cell."""

import io
import sys
from collections.abc import Iterable

import numpy as np

from .._limits import check_rows
from .._spots import Options
from . import _numbers
from ._cells import split_lines
from ._clock_times import is_clock_time
from ._header import NUMERIC, column_of
from ._names import GROUPS, split
from ._rows import Body, Long, Reader

_EMPTY = [spelled for word in _numbers.MISSING for spelled in (word, word.upper(), word.title())]


def _by_column(
    text: str, table: Long, places: dict[int, bool], decimal: str
) -> dict[int, np.ndarray]:
    """`places` has the columns to read, and whether each holds numbers. Empty, if a row needs a closer look."""
    import pyarrow as pa
    from pyarrow import csv

    labels, names = (
        pa.dictionary(pa.int32(), pa.string()),
        list(map(str, range(len(table.sample[-1])))),
    )
    beyond = dict.fromkeys(range(len(table.header.cells), len(names)), pa.null())
    kinds = {k: pa.float64() if is_number else labels for k, is_number in places.items()} | beyond
    converting = csv.ConvertOptions(
        column_types={str(k): kind for k, kind in kinds.items()},
        include_columns=list(map(str, kinds)),
        null_values=_EMPTY,
        decimal_point=decimal,
    )
    try:
        read = csv.read_csv(
            io.BytesIO(text.encode()),
            csv.ReadOptions(use_threads=False, column_names=names),
            csv.ParseOptions(delimiter=table.delimiter, ignore_empty_lines=False),
            converting,
            pa.system_memory_pool(),
        )
    except (ValueError, KeyError):  # Arrow's errors are among these
        return {}
    columns = {}
    for k, is_number in places.items():
        column = read[str(k)].combine_chunks()
        if is_number:
            columns[k] = column.to_numpy(zero_copy_only=False)
            continue
        words = column.dictionary.to_pylist()
        if any(x.startswith(("#", ' "')) or (x.isalpha() and split(x)[0] in GROUPS) for x in words):
            return {}  # a comment or a title may lie among the points
        columns[k] = np.array(list(map(sys.intern, words)), object)[column.indices.to_numpy()]
    return columns


def long_body(table: Long, lines: int, blocks: Iterable[str], options: Options) -> Body:
    """The rows that the table has are its file's first `lines`, and `blocks` are the rest."""
    reader = Reader(table, options)
    numeric = {k for role, k in table.header.places.items() if role in NUMERIC}
    numeric = {k for k in numeric if not any(map(is_clock_time, column_of(table.sample[:20], k)))}
    sample = {str(k): column_of(table.sample, k) for k in numeric}
    decimal = options.decimal or _numbers.decimal_mark(sample, table.delimiter)
    reader.take_rows(table.rows)
    for text in blocks:
        reader.pack(numeric, decimal)
        columns = _by_column(text, table, {k: k in numeric for k in reader.places}, decimal)
        if not (columns and reader.take_columns(lines + 1, columns)):
            reader.take_rows(split_lines(text, table.delimiter, lines))
        check_rows(lines := lines + text.count("\n"))
    reader.pack(numeric, decimal)
    return reader.body()
