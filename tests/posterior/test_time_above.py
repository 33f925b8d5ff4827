"""The share of time above a speed, against the truth of simulated tracks."""

import numpy as np
import pytest
from vjinfer.posterior._time_above import chance_above, shares_above
from vjinfer.workflow.analysis._speed_limits import clear_speed

import vjinfer as vj
from case_studies import organelles
from tests.workflow.test_per_run import quick
from vjinfer.posterior._reported import numbers_of
from vjinfer.tracks._units import speed_in


@pytest.mark.parametrize(("axes", "centre"), [(1, 2.0), (2, 0.0), (2, 1.5), (3, 8.0)])
def test_the_chance_that_a_normal_velocity_is_faster(axes, centre):
    velocities = np.random.default_rng(0).normal(size=(100_000, axes)) + centre * np.eye(axes)[0]
    speeds, limits = np.linalg.norm(velocities, axis=1), np.linspace(0.1, 12, 60)
    found = chance_above(np.array(speeds.mean()), np.mean(speeds**2), limits)
    assert found == pytest.approx(np.mean(speeds[:, None] > limits, axis=0), abs=0.07)


def test_a_speed_that_is_known_is_either_above_or_not():
    assert chance_above(np.array(5.0), np.array(25.0), np.array([4.99, 5.01])).tolist() == [1, 0]


def test_each_condition_of_hard_cargo_gets_its_own_share():
    seen = organelles.record(80, np.random.default_rng(0))
    is_busy = seen.is_running.mean(axis=1) > 0.28
    tracks = vj.Tracks.from_arrays(seen.positions, 0.1, conditions=is_busy.tolist())
    draws = quick(tracks, "cargo", tails=True, exposure=0.1, diffusion="per_state")
    limits = np.array([100.0, 300.0, 9000.0])
    each = shares_above(draws, limits, numbers_of(draws))
    for condition, shares in zip(draws.structure.conditions, each, strict=True):
        own = seen.speeds[is_busy == (condition == "True")]
        truth = np.mean(own[..., None] > limits, axis=(0, 1))
        assert np.median(shares.draws, axis=0) == pytest.approx(truth, abs=0.025)
        assert shares.direct.sum(axis=0) == pytest.approx(0, abs=1e-9)
    assert clear_speed(draws) in (100, 200)


@pytest.mark.parametrize(
    ("given", "speed"), [(7, 7), ("7", 7), ("0.1um/s", 100), ("6 µm/min", 100)]
)
def test_a_speed_may_have_its_unit(given, speed):
    assert speed_in("nm", "s", "faster_than", given) == speed


@pytest.mark.parametrize("given", [0, -1, "fast", "3 px/s", "3 nm", float("nan")])
def test_a_bad_speed_is_refused_before_any_work(kinesin, given):
    with pytest.raises(ValueError, match=r"faster_than is .*; give a"):
        vj.analyse(kinesin[0], "motor", faster_than=given)
