"""How each parameter is made from free variables, with signs, order and ties built into its prior."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from ..process._recording import values_of
from ._data import Value
from ._defaults import (
    BASE_RATE,
    EXTRA_DIFFUSION,
    EXTRA_RATE,
    FLOORS,
    FORGETTING,
    KEPT_FRACTION,
    SHORTEST_RUN,
    SPEED_RATIO,
    VELOCITY_VARIANCE,
)
from ._prior import CUSTOM, FIXED, Prior
from ._source import Making
from ._truncated import POSITIVE, SHARE, Bounds

Transform: TypeAlias = Callable[[Making], Value]
# Draws from a vague prior round to 0 or 1, which would cut the network apart.
_LEAST_SHARE, _LEAST_RATE = 1e-12, 1e-100


@dataclass(frozen=True)
class _PerState:
    """A positive quantity for each of some states, which are given by number."""

    m: Making
    kind: str
    priors: Mapping[int, Prior]
    # A state without a prior of its own has one relative to the state before it in an order.
    relative: Mapping[int, Prior] = field(default_factory=dict)
    before: Mapping[int, int] = field(default_factory=dict)
    falling: bool = False  # whether the quantity falls along that order, or rises
    mirrored: Collection[int] = ()  # states whose own prior describes minus the quantity
    extra: str = EXTRA_RATE  # the name of a rise along the order

    def variables(self) -> dict[int, Value]:
        room = self._room()
        values = self._as_one_vector(room)
        for state in self._in_order(room.keys() - values.keys()):
            if state in self.priors:
                previous = values[self.before[state]] if state in self.before else None
                values[state] = self._from_own_prior(state, room[state], previous)
            else:
                values[state] = self._from_previous(state, room[state], values[self.before[state]])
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
        if state not in self.priors:
            return POSITIVE
        support = Bounds(*self.priors[state].support())
        return support.mirrored() if state in self.mirrored else support

    def _room(self) -> dict[int, Bounds]:
        """Bounds for each state that leave room for the priors of all the states after it."""
        room = dict.fromkeys([*self.priors, *self.relative], POSITIVE)
        for state in reversed(self._in_order(self.before)):
            needed, earlier = room[state].within(*self._support(state)), self.before[state]
            if self.falling:
                room[earlier] = room[earlier].within(needed.lower, np.inf)
            else:
                room[earlier] = room[earlier].within(0.0, needed.upper)
        return room

    def _as_one_vector(self, room: Mapping[int, Bounds]) -> dict[int, Value]:
        """Unbounded states with one prior share a vector, which keeps the compiled graph small."""
        tied = {*self.before, *self.mirrored}
        free = [state for state in self.priors if state not in tied and room[state] == POSITIVE]
        priors = [self.priors[state] for state in free]
        if len(free) < 2 or any(p.family == CUSTOM or p != priors[0] for p in priors):
            return {}
        vector = self.m.source.variable(
            f"{self.kind}_free", priors[0], (*self.m.shape, len(free)), POSITIVE
        )
        return {state: vector[..., k] for k, state in enumerate(free)}

    def _from_own_prior(self, state: int, room: Bounds, previous: Value | None) -> Value:
        if previous is not None:
            room = room._replace(upper=previous) if self.falling else room._replace(lower=previous)
        name = f"{self.kind}_{state}"
        if state in self.mirrored:
            return -self.m.source.variable(
                f"{name}_signed", self.priors[state], self.m.shape, room.mirrored()
            )
        return self.m.source.variable(name, self.priors[state], self.m.shape, room)

    def _from_previous(self, state: int, room: Bounds, previous: Value) -> Value:
        prior = self.relative[state]
        if self.falling:
            ratio = self.m.source.variable(f"{SPEED_RATIO}_{state}", prior, self.m.shape, SHARE)
            return room.lower + (previous - room.lower) * ratio
        bounds = POSITIVE if np.isinf(room.upper) else Bounds(0.0, room.upper - previous)
        return previous + self.m.source.variable(
            f"{self.extra}_{state}", prior, self.m.shape, bounds
        )


def within(bounds: Bounds) -> Transform:
    """A single number."""
    return lambda m: m.source.variable(f"{m.name}_free", m.priors[m.name], m.shape, bounds)


def above_the_floor(m: Making) -> Value:
    floor = m.priors[FLOORS[m.name]].arguments["value"] if FLOORS[m.name] in m.priors else 0.0
    return within(Bounds(floor, np.inf))(m)


def _by_state(m: Making, kind: str) -> dict[int, Prior]:
    keys = {state: f"{kind}[{name}]" for state, name in enumerate(m.network.names)}
    return {state: m.priors[key] for state, key in keys.items() if key in m.priors}


def _stacked(m: Making, columns: Mapping[int, Value], sources: np.ndarray) -> Value:
    return m.source.library.stack([columns[source] for source in sources], axis=-1)


def signed_and_falling(m: Making) -> Value:
    """Velocities keep their signs, and those of one sign get slower in order."""
    network, library, stated_priors = m.network, m.source.library, _by_state(m, m.name)
    # For a backward state, a prior on positive values alone is one on its speed.
    mirrored = [
        i
        for i in stated_priors
        if network.velocities[i] == "-" and stated_priors[i].support()[0] < 0
    ]
    relative = _by_state(m, SPEED_RATIO)
    speeds = _PerState(
        m, m.name, stated_priors, relative, network.slower_than, falling=True, mirrored=mirrored
    ).variables()
    columns = []
    for leader, stated in zip(network.leaders, network.velocities, strict=True):
        if stated == "+":
            columns.append(speeds[leader])
        elif stated == "-":
            columns.append(-speeds[leader])
        else:
            columns.append(library.full(m.shape, np.float64(stated)))
    return library.stack(columns, axis=-1)


def rising_rates(m: Making) -> Value:
    """States that nothing else tells apart get briefer in order, and a base rate limits brief runs."""
    network, library = m.network, m.source.library
    if len(network.names) == 1:
        return library.zeros((*m.shape, 1))
    limited = _by_state(m, BASE_RATE)
    priors = dict(sorted((_by_state(m, m.name) | limited).items()))
    kind = BASE_RATE if limited else m.name
    columns = _PerState(m, kind, priors, _by_state(m, EXTRA_RATE), network.briefer_than).variables()
    for state in limited:
        shortest = SHORTEST_RUN * m.made["sigma"] / abs(m.made["velocity"][..., state])
        columns[state] = 1 / (1 / columns[state] + m.source.pooled(shortest, m.shape, "max"))
    return library.maximum(_stacked(m, columns, network.leaders), _LEAST_RATE)


def unordered(m: Making) -> Value:
    """A quantity of each state that no order ties to the others'."""
    return _stacked(m, _PerState(m, m.name, _by_state(m, m.name)).variables(), m.network.leaders)


