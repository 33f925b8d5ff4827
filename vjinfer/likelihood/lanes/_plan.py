"""The course of one evaluation: plan it, let each worker sweep its share, and gather the results."""

import math
from collections.abc import Callable
from typing import Annotated, NamedTuple

import numpy as np

from ..native._addresses import Form, reader, writer
from ..native._compile import compiled
from ..native._simd import LANES, Array
from . import _ends
from ._ends import Kinds
from ._job import THREADS, Job, wants_details, wants_gradient
from ._parameters import gather, sum_pieces, tabulate
from ._pieces import CAUTIONS, Pieces, cut, longest_first
from ._rows import FIRST, LAST

PART_STEPS = 4096  # parts do not depend on the number of threads, and so neither does the result


class Plan(NamedTuple):
    """What the workers share, besides the job. Each writes to the rows of its own pieces."""

    tables: Annotated[Array, Form("float64", ("group", "row", "state"))]
    valid: Annotated[Array, Form("int64", ("track",))]
    ends: Annotated[Array, Form("float64", ("track", "pair", "state"))]
    order: Annotated[Array, Form("int64", ("piece",))]
    pieces: Pieces


class Kernel(NamedTuple):
    """The compiled functions in which families differ."""

    # (job, tables, kinds, adjoint, gradient). With an empty adjoint, write the kinds' masses.
    # Otherwise pull that adjoint of theirs back onto the tables' gradient.
    masses: Callable[[Job, Array, Kinds, Array, Array], None]
    # (job, plan, worker, workers). Sweep one worker's share of the pieces.
    work: Callable[[Job, Plan, int, int], None]
    # Whether each run-up ends on the belief that the piece before it ends on.
    seams_hold: Callable[[Job, Pieces], bool]


write_plan, read_plan = writer(Plan), reader(Plan)


@compiled
def _count_workers(job: Job, plan: Plan) -> int:
    """No more than were asked for, nor than there are parts; none if no track needs a sweep."""
    batches = (len(plan.order) + LANES - 1) // LANES
    parts = max(1, len(job.steps.intervals) // PART_STEPS)
    return min(max(1, job.options[THREADS]), parts, batches)


@compiled
def _write_values(job: Job, plan: Plan) -> Array:
    """Returns the adjoints of the ends of the tracks without steps."""
    pieces, n, adjoints = plan.pieces, plan.tables.shape[2], np.zeros(plan.ends.shape)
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
                adjoint = weight * math.exp(plan.ends[track, FIRST, i])
                adjoints[track, FIRST, i] = adjoints[track, LAST, i] = adjoint
        if not (plan.valid[track] and job.logp[track] < np.inf):
            job.logp[track] = -np.inf
    return adjoints


def course(
    kernel: Kernel, run_workers: Callable[[Array, Array, int], bool]
) -> Callable[[Job, Array], bool]:
    """A compiled function that does a job, and says whether every worker finished.

    Its second argument goes to `run_workers`, with the plan's table and the number of workers.
    """
    masses, _, seams_hold = kernel

    @compiled
    def evaluate(job: Job, call: Array) -> bool:
        tables, valid = tabulate(job)
        kinds, sums = _ends.kinds_of(job, valid, tables.shape[2]), np.zeros(tables.shape)
        needs_masses = _ends.detaches(job) or _ends.moves_while_exposed(job)
        if needs_masses:
            masses(job, tables, kinds, np.zeros((0, 0, 0, 0)), sums)
        ends = _ends.evaluate(job, tables, valid, kinds)
        for caution in CAUTIONS:
            pieces = cut(job, valid, tables, ends, CAUTIONS[-1] if wants_details(job) else caution)
            plan = Plan(tables, valid, ends, longest_first(job, pieces), pieces)
            if not run_workers(call, write_plan(plan), _count_workers(job, plan)):
                return False
            if seams_hold(job, plan.pieces):
                break
        adjoints = _write_values(job, plan)
        if wants_gradient(job):
            sum_pieces(job, plan.pieces, sums, adjoints)
            adjoint = _ends.pull_back(job, tables, valid, kinds, adjoints, sums)
            if needs_masses:
                masses(job, tables, kinds, adjoint, sums)
            gather(job, tables, valid, sums)
        return True

    return evaluate
