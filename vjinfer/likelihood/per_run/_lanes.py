"""A batch of LANES pieces of tracks: its arrays, and how pieces, parameters and steps get in and out."""

import math
from typing import NamedTuple

import numpy as np

from ..lanes._job import Job, axis_lengths, of_track
from ..lanes._pieces import (
    DIFFUSION_SLOPE,
    NOISE_VARIANCE,
    STRETCH_SLOPE,
    TAIL_CHANCE,
    TAIL_FACTOR,
    Z_VARIANCE,
    Pieces,
)
from ..lanes._rows import DIFFUSION, FIRST, MEMORY, SPREAD, START, VELOCITY
from ..native._compile import compiled, hot, inline
from ..native._simd import LANES, Array, clear, lanes_array
from ._formulas import (
    DIFFUSIVITY,
    GEOMETRIES,
    INCREMENT,
    INTERVAL,
    KEEP,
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
# A state's slots, by what the last step did; and the two merged, from which its switches start.
STAYED, ENTERED, EITHER, SLOTS = range(4)
# The number of axes in the first block of each geometry, and in all.
_SIZES = np.array([(blocks[0], sum(blocks)) for blocks in GEOMETRIES])


class Batch(NamedTuple):
    """Every float array ends in an axis of LANES, left out below. `f` counts the fields of a slot."""

    n: int
    linked: int  # the states that are not classes
    geometry: int  # its place in GEOMETRIES
    has_tails: int
    stepping: int
    rests: Array  # (linked,), without lanes
    # (branch, 5) from this state and slot, into this state and slot, and whether it is the first to.
    # The last ones, from the second slot of a class, exist only at a first point.
    branches: Array
    piece: Array  # (LANES,) in each lane
    theta: Array  # (row, n) its group's table
    gradient: Array
    states: (
        Array  # (2, n, STATE_FIELDS) with the track's own stretch and diffusion; then the adjoint
    )
    noise: Array  # (2, NOISE_FIELDS) likewise
    start: Array  # (2, n, 1) the log weights at the first point; likewise
    first_point: Array  # (2,) the exposure, and the stated variance
    steps: Array  # (chunk, INCREMENT + axis)
    slots: Array  # (chunk + 1, n, SLOTS, f) the tape: the belief before each step
    notes: Array  # (chunk, branch, MOST_NOTES) the rest of the tape
    adjoints: Array  # (2, n, SLOTS, f) of the beliefs at even and at odd points
    scratch: Array  # (f,)


@compiled
def _resting(tables: Array, linked: int) -> Array:
    """Whether each linked state is at rest in every group. To come back to it is then as good as to stay."""
    rests = np.full(linked, int(linked > 1))
    for theta in tables:
        for i in range(linked):
            rests[i] &= theta[VELOCITY, i] == 0 and theta[SPREAD, i] == 0
    return rests


@compiled
def _branches(n: int, rests: Array) -> Array:
    linked = len(rests)
    rows = [(i, STAYED, i, STAYED, 1) for i in range(n)]
    rows += [(i, ENTERED, i, STAYED, 0) for i in range(linked)]
    for j in range(linked):
        origins = [i for i in range(linked) if i != j or not rests[j]]
        rows += [(i, EITHER, j, ENTERED, int(i == origins[0])) for i in origins]
    rows += [(i, ENTERED, i, STAYED, 0) for i in range(linked, n)]
    return np.array(rows)


@compiled
def allocate(job: Job, tables: Array, longest: int) -> Batch:
    p, (_, rows, n), axes = job.parameters, tables.shape, job.steps.axes[0]
    linked, fields = p.velocities.shape[1], axis_lengths(p, job.steps).slot_field + 1
    rests = _resting(tables, linked)
    branches = _branches(n, rests)
    step_bytes = (SLOTS * n * fields + len(branches) * MOST_NOTES) * LANES * 8
    chunk = min(longest, max(64, _TAPE_BYTES // step_bytes))
    geometry = 0
    while _SIZES[geometry, 1] != axes or (_SIZES[geometry, 0] < axes) != (len(p.sigma_z) > 0):
        geometry += 1
    return Batch(
        n=n,
        linked=linked,
        geometry=geometry,
        has_tails=int(p.tails[0] > 0),
        stepping=len(p.stepping) * (axes == 1),
        rests=rests,
        branches=branches,
        piece=np.zeros(LANES, np.int64),
        theta=lanes_array((rows, n)),
        gradient=lanes_array((rows, n)),
        states=lanes_array((2, n, STATE_FIELDS)),
        noise=lanes_array((2, NOISE_FIELDS)),
        start=lanes_array((2, n, 1)),
        first_point=lanes_array((2,)),
        steps=lanes_array((chunk, INCREMENT + axes)),
        slots=lanes_array((chunk + 1, n, SLOTS, fields)),
        notes=lanes_array((chunk, len(branches), MOST_NOTES)),
        adjoints=lanes_array((2, n, SLOTS, fields)),
        scratch=lanes_array((fields,)),
    )


@inline
def live_slots(batch: Batch, i: int, place: int) -> int:
    """A class is never entered, so it has a second slot only at a first point."""
    return 2 if i < batch.linked or place == 0 else 1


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
            state[MEAN, b], state[KEEP, b] = theta[VELOCITY, i] * stretch, theta[MEMORY, i]
            state[TAU, b] = theta[SPREAD, i] * stretch * _to_one_axis(job, theta[VELOCITY, i])
            state[DIFFUSIVITY, b] = theta[DIFFUSION, i]
            if i < batch.linked:
                state[DIFFUSIVITY, b] = theta[DIFFUSION, i] * stretch * stretch + own_diffusion
            batch.start[0, i, 0, b] = max(pieces.ends[piece, FIRST, i], NEVER)
        noise = batch.noise[0]
        noise[VARIANCE, b] = of_track(p.sigma, track) ** 2
        noise[VARIANCE + 1, b] = of_track(p.sigma_z, track) ** 2 if len(p.sigma_z) else 0.0
        noise[TAIL_SHARE, b], noise[WIDENING, b] = p.tails[0], p.tails[1] ** 2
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
        state, pull = batch.states[0, i], batch.states[1, i]
        out[START, i], out[MEMORY, i] = batch.start[1, i, 0, b], pull[KEEP, b]
        out[VELOCITY, i], out[DIFFUSION, i] = pull[MEAN, b] * stretch, pull[DIFFUSIVITY, b]
        out[SPREAD, i] = pull[TAU, b] * stretch * _to_one_axis(job, state[MEAN, b])
        if i < batch.linked:
            out[DIFFUSION, i] *= stretch * stretch
            slopes[DIFFUSION_SLOPE] += pull[DIFFUSIVITY, b]
            slopes[STRETCH_SLOPE] += pull[MEAN, b] * state[MEAN, b] + pull[TAU, b] * state[TAU, b]
            slopes[STRETCH_SLOPE] += 2 * out[DIFFUSION, i] * batch.theta[DIFFUSION, i, b]
    slopes[NOISE_VARIANCE], slopes[Z_VARIANCE] = noise[VARIANCE, b], noise[VARIANCE + 1, b]
    slopes[TAIL_CHANCE], slopes[TAIL_FACTOR] = noise[TAIL_SHARE, b], noise[WIDENING, b]


@hot
def write_belief(batch: Batch, t: int, place: int, b: int, end: Array, belief: Array) -> float:
    """Lane b's belief, with the log weights `end` added unless it is empty. Returns the log of its sum.

    Its weights then sum to one. Its rows are each state's log weight, and the fields of its two slots.
    """
    fields, top, total = len(belief) // 2, -math.inf, 0.0
    for i in range(batch.n):
        for slot in range(2):
            live = slot < live_slots(batch, i, place)
            for field in range(fields):
                belief[1 + slot * fields + field, i] = batch.slots[
                    t, i, slot if live else 0, field, b
                ]
            belief[1 + slot * fields, i] += (end[i] if len(end) else 0.0) + (0.0 if live else NEVER)
        stayed, entered = belief[1, i], belief[1 + fields, i]
        belief[0, i] = max(stayed, entered) + math.log1p(math.exp(-abs(stayed - entered)))
        top = max(top, belief[0, i])
    for i in range(batch.n):
        total += math.exp(belief[0, i] - top)
    for i in range(batch.n):
        for row in (0, 1, 1 + fields):
            belief[row, i] -= top + math.log(total)
    return top + math.log(total) if top > NEVER / 2 else -math.inf
