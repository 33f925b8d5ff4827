"""Named states and the switches allowed between them."""

import itertools
import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._arguments import check_name
from ._graph import check_irreducible, check_size, interchangeable
from ._presets import PRESETS


class Topology(NamedTuple):
    """What other layers see of a `Network`. States are given by number."""

    names: tuple[str, ...]
    velocities: tuple[str | float, ...]  # each state's sign or fixed velocity
    linked: np.ndarray  # (n, n) whether a switch is allowed
    slower_than: dict[int, int]  # for each state that must be slower than an earlier one, that one
    briefer_than: dict[int, int]  # the same, for being left sooner


class Network:
    """A network of named states, without numbers.

    Args:
        states: For each name, "+" or "-" for an unknown speed in that direction, or a fixed
            velocity. List states of one sign from fastest to slowest, and states that are otherwise
            interchangeable from the longest dwell time to the shortest.
        links: The allowed switches, as (from, to) pairs or as {from: [to, ...]}. By default, all.
    """

    def __init__(
        self,
        states: Mapping[str, str | float],
        links: Mapping[str, Sequence[str]] | Iterable[Sequence[str]] | None = None,
    ) -> None:
        if not isinstance(states, Mapping):
            raise ValueError("states must map names to velocities, as in {'run': '+', 'pause': 0}.")
        check_size(len(states))
        for name, velocity in states.items():
            if not isinstance(name, str) or not name.strip():
                raise ValueError(f"A state is named {name!r}; name it with text.")
            number = isinstance(velocity, numbers.Real) and not isinstance(velocity, bool)
            if not (math.isfinite(velocity) if number else velocity in ("+", "-")):  # type: ignore[arg-type]
                raise ValueError(
                    f"State {name!r} has velocity {velocity!r}; use '+', '-' or a number."
                )
        self._states = {k: v if isinstance(v, str) else float(v) for k, v in states.items()}
        self._names = tuple(states)
        pairs: Iterable[object] = itertools.permutations(self._names, 2) if links is None else links
        if isinstance(links, Mapping):
            pairs = [
                (a, b)
                for a, to in links.items()
                for b in (to if isinstance(to, list | tuple | set) else [to])
            ]
        self._linked = np.zeros((len(states), len(states)), bool)
        for link in pairs:
            if not isinstance(link, list | tuple) or len(link) != 2 or link[0] == link[1]:
                raise ValueError(
                    f"The link {link!r} must be a pair of different states, (from, to)."
                )
            for name in link:
                check_name("state", name, self._names)
            self._linked[self._names.index(link[0]), self._names.index(link[1])] = True
        check_irreducible(self._linked, self._names)

    @classmethod
    def preset(cls, name: str) -> "Network":
        """A ready-made network, such as "run_pause" or "bidirectional_pause"."""
        check_name("network", name, PRESETS)
        return cls(**PRESETS[name])

    @property
    def states(self) -> dict[str, str | float]:
        """Each state's sign or fixed velocity, in order."""
        return dict(self._states)

    @property
    def links(self) -> list[tuple[str, str]]:
        """The allowed switches, as (from, to)."""
        return [(self._names[i], self._names[j]) for i, j in np.argwhere(self._linked)]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Network) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))

    def __repr__(self) -> str:
        n = len(self._names)
        links = "" if len(self.links) == n * (n - 1) else f", links={self.links}"
        return f"Network({self._states}{links})"

    def _slower_than(self) -> dict[int, int]:
        """For each state that must be slower than an earlier one, that one."""
        order: dict[int, int] = {}
        for sign in "+-":
            alike = [i for i, velocity in enumerate(self._states.values()) if velocity == sign]
            order.update(zip(alike[1:], alike, strict=False))
        return order

    def _briefer_than(self) -> dict[int, int]:
        """For each state that must be left sooner than an earlier one, that one."""
        kinds = [name if isinstance(v, str) else v for name, v in self._states.items()]
        return interchangeable(self._linked, kinds)


def as_network(network: Network | str) -> Network:
    return network if isinstance(network, Network) else Network.preset(network)


def topology_of(network: Network) -> Topology:
    return Topology(
        network._names,
        tuple(network._states.values()),
        network._linked,
        network._slower_than(),
        network._briefer_than(),
    )
