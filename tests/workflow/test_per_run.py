"""Runs with their own velocity, from tracks to results."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest

import vjinfer as vj
from case_studies import motors, organelles
from tests import plain
from tests.models import structure_of
from vjinfer.checks._findings import Kind, kinds_of
from vjinfer.checks._warning_words import warning_of
from vjinfer.checks._warnings import model_findings
from vjinfer.cli._main import main
from vjinfer.model._make_settings import make_settings
from vjinfer.posterior._decode import best_path, state_table
from vjinfer.posterior._search import fit_afresh
from vjinfer.posterior._segments import segment_table

CARGO = vj.Process.example("cargo")
LAPLACE = {"method": "laplace", "draws": 200, "seed": 1, "progressbar": False}
ON_A_LINE = replace(vj.Process.example("kinesin"), velocity_spreads=[150, 0], memory=0.5)


def quick(tracks, network, priors=None, **options):
    """Draws around the mode, with nothing to compile."""
    settings = make_settings(tracks, network, **options)
    return fit_afresh(tracks, vj.Network.preset(network), settings, priors or {}, {}, 2).draws()


@pytest.fixture(scope="module")
def simulated():
    return CARGO.simulate(50, 120, 0.1, 1, length_unit="nm", return_truth=True)


@pytest.fixture(scope="module")
def fit(simulated):
    return plain.fit(simulated[0], "cargo", **LAPLACE)


@pytest.mark.slow
def test_cargo_recovers_its_process_and_passes_its_checks(fit):
    summary = fit.summary()
    truth = {"velocity_spread[run]": 500, "speed[run]": 443, "memory": 0}
    truth |= {"rate[run]": 0.6, "rate[pause]": 0.25, "sigma": 25, "diffusion": 800}
    for name, value in (truth | {"run_length[run]": 443 / 0.6}).items():
        assert abs(summary.loc[name, "mean"] - value) < 3.5 * summary.loc[name, "sd"], name
    assert (fit.settings["velocity"], fit.settings["coordinates"]) == ("per_run", "xy")
    assert not any(finding.is_of_the_model for finding in fit._findings)
    assert fit.check(200).passed, fit.check(200)
    assert fit.check(200).idata["posterior_predictive"]["y"].shape == (1, 200, 6000, 2)


@pytest.mark.slow
def test_states_and_segments_follow_the_truth(fit, simulated):
    states, frames, segments = fit.states(10), simulated[1].frames, fit.segments()
    assert np.mean((states["p_running"] > 0.5) == (frames["state"] == "run")) > 0.94
    moves = frames.groupby("track", observed=True)[["x", "y"]].diff()
    course = moves.groupby(frames["track"], observed=True).rolling(4).mean().shift(-2).to_numpy()
    assert states["speed"].corr(pd.Series(np.hypot(*course.T))) > 0.9
    runs = segments[(segments["state"] == "run") & (segments["length"] > 500)]
    turns, ratios = [], []
    for run in runs.itertuples():
        own = moves[(frames["track"] == run.track) & frames["time"].between(run.start, run.end)]
        turns.append(np.arctan2(own["y"].sum(), own["x"].sum()) - np.radians(run.direction))
        ratios.append(np.hypot(*own.sum()) / run.length)
    assert len(runs) > 15 and np.cos(turns).min() > 0.95
    assert np.median(ratios) == pytest.approx(1, abs=0.06)
    pauses = segments[segments["state"] == "pause"]
    assert pauses["direction"].isna().all() and not pauses[["speed", "length"]].any(axis=None)


def test_the_papers_family_has_the_same_columns(kinesin_fit):
    states, segments = kinesin_fit.states(5), kinesin_fit.segments()
    speed = kinesin_fit.summary().loc["velocity[run]", "mean"]
    np.testing.assert_allclose(states["p_running"], states["p_run"])
    np.testing.assert_allclose(states["speed"], speed * states["p_run"], rtol=0.03)
    runs = segments[segments["state"] == "run"]
    np.testing.assert_allclose(runs[["speed", "direction"]], [[speed, 1]] * len(runs))
    assert runs["length"].sum() == pytest.approx(runs["distance"].sum(), rel=0.03)


@pytest.mark.slow
def test_it_is_saved_and_plotted_in_the_plane(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    back = vj.load(tmp_path / "fit.nc")
    for view in (vj.Fit.summary, vj.Fit.segments, lambda x: x.tracks.to_dataframe()):
        assert view(back).equals(view(fit))
    assert (back.network, back.settings) == (fit.network, fit.settings)
    assert back.process().log_likelihood(fit.tracks).sum() == pytest.approx(
        float(fit.idata["log_likelihood"]["y"].sum("track").mean()), abs=8
    )
    assert len(vj.report.plot_states(back, np.array(["3", "4"])).axes) == 2
    (ax,) = vj.report.plot_states(back, ["3"]).axes
    own = fit.states().query("track == '3'")
    path = own[["x_smoothed", "y_smoothed"]].to_numpy()
    points = np.vstack([stay[1::2] for stay in ax.collections[0].get_segments()])
    np.testing.assert_allclose(points, path - path[0], atol=3)


@pytest.mark.slow
def test_compare_scores_it_and_refuses_other_coordinates(fit, kinesin_fit):
    for criterion, unit in (("loo", "track"), ("waic", "step")):
        table = vj.compare({"a": fit, "b": fit}, criterion, unit=unit)
        assert 3 < table["p"].iloc[0] < 12
    with pytest.raises(ValueError, match=r"different coordinates \(xy against position\)"):
        vj.compare({"plane": fit, "line": kinesin_fit})


@pytest.mark.slow
def test_nuts_agrees_and_calibrate_runs(fit):
    options = {"draws": 150, "tune": 100, "chains": 2}
    nuts = plain.fit(fit.tracks, "cargo", seed=1, progressbar=False, **options).summary()
    assert (abs(nuts["mean"] - fit.summary()["mean"]) < 0.5 * nuts["sd"]).all()
    table = plain.calibrate(fit.tracks[:6], "cargo", replicates=2, method="laplace", draws=50)
    assert {"memory", "velocity_spread[run]"} < set(table["parameter"])
    assert (abs(table["mean"] - table["truth"]) < 5 * table["sd"]).all()


@pytest.mark.slow
def test_design_foresees_the_precision(fit):
    table = vj.design(CARGO, 0.1, len(fit.tracks), 120).set_index("parameter")
    for name in ("velocity_spread[run]", "rate[run]", "sigma", "diffusion"):
        assert table.loc[name, "se"] == pytest.approx(fit.summary().loc[name, "sd"], rel=0.35)


def test_the_prior_check_sees_a_wrong_scale(simulated):
    assert plain.prior_predictive(simulated[0], "cargo", draws=100, seed=1).passed
    priors = {"velocity_spread": 0.5, "sigma": 0.03}
    wrong = plain.prior_predictive(
        simulated[0], "cargo", priors | {"diffusion": 0.001}, draws=20, seed=1
    )
    assert "typical step" in wrong.warnings[0]
    alone = plain.prior_predictive(None, "cargo", priors, dt=0.1, n_steps=30, draws=20, seed=1)
    assert alone.idata["prior_predictive"]["y"].shape == (1, 20, 300, 2)
    assert len(vj.report.plot_prior_check(wrong).axes) == 10


@pytest.mark.slow
def test_the_command_line_keeps_the_plane_from_simulation_to_fit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    commands = (
        "simulate --example cargo --tracks 4 --steps 60 --dt 0.1 --seed 1 --out cargo.csv",
        "fit cargo.csv --network cargo --method laplace --draws 50 --seed 1 --quiet --out out",
    )
    assert [main(command.split()) for command in commands] == [0, 0]
    assert vj.load("out/fit.nc").settings["coordinates"] == "xy"
    assert {"x (nm)", "y (nm)", "p_running", "speed (nm/s)"} < set(pd.read_csv("out/states.csv"))
    assert "velocity_spread[run]" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_fit_loads_only_its_own_family(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    script = f"""
