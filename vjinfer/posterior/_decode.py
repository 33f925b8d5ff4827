"""Which state a particle was in, and when."""

import numpy as np
import pandas as pd

from .._progress import counted, phase
from ..process._classes import PROCESSIVE
from ..tracks._tracks import arrays_of, name_column
from ._draws import Draws
from ._paths import openings


def best_path(draws: Draws) -> np.ndarray:
    """Each point's state on the most likely path within its track's most likely class, at the posterior mean."""
    return draws.owners[draws.family.best_path(draws.parameters(draws.mean()), draws.steps)]


def state_table(draws: Draws, path: np.ndarray, count: int) -> pd.DataFrame:
    names, tracks = draws.state_names, draws.tracks
    n = len(draws.owners)
    total = np.zeros((len(path), n + 1))
    with phase("Decoding the states", min(count, len(draws))) as progress:
        for values in counted(draws.spread(count), progress):
            total += draws.family.state_chances(draws.parameters(values), draws.steps)
    total /= min(count, len(draws))
    table = tracks.to_dataframe().assign(state=names[path])
    table[[f"p_{name}" for name in names]] = draws.by_name(total[:, :n])
    if draws.settings.outliers:
        table["outlier"] = total[:, n]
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


def segment_table(draws: Draws, path: np.ndarray) -> pd.DataFrame:
    """A switch is placed midway between the two points that it lies between."""
    points = arrays_of(draws.tracks)
    opens, first = openings(path, points.starts)
    last = np.append(first[1:], len(path)) - 1
    before, after = (
        np.where(opens[first], first, first - 1),
        np.where(opens[last + 1], last, last + 1),
    )
    t, y = points.times, points.positions
    return pd.DataFrame(
        {
            "track": name_column(
                draws.tracks, np.searchsorted(points.starts, first, side="right") - 1
            ),
            "start": (t[before] + t[first]) / 2,
            "end": (t[last] + t[after]) / 2,
            "state": draws.state_names[path[first]],
            "distance": (y[last] + y[after] - y[before] - y[first]) / 2,
        }
    )
