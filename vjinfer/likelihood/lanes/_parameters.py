"""From a job's parameters to validated tables, and from per-track gradients back to the job."""

import math

import numpy as np

from .._stationary import reduced_flow, stationary_law
from .._steps import Steps
from ..native._compile import compiled, hot, inline
from ..native._simd import Array
from ._job import (
    MOST_AXES,
    Job,
    Parameters,
    axis_lengths,
    is_per_run,
    of_track,
    pair_of,
    shared_index,
)
from ._pieces import (
    DIFFUSION_SLOPE,
    NOISE_VARIANCE,
    OUTLIER_LOG_ODDS,
    OUTLIER_SCALE,
    STRETCH_SLOPE,
    TAIL_CHANCE,
    TAIL_FACTOR,
    Z_VARIANCE,
    Pieces,
)
from ._rows import (
    CONTINUES,
    DIFFUSION,
    FIRST,
    LAST,
    LOG_WEIGHT,
    MEMORY,
    OFF_RATE,
    RATE,
    RUN_ROWS,
    SPREAD,
    START,
    TRANSITION,
    TURNING,
    VELOCITY,
    WANDER,
)

_ROW_TOLERANCE = 1e-4  # loose enough for single-precision rows and for finite differences
_LARGEST = 1e60  # beyond this, the kernels' fourth powers overflow
_MOST_STRETCH = 1e10


@inline
def _switch_alike(p: Parameters) -> bool:
    """Whether all groups share one stationary law, and the entries of the table that give it."""
    return len(p.rates) == 1 and len(p.transitions) == 1 and len(p.off_rates) <= 1


@inline
def _at(values: Array, g: int, i: int) -> float:
    return values[shared_index(values, g), i]


@inline
def _add(values: Array, g: int, i: int, amount: float) -> None:
    values[shared_index(values, g), i] += amount


@inline
def _fill_network(p: Parameters, g: int, theta: Array) -> bool:
    """Write the states of group g's table, but for START. Return whether they are in range."""
    n, outliers, tails = p.velocities.shape[1], pair_of(p.outliers, g), pair_of(p.tails, g)
    fine = 0 <= outliers[0] < 1 and 0 < outliers[1] < _LARGEST
    fine &= 0 <= tails[0] < 1 and 0 < tails[1] < _MOST_STRETCH
    for i in range(n):
        theta[VELOCITY, i] = _at(p.velocities, g, i)
        theta[DIFFUSION, i] = _at(p.diffusion, g, i)
        off = _at(p.off_rates, g, i) if len(p.off_rates) else 0.0
        rate, row = _at(p.rates, g, i), 0.0
        fine &= abs(theta[VELOCITY, i]) < _LARGEST and 0 <= theta[DIFFUSION, i] < _LARGEST
        fine &= 0 <= rate < _LARGEST and 0 <= off < _LARGEST
        theta[RATE, i] = theta[OFF_RATE, i] = off
        if n > 1:  # a lone state is never left for another
            theta[RATE, i] += rate
            for j in range(n):
                chance = p.transitions[shared_index(p.transitions, g), i, j]
                fine &= chance >= 0 if i != j else abs(chance) < _ROW_TOLERANCE
                theta[TRANSITION + i, j] = chance * (rate / (rate + off)) if i != j else 0.0
                row += chance
            fine &= abs(row - 1) < _ROW_TOLERANCE and rate > 0
    return fine


@inline
def _moves(theta: Array, i: int) -> bool:
    return theta[VELOCITY, i] != 0 or theta[SPREAD, i] > 0


@inline
def _fill_runs(p: Parameters, g: int, theta: Array) -> bool:
    memory, wander = p.memory[shared_index(p.memory, g)], p.wander[shared_index(p.wander, g)]
    fine = abs(memory) <= 1 and 0 <= wander < _LARGEST and _at(p.tails, g, 1) >= 1
    for i in range(p.velocities.shape[1]):
        theta[SPREAD, i] = _at(p.spreads, g, i)
        turning = _at(p.turning, g, i) if len(p.turning) else 0.0
        fine &= 0 <= theta[SPREAD, i] < _LARGEST and 0 <= turning < _LARGEST
        theta[TURNING, i] = turning if _moves(theta, i) else 0.0
        theta[WANDER, i] = wander if _moves(theta, i) else 0.0
        theta[CONTINUES, i] = 0 < i < len(p.continues) and p.continues[i] != 0
    for i in range(theta.shape[1]):
        theta[MEMORY, i] = memory if _moves(theta, i) else 1.0
    return fine


