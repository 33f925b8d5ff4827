"""Runs of two stages, whose durations have a gamma law of shape 2.

An exponential law has many runs that are too brief to see, and so finds some within pauses. This has few.
The likelihood sees each stage as a state of its own, and the second keeps the velocity of the first.
"""

from types import ModuleType

import numpy as np

from .lanes._job import Parameters
from .native._simd import Array

_ALIKE = ("velocities", "diffusion", "spreads", "turning", "off_rates")  # in both stages


def _has_rows(values: Array) -> bool:
    """Only an array stands for an input that is not used; a tensor always has rows."""
    return not isinstance(values, np.ndarray) or len(values) > 0


def owners_of(is_staged: Array) -> Array:
    """For each state that the likelihood sees, the network's state of which it is a stage."""
    return np.repeat(np.arange(len(is_staged)), 1 + is_staged)


def in_stages(p: Parameters, is_staged: Array, detaching: Array, library: ModuleType) -> Parameters:
    """With an axis of stages in place of each axis of states.

    The inputs are arrays or tensors, as `library` says, and may have further last axes. A visit begins in
    its first stage. With r the state's rate and k that of `detaching`, each stage is left at
    r + sqrt(r (r + k)). A visit then lasts as long on average as with one stage, and ends in a switch as often.
    """
    if not is_staged.any():
        return p
    used = [name for name in (*_ALIKE, "start") if _has_rows(getattr(p, name))]
    if "off_rates" in used and "start" not in used:
        raise ValueError(
            "Runs of two stages that can detach need to know how tracks begin; give a start other "
            "than 'stationary'."
        )
    owner = owners_of(is_staged)
    continues = np.append(False, np.diff(owner) == 0)

    def like(values: Array, factors: Array) -> Array:
        further_axes = values.ndim - 1 - factors.ndim
        return 1.0 * factors.reshape(factors.shape + (1,) * further_axes)

    split = {name: getattr(p, name)[:, owner] for name in used}
    if "start" in used:
        split["start"] = split["start"] * like(p.start, ~continues)
    added = library.sqrt(p.rates * (p.rates + detaching))[:, owner]
    rates = p.rates[:, owner] + added * like(added, is_staged[owner])
    from_last_to_first = like(p.transitions, np.outer(~np.roll(continues, -1), ~continues))
    from_first_to_second = like(p.transitions, np.diag(continues[1:], 1))
    transitions = p.transitions[:, owner][:, :, owner] * from_last_to_first + from_first_to_second
    return p._replace(rates=rates, transitions=transitions, continues=1.0 * continues, **split)


def by_run(p: Parameters, chances: Array) -> Array:
    """With the chance of each second stage moved to its first, along the last axis."""
    joined, seconds = chances.copy(), np.flatnonzero(p.continues)
    joined[:, seconds - 1] += joined[:, seconds]
    joined[:, seconds] = 0
    return joined
