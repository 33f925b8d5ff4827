"""The body of a large table that has nothing but points under its header, read by column and not by cell."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .._limits import check_rows
from .._spots import Options
from . import _numbers
from ._header import NUMERIC, column_of
from ._names import GROUPS, split
from ._rows import Body, Long, spare_columns

if TYPE_CHECKING:
    from pyarrow import Array, RecordBatch

_BLOCK = 2**17  # bytes
_EMPTY = [spelled for word in _numbers.MISSING for spelled in (word, word.upper(), word.title())]


def _batches(
    path: Path, encoding: str, table: Long, first_row: int, decimal: str, places: dict[int, bool]
) -> Iterator["RecordBatch"]:
    """`places` has the columns to read, and whether each holds numbers."""
    import pyarrow as pa
    from pyarrow import csv

    width = len(table.sample[-1])
    labels = pa.dictionary(pa.int32(), pa.string())
    reading = csv.ReadOptions(
        use_threads=False,
        block_size=_BLOCK,
        skip_rows=first_row - 1,
        column_names=list(map(str, range(width))),
        encoding=encoding,
    )
    converting = csv.ConvertOptions(
        column_types={str(k): pa.float64() if x else labels for k, x in places.items()},
        include_columns=list(map(str, places)),
        null_values=_EMPTY,
        decimal_point=decimal,
    )
    parsing = csv.ParseOptions(delimiter=table.delimiter, ignore_empty_lines=False)
    with csv.open_csv(str(path), reading, parsing, converting, pa.system_memory_pool()) as reader:
        yield from reader


def _lines(path: Path) -> int:
    """At least as many as it has."""
    with path.open("rb") as file:
        counts = [(x.count(b"\n"), x.count(b"\r")) for x in iter(lambda: file.read(_BLOCK), b"")]
    return int(np.sum(counts, axis=0).max()) + 1


def _array(column: "Array") -> np.ndarray:
    """Equal labels share one string."""
    if not hasattr(column, "dictionary"):
        return column.to_numpy(zero_copy_only=False)
    names = column.dictionary.to_pylist()
    if any(x.startswith(("#", ' "')) or (x.isalpha() and split(x)[0] in GROUPS) for x in names):
        raise ValueError("a comment or a title may lie among the points")
    return np.array(list(map(sys.intern, names)), object)[column.indices.to_numpy()]


def _columns(
    batches: Iterator["RecordBatch"], places: dict[int, bool], most: int
) -> dict[int, np.ndarray]:
    columns, count = {k: np.empty(most, float if x else object) for k, x in places.items()}, 0
    for batch in batches:
        for of_column, column in zip(columns.values(), batch.columns, strict=True):
            of_column[count : count + len(batch)] = _array(column)
        count += len(batch)
    return {k: of_column[:count] for k, of_column in columns.items()}


def _is_regular(table: Long, top: Body) -> bool:
    width = len(table.header.cells)
    are_full = all(
        len(x) == width or (len(x) > width and not "".join(x[width:])) for x in table.sample[-100:]
    )
    return are_full and all(row < top.rows[0] for row in top.passed)


def plain_body(path: Path, encoding: str, table: Long, top: Body, options: Options) -> Body | None:
    """`top` is the body of the file's first rows. None if any row needs a closer look."""
    roles, spare = table.header.places, spare_columns(table)
    if not table.sample or not _is_regular(table, top):
        return None
    numeric = {role: k for role, k in roles.items() if role in NUMERIC}
    sample = {role: column_of(table.sample, k) for role, k in numeric.items()}
    places = {k: k in numeric.values() for k in (*roles.values(), *spare.values())}
    check_rows(lines := _lines(path))
    try:
        decimal = options.decimal or _numbers.decimal_mark(sample, table.delimiter)
        batches = _batches(path, encoding, table, int(top.rows[0]), decimal, places)
        columns = _columns(batches, places, lines)
    except (ValueError, KeyError):  # Arrow's errors are among these
        return None
    is_blank = np.isnan(columns[roles["x"]]) & np.isnan(
        columns[roles.get("time", roles.get("frame", 0))]
    )
    if any(
        (of_column[is_blank] != "").any()
        for of_column in columns.values()
        if of_column.dtype == object
    ):
        return None
    rows = np.flatnonzero(~is_blank).astype(np.int32)
    if len(rows) < len(is_blank):
        for k in columns:
            columns[k] = columns[k][rows]
    return Body(
        {role: columns[k] for role, k in roles.items()},
        {name: columns[k] for name, k in spare.items()},
        rows + int(top.rows[0]),
        np.diff(rows, prepend=np.int32(-1)) - 1,
        top.titles,
        top.passed,
    )
