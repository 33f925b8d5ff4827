"""Tracks that keep the names, labels and timing of others, for simulations and controls."""

from dataclasses import replace

import numpy as np

from ._tracks import Tracks


def with_increments(
    tracks: Tracks, increments: np.ndarray, noise: np.ndarray | float = 0
) -> Tracks:
    """The same design with other steps, each track from zero, and then `noise` on each point."""
    moved = tracks._with_increments(increments)
    return replace(moved, _positions=moved._positions + noise)


def shortened(tracks: Tracks, most_steps: int) -> Tracks:
    """The first steps of each track. One that is cut is censored."""
    counts = np.diff(tracks._starts)
    keep = np.arange(counts.sum()) - np.repeat(tracks._starts[:-1], counts) <= most_steps
    censored = tuple((tracks._is_censored | (counts > most_steps + 1)).tolist())
    return tracks._at(keep, np.minimum(counts, most_steps + 1), censored=censored)


def across(tracks: Tracks) -> Tracks | None:
    """The coordinate across each track's line in place of that along it, if there is one."""
    if not len(tracks._across):
        return None
    return replace(tracks, _positions=tracks._across, _across=np.empty(0))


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
        _starts=starts,
        censored=tuple(censored.tolist()),
        _censoring_is_stated=True,
    )
