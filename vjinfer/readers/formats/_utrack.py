"""u-track's struct array `tracksFinal`, in pixels and frames."""

from typing import Any

import numpy as np
import pandas as pd

from ...tracks._origins import TRACK_ID
from ...tracks._units import PIXEL
from .._spots import Options, Spots
from ._branches import keeps_branches, note_branches

FIELDS = ("tracksCoordAmpCG", "seqOfEvents")
_PER_FRAME = 8  # x, y, z and amplitude, and the uncertainty of each


def read_tracks_final(structs: list[dict[str, Any]], options: Options) -> Spots:
    """A compound track has a row for each of the segments that merge or split in it."""
    tables, branching = [], []
    for number, struct in enumerate(structs, 1):
        segments, events = (np.atleast_2d(np.asarray(struct[name], float)) for name in FIELDS)
        if segments.shape[1] % _PER_FRAME or not events.size:
            raise ValueError(f"track {number} is not laid out as u-track does it; save it again.")
        if len(segments) > 1:
            branching.append(str(number))
            if not keeps_branches(
                f"track '{number}' branches (splits or merges)", options.branches
            ):
                continue
        for k, segment in enumerate(segments, 1):
            x, y, z = segment.reshape(-1, _PER_FRAME).T[:3]
            seen = np.flatnonzero(np.isfinite(x))
            name = f"{number}.{k}" if len(segments) > 1 else str(number)
            of_track = {
                "frame": events[:, 0].min() + seen,
                "x": x[seen],
                "y": y[seen],
                "z": z[seen],
            }
            tables.append(
                pd.DataFrame({"track": name, TRACK_ID: str(number), "row": seen + 1, **of_track})
            )
    if not tables:
        raise ValueError(
            "all its tracks branch; cut them into pieces with branches='split' (--branches split)."
        )
    spots = Spots("u-track", pd.concat(tables, ignore_index=True), PIXEL, row_word="point")
    spots.first_frame = spots.first_pixel = 1
    note_branches(spots, branching, options.branches)
    return spots
