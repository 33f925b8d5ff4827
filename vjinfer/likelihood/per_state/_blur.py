"""The moments that the filter carries when points are means over an exposure.

The error of a point is then e - b: its localisation error, less the lag that `kernels._exposure`
describes. Within each term of the kernel, b is taken to be linear in the kernel's own variable u:

    b = gain u + offset + N(0, scatter)

That is exact without a switch. With z and s^2 the kernel's argument, the term K then adds

    mu K - c K'    and    (V + mu^2) K - 2 mu c K' + c^2 K''

to the first two moments, where mu = -gain z - offset, c = sigma^2 + gain s^2, and
V = sigma^2 + gain (sigma^2 + c) + scatter. Lengths here are the group's, without a track's stretch.
"""

from ..lanes._rows import LOG_WEIGHT, VELOCITY
from ..native._compile import hot, inline
from ..native._simd import Vec, maximum, splat, vectors
from . import _blur_lines
from ._blur_lines import Line, add_adjoints, diffusion, line_of, pull_back_diffusion
from ._layout import (
    CURVATURE,
    ERROR_MEAN,
    ERROR_VARIANCE,
    INCREMENT,
    LOG_SCALE,
    LOG_STRETCH,
    NEW_VARIANCE,
    SHIFT,
    SHRINK,
    SLOPE,
    VALUE,
    VARIANCE,
    Batch,
)


@inline
def _argument(batch: Batch, t: int, i: int) -> tuple[Vec, Vec, Vec]:
    """z, s^2 and sigma^2."""
    data, belief, shrink = (
        vectors(batch.data),
        vectors(batch.belief),
        vectors(batch.effects)[SHRINK],
    )
    noise = data[t, NEW_VARIANCE] * shrink * shrink
    z = (data[t, INCREMENT] + belief[t, ERROR_MEAN, i]) * shrink
    return z, noise + belief[t, ERROR_VARIANCE, i] * shrink * shrink, noise


@inline
def _moments(line: Line, z: Vec, variance: Vec, noise: Vec) -> tuple[Vec, Vec, Vec]:
    """mu, c and V."""
    c = noise + line.gain * variance
    return -line.gain * z - line.offset, c, noise + line.gain * (noise + c) + line.scatter


@hot
def carry(batch: Batch, t: int) -> None:
    """Replace the moments that `_filters.advance` has written."""
    if _blur_lines.are_stale(batch, t):
        _blur_lines.refresh(batch, t)
    terms, updated = vectors(batch.terms), vectors(batch.updated)
    stretch = 1.0 / vectors(batch.effects)[SHRINK]
    for j in range(batch.n):
        first = second = splat(0.0)
        for row in range(batch.n + 2):
            if batch.present[row, j]:
                z, variance, noise = _argument(batch, t, row if row < batch.n else j)
                mu, c, spread = _moments(line_of(batch, row, j), z, variance, noise)
                term = terms[t, row, j]
                first += term[LOG_SCALE] * (mu * term[VALUE] - c * term[SLOPE])
                curved = c * (c * term[CURVATURE] - 2.0 * mu * term[SLOPE])
                second += term[LOG_SCALE] * ((spread + mu * mu) * term[VALUE] + curved)
        updated[t, ERROR_MEAN, j] = first * stretch
        updated[t, ERROR_VARIANCE, j] = maximum(second - first * first, 0.0) * stretch * stretch


