"""The PyMC model of tracks on a network."""

import json
import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor import TensorVariable

from .._options import among
from ..network._network import Network, Topology, as_network, topology_of
from ..process._classes import DIFFUSIVE, PROCESSIVE, STATIONARY
from ..tracks._tracks import Tracks, require_tracks
from . import _states
from ._data import ReusableModel, data, number
from ._defaults import KEPT_FRACTION
from ._derived import add_derived
from ._distribution import declare
from ._effects import replicate_effects, track_effects
from ._inputs import SIGMA_FLOOR, States, differs, grouping, likelihood_parameters, likelihood_steps
from ._prior import FIXED, Prior
from ._priors import Priors, resolve
from ._run_speeds import COPIES, SHARES, levels_of
from ._settings import Settings, conditions_of, family_of, make_settings, replicates_of
from ._truncated import Bounds, Shape
from ._variables import POSITIVE, SHARE, variable

OBSERVED = "y"
FORM = "model_form"
_OTHER_FORM = (
    "These draws lack the free variables of this model, so PyMC would draw them from the prior. "
    "Give build_model the fit's network, priors and options. For a fit saved in format 1, or without "
    "a model, take the predictions from fit.check().idata."
)

Values = dict[str, TensorVariable]


def _refuse_zeros(priors: Priors) -> None:
    for key, prior in priors.items():
        must_be_positive = key.startswith(("velocity", "rate", "outlier_scale"))
        if must_be_positive and prior.family == FIXED and not prior.arguments["value"]:
            raise ValueError(f"{key} is fixed at 0; give another value, or change the network.")
    off_rates = [prior for key, prior in priors.items() if key.startswith("detachment_rate[")]
    if off_rates and all(prior.support() == (0, 0) for prior in off_rates):
        raise ValueError(
            "Every detachment_rate is fixed at 0; free one of them, or leave out detachment."
        )


def _of_landings(
    kept: TensorVariable, values: Values, settings: Settings, dt: float
) -> TensorVariable:
    """Each class's share over its chance to be kept. For the network that is rough, which only shapes the prior."""
    of_classes = [values[f"{name}_detachment_rate"] for name in settings.classes]
    off_rates = pt.stack([values["detachment_rate"].mean(axis=-1), *of_classes], axis=-1)
    if off_rates.ndim > kept.ndim:  # one set of fractions has to serve several conditions
        off_rates = off_rates.mean(axis=0)
    losses = off_rates * number(
        "time_to_be_kept", settings.exposure + ((settings.shortest or 1) - 1) * dt
    )
    weights = kept * pt.exp(losses - losses.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)


def _differ_in_diffusion(network: Topology, settings: Settings) -> bool:
    return settings.diffusion == "per_state" or bool(network.diffusing)


def _population(
    network: Topology, priors: Priors, settings: Settings, conditions: int, dt: float
) -> Values:
    """The named parameters, each with a leading condition axis if it differs."""
    values: Values = {}

    def shape(kind: str) -> Shape:
        return (conditions,) if differs(kind, settings) else ()

    def add(kind: str, value: TensorVariable, *dims: str) -> None:
        values[kind] = pm.Deterministic(kind, value, dims=("condition",) * len(shape(kind)) + dims)

    def add_scalar(kind: str, bounds: Bounds = POSITIVE) -> None:
        add(kind, variable(f"{kind}_free", priors[kind], shape(kind), bounds))

    add("velocity", _states.velocities(network, priors, shape("velocity")), "state")
    if SIGMA_FLOOR in priors:
        add_scalar(SIGMA_FLOOR)
        add_scalar("sigma", Bounds(priors[SIGMA_FLOOR].arguments["value"], np.inf))
    else:
        add_scalar("sigma")
    rate = _states.rates(network, priors, shape("rate"), values["velocity"], values["sigma"])
    add("rate", rate, "state")
    transition = _states.transitions(network, priors, shape("transition"))
    add("transition", transition, "state", "to_state")
    if _differ_in_diffusion(network, settings):
        per_state = settings.diffusion == "per_state"
        add("diffusion", _states.diffusion(network, priors, shape("diffusion"), per_state), "state")
    elif settings.diffusion == "shared":
        add_scalar("diffusion")
    if "run_speed_spread" in priors:
        add_scalar("run_speed_spread")
        add(SHARES, _states.speed_shares(network, shape(SHARES)), "state", "run_speed")
    if settings.tails:
        add_scalar("tail_fraction", SHARE)
        add_scalar("tail_scale", Bounds(1.0, np.inf))
    if settings.outliers:
        add_scalar("outlier_fraction", SHARE)
        add_scalar("outlier_scale")
    if settings.start != STATIONARY:
        first = np.equal(network.names, settings.start) | (network.leads.sum() == 1)
        prior = priors.get("start") or Prior.of(FIXED, value=first[network.leads])
        add("start", _states.start(network, prior, shape("start")), "state")
    if settings.detachment:
        off_rates = _states.unordered("detachment_rate", network, priors, shape("detachment_rate"))
        add("detachment_rate", off_rates, "state")
        for kind in ("bleaching", *(f"{name}_detachment_rate" for name in settings.classes)):
            add_scalar(kind)
    if settings.classes:
        kind = KEPT_FRACTION if KEPT_FRACTION in priors else "class_fraction"
        fractions = _states.shares(
            kind, priors[kind], 1 + len(settings.classes), shape("class_fraction")
        )
        if kind == KEPT_FRACTION:
            fractions = _of_landings(fractions, values, settings, dt)
        add("class_fraction", fractions, "class")
    if DIFFUSIVE in settings.classes:
        add_scalar("class_diffusion")
    return values


