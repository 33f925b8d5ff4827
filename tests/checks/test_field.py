"""The field's own plots, on simulated tracks."""

import numpy as np
import pytest

import vjinfer as vj
from tests.workflow.test_per_run import quick
from vjinfer.checks._field import MSD, PAUSES, RUN_LENGTHS, RUN_SPEEDS, field_curves

MOTOR = vj.Process([800, 0], [0.5, 1.0], [[0, 1], [1, 0]], 8, 50, velocity_spreads=[80, 0])


@pytest.fixture(scope="module")
def found():
    tracks = MOTOR.simulate(40, 200, 0.1, seed=1)
    curves = field_curves(quick(tracks, "run_pause", velocity="per_run"))
    return tracks, {name: own[""] for name, own in curves.items()}


def test_the_data_show_the_laws_that_made_them(found):
    tracks, curves = found
    speeds, lengths, pauses, squares = (curves[x] for x in (RUN_SPEEDS, RUN_LENGTHS, PAUSES, MSD))
    assert np.average(speeds.x, weights=speeds.observed) == pytest.approx(800, rel=0.06)
    assert lengths.observed == pytest.approx(np.exp(-lengths.x / 1600), abs=0.12)
    assert pauses.observed == pytest.approx(np.exp(-pauses.x), abs=0.15)
    by_track = tracks.to_dataframe().groupby("track", observed=True)["position"]
    expected = [np.mean(by_track.diff(round(lag / 0.1)) ** 2) for lag in squares.x]
    assert squares.observed == pytest.approx(expected)


def test_a_true_model_follows_the_data(found):
    for name, (_, observed, expected, sd) in found[1].items():
        assert np.mean(abs(observed - expected) <= 3 * sd + 1e-9) > 0.85, name
