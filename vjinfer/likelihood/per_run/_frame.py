"""What a step takes from its interval. It is worked out again only when that changes in some lane."""

from typing import NamedTuple

import numpy as np

from ..lanes._rows import MEMORY, OFF_RATE, RATE, TURNING, WANDER
from ..native._compile import compiled, hot, inline
from ..native._simd import Array, Vec, any_lane, clear, lanes_array, splat, vectors, where
from ..native._special import exp, log
from . import _chances
from ._chances import Chances
from ._formulas import KEEP, LINK_FIELDS, LOG_CHANCE, NEVER, Timing, timing
from ._tracing import values_of

_TIMES, _LEAST = len(Timing._fields), 1e-300
# The links from a state. A switch into state j is link SWITCH + j.
STAY, NEXT_STAGE, JUMP, SWITCH = range(4)
_timing = values_of(timing, [None])


class Frame(NamedTuple):
    """Every float array ends in an axis of LANES, left out below."""

    chances: Chances
    rests: Array  # (linked,), without lanes: the states whose stay includes coming back
    given: Array  # (2, 1) the interval and the exposure
    times: Array  # a `Timing`
    links: Array  # (2, n, SWITCH + linked, LINK_FIELDS) and then their adjoint
    has_adjoint: Array  # (1,), without lanes: whether that adjoint holds anything


@compiled
def allocate(n: int, rests: Array) -> Frame:
    linked = len(rests)
    return Frame(
        _chances.allocate(linked),
        rests,
        lanes_array((2, 1)),
        lanes_array((_TIMES,)),
        lanes_array((2, n, SWITCH + linked, LINK_FIELDS)),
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
    links, adjoints = vectors(frame.links)[0], vectors(frame.links)[1]
    linked, adjoint = len(frame.rests), vectors(frame.chances.adjoint)[0]
    matrix = vectors(frame.chances.squares)[frame.chances.squarings[0]]
    interval = vectors(frame.given)[0, 0]
    for i in range(len(links)):
        if i < linked and frame.rests[i]:
            chance = matrix[linked + i, linked + i]
            adjoint[linked + i, linked + i] = _over(adjoints[i, STAY, LOG_CHANCE], chance)
        else:
            gradient[RATE, i] -= adjoints[i, STAY, LOG_CHANCE] * interval
            gradient[TURNING, i] -= adjoints[i, STAY, LOG_CHANCE] * interval
        gradient[OFF_RATE, i] -= adjoints[i, JUMP, LOG_CHANCE] * interval
        of_keep = adjoints[i, STAY, KEEP] + adjoints[i, NEXT_STAGE, KEEP]
        gradient[WANDER, i] -= of_keep * links[i, STAY, KEEP] * interval
    for i in range(linked):
        if i + 1 < linked:
            adjoint[i, i + 1] = _over(adjoints[i, NEXT_STAGE, LOG_CHANCE], matrix[i, i + 1])
        for j in range(linked):
            adjoint[i, linked + j] = _over(
                adjoints[i, SWITCH + j, LOG_CHANCE], matrix[i, linked + j]
            )
            gradient[MEMORY, j] += adjoints[i, SWITCH + j, KEEP]
    _chances.pull_back(frame.chances)
    clear(frame.links[1])
    frame.has_adjoint[0] = False


@hot
def _refresh(frame: Frame, theta: Array, gradient: Array, interval: Vec) -> None:
    if frame.has_adjoint[0]:
        settle(frame, gradient)
    _chances.evaluate(frame.chances, interval)
    matrix = vectors(frame.chances.squares)[frame.chances.squarings[0]]
    given, links = vectors(frame.given), vectors(frame.links)[0]
    given[0, 0], linked = interval, len(frame.rests)
    _timing(0, (given[0], given[1]), (vectors(frame.times),))
    for i in range(len(links)):
        links[i, STAY, LOG_CHANCE] = -(theta[RATE, i] + theta[TURNING, i]) * interval
        links[i, JUMP, LOG_CHANCE] = -theta[OFF_RATE, i] * interval
        links[i, STAY, KEEP] = links[i, NEXT_STAGE, KEEP] = exp(-theta[WANDER, i] * interval)
    for i in range(linked):
        if frame.rests[i]:
            links[i, STAY, LOG_CHANCE] = _log_of(matrix[linked + i, linked + i])
        if i + 1 < linked:
            links[i, NEXT_STAGE, LOG_CHANCE] = _log_of(matrix[i, i + 1])
        for j in range(linked):
            links[i, SWITCH + j, LOG_CHANCE] = _log_of(matrix[i, linked + j])
            links[i, SWITCH + j, KEEP] = theta[MEMORY, j]


@inline
def set_interval(frame: Frame, theta: Array, gradient: Array, interval: Vec) -> None:
    if any_lane(abs(interval - vectors(frame.given)[0, 0]) > 0.0):
        _refresh(frame, theta, gradient, interval)
