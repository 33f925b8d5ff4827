"""Runs that are not there, and the causes that failed checks name. Tracks are simulated unless called real."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import vjinfer as vj
from case_studies.common import stepping_motor
from case_studies.motors import FULL
from case_studies.no_runs import KINDS
from tests import plain
from vjinfer.checks._across import across_control
from vjinfer.checks._findings import Kind
from vjinfer.checks._predictive import Replicates, predictive_curves
from vjinfer.checks._refits import thinned
from vjinfer.checks._time_scale import findings
from vjinfer.model._defaults import SIGMA_FLOOR
from vjinfer.model._make_settings import make_settings
from vjinfer.model._prior import FIXED, Prior
from vjinfer.posterior._search import fit_afresh

TWO = vj.Process.example("two_state")


@pytest.fixture(scope="module")
def quickly():
    """A fit that compiles nothing."""

    def fit(tracks, name, **options):
        network, settings = vj.Network.preset(name), make_settings(tracks, **options)
        no_floor = {SIGMA_FLOOR: Prior.of(FIXED, value=0.0)}
        return fit_afresh(tracks, network, settings, no_floor, {}).draws()

    return fit


def failures(fitted):
    return {finding.kind for finding in findings(fitted) if not finding.passed}


def in_a_plane(x, y):
    track, frame = np.indices(x.shape).reshape(2, -1)
    table = {"track": track, "time": 0.1 * frame, "x": x.ravel(), "y": y.ravel()}
    return vj.read_tracks(pd.DataFrame(table), direction=[1, 0])


@pytest.mark.parametrize("kind", ["uneven", "switching", "student"])
def test_flicker_loses_to_diffusion(quickly, kind):
    tracks = vj.Tracks.from_arrays(KINDS[kind]((20, 120), np.random.default_rng(3)), 0.1)
    assert Kind.NO_RUNS in failures(quickly(tracks, "bidirectional_pause"))


def test_turning_tracks_forward_makes_no_run(quickly):
    rng = np.random.default_rng(0)
    walks = np.cumsum(rng.normal(0, 20, (150, 30)), axis=1) + rng.normal(0, 10, (150, 30))
    tracks = vj.Tracks.from_arrays(walks * np.sign(walks[:, -1:] - walks[:, :1]), 0.1)
    assert Kind.NO_RUNS in failures(quickly(tracks, "run_pause"))


def test_true_runs_within_a_frame_pass(quickly):
    tracks = replace(TWO, rates=10 * TWO.rates).simulate(15, 150, 0.3, seed=1)
    tests = list(findings(quickly(tracks, "two_state")))
    assert [(x.kind, x.passed) for x in tests] == [(Kind.THINNING, True)] * 2 + [
        (Kind.NO_RUNS, True)
    ]


@pytest.mark.slow
def test_a_false_state_beside_a_true_one_fails(quickly):
    mixed = vj.Process([500, 0, 0], [0.5, 0.5, 1], (1 - np.eye(3)) / 2, 15, [200, 200, 15000])
    tracks = mixed.simulate(15, 150, 0.1, seed=1)
    assert Kind.BRIEF_RUNS in failures(quickly(tracks, "bidirectional_pause"))


@pytest.mark.slow
def test_thinning_short_tracks_that_differ_in_speed_moves_nothing(quickly):
    """On every 12th frame most have one step, which a speed of their own could fit exactly."""
    seen = FULL.record(300, np.random.default_rng(2))
    tracks = vj.Tracks.from_arrays(seen.positions, FULL.dt, censored=seen.censored)
    ends = {"start": "free", "detachment": True, "shortest": 5, "classes": ["static"]}
    noise = {"diffusion": "per_state", "tails": True, "exposure": FULL.exposure}
    tests = list(findings(quickly(tracks, "run_pause", per_track=["speed"], **ends, **noise)))
    assert [(x.kind, x.passed) for x in tests] == [(Kind.THINNING, True)] * 2
    assert max(x.size for x in tests) < 3


@pytest.mark.slow
def test_a_speed_per_track_does_not_hide_resolved_steps(quickly):
    rng = np.random.default_rng(0)
    paths = [stepping_motor(v, (0.3, 0.3), 600, 0.05, rng) for v in rng.uniform(20, 40, 12)]
    tracks = vj.Tracks.from_arrays([y + rng.normal(0, 2, len(y)) for y in paths], 0.05)
    assert Kind.THINNING in failures(quickly(tracks, "run_pause", per_track=["speed", "sigma"]))


def test_thinning_a_cut_off_keeps_only_tracks_that_cannot_have_been_discarded():
    tracks = vj.Tracks.from_arrays([np.arange(float(n)) for n in (6, 8, 9, 13)], 0.1)
    coarse, settings = thinned(tracks, make_settings(tracks, detachment=True, shortest=6), 4)
    assert (coarse.names, settings.shortest) == (("2", "3"), 3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*far from straight")
def test_flicker_shows_across_the_tracks_and_transport_does_not(quickly):
    rng = np.random.default_rng(1)
    x, y = (KINDS["switching"]((20, 150), rng) for _ in range(2))
    assert not across_control(quickly(in_a_plane(x, y), "bidirectional_pause")).passed
    runs = vj.Process.example("three_state").simulate(20, 149, 0.1, rng).to_dataframe()["position"]
    moving = in_a_plane(runs.to_numpy().reshape(20, -1), rng.normal(0, 50, x.shape))
    assert across_control(quickly(moving, "bidirectional_pause")).passed
    on_the_line = replace(moving, _across=0 * moving._across)
    assert across_control(quickly(on_the_line, "bidirectional_pause")) is None


@pytest.mark.slow
def test_dwell_times_tell_a_clock_from_chance(quickly):
    rng, clock = np.random.default_rng(0), np.arange(200) + np.arange(20)[:, None]
    regular = np.cumsum(80.0 * (clock // 10 % 2), axis=1) + rng.normal(0, 15, clock.shape)
    random = vj.Process([800, 0], [1, 1], [[0, 1], [1, 0]], 15).simulate(20, 200, 0.1, rng)
    for tracks, passes in ((vj.Tracks.from_arrays(regular, 0.1), False), (random, True)):
        curves = predictive_curves(Replicates(quickly(tracks, "run_pause"), 50, 0))
        assert curves["dwell_times"].passed == passes
        assert set(curves["dwell_times"].series) == {"run", "pause"}


@pytest.mark.slow
def test_diffusion_is_called_diffusion_and_a_model_of_it_passes(short):
    tracks = vj.Tracks.from_arrays(KINDS["uneven"]((15, 100), np.random.default_rng(0)), 0.1)
    row = plain.fit(tracks, "bidirectional_pause", **short).check(20).summary().loc["time_scale"]
    assert not row["passed"]
    assert "no directed motion" in row["verdict"]
    assert row["verdict"].endswith("(vjinfer analyse).")
    options = {"per_track": ["diffusion"], "tails": True}
    assert plain.fit(tracks, "pause_diffuse", method="laplace", **options, **short).check(50).passed


@pytest.mark.slow
def test_a_stepping_motor_is_told_the_option_that_works(short):
    rng = np.random.default_rng(0)
    walks = [stepping_motor(800, (0.5, 1), 200, 0.1, rng) for _ in range(30)]
    tracks = vj.Tracks.from_arrays(walks + rng.normal(0, 10, (30, 201)), 0.1)
    table = plain.fit(tracks, "run_pause", **short).check(50).summary()
    assert list(table.columns) == ["passed", "deviation", "verdict"]
    failed = table["verdict"][~table["passed"]]
    assert len(failed)
    assert all("--diffusion per_state" in x and "vjinfer analyse" in x for x in failed)
    assert (
        plain.fit(tracks, "run_pause", diffusion="per_state", method="laplace", **short)
        .check(50)
        .passed
    )


@pytest.mark.slow
def test_real_motors_that_walk_slowly(external, short):
    tracks = vj.read_tracks(external / "walking_motors.csv")
    row = plain.fit(tracks, "run_pause", **short).check(20).summary().loc["time_scale"]
    assert not row["passed"]
    assert "single steps are resolved" in row["verdict"]
    assert "may find slower runs" in row["verdict"]
    options = {"diffusion": "per_state", "per_track": ["sigma", "diffusion"], "tails": True}
    richer = plain.fit(tracks.thin(4), "run_pause", method="laplace", **options, **short)
    assert 20 < richer.process().velocities[0] < 45
    assert richer.check(20).summary().loc["time_scale", "passed"]
    assert plain.fit(tracks.thin(4), "run_pause", **short).process().velocities[0] > 100


@pytest.mark.slow
def test_the_null_models_serve_every_verb(short, tmp_path):
    tracks = vj.Tracks.from_arrays(KINDS["uneven"]((12, 60), np.random.default_rng(1)), 0.1)
    options = {"per_track": ["diffusion"], "tails": True}
    assert plain.prior_predictive(tracks, "diffusive", seed=1, **options).passed
    fits = {"alike": plain.fit(tracks, "diffusive", **short)}
    assert "--per-track diffusion" in " ".join(fits["alike"].warnings)
    fits["uneven"] = plain.fit(tracks, "diffusive", method="laplace", **options, **short)
    assert "claims no runs" in fits["uneven"].check(20).summary().loc["time_scale", "verdict"]
    for criterion in ("loo", "kfold"):
        assert vj.compare(fits, criterion, folds=2).index[0] == "uneven"
    vj.report.write_report(fits, tmp_path / "report.html")
    assert "diffusion_spread" in (tmp_path / "report.html").read_text(encoding="utf-8")
