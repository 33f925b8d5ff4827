"""Do tracks end more often when they move? A test that fits no model.

If they do, as when motors leave from a run, those that stay longest are not a fair sample, and a model of the
steps alone is biased. This is a log-rank test: each track that ends is ranked by its last speed among all that
reached the same age.
"""

import numpy as np
import pandas as pd

from ._coordinates import POSITION
from ._tracks import Tracks, frame_numbers, points_on

_WINDOW = 4  # steps, over which the speed is taken


def ending_on_the_move(tracks: Tracks) -> float:
    """A z that is standard normal if a track's end has nothing to do with its motion."""
    points = points_on(tracks, tracks._coordinates.axes or POSITION)
    owner = tracks._owners
    before = np.maximum(np.arange(len(owner)) - _WINDOW, tracks._starts[owner])
    lapse = (tracks._times - tracks._times[before]).clip(1e-300)
    speeds = pd.Series(np.linalg.norm(points - points[before], axis=1) / lapse)
    ends = pd.Series(np.isin(speeds.index, tracks._starts[1:][~tracks._is_censored] - 1))
    conditions = np.array(tracks.conditions or [""] * len(tracks))
    peers = [conditions[owner], tracks._ticks[owner], frame_numbers(tracks)]
    count, share = ends.groupby(peers).transform("size"), ends.groupby(peers).transform("mean")
    ranks = (speeds.groupby(peers).rank() - (count + 1) / 2) / count
    variance = np.sum(ranks**2 * share * (1 - share) * count / (count - 1).clip(1))
    return float(ranks[ends].sum() / np.sqrt(variance + 1e-300))
