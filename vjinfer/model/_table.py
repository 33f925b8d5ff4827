"""The table of parameters: a row for each quantity that a posterior can hold, in the order shown.

The default priors, the PyMC model, quick fits, summaries and the reported numbers all read it.
"""

import math
from collections.abc import Callable, Mapping
from enum import Enum, auto
from typing import NamedTuple, TypeAlias

import numpy as np

from ..network._network import Topology
from ..process._classes import CLASSES, DIFFUSIVE, STATIONARY
from ..tracks._coordinates import has_own_sigma_z
from . import _defaults, _transforms
from ._defaults import (
    BASE_RATE,
    EXTRA_DIFFUSION,
    EXTRA_RATE,
    FLOORS,
    FORGETTING,
    KEPT_FRACTION,
    SIGMA_FLOOR,
    SPEED_RATIO,
    VELOCITY_VARIANCE,
    Basis,
)
from ._prior import Prior
from ._settings import ALL, PER_RUN, UNKNOWN, Settings
from ._transforms import Transform, within
from ._truncated import POSITIVE, SHARE, Bounds

When: TypeAlias = Callable[[Settings, Topology], object]
Default: TypeAlias = Prior | Callable[[Basis], Prior | Mapping[str, Prior]]
LENGTH, TIME, SPEED, RATE, DIFFUSIVITY = "{L}", "{T}", "{L}/{T}", "1/{T}", "{L}²/{T}"


class Role(Enum):
    POPULATION = auto()
    SPREAD = auto()  # the sd of the log of some effects
    EFFECT = auto()  # of one track or replicate
    DERIVED = auto()  # it follows from the others, in `_derived`


class Parameter(NamedTuple):
    name: str
    unit: str = ""
    axes: tuple[str, ...] = ()  # after that of the conditions, if it differs between them
    transform: Transform = within(POSITIVE)
    default: Default | None = None  # one prior, or one under each of its keys
    when: When = lambda settings, network: True  # whether a model has it
    differs_with: str = ""  # the choice in `differ` that gives it conditions, if not its name
    relative_keys: tuple[str, ...] = ()  # of priors that describe it in terms of something else
    is_shares: bool = False  # its last axis sums to one
    role: Role = Role.POPULATION
    is_shown: bool = True
    size: Callable[[np.ndarray], np.ndarray] = abs  # a measure of it whose log means something

    def differs(self, settings: Settings) -> bool:
        return (self.differs_with or self.name) in settings.differ

    def default_priors(self, basis: Basis) -> Mapping[str, Prior]:
        found = self.default(basis) if callable(self.default) else self.default
        return {self.name: found} if isinstance(found, Prior) else found or {}


# Of fits with speed_per_run, up to format 6. Their summaries still show it.
ONLY_IN_SAVED_FITS = "run_speed_spread"
# The quantity that holds each track's own value, for each choice in `per_track`.
EFFECTS = {"sigma": "track_sigma", "speed": "speed_factor", "diffusion": "diffusion_factor"}
# The same for each replicate and `per_replicate`.
REPLICATE_EFFECTS = {
    "speed": "replicate_speed_factor",
    "rate": "replicate_rate_factor",
    "detachment_rate": "replicate_detachment_rate_factor",
}


def spread_of(kind: str) -> str:
    """The name of the spread between tracks, for a choice in `per_track`."""
    return f"{kind}_spread"


def replicate_spread_of(kind: str) -> str:
    return f"replicate_{kind}_spread"


def diffuses_by_state(settings: Settings, network: Topology) -> bool:
    return settings.diffusion == "per_state" or bool(network.diffusing)


def _shares_one_diffusion(settings: Settings, network: Topology) -> bool:
    return settings.diffusion == "shared" and not network.diffusing


def _runs_differ(settings: Settings, network: Topology) -> bool:
    return settings.velocity == PER_RUN and bool(network.moving.any())


def _runs_wander(settings: Settings, network: Topology) -> bool:
    return settings.wander and _runs_differ(settings, network)


def _has_z(settings: Settings, network: Topology) -> bool:
    return has_own_sigma_z(settings.coordinates)


def _with(option: str) -> When:
    return lambda settings, network: getattr(settings, option)


def _with_ends_of(name: str) -> When:
    return lambda settings, network: settings.detachment and name in settings.classes


def _per_track(kind: str) -> When:
    return lambda settings, network: kind in settings.per_track


def _per_replicate(kind: str) -> When:
    """A lone state has no rate."""
    return lambda settings, network: (
        kind in settings.per_replicate and (kind != "rate" or len(network.names) > 1)
    )


def _spread(name: str, rate: float, when: When, differs_with: str = "") -> Parameter:
    prior = Prior.of("Gamma", alpha=2, beta=rate)
    return Parameter(name, default=prior, when=when, differs_with=differs_with, role=Role.SPREAD)


def _effect(name: str, unit: str, axes: tuple[str, ...], when: When) -> Parameter:
    return Parameter(name, unit, axes, when=when, role=Role.EFFECT)


