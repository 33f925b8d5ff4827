"""`Analysis.per_track`: what each track did."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...process._classes import DIFFUSIVE, PROCESSIVE
from ...tracks._coordinates import POSITION
from ...tracks._tracks import Tracks, arrays_of, points_on
from .._result import Fit
from .._tables import labelled
from ._numbers import Numbers

_OF_A_FIT = ["class", "speed_while_running", "time_running", "pauses", "time_paused"]


def _decoded(fit: Fit) -> pd.DataFrame:
    """By track. A pause is a time without running that follows a run."""
    segments, draws = fit.segments(), fit._draws
    runs, track = segments["state"].isin(draws.state_names[draws.runs]), segments["track"]
    duration = segments["end"] - segments["start"]
    follows_a_run = runs.shift(fill_value=False) & ~segments["cut_at_start"]
    is_a_pause = ~runs & runs.groupby(track, observed=True).cummax()
    each = {
        "travel": segments["travel"] * runs,
        "time_running": duration * runs,
        "pauses": is_a_pause & follows_a_run,
        "time_paused": duration * is_a_pause,
    }
    table = pd.DataFrame(each).groupby(track, observed=False).sum().set_axis(list(fit.tracks.names))
    table["speed_while_running"] = table["travel"] / table["time_running"].replace(0, np.nan)
    table["class"] = fit.classes()["class"] if fit.settings["classes"] else PROCESSIVE
    if not draws.runs.any():
        table["class"] = table["class"].replace(PROCESSIVE, DIFFUSIVE)
    return table


def track_rows(fits: Sequence[Fit], tracks: Tracks, numbers: Numbers) -> pd.DataFrame:
    """What only a fit or a window could give is empty for a track that was too short for it."""
    arrays = arrays_of(tracks)
    first, last = arrays.starts[:-1], arrays.starts[1:] - 1
    on_a_line = abs(arrays.positions[last] - arrays.positions[first])
    points = points_on(tracks, arrays.coordinates.axes or POSITION)
    along = [x for fit in fits if fit.settings["coordinates"] == POSITION for x in fit.tracks.names]
    table = pd.DataFrame(
        {
            "points": last - first + 1,
            "start": arrays.times[first],
            "duration": arrays.times[last] - arrays.times[first],
            "distance": np.where(
                np.isin(tracks.names, along),
                on_a_line,
                np.linalg.norm(points[last] - points[first], axis=1),
            ),
        },
        pd.Index(tracks.names, name="track"),
    )
    decoded = pd.concat(map(_decoded, fits)) if fits else pd.DataFrame(columns=_OF_A_FIT)
    table[_OF_A_FIT] = decoded[_OF_A_FIT].reindex(table.index)
    table.insert(0, "class", table.pop("class").fillna(""))
    trips = (
        numbers.trips.get("track", pd.Series()).value_counts().reindex(table.index, fill_value=0)
    )
    holds_a_window = table["duration"] > 0.999 * (numbers.limits.over if numbers.limits else np.inf)
    table = table.assign(trips=trips.where(holds_a_window), censored=arrays.is_censored)
    return labelled(table.astype({"pauses": "Int64", "trips": "Int64"}).reset_index(), tracks)