def _of_runs(m: Making, columns: Mapping[int, Value]) -> Value:
    at_rest = dict.fromkeys(range(len(m.network.names)), m.source.library.zeros(m.shape))
    return _stacked(m, {**at_rest, **columns}, m.network.leaders)


def zero_at_rest(m: Making) -> Value:
    return _of_runs(m, _PerState(m, m.name, _by_state(m, m.name)).variables())


def spreads_of_runs(m: Making) -> Value:
    """Each has a prior of its own, or one on its square."""
    spreads, squares = (
        _PerState(m, kind, _by_state(m, kind)).variables() for kind in (m.name, VELOCITY_VARIANCE)
    )
    # Without the addend, PyTensor 2 turns the root of a squared normal back into it, sign and all.
    roots = {state: m.source.library.sqrt(x + 1e-300) for state, x in squares.items()}
    return _of_runs(m, spreads | roots)


def correlation(m: Making) -> Value:
    if FORGETTING not in m.priors:
        return within(Bounds(-1.0, 1.0))(m)
    forgetting = within(POSITIVE)(m._replace(name=FORGETTING))
    return (1 - forgetting) / (1 + forgetting)


def share_as_given(m: Making) -> Value:
    """If the network runs both ways, its mirror image fits as well. Forward is then the commoner way."""
    is_ambiguous = {-1, 1} <= set(m.network.directions) and m.priors[m.name].family != FIXED
    return within(Bounds(0.5, 1.0) if is_ambiguous else SHARE)(m)


