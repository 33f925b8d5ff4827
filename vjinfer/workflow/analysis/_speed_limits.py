"""The speeds at which an analysis gives the share of time that is faster."""

import numpy as np

from ...checks._time_scale import Runs
from ...posterior._draws import Draws

_CLEAR = 3.0  # sd of the speed that noise alone would show
_ROUND = np.array([1, 2, 5, 10])
_POINTS = 20  # of the curve


def clear_speed(draws: Draws) -> float:
    """The first round speed that noise, and the diffusion of resting states, rarely reach for as long as a run."""
    values, steps, moving = draws.median(), draws.steps, draws.moving
    runs = Runs.of(values)
    longest = steps.intervals.sum() / len(draws.tracks)
    duration = np.clip(runs.dwell[:, moving].min(), draws.tracks.dt, longest)
    diffusion = values.get("diffusion", np.zeros(()))
    if draws.structure.diffuses_by_state and not moving.all():
        resting = runs.share * ~moving
        diffusion = (resting * diffusion).sum(axis=1) / resting.sum(axis=1)
    noise = np.max(values["sigma"]) ** 2 + (np.mean(steps.errors**2) if len(steps.errors) else 0)
    # The variance of the slope of a line through a run's points.
    variance = 12 * noise * draws.tracks.dt / duration**3 + 2 * diffusion.max() / duration
    least = max(_CLEAR * np.sqrt(variance), runs.speed.max() / 100)
    rounded = _ROUND * 10.0 ** np.floor(np.log10(least))
    return float(f"{rounded[rounded >= least][0]:.1g}")


def curve_speeds(draws: Draws, named: float) -> np.ndarray:
    """Evenly from near rest to past nearly all runs, with the speed that was named."""
    values = draws.median()
    fastest = np.max(1.2 * abs(values["velocity"]) + 2.5 * values.get("velocity_spread", 0.0))
    even = [float(f"{x:.3g}") for x in np.linspace(0, fastest, _POINTS + 1)[1:]]
    return np.union1d(even, [named])
