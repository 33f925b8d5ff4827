"""The transform of frames with one or two switches, as a sum over paths i, j and i, j, m.

With e[...] a divided difference of exp, and y = -rate t the exponents at c = 0:

    one switch:     p_ij rate_i t e[x_i, x_j]
    two or more:    p_ij p_jm rate_i rate_j t^2 e[y_i, y_j, 0] e[x_i, x_j, x_m] / e[y_i, y_j, y_m]

A divided difference is the corner of the exponential of a bidiagonal matrix. That form has no
special cases, whatever velocities or rates are tied.
"""

import math

from ...lanes._rows import RATE, TRANSITION
from ...native._compile import hot, inline
from ...native._simd import Array, Vec, lane, lane_numbers, splat, total, vectors, where
from ._expm import DIRECTION, MATRIX, clear, exponential
from ._transform import Contour, exponent, pull_back_exponent

Path = tuple[int, int, int]  # the last state repeats on a path with one switch


@inline
def _chance(theta: Array, path: Path) -> float:
    i, j, m = path
    return theta[TRANSITION + i, j] * (1.0 if m == j else theta[TRANSITION + j, m])


@inline
def _tops(contour: Contour, path: Path) -> tuple[float, float]:
    """The largest x at k = 0, and the largest y in the denominator (0 where there is none)."""
    top, rest = -math.inf, -math.inf
    for state in path:
        top = max(top, exponent(contour, state, 0.0)[0])
        rest = max(rest, -contour.tau * contour.theta[RATE, state])
    return top, 0.0 if path[1] == path[2] else rest


@inline
def _divided_difference(work: Array, size: int, backward: bool) -> tuple[Vec, Vec, int]:
    """e[diagonal of MATRIX], and the slot whose diagonal holds its partial derivatives."""
    for i in range(size - 1):
        work[MATRIX, 0, i, i + 1] = splat(1.0)
    clear(work, DIRECTION, size, 0.0)
    work[DIRECTION, 0, size - 1, 0] = splat(1.0)
    value, change = exponential(work, size, backward)
    return work[value, 0, 0, size - 1], work[value, 1, 0, size - 1], change


@hot
def log_scales(contour: Contour, out: Array) -> None:
    """Write the log size of each row's largest path."""
    n = len(out)
    for i in range(n):
        out[i] = -math.inf
        for j in range(n):
            for m in range(n):
                if _chance(contour.theta, (i, j, m)) > 0:
                    top, rest = _tops(contour, (i, j, m))
                    out[i] = max(out[i], top - rest)


@hot
def transform(
    contour: Contour,
    k: Vec,
    scales: Array,
    scratch: Array,
    block: Array,
    gradient: Array,
    backward: bool,
) -> None:
    """Write the transform to `block` or, going backward, pull the adjoint `block` into `gradient`."""
    n, work, theta, tau = len(scales), vectors(scratch), contour.theta, contour.tau
    if not backward:
        for index in range(n * n):
            block[index // n, index % n, 0] = block[index // n, index % n, 1] = splat(0.0)
    for index in range(n**3):
        path = i, j, m = index // (n * n), index // n % n, index % n
        if _chance(theta, path) == 0:
            continue
        size = 2 if m == j else 3
        top, rest = _tops(contour, path)
        weight = _chance(theta, path) * theta[RATE, i] * tau * math.exp(top - rest - scales[i])
        clear(work, MATRIX, size, 0.0)
        for p in range(size):
            real, imag = exponent(contour, path[p], k)
            work[MATRIX, 0, p, p], work[MATRIX, 1, p, p] = real - top, imag
        real, imag, change = _divided_difference(work, size, backward)
        partials = (
            (work[change, 0, 0, 0], work[change, 1, 0, 0]),
            (work[change, 0, 1, 1], work[change, 1, 1, 1]),
            (work[change, 0, size - 1, size - 1], work[change, 1, size - 1, size - 1]),
        )
        ratio = splat(1.0)
        if size == 3:  # lane 0 holds the numerator e[y_i, y_j, 0], lane 1 the denominator
            clear(work, MATRIX, size, 0.0)
            for p in range(size):
                y = -tau * theta[RATE, path[p]]
                work[MATRIX, 0, p, p] = where(lane_numbers() < 1, y if p < 2 else 0.0, y - rest)
            ratio, _, change = _divided_difference(work, size, backward)
            weight *= theta[RATE, j] * tau * lane(ratio, 0) / lane(ratio, 1)
        if not backward:
            block[i, m, 0] += weight * real
            block[i, m, 1] += weight * imag
            continue
        br, bi = weight * block[i, m, 0], weight * block[i, m, 1]
        adjoint = total(br * real - bi * imag)  # the adjoint of log(weight)
        for p in range(size):
            pr, pi = partials[p]
            pull_back_exponent(contour, path[p], k, br * pr - bi * pi, br * pi + bi * pr, gradient)
            if p < size - 1:
                link = TRANSITION + path[p], path[p + 1]
                gradient[link] += adjoint / theta[link]
                gradient[RATE, path[p]] += adjoint / theta[RATE, path[p]]
            if size == 3:
                slopes = work[change, 0, p, p] / ratio
                gradient[RATE, path[p]] += (
                    adjoint * tau * (lane(slopes, 1) - (p < 2) * lane(slopes, 0))
                )
