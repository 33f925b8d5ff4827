"""A motor assay through every verb, on tracks from a stepping motor."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import vjinfer as vj
from case_studies.motors import Assay
from tests import plain
from vjinfer.cli._main import main

pytestmark = pytest.mark.slow  # these compile three more forms of model
MOTOR = Assay(speed_spread=0, stuck=0.15, bleaching=0.1, frames=300)
MODEL = {
    "diffusion": "per_state", "start": "free", "detachment": True, "bleaching": 0.1, "shortest": 5,
    "classes": ["static"], "exposure": 0.1,
}  # fmt: skip
FLAGS = "--diffusion per_state --start free --detachment --bleaching 0.1 --shortest 5 --classes static --exposure 0.1"


@pytest.fixture(scope="module")
def tracks():
    seen = MOTOR.record(80, np.random.default_rng(1))
    return vj.Tracks.from_arrays(seen.positions, 0.1, censored=seen.censored, length_unit="nm")


@pytest.fixture(scope="module")
def fit(tracks, short):
    return plain.fit(tracks, "run_pause", **MODEL, **short)


def test_the_truth_is_recovered(fit):
    truth = {
        "velocity[run]": 700, "rate[run]": 0.4, "rate[pause]": 1.5, "detachment_rate[run]": 0.7,
        "processivity": MOTOR.processivity, "class_fraction[static]": 0.15, "sigma": 18,
    }  # fmt: skip
    summary = fit.summary()
    found = summary.loc[list(truth)]
    assert (abs(found["mean"] - pd.Series(truth)) < 3.5 * found["sd"]).all()
    assert summary.loc["start[run]", "mean"] > 0.9
    assert "distance between switches" in summary.attrs["notes"]["run_length"]
    assert fit.process().processivity == pytest.approx(
        summary.loc["processivity", "mean"], rel=0.03
    )
    assert fit.check().passed


def test_stuck_tracks_are_decoded_as_such(fit):
    moved = fit.tracks.to_dataframe().groupby("track", observed=True)["position"].agg(np.ptp)
    classes, states = fit.classes(20), fit.states(20)
    assert np.mean((classes["class"] == "static").to_numpy() == (moved < 130).to_numpy()) > 0.93
    np.testing.assert_allclose(states[["p_run", "p_pause", "p_static"]].sum(axis=1), 1)
    by_track = states.groupby("track", observed=True)
    np.testing.assert_allclose(by_track["p_static"].min(), classes["p_static"], atol=1e-9)
    assert set(fit.segments()["state"]) == {"run", "pause", "static"}


def test_compare_refuses_what_scores_other_things(fit, tmp_path):
    fit.save(tmp_path / "a.nc")
    assert vj.compare({"a": fit, "b": vj.load(tmp_path / "a.nc")})["elpd_diff"].max() == 0
    for settings, censored, message in (
        ({"detachment": False}, fit.tracks.censored, "'a' scores where tracks end"),
        ({"shortest": 2}, fit.tracks.censored, "differ in shortest"),
        ({}, None, "which tracks are censored"),
    ):
        other = vj.load(tmp_path / "a.nc")
        other.settings, other.tracks = (
            other.settings | settings,
            replace(other.tracks, censored=censored),
        )
        with pytest.raises(ValueError, match=message):
            vj.compare({"b": other, "a": fit})


def test_design_foresees_the_fit(fit):
    plan = vj.design(fit.process(), 0.1, 80, 150).set_index("parameter")
    for name in ("velocity[run]", "detachment_rate[run]", "processivity", "class_fraction[static]"):
        assert plan.loc[name, "se"] == pytest.approx(fit.summary().loc[name, "sd"], rel=0.25)


def test_the_prior_check_sees_wrong_off_rates(tracks):
    assert plain.prior_predictive(tracks, "run_pause", draws=60, seed=1, **MODEL).passed
    fleeting = {"detachment_rate": 30, "static_detachment_rate": 30}
    check = plain.prior_predictive(tracks, "run_pause", fleeting, draws=20, seed=1, **MODEL)
    assert any("mean duration" in warning for warning in check.warnings)


def test_a_fast_motor_is_not_left_among_the_diffusive(short):
    motor = vj.Process([700, 0], [0.4, 2], [[0, 1], [1, 0]], sigma=15, diffusion=200)
    diffusive = vj.Process([0], [0], [[0]], sigma=15, diffusion=70_000)
    speeds = [*np.random.default_rng(0).lognormal(0, 0.3, 20), 2.6]
    processes = [replace(motor, velocities=motor.velocities * k) for k in speeds] + [diffusive] * 3
    y = [process.simulate(1, 25, 0.1, k)._positions for k, process in enumerate(processes)]
    options = {"classes": ["diffusive"], "per_track": ["speed"], **short}
    classes = plain.fit(vj.Tracks.from_arrays(y, 0.1), "run_pause", **options).classes(20)["class"]
    assert list(classes) == ["processive"] * 21 + ["diffusive"] * 3


def test_calibration_draws_new_lengths(tracks, short):
    options = MODEL | short | {"draws": 100}
    table = plain.calibrate(tracks[:15], "run_pause", replicates=2, **options)
    assert {"processivity", "class_fraction[static]", "start[run]"} <= set(table["parameter"])
    assert table["covered"].mean() > 0.6


def test_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for seed in "12":
        assert (
            main(
                f"simulate --example assay --tracks 12 --steps 30 --seed {seed} --out {seed}.csv".split()
            )
            == 0
        )
    quick = f"1.csv 2.csv --replicates file {plain.FLAGS} {FLAGS} --method laplace --draws 60 --seed 1 --quiet"
    assert main(f"fit {quick} --network run_pause --out a".split()) == 0
    summary, saved = pd.read_csv("a/summary.csv", index_col=0), vj.load("a/fit.nc")
    assert {"processivity", "replicate_speed_factor[2]"} <= set(summary.index)
    assert (set(saved.tracks.replicates), set(saved.tracks.censored)) == ({"1", "2"}, {False, True})
    assert len(pd.read_csv("a/classes.csv")) == 24
    page = Path("a/report.html").read_text(encoding="utf-8")
    for text in (capsys.readouterr().out, page, summary.loc["run_length[run]", "note"]):
        assert "distance between switches" in text
    assert "Track durations" in page
    assert main(["design", "--process", "a/fit.nc", "--dt", "0.05", "--steps", "30"]) == 0
    assert "processivity" in capsys.readouterr().out
    table = vj.compare({"a": saved, "b": saved}, "kfold", folds=2)
    assert table["elpd"].iloc[0] == pytest.approx(
        vj.compare({"a": saved, "b": saved})["elpd"].iloc[0], abs=25
    )
