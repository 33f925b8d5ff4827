"""The drift of the stage, against the one that a simulated movie was given."""

from dataclasses import replace

import numpy as np
import pytest

import vjinfer as vj
from case_studies.field import Field, steady, sudden
from vjinfer.tracks._drift import stage_of, without_drift

pytestmark = pytest.mark.filterwarnings("ignore:.*far from straight")
STUCK = Field(filaments=0, stuck=8, frames=60)
ONE_WAY = Field(heading=0.0, least_radius=np.inf, filaments=8, frames=400)
DRIFTS = {
    "slow": steady(10, 5),
    "fast": steady(-300, 100),
    "sudden": sudden(300, 0, 2, 4),
    "jump": sudden(3000, 3000, 3, 3.1),
    "wave": lambda t: 300 * np.column_stack([np.sin(t / 3), np.cos(t / 5)]),
}


def filmed(field, seed=1, **changes):
    return vj.read_tracks(replace(field, **changes).film(seed).table)


@pytest.mark.parametrize("drift", DRIFTS)
@pytest.mark.parametrize("field", [STUCK, replace(ONE_WAY, stuck=4)], ids=["stuck", "motors"])
def test_stuck_spots_give_the_drift_to_within_their_noise(field, drift):
    found = stage_of(filmed(field, drift=DRIFTS[drift])).drift
    assert np.std(found.shifts - DRIFTS[drift](found.times), axis=0).max() < field.sigma


def test_pauses_give_a_steady_drift_that_takes_tracks_sideways():
    found = stage_of(filmed(Field(), 0, drift=steady(200, 100))).drift
    assert found.shifts[-1] / np.ptp(found.times) == pytest.approx([200, 100], abs=10)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "changes",
    [{}, {"stuck": 4}, {"rates": (0, 1)}, {"speed": 100, "speed_spread": 0.6}, {"waiting": 3}],
    ids=str,
)
def test_motors_that_all_go_one_way_are_no_drift(changes, seed):
    assert stage_of(filmed(ONE_WAY, seed, **changes)) == (None, 0)


@pytest.mark.parametrize("points", [1, 2, 8])
def test_tracks_that_are_too_brief_show_nothing(points):
    paths = np.random.default_rng(0).normal(size=(5, points, 2))
    assert stage_of(vj.Tracks.from_arrays(paths, 0.1)) == (None, 0)


def test_steady_motors_that_pause_keep_their_speed_on_a_line():
    table = replace(ONE_WAY, speed_spread=0, step=0.5).film(1).table.drop(columns="y (nm)")
    assert stage_of(vj.read_tracks(table)) == (None, 0)


def test_tracks_in_step_are_in_doubt_whether_or_not_that_is_taken_for_drift():
    of_stuck = stage_of(filmed(STUCK, drift=steady(300, 0)))
    assert of_stuck.drift.size == pytest.approx(300 * 5.9, rel=0.02)
    assert of_stuck.shared_speed == pytest.approx(300, rel=0.02)
    motors = replace(ONE_WAY, speed_spread=0, step=0.5, rates=(0, 1), filaments=2)
    of_motors = stage_of(vj.read_tracks(motors.film(1).table.drop(columns="y (nm)")))
    assert of_motors == (None, pytest.approx(800, rel=0.02))


@pytest.mark.parametrize("line", [{}, {"direction": [1, 1]}, {"forward": "+x"}], ids=str)
def test_tracks_without_the_drift_are_those_of_a_still_stage(line):
    field, drift = replace(ONE_WAY, filaments=2), steady(-40, 0 if "forward" in line else 30)
    still, moved = (
        vj.read_tracks(replace(field, drift=x).film(1).table, **line) for x in (None, drift)
    )
    found = without_drift(moved, drift(moved.to_dataframe()["time"].to_numpy())).to_dataframe()
    np.testing.assert_allclose(found[["x", "y"]], still.to_dataframe()[["x", "y"]], atol=1e-6)
    steps = [
        x.groupby("track", observed=True)["position"].diff() for x in (found, still.to_dataframe())
    ]
    assert (steps[0] - steps[1]).abs().median() < 0.1


def test_real_tracks_give_back_a_drift_that_is_added(external):
    table = vj.read_tracks(external / "motor_movie.csv").to_dataframe().drop(columns="position")
    assert stage_of(vj.read_tracks(table)).drift.size < 60
    table["x"] += 20 * table["time"]
    found = stage_of(vj.read_tracks(table)).drift
    assert found.shifts[-1] / np.ptp(found.times) == pytest.approx([20, 0], abs=1)
