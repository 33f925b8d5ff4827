"""Long tracks are cut into overlapping pieces, so that they fill the vector lanes.

The filter forgets where it started. So a later piece can start early, as the track does, and
the log-density of that run-up is subtracted again. Whether the filter did forget is checked at
every seam, where a run-up and the piece before it end on the same point.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from ..native._addresses import Form
from ..native._compile import compiled, inline
from ..native._simd import LANES, Array
from ._job import CORRELATED, Job, axis_lengths, is_per_run, of_track
from ._rows import DIFFUSION, FIRST, LAST, MEMORY, OFF_RATE, RATE, TURNING

_SHORTEST_PIECE, _SHORTEST_RUN_UP = 256, 64  # steps
_FORGETTING = 20.0  # a run-up lasts this many times the filter's memory
# Run-ups are lengthened by each factor in turn until the seams hold. Under the last, nothing is cut.
CAUTIONS = (1.0, 4.0, math.inf)
SEAM_TOLERANCE = 1e-10


class Pieces(NamedTuple):
    """Stretches of tracks, and what the sweep finds for each."""

    track: Annotated[Array, Form("int64", ("piece",))]
    first: Annotated[Array, Form("int64", ("piece",))]  # among the steps of all tracks
    length: Annotated[Array, Form("int64", ("piece",))]
    run_up: Annotated[Array, Form("int64", ("piece",))]  # how many of its steps do not count
    ends: Annotated[Array, Form("float64", ("piece", "pair", "state"))]  # log weights
    logp: Annotated[Array, Form("float64", ("piece",))]
    seam_belief: Annotated[Array, Form("float64", ("piece", "moment", "state"))]
    last_belief: Annotated[Array, Form("float64", ("piece", "moment", "state"))]
    gradient: Annotated[Array, Form("float64", ("piece", "row", "state"))]
    slopes: Annotated[Array, Form("float64", ("piece", "slope"))]


# Columns of the gradient in what is not part of a group's table.
NOISE_VARIANCE, OUTLIER_LOG_ODDS, OUTLIER_SCALE, TAIL_CHANCE, TAIL_FACTOR = range(5)
STRETCH_SLOPE, DIFFUSION_SLOPE, Z_VARIANCE, _SLOPES = range(5, 9)


@inline
def _memory(job: Job, tables: Array, track: int) -> float:
    """Roughly the steps in which the filter forgets by a factor e: by a switch, or by diffusion."""
    p, first = job.parameters, job.steps.offsets[track]
    theta, tau = tables[job.steps.groups[track]], job.steps.intervals[first]
    error = job.steps.errors[first + track] if len(job.steps.errors) else 0.0
    variance, slowest = of_track(p.sigma, track) ** 2 + error * error, math.inf
    stretch = of_track(p.stretch, track)
    for i in range(theta.shape[1]):
        diffusion = theta[DIFFUSION, i] * stretch**2 + of_track(p.own_diffusion, track)
        blur = math.sqrt(2 * diffusion * tau / variance)
        if not job.options[CORRELATED]:  # no error is carried along
            blur = 1.0
        slowest = min(slowest, (theta[RATE, i] - theta[OFF_RATE, i]) * tau + blur)
    return 1 / slowest


@inline
def _memory_of_runs(job: Job, tables: Array, track: int) -> float:
    """The same where runs have their own velocity, which only a new run can wipe out."""
    theta, tau = tables[job.steps.groups[track]], job.steps.intervals[job.steps.offsets[track]]
    slowest, least = math.inf, 1.0
    for i in range(theta.shape[1]):
        slowest = min(slowest, theta[RATE, i] - theta[OFF_RATE, i] + theta[TURNING, i])
        least = min(least, abs(theta[MEMORY, i]))
    return 1 / (slowest * tau * (1 - least))


@inline
def _division(job: Job, tables: Array, track: int, caution: float) -> tuple[int, int]:
    """A track's number of pieces, each about one lane's share of all the steps, and their run-up."""
    steps = job.steps.offsets[track + 1] - job.steps.offsets[track]
    parts = min(steps // _SHORTEST_PIECE, steps * LANES // max(len(job.steps.intervals), 1))
    if parts < 2 or job.parameters.class_diffusion.shape[1]:  # a class is never forgotten
        return min(steps, 1), 0
    memory = _memory(job, tables, track)
    if is_per_run(job.parameters):
        memory = max(memory, _memory_of_runs(job, tables, track))
    run_up = max(_SHORTEST_RUN_UP, steps / parts / 10, _FORGETTING * memory)
    return (parts, int(caution * run_up)) if caution * run_up < steps / 2 else (1, 0)


@compiled
def cut(job: Job, valid: Array, tables: Array, ends: Array, caution: float) -> Pieces:
    """The pieces of the valid tracks that have steps, in order."""
    count, moments = 0, axis_lengths(job.parameters, job.steps).moment
    for track in range(len(valid)):
        if valid[track]:
            count += _division(job, tables, track, caution)[0]
    pieces = Pieces(
        track=np.zeros(count, np.int64),
        first=np.zeros(count, np.int64),
        length=np.zeros(count, np.int64),
        run_up=np.zeros(count, np.int64),
        ends=np.zeros((count, 2, tables.shape[2])),
        logp=np.zeros(count),
        seam_belief=np.zeros((count, moments, tables.shape[2])),
        last_belief=np.zeros((count, moments, tables.shape[2])),
        gradient=np.zeros((count, tables.shape[1], tables.shape[2])),
        slopes=np.zeros((count, _SLOPES)),
    )
    piece, offsets = 0, job.steps.offsets
    for track in range(len(valid)):
        if not valid[track]:
            continue
        steps = offsets[track + 1] - offsets[track]
        parts, run_up = _division(job, tables, track, caution)
        for part in range(parts):
            seam, end = steps * part // parts, steps * (part + 1) // parts
            # Slots age by a piece's own count of steps, which must stay in phase with the track's.
            start = max(seam - run_up, 0) // job.steps.periods[-1] * job.steps.periods[-1]
            pieces.track[piece], pieces.first[piece] = track, offsets[track] + start
            pieces.length[piece], pieces.run_up[piece] = end - start, seam - start
            for i in range(tables.shape[2]):
                pieces.ends[piece, FIRST, i] = ends[track, FIRST, i]
                pieces.ends[piece, LAST, i] = ends[track, LAST, i] if end == steps else 0.0
            piece += 1
    return pieces


@compiled
def longest_first(job: Job, pieces: Pieces) -> Array:
    """An order, by a Shell sort: NumPy's takes seconds to compile.

    Pieces of one length go by their noise, so that those in a batch need about the same table.
    """
    p, count = job.parameters, len(pieces.track)
    order, rank = np.zeros(count, np.int64), np.zeros(count)
    for piece, track in enumerate(pieces.track):
        typical = of_track(p.sigma, pieces.track[0])
        noise = of_track(p.sigma, track) / of_track(p.stretch, track)
        order[piece] = piece
        rank[piece] = pieces.length[piece] + noise / (2 * noise + typical + 1e-300)  # adds under 1
    gap = len(order)
    while gap > 1:
        gap = max(gap * 5 // 11, 1)
        for i in range(gap, len(order)):
            piece, place = order[i], i
            while place >= gap and rank[order[place - gap]] < rank[piece]:
                order[place] = order[place - gap]
                place -= gap
            order[place] = piece
    return order
