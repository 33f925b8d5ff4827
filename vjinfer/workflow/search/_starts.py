"""Where the fit of a candidate starts: at its neighbour's mode, as far as the two have the same states."""

import numpy as np

from ...checks._time_scale import Runs
from ...model._table import row_of
from ...network._network import Network
from ...posterior._likelihood import Values
from ._networks import has_runs

_NEW = -1  # in place of a state to start from


def _of_states(values: Values, sources: list[int]) -> Values:
    """NaN leaves an entry at its default."""
    taken = {}
    for name, value in values.items():
        if row_of(name).axes == ("state",) and value.ndim:
            taken[name] = np.where(np.equal(sources, _NEW), np.nan, value[..., sources])
        elif "state" not in row_of(name).axes or not value.ndim:
            taken[name] = value
    return taken


def _as_diffusion(values: Values, levels: int, dt: float) -> Values:
    """Each state with the D that gives it steps as long, from the calmest up."""
    runs = Runs.of(values)
    added = runs.speed[0] ** 2 * np.minimum(runs.dwell[0], dt) / 2
    diffusion = values.get("diffusion", 0.0) + added
    order = np.argsort(diffusion, kind="stable")
    sources = order[np.linspace(0, len(order) - 1, levels).round().astype(int)]
    return _of_states(values | {"diffusion": diffusion}, sources.tolist())


def start_from(values: Values, old: Network, new: Network, dt: float) -> Values:
    if old == new:
        return values
    if has_runs(old) and not has_runs(new):
        return _as_diffusion(values, len(new.states), dt)
    unused, sources = dict(enumerate(old.states.values())), []
    for kind in new.states.values():
        sources.append(next((i for i, other in unused.items() if other == kind), _NEW))
        unused.pop(sources[-1], None)
    return _of_states(values, sources)
