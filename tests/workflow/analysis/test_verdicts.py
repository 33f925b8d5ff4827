"""Whole analyses of simulated tracks that do not run."""

import numpy as np
import pandas as pd
import pytest

import vjinfer as vj
from vjinfer.sampling import _sample

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::vjinfer.readers._read.ReadWarning"),
]
FIXED = {"per_track": [], "classes": [], "tails": False, "outliers": False, "speed_per_run": False}


def in_the_plane(drift, **options):
    rng = np.random.default_rng(0)
    x, y = rng.normal(0, 30, (2, 40, 60)).cumsum(axis=2) + rng.normal(0, 20, (2, 40, 60))
    track, frame = np.indices(x.shape)
    columns = {"track": track, "time": 0.1 * frame, "x": x + drift * 0.1 * frame, "y": y}
    return vj.read_tracks(
        pd.DataFrame({name: own.ravel() for name, own in columns.items()}), **options
    )


def test_diffusion_that_was_turned_forward_and_thinned_has_no_runs(short):
    found = vj.analyse(in_the_plane(0), "cargo", thin=4, **FIXED, **short)
    assert found.verdict.startswith("No directed motion is supported.")
    assert "speed" not in found.summary().index


def test_a_drift_is_not_called_runs(short):
    found = vj.analyse(in_the_plane(35, direction=(1, 0)), "cargo", **FIXED, **short)
    assert found.verdict.startswith("The particles mostly diffuse, with a drift")
    speed = found.summary().loc["speed"]
    assert speed["lower"] < 35 < speed["upper"]
    assert speed["trust"] == "rough"


def test_numbers_from_draws_that_diverged_are_not_firm(short, monkeypatch):
    plain = _sample._plain_statistics

    def with_divergences(stats):
        stats = plain(stats).copy(deep=True)
        stats["diverging"][:] = np.arange(stats.sizes["draw"]) % 20 == 0
        return stats

    monkeypatch.setattr(_sample, "_plain_statistics", with_divergences)
    numbers = vj.analyse(in_the_plane(0), "cargo", network="diffusive", **FIXED, **short).summary()
    assert numbers["why"].str.contains("5% of the draws diverged").all()
    assert (numbers["trust"] != "firm").all()