_STATE = ("state",)
# fmt: off
TABLE = (
    Parameter("velocity", SPEED, _STATE, _transforms.signed_and_falling, _defaults.velocities,
              relative_keys=(SPEED_RATIO,)),
    Parameter("velocity_spread", SPEED, _STATE, _transforms.spreads_of_runs,
              _defaults.velocity_spreads, when=_runs_differ, differs_with="velocity",
              relative_keys=(VELOCITY_VARIANCE,)),
    Parameter("turning_rate", RATE, _STATE, _transforms.zero_at_rest, _defaults.turning_rates,
              when=_runs_differ, differs_with="rate"),
    Parameter("memory", "", (), _transforms.correlation, _defaults.memory, when=_runs_differ,
              differs_with=ALL, relative_keys=(FORGETTING,),
              size=lambda r: (1 - r) / (1 + r + 1e-300)),
    Parameter("wander_rate", RATE, default=_defaults.wander_rate, when=_runs_wander,
              differs_with="rate"),
    Parameter("rate", RATE, _STATE, _transforms.rising_rates, _defaults.rates,
              relative_keys=(EXTRA_RATE, BASE_RATE)),
    Parameter("transition", "", ("state", "to_state"), _transforms.shares_of_links,
              _defaults.transitions, is_shares=True),
    Parameter("sigma", LENGTH, (), _transforms.above_the_floor, _defaults.sigma),
    Parameter(SIGMA_FLOOR, LENGTH, default=_defaults.sigma_floor, is_shown=False),
    Parameter("sigma_z", LENGTH, (), _transforms.above_the_floor, _defaults.sigma_z, when=_has_z,
              differs_with="sigma"),
    Parameter(FLOORS["sigma_z"], LENGTH, default=_defaults.sigma_z_floor, when=_has_z,
              is_shown=False),
    Parameter("diffusion", DIFFUSIVITY, default=_defaults.diffusion, when=_shares_one_diffusion),
    Parameter("diffusion", DIFFUSIVITY, _STATE, _transforms.rising_diffusion, _defaults.diffusion,
              when=diffuses_by_state, relative_keys=(EXTRA_DIFFUSION,)),

    Parameter("start", "", _STATE, _transforms.shares_of_states, _defaults.start,
              when=lambda settings, network: settings.start != STATIONARY, is_shares=True),
    Parameter("detachment_rate", RATE, _STATE, _transforms.unordered, _defaults.detachment_rates,
              when=_with("detachment")),
    Parameter("bleaching", RATE, default=_defaults.bleaching, when=_with("detachment")),
    Parameter("class_fraction", "", ("class",), _transforms.shares_of_classes,
              _defaults.class_fractions, when=_with("classes"), relative_keys=(KEPT_FRACTION,),
              is_shares=True),
    Parameter("class_diffusion", DIFFUSIVITY, default=_defaults.class_diffusion,
              when=lambda settings, network: DIFFUSIVE in settings.classes, differs_with=ALL),
    *(Parameter(f"{name}_detachment_rate", RATE, default=_defaults.once_in_a_track,
                when=_with_ends_of(name), differs_with="detachment_rate") for name in CLASSES),
    Parameter("forward_fraction", "", (), _transforms.share_as_given, _defaults.forward_fraction,
              when=lambda settings, network: settings.polarity == UNKNOWN),

    _spread(spread_of("sigma"), 6, _per_track("sigma"), ALL),
    _spread(spread_of("speed"), 6, _per_track("speed"), ALL),
    _spread(spread_of("diffusion"), 2, _per_track("diffusion"), ALL),
    Parameter(ONLY_IN_SAVED_FITS, when=lambda settings, network: False),
    *(_spread(replicate_spread_of(kind), 10, _per_replicate(kind)) for kind in REPLICATE_EFFECTS),

    Parameter("tail_fraction", "", (), within(SHARE), Prior.of("Beta", alpha=1.5, beta=15),
              when=_with("tails"), differs_with=ALL),
    Parameter("tail_scale", "", (), within(Bounds(1.0, np.inf)),
              Prior.of("LogNormal", mu=math.log(3), sigma=0.4), when=_with("tails"), differs_with=ALL),
    Parameter("outlier_fraction", "", (), within(SHARE), Prior.of("Beta", alpha=1, beta=30),
              when=_with("outliers"), differs_with=ALL),
    Parameter("outlier_scale", LENGTH, default=_defaults.outlier_scale, when=_with("outliers")),

    Parameter("speed", SPEED, _STATE, when=_runs_differ, role=Role.DERIVED),
    Parameter("processivity", LENGTH, when=_with("detachment"), role=Role.DERIVED),
    Parameter("attachment_time", TIME, when=_with("detachment"), role=Role.DERIVED),
    Parameter("dwell_time", TIME, _STATE, role=Role.DERIVED),
    Parameter("occupancy", "", _STATE, role=Role.DERIVED),
    Parameter("run_length", LENGTH, _STATE, role=Role.DERIVED),
    Parameter("mean_velocity", SPEED, role=Role.DERIVED),

    _effect(EFFECTS["sigma"], LENGTH, ("track",), _per_track("sigma")),
    _effect(EFFECTS["speed"], "", ("track",), _per_track("speed")),
    _effect(EFFECTS["diffusion"], "", ("track",), _per_track("diffusion")),
    _effect(REPLICATE_EFFECTS["speed"], "", ("replicate",), _per_replicate("speed")),
    _effect(REPLICATE_EFFECTS["rate"], "", ("replicate", "state"), _per_replicate("rate")),
    _effect(REPLICATE_EFFECTS["detachment_rate"], "", ("replicate",),
            _per_replicate("detachment_rate")),
)
# fmt: on
_BY_NAME = {row.name: row for row in TABLE}


def row_of(label: str) -> Parameter:
    """From a name, or a label such as "rate[run]". Rows of one name differ only in their axes and transform."""
    return _BY_NAME[label.partition("[")[0]]


def names_of(*roles: Role) -> tuple[str, ...]:
    return tuple(name for name, row in _BY_NAME.items() if row.role in roles)


def unit_of(label: str, length: str, time: str) -> str:
    return row_of(label).unit.format(L=length, T=time)
