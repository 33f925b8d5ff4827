"""What every reader produces, and the options that steer it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ._guesses import Caution

AXES = ("x", "y", "z")
# The columns that hold them once x is the position along a line.
KEPT = {axis: f"kept_{axis}" for axis in AXES}
CLOCKS = ("frame", "time")  # the first is preferred
LABELS = ("condition", "replicate")  # a track's name can recur under each
LONG, BLOCKS, WIDE, PAIRS = LAYOUTS = ("long", "blocks", "wide", "pairs")
EVERY_SHEET = "*"  # which no sheet can be named
AUTO, NO_FILL = "auto", "none"
OWN_FRAME = "own_frame"  # the column that keeps each point's frame in its movie
BLANKED = "blanked"  # the column that marks rows whose position was removed, and said to be


class NoPositionsError(ValueError):
    """The file is one of a tracker's other tables."""


@dataclass(frozen=True)
class Options:
    """The arguments of `read_tracks` that steer the reading of one file."""

    columns: Mapping[str, str | int | None] = field(default_factory=dict)
    layout: str | None = None
    dt: float | None = None
    pixel_size: float | None = None
    z_step: float | None = None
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
    all_points: bool = False
    fill: float | str = AUTO
    dt_is_for_others: bool = False  # some of the files that are read have no times
    has_line: bool = False  # a direction or a path was given, which needs the coordinates

    def with_numbers_as_names(self) -> "Options":
        """For a table whose columns are named by numbers."""
        names = {role: x if x is None else str(x) for role, x in self.columns.items()}
        return replace(self, columns=names)


@dataclass
class Spots:
    """Points as one file, or one sheet of it, gives them.

    `table` has columns track (text; empty if untracked), row, x, and time or frame or both. It may
    have y, z, error, condition, replicate and censored; movie, in each of which the ids restart; and
    along, the tracker's own distance along a path; those of `KEPT`; and the file's own track_id and
    spot_id, as text. NaN is an empty cell.
    """

    format: str
    table: pd.DataFrame
    length_unit: str | None = None
    time_unit: str | None = None
    row_word: str = "row"  # what the numbers in `row` count
    z_unit: str | None = None  # if that is not `length_unit`
    sheet: str = ""
    states_error_unit: bool = True
    has_ids: bool = True  # or else the names of its tracks were made here
    doubts_clock: bool = False  # its tracker writes frames as times when the image is uncalibrated
    states_censoring: bool = False  # in a column, as against by the movie's last frame
    notes: list[str] = field(default_factory=list)
    cautions: list[Caution] = field(default_factory=list)
    pixel: tuple[float, str] | None = None  # the size that the file states, with its unit
    # The lengths of the movie's pixel and slice, in `length_unit`, where they are known.
    voxel: tuple[float, float] = np.nan, np.nan
    first_frame: int = 0  # the numbers from which its tracker counts
    first_pixel: int = 0
    of_the_line: set[Caution] = field(default_factory=set)  # those of either, about projection

    def blank(self, rows: np.ndarray) -> None:
        """Remove the positions in these rows. Their times still show how long the movie was."""
        marked = np.zeros(len(self.table), bool)
        marked[rows] = True
        if marked.any():
            self.table[BLANKED] = marked | self.table.get(BLANKED, False)
            for axis in set(AXES) & set(self.table):
                self.table[axis] = self.table[axis].mask(marked)


def filled(table: pd.DataFrame, roles: Iterable[str]) -> list[str]:
    """Those of these columns that the table has, and that are not empty."""
    return [role for role in roles if role in table and table[role].notna().any()]


def track_keys(table: pd.DataFrame) -> list[str]:
    """The columns that together tell its tracks apart."""
    return [role for role in ("track", *LABELS) if role in table]


def track_numbers(table: pd.DataFrame) -> np.ndarray:
    """For each row, in the order in which the tracks appear."""
    return combined(*(table[role] for role in track_keys(table)))


def steps_in_time(table: pd.DataFrame, clock: str) -> np.ndarray:
    """From each point to its track's next, without those between repeats."""
    steps = steps_of(table, clock)[:, 0]
    return steps[steps > 0]


def steps_of(table: pd.DataFrame, *clocks: str) -> np.ndarray:
    """Shape (step, clock), in the order of the first."""
    tracks, times = track_numbers(table), table[list(clocks)].to_numpy()
    order = np.lexsort((times[:, 0], tracks))
    return np.diff(times[order], axis=0)[np.diff(tracks[order]) == 0]


def coded(labels: np.ndarray | pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """A number for each label, and the distinct ones. Only the first of equal neighbours is looked up."""
    is_numpy = isinstance(labels.dtype, np.dtype)  # or else pandas would make a string for each row
    values = np.asarray(labels) if is_numpy else pd.Series(labels).array
    opens = np.flatnonzero(
        np.append(True, np.asarray(values[1:] != values[:-1], bool))[: len(values)]
    )
    codes, distinct = pd.factorize(values[opens], size_hint=1024)
    return np.repeat(codes.astype(np.int32), np.diff(opens, append=len(values))), np.asarray(
        distinct
    )


def combined(*labels: np.ndarray | pd.Series) -> np.ndarray:
    """A number for each distinct combination, in the order in which they appear."""
    codes = coded(labels[0])[0]
    for later in labels[1:]:
        more, distinct = coded(later)
        codes = coded(codes.astype(np.int64) * len(distinct) + more)[0]
    return codes


def column_option(role: str, name: object = "NAME") -> str:
    """A choice of column, spelled for Python and for the command line."""
    if name is None:
        return f"columns={{{role!r}: None}} (--column {role}=)"
    value = "NAME" if name == "NAME" else repr(name)
    flag = f"{role}={name}" if str(name).isalnum() else repr(f"{role}={name}")
    return f"columns={{{role!r}: {value}}} (--column {flag})"
