"""The statistics of tracks by which priors are judged."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..likelihood._steps import lengths
from ..tracks._statistics import displacements
from ..tracks._tracks import Tracks, arrays_of


class Statistic(NamedTuple):
    measure: Callable[..., float | np.floating]  # of increments, or of `Lives`
    unit: str
    priors: str  # those that govern it


def statistics_for(design: Tracks, clear_span: int) -> dict[str, Statistic]:
    length, time = design.length_unit, design.time_unit
    arrays = arrays_of(design)
    longest = np.diff(arrays.offsets).max()
    far, span = (
        int(np.clip(longest // 4, 1, 20)),
        int(np.clip(clear_span, 1, max(1, longest // 24))),
    )

    def turnover(dy: np.ndarray) -> float:
        """The median track's fall in velocity autocorrelation, from 2 windows apart to 8.

        Noise and diffusion add nothing to it, and nor does switching far slower or faster than that.
        """
        falls = []
        for steps in np.split(dy, arrays.offsets[1:-1]):
            if len(steps) > 10 * span:
                v = sliding_window_view(steps, span, axis=0).sum(axis=-1)
                variance = v.var(axis=0).mean()
                near, apart = (np.mean((v[lag:] - v[:-lag]) ** 2) for lag in (2 * span, 8 * span))
                falls.append((apart - near) / (2 * variance) if variance > 0 else 0.0)
        return float(np.median(falls)) if falls else 0.0

    def net_velocity(dy: np.ndarray) -> float:
        """Off the line, its size."""
        return (
            float(dy.sum() if dy.ndim == 1 else np.linalg.norm(dy.sum(axis=0)))
            / arrays.intervals.sum()
        )

    return {
        "typical step": Statistic(lambda dy: np.median(lengths(dy)), length, "velocity and sigma"),
        "change between steps": Statistic(
            lambda dy: np.median(lengths(np.diff(dy, axis=0, append=0))),
            length,
            "sigma and diffusion",
        ),
        f"speed over {far} frames": Statistic(
            lambda dy: (
                np.quantile(lengths(displacements(design, dy, far)), 0.9) / (far * design.dt)
            ),
            f"{length}/{time}",
            "velocity",
        ),
        "net velocity": Statistic(net_velocity, f"{length}/{time}", "velocity and rate"),
        "turnover of velocity": Statistic(turnover, "", "rate and velocity"),
    }


def life_statistics(design: Tracks) -> dict[str, Statistic]:
    """For a model in which tracks end by themselves."""
    return {
        "mean duration": Statistic(
            lambda lives: lives.durations.mean(), design.time_unit, "detachment_rate and bleaching"
        ),
        "mean distance": Statistic(
            lambda lives: lives.distances.mean(), design.length_unit, "velocity and detachment_rate"
        ),
    }
