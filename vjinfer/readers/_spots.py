"""What every reader produces, and the options that steer it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

MAX_BYTES = 2**30
AXES = ("x", "y", "z")
LABELS = ("condition", "replicate")  # a track's name can recur under each


@dataclass(frozen=True)
class Options:
    """The arguments of `read_tracks` that a reader needs."""

    columns: Mapping[str, str | None]
    encoding: str | None
    decimal: str | None
    sheet: str | None
    bad_cells: str
    branches: str
    all_tracks: bool


@dataclass
class Spots:
    """Points as one file gives them.

    `table` has columns track (text; empty if untracked), row, x, and time or frame or both. It may
    have y, z, error, condition, replicate and censored. NaN is an empty cell.
    """

    format: str
    table: pd.DataFrame
    length_unit: str | None = None
    time_unit: str | None = None
    row_word: str = "row"  # what the numbers in `row` count
    doubts_clock: bool = False  # this format writes frames as times when the image is uncalibrated
    states_censoring: bool = False  # in a column, as against by the movie's last frame
    notes: list[str] = field(default_factory=list)
    losses: list[str] = field(default_factory=list)  # notes that also deserve a warning


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(
            f"it holds {size / 2**30:.1f} GiB and the limit is {MAX_BYTES / 2**30:g} GiB; "
            "split it, or keep only the track, time and position columns."
        )
