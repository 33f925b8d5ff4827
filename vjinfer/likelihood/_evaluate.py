"""The likelihood of many tracks, with its gradient and by-products, as functions of arrays."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax

from ._steps import Steps, row, track_of_step
from .lanes._entry import PER_RUN, PER_STATE, run
from .lanes._job import (
    ANY_SWITCHES,
    NO_DETAILS,
    Details,
    Parameters,
    axis_lengths,
    is_per_run,
    new_job,
)
from .lanes._rows import FIRST, LAST, LOG_WEIGHT
from .native._addresses import forms
from .native._simd import Array

Detail = Literal["step_logp", "beliefs", "scores", "smoothed", "means", "origins", "ends"]
# The value of each parameter that a model may do without.
UNUSED = {
    "outliers": np.array([[0.0, 1.0]]),
    "tails": np.array([[0.0, 1.0]]),
    "stretch": np.ones(1),
    "own_diffusion": np.zeros(1),
    "start": np.zeros((0, 0)),
    "off_rates": np.zeros((0, 0)),
    "class_fractions": np.ones((1, 1)),
    "class_diffusion": np.zeros((1, 0)),
    "class_off_rates": np.zeros((1, 0)),
    "spreads": np.zeros((0, 0)),
    "turning": np.zeros((0, 0)),
    "memory": np.zeros(1),
    "wander": np.zeros(1),
    "sigma_z": np.zeros(0),
    "stepping": np.zeros(0),
    "continues": np.zeros(0),
    "forward": np.zeros(0),
}


def options(
    max_switches: int | None, noise: str, threads: int = 1, skip_gradient: bool = False
) -> Array:
    """The choice of kernel and filter, as the compiled code takes it.

    `skip_gradient` leaves zeros, for a compiled model of which only the value is wanted.
    """
    if max_switches not in (1, 2, None) or isinstance(max_switches, bool):
        raise ValueError(f"max_switches is {max_switches!r}; use 1, 2, or None for any number.")
    if noise not in ("independent", "correlated"):
        raise ValueError(f"noise is {noise!r}; use 'independent' or 'correlated'.")
    return np.array(
        [max_switches or ANY_SWITCHES, noise == "correlated", threads, skip_gradient], np.int64
    )


def value_and_gradient(
    p: Parameters, steps: Steps, settings: Array, weights: Array, details: Details = NO_DETAILS
) -> tuple[Array, Parameters]:
    """Each track's log-density, and the gradient of their weighted sum.

    Empty `weights` skips the gradient. Any `details` that are not empty are filled in.
    """
    job = new_job(p, steps, settings, weights, details)
    run(PER_RUN if is_per_run(p) else PER_STATE, job)
    return job.logp, job.gradient


_PARAMETER_RANKS = [len(form.axes) for _, form in forms(Parameters)]
_BY_GROUP = [name for name, form in forms(Parameters) if form.axes[0] == "group"]


def as_parameters(values: Parameters) -> Parameters:
    """Fresh arrays from array-likes, with the leading axis added where it is missing."""
    return Parameters(
        *(
            np.array(value, dtype=np.float64, order="C", ndmin=rank)
            for value, rank in zip(values, _PARAMETER_RANKS, strict=True)
        )
    )


def parameters(
    velocities: ArrayLike,
    rates: ArrayLike,
    transitions: ArrayLike,
    sigma: ArrayLike,
    diffusion: ArrayLike = 0.0,
    outliers: ArrayLike = UNUSED["outliers"],
    **others: ArrayLike,
) -> Parameters:
    """Parameters from array-likes. One diffusion coefficient may stand for all states."""
    if np.ndim(diffusion) == 0:
        diffusion = np.full(np.shape(velocities)[-1], diffusion)
    leading = map(np.asarray, (velocities, rates, transitions, sigma, diffusion))
    given = UNUSED | {"outliers": outliers} | others
    return as_parameters(Parameters(*leading, **{k: np.asarray(v) for k, v in given.items()}))


def for_each(p: Parameters, groups: Array) -> Parameters:
    """Parameters with a group for each of `groups`, and none that is shared."""
    given = {name: getattr(p, name) for name in _BY_GROUP}
    return p._replace(**{name: row(x, groups) for name, x in given.items() if len(x)})


def in_plain_form(p: Parameters, steps: Steps) -> tuple[Parameters, Steps]:
    """The same model with `stretch` and `own_diffusion` worked into a group for each track."""
    if (p.stretch.tolist(), p.own_diffusion.tolist()) == ([1.0], [0.0]):
        return p, steps
    by_track = for_each(p, steps.groups)
    plain = by_track._replace(
        velocities=by_track.velocities * p.stretch[:, None],
        diffusion=by_track.diffusion * p.stretch[:, None] ** 2 + p.own_diffusion[:, None],
        spreads=by_track.spreads * p.stretch[:, None] if is_per_run(p) else by_track.spreads,
        stretch=UNUSED["stretch"],
        own_diffusion=UNUSED["own_diffusion"],
    )
    return plain, steps._replace(groups=np.arange(len(steps.groups)))


class Motion(NamedTuple):
    """Each array has the axes (group, state or class)."""

    velocities: Array
    diffusion: Array
    spreads: Array  # on each axis, with the velocity's sign, so that a fast motor is fast both ways
    turning: Array


def motion(p: Parameters, groups: Array, axes: int = 1) -> Motion:
    """Of these groups' states, and then of their classes."""
    classes = row(p.class_diffusion, groups)

    def padded(values: Array) -> Array:
        of_states = (
            row(values, groups) if len(values) else np.zeros((len(groups), p.rates.shape[1]))
        )
        return np.hstack([of_states, np.zeros_like(classes)])

    velocities = padded(p.velocities)
    spreads = padded(p.spreads) * np.where(velocities < 0, -1, 1) / np.sqrt(axes)
    turning = padded(p.turning) * ((velocities != 0) | (spreads != 0))
    return Motion(velocities, np.hstack([row(p.diffusion, groups), classes]), spreads, turning)


