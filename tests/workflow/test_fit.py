import copy
from dataclasses import replace

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest

import vjinfer as vj
from tests import plain
from vjinfer.posterior import _decode

SMOOTH = replace(vj.Process.example("kinesin"), sigma=20, diffusion=0)
TRUTH = {"velocity[run]": 800, "rate[run]": 0.5, "rate[pause]": 2}
PAPER = {"max_switches": 1, "noise": "independent", "diffusion": "none"}


@pytest.fixture
def enough(short):
    """Chains long enough that chance does not lift R-hat over the bound below."""
    return short | {"draws": 1000}


def assert_recovers(fit, truth):
    summary = fit.summary().loc[list(truth)]
    assert (abs(summary["mean"] - list(truth.values())) < 3.5 * summary["sd"]).all(), summary
    assert summary["r_hat"].max() < 1.03
    assert float(fit.idata["sample_stats"]["diverging"].mean()) < 0.005


def test_a_default_fit(kinesin_fit):
    assert_recovers(kinesin_fit, TRUTH)
    posterior = kinesin_fit.idata["posterior"]
    assert posterior["transition"].dims == ("chain", "draw", "state", "to_state")
    assert list(posterior["state"].to_numpy()) == ["run", "pause"]
    assert kinesin_fit.summary().loc["velocity[run]", "unit"] == "nm/s"
    expected = kinesin_fit.process().log_likelihood(kinesin_fit.tracks)
    np.testing.assert_allclose(
        kinesin_fit.idata["log_likelihood"]["y"].mean(("chain", "draw")), expected, atol=1
    )


@pytest.mark.slow
def test_auto_takes_the_cheapest_adequate_kernel(short, enough):
    slow = plain.fit(SMOOTH.simulate(10, 200, 0.02, seed=1), "run_pause", **enough)
    assert slow.settings["max_switches"] == 1
    assert_recovers(slow, TRUTH | {"sigma": 20})
    tracks = replace(vj.Process.example("two_state"), rates=[10, 5]).simulate(8, 100, 0.3, seed=1)
    fast = plain.fit(tracks, "two_state", **enough | {"tune": 300})
    assert fast.settings["max_switches"] is None
    assert_recovers(
        fast, {"velocity[F]": 2000, "velocity[B]": -1500, "rate[F]": 10, "rate[B]": 5, "sigma": 50}
    )
    hasty = plain.fit(tracks, "two_state", max_switches=2, **short | {"draws": 20})
    for problem in ("too many switches per frame", "effective sample size"):
        assert problem in " ".join(hasty.warnings)


def test_states_and_segments(kinesin, kinesin_fit):
    states, segments, truth = kinesin_fit.states(), kinesin_fit.segments(), kinesin[1].frames
    np.testing.assert_allclose(states["p_run"] + states["p_pause"], 1)
    assert (states["state"] == truth["state"]).mean() > 0.94
    assert ((states["p_run"] > 0.5) == (truth["state"] == "run")).mean() > 0.94
    ends = states.groupby("track")["position"]
    np.testing.assert_allclose(
        segments.groupby("track")["distance"].sum(), ends.last() - ends.first()
    )
    assert (segments["end"] - segments["start"]).sum() == pytest.approx(12 * 8)


@pytest.mark.slow
def test_sigma_per_track(short, enough):
    sigmas = np.geomspace(12, 30, 12)
    y = [
        replace(SMOOTH, sigma=s).simulate(1, 100, 0.05, k)._positions for k, s in enumerate(sigmas)
    ]
    tracks = vj.Tracks.from_arrays(y, 0.05)
    assert "per_track=['sigma']" in " ".join(plain.fit(tracks, "run_pause", **short).warnings)
    fit = plain.fit(tracks, "run_pause", per_track=["sigma"], **enough)
    assert_recovers(fit, TRUTH)
    np.testing.assert_allclose(
        fit.idata["posterior"]["track_sigma"].mean(("chain", "draw")), sigmas, rtol=0.25
    )
    assert "per_track" not in " ".join(fit.warnings)


