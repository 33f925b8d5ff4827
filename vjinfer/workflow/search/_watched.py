"""The filaments of a movie as places to land: how much was watched, for how long, and which tracks began there."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...tracks._filaments import Field, Filament
from ...tracks._movie import share_a_clock
from ...tracks._tracks import Tracks, arrays_of
from ._given_filaments import Given
from ._prepared import Watched


def watched_in(
    movie: Tracks, field: Field, filaments: Sequence[Filament], given: Given | None, shortest: int, waits: bool
) -> Iterator[Watched]:  # fmt: skip
    """Without its length, a filament counts from its first landing to its last, and those two do not count.

    That is unbiased however few land, as long as all filaments are alike. `waits` is whether motors stay at the ends.
    """
    arrays, names = arrays_of(movie), np.array(movie.names)
    starts, frame = arrays.times[arrays.starts[:-1]], float(np.median(arrays.frames))
    if not share_a_clock(starts):
        return
    landed = starts > starts.min() + frame / 2
    on_each = [x.members[landed[x.members]] for x in filaments]
    any_one = Watched(
        condition=movie.conditions[0] if movie.conditions else "",
        replicate=movie.replicates[0] if movie.replicates else "",
        duration=float(np.ptp(arrays.times) - (shortest - 1) * frame),
        least=(shortest - 0.5) * frame,
    )
    if given is None:
        firsts = field.cloud.points[arrays.starts[:-1]]
        for filament, tracks in zip(filaments, on_each, strict=True):
            places = filament.along(firsts[tracks])
            inner = tuple(names[tracks[np.argsort(places)[1:-1]]])
            length = float(np.ptp(places)) if len(places) else 0.0
            yield any_one._replace(names=inner, length=length, uncounted=len(tracks) - len(inner))
    elif given.filaments:
        for length, tracks in zip(given.lengths, on_each, strict=True):
            yield any_one._replace(
                names=tuple(names[tracks]), length=length, open_ends=int(not waits)
            )
    else:
        on_any, ends = tuple(names[k] for x in on_each for k in x), len(given.lengths) * (not waits)
        yield any_one._replace(names=on_any, length=sum(given.lengths), open_ends=ends)
