"""Exponentials of small complex matrices, one to a lane, by scaling and squaring.

`work` is an array (SLOTS, 2, size, size) of Vec; its second axis is real and imaginary part.
"""

import math

from ...native._compile import hot, inline
from ...native._simd import LANES, Array, lane, maximum, splat

MATRIX, DIRECTION, SLOTS = 0, 1, 6
_DEGREE, _RADIUS = 12, 0.35  # the Taylor series is exact to rounding within this norm


@hot
def clear(work: Array, slot: int, n: int, diagonal: float) -> None:
    for i in range(n):
        for j in range(n):
            work[slot, 0, i, j] = splat(diagonal if i == j else 0.0)
            work[slot, 1, i, j] = splat(0.0)


@inline
def _multiply(work: Array, n: int, out: int, a: int, b: int, factor: float, add: bool) -> None:
    for i in range(n):
        for j in range(n):
            real = imag = splat(0.0)
            for k in range(n):
                ar, ai = work[a, 0, i, k], work[a, 1, i, k]
                br, bi = work[b, 0, k, j], work[b, 1, k, j]
                real += ar * br - ai * bi
                imag += ar * bi + ai * br
            work[out, 0, i, j] = factor * real + work[out, 0, i, j] if add else factor * real
            work[out, 1, i, j] = factor * imag + work[out, 1, i, j] if add else factor * imag


@hot
def exponential(work: Array, n: int, differentiate: bool) -> tuple[int, int]:
    """The slots that hold expm(MATRIX) and, if asked for, its derivative along DIRECTION."""
    norms = splat(_RADIUS)
    for i in range(n):
        row = splat(0.0)
        for j in range(n):
            row += abs(work[MATRIX, 0, i, j]) + abs(work[MATRIX, 1, i, j])
        norms = maximum(norms, row)
    norm = _RADIUS
    for b in range(LANES):
        norm = max(norm, lane(norms, b))
    squarings = math.ceil(math.log2(min(norm, 1e30) / _RADIUS))
    step = 0.5**squarings
    value, change, next_value, next_change = 2, 3, 4, 5
    clear(work, value, n, 1.0)
    clear(work, change, n, 0.0)
    for stage in range(_DEGREE + squarings):
        summing = stage < _DEGREE
        left, left_change = (MATRIX, DIRECTION) if summing else (value, change)
        factor = step / (_DEGREE - stage) if summing else 1.0
        if differentiate:
            _multiply(work, n, next_change, left_change, value, factor, False)
            _multiply(work, n, next_change, left, change, factor, True)
        _multiply(work, n, next_value, left, value, factor, False)
        if summing:
            for i in range(n):
                work[next_value, 0, i, i] += 1.0
        value, change, next_value, next_change = next_value, next_change, value, change
    return value, change
