"""Run the filter along LANES pieces of tracks at once, forward and then backward.

Long pieces are taped a chunk at a time and recomputed from checkpoints, so memory stays small.
"""

import math

import numpy as np

from ..lanes._job import Job, wants_gradient
from ..lanes._pieces import Pieces
from ..lanes._rows import LAST, LOG_WEIGHT
from ..native._compile import compiled, hot
from ..native._simd import Array, lane, lanes_array, vectors
from . import _chances, _details, _filter, _frame, _lanes
from ._branches import WHOLE
from ._frame import Frame
from ._lanes import Batch, write_belief


@hot
def _count(pieces: Pieces, batch: Batch, b: int, first: int, steps: int, no_end: Array) -> None:
    """Add lane b's part of a chunk to its piece's log-density. What comes before a seam does not count."""
    piece, total = batch.piece[b], 0.0
    end, seam, last = (
        pieces.ends[piece, LAST],
        pieces.run_up[piece] - first,
        pieces.length[piece] - first,
    )
    for t in range(max(seam, 0), min(steps, last)):
        total += lane(_filter.log_factor(batch, t), b)
    if 0 < seam <= steps:
        total -= write_belief(batch, seam, b, no_end, pieces.seam_belief[piece])
    if 0 < last <= steps:
        total += write_belief(batch, last, b, end, pieces.last_belief[piece])
    pieces.logp[piece] += total


@hot
def _start_adjoint(batch: Batch, b: int, place: int, belief: Array, weight: float) -> None:
    """Add the adjoint of the log-density up to the point at which lane b held `belief`."""
    for i in range(batch.n):
        share = math.exp(belief[LOG_WEIGHT, i])
        batch.adjoints[place & 1, i, WHOLE, LOG_WEIGHT, b] += weight * share


@hot
def _finish_adjoint(job: Job, pieces: Pieces, batch: Batch, lanes: int, t: int, place: int) -> None:
    """Of belief t of the tape, which holds what the steps after it have passed back."""
    for b, piece in enumerate(batch.piece[:lanes]):
        weight = job.weights[pieces.track[piece]]
        if pieces.length[piece] == place:
            _start_adjoint(batch, b, place, pieces.last_belief[piece], weight)
        if 0 < pieces.run_up[piece] == place:
            _start_adjoint(batch, b, place, pieces.seam_belief[piece], -weight)
    _filter.share_out(batch, t, place)
    if len(job.details.smoothed):
        _details.record_smoothed(job, pieces, batch, lanes, t, place)


@hot
def _copy_belief(source: Array, target: Array) -> None:
    for i in range(len(source)):
        for slot in range(source.shape[1]):
            for field in range(source.shape[2]):
                target[i, slot, field] = source[i, slot, field]


@compiled
def sweep(
    job: Job, pieces: Pieces, tables: Array, batch: Batch, frame: Frame, chosen: Array
) -> None:
    """Evaluate up to LANES pieces, longest first."""
    lanes, longest, chunk = len(chosen), pieces.length[chosen[0]], len(batch.steps)
    chunks, backward, slots = (
        (longest + chunk - 1) // chunk,
        wants_gradient(job),
        vectors(batch.slots),
    )
    checkpoints, no_end = lanes_array((chunks, *slots.shape[1:])), np.zeros(batch.n)
    _lanes.load_pieces(job, pieces, tables, batch, chosen)
    _frame.load(frame, vectors(batch.theta), vectors(batch.first_point)[0])
    # Up through the chunks, then down again; the last one is still on the tape at the turn.
    for stage in range(2 * chunks - 1 if backward else chunks):
        number = min(stage, 2 * chunks - 2 - stage)
        first = number * chunk
        steps = min(chunk, longest - first)
        if number == 0:
            _filter.begin(batch)
        else:
            _copy_belief(vectors(checkpoints)[number], slots[0])
        _lanes.load_steps(job, pieces, batch, first, steps)
        for t in range(steps):
            _filter.advance(batch, frame, t, first + t)
        if stage < chunks:
            for b in range(lanes):
                _count(pieces, batch, b, first, steps, no_end)
            if len(job.details.beliefs) or len(job.details.step_logp):
                _details.record_filtered(job, pieces, batch, lanes, first, steps)
        if stage < chunks - 1:
            _copy_belief(slots[steps], vectors(checkpoints)[number + 1])
        elif backward:
            for t in range(steps - 1, -1, -1):
                _finish_adjoint(job, pieces, batch, lanes, t + 1, first + t + 1)
                _filter.pull_back(batch, frame, t, first + t)
    if backward:
        _finish_adjoint(job, pieces, batch, lanes, 0, 0)
        _filter.pull_back_beginning(batch)
        _frame.settle(frame, vectors(batch.gradient))
        _chances.unload(frame.chances, vectors(batch.theta), vectors(batch.gradient))
        for b in range(lanes):
            _lanes.unload_gradient(job, pieces, batch, b)