import sys, vjinfer as vj
vj.fit(vj.load("fit.nc").tracks[:3], "cargo", **{LAPLACE}).segments()
print(*(name.split(".")[2] for name in sys.modules if name.startswith("vjinfer") and name.endswith("._kernel")))
"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.split() == ["per_run"], done.stderr


@pytest.mark.parametrize(
    ("process", "extra"),
    [
        (replace(CARGO, coordinates="xyz", sigma_z=70, memory=0.3), ("sigma_z", "coordinates")),
        (replace(ON_A_LINE, forward_fraction=0.7), ("forward_fraction",)),
        (replace(ON_A_LINE, stages=[2, 1], wander_rate=0.4), ("stages", "wander_rate")),
    ],
)
def test_the_distribution_in_a_model_of_ones_own(process, extra):
    tracks = process.simulate(5, 20, 0.1, seed=2)
    given = {name: getattr(process, name) for name in ("turning_rates", "memory", *extra)}
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""), pm.Model() as model:
        spread = pm.Flat("spread")
        chain = process.velocities, process.rates, process.transitions
        y = vj.VelocityJump(
            "y",
            *chain,
            process.sigma,
            process.diffusion,
            velocity_spreads=[spread, 0],
            observed=tracks,
            **given,
        )
        logp, slope = (
            f(mode="FAST_COMPILE")({"spread": 300.0})
            for f in (model.compile_logp, model.compile_dlogp)
        )
        drawn = y.eval({spread: 300.0}, mode="FAST_COMPILE")
    down, here, up = (
        replace(process, velocity_spreads=[x, 0]).log_likelihood(tracks).sum()
        for x in (299.99, 300, 300.01)
    )
    assert (logp, slope[0]) == pytest.approx((here, (up - down) / 0.02), rel=1e-5)
    assert drawn.shape == ((100, 3) if "sigma_z" in extra else (100,))


