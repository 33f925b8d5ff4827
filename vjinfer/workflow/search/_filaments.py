"""Motors on their filaments: censored where those end, turned as those point, and counted as they land."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._arguments import option
from ..._options import AUTO
from ...checks._findings import Finding, Kind, kinds_of
from ...process._recording import for_tracks, spell
from ...tracks import _movie
from ...tracks._designs import cut_short, with_censored, with_positions
from ...tracks._filament_ends import Front, are_ends, front_of
from ...tracks._filaments import Field, Filament, traced
from ...tracks._statistics import share_a_field
from ...tracks._tracks import Tracks, arrays_of, movies_of
from ._given_filaments import Given, given_filaments
from ._prepared import Prepared, Seen, Watched, cut_off_of, points_of, with_the_movies_end
from ._scene import NONE, word_of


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
    if not filaments and (given or share_a_field(tracks)):
        filaments = traced(field)
    has_places = share_a_field(tracks) or any(x.is_drawn for x in filaments)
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
        unsure = (
            () if front.filament.is_drawn or any(front is x for x in movie.ends) else front.arrivals
        )
        is_open[np.setdiff1d(front.filament.members, unsure)] = False
    return int(is_open.sum())


def _doubts(movies: Mapping[str, _Movie], tracks: Tracks) -> Iterator[Finding]:
    """Where so many more censored tracks would move an off-rate by its standard error."""
    conditions, ended = (
        np.array(tracks.conditions or [""] * len(tracks)),
        ~arrays_of(tracks).is_censored,
    )
    for name in dict.fromkeys(conditions.tolist()):
        unsure = sum(
            _may_have_run_off(x)
            for x in movies.values()
            if (x.tracks.conditions or [""])[0] == name
        )
        if unsure**2 > ended[conditions == name].sum():
            yield Finding(Kind.UNSEEN_ENDS, unsure, condition=name)


def _watched(movie: _Movie, shortest: int) -> Iterator[Watched]:
    """Without their lengths, a filament counts from its first landing to its last, and those two do not count.

    That is unbiased however few land, as long as all filaments are alike.
    """
    arrays, names = arrays_of(movie.tracks), np.array(movie.tracks.names)
    starts, frame = arrays.times[arrays.starts[:-1]], float(np.median(arrays.frames))
    if not _movie.share_a_clock(starts):
        return
    landed = starts > starts.min() + frame / 2
    duration, least = np.ptp(arrays.times) - (shortest - 1) * frame, (shortest - 0.5) * frame
    condition, replicate = (
        (x or [""])[0] for x in (movie.tracks.conditions, movie.tracks.replicates)
    )
    each = Watched(condition, replicate, (), 0.0, float(duration), least, 0, 0)
    on_each = [x.members[landed[x.members]] for x in movie.filaments]
    if movie.given is None:
        for filament, tracks in zip(movie.filaments, on_each, strict=True):
            places = (
                filament.along(movie.field.cloud.points[arrays.starts[tracks]])
                if len(tracks)
                else np.zeros(1)
            )
            inner = tracks[np.argsort(places)[1:-1]]
            yield each._replace(
                names=tuple(names[inner]),
                length=float(np.ptp(places)),
                uncounted=len(tracks) - len(inner),
            )
        return
    run_off = int(np.mean([x.waits for x in movie.ends] or [False]) <= 0.5)
    if not movie.given.filaments:
        on_each = [np.concatenate([np.zeros(0, int), *on_each])]
    lengths = [[x] for x in movie.given.lengths] if movie.given.filaments else [movie.given.lengths]
    for tracks, of_these in zip(on_each, lengths, strict=True):
        yield each._replace(
            names=tuple(names[tracks]), length=sum(of_these), open_ends=run_off * len(of_these)
        )


def _stopped_at_ends(data: Prepared, movies: Mapping[str, _Movie]) -> Prepared:
    """Those that wait there end as they arrive. That may leave too little of one to have been kept."""
    ends = [(x.members[end.arrivals], end.points) for x in movies.values() for end in x.ends]
    count, before = sum(len(x.filaments) for x in movies.values()), points_of(data.tracks)
    if not ends:
        return data
    data, cut_off = with_the_movies_end(data), cut_off_of(data)
    arrivals, points = (np.concatenate(x) for x in zip(*ends, strict=True))
    counts, arrays = before.copy(), arrays_of(data.tracks)
    counts[arrivals] = points
    is_kept = (counts == before) | (counts >= np.maximum(for_tracks(cut_off, arrays.frames), 2))
    tracks = with_censored(
        data.tracks, arrays.is_censored | np.isin(np.arange(len(counts)), arrivals)
    )
    note = (
        f"{len(ends)} of {count} filaments show their end. The {len(arrivals)} tracks that stop there count as "
        "censored, and not as detaching."
    )
    if waiting := np.sum(counts < before):
        note += f" {waiting} of them wait there, and were cut where they arrive."
    if not is_kept.all():
        note += f" That left out {np.sum(~is_kept)}, which kept under {spell(cut_off, '{} points', tracks.time_unit)}."
    return data.noting(note, tracks=cut_short(tracks[is_kept], counts[is_kept]), only_thinned=False)


def _turned(data: Prepared, movies: Mapping[str, _Movie]) -> Prepared:
    arrays, signs = arrays_of(data.tracks), np.ones(len(data.tracks))
    for movie in movies.values():
        for filament in movie.filaments:
            for k in filament.members if movie.field.travels[filament.members].sum() > 1 else ():
                own = arrays.positions[slice(*arrays.starts[movie.members[k] :][:2])]
                along = filament.along(movie.field.points(k))
                signs[movie.members[k]] = np.sign((own - own.mean()) @ along) or 1
    if (signs > 0).all():
        return data
    return data.noting(
        f"{np.sum(signs < 0)} tracks were turned, so that forward is the way that most motors go on their filament.",
        tracks=with_positions(
            data.tracks, arrays.positions * np.repeat(signs, points_of(data.tracks))
        ),
        only_thinned=False,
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


def on_filaments(data: Prepared, filaments: object, may_turn: bool = False) -> Prepared:
    """Ends and lengths that are given are used, and any other movie's are found from its tracks."""
    if (word := word_of(filaments)) == NONE:
        return data
    movies = _movies(data.tracks, {} if word == AUTO else given_filaments(filaments, data.tracks))
    cut_offs = np.resize(
        for_tracks(cut_off_of(data), arrays_of(data.tracks).frames), len(data.tracks)
    )
    watched = [
        x for movie in movies.values() for x in _watched(movie, int(cut_offs[movie.members].max()))
    ]
    seen = {
        name: Seen(
            x.tracks, x.filaments, [(end.filament, end.place, end.arrivals) for end in x.ends]
        )
        for name, x in movies.items()
        if x.filaments
    }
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