def _guarded(model: pm.Model, settings: Settings, value: TensorVariable) -> TensorVariable:
    """`value`, or an error when predictions are asked of draws from a model of another form.

    PyMC draws from the prior, without a warning, whatever free variable a trace lacks. It reads a
    constant quantity from the trace too, so one that names the form can tell.
    """
    variables = [(x.name, x.ndim) for x in model.free_RVs + model.deterministics]
    labels = [
        len(model.coords["state"]),
        model.coords.get("condition"),
        model.coords["track"] if settings.per_track else None,
    ]
    labels += [model.coords[name] for name in ("class", "replicate") if name in model.coords]
    # Small enough to be exact in single precision. Zero stands for no known form.
    code = np.float64(1 + zlib.crc32(json.dumps([sorted(variables), labels]).encode()) % 2**23)
    form = pm.Deterministic(FORM, pt.constant(code))
    if isinstance(model, ReusableModel):
        return value
    return CheckAndRaise(ValueError, _OTHER_FORM)(value, pt.eq(form, code))


def assemble(
    tracks: Tracks,
    network: Network,
    priors: Priors,
    settings: Settings,
    kind: type[pm.Model] = pm.Model,
) -> pm.Model:
    _refuse_zeros(priors)
    topology = topology_of(network, settings.symmetric)
    conditions = conditions_of(tracks) if settings.differ else []
    replicates = replicates_of(tracks) if settings.per_replicate else []
    states = States(
        levels_of(topology.moving & settings.speed_per_run),
        _differ_in_diffusion(topology, settings),
    )
    groups = grouping(tracks, conditions, replicates, settings, states)
    groups = groups._replace(
        condition_of_track=data("condition_of_track", groups.condition_of_track),
        condition_of_group=data("condition_of_group", groups.condition_of_group),
        replicate_of_group=data("replicate_of_group", groups.replicate_of_group),
    )
    steps, n = likelihood_steps(tracks, settings, groups), len(topology.names)
    axes: dict[str, Sequence[str]] = {
        "state": topology.names,
        "to_state": topology.names,
        "track": tracks.names,
        "condition": conditions,
        "replicate": replicates,
        "class": (PROCESSIVE, *settings.classes) if settings.classes else (),
        "run_speed": [str(k) for k in range(COPIES) if settings.speed_per_run],
    }
    coords = {name: tuple(labels) for name, labels in axes.items() if labels}
    with kind(coords=coords | {"step": range(len(steps.increments))}, model=None) as model:
        values = _population(topology, priors, settings, len(conditions), tracks.dt)
        add_derived(values, n, settings.symmetric)
        values |= replicate_effects(tracks, priors, settings, topology)
        values |= track_effects(tracks, priors, settings, values, groups)
        p = likelihood_parameters(values, settings, groups, pt)
        p = p._replace(sigma=_guarded(model, settings, p.sigma))
        declare(OBSERVED, p, steps, family_of(settings).options(), observed=True, dims="step")
    if not model.free_RVs:
        raise ValueError(
            "Every parameter is fixed, so there is nothing to infer; use Process instead."
        )
    return model


def build_model(
    tracks: Tracks,
    network: Network | str,
    priors: Mapping[str, Any] | None = None,
    *,
    max_switches: int | None = Settings.max_switches,
    noise: str = Settings.noise,
    diffusion: str = Settings.diffusion,
    per_track: Sequence[str] = Settings.per_track,
    outliers: bool = Settings.outliers,
    differ: Sequence[str] | None = None,
    start: str = Settings.start,
    detachment: bool = Settings.detachment,
    bleaching: float | Mapping[str, Any] | TensorVariable | None = None,
    shortest: int | None = Settings.shortest,
    classes: Sequence[str] = Settings.classes,
    exposure: float = Settings.exposure,
    per_replicate: Sequence[str] | None = None,
    tails: bool = Settings.tails,
    speed_per_run: bool = Settings.speed_per_run,
    symmetric: bool = Settings.symmetric,
) -> pm.Model:
    """The plain `pm.Model` that `fit` samples, with the tracks observed as "y". See `fit`."""
    settings = make_settings(require_tracks(tracks), **among(Settings, locals()))
    network = as_network(network)
    return assemble(tracks, network, resolve(tracks, network, settings, priors), settings)
