"""Frames with one switch: K_ij = p_ij (1 - exp(-rate_i t)) f_ij(z).

With u the share of the frame spent in i, x = (z - v_j t) / s, d = (v_i - v_j) t / s and
L = (rate_j - rate_i) t, the density f_ij and all its derivatives are made of

    J_p = integral over 0 < u < 1 of He_p(x - d u) exp(L u - (x - d u)^2 / 2),

and of U_p, the same with a factor u. J_0 is a difference of two erfcx terms, and the others follow
by parts. That divides by d, so nearly tied velocities take a short quadrature instead.
"""

import math

import numpy as np

from ...lanes._rows import ABSENT, DIFFUSION, RATE, TRANSITION, VELOCITY
from ...native._compile import hot, inline
from ...native._simd import LANES, Array, Vec, any_lane, maximum, prefetch, splat, vectors, where
from ...native._special import exp, mills, minimum
from .._layout import CURVATURE, INTERVAL, LOG_SCALE, SHIFT, SLOPE, VALUE, VARIANCE, Batch
from . import _exposure
from ._stay import LOG_SQRT_2PI, hermite

# Fields of `constants`, an array (CONSTANTS, n, n, LANES) that changes only with the interval.
_LOG_FACTOR, _MEAN_SHARE, _LEAVING_SLOPE, _INVERSE_CHANCE, KNOWN_INTERVAL, CONSTANTS = range(6)
# Fields of a pair's work in the present step. The two Mills ratios first hold their arguments.
_X, _D, _TILT, _INVERSE, _MILLS_0, _MILLS_1, WORK = range(7)
# A pair's notes: J_p at _J + p, U_p at _U + p, and 1 / s.
_J, _U, _PRECISION = 0, 5, 9

_SHORT_RULE, _LONG_RULE = 7, 18
_RULES = [np.polynomial.legendre.leggauss(size) for size in (_SHORT_RULE, _LONG_RULE)]
_NODES = np.concatenate([(nodes + 1) / 2 for nodes, _ in _RULES])
_WEIGHTS = np.concatenate([weights / 2 for _, weights in _RULES])
_TIED = 0.1
_DECAY = 32.0  # the quadrature stops where the integrand has fallen by exp(-_DECAY)


@hot
def _refresh(batch: Batch, constants: Array, t: int) -> None:
    """Recompute the constants of each lane whose interval has changed."""
    theta = batch.parameters
    for b in range(LANES):
        tau = batch.data[t, INTERVAL, b]
        if tau == constants[KNOWN_INTERVAL, 0, 0, b]:
            continue
        constants[KNOWN_INTERVAL, 0, 0, b] = tau
        for i in range(batch.linked):
            leaving = -math.expm1(-theta[RATE, i, b] * tau)
            for j in range(batch.linked):
                tilt = (theta[RATE, j, b] - theta[RATE, i, b]) * tau
                size = abs(tilt)
                mass = -math.expm1(-size) / size if size > 0 else 1.0
                if size < 0.02:
                    lean = tilt / 12 - tilt**3 / 720 + tilt**5 / 30240
                else:
                    lean = math.copysign((1 / mass - 1) / size - 0.5, tilt)
                chance = theta[TRANSITION + i, j, b]
                # exp(L u) is taken relative to its maximum, so `mass` serves for either sign of L.
                factor = math.log(chance * leaving / mass) - LOG_SQRT_2PI
                constants[_LOG_FACTOR, i, j, b] = max(factor, ABSENT)
                constants[_MEAN_SHARE, i, j, b] = 0.5 + lean
                constants[_LEAVING_SLOPE, i, j, b] = tau * (1 - leaving) / leaving
                constants[_INVERSE_CHANCE, i, j, b] = 1 / chance if chance > 0 else 0.0


@inline
def _current(batch: Batch, constants: Array, t: int) -> Vec:
    tau = vectors(batch.data)[t, INTERVAL]
    if any_lane(abs(tau - vectors(constants)[KNOWN_INTERVAL, 0, 0]) > 0.0):
        _refresh(batch, constants, t)
    return tau


