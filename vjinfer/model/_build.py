"""The PyMC model of tracks on a network."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from ..likelihood._evaluate import NO_OUTLIERS, Parameters, options
from ..network._network import Network, as_network
from ..process._process import steps_of
from ..tracks._statistics import noise_estimate, speed_estimate
from ..tracks._tracks import Tracks, require_tracks
from . import _variables
from ._distribution import data, declare
from ._prior import FIXED
from ._priors import Priors, resolve
from ._settings import DEFAULT_DIFFUSION, Settings, conditions_of, make_settings

OBSERVED = "y"


def condition_index(tracks: Tracks, conditions: Sequence[str]) -> np.ndarray:
    """Each track's place among `conditions`; all 0 when there are none."""
    if not len(conditions):
        return np.zeros(len(tracks), np.int64)
    return np.array([list(conditions).index(label) for label in tracks.conditions or ()])


def _population(
    network: Network, priors: Priors, settings: Settings, conditions: int
) -> dict[str, Any]:
    """The named parameters, each with a leading condition axis if it differs."""
    names, values = dict(enumerate(network._names)), {}

    def shape(kind: str) -> tuple[int, ...]:
        return (conditions,) if kind in settings.differ else ()

    def add(kind: str, value: Any, *dims: str) -> None:
        values[kind] = pm.Deterministic(kind, value, dims=("condition",) * len(shape(kind)) + dims)

    add("velocity", _variables.velocities(network, priors, shape("velocity")), "state")
    add("sigma", _variables.variable("sigma_free", priors["sigma"], shape("sigma")))
    add(
        "rate",
        _variables.rates(network, priors, shape("rate"), values["velocity"], values["sigma"]),
        "state",
    )
    add(
        "transition",
        _variables.transitions(network, priors, shape("transition")),
        "state",
        "to_state",
    )
    if settings.diffusion == "shared":
        add(
            "diffusion",
            _variables.variable("diffusion_free", priors["diffusion"], shape("diffusion")),
        )
    elif settings.diffusion == "per_state":
        columns = _variables.for_states("diffusion", priors, names, shape("diffusion"), {})
        add("diffusion", pt.stack([columns[i] for i in names], axis=-1), "state")
    if settings.outliers:
        add(
            "outlier_fraction",
            _variables.variable("outlier_fraction_free", priors["outlier_fraction"], (), 0.0, 1.0),
        )
        add("outlier_scale", _variables.variable("outlier_scale_free", priors["outlier_scale"], ()))
    return values


def _add_derived(values: Mapping[str, Any], n: int) -> None:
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


def assemble(tracks: Tracks, network: Network, priors: Priors, settings: Settings) -> pm.Model:
    n, conditions = len(network._names), conditions_of(tracks) if settings.differ else []
    for key, prior in priors.items():
        if (
            prior.family == FIXED
            and key.startswith(("velocity", "rate", "outlier_scale"))
            and not prior.arguments["value"]
        ):
            raise ValueError(f"{key} is fixed at 0; give another value, or change the network.")
    coords = {
        "state": network._names,
        "to_state": network._names,
        "track": tracks.names,
        "condition": conditions,
    }
    with pm.Model(coords={k: list(v) for k, v in coords.items() if v}, model=None) as model:
        values = _population(network, priors, settings, len(conditions))
        _add_derived(values, n)
        diffusion = values.get("diffusion", pt.zeros(()))
        diffusion = (
            diffusion if settings.diffusion == "per_state" else diffusion[..., None] * np.ones(n)
        )
        groups = condition_index(tracks, conditions)
        of_track, steps = data("condition_of_track", groups), np.diff(tracks._offsets).astype(float)
        by_state = [values["velocity"], values["rate"], values["transition"], diffusion]
        v, r, p, d = (
            pt.atleast_Nd(x, n=ndim) for x, ndim in zip(by_state, (2, 2, 3, 2), strict=True)
        )
        sigma = values["sigma"][of_track] if values["sigma"].ndim else values["sigma"][None]
        if "sigma" in settings.per_track:
            sigma = pm.Deterministic(
                "track_sigma",
                sigma * _variables.track_factors("sigma", priors, steps),
                dims="track",
            )
        if "speed" in settings.per_track:
            clarity = (
                speed_estimate(tracks)[0] * tracks.dt / noise_estimate(tracks)
                if tracks._increments.any()
                else 1.0
            )
            factor = _variables.track_factors("speed", priors, steps * clarity**2 / 4)
            pm.Deterministic("speed_factor", factor, dims="track")
            v, r, p, d = (x if x.type.shape[0] == 1 else x[of_track] for x in (v, r, p, d))
            v, groups = v * factor[:, None], np.arange(len(tracks))
        outliers = (
            pt.stack([values["outlier_fraction"], values["outlier_scale"]])
            if settings.outliers
            else np.array(NO_OUTLIERS)
        )
        choice = options(settings.max_switches, settings.noise)
        declare(
            OBSERVED,
            Parameters(v, r, p, sigma, d, outliers),
            steps_of(tracks, groups),
            choice,
            True,
        )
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
    max_switches: int | None = None,
    noise: str = "correlated",
    diffusion: str = DEFAULT_DIFFUSION,
    per_track: Sequence[str] = (),
    outliers: bool = False,
    differ: Sequence[str] | None = None,
) -> pm.Model:
    """The plain `pm.Model` that `fit` samples, with the tracks observed as "y". See `fit`."""
    settings = make_settings(
        require_tracks(tracks), max_switches, noise, diffusion, per_track, outliers, differ
    )
    network = as_network(network)
    return assemble(tracks, network, resolve(tracks, network, settings, priors), settings)