@pytest.mark.parametrize("wander", [0, 3])
def test_simulated_runs_have_the_mean_squared_displacement_of_theory(wander):
    """One state whose velocity is renewed at a rate k forgets it at k (1 - memory), and by wander."""
    process = vj.Process(
        [0],
        [0],
        [[0]],
        0,
        300,
        velocity_spreads=[400],
        turning_rates=[2],
        memory=0.25,
        wander_rate=wander,
        coordinates="xyz",
    )
    frames = process.simulate(6000, 4, 0.5, seed=1, return_truth=True)[1].frames
    found = (frames[["x", "y", "z"]] ** 2).sum(axis=1).groupby(frames["time"]).mean()
    t, rate = found.index.to_numpy(), 2 * 0.75 + wander
    expected = 2 * 400**2 * (t / rate + np.expm1(-rate * t) / rate**2) + 6 * 300 * t
    np.testing.assert_allclose(found, expected, rtol=0.04)


def test_z_has_its_own_sigma_and_whole_slices_give_it_a_floor():
    tracks = replace(CARGO, coordinates="xyz", sigma_z=80).simulate(10, 100, 0.1, seed=3)
    found = quick(tracks, "cargo").median()
    assert (found["sigma"], found["sigma_z"]) == pytest.approx((25, 80), rel=0.08)
    points = tracks.to_dataframe()[["x", "y", "z"]].to_numpy().reshape(10, -1, 3).copy()
    points[..., 2] = 900 * np.rint(points[..., 2] / 900)
    sliced = quick(vj.Tracks.from_arrays(points, 0.1), "cargo").median()
    assert sliced["sigma_z"] >= sliced["sigma_z_floor"] == pytest.approx(900 / 12**0.5)


def test_a_spot_that_stands_exactly_still_gives_sigma_a_small_floor():
    walks = np.random.default_rng(0).normal(0, 20, (12, 40))

    def priors():
        tracks = vj.Tracks.from_arrays(walks, 0.1)
        return plain.default_priors(tracks, "run_pause", velocity="per_run")

    assert "sigma_floor" not in priors()
    walks[0, :5] = 7.0
    assert priors()["sigma_floor"].arguments["value"] == pytest.approx(0.6, rel=0.2)


def test_whole_pixels_give_sigma_a_floor(simulated):
    points = simulated[0].to_dataframe()[["x", "y"]].to_numpy().reshape(len(simulated[0]), -1, 2)
    found = quick(vj.Tracks.from_arrays(160 * np.rint(points / 160), 0.1), "cargo").median()
    assert found["sigma"] >= 160 / 12**0.5 - 1e-6
    assert found["velocity_spread"][0] == pytest.approx(500, rel=0.25)


