"""The by-products that a job asks for, from the tape.

The smoother is the likelihood's own gradient. Let a state's belief at a point be multiplied by
exp(a + b.x + c.z + d |z|^2 / 2). At zero, the slopes of the log-likelihood in a, b, c and d are that state's
chance given the whole track, and the means of x, z and |z|^2 / 2 over that event. The backward sweep holds
the adjoint of every slot, so it remains only to see how that factor moves a slot.
"""

import numpy as np

from ..lanes._job import Job
from ..lanes._pieces import Pieces
from ..native._compile import compiled, hot
from ..native._simd import Array, clear, lane, vectors
from ._branches import youngest
from ._filter import log_factor
from ._formulas import JUMP_ODDS
from ._lanes import Batch, write_belief
from ._slots import GEOMETRIES, Blocks, Slot, dot, moved
from ._tracing import Number, Row, values_of


def _with_slopes(blocks: Blocks, sums: Row, slot: Row, adjoint: Row) -> list[Number]:
    """Adds a slot's part to the chance, and to the means of x on each axis, z on each axis, and |z|^2."""
    slope = Slot.read(blocks, adjoint)
    chance, xs, zs, squares = slope.log_weight, [], [], []
    for block, of in zip(Slot.read(blocks, slot).gaussians, slope.gaussians, strict=True):
        xs += moved(
            [chance * x + block.xx * g for x, g in zip(block.x, of.x, strict=True)], block.xz, of.z
        )
        z_shift = moved([block.xz * g for g in of.x], block.zz, of.z)
        zs += moved(z_shift, chance, block.z)
        of_covariance = dot(of[2:], [block.xz * block.xz, block.xz * block.zz, block.zz * block.zz])
        before = dot(block.z, block.z) + len(block.z) * block.zz
        squares.append(chance * before + 2 * (dot(z_shift, block.z) + of_covariance))
    return [sums[k] + x for k, x in enumerate([chance, *xs, *zs, sum(squares, 0.0)])]


_add_slopes = values_of(_with_slopes, GEOMETRIES)


@hot
def record_smoothed(job: Job, pieces: Pieces, batch: Batch, lanes: int, t: int, place: int) -> None:
    """Of belief t of the tape, once its slots have their adjoints."""
    smoothed, means, sums = job.details.smoothed, job.details.means, vectors(batch.scratch)
    for i in range(batch.n):
        slots, adjoints = vectors(batch.slots)[t, i], vectors(batch.adjoints)[place & 1, i]
        clear(sums)
        for slot in range(youngest(batch.branches, i, place), len(slots)):
            _add_slopes(batch.branches.geometry, (sums, slots[slot], adjoints[slot]), (sums,))
        for b, piece in enumerate(batch.piece[:lanes]):
            if place <= pieces.length[piece]:
                point = pieces.first[piece] + pieces.track[piece] + place
                smoothed[point, i] = batch.scratch[0, b]
                for k in range(means.shape[1] if len(means) else 0):
                    means[point, k, i] = batch.scratch[1 + k, b]
    # The slope in an outlier's log odds is, so far, the expected number of them after this point.
    for b, piece in enumerate(batch.piece[:lanes]):
        if place < pieces.length[piece]:
            point = pieces.first[piece] + pieces.track[piece] + place
            smoothed[point + 1, batch.n] += batch.noise[1, JUMP_ODDS, b]
            if place > 0:
                smoothed[point, batch.n] -= batch.noise[1, JUMP_ODDS, b]


@compiled
def record_filtered(
    job: Job, pieces: Pieces, batch: Batch, lanes: int, first: int, steps: int
) -> None:
    """The beliefs and each step's log-density, from a chunk of the tape."""
    details, no_end = job.details, np.zeros(batch.n)
    belief: Array = np.zeros(pieces.last_belief.shape[1:])
    for b, piece in enumerate(batch.piece[:lanes]):
        step, before = pieces.first[piece] + first, 0.0
        for t in range(min(steps, pieces.length[piece] - first) + 1):
            if len(details.beliefs):
                belief = details.beliefs[step + pieces.track[piece] + t]
            total = write_belief(batch, t, b, no_end, belief)
            if t > 0 and len(details.step_logp):
                details.step_logp[step + t - 1] = lane(log_factor(batch, t - 1), b) + total - before
            before = total
