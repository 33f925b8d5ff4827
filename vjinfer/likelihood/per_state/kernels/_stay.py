"""The no-switch term that all kernels share: exp(-rate t) N(z; v t, s^2 + 2 D t).

An exposure shortens both times in the normal density, as `_exposure` describes.
"""

import math

from ...lanes._rows import DIFFUSION, RATE, VELOCITY
from ...native._compile import inline
from ...native._simd import Vec, prefetch, vectors
from .._layout import CURVATURE, INTERVAL, LOG_SCALE, SHIFT, SLOPE, VALUE, VARIANCE, Batch
from ._exposure import share_of, spreading

LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)


@inline
def hermite(y: Vec) -> tuple[Vec, Vec, Vec]:
    """He_2, He_3 and He_4. The p-th derivative of the normal density is (-1)^p He_p times it."""
    second = y * y - 1.0
    third = y * (second - 2.0)
    return second, third, y * third - 3.0 * second


@inline
def _times(batch: Batch, t: int) -> tuple[Vec, Vec, Vec]:
    """The interval, and how much of it counts for drift and for diffusion."""
    tau, f = vectors(batch.data)[t, INTERVAL], share_of(batch, t)
    return tau, tau * (1.0 - 0.5 * f), tau * spreading(f)


@inline
def evaluate(batch: Batch, t: int) -> None:
    n, terms, notes = batch.n, vectors(batch.terms), vectors(batch.notes)
    theta, argument = vectors(batch.parameters), vectors(batch.argument)
    tau, drifting, diffusing = _times(batch, t)
    for i in range(n):
        precision = 1.0 / math.sqrt(argument[VARIANCE, i] + 2.0 * diffusing * theta[DIFFUSION, i])
        x = (argument[SHIFT, i] - drifting * theta[VELOCITY, i]) * precision
        notes[t, n, i, 0] = x
        terms[t, n, i, LOG_SCALE] = -0.5 * x * x - tau * theta[RATE, i] - LOG_SQRT_2PI
        terms[t, n, i, VALUE] = precision
        if batch.correlated:
            terms[t, n, i, SLOPE] = -x * precision * precision
            terms[t, n, i, CURVATURE] = (x * x - 1.0) * precision * precision * precision


@inline
def pull_back(batch: Batch, t: int) -> None:
    """Start the adjoint of the kernel's argument, which the other terms add to."""
    n, adjoint = batch.n, vectors(batch.term_adjoint)
    gradient, out = vectors(batch.gradient), vectors(batch.argument_adjoint)
    tau, drifting, diffusing = _times(batch, t)
    for i in range(n):
        x, precision = vectors(batch.notes)[t, n, i, 0], vectors(batch.terms)[t, n, i, VALUE]
        prefetch(vectors(batch.notes)[t, n, i], -vectors(batch.notes)[0].size)
        h2, h3, h4 = hermite(x)
        b0 = adjoint[n, i, VALUE] * precision
        level, first, second = b0, b0 * x, b0 * h2
        if batch.correlated:
            b1 = -adjoint[n, i, SLOPE] * precision * precision
            b2 = adjoint[n, i, CURVATURE] * precision * precision * precision
            level += b1 * x + b2 * h2
            first += b1 * h2 + b2 * h3
            second += b1 * h3 + b2 * h4
        first *= precision
        second *= precision * precision
        out[SHIFT, i] = -first
        out[VARIANCE, i] = 0.5 * second
        gradient[VELOCITY, i] += drifting * first
        gradient[DIFFUSION, i] += diffusing * second
        gradient[RATE, i] -= tau * level
