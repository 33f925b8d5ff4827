"""MATLAB files: FIESTA's, u-track's, or tracks in a cell array, a struct array or a matrix."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._arguments import option
from .._spots import AXES, Options, Spots, column_option
from ..tables._header import column_number
from . import _fiesta, _utrack
from ._dataframe import read_dataframe, read_matrix


def _entries(value: object) -> list[Any]:
    """Of a cell array or a struct array. SciPy unwraps one that has a single entry."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        return list(value.ravel(order="F"))
    return list(value) if isinstance(value, list) else [value]


def _structs(value: object, *fields: str) -> list[dict[str, Any]]:
    entries = _entries(value)
    return entries if all(isinstance(x, dict) and x.keys() >= set(fields) for x in entries) else []


def _is_matrix(value: object) -> bool:
    return (
        isinstance(value, np.ndarray)
        and value.dtype.kind in "iuf"
        and value.ndim == 2
        and value.size > 0
    )


def _holds_tracks(value: object) -> bool:
    if structs := _structs(value):
        return any(np.ndim(x) == 1 and np.size(x) > 1 for x in structs[0].values())
    return any(map(_is_matrix, _entries(value)))


def _names_for(matrices: list[np.ndarray], options: Options) -> list[str]:
    """A matrix is [t x], [t x y] or [t x y z], unless the user numbers its columns."""
    width = matrices[0].shape[1]
    if any(column_number(name) is not None for name in options.columns.values()):
        return [str(k + 1) for k in range(width)]
    steps = np.concatenate([np.diff(matrix[:, 0]) for matrix in matrices])
    is_counted = [all((np.diff(x[:, k]) == 1).all() for x in matrices) for k in range(width)]
    if not 2 <= width <= 4 or (steps <= 0).any() or any(is_counted[1:]):
        raise ValueError(
            f"its matrices have {width} columns that are not [t x], [t x y] or [t x y z]; give them by "
            f"number, from 1, as in columns={{'time': 3, 'x': 1, 'y': 2}}, or {column_option('time', 3)}."
        )
    counts = not (steps % 1).any() and (steps == 1).any()
    return ["frame" if counts else "time", *AXES[: width - 1]]


def _of_cells(entries: list[Any], options: Options) -> Spots:
    width = next(x.shape[1] for x in entries if _is_matrix(x))
    matrices = {}
    for number, entry in enumerate(entries, 1):
        matrix = np.atleast_2d(entry)
        if matrix.size and not (_is_matrix(matrix) and matrix.shape[1] == width):
            raise ValueError(
                f"its cell {number} is no matrix of {width} columns; give each track a row for each point."
            )
        if matrix.size:
            matrices[number] = matrix.astype(float)
    names = _names_for(list(matrices.values()), options)
    table = pd.DataFrame(np.concatenate(list(matrices.values())), columns=names)
    table["track"] = np.repeat(list(matrices), [len(x) for x in matrices.values()])
    spots = read_dataframe(table, options.with_numbers_as_names())
    if not names[0].isdigit():
        spots.notes.append(f"Took each cell as a track, with the columns {', '.join(names)}.")
    if empty := len(entries) - len(matrices):
        spots.losses.append(f"Left out {empty} empty cells.")
    return spots


def _of_structs(structs: list[dict[str, Any]], options: Options) -> Spots:
    """Each is a track, and its vectors are the columns."""
    tables = []
    for number, struct in enumerate(structs, 1):
        vectors = {
            k: np.atleast_1d(x)
            for k, x in struct.items()
            if np.ndim(x) <= 1 and not isinstance(x, dict)
        }
        points = max(map(len, vectors.values()), default=0)
        own = pd.DataFrame({name: x for name, x in vectors.items() if len(x) == points})
        tables.append(own.assign(track=number) if len(structs) > 1 else own)
    return read_dataframe(pd.concat(tables, ignore_index=True), options)


def _of_variable(name: str, value: object, options: Options) -> Spots:
    if structs := _structs(value, "Results"):
        return _fiesta.read_objects(structs, is_filament=name == _fiesta.FILAMENTS)
    if structs := _structs(value, *_utrack.FIELDS):
        return _utrack.read_tracks_final(structs, options)
    if structs := _structs(value):
        spots = _of_structs(structs, options)
    elif isinstance(value, np.ndarray) and _is_matrix(value):
        spots = read_matrix(value, options)
    else:
        spots = _of_cells(_entries(value), options)
    spots.format = f"MATLAB variable {name!r}"
    return spots


def read_mat(path: Path, options: Options) -> Spots:
    """`sheet` names the variable, where several hold tracks."""
    from scipy.io import loadmat

    try:
        content = loadmat(path, simplify_cells=True)
    except Exception as error:  # SciPy raises many kinds on a damaged or v7.3 file
        raise ValueError(f"it cannot be read ({error}); save it from MATLAB with -v7.") from None
    known = [
        k for k, x in content.items() if _structs(x, "Results") or _structs(x, *_utrack.FIELDS)
    ]
    usable = known + [
        k for k, x in content.items() if k not in known and k[0] != "_" and _holds_tracks(x)
    ]
    cells = [
        name for name in usable if not _is_matrix(content[name]) and not _structs(content[name])
    ]
    # A `sheet` that names no variable may be meant for a workbook that is read with this file.
    named = [name for name in usable if name == options.sheet]
    chosen = named or [x for x in known if x == _fiesta.MOLECULES] or known or cells or usable
    if len(chosen) != 1:
        if not usable:
            raise ValueError(
                "it holds no tracks; save a cell array of [t x y] matrices, or export a CSV."
            )
        raise ValueError(
            f"choose which variable holds the tracks, of {', '.join(usable)}, with {option('sheet', 'NAME')}."
        )
    spots = _of_variable(chosen[0], content[chosen[0]], options)
    if others := [name for name in usable if name != chosen[0] and (name in known or not known)]:
        spots.notes.append(
            f"Did not read {', '.join(others)}; {option('sheet', others[0])} reads that instead."
        )
    return spots
