"""The one reader for tables: delimited text, workbooks and DataFrames."""

import operator
import re
import unicodedata

import numpy as np
import pandas as pd

from .._arguments import option
from ..tracks import _units
from . import _numbers
from ._cells import Sheet
from ._formats import Header, recognise
from ._spots import AXES, LABELS, Options, Spots

_NUMERIC = ("time", "frame", *AXES, "error")


def _check_header(header: Header, options: Options) -> None:
    found = ", ".join(repr(cell.strip()[:30]) for cell in header.cells[:25] if cell.strip())
    for role, name in options.columns.items():
        if name is not None and ("x" if role == "position" else role) not in header.places:
            raise ValueError(f"it has no column {name!r} for {role}; choose from {found}.")
    spare = [
        k for k, cell in enumerate(header.cells) if cell.strip() and k not in header.places.values()
    ]
    lacking = [
        role
        for role, present in (
            # With no other column in sight, a table without track labels is one track.
            ("track", "track" in header.places or "track" in options.columns or not spare),
            ("time", "time" in header.places or "frame" in header.places),
            ("position", "x" in header.places),
        )
        if not present
    ]
    if lacking:
        raise ValueError(
            f"found no column for {' or '.join(lacking)} among {found}; name it with "
            f"columns={{{lacking[0]!r}: NAME}} (--column {lacking[0]}=NAME)."
            + (" For a single track, NAME is None (empty)." if lacking == ["track"] else "")
        )
    if header.rivals:
        raise ValueError(f"two columns are named {header.rivals[0]!r}; rename or remove one.")


def _labels(cells: np.ndarray) -> np.ndarray:
    """Labels without stray spaces or a spreadsheet's '.0'; empty where there is none."""
    codes, distinct = pd.factorize(cells)
    tidy = [
        unicodedata.normalize("NFC", x).translate(_numbers.FULL_WIDTH).strip() for x in distinct
    ]
    # "2.000" is two if all labels look like that, but among others it may be two thousand.
    uniform = all(re.fullmatch(r"(-?\d+[.,]000)?", label) for label in tidy)
    zeros = "000" if uniform else "(0{1,2}|0{4,})"
    for k, label in enumerate(tidy):
        if re.fullmatch(r"-?\d+\.\d+[eE][-+]?\d+", label):
            label = repr(float(label))
        if re.fullmatch(r"-?\d{1,3}([, \xa0\u202f']\d{3}){2,}", label):
            label = re.sub(r"[^-\d]", "", label)
        tidy[k] = re.sub(rf"^(-?\d+)[.,]{zeros}$", r"\1", label)
    return np.array(tidy, object)[codes]


def _assemble(
    header: Header, cells: dict[str, np.ndarray], rows: np.ndarray, options: Options, delimiter: str
) -> Spots:
    kind, units = header.format, header.units
    table = pd.DataFrame({"row": rows})
    labels = _labels(cells["track"]) if "track" in cells else np.full(len(rows), "0", object)
    unlinked = _numbers.MISSING | ({"-1"} if kind.marks else set())
    codes, distinct = pd.factorize(labels)
    table["track"] = np.array(["" if x.casefold() in unlinked else x for x in distinct], object)[
        codes
    ]
    for role in (role for role in (*LABELS, "censored") if role in cells):
        table[role] = _labels(cells[role])
    stated = {units.get(axis) for axis in AXES} - {None}
    if "unit" in cells:
        stated |= {_units.symbol(unit) for unit in set(_labels(cells["unit"])) - {""}}
    if len(stated) > 1:
        raise ValueError(
            f"its positions mix units ({', '.join(sorted(map(str, stated)))}); convert them to one."
        )
    spots = Spots(kind.name, table, next(iter(stated), kind.length_unit), units.get("time"))
    spots.doubts_clock = kind.doubts_clock
    text = {role: cells[role] for role in _NUMERIC if role in cells and cells[role].dtype == object}
    numbers = {**cells, **_numbers.parse(text, options.decimal, delimiter)}
    bad = np.zeros(len(rows), bool)
    for role in (role for role in _NUMERIC if role in cells):
        table[role] = numbers[role]
        wrong = np.isinf(numbers[role]) & (table["track"] != "").to_numpy()
        if wrong.any() and options.bad_cells == "error":
            k = wrong.argmax()
            raise ValueError(
                f"track {table['track'][k]!r}, row {rows[k]}: {str(cells[role][k])[:40]!r} in column "
                f"{header.cells[header.places[role]].strip()!r} is not a number; correct it, or "
                f"leave such rows out with {option('bad_cells', 'skip')}."
            )
        bad |= wrong
    if bad.any():
        spots.table = table[~bad]
        spots.losses.append(
            f"Left out {bad.sum()} rows with a cell that is not a number, first row {rows[bad][0]}."
        )
    if units.get("error") and spots.length_unit:
        scale = _units.factor(str(units["error"]), spots.length_unit)
        if scale is None:
            raise ValueError("its errors and positions are in unlike units; convert one of them.")
        spots.table = spots.table.assign(error=spots.table["error"] * scale)
    return spots


