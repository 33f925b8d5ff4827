"""Tracks as every family takes them."""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .native._addresses import Form, floats, optional, shared_or_each
from .native._simd import Array


class Steps(NamedTuple):
    """Tracks laid end to end."""

    increments: Annotated[Array, floats("step")]
    intervals: Annotated[Array, floats("step")]
    errors: Annotated[Array, optional("point")]  # each point's known localisation error
    offsets: Annotated[Array, Form("int64", ("edge",))]  # each track's first step, then the total
    groups: Annotated[Array, Form("int64", ("track",))]
    exposure: Annotated[Array, floats("one")]  # the time before each point that it is the mean of
    # The rest matter only with off-rates.
    frames: Annotated[Array, shared_or_each("track")]  # the frame interval
    censored: Annotated[Array, Form("int64", ("track",), (1,))]
    shortest: Annotated[Array, Form("int64", ("one",))]  # tracks with fewer points were discarded


def row(parameter: Array, group: Array | int) -> Array:
    """A group's entry of a parameter whose leading axis may be shared."""
    return parameter[np.minimum(group, len(parameter) - 1)]


def track_of_step(steps: Steps) -> Array:
    return np.repeat(np.arange(len(steps.groups)), np.diff(steps.offsets))


def steps_of(
    increments: ArrayLike,
    intervals: ArrayLike,
    errors: ArrayLike,
    offsets: ArrayLike,
    groups: ArrayLike = 0,
    *,
    exposure: float = 0.0,
    frames: ArrayLike = 1.0,
    censored: ArrayLike = False,
    shortest: int = 1,
) -> Steps:
    """Steps from array-likes. One interval, group, frame or flag may stand for all."""
    increments, offsets = np.ascontiguousarray(increments, float), np.array(offsets, np.int64)
    return Steps(
        increments=increments,
        intervals=np.ascontiguousarray(np.broadcast_to(intervals, increments.shape), np.float64),
        errors=np.ascontiguousarray(errors, np.float64),
        offsets=offsets,
        groups=np.ascontiguousarray(np.broadcast_to(groups, len(offsets) - 1), np.int64),
        exposure=np.array([exposure], np.float64),
        frames=np.array(frames, np.float64, ndmin=1),
        censored=np.array(censored, np.int64, ndmin=1),
        shortest=np.array([shortest], np.int64),
    )
