"""The filaments that a user gives, by movie and in the tracks' unit."""

import numbers
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._arguments import positive
from ...readers.geometry._scene import Drawn, Vertices, read_filaments
from ...tracks._filaments import Field, Filament, drawn, scale_of
from ...tracks._tracks import Tracks, arrays_of, movies_of
from ...tracks._units import PIXEL, factor, length_in
from ._scene import errors_of, for_each_movie, in_their_order


class Given(NamedTuple):
    """Of one movie."""

    filaments: list[Filament]  # none, if only their lengths are known
    lengths: list[float]
    pixel: float | None = None  # in the tracks' unit, if the lines had to be scaled to the tracks


def _is_a_length(thing: object) -> bool:
    if isinstance(thing, str):
        return thing[:1] in "0123456789." and not (
            Path(thing).is_file() or os.sep in thing or Path(thing).suffix[1:].isalpha()
        )
    return isinstance(thing, numbers.Real)


def _items(given: object) -> list[object]:
    return list(given) if isinstance(given, list | tuple | np.ndarray | pd.Series) else [given]


def _read(given: object) -> Iterator[tuple[str, Drawn]]:
    """By any label of their movie. Several lengths, arrays of vertices or single ROIs are one movie's."""
    items = _items(given)
    if all(map(_is_a_length, items)):
        yield "", Drawn([], [str(x) for x in items])
    elif all(isinstance(x, list | tuple | np.ndarray) for x in items):
        lines = [np.array(x, float) for x in (items if np.ndim(items[0]) > 1 else [items])]  # type: ignore[arg-type]
        yield "", Drawn([Vertices(x, None) for x in lines], [])
    else:
        found: list[tuple[str, Drawn]] = []
        for source in items:
            with errors_of("filaments", source):
                found += read_filaments(source).items()  # type: ignore[arg-type]
        for label in dict(found):
            each = [x for name, x in found if name == label]
            vertices = [x for one in each for x in one.lines]
            yield label, Drawn(vertices, [x for one in each for x in one.lengths])


def _by_movie(given: object, tracks: Tracks) -> dict[str, Drawn]:
    items, count = _items(given), len(movies_of(tracks))
    if not isinstance(given, Mapping):
        are_files = all(
            isinstance(x, pd.DataFrame | str | os.PathLike) and not _is_a_length(x) for x in items
        )
        is_one_each = are_files or not arrays_of(tracks).coordinates.axes
        given = (
            in_their_order("filaments", items, tracks) if count > 1 and is_one_each else {"": given}
        )
    each = {label or str(key): found for key, x in given.items() for label, found in _read(x)}
    return for_each_movie("filaments", each, tracks)


def _on_the_tracks(lines: list[Vertices], field: Field, unit: str) -> Given:
    """Lines in pixels, or without a unit, are scaled until they cover the tracks."""
    if field.cloud.points.shape[1] == 1:
        raise ValueError(
            "filaments has lines in a plane, but the tracks have one coordinate; give their lengths."
        )
    if any(
        x.points.ndim != 2 or x.points.shape[1] < 2 or not np.ptp(x.points, axis=0).any()
        for x in lines
    ):
        raise ValueError(
            "filaments has a line without length; give each two or more vertices of x and y."
        )
    scales = [factor(x.unit or unit, unit) for x in lines]
    points = [x.points[:, :2] * (scale or 1) for x, scale in zip(lines, scales, strict=True)]

    def tried(pixel: float | None) -> Given | None:
        found = drawn(field, [x * (pixel or 1) for x in points])
        on_them = sum(field.travels[x.members].sum() for x in found)
        if on_them < field.travels.sum() / 2:
            return None
        return Given(found, [x.length for x in found], pixel)

    if (all(scales) or not field.travels.any()) and (found := tried(None)):
        return found
    if (not all(scales) or lines[0].unit is None) and (found := tried(scale_of(field, points))):
        return found
    raise ValueError(
        "Most tracks that travel lie on none of the filaments' lines; check that those are of this movie and in "
        f"{unit} or {PIXEL}, and that each has its own name in a column 'filament'."
    )


def given_filaments(given: object, tracks: Tracks) -> dict[str, Given]:
    found, unit, movies = {}, tracks.length_unit, movies_of(tracks)
    if not len(given if isinstance(given, Mapping) else _items(given)):
        raise ValueError("filaments is empty; give their lines or lengths, or 'none'.")
    for name, (lines, lengths) in _by_movie(given, tracks).items():
        if lines:
            found[name] = _on_the_tracks(lines, Field.of(tracks[movies[name]]), unit)
        else:
            what = "A filament's length"
            found[name] = Given([], [positive(what, length_in(unit, what, x)) for x in lengths])
    return found
