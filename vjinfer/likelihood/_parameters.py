"""From a job's parameters to validated tables, and from per-track gradients back to the job."""

import math

import numpy as np

from ._compile import compiled, inline
from ._job import Job
from ._layout import DIFFUSION, RATE, START, TRANSITION, VELOCITY
from ._simd import Array
from ._stationary import pull_back_start, stationary_law
from ._sweep import NOISE_VARIANCE, OUTLIER_LOG_ODDS, OUTLIER_SCALE

_ROW_TOLERANCE = 1e-4  # loose enough for single-precision rows and for finite differences
_LARGEST = 1e60  # beyond this, the kernels' fourth powers overflow


@inline
def _shared(array: Array, index: int) -> int:
    return min(index, len(array) - 1)


@compiled
def tabulate(job: Job) -> tuple[Array, Array]:
    """Parameter tables (group, TRANSITION + n, n), and whether each track's parameters are valid."""
    n = job.velocities.shape[1]
    groups = max(len(job.velocities), len(job.rates), len(job.transitions), len(job.diffusion))
    tables, sound = np.zeros((groups, TRANSITION + n, n)), np.zeros(groups, np.int64)
    for g in range(groups):
        theta, fine = tables[g], 0 <= job.outliers[0] < 1 and 0 < job.outliers[1] < _LARGEST
        for i in range(n):
            theta[VELOCITY, i] = job.velocities[_shared(job.velocities, g), i]
            theta[DIFFUSION, i] = job.diffusion[_shared(job.diffusion, g), i]
            rate, row = job.rates[_shared(job.rates, g), i], 0.0
            fine &= abs(theta[VELOCITY, i]) < _LARGEST and 0 <= theta[DIFFUSION, i] < _LARGEST
            fine &= 0 <= rate < _LARGEST
            if n > 1:  # a lone state is never left
                theta[RATE, i] = rate
                for j in range(n):
                    chance = job.transitions[_shared(job.transitions, g), i, j]
                    fine &= chance >= 0 if i != j else abs(chance) < _ROW_TOLERANCE
                    theta[TRANSITION + i, j] = chance if i != j else 0.0
                    row += chance
                fine &= abs(row - 1) < _ROW_TOLERANCE
        law = stationary_law(theta[RATE], theta[TRANSITION:])
        for i in range(n):
            fine &= law[i] > 0
            theta[START, i] = math.log(law[i])
        sound[g] = fine
    valid = np.zeros(len(job.groups), np.int64)
    for track in range(len(valid)):
        sigma = job.sigma[_shared(job.sigma, track)]
        least = math.inf if len(job.errors) else 0.0
        for point in range(
            job.offsets[track], job.offsets[track + 1] + 1 if len(job.errors) else 0
        ):
            least = min(least, job.errors[point + track])
        noisy = 0 <= sigma < _LARGEST and sigma + least > 1 / _LARGEST
        valid[track] = noisy and 0 <= job.groups[track] < groups and sound[job.groups[track]]
    return tables, valid


@compiled
def gather(job: Job, tables: Array, valid: Array, gradient: Array, noise: Array) -> None:
    """Sum the tracks' gradients in a fixed order, so that threads do not change the result."""
    n, chance = tables.shape[2], job.outliers[0]
    sums, used = np.zeros(tables.shape), np.zeros(len(tables), np.int64)
    for track in range(len(valid)):
        if not valid[track]:
            continue
        used[job.groups[track]] = 1
        for row in range(TRANSITION + n):
            for j in range(n):
                sums[job.groups[track], row, j] += gradient[track, row, j]
        which = _shared(job.sigma, track)
        job.d_sigma[which] += 2 * job.sigma[which] * noise[track, NOISE_VARIANCE]
        if chance > 0:
            steps = job.weights[track] * (job.offsets[track + 1] - job.offsets[track])
            job.d_outliers[0] += (noise[track, OUTLIER_LOG_ODDS] / chance - steps) / (1 - chance)
            job.d_outliers[1] += noise[track, OUTLIER_SCALE]
    for g in range(len(tables)):
        if not used[g]:
            continue
        pull_back_start(tables[g], sums[g])
        for i in range(n):
            job.d_velocities[_shared(job.velocities, g), i] += sums[g, VELOCITY, i]
            job.d_diffusion[_shared(job.diffusion, g), i] += sums[g, DIFFUSION, i]
            job.d_rates[_shared(job.rates, g), i] += sums[g, RATE, i] if n > 1 else 0.0
            for j in range(n):
                if tables[g, TRANSITION + i, j] > 0:  # a missing link is not a parameter
                    job.d_transitions[_shared(job.transitions, g), i, j] += sums[
                        g, TRANSITION + i, j
                    ]
