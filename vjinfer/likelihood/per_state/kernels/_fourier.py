"""Frames with two or more switches, by the trapezoid rule on the kernel's Fourier transform.

    K(z; s^2) = (1 / 2 pi) integral of exp(-c z + c^2 s^2 / 2) transform(c) dk,    c = tilt - i k

The sum is periodic in z and its error is absolute. So wherever a row's density is small, the
contour is tilted to the saddle point: that recentres the integrand on z, and keeps the relative
accuracy however far out z lies.
"""

import math
from typing import NamedTuple

import numpy as np

from ...lanes._rows import ABSENT, DIFFUSION, RATE, VELOCITY
from ...native._compile import hot, inline
from ...native._simd import LANES, lane, lane_numbers, splat, total, vectors, where
from ...native._special import cis, exp
from .._layout import CURVATURE, INTERVAL, LOG_SCALE, SHIFT, SLOPE, VALUE, VARIANCE, Batch
from ._bulk import SUMMED
from ._tables import MAX_BLOCKS, PULLED, Tables, find, round_up
from ._transform import extremes, reach_of

_CUTOFF = 7.9  # the last node, in units of 1 / s
_MARGIN = 13.5  # the period's excess over the range of displacements, in units of s
_BULK = 5.5  # further than this many s outside that range, an untilted sum could alias
_TRUSTED = 1e-6  # a row below this share of its bound is computed again, tilted
_NOISE = 1e-14  # an entry below this share is rounding error
# s is raised to at least 1 / _RESOLUTION of the range, which bounds the node count.
_RESOLUTION = 1500.0
_Z, _VARIANCE, _PERIOD, _TILT, _BLOCKS, _WIDENED = range(6)  # a row's notes


class _Frame(NamedTuple):
    """One lane's step."""

    group: int
    piece: int
    tau: float
    centre: float  # these four are its `Reach`
    span: float
    least_spread: float
    most_spread: float
    most_switches: float


@inline
def _frame(batch: Batch, tables: Tables, t: int, b: int) -> _Frame:
    theta, tau = tables.parameters[batch.group[b]], batch.data[t, INTERVAL, b]
    centre, span, least, most = reach_of(theta, tables.n, tau, tables.exposure)
    switches = tau * theta[RATE, extremes(theta[RATE], tables.n)[1]]
    return _Frame(batch.group[b], batch.piece[b], tau, centre, span, least, most, switches)


