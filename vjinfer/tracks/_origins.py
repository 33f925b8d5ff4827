"""What their files say of tracks and of points, by which results join to the user's own tables and movies."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

# Of a track, as text: its file; its sheet or movie within that; and its id there.
FILE, MOVIE, TRACK_ID = "file", "movie", "track_id"
# Of its movie: the lengths of a pixel and of a slice, or NaN; and the numbers of its first frame and pixel.
PIXEL, SLICE, FIRST_FRAME, FIRST_PIXEL = "pixel", "slice", "first_frame", "first_pixel"
# Of a point. It also keeps its x, y and z here once a drift has been taken out of those.
FRAME, SPOT_ID = "frame", "spot_id"


class Origins(NamedTuple):
    """Columns by the names above. All but `TRACK_ID` and `FRAME` may be absent."""

    tracks: Mapping[str, np.ndarray]
    points: Mapping[str, np.ndarray]


def among(columns: Mapping[str, np.ndarray], rows: np.ndarray) -> dict[str, np.ndarray]:
    return {name: column[rows] for name, column in columns.items()}
