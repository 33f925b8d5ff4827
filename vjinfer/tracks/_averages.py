"""Tracks at a longer interval, by the means of successive frames."""

from dataclasses import replace

import numpy as np

from ._origins import among
from ._tracks import Tracks, frame_numbers


def averaged(tracks: Tracks, every: int) -> Tracks | None:
    """Each point is the mean of those seen in so many frames, at their mean time.

    A track's last frames are left out unless they fill such a stretch, and so is a track with none that
    does. None if that leaves no track.
    """
    frames, owner = frame_numbers(tracks), tracks._owners
    whole = (frames[tracks._starts[1:] - 1] + 1) // every
    if not whole.all():
        return averaged(tracks[whole > 0], every) if whole.any() else None
    place = frames // every
    firsts = np.flatnonzero((np.diff(place, prepend=-1) != 0) | (np.diff(owner, prepend=-1) != 0))
    sizes, is_kept = np.diff(firsts, append=len(place)), place[firsts] < whole[owner[firsts]]

    def means(values: np.ndarray) -> np.ndarray:
        return (np.add.reduceat(values, firsts).T / sizes).T[is_kept] if len(values) else values

    dt, *of_files = (float(f"{x * every:.12g}") for x in (tracks.dt, *tracks._file_intervals))
    variances = (
        tracks._errors**2 / np.repeat(sizes, sizes) if len(tracks._errors) else tracks._errors
    )
    return replace(
        tracks,
        _times=means(tracks._times),
        _positions=means(tracks._positions),
        _errors=np.sqrt(means(variances)),
        _across=means(tracks._across),
        _coordinates=tracks._coordinates._replace(points=means(tracks._coordinates.points)),
        _point_origins=among(tracks._origins.points, (firsts + sizes // 2)[is_kept]),
        _starts=np.cumsum([0, *np.bincount(owner[firsts][is_kept])]),
        dt=dt,
        _file_intervals=np.array(of_files),
    )
