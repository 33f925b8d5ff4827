"""A last look at finished tracks, for signs that a file was misread."""

import numpy as np
import pandas as pd

from ._clean import same_track
from ._spots import Spots

_ACROSS_A_GAP, _IN_ONE_FRAME = 8.0, 30.0  # times the track's long steps
_LONG_GAP = 10  # frames, over which a steady run could cover any distance


def _jumps(spots: Spots, steps: pd.DataFrame) -> None:
    plain = steps[(steps["frames"] < 1.5) & (steps["length"] > 0)]
    if len(plain) < 2:
        return
    # Of few steps, the lower quantile leaves out the jump itself.
    own = plain.groupby("track")["length"].quantile(0.9, interpolation="lower")
    usual = (
        steps["track"]
        .map(own)
        .fillna(0)
        .clip(lower=plain["length"].quantile(0.9, interpolation="lower"))
    )
    ratio, frames = steps["length"] / usual, steps["frames"]
    across = (
        (frames >= 1.5) & (ratio > _ACROSS_A_GAP) & ((frames > _LONG_GAP) | (ratio > 2 * frames))
    )
    jumps = across | (ratio > _IN_ONE_FRAME)
    if jumps.any():
        worst = steps.loc[ratio[jumps].idxmax()]
        missed = round(worst["frames"]) - 1
        gap, cure = (
            (
                f" across {missed} missed frames",
                f"max_gap={missed - 1} (--max-gap {missed - 1}) splits it there",
            )
            if missed > 0
            else ("", "give each its own id")
        )
        spots.losses.append(
            f"{steps['track'][jumps].nunique()} tracks jump far beyond their other steps, most of all "
            f"{worst['track']!r}, by {worst['length']:.3g} {spots.length_unit}{gap} at {spots.row_word} "
            f"{worst['row']}. If two particles share that name, {cure}."
        )


def look_over(spots: Spots, tick: float) -> None:
    """The table must be sorted, and on its line."""
    table, same = spots.table, same_track(spots.table)
    steps = (
        table[["track", "row"]]
        .iloc[1:]
        .assign(length=abs(np.diff(table["x"])), frames=np.diff(table["time"]) / tick)[same]
    )
    moves = steps.groupby("track")["length"].max() > 0
    if moves.mean() <= 0.1:
        spots.losses.append(
            f"Nothing moves in {np.sum(~moves)} of the {len(moves)} tracks; check that the right column gives "
            "the position, and that any path or direction lies along the tracks."
        )
    _jumps(spots, steps)
