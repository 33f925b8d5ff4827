"""Moving moments and trips: on paths that are drawn here, and against those of simulated cargo."""

from dataclasses import replace

import numpy as np
import pytest

import vjinfer as vj
from case_studies.organelles import HARD, SLOW
from case_studies.true_paths import measure
from tests.workflow.test_per_run import quick
from vjinfer.likelihood._steps import by_axis, steps_of
from vjinfer.posterior._measures import estimates, total_of
from vjinfer.posterior._trips import Limits, moments_of, smoothed_moves, tally

LIMITS = Limits(faster_than=100, over=1, shortest_trip=500)


def moments(paths, intervals=0.1, over=1, detaches=False, **recording):
    moves = np.concatenate([np.diff(x, axis=0) for x in paths])
    offsets = np.cumsum([0, *(len(x) - 1 for x in paths)])
    steps = steps_of(moves, intervals, [], offsets, frames=0.1, **recording)
    return moments_of(by_axis(steps), steps, over, detaches)


def drawn(*legs):
    """A path at 10 Hz, from pairs of a duration and a velocity."""
    velocities = np.concatenate([[velocity] * round(10 * time) for time, velocity in legs])
    return np.cumsum(np.insert(0.1 * velocities, 0, 0, axis=0), axis=0)


def on_the_smoothed_path(draws, limits):
    moves = smoothed_moves(draws, draws.parameters(draws.median()), draws.steps)
    return total_of(tally(moments_of(moves, draws.steps, limits.over, False), limits))


def test_a_run_is_a_trip_and_a_short_one_only_moves():
    """At 400 nm/s, a window of 1 s counts from a quarter of a second before the run to as long after it."""
    path = drawn((5, [0, 0]), (3, [240, 320]), (5, [0, 0]), (1, [0, -400]), (6, [0, 0]))
    total = total_of(tally(moments([path]), LIMITS))
    assert (total.time, total.moving) == pytest.approx((20, 3.5 + 1.5))
    assert (total.trips, total.ended, total.length) == pytest.approx((1, 1, 1200))
    assert total.duration == pytest.approx(3.5)


def test_a_trips_length_is_the_furthest_that_it_gets():
    angles = np.linspace(0, 2 * np.pi, 60)
    circle = np.pad(
        400 * np.column_stack([np.cos(angles), np.sin(angles)]), [(20, 20), (0, 0)], "edge"
    )
    assert total_of(tally(moments([circle]), LIMITS)).length == pytest.approx(800, rel=0.01)


def test_on_a_line_each_direction_has_its_own_trips():
    own = moments([drawn((3, 0), (3, 400), (2, -900), (3, 0))])
    either, ahead, back = (total_of(tally(own, LIMITS, way)) for way in (0, 1, -1))
    assert (either.trips, ahead.trips, back.trips) == (2, 1, 1)
    assert (ahead.length, back.length) == pytest.approx((1200, 1800), rel=0.15)
    assert either.moving == pytest.approx(ahead.moving + back.moving)


def test_what_happens_in_a_long_gap_is_neither_time_nor_travel():
    path, intervals = drawn((4, 0), (0.1, 90_000), (4, 0)), np.insert(np.full(80, 0.1), 40, 30.0)
    total = total_of(tally(moments([path], intervals), LIMITS))
    assert (total.time, total.moving, total.cut_starts) == pytest.approx((8, 0, 2))


def test_a_track_shorter_than_the_window_is_left_out():
    own = moments([drawn((0.9, 400)), drawn((1, 400)), drawn((2, 0))])
    assert set(own.tracks) == {1, 2}
    assert total_of(tally(own, LIMITS)).moving == pytest.approx(1)


def test_a_motor_that_detaches_has_ended_its_trip_and_one_that_is_censored_has_not():
    paths = [drawn((3, 400))] * 3
    assert total_of(tally(moments(paths), LIMITS)).ended == 0
    assert total_of(tally(moments(paths, detaches=True, censored=[0, 1, 0]), LIMITS)).ended == 2


def test_short_tracks_give_the_trips_of_endless_ones():
    rng = np.random.default_rng(0)
    endless = replace(HARD, frames=10_000).record(40, rng).paths
    truth, short = measure(endless, 0.1, *LIMITS), np.reshape(endless, (-1, 100, 2))
    found = estimates(total_of(tally(moments(short), LIMITS)), LIMITS, 0.0)
    assert measure(short, 0.1, *LIMITS)["trip_length"] < 0.95 * truth["trip_length"]
    assert found == pytest.approx(truth, rel=0.04)


def test_slow_cargo_is_measured_as_its_true_path_would_be():
    seen, limits = SLOW.record(60, np.random.default_rng(1)), Limits(100, 2, 500)
    tracks = vj.Tracks.from_arrays(seen.positions, SLOW.dt)
    total = on_the_smoothed_path(quick(tracks, "cargo", tails=True, exposure=SLOW.dt), limits)
    truth = measure(seen.paths, SLOW.dt, *limits)
    assert measure(seen.positions, SLOW.dt, *limits)["time_above"] > 2 * truth["time_above"]
    assert total.moving / total.time == pytest.approx(truth["time_above"], rel=0.05)
    assert total.trips / total.time == pytest.approx(truth["trips_per_time"], rel=0.1)
    assert total.length / total.trips == pytest.approx(truth["trip_length"], rel=0.1)
    assert total.length / total.duration == pytest.approx(truth["trip_speed"], rel=0.1)


@pytest.mark.parametrize(("network", "axes"), [("cargo", 2), ("bidirectional_pause", 1)])
def test_a_wrong_link_is_no_run_and_no_travel(network, axes):
    rng = np.random.default_rng(2)
    positions = rng.normal(0, 20, (30, 100, 2)) + rng.normal(0, 4, (30, 100, 2)).cumsum(axis=1)
    positions[:10] += drawn((3, [0, 0]), (3, [400, 0]), (3.9, [0, 0]))
    positions[10:20, 50:] += rng.uniform(700, 2000, (10, 1, 2))
    tracks = vj.Tracks.from_arrays(positions if axes == 2 else positions[..., 0], 0.1)
    draws = quick(tracks, network, outliers=True)
    chances = draws.family.decode(draws.parameters(draws.median()), draws.steps).chances
    linked = chances.reshape(30, 100, -1)[10:20]
    assert linked[:, 50, -1].min() > 0.95 and (linked[..., :-1] @ draws.runs).max() < 0.5
    total = on_the_smoothed_path(draws, LIMITS)
    assert (total.trips, total.length) == pytest.approx((10, 12_000), rel=0.04)
