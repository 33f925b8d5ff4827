"""Tracks in nested lists and records, as MATLAB's cells and structs and as JSON hold them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._arguments import option
from .._guesses import Caution, Ground, Reading, settle
from .._spots import AXES, CLOCKS, Options, Spots
from ..tables._header import column_number, recognise
from ..tables._matrix import settled_roles
from ..tables._names import ALIASES, split
from . import _minflux
from ._dataframe import read_dataframe, read_matrix

Record = Mapping[str, Any]
_PLACES = {*ALIASES["x"], "xy", "xyz", "coords", "coordinates", "loc", "r", "centroid", "centroids"}
_OF_A_POINT = {name for role in (*CLOCKS, *AXES, "error") for name in ALIASES[role]}
WHAT_IS_READ = (
    "save a cell array of [t x y] matrices, or a struct for each track with vectors t, x and y"
)


def entries(value: object) -> list[Any]:
    """Of a cell array, a struct array or a list. SciPy unwraps one that has a single entry."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        return list(value.ravel(order="F"))
    return list(value) if isinstance(value, list) else [value]


def records(value: object, *fields: str) -> list[dict[str, Any]]:
    found = entries(value)
    return found if all(isinstance(x, dict) and x.keys() >= set(fields) for x in found) else []


def is_matrix(value: object) -> bool:
    return (
        isinstance(value, np.ndarray)
        and value.dtype.kind in "iuf"
        and value.ndim == 2
        and value.size > 0
    )


def _is_ragged(value: object) -> bool:
    is_a_list = isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object)
    return is_a_list and any(isinstance(x, np.ndarray | dict | list) for x in entries(value))


def holds_tracks(value: object) -> bool:
    if not (found := records(value)):
        return any(is_matrix(x) or (isinstance(x, list) and records(x)) for x in entries(value))
    fields = list(found[0].values())
    has_vectors = any(isinstance(x, np.ndarray) and x.size > 1 for x in fields)
    are_points = len(found) > 1 and _are_columns(list(found[0]))
    return has_vectors or are_points or any(map(holds_tracks, fields))


def _are_columns(names: list[str], options: Options | None = None) -> bool:
    return bool(names) and recognise(list(map(str, names)), options or Options()).complete


def _columns(record: Record) -> dict[str, Any]:
    """Its longest vectors, with one for each axis of a field such as xy, and its single values."""
    vectors: dict[str, np.ndarray] = {}
    for name, value in record.items():
        if isinstance(value, np.ndarray) and value.ndim == 1 and not _is_ragged(value):
            vectors[name] = value
    points = max(map(len, vectors.values()), default=1)
    for name, value in record.items():
        words, unit = split(name)
        if words in _PLACES and is_matrix(value):
            by_point = value.T if len(value) in (2, 3) and value.shape[1] == points > 3 else value
            named = [f"{axis} ({unit})" if unit else axis for axis in AXES]
            vectors |= dict(zip(named, by_point.T, strict=False)) if by_point.shape[1] <= 3 else {}
    points = max(map(len, vectors.values()), default=1)
    single = {
        name: [x] * points
        for name, x in record.items()
        if isinstance(x, str | int | float | np.number)
        and (points == 1 or split(name)[0] not in _OF_A_POINT)
    }
    return {name: x for name, x in vectors.items() if len(x) == points} | single


def _of_matrices(found: list[Any], options: Options) -> Spots:
    width = next(x.shape[1] for x in found if is_matrix(x))
    matrices = {}
    for number, entry in enumerate(found, 1):
        matrix = np.atleast_2d(entry)
        if matrix.size and not (is_matrix(matrix) and matrix.shape[1] == width):
            raise ValueError(
                f"its cell {number} is no matrix of {width} columns; give each track a row for each point."
            )
        if matrix.size:
            matrices[number] = matrix.astype(float)
    whole, cautions = np.concatenate(list(matrices.values())), list[Caution]()
    tracks = np.repeat(list(matrices), [len(x) for x in matrices.values()])
    if any(column_number(name) is not None for name in options.columns.values()):
        places = {str(k + 1): k for k in range(width)}
    else:
        places = settled_roles(whole, tracks, cautions)
    table = pd.DataFrame({name: whole[:, k] for name, k in places.items()} | {"track": tracks})
    spots = read_dataframe(table, options.with_numbers_as_names())
    spots.cautions[:0] = cautions
    if empty := len(found) - len(matrices):
        spots.cautions.append(f"Left out {empty} empty cells.")
    return spots


