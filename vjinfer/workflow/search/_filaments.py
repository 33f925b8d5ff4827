"""Motors on their filaments: censored where those end, and turned as those point."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._arguments import option
from ..._options import AUTO
from ..._thresholds import FEWEST_ENDS
from ...checks._findings import Finding, Kind, kinds_of
from ...process._recording import for_tracks, spell
from ...process._steps import SHORTEST
from ...tracks._designs import cut_short, with_censored, with_positions
from ...tracks._filament_ends import Front, are_ends, front_of
from ...tracks._filaments import Field, Filament, traced
from ...tracks._statistics import share_a_field
from ...tracks._tracks import Tracks, arrays_of, movies_of
from ._given_filaments import Given, given_filaments
from ._prepared import Prepared, Seen, Watched, cut_off_of, points_of, with_the_movies_end
from ._scene import NONE, word_of
from ._watched import watched_in


class _Movie(NamedTuple):
    members: np.ndarray  # among all tracks
    tracks: Tracks
    field: Field
    filaments: list[Filament]
    given: Given | None
    fronts: list[Front]  # of the filaments on which tracks travel
    ends: list[Front]  # those of them at which a filament is seen to end


def _movie_of(members: np.ndarray, tracks: Tracks, given: Given | None) -> _Movie:
    """Tracks that each have their own origin trace nothing."""
    field, filaments = Field.of(tracks), given.filaments if given else []
    in_a_field = share_a_field(tracks)
    if not filaments and (given or in_a_field):
        filaments = traced(field)
    has_places = in_a_field or any(x.is_drawn for x in filaments)
    fronts = (front_of(field, x, arrays_of(tracks).is_censored) for x in filaments if has_places)
    return _Movie(members, tracks, field, filaments, given, [x for x in fronts if x], [])


def _movies(tracks: Tracks, given: Mapping[str, Given]) -> dict[str, _Movie]:
    movies = {
        name: _movie_of(x, tracks[x], given.get(name)) for name, x in movies_of(tracks).items()
    }
    each = [(x, front) for x in movies.values() for front in x.fronts]
    for (movie, front), is_an_end in zip(each, are_ends([x for _, x in each]), strict=True):
        movie.ends.extend([front] * is_an_end)
    return movies


def _may_have_run_off(movie: _Movie) -> int:
    """The foremost track of each filament whose end is not seen, and each that travels on none."""
    is_open = movie.field.travels & ~arrays_of(movie.tracks).is_censored
    for front in movie.fronts:
        is_known = front.filament.is_drawn or any(front is x for x in movie.ends)
        unsure = front.arrivals[:0] if is_known else front.arrivals
        is_open[np.setdiff1d(front.filament.members, unsure)] = False
    return int(is_open.sum())


def _doubts(movies: Mapping[str, _Movie], tracks: Tracks) -> Iterator[Finding]:
    """Where so many more censored tracks would move an off-rate by its standard error."""
    conditions = np.array(tracks.conditions or [""] * len(tracks))
    ended = ~arrays_of(tracks).is_censored
    for name in dict.fromkeys(conditions.tolist()):
        own = (x for x in movies.values() if conditions[x.members[0]] == name)
        unsure = sum(map(_may_have_run_off, own))
        if unsure**2 > ended[conditions == name].sum():
            yield Finding(Kind.UNSEEN_ENDS, unsure, condition=name)


def _stopped_at_ends(data: Prepared, movies: Mapping[str, _Movie]) -> Prepared:
    """Those that wait there end as they arrive. That may leave one under the cut-off, if tracks' ends will count."""
    ends = [(x.members[end.arrivals], end.points) for x in movies.values() for end in x.ends]
    count, before = sum(len(x.filaments) for x in movies.values()), points_of(data.tracks)
    if not ends:
        return data
    data, cut_off = with_the_movies_end(data), cut_off_of(data)
    arrivals, points = (np.concatenate(x) for x in zip(*ends, strict=True))
    counts, arrays = before.copy(), arrays_of(data.tracks)
    counts[arrivals] = points
    censored = arrays.is_censored | np.isin(np.arange(len(counts)), arrivals)
    if not data.options.get("detachment", np.sum(~censored) >= FEWEST_ENDS):
        cut_off = SHORTEST
    is_kept = (counts == before) | (
        counts >= np.maximum(for_tracks(cut_off, arrays.frames), SHORTEST)
    )
    if not is_kept.any():
        raise ValueError(
            "Every track waits at a filament's end, and is under the cut-off before that; give a lower shortest "
            f"(--shortest), or {option('filaments', NONE)}."
        )
    tracks = with_censored(data.tracks, censored)
    note = (
        f"{len(ends)} of {count} filaments show their end. The {len(arrivals)} tracks that stop there count as "
        "censored, and not as detaching."
    )
    if waiting := np.sum(counts < before):
        note += f" {waiting} of them wait there, and were cut where they arrive."
    if not is_kept.all():
        note += f" That left out {np.sum(~is_kept)}, which kept under {spell(cut_off, '{} points', tracks.time_unit)}."
    return data.noting(note, tracks=cut_short(tracks[is_kept], counts[is_kept]))


