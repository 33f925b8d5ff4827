"""Tables as CSV for a spreadsheet: with units in their headers, and no label that it could take for a formula."""

import pandas as pd

from .._inert import inert
from ..tracks._coordinates import AXES, POSITION
from ..tracks._tracks import Tracks
from ._files import PathLike, atomic

TIMES = ("time", "start", "end", "duration", "time_running", "time_paused")
_PLACES = (POSITION, *AXES)
_UNITS = {
    **dict.fromkeys([*_PLACES, *(f"{x}_smoothed" for x in _PLACES)], "{L}"),
    **dict.fromkeys(["error", "distance", "length", "travel"], "{L}"),
    **dict.fromkeys(TIMES, "{T}"),
    **dict.fromkeys(["speed", "speed_while_running"], "{L}/{T}"),
    **dict.fromkeys(["angle", "elevation"], "degrees"),
}


def with_units(table: pd.DataFrame, tracks: Tracks) -> pd.DataFrame:
    """In its header, as in 'time (s)'."""
    units = {k: x.format(L=tracks.length_unit, T=tracks.time_unit) for k, x in _UNITS.items()}
    return table.rename(columns={name: f"{name} ({unit})" for name, unit in units.items()})


def annotated(table: pd.DataFrame) -> pd.DataFrame:
    """With each of `attrs["notes"]` in a last column, beside the parameters that it names."""
    labels = table.get("parameter", table.index)
    return table.assign(note=[table.attrs["notes"].get(x.partition("[")[0], "") for x in labels])


def _inert(cell: object) -> object:
    return inert(cell) if isinstance(cell, str) else cell


def write_csv(table: pd.DataFrame, path: PathLike, overwrite: bool) -> None:
    """A named index becomes a column. The byte-order mark makes Excel read µ and ² correctly."""
    table = table.reset_index(drop=table.index.name is None).rename(columns=_inert)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].map({cell: _inert(cell) for cell in table[name].unique()})
    ascii_only = "".join(map(str, table.columns)).isascii() and all(
        str(cell).isascii()
        for name in table.select_dtypes(exclude=["number", "bool"])
        for cell in table[name].unique()
    )
    with atomic(path, overwrite) as draft:
        table.to_csv(draft, index=False, encoding="utf-8" if ascii_only else "utf-8-sig")