def _of_records(found: list[dict[str, Any]], options: Options) -> Spots:
    """Each is a point, or a track that holds vectors, one matrix, or records of its points."""
    if not any(
        isinstance(x, np.ndarray | list | dict) and len(x) > 3
        for of_record in found
        for x in of_record.values()
    ):
        points = pd.DataFrame([_of_a_point(of_record) for of_record in found])
        if _are_columns(list(points), options):
            return read_dataframe(points, options)
    inner = [k for k, x in found[0].items() if is_matrix(x) or (_is_ragged(x) and records(x))]
    tables = [_columns(of_record) for of_record in found]
    if (
        not any(_are_columns(list(of_record), options) for of_record in tables[:20])
        and len(inner) == 1
    ):
        parts = [of_record.get(inner[0], np.zeros(0)) for of_record in found]
        if is_matrix(parts[0]):
            return _of_matrices(parts, options)
        tables = [
            pd.DataFrame(map(_of_a_point, records(of_record))).to_dict("list")
            for of_record in parts
        ]
    frames = [pd.DataFrame(of_record) for of_record in tables]
    if len(frames) > 1:
        frames = [of_record.assign(track=number) for number, of_record in enumerate(frames, 1)]
    return read_dataframe(pd.concat(frames, ignore_index=True), options)


def _of_a_point(record: Record) -> dict[str, Any]:
    point = {k: x for k, x in record.items() if not isinstance(x, np.ndarray | list | dict)}
    for name, value in record.items():
        if (
            split(name)[0] in _PLACES
            and isinstance(value, np.ndarray)
            and value.shape in ((2,), (3,))
        ):
            point |= dict(zip(AXES, value, strict=False))
    return (
        point if len(point) > 1 and not any(_is_a_vector(k, x) for k, x in record.items()) else {}
    )


def _is_a_vector(name: str, value: object) -> bool:
    is_a_clock = split(name)[0] in (*ALIASES["time"], *ALIASES["frame"])
    return is_a_clock and isinstance(value, np.ndarray)


def _of_record(record: dict[str, Any], options: Options) -> Spots:
    """Its fields may be columns, or hold an entry for each track, or be tracks."""
    if _minflux.is_abberior(record):
        return _minflux.read_fields(record)
    ragged = {name: entries(x) for name, x in record.items() if _is_ragged(x) and not records(x)}
    if len({len(x) for x in ragged.values()}) == 1 and len(ragged) > 1:
        each = [
            dict(zip(ragged, map(np.atleast_1d, aligned), strict=True))
            for aligned in zip(*ragged.values(), strict=True)
        ]
        return _of_records(each, options)
    inner = {name: x for name, x in record.items() if holds_tracks(x)}
    if _are_columns(list(_columns(record)), options) or not inner:
        return read_dataframe(pd.DataFrame(_columns(record)), options)
    if options.sheet in inner or len(inner) == 1:
        return read_nested(
            inner.get(options.sheet or "", next(iter(inner.values()))), replace(options, sheet=None)
        )
    if len(inner) == len(record):
        spots = read_nested(list(inner.values()), options)
        every = Reading(True, "a track each", "", Ground.HABIT, "all of them hold points")
        one = Reading(False, "one of them alone", f"give {option('sheet', next(iter(inner)))}")
        settle(f"the fields {', '.join(list(inner)[:5])}", [every, one], spots.cautions)
        return spots
    raise ValueError(
        f"its fields {', '.join(list(inner)[:12])} may each hold tracks; {WHAT_IS_READ}."
    )


def read_nested(value: object, options: Options) -> Spots:
    found = records(value)
    if len(found) == 1:
        return _of_record(found[0], options)
    if found:
        return _of_records(found, options)
    if isinstance(value, np.ndarray) and is_matrix(value):
        return read_matrix(value, options)
    if any(map(is_matrix, entries(value))):
        return _of_matrices(entries(value), options)
    if entries(value) and all(map(records, entries(value))):
        return _of_records([{"points": entry} for entry in entries(value)], options)
    raise ValueError(f"it holds no tracks; {WHAT_IS_READ}.")
