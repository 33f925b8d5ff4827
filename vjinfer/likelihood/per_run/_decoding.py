"""States, speeds and residuals, from the by-products of the filter and of the smoother."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from .._evaluate import details, in_plain_form, last_states, motion, noise_levels
from .._family import Decoded, Filtered
from .._reversed import beliefs_from_the_future, log_stationary
from .._speeds import mean_length
from .._steps import Steps, by_axis, first_points, row, track_of_step
from ..lanes._job import NO_DETAILS, Details, Parameters
from ..lanes._rows import LAST, LOG_WEIGHT
from ..native._simd import Array


class _Moments(NamedTuple):
    """Each has the axes (point, axis, state)."""

    x: Array
    z: Array
    xx: Array
    xz: Array
    zz: Array

    @classmethod
    def of(cls, slots: Array, p: Parameters, axes: int) -> "_Moments":
        """From slots (point, field, state), as `Slot` lays them out."""
        places, first = [], LOG_WEIGHT + 1
        for size in (axes - 1, 1) if len(p.sigma_z) else (axes,):
            places += [
                first + np.array([k, size + k, *(2 * size + np.arange(3))]) for k in range(size)
            ]
            first += 2 * size + 3
        return cls(*(slots[:, fields] for fields in np.transpose(places)))


def _smoothed(
    p: Parameters, steps: Steps, options: Array, with_beliefs: bool
) -> tuple[Array, Details]:
    """Each state's chance at each point, and the by-products that this took."""
    n, counts = p.rates.shape[1], np.diff(steps.offsets) + 1
    log_end = np.zeros((len(counts), n))
    if len(p.off_rates):
        log_end = details(["ends"], p, steps, options).ends[:, LAST, :n]
    future = beliefs_from_the_future(p, steps, options, log_end)
    future[:, 1 :: future.shape[1] // 2] -= log_stationary(p, steps)[:, None]
    future = np.pad(future, [(0, 0), (0, 0), (0, p.class_diffusion.shape[1])])
    given = NO_DETAILS._replace(future=np.ascontiguousarray(future))
    found = details(
        ["joined", "ends", "beliefs"] if with_beliefs else ["joined", "ends"],
        p,
        steps,
        options,
        given,
    )
    last = last_states(steps, found.joined, found.ends)
    chances = np.repeat(last, counts, axis=0)
    within = softmax(found.joined[:, LOG_WEIGHT, :n], axis=1)
    chances[:, :n] = chances[:, :n].sum(axis=1, keepdims=True) * within
    chances[np.cumsum(counts) - 1] = last
    return chances, found


def decode(p: Parameters, steps: Steps, options: Array) -> Decoded:
    (chances, found), axes = _smoothed(p, steps, options, False), int(steps.axes[0])
    p, steps = in_plain_form(p, steps)
    counts, own = np.diff(steps.offsets) + 1, _Moments.of(found.joined, p, axes)
    own.zz[first_points(steps)[:-1][counts == 1]] = 1.0  # a lone point leaves z as its prior
    mean, _, spread, _ = motion(p, np.repeat(steps.groups, counts), axes)
    velocities = spread[:, None] * own.z
    velocities[:, 0] += mean
    variance = spread**2 * own.zz.mean(axis=1).clip(0)
    centre = np.linalg.norm(velocities, axis=1)
    speeds, squares = mean_length(centre, np.sqrt(variance), axes), centre**2 + axes * variance
    return Decoded(np.pad(chances, [(0, 0), (0, 1)]), speeds, velocities, squares)


def best_path(p: Parameters, steps: Steps, options: Array) -> Array:
    """Each point's most likely state of the network. Any may follow any other, by several switches."""
    return _smoothed(p, steps, options, False)[0][:, : p.rates.shape[1]].argmax(axis=1)


def _residuals(p: Parameters, steps: Steps, beliefs: Array) -> Array:
    """The prediction is that if no switch were to happen."""
    owner, axes, fields = track_of_step(steps), int(steps.axes[0]), beliefs.shape[1] // 2
    starts, h = np.arange(len(owner)) + owner, steps.intervals[:, None, None]
    slots = np.concatenate([beliefs[starts, 1 : 1 + fields], beliefs[starts, 1 + fields :]], axis=2)
    own, weights = _Moments.of(slots, p, axes), np.exp(slots[:, None, LOG_WEIGHT])
    mean, diffusion, spread, _ = (
        np.tile(x, 2)[:, None] for x in motion(p, steps.groups[owner], axes)
    )
    exposed = np.minimum(row(steps.exposure, owner)[:, None, None], h)
    reach = spread * (h - exposed / 2)
    means = own.x + reach * own.z + mean * (h - exposed / 2) * (np.arange(axes) == 0)[:, None]
    variances = (
        own.xx + reach * (2 * own.xz + reach * own.zz) + 2 * diffusion * (h - 2 * exposed / 3)
    )
    centre = (weights * means).sum(axis=2)
    variance = (weights * (variances + (means - centre[..., None]) ** 2)).sum(axis=2)
    variance += noise_levels(p, steps)[starts + 1] ** 2
    return ((by_axis(steps) - centre) / np.sqrt(variance)).reshape(steps.increments.shape)


def filtered(p: Parameters, steps: Steps, options: Array) -> Filtered:
    p, steps = in_plain_form(p, steps)
    chances, found = _smoothed(p, steps, options, True)
    return Filtered(chances.argmax(axis=1), _residuals(p, steps, found.beliefs))
