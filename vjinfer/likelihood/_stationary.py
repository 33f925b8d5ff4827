"""The stationary law, by state reduction.

The Grassmann-Taksar-Heyman elimination never subtracts, so rare states keep their digits.
"""

import numpy as np
from numba.extending import register_jitable

from .native._simd import Array


@register_jitable
def reduced_flow(rates: Array, transitions: Array) -> Array:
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
    flow, law, norm = reduced_flow(rates, transitions), np.zeros(len(rates)), 1.0
    law[0] = 1.0
    for k in range(1, len(rates)):
        for i in range(k):
            law[k] += law[i] * flow[i, k] / flow[k, k]
        norm += law[k]
    for k in range(len(rates)):
        law[k] /= norm
    return law
