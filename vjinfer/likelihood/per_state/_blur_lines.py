"""For each term of the kernel, the line that `_blur` takes the lag to follow.

The lines change only with the interval. So they are kept from step to step, and their adjoints are
summed, and pulled back when it changes.
"""

from typing import NamedTuple

from ..lanes._rows import DIFFUSION, VELOCITY
from ..native._compile import hot, inline
from ..native._simd import Vec, any_lane, splat, vectors
from ._layout import INTERVAL, LOG_STRETCH, OWN_DIFFUSION, SHRINK, Batch
from .kernels._exposure import lag, pull_back_lag, share_of, slope, spreading

# Fields of `lines`, an array (n + 2, n, FIELDS), and of `line_frame`, the frame that they are for.
_GAIN, _OFFSET, _SCATTER, _PRECISION, _OF_GAIN, _OF_OFFSET, _OF_SCATTER, FIELDS = range(8)
_INTERVAL, _SHARE, FRAME_FIELDS = range(3)


class Line(NamedTuple):
    """A term's regression of b on u, and the variances that it follows from."""

    gain: Vec
    offset: Vec
    scatter: Vec
    precision: Vec  # of u; zero where the gain does not depend on the parameters


@inline
def diffusion(batch: Batch, i: int) -> Vec:
    effects = vectors(batch.effects)
    return (
        vectors(batch.parameters)[DIFFUSION, i]
        + effects[OWN_DIFFUSION] * effects[SHRINK] * effects[SHRINK]
    )


@inline
def pull_back_diffusion(batch: Batch, i: int, slope: Vec) -> None:
    effects, adjoint = vectors(batch.effects), vectors(batch.effects_adjoint)
    vectors(batch.gradient)[DIFFUSION, i] += slope
    adjoint[OWN_DIFFUSION] += slope * effects[SHRINK] * effects[SHRINK]
    adjoint[LOG_STRETCH] -= 2.0 * slope * effects[OWN_DIFFUSION] * effects[SHRINK] * effects[SHRINK]


@inline
def _visited(batch: Batch, row: int, j: int) -> tuple[int, int, float]:
    """The range of states whose velocity gap to a term's first state counts, and each gap's weight.

    A frame that returns to its first state may have been in any other.
    """
    if row >= batch.n:
        return 0, 0, 0.0
    if row == j:
        return 0, batch.linked, 1 / (18 * (batch.linked - 1))
    return j, j + 1, 1 / 12


@inline
def _regress(batch: Batch, row: int, j: int, tau: Vec, f: Vec) -> Line:
    theta = vectors(batch.parameters)
    i, along, drift = row if row < batch.n else j, slope(f), splat(0.0)
    first, last, weight = _visited(batch, row, j)
    for other in range(first, last):
        gap = tau * (theta[VELOCITY, other] - theta[VELOCITY, i])
        drift += weight * gap * gap
    spread = tau * (diffusion(batch, i) + diffusion(batch, j))
    covariance = (1.0 - along) * along * drift + spread * f * (1 / 6)
    gain = precision = splat(0.0)  # an outlier says nothing of the lag
    if row < batch.n:
        precision = 1.0 / ((1.0 - along) * (1.0 - along) * drift + spread * spreading(f) + 1e-100)
        gain = covariance * precision
    elif row == batch.n:
        gain = f * (1 / 6) / spreading(f)
    middle = 0.5 * tau * (theta[VELOCITY, i] + theta[VELOCITY, j])
    offset = (1.0 + gain) * lag(theta, i, j, tau, f, 0.0 * f) - gain * middle
    scatter = along * along * drift + spread * f * (1 / 3) - gain * covariance
    return Line(gain, offset, scatter, precision)


@inline
def line_of(batch: Batch, row: int, j: int) -> Line:
    kept = vectors(batch.lines)[row, j]
    return Line(kept[_GAIN], kept[_OFFSET], kept[_SCATTER], kept[_PRECISION])


@inline
def add_adjoints(batch: Batch, row: int, j: int, gain: Vec, offset: Vec, scatter: Vec) -> None:
    """Add to the adjoints of a line."""
    kept = vectors(batch.lines)[row, j]
    kept[_OF_GAIN] += gain
    kept[_OF_OFFSET] += offset
    kept[_OF_SCATTER] += scatter


@inline
def _pull_back_line(batch: Batch, row: int, j: int, tau: Vec, f: Vec) -> None:
    theta, gradient = vectors(batch.parameters), vectors(batch.gradient)
    line, kept = line_of(batch, row, j), vectors(batch.lines)[row, j]
    of_gain, of_offset, of_scatter = kept[_OF_GAIN], kept[_OF_OFFSET], kept[_OF_SCATTER]
    kept[_OF_GAIN] = kept[_OF_OFFSET] = kept[_OF_SCATTER] = splat(0.0)
    i, along, gain = row if row < batch.n else j, slope(f), line.gain
    middle = 0.5 * tau * (theta[VELOCITY, i] + theta[VELOCITY, j])
    of_gain += of_offset * (lag(theta, i, j, tau, f, 0.0 * f) - middle)
    pull_back_lag(theta, i, j, tau, f, gain / (1.0 + gain), of_offset * (1.0 + gain), gradient)
    # The gain minimises the scatter, so it passes none of that adjoint on.
    of_gain *= line.precision
    miss = along - gain * (1.0 - along)
    of_drift = of_scatter * miss * miss + of_gain * (1.0 - along) * miss
    of_spread = of_scatter * ((1.0 - gain) * f * (1 / 3) + gain * gain * spreading(f))
    of_spread += of_gain * (f * (1 / 6) - gain * spreading(f))
    pull_back_diffusion(batch, i, tau * of_spread)
    pull_back_diffusion(batch, j, tau * of_spread)
    first, last, weight = _visited(batch, row, j)
    for other in range(first, last):
        adjoint = (
            2.0 * weight * tau * tau * of_drift * (theta[VELOCITY, other] - theta[VELOCITY, i])
        )
        gradient[VELOCITY, other] += adjoint
        gradient[VELOCITY, i] -= adjoint


@inline
def discard(batch: Batch) -> None:
    """For when the lanes get other parameters."""
    vectors(batch.line_frame)[_INTERVAL] = splat(0.0)


@inline
def are_stale(batch: Batch, t: int) -> bool:
    kept = vectors(batch.line_frame)[_INTERVAL]
    return any_lane(abs(vectors(batch.data)[t, INTERVAL] - kept) > 0.0)


@hot
def refresh(batch: Batch, t: int) -> None:
    """Keep the lines of step t, with adjoints of zero."""
    frame, tau, f = vectors(batch.line_frame), vectors(batch.data)[t, INTERVAL], share_of(batch, t)
    frame[_INTERVAL], frame[_SHARE] = tau, f
    for j in range(batch.n):
        for row in range(batch.n + 2):
            if batch.present[row, j]:
                kept, line = vectors(batch.lines)[row, j], _regress(batch, row, j, tau, f)
                kept[_GAIN], kept[_OFFSET], kept[_SCATTER], kept[_PRECISION] = line
                kept[_OF_GAIN] = kept[_OF_OFFSET] = kept[_OF_SCATTER] = splat(0.0)


@hot
def settle(batch: Batch) -> None:
    """Use up the lines' adjoints."""
    frame = vectors(batch.line_frame)
    for j in range(batch.n):
        for row in range(batch.n + 2):
            if batch.present[row, j]:
                _pull_back_line(batch, row, j, frame[_INTERVAL], frame[_SHARE])
