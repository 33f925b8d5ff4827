"""Points that were not measured: those that repeat the one before, those on the line between their neighbours,
and whole tracks that are there twice.

Whole pixels, few digits and smooth drawings all give such points by chance. So each kind counts only where there are
far more than chance explains.
"""

import numpy as np
import pandas as pd
from scipy import special

_EXCESS, _CHANCE = 4.0, 1e-4  # times as many as are expected; and the most that so many may have
_COMMONEST = 0.05  # the share of steps that one length may have, unless they are whole pixels
_MANY = 0.05  # of the steps
_IN_LINE = 0.005  # of the mean bend
_FAR = 6  # steps; few gaps that a tracker closes are longer
_AT_A_TIME = 2**18  # points, which bounds the memory
_RARE = 10.0  # nats


def _are_too_many(count: int, expected: float) -> bool:
    return (
        count >= _EXCESS * expected
        and special.gammainc(max(count, 1), expected) < _CHANCE
        and count > 0
    )


def _keys(rows: np.ndarray) -> np.ndarray:
    """Equal for rows that differ only by the rounding of floats."""
    return pd.util.hash_pandas_object(
        pd.DataFrame(rows.astype(np.float32) + 0), index=False
    ).to_numpy()


def _moves(times: np.ndarray, points: np.ndarray, lag: int) -> np.ndarray:
    """Shape (step, axis): how far each step is from the one `lag` on, were both as long as the shorter."""
    steps, intervals = np.diff(points, axis=0), np.diff(times)[:, None].clip(1e-300)
    shorter = np.minimum(intervals[lag:], intervals[:-lag])
    return abs(
        steps[lag:] * (shorter / intervals[lag:]) - steps[:-lag] * (shorter / intervals[:-lag])
    )


def _in_line(
    times: np.ndarray, points: np.ndarray, owner: np.ndarray, digits: np.ndarray
) -> tuple[np.ndarray, float, float]:
    """Which points move in line with their neighbours; their share of those that move; and how many chance gives."""
    moves = np.asarray(np.diff(points, axis=0).any(axis=1))
    is_inner = (owner[2:] == owner[:-2]) & (moves[1:] | moves[:-1])
    if not is_inner.any():
        return np.zeros(len(points), bool), 0.0, 0.0
    bends = _moves(times, points, 1)[is_inner]
    usual = bends.mean(axis=0) + 1e-300
    within = np.maximum(1.5 * digits, _IN_LINE * usual) + 1e-9 * abs(points).max()
    off = (bends / within).max(axis=1)
    is_in_line = np.zeros(len(points), bool)
    is_in_line[1:-1][is_inner] = off <= 1
    are_far = (owner[_FAR + 1 :] == owner[: -_FAR - 1]) & moves[_FAR:]
    alike = (_moves(times, points, _FAR)[are_far] <= within).all(axis=1) if are_far.any() else [0]
    nearly = np.mean((off > 1) & (off <= 3)) / (3 ** points.shape[1] - 1)
    by_noise = np.prod((0.64 * within / usual).clip(0, 1))
    return is_in_line, np.mean(off <= 1), len(off) * max(np.mean(alike), nearly, by_noise)


def _repeats(times: np.ndarray, points: np.ndarray, owner: np.ndarray) -> np.ndarray:
    """Those of whole frames, or any if they are many. A spot may also stand still where it cannot be refined."""
    steps, same = np.diff(points, axis=0), owner[1:] == owner[:-1]
    is_still = same & ~np.any(steps, axis=1)
    moves = same & ~is_still
    if not (is_still.any() and moves.any()):
        return np.zeros(len(points), bool)
    commonest = np.unique(_keys(steps[moves]), return_counts=True)[1].max()
    is_no_chance = commonest <= max(_COMMONEST * moves.sum(), 1) and _are_too_many(
        is_still.sum(), commonest
    )
    are_of_frames = np.isin(times[1:][is_still], times[1:][moves]).mean() < 0.5
    return np.append(
        False, is_still & is_no_chance & (are_of_frames or is_still[same].mean() > _MANY)
    )


def stand_ins(
    times: np.ndarray, points: np.ndarray, owner: np.ndarray, digits: np.ndarray
) -> np.ndarray:
    """Two rows: which points (point, axis) are repeats, and which were interpolated.

    Each axis was saved to one of `digits`. Where most points lie in line, the tracks were drawn, and none stands in
    for a measurement.
    """
    found = np.zeros((2, len(points)), bool)
    for first in range(0, len(points), _AT_A_TIME):
        part = slice(max(first - 2, 0), first + _AT_A_TIME)
        is_in_line, share, expected = _in_line(times[part], points[part], owner[part], digits)
        if share <= 0.5:
            found[0, part] |= _repeats(times[part], points[part], owner[part])
            found[1, part] |= is_in_line & _are_too_many(is_in_line.sum(), expected)
    return found


def copies_among(points: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Which tracks have the points of an earlier one, in steps too rare for two tracks to share them by chance."""
    is_copy = pd.Series(np.add.reduceat(_keys(points), starts[:-1])).duplicated().to_numpy()
    if not is_copy.any():
        return is_copy
    steps = np.delete(np.diff(points, axis=0), starts[1:-1] - 1, axis=0)
    _, kinds, counts = np.unique(_keys(steps), return_inverse=True, return_counts=True)
    owner = np.repeat(np.arange(len(is_copy)), np.diff(starts) - 1)
    rarity = np.bincount(owner, np.log(len(steps) / counts[kinds]), len(is_copy))
    return is_copy & (rarity > _RARE + 2 * np.log(len(is_copy)))
