"""What the shared course of an evaluation leaves to this family. `Kernel` says what each part does."""

import math

from ..lanes._ends import FRAME, Kinds, detaches, moves_while_exposed
from ..lanes._job import Job, of_track
from ..lanes._pieces import SEAM_TOLERANCE, Pieces
from ..lanes._plan import Kernel, Plan
from ..lanes._rows import RATE
from ..native._compile import compiled, hot
from ..native._simd import LANES, Array, clear, lanes_array, vectors
from . import _chances, _frame, _lanes, _sweep

_KINDS = LANES // 2  # at a time, each with a lane for its exposure and one for its frame


@compiled
def _of_masses(job: Job, tables: Array, kinds: Kinds, adjoint: Array, gradient: Array) -> None:
    """The lower block of the doubled chain is the chain itself."""
    linked, (_, rows, n) = job.parameters.velocities.shape[1], tables.shape
    chances, spans = _chances.allocate(linked), lanes_array((1,))
    theta, slopes = lanes_array((rows, n)), lanes_array((rows, n))
    for first in range(0, len(kinds.member), _KINDS):
        lanes = 2 * min(_KINDS, len(kinds.member) - first)
        clear(slopes)
        for b in range(LANES):
            track = kinds.member[first + min(b, lanes - 1) // 2]
            _lanes.load_table(tables, job.steps.groups[track], theta, b)
            if b % 2 == FRAME:
                spans[0, b] = of_track(job.steps.frames, track) * detaches(job)
            else:
                spans[0, b] = of_track(job.steps.exposure, track) * moves_while_exposed(job)
        _chances.load(chances, vectors(theta))
        _chances.evaluate(chances, vectors(spans)[0])
        for b in range(lanes):
            kind, span, matrix = first + b // 2, b % 2, chances.squares[chances.squarings[0]]
            masses = kinds.masses[kind, span]
            for i in range(linked):
                for j in range(linked):
                    masses[i, j] = matrix[linked + i, linked + j, b]
                    if len(adjoint):
                        chances.adjoint[0, linked + i, linked + j, b] = adjoint[kind, span, i, j]
            for i in range(linked, n):
                masses[i, i] = math.exp(-theta[RATE, i, b] * spans[0, b])
                if len(adjoint):
                    slopes[RATE, i, b] = -adjoint[kind, span, i, i] * spans[0, b] * masses[i, i]
        if len(adjoint):
            _chances.pull_back(chances)
            _chances.unload(chances, vectors(theta), vectors(slopes))
            for b in range(lanes):
                for row in range(rows):
                    for i in range(n):
                        gradient[job.steps.groups[kinds.member[first + b // 2]], row, i] += slopes[
                            row, i, b
                        ]


@compiled
def _work(job: Job, plan: Plan, worker: int, workers: int) -> None:
    batch = _lanes.allocate(job, plan.tables, plan.pieces.length[plan.order[0]])
    frame = _frame.allocate(batch.n, batch.branches.rests)
    for first in range(worker * LANES, len(plan.order), workers * LANES):
        _sweep.sweep(job, plan.pieces, plan.tables, batch, frame, plan.order[first : first + LANES])


@hot
def _gap(a: Array, b: Array, axes: int) -> float:
    """Between two Gaussians of a block, in units of the first one's sd."""
    xx, zz, gap = a[2 * axes], a[2 * axes + 2], 0.0
    for k in range(2 * axes):
        gap += abs(a[k] - b[k]) / math.sqrt(xx if k < axes else zz)
    for k, unit in enumerate((xx, math.sqrt(xx * zz), zz)):
        gap += abs(a[2 * axes + k] - b[2 * axes + k]) / unit
    return gap


@compiled
def _seams_hold(job: Job, pieces: Pieces) -> bool:
    has_z = len(job.parameters.sigma_z) > 0
    axes = job.steps.axes[0] - has_z
    for piece in range(1, len(pieces.track)):
        for i in range(pieces.last_belief.shape[2] if pieces.run_up[piece] else 0):
            a, b = pieces.last_belief[piece - 1, :, i], pieces.seam_belief[piece, :, i]
            gap = _gap(a[1:], b[1:], axes)
            if has_z:
                gap += _gap(a[2 * axes + 4 :], b[2 * axes + 4 :], 1)
            if not abs(math.exp(a[0]) - math.exp(b[0])) + math.exp(a[0]) * gap < SEAM_TOLERANCE:
                return False
    return True


KERNEL = Kernel(_of_masses, _work, _seams_hold)
