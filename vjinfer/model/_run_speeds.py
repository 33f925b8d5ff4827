"""A speed drawn afresh for each run, as a few tied copies of each moving state.

A run enters one copy and keeps it. A log-normal law is cut into cells, and each copy has a cell's
chance and its mean speed, so the mean over runs is the state's velocity. The cuts are those that
round speeds with the least squared error. A fit seeks those too, so any others would bias it: with
the nodes of a Gauss-Hermite rule, a spread of 0.3 puts the mean 14% too high.
"""

from collections.abc import Mapping
from types import ModuleType
from typing import NamedTuple

import numpy as np

from ..network._graph import MAX_STATES
from ._data import Value

# Lloyd-Max cuts, in sd of the log speed, at no spread; and their rise with the spread.
_CUTS, _RISE = np.array([-0.612, 0.612]), 1.53
_COPIES = len(_CUTS) + 1
_WIDEST = 1.5  # a larger spread counts as this; the fastest cell then holds one run in a thousand


class Levels(NamedTuple):
    """The states that the likelihood sees. Each array has an entry for each of them."""

    owner: np.ndarray  # the network's state that it is a copy of
    cell: np.ndarray  # its cell, or one past the last for a state without copies


def levels_of(split: np.ndarray) -> Levels:
    """`split` says which of the network's states get copies."""
    owner = np.repeat(np.arange(len(split)), np.where(split, _COPIES, 1))
    if len(owner) > MAX_STATES:
        raise ValueError(
            f"speed_per_run counts each moving state {_COPIES} times, which makes {len(owner)} "
            f"states, and the limit is {MAX_STATES}; use fewer moving states."
        )
    cell = np.full(len(owner), _COPIES)
    cell[split[owner]] = np.tile(np.arange(_COPIES), split.sum())
    return Levels(owner, cell)


def _cell_chances(cuts: Value, library: ModuleType) -> Value:
    """Under a standard normal, to 2e-4, by functions that both libraries have. Then a 1."""
    below = 1 / (1 + library.exp(-1.5958 * (cuts + 0.044715 * cuts**3)))
    return library.concatenate([below[:1], below[1:] - below[:-1], 1 - below[-1:], np.ones(1)])


def split_by_speed(
    inputs: Mapping[str, Value], levels: Levels, spread: Value, library: ModuleType
) -> dict[str, Value]:
    """Those of the likelihood's inputs that have an axis of states, with one of levels instead."""
    (owner, cell), spread = levels, library.minimum(spread, _WIDEST)
    cuts = _CUTS + _RISE * spread
    share = _cell_chances(cuts, library)[cell]
    factor = _cell_chances(cuts - spread, library)[cell] / share
    split = {
        "velocities": inputs["velocities"][:, owner] * factor,
        "transitions": inputs["transitions"][:, owner][:, :, owner] * share,
    }
    if "start" in inputs:
        split["start"] = inputs["start"][:, owner] * share
    copied = ("rates", "diffusion", "off_rates")
    return split | {name: inputs[name][:, owner] for name in copied if name in inputs}
