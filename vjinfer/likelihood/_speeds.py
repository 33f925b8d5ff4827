"""The mean speed of a normal velocity."""

import math

import numpy as np
from scipy import special

from .native._simd import Array

_FAR = 40.0  # sd; beyond it the series below is good to 1e-10


def mean_length(centre: Array, sd: Array, axes: int) -> Array:
    """Of a vector whose mean has the length `centre`, and which has this sd on each axis."""
    centre, sd = np.broadcast_arrays(centre, sd)
    is_near = centre < _FAR * sd
    ratio = np.divide(sd, centre, np.zeros(centre.shape), where=~is_near & (centre > 0)) ** 2
    lengths = np.array(centre * (1 + (axes - 1) * ratio * (1 / 2 - (axes - 3) * ratio / 8)))
    at_zero = math.sqrt(2) * math.gamma((axes + 1) / 2) / math.gamma(axes / 2) * sd[is_near]
    lengths[is_near] = at_zero * special.hyp1f1(
        -0.5, axes / 2, -0.5 * (centre[is_near] / sd[is_near]) ** 2
    )
    return lengths
