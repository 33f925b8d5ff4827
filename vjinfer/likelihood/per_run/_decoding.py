"""States, speeds and residuals, from the by-products of the filter and of the smoother."""

from typing import NamedTuple

import numpy as np

from .._evaluate import details, in_plain_form, last_states, motion, noise_levels
from .._family import Decoded, Filtered
from .._speeds import mean_length
from .._stages import by_run
from .._steps import Steps, by_axis, first_points, row, track_of_step
from ..lanes._job import Details, Parameters
from ..lanes._rows import LOG_WEIGHT
from ..native._simd import Array

# Merges leave the smoother's chances and means with errors of about this size. Dividing one by the
# other would blow them up where a state is as unlikely, so its prior is given this weight there.
_SLACK = 1e-3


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


def _chances(p: Parameters, steps: Steps, found: Details) -> Array:
    """Shape (point, state + 1), as `Decoded` has them. Merges can put the gradient outside 0 to 1."""
    chances, n = found.smoothed.clip(0, 1), p.rates.shape[1]
    is_lone = np.diff(steps.offsets) == 0
    lone_points = first_points(steps)[:-1][is_lone]
    chances[lone_points, :-1] = last_states(steps, chances[:, None, :-1], found.ends)[is_lone]
    in_the_network = (1 - chances[:, n:-1].sum(axis=1, keepdims=True)).clip(0)
    chances[:, :n] *= in_the_network / chances[:, :n].sum(axis=1, keepdims=True).clip(1e-300)
    return chances


def decode(p: Parameters, steps: Steps, options: Array) -> Decoded:
    found, axes = details(["smoothed", "means", "ends"], p, steps, options), int(steps.axes[0])
    x, z, squares = np.split(found.means, [axes, 2 * axes], axis=1)
    weight = abs(found.smoothed[:, None, :-1]) + _SLACK
    z, squares = z / weight, (squares + _SLACK * axes) / weight
    z_variance = ((squares[:, 0] - (z**2).sum(axis=1)) / axes).clip(0, 1)
    plain, by_track = in_plain_form(p, steps)
    mean, _, spread, _ = motion(
        plain, np.repeat(by_track.groups, np.diff(by_track.offsets) + 1), axes
    )
    velocities = spread[:, None] * z
    velocities[:, 0] += mean
    speeds = mean_length(np.linalg.norm(velocities, axis=1), abs(spread) * z_variance**0.5, axes)
    return Decoded(_chances(p, steps, found), speeds, velocities, x.sum(axis=2))


def best_path(p: Parameters, steps: Steps, options: Array) -> Array:
    """Each point's most likely state of the network. Any may follow any other, by several switches."""
    chances = _chances(p, steps, details(["smoothed", "ends"], p, steps, options))
    return by_run(p, chances[:, : p.rates.shape[1]]).argmax(axis=1)


def _residuals(p: Parameters, steps: Steps, beliefs: Array) -> Array:
    """The prediction is that if no switch were to happen."""
    owner, axes = track_of_step(steps), int(steps.axes[0])
    starts, h = np.arange(len(owner)) + owner, steps.intervals[:, None, None]
    belief, weights = (
        _Moments.of(beliefs[starts], p, axes),
        np.exp(beliefs[starts, None, LOG_WEIGHT]),
    )
    mean, diffusion, spread, _ = (x[:, None] for x in motion(p, steps.groups[owner], axes))
    exposed = np.minimum(row(steps.exposure, owner)[:, None, None], h)
    reach = spread * (h - exposed / 2)
    means = belief.x + reach * belief.z + mean * (h - exposed / 2) * (np.arange(axes) == 0)[:, None]
    variances = (
        belief.xx
        + reach * (2 * belief.xz + reach * belief.zz)
        + 2 * diffusion * (h - 2 * exposed / 3)
    )
    centre = (weights * means).sum(axis=2)
    variance = (weights * (variances + (means - centre[..., None]) ** 2)).sum(axis=2)
    variance += noise_levels(p, steps)[starts + 1] ** 2
    return ((by_axis(steps) - centre) / np.sqrt(variance)).reshape(steps.increments.shape)


def filtered(p: Parameters, steps: Steps, options: Array) -> Filtered:
    p, steps = in_plain_form(p, steps)
    found = details(["smoothed", "beliefs", "ends"], p, steps, options)
    path = by_run(p, _chances(p, steps, found)[:, :-1]).argmax(axis=1)
    return Filtered(path, _residuals(p, steps, found.beliefs))
