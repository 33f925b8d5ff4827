"""Is there directed motion? A test that fits no model.

A velocity is fitted to each of successive windows that share no point. Under diffusion of any strength,
with any independent errors, a window is as likely to turn back as to go on, and a tether only makes it
likelier. So the products of successive velocities are as often negative as positive, and their sum over
the root of their sum of squares is at most standard normal. Runs make it large. Where signs are true, the
same holds of the velocities themselves.
"""

import bisect
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from ._processing import rounding, smoothing, smoothing_width
from ._statistics import may_be_turned, noise_estimate
from ._tracks import Tracks, frame_numbers

_PHASES = 4  # placings of the windows, whose z are averaged
# The chance of a false alarm, shared among all the tests. They are far from independent, and an average
# over phases scatters less than one z, so the true chance is under a tenth of this.
_LEVEL = 0.05
_NEARLY = 0.75
_TRIAL_SPEEDS = 2.0 ** np.arange(-40, 40, 0.5)  # in noise for each frame


class Persistence(NamedTuple):
    z: float  # the greatest, over all windows
    needed: float  # for so many tests
    window: float  # the duration of that with the greatest z
    # The least steady speed, in every track, that would have shown. Infinite if none would, and NaN if motion did show.
    least_speed: float
    # The frames in the shortest window whose z is nearly the greatest, if motion did show.
    onset: int = 0

    @property
    def is_directed(self) -> bool:
        return self.z > self.needed

    @property
    def cannot_tell(self) -> bool:
        """Whether no speed could have shown, or the best window would have passed had it been the only one."""
        return not self.is_directed and (
            np.isinf(self.least_speed) or self.z > stats.norm.isf(_LEVEL / 2)
        )


class _Windows(NamedTuple):
    """Of one length and phase, in all tracks."""

    velocities: np.ndarray  # (window, column)
    tracks: np.ndarray
    firsts: np.ndarray  # those that the next one follows at once

    @classmethod
    def of(
        cls, tracks: Tracks, points: np.ndarray, frames: np.ndarray, length: int, gap: int
    ) -> "_Windows":
        """A window counts if over half of its frames were seen."""
        owner = tracks._owners
        place, within = np.divmod(frames, length + gap)
        is_used = within < length
        owner, place, times, points = (x[is_used] for x in (owner, place, tracks._times, points))
        opens = (np.diff(place, prepend=-2) != 0) | (np.diff(owner, prepend=-1) != 0)
        window, starts = np.cumsum(opens) - 1, np.flatnonzero(opens)
        counts = np.bincount(window)
        times = times - (np.bincount(window, times) / counts)[window]
        moved = points - points[starts][window]
        is_seen = counts > length / 2
        sums = np.array([np.bincount(window, times * column) for column in (times, *moved.T)])
        owner, place = owner[starts][is_seen], place[starts][is_seen]
        follows = (np.diff(owner) == 0) & (np.diff(place) == 1)
        return cls((sums[1:, is_seen] / sums[0, is_seen]).T, owner, np.flatnonzero(follows))

    def of_products(self, axes: int, added: float = 0.0) -> list[float]:
        """With a speed `added`: the z of cosines, which shrug off jumps, and of products, which find rare runs."""
        velocities = self.velocities[:, :axes] + added * np.eye(axes)[0]
        before, after = velocities[self.firsts], velocities[self.firsts + 1]
        sizes = np.linalg.norm(before, axis=1) * np.linalg.norm(after, axis=1)
        moves = sizes > 1e-18 * sizes.max(initial=0)
        products, sizes = (before * after).sum(axis=1)[moves], sizes[moves]
        usual = _medians(sizes, self.tracks[self.firsts][moves])
        return [_z(products / sizes), _z(products / usual)]


def _z(terms: np.ndarray) -> float:
    return float(terms.sum() / np.sqrt(terms @ terms + 1e-300))


def _medians(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """For each value, the median of its group. The groups are in order."""
    ordered = values[np.lexsort((values, groups))]
    first, after = (np.searchsorted(groups, groups, side) for side in ("left", "right"))
    return (ordered[(first + after - 1) // 2] + ordered[(first + after) // 2]) / 2


def _of_means(phases: list[_Windows], columns: np.ndarray) -> float:
    """The z of the mean velocity, less what a choice among its columns and signs could give."""
    each = np.mean([[_z(column) for column in x.velocities[:, columns].T] for x in phases], axis=0)
    chance = stats.norm.logsf(abs(each).max()) + np.log(2 * len(each))
    return float(-special.ndtri_exp(min(chance, np.log(0.5))))


def persistence(tracks: Tracks, signs_are_true: bool = False) -> Persistence:
    """On all coordinates, in windows of 2, 4, 8, ... frames. Smoothed tracks get a gap between windows.

    The position along a line keeps its sign, unless it may have been turned to gain ground.
    """
    axes, frames = len(tracks._coordinates.axes), frame_numbers(tracks)
    points = np.column_stack([*tracks._coordinates.columns().values(), tracks._positions])
    is_oriented = (tracks._line_is_given or not axes) and not may_be_turned(tracks)
    signed = np.arange(axes + (signs_are_true or is_oriented))
    gap, by_length = 2 * smoothing_width(tracks)[0] if smoothing(tracks) else 0, {}
    for length in 2 ** np.arange(1, np.log2(np.diff(tracks._starts).max() + 1), dtype=int):
        shifts = np.unique(np.arange(_PHASES) * (length + gap) // _PHASES)
        phases = [_Windows.of(tracks, points, frames - x, length, gap) for x in shifts]
        if any(len(x.firsts) for x in phases):
            by_length[length] = phases
    if not by_length:
        return Persistence(0.0, float(stats.norm.isf(_LEVEL)), np.nan, np.inf)

    def greatest(phases: list[_Windows], added: float = 0.0) -> float:
        return float(np.mean([x.of_products(axes or 1, added) for x in phases], axis=0).max())

    def would_show(speed: float) -> bool:
        return any(greatest(phases, speed) > needed for phases in by_length.values())

    scores = {length: greatest(phases) for length, phases in by_length.items()}
    if len(signed):
        scores = {k: max(z, _of_means(by_length[k], signed)) for k, z in scores.items()}
    needed = float(stats.norm.isf(_LEVEL / (len(scores) * (2 + bool(len(signed))))))
    best, frame = max(scores, key=scores.__getitem__), float(np.median(tracks._frames))
    if scores[best] > needed:
        onset = next(int(length) for length, z in scores.items() if z > _NEARLY * scores[best])
        return Persistence(scores[best], needed, best * frame, np.nan, onset)
    speeds = [*(noise_estimate(tracks) / frame * _TRIAL_SPEEDS), np.inf]
    least = speeds[bisect.bisect_left(speeds, True, hi=len(_TRIAL_SPEEDS), key=would_show)]
    if found := rounding(tracks):  # it cannot show while a track stays within its pixel
        least = max(least, found.pixel / frame / np.median(np.diff(tracks._starts)))
    return Persistence(scores[best], needed, best * frame, float(least))
