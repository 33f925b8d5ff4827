"""The intervals of the measured numbers, against Student's, Poisson's and simulation."""

import numpy as np
import pytest
from scipy import stats

from vjinfer.posterior._measures import Interval, intervals, share_of_time
from vjinfer.posterior._trips import Limits, Tally

LIMITS = Limits(faster_than=100, over=1, shortest_trip=500)


def of_tracks(count, rng, rate=0.1):
    """Each lasts 20 s and has its own pace of trips, which go 1200 nm on average, at 400 nm/s."""
    trips = rng.poisson(20 * rate * rng.gamma(4, 1 / 4, count))
    length = 500 * trips + rng.gamma(trips, 700)
    duration = length / 400 * rng.lognormal(-0.02, 0.2, count)
    none = np.zeros(count)
    return Tally(
        none + 20,
        none,
        none,
        duration.clip(0, 20),
        trips,
        trips,
        length,
        duration,
        length - 500 * trips,
    )


def test_a_share_that_many_tracks_settle_has_students_interval():
    shares, time = np.random.default_rng(0).uniform(0.3, 0.7, 40), np.full(40, 100.0)
    expected = stats.ttest_1samp(shares, 0).confidence_interval()
    found = share_of_time([shares * time], [time], over=0.1)
    assert found == pytest.approx((shares.mean(), *expected), abs=0.002)


def test_replicates_that_differ_widen_it():
    shares, time = np.repeat([0.2, 0.3, 0.5, 0.6], 25), np.full(100, 100.0)
    by_track = share_of_time([shares * time], [time], 1)
    both = share_of_time([shares * time, shares[::25] * 2500], [time, np.full(4, 2500.0)], 1)
    assert both.median == by_track.median
    assert both.upper - both.lower > 6 * (by_track.upper - by_track.lower)


def test_the_intervals_hold_the_truth():
    rng, truth = np.random.default_rng(1), {"trip_length": 1200, "trip_speed": 400}
    truth |= {"trip_duration": 3, "trips_per_time": 0.1}
    each = [intervals([of_tracks(30, rng)], LIMITS, 0.0) for _ in range(300)]
    for name, value in truth.items():
        assert 0.91 < np.mean([x[name].lower < value < x[name].upper for x in each]) < 0.995, name


def test_without_trips_there_is_a_count_of_zero_and_an_upper_bound():
    found = intervals([of_tracks(30, np.random.default_rng(2), rate=0)], LIMITS, 0.0)
    assert found["trips_per_time"] == pytest.approx((0, 0, -np.log(0.025) / 600))
    assert found["time_above"] == pytest.approx((0, 0, 1 - 0.025 ** (1 / 600)))
    assert np.isnan(found["trip_length"]).all()


def test_bleaching_is_no_end_of_a_trip():
    seen = of_tracks(3000, np.random.default_rng(3))
    length = intervals([seen], LIMITS, bleaching=0.1)["trip_length"].median
    assert length == pytest.approx(500 + 1 / (1 / 700 - 0.1 / 400), rel=0.03)


def test_a_ratio_has_the_interval_of_its_log_and_may_be_zero():
    one, other = (Interval(x, x / np.exp(w), x * np.exp(w)) for x, w in ((6, 0.03), (2, 0.04)))
    assert one.over(other) == pytest.approx(3 * np.exp([0, -0.05, 0.05]), rel=0.002)
    none = Interval(0.0, 0.0, 0.5)
    assert none.over(other) == pytest.approx((0, 0, 0.25), rel=0.01)
    assert other.over(none) == pytest.approx((np.inf, 4, np.inf), rel=0.01)
    assert np.isnan(none.over(none)).all()


def test_an_interval_reaches_as_far_as_the_rivals_lie():
    wide = Interval(0.5, 0.4, 0.6).reaching([0.25, 0.95, np.nan], most=1.0)
    assert wide == pytest.approx((0.5, 0.2, 1.0))