@inline
def _fill_classes(p: Parameters, g: int, theta: Array) -> bool:
    n, fine, taken = p.velocities.shape[1], True, _at(p.class_fractions, g, 0)
    for c in range(p.class_diffusion.shape[1]):
        off = _at(p.class_off_rates, g, c) if len(p.off_rates) else 0.0
        theta[RATE, n + c] = theta[OFF_RATE, n + c] = off
        theta[DIFFUSION, n + c] = _at(p.class_diffusion, g, c)
        fraction = _at(p.class_fractions, g, 1 + c)
        fine &= 0 <= off < _LARGEST and 0 <= theta[DIFFUSION, n + c] < _LARGEST and fraction >= 0
        taken += fraction
    return fine and _at(p.class_fractions, g, 0) >= 0 and abs(taken - 1) < _ROW_TOLERANCE


@compiled
def _fill_start(p: Parameters, g: int, tables: Array) -> bool:
    n, theta, fine, total = p.velocities.shape[1], tables[g], True, 0.0
    if len(p.start):
        for i in range(n):
            chance = _at(p.start, g, i)
            theta[START, i], total = math.log(chance), total + chance
            fine &= chance >= 0
        return fine and abs(total - 1) < _ROW_TOLERANCE
    if g == 0 or not _switch_alike(p):
        law = stationary_law(theta[RATE, :n], theta[TRANSITION:])
        for i in range(n):
            theta[START, i] = math.log(law[i])
    else:
        for i in range(n):
            theta[START, i] = tables[0, START, i]
    for i in range(n):
        fine &= theta[START, i] > -math.inf
    return fine


@inline
def _has_noise(p: Parameters, steps: Steps, track: int) -> bool:
    """Whether every point of a track has some localisation error, and so a density."""
    sigma, least = of_track(p.sigma, track), 0.0
    if len(steps.errors):
        least = math.inf
        for step in range(steps.offsets[track], steps.offsets[track + 1] + 1):
            least = min(least, steps.errors[step + track])
    sigma_z = of_track(p.sigma_z, track) if len(p.sigma_z) else sigma
    in_range = 0 <= sigma < _LARGEST and 0 <= sigma_z < _LARGEST
    return in_range and min(sigma, sigma_z) + least > 1 / _LARGEST


@compiled
def tabulate(job: Job) -> tuple[Array, Array]:
    """Parameter tables (group, row, state), and whether each track's parameters are valid."""
    p, steps = job.parameters, job.steps
    lengths = axis_lengths(p, steps)
    n, groups = lengths.state_or_class, lengths.group
    rows, most_axes = TRANSITION + n, 1
    if is_per_run(p):
        rows, most_axes = rows + RUN_ROWS, MOST_AXES
    has_axes = (2 if len(p.sigma_z) else 1) <= steps.axes[0] <= most_axes
    tables, sound = np.zeros((groups, rows, n)), np.zeros(groups, np.int64)
    for g in range(groups):
        fine = _fill_network(p, g, tables[g]) & _fill_classes(p, g, tables[g])
        if is_per_run(p):
            fine &= _fill_runs(p, g, tables[g])
        sound[g] = has_axes & fine & _fill_start(p, g, tables)
    valid = np.zeros(lengths.track, np.int64)
    for track in range(lengths.track):
        group = steps.groups[track]
        fine = 1 / _MOST_STRETCH < of_track(p.stretch, track) < _MOST_STRETCH
        fine &= 0 <= of_track(p.own_diffusion, track) < _LARGEST
        valid[track] = fine and group >= 0 and sound[group] and _has_noise(p, steps, track)
    return tables, valid


@compiled
def sum_pieces(job: Job, pieces: Pieces, sums: Array, adjoints: Array) -> None:
    """Add to the gradient in the tables, `sums`, and in the tracks' ends, `adjoints`.

    The order is fixed, so that threads do not change the result.
    """
    p, out = job.parameters, job.gradient
    for piece, track in enumerate(pieces.track):
        group, slopes = job.steps.groups[track], pieces.slopes[piece]
        for j in range(sums.shape[2]):
            for row in range(sums.shape[1]):
                sums[group, row, j] += pieces.gradient[piece, row, j] if row != START else 0.0
            adjoints[track, FIRST, j] += pieces.gradient[piece, START, j]
            # The track's last piece has the last word.
            last = math.exp(pieces.last_belief[piece, LOG_WEIGHT, j])
            adjoints[track, LAST, j] = job.weights[track] * last
        which = shared_index(p.sigma, track)
        out.sigma[which] += 2 * p.sigma[which] * slopes[NOISE_VARIANCE]
        if len(p.sigma_z):
            which = shared_index(p.sigma_z, track)
            out.sigma_z[which] += 2 * p.sigma_z[which] * slopes[Z_VARIANCE]
        which = shared_index(p.stretch, track)
        out.stretch[which] += slopes[STRETCH_SLOPE] / p.stretch[which]
        out.own_diffusion[shared_index(p.own_diffusion, track)] += slopes[DIFFUSION_SLOPE]
        _add(out.tails, group, 0, slopes[TAIL_CHANCE])
        _add(out.tails, group, 1, 2 * _at(p.tails, group, 1) * slopes[TAIL_FACTOR])
        chance = _at(p.outliers, group, 0)
        if chance > 0:
            steps = job.weights[track] * (pieces.length[piece] - pieces.run_up[piece])
            _add(out.outliers, group, 0, (slopes[OUTLIER_LOG_ODDS] / chance - steps) / (1 - chance))
            _add(out.outliers, group, 1, slopes[OUTLIER_SCALE])


