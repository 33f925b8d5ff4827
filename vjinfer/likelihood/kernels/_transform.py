"""What the two Fourier kernels share: the exponent of a frame spent in one state.

    x_i = t (-rate_i + c (v_i - centre) + c^2 D_i),    c = tilt - i k

A kernel's transform is E[exp(c displacement)] for frames that switch. The real part `tilt` is 0
except in the tails, where it moves the contour to the saddle point.
"""

from typing import NamedTuple

from .._layout import DIFFUSION, RATE, VELOCITY
from ..native._compile import inline
from ..native._simd import Array, Vec, total


class Contour(NamedTuple):
    """One parameter table, one interval, and the line in the complex plane to integrate along."""

    theta: Array
    tau: float
    centre: float  # a velocity taken out of all states, to keep exponents small
    tilt: float


@inline
def extremes(row: Array) -> tuple[int, int]:
    """Where a row is least and greatest."""
    low = high = 0
    for i in range(1, len(row)):
        low = i if row[i] < row[low] else low
        high = i if row[i] > row[high] else high
    return low, high


@inline
def middle_velocity(theta: Array) -> float:
    slow, fast = extremes(theta[VELOCITY])
    return 0.5 * (theta[VELOCITY, slow] + theta[VELOCITY, fast])


@inline
def exponent(contour: Contour, i: int, k: Vec) -> tuple[Vec, Vec]:
    """Real and imaginary part of x_i; k may also be a scalar."""
    theta, tau, centre, tilt = contour
    velocity, diffusion = theta[VELOCITY, i] - centre, theta[DIFFUSION, i]
    real = tau * (tilt * velocity + (tilt * tilt - k * k) * diffusion - theta[RATE, i])
    return real, -tau * k * (velocity + 2 * tilt * diffusion)


@inline
def pull_back_exponent(
    contour: Contour, i: int, k: Vec, real: Vec, imag: Vec, gradient: Array
) -> None:
    """Add the gradient of Re((real + i imag) x_i), summed over lanes."""
    tau, tilt = contour.tau, contour.tilt
    gradient[RATE, i] -= tau * total(real)
    gradient[VELOCITY, i] += tau * total(real * tilt + imag * k)
    gradient[DIFFUSION, i] += tau * total(real * (tilt * tilt - k * k) + 2 * tilt * imag * k)
