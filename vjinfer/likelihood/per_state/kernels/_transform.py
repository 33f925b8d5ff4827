"""What the two Fourier kernels share: the exponent of a frame spent in one state.

    x_i = t (-rate_i + c (v_i - centre) + c^2 D_i),    c = tilt - i k

A kernel's transform is E[exp(c displacement)] for frames that switch. The real part `tilt` is 0
except in the tails, where it moves the contour to the saddle point. An exposure scales v and D, and
shifts each term.
"""

import math
from typing import NamedTuple

from ...lanes._rows import DIFFUSION, RATE, VELOCITY
from ...native._compile import hot, inline
from ...native._simd import Array, Vec, total
from ...native._special import cis
from ._exposure import lag, narrowing, pull_back_lag, slope, spreading


class Contour(NamedTuple):
    """One parameter table, one interval, and the line in the complex plane to integrate along."""

    theta: Array
    tau: float
    centre: float  # a velocity taken out of all states, to keep exponents small
    tilt: float
    share: float  # of the interval that is exposed


class Reach(NamedTuple):
    """Where frames that switch can end up, before any noise."""

    centre: float  # of the range of displacements
    span: float  # its length
    least_spread: float  # variance from diffusion
    most_spread: float


@inline
def extremes(row: Array, n: int) -> tuple[int, int]:
    """Where the first n entries of a row are least and greatest."""
    low = high = 0
    for i in range(1, n):
        low = i if row[i] < row[low] else low
        high = i if row[i] > row[high] else high
    return low, high


@inline
def middle_velocity(theta: Array, n: int) -> float:
    slow, fast = extremes(theta[VELOCITY], n)
    return 0.5 * (theta[VELOCITY, slow] + theta[VELOCITY, fast])


@inline
def reach_of(theta: Array, n: int, tau: float, exposure: float) -> Reach:
    (slow, fast), (calm, lively) = extremes(theta[VELOCITY], n), extremes(theta[DIFFUSION], n)
    f = min(exposure / tau, 1.0)
    return Reach(
        middle_velocity(theta, n) * tau * (1 - 0.5 * f),
        (theta[VELOCITY, fast] - theta[VELOCITY, slow]) * tau * narrowing(f),
        2 * tau * spreading(f) * theta[DIFFUSION, calm],
        2 * tau * spreading(f) * theta[DIFFUSION, lively],
    )


@inline
def exponent(contour: Contour, i: int, k: Vec) -> tuple[Vec, Vec]:
    """Real and imaginary part of x_i; k may also be a scalar."""
    theta, tau, centre, tilt, f = contour
    velocity = (theta[VELOCITY, i] - centre) * (1 - slope(f))
    diffusion = theta[DIFFUSION, i] * spreading(f)
    real = tau * (tilt * velocity + (tilt * tilt - k * k) * diffusion - theta[RATE, i])
    return real, -tau * k * (velocity + 2 * tilt * diffusion)


@inline
def pull_back_exponent(
    contour: Contour, i: int, k: Vec, real: Vec, imag: Vec, gradient: Array
) -> None:
    """Add the gradient of Re((real + i imag) x_i), summed over lanes."""
    tau, tilt, f = contour.tau, contour.tilt, contour.share
    curving = total(real * (tilt * tilt - k * k) + 2 * tilt * imag * k)
    gradient[RATE, i] -= tau * total(real)
    gradient[VELOCITY, i] += tau * (1 - slope(f)) * total(real * tilt + imag * k)
    gradient[DIFFUSION, i] += tau * spreading(f) * curving


@inline
def _shift(contour: Contour, i: int, j: int) -> float:
    theta, tau, centre, _, f = contour
    return tau * (0.5 * f - slope(f)) * centre - lag(theta, i, j, tau, f, slope(f))


@inline
def shift_log_scale(contour: Contour, i: int, n: int) -> float:
    """The log of the largest factor that `shift` would put on row i, which it takes out."""
    top = -math.inf
    for j in range(n):
        top = max(top, contour.tilt * _shift(contour, i, j))
    return top


@hot
def shift(
    contour: Contour, k: Vec, block: Array, shifted: Array, gradient: Array, backward: bool
) -> None:
    """Move each term by what the exposure adds to it: multiply `block` by exp(c shift).

    Going backward, `block` is the adjoint of the values `shifted`.
    """
    theta, tau, _, tilt, f = contour
    for i in range(len(block)):
        top = shift_log_scale(contour, i, len(block)) if tilt else 0.0
        for j in range(len(block)):
            real, imag, distance = block[i, j, 0], block[i, j, 1], _shift(contour, i, j)
            if backward:
                even = real * shifted[i, j, 0] - imag * shifted[i, j, 1]
                odd = real * shifted[i, j, 1] + imag * shifted[i, j, 0]
                pull_back_lag(
                    theta, i, j, tau, f, slope(f), -total(even * tilt + odd * k), gradient
                )
            size = math.exp(tilt * distance - top) if tilt else 1.0
            cos, sin = cis(k * (-0.5 / math.pi * distance))
            block[i, j, 0] = size * (real * cos - imag * sin)
            block[i, j, 1] = size * (real * sin + imag * cos)
