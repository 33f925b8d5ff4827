"""The mean speed in each state, where runs have their own velocity.

A normal law of velocities is only a working model, and its mean speed can be far from that of real
runs. So each draw's mean speed is scaled by what the decoded runs show, over what that law expects.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr

from .._progress import counted, phase
from .._thresholds import FEWEST_TRACKS
from ..likelihood._speeds import mean_length
from ..likelihood._steps import first_points, time_at_points
from ._draws import Draws
from ._sandwich import block_starts

_DECODED_DRAWS = 8  # decoded speeds hardly differ between draws


class Ahead(NamedTuple):
    """The shares that go forward, with the axes (draw, condition, state)."""

    time: np.ndarray
    distance: np.ndarray


def _members(draws: Draws) -> np.ndarray:
    """Shape (condition, track), with one condition if all have the same velocities."""
    if "condition" not in draws.structure.dims("velocity"):
        return np.ones((1, len(draws.tracks)))
    conditions = np.arange(len(draws.structure.conditions))
    return 1.0 * np.equal.outer(conditions, draws.groups.condition_of_track)


def shares_ahead(draws: Draws) -> Ahead:
    """On a line, as decoded. Where speeds spread widely, a run may go against its state's direction.

    Their uncertainty is that of the Bayesian bootstrap over tracks.
    """
    n, steps = len(draws.structure.owners), draws.steps
    chances, speeds, velocities, _ = draws.family.decode(draws.parameters(draws.mean()), steps)
    time = time_at_points(steps)[:, None] * chances[:, :n]
    distance = time * speeds[:, :n]
    forward = (1 + velocities[:, 0, :n] / speeds[:, :n].clip(1e-300)) / 2
    by_point = draws.by_name(np.stack([time * forward, distance * forward, time, distance]))
    firsts = first_points(steps)
    cuts = block_starts(firsts[-1])
    starts = np.union1d(firsts[:-1], cuts) if len(draws.tracks) < FEWEST_TRACKS else firsts[:-1]
    owner = np.searchsorted(firsts, starts, side="right") - 1
    weights = np.random.default_rng(0).exponential(size=(len(draws), len(starts)))
    if len(draws) == 1:
        weights[:] = 1
    totals = np.einsum(
        "db,cb,qbs->qdcs",
        weights,
        _members(draws)[:, owner],
        np.add.reduceat(by_point, starts, axis=1),
        optimize=True,
    )
    return Ahead(*totals[:2] / totals[2:].clip(1e-300))


def _distances(draws: Draws) -> np.ndarray:
    """Shape (track, state) twice: the distance run, as decoded and at the law's mean speed."""
    n, steps, starts = len(draws.structure.owners), draws.steps, first_points(draws.steps)[:-1]
    time, distances = time_at_points(steps)[:, None], np.zeros((2, len(draws.tracks), n))
    expected = draws.family.mean_speeds(draws.parameters(draws.mean()), steps)
    with phase("Decoding the speeds", min(_DECODED_DRAWS, len(draws))) as progress:
        for p in map(draws.parameters, counted(draws.spread(_DECODED_DRAWS), progress)):
            chances, speeds, *_ = draws.family.decode(p, steps)
            spent = time * chances[:, :n]
            distances[0] += np.add.reduceat(spent * speeds[:, :n], starts)
            distances[1] += np.add.reduceat(spent, starts) * expected
    return draws.by_name(distances)


def decoded_speeds(draws: Draws) -> xr.DataArray:
    """With the axes of `velocity`."""
    posterior, axes = draws.dataset, int(draws.steps.axes[0])
    velocity, spread = posterior["velocity"], posterior["velocity_spread"]
    decoded, expected = (_members(draws) @ _distances(draws) + 1e-300).reshape(
        2, *velocity.shape[2:]
    )
    usual = mean_length(abs(velocity.to_numpy()), spread.to_numpy() / np.sqrt(axes), axes)
    return velocity.copy(data=usual * decoded / expected)


def with_speeds(draws: Draws) -> xr.Dataset:
    """The draws with `speed` if the model has it, and then with run lengths that go with it."""
    posterior = draws.dataset
    if "speed" not in draws.structure.rows:
        return posterior
    speed, velocity = decoded_speeds(draws), posterior["velocity"]
    lengths = posterior["run_length"]
    along_runs = (speed * posterior["dwell_time"]).transpose(*lengths.dims)
    keeps = (velocity != 0) | (speed == 0)
    return posterior.assign(speed=speed, run_length=lengths.where(keeps, along_runs))
