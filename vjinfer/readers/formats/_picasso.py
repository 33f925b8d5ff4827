"""Picasso's localisations: the table /locs of an HDF5 file, in pixels and frames, but with z in nm."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ...tracks import _units
from .._spots import Options, Spots
from ..tables._cells import as_text
from ..tables._header import recognise
from ..tables._ids import unlinked
from . import _hdf5
from ._dataframe import read_dataframe

if TYPE_CHECKING:
    from h5py import File

_PIXEL = re.compile(r'^Pixelsize: *([\d.]+)|"Pixelsize": *([\d.]+)', re.MULTILINE)
_MOST_METADATA = 2**24  # bytes


def _pixel(path: Path, file: "File") -> float | None:
    """In nm, from the YAML file beside it, or else from the copy within."""
    beside, within = path.with_suffix(".yaml"), _hdf5.members(file).get("metadata")
    text = ""
    if beside.is_file():
        with as_text(beside) as lines:
            text = lines.read(_MOST_METADATA)
    elif hasattr(within, "dtype"):
        text = str(_hdf5.contents(within).tolist())
    found = _PIXEL.findall(text)
    return float("".join(found[-1])) or None if found else None


def _table(file: "File", options: Options) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The columns that have a role, and the names of all."""
    locs = _hdf5.members(file).get("locs")
    names = getattr(getattr(locs, "dtype", None), "names", None)
    if not names:
        raise ValueError(
            "it is HDF5, but has no table 'locs' as Picasso's files do; export the tracks as CSV."
        )
    if {"len", "n"} <= set(names):
        raise ValueError(
            "Picasso has merged each event's localisations into one row; give the file from before it linked them."
        )
    header = recognise(names, options)
    used = [names[k] for k in header.places.values()]
    has_ids = "track" in header.places or "track" in options.columns
    if not has_ids and "group" not in names:
        raise unlinked("Picasso's table has no column 'group'")
    table = pd.DataFrame(
        _hdf5.contents(locs, list(dict.fromkeys([*used, *["group"] * (not has_ids)])))
    )
    return (table if has_ids else table.rename(columns={"group": "track"})), names


def read_locs(path: Path, options: Options) -> Spots:
    with _hdf5.opened(path) as file:
        (table, names), pixel = _table(file, options), _pixel(path, file)
    spots = read_dataframe(table, options)
    spots.format, spots.length_unit, spots.z_unit = "Picasso", _units.PIXEL, "nm"
    if "track" in table and "track" not in names:
        spots.notes.append("Each of Picasso's groups is a track.")
    spots.pixel = (pixel, "nm") if pixel else None
    return spots
