"""A fit's points and segments as tables for other programs: with the labels of the user's files, and with units."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..tracks._coordinates import POSITION
from ..tracks._origins import FILE, FRAME, MOVIE, SPOT_ID, TRACK_ID
from ..tracks._tracks import Tracks, arrays_of, origins_of
from ._csv import TIMES, with_units
from ._result import Fit

_DECIMALS = 9  # of times, whose differences would otherwise end as 2.1999999999999886 does


def _as_given(ids: np.ndarray) -> pd.Series:
    """Whole numbers, if all are, as a table that pandas has read would have them."""
    labels = pd.Series(ids, dtype=object)
    if not labels.str.fullmatch("|0|-?[1-9][0-9]{0,14}").all():
        return labels
    return pd.to_numeric(labels).astype("Int64")


def labels_of(tracks: Tracks) -> pd.DataFrame:
    """A row for each track, by its name: where it comes from."""
    origins = origins_of(tracks).tracks
    table = pd.DataFrame(
        {
            FILE: origins.get(FILE, ""),
            MOVIE: origins.get(MOVIE, ""),
            TRACK_ID: _as_given(origins[TRACK_ID]),
            "condition": tracks.conditions or "",
            "replicate": tracks.replicates or "",
        }
    ).set_axis(pd.Index(tracks.names, name="track"))
    return table if (table[MOVIE] != "").any() else table.drop(columns=MOVIE)


def labelled(table: pd.DataFrame, tracks: Tracks) -> pd.DataFrame:
    """With the labels of each row's track first, and with units."""
    labels = labels_of(tracks).loc[table["track"].astype(str)].reset_index()
    rest = table.drop(columns=labels.columns, errors="ignore").reset_index(drop=True)
    rest = rest.round(dict.fromkeys(TIMES, _DECIMALS))
    return with_units(pd.concat([labels, rest], axis=1), tracks)


def among(tracks: Tracks, fit: Fit) -> Tracks:
    """Those that it was fitted to, in its order."""
    return tracks[pd.Index(tracks.names).get_indexer(fit.tracks.names)]


def _places_among(tracks: Tracks, fitted: Tracks) -> np.ndarray:
    """For each point, its index among the fitted ones, or a fraction between two of them."""
    given, kept = arrays_of(tracks), arrays_of(fitted)
    times, indices = np.split(given.times, given.starts[1:-1]), np.arange(len(kept.times))
    return np.concatenate(
        [
            np.interp(of_track, kept.times[among_kept], among_kept)
            for of_track, among_kept in zip(
                times, np.split(indices, kept.starts[1:-1]), strict=True
            )
        ]
    )


def decoded_at(tracks: Tracks, fit: Fit) -> pd.DataFrame:
    """What `fit.states()` adds, for each point of these tracks, which the fit may have thinned or averaged.

    Between two of its own points, the state is that of the nearer, and numbers are interpolated.
    """
    table = fit.states().drop(columns=fit.tracks.to_dataframe().columns)
    places = _places_among(tracks, fit.tracks)
    numbers = {k: np.interp(places, table.index, x) for k, x in table.drop(columns="state").items()}
    return pd.DataFrame(
        {"state": table["state"].to_numpy()[np.rint(places).astype(int)], **numbers}
    )


def state_rows(fits: Sequence[Fit], at_full_rate: Tracks) -> pd.DataFrame:
    """A row for each point that was read, of each track of these fits."""
    tables = []
    for fit in fits:
        tracks = among(at_full_rate, fit)
        origins = origins_of(tracks).points
        table = pd.concat([tracks.to_dataframe(), decoded_at(tracks, fit)], axis=1)
        if SPOT_ID in origins:
            table.insert(0, SPOT_ID, _as_given(origins[SPOT_ID]))
        table.insert(0, FRAME, pd.Series(origins[FRAME]).convert_dtypes())
        tables.append(table)
    return labelled(pd.concat(tables, ignore_index=True), at_full_rate)


def segment_rows(fits: Sequence[Fit], tracks: Tracks) -> pd.DataFrame:
    """Off the line, a direction is an angle."""
    tables = []
    for fit in fits:
        table = fit.segments()
        table.insert(3, "duration", table["end"] - table["start"])
        is_on_a_line = fit.settings["coordinates"] == POSITION
        tables.append(table if is_on_a_line else table.rename(columns={"direction": "angle"}))
    return labelled(pd.concat(tables, ignore_index=True), tracks)
