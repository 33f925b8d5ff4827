"""What a user may know of the movies themselves: their drift and their filaments. Imports nothing heavy."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

from ..._arguments import check_name
from ..._options import AUTO, Flag, declare

if TYPE_CHECKING:
    from ...tracks._tracks import Tracks

NONE = "none"
Value = TypeVar("Value")


@dataclass(frozen=True)
class Scene:
    """Each is an argument of `analyse` and of `fit`. For several movies, a mapping gives each its own."""

    drift: object = declare(
        None,
        "The stage's drift, which is taken out: a table of time or frame, x and y; the names of fiducial tracks; "
        "or 'none'. By default it is what each movie's tracks at rest share, where that is clear.",
        Flag(
            "a table of the stage's drift for each movie, the names of fiducial tracks, or none",
            parse=str,
            is_list=True,
            metavar="SOURCE",
        ),
    )
    filaments: object = declare(
        None,
        "The motors' filaments: a table of their vertices, ImageJ's ROI files, or a list of their lengths; or "
        "'none' if no motor can reach an end. By default the tracks trace them.",
        Flag(
            "a table or ROI file of the filaments for each movie, their lengths as in 8um, or none",
            parse=str,
            is_list=True,
            metavar="SOURCE",
        ),
    )


AS_THEY_ARE = {"drift": NONE, "filaments": NONE}


def word_of(given: object) -> str | None:
    """`NONE` or `AUTO`, if that is all that was given."""
    if isinstance(given, list | tuple) and len(given) == 1:
        given = given[0]
    if given is None or isinstance(given, bool):
        return NONE if given is False else AUTO
    return given.casefold() if isinstance(given, str) and given.casefold() in (NONE, AUTO) else None


@contextmanager
def errors_of(name: str, source: object) -> Iterator[None]:
    """They name the argument and its file."""
    is_a_file = isinstance(source, str | os.PathLike)
    if not (is_a_file or hasattr(source, "columns")):
        raise ValueError(f"{name} holds {source!r}; give a table, a file or {NONE!r}.")
    where = f"{name} {source}" if is_a_file else name
    if is_a_file and not os.path.isfile(str(source)):
        raise FileNotFoundError(f"{where} is no file; check the path.")
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{where}: {error}") from None


def for_each_movie(name: str, given: Mapping[str, Value], tracks: "Tracks") -> dict[str, Value]:
    """A key names a movie, or a file, replicate or condition with all its movies. A lone movie needs none."""
    from ...tracks._tracks import movies_of, sources_of

    labels = [x for x in (sources_of(tracks), tracks.replicates, tracks.conditions) if x]
    keys = {
        movie: [movie, *(x[members[0]] for x in labels)]
        for movie, members in movies_of(tracks).items()
    }
    if len(keys) == len(given) == 1:
        return dict(zip(keys, given.values(), strict=True))
    if "" in given:
        raise ValueError(
            f"{name} is for one movie, but there are {len(keys)}; give a file for each, in their order, or a table "
            f"with a column 'movie', or a mapping such as {{{next(iter(keys))!r}: ...}}."
        )
    for key in given:
        check_name(
            f"movie in {name}", key, dict.fromkeys(x for each in keys.values() for x in each)
        )
    found = {movie: [given[x] for x in each if x in given] for movie, each in keys.items()}
    return {movie: values[0] for movie, values in found.items() if values}


def in_their_order(name: str, given: list[Value], tracks: "Tracks") -> dict[str, Value]:
    """One for each file or movie. A single one may name its movies itself."""
    from ...tracks._tracks import movies_of, sources_of

    for keys in ([""], list(dict.fromkeys(sources_of(tracks))), list(movies_of(tracks))):
        if len(keys) == len(given):
            return dict(zip(keys, given, strict=True))
    raise ValueError(f"{name} has {len(given)} entries for {len(keys)} movies; give one for each.")
