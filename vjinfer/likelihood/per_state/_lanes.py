"""Fill a batch's lanes: with pieces of tracks, their parameters, and their steps."""

import math

import numpy as np

from ..lanes._job import CORRELATED, Job, of_track, pair_of
from ..lanes._pieces import Pieces
from ..lanes._rows import DIFFUSION, FIRST, LOG_WEIGHT, TRANSITION
from ..native._compile import compiled, hot, inline
from ..native._simd import LANES, Array, along_lanes, lanes_array, splat, vectors
from . import _blur, _blur_lines, _tails
from ._layout import (
    ERROR_MEAN,
    ERROR_VARIANCE,
    INCREMENT,
    INTERVAL,
    LOG_STRETCH,
    NEW_VARIANCE,
    NOISE_FIELDS,
    NOTES,
    OLD_VARIANCE,
    OWN_DIFFUSION,
    SHRINK,
    Batch,
)
from .kernels import _bulk, _one_switch, _outliers
from .kernels._bulk import Bulk
from .kernels._tables import Tables

_TAPE_BYTES = 2**24


@compiled
def allocate(job: Job, longest: int) -> Batch:
    linked, exposure = job.parameters.velocities.shape[1], job.steps.exposure[0]
    n, correlated = linked + job.parameters.class_diffusion.shape[1], job.options[CORRELATED] != 0
    carries, forgets = correlated or exposure > 0, exposure > 0 and not correlated
    chance = job.parameters.tails[0, 0]
    cases = first_cases = _tails.BOTH_POINTS if chance > 0 else 1
    if chance > 0 and correlated:
        cases = _tails.ONE_POINT
    step_bytes = cases * (n + 2) * n * (4 + NOTES) * LANES * 8
    chunk = min(longest, max(64, _TAPE_BYTES // step_bytes))
    slots = first_cases + (chunk - 1) * cases
    belief = lanes_array((slots + 1, 3, n))
    updated = lanes_array((slots, 3, n)) if chance > 0 else belief[1:]
    return Batch(
        n=n,
        linked=linked,
        correlated=carries,
        forgetful=forgets,
        exposure=exposure,
        chunk=chunk,
        cases=cases,
        first_cases=first_cases,
        piece=np.zeros(LANES, np.int64),
        track=np.zeros(LANES, np.int64),
        group=np.zeros(LANES, np.int64),
        first=np.zeros(LANES, np.int64),
        length=np.zeros(LANES, np.int64),
        run_up=np.zeros(LANES),
        present=np.zeros((n + 2, n), np.int64),
        parameters=lanes_array((TRANSITION + n, n)),
        gradient=lanes_array((TRANSITION + n, n)),
        noise=lanes_array((NOISE_FIELDS,)),
        effects=lanes_array((3,)),
        effects_adjoint=lanes_array((3,)),
        constants=lanes_array((_one_switch.CONSTANTS, n, n)),
        pairs=np.zeros((n * n, 2), np.int64),
        pair_count=np.zeros(1, np.int64),
        pair_work=lanes_array((n * n, _one_switch.WORK)),
        lines=lanes_array((n + 2, n, _blur_lines.FIELDS)),
        line_frame=lanes_array((_blur_lines.FRAME_FIELDS,)),
        data=lanes_array((slots, 4)),
        belief=belief,
        updated=updated,
        terms=lanes_array((slots, n + 2, n, 4)),
        notes=lanes_array((slots, n + 1, n, NOTES)),
        ratios=lanes_array((slots, 2, n)),
        sums=lanes_array((4, n)),
        argument=lanes_array((2, n)),
        argument_adjoint=lanes_array((2, n)),
        term_adjoint=lanes_array((n + 2, n, 3)),
        belief_adjoint=lanes_array((3, n)),
        carried_adjoint=lanes_array((2, n)),
        merged_adjoint=lanes_array((3, n)),
        summed_adjoint=lanes_array((3, n)),
    )


@inline
def point(batch: Batch, b: int, place: int) -> int:
    """The index, among all points, of one in lane b's piece."""
    return batch.first[b] + batch.track[b] + place


@inline
def _variance(job: Job, batch: Batch, b: int, place: int) -> float:
    sigma = of_track(job.parameters.sigma, batch.track[b])
    error = job.steps.errors[point(batch, b, place)] if len(job.steps.errors) else 0.0
    return sigma * sigma + error * error


@hot
def load_pieces(job: Job, pieces: Pieces, batch: Batch, tables: Tables, chosen: Array) -> None:
    """Put pieces in the lanes. Spare lanes repeat the last piece, with an adjoint of zero."""
    n = batch.n
    for b in range(LANES):
        piece = batch.piece[b] = chosen[min(b, len(chosen) - 1)]
        batch.track[b], batch.group[b] = pieces.track[piece], job.steps.groups[pieces.track[piece]]
        batch.first[b], batch.length[b] = pieces.first[piece], pieces.length[piece]
        batch.run_up[b] = pieces.run_up[piece]
        _tails.load(batch, b, pair_of(job.parameters.tails, batch.group[b]))
        _outliers.load(batch, b, pair_of(job.parameters.outliers, batch.group[b]))
        stretch = of_track(job.parameters.stretch, batch.track[b])
        batch.effects[SHRINK, b], batch.effects[LOG_STRETCH, b] = 1 / stretch, math.log(stretch)
        batch.effects[OWN_DIFFUSION, b] = of_track(job.parameters.own_diffusion, batch.track[b])
        batch.effects_adjoint[LOG_STRETCH, b] = batch.effects_adjoint[OWN_DIFFUSION, b] = 0.0
        batch.constants[_one_switch.KNOWN_INTERVAL, 0, 0, b] = 0.0
        for j in range(n):
            for row in range(TRANSITION + n):
                batch.parameters[row, j, b] = tables.parameters[batch.group[b], row, j]
                batch.gradient[row, j, b] = 0.0
            batch.belief[0, LOG_WEIGHT, j, b] = pieces.ends[piece, FIRST, j]
            batch.belief[0, ERROR_MEAN, j, b] = 0.0
            batch.belief[0, ERROR_VARIANCE, j, b] = _variance(job, batch, b, 0)
    effects, theta = vectors(batch.effects), vectors(batch.parameters)
    for j in range(batch.linked, n):  # a class has neither the stretch nor the own diffusion
        theta[DIFFUSION, j] = (
            (theta[DIFFUSION, j] - effects[OWN_DIFFUSION]) * effects[SHRINK] * effects[SHRINK]
        )
    if batch.exposure > 0:
        _blur_lines.discard(batch)
        _blur.forget(batch, 0, vectors(batch.belief)[0, ERROR_VARIANCE, 0])
    for j in range(n):
        for i in range(n):
            batch.present[i, j] = tables.max_switches != 1 and max(i, j) < batch.linked
            for b in range(LANES):
                batch.present[i, j] |= batch.parameters[TRANSITION + i, j, b] > 0
        batch.present[n, j], batch.present[n + 1, j] = True, job.parameters.outliers[0, 0] > 0
        for field in range(3):
            vectors(batch.belief_adjoint)[field, j] = splat(0.0)
            for row in range(n + 2):
                vectors(batch.term_adjoint)[row, j, field] = splat(0.0)
    _one_switch.list_pairs(batch)


@hot
def load_table(job: Job, batch: Batch, tables: Tables, bulk: Bulk, b: int) -> None:
    """Prepare lane b for its ordinary steps: those of the shortest interval, with usual errors."""
    tau, steps = math.inf, batch.length[b]
    for step in range(batch.first[b], batch.first[b] + steps):
        tau = min(tau, job.steps.intervals[step])
    least = usual = _variance(job, batch, b, 0)
    if len(job.steps.errors):
        for place in range(1, steps + 1):
            variance = _variance(job, batch, b, place)
            least, usual = min(least, variance), usual + variance
        usual /= steps + 1
        least = max(least, usual / 4)
    area = batch.effects[SHRINK, b] ** 2
    _bulk.load(bulk, batch, tables, b, tau, least * area, usual * area)


@inline
def pull_back_classes(batch: Batch) -> None:
    """Undo what `load_pieces` did to the classes' diffusion."""
    gradient, adjoint = vectors(batch.gradient), vectors(batch.effects_adjoint)
    for j in range(batch.linked, batch.n):
        slope = gradient[DIFFUSION, j]
        gradient[DIFFUSION, j] = (
            slope * vectors(batch.effects)[SHRINK] * vectors(batch.effects)[SHRINK]
        )
        adjoint[OWN_DIFFUSION] -= gradient[DIFFUSION, j]
        adjoint[LOG_STRETCH] -= 2.0 * slope * vectors(batch.parameters)[DIFFUSION, j]


@hot
def load_steps(job: Job, batch: Batch, first: int, steps: int) -> None:
    """A finished lane idles on its last step."""
    data, has_errors = vectors(batch.data), len(job.steps.errors) > 0
    for b in range(LANES):
        batch.data[0, NEW_VARIANCE, b] = _variance(job, batch, b, min(first, batch.length[b]))
    variance = data[0, NEW_VARIANCE]
    for t in range(steps):
        s = _tails.slot(batch, t)
        data[s, INCREMENT] = along_lanes(job.steps.increments, batch.first, batch.length, first + t)
        data[s, INTERVAL] = along_lanes(job.steps.intervals, batch.first, batch.length, first + t)
        data[s, OLD_VARIANCE] = data[s, NEW_VARIANCE] = variance
        if has_errors:
            for b in range(LANES):
                place = min(first + t + 1, batch.length[b])
                batch.data[s, NEW_VARIANCE, b] = _variance(job, batch, b, place)
            variance = data[s, NEW_VARIANCE]
