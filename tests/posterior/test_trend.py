"""Curves through estimates, against least squares and against repeated simulation."""

import numpy as np
import pytest
from scipy import optimize

from vjinfer.posterior import _trend
from vjinfer.posterior._trend import CURVES, Points, chance_of_misfit, trend_of

LEVELS = np.repeat([10.0, 25, 50, 200, 1000], 3)
TRUTHS = {
    "michaelis_menten": (lambda x, a, b: a * x / (x + b), (800, 50)),
    "hill": (lambda x, a, b, n: a * x**n / (x**n + b**n), (800, 60, 1.8)),
    "line": (lambda x, a, b: a + b * x, (900, -0.6)),
    "exponential": (lambda x, a, b: a * np.exp(b * x), (0.7, 0.002)),
}


def seen(curve, error, between, rng):
    function, truth = TRUTHS[curve]
    means = function(LEVELS, *truth)
    values = means * (1 + np.hypot(error, between) * rng.standard_normal(len(LEVELS)))
    return Points(LEVELS, values, error * means, means)


@pytest.mark.parametrize("curve", CURVES)
def test_precise_points_give_the_least_squares_curve(curve):
    rng, (function, truth) = np.random.default_rng(0), TRUTHS[curve]
    points = seen(curve, 0.005, 0, rng)
    best, covariance = optimize.curve_fit(
        function, LEVELS, points.values, truth, points.errors, absolute_sigma=True
    )
    trend = trend_of(CURVES[curve], points, rng)
    draws, sd = np.array(list(trend.parameters().values())), np.sqrt(np.diag(covariance))
    assert (abs(np.median(draws, axis=1) - best) < 0.3 * sd).all()
    assert draws.std(axis=1) / sd == pytest.approx(1.15, abs=0.25)
    assert np.median(trend.at(LEVELS), axis=0) == pytest.approx(function(LEVELS, *best), rel=0.003)
    assert chance_of_misfit(trend, points) > 0.01


def test_intervals_hold_where_replicates_differ_by_more_than_their_errors(monkeypatch):
    monkeypatch.setattr(_trend, "_WALKERS", 200)
    rng, holds, misfits = np.random.default_rng(1), [], []
    for _ in range(60):
        points = seen("michaelis_menten", 0.02, 0.08, rng)
        trend = trend_of(CURVES["michaelis_menten"], points, rng)
        ends = np.quantile(list(trend.parameters().values()), [0.025, 0.975], axis=1)
        holds.append((ends[0] < (800, 50)) & (ends[1] > (800, 50)))
        misfits.append(chance_of_misfit(trend, points) < 0.01)
    assert (np.sum(holds, axis=0) >= 53).all()
    assert sum(misfits) <= 2


def test_few_points_give_the_posterior_of_a_grid():
    """Most of the prior is flat curves, which these points rule out only by a few nats."""
    levels, values = np.array([15.0, 40, 100, 300, 1000]), np.array([165.0, 305, 480, 590, 690])
    points = Points(levels, values, 0.05 * values, values)
    half = trend_of(CURVES["michaelis_menten"], points, np.random.default_rng(0)).parameters()[
        "half"
    ]
    axes = np.geomspace(1e-3, 1e5, 800), np.geomspace(50, 5000, 150), np.linspace(0.005, 0.8, 40)
    k, top, tau = (x[..., None] for x in np.meshgrid(*axes, indexing="ij", sparse=True))
    sd = np.hypot(0.05, tau) * values
    logp = -(((values - top * levels / (levels + k)) / sd) ** 2 / 2 + np.log(sd)).sum(axis=-1)
    shares = np.exp(logp - (tau[..., 0] / 0.2) ** 2 / 2).sum(axis=(1, 2)).cumsum()
    ends = np.interp([0.025, 0.5, 0.975], shares / shares[-1], axes[0])
    assert np.quantile(half, [0.025, 0.5, 0.975]) == pytest.approx(ends, rel=0.1)


def test_a_wrong_curve_does_not_fit():
    rng = np.random.default_rng(0)
    points = seen("hill", 0.03, 0.03, rng)
    assert chance_of_misfit(trend_of(CURVES["michaelis_menten"], points, rng), points) < 0.001


def test_levels_that_never_saturate_leave_the_half_unbounded():
    rng = np.random.default_rng(0)
    points = Points(LEVELS, LEVELS * rng.lognormal(0, 0.05, 15), 0.05 * LEVELS, LEVELS)
    half = trend_of(CURVES["michaelis_menten"], points, rng).parameters()["half"]
    assert np.quantile(half, 0.025) > LEVELS.max()
    assert np.quantile(half, 0.975) > 10 * np.quantile(half, 0.025)
