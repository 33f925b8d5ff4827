"""The stationary law and its adjoint, by state reduction.

The Grassmann-Taksar-Heyman elimination never subtracts, so rare states keep their digits.
"""

import numpy as np
from numba.extending import register_jitable

from ._layout import RATE, START, TRANSITION
from .native._compile import compiled
from .native._simd import Array


@register_jitable
def _reduce(rates: Array, transitions: Array) -> Array:
    """Censor states from the last down. The diagonal keeps each one's flow to earlier states."""
    n = len(rates)
    flow = np.empty((n, n))
    for i in range(n):
        for j in range(n):
            flow[i, j] = rates[i] * transitions[i, j]
    for k in range(n - 1, 0, -1):
        flow[k, k] = 0.0
        for j in range(k):
            flow[k, k] += flow[k, j]
        for i in range(k):
            for j in range(k):
                flow[i, j] += flow[i, k] * flow[k, j] / flow[k, k]
    return flow


@register_jitable
def stationary_law(rates: Array, transitions: Array) -> Array:
    """Shape (n,). A reducible network gives zeros or NaN."""
    flow, law, norm = _reduce(rates, transitions), np.zeros(len(rates)), 1.0
    law[0] = 1.0
    for k in range(1, len(rates)):
        for i in range(k):
            law[k] += law[i] * flow[i, k] / flow[k, k]
        norm += law[k]
    for k in range(len(rates)):
        law[k] /= norm
    return law


@compiled
def pull_back_start(theta: Array, gradient: Array, n: int) -> None:
    """Move the gradient in log(stationary law) of n states onto their rates and transitions.

    With -Q x = the centred adjoint of the law, the adjoint of the flow i to j is law_i (x_j - x_i).
    """
    flow, x, mean = _reduce(theta[RATE, :n], theta[TRANSITION:]), np.zeros(n), 0.0
    for i in range(n):
        mean += gradient[START, i]
    for i in range(n):
        x[i] = gradient[START, i] * np.exp(-theta[START, i]) - mean
    for k in range(n - 1, 0, -1):
        for i in range(k):
            x[i] += flow[i, k] * x[k] / flow[k, k]
    x[0] = 0.0
    for k in range(1, n):
        for j in range(k):
            x[k] += flow[k, j] * x[j]
        x[k] /= flow[k, k]
    for i in range(n):
        for j in range(n):
            pull = np.exp(theta[START, i]) * (x[j] - x[i])
            gradient[RATE, i] += pull * theta[TRANSITION + i, j]
            gradient[TRANSITION + i, j] += pull * theta[RATE, i]
