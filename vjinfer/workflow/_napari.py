"""Decoded tracks where their movies show them, for napari's tracks layers.

napari has no reader for tracks, but it runs a script that is dropped on its window. So the table comes with one.
"""

from collections.abc import Sequence
from importlib.resources import files

import numpy as np
import pandas as pd

from ..tracks import _origins, _units
from ..tracks._coordinates import AXES
from ..tracks._tracks import Tracks, arrays_of, movies_of, origins_of, owners_of
from ._result import Fit, state_numbers
from ._tables import among, decoded_at

TABLE, SCRIPT = "napari_tracks.csv", "napari_tracks.py"


def _places(tracks: Tracks) -> pd.DataFrame:
    """Each point's frame from 0, and its place before any drift was taken out: in pixels, if their size is known."""
    (of_tracks, of_points), owner = origins_of(tracks), owners_of(tracks)

    def of_its_track(name: str, unknown: float) -> np.ndarray:
        return np.resize(of_tracks.get(name, unknown), len(tracks))[owner]

    table = pd.DataFrame(
        {"frame": of_points[_origins.FRAME] - of_its_track(_origins.FIRST_FRAME, 0)}
    )
    for axis, values in reversed(arrays_of(tracks).coordinates.columns().items()):
        size = of_its_track(_origins.SLICE if axis == "z" else _origins.PIXEL, np.nan)
        place = of_points.get(axis, values)
        if (size > 0).all():
            table[f"{axis} ({_units.PIXEL})"] = place / size - of_its_track(_origins.FIRST_PIXEL, 0)
        else:
            table[f"{axis} ({tracks.length_unit})"] = place
    return table


def napari_files(fits: Sequence[Fit], tracks: Tracks) -> dict[str, pd.DataFrame | bytes]:
    """None for tracks that have no place in a movie, as those of a kymograph."""
    if not fits or not arrays_of(tracks).coordinates.axes.startswith(AXES[:2]):
        return {}
    owner, movies = owners_of(tracks), np.empty(len(tracks), object)
    for name, members in movies_of(tracks).items():
        movies[members] = name or "tracks"
    table = _places(tracks)
    table.insert(0, "track", owner)
    table.insert(0, "movie", movies[owner])
    parts = []
    for fit in fits:
        rows = np.isin(tracks.names, fit.tracks.names)[owner]
        decoded = decoded_at(among(tracks, fit), fit)[["state"]]
        decoded["state_number"] = decoded["state"].map(state_numbers(fits))
        parts.append(pd.concat([table[rows].reset_index(drop=True), decoded], axis=1))
    script = files(__package__).joinpath(f"{SCRIPT}.txt").read_bytes()
    return {TABLE: pd.concat(parts, ignore_index=True), SCRIPT: script}
