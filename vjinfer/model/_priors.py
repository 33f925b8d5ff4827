"""The priors of a whole model: the defaults, with the user's replacements."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .._arguments import check_name, option
from ..network._network import Network, Topology, topology_of
from ..process._classes import FREE, PROCESSIVE, STATIONARY, check_distinct
from ..tracks._tracks import Tracks
from ..tracks._units import rate_in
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
    Basis,
    Scales,
    data_scales,
)
from ._prior import CUSTOM, FIXED, Prior
from ._settings import UNKNOWN, Settings
from ._table import RATE, TABLE

_STANDS_FOR = {key: row.name for row in TABLE for key in row.relative_keys}
_RATES = {row.name for row in TABLE if row.unit == RATE}


class Priors(Mapping[str, Prior]):
    """A prior for each quantity, under keys such as "sigma" or "velocity[run]". Prints as a table."""

    def __init__(self, entries: Mapping[str, Prior], network: Network) -> None:
        self._entries, self._network = dict(entries), network

    def __getitem__(self, key: str) -> Prior:
        return self._entries[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __repr__(self) -> str:
        rows = prior_rows(self)
        widths = [max(len(row[k]) for row in rows) for k in range(2)]
        return "\n".join(f"{a:{widths[0]}}  {b:{widths[1]}}  {c}".rstrip() for a, b, c in rows)


def _remarks(priors: Priors) -> dict[str, str]:
    """What a key means, wherever it is not simply the quantity itself."""
    network, remarks = topology_of(priors._network), {}
    names = network.names
    for name, velocity in zip(names, network.velocities, strict=True):
        key = f"velocity[{name}]"
        if velocity == "-" and key in priors and priors[key].support()[0] >= 0:
            remarks[key] = "of the speed"
        remarks[f"{VELOCITY_VARIANCE}[{name}]"] = "the square of velocity_spread"
        remarks[f"{BASE_RATE}[{name}]"] = (
            f"dwell time is 1 / this, plus the time to run {SHORTEST_RUN:g} sigma"
        )
    for later, first in network.slower_than.items():
        remarks[f"{SPEED_RATIO}[{names[later]}]"] = f"a share of the speed of {names[first]}"
        remarks[f"velocity[{names[later]}]"] = f"kept slower than {names[first]}"
    for later, first in network.briefer_than.items():
        remarks[f"{EXTRA_RATE}[{names[later]}]"] = f"added to the rate of {names[first]}"
        remarks[f"rate[{names[later]}]"] = f"kept above the rate of {names[first]}"
    for later, first in network.livelier_than.items():
        remarks[f"{EXTRA_DIFFUSION}[{names[later]}]"] = f"added to the diffusion of {names[first]}"
        remarks[f"diffusion[{names[later]}]"] = f"kept above the diffusion of {names[first]}"
    return remarks | {
        KEPT_FRACTION: "class_fraction, before short tracks are corrected for",
        **{floor: f"{name} is kept above this" for name, floor in FLOORS.items()},
        FORGETTING: "(1 - memory) / (1 + memory)",
        "tail_scale": "kept above 1",
    }


def prior_rows(priors: Priors) -> list[tuple[str, str, str]]:
    """Key, distribution, and a remark."""
    remarks, rows = _remarks(priors), []
    for key, prior in priors.items():
        said = [remarks[key]] if key in remarks else []
        if prior.family not in (FIXED, CUSTOM, "Dirichlet"):
            said.insert(0, "95% in {:.3g} to {:.3g}".format(*prior.quantiles([0.025, 0.975])))
        rows.append((key, str(prior), "; ".join(said)))
    return rows


def _per_state(kind: str, given: object, network: Network, slots: list[str]) -> dict[str, object]:
    """Spread a prior given for all states, or by name or position for each, over those that have one."""
    if isinstance(given, Mapping) and "dist" not in given:
        return dict(given)
    if isinstance(given, str):
        return dict.fromkeys(slots, given)
    if not isinstance(given, list | tuple):
        prior = Prior.parse(given)
        if len(prior.shape) <= (kind == "transition"):
            return dict.fromkeys(slots, prior)
        given = [prior.element(k) for k in range(prior.shape[0])]
    if len(given) not in (len(slots), len(network.states)):
        raise ValueError(f"it has {len(given)} entries; give one for each of {', '.join(slots)}.")
    names = slots if len(given) == len(slots) else list(network.states)
    spread = dict(zip(names, given, strict=True))
    stated = dict(zip(network.states, topology_of(network).velocities, strict=True))
    for name in spread.keys() - slots:
        if kind == "velocity" and Prior.parse(spread[name]).support() != (stated[name],) * 2:
            raise ValueError(
                f"the network fixes the velocity of {name!r}; give entries for {', '.join(slots)} only."
            )
    return {name: spread[name] for name in slots}


def _checked_shares(prior: Prior, labels: Sequence[str], over: str, least: float) -> Prior:
    row = np.array(prior.arguments.get("value", [1.0]))
    if (
        prior.family not in (FIXED, CUSTOM, "Dirichlet")
        or prior.shape != (len(labels),)
        or row.min() < least
        or abs(row.sum() - 1) > 1e-6
    ):
        raise ValueError(
            f"give a Dirichlet, or positive numbers that sum to one, over {over} {', '.join(labels)}."
        )
    return prior


def _checked(key: str, given: object, network: Network, settings: Settings) -> Prior:
    prior, (kind, _, state) = (
        Prior.parse(given),
        key[:-1].partition("[") if key.endswith("]") else (key, "", ""),
    )
    topology = topology_of(network, settings.symmetric)
    if kind == "start":
        leaders = np.array(topology.names)[topology.leads].tolist()
        return _checked_shares(prior, leaders, "the states", 0.0)
    if kind in FLOORS.values() and not (
        prior.family == FIXED and np.min(prior.arguments["value"]) >= 0
    ):
        raise ValueError("give a number, or 0 for none.")
    if kind in ("class_fraction", KEPT_FRACTION):
        return _checked_shares(prior, [PROCESSIVE, *settings.classes], "the classes", 0.0)
    if kind != "transition":
        if prior.shape or prior.family == "Dirichlet":
            raise ValueError(f"it has shape {prior.shape}; give a single number or distribution.")
        return prior
    linked = topology.free_links[topology.names.index(state)]
    if (
        prior.family == FIXED
        and prior.shape == linked.shape
        and not np.any(np.array(prior.arguments["value"])[~linked])
    ):
        prior = Prior.of(FIXED, value=np.array(prior.arguments["value"])[linked])
    targets = np.array(list(network.states))[linked].tolist()
    return _checked_shares(prior, targets, "the links to", math.ulp(0))


def check_options(settings: Settings, network: Topology) -> None:
    """Refuse options that this network cannot have."""
    if settings.polarity == UNKNOWN and (settings.symmetric or not network.directions.any()):
        raise ValueError(
            "This model is its own mirror image, so a track's polarity means nothing in it; leave "
            "out polarity."
        )
    check_name("start", settings.start, [STATIONARY, FREE, *network.names])
    check_distinct(network.names, settings.classes)
    if any(
        network.names[twin] == settings.start != name
        for name, twin in zip(network.names, network.twins, strict=True)
    ):
        raise ValueError(
            f"start is {settings.start!r}, but symmetric makes its opposite as likely; use "
            f"{option('start', FREE)}."
        )


def defaults(
    tracks: Tracks, network: Network, settings: Settings, scales: Scales | None = None
) -> dict[str, Prior]:
    basis = Basis(
        tracks, topology_of(network, settings.symmetric), settings, scales or data_scales(tracks)
    )
    check_options(settings, basis.network)
    rows = (row for row in TABLE if row.when(settings, basis.network))
    return {key: prior for row in rows for key, prior in row.default_priors(basis).items()}


def slots_of(keys: Collection[str]) -> dict[str, str]:
    """From the keys of the defaults: each key that may be given, and the default that it replaces."""
    slots = {key: key for key in keys}
    for relative, kind in _STANDS_FOR.items():
        slots |= {
            kind + key.removeprefix(relative): key for key in keys if key.startswith(relative)
        }
    return slots


def _refuse_zeros(priors: Mapping[str, Prior]) -> None:
    for key, prior in priors.items():
        must_be_positive = key.startswith(("velocity[", "rate", "outlier_scale"))
        if must_be_positive and prior.family == FIXED and not prior.arguments["value"]:
            raise ValueError(f"{key} is fixed at 0; give another value, or change the network.")
    off_rates = [prior for key, prior in priors.items() if key.startswith("detachment_rate[")]
    if off_rates and all(prior.support() == (0, 0) for prior in off_rates):
        raise ValueError(
            "Every detachment_rate is fixed at 0; free one of them, or leave out detachment."
        )


def resolve(
    tracks: Tracks,
    network: Network,
    settings: Settings,
    given: Mapping[str, Any] | None,
    scales: Scales | None = None,
) -> Priors:
    """The defaults, with `given` in place of any. A state's own prior wins over one for all states."""
    entries = defaults(tracks, network, settings, scales)
    slots = slots_of(entries)
    kinds = {key.partition("[")[0] for key in slots if "[" in key}
    chosen: dict[str, tuple[str, Prior]] = {}
    if given is not None and not isinstance(given, Mapping):
        raise ValueError(
            "priors must map names to distributions, as in {'sigma': pm.HalfNormal.dist(50)}."
        )
    for key, value in sorted((given or {}).items(), key=lambda item: "[" in str(item[0])):
        check_name("prior", key, [*sorted(kinds), *slots])
        try:
            spread = {key: value}
            if key in kinds and key not in slots:
                states = [name for name in network.states if f"{key}[{name}]" in slots]
                spread = {
                    f"{key}[{name}]": x
                    for name, x in _per_state(key, value, network, states).items()
                }
            for name, x in spread.items():
                check_name("prior", name, slots)
                if name.partition("[")[0] in _RATES:
                    x = rate_in(tracks.time_unit, "it", x)
                chosen[slots[name]] = name, _checked(name, x, network, settings)
        except ValueError as error:
            raise ValueError(f"The prior for {key}: {error}") from None
    entries = dict(chosen.get(key, (key, prior)) for key, prior in entries.items())
    for name, floor in FLOORS.items():
        if (
            name in entries
            and not 0 < entries[floor].arguments["value"] < entries[name].support()[1]
        ):
            del entries[floor]  # there is none, or the prior on sigma overrules it
    _refuse_zeros(entries)
    return Priors(entries, network)
