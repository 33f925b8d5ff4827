"""Diffusing states, diffusion per track, speeds per run and symmetry, as the model declares them."""

from dataclasses import replace

import numpy as np
import pymc as pm
import pytensor
import pytest
from pytensor.graph import rewrite_graph
from scipy import stats

import vjinfer as vj
from case_studies.motors import varied_runs
from tests import plain
from tests.models import prior_of
from vjinfer.model._variables import ROOT
from vjinfer.tracks._designs import with_increments

TRACKS = vj.Process.example("three_state").simulate(4, 30, 0.3, seed=1)


def drawn(network, priors=None, tracks=TRACKS, **options):
    return prior_of(tracks, network, priors, **options)


@pytest.mark.parametrize("diffusion", ["none", "shared", "per_state"])
@pytest.mark.parametrize("priors", [None, {"diffusion[b]": pm.HalfNormal.dist(3e4)}])
def test_diffusing_states_rise_from_the_pause(diffusion, priors):
    network = vj.Network({"a": "diffuse", "run": "+", "pause": 0, "b": "diffuse"})
    d = drawn(network, priors, diffusion=diffusion).flat
    a, run, pause, b = d["diffusion"].T
    assert ((pause < a) & (a < b)).all()
    assert (run == pause).all() == (diffusion != "per_state")
    assert (d["velocity"][:, [0, 2, 3]] == 0).all()


def test_only_a_network_without_a_diffusing_state_limits_brief_runs():
    assert "base_rate[forward]" in plain.default_priors(TRACKS, "bidirectional_pause")
    assert "rate[forward]" in plain.default_priors(TRACKS, "bidirectional_pause_diffuse")


def test_diffusion_per_track_is_a_gaussian_with_each_tracks_own_coefficient():
    draws = drawn("diffusive", per_track=["diffusion"])
    values = next(draws.spread(1))
    coupling = 2 * np.eye(30) - np.eye(30, k=1) - np.eye(30, k=-1)
    expected = [
        stats.multivariate_normal(
            cov=2 * values["diffusion"][0] * factor * 0.3 * np.eye(30)
            + values["sigma"] ** 2 * coupling
        ).logpdf(steps)
        for factor, steps in zip(
            values["diffusion_factor"], draws.steps.increments.reshape(4, 30), strict=True
        )
    ]
    np.testing.assert_allclose(draws.log_likelihood(values), expected, rtol=1e-8)


def test_diffusion_per_track_needs_diffusion():
    with pytest.raises(ValueError, match="diffusion='shared'"):
        plain.build_model(TRACKS, "run_pause", diffusion="none", per_track=["diffusion"])


@pytest.mark.parametrize("network", ["bidirectional", "bidirectional_pause_diffuse", "six_state"])
def test_a_symmetric_model_scores_a_track_and_its_mirror_image_alike(network):
    options = {"symmetric": True, "start": "free", "detachment": True, "diffusion": "per_state"}
    draws = drawn(network, **options)
    turned = with_increments(TRACKS, -draws.steps.increments)
    mirrored = replace(draws, tracks=turned)
    for values in draws.spread(3):
        np.testing.assert_allclose(
            draws.log_likelihood(values), mirrored.log_likelihood(values), rtol=1e-5
        )
    assert (draws.flat["mean_velocity"] == 0).all()


def test_symmetry_needs_opposites():
    with pytest.raises(ValueError, match="not its own mirror image"):
        plain.build_model(TRACKS, "run_pause", symmetric=True)
    with pytest.raises(ValueError, match="start='free'"):
        plain.build_model(TRACKS, "bidirectional", symmetric=True, start="forward")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_mean_of_log_normal_speeds_is_recovered(short, seed):
    rng = np.random.default_rng(seed)
    tracks = vj.Tracks.from_arrays([varied_runs(0.4, 150, rng) for _ in range(20)], 0.1)
    fit = plain.fit(tracks, "run_pause", diffusion="per_state", velocity="per_run", **short)
    row = fit.summary().loc["velocity[run]"]
    assert abs(row["mean"] - 600) < 3.5 * row["sd"] < 150
    assert set(fit.segments()["state"]) == {"run", "pause"}


def test_a_spread_of_runs_is_the_same_on_both_sides_of_its_root():
    """Also in the graph as samplers rewrite it; otherwise half of all steps near no spread diverge."""
    model = plain.build_model(TRACKS, "run_pause", velocity="per_run")
    logp = rewrite_graph(model.logp(), include=["canonicalize", "stabilize", "specialize"])
    function = pytensor.function(model.value_vars, logp, mode="FAST_COMPILE")
    point = model.initial_point(0)
    mirrored = {name: -x if name.endswith(ROOT) else x for name, x in point.items()}
    assert np.isfinite(function(**point))
    assert function(**mirrored) == pytest.approx(function(**point))
