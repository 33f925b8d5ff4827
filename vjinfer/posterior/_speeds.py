"""The mean speed in each state, where runs have their own velocity.

A normal law of velocities is only a working model, and its mean speed can be far from that of real
runs. So each draw's mean speed is scaled by what the decoded runs show, over what that law expects.
"""

import numpy as np
import xarray as xr

from .._progress import counted, phase
from ..likelihood._speeds import mean_length
from ..likelihood._steps import first_points, time_at_points
from ._draws import Draws

_DECODED_DRAWS = 8  # decoded speeds hardly differ between draws


def _distances(draws: Draws) -> np.ndarray:
    """Shape (track, state) twice: the distance run, as decoded and at the law's mean speed."""
    n, steps, starts = len(draws.moving), draws.steps, first_points(draws.steps)[:-1]
    time, distances = time_at_points(steps)[:, None], np.zeros((2, len(draws.tracks), n))
    expected = draws.family.mean_speeds(draws.parameters(draws.mean()), steps)
    with phase("Decoding the speeds", min(_DECODED_DRAWS, len(draws))) as progress:
        for p in map(draws.parameters, counted(draws.spread(_DECODED_DRAWS), progress)):
            chances, speeds, _ = draws.family.decode(p, steps)
            spent = time * chances[:, :n]
            distances[0] += np.add.reduceat(spent * speeds[:, :n], starts)
            distances[1] += np.add.reduceat(spent, starts) * expected
    return distances


def with_speeds(draws: Draws) -> xr.Dataset:
    """The draws with `speed` if the model has it, and then with run lengths that go with it."""
    posterior, axes = draws.dataset, int(draws.steps.axes[0])
    if "speed" not in draws.structure.rows:
        return posterior
    velocity, spread = posterior["velocity"], posterior["velocity_spread"]
    distances = _distances(draws) + 1e-300
    if "condition" in velocity.dims:
        conditions = np.arange(velocity.sizes["condition"])
        decoded, expected = np.equal.outer(conditions, draws.groups.condition_of_track) @ distances
    else:
        decoded, expected = distances.sum(axis=1)
    usual = mean_length(abs(velocity.to_numpy()), spread.to_numpy() / np.sqrt(axes), axes)
    speed = velocity.copy(data=usual * decoded / expected)
    lengths = posterior["run_length"]
    along_runs = (speed * posterior["dwell_time"]).transpose(*lengths.dims)
    keeps = (velocity != 0) | (speed == 0)
    return posterior.assign(speed=speed, run_length=lengths.where(keeps, along_runs))