def test_tracks_without_any_noise_fit():
    drawn = replace(CARGO, sigma=0, diffusion=0).simulate(100, 120, 0.1, seed=4)
    draws = quick(drawn, "cargo")
    assert draws.median()["velocity_spread"][0] == pytest.approx(500, rel=0.15)
    assert draws.median()["rate"] == pytest.approx([0.6, 0.25], rel=0.25)
    assert draws.median()["turning_rate"][0] == pytest.approx(0.2, rel=0.35)


def test_smooth_curves_keep_sigma_from_collapsing():
    time, phases = np.arange(60), np.random.default_rng(0).uniform(0, 7, (20, 1))
    draws = quick(vj.Tracks.from_arrays(500 * np.sin(time / 8 + phases), 1), "cargo")
    assert draws.median()["sigma"] >= draws.median()["sigma_floor"] > 0.5
    speed = state_table(draws, best_path(draws), 4)["speed"].mean()
    assert speed == pytest.approx(500 / 8 * 2 / np.pi, rel=0.05)


def test_an_unknown_polarity_has_its_share_fitted():
    tracks = replace(ON_A_LINE, forward_fraction=0.3).simulate(120, 30, 0.1, seed=5)
    for velocity in ("per_run", "per_state"):
        draws = quick(
            tracks, "run_pause", velocity=velocity, polarity="unknown", diffusion="per_state"
        )
        assert draws.median()["forward_fraction"] == pytest.approx(0.3, abs=0.1)
        assert draws.median()["velocity"][0] == pytest.approx(800, rel=0.05)
        runs = segment_table(draws, best_path(draws)).dropna()
        assert np.mean(np.sign(runs["distance"]) == runs["direction"]) > 0.97


def test_an_unknown_polarity_undoes_the_bias_of_turning_tracks_forward():
    slow = vj.Process([120], [0], [[0]], 20, 14_000).simulate(1500, 21, 0.1, seed=6)
    positions = slow.to_dataframe()["position"].to_numpy().reshape(1500, -1)
    turned = vj.Tracks.from_arrays(positions * np.sign(positions[:, -1:] - positions[:, :1]), 0.1)
    speeds = [
        quick(turned, "constant", polarity=x).median()["velocity"][0] for x in ("known", "unknown")
    ]
    assert speeds[0] > 135 and speeds[1] == pytest.approx(120, abs=9)


def test_fast_switches_raise_a_warning_that_names_the_papers_kernel():
    process = vj.Process.example("two_state")
    for factor in (0.3, 1.2, 6):
        tracks = replace(process, rates=factor * process.rates).simulate(10, 100, 0.3, seed=7)
        found = list(model_findings(quick(tracks, "bidirectional", velocity="per_run")))
        assert (Kind.HIDDEN_SWITCHES in kinds_of(found)) == (factor > 1)
    assert "the paper's exact kernel" in warning_of(found[0], tracks)


def test_the_forms_without_runs_are_nested():
    tracks = CARGO.simulate(3, 30, 0.1, seed=8)
    for name in ("cargo", "cargo_diffuse"):
        whole, part = (structure_of(tracks, x) for x in (name, f"{name}_no_runs"))
        assert whole.settings == part.settings
        assert all(
            whole.priors[k] == prior for k, prior in part.priors.items() if "transition" not in k
        )
        assert {"run": "any", **part.network.states} == whole.network.states


@pytest.mark.parametrize(
    ("network", "options", "message"),
    [
        ("cargo", {"max_switches": 1}, "leave out max_switches"),
        ("run_pause", {"wander": True}, "Only a run with its own velocity can wander"),
        ("cargo", {"coordinates": "xyz"}, "the tracks have xy"),
        ("cargo", {"polarity": "unknown"}, "its own mirror image"),
        ("run_pause", {"coordinates": "xy"}, "which only a line has"),
        ("run_pause", {"velocity": "per-run"}, "Did you mean 'per_run'"),
    ],
)
def test_options_that_cannot_go_together_are_named(simulated, network, options, message):
    with pytest.raises(ValueError, match=message):
        plain.fit(simulated[0], network, **options)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"velocity_spreads": None}, "give velocity_spreads too"),
        ({"memory": -1.5}, "cannot be over 1"),
        ({"sigma_z": 50}, "use 'xyz'"),
        ({"forward_fraction": 0.5}, "Only a line"),
    ],
)
def test_a_wrong_process_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        replace(CARGO, **changes)


