"""Where a particle was at each point and in which state, and which class a track is in."""

import numpy as np
import pandas as pd

from .._progress import counted, phase
from ..process._classes import PROCESSIVE
from ..tracks._coordinates import POSITION
from ..tracks._tracks import arrays_of, points_on
from ._draws import Draws


def best_path(draws: Draws) -> np.ndarray:
    """Each point's state on the most likely path within its track's most likely class, at the posterior mean."""
    return draws.owners[draws.family.best_path(draws.parameters(draws.mean()), draws.steps)]


def smoothed_path(draws: Draws) -> np.ndarray:
    """Shape (point, axis): the mean true position given the whole track, at the posterior mean."""
    decoded = draws.family.decode(draws.parameters(draws.mean()), draws.steps)
    return points_on(draws.tracks, draws.settings.coordinates) + decoded.shifts


def along_the_line(draws: Draws, path: np.ndarray) -> np.ndarray:
    """Shape (point,): the position of such a path, by the direction that each track was projected on."""
    arrays, seen = arrays_of(draws.tracks), points_on(draws.tracks, draws.settings.coordinates)
    positions = arrays.positions.copy()
    for track in map(slice, arrays.starts[:-1], arrays.starts[1:]):
        direction = np.linalg.lstsq(np.diff(seen[track], axis=0), np.diff(positions[track]))[0]
        positions[track] += (path[track] - seen[track]) @ direction
    return positions


def state_table(draws: Draws, path: np.ndarray, count: int) -> pd.DataFrame:
    names, tracks = draws.state_names, draws.tracks
    n, used, coordinates = len(draws.owners), min(count, len(draws)), draws.settings.coordinates
    axes, places = (
        [POSITION] if coordinates == POSITION else coordinates,
        points_on(tracks, coordinates),
    )
    total, speed = np.zeros((len(path), n + 1)), np.zeros(len(path))
    with phase("Decoding the states", used) as progress:
        for values in counted(draws.spread(count), progress):
            chances, speeds, _, shifts = draws.family.decode(draws.parameters(values), draws.steps)
            total += chances / used
            speed += (chances[:, :n] * speeds).sum(axis=1) / used
            places = places + shifts / used
    table = tracks.to_dataframe().assign(state=names[path])
    table[[f"p_{name}" for name in names]] = draws.by_name(total[:, :n])
    if draws.settings.outliers:
        table["outlier"] = total[:, n]
    if "running" not in names:  # a state of that name keeps its own column
        table["p_running"] = total[:, :n] @ draws.runs[draws.owners]
    table["speed"] = speed
    table[[f"{axis}_smoothed" for axis in axes]] = places
    return table


def class_table(draws: Draws, count: int) -> pd.DataFrame:
    names = np.array([PROCESSIVE, *draws.settings.classes])
    with phase("Classifying the tracks", min(count, len(draws))) as progress:
        drawn = map(draws.parameters, counted(draws.spread(count), progress))
        each = [draws.family.class_chances(p, draws.steps) for p in drawn]
    chances = np.mean(each, axis=0)
    columns = {f"p_{name}": column for name, column in zip(names, chances.T, strict=True)}
    index = pd.Index(draws.tracks.names, name="track")
    return pd.DataFrame({"class": names[chances.argmax(axis=1)], **columns}, index)
