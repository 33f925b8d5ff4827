"""Tracks as every family takes them."""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .native._addresses import Form, floats, optional, shared_or_each
from .native._simd import Array


class Steps(NamedTuple):
    """Tracks laid end to end."""

    # (step,) on a line, and otherwise (step, axis). Compiled code takes them flat.
    increments: Annotated[Array, floats("step_and_axis")]
    axes: Annotated[Array, Form("int64", ("one",))]
    intervals: Annotated[Array, floats("step")]
    errors: Annotated[Array, optional("point")]  # each point's known localisation error
    offsets: Annotated[Array, Form("int64", ("edge",))]  # each track's first step, then the total
    groups: Annotated[Array, Form("int64", ("track",))]
    # The time before each point that it is the mean of. The paper's kernels take one for all tracks.
    exposure: Annotated[Array, shared_or_each("track")]
    # The rest matter only with off-rates.
    frames: Annotated[Array, shared_or_each("track")]  # the frame interval
    censored: Annotated[Array, Form("int64", ("track",), (1,))]
    # Tracks with fewer points were discarded.
    shortest: Annotated[Array, Form("int64", ("track",), (1,))]
    # Where runs have their own velocity: the steps after which each of a state's slots empties into the
    # next. The first is 1, each divides the next, and the oldest slot has none.
    periods: Annotated[Array, Form("int64", ("period",))]


def row(parameter: Array, group: Array | int) -> Array:
    """A group's entry of a parameter whose leading axis may be shared."""
    return parameter[np.minimum(group, len(parameter) - 1)]


def track_of_step(steps: Steps) -> Array:
    return np.repeat(np.arange(len(steps.groups)), np.diff(steps.offsets))


def first_points(steps: Steps) -> Array:
    """Each track's first point, then the total."""
    return steps.offsets + np.arange(len(steps.offsets))


def time_at_points(steps: Steps) -> Array:
    """Shape (point,): each stands for half of the interval on either side of it."""
    before = np.insert(steps.intervals, steps.offsets[:-1], 0.0)
    return (before + np.append(before[1:], 0.0)) / 2


def by_axis(steps: Steps) -> Array:
    """The increments, with shape (step, axis) on a line too."""
    return steps.increments.reshape(-1, steps.axes[0])


def lengths(vectors: Array) -> Array:
    """Of an array (count,) or (count, axis)."""
    return abs(vectors) if vectors.ndim == 1 else np.sqrt(np.einsum("ij,ij->i", vectors, vectors))


def sums_by_track(steps: Steps, values: Array) -> Array:
    """Along a first axis of steps."""
    sums = np.zeros((len(steps.groups), *values.shape[1:]))
    np.add.at(sums, track_of_step(steps), values)
    return sums


def steps_of(
    increments: ArrayLike,
    intervals: ArrayLike,
    errors: ArrayLike,
    offsets: ArrayLike,
    groups: ArrayLike = 0,
    *,
    exposure: ArrayLike = 0.0,
    frames: ArrayLike = 1.0,
    censored: ArrayLike = False,
    shortest: ArrayLike = 1,
    periods: ArrayLike = (1, 3, 9),
) -> Steps:
    """Steps from array-likes. One interval may stand for all steps, and one value for all tracks."""
    increments, offsets = np.ascontiguousarray(increments, float), np.array(offsets, np.int64)
    return Steps(
        increments=increments,
        axes=np.array(increments.shape[1:] or [1], np.int64),
        intervals=np.ascontiguousarray(np.broadcast_to(intervals, len(increments)), np.float64),
        errors=np.ascontiguousarray(errors, np.float64),
        offsets=offsets,
        groups=np.ascontiguousarray(np.broadcast_to(groups, len(offsets) - 1), np.int64),
        exposure=np.array(exposure, np.float64, ndmin=1),
        frames=np.array(frames, np.float64, ndmin=1),
        censored=np.array(censored, np.int64, ndmin=1),
        shortest=np.array(shortest, np.int64, ndmin=1),
        periods=np.array(periods, np.int64),
    )