@pytest.mark.slow
def test_conditions_speed_per_track_and_outliers_together(enough):
    rng = np.random.default_rng(1)
    speeds = np.repeat([800, 500], 8) * rng.lognormal(0, 0.1, 16)
    y = np.array(
        [replace(SMOOTH, velocities=[v, 0]).simulate(1, 100, 0.05, rng)._positions for v in speeds]
    )
    mislinked = rng.random(y.shape) < 0.01
    y += mislinked * rng.choice([-1, 1], y.shape) * rng.uniform(300, 900, y.shape)
    tracks = vj.Tracks.from_arrays(y, 0.05, conditions=["wt"] * 8 + ["mutant"] * 8)
    fit = plain.fit(
        tracks,
        "run_pause",
        per_track=["speed"],
        outliers=True,
        differ=["velocity"],
        max_switches=1,
        **enough,
    )
    assert_recovers(
        fit,
        {
            "velocity[wt, run]": 800,
            "velocity[mutant, run]": 500,
            "rate[run]": 0.5,
            "rate[pause]": 2,
            "sigma": 20,
        },
    )
    contrast = fit.contrasts().set_index("parameter").loc["velocity[run]"]
    assert contrast["ratio_lower"] < 500 / 800 < contrast["ratio_upper"] < 1
    assert fit.process("mutant").velocities[0] < 600
    assert (
        fit.states(10)["outlier"].to_numpy().reshape(y.shape)[:, 1:][mislinked[:, 1:]].min() > 0.9
    )
    assert fit.check(50).passed


@pytest.mark.slow
def test_one_state_under_pymcs_own_sampler(enough):
    tracks = vj.Process([400], [0], [[0]], 20).simulate(1, 200, 0.1, seed=1)
    fit = plain.fit(tracks, "constant", diffusion="none", sampler="pymc", cores=1, **enough)
    assert_recovers(fit, {"velocity[run]": 400, "sigma": 20})
    assert "without diffusion" in " ".join(fit.warnings)
    assert set(fit.states(2)["state"]) == {"run"}


@pytest.mark.slow
def test_the_published_posterior(external):
    priors = {
        "velocity": pm.Uniform.dist([0, -3000], [4000, 0]),
        "rate": pt.exp(pm.Uniform.dist(-4, 4)),
        "sigma": pm.Uniform.dist(0, 100),
    }
    tracks = vj.read_tracks(external / "two_state_published.csv")
    posterior = plain.fit(
        tracks, "bidirectional", priors, seed=1, progressbar=False, **PAPER
    ).idata["posterior"]
    draws = np.dstack(
        [posterior["velocity"], np.log(posterior["rate"]), posterior["sigma"]]
    ).reshape(-1, 5)
    mean, sd = np.array(
        [[1995.3, -1486.6, -0.283, -0.590, 45.60], [27.3, 21.5, 0.239, 0.242, 2.63]]
    )
    assert (abs(draws.mean(axis=0) - mean) < 0.15 * sd).all()
    np.testing.assert_allclose(draws.std(axis=0), sd, rtol=0.15)


@pytest.mark.slow
def test_ordered_states_may_share_a_prior(enough):
    switches = (1 - np.eye(3)) / 2
    tracks = vj.Process([1200, 400, 0], [0.5, 0.5, 1], switches, 15).simulate(8, 100, 0.1, seed=1)
    priors = {
        "velocity": pm.LogNormal.dist(np.log(800), 0.5),
        "transition": pm.Dirichlet.dist([0.1, 0.1]),
    }
    fit = plain.fit(tracks, "two_speed_pause", priors, max_switches=1, **enough)
    assert_recovers(fit, {"velocity[fast]": 1200, "velocity[slow]": 400, "sigma": 15})


def test_the_best_path_is_decoded_once(kinesin_fit, monkeypatch):
    fit, calls, decode = copy.copy(kinesin_fit), [], _decode.best_path
    monkeypatch.setattr(_decode, "best_path", lambda draws: calls.append(1) or decode(draws))
    fit.tracks = fit.tracks[:3]
    assert len(fit.states(2)) == 3 * 81
    assert set(fit.segments()["track"]) == {"0", "1", "2"}
    assert len(vj.report.plot_states(fit).axes) == 3
    assert len(calls) == 1