@hot
def _scatter(job: Job, g: int, theta: Array, sums: Array) -> None:
    """From the gradient in a group's table to that in the parameters."""
    p, out, n = job.parameters, job.gradient, job.parameters.velocities.shape[1]
    for i in range(n):
        _add(out.velocities, g, i, sums[VELOCITY, i])
        _add(out.diffusion, g, i, sums[DIFFUSION, i])
        rate, onward = _at(p.rates, g, i), 0.0
        for j in range(n):
            if theta[TRANSITION + i, j] > 0:  # a missing link is not a parameter
                adjoint = sums[TRANSITION + i, j] / theta[RATE, i]
                out.transitions[shared_index(p.transitions, g), i, j] += adjoint * rate
                onward += adjoint * theta[TRANSITION + i, j]
        if n > 1:
            _add(out.rates, g, i, sums[RATE, i] + onward * theta[OFF_RATE, i] / rate)
        if len(p.off_rates):
            _add(out.off_rates, g, i, sums[RATE, i] + sums[OFF_RATE, i] - onward)
        if len(p.start) and _at(p.start, g, i) > 0:  # nor is a state that never starts
            _add(out.start, g, i, sums[START, i] / _at(p.start, g, i))
        if is_per_run(p) and _moves(theta, i):
            _add(out.spreads, g, i, sums[SPREAD, i])
            out.memory[shared_index(p.memory, g)] += sums[MEMORY, i]
            out.wander[shared_index(p.wander, g)] += sums[WANDER, i]
            if len(p.turning):
                _add(out.turning, g, i, sums[TURNING, i])
    for c in range(p.class_diffusion.shape[1]):
        _add(out.class_diffusion, g, c, sums[DIFFUSION, n + c])
        if len(p.off_rates):
            _add(out.class_off_rates, g, c, sums[RATE, n + c] + sums[OFF_RATE, n + c])


@compiled
def gather(job: Job, tables: Array, valid: Array, sums: Array) -> None:
    """Write the job's gradient, from that in the tables."""
    p, n = job.parameters, job.parameters.velocities.shape[1]
    used, last = np.zeros(len(tables), np.int64), -1
    for track in range(len(valid)):
        if valid[track]:
            used[job.steps.groups[track]], last = 1, max(last, job.steps.groups[track])
    for g in range(len(tables)):
        if not used[g]:
            continue
        if not len(p.start) and _switch_alike(p) and g < last:  # a shared law is pulled back once
            for i in range(n):
                sums[last, START, i] += sums[g, START, i]
        elif not len(p.start):
            _pull_back_start(tables[g], sums[g], n)
        _scatter(job, g, tables[g], sums[g])


@compiled
def _pull_back_start(theta: Array, gradient: Array, n: int) -> None:
    """Move the gradient in log(stationary law) of n states onto their rates and transitions.

    With -Q x = the centred adjoint of the law, the adjoint of the flow i to j is law_i (x_j - x_i).
    """
    flow, x, mean = reduced_flow(theta[RATE, :n], theta[TRANSITION:]), np.zeros(n), 0.0
    for i in range(n):
        mean += gradient[START, i]
    for i in range(n):
        x[i] = gradient[START, i] * np.exp(-theta[START, i]) - mean
    for k in range(n - 1, 0, -1):
        for i in range(k):
            x[i] += flow[i, k] * x[k] / flow[k, k]
    x[0] = 0.0
    for k in range(1, n):
        for j in range(k):
            x[k] += flow[k, j] * x[j]
        x[k] /= flow[k, k]
    for i in range(n):
        for j in range(n):
            adjoint = np.exp(theta[START, i]) * (x[j] - x[i])
            gradient[RATE, i] += adjoint * theta[TRANSITION + i, j]
            gradient[TRANSITION + i, j] += adjoint * theta[RATE, i]
