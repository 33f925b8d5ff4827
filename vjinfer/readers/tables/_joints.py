"""Whether pieces of a table continue each other, as one particle's would."""

from typing import NamedTuple

import numpy as np
import pandas as pd

_LEAP = 4.0  # times a long step


class Points(NamedTuple):
    """The rows that have a track, a time and a position, in the order of the file."""

    clock: np.ndarray
    place: list[np.ndarray]  # along each axis
    owner: np.ndarray  # the number of each one's track, as far as tracks have been told apart


class Pairs(NamedTuple):
    """Successive points of one owner."""

    first: np.ndarray
    second: np.ndarray
    interval: np.ndarray
    length: np.ndarray


class Usual(NamedTuple):
    """How points follow each other within pieces."""

    tick: float
    longest: float  # interval
    step: np.ndarray  # (owner,) a long one


def _pairs(points: Points, groups: np.ndarray, order: np.ndarray) -> Pairs:
    same, order = np.diff(groups[order]) == 0, order.astype(np.int32)
    first, second = order[:-1][same], order[1:][same]
    length = np.zeros(len(first))
    for along in points.place:
        np.hypot(length, along[second] - along[first], out=length)
    return Pairs(first, second, points.clock[second] - points.clock[first], length)


def in_time(points: Points, groups: np.ndarray) -> Pairs:
    return _pairs(points, groups, np.lexsort((points.clock, groups)))


def in_file(points: Points) -> Pairs:
    return _pairs(points, points.owner, np.argsort(points.owner, kind="stable"))


def usual(points: Points, pieces: np.ndarray) -> Usual | None:
    """None if no piece has two times."""
    pairs = in_time(points, pieces)
    later = pairs.interval > 0
    if not later.any():
        return None
    moving = later & (pairs.length > 0)
    lengths = pd.Series(pairs.length[moving])
    by_track = lengths.groupby(points.owner[pairs.first[moving]]).quantile(0.9)
    step = np.full(points.owner.max() + 1, lengths.quantile(0.9) if moving.any() else 0.0)
    step[by_track.index] = np.maximum(step[by_track.index], by_track)
    tick = float(np.median(pairs.interval[later]))
    return Usual(tick, max(2.5 * tick, float(np.quantile(pairs.interval[later], 0.999))), step)


def leaps(points: Points, pairs: Pairs, ordinary: Usual) -> np.ndarray:
    return pairs.length > _LEAP * ordinary.step[points.owner[pairs.first]]


def breaks(points: Points, pairs: Pairs, ordinary: Usual) -> np.ndarray:
    """Where the file marks a boundary, half a leap confirms it. So does a return to the very first position."""
    owner, frames = points.owner[pairs.first], (abs(pairs.interval) / ordinary.tick).clip(1, 2)
    origin = np.unique(points.owner, return_index=True)[1][owner]
    is_reset = np.all([along[pairs.second] == along[origin] for along in points.place], axis=0)
    return pairs.length > np.where(is_reset, 1, _LEAP / 2 * frames) * ordinary.step[owner]


def clashes(pairs: Pairs) -> np.ndarray:
    """One time, and two places. A row that was merely copied is no clash."""
    return (pairs.interval == 0) & (pairs.length > 0)


def share_by_owner(
    points: Points, pairs: Pairs, among: np.ndarray, marked: np.ndarray
) -> np.ndarray:
    """The share of these pairs that is marked, for each owner that has any."""
    return pd.Series(marked[among]).groupby(points.owner[pairs.first[among]]).mean().to_numpy()