@inline
def _fill_waves(tables: Tables, z: float, variance: float, period: float, blocks: int) -> None:
    """The trapezoid weights times exp(i k z - k^2 variance / 2), by recurrence over blocks."""
    waves, m = vectors(tables.waves), lane_numbers()
    decay = -0.5 * variance * (2 * math.pi / period) ** 2
    cos, sin = cis(m * (z / period))
    half_cos, half_sin = lane(cos, LANES // 2), lane(sin, LANES // 2)
    size, ratio = exp(decay * m * m), exp(decay * LANES * (2.0 * m + LANES))
    shrink = lane(ratio, 0) ** 2
    turn_cos = ratio * (half_cos * half_cos - half_sin * half_sin)
    turn_sin = ratio * (2 * half_cos * half_sin)
    real, imag = size * cos * (2 / period), size * sin * (2 / period)
    waves[0, 0], waves[0, 1] = where(m < 1, 0.5 * real, real), imag
    for number in range(1, blocks):
        real, imag = real * turn_cos - imag * turn_sin, real * turn_sin + imag * turn_cos
        turn_cos, turn_sin = turn_cos * shrink, turn_sin * shrink
        waves[number, 0], waves[number, 1] = real, imag


@hot
def _saddle(tables: Tables, frame: _Frame, i: int, z: float, variance: float) -> float:
    """A tilt near the minimum of the Chernoff bound on row i, which is convex.

    The search keeps to binary fractions, so that nearby outliers share tables.
    """
    widest = variance + frame.most_spread
    step = 2.0 ** math.floor(math.log2(3 / math.sqrt(widest)))
    excess = math.copysign(max(abs(z) - 0.5 * frame.span, 0.0), z)
    tilt = step * np.rint(excess / widest / step) + 0.0
    for _ in range(200):
        below = here = above = 0.0
        for offset in (-step, 0.0, step):
            entry = find(tables, (frame.group, frame.tau, math.inf, tilt + offset), frame.piece, 1)
            bound = tables.log_scale[entry, i] + math.log(max(tables.mass[entry, i], 1e-300))
            below, here = here, above
            above = bound + offset * ((tilt + 0.5 * offset) * variance - z)
        if min(below, above) < here:
            tilt += step if above < below else -step
            step *= 2
        elif max(below, above) - here > 12:
            step *= 0.5
        else:
            break
    return tilt


@inline
def _invert(batch: Batch, tables: Tables, frame: _Frame, t: int, i: int, b: int) -> bool:
    """Write row i of lane b along the contour in its notes. Return whether it can be trusted."""
    note, values, waves = batch.notes[t, i, 0], vectors(tables.values), vectors(tables.waves)
    z, variance, period, tilt = note[_Z, b], note[_VARIANCE, b], note[_PERIOD, b], note[_TILT, b]
    precision, spacing = 1 / math.sqrt(variance + frame.least_spread), 2 * math.pi / period
    blocks = 1 + int(min(_CUTOFF * precision / spacing / LANES, MAX_BLOCKS - 1))
    note[_BLOCKS, b] = blocks
    entry = find(tables, (frame.group, frame.tau, period, tilt), frame.piece, blocks)
    _fill_waves(tables, z - tilt * variance, variance, period, blocks)
    bound = tables.mass[entry, i] * precision / math.sqrt(2 * math.pi)
    scale, row = tables.log_scale[entry, i] + tilt * (0.5 * tilt * variance - z), 0.0
    for j in range(batch.linked):
        k, sum_0 = lane_numbers() * spacing, splat(0.0)
        sum_1 = sum_2 = sum_0
        for number in range(blocks):
            place = tables.places[entry, number]
            cr, ci = values[place, i, j, 0], values[place, i, j, 1]
            real = waves[number, 0] * cr - waves[number, 1] * ci
            sum_0 += real
            sum_1 -= k * (waves[number, 0] * ci + waves[number, 1] * cr)
            sum_2 -= k * k * real
            k += LANES * spacing
        term, s0, s1, s2 = batch.terms[t, i, j], total(sum_0), total(sum_1), total(sum_2)
        if 0 < _NOISE * bound < s0 < math.inf:
            row += s0
            term[LOG_SCALE, b], term[VALUE, b], term[SLOPE, b] = scale, s0, s1 - tilt * s0
            term[CURVATURE, b] = s2 - tilt * (2 * s1 - tilt * s0)
        else:
            term[LOG_SCALE, b], term[VALUE, b] = ABSENT, 1.0
            term[SLOPE, b] = term[CURVATURE, b] = 0.0
    return row > _TRUSTED * bound


@inline
def _all_summed(batch: Batch, t: int, b: int) -> bool:
    count = 0.0
    for i in range(batch.linked):
        count += batch.notes[t, i, 0, SUMMED, b]
    return count == batch.linked


@hot
def evaluate(batch: Batch, tables: Tables, t: int, active: int) -> None:
    """Write the rows that `_bulk` has left."""
    for b in range(active):
        if _all_summed(batch, t, b):
            continue
        frame = _frame(batch, tables, t, b)
        unblurred = reach_of(tables.parameters[frame.group], tables.n, frame.tau, 0.0)
        least = (unblurred.span**2 + _MARGIN**2 * unblurred.most_spread) / _RESOLUTION**2
        widest = least
        for i in range(batch.linked):
            widest = max(widest, batch.argument[VARIANCE, i, b])
        reach = math.sqrt(widest + frame.most_spread)
        for i in range(batch.linked):
            note = batch.notes[t, i, 0]
            if note[SUMMED, b]:
                continue
            z = note[_Z, b] = batch.argument[SHIFT, i, b] - frame.centre
            variance = note[_VARIANCE, b] = max(batch.argument[VARIANCE, i, b], least)
            note[_WIDENED, b] = batch.argument[VARIANCE, i, b] < least
            for tilted in range(abs(z) > 0.5 * frame.span + _BULK * reach, 2):
                tilt, period = 0.0, frame.span + _MARGIN * reach
                if tilted:
                    tilt = _saddle(tables, frame, i, z, variance)
                    # Tilting moves states apart by their diffusion, until the calm ones fade.
                    apart = abs(tilt) * (frame.most_spread - frame.least_spread)
                    faded = 2 * frame.span + 2 * (60 + frame.most_switches) / abs(tilt)
                    period += min(apart, faded)
                note[_TILT, b], note[_PERIOD, b] = tilt, round_up(period, 2)
                if _invert(batch, tables, frame, t, i, b):
                    break


@inline
def _pull_back_floor(batch: Batch, tables: Tables, t: int, b: int, adjoint: float) -> None:
    """Where s was raised to its floor, it is a function of the velocities and the diffusion."""
    theta, tau = tables.parameters[batch.group[b]], batch.data[t, INTERVAL, b]
    (slow, fast), span = (
        extremes(theta[VELOCITY], tables.n),
        reach_of(theta, tables.n, tau, 0.0).span,
    )
    adjoint *= 2 * tau / _RESOLUTION**2
    batch.gradient[VELOCITY, fast, b] += adjoint * span
    batch.gradient[VELOCITY, slow, b] -= adjoint * span
    batch.gradient[DIFFUSION, extremes(theta[DIFFUSION], tables.n)[1], b] += adjoint * _MARGIN**2


@hot
def pull_back(batch: Batch, tables: Tables, t: int, active: int) -> None:
    values, adjoints, waves = (
        vectors(tables.values),
        vectors(tables.adjoints),
        vectors(tables.waves),
    )
    for b in range(active):
        for i in range(batch.linked):
            note = batch.notes[t, i, 0]
            if note[SUMMED, b]:
                continue
            variance, period, tilt = note[_VARIANCE, b], note[_PERIOD, b], note[_TILT, b]
            key = batch.group[b], batch.data[t, INTERVAL, b], period, tilt
            blocks, spacing = int(note[_BLOCKS, b]), 2 * math.pi / period
            entry = find(tables, key, batch.piece[b], blocks)
            tables.about[entry, PULLED] = max(tables.about[entry, PULLED], blocks)
            _fill_waves(tables, note[_Z, b] - tilt * variance, variance, period, blocks)
            slope = batch.term_adjoint[i]
            if tilt != 0:
                for j in range(batch.linked):  # to derivatives of the tilted density
                    slope[j, VALUE, b] -= tilt * (
                        slope[j, SLOPE, b] - tilt * slope[j, CURVATURE, b]
                    )
                    slope[j, SLOPE, b] -= 2 * tilt * slope[j, CURVATURE, b]
            sum_0 = sum_1 = sum_2 = splat(0.0)
            for number in range(blocks):
                k, place = (lane_numbers() + number * LANES) * spacing, tables.places[entry, number]
                value, adjoint = values[place, i], adjoints[place, i]
                real = imag = splat(0.0)
                for j in range(batch.linked):
                    even, odd = (
                        slope[j, VALUE, b] - slope[j, CURVATURE, b] * (k * k),
                        slope[j, SLOPE, b] * k,
                    )
                    yr = waves[number, 0] * even - waves[number, 1] * odd
                    yi = waves[number, 0] * odd + waves[number, 1] * even
                    adjoint[j, 0] += yr
                    adjoint[j, 1] += yi
                    real = real + yr * value[j, 0] - yi * value[j, 1]
                    imag = imag + yr * value[j, 1] + yi * value[j, 0]
                sum_0, sum_1, sum_2 = sum_0 + real, sum_1 - k * imag, sum_2 - k * k * real
            batch.argument_adjoint[SHIFT, i, b] += total(sum_1 - tilt * sum_0)
            spread = 0.5 * total(sum_2 - tilt * (2.0 * sum_1 - tilt * sum_0))
            if note[_WIDENED, b]:
                _pull_back_floor(batch, tables, t, b, spread)
            else:
                batch.argument_adjoint[VARIANCE, i, b] += spread
