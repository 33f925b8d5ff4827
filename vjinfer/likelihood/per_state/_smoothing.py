"""Each state's probability at each point, given the whole track."""

import numpy as np
from scipy import special, stats

from .._chains import flows, generators, propagators
from .._evaluate import detail, in_plain_form, last_states
from .._steps import Steps, row, track_of_step
from ..lanes._job import CORRELATED, OUTLIER_FREEDOM, Parameters
from ..lanes._rows import LAST, LOG_WEIGHT
from ..native._simd import Array
from ._layout import ERROR_MEAN, ERROR_VARIANCE
from ._reversed import beliefs_from_the_future, log_stationary


def smooth(p: Parameters, steps: Steps, options: Array) -> Array:
    """Shape (point, outcome). The last column is the chance that the step to a point is an outlier.

    With independent noise the adjoint of the filter gives these exactly. With correlated noise it
    is poorly calibrated, so a second filter runs back in time and the two beliefs are multiplied.
    """
    n, counts = p.rates.shape[1], np.diff(steps.offsets) + 1
    past, ends = (detail(name, p, steps, options) for name in ("beliefs", "ends"))
    last = last_states(steps, past, ends)
    chances = np.zeros((counts.sum(), last.shape[1] + 1))
    if p.outliers[0, 0] > 0 or not options[CORRELATED]:
        chances = detail("smoothed", p, steps, options).clip(0, 1)
    if options[CORRELATED]:
        future = _from_the_future(p, steps, options, ends[:, LAST, :n])
        errors_are_normal = steps.exposure[0] == 0 and p.tails[0, 0] == 0
        join = _at_points if errors_are_normal else _across_steps
        running = np.repeat(last[:, :n].sum(axis=1, keepdims=True), counts, axis=0)
        chances[:, :n] = running * special.softmax(join(p, steps, past[..., :n], future), axis=1)
        chances[:, n:-1] = np.repeat(last[:, n:], counts, axis=0)
    chances[np.cumsum(counts) - 1, :-1] = last
    chances[:, :-1] /= chances[:, :-1].sum(axis=1, keepdims=True)
    return chances


def _from_the_future(p: Parameters, steps: Steps, options: Array, log_end: Array) -> Array:
    beliefs = beliefs_from_the_future(p, steps, options, log_end)
    beliefs[:, ERROR_MEAN] *= -1
    beliefs[:, LOG_WEIGHT] -= log_stationary(p, steps)
    return beliefs


def _at_points(p: Parameters, steps: Steps, past: Array, future: Array) -> Array:
    """The log of the two beliefs' product over the error's prior, integrated."""
    counts = np.diff(steps.offsets) + 1
    variance = np.repeat(np.broadcast_to(p.sigma, counts.shape), counts) ** 2
    variance = (variance + steps.errors**2 if len(steps.errors) else variance)[:, None]
    a, b = (belief[:, ERROR_MEAN] / np.sqrt(variance) for belief in (past, future))
    # A belief much wider than the prior would make the quotient improper.
    u, v = (1 / (belief[:, ERROR_VARIANCE] / variance).clip(1e-8, 1.5) for belief in (past, future))
    precision = u + v - 1
    overlap = np.log(u * v / precision) - (u * v * (a - b) ** 2 - u * a**2 - v * b**2) / precision
    return past[:, LOG_WEIGHT] + future[:, LOG_WEIGHT] + overlap / 2


def _across_steps(p: Parameters, steps: Steps, past: Array, future: Array) -> Array:
    """The same under blur or with heavy tails, but for each track's last point.

    One belief holds at the end of an exposure, and the other at the start of the next. The time
    between them is bridged by a normal density for staying, and one for each pair of states.
    """
    p, steps = in_plain_form(p, steps)
    owner = track_of_step(steps)
    points, groups = np.arange(len(owner)) + owner, steps.groups[owner]
    dark = (steps.intervals - steps.exposure[0]).clip(0)
    generator = generators(flows(p), p.off_rates if len(p.off_rates) else 0.0)
    groups_of_chain = np.minimum(groups, len(generator) - 1)
    masses, which = propagators(generator, groups_of_chain, dark)
    same = np.eye(generator.shape[1])
    staying = np.exp(generator[groups_of_chain] * same * dark[:, None, None]) * same

    def pairs(before: Array, after: Array) -> Array:
        return before[:, :, None] + after[:, None, :]

    here, there = past[points], future[points + 1]
    drift, spread = (row(x, groups) * dark[:, None] for x in (p.velocities, p.diffusion))
    miss = steps.increments[:, None, None] + pairs(here[:, ERROR_MEAN], -there[:, ERROR_MEAN])
    miss -= pairs(drift, drift) / 2
    variance = pairs(here[:, ERROR_VARIANCE] + spread, there[:, ERROR_VARIANCE] + spread) + 1e-300
    gaps = pairs(drift, -drift) ** 2
    switching = variance + (gaps + same * gaps.max(axis=2, keepdims=True)) / 12
    chance, scale = row(p.outliers, groups).T
    wild = stats.t.pdf(steps.increments, OUTLIER_FREEDOM, scale=scale) * chance / (1 - chance)
    with np.errstate(divide="ignore", over="ignore"):
        terms = [
            np.log(staying) + stats.norm.logpdf(miss, scale=np.sqrt(variance)),
            np.log((masses[which] - staying).clip(0)) + stats.norm.logpdf(miss, 0, switching**0.5),
            np.log(same * wild[:, None, None]),
        ]
    log_weights = past[:, LOG_WEIGHT].copy()
    onward = np.logaddexp.reduce(terms) + there[:, LOG_WEIGHT, None, :]
    log_weights[points] += np.logaddexp.reduce(onward, axis=2)
    return log_weights
