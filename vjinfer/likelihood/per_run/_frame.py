"""What a step takes from its interval. It is worked out again only when that changes in some lane."""

from typing import NamedTuple

import numpy as np

from ..lanes._rows import RATE, TURNING
from ..native._compile import compiled, hot, inline
from ..native._simd import Array, Vec, any_lane, clear, lanes_array, splat, vectors, where
from ..native._special import log
from . import _chances
from ._chances import Chances
from ._formulas import NEVER, Timing, timing
from ._tracing import values_of

_TIMES, _LEAST = len(Timing._fields), 1e-300
_timing = values_of(timing, [None])


class Frame(NamedTuple):
    """Every float array ends in an axis of LANES, left out below."""

    chances: Chances
    given: Array  # (2, 1) the interval and the exposure
    times: Array  # a `Timing`
    # (2, n, linked + 1, 1) the log chance of a switch into each state, and last of a stay; then the adjoint
    links: Array
    is_pulled: Array  # (1,), without lanes: whether that adjoint holds anything


@compiled
def allocate(n: int, linked: int) -> Frame:
    return Frame(
        _chances.allocate(linked),
        lanes_array((2, 1)),
        lanes_array((_TIMES,)),
        lanes_array((2, n, linked + 1, 1)),
        np.zeros(1, np.int64),
    )


@hot
def load(frame: Frame, theta: Array, exposure: float) -> None:
    _chances.load(frame.chances, theta)
    vectors(frame.given)[0, 0], vectors(frame.given)[1, 0] = splat(-1.0), splat(exposure)
    clear(frame.links)


@hot
def settle(frame: Frame, gradient: Array) -> None:
    """Pull back the adjoint of the present links."""
    links, interval = vectors(frame.links), vectors(frame.given)[0, 0]
    linked, adjoint = links.shape[2] - 1, vectors(frame.chances.adjoint)[0]
    matrix = vectors(frame.chances.squares)[frame.chances.squarings[0]]
    for i in range(links.shape[1]):
        gradient[RATE, i] -= links[1, i, linked, 0] * interval
        gradient[TURNING, i] -= links[1, i, linked, 0] * interval
        for j in range(linked if i < linked else 0):
            chance = matrix[i, linked + j]
            adjoint[i, linked + j] = where(chance > _LEAST, links[1, i, j, 0] / chance, 0.0)
    _chances.pull_back(frame.chances)
    clear(frame.links[1])
    frame.is_pulled[0] = False


@hot
def _refresh(frame: Frame, theta: Array, gradient: Array, interval: Vec) -> None:
    if frame.is_pulled[0]:
        settle(frame, gradient)
    _chances.evaluate(frame.chances, interval)
    matrix = vectors(frame.chances.squares)[frame.chances.squarings[0]]
    given, links = vectors(frame.given), vectors(frame.links)
    given[0, 0], linked = interval, links.shape[2] - 1
    _timing(0, (given[0], given[1]), (vectors(frame.times),))
    for i in range(links.shape[1]):
        links[0, i, linked, 0] = -(theta[RATE, i] + theta[TURNING, i]) * interval
        for j in range(linked if i < linked else 0):
            chance = matrix[i, linked + j]
            links[0, i, j, 0] = where(chance > _LEAST, log(chance), NEVER + chance)  # keeps a NaN


@inline
def set_interval(frame: Frame, theta: Array, gradient: Array, interval: Vec) -> None:
    if any_lane(abs(interval - vectors(frame.given)[0, 0]) > 0.0):
        _refresh(frame, theta, gradient, interval)
