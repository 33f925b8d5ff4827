"""From tracks to what the likelihood and the simulator take."""

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import option, positive, whole
from ..likelihood import _steps
from ..likelihood._family import Family
from ..likelihood._steps import Steps
from ..likelihood.lanes._job import Parameters
from ..tracks._coordinates import POSITION, count_axes
from ..tracks._designs import with_lengths, without_motion
from ..tracks._statistics import speed_estimate
from ..tracks._tracks import Tracks, arrays_of, increments_on
from ._recording import ByInterval, for_tracks

SHORTEST = 2  # points; with fewer, a spot is not linked into a track
_MAX_POINTS = 10**8
_JITTER = 1.05  # by this factor, uneven timestamps can make a frame seem shorter than its exposure
# By the most frames that a brisk run takes to stand clear of the noise.
_PERIODS = {2: (1, 3), 8: (1, 3, 9), 16: (1, 4, 8, 16), np.inf: (1, 4, 8, 8, 16)}


def check_exposure(exposure: float, frame: float, unit: str) -> None:
    if exposure > _JITTER * frame:
        raise ValueError(
            f"exposure is {exposure:g} {unit}, but frames are only {frame:g} {unit} apart; give it "
            f"in {unit}, and no longer than that."
        )


def check_tracks(tracks: Tracks, exposure: float | ByInterval, shortest: int | ByInterval) -> None:
    """Refuse tracks that cannot have been recorded so."""
    arrays = arrays_of(tracks)
    exposures, cuts = (
        np.resize(for_tracks(x, arrays.frames), len(tracks)) for x in (exposure, shortest)
    )
    fullest = (exposures / arrays.frames).argmax()
    check_exposure(exposures[fullest], arrays.frames[fullest], tracks.time_unit)
    points = np.diff(arrays.starts)
    if (points < cuts).any():
        worst = (points - cuts).argmin()
        raise ValueError(
            f"shortest is {cuts[worst]}, but {np.sum(points < cuts)} of the tracks have fewer points, such as "
            f"{tracks.names[worst]!r}; remove them, or use {option('shortest', int(points[worst]))}."
        )


def _periods(tracks: Tracks) -> tuple[int, ...]:
    """Those of the filter's slots, which must keep a new run apart until it has shown."""
    span = speed_estimate(tracks)[1] if len(arrays_of(tracks).intervals) else 1
    return next(periods for most, periods in _PERIODS.items() if span <= most)


def steps_of(
    tracks: Tracks, groups: ArrayLike = 0, exposure: float | ByInterval = 0.0,
    shortest: int | ByInterval = 1, coordinates: str = POSITION,
) -> Steps:  # fmt: skip
    """Tracks as the likelihood takes them."""
    arrays = arrays_of(tracks)
    return _steps.steps_of(
        increments_on(tracks, coordinates),
        arrays.intervals,
        arrays.errors,
        arrays.offsets,
        groups,
        exposure=for_tracks(exposure, arrays.frames),
        frames=arrays.frames,
        censored=arrays.is_censored,
        shortest=for_tracks(shortest, arrays.frames),
        periods=_periods(tracks),
    )


def _check_size(points: int) -> None:
    if points > _MAX_POINTS:
        raise ValueError(f"That is over {_MAX_POINTS:,} points, the limit; simulate it in parts.")


def blank_tracks(
    n_tracks: int, n_steps: int, dt: float, length_unit: str, coordinates: str = POSITION
) -> Tracks:
    """An experiment's design: evenly timed tracks that stay at zero."""
    shape = whole("n_tracks", n_tracks), whole("n_steps", n_steps) + 1
    _check_size(shape[0] * shape[1] * count_axes(coordinates))
    tracks = Tracks.from_arrays(np.zeros(shape), positive("dt", dt), length_unit=length_unit)
    return without_motion(tracks, coordinates)


def with_new_lengths(
    family: Family, p: Parameters, steps: Steps, limits: ArrayLike, rng: np.random.Generator
) -> Steps:
    """Blank tracks in place of these, which end by the off-rates or are censored after `limits` steps.

    They miss no frame, and each repeats its own stated errors.
    """
    limits = np.broadcast_to(limits, steps.groups.shape)
    counts, errors = family.simulate_lengths(p, steps, limits, rng), steps.errors
    _check_size(int(counts.sum()))
    if len(errors):
        by_track = np.split(errors, (steps.offsets + np.arange(len(steps.offsets)))[1:-1])
        errors = np.concatenate(
            [np.resize(x, m + 1) for x, m in zip(by_track, counts, strict=True)]
        )
    return steps._replace(
        increments=np.zeros((counts.sum(), *steps.increments.shape[1:])),
        intervals=np.repeat(steps.frames, counts),
        errors=errors,
        offsets=np.cumsum([0, *counts]),
        censored=(counts == limits).astype(np.int64),
    )


def tracks_for(steps: Steps, like: Tracks) -> Tracks:
    """Blank tracks for what `with_new_lengths` gives, with the names and labels of `like`."""
    return with_lengths(like, np.diff(steps.offsets), steps.censored > 0, steps.errors)
