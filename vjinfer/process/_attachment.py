"""How long a particle that can detach spends in each state, for tensors and arrays alike."""

from types import ModuleType
from typing import TypeVar

import numpy as np

Value = TypeVar("Value", bound=np.ndarray)


def time_in_states(
    start: Value, rates: Value, transitions: Value, detachment: Value, n: int, library: ModuleType
) -> Value:
    """start (-G)^-1, where G is the generator less the detachment rates; the last axis is the state.

    Its sum is the mean attachment time, and its product with the velocities the processivity.
    """
    flow = rates[..., None] * transitions * (1 - np.eye(n))
    leaving = (flow.sum(axis=-1) + detachment)[..., None] * np.eye(n)
    return library.linalg.solve((leaving - flow).mT, start[..., None])[..., 0]
