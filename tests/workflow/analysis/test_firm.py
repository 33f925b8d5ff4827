"""Whole analyses of simulations that no model is true of: what is firm, and what must not be."""

import importlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import vjinfer as vj
from case_studies.motors import FULL

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("simulation", "term"), [("assay", "stepping"), ("cargo", "D per track")])
def test_speed_is_firm_and_holds_the_truth(simulation, term, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[3] / "case_studies")
    study = importlib.import_module("intervals")
    monkeypatch.setattr(study, "SETS", 1)
    study.main(["--only", simulation, "--workers", "1", "--out", str(tmp_path)])
    table = pd.read_csv(tmp_path / f"intervals_{simulation}.csv", index_col=0)
    assert table.loc["speed", "firm, hold"] == table.loc["time_above", "firm"] == 1
    assert table.loc["speed", "width"] < 0.25
    assert term in pd.read_csv(next(tmp_path.glob("sets/*.csv")))["model"][0]


def test_speed_is_not_firm_where_a_few_motors_are_far_faster_than_the_model_allows():
    rng, fast = np.random.default_rng(1), replace(FULL, speed=2500)
    positions = FULL.record(400, rng).positions + fast.record(40, rng).positions
    fixed = {"per_track": [], "classes": ["static"], "stepping": True, "network": "run_pause"}
    found = vj.analyse(
        vj.Tracks.from_arrays(positions, FULL.dt),
        "motor",
        exposure=FULL.exposure,
        bleaching=0,
        filaments="none",
        seed=1,
        progressbar=False,
        **fixed,
    )
    numbers = found.summary()
    assert numbers.loc["speed", "trust"] == "rough"
    assert "would move it by" in numbers.loc["speed", "why"]
    assert numbers.loc["attachment_time", "trust"] == "firm"
