"""What every reader produces, and the options that steer it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import pandas as pd

MAX_BYTES = 2**30
AXES = ("x", "y", "z")
# The columns that hold them once x is the position along a line.
KEPT = {axis: f"kept_{axis}" for axis in AXES}
CLOCKS = ("frame", "time")  # the first is preferred
LABELS = ("condition", "replicate")  # a track's name can recur under each
LONG, BLOCKS, WIDE, PAIRS = LAYOUTS = ("long", "blocks", "wide", "pairs")
EVERY_SHEET = "*"  # which no sheet can be named


@dataclass(frozen=True)
class Options:
    """The arguments of `read_tracks` that steer the reading of one file."""

    columns: Mapping[str, str | int | None] = field(default_factory=dict)
    layout: str | None = None
    dt: float | None = None
    pixel_size: float | None = None
    length_unit: str | None = None
    time_unit: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    duplicates: str = "error"
    bad_cells: str = "error"
    branches: str = "error"
    max_gap: int | None = None
    all_tracks: bool = False

    def with_numbers_as_names(self) -> "Options":
        """For a table whose columns are named by numbers."""
        names = {role: x if x is None else str(x) for role, x in self.columns.items()}
        return replace(self, columns=names)


@dataclass
class Spots:
    """Points as one file, or one sheet of it, gives them.

    `table` has columns track (text; empty if untracked), row, x, and time or frame or both. It may
    have y, z, error, condition, replicate and censored; movie, in each of which the ids restart; and
    along, the tracker's own distance along a path; and those of `KEPT`. NaN is an empty cell.
    """

    format: str
    table: pd.DataFrame
    length_unit: str | None = None
    time_unit: str | None = None
    row_word: str = "row"  # what the numbers in `row` count
    sheet: str = ""
    has_ids: bool = True  # or else the names of its tracks were made here
    doubts_clock: bool = False  # this format writes frames as times when the image is uncalibrated
    states_censoring: bool = False  # in a column, as against by the movie's last frame
    notes: list[str] = field(default_factory=list)
    losses: list[str] = field(default_factory=list)  # notes that also deserve a warning
    of_the_line: set[str] = field(default_factory=set)  # those of either that are about projection


def filled(table: pd.DataFrame, roles: Iterable[str]) -> list[str]:
    """Those of these columns that the table has, and that are not empty."""
    return [role for role in roles if role in table and table[role].notna().any()]


def track_keys(table: pd.DataFrame) -> list[str]:
    """The columns that together tell its tracks apart."""
    return [role for role in ("track", *LABELS) if role in table]


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(
            f"it holds {size / 2**30:.1f} GiB and the limit is {MAX_BYTES / 2**30:g} GiB; "
            "split it, or keep only the track, time and position columns."
        )


def column_option(role: str, name: object = "NAME") -> str:
    """A choice of column, spelled for Python and for the command line."""
    value = "NAME" if name == "NAME" else repr(name)
    flag = f"{role}={name}" if str(name).isalnum() else repr(f"{role}={name}")
    return f"columns={{{role!r}: {value}}} (--column {flag})"
