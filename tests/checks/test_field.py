"""The field's own plots, on simulated tracks."""

import numpy as np
import pytest

import vjinfer as vj
from tests import plain
from tests.workflow.test_per_run import quick
from vjinfer.checks._field import MSD, PAUSES, RUN_LENGTHS, RUN_SPEEDS, TRAVEL, field_curves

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


@pytest.mark.slow
def test_motors_of_one_processivity_share_a_curve_at_any_speed():
    """The cut-off takes the fast ones' short runs, bleaching the slow ones' long runs, and the movie's end some."""
    ends = {"bleaching": 0.06, "shortest": 6}
    positions, censored = [], []
    for speed in (120, 800):
        motor = vj.Process([speed], [0], [[0]], 15, 300, detachment_rates=[speed / 1000], **ends)
        tracks = motor.simulate(600, 150, 0.1, seed=speed)
        positions += [x.to_dataframe()["position"] for x in tracks]
        censored += tracks.censored
    tracks = vj.Tracks.from_arrays(
        positions, 0.1, censored=censored, conditions=["slow"] * 600 + ["fast"] * 600
    )
    fit = plain.fit(
        tracks,
        "constant",
        detachment=True,
        differ="all",
        method="laplace",
        draws=25,
        seed=1,
        **ends,
    )
    curves = field_curves(fit._draws)[TRAVEL]
    assert curves["slow"].x[0] == curves["fast"].x[0] == pytest.approx(450, abs=50)
    for x, observed, expected, _ in curves.values():
        true, seen = np.exp(-(x - x[0]) / 1000), x < 1600
        assert observed[seen] == pytest.approx(true[seen], abs=0.08)  # three sd of 400 motors
        assert expected[seen] == pytest.approx(true[seen], abs=0.05)
