"""From a long table's cells to spots. Text, workbooks, matrices and DataFrames all end here."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._arguments import option
from ...tracks import _units
from ...tracks._levels import unit_of_level
from ...tracks._origins import TRACK_ID
from .._guesses import Caution, Ground, Reading, settle
from .._spots import KEPT, LABELS, Options, Spots
from . import (
    _clock_times,
    _distance,
    _fills,
    _flags,
    _groups,
    _header,
    _ids,
    _kymograph,
    _labels,
    _numbers,
)
from ._header import NUMERIC, Header
from ._names import split
from ._parting import part_tracks
from ._rows import Body, Long, body_of


def _length_unit(
    header: Header, body: Body, options: Options, cautions: list[Caution]
) -> str | None:
    stated = {header.units.get(axis) for axis in "xy"} - {None}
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
        why = f"you name that unit, and {kind.name}'s other columns are absent"
        named = Reading[str | None](None, str(options.length_unit), "", Ground.DATA, why)
        pixels = Reading(
            kind.length_unit, f"pixels, as {kind.name} gives them", "give pixel_size (--pixel-size)"
        )
        return settle("the unit of length", [named, pixels], cautions)
    return next(iter(stated), kind.length_unit)


def _numbers_of(
    table: Long, body: Body, options: Options, cautions: list[Caution]
) -> dict[str, np.ndarray]:
    """Infinite where a cell is not a number."""
    numbers = {role: body.cells[role] for role in NUMERIC if role in body.cells}
    units = table.header.units
    if "time" in numbers and numbers["time"].dtype == object:
        seconds = _clock_times.seconds(numbers["time"], units.get("time"), cautions)
        if seconds is not None:
            numbers["time"], units["time"] = seconds, "s"
    text = {role: cells for role, cells in numbers.items() if cells.dtype == object}
    return numbers | _numbers.parse(text, options.decimal, table.delimiter)


def _label_columns(body: Body, clock: np.ndarray, notes: list[str]) -> dict[str, np.ndarray]:
    """And tidy the spare ones in place."""
    labels = {
        role: (_labels.in_one_spelling if role in LABELS else _labels.tidy)(body.cells[role])
        for role in ("track", *LABELS, "level", "censored")
        if role in body.cells
    }
    body.spare = {name: _labels.in_one_spelling(cells) for name, cells in body.spare.items()}
    if "track" not in labels:
        labels["track"] = np.full(len(body.rows), "0", object)
    ids = labels["track"]
    opens = np.append(True, (ids[1:] != ids[:-1]) | (np.diff(clock) < 0))
    if _labels.heads_blocks(ids, clock):
        opens = ids != ""
        notes.append("Each track's id stands only in its first row, and was carried down.")
    if opens.mean() <= 0.6:
        for columns in (labels, body.spare):
            for name in columns.keys() - {"censored"}:
                columns[name] = _labels.carried_down(columns[name], opens)
    return labels


def _as_conditions(levels: np.ndarray, title: str, conditions: np.ndarray | None) -> np.ndarray:
    """Each with the unit of its column, and after its own condition if several share a level."""
    named = np.where(levels == "", "", levels + f" {unit_of_level(title)}".rstrip())
    if conditions is None or len(set(zip(conditions, levels, strict=True))) == len(set(levels)):
        return named
    return conditions + " " + named


def _columns(
    table: Long, body: Body, options: Options, notes: list[str], cautions: list[Caution]
) -> pd.DataFrame:
    """Labels stay Python's strings, which equal ones share."""
    numbers = _numbers_of(table, body, options, cautions)
    labels = _label_columns(body, numbers["time" if "time" in numbers else "frame"], notes)
    if "track" in body.cells:
        labels["track"] = _labels.without_unlinked(labels["track"], table.header.format.no_track)
    labels = {role: x for role, x in labels.items() if role not in LABELS or x.any()}
    if "level" in labels:
        labels["condition"] = _as_conditions(
            labels.pop("level"), table.header.name("level"), labels.get("condition")
        )
    body.cells |= {role: of_role for role, of_role in labels.items() if role in body.cells}
    shared = {
        role: pd.Series(of_role, dtype=object, copy=False) for role, of_role in labels.items()
    }
    return pd.DataFrame({"row": body.rows, **shared, **numbers}, copy=False)


