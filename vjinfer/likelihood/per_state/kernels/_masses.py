"""A kernel's masses: the chance that a frame begun in state i ends in j, with the track going on.

Each kernel gives its own, so that each is a density over the lengths of tracks too.
"""

import math

from ...lanes._rows import OFF_RATE, RATE, TRANSITION
from ...native._compile import hot
from ...native._simd import Array
from ._tables import PULLED, Tables, find


@hot
def evaluate(tables: Tables, group: int, tau: float, outliers: float, out: Array) -> None:
    """Write the masses (n, n) over `tau`. `outliers` is the chance of one."""
    theta = tables.parameters[group]
    for i in range(len(out)):
        for j in range(len(out)):
            out[i, j] = theta[TRANSITION + i, j] * -math.expm1(-tau * theta[RATE, i])
    if tables.max_switches != 1:  # the transform at k = 0
        entry = find(tables, (group, tau, math.inf, 0.0), group, 1)
        block = tables.values[tables.places[entry, 0]]
        for i in range(tables.n):
            for j in range(tables.n):
                out[i, j] = max(block[i, j, 0, 0], 0.0) * math.exp(tables.log_scale[entry, i])
    for i in range(len(out)):
        out[i, i] += math.exp(-tau * theta[RATE, i])
        for j in range(len(out)):
            out[i, j] *= 1 - outliers
        out[i, i] += outliers * math.exp(-tau * theta[OFF_RATE, i])


@hot
def pull_back(
    tables: Tables, group: int, tau: float, outliers: float, masses: Array, adjoint: Array
) -> float:
    """Add to the group's row of the tables' gradient, by their next flush. Return the slope in `outliers`."""
    theta, gradient, slope = tables.parameters[group], tables.gradient[group], 0.0
    for i in range(len(masses)):
        staying, lasting = math.exp(-tau * theta[RATE, i]), math.exp(-tau * theta[OFF_RATE, i])
        gradient[RATE, i] -= (1 - outliers) * adjoint[i, i] * tau * staying
        gradient[OFF_RATE, i] -= outliers * adjoint[i, i] * tau * lasting
        slope += adjoint[i, i] * lasting
        for j in range(len(masses)):
            slope -= adjoint[i, j] * masses[i, j]
            if tables.max_switches == 1:
                of_output = (1 - outliers) * adjoint[i, j]
                gradient[RATE, i] += of_output * theta[TRANSITION + i, j] * tau * staying
                gradient[TRANSITION + i, j] -= of_output * math.expm1(-tau * theta[RATE, i])
    if tables.max_switches != 1:
        entry = find(tables, (group, tau, math.inf, 0.0), group, 1)
        tables.about[entry, PULLED] = 1
        block = tables.adjoints[tables.places[entry, 0]]
        for i in range(tables.n):
            scale = (1 - outliers) * math.exp(tables.log_scale[entry, i])
            for j in range(tables.n):
                block[i, j, 0, 0] += scale * adjoint[i, j]
    return slope / (1 - outliers)
