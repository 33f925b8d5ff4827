"""A batch of LANES pieces of tracks: its arrays, and how pieces, parameters and steps get in and out."""

import math
from typing import NamedTuple

import numpy as np

from ..lanes._ends import weigh
from ..lanes._job import Job, axis_lengths, of_track, pair_of
from ..lanes._pieces import (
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
from ..lanes._rows import DIFFUSION, FIRST, LOG_WEIGHT, SPREAD, START, VELOCITY
from ..native._compile import compiled, hot, inline
from ..native._simd import LANES, Array, clear, lanes_array
from ._branches import NEWEST, WHOLE, Branches, plan
from ._formulas import (
    DIFFUSIVITY,
    INCREMENT,
    INTERVAL,
    JUMP_ODDS,
    JUMP_SCALE,
    MEAN,
    MOST_NOTES,
    NEVER,
    NOISE_FIELDS,
    STATE_FIELDS,
    STATED_VARIANCE,
    TAIL_SHARE,
    TAU,
    VARIANCE,
    WIDENING,
)

_TAPE_BYTES = 2**24


class Batch(NamedTuple):
    """Every float array ends in an axis of LANES, left out below. `f` counts the fields of a slot."""

    n: int
    linked: int  # the states that are not classes
    branches: Branches
    # (1,) the log of what every branch lacks: the normal density's constant, and the chance of no outlier
    log_constant: Array
    piece: Array  # (LANES,) in each lane
    theta: Array  # (row, n) its group's table
    gradient: Array
    # (2, n, STATE_FIELDS) with the track's own stretch and diffusion; then the adjoint
    states: Array
    noise: Array  # (2, NOISE_FIELDS) likewise
    start: Array  # (2, n, 1) the log weights at the first point; likewise
    first_point: Array  # (2,) the exposure, and the stated variance
    steps: Array  # (chunk, INCREMENT + axis)
    # The tape: the belief before each step, each slot's share of its state, and the branches' notes.
    slots: Array  # (chunk + 1, n, slot, f)
    shares: Array  # (chunk + 1, n, slot, 1)
    notes: Array  # (chunk, branch, MOST_NOTES)
    adjoints: Array  # (2, n, slot, f) of the beliefs at even and at odd points
    scratch: Array  # (f,)


@compiled
def allocate(job: Job, tables: Array, longest: int) -> Batch:
    p, (_, rows, n), axes = job.parameters, tables.shape, job.steps.axes[0]
    branches, fields = plan(job, tables), axis_lengths(p, job.steps).moment + 1
    slots = NEWEST + len(branches.periods) + 1
    step_bytes = (n * slots * (fields + 1) + len(branches.table) * MOST_NOTES) * LANES * 8
    chunk = min(longest, max(64, _TAPE_BYTES // step_bytes))
    return Batch(
        n=n,
        linked=p.velocities.shape[1],
        branches=branches,
        log_constant=lanes_array((1,)),
        piece=np.zeros(LANES, np.int64),
        theta=lanes_array((rows, n)),
        gradient=lanes_array((rows, n)),
        states=lanes_array((2, n, STATE_FIELDS)),
        noise=lanes_array((2, NOISE_FIELDS)),
        start=lanes_array((2, n, 1)),
        first_point=lanes_array((2,)),
        steps=lanes_array((chunk, INCREMENT + axes)),
        slots=lanes_array((chunk + 1, n, slots, fields)),
        shares=lanes_array((chunk + 1, n, slots, 1)),
        notes=lanes_array((chunk, len(branches.table), MOST_NOTES)),
        adjoints=lanes_array((2, n, slots, fields)),
        scratch=lanes_array((fields,)),
    )


@inline
def _stated_variance(job: Job, point: int) -> float:
    return job.steps.errors[point] ** 2 if len(job.steps.errors) else 0.0


@inline
def _to_one_axis(job: Job, velocity: float) -> float:
    """The factor on a spread, with the sign that `_evaluate.motion` gives it."""
    return (-1.0 if velocity < 0 else 1.0) / math.sqrt(job.steps.axes[0])


@hot
def load_table(tables: Array, group: int, theta: Array, b: int) -> None:
    for row in range(tables.shape[1]):
        for i in range(tables.shape[2]):
            theta[row, i, b] = tables[group, row, i]


@hot
def load_pieces(job: Job, pieces: Pieces, tables: Array, batch: Batch, chosen: Array) -> None:
    """Spare lanes repeat the last piece, with an adjoint of zero."""
    p = job.parameters
    clear(batch.gradient)
    clear(batch.adjoints)
    clear(batch.states)
    clear(batch.noise)
    clear(batch.start)
    for b in range(LANES):
        piece = batch.piece[b] = chosen[min(b, len(chosen) - 1)]
        track = pieces.track[piece]
        load_table(tables, job.steps.groups[track], batch.theta, b)
        stretch, own_diffusion = of_track(p.stretch, track), of_track(p.own_diffusion, track)
        for i in range(batch.n):
            theta, state = tables[job.steps.groups[track]], batch.states[0, i]
            state[MEAN, b] = theta[VELOCITY, i] * stretch
            state[TAU, b] = theta[SPREAD, i] * stretch * _to_one_axis(job, theta[VELOCITY, i])
            state[DIFFUSIVITY, b] = theta[DIFFUSION, i]
            if i < batch.linked:
                state[DIFFUSIVITY, b] = theta[DIFFUSION, i] * stretch * stretch + own_diffusion
            batch.start[0, i, 0, b] = max(pieces.ends[piece, FIRST, i], NEVER)
        noise = batch.noise[0]
        noise[VARIANCE, b] = of_track(p.sigma, track) ** 2
        noise[VARIANCE + 1, b] = of_track(p.sigma_z, track) ** 2 if len(p.sigma_z) else 0.0
        group = job.steps.groups[track]
        tails, outliers = pair_of(p.tails, group), pair_of(p.outliers, group)
        noise[TAIL_SHARE, b], noise[WIDENING, b] = tails[0], tails[1] ** 2
        noise[JUMP_ODDS, b] = math.log(outliers[0] / (1 - outliers[0]))
        noise[JUMP_SCALE, b] = outliers[1]
        normal = job.steps.axes[0] * math.log(2 * math.pi) / 2
        batch.log_constant[0, b] = math.log1p(-outliers[0]) - normal
        batch.first_point[0, b] = of_track(job.steps.exposure, track)
        batch.first_point[1, b] = _stated_variance(job, pieces.first[piece] + track)


@hot
def load_steps(job: Job, pieces: Pieces, batch: Batch, first: int, count: int) -> None:
    axes = job.steps.axes[0]
    for b in range(LANES):
        piece = batch.piece[b]
        start, last, track = pieces.first[piece], pieces.length[piece] - 1, pieces.track[piece]
        for t in range(count):
            step = start + min(first + t, last)  # a finished lane idles on its last step
            batch.steps[t, INTERVAL, b] = job.steps.intervals[step]
            batch.steps[t, STATED_VARIANCE, b] = _stated_variance(job, step + track + 1)
            for axis in range(axes):
                batch.steps[t, INCREMENT + axis, b] = job.steps.increments[step * axes + axis]


@hot
def unload_gradient(job: Job, pieces: Pieces, batch: Batch, b: int) -> None:
    """Undo what `load_pieces` did to the parameters."""
    piece = batch.piece[b]
    out, slopes, noise = pieces.gradient[piece], pieces.slopes[piece], batch.noise[1]
    stretch = of_track(job.parameters.stretch, pieces.track[piece])
    for i in range(batch.n):
        for row in range(len(out)):
            out[row, i] = batch.gradient[row, i, b]
        state, adjoint = batch.states[0, i], batch.states[1, i]
        out[START, i] = batch.start[1, i, 0, b]
        out[VELOCITY, i], out[DIFFUSION, i] = adjoint[MEAN, b] * stretch, adjoint[DIFFUSIVITY, b]
        out[SPREAD, i] = adjoint[TAU, b] * stretch * _to_one_axis(job, state[MEAN, b])
        if i < batch.linked:
            out[DIFFUSION, i] *= stretch * stretch
            slopes[DIFFUSION_SLOPE] += adjoint[DIFFUSIVITY, b]
            slopes[STRETCH_SLOPE] += (
                adjoint[MEAN, b] * state[MEAN, b] + adjoint[TAU, b] * state[TAU, b]
            )
            slopes[STRETCH_SLOPE] += 2 * out[DIFFUSION, i] * batch.theta[DIFFUSION, i, b]
    slopes[NOISE_VARIANCE], slopes[Z_VARIANCE] = noise[VARIANCE, b], noise[VARIANCE + 1, b]
    slopes[TAIL_CHANCE], slopes[TAIL_FACTOR] = noise[TAIL_SHARE, b], noise[WIDENING, b]
    slopes[OUTLIER_LOG_ODDS], slopes[OUTLIER_SCALE] = noise[JUMP_ODDS, b], noise[JUMP_SCALE, b]


@hot
def write_belief(batch: Batch, t: int, b: int, end: Array, belief: Array) -> float:
    """Lane b's belief in each state as a whole, with the log weights `end` added. Returns the log of its sum.

    Its weights then sum to one.
    """
    for i in range(batch.n):
        for field in range(len(belief)):
            belief[field, i] = batch.slots[t, i, WHOLE, field, b]
    total = weigh(belief[LOG_WEIGHT], end)
    return total if total > NEVER / 2 else -math.inf
