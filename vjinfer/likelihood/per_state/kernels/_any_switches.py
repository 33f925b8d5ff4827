"""The transform of frames with any number of switches: expm(diag(x) + t Q_offdiagonal) - exp(x).

The subtracted diagonal is the no-switch term, which `_stay` evaluates exactly.
"""

import math

from ...lanes._rows import RATE, TRANSITION
from ...native._compile import hot, inline
from ...native._simd import Array, Vec, splat, total, vectors
from ...native._special import cis, exp
from ._expm import DIRECTION, MATRIX, exponential
from ._transform import Contour, exponent, pull_back_exponent


@inline
def _flow(contour: Contour, i: int, j: int) -> float:
    return contour.tau * contour.theta[RATE, i] * contour.theta[TRANSITION + i, j]


@hot
def log_scales(contour: Contour, scratch: Array, out: Array) -> None:
    """Write the dominant eigenvalue at k = 0, to within 1, for every row.

    A number exceeds it exactly when Gaussian elimination on (number - matrix) has positive pivots.
    """
    n, low, high = len(out), -math.inf, -math.inf
    for i in range(n):
        diagonal = exponent(contour, i, 0.0)[0]
        low, high = max(low, diagonal), max(high, diagonal + contour.tau * contour.theta[RATE, i])
    a = scratch[MATRIX, 0]
    for _ in range(100):
        if contour.tilt == 0 or high - low < 1:
            break
        middle, exceeds = 0.5 * (low + high), True
        for i in range(n):
            for j in range(n):
                a[i, j, 0] = -_flow(contour, i, j)
            a[i, i, 0] = middle - exponent(contour, i, 0.0)[0]
        for p in range(n):
            exceeds = exceeds and a[p, p, 0] > 0
            for i in range(p + 1, n):
                for j in range(p + 1, n):
                    a[i, j, 0] -= a[i, p, 0] * a[p, j, 0] / a[p, p, 0]
        low, high = (low, middle) if exceeds else (middle, high)
    for i in range(n):
        out[i] = high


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
    """Write the transform to `block` or, going backward, pull the adjoint `block` into `gradient`.

    The adjoint of expm at A is the derivative of expm at the transpose of A, along the adjoint.
    """
    n, work = len(scales), vectors(scratch)
    for i in range(n):
        for j in range(n):
            flow = _flow(contour, j, i) if backward else _flow(contour, i, j)
            work[MATRIX, 0, i, j], work[MATRIX, 1, i, j] = splat(flow), splat(0.0)
            if backward:
                work[DIRECTION, 0, i, j], work[DIRECTION, 1, i, j] = block[i, j, 0], block[i, j, 1]
        real, imag = exponent(contour, i, k)
        work[MATRIX, 0, i, i], work[MATRIX, 1, i, i] = real - scales[i], imag
    value, change = exponential(work, n, backward)
    for i in range(n):
        size = exp(work[MATRIX, 0, i, i])
        cos, sin = cis(work[MATRIX, 1, i, i] * (0.5 / math.pi))
        cos, sin = size * cos, size * sin
        if not backward:
            for j in range(n):
                block[i, j, 0], block[i, j, 1] = work[value, 0, i, j], work[value, 1, i, j]
            block[i, i, 0] -= cos
            block[i, i, 1] -= sin
            continue
        real = work[change, 0, i, i] - (block[i, i, 0] * cos - block[i, i, 1] * sin)
        imag = work[change, 1, i, i] - (block[i, i, 0] * sin + block[i, i, 1] * cos)
        pull_back_exponent(contour, i, k, real, imag, gradient)
        for j in range(n):
            if j != i:
                adjoint = contour.tau * total(work[change, 0, i, j])
                gradient[RATE, i] += adjoint * contour.theta[TRANSITION + i, j]
                gradient[TRANSITION + i, j] += adjoint * contour.theta[RATE, i]
