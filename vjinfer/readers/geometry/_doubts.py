"""A last look at finished tracks, for signs that a file was misread."""

import numpy as np

from ..._arguments import option
from .._spots import Spots, column_option
from ._clean import same_track

_ACROSS_A_GAP, _IN_ONE_FRAME = 8.0, 30.0  # times the track's long steps
_LONG = 0.9  # the quantile of a long step
_LONG_GAP = 10  # frames, over which a steady run could cover any distance
_FEWEST_BENDS = 20
# Of a stated error over the scatter, which includes it. Motion adds to the scatter, but seldom so much.
_LEAST_ERROR, _MOST_ERROR = 0.01, 4.0


def _long_steps(lengths: np.ndarray, owner: np.ndarray, tracks: int) -> np.ndarray:
    """A long one of each track's, or of all tracks' if that is longer."""
    if len(lengths) < 2:
        return np.full(tracks, np.inf)
    # Of few steps, the lower quantile leaves out the jump itself.
    long, counts = (
        np.full(tracks, np.quantile(lengths, _LONG, method="lower")),
        np.bincount(owner, minlength=tracks),
    )
    places = np.cumsum(counts) - counts + (_LONG * (counts - 1)).astype(int)
    by_track = lengths[np.lexsort((lengths, owner))[places[counts > 0]]]
    long[counts > 0] = np.maximum(long[counts > 0], by_track)
    return long


def _jumps(spots: Spots, lengths: np.ndarray, frames: np.ndarray, owner: np.ndarray) -> None:
    plain = (frames < 1.5) & (lengths > 0)
    ratio = lengths / _long_steps(lengths[plain], owner[plain], owner[-1] + 1)[owner]
    is_no_run = (frames > _LONG_GAP) | (ratio > 2 * frames)
    across = (frames >= 1.5) & (ratio > _ACROSS_A_GAP) & is_no_run
    jumps = across | (ratio > _IN_ONE_FRAME)
    if not jumps.any():
        return
    k, remedy = np.argmax(ratio * jumps), "give each its own id"
    if across[k]:
        remedy = f"{option('max_gap', round(float(frames[across].min())) - 2)} splits it at the gap"
    worst = spots.table.iloc[k + 1]
    spots.cautions.append(
        f"{len(set(owner[jumps]))} tracks jump far beyond their other steps, most of all "
        f"{worst['track']!r}, by {lengths[k]:.3g} {spots.length_unit} in {frames[k]:.0f} frames at "
        f"{spots.row_word} {worst['row']}. If two particles share that name, {remedy}."
    )


def _vet_errors(spots: Spots, same: np.ndarray) -> None:
    bends = np.diff(spots.table["x"], 2)[same[1:] & same[:-1]]
    if "error" not in spots.table or len(bends) < _FEWEST_BENDS:
        return
    error, scatter = spots.table["error"].median(), np.mean(abs(bends)) * (np.pi / 12) ** 0.5
    least = 0 if spots.states_error_unit else _LEAST_ERROR
    if error and scatter > 1e-6 * error and not least < error / scatter < _MOST_ERROR:
        raise ValueError(
            f"its stated errors, of about {error:.3g} {spots.length_unit}, are far from the scatter of its positions, "
            f"{scatter:.2g}; give their unit in the header, as in 'error (nm)', or leave them out with "
            f"{column_option('error', None)}."
        )


def look_over(spots: Spots, tick: float) -> None:
    """The table must be sorted, and on its line. From one track to the next counts as no step."""
    same = same_track(spots.table)
    _vet_errors(spots, same)
    lengths = (abs(np.diff(spots.table["x"])) * same).astype(np.float32)
    frames = (np.diff(spots.table["time"]) / tick).astype(np.float32)
    owner = np.cumsum(~same, dtype=np.int32)
    moves = np.bincount(owner, lengths) > 0
    if moves.mean() <= 0.1:
        spots.cautions.append(
            f"Nothing moves in {np.sum(~moves)} of the {len(moves)} tracks; check that the right column gives "
            "the position, and that any path or direction lies along the tracks."
        )
    _jumps(spots, lengths, frames, owner)
