"""The course of one evaluation: plan it, let each worker sweep its share, and gather the results."""

from typing import Annotated, NamedTuple

import numpy as np

from . import _sweep
from ._job import MAX_SWITCHES, THREADS, Job
from ._parameters import gather, tabulate
from .kernels import _tables
from .native._addresses import Form, reader, writer
from .native._compile import compiled
from .native._simd import LANES, Array

_PART_STEPS = 4096  # parts do not depend on the number of threads, and so neither does the result


class Plan(NamedTuple):
    """What the workers share, besides the job. Each writes to the rows of its own tracks."""

    tables: Annotated[Array, Form("float64", ("group", "row", "state"))]
    valid: Annotated[Array, Form("int64", ("track",))]
    order: Annotated[Array, Form("int64", ("swept track",))]
    gradient: Annotated[Array, Form("float64", ("track", "row", "state"))]
    noise_gradient: Annotated[Array, Form("float64", ("track", "noise parameter"))]


write_plan, read_plan = writer(Plan), reader(Plan)


@compiled
def _longest_first(offsets: Array, valid: Array) -> Array:
    """The valid tracks that have steps, by a Shell sort: NumPy's takes seconds to compile."""
    order, count = np.zeros(len(valid), np.int64), 0
    for track in range(len(valid)):
        if valid[track] and offsets[track + 1] > offsets[track]:
            order[count] = track
            count += 1
    gap = count
    while gap > 1:
        gap = max(gap * 5 // 11, 1)
        for i in range(gap, count):
            track, place = order[i], i
            while place >= gap:
                other = order[place - gap]
                if offsets[other + 1] - offsets[other] >= offsets[track + 1] - offsets[track]:
                    break
                order[place] = other
                place -= gap
            order[place] = track
    return order[:count]


@compiled
def make_plan(job: Job) -> Plan:
    tables, valid = tabulate(job)
    return Plan(
        tables,
        valid,
        _longest_first(job.steps.offsets, valid),
        np.zeros((len(valid), tables.shape[1], tables.shape[2])),
        np.zeros((len(valid), _sweep.NOISE_PARAMETERS)),
    )


@compiled
def count_workers(job: Job, plan: Plan) -> int:
    """No more than were asked for, nor than there are parts; none if no track needs a sweep."""
    batches = (len(plan.order) + LANES - 1) // LANES
    parts = max(1, len(job.steps.increments) // _PART_STEPS)
    return min(max(1, job.options[THREADS]), parts, batches)


@compiled
def work(job: Job, plan: Plan, worker: int, workers: int) -> None:
    """Sweep this worker's share of the parts, each a run of whole batches."""
    kernel = job.options[MAX_SWITCHES] if plan.tables.shape[2] > 1 else 1
    tables = _tables.allocate(kernel, plan.tables, plan.gradient)
    batch = _sweep.allocate(job, _sweep.length(job, plan.order[0]))
    part = steps = 0
    for first in range(0, len(plan.order), LANES):
        if part % workers == worker:
            _sweep.sweep(job, batch, tables, plan.order[first : first + LANES], plan.noise_gradient)
        steps += LANES * _sweep.length(job, plan.order[first])
        if steps >= _PART_STEPS or first + LANES >= len(plan.order):
            _tables.flush(tables)
            part, steps = part + 1, 0


@compiled
def finish(job: Job, plan: Plan) -> None:
    for track in range(len(plan.valid)):
        if not (plan.valid[track] and job.logp[track] < np.inf):
            job.logp[track] = -np.inf
    if len(job.weights):
        gather(job, plan.tables, plan.valid, plan.gradient, plan.noise_gradient)
