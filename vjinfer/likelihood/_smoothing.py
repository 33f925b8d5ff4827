"""Each state's probability at each point, given the whole track."""

import numpy as np

from ._evaluate import detail, row
from ._job import CORRELATED, Parameters, Steps
from ._layout import ERROR_MEAN, ERROR_VARIANCE, LOG_WEIGHT
from ._stationary import stationary_law
from .native._simd import Array


def smooth(p: Parameters, steps: Steps, options: Array) -> Array:
    """Shape (point, n + 1). The last column is the chance that the step to a point is an outlier.

    With independent noise the adjoint of the filter gives these exactly. With correlated noise it
    is poorly calibrated, so a second filter runs back in time and the two beliefs are multiplied.
    """
    n, counts = p.rates.shape[1], np.diff(steps.offsets) + 1
    rates, transitions = np.broadcast_arrays(p.rates[:, :, None], p.transitions)
    laws = np.array([stationary_law(r[:, 0], t) for r, t in zip(rates, transitions, strict=True)])
    law = row(laws, np.repeat(steps.groups, counts))
    chances = np.zeros((counts.sum(), n + 1))
    if p.outliers[0] > 0 or not options[CORRELATED]:
        chances = detail("smoothed", p, steps, options).clip(0, 1)
    if options[CORRELATED]:
        flow = laws[:, :, None] * rates * transitions
        arriving = flow.mT / flow.sum(axis=1)[:, :, None] if n > 1 else flow
        chances[:, :n] = _two_filters(p, arriving, steps, options) / law
    lone = np.repeat(counts == 1, counts)
    chances[lone, :n] = law[lone]
    chances[:, :n] /= chances[:, :n].sum(axis=1, keepdims=True)
    return chances


def _two_filters(p: Parameters, reversed_transitions: Array, steps: Steps, options: Array) -> Array:
    """The product of the forward and backward beliefs, over the error's prior, integrated."""
    mirrored = Steps(
        increments=-steps.increments[::-1],
        intervals=steps.intervals[::-1],
        errors=steps.errors[::-1],
        offsets=steps.offsets[-1] - steps.offsets[::-1],
        groups=steps.groups[::-1],
    )
    backwards = p._replace(
        velocities=-p.velocities,
        transitions=reversed_transitions,
        sigma=p.sigma[::-1],
        stretch=p.stretch[::-1],
        own_diffusion=p.own_diffusion[::-1],
    )
    past, future = (
        detail("beliefs", p, steps, options),
        detail("beliefs", backwards, mirrored, options)[::-1],
    )
    counts = np.diff(steps.offsets) + 1
    variance = np.repeat(np.broadcast_to(p.sigma, counts.shape), counts) ** 2
    variance = (variance + steps.errors**2 if len(steps.errors) else variance)[:, None]
    a, b = (belief[:, ERROR_MEAN] / np.sqrt(variance) for belief in (past, future))
    # A belief much wider than the prior would make the quotient improper.
    u, v = (1 / (belief[:, ERROR_VARIANCE] / variance).clip(1e-8, 1.5) for belief in (past, future))
    precision = u + v - 1
    overlap = np.log(u * v / precision) - (u * v * (a - b) ** 2 - u * a**2 - v * b**2) / precision
    log_weight = past[:, LOG_WEIGHT] + future[:, LOG_WEIGHT] + overlap / 2
    return np.exp(log_weight - log_weight.max(axis=1, keepdims=True))
