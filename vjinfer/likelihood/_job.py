"""One evaluation of the likelihood, as a table of addresses that crosses a C boundary.

Callers reach the compiled code through a single pointer, so PyTensor and nutpie never link or
recompile it, and a thread can be started on it directly.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic, register_jitable

from ._compile import compiled
from ._simd import Array

MAX_SWITCHES, CORRELATED, THREADS = range(3)  # fields of `options`


class Job(NamedTuple):
    """Contiguous arrays. Outputs that are not wanted have size 0; the others start as zeros.

    A parameter's leading axis has length 1 when it is shared.
    """

    velocities: Array  # (group, n)
    rates: Array  # (group, n)
    transitions: Array  # (group, n, n)
    sigma: Array  # (track,)
    diffusion: Array  # (group, n)
    outliers: Array  # (2,) chance and scale
    increments: Array  # (step,) all tracks, end to end
    intervals: Array  # (step,)
    errors: Array  # (step + track,) each point's known error; size 0 if there are none
    offsets: Array  # (track + 1,) integers: each track's first step
    groups: Array  # (track,) integers
    options: Array  # (3,) integers
    weights: Array  # (track,) the gradient is that of the weighted sum; size 0 for no gradient
    logp: Array  # (track,)
    d_velocities: Array
    d_rates: Array
    d_transitions: Array
    d_sigma: Array
    d_diffusion: Array
    d_outliers: Array
    step_logp: Array  # (step,) each step given its past
    beliefs: Array  # (step + track, 3, n) at each point, given the points up to it
    scores: Array  # (step, n + 2, n) the log of each term; asking makes the filter keep best paths
    smoothed: Array  # (step + track, n + 1) each state's chance at a point; last, an outlier's


@register_jitable
def describe(table: Array, row: int, array: Array) -> None:
    """Enter a contiguous array in the table: its address, then its shape."""
    table[row, 0] = array.ctypes.data
    for axis in range(array.ndim):
        table[row, 1 + axis] = array.shape[axis]


@intrinsic
def _to_pointer(context: Any, address: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(types.voidptr))

    return types.voidptr(types.int64), lower


to_pointer: Any = _to_pointer


@compiled
def _floats_1(row: Array) -> Array:
    return numba.carray(to_pointer(row[0]), (row[1],), np.float64)


@compiled
def floats_2(row: Array) -> Array:
    return numba.carray(to_pointer(row[0]), (row[1], row[2]), np.float64)


@compiled
def floats_3(row: Array) -> Array:
    return numba.carray(to_pointer(row[0]), (row[1], row[2], row[3]), np.float64)


@compiled
def integers(row: Array) -> Array:
    return numba.carray(to_pointer(row[0]), (row[1],), np.int64)


ROWS = len(Job._fields)


@compiled
def unpack(t: Array) -> Job:
    """The job that `describe` entered in the first ROWS rows of a table."""
    f1, f2, f3 = _floats_1, floats_2, floats_3
    return Job(
        f2(t[0]), f2(t[1]), f3(t[2]), f1(t[3]), f2(t[4]), f1(t[5]),
        f1(t[6]), f1(t[7]), f1(t[8]), integers(t[9]), integers(t[10]), integers(t[11]),
        f1(t[12]), f1(t[13]),
        f2(t[14]), f2(t[15]), f3(t[16]), f1(t[17]), f2(t[18]), f1(t[19]),
        f1(t[20]), f3(t[21]), f3(t[22]), f2(t[23]),
    )  # fmt: skip
