"""Which state a particle was in, and when."""

import numpy as np
import pandas as pd

from .._progress import counted, phase
from ..likelihood._smoothing import last_states, smooth
from ..likelihood._viterbi import most_likely_path, transition_scores
from ..process._classes import PROCESSIVE
from ..tracks._tracks import arrays_of, name_column
from ._draws import Draws, Values
from ._paths import openings


def _class_chances(draws: Draws, values: Values) -> np.ndarray:
    """Shape (track, class), with the processive class first."""
    last = last_states(draws.steps, draws.detail("beliefs", values), draws.detail("ends", values))
    first_class = last.shape[1] - len(draws.settings.classes)
    return np.add.reduceat(last, [0, *range(first_class, last.shape[1])], axis=1)


def best_path(draws: Draws) -> np.ndarray:
    """Each point's state on the most likely path within its track's most likely class, at the posterior mean."""
    values, n = draws.mean(), len(draws.groups.states.levels.owner)
    scores, ends = transition_scores(draws.detail("scores", values)), draws.detail("ends", values)
    classes = np.zeros(len(ends), int)
    if draws.settings.classes:
        classes = _class_chances(draws, values).argmax(axis=1)
    paths = []
    for own, (first, last), kind in zip(
        np.split(scores[:, :n, :n].copy(), draws.steps.offsets[1:-1]),
        ends[..., :n],
        classes,
        strict=True,
    ):
        stays = np.full(len(own) + 1, n + kind - 1)
        paths.append(stays if kind else most_likely_path(first, own, last))
    return draws.owners[np.concatenate(paths)]


def state_table(draws: Draws, path: np.ndarray, count: int) -> pd.DataFrame:
    names, tracks = draws.state_names, draws.tracks
    n = len(draws.owners)
    total = np.zeros((len(path), n + 1))
    with phase("Decoding the states", min(count, len(draws))) as progress:
        for values in counted(draws.spread(count), progress):
            total += smooth(draws.parameters(values), draws.steps, draws.options)
    total /= min(count, len(draws))
    table = tracks.to_dataframe().assign(state=names[path])
    table[[f"p_{name}" for name in names]] = draws.by_name(total[:, :n])
    if draws.settings.outliers:
        table["outlier"] = total[:, n]
    return table


def class_table(draws: Draws, count: int) -> pd.DataFrame:
    names = np.array([PROCESSIVE, *draws.settings.classes])
    with phase("Classifying the tracks", min(count, len(draws))) as progress:
        each = [_class_chances(draws, values) for values in counted(draws.spread(count), progress)]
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
