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
from ..likelihood._evaluate import options
from ..network._network import Network, Topology, as_network, topology_of
from ..process._process import steps_of
from ..tracks._statistics import noise_estimate, speed_estimate
from ..tracks._tracks import Tracks, arrays_of, require_tracks
from . import _states
from ._data import ReusableModel, data
from ._distribution import declare
from ._inputs import EFFECTS, Grouping, by_track, grouping, likelihood_parameters
from ._prior import FIXED
from ._priors import Priors, resolve
from ._settings import Settings, conditions_of, make_settings
from ._truncated import Shape
from ._variables import SHARE, track_factors, variable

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


def _population(network: Topology, priors: Priors, settings: Settings, conditions: int) -> Values:
    """The named parameters, each with a leading condition axis if it differs."""
    values: Values = {}

    def shape(kind: str) -> Shape:
        return (conditions,) if kind in settings.differ else ()

    def add(kind: str, value: TensorVariable, *dims: str) -> None:
        values[kind] = pm.Deterministic(kind, value, dims=("condition",) * len(shape(kind)) + dims)

    def add_scalar(kind: str) -> None:
        add(kind, variable(f"{kind}_free", priors[kind], shape(kind)))

    add("velocity", _states.velocities(network, priors, shape("velocity")), "state")
    add_scalar("sigma")
    rate = _states.rates(network, priors, shape("rate"), values["velocity"], values["sigma"])
    add("rate", rate, "state")
    transition = _states.transitions(network, priors, shape("transition"))
    add("transition", transition, "state", "to_state")
    if settings.diffusion == "shared":
        add_scalar("diffusion")
    elif settings.diffusion == "per_state":
        add("diffusion", _states.diffusions(network, priors, shape("diffusion")), "state")
    if settings.outliers:
        fraction = variable("outlier_fraction_free", priors["outlier_fraction"], (), SHARE)
        add("outlier_fraction", fraction)
        add_scalar("outlier_scale")
    return values


def _add_derived(values: Values, n: int) -> None:
    velocity, rate = values["velocity"], values["rate"]
    dwell, occupancy = pt.full_like(rate, np.inf), pt.ones_like(rate)
    if n > 1:
        # The chain of visits has entries near 1 whatever the rates, so this solve is well scaled.
        visits = pt.linalg.solve(values["transition"].mT - np.eye(n) + 1, np.ones(n), b_ndim=1)
        dwell = 1 / rate
        occupancy = visits * dwell / (visits * dwell).sum(axis=-1, keepdims=True)
    run_length = pt.where(pt.eq(velocity, 0), 0.0, abs(velocity) * dwell)
    for name, value in (
        ("dwell_time", dwell),
        ("occupancy", occupancy),
        ("run_length", run_length),
    ):
        pm.Deterministic(name, value, dims=("condition", "state")[-value.ndim :])
    mean = (occupancy * velocity).sum(axis=-1)
    pm.Deterministic("mean_velocity", mean, dims=("condition",) * mean.ndim)


def _information(kind: str, tracks: Tracks) -> np.ndarray:
    """Roughly how much each track says about the log of its own sigma or speed."""
    arrays = arrays_of(tracks)
    steps = np.diff(arrays.offsets).astype(float)
    if kind == "sigma":
        return steps
    clarity = 1.0
    if arrays.increments.any():
        clarity = speed_estimate(tracks)[0] * tracks.dt / noise_estimate(tracks)
    return steps * clarity**2 / 4


def _track_effects(
    tracks: Tracks, priors: Priors, settings: Settings, values: Values, groups: Grouping
) -> Values:
    effects = {}
    for kind in settings.per_track:
        own = track_factors(kind, priors[f"{kind}_spread"], _information(kind, tracks))
        if kind == "sigma":
            own = by_track("sigma", values, settings, groups) * own
        effects[EFFECTS[kind]] = pm.Deterministic(EFFECTS[kind], own, dims="track")
    return effects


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
    topology = topology_of(network)
    conditions = conditions_of(tracks) if settings.differ else []
    groups = grouping(tracks, conditions, settings)
    groups = groups._replace(
        condition_of_track=data("condition_of_track", groups.condition_of_track),
        condition_of_group=data("condition_of_group", groups.condition_of_group),
    )
    steps = steps_of(tracks, groups.group_of_track)
    coords = {"state": topology.names, "to_state": topology.names, "track": tracks.names}
    if conditions:
        coords["condition"] = tuple(conditions)
    with kind(coords=coords | {"step": range(len(steps.increments))}, model=None) as model:
        values = _population(topology, priors, settings, len(conditions))
        _add_derived(values, len(topology.names))
        values |= _track_effects(tracks, priors, settings, values, groups)
        p = likelihood_parameters(values, settings, groups, pt)
        p = p._replace(sigma=_guarded(model, settings, p.sigma))
        choice = options(settings.max_switches, settings.noise)
        declare(OBSERVED, p, steps, choice, observed=True, dims="step")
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
) -> pm.Model:
    """The plain `pm.Model` that `fit` samples, with the tracks observed as "y". See `fit`."""
    settings = make_settings(require_tracks(tracks), **among(Settings, locals()))
    network = as_network(network)
    return assemble(tracks, network, resolve(tracks, network, settings, priors), settings)
