"""Which state a particle was in, and when."""

import numpy as np
import pandas as pd

from .._progress import counted, phase
from ..likelihood._evaluate import row
from ..likelihood._smoothing import smooth
from ..likelihood._stationary import stationary_law
from ..likelihood._viterbi import most_likely_path, transition_scores
from ..tracks._tracks import arrays_of, name_column
from ._draws import Draws


def best_path(draws: Draws) -> np.ndarray:
    """Each point's state on the most likely path, at the posterior mean."""
    values = draws.mean()
    p, scores = draws.parameters(values), transition_scores(draws.detail("scores", values))
    paths = []
    for group, own in zip(
        draws.steps.groups, np.split(scores, draws.steps.offsets[1:-1]), strict=True
    ):
        law = stationary_law(row(p.rates, group), row(p.transitions, group))
        paths.append(most_likely_path(np.log(law), own))
    return np.concatenate(paths)


def state_table(draws: Draws, path: np.ndarray, count: int) -> pd.DataFrame:
    names, tracks = draws.dataset["state"].to_numpy(), draws.tracks
    n = len(names)
    total = np.zeros((len(path), n + 1))
    with phase("Decoding the states", min(count, len(draws))) as progress:
        for values in counted(draws.spread(count), progress):
            total += smooth(draws.parameters(values), draws.steps, draws.options)
    total /= min(count, len(draws))
    table = tracks.to_dataframe().assign(state=names[path])
    table[[f"p_{name}" for name in names]] = total[:, :n]
    if draws.settings.outliers:
        table["outlier"] = total[:, n]
    return table


def segment_table(draws: Draws, path: np.ndarray) -> pd.DataFrame:
    """A switch is placed midway between the two points that it lies between."""
    points = arrays_of(draws.tracks)
    opens = np.zeros(len(path) + 1, bool)
    opens[points.starts] = True
    first = np.flatnonzero(opens[:-1] | np.append(True, np.diff(path) != 0))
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
            "state": draws.dataset["state"].to_numpy()[path[first]],
            "distance": (y[last] + y[after] - y[before] - y[first]) / 2,
        }
    )
