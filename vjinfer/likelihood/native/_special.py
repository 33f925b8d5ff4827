"""Branch-free special functions of a Vec, accurate to a few units of rounding."""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev

from ._compile import inline
from ._simd import (
    Array,
    Vec,
    exponent_plus_2_52,
    low_bits_to_exponent,
    mantissa,
    maximum,
    polynomial,
    where,
)

_ROUNDER = 1.5 * 2.0**52  # adding this rounds a double to a whole number
_LN2_HIGH = 726817 / 2**20  # few enough bits that its multiples are exact
_LN2_LOW = 4.7493250390316726e-07
_MILLS_CENTRE = 5.0


def _mills_target(y: Array) -> Array:
    """(t + c) R(t) at t = c (1 + y) / (1 - y), which is smooth on -1 <= y <= 1."""
    t = _MILLS_CENTRE * (1 + y) / (1 - y)
    fraction = t
    for depth in range(600, 0, -1):
        fraction = t + depth / fraction
    near = [
        math.sqrt(math.pi / 2) * math.erfc(x / 2**0.5) * math.exp(min(x, 2) ** 2 / 2) for x in t
    ]
    return (t + _MILLS_CENTRE) * np.where(t < 1.5, near, 1 / fraction)


_NODES = chebyshev.chebpts1(200)
_mills_series = polynomial(
    chebyshev.cheb2poly(chebyshev.chebfit(_NODES, _mills_target(_NODES), 21))
)
# Taylor's series, economised on the range that is left once powers of two are taken out.
_EXP_TERMS = Polynomial([1 / math.factorial(k) for k in range(1, 16)])
_EXP_TERMS = _EXP_TERMS.convert([-0.35, 0.35], Chebyshev).truncate(10).convert(kind=Polynomial)
_exp_series = polynomial([1.0, *_EXP_TERMS.coef])
_atanh_series = polynomial([2 / (2 * k + 1) for k in range(10)])
_cos_series = polynomial([(-1) ** k / math.factorial(2 * k) for k in range(9)])
_sin_series = polynomial([(-1) ** k / math.factorial(2 * k + 1) for k in range(8)])


@inline
def exp(x: Vec) -> Vec:
    """exp(x) for x < 709. Below exp(-300) it is 0, which keeps products out of slow subnormals."""
    rounded = x * (1 / math.log(2)) + (_ROUNDER + 1023)
    k = rounded - (_ROUNDER + 1023)
    value = _exp_series(x - k * _LN2_HIGH - k * _LN2_LOW) * low_bits_to_exponent(rounded)
    return where(x < -300.0, 0.0, value)


@inline
def log(x: Vec) -> Vec:
    """log(x) for positive, normal x."""
    m = mantissa(x)
    high = m > math.sqrt(2.0)
    m = where(high, 0.5 * m, m)
    k = exponent_plus_2_52(x) - where(high, 2.0**52 + 1022, 2.0**52 + 1023)
    ratio = (m - 1.0) / (m + 1.0)
    return k * math.log(2) + ratio * _atanh_series(ratio * ratio)


@inline
def mills(t: Vec) -> Vec:
    """R(t) = sqrt(pi / 2) erfcx(t / sqrt(2)), the normal tail over the normal density; t >= 0."""
    inverse = 1.0 / (t + _MILLS_CENTRE)
    return _mills_series(1.0 - (2 * _MILLS_CENTRE) * inverse) * inverse


@inline
def cis(turns: Vec) -> tuple[Vec, Vec]:
    """Cosine and sine of 2 pi turns."""
    quarter = (turns - ((turns + _ROUNDER) - _ROUNDER)) * (math.pi / 2)
    c, s = _cos_series(quarter * quarter), quarter * _sin_series(quarter * quarter)
    c, s = c * c - s * s, 2.0 * c * s
    return c * c - s * s, 2.0 * c * s


@inline
def minimum(a: Vec, b: Vec) -> Vec:
    return -maximum(-a, -b)
