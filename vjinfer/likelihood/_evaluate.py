"""The likelihood of many tracks, with its gradient and by-products, as functions of arrays."""

from typing import Literal, NamedTuple

import numpy as np
from numba.extending import register_jitable
from numpy.typing import ArrayLike

from ._job import Job, describe
from ._layout import ANY_SWITCHES
from ._native import TABLE_ROWS, run
from ._simd import Array

Detail = Literal["step_logp", "beliefs", "scores", "smoothed"]
NO_OUTLIERS = (0.0, 1.0)
PARAMETER_NDIMS = (2, 2, 3, 1, 2, 1)
TABLE_SHAPE = (TABLE_ROWS, 4)


class Parameters(NamedTuple):
    """Shapes as in `Job`. Also holds a gradient."""

    velocities: Array
    rates: Array
    transitions: Array
    sigma: Array
    diffusion: Array
    outliers: Array


class Steps(NamedTuple):
    """Tracks laid end to end; shapes as in `Job`."""

    increments: Array
    intervals: Array
    errors: Array
    offsets: Array
    groups: Array


def options(max_switches: int | None, noise: str, threads: int = 1) -> Array:
    """The choice of kernel and filter, as the compiled code takes it."""
    if max_switches not in (1, 2, None) or isinstance(max_switches, bool):
        raise ValueError(f"max_switches is {max_switches!r}; use 1, 2, or None for any number.")
    if noise not in ("independent", "correlated"):
        raise ValueError(f"noise is {noise!r}; use 'independent' or 'correlated'.")
    return np.array([max_switches or ANY_SWITCHES, noise == "correlated", threads], dtype=np.int64)


@register_jitable
def _check_shapes(p: Parameters, steps: Steps, weights: Array) -> None:
    """The compiled code does no bounds checks, so nothing reaches it without these."""
    n, tracks, count = p.velocities.shape[1], len(steps.groups), len(steps.increments)
    fits = n > 0 and p.rates.shape[1] == p.diffusion.shape[1] == n
    if not (fits and p.transitions.shape[1] == p.transitions.shape[2] == n):
        raise ValueError("velocities, rates, transitions and diffusion need one entry per state.")
    groups = 1
    for track in range(tracks):
        groups = max(groups, steps.groups[track] + 1)
    for length in (len(p.velocities), len(p.rates), len(p.transitions), len(p.diffusion)):
        fits &= length == 1 or length == groups
    if not (fits and (len(p.sigma) == 1 or len(p.sigma) == tracks) and len(p.outliers) == 2):
        raise ValueError("A parameter's leading axis needs one entry per track.")
    fits = len(steps.intervals) == count and len(steps.offsets) == tracks + 1
    fits = fits and (len(steps.errors) == 0 or len(steps.errors) == count + tracks)
    if not (fits and steps.offsets[-1] == count and (len(weights) == 0 or len(weights) == tracks)):
        raise ValueError("The increments need one entry per step of the tracks.")


@register_jitable
def value_and_gradient(
    p: Parameters, steps: Steps, settings: Array, weights: Array, table: Array
) -> tuple[Array, Parameters]:
    """Each track's log-density, and the gradient of their weighted sum; for Numba and Python.

    Arrays must be contiguous and 64-bit. Empty `weights` skips the gradient. `table` is zeros of
    shape TABLE_SHAPE, but for the rows of any by-products.
    """
    _check_shapes(p, steps, weights)
    logp = np.zeros(len(steps.groups))
    gradient = Parameters(
        np.zeros(p.velocities.shape),
        np.zeros(p.rates.shape),
        np.zeros(p.transitions.shape),
        np.zeros(p.sigma.shape),
        np.zeros(p.diffusion.shape),
        np.zeros(2),
    )
    _describe_parameters(table[:6], p)
    describe(table, 6, steps.increments)
    describe(table, 7, steps.intervals)
    describe(table, 8, steps.errors)
    describe(table, 9, steps.offsets)
    describe(table, 10, steps.groups)
    describe(table, 11, settings)
    describe(table, 12, weights)
    describe(table, 13, logp)
    _describe_parameters(table[14:], gradient)
    run(table)
    return logp, gradient


@register_jitable
def _describe_parameters(rows: Array, p: Parameters) -> None:
    describe(rows, 0, p.velocities)
    describe(rows, 1, p.rates)
    describe(rows, 2, p.transitions)
    describe(rows, 3, p.sigma)
    describe(rows, 4, p.diffusion)
    describe(rows, 5, p.outliers)


def parameters(
    velocities: ArrayLike,
    rates: ArrayLike,
    transitions: ArrayLike,
    sigma: ArrayLike,
    diffusion: ArrayLike = 0.0,
    outliers: ArrayLike = NO_OUTLIERS,
) -> Parameters:
    """Parameters from array-likes, adding the leading axis where it is missing."""
    if np.ndim(diffusion) == 0:
        diffusion = np.full(np.shape(velocities)[-1], diffusion)
    values = velocities, rates, transitions, sigma, diffusion, outliers
    return Parameters(
        *(
            np.array(value, dtype=np.float64, order="C", ndmin=ndim)
            for value, ndim in zip(values, PARAMETER_NDIMS, strict=True)
        )
    )


def steps_of(
    increments: ArrayLike,
    intervals: ArrayLike,
    errors: ArrayLike,
    offsets: ArrayLike,
    groups: ArrayLike = 0,
) -> Steps:
    """Steps from array-likes. One interval or group may stand for all."""
    increments, offsets = np.ascontiguousarray(increments, float), np.array(offsets, np.int64)
    return Steps(
        increments,
        np.ascontiguousarray(np.broadcast_to(intervals, increments.shape), np.float64),
        np.ascontiguousarray(errors, np.float64),
        offsets,
        np.ascontiguousarray(np.broadcast_to(groups, len(offsets) - 1), np.int64),
    )


def log_likelihood(p: Parameters, steps: Steps, settings: Array) -> Array:
    """Shape (track,). Invalid parameters give -inf."""
    return value_and_gradient(p, steps, settings, np.empty(0), np.zeros(TABLE_SHAPE, np.int64))[0]


def gradient(
    p: Parameters, steps: Steps, settings: Array, weights: ArrayLike = 1.0
) -> tuple[Array, Parameters]:
    """Each track's log-density, and the gradient of their weighted sum."""
    weights = np.ascontiguousarray(np.broadcast_to(weights, steps.groups.shape), np.float64)
    return value_and_gradient(p, steps, settings, weights, np.zeros(TABLE_SHAPE, np.int64))


def detail(name: Detail, p: Parameters, steps: Steps, settings: Array) -> Array:
    """One of the by-products that `Job` describes."""
    n, count, tracks = p.velocities.shape[1], len(steps.increments), len(steps.groups)
    shapes = {
        "step_logp": (count,),
        "beliefs": (count + tracks, 3, n),
        "scores": (count, n + 2, n),
        "smoothed": (count + tracks, n + 1),
    }
    out, table = np.zeros(shapes[name]), np.zeros(TABLE_SHAPE, np.int64)
    describe(table, Job._fields.index(name), out)
    logp, _ = value_and_gradient(p, steps, settings, np.ones(tracks * (name == "smoothed")), table)
    if not np.isfinite(logp).all():
        raise ValueError("The tracks have no likelihood under these parameters; check sigma > 0.")
    return out
