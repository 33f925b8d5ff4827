"""Named states and the switches allowed between them."""

import itertools
import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._arguments import check_name
from ._graph import check_irreducible, check_size, interchangeable, reflection
from ._presets import ANY, DIFFUSE, PRESETS


class Topology(NamedTuple):
    """What other layers see of a `Network`. States are given by number."""

    names: tuple[str, ...]
    velocities: tuple[str | float, ...]  # each state's sign or fixed velocity
    linked: np.ndarray  # (n, n) whether a switch is allowed
    slower_than: dict[int, int]  # for each state that must be slower than an earlier one, that one
    briefer_than: dict[int, int]  # the same, for being left sooner
    diffusing: tuple[int, ...]  # the states that only diffuse; their velocity is 0
    livelier_than: dict[int, int]  # for each of those, the state whose diffusion it must exceed
    twins: np.ndarray  # (n,) each state's mirror image if the model is symmetric, or else itself
    roaming: tuple[int, ...]  # the states that run in any direction; their mean velocity is 0

    @property
    def moving(self) -> np.ndarray:
        return np.array([v != 0 or i in self.roaming for i, v in enumerate(self.velocities)])

    @property
    def directions(self) -> np.ndarray:
        """(n,) 1, -1 or 0."""
        return np.sign([{"+": 1, "-": -1}[v] if isinstance(v, str) else v for v in self.velocities])

    @property
    def leaders(self) -> np.ndarray:
        """(n,) the state whose parameters each one has: itself, or an earlier twin."""
        return np.minimum(self.twins, np.arange(len(self.twins)))

    @property
    def leads(self) -> np.ndarray:
        """(n,) whether a state has parameters of its own."""
        return self.leaders == np.arange(len(self.twins))

    @property
    def place_of_leader(self) -> np.ndarray:
        """(n,) where each state's leader stands among the leaders."""
        return np.cumsum(self.leads)[self.leaders] - 1

    @property
    def free_links(self) -> np.ndarray:
        """The links with a share of their own. One from an unpaired state to a pair stands for both."""
        paired = self.twins != np.arange(len(self.twins))
        return self.linked & self.leads[:, None] & (paired[:, None] | self.leads)


class Network:
    """A network of named states, without numbers.

    Args:
        states: For each name, "+" or "-" for an unknown speed in that direction, a fixed
            velocity, "any" for runs in any direction, or "diffuse" for a state that only
            diffuses. List states of one sign from fastest to slowest, diffusing ones from the
            calmest up, and states that are otherwise interchangeable from the longest dwell time
            to the shortest.
        links: The allowed switches, as (from, to) pairs or as {from: [to, ...]}. By default, all.
        all_coordinates: Describe x, y and z where the tracks have them, and not their projection.
            A network with a state of "any" direction always does.
    """

    _all_coordinates = False

    def __init__(
        self,
        states: Mapping[str, str | float],
        links: Mapping[str, Sequence[str]] | Iterable[Sequence[str]] | None = None,
        all_coordinates: bool = False,
    ) -> None:
        if all_coordinates not in (True, False):
            raise ValueError(f"all_coordinates is {all_coordinates!r}; give True or False.")
        if not isinstance(states, Mapping):
            raise ValueError("states must map names to velocities, as in {'run': '+', 'pause': 0}.")
        check_size(len(states))
        for name, velocity in states.items():
            if not isinstance(name, str) or not name.strip():
                raise ValueError(f"A state is named {name!r}; name it with text.")
            number = isinstance(velocity, numbers.Real) and not isinstance(velocity, bool)
            if not (math.isfinite(velocity) if number else velocity in ("+", "-", ANY, DIFFUSE)):  # type: ignore[arg-type]
                raise ValueError(
                    f"State {name!r} has velocity {velocity!r}; use '+', '-' or a number, "
                    "'any' for runs in any direction, or 'diffuse' for a state that only diffuses."
                )
        self._states = {k: v if isinstance(v, str) else float(v) for k, v in states.items()}
        self._names = tuple(states)
        self._all_coordinates = bool(all_coordinates or self._marked(ANY))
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
        """Each state's sign, fixed velocity, "any" or "diffuse", in order."""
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
        flag = ", all_coordinates=True" if self._all_coordinates and not self._marked(ANY) else ""
        return f"Network({self._states}{links}{flag})"

    def _slower_than(self) -> dict[int, int]:
        """For each state that must be slower than an earlier one, that one."""
        order: dict[int, int] = {}
        for sign in "+-":
            alike = self._marked(sign)
            order.update(zip(alike[1:], alike, strict=False))
        return order

    def _briefer_than(self) -> dict[int, int]:
        """For each state that must be left sooner than an earlier one, that one."""
        kinds = [name if v in ("+", "-", DIFFUSE) else v for name, v in self._states.items()]
        return interchangeable(self._linked, kinds)

    def _marked(self, velocity: str | float) -> list[int]:
        return [i for i, kind in enumerate(self._states.values()) if kind == velocity]

    def _livelier_than(self) -> dict[int, int]:
        """Diffusing states rise from the last pause."""
        chain = self._marked(0)[-1:] + self._marked(DIFFUSE)
        return dict(zip(chain[1:], chain, strict=False))

    def _twins(self) -> np.ndarray:
        images = []
        for i, velocity in enumerate(self._states.values()):
            if velocity in (ANY, DIFFUSE):
                images.append([i])
            elif isinstance(velocity, str):  # the fastest pairs with the fastest, and so on
                rank = self._marked(velocity).index(i)
                images.append(self._marked("-" if velocity == "+" else "+")[rank : rank + 1])
            else:
                images.append(self._marked(-velocity))
        twins = reflection(self._linked, images)
        if twins is None:
            raise ValueError(
                f"symmetric ties forward to backward, but {self} is not its own mirror image. Give "
                "each moving state an opposite with the same links, as in bidirectional_pause, or "
                "leave out symmetric."
            )
        return np.array(twins)


def as_network(network: Network | str) -> Network:
    return network if isinstance(network, Network) else Network.preset(network)


def takes_all_coordinates(network: Network) -> bool:
    return network._all_coordinates


def arguments_of(network: Network) -> dict[str, Any]:
    """Plain data, from which `Network` makes it again."""
    flag = {"all_coordinates": True} if network._all_coordinates else {}
    return {"states": network.states, "links": network.links, **flag}


def topology_of(network: Network, symmetric: bool = False) -> Topology:
    """In a symmetric model, an order among twins follows from that among their leaders."""
    twins = network._twins() if symmetric else np.arange(len(network._names))

    def among_leaders(order: dict[int, int]) -> dict[int, int]:
        pairs = {min(a, twins[a]): min(b, twins[b]) for a, b in order.items()}
        return {int(a): int(b) for a, b in pairs.items() if a > b}

    return Topology(
        network._names,
        tuple(0.0 if v in (ANY, DIFFUSE) else v for v in network._states.values()),
        network._linked,
        among_leaders(network._slower_than()),
        among_leaders(network._briefer_than()),
        tuple(network._marked(DIFFUSE)),
        {later: int(min(first, twins[first])) for later, first in network._livelier_than().items()},
        twins,
        tuple(network._marked(ANY)),
    )
