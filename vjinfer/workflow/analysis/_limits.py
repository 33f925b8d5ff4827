"""The default thresholds of the measured numbers. They follow the noise, and not the speeds."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...checks._time_scale import Runs
from ...likelihood._evaluate import noise_levels
from ...likelihood._steps import sums_by_track
from ...posterior._likelihood import Likelihood, Values
from ...posterior._trips import Limits
from ..search._request import Request

_CLEAR = 3.0  # times the path's error
_TRIP = 5.0  # sigma, which is more than any gain that is only just clear
_FEWEST_FRAMES, _MOST_FRAMES = 5, 40  # in a window
POINTS_IN_A_WINDOW = 4  # at the least, where frames are averaged
_UNSEEN = 0.1  # the share of the recorded time that may lie in tracks shorter than a window
_ROUND = np.array([float(f"{digit}e{power}") for power in range(-30, 30) for digit in (1, 2, 5)])


class Noise(NamedTuple):
    """Of one condition."""

    sigma: float  # of a typical point, with any stated error
    frame: float
    diffusion: float  # at rest
    longest_window: float
    averaged: int = 1  # the frames in each point

    @classmethod
    def of(cls, model: Likelihood, values: Values, averaged: int = 1) -> "Noise":
        """That of a single frame, where each point is the mean of so many."""
        steps, at_rest = model.steps, ~model.moving
        sigma = np.sqrt(
            np.median(np.mean(noise_levels(model.parameters(values), steps) ** 2, axis=1))
        )
        shares = Runs.of(values).share[0] * (at_rest if at_rest.any() else 1)
        diffusion = np.sum(shares * values.get("diffusion", 0.0)) / shares.sum()
        durations = np.sort(sums_by_track(steps, steps.intervals))
        longest = durations[np.searchsorted(np.cumsum(durations), _UNSEEN * durations.sum())]
        frame = float(np.median(steps.frames)) / averaged
        return cls(float(sigma * averaged**0.5), frame, float(diffusion), float(longest), averaged)

    def error(self, over: float) -> float:
        """That of the gain along a straight line through a window's points. The smoothed path's is about as large."""
        points = max(over / self.frame, 1) + 1
        return self.sigma * np.sqrt(12 * (points - 1) / (points * (points + 1)))

    def window(self) -> float:
        """That in which diffusion at rest gains as much as the error. A longer one would let it pass for moving."""
        frames = self.sigma * np.sqrt(6 / max(self.diffusion * self.frame, 1e-300))
        fewest = max(_FEWEST_FRAMES, POINTS_IN_A_WINDOW * self.averaged)
        return self.frame * max(min(float(frames), _MOST_FRAMES), fewest)


def _round_up(least: float) -> float:
    return float(_ROUND[np.searchsorted(_ROUND, least)])


def limits_for(conditions: Iterable[Noise], request: Request) -> Limits:
    """One set for all conditions, with whatever the user gave. A given speed gets a window in which it is clear."""
    noises, speed, over = list(conditions), request.faster_than, request.over

    def clear_speed(window: float) -> float:
        return _CLEAR * max(noise.error(window) for noise in noises) / window

    if over is None:
        wanted = max(noise.window() for noise in noises)
        longest = min(noise.longest_window for noise in noises) * (1 + 1e-9)
        windows = _ROUND[: np.searchsorted(_ROUND, longest, "right")]
        windows = windows[abs(np.log(windows / wanted)).argmin() :]
        over = float(
            next((x for x in windows if not speed or clear_speed(x) <= speed), windows[-1])
        )
    trip = request.shortest_trip or _round_up(_TRIP * max(noise.sigma for noise in noises))
    return Limits(speed or _round_up(clear_speed(over)), over, trip)
