"""Tracks that two files or sheets both hold, as they are or smoothed."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ._spots import KEPT
from .geometry._clean import same_track

_NEIGHBOURS = 4
_SAME = 0.05  # of the noise, which rounding on export stays within
# Of √2 sigma, which other particles are apart at the least; smoothing moves a point by under 0.71 of it.
_NEAR = 0.8
# The points that make a likeness no chance: of equal tracks, of smoothed ones in several places, and in one.
_FEWEST_EQUAL, _FEWEST_APART, _FEWEST_NEAR = 5, 10, 50


class Copy(NamedTuple):
    original: int  # the table that came first, or whose tracks are the rougher
    copy: int
    names: list[str]  # of the tracks in the latter
    is_smoothed: bool


class _Track(NamedTuple):
    table: int
    name: str
    ticks: np.ndarray  # its times, in frames
    x: np.ndarray

    @property
    def noise(self) -> float:
        """√2 sigma, from its bends."""
        bends = np.diff(self.x, 2) / np.sqrt(3) if len(self.x) > 2 else np.diff(self.x)
        return float(np.sqrt(np.mean(bends**2)))


class _Match(NamedTuple):
    first: _Track
    second: _Track
    apart: float  # in root mean square


def _tracks(tables: Sequence[pd.DataFrame], tick: float) -> Iterator[_Track]:
    for k, table in enumerate(tables):
        starts = np.flatnonzero(np.r_[True, ~same_track(table)])
        x = table[KEPT["x"] if KEPT["x"] in table else "x"].to_numpy()
        ticks = np.rint(table["time"].to_numpy() / tick).astype(np.int64)
        each = zip(
            table["track"].iloc[starts],
            np.split(ticks, starts[1:]),
            np.split(x, starts[1:]),
            strict=True,
        )
        yield from (_Track(k, *columns) for columns in each if np.ptp(columns[2]) > 0)


def _apart(first: _Track, second: _Track) -> float:
    """On the movie's clock, or on each one's own, since exports number frames from 0 or from 1."""
    least = np.inf
    for shift in {0, first.ticks[0] - second.ticks[0]}:
        _, i, j = np.intersect1d(first.ticks, second.ticks + shift, return_indices=True)
        if len(i) >= 0.75 * max(len(first.x), len(second.x)):
            least = min(least, float(np.sqrt(np.mean((first.x[i] - second.x[j]) ** 2))))
    return least


def _matches(tracks: list[_Track]) -> dict[tuple[int, int], list[_Match]]:
    noise = np.array([track.noise for track in tracks])
    unit = max(np.median(noise), 1e-9 * max(np.ptp(x.x) for x in tracks))
    keys = np.array([(x.x.mean() / unit, x.x.std() / unit, len(x.x) / 4) for x in tracks])
    nearest = KDTree(keys).query(keys, _NEIGHBOURS, distance_upper_bound=10)[1]
    pairs = {
        (min(i, j), max(i, j))
        for i, neighbours in enumerate(nearest)
        for j in neighbours
        if j < len(tracks)
    }
    found = defaultdict(list)
    for i, j in sorted(pairs):
        first, second = tracks[i], tracks[j]
        if first.table != second.table and (apart := _apart(first, second)) <= _NEAR * max(
            *noise[[i, j]], 1e-6 * unit
        ):
            found[first.table, second.table].append(_Match(first, second, apart))
    return found


def _judged(matches: list[_Match], tracks: int) -> Copy | None:
    """`tracks` counts those of the smaller table."""
    equal = [x for x in matches if x.apart <= _SAME * x.first.noise]
    first, second = matches[0].first.table, matches[0].second.table
    if 2 * len(equal) >= len(matches):
        lengths = [len(x.first.x) for x in equal]
        is_sure = max(lengths) >= _FEWEST_APART or (
            sum(lengths) >= _FEWEST_EQUAL and 2 * len(equal) >= tracks
        )
        return Copy(first, second, [x.second.name for x in equal], False) if is_sure else None
    points = sum(len(x.first.x) for x in matches)
    are_apart = np.ptp([x.first.x.mean() for x in matches]) > 20 * max(x.apart for x in matches)
    ratio = np.median([x.second.noise / max(x.first.noise, 1e-300) for x in matches])
    if 2 * len(matches) < tracks or points < (_FEWEST_APART if are_apart else _FEWEST_NEAR):
        return None
    if ratio > 1:
        return Copy(second, first, [x.first.name for x in matches], True)
    return Copy(first, second, [x.second.name for x in matches], True)


def copies(tables: Sequence[pd.DataFrame], tick: float) -> list[Copy]:
    """The tables must be sorted, and in the same units."""
    tracks = list(_tracks(tables, tick)) if len(tables) > 1 else []
    counts = np.bincount([track.table for track in tracks], minlength=len(tables))
    matches = _matches(tracks) if tracks else {}
    judged = (_judged(shared, counts[list(pair)].min()) for pair, shared in matches.items())
    return [copy for copy in judged if copy]