def noise_levels(p: Parameters, steps: Steps) -> Array:
    """Shape (point, axis): the sd of each localisation error that is not wide."""
    points = np.diff(steps.offsets) + 1
    sigmas = [p.sigma] * steps.axes[0]
    if len(p.sigma_z):
        sigmas[-1] = p.sigma_z
    sd = np.repeat(np.transpose([np.broadcast_to(x, points.shape) for x in sigmas]), points, axis=0)
    return np.hypot(sd, steps.errors[:, None]) if len(steps.errors) else sd


def log_likelihood(p: Parameters, steps: Steps, settings: Array) -> Array:
    """Shape (track,). Invalid parameters give -inf."""
    return value_and_gradient(p, steps, settings, np.empty(0))[0]


def gradient(
    p: Parameters, steps: Steps, settings: Array, weights: ArrayLike = 1.0
) -> tuple[Array, Parameters]:
    """Each track's log-density, and the gradient of their weighted sum."""
    weights = np.ascontiguousarray(np.broadcast_to(weights, steps.groups.shape), np.float64)
    return value_and_gradient(p, steps, settings, weights)


def details(names: Sequence[Detail], p: Parameters, steps: Steps, settings: Array) -> Details:
    """These by-products, from one sweep."""
    lengths, shapes = axis_lengths(p, steps), dict(forms(Details))
    blank = {k: np.zeros([getattr(lengths, axis) for axis in shapes[k].axes]) for k in names}
    found = NO_DETAILS._replace(**blank)
    # Smoothed probabilities come from the backward pass, which runs only under weights.
    weights = np.ones(lengths.track) if "smoothed" in names else np.empty(0)
    logp, _ = value_and_gradient(p, steps, settings, weights, found)
    if not np.isfinite(logp).all():
        raise ValueError("The tracks have no likelihood under these parameters; check sigma > 0.")
    if "step_logp" in names and len(p.off_rates):  # what the ends say goes with a track's last step
        counts = np.diff(steps.offsets)
        rest = logp - np.bincount(track_of_step(steps), found.step_logp, len(logp))
        found.step_logp[steps.offsets[1:][counts > 0] - 1] += rest[counts > 0]
    return found


def detail(name: Detail, p: Parameters, steps: Steps, settings: Array) -> Array:
    """One of the by-products that `Details` describes."""
    return getattr(details([name], p, steps, settings), name)


def last_states(steps: Steps, beliefs: Array, ends: Array) -> Array:
    """Shape (track, state or class), from those two details. A class lasts for its whole track."""
    counts = np.diff(steps.offsets)
    last = beliefs[steps.offsets[1:] + np.arange(len(counts)), LOG_WEIGHT]
    return softmax(np.where(counts[:, None], last, ends[:, FIRST]) + ends[:, LAST], axis=1)