@hot
def pull_back_terms(batch: Batch, t: int) -> Vec:
    """In place of `_filters.pull_back_terms`. Also leaves `carried_adjoint`, and pulls on the lines."""
    if _blur_lines.are_stale(batch, t):
        _blur_lines.settle(batch)
        _blur_lines.refresh(batch, t)
    terms, updated = vectors(batch.terms), vectors(batch.updated)
    adjoint, new = vectors(batch.term_adjoint), vectors(batch.belief_adjoint)
    old, shrink = vectors(batch.carried_adjoint), vectors(batch.effects)[SHRINK]
    stretch, direct, growth = 1.0 / shrink, splat(0.0), splat(0.0)
    for i in range(batch.n):
        old[SHIFT, i] = old[VARIANCE, i] = splat(0.0)
    for j in range(batch.n):
        mean, width = updated[t, ERROR_MEAN, j], updated[t, ERROR_VARIANCE, j]
        moved = new[ERROR_MEAN, j] * mean
        growth += moved + 2.0 * new[ERROR_VARIANCE, j] * width - new[LOG_WEIGHT, j]
        level = new[LOG_WEIGHT, j] - moved + new[ERROR_VARIANCE, j] * (mean * mean - width)
        of_first = (new[ERROR_MEAN, j] - 2.0 * mean * new[ERROR_VARIANCE, j]) * stretch
        of_second = new[ERROR_VARIANCE, j] * stretch * stretch
        for row in range(batch.n + 2):
            if not batch.present[row, j]:
                continue
            i, line, term = row if row < batch.n else j, line_of(batch, row, j), terms[t, row, j]
            z, variance, noise = _argument(batch, t, i)
            mu, c, spread = _moments(line, z, variance, noise)
            share, linear = term[LOG_SCALE], of_first + 2.0 * mu * of_second
            adjoint[row, j, VALUE] = share * (
                level + of_first * mu + of_second * (spread + mu * mu)
            )
            adjoint[row, j, SLOPE] = -share * c * linear
            adjoint[row, j, CURVATURE] = share * c * c * of_second
            of_spread = share * term[VALUE] * of_second
            of_mu = share * (term[VALUE] * linear - 2.0 * c * term[SLOPE] * of_second)
            of_c = share * (2.0 * c * term[CURVATURE] * of_second - term[SLOPE] * linear)
            of_c += of_spread * line.gain
            of_gain = of_spread * (noise + c) + of_c * variance - of_mu * z
            add_adjoints(batch, row, j, of_gain, -of_mu, of_spread)
            of_z, of_variance = -of_mu * line.gain, of_c * line.gain
            of_noise = of_c + of_spread * (1.0 + line.gain)
            old[SHIFT, i] += of_z * shrink
            old[VARIANCE, i] += of_variance * shrink * shrink
            direct += (of_noise + of_variance) * shrink * shrink
            growth -= of_z * z + 2.0 * (of_variance * variance + of_noise * noise)
    vectors(batch.effects_adjoint)[LOG_STRETCH] += growth
    return direct


@inline
def add_carried(batch: Batch) -> None:
    """Complete the adjoint of the old moments, after `_filters.pull_back_argument`."""
    adjoint, carried = vectors(batch.belief_adjoint), vectors(batch.carried_adjoint)
    for i in range(batch.n):
        adjoint[ERROR_MEAN, i] += carried[SHIFT, i]
        adjoint[ERROR_VARIANCE, i] += carried[VARIANCE, i]


@inline
def _fresh_lag(batch: Batch, i: int) -> tuple[Vec, Vec, Vec]:
    """The track's stretch, and the mean and variance of b if nothing is known but the state."""
    stretch = 1.0 / vectors(batch.effects)[SHRINK]
    mean = 0.5 * batch.exposure * vectors(batch.parameters)[VELOCITY, i] * stretch
    return stretch, mean, batch.exposure * (2 / 3) * diffusion(batch, i) * stretch * stretch


@hot
def forget(batch: Batch, t: int, noise: Vec) -> None:
    """Give the point at t the moments of a first point, whose own error has the variance `noise`."""
    belief = vectors(batch.belief)
    for i in range(batch.n):
        _, mean, variance = _fresh_lag(batch, i)
        belief[t, ERROR_MEAN, i], belief[t, ERROR_VARIANCE, i] = -mean, noise + variance


@hot
def pull_back_forget(batch: Batch) -> Vec:
    """Use up the adjoint of the moments, and return that of `noise`."""
    adjoint, noise = vectors(batch.belief_adjoint), splat(0.0)
    for i in range(batch.n):
        stretch, mean, variance = _fresh_lag(batch, i)
        of_mean, of_variance = -adjoint[ERROR_MEAN, i], adjoint[ERROR_VARIANCE, i]
        vectors(batch.gradient)[VELOCITY, i] += of_mean * 0.5 * batch.exposure * stretch
        pull_back_diffusion(batch, i, of_variance * batch.exposure * (2 / 3) * stretch * stretch)
        vectors(batch.effects_adjoint)[LOG_STRETCH] += of_mean * mean + 2.0 * of_variance * variance
        noise += of_variance
        adjoint[ERROR_MEAN, i] = adjoint[ERROR_VARIANCE, i] = splat(0.0)
    return noise
