"""MTrackJ's own .mdf files: clusters of tracks of points, in pixels and frames."""

import pandas as pd

from ...tracks._origins import SPOT_ID, TRACK_ID
from ...tracks._units import PIXEL
from .._spots import AXES, Options, Spots


def is_mdf(text: str) -> bool:
    return text[:200].lstrip().startswith("MTrackJ") and "Data File" in text[:200]


def read_mdf(text: str, options: Options) -> Spots:
    records, cluster, track = [], "1", ""
    for row, line in enumerate(text.split("\n"), 1):
        kind, *words = line.split() or [""]
        if kind == "Cluster" and words:
            cluster = words[0]
        elif kind == "Track" and words:
            track = words[0]
        elif kind == "Point":
            try:
                x, y, z, frame = map(float, words[1:5])
            except ValueError:
                raise ValueError(
                    f"row {row} is no point of MTrackJ's; save the file again."
                ) from None
            records.append((cluster, track, words[0], row, x, y, z, frame))
    if not records:
        raise ValueError("it has no points; add some in MTrackJ, and save it again.")
    table = pd.DataFrame(records, columns=["movie", "track", SPOT_ID, "row", *AXES, "frame"])
    table[TRACK_ID] = table["track"]
    if (table.groupby("track")["movie"].nunique() > 1).any():
        table["track"] = table["movie"] + ":" + table["track"]
    spots = Spots("MTrackJ data file", table.drop(columns="movie"), PIXEL, first_frame=1)
    if "End of MTrackJ" not in text[-200:]:
        spots.cautions.append("The file ends early, so its last tracks may be missing.")
    return spots
