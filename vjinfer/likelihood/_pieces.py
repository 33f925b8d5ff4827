"""Long tracks are cut into overlapping pieces, so that they fill the vector lanes.

The filter forgets where it started. So a later piece can start a little early, from the stationary
law, and the log-density of that run-up, swept as a piece of its own, is subtracted again. Whether
the filter did forget is checked at every seam, where two pieces end on the same point.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from ._job import Job
from ._layout import ERROR_MEAN, ERROR_VARIANCE, LOG_WEIGHT
from .native._addresses import Form
from .native._compile import compiled, inline
from .native._simd import LANES, Array

_SHORTEST_PIECE, _SHORTEST_RUN_UP, _LONGEST_RUN_UP = 256, 64, 2048  # steps
_SEAM_TOLERANCE = 1e-10


class Pieces(NamedTuple):
    """Stretches of tracks, and what the sweep finds for each. A run-up follows the piece before it."""

    track: Annotated[Array, Form("int64", ("piece",))]
    first: Annotated[Array, Form("int64", ("piece",))]  # among the steps of all tracks
    length: Annotated[Array, Form("int64", ("piece",))]
    sign: Annotated[Array, Form("int64", ("piece",))]  # -1 for a run-up
    logp: Annotated[Array, Form("float64", ("piece",))]
    last_belief: Annotated[Array, Form("float64", ("piece", "moment", "state"))]
    gradient: Annotated[Array, Form("float64", ("piece", "row", "state"))]
    noise_gradient: Annotated[Array, Form("float64", ("piece", "noise parameter"))]


# Columns of the gradient in the noise parameters.
NOISE_VARIANCE, OUTLIER_LOG_ODDS, OUTLIER_SCALE, _NOISE_PARAMETERS = range(4)


@inline
def _cuts(job: Job, track: int, may_cut: bool) -> int:
    """How often to cut a track: its pieces should be about one lane's share of all the steps."""
    steps = job.steps.offsets[track + 1] - job.steps.offsets[track]
    share = max(_SHORTEST_PIECE, len(job.steps.increments) / LANES)
    return max(int(steps / share + 0.5) - 1, 0) if may_cut else 0


@inline
def _put(pieces: Pieces, piece: int, track: int, first: int, end: int, sign: int) -> int:
    pieces.track[piece], pieces.sign[piece] = track, sign
    pieces.first[piece], pieces.length[piece] = first, end - first
    return piece + 1


@compiled
def cut(job: Job, valid: Array, tables: Array, may_cut: bool) -> Pieces:
    """The pieces of the valid tracks that have steps. `tables` lends its shape to the gradient."""
    offsets, count = job.steps.offsets, 0
    for track in range(len(valid)):
        if valid[track] and offsets[track + 1] > offsets[track]:
            count += 1 + 2 * _cuts(job, track, may_cut)
    pieces = Pieces(
        np.zeros(count, np.int64),
        np.zeros(count, np.int64),
        np.zeros(count, np.int64),
        np.zeros(count, np.int64),
        np.zeros(count),
        np.zeros((count, 3, tables.shape[2])),
        np.zeros((count, tables.shape[1], tables.shape[2])),
        np.zeros((count, _NOISE_PARAMETERS)),
    )
    piece = 0
    for track in range(len(valid)):
        start, steps = offsets[track], offsets[track + 1] - offsets[track]
        if not valid[track] or steps == 0:
            continue
        parts = 1 + _cuts(job, track, may_cut)
        run_up = min(max(steps // parts // 6, _SHORTEST_RUN_UP), _LONGEST_RUN_UP)
        piece = _put(pieces, piece, track, start, start + steps // parts, 1)
        for part in range(1, parts):
            seam, end = start + steps * part // parts, start + steps * (part + 1) // parts
            piece = _put(pieces, piece, track, seam - run_up, seam, -1)
            piece = _put(pieces, piece, track, seam - run_up, end, 1)
    return pieces


@compiled
def longest_first(lengths: Array) -> Array:
    """An order, by a Shell sort: NumPy's takes seconds to compile."""
    order = np.zeros(len(lengths), np.int64)
    for piece in range(len(order)):
        order[piece] = piece
    gap = len(order)
    while gap > 1:
        gap = max(gap * 5 // 11, 1)
        for i in range(gap, len(order)):
            piece, place = order[i], i
            while place >= gap and lengths[order[place - gap]] < lengths[piece]:
                order[place] = order[place - gap]
                place -= gap
            order[place] = piece
    return order


@compiled
def seams_hold(pieces: Pieces) -> bool:
    """Whether each run-up ends on the belief that the piece before it ends on."""
    for piece in range(1, len(pieces.sign)):
        if pieces.sign[piece] > 0:
            continue
        a, b = pieces.last_belief[piece - 1], pieces.last_belief[piece]
        variance = 0.0
        for i in range(a.shape[1]):
            variance += math.exp(a[LOG_WEIGHT, i]) * a[ERROR_VARIANCE, i]
        for i in range(a.shape[1]):
            weight = math.exp(a[LOG_WEIGHT, i])
            gap = abs(weight - math.exp(b[LOG_WEIGHT, i]))
            gap += weight * abs(a[ERROR_MEAN, i] - b[ERROR_MEAN, i]) / math.sqrt(variance + 1e-300)
            gap += weight * abs(a[ERROR_VARIANCE, i] - b[ERROR_VARIANCE, i]) / (variance + 1e-300)
            if not gap < _SEAM_TOLERANCE:
                return False
    return True
