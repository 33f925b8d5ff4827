"""The course of one evaluation: plan it, let each worker sweep its share, and gather the results."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from ..native._addresses import Form, reader, writer
from ..native._compile import compiled
from ..native._simd import LANES, Array
from . import _ends, _lanes, _sweep
from ._job import MAX_SWITCHES, THREADS, Job, wants_gradient
from ._layout import FIRST, LAST
from ._parameters import gather, tabulate
from ._pieces import Pieces, cut, longest_first
from .kernels import _bulk, _tables

_PART_STEPS = 4096  # parts do not depend on the number of threads, and so neither does the result


class Plan(NamedTuple):
    """What the workers share, besides the job. Each writes to the rows of its own pieces."""

    tables: Annotated[Array, Form("float64", ("group", "row", "state"))]
    valid: Annotated[Array, Form("int64", ("track",))]
    ends: Annotated[Array, Form("float64", ("track", "pair", "state"))]
    order: Annotated[Array, Form("int64", ("piece",))]
    pieces: Pieces


write_plan, read_plan = writer(Plan), reader(Plan)


@compiled
def make_plan(job: Job, caution: float) -> Plan:
    tables, valid = tabulate(job)
    ends = _ends.evaluate(job, tables, valid)
    pieces = cut(job, valid, tables, ends, caution)
    return Plan(tables, valid, ends, longest_first(job, pieces), pieces)


@compiled
def count_workers(job: Job, plan: Plan) -> int:
    """No more than were asked for, nor than there are parts; none if no track needs a sweep."""
    batches = (len(plan.order) + LANES - 1) // LANES
    parts = max(1, len(job.steps.increments) // _PART_STEPS)
    return min(max(1, job.options[THREADS]), parts, batches)


@compiled
def work(job: Job, plan: Plan, worker: int, workers: int) -> None:
    """Sweep this worker's share of the parts, each a run of whole batches."""
    pieces, n = plan.pieces, job.parameters.velocities.shape[1]
    kernel = job.options[MAX_SWITCHES] if n > 1 else 1
    tables = _tables.allocate(kernel, n, job.steps.exposure[0], plan.tables, pieces.gradient)
    bulk = _bulk.allocate(n, kernel != 1)
    batch = _lanes.allocate(job, pieces.length[plan.order[0]])
    part = steps = 0
    for first in range(0, len(plan.order), LANES):
        if part % workers == worker:
            _sweep.sweep(job, pieces, batch, tables, bulk, plan.order[first : first + LANES])
        steps += LANES * pieces.length[plan.order[first]]
        if steps >= _PART_STEPS or first + LANES >= len(plan.order):
            for b in range(LANES):
                _bulk.unload(bulk, tables, b)
            _tables.flush(tables)
            part, steps = part + 1, 0


@compiled
def finish(job: Job, plan: Plan) -> None:
    pieces, n, pulls = plan.pieces, plan.tables.shape[2], np.zeros(plan.ends.shape)
    for piece in range(len(pieces.track)):
        job.logp[pieces.track[piece]] += pieces.logp[piece]
    for track in range(len(plan.valid)):
        if len(job.details.ends):
            for i in range(n):
                for end in (FIRST, LAST):
                    job.details.ends[track, end, i] = plan.ends[track, end, i]
        lone = job.steps.offsets[track] == job.steps.offsets[track + 1]
        if lone and len(job.parameters.off_rates):  # its ends are all that it has
            job.logp[track] = _ends.weigh(plan.ends[track, FIRST], plan.ends[track, LAST])
            weight = job.weights[track] if wants_gradient(job) else 0.0
            for i in range(n):
                pull = weight * math.exp(plan.ends[track, FIRST, i])
                pulls[track, FIRST, i] = pulls[track, LAST, i] = pull
        if not (plan.valid[track] and job.logp[track] < np.inf):
            job.logp[track] = -np.inf
    if wants_gradient(job):
        gather(job, plan.tables, plan.valid, pieces, pulls)