@hot
def _quadrature(note: Array, use: Vec, x: Vec, d: Vec, tilt: Vec, scale: Vec) -> None:
    """Overwrite J and U in the lanes `use`, by Gauss-Legendre from the integrand's heavy end."""
    slope = tilt + x * d
    rising = slope > 0.5 * d * d
    steepness = abs(where(rising, slope - d * d, slope))
    width = _DECAY / maximum(steepness, _DECAY)
    steep = any_lane(use & (steepness > 1.5))
    j0 = j1 = j2 = j3 = j4 = u0 = u1 = u2 = u3 = splat(0.0)
    for node in range(_SHORT_RULE * steep, _SHORT_RULE + _LONG_RULE * steep):
        u = where(rising, 1.0 - width * _NODES[node], width * _NODES[node])
        y = x - d * u
        h2, h3, h4 = hermite(y)
        w = exp(tilt * u - 0.5 * y * y - scale) * width * _WEIGHTS[node]
        j0, j1, j2, j3, j4 = j0 + w, j1 + w * y, j2 + w * h2, j3 + w * h3, j4 + w * h4
        w *= u
        u0, u1, u2, u3 = u0 + w, u1 + w * y, u2 + w * h2, u3 + w * h3
    for field, value in enumerate((j0, j1, j2, j3, j4, u0, u1, u2, u3)):
        note[field] = where(use, value, note[field])


@inline
def _integrals(note: Array, work: Array, higher: bool) -> Vec:
    """Write J and U to `note`, divided by the integrand's maximum. Return that maximum's log."""
    x, d, tilt, inverse = work[_X], work[_D], work[_TILT], work[_INVERSE]
    tied = abs(d) < _TIED
    kappa, y = tilt * inverse, x - d
    t0, t1 = x + kappa, y + kappa
    at_0, at_1 = -0.5 * x * x, tilt - 0.5 * y * y
    above_0, above_1 = t0 > 0.0, t1 > 0.0
    peak = where(tied, 0.0, where(above_0, 1.0, 0.0) - where(above_1, 1.0, 0.0))
    scale = where(abs(peak) > 0.0, kappa * (x + 0.5 * kappa), maximum(at_0, at_1))
    g0, g1 = exp(at_0 - scale), exp(at_1 - scale)
    tail_0, tail_1 = g0 * work[_MILLS_0], g1 * work[_MILLS_1]
    tails = where(above_0, -tail_0, tail_0) - where(above_1, -tail_1, tail_1)
    j0 = (math.sqrt(2 * math.pi) * peak + tails) * inverse
    j1 = (g1 - g0) * inverse - kappa * j0
    j2 = (g1 * y - g0 * x) * inverse - kappa * j1
    u0 = (x * j0 - j1) * inverse
    u1 = (g1 - j0) * inverse - kappa * u0
    note[_J], note[_J + 1], note[_J + 2], note[_U], note[_U + 1] = j0, j1, j2, u0, u1
    if higher:
        (x2, x3, _), (y2, y3, _) = hermite(x), hermite(y)
        j3 = (g1 * y2 - g0 * x2) * inverse - kappa * j2
        u2 = (g1 * y - j1) * inverse - kappa * u1
        note[_J + 3], note[_J + 4] = j3, (g1 * y3 - g0 * x3) * inverse - kappa * j3
        note[_U + 2], note[_U + 3] = u2, (g1 * y2 - j2) * inverse - kappa * u2
    # The recurrence also loses digits when the rates differ far more than the velocities do.
    lopsided = (abs(kappa) > 10.0) & (minimum(abs(t0), abs(t1)) > 15.0) & (t0 * t1 > 0.0)
    if any_lane(tied | lopsided):
        _quadrature(note, tied | lopsided, x, d, tilt, scale)
    return scale


@inline
def list_pairs(batch: Batch) -> None:
    """With independent noise f_ij = f_ji, so the pair i < j serves both directions."""
    count = 0
    for i in range(batch.linked):
        for j in range(batch.linked):
            either = i < j and (batch.present[i, j] or batch.present[j, i])
            if batch.present[i, j] if batch.correlated else either:
                batch.pairs[count, 0], batch.pairs[count, 1] = i, j
                count += 1
    batch.pair_count[0] = count


