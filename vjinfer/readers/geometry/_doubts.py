"""A last look at finished tracks, for signs that a file was misread."""

import numpy as np
import pandas as pd

from ..._arguments import option
from .._spots import Spots
from ._clean import same_track

_ACROSS_A_GAP, _IN_ONE_FRAME = 8.0, 30.0  # times the track's long steps
_LONG_GAP = 10  # frames, over which a steady run could cover any distance


def _in_long_steps(steps: pd.DataFrame) -> pd.Series:
    """Each step over a long one of its track's, or of all tracks' if that is longer."""
    plain = steps[(steps["frames"] < 1.5) & (steps["length"] > 0)]
    # Of few steps, the lower quantile leaves out the jump itself.
    own = plain.groupby("track")["length"].quantile(0.9, interpolation="lower")
    overall = plain["length"].quantile(0.9, interpolation="lower") if len(plain) > 1 else np.inf
    return steps["length"] / np.fmax(steps["track"].map(own).astype(float), overall)


def _jumps(spots: Spots, steps: pd.DataFrame) -> None:
    ratio, frames = _in_long_steps(steps), steps["frames"]
    is_no_run = (frames > _LONG_GAP) | (ratio > 2 * frames)
    across = (frames >= 1.5) & (ratio > _ACROSS_A_GAP) & is_no_run
    jumps = across | (ratio > _IN_ONE_FRAME)
    if not jumps.any():
        return
    worst, remedy = steps.loc[ratio[jumps].idxmax()], "give each its own id"
    if across[worst.name]:
        remedy = f"{option('max_gap', round(frames[across].min()) - 2)} splits it at the gap"
    spots.losses.append(
        f"{steps['track'][jumps].nunique()} tracks jump far beyond their other steps, most of all "
        f"{worst['track']!r}, by {worst['length']:.3g} {spots.length_unit} in {worst['frames']:.0f} frames at "
        f"{spots.row_word} {worst['row']}. If two particles share that name, {remedy}."
    )


def look_over(spots: Spots, tick: float) -> None:
    """The table must be sorted, and on its line."""
    table = spots.table
    steps = table[["track", "row"]].assign(
        length=table["x"].diff().abs(), frames=table["time"].diff() / tick
    )
    steps = steps[np.append(False, same_track(table))]
    moves = steps.groupby("track")["length"].max() > 0
    if moves.mean() <= 0.1:
        spots.losses.append(
            f"Nothing moves in {np.sum(~moves)} of the {len(moves)} tracks; check that the right column gives "
            "the position, and that any path or direction lies along the tracks."
        )
    _jumps(spots, steps)
