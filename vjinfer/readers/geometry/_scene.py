"""What users bring beside their tracks: a path, the stage's drift, and the lines or lengths of filaments."""

import itertools
import os
import struct
import zipfile
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ...tracks import _units
from .._guesses import Caution
from .._spots import AXES
from ..tables import _cells, _numbers
from ..tables._header import column_of
from ..tables._labels import tidy
from ..tables._names import ALIASES, are_units, split

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
_LABELS = {
    "movie": ["movie", "file", "replicate"],
    "filament": ["filament", "filamentid", "microtubule", "mt", "line", "roi", "name", "id"],
}
_OF_DRIFT = {x: ALIASES[x] for x in ("time", "frame")} | {
    x: [*ALIASES[x], f"d{x}", f"drift{x}", f"{x}drift", f"shift{x}", f"{x}shift"] for x in AXES
}
_OF_DRIFT["x"].append("drift")
_OF_FILAMENTS = {"x": ALIASES["x"], "y": ALIASES["y"], "length": ["length", "filamentlength"]}
_OF_A_PATH = {axis: ALIASES[axis] for axis in AXES}
_ROI_SUFFIXES = (".roi", ".zip")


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


class Columns(NamedTuple):
    table: pd.DataFrame  # by role; a label that the source lacks is empty
    units: dict[str, str | None]


def _found(
    rows: _cells.Rows,
    delimiter: str,
    roles: Mapping[str, Collection[str]],
    needed: Iterable[set[str]],
    decimal: str | None,
) -> Columns | None:
    """A path may lack its header."""
    filled = [list(cells) for _, cells in rows if "".join(cells).strip().strip("-")]
    bare = (
        [[cell for cell in cells if cell.strip()] for cells in filled]
        if roles is _OF_A_PATH
        else []
    )
    if bare and all(len(x) in (2, 3) and all(map(_numbers.is_number, x)) for x in bare):
        filled = [list(AXES[: len(bare[0])]), *bare]
    for k, cells in enumerate(itertools.islice(filled, _cells.SEARCHED)):
        names, units = zip(*map(split, cells), strict=True)
        each = {
            role: [names.index(x) for x in aliases if x in names]
            for role, aliases in (_LABELS | dict(roles)).items()
        }
        places, body = {role: found[0] for role, found in each.items() if found}, filled[k + 1 :]
        if not any(x <= places.keys() for x in needed):
            continue
        numeric = {role: place for role, place in places.items() if role in roles}
        stated = {role: units[place] for role, place in numeric.items()}
        if body and are_units(first := [column_of(body[:1], x)[0] for x in numeric.values()]):
            stated |= {
                x: _units.symbol(cell)
                for x, cell in zip(numeric, first, strict=True)
                if cell.strip(" -")
            }
            body = body[1:]
        if not body:
            raise ValueError("it has no rows under its header; add them.")
        texts = {role: column_of(body, place) for role, place in numeric.items()}
        table = pd.DataFrame(_numbers.parse(texts, decimal, delimiter))
        for role in numeric:
            if len(bad := texts[role][~np.isfinite(table[role])]):
                title = cells[numeric[role]].strip()
                raise ValueError(
                    f"{bad[0][:40]!r} under {title!r} is no number; correct it, or remove its row."
                )
        labels = {x: tidy(column_of(body, places[x])) if x in places else "" for x in _LABELS}
        return Columns(table.assign(**labels), stated)
    return None


def _columns(
    source: Source,
    roles: Mapping[str, Collection[str]],
    needed: list[set[str]],
    words: str,
    decimal: str | None = None,
) -> Columns:
    if isinstance(source, pd.DataFrame):
        rows = [source.columns, *source.astype(object).itertuples(index=False)]
        tables: Iterable[tuple[_cells.Rows, str]] = [(_cells.typed_rows(rows), "")]
    elif _cells.is_workbook(Path(source).read_bytes()):
        tables = ((cells, "") for cells in _cells.workbook_sheets(Path(source)).values())
    else:
        text = _cells.text_of(Path(source))
        tables = ((_cells.split_lines(text, x), x) for x in _cells.DELIMITERS)
    for cells, delimiter in tables:
        if found := _found(cells, delimiter, roles, needed, decimal):
            return found
    raise ValueError(f"it lacks columns for {words}; give them those names.")


def read_path(file: str | os.PathLike[str], decimal: str | None) -> Vertices:
    if not Path(file).is_file():
        raise FileNotFoundError(
            f"path is {str(file)!r}, which is no file; give one, or 'fit' or 'stored'."
        )
    try:
        table, units = _columns(file, _OF_A_PATH, [{"x", "y"}], "x and y", decimal)
        if len(stated := set(units.values()) - {None}) > 1:
            raise ValueError("its columns mix units; convert them to one.")
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from None
    return Vertices(table[list(units)].to_numpy(), next(iter(stated), None))


def read_drift(source: Source) -> Columns:
    """With time or frame, and x and any of y and z: the shift of a spot that is stuck."""
    return _columns(
        source, _OF_DRIFT, [{"time", "x"}, {"frame", "x"}], "time or frame, and x and y"
    )


class Drawn(NamedTuple):
    """The filaments of one movie: by their lines, or else by their lengths."""

    lines: list[Vertices]
    lengths: list[float | str]  # each in the tracks' unit, or as text with its own


def _rois(path: Path) -> list[Vertices]:
    import roifile

    try:
        found = roifile.roiread(path)
    except (ValueError, zipfile.BadZipFile, EOFError, TypeError, struct.error) as error:
        raise ValueError(
            f"it is no ROI file of ImageJ ({error}); save it again from the ROI Manager."
        ) from None
    rois, kinds = found if isinstance(found, list) else [found], roifile.ROI_TYPE
    for roi in rois:
        if roi.roitype not in (kinds.LINE, kinds.POLYLINE, kinds.FREELINE, kinds.FREEHAND):
            raise ValueError(
                f"its ROI {roi.name!r} is a {roi.roitype.name.lower()}, and no line; remove it."
            )
    return [Vertices(np.array(roi.coordinates(), float), _units.PIXEL) for roi in rois]


def _lines(rows: pd.DataFrame, unit: str | None) -> Iterator[Vertices]:
    for name, vertices in rows.groupby("filament", sort=False):
        edges = np.diff(points := vertices[["x", "y"]].to_numpy(), axis=0)
        if not name and (np.sum(edges[1:] * edges[:-1], axis=1) < 0).any():
            raise ValueError(
                "its line doubles back, as if it joined several; name each in a column 'filament'."
            )
        yield Vertices(points, unit)


def read_filaments(source: Source) -> dict[str, Drawn]:
    """By the label of their movie, which is empty if there is none."""
    if not isinstance(source, pd.DataFrame) and Path(source).suffix.lower() in _ROI_SUFFIXES:
        return {"": Drawn(_rois(Path(source)), [])}
    table, units = _columns(
        source, _OF_FILAMENTS, [{"x", "y"}, {"length"}], "filament, x and y, or for length"
    )
    movies = [(str(name), rows) for name, rows in table.groupby("movie", sort=False)]
    # ImageJ's table of measurements has each line's length beside its centre, and no vertices.
    has_vertices = table["filament"].all() and table.duplicated(list(_LABELS)).any()
    if "length" in table and not ({"x", "y"} <= set(table) and has_vertices):
        unit = units["length"] or ""
        return {name: Drawn([], [f"{x} {unit}" for x in rows["length"]]) for name, rows in movies}
    return {name: Drawn(list(_lines(rows, units["x"])), []) for name, rows in movies}
