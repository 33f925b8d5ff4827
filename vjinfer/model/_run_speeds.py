"""A speed drawn afresh for each run, as a few tied copies of each moving state.

A run enters one copy and keeps it. The copies' speeds and shares are the nodes and weights of a
Gauss-Hermite rule for a log-normal law, scaled so that their mean is the state's velocity.
"""

from collections.abc import Mapping
from types import ModuleType
from typing import NamedTuple

import numpy as np

from ..network._graph import MAX_STATES
from ._data import Value

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(3)


class Levels(NamedTuple):
    """The states that the likelihood sees. Each array has an entry for each of them."""

    owner: np.ndarray  # the network's state that it is a copy of
    node: np.ndarray
    share: np.ndarray


def levels_of(split: np.ndarray) -> Levels:
    """`split` says which of the network's states get copies."""
    owner = np.repeat(np.arange(len(split)), np.where(split, len(_NODES), 1))
    if len(owner) > MAX_STATES:
        raise ValueError(
            f"speed_per_run counts each moving state {len(_NODES)} times, which makes {len(owner)} "
            f"states, and the limit is {MAX_STATES}; use fewer moving states."
        )
    node, share = np.zeros(len(owner)), np.ones(len(owner))
    node[split[owner]] = np.tile(_NODES, split.sum())
    share[split[owner]] = np.tile(_WEIGHTS / _WEIGHTS.sum(), split.sum())
    return Levels(owner, node, share)


def split_by_speed(
    inputs: Mapping[str, Value], levels: Levels, spread: Value, library: ModuleType
) -> dict[str, Value]:
    """Those of the likelihood's inputs that have an axis of states, with one of levels instead."""
    owner, node, share = levels
    mean = (library.exp(spread * _NODES) * _WEIGHTS).sum() / _WEIGHTS.sum()
    split = {
        "velocities": inputs["velocities"][:, owner] * (library.exp(spread * node) / mean),
        "transitions": inputs["transitions"][:, owner][:, :, owner] * share,
    }
    if "start" in inputs:
        split["start"] = inputs["start"][:, owner] * share
    copied = ("rates", "diffusion", "off_rates")
    return split | {name: inputs[name][:, owner] for name in copied if name in inputs}