@inline
def evaluate(batch: Batch, constants: Array, t: int) -> None:
    """In short loops over the pairs, whose long chains of latency the processor can then overlap."""
    tau, fixed = _current(batch, constants, t), vectors(constants)
    theta, argument = vectors(batch.parameters), vectors(batch.argument)
    terms, notes, f = vectors(batch.terms), vectors(batch.notes), _exposure.share_of(batch, t)
    drifting, diffusing = tau * (1.0 - _exposure.slope(f)), tau * _exposure.spreading(f)
    work, count = vectors(batch.pair_work), batch.pair_count[0]
    for pair in range(count):
        i, j = batch.pairs[pair, 0], batch.pairs[pair, 1]
        spread = diffusing * (theta[DIFFUSION, i] + theta[DIFFUSION, j])
        width = math.sqrt(argument[VARIANCE, i] + spread)
        z = argument[SHIFT, i] - drifting * theta[VELOCITY, j]
        if batch.exposure > 0:
            z += _exposure.lag(theta, i, j, tau, f, _exposure.slope(f))
        apart, precision = drifting * (theta[VELOCITY, i] - theta[VELOCITY, j]), 1.0 / width
        inverse = where(abs(apart * precision) < _TIED, 1.0, width * (1.0 / apart))
        x, d, tilt = z * precision, apart * precision, tau * (theta[RATE, j] - theta[RATE, i])
        work[pair, _X], work[pair, _D], work[pair, _TILT], work[pair, _INVERSE] = (
            x,
            d,
            tilt,
            inverse,
        )
        work[pair, _MILLS_0], work[pair, _MILLS_1] = x + tilt * inverse, x - d + tilt * inverse
        notes[t, i, j, _PRECISION] = precision
    for pair in range(count):
        for field in range(_MILLS_0, _MILLS_1 + 1):
            work[pair, field] = mills(abs(work[pair, field]))
    for pair in range(count):
        i, j = batch.pairs[pair, 0], batch.pairs[pair, 1]
        note = notes[t, i, j]
        scale = _integrals(note, work[pair], batch.correlated) - maximum(work[pair, _TILT], 0.0)
        precision = note[_PRECISION]
        terms[t, i, j, VALUE] = note[_J] * precision
        terms[t, i, j, LOG_SCALE] = scale + fixed[_LOG_FACTOR, i, j]
        if batch.correlated:
            terms[t, i, j, SLOPE] = -note[_J + 1] * precision * precision
            terms[t, i, j, CURVATURE] = note[_J + 2] * precision * precision * precision
        else:
            terms[t, j, i, VALUE] = note[_J] * precision
            terms[t, j, i, LOG_SCALE] = scale + fixed[_LOG_FACTOR, j, i]


@inline
def pull_back(batch: Batch, constants: Array, t: int) -> None:
    tau, fixed = _current(batch, constants, t), vectors(constants)
    adjoint, notes = vectors(batch.term_adjoint), vectors(batch.notes)
    gradient, out = vectors(batch.gradient), vectors(batch.argument_adjoint)
    theta, f = vectors(batch.parameters), _exposure.share_of(batch, t)
    along = _exposure.slope(f)
    drifting, diffusing = tau * (1.0 - along), tau * _exposure.spreading(f)
    for pair in range(batch.pair_count[0]):
        i, j = batch.pairs[pair, 0], batch.pairs[pair, 1]
        note = notes[t, i, j]
        for field in (_J, _J + 1, _J + 2, _U, _U + 1, _PRECISION):
            prefetch(note, field - notes[0].size)
        precision = note[_PRECISION]
        b0 = adjoint[i, j, VALUE] * precision
        of_pair = b0 * note[_J]
        if not batch.correlated:
            back = adjoint[j, i, VALUE] * precision
            gradient[RATE, j] += back * note[_J] * fixed[_LEAVING_SLOPE, j, i]
            gradient[TRANSITION + j, i] += back * note[_J] * fixed[_INVERSE_CHANCE, j, i]
            b0 += back
        level, first, second = b0 * note[_J], b0 * note[_J + 1], b0 * note[_J + 2]
        share, first_share = b0 * note[_U], b0 * note[_U + 1]
        if batch.correlated:
            b1 = -adjoint[i, j, SLOPE] * precision * precision
            b2 = adjoint[i, j, CURVATURE] * precision * precision * precision
            of_pair = level = level + b1 * note[_J + 1] + b2 * note[_J + 2]
            first += b1 * note[_J + 2] + b2 * note[_J + 3]
            second += b1 * note[_J + 3] + b2 * note[_J + 4]
            share += b1 * note[_U + 1] + b2 * note[_U + 2]
            first_share += b1 * note[_U + 2] + b2 * note[_U + 3]
        second *= 0.5 * precision * precision
        tilt = tau * (share - level * fixed[_MEAN_SHARE, i, j])
        out[SHIFT, i] -= first * precision
        out[VARIANCE, i] += second
        gradient[VELOCITY, i] += drifting * precision * first_share
        gradient[VELOCITY, j] += drifting * precision * (first - first_share)
        gradient[DIFFUSION, i] += diffusing * second
        gradient[DIFFUSION, j] += diffusing * second
        gradient[RATE, i] += of_pair * fixed[_LEAVING_SLOPE, i, j] - tilt
        gradient[RATE, j] += tilt
        gradient[TRANSITION + i, j] += of_pair * fixed[_INVERSE_CHANCE, i, j]
        if batch.exposure > 0:
            _exposure.pull_back_lag(theta, i, j, tau, f, along, -first * precision, gradient)
