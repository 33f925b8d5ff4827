"""Runs with their own velocity, by brute force. This shares no code with the package.

Given when a particle switched and turned, its points are jointly normal. So a track's density is
the mean of normal densities over histories, which are drawn here on a fine grid of ticks.
"""

import numpy as np
from scipy.linalg import expm


def histories(generator, turning, runs, tick, ticks, count, rng, seconds=()):
    """Each tick's state, and the number of runs begun before it; both (history, tick).

    To enter one of the states `seconds` is to go on with the same run.
    """
    n = len(generator)
    law = expm(generator * 1e4)[0]
    onward = expm(generator * tick).cumsum(axis=1)
    states, begun = np.zeros((2, count, ticks), int)
    states[:, 0] = rng.choice(n, count, p=law / law.sum())
    for k in range(1, ticks):
        old = states[:, k - 1]
        new = states[:, k] = (rng.random((count, 1)) > onward[old]).sum(axis=1)
        turns = rng.random(count) < turning[old] * tick
        begins = (new != old) & ~np.isin(new, seconds)
        begun[:, k] = begun[:, k - 1] + (runs[new] & (begins | turns))
    return states, begun


def log_densities(increments, ends, exposure, tick, states, begun, model, variances):
    """Shape (track, history), of increments (track, step, axis).

    `ends` and `exposure` count ticks, and `variances` (point, axis) are those of the errors.
    """
    axes, ticks = increments.shape[2], np.arange(states.shape[1])
    # The share of a tick's displacement that each point shows, and then each step.
    shown = (np.array(ends)[:, None] - ticks - 0.5) / max(exposure, 1e-9)
    steps, differences = np.diff(shown.clip(0, 1), axis=0), np.diff(np.eye(len(ends)), axis=0)
    spread = np.array(model["spreads"])[states] / np.sqrt(axes) * tick
    alike = model["memory"] ** abs(begun[:, :, None] - begun[:, None, :])
    running = np.cumsum(spread > 0, axis=1) * tick
    alike = alike * np.exp(-model.get("wander", 0) * abs(running[:, :, None] - running[:, None, :]))
    by_runs = (steps * spread[:, None]) @ alike @ (steps * spread[:, None]).transpose(0, 2, 1)
    walk = 2 * np.array(model["diffusion"])[states] * tick
    moving = by_runs + (steps * walk[:, None]) @ steps.T
    if exposure:  # what the particle wanders within a tick, about its straight course
        exposed = (shown > 0) & (shown < 1)
        within = walk @ exposed.T / (12 * exposure**2)
        moving = moving + (differences * within[:, None]) @ differences.T
    total = 0.0
    for axis in range(axes):
        covariance = moving + (differences * variances[:, axis]) @ differences.T
        mean = np.array(model["velocities"])[states] * tick @ steps.T * (axis == 0)
        miss = increments[:, None, :, axis] - mean
        squares = np.einsum("ths,hsr,thr->th", miss, np.linalg.inv(covariance), miss)
        total = total - (squares + np.linalg.slogdet(2 * np.pi * covariance)[1]) / 2
    return total
