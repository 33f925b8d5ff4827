"""Diffusing states, diffusion per track, speeds per run and symmetry, as the model declares them."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import vjinfer as vj
from vjinfer.likelihood import _evaluate
from vjinfer.model._run_speeds import levels_of, split_by_speed
from vjinfer.model._settings import make_settings
from vjinfer.posterior._draws import Draws
from vjinfer.sampling._quantities import prior_draws
from vjinfer.tracks._designs import with_increments

TRACKS = vj.Process.example("three_state").simulate(4, 30, 0.3, seed=1)


def drawn(network, priors=None, tracks=TRACKS, **options):
    model = vj.build_model(tracks, network, priors, **options)
    return Draws(prior_draws(model, 50, 1), tracks, make_settings(tracks, **options))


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
    assert "base_rate[forward]" in vj.default_priors(TRACKS, "bidirectional_pause")
    assert "rate[forward]" in vj.default_priors(TRACKS, "bidirectional_pause_diffuse")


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
        vj.build_model(TRACKS, "run_pause", diffusion="none", per_track=["diffusion"])


@pytest.mark.parametrize("network", ["bidirectional", "bidirectional_pause_diffuse", "six_state"])
def test_a_symmetric_model_scores_a_track_and_its_mirror_image_alike(network):
    options = {"symmetric": True, "start": "free", "detachment": True, "diffusion": "per_state"}
    draws = drawn(network, **options)
    turned = with_increments(TRACKS, -draws.steps.increments)
    mirrored = Draws(draws.dataset, turned, draws.settings)
    for values in draws.spread(3):
        np.testing.assert_allclose(
            draws.log_likelihood(values), mirrored.log_likelihood(values), rtol=1e-5
        )
    assert (draws.flat["mean_velocity"] == 0).all()


def test_symmetry_needs_opposites():
    with pytest.raises(ValueError, match="not its own mirror image"):
        vj.build_model(TRACKS, "run_pause", symmetric=True)
    with pytest.raises(ValueError, match="start='free'"):
        vj.build_model(TRACKS, "bidirectional", symmetric=True, start="forward")


@pytest.mark.parametrize("spread", [0.05, 0.3, 0.8])
def test_the_copies_of_a_run_are_the_best_rounding_of_a_log_normal_speed(spread):
    """Rounding simulated speeds to the nearest copy gives back the copies and their chances."""
    inputs = {"velocities": np.array([[100.0, 0]]), "transitions": np.array([[[0, 1.0], [1, 0]]])}
    split = split_by_speed(inputs, levels_of(np.array([True, False])), spread, np)
    copies, chances = split["velocities"][0, :3], split["transitions"][0, 3, :3]
    speeds = 100 * np.random.default_rng(0).lognormal(-(spread**2) / 2, spread, 400_000)
    nearest = abs(speeds[:, None] - copies).argmin(axis=1)
    np.testing.assert_allclose(np.bincount(nearest) / len(speeds), chances, atol=0.01)
    np.testing.assert_allclose(
        np.bincount(nearest, speeds) / np.bincount(nearest), copies, rtol=0.02
    )
    assert copies @ chances == pytest.approx(100)


def test_runs_of_one_speed_are_the_plain_model():
    split = drawn("bidirectional_pause", {"run_speed_spread": 1e-9}, speed_per_run=True)
    values = next(split.spread(1))
    plain = _evaluate.parameters(
        *(values[k] for k in ("velocity", "rate", "transition", "sigma", "diffusion"))
    )
    expected = _evaluate.log_likelihood(plain, split.steps, split.options)
    np.testing.assert_allclose(split.log_likelihood(values), expected, rtol=1e-3)


def test_a_lone_state_has_no_runs_to_draw_for():
    with pytest.raises(ValueError, match="per_track"):
        vj.build_model(TRACKS, "constant", speed_per_run=True)