def _take_header_rows(header: Header, records: list[tuple[str, ...]]) -> int:
    """Read units from the rows under the header, and count those rows."""
    for count, record in enumerate(records[:4]):
        cells = {r: c.strip() for r, c in zip(header.places, record, strict=True) if r in _NUMERIC}
        filled = {role: cell for role, cell in cells.items() if cell.strip("-")}
        if filled and all(
            _units.known(cell) or re.fullmatch(r"[(\[]\D+[)\]]", cell) for cell in filled.values()
        ):
            header.units.update({role: _units.symbol(cell) for role, cell in filled.items()})
        elif not filled and any(cells.values()):
            continue  # only dashes, for no units
        elif count >= header.format.extra_header_rows or any(
            re.search(r"\d", c) for c in filled.values()
        ):
            return count
    return len(records[:4])


def read_sheet(sheet: Sheet, options: Options) -> Spots:
    header = sheet.header
    _check_header(header, options)
    width, pick = len(header.cells), operator.itemgetter(*header.places.values())
    titles, records, rows, passed = pick(header.cells), [], [], []
    for number, cells in sheet.rows:
        if len(cells) != width:
            if cells and cells[0].startswith("#") and not "".join(cells[2:]).strip():
                passed.append(number)
                continue
            if sheet.delimiter and any(cell.strip() for cell in cells[width:]):
                raise ValueError(
                    f"row {number} has {len(cells)} cells under a header of {width}; quote text that "
                    "holds the delimiter, and save decimal commas with semicolons between cells."
                )
            cells = [*cells, *[""] * (width - len(cells))]
        record = pick(cells)
        if record == titles:
            passed.append(number)
        elif "".join(record).strip():
            records.append(record)
            rows.append(number)
    skip = _take_header_rows(header, records)
    if len(records) == skip:
        raise ValueError("it has a header but no rows; export the tracks again.")
    grid, roles = np.array(records[skip:], object), list(header.places)
    if header.units.get("time") == _units.FRAME:  # as a row of units has just revealed
        roles = ["frame" if role == "time" else role for role in header.places]
        header.places.setdefault("frame", header.places["time"])
        header.units["time"] = None
    columns = dict(zip(roles, grid.T, strict=True))
    spots = _assemble(header, columns, np.array(rows[skip:]), options, sheet.delimiter)
    if passed:
        spots.notes.append(
            f"Passed over {len(passed)} comments or repeated headers, first row {passed[0]}."
        )
    return spots


def read_dataframe(frame: pd.DataFrame, options: Options) -> Spots:
    """Named index levels count as columns, unless a column has that name too."""
    series = [(str(name), frame.iloc[:, k]) for k, name in enumerate(frame.columns)]
    for level, name in enumerate(frame.index.names):
        if name is not None and name not in frame.columns:
            series.append((str(name), frame.index.get_level_values(level).to_series()))
    header = recognise([name for name, _ in series], options.columns)
    _check_header(header, options)
    if frame.empty:
        raise ValueError("it has no rows; give one row for each point.")
    cells = {}
    for role, place in header.places.items():
        values = series[place][1]
        if role == "time" and values.dtype.kind in "mM":
            elapsed = values - values.min() if values.dtype.kind == "M" else values
            values, header.units["time"] = elapsed.dt.total_seconds(), "s"
        if values.dtype.kind in "iuf" and role in _NUMERIC:
            cells[role] = values.to_numpy(float, na_value=np.nan)
        else:
            codes, distinct = pd.factorize(values)
            cells[role] = np.array([*map(str, distinct), ""], object)[codes]
    spots = _assemble(header, cells, np.arange(1, len(frame) + 1), options, "")
    spots.length_unit = spots.length_unit or frame.attrs.get("length_unit")
    spots.time_unit = spots.time_unit or frame.attrs.get("time_unit")
    return spots
