"""The variables that belong to states, with signs and order built into the prior itself."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from ..network._network import Topology
from ._defaults import BASE_RATE, EXTRA_DIFFUSION, EXTRA_RATE, SHORTEST_RUN, SPEED_RATIO
from ._prior import CUSTOM, FIXED, Prior
from ._run_speeds import COPIES, SHARES
from ._truncated import Bounds, Shape
from ._variables import POSITIVE, SHARE, variable

# Draws from a vague prior round to 0 or 1, which would cut the network apart.
_LEAST_SHARE, _LEAST_RATE = 1e-12, 1e-100


@dataclass(frozen=True)
class _PerState:
    """A positive quantity for each of some states, which are given by number."""

    kind: str
    shape: Shape
    own: Mapping[int, Prior]
    # A state without a prior of its own has one relative to the state before it in an order.
    relative: Mapping[int, Prior] = field(default_factory=dict)
    before: Mapping[int, int] = field(default_factory=dict)
    falling: bool = False  # whether the quantity falls along that order, or rises
    mirrored: Collection[int] = ()  # states whose own prior describes minus the quantity
    extra: str = EXTRA_RATE  # the name of a rise along the order

    def variables(self) -> dict[int, TensorVariable]:
        room = self._room()
        values = self._as_one_vector(room)
        for state in self._in_order(room.keys() - values.keys()):
            previous = values[self.before[state]] if state in self.before else None
            if state in self.own:
                values[state] = self._from_own_prior(state, room[state], previous)
            else:
                values[state] = self._from_previous(state, room[state], previous)
        return values

    def _in_order(self, states: Collection[int]) -> list[int]:
        """By number, but never ahead of the state that one follows."""

        def rank(state: int) -> tuple[int, int]:
            if state not in self.before:
                return state, 0
            latest, depth = rank(self.before[state])
            return max(state, latest), depth + 1

        return sorted(states, key=rank)

    def _support(self, state: int) -> Bounds:
        if state not in self.own:
            return POSITIVE
        support = Bounds(*self.own[state].support())
        return support.mirrored() if state in self.mirrored else support

    def _room(self) -> dict[int, Bounds]:
        """Bounds for each state that leave room for the priors of all the states after it."""
        room = dict.fromkeys([*self.own, *self.relative], POSITIVE)
        for state in reversed(self._in_order(self.before)):
            needed, earlier = room[state].within(*self._support(state)), self.before[state]
            if self.falling:
                room[earlier] = room[earlier].within(needed.lower, np.inf)
            else:
                room[earlier] = room[earlier].within(0.0, needed.upper)
        return room

    def _as_one_vector(self, room: Mapping[int, Bounds]) -> dict[int, TensorVariable]:
        """Unbounded states with one prior share a vector, which keeps the compiled graph small."""
        tied = {*self.before, *self.mirrored}
        free = [state for state in self.own if state not in tied and room[state] == POSITIVE]
        priors = [self.own[state] for state in free]
        if len(free) < 2 or any(
            p.family == CUSTOM or p.plain() != priors[0].plain() for p in priors
        ):
            return {}
        vector = variable(f"{self.kind}_free", priors[0], (*self.shape, len(free)))
        return {state: vector[..., k] for k, state in enumerate(free)}

    def _from_own_prior(
        self, state: int, room: Bounds, previous: TensorVariable | None
    ) -> TensorVariable:
        if previous is not None:
            room = room._replace(upper=previous) if self.falling else room._replace(lower=previous)
        name = f"{self.kind}_{state}"
        if state in self.mirrored:
            return -variable(f"{name}_signed", self.own[state], self.shape, room.mirrored())
        return variable(name, self.own[state], self.shape, room)

    def _from_previous(self, state: int, room: Bounds, previous: TensorVariable) -> TensorVariable:
        prior = self.relative[state]
        if self.falling:
            ratio = variable(f"{SPEED_RATIO}_{state}", prior, self.shape, SHARE)
            return room.lower + (previous - room.lower) * ratio
        bounds = POSITIVE if np.isinf(room.upper) else Bounds(0.0, room.upper - previous)
        return previous + variable(f"{self.extra}_{state}", prior, self.shape, bounds)


def _by_state(kind: str, network: Topology, priors: Mapping[str, Prior]) -> dict[int, Prior]:
    keys = {state: f"{kind}[{name}]" for state, name in enumerate(network.names)}
    return {state: priors[key] for state, key in keys.items() if key in priors}


def _stacked(columns: Mapping[int, TensorVariable], sources: np.ndarray) -> TensorVariable:
    return pt.stack([columns[source] for source in sources], axis=-1)


def velocities(network: Topology, priors: Mapping[str, Prior], shape: Shape) -> TensorVariable:
    own = _by_state("velocity", network, priors)
    # For a backward state, a prior on positive values alone is one on its speed.
    mirrored = [i for i in own if network.velocities[i] == "-" and own[i].support()[0] < 0]
    relative = _by_state(SPEED_RATIO, network, priors)
    speeds = _PerState(
        "velocity", shape, own, relative, network.slower_than, falling=True, mirrored=mirrored
    ).variables()
    columns = []
    for leader, stated in zip(network.leaders, network.velocities, strict=True):
        if stated == "+":
            columns.append(speeds[leader])
        elif stated == "-":
            columns.append(-speeds[leader])
        else:
            columns.append(pt.full(shape, np.float64(stated)))
    return pt.stack(columns, axis=-1)


def rates(
    network: Topology,
    priors: Mapping[str, Prior],
    shape: Shape,
    velocity: TensorVariable,
    sigma: TensorVariable,
) -> TensorVariable:
    if len(network.names) == 1:
        return pt.zeros((*shape, 1))
    limited = _by_state(BASE_RATE, network, priors)
    own = dict(sorted((_by_state("rate", network, priors) | limited).items()))
    relative = _by_state(EXTRA_RATE, network, priors)
    kind = BASE_RATE if limited else "rate"
    columns = _PerState(kind, shape, own, relative, network.briefer_than).variables()
    for state in limited:
        shortest = SHORTEST_RUN * sigma / abs(velocity[..., state])
        if shortest.ndim > len(shape):  # one rate has to serve several conditions
            shortest = shortest.max()
        columns[state] = 1 / (1 / columns[state] + shortest)
    return pt.maximum(_stacked(columns, network.leaders), _LEAST_RATE)


def unordered(
    kind: str, network: Topology, priors: Mapping[str, Prior], shape: Shape
) -> TensorVariable:
    """A quantity of each state that no order ties to the others'."""
    columns = _PerState(kind, shape, _by_state(kind, network, priors)).variables()
    return _stacked(columns, network.leaders)


