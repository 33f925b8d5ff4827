"""From a job's parameters to validated tables, and from per-track gradients back to the job."""

import math

import numpy as np

from ._job import Job, Parameters, Steps, axis_lengths
from ._layout import DIFFUSION, RATE, START, TRANSITION, VELOCITY
from ._stationary import pull_back_start, stationary_law
from ._sweep import NOISE_VARIANCE, OUTLIER_LOG_ODDS, OUTLIER_SCALE
from .native._compile import compiled, inline
from .native._simd import Array

_ROW_TOLERANCE = 1e-4  # loose enough for single-precision rows and for finite differences
_LARGEST = 1e60  # beyond this, the kernels' fourth powers overflow


@inline
def _shared(array: Array, index: int) -> int:
    return min(index, len(array) - 1)


@inline
def _fill_table(p: Parameters, g: int, theta: Array) -> bool:
    """Write group g's table but for its START row. Return whether its parameters are in range."""
    n, fine = theta.shape[1], 0 <= p.outliers[0] < 1 and 0 < p.outliers[1] < _LARGEST
    for i in range(n):
        theta[VELOCITY, i] = p.velocities[_shared(p.velocities, g), i]
        theta[DIFFUSION, i] = p.diffusion[_shared(p.diffusion, g), i]
        rate, row = p.rates[_shared(p.rates, g), i], 0.0
        fine &= abs(theta[VELOCITY, i]) < _LARGEST and 0 <= theta[DIFFUSION, i] < _LARGEST
        fine &= 0 <= rate < _LARGEST
        if n > 1:  # a lone state is never left
            theta[RATE, i] = rate
            for j in range(n):
                chance = p.transitions[_shared(p.transitions, g), i, j]
                fine &= chance >= 0 if i != j else abs(chance) < _ROW_TOLERANCE
                theta[TRANSITION + i, j] = chance if i != j else 0.0
                row += chance
            fine &= abs(row - 1) < _ROW_TOLERANCE
    return fine


@inline
def _has_noise(p: Parameters, steps: Steps, track: int) -> bool:
    """Whether every point of a track has some localisation error, and so a density."""
    sigma, least = p.sigma[_shared(p.sigma, track)], 0.0
    if len(steps.errors):
        least = math.inf
        for step in range(steps.offsets[track], steps.offsets[track + 1] + 1):
            least = min(least, steps.errors[step + track])
    return 0 <= sigma < _LARGEST and sigma + least > 1 / _LARGEST


@compiled
def tabulate(job: Job) -> tuple[Array, Array]:
    """Parameter tables (group, TRANSITION + n, n), and whether each track's parameters are valid."""
    p, steps = job.parameters, job.steps
    lengths = axis_lengths(p, steps)
    n, groups = lengths.state, lengths.group
    tables, sound = np.zeros((groups, TRANSITION + n, n)), np.zeros(groups, np.int64)
    for g in range(groups):
        theta = tables[g]
        fine = _fill_table(p, g, theta)
        law = stationary_law(theta[RATE], theta[TRANSITION:])
        for i in range(n):
            fine &= law[i] > 0
            theta[START, i] = math.log(law[i])
        sound[g] = fine
    valid = np.zeros(lengths.track, np.int64)
    for track in range(lengths.track):
        group = steps.groups[track]
        valid[track] = group >= 0 and sound[group] and _has_noise(p, steps, track)
    return tables, valid


@compiled
def gather(job: Job, tables: Array, valid: Array, gradient: Array, noise: Array) -> None:
    """Sum the tracks' gradients in a fixed order, so that threads do not change the result."""
    p, steps, out = job.parameters, job.steps, job.gradient
    n, chance = tables.shape[2], p.outliers[0]
    sums, used = np.zeros(tables.shape), np.zeros(len(tables), np.int64)
    for track in range(len(valid)):
        if not valid[track]:
            continue
        used[steps.groups[track]] = 1
        for row in range(TRANSITION + n):
            for j in range(n):
                sums[steps.groups[track], row, j] += gradient[track, row, j]
        which = _shared(p.sigma, track)
        out.sigma[which] += 2 * p.sigma[which] * noise[track, NOISE_VARIANCE]
        if chance > 0:
            count = job.weights[track] * (steps.offsets[track + 1] - steps.offsets[track])
            out.outliers[0] += (noise[track, OUTLIER_LOG_ODDS] / chance - count) / (1 - chance)
            out.outliers[1] += noise[track, OUTLIER_SCALE]
    for g in range(len(tables)):
        if not used[g]:
            continue
        pull_back_start(tables[g], sums[g])
        for i in range(n):
            out.velocities[_shared(p.velocities, g), i] += sums[g, VELOCITY, i]
            out.diffusion[_shared(p.diffusion, g), i] += sums[g, DIFFUSION, i]
            out.rates[_shared(p.rates, g), i] += sums[g, RATE, i] if n > 1 else 0.0
            for j in range(n):
                if tables[g, TRANSITION + i, j] > 0:  # a missing link is not a parameter
                    out.transitions[_shared(p.transitions, g), i, j] += sums[g, TRANSITION + i, j]
