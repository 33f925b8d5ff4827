"""The transform of `_any_switches` for two states, in closed form.

With m and h half the sum and half the difference of the exponents, f the two flows between the
states, and w = h^2 + f_01 f_10:

    expm = c I + s [[h, f_01], [f_10, -h]],    c = e^m cosh(sqrt w),    s = e^m sinh(sqrt w) / sqrt w

Its error is absolute, so it serves untilted contours only.
"""

import math
from typing import TypeAlias

from ...lanes._rows import RATE, TRANSITION
from ...native._compile import hot, inline
from ...native._simd import Array, Vec, any_lane, splat, total, where
from ...native._special import cis, exp
from ._transform import Contour, exponent, pull_back_exponent

Complex: TypeAlias = tuple[Vec, Vec]
_C, _S, _SLOPE, _STAY_0, _STAY_1, KEPT = range(6)
_SMALL, _TERMS = 0.01, 6  # where |w| is under the first, a series with so many terms is exact


@inline
def _times(a: Complex, b: Complex) -> Complex:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@inline
def _mix(p: Vec, a: Complex, q: Vec, b: Complex) -> Complex:
    return p * a[0] + q * b[0], p * a[1] + q * b[1]


@inline
def _choose(mask: Vec, a: Complex, b: Complex) -> Complex:
    return where(mask, a[0], b[0]), where(mask, a[1], b[1])


@inline
def _read(parts: Array) -> Complex:
    return parts[0], parts[1]


@inline
def _exp(x: Complex) -> Complex:
    size, (cos, sin) = exp(x[0]), cis(x[1] * (0.5 / math.pi))
    return size * cos, size * sin


@inline
def _hyperbolic(m: Complex, w: Complex) -> tuple[Complex, Complex, Complex]:
    """c, s, and the slope of s in w."""
    size = math.sqrt(w[0] * w[0] + w[1] * w[1])
    major = math.sqrt(0.5 * (size + abs(w[0])))
    inverse = 1.0 / (major * size)
    minor = 0.5 * w[1] * size * inverse
    root = _choose(w[0] > 0.0, (major, minor), (minor, major))  # either sign will do
    over_root = root[0] * major * inverse, -root[1] * major * inverse
    up, down = _exp(_mix(1.0, m, 1.0, root)), _exp(_mix(1.0, m, -1.0, root))
    c, s = _mix(0.5, up, 0.5, down), _times(_mix(0.5, up, -0.5, down), over_root)
    slope = _times(_mix(0.5, c, -0.5, s), _times(over_root, over_root))
    small = size < _SMALL
    if any_lane(small):
        term = near_c = near_s = _exp(m)  # e^m w^k / (2 k + 1)!
        near_slope = splat(0.0), splat(0.0)
        for k in range(1, _TERMS):
            term = _mix(1 / (2 * k * (2 * k + 1)), term, 0.0, term)
            near_slope = _mix(1.0, near_slope, float(k), term)
            term = _times(term, w)
            near_c, near_s = _mix(1.0, near_c, 2.0 * k + 1, term), _mix(1.0, near_s, 1.0, term)
        c, s = _choose(small, near_c, c), _choose(small, near_s, s)
        slope = _choose(small, near_slope, slope)
    return c, s, slope


@hot
def transform(
    contour: Contour, k: Vec, block: Array, kept: Array, gradient: Array, backward: bool
) -> None:
    """Write the transform to `block` or, going backward, pull the adjoint `block` into `gradient`.

    `kept` (KEPT, 2) carries the exponentials from the first call to the second.
    """
    theta, tau = contour.theta, contour.tau
    out = tau * theta[RATE, 0] * theta[TRANSITION, 1]
    back = tau * theta[RATE, 1] * theta[TRANSITION + 1, 0]
    x0, x1 = exponent(contour, 0, k), exponent(contour, 1, k)
    m, h = _mix(0.5, x0, 0.5, x1), _mix(0.5, x0, -0.5, x1)
    w = h[0] * h[0] - h[1] * h[1] + out * back, 2.0 * h[0] * h[1]
    if not backward:
        c, s, slope = _hyperbolic(m, w)
        stay_0, stay_1, sh = _exp(x0), _exp(x1), _times(s, h)
        for part in range(2):
            kept[_C, part], kept[_S, part], kept[_SLOPE, part] = c[part], s[part], slope[part]
            kept[_STAY_0, part], kept[_STAY_1, part] = stay_0[part], stay_1[part]
            block[0, 0, part] = c[part] + sh[part] - stay_0[part]
            block[1, 1, part] = c[part] - sh[part] - stay_1[part]
            block[0, 1, part], block[1, 0, part] = out * s[part], back * s[part]
        return
    c, s, slope = _read(kept[_C]), _read(kept[_S]), _read(kept[_SLOPE])
    stay_0, stay_1 = _read(kept[_STAY_0]), _read(kept[_STAY_1])
    b00, b01, b10, b11 = (
        _read(block[0, 0]),
        _read(block[0, 1]),
        _read(block[1, 0]),
        _read(block[1, 1]),
    )
    c_bar, sh_bar = _mix(1.0, b00, 1.0, b11), _mix(1.0, b00, -1.0, b11)
    s_bar = _mix(1.0, _times(sh_bar, h), 1.0, _mix(out, b01, back, b10))
    m_bar = _mix(1.0, _times(c_bar, c), 1.0, _times(s_bar, s))
    w_bar = _mix(0.5, _times(c_bar, s), 1.0, _times(s_bar, slope))
    h_bar = _mix(1.0, _times(sh_bar, s), 2.0, _times(w_bar, h))
    real, imag = _mix(1.0, _mix(0.5, m_bar, 0.5, h_bar), -1.0, _times(b00, stay_0))
    pull_back_exponent(contour, 0, k, real, imag, gradient)
    real, imag = _mix(1.0, _mix(0.5, m_bar, -0.5, h_bar), -1.0, _times(b11, stay_1))
    pull_back_exponent(contour, 1, k, real, imag, gradient)
    out_bar = tau * total(_times(b01, s)[0] + back * w_bar[0])
    back_bar = tau * total(_times(b10, s)[0] + out * w_bar[0])
    gradient[RATE, 0] += out_bar * theta[TRANSITION, 1]
    gradient[RATE, 1] += back_bar * theta[TRANSITION + 1, 0]
    gradient[TRANSITION, 1] += out_bar * theta[RATE, 0]
    gradient[TRANSITION + 1, 0] += back_bar * theta[RATE, 1]
