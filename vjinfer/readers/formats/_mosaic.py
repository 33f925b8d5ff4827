"""The text report of Mosaic's Particle Tracker: a block of rows under each '%% Trajectory N'."""

import re

import pandas as pd

from ...tracks._units import PIXEL
from .._spots import Options, Spots
from ._dataframe import read_dataframe

_TITLE = re.compile(r"^%% *Trajectory +(\d+)\W*$", re.MULTILINE)
_FLAT = 9  # columns at most, in versions without z


def is_report(text: str) -> bool:
    return text.lstrip().startswith(("%", "ParticleTracker")) and _TITLE.search(text) is not None


def read_report(text: str, options: Options) -> Spots:
    """A row has the frame, x, y and perhaps z, and then moments. Some locales write decimal commas."""
    rows, track = list[list[str]](), None
    for number, line in enumerate(text.split("\n"), 1):
        if title := _TITLE.match(line):
            track = title[1]
        elif track and line.strip() and not line.startswith("%"):
            cells = line.replace(",", ".").split()
            if (rows and len(cells) != len(rows[0]) - 1) or len(cells) < 3:
                raise ValueError(f"row {number} is no point of Mosaic's; save the report again.")
            rows.append([track, *cells])
    if not rows:
        raise ValueError("its trajectories have no points; save the report again.")
    has_z = len(rows[0]) - 1 > _FLAT or "z (pixel)" in text
    names = ["track", "frame", "x", "y", *["z"] * has_z][: len(rows[0])]
    spots = read_dataframe(
        pd.DataFrame([row[: len(names)] for row in rows], columns=names), options
    )
    spots.format, spots.length_unit, spots.row_word = "Mosaic's report", PIXEL, "point"
    return spots
