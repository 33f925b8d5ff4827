"""What the shared course of an evaluation leaves to this family. `Kernel` says what each part does."""

import math

from ..lanes._ends import EXPOSED, FRAME, Kinds, detaches, moves_while_exposed
from ..lanes._job import MAX_SWITCHES, Job, of_track, pair_of, shared_index
from ..lanes._pieces import SEAM_TOLERANCE, Pieces
from ..lanes._plan import PART_STEPS, Kernel, Plan
from ..lanes._rows import LOG_WEIGHT
from ..native._compile import compiled, inline
from ..native._simd import LANES, Array
from . import _lanes, _sweep
from ._layout import ERROR_MEAN, ERROR_VARIANCE
from .kernels import _bulk, _masses, _tables


@inline
def _switches(job: Job) -> int:
    return job.options[MAX_SWITCHES] if job.parameters.velocities.shape[1] > 1 else 1


@compiled
def _of_masses(job: Job, tables: Array, kinds: Kinds, adjoint: Array, gradient: Array) -> None:
    p, steps = job.parameters, job.steps
    cache = _tables.allocate(_switches(job), p.velocities.shape[1], 0.0, tables, gradient)
    for kind, track in enumerate(kinds.member):
        for span in (FRAME, EXPOSED):
            if not (detaches(job) if span == FRAME else moves_while_exposed(job)):
                continue
            tau = of_track(steps.frames, track) if span == FRAME else steps.exposure[0]
            group, masses = steps.groups[track], kinds.masses[kind, span]
            chance = pair_of(p.outliers, group)[0] if span == FRAME else 0.0
            if len(adjoint):
                slope = _masses.pull_back(cache, group, tau, chance, masses, adjoint[kind, span])
                job.gradient.outliers[shared_index(p.outliers, group), 0] += (
                    slope if chance > 0 else 0.0
                )
            else:
                _masses.evaluate(cache, group, tau, chance, masses)
    _tables.flush(cache)


@compiled
def _work(job: Job, plan: Plan, worker: int, workers: int) -> None:
    """A worker's share is some of the parts, each a run of whole batches."""
    pieces, n, kernel = plan.pieces, job.parameters.velocities.shape[1], _switches(job)
    tables = _tables.allocate(kernel, n, job.steps.exposure[0], plan.tables, pieces.gradient)
    bulk = _bulk.allocate(n, kernel != 1)
    batch = _lanes.allocate(job, pieces.length[plan.order[0]])
    part = steps = 0
    for first in range(0, len(plan.order), LANES):
        if part % workers == worker:
            _sweep.sweep(job, pieces, batch, tables, bulk, plan.order[first : first + LANES])
        steps += LANES * pieces.length[plan.order[first]]
        if steps >= PART_STEPS or first + LANES >= len(plan.order):
            for b in range(LANES):
                _bulk.unload(bulk, tables, b)
            _tables.flush(tables)
            part, steps = part + 1, 0


@compiled
def _seams_hold(job: Job, pieces: Pieces) -> bool:
    for piece in range(1, len(pieces.track)):
        if pieces.run_up[piece] == 0:
            continue
        a, b = pieces.last_belief[piece - 1], pieces.seam_belief[piece]
        variance = 0.0
        for i in range(a.shape[1]):
            variance += math.exp(a[LOG_WEIGHT, i]) * a[ERROR_VARIANCE, i]
        for i in range(a.shape[1]):
            weight = math.exp(a[LOG_WEIGHT, i])
            gap = abs(weight - math.exp(b[LOG_WEIGHT, i]))
            gap += weight * abs(a[ERROR_MEAN, i] - b[ERROR_MEAN, i]) / math.sqrt(variance + 1e-300)
            gap += weight * abs(a[ERROR_VARIANCE, i] - b[ERROR_VARIANCE, i]) / (variance + 1e-300)
            if not gap < SEAM_TOLERANCE:
                return False
    return True


KERNEL = Kernel(_of_masses, _work, _seams_hold)