def rising_diffusion(m: Making) -> Value:
    """Unless it is per state, all states but the diffusing ones share one value, or else have none."""
    network, priors, sources = m.network, _by_state(m, m.name), m.network.leaders
    others = [state for state in range(len(sources)) if state not in network.diffusing]
    if others and m.settings.diffusion != "per_state":
        sharer = next(
            (state for state in network.livelier_than.values() if state in others), others[0]
        )
        priors[sharer], sources[others] = m.priors.get(m.name) or Prior.of(FIXED, value=0), sharer
    relative = _by_state(m, EXTRA_DIFFUSION)
    columns = _PerState(m, m.name, priors, relative, network.livelier_than, extra=EXTRA_DIFFUSION)
    return _stacked(m, columns.variables(), sources)


def _from_sticks(m: Making, kind: str, linked: np.ndarray, rows: Mapping[int, Prior]) -> Value:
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
    library = m.source.library
    sticks = m.source.sticks(f"{kind}_stick", np.array(alpha), np.array(beta), m.shape)
    share = library.clip(sticks, _LEAST_SHARE, 1 - _LEAST_SHARE)[..., None, None, :]
    return library.exp((taken * library.log(share) + left * library.log1p(-share)).sum(axis=-1))


def _rows_of_shares(m: Making, kind: str, linked: np.ndarray, rows: Mapping[int, Prior]) -> Value:
    """A matrix whose rows sum to one over their linked entries."""
    known = linked.astype(float)
    for state, prior in rows.items():
        if prior.family == FIXED:
            known[state, linked[state]] = prior.arguments["value"]
        elif prior.family == CUSTOM:
            known[state] = 0
    matrix = m.source.library.broadcast_to(known, (*m.shape, *known.shape))
    if broken := {state: prior for state, prior in rows.items() if prior.family == "Dirichlet"}:
        matrix = known * _from_sticks(m, kind, linked, broken)
    for state, prior in rows.items():
        if prior.family == CUSTOM:
            places = np.zeros((linked[state].sum(), *linked.shape))
            places[np.arange(len(places)), state, np.flatnonzero(linked[state])] = 1
            row = m.source.custom_shares(f"{kind}_{state}", prior, m.shape)
            matrix = matrix + (row[..., None, None] * places).sum(axis=-3)
    return matrix


def _shares(m: Making, kind: str, prior: Prior, count: int) -> Value:
    return _rows_of_shares(m, kind, np.ones((1, count), bool), {0: prior})[..., 0, :]


def shares_of_links(m: Making) -> Value:
    shares = _rows_of_shares(m, m.name, m.network.free_links, _by_state(m, m.name))
    if m.network.leads.all():
        return shares
    twins = m.network.twins
    unpaired = twins == np.arange(len(twins))
    return (shares + shares[..., twins, :][..., twins]) / (1.0 + unpaired[:, None])


def shares_of_states(m: Making) -> Value:
    """The prior is over the leaders, and a pair of twins splits its share."""
    network = m.network
    named = np.equal(network.names, m.settings.start) | (network.leads.sum() == 1)
    prior = m.priors.get(m.name) or Prior.of(FIXED, value=named[network.leads])
    shares = _shares(m, m.name, prior, int(network.leads.sum()))
    if network.leads.all():
        return shares
    place = network.place_of_leader
    return shares[..., place] / np.bincount(place)[place]


def shares_of_classes(m: Making) -> Value:
    """From the shares of the kept tracks, each is divided by its chance to be kept.

    For the network that chance is rough, which only shapes the prior.
    """
    settings, library = m.settings, m.source.library
    kind = KEPT_FRACTION if KEPT_FRACTION in m.priors else m.name
    shares = _shares(m, kind, m.priors[kind], 1 + len(settings.classes))
    if kind != KEPT_FRACTION:
        return shares
    of_classes = [m.made[f"{name}_detachment_rate"] for name in settings.classes]
    off_rates = library.stack([m.made["detachment_rate"].mean(axis=-1), *of_classes], axis=-1)
    wait = values_of(settings.exposure)[0] + (values_of(settings.shortest or 1)[0] - 1) * m.dt
    losses = m.source.pooled(off_rates, m.shape, "mean", 1) * m.source.number(
        "time_to_be_kept", wait
    )
    weights = shares * library.exp(losses - losses.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)
