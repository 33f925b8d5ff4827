"""The numbers that an analysis measures on the smoothed path, and their thresholds."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import vjinfer as vj
from case_studies.motors import FULL
from case_studies.organelles import HARD
from case_studies.true_paths import measure
from tests.workflow.analysis.test_verdicts import PLAIN, walks
from vjinfer.posterior._measures import MEASURES
from vjinfer.tracks._units import length_in, speed_in
from vjinfer.workflow.analysis._limits import Noise, limits_for

NOISE = Noise(sigma=90.0, frame=0.05, diffusion=500.0, longest_window=20.0)


def limits(*noises, **given):
    request = dict.fromkeys(("faster_than", "over", "shortest_trip")) | given
    return limits_for(noises, SimpleNamespace(**request))


def test_the_error_of_a_gain_is_that_of_a_fitted_line():
    points = np.random.default_rng(0).normal(0, 90, (41, 20_000))
    slopes = np.polyfit(0.05 * np.arange(41), points, 1)[0]
    assert NOISE.error(2.0) == pytest.approx(2 * slopes.std(), rel=0.02)


def test_default_thresholds_are_round_follow_the_noise_and_serve_all_conditions():
    quiet = NOISE._replace(sigma=9.0, diffusion=5.0)
    assert limits(NOISE) == limits(NOISE, quiet) == (100, 2, 500)
    assert limits(quiet) == (10, 2, 50)


def test_a_window_fits_in_the_tracks_and_suits_a_speed_that_was_given():
    assert limits(NOISE._replace(longest_window=0.7)).over == 0.5
    assert limits(NOISE, faster_than=20) == (20, 5, 500)
    assert limits(NOISE, faster_than=1, over=3, shortest_trip=7) == (1, 3, 7)


@pytest.mark.parametrize(
    ("given", "speed"), [(7, 7), ("7", 7), ("0.1um/s", 100), ("6 µm/min", 100)]
)
def test_a_speed_may_have_its_unit(given, speed):
    assert speed_in("nm", "s", "faster_than", given) == speed


@pytest.mark.parametrize(("given", "length"), [(7, 7), ("7", 7), ("0.5um", 500), ("40 nm", 40)])
def test_a_length_may_have_its_unit(given, length):
    assert length_in("nm", "shortest_trip", given) == length


@pytest.mark.parametrize("name", ["faster_than", "over", "shortest_trip"])
@pytest.mark.parametrize("given", [0, -1, "fast", "3 px/s", "3 kg", float("nan")])
def test_a_bad_threshold_is_refused_before_any_work(kinesin, name, given):
    with pytest.raises(ValueError, match=rf"{name} is .*; give a"):
        vj.analyse(kinesin[0], "motor", **{name: given})


def test_a_window_longer_than_any_track_is_refused(kinesin):
    with pytest.raises(ValueError, match="no track lasts more than 8 s; give a shorter window"):
        vj.analyse(kinesin[0], "motor", over="1min")


@pytest.mark.slow
def test_a_drug_that_stops_all_runs_is_compared_with_its_control(command):
    rng = np.random.default_rng(0)
    seen, still = HARD.record(20, rng), rng.normal(0, 30, (20, 150, 2))
    still += rng.normal(0, 5, still.shape).cumsum(axis=1)
    labels = ["control"] * 20 + ["drug"] * 20
    tracks = vj.Tracks.from_arrays(
        [*seen.positions, *still], 0.1, conditions=labels, length_unit="nm"
    )
    tracks.to_dataframe().drop(columns="position").to_csv("a.csv", index=False)
    said = command(
        "analyse a.csv --assay cargo --length-unit nm --per-track --classes --seed 1 --quiet "
        "--faster-than 0.2um/s --over 1000ms --shortest-trip 0.5um"
    )
    assert "faster than 200 nm/s over 1 s" in " ".join(said.split())
    rows = pd.read_csv("vjinfer-analyse/results.csv", index_col=["condition", "quantity"])
    control, drug = (rows.loc[x].loc[list(MEASURES)] for x in ("control", "drug"))
    assert (control[["faster_than", "over", "shortest_trip"]] == [200, 1, 500]).all(axis=None)
    truth = measure(seen.paths, 0.1, 200, 1, 500)
    assert control["median"].to_dict() == pytest.approx(truth, rel=0.12)
    assert control.loc["time_above", "trust"] == "firm"
    for name in ("time_above", "trips_per_time"):
        assert drug.loc[name, ["median", "lower", "ratio", "by_diffusion"]].tolist() == [0] * 4
        assert 0 < drug.loc[name, "ratio_upper"] < 0.2
    assert drug.loc["trip_length", "why"] == "there are no trips to measure"


@pytest.mark.slow
def test_on_a_line_each_direction_is_given_apart():
    positions = [*walks(20, 60, 500, 500), *walks(10, 60, -900, 500, seed=1)]
    tracks = vj.Tracks.from_arrays(positions, 0.1, length_unit="nm")
    found = vj.analyse(tracks, "cargo", network="bidirectional", **PLAIN)
    numbers = found.summary()["median"]
    ways = ["[forward]", "[backward]"]
    assert numbers[[f"time_above{x}" for x in ways]].tolist() == pytest.approx(
        [2 / 3, 1 / 3], abs=0.01
    )
    assert numbers[[f"trip_speed{x}" for x in ways]].tolist() == pytest.approx([500, 900], rel=0.03)
    assert found.summary().loc["trip_length", "why"].startswith("a lower limit")
    assert found.summary().attrs["over"] == found.over


@pytest.mark.slow
def test_the_intervals_of_trips_allow_for_the_halts_that_smoothing_bridges():
    seen = FULL.record(1200, np.random.default_rng(1))
    tracks = vj.Tracks.from_arrays(seen.positions, FULL.dt, censored=seen.censored)
    asked = {"faster_than": 500, "over": 0.4, "shortest_trip": 200}
    known = {"exposure": FULL.exposure, "shortest": FULL.shortest, "bleaching": 0}
    fixed = {"classes": ["static"], "stepping": True, "two_stages": False, "wander": False}
    options = PLAIN | asked | known | fixed | {"outliers": False, "method": "laplace"}
    found = vj.analyse(tracks, "motor", network="run_pause", **options).summary()
    truth, duration = measure(seen.paths, FULL.dt, **asked), found.loc["trip_duration"]
    assert duration["lower"] < truth["trip_duration"] < 0.96 * duration["median"]
    assert duration["upper"] < 1.06 * duration["median"]