def _turned(data: Prepared, movies: Mapping[str, _Movie]) -> Prepared:
    arrays, signs = arrays_of(data.tracks), np.ones(len(data.tracks))
    paths = np.split(arrays.positions, arrays.starts[1:-1])
    for movie in movies.values():
        for filament in (x for x in movie.filaments if movie.field.travels[x.members].sum() > 1):
            for k in filament.members:
                own, along = paths[movie.members[k]], filament.along(movie.field.points(k))
                signs[movie.members[k]] = np.sign((own - own.mean()) @ along) or 1
    if (signs > 0).all():
        return data
    turned = arrays.positions * np.repeat(signs, points_of(data.tracks))
    return data.noting(
        f"{np.sum(signs < 0)} tracks were turned, so that forward is the way that most motors go on their filament.",
        tracks=with_positions(data.tracks, turned),
    )


def _notes(movies: Mapping[str, _Movie], unit: str) -> Iterator[str]:
    if pixels := [x.given.pixel for x in movies.values() if x.given and x.given.pixel]:
        yield f"The filaments' lines cover the tracks if a pixel is {np.median(pixels):.3g} {unit}."
    lined = [x for x in movies.values() if x.given and x.given.filaments]
    if astray := sum(
        x.field.travels.sum() - sum(x.field.travels[k.members].sum() for k in x.filaments)
        for x in lined
    ):
        yield f"{astray} tracks travel on none of the given filaments, so they count as no landing."


def _seen(movie: _Movie) -> Seen:
    arrays, places = arrays_of(movie.tracks), {id(x.filament): float(x.place) for x in movie.ends}
    axes, points = arrays.coordinates
    points = points if axes else np.column_stack([arrays.positions, arrays.times])
    return Seen(
        axes[:2],
        np.split(points[:, :2], arrays.starts[1:-1]),
        [int(k) for end in movie.ends for k in end.arrivals],
        [x.line for x in movie.filaments],
        [places.get(id(x)) for x in movie.filaments],
    )


def on_filaments(data: Prepared, filaments: object, may_turn: bool = False) -> Prepared:
    """Ends and lengths that are given are used, and any other movie's are found from its tracks."""
    if (word := word_of(filaments)) == NONE:
        return data
    movies = _movies(data.tracks, {} if word == AUTO else given_filaments(filaments, data.tracks))
    watched, seen, cut_off = list[Watched](), {}, cut_off_of(data)
    for name, movie in movies.items():
        shortest = int(np.max(for_tracks(cut_off, arrays_of(movie.tracks).frames)))
        waits = np.mean([x.waits for x in movie.ends] or [False]) > 0.5
        watched += watched_in(
            movie.tracks, movie.field, movie.filaments, movie.given, shortest, bool(waits)
        )
        if movie.filaments:
            seen[name] = _seen(movie)
    data = _stopped_at_ends(_turned(data, movies) if may_turn else data, movies)
    return replace(
        data,
        notes=(*data.notes, *_notes(movies, data.tracks.length_unit)),
        doubts=(*data.doubts, *_doubts(movies, data.tracks)),
        fields=seen,
        watched=tuple(watched),
    )


def noting_unseen_ends(data: Prepared) -> Prepared:
    """They matter only where the tracks' ends are modelled."""
    if not (data.options.get("detachment") and Kind.UNSEEN_ENDS in kinds_of(data.doubts)):
        return replace(data, doubts=tuple(x for x in data.doubts if x.kind is not Kind.UNSEEN_ENDS))
    return data.noting(
        "Where filaments end cannot be seen, so motors that run off count as detaching, and processivity is a lower "
        f"limit; give their lines as filaments (--filaments), or {option('filaments', NONE)} if none reaches an end."
    )
