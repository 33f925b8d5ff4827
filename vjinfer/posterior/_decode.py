"""Which state a particle was in at each point, and which class a track is in."""

import numpy as np
import pandas as pd

from .._progress import counted, phase
from ..process._classes import PROCESSIVE
from ._draws import Draws


def best_path(draws: Draws) -> np.ndarray:
    """Each point's state on the most likely path within its track's most likely class, at the posterior mean."""
    return draws.owners[draws.family.best_path(draws.parameters(draws.mean()), draws.steps)]


def state_table(draws: Draws, path: np.ndarray, count: int) -> pd.DataFrame:
    names, tracks = draws.state_names, draws.tracks
    n = len(draws.owners)
    total, speed = np.zeros((len(path), n + 1)), np.zeros(len(path))
    with phase("Decoding the states", min(count, len(draws))) as progress:
        for values in counted(draws.spread(count), progress):
            chances, speeds, *_ = draws.family.decode(draws.parameters(values), draws.steps)
            total += chances / min(count, len(draws))
            speed += (chances[:, :n] * speeds).sum(axis=1) / min(count, len(draws))
    table = tracks.to_dataframe().assign(state=names[path])
    table[[f"p_{name}" for name in names]] = draws.by_name(total[:, :n])
    if draws.settings.outliers:
        table["outlier"] = total[:, n]
    if "running" not in names:  # a state of that name keeps its own column
        table["p_running"] = total[:, :n] @ draws.runs[draws.owners]
    table["speed"] = speed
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