def _drop_bad_cells(spots: Spots, header: Header, body: Body, options: Options) -> None:
    table, bad = spots.table, np.zeros(len(body.rows), bool)
    for role in (role for role in NUMERIC if role in table and role not in KEPT.values()):
        wrong = (np.isinf(table[role]) & (table["track"] != "")).to_numpy()
        if wrong.any() and options.bad_cells == "error":
            k = wrong.argmax()
            cell = body.spoilt.get((body.rows[k], header.places[role]), body.cells[role][k])
            raise ValueError(
                f"track {table['track'][k]!r}, row {body.rows[k]}: {str(cell)[:40]!r} in column "
                f"{header.name(role)!r} is not a number; correct it, or "
                f"leave such rows out with {option('bad_cells', 'skip')}."
            )
        bad |= wrong
    if bad.any():
        spots.table = table[~bad].copy()
        spots.cautions.append(
            f"Left out {bad.sum()} rows with a cell that is not a number, first row {body.rows[bad][0]}."
        )


def along_a_line(spots: Spots) -> None:
    """From an error that is radial, √(ex² + ey²), to that of one coordinate."""
    if "error" in spots.table:
        spots.table["error"] /= math.sqrt(2)
        spots.notes.append("FIESTA's position error is radial, so it is divided by √2.")


def _scale_errors(spots: Spots, header: Header) -> None:
    spots.states_error_unit = bool(header.units.get("error"))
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


def _take_what_the_title_states(spots: Spots, table: Long) -> None:
    """PALMTracer has the size of a pixel and the frame interval above its header."""
    cells = table.title[table.header.format.calibration]
    if len(cells) == 2 and all(map(_numbers.is_number, cells)) and "frame" in spots.table:
        pixel, interval = (float(cell.replace(",", ".")) for cell in cells)
        spots.pixel = (pixel, "µm") if pixel > 0 else None
        if interval > 0:
            spots.table["time"], spots.time_unit = spots.table["frame"] * interval, "s"


def assemble(table: Long, body: Body, options: Options) -> Spots:
    header, notes, cautions = (
        table.header,
        list(table.notes),
        [*table.header.cautions, *table.cautions],
    )
    if header.units.get("time") == _units.FRAME:  # as a row of units has revealed
        body.cells.setdefault("frame", body.cells.pop("time"))
        header.places.setdefault("frame", header.places["time"])
        header.units["time"] = None
    spots = Spots(
        header.format.name,
        _columns(table, body, options, notes, cautions),
        _length_unit(header, body, options, cautions),
        header.units.get("time"),
        doubts_clock=header.format.doubts_clock,
        z_unit=header.units.get("z") or (header.units.get("x") and _units.UNSTATED),
        has_ids="track" in body.cells,
        first_frame=header.format.first_frame,
        notes=notes,
        cautions=cautions,
    )
    if body.passed:
        notes.append(
            f"Passed over {len(body.passed)} comments, titles or repeated headers, first row {body.passed[0]}."
        )
    if body.cut_off:
        cautions.append(f"Left out row {body.cut_off}, the last, which is cut off.")
    _take_what_the_title_states(spots, table)
    _flags.blank_flagged(spots, header, body, options.all_tracks)
    _groups.take_conditions(spots, body, options)
    _fills.blank_fills(spots, options.fill, of_steps=header.holds != _header.POSITION)
    _kymograph.settle_time_axis(spots, header, options, table.rows_are_frames)
    if spots.has_ids:
        spots.table[TRACK_ID] = spots.table["track"]
    _ids.vet(spots, header, body, options, part_tracks(spots, body, options))
    _ids.keep_spot_ids(spots, body)
    _groups.warn_of_pooling(spots, body, options)
    _drop_bad_cells(spots, header, body, options)
    _kymograph.follow_signed_distance(spots, header, options)
    _distance.to_positions(spots, header)
    _scale_errors(spots, header)
    return spots


def checked(table: Long, options: Options) -> Options:
    """The options that apply to its body. If its header is ours, chosen columns have been dealt with."""
    if table.is_made:
        off = {role: name for role, name in options.columns.items() if name is None}
        _header.check(table.header, replace(options, columns=off))
        return replace(options, columns=off | {"y": "y"} if options.columns.get("y") else off)
    _header.check(table.header, options)
    return options


def read_long(table: Long, options: Options) -> Spots:
    options = checked(table, options)
    return assemble(table, body_of(table, options), options)
