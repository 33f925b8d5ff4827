"""From a job's parameters to validated tables, and from per-track gradients back to the job."""

import math

import numpy as np

from ._job import Job, Parameters, Steps, axis_lengths, of_track, shared_index
from ._layout import DIFFUSION, RATE, START, TRANSITION, VELOCITY
from ._pieces import (
    DIFFUSION_SLOPE,
    NOISE_VARIANCE,
    OUTLIER_LOG_ODDS,
    OUTLIER_SCALE,
    STRETCH_SLOPE,
    Pieces,
)
from ._stationary import pull_back_start, stationary_law
from .native._compile import compiled, inline
from .native._simd import Array

_ROW_TOLERANCE = 1e-4  # loose enough for single-precision rows and for finite differences
_LARGEST = 1e60  # beyond this, the kernels' fourth powers overflow
_MOST_STRETCH = 1e10


@inline
def _switch_alike(p: Parameters) -> bool:
    """Whether all groups share one stationary law."""
    return len(p.rates) == 1 and len(p.transitions) == 1


@inline
def _fill_table(p: Parameters, g: int, theta: Array) -> bool:
    """Write group g's table but for its START row. Return whether its parameters are in range."""
    n, fine = theta.shape[1], 0 <= p.outliers[0] < 1 and 0 < p.outliers[1] < _LARGEST
    for i in range(n):
        theta[VELOCITY, i] = p.velocities[shared_index(p.velocities, g), i]
        theta[DIFFUSION, i] = p.diffusion[shared_index(p.diffusion, g), i]
        rate, row = p.rates[shared_index(p.rates, g), i], 0.0
        fine &= abs(theta[VELOCITY, i]) < _LARGEST and 0 <= theta[DIFFUSION, i] < _LARGEST
        fine &= 0 <= rate < _LARGEST
        if n > 1:  # a lone state is never left
            theta[RATE, i] = rate
            for j in range(n):
                chance = p.transitions[shared_index(p.transitions, g), i, j]
                fine &= chance >= 0 if i != j else abs(chance) < _ROW_TOLERANCE
                theta[TRANSITION + i, j] = chance if i != j else 0.0
                row += chance
            fine &= abs(row - 1) < _ROW_TOLERANCE
    return fine


@inline
def _has_noise(p: Parameters, steps: Steps, track: int) -> bool:
    """Whether every point of a track has some localisation error, and so a density."""
    sigma, least = of_track(p.sigma, track), 0.0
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
        if g == 0 or not _switch_alike(p):
            law = stationary_law(theta[RATE], theta[TRANSITION:])
            for i in range(n):
                theta[START, i] = math.log(law[i])
        else:
            for i in range(n):
                theta[START, i] = tables[0, START, i]
        for i in range(n):
            fine &= theta[START, i] > -math.inf
        sound[g] = fine
    valid = np.zeros(lengths.track, np.int64)
    for track in range(lengths.track):
        group = steps.groups[track]
        fine = 1 / _MOST_STRETCH < of_track(p.stretch, track) < _MOST_STRETCH
        fine &= 0 <= of_track(p.own_diffusion, track) < _LARGEST
        valid[track] = fine and group >= 0 and sound[group] and _has_noise(p, steps, track)
    return tables, valid


@compiled
def gather(job: Job, tables: Array, pieces: Pieces) -> None:
    """Sum the pieces' gradients in a fixed order, so that threads do not change the result."""
    p, out = job.parameters, job.gradient
    n, chance = tables.shape[2], p.outliers[0]
    sums, used = np.zeros(tables.shape), np.zeros(len(tables), np.int64)
    starts = np.zeros(len(tables), np.int64)
    for piece, track in enumerate(pieces.track):
        group, slopes = job.steps.groups[track], pieces.slopes[piece]
        # A law that all groups share is pulled back once, through the first piece's group.
        starter = job.steps.groups[pieces.track[0]] if _switch_alike(p) else group
        used[group] = starts[starter] = 1
        for row in range(TRANSITION + n):
            for j in range(n):
                sums[starter if row == START else group, row, j] += pieces.gradient[piece, row, j]
        which = shared_index(p.sigma, track)
        out.sigma[which] += 2 * p.sigma[which] * slopes[NOISE_VARIANCE]
        which = shared_index(p.stretch, track)
        out.stretch[which] += slopes[STRETCH_SLOPE] / p.stretch[which]
        out.own_diffusion[shared_index(p.own_diffusion, track)] += slopes[DIFFUSION_SLOPE]
        if chance > 0:
            steps = job.weights[track] * (pieces.length[piece] - pieces.run_up[piece])
            out.outliers[0] += (slopes[OUTLIER_LOG_ODDS] / chance - steps) / (1 - chance)
            out.outliers[1] += slopes[OUTLIER_SCALE]
    for g in range(len(tables)):
        if not used[g]:
            continue
        if starts[g]:
            pull_back_start(tables[g], sums[g])
        for i in range(n):
            out.velocities[shared_index(p.velocities, g), i] += sums[g, VELOCITY, i]
            out.diffusion[shared_index(p.diffusion, g), i] += sums[g, DIFFUSION, i]
            out.rates[shared_index(p.rates, g), i] += sums[g, RATE, i] if n > 1 else 0.0
            for j in range(n):
                if tables[g, TRANSITION + i, j] > 0:  # a missing link is not a parameter
                    out.transitions[shared_index(p.transitions, g), i, j] += sums[
                        g, TRANSITION + i, j
                    ]
