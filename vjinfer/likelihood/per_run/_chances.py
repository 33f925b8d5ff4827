"""The chance of each stay and each switch over an interval, with a chain in each lane.

The chain is doubled into states that have not switched yet and states that have. A turn counts as a
switch, and the passage into a run's second stage does not. With pace the fastest rate and
A = 1 + generator / pace, which has no negative entry,

    expm(generator h) = sum over k of Poisson(k; pace h) A^k

The powers do not depend on h, so a new interval costs little. A long one is halved, and squared back.
"""

import math
from typing import NamedTuple

import numpy as np

from ..lanes._rows import CONTINUES, RATE, TRANSITION, TURNING
from ..native._compile import compiled, hot
from ..native._simd import Array, Vec, clear, lanes_array, largest, maximum, splat, vectors, where
from ..native._special import exp

_TERMS, _REACH = 15, 0.5  # the series is exact to rounding up to this pace h
# Each doubles the error. More would be needed only at a billion switches a frame.
_MOST_SQUARINGS = 30


class Chances(NamedTuple):
    """Every float array ends in an axis of LANES, left out below. m is twice the linked states."""

    pace: Array  # (1,)
    weights: Array  # (_TERMS,) the Poisson ones
    powers: Array  # (_TERMS, m, m)
    power_adjoint: Array
    squares: Array  # (_MOST_SQUARINGS + 1, m, m) the sum, and then its squares
    adjoint: Array  # (2, m, m) that of the last square, and scratch
    squarings: Array  # (1,), without lanes


@compiled
def allocate(linked: int) -> Chances:
    m = 2 * linked
    return Chances(
        lanes_array((1,)),
        lanes_array((_TERMS,)),
        lanes_array((_TERMS, m, m)),
        lanes_array((_TERMS, m, m)),
        lanes_array((_MOST_SQUARINGS + 1, m, m)),
        lanes_array((2, m, m)),
        np.zeros(1, np.int64),
    )


@hot
def _multiply(a: Array, b: Array, out: Array) -> None:
    for i in range(len(a)):
        for j in range(len(a)):
            total = splat(0.0)
            for k in range(len(a)):
                total += a[i, k] * b[k, j]
            out[i, j] = total


@hot
def _pull_back_product(a: Array, b: Array, adjoint: Array, of_a: Array, of_b: Array) -> None:
    for i in range(len(a)):
        for j in range(len(a)):
            left = right = splat(0.0)
            for k in range(len(a)):
                left += adjoint[i, k] * b[j, k]
                right += a[k, i] * adjoint[k, j]
            of_a[i, j] += left
            of_b[i, j] += right


@hot
def load(chances: Chances, theta: Array) -> None:
    """From a table of parameters, as Vec."""
    powers, pace = vectors(chances.powers), splat(1e-100)
    n = powers.shape[1] // 2
    clear(chances.powers[:2])
    clear(chances.power_adjoint)
    for i in range(n):
        pace = maximum(pace, theta[RATE, i] + theta[TURNING, i])
    for i in range(n):
        for j in range(n):
            powers[1, i, n + j] = powers[1, n + i, n + j] = (
                theta[RATE, i] * theta[TRANSITION + i, j] / pace
            )
        powers[0, i, i] = powers[0, n + i, n + i] = splat(1.0)
        powers[1, i, n + i] = theta[TURNING, i] / pace
        powers[1, i, i] = 1.0 - (theta[RATE, i] + theta[TURNING, i]) / pace
        powers[1, n + i, n + i] = 1.0 - theta[RATE, i] / pace
    for j in range(1, n):
        powers[1, j - 1, j] = powers[1, j - 1, n + j] * theta[CONTINUES, j]
        powers[1, j - 1, n + j] -= powers[1, j - 1, j]
    for k in range(2, _TERMS):
        _multiply(powers[k - 1], powers[1], powers[k])
    vectors(chances.pace)[0] = pace


@hot
def evaluate(chances: Chances, interval: Vec) -> None:
    """The last square becomes the doubled chain's matrix; NaN in a lane that is too fast."""
    powers, squares, weights = (
        vectors(chances.powers),
        vectors(chances.squares),
        vectors(chances.weights),
    )
    events = vectors(chances.pace)[0] * interval
    events = where(events < _REACH * 2.0**_MOST_SQUARINGS, events, math.nan)
    most, squarings = largest(maximum(events, 0.0)), 0
    while most > _REACH:
        most, events, squarings = most / 2, events * 0.5, squarings + 1
    weights[0], chances.squarings[0] = exp(-events), squarings
    for k in range(1, _TERMS):
        weights[k] = weights[k - 1] * (events * (1 / k))
    for i in range(powers.shape[1]):
        for j in range(powers.shape[1]):
            total = vectors(chances.adjoint)[0, i, j] = splat(0.0)
            for k in range(_TERMS):
                total += weights[k] * powers[k, i, j]
            squares[0, i, j] = total
    for k in range(squarings):
        _multiply(squares[k], squares[k], squares[k + 1])


@hot
def pull_back(chances: Chances) -> None:
    """Move the adjoint of the present matrix onto the powers."""
    squares, adjoint, side = vectors(chances.squares), vectors(chances.adjoint), 0
    for k in range(chances.squarings[0] - 1, -1, -1):
        clear(chances.adjoint[1 - side])
        _pull_back_product(
            squares[k], squares[k], adjoint[side], adjoint[1 - side], adjoint[1 - side]
        )
        side = 1 - side
    for k in range(1, _TERMS):
        weight, of_power = vectors(chances.weights)[k], vectors(chances.power_adjoint)[k]
        for i in range(len(of_power)):
            for j in range(len(of_power)):
                of_power[i, j] += weight * adjoint[side, i, j]


@hot
def unload(chances: Chances, theta: Array, gradient: Array) -> None:
    """Add the powers' adjoints to the gradient in the table. The result does not depend on the pace."""
    powers, adjoint = vectors(chances.powers), vectors(chances.power_adjoint)
    for k in range(_TERMS - 1, 1, -1):
        _pull_back_product(powers[k - 1], powers[1], adjoint[k], adjoint[k - 1], adjoint[1])
    n, unit = powers.shape[1] // 2, 1.0 / vectors(chances.pace)[0]
    for i in range(n):
        gradient[RATE, i] -= (adjoint[1, i, i] + adjoint[1, n + i, n + i]) * unit
        gradient[TURNING, i] += (adjoint[1, i, n + i] - adjoint[1, i, i]) * unit
        for j in range(n):
            if j != i:
                of_first = adjoint[1, i, n + j]
                if j == i + 1:
                    of_first = where(theta[CONTINUES, j] > 0.0, adjoint[1, i, j], of_first)
                of_flow = (of_first + adjoint[1, n + i, n + j]) * unit
                gradient[RATE, i] += of_flow * theta[TRANSITION + i, j]
                gradient[TRANSITION + i, j] += of_flow * theta[RATE, i]
