from dataclasses import replace

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest

import vjinfer as vj
from vjinfer.workflow import _target

SMOOTH = replace(vj.Process.example("kinesin"), sigma=20, diffusion=0)
TRUTH = {"velocity[run]": 800, "rate[run]": 0.5, "rate[pause]": 2}
PAPER = {"max_switches": 1, "noise": "independent", "diffusion": "none"}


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


def test_a_seed_repeats_a_run_on_any_number_of_cores_without_compiling(kinesin_fit, short):
    forms = list(_target._compiled)
    again = vj.fit(kinesin_fit.tracks, "run_pause", cores=1, **short)
    assert again.summary().equals(kinesin_fit.summary())
    vj.fit(SMOOTH.simulate(3, 30, 0.05, seed=1), "run_pause", **short)
    assert list(_target._compiled) == forms


def test_spare_cores_split_the_tracks_with_the_same_result():
    tracks = SMOOTH.simulate(50, 200, 0.05, seed=1)
    options = {
        "max_switches": 1,
        "chains": 1,
        "draws": 10,
        "tune": 30,
        "seed": 1,
        "progressbar": False,
    }
    one, two = (vj.fit(tracks, "run_pause", cores=cores, **options) for cores in (1, 2))
    assert one.summary()["mean"].equals(two.summary()["mean"])


def test_auto_takes_the_cheapest_adequate_kernel(short):
    slow = vj.fit(SMOOTH.simulate(10, 200, 0.02, seed=1), "run_pause", **short)
    assert slow.settings["max_switches"] == 1
    assert_recovers(slow, TRUTH | {"sigma": 20})
    tracks = replace(vj.Process.example("two_state"), rates=[10, 5]).simulate(8, 100, 0.3, seed=1)
    fast = vj.fit(tracks, "two_state", **short | {"draws": 800, "tune": 300})
    assert fast.settings["max_switches"] is None
    assert_recovers(
        fast, {"velocity[F]": 2000, "velocity[B]": -1500, "rate[F]": 10, "rate[B]": 5, "sigma": 50}
    )
    hasty = vj.fit(tracks, "two_state", max_switches=2, **short | {"draws": 20})
    for problem in ("too many switches per frame", "effective sample size"):
        assert problem in " ".join(hasty.warnings)


def test_the_samplers_coordinates_keep_the_posterior(short):
    """Sigma and diffusion on their ridge, against a grid."""
    tracks = vj.Process([400], [0], [[0]], 10, 4000).simulate(1, 60, 0.1, seed=1)
    fit = vj.fit(tracks, vj.Network({"run": 400}), **short | {"draws": 4000})
    levels = (np.arange(120) + 0.5) / 120
    sigma, diffusion = np.meshgrid(
        *(fit.priors[name].quantiles(levels) for name in ("sigma", "diffusion"))
    )
    weights = np.vectorize(
        lambda s, d: np.exp(vj.Process([400], [0], [[0]], s, d).log_likelihood(tracks)[0])
    )(sigma, diffusion)
    for name, grid in (("sigma", sigma), ("diffusion", diffusion)):
        row = fit.summary().loc[name]
        assert row["mean"] == pytest.approx(np.average(grid, weights=weights), abs=0.08 * row["sd"])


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


def test_sigma_per_track(short):
    sigmas = np.geomspace(12, 30, 12)
    y = [
        replace(SMOOTH, sigma=s).simulate(1, 100, 0.05, k)._positions for k, s in enumerate(sigmas)
    ]
    tracks = vj.Tracks.from_arrays(y, 0.05)
    assert "per_track=['sigma']" in " ".join(vj.fit(tracks, "run_pause", **short).warnings)
    fit = vj.fit(tracks, "run_pause", per_track=["sigma"], **short)
    assert_recovers(fit, TRUTH)
    np.testing.assert_allclose(
        fit.idata["posterior"]["track_sigma"].mean(("chain", "draw")), sigmas, rtol=0.25
    )
    assert "per_track" not in " ".join(fit.warnings)


def test_conditions_speed_per_track_and_outliers_together(short):
    rng = np.random.default_rng(1)
    speeds = np.repeat([800, 500], 8) * rng.lognormal(0, 0.1, 16)
    y = np.array(
        [replace(SMOOTH, velocities=[v, 0]).simulate(1, 100, 0.05, rng)._positions for v in speeds]
    )
    mislinked = rng.random(y.shape) < 0.01
    y += mislinked * rng.choice([-1, 1], y.shape) * rng.uniform(300, 900, y.shape)
    tracks = vj.Tracks.from_arrays(y, 0.05, conditions=["wt"] * 8 + ["mutant"] * 8)
    fit = vj.fit(
        tracks,
        "run_pause",
        per_track=["speed"],
        outliers=True,
        differ=["velocity"],
        max_switches=1,
        **short,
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


def test_one_state_under_pymcs_own_sampler(short):
    tracks = vj.Process([400], [0], [[0]], 20).simulate(1, 200, 0.1, seed=1)
    fit = vj.fit(tracks, "constant", diffusion="none", sampler="pymc", cores=1, **short)
    assert_recovers(fit, {"velocity[run]": 400, "sigma": 20})
    assert "without diffusion" in " ".join(fit.warnings)
    assert set(fit.states(2)["state"]) == {"run"}


def test_the_published_posterior(external):
    priors = {
        "velocity": pm.Uniform.dist([0, -3000], [4000, 0]),
        "rate": pt.exp(pm.Uniform.dist(-4, 4)),
        "sigma": pm.Uniform.dist(0, 100),
    }
    tracks = vj.read_tracks(external / "two_state_published.csv")
    posterior = vj.fit(tracks, "bidirectional", priors, seed=1, progressbar=False, **PAPER).idata[
        "posterior"
    ]
    draws = np.dstack(
        [posterior["velocity"], np.log(posterior["rate"]), posterior["sigma"]]
    ).reshape(-1, 5)
    mean, sd = np.array(
        [[1995.3, -1486.6, -0.283, -0.590, 45.60], [27.3, 21.5, 0.239, 0.242, 2.63]]
    )
    assert (abs(draws.mean(axis=0) - mean) < 0.15 * sd).all()
    np.testing.assert_allclose(draws.std(axis=0), sd, rtol=0.15)
