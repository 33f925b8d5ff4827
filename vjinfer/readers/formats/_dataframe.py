"""DataFrames. A plain long one keeps its numbers; any other is read as a sheet of cells would be."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd

from .._guesses import Caution
from .._limits import LOOSE_TEXT, check_rows
from .._spots import Options, Spots, coded
from ..tables import _header, _layout, _wide
from ..tables._cells import SAMPLED, typed_rows
from ..tables._header import NUMERIC, Header
from ..tables._matrix import likely_roles, settled_roles
from ..tables._rows import Body, Long, is_spare
from ..tables._table import assemble, read_long

_WIDEST = 6  # columns: the id, two clocks and three coordinates


def _as_text(values: pd.Series) -> np.ndarray:
    codes, distinct = coded(values)
    return np.array([*map(str, distinct), ""], object)[codes]


def _columns(frame: pd.DataFrame) -> list[tuple[str, pd.Series]]:
    """Named index levels count as columns, unless a column has that name too."""
    names = [" ".join(map(str, x)) if isinstance(x, tuple) else str(x) for x in frame.columns]
    columns = [(name, frame.iloc[:, k]) for k, name in enumerate(names)]
    for level, name in enumerate(frame.index.names):
        if name is not None and name not in frame.columns:
            columns.append((str(name), frame.index.get_level_values(level).to_series()))
    return columns


def _as_saved(names: list[str], chosen: list[str | int]) -> list[str]:
    """Without the names that pandas makes up for empty cells."""
    return ["" if name.startswith("Unnamed: ") and name not in chosen else name for name in names]


def _values(columns: list[pd.Series]) -> zip:
    return zip(
        *(column.astype(object).where(column.notna(), None) for column in columns), strict=True
    )


def _body(header: Header, columns: list[tuple[str, pd.Series]]) -> Body:
    empty = np.all([values.isna().to_numpy() for _, values in columns], axis=0)
    rows, cells, spare = np.flatnonzero(~empty), {}, {}
    for role, place in header.places.items():
        values = columns[place][1].iloc[rows]
        if role == "time" and values.dtype.kind in "mM":
            elapsed = values - values.min() if values.dtype.kind == "M" else values
            values, header.units["time"] = elapsed.dt.total_seconds(), "s"
        is_number = values.dtype.kind in "iuf" and role in NUMERIC
        cells[role] = values.to_numpy(float, na_value=np.nan) if is_number else _as_text(values)
    for place, (name, values) in enumerate(columns):
        first = values.iloc[:SAMPLED].astype(str)
        if is_spare(header, place, first.nunique(), len(first)):
            spare[name] = _as_text(values.iloc[rows].map(str, na_action="ignore"))
    return Body(cells, spare, rows + 1, np.diff(rows, prepend=-1) - 1)


def read_dataframe(frame: pd.DataFrame, options: Options) -> Spots:
    columns = _columns(frame)
    names, series = [name for name, _ in columns], [values for _, values in columns]
    if not len(frame.dropna(how="all")):
        raise ValueError("it has no rows; give one row for each point.")
    sample = [
        cells for _, cells in typed_rows(_values([column.iloc[:SAMPLED] for column in series]))
    ]
    is_numbered = frame.columns.dtype.kind == "i" and len(columns) == frame.shape[1]
    if is_numbered:  # the user means these labels, which count from 0
        options = options.with_numbers_as_names()
    chosen = [x for x in options.columns.values() if x is not None]
    header = _header.recognise(names, options, sample)
    is_plain = header.complete and _wide.plan(_as_saved(names, chosen), (), sample, options) is None
    is_plain &= is_numbered or all(
        str(x) in names or _header.column_number(x) is None for x in chosen
    )
    if is_plain and (series[header.places["x"]].dtype.kind in "iuf" or is_numbered):
        _header.check(header, options)
        spots = assemble(Long(header, iter(()), sample), _body(header, columns), options)
    else:
        top = [] if is_numbered else [_as_saved(names, chosen)]
        layout = _layout.find(
            typed_rows(itertools.chain(top, _values(series)), 1 - len(top)), options
        )
        assert layout is not None
        spots = read_long(layout.as_long(), options)
    spots.length_unit = spots.length_unit or frame.attrs.get("length_unit")
    spots.time_unit = spots.time_unit or frame.attrs.get("time_unit")
    return spots


def read_arrow(path: Path, is_parquet: bool, options: Options) -> Spots:
    """Parquet or Feather."""
    from pyarrow import ArrowException, dataset

    try:
        stored = dataset.dataset(path, format="parquet" if is_parquet else "feather")
        check_rows(stored.count_rows())
        (table := stored.to_table()).validate(full=True)
        frame = table.to_pandas()
    except (ArrowException, OSError, ValueError, RuntimeError) as error:
        raise ValueError(f"it cannot be read ({error}); save it again, or as CSV.") from None
    return read_dataframe(frame, options)


def read_matrix(matrix: np.ndarray, options: Options) -> Spots:
    """A long table if one column plainly holds ids, or else as a table without a header."""
    matrix = matrix.astype(float)
    is_numbered = any(_header.column_number(x) is not None for x in options.columns.values())
    if (
        not is_numbered
        and not options.layout
        and matrix.shape[1] <= _WIDEST
        and likely_roles(matrix)
    ):
        cautions: list[Caution] = []
        places = settled_roles(matrix, None, cautions)
        spots = read_dataframe(
            pd.DataFrame({role: matrix[:, k] for role, k in places.items()}), options
        )
        spots.cautions[:0] = cautions
        return spots
    LOOSE_TEXT.check(8 * matrix.size)
    rows = ([None if np.isnan(x) else x for x in row] for row in matrix.tolist())
    layout = _layout.find(typed_rows(rows), options)
    if layout is None:
        raise ValueError("it holds no numbers; save the tracks again.")
    return read_long(layout.as_long(), options)
