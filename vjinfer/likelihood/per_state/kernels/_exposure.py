"""What a camera's exposure does to a frame, for numbers and for lanes alike.

A point is the mean position over the exposure that ends on it. So it lags behind the particle by
b = integral of w dx, where w rises from 0 to 1 during the exposure, and a kernel is the density of
u = displacement - b. Let f be the exposure's share of the interval t.

Without a switch, u has mean v t (1 - f / 2) and variance 2 D t (1 - 2 f / 3). With switches from
i to j, the drift's part of b is replaced by its regression on the drift, for one switch at a
uniform time:

    b = lag_ij + slope (drift - (v_i + v_j) t / 2),    slope = f^2 (1 - f / 2)
    lag_ij = (v_i + v_j) f t / 4 + (v_j - v_i) (f / 4 - f^2 / 6) t / (1 + r^2 / 60)

The last factor, with r = (rate_i + rate_j) f t, evens out the two ends when switches are many.
"""

from typing import TypeVar

from ...lanes._rows import RATE, VELOCITY
from ...native._compile import inline
from ...native._simd import Array, Vec, splat, vectors
from ...native._special import minimum
from .._layout import INTERVAL, Batch

Number = TypeVar("Number", float, Vec)


@inline
def share_of(batch: Batch, t: int) -> Vec:
    """f. Uneven timestamps can make an interval seem a little shorter than the exposure."""
    if batch.exposure == 0:
        return splat(0.0)
    return minimum(batch.exposure / vectors(batch.data)[t, INTERVAL], splat(1.0))


@inline
def slope(f: Number) -> Number:
    return f * f * (1.0 - 0.5 * f)


@inline
def spreading(f: Number) -> Number:
    """The share of diffusion's variance that is left in u."""
    return 1.0 - f * (2 / 3)


@inline
def _lean(f: Number) -> Number:
    return f * (0.25 - f * (1 / 6))


@inline
def _pace(theta: Array, i: int, j: int, exposure: Number) -> tuple[Number, Number]:
    """r, and the factor that it gives."""
    r = (theta[RATE, i] + theta[RATE, j]) * exposure
    return r, 1.0 / (1.0 + r * r * (1 / 60))


@inline
def lag(theta: Array, i: int, j: int, tau: Number, f: Number, along: Number) -> Number:
    """lag_ij - along (v_i + v_j) t / 2. With the slope for `along`, that is minus u's shift."""
    evenness = _pace(theta, i, j, f * tau)[1]
    level = (0.25 * f - 0.5 * along) * (theta[VELOCITY, i] + theta[VELOCITY, j])
    return tau * (level + evenness * _lean(f) * (theta[VELOCITY, j] - theta[VELOCITY, i]))


@inline
def pull_back_lag(
    theta: Array, i: int, j: int, tau: Number, f: Number, along: Number, adjoint: Number,
    gradient: Array,
) -> None:  # fmt: skip
    r, evenness = _pace(theta, i, j, f * tau)
    level, lean = adjoint * tau * (0.25 * f - 0.5 * along), adjoint * tau * evenness * _lean(f)
    gradient[VELOCITY, i] += level - lean
    gradient[VELOCITY, j] += level + lean
    haste = lean * (theta[VELOCITY, i] - theta[VELOCITY, j]) * evenness * r * f * tau * (1 / 30)
    gradient[RATE, i] += haste
    gradient[RATE, j] += haste


@inline
def narrowing(f: float) -> float:
    """At most how much of the range of displacements is covered by u."""
    return 1.0 - slope(f) + 2.0 * max(0.25 * f - 0.5 * slope(f), _lean(f))
