"""The quantities that follow from the parameters, such as dwell times and processivity."""

from collections.abc import Mapping
from types import ModuleType

import numpy as np

from ..likelihood._speeds import mean_length
from ..process._attachment import time_in_states
from ..tracks._coordinates import count_axes
from ._data import Value
from ._structure import Structure


def _stationary(rate: Value, transition: Value, n: int, library: ModuleType) -> Value:
    if n == 1:
        return library.ones_like(rate)
    # The chain of visits has entries near 1 whatever the rates, so this solve is well scaled.
    time = library.linalg.solve(transition.mT - np.eye(n) + 1, np.ones((n, 1)))[..., 0] / rate
    return time / time.sum(axis=-1, keepdims=True)


def derived(
    values: Mapping[str, Value], structure: Structure, library: ModuleType
) -> dict[str, Value]:
    """From tensors or arrays, as `library` says, whose leading axes broadcast.

    With detachment, a visit can also end by it, and time is shared out from landing to leaving.
    """
    velocity, rate, transition = values["velocity"], values["rate"], values["transition"]
    settings, n = structure.settings, len(structure.topology.names)
    occupancy = _stationary(rate, transition, n, library)
    dwell = 1 / rate if n > 1 else library.full_like(rate, np.inf)
    by_state, totals = {}, {}
    net = (
        library.zeros_like(velocity) if settings.symmetric else velocity
    )  # or rounding would drift
    if "detachment_rate" in values:
        if "start" not in values:
            by_state["start"] = occupancy
        start, detachment = values.get("start", occupancy), values["detachment_rate"]
        time = time_in_states(start, rate, transition, detachment, n, library)
        totals = {
            "processivity": (time * net).sum(axis=-1),
            "attachment_time": time.sum(axis=-1),
        }
        dwell, occupancy = 1 / (rate + detachment), time / time.sum(axis=-1, keepdims=True)
    speed = abs(velocity)
    if structure.topology.roaming:
        axes = count_axes(settings.coordinates)
        share = float(mean_length(np.zeros(()), np.array(axes**-0.5), axes))
        speed = library.where(abs(velocity) <= 0, share * values["velocity_spread"], speed)
    run_length = library.where(speed <= 0, 0.0, speed * dwell)
    by_state |= {"dwell_time": dwell, "occupancy": occupancy, "run_length": run_length}
    return by_state | totals | {"mean_velocity": (occupancy * net).sum(axis=-1)}
