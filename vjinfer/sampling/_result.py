"""What a sampler hands back."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
import xarray as xr

Enough: TypeAlias = Callable[[np.ndarray], bool]  # whether draws like `Points.x` will do


class Points(NamedTuple):
    x: np.ndarray  # (chain, draw, coordinate)
    stats: xr.Dataset
    gradients: int  # evaluations so far, the search included
