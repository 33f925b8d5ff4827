"""Random variables from priors, with signs and order built into the prior itself."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size

from ..network._network import Network
from ._distribution import data
from ._prior import CUSTOM, FIXED, Prior
from ._priors import BASE_RATE, EXTRA_RATE, SHORTEST_RUN, SPEED_RATIO

Shape = tuple[int, ...]  # () or (condition,)


def _custom(name: str, prior: Prior, shape: Shape) -> Any:
    if prior.custom is None:
        raise ValueError(
            f"The prior {prior} for {name} was saved as text only; fit again with it in priors=."
        )
    return change_dist_size(prior.custom, shape)


def variable(name: str, prior: Prior, shape: Shape, lower: Any = 0.0, upper: Any = np.inf) -> Any:
    """A variable that follows `prior`, cut to the bounds, which may be random."""
    low, high = prior.support()
    numbers = [x if isinstance(x, float) else None for x in (lower, upper)]
    if (numbers[0] is not None and (high < lower or high == lower > low)) or (
        numbers[1] is not None and (low > upper or low == upper < high)
    ):
        raise ValueError(
            f"The prior for {name}, {prior}, has no mass where its sign and the order of the states allow; change it."
        )
    if prior.family == FIXED:
        return pt.full(shape, data(f"{name}_value", prior.arguments["value"]))
    cut = None in numbers or lower > low or upper < high
    if cut:
        lower = max(lower, low) if numbers[0] is not None else pt.maximum(lower, low)
        upper = min(upper, high) if numbers[1] is not None else pt.minimum(upper, high)
    if prior.family in ("Uniform", "LogUniform"):
        ends = [
            pt.as_tensor(x) if not isinstance(x, float) else data(f"{name}_{end}", x)
            for end, x in zip(
                ("lower", "upper"), (lower, upper) if cut else (low, high), strict=True
            )
        ]
        if prior.family == "Uniform":
            return pm.Uniform(name, *ends, shape=shape)
        return pt.exp(pm.Uniform(f"{name}_log", *map(pt.log, ends), shape=shape))
    if cut:
        bounds = {"lower": lower, "upper": upper}
        bounds = {k: x for k, x in bounds.items() if not (isinstance(x, float) and np.isinf(x))}
        if prior.family in ("Normal", "TruncatedNormal"):
            return pm.TruncatedNormal(
                name, prior.arguments["mu"], prior.arguments["sigma"], **bounds, shape=shape
            )
        base = (
            _custom(name, prior, ())
            if prior.family == CUSTOM
            else getattr(pm, prior.family).dist(**prior.arguments)
        )
        return pm.Truncated(name, base, **bounds, shape=shape)
    if prior.family == CUSTOM:
        return pm.modelcontext(None).register_rv(_custom(name, prior, shape), name)
    if prior.family == "Gamma" and prior.arguments["alpha"] == 0.5:
        # The square of a normal. Sampled so, zero is an ordinary point and not the end of a long tail.
        root = pm.Normal(f"{name}_root", shape=shape, initval=np.full(shape, 0.3))
        return root**2 * data(f"{name}_mean", 0.5 / prior.arguments["beta"])
    arguments = {k: data(f"{name}_{k}", x) for k, x in prior.arguments.items() if np.isfinite(x)}
    return getattr(pm, prior.family)(name, **arguments, shape=shape)


def for_states(
    kind: str,
    priors: Mapping[str, Prior],
    names: Mapping[int, str],
    shape: Shape,
    order: Mapping[int, int],
    mirrored: Sequence[int] = (),
) -> dict[int, Any]:
    """A positive variable for each state. `order` ties a state to an earlier one.

    Speeds fall along that order and rates rise. Priors of `mirrored` states describe minus it.
    """
    falling, relative = kind == "velocity", SPEED_RATIO if kind == "velocity" else EXTRA_RATE
    own = {i: priors[f"{kind}[{name}]"] for i, name in names.items() if f"{kind}[{name}]" in priors}
    # Leave room for the states that follow: each must fit beyond the one before it.
    room = {i: [0.0, np.inf] for i in names}
    for later in sorted(order, reverse=True):
        low, high = own[later].support() if later in own else (0.0, np.inf)
        low, high = (-high, -low) if later in mirrored else (low, high)
        if falling:
            room[order[later]][0] = max(room[order[later]][0], room[later][0], low)
        else:
            room[order[later]][1] = min(room[order[later]][1], room[later][1], high)
    values: dict[int, Any] = {}
    # States with one prior and no bounds share a vector, which keeps the compiled graph small.
    plain = [i for i in own if i not in order and i not in mirrored and room[i] == [0.0, np.inf]]
    if len(plain) > 1 and all(
        own[i].family != CUSTOM and own[i].plain() == own[plain[0]].plain() for i in plain
    ):
        vector = variable(f"{kind}_free", own[plain[0]], (*shape, len(plain)))
        values = {i: vector[..., k] for k, i in enumerate(plain)}
    for i in (i for i in names if i not in values):
        label, (lower, upper) = f"{kind}_{i}", room[i]
        if i not in own:
            prior, before = priors[f"{relative}[{names[i]}]"], values[order[i]]
            limit = 1.0 if falling else upper if np.isinf(upper) else upper - before
            x = variable(f"{relative}_{i}", prior, shape, 0.0, limit)
            values[i] = lower + (before - lower) * x if falling else before + x
            continue
        if i in order:
            lower, upper = (lower, values[order[i]]) if falling else (values[order[i]], upper)
        if i in mirrored:
            values[i] = -variable(label, own[i], shape, -upper, -lower)
        else:
            values[i] = variable(label, own[i], shape, lower, upper)
    return values


def velocities(network: Network, priors: Mapping[str, Prior], shape: Shape) -> Any:
    signs = list(network.states.values())
    moving = {i: name for i, name in enumerate(network._names) if isinstance(signs[i], str)}
    # For a backward state, a prior on positive values alone is one on its speed.
    keys = {i: f"velocity[{name}]" for i, name in moving.items() if signs[i] == "-"}
    mirrored = [i for i, key in keys.items() if key in priors and priors[key].support()[0] < 0]
    speeds = for_states("velocity", priors, moving, shape, network._slower_than(), mirrored)
    columns = [
        pt.full(shape, np.float64(v)) if i not in moving else speeds[i] if v == "+" else -speeds[i]
        for i, v in enumerate(signs)
    ]
    return pt.stack(columns, axis=-1)


def rates(
    network: Network, priors: Mapping[str, Prior], shape: Shape, velocity: Any, sigma: Any
) -> Any:
    names = dict(enumerate(network._names))
    if len(names) == 1:
        return pt.zeros((*shape, 1))
    own = {
        key.replace(BASE_RATE, "rate", 1) if key.startswith(BASE_RATE) else key: prior
        for key, prior in priors.items()
    }
    columns = for_states("rate", own, names, shape, network._briefer_than())
    for i in (i for i, name in names.items() if f"{BASE_RATE}[{name}]" in priors):
        shortest = SHORTEST_RUN * sigma / abs(velocity[..., i])
        shortest = shortest.max() if shortest.ndim > len(shape) else shortest  # over conditions
        columns[i] = 1 / (1 / columns[i] + shortest)
    return pt.stack([columns[i] for i in names], axis=-1)


def transitions(network: Network, priors: Mapping[str, Prior], shape: Shape) -> Any:
    """Dirichlet rows are broken from Beta sticks, all rows in one vector."""
    n = len(network._names)
    fixed, custom, sticks = network._linked.astype(float), {}, []
    for i, name in enumerate(network._names):
        prior, targets = priors.get(f"transition[{name}]"), np.flatnonzero(network._linked[i])
        if prior is None:
            continue
        if prior.family == FIXED:
            fixed[i, targets] = prior.arguments["value"]
        elif prior.family == CUSTOM:
            custom[i] = pm.modelcontext(None).register_rv(
                _custom(name, prior, shape), f"transition_{i}"
            )
        else:
            a = prior.arguments["a"]
            sticks += [
                (i, targets[k], targets[k + 1 :], a[k], sum(a[k + 1 :])) for k in range(len(a) - 1)
            ]
    matrix = pt.broadcast_to(pt.as_tensor(fixed), (*shape, n, n))
    if sticks:
        taken, left = np.zeros((2, n, n, len(sticks)))
        for k, (i, j, rest, _, _) in enumerate(sticks):
            taken[i, j, k] = left[i, rest, k] = 1
        alpha, beta = np.array([stick[3:] for stick in sticks]).T
        share = pm.Beta("transition_stick", alpha, beta, shape=(*shape, len(sticks)))
        share = share[..., None, None, :]
        matrix = fixed * pt.exp((taken * pt.log(share) + left * pt.log1p(-share)).sum(axis=-1))
    for i, row in custom.items():
        matrix = matrix[..., i, np.flatnonzero(network._linked[i])].set(row)
    return matrix


def track_factors(kind: str, priors: Mapping[str, Prior], information: np.ndarray) -> Any:
    """Log-normal factors of median 1, one for each track.

    Each is sampled in units of its expected posterior width, given a rough `information` about its
    log. That is centred when the data decide and non-centred when the spread is small.
    """
    spread = variable(f"{kind}_spread_free", priors[f"{kind}_spread"], ())
    pm.Deterministic(f"{kind}_spread", spread)
    stretch = pt.sqrt(1 + spread**2 * data(f"{kind}_information", information))
    effect = pm.Normal(f"{kind}_effect", 0, stretch, shape=information.shape)
    return pt.exp(effect * spread / stretch)
