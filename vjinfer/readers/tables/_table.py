"""From a long table's cells to spots. Text, workbooks, matrices and DataFrames all end here."""

import math
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._arguments import option
from ...tracks import _units
from .._spots import AXES, KEPT, LABELS, Options, Spots, column_option
from . import _clock_times, _distance, _header, _labels, _numbers
from ._header import NUMERIC, Header
from ._names import split
from ._parting import part_tracks
from ._rows import Body, Long, body_of


def _length_unit(header: Header, body: Body, options: Options, losses: list[str]) -> str | None:
    stated = {header.units.get(axis) for axis in AXES} - {None}
    if "unit" in body.cells:
        stated |= {_units.symbol(unit) for unit in set(_labels.tidy(body.cells["unit"])) - {""}}
    if len(stated) > 1:
        raise ValueError(
            f"its positions mix units ({', '.join(sorted(map(str, stated)))}); convert them to one."
        )
    kind, names = header.format, {split(cell)[0] for cell in header.cells}
    is_renamed = options.length_unit and _units.symbol(options.length_unit) != kind.length_unit
    if (
        not stated
        and kind.proofs
        and is_renamed
        and not options.pixel_size
        and names.isdisjoint(kind.proofs.split())
    ):
        losses.append(
            f"The columns are named as {kind.name} names its pixels, but are taken to be in "
            f"{options.length_unit} as you say; if they are pixels, give pixel_size (--pixel-size)."
        )
        return None
    return next(iter(stated), kind.length_unit)


def _numbers_of(
    table: Long, body: Body, options: Options, losses: list[str]
) -> dict[str, np.ndarray]:
    """Infinite where a cell is not a number."""
    numbers = {role: body.cells[role] for role in NUMERIC if role in body.cells}
    units = table.header.units
    if "time" in numbers and numbers["time"].dtype == object:
        seconds = _clock_times.seconds(numbers["time"], units.get("time"), losses)
        if seconds is not None:
            numbers["time"], units["time"] = seconds, "s"
    text = {role: cells for role, cells in numbers.items() if cells.dtype == object}
    return numbers | _numbers.parse(text, options.decimal, table.delimiter)


def _label_columns(body: Body, clock: np.ndarray, notes: list[str]) -> dict[str, np.ndarray]:
    """And tidy the spare ones in place."""
    labels = {
        role: _labels.tidy(body.cells[role])
        for role in ("track", *LABELS, "censored")
        if role in body.cells
    }
    body.spare = {name: _labels.in_one_spelling(cells) for name, cells in body.spare.items()}
    ids = labels.setdefault("track", np.full(len(body.rows), "0", object))
    opens = np.append(True, (ids[1:] != ids[:-1]) | (np.diff(clock) < 0))
    if _labels.heads_blocks(ids, clock):
        opens = ids != ""
        notes.append("Each track's id stands only in its first row, and was carried down.")
    if opens.mean() <= 0.6:
        for columns in (labels, body.spare):
            for name in columns.keys() - {"censored"}:
                columns[name] = _labels.carried_down(columns[name], opens)
    labels["track"] = _labels.without_unlinked(labels["track"])
    if "valid" in body.cells:
        is_valid = pd.Series(_labels.tidy(body.cells["valid"])).str.casefold().isin(["1", "true"])
        labels["track"] = np.where(is_valid, labels["track"], "")
    return labels


def _check_for_ids(header: Header, body: Body, options: Options) -> None:
    """With no column that might name tracks, a table without ids is one track."""
    if "track" in body.cells or "track" in options.columns or header.format.marks:
        return
    for name, labels in body.spare.items():
        distinct = set(labels)
        if len(distinct) > 1 and not any(re.fullmatch(r"-?\d*[.,]\d+", x) for x in distinct):
            raise ValueError(
                f"found no column for track among {_header.listed(header)}; if {name!r} names the tracks, "
                f"give {column_option('track', name)}. If no column does, give "
                "columns={'track': None} (--column track=)."
            )


def _drop_bad_cells(spots: Spots, header: Header, body: Body, options: Options) -> None:
    table, bad = spots.table, np.zeros(len(body.rows), bool)
    for role in (role for role in NUMERIC if role in table and role not in KEPT.values()):
        wrong = (np.isinf(table[role]) & (table["track"] != "")).to_numpy()
        if wrong.any() and options.bad_cells == "error":
            k = wrong.argmax()
            raise ValueError(
                f"track {table['track'][k]!r}, row {body.rows[k]}: {str(body.cells[role][k])[:40]!r} in column "
                f"{header.name(role)!r} is not a number; correct it, or "
                f"leave such rows out with {option('bad_cells', 'skip')}."
            )
        bad |= wrong
    if bad.any():
        spots.table = table[~bad].copy()
        spots.losses.append(
            f"Left out {bad.sum()} rows with a cell that is not a number, first row {body.rows[bad][0]}."
        )


def along_a_line(spots: Spots) -> None:
    """From an error that is radial, √(ex² + ey²), to that of one coordinate."""
    if "error" in spots.table:
        spots.table["error"] /= math.sqrt(2)
        spots.notes.append("FIESTA's position error is radial, so it is divided by √2.")


def _scale_errors(spots: Spots, header: Header) -> None:
    if header.units.get("error") and spots.length_unit:
        scale = _units.factor(str(header.units["error"]), spots.length_unit)
        if scale is None:
            raise ValueError("its errors and positions are in unlike units; convert one of them.")
        spots.table["error"] *= scale
    if (
        header.format.has_radial_error
        and "error" in header.places
        and split(header.name("error"))[0] == header.format.roles["error"]
    ):
        along_a_line(spots)


def assemble(table: Long, body: Body, options: Options) -> Spots:
    header, notes, losses = table.header, [*table.notes, *table.header.notes], list(table.losses)
    if header.units.get("time") == _units.FRAME:  # as a row of units has revealed
        body.cells.setdefault("frame", body.cells.pop("time"))
        header.places.setdefault("frame", header.places["time"])
        header.units["time"] = None
    numbers = _numbers_of(table, body, options, losses)
    labels = _label_columns(body, numbers["time" if "time" in numbers else "frame"], notes)
    spots = Spots(
        header.format.name,
        pd.DataFrame({"row": body.rows, **labels, **numbers}),
        _length_unit(header, body, options, losses),
        header.units.get("time"),
        doubts_clock=header.format.doubts_clock,
        has_ids="track" in body.cells,
        notes=notes,
        losses=losses,
    )
    if body.passed:
        notes.append(
            f"Passed over {len(body.passed)} comments, titles or repeated headers, first row {body.passed[0]}."
        )
    if not part_tracks(spots, body, options):
        _check_for_ids(header, body, options)
    _drop_bad_cells(spots, header, body, options)
    _distance.settle(spots, header)
    _scale_errors(spots, header)
    return spots


def read_long(table: Long, options: Options) -> Spots:
    if table.is_made:  # its header is ours, so only the columns that were turned off still apply
        options = replace(options, columns={k: x for k, x in options.columns.items() if x is None})
    _header.check(table.header, options)
    return assemble(table, body_of(table, options), options)
