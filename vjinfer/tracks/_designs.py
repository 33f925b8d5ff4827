"""Tracks that keep the names, labels and timing of others, for simulations, controls and trials."""

from dataclasses import replace

import numpy as np

from ._coordinates import NO_COORDINATES, POSITION, Coordinates
from ._tracks import Tracks


def walked(tracks: Tracks, increments: np.ndarray) -> np.ndarray:
    """The points that these steps lead to, with each track from zero."""
    pieces = np.split(np.insert(increments, tracks._offsets[:-1], 0, axis=0), tracks._starts[1:-1])
    return np.concatenate([np.cumsum(piece, axis=0) for piece in pieces])


def with_increments(
    tracks: Tracks,
    increments: np.ndarray,
    noise: np.ndarray | float = 0,
    coordinates: str = POSITION,
) -> Tracks:
    """The same design with other steps, each track from zero, and then `noise` on each point."""
    points = walked(tracks, increments) + noise
    if coordinates == POSITION:
        return tracks._on_a_line(points)
    return tracks._placed(points, coordinates)


def without_motion(tracks: Tracks, coordinates: str) -> Tracks:
    """The same design at zero, on these coordinates."""
    still = tracks._on_a_line(np.zeros(len(tracks._times)))
    if coordinates == POSITION:
        return still
    points = np.zeros((len(tracks._times), len(coordinates)))
    return replace(still, _coordinates=Coordinates(coordinates, points))


def along(tracks: Tracks, axis: str) -> Tracks:
    """One coordinate in place of the position."""
    return tracks._on_a_line(tracks._coordinates.on(axis)[:, 0])


def shortened(tracks: Tracks, most_steps: int) -> Tracks:
    """The first steps of each track. One that is cut is censored."""
    censored = tracks._is_censored | (np.diff(tracks._offsets) > most_steps)
    cut = cut_short(tracks, np.full(len(tracks), most_steps + 1))
    return replace(cut, censored=tuple(censored.tolist()))


def across(tracks: Tracks) -> Tracks | None:
    """The coordinate across each track's line in place of that along it, if there is one."""
    if not len(tracks._across):
        return None
    return tracks._on_a_line(tracks._across)


def with_lengths(
    tracks: Tracks, steps: np.ndarray, censored: np.ndarray, errors: np.ndarray
) -> Tracks:
    """Tracks that stay at zero for so many frames each."""
    starts = np.cumsum([0, *(steps + 1)])
    owner = np.repeat(np.arange(len(tracks)), steps + 1)
    place = np.arange(starts[-1]) - starts[owner]
    return replace(
        tracks,
        _times=place * tracks._frames[owner],
        _positions=np.zeros(starts[-1]),
        _errors=errors,
        _across=np.empty(0),
        _coordinates=NO_COORDINATES,
        _point_origins={},
        _starts=starts,
        censored=tuple(censored.tolist()),
        _censoring_is_stated=True,
    )


def parted_at(tracks: Tracks, firsts: np.ndarray) -> Tracks:
    """With each of these points as the first of a new track. All but a track's last piece are censored."""
    starts = np.union1d(tracks._starts, firsts)
    owner = np.searchsorted(tracks._starts, starts[:-1], "right") - 1
    places = np.arange(len(owner)) - np.searchsorted(owner, owner)
    names = (
        tracks.names[k] + f" (part {n + 1})" * int(n > 0)
        for k, n in zip(owner, places, strict=True)
    )
    return replace(
        tracks,
        _starts=starts,
        names=tuple(names),
        **tracks._labels_of(owner),
        censored=tuple(
            (tracks._is_censored[owner] | ~np.isin(starts[1:], tracks._starts)).tolist()
        ),
        _censoring_is_stated=True,
    )


def in_pieces(tracks: Tracks, points: int) -> Tracks:
    """Each track cut into pieces of about so many points, and numbered."""
    lengths = np.diff(tracks._starts)
    counts = np.maximum(lengths // points, 1)
    owner = np.repeat(np.arange(len(tracks)), counts)
    place = np.arange(len(owner)) - np.searchsorted(owner, owner)
    numbered = replace(tracks, names=tuple(map(str, range(len(tracks)))))
    return parted_at(numbered, tracks._starts[owner] + place * lengths[owner] // counts[owner])


def cut_short(tracks: Tracks, counts: np.ndarray) -> Tracks:
    """The first so many points of each track."""
    lengths = np.diff(tracks._starts)
    place = np.arange(lengths.sum()) - np.repeat(tracks._starts[:-1], lengths)
    return tracks._at(place < np.repeat(counts, lengths), np.minimum(lengths, counts))


def with_positions(tracks: Tracks, positions: np.ndarray) -> Tracks:
    """Along other lines, beside the same coordinates."""
    return replace(tracks, _positions=positions)


def with_censored(tracks: Tracks, censored: np.ndarray) -> Tracks:
    return replace(tracks, censored=tuple(censored.tolist()), _censoring_is_stated=True)
