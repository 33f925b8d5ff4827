"""Which columns of bare numbers are the ids, the clock and the coordinates."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .._guesses import Caution, Ground, Reading, settle
from .._spots import AXES

NO_CLOCK, RISES, TICKS = range(3)
_ROUGHER = 4.0  # than x; a microscope's z is up to three times as rough


class Roles(NamedTuple):
    places: dict[str, int]
    evidence: str  # empty if they are only the usual ones

    @property
    def words(self) -> str:
        names = {k: role for role, k in self.places.items()}
        return f"[{' '.join(names.get(k, '-') for k in range(max(names) + 1))}]"

    @property
    def option(self) -> str:
        return numbered(self.places)


def numbered(places: Mapping[str, int]) -> str:
    numbers = {role: k + 1 for role, k in places.items()}
    flags = " ".join(f"--column {role}={k}" for role, k in numbers.items())
    return f"columns={numbers} ({flags})"


def grade_of_steps(steps: np.ndarray) -> int:
    """How much a column with these steps looks like a clock. It may start again, as a new track does."""
    rises = steps[steps > 0]
    if (steps == 0).any() or len(rises) < 0.7 * len(steps):
        return NO_CLOCK
    if len(rises) < 2:
        return TICKS
    tick = np.median(rises)
    even = np.mean(abs(rises / tick - 1) < 0.02)
    if even > 0.6 and rises.min() > 0.9 * tick:
        return TICKS
    return RISES if np.mean(steps > 0) >= 0.9 else NO_CLOCK


def _may_be_ids(values: np.ndarray) -> bool:
    """Whole numbers, each in one stretch of rows."""
    count, stretches = len(np.unique(values)), int(np.count_nonzero(np.diff(values))) + 1
    return not (values % 1).any() and 1 < count == stretches <= len(values) / 2


def _is_a_coordinate(values: np.ndarray, x: np.ndarray, same: np.ndarray) -> bool:
    """An amplitude is far rougher than the position, and has no memory."""
    of_column, of_x = (np.diff(column)[same] for column in (values, x))
    if not np.mean(of_column**2) > _ROUGHER**2 * np.mean(of_x**2):
        return True
    return bool(of_column[1:] @ of_column[:-1] > -0.2 * of_column @ of_column)


def _with_tracks(matrix: np.ndarray, tracks: np.ndarray, free: list[int]) -> Roles | None:
    same = tracks[1:] == tracks[:-1]
    steps = {k: np.diff(matrix[:, k])[same] for k in free}
    grades = {
        k: grade_of_steps(x) if len(x) and x.min() > 0 else NO_CLOCK for k, x in steps.items()
    }
    clocks, evidence = (
        [k for k in free if grades[k] == TICKS],
        "it alone rises evenly in every track",
    )
    counting = [k for k in clocks if not (matrix[:, k] % 1).any() and steps[k].min() == 1]
    if len(clocks) == 2 and len(counting) == 1 and len(free) > 2:
        places = {"frame": counting[0], "time": sum(clocks) - counting[0]}
        evidence = "two of them rise evenly in every track"
    elif len(clocks) == 1:
        places = {"frame" if counting else "time": clocks[0]}
        evidence = f"column {clocks[0] + 1} alone rises evenly in every track"
    elif len(steps[free[0]]) and steps[free[0]].min() > 0 and not set(counting) - {free[0]}:
        is_whole = not (matrix[:, free[0]] % 1).any() and (steps[free[0]] == 1).any()
        places, evidence = {"frame" if is_whole else "time": free[0]}, ""
    else:
        return None
    left = [k for k in free if k not in places.values()]
    if not 0 < len(left) <= len(AXES):
        return None
    for axis, k in zip(AXES, left, strict=False):
        if not _is_a_coordinate(matrix[:, k], matrix[:, left[0]], same):
            rest = f"column {k + 1} jumps about as no coordinate does"
            return Roles(places, " and ".join(filter(None, (evidence, rest))))
        places[axis] = k
    return Roles(places, evidence)


def likely_roles(matrix: np.ndarray, tracks: np.ndarray | None = None) -> Roles | None:
    """Without `tracks`, one column must hold the ids. None if the numbers leave it open."""
    kept, columns = np.isfinite(matrix).all(axis=1), list(range(matrix.shape[1]))
    matrix = matrix[kept]
    if len(matrix) < 2 or len(columns) < 2:
        return None
    if tracks is not None:
        return _with_tracks(matrix, tracks[kept], columns)
    for k in sorted(columns, key=lambda k: (k not in (0, columns[-1]), -k)):
        others = [j for j in columns if j != k]
        found = _with_tracks(matrix, matrix[:, k], others) if _may_be_ids(matrix[:, k]) else None
        if found and found.evidence:
            return found._replace(places={"track": k} | found.places)
    return None


def settled_roles(
    matrix: np.ndarray, tracks: np.ndarray | None, cautions: list[Caution]
) -> dict[str, int]:
    found = likely_roles(matrix, tracks)
    example = found.option if found else numbered({"time": 2, "x": 0, "y": 1})
    other = Reading(
        dict[str, int](), "another order", f"give them by number, from 1, as in {example}"
    )
    usual = Reading({"time": 0}, "[time x y]", "")
    if found:
        usual = Reading(found.places, found.words, "", Ground.HABIT, "that is the usual order")
        usual = usual.given(found.evidence, Ground.DATA, found.evidence)
    return settle(f"its {matrix.shape[1]} columns", [usual, other], cautions)


def lists_tracks_only(matrix: np.ndarray) -> bool:
    """As the Cell Tracking Challenge does: a label, a first frame, a last frame and a parent."""
    if matrix.shape[1] != 4 or (matrix % 1).any():
        return False
    label, first, last, parent = matrix.T
    is_ordered = len(set(label)) == len(label) and label.min() > 0 and (first <= last).all()
    return bool(is_ordered and 0 in parent and (parent < label).all())
