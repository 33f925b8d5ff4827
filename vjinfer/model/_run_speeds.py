"""A speed drawn afresh for each run, as a few tied copies of each moving state.

A run enters one copy and keeps it. The copies' speeds rise by a constant factor, which the spread
sets, and their mean over runs is the state's velocity. Their shares are inferred. Fixed shares would
not do: long runs pin the copies to wherever they round the speeds best, and the mean would follow
the copies, far from the truth and with a narrow interval.
"""

from collections.abc import Mapping
from types import ModuleType
from typing import NamedTuple

import numpy as np

from ..network._graph import MAX_STATES
from ._data import Value

COPIES, SHARES = 3, "run_speed_shares"
# In sd of the log speed. Three speeds so far apart round a log-normal law with the least error.
_SPACING = 1.25


class Levels(NamedTuple):
    """The states that the likelihood sees. Each array has an entry for each of them."""

    owner: np.ndarray  # the network's state that it is a copy of
    copy: np.ndarray  # which one, from the slowest


def levels_of(split: np.ndarray) -> Levels:
    """`split` says which of the network's states get copies."""
    owner = np.repeat(np.arange(len(split)), np.where(split, COPIES, 1))
    if len(owner) > MAX_STATES:
        raise ValueError(
            f"speed_per_run counts each moving state {COPIES} times, which makes {len(owner)} "
            f"states, and the limit is {MAX_STATES}; use fewer moving states."
        )
    return Levels(owner, np.arange(len(owner)) - np.searchsorted(owner, owner))


def split_by_speed(
    inputs: Mapping[str, Value], levels: Levels, spread: Value, shares: Value, library: ModuleType
) -> dict[str, Value]:
    """Those of the likelihood's inputs that have an axis of states, with one of levels instead.

    `shares` has the axes (group, state, copy). A state that does not move has all in the first.
    """
    owner, copy = levels
    speeds = library.stack([library.exp(_SPACING * spread * k) for k in range(COPIES)])
    factors, share = speeds / (shares * speeds).sum(axis=2, keepdims=True), shares[:, owner, copy]
    split = {
        "velocities": inputs["velocities"][:, owner] * factors[:, owner, copy],
        "transitions": inputs["transitions"][:, owner][:, :, owner] * share[:, None],
    }
    if "start" in inputs:
        split["start"] = inputs["start"][:, owner] * share
    copied = ("rates", "diffusion", "off_rates")
    return split | {name: inputs[name][:, owner] for name in copied if name in inputs}
