"""The by-products that a job asks for, from a chunk of the tape."""

from typing import NamedTuple

import numpy as np

from ..lanes._job import Job
from ..lanes._pieces import Pieces
from ..native._compile import compiled, hot
from ..native._simd import LANES, Array, clear, lane, lanes_array, maximum, splat, vectors, where
from . import _frame
from ._filter import fold_factor, log_factor, merge
from ._formulas import GEOMETRIES, INTERVAL, KEEP, MEAN, TAU, Branch
from ._frame import Frame
from ._joining import joined
from ._lanes import ENTERED, STAYED, Batch, live_slots, write_belief
from ._tracing import values_of

_join = values_of(
    joined, [Branch(x, False, switches) for x in GEOMETRIES for switches in (False, True)]
)


class _Smoother(NamedTuple):
    """Every array ends in an axis of LANES, left out below."""

    dark: Frame  # the time between two exposures
    future: Array  # (linked, 2, field) the slots at the next point
    keep: Array  # (1,)
    joined: Array  # (n, field)


@hot
def _join_slots(batch: Batch, own: _Smoother, t: int) -> None:
    """In a pause, the two filters hold z for different runs. So only a stay in a run keeps it whole."""
    step, past, states = vectors(batch.steps)[t], vectors(batch.slots)[t], vectors(batch.states)[0]
    links, keep, scratch = vectors(own.dark.links)[0], vectors(own.keep), vectors(batch.scratch)
    dark, memory = maximum(step[INTERVAL] - vectors(batch.first_point)[0], 0.0), splat(1.0)
    _frame.set_interval(own.dark, vectors(batch.theta), vectors(batch.gradient), dark)
    for i in range(batch.linked):
        memory = where(states[i, KEEP] < memory, states[i, KEEP], memory)
    for branch in batch.branches:
        i, slot, j, into = branch[0], branch[1], branch[2], branch[3]
        runs = (abs(states[i, MEAN]) > 0.0) | (abs(states[i, TAU]) > 0.0)
        keep[0] = memory if into == ENTERED else where(runs, 1.0, memory)
        for later in range(2 if i < batch.linked else 0):
            out, opens = vectors(own.joined)[i], slot == STAYED and into == STAYED and later == 0
            link = links[i, j if into == ENTERED else batch.linked]
            pair = past[i, slot], vectors(own.future)[j, later]
            rows = pair + (states[i], states[j], keep, link, vectors(own.dark.times), step)  # noqa: RUF005
            _join(2 * batch.geometry + into, rows, (out if opens else scratch,))
            if not opens:
                merge(batch.geometry, (out, scratch), (out,))
    for i in range(batch.linked):
        fold_factor(vectors(own.joined)[i])


@hot
def _merge_slots(batch: Batch, own: _Smoother, t: int) -> None:
    """At a last point there is no future."""
    for i in range(batch.n):
        slots, out = vectors(batch.slots)[t, i], vectors(own.joined)[i]
        merge(batch.geometry, (slots[0], slots[live_slots(batch, i, 1) - 1]), (out,))
        if i < batch.linked:  # a class's one slot has been merged with itself
            fold_factor(out)


@hot
def _write_joined(own: _Smoother, b: int, out: Array) -> None:
    for field in range(len(out)):
        for i in range(out.shape[1]):
            out[field, i] = own.joined[i, field, b]


@hot
def _smooth(
    job: Job, pieces: Pieces, batch: Batch, own: _Smoother, lanes: int, first: int, t: int
) -> None:
    fields = batch.scratch.shape[0] - 1
    for b in range(LANES):
        piece = batch.piece[b]
        after = pieces.first[piece] + pieces.track[piece] + min(first + t + 1, pieces.length[piece])
        for i in range(batch.linked):
            for slot in range(2):
                for field in range(fields):
                    own.future[i, slot, field, b] = job.details.future[
                        after, 1 + slot * fields + field, i
                    ]
    _join_slots(batch, own, t)
    for ends in range(2):
        for b, piece in enumerate(batch.piece[:lanes]):
            left = pieces.length[piece] - (first + t)
            if left == 1 if ends else left > 0:
                if ends:
                    _merge_slots(batch, own, t + 1)
                point = pieces.first[piece] + pieces.track[piece] + first + t + ends
                _write_joined(own, b, job.details.joined[point])


@compiled
def record(job: Job, pieces: Pieces, batch: Batch, lanes: int, first: int, steps: int) -> None:
    details, fields = job.details, batch.scratch.shape[0]
    scratch, no_end = np.zeros(pieces.last_belief.shape[1:]), np.zeros(0)
    for b, piece in enumerate(batch.piece[:lanes]):
        step, before = pieces.first[piece] + first, 0.0
        for t in range(min(steps, pieces.length[piece] - first) + 1):
            belief = (
                details.beliefs[step + pieces.track[piece] + t] if len(details.beliefs) else scratch
            )
            if len(details.beliefs) or len(details.step_logp):
                total = write_belief(batch, t, first + t, b, no_end, belief)
                if t > 0 and len(details.step_logp):
                    details.step_logp[step + t - 1] = (
                        lane(log_factor(batch, t - 1), b) + total - before
                    )
                before = total
    if len(details.future) and len(details.joined):
        own = _Smoother(
            _frame.allocate(batch.n, batch.rests),
            lanes_array((batch.linked, 2, fields)),
            lanes_array((1,)),
            lanes_array((batch.n, fields)),
        )
        clear(own.joined)
        _frame.load(own.dark, vectors(batch.theta), splat(0.0))
        for t in range(steps):
            _smooth(job, pieces, batch, own, lanes, first, t)