def diffusion(
    network: Topology, priors: Mapping[str, Prior], shape: Shape, per_state: bool
) -> TensorVariable:
    """Without `per_state`, all states but the diffusing ones share one value, or else have none."""
    own, sources = _by_state("diffusion", network, priors), network.leaders
    others = [state for state in range(len(sources)) if state not in network.diffusing]
    if others and not per_state:
        sharer = next(
            (state for state in network.livelier_than.values() if state in others), others[0]
        )
        own[sharer], sources[others] = priors.get("diffusion") or Prior.of(FIXED, value=0), sharer
    relative = _by_state(EXTRA_DIFFUSION, network, priors)
    columns = _PerState(
        "diffusion", shape, own, relative, network.livelier_than, extra=EXTRA_DIFFUSION
    )
    return _stacked(columns.variables(), sources)


def _from_sticks(
    kind: str, linked: np.ndarray, rows: Mapping[int, Prior], shape: Shape
) -> TensorVariable:
    """Dirichlet rows, broken from one vector of Beta sticks. All other entries are 1."""
    count = sum(len(prior.arguments["a"]) - 1 for prior in rows.values())
    taken, left = np.zeros((2, *linked.shape, count))
    alpha: list[float] = []
    beta: list[float] = []
    for state, prior in rows.items():
        targets, weights = np.flatnonzero(linked[state]), prior.arguments["a"]
        for k in range(len(targets) - 1):
            stick = len(alpha)
            taken[state, targets[k], stick] = left[state, targets[k + 1 :], stick] = 1
            alpha.append(weights[k])
            beta.append(sum(weights[k + 1 :]))
    sticks = pm.Beta(f"{kind}_stick", np.array(alpha), np.array(beta), shape=(*shape, count))
    share = pt.clip(sticks.astype("float64"), _LEAST_SHARE, 1 - _LEAST_SHARE)[..., None, None, :]
    return pt.exp((taken * pt.log(share) + left * pt.log1p(-share)).sum(axis=-1))


def _rows_of_shares(
    kind: str, linked: np.ndarray, rows: Mapping[int, Prior], shape: Shape
) -> TensorVariable:
    """A matrix whose rows sum to one over their linked entries."""
    known = linked.astype(float)
    for state, prior in rows.items():
        if prior.family == FIXED:
            known[state, linked[state]] = prior.arguments["value"]
    matrix = pt.broadcast_to(pt.as_tensor(known), (*shape, *known.shape))
    if broken := {state: prior for state, prior in rows.items() if prior.family == "Dirichlet"}:
        matrix = known * _from_sticks(kind, linked, broken, shape)
    for state, prior in rows.items():
        if prior.family == CUSTOM:
            row = pm.modelcontext(None).register_rv(prior.distribution(shape), f"{kind}_{state}")
            matrix = matrix[..., state, np.flatnonzero(linked[state])].set(row)
    return matrix


def transitions(network: Topology, priors: Mapping[str, Prior], shape: Shape) -> TensorVariable:
    rows = _by_state("transition", network, priors)
    own, twins = _rows_of_shares("transition", network.free_links, rows, shape), network.twins
    if network.leads.all():
        return own
    unpaired = twins == np.arange(len(twins))
    return (own + own[..., twins, :][..., twins]) / (1.0 + unpaired[:, None])


def shares(kind: str, prior: Prior, count: int, shape: Shape) -> TensorVariable:
    return _rows_of_shares(kind, np.ones((1, count), bool), {0: prior}, shape)[..., 0, :]


def speed_shares(network: Topology, shape: Shape) -> TensorVariable:
    """How often each state's runs take each of their speeds."""
    used, flat = network.moving[:, None] | (np.arange(COPIES) == 0), np.ones(COPIES)
    own = np.flatnonzero(network.moving & network.leads).tolist()
    rows = _rows_of_shares(SHARES, used, dict.fromkeys(own, Prior.of("Dirichlet", a=flat)), shape)
    return rows[..., network.leaders, :]


def start(network: Topology, prior: Prior, shape: Shape) -> TensorVariable:
    """The prior is over the leaders, and a pair of twins splits its share."""
    own = shares("start", prior, int(network.leads.sum()), shape)
    if network.leads.all():
        return own
    place = network.place_of_leader
    return own[..., place] / np.bincount(place)[place]
