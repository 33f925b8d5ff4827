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
    rests: Array  # (linked,), without lanes: the states whose stay includes coming back
    given: Array  # (2, 1) the interval and the exposure
    times: Array  # a `Timing`
    # (2, n, linked + 1, 1) the log chance of a switch into each state, and last of a stay; then the adjoint
    links: Array
    is_pulled: Array  # (1,), without lanes: whether that adjoint holds anything


@compiled
def allocate(n: int, rests: Array) -> Frame:
    linked = len(rests)
    return Frame(
        _chances.allocate(linked),
        rests,
        lanes_array((2, 1)),
        lanes_array((_TIMES,)),
        lanes_array((2, n, linked + 1, 1)),
        np.zeros(1, np.int64),
    )


@hot
def load(frame: Frame, theta: Array, exposure: Vec) -> None:
    _chances.load(frame.chances, theta)
    vectors(frame.given)[0, 0], vectors(frame.given)[1, 0] = splat(-1.0), exposure
    clear(frame.links)


@inline
def _log_of(chance: Vec) -> Vec:
    return where(chance > _LEAST, log(chance), NEVER + chance)  # keeps a NaN


@inline
def _over(adjoint: Vec, chance: Vec) -> Vec:
    return where(chance > _LEAST, adjoint / chance, 0.0)


@hot
def settle(frame: Frame, gradient: Array) -> None:
    """Pull back the adjoint of the present links."""
    links, interval = vectors(frame.links), vectors(frame.given)[0, 0]
    linked, adjoint = links.shape[2] - 1, vectors(frame.chances.adjoint)[0]
    matrix = vectors(frame.chances.squares)[frame.chances.squarings[0]]
    for i in range(links.shape[1]):
        if i < linked and frame.rests[i]:
            chance = matrix[linked + i, linked + i]
            adjoint[linked + i, linked + i] = _over(links[1, i, linked, 0], chance)
        else:
            gradient[RATE, i] -= links[1, i, linked, 0] * interval
            gradient[TURNING, i] -= links[1, i, linked, 0] * interval
        for j in range(linked if i < linked else 0):
            adjoint[i, linked + j] = _over(links[1, i, j, 0], matrix[i, linked + j])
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
        if i < linked and frame.rests[i]:
            links[0, i, linked, 0] = _log_of(matrix[linked + i, linked + i])
        for j in range(linked if i < linked else 0):
            links[0, i, j, 0] = _log_of(matrix[i, linked + j])


@inline
def set_interval(frame: Frame, theta: Array, gradient: Array, interval: Vec) -> None:
    if any_lane(abs(interval - vectors(frame.given)[0, 0]) > 0.0):
        _refresh(frame, theta, gradient, interval)