@pytest.mark.slow
def test_cargo_has_little_bias_on_its_own_tracks():
    tracks = CARGO.simulate(800, 150, 0.1, seed=9)
    found = quick(tracks, "cargo").median()
    assert found["velocity_spread"][0] == pytest.approx(500, rel=0.04)
    assert found["rate"] == pytest.approx([0.6, 0.25], rel=0.1)
    assert found["turning_rate"][0] == pytest.approx(0.2, rel=0.3)


def test_two_stages_and_wander_are_recovered_and_decoded():
    process = replace(CARGO, stages=[2, 1], wander_rate=0.5)
    tracks, truth = process.simulate(150, 120, 0.1, seed=10, return_truth=True)
    draws = quick(tracks, "cargo", two_stages=True, wander=True)
    assert draws.median()["rate"] == pytest.approx([0.6, 0.25], rel=0.15)
    assert draws.median()["wander_rate"] == pytest.approx(0.5, rel=0.3)
    states = state_table(draws, best_path(draws), 4)
    assert np.mean(states["state"] == truth.frames["state"]) > 0.93
    assert states[["p_run", "p_pause"]].sum(axis=1).to_numpy() == pytest.approx(1)
    smoothed = states[["x_smoothed", "y_smoothed"]].to_numpy()
    assert np.std(smoothed - truth.frames[["x", "y"]].to_numpy()) < 0.62 * process.sigma


def test_the_papers_family_has_a_smoothed_path(kinesin, kinesin_fit):
    states, truth = kinesin_fit.states(5), kinesin[1].frames["position"]
    raw, smoothed = (np.std(states[x] - truth) for x in ("position", "position_smoothed"))
    assert smoothed < 0.85 * raw


def test_hard_cargo_is_labelled_rightly():
    seen = organelles.HARD.record(200, np.random.default_rng(1))
    draws = quick(vj.Tracks.from_arrays(seen.positions, 0.1), "cargo", tails=True, exposure=0.1)
    states = state_table(draws, best_path(draws), 4)
    assert np.mean((states["p_running"] > 0.5) == seen.is_running.ravel()) >= 0.95


@pytest.mark.slow
def test_the_benchmark_of_cplass_is_labelled_rightly(external):
    path = external / "cplass_simulated.csv"
    states = plain.fit(vj.read_tracks(path), "cargo", **LAPLACE | {"draws": 50}).states(10)
    assert np.mean((states["p_running"] > 0.5) == (pd.read_csv(path)["true state"] > 0)) >= 0.948


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_full_assay_needs_no_effect_for_each_track(seed):
    seen = motors.FULL.record(300, np.random.default_rng(seed))
    tracks = vj.Tracks.from_arrays(seen.positions, 0.1, censored=seen.censored)
    summary = plain.fit(tracks, "run_pause", **motors.PER_RUN, **LAPLACE).summary()
    for name, value in motors.FULL.means.items():
        assert abs(summary.loc[name, "mean"] - value) < 3.5 * summary.loc[name, "sd"], name


@pytest.mark.slow
def test_stepping_predicts_motors_better_and_finds_more_of_their_pauses():
    seen = motors.FULL.record(1000, np.random.default_rng(0))
    tracks = vj.Tracks.from_arrays(seen.positions, 0.1, censored=seen.censored)
    smooth, stepping = (
        quick(tracks, "run_pause", stepping=x, **motors.PER_RUN) for x in (False, True)
    )
    assert (
        stepping.log_likelihood(stepping.mean()).sum()
        > smooth.log_likelihood(smooth.mean()).sum() + 8
    )
    assert (stepping.mean()["rate"] > 1.015 * smooth.mean()["rate"]).all()


@pytest.mark.parametrize("options", [{}, {"velocity": "per_run"}, {"diffusion": "per_state"}])
def test_stepping_says_what_it_needs(kinesin, options):
    with pytest.raises(ValueError, match="stepping needs"):
        plain.fit(kinesin[0], "run_pause", stepping=True, **options)
