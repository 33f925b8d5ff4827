"""A filament's vertices, from a table of x, y and perhaps z."""

import itertools
import os
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...tracks import _units
from .._guesses import Caution
from .._spots import AXES, Options
from ..tables import _cells, _numbers
from ..tables._cells import Rows
from ..tables._header import column_of, recognise
from ..tables._names import are_units


class Vertices(NamedTuple):
    points: np.ndarray  # (vertex, axis), in the order of the file
    unit: str | None

    def in_unit(self, unit: str, pixel_size: float | None, cautions: list[Caution]) -> np.ndarray:
        """Without a unit of their own, they are in that of the tracks."""
        if self.unit is None:
            return self.points
        scale = (
            pixel_size
            if self.unit == _units.PIXEL and pixel_size
            else _units.factor(self.unit, unit)
        )
        if scale is None and unit != _units.UNSTATED:
            raise ValueError(
                f"the path is in {self.unit} and the tracks in {unit}; give pixel_size (--pixel-size) if the "
                f"tracks are in pixels, or else convert the path to {unit}."
            )
        if scale is None:
            cautions.append(
                f"The path is in {self.unit}, and the tracks state no unit; they are taken to agree."
            )
        return self.points * (scale or 1.0)


def _places(cells: list[str]) -> tuple[dict[str, int], list[str | None]] | None:
    header = recognise(cells, Options())
    places = {axis: header.places[axis] for axis in AXES if axis in header.places}
    return (places, [header.units[axis] for axis in places]) if len(places) > 1 else None


def _vertices(rows: Rows, delimiter: str, options: Options) -> Vertices | None:
    filled = [list(cells) for _, cells in rows if "".join(cells).strip()]
    for k, cells in enumerate(itertools.islice(filled, _cells.SEARCHED)):
        if found := _places(cells):
            (places, units), body = found, filled[k + 1 :]
            break
    else:
        body = [[cell for cell in cells if cell.strip()] for cells in filled]
        if not body or not all(len(x) in (2, 3) and all(map(_numbers.is_number, x)) for x in body):
            return None
        places, units = dict(zip(AXES, range(len(body[0])), strict=False)), []
    if body and are_units(first := [column_of(body[:1], k)[0] for k in places.values()]):
        units, body = [_units.symbol(cell) for cell in first], body[1:]
    stated = set(units) - {None, ""}
    if len(stated) > 1:
        raise ValueError("its columns mix units; convert them to one.")
    columns = {axis: column_of(body, k) for axis, k in places.items()}
    points = np.column_stack(list(_numbers.parse(columns, options.decimal, delimiter).values()))
    return Vertices(points, next(iter(stated), None))


def tables_of(data: bytes, path: Path) -> Iterable[tuple[Rows, str]]:
    if _cells.is_workbook(data[:8]):
        return ((rows, "") for rows in _cells.workbook_sheets(path).values())
    text = _cells.decode(data, None, [])
    return ((_cells.split_lines(text, delimiter), delimiter) for delimiter in _cells.DELIMITERS)


def read_path(file: str | os.PathLike[str], options: Options) -> Vertices:
    path = Path(file)
    if not path.is_file():
        raise FileNotFoundError(
            f"path is {str(path)!r}, which is no file; give one, or 'fit' or 'stored'."
        )
    try:
        for rows, delimiter in tables_of(path.read_bytes(), path):
            if found := _vertices(rows, delimiter, options):
                return found
        raise ValueError("it has no columns x and y; give the path's vertices under those names.")
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
