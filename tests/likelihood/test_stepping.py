"""Runs that scatter as steps at random times do, against steps that are drawn one by one."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import vjinfer as vj
from tests.likelihood.test_per_run import FAMILY, MOTOR, simulated
from vjinfer.likelihood._steps import steps_of

SPEED, STRIDE, SIGMA, DT = 400.0, 8.0, 6.0, 0.1
STEPPER = {
    "velocities": [SPEED],
    "rates": [0],
    "transitions": [[0]],
    "sigma": SIGMA,
    "diffusion": [SPEED * STRIDE / 2],
    "spreads": [0],
    "stepping": 1,
}


def of_single_steps(p, increments, **recording):
    steps = steps_of(increments, DT, (), np.arange(len(increments) + 1), frames=DT, **recording)
    return np.exp(FAMILY.log_density(p, steps))


@pytest.mark.parametrize("model", [STEPPER, MOTOR | {"stepping": 1, "tails": [0.1, 3]}])
def test_the_density_of_a_step_sums_to_one(model):
    y = np.arange(-900.0, 1000.0)
    assert of_single_steps(simulated(model, 1, [1])[0], y, exposure=DT).sum() == pytest.approx(1)


def test_it_is_nearer_than_the_normal_law_to_a_poisson_number_of_steps():
    p, y, counts = simulated(STEPPER, 1, [1])[0], np.arange(-60.0, 200.0), np.arange(40)[:, None]
    chances = stats.poisson.pmf(counts, SPEED * DT / STRIDE)
    exact = np.sum(chances * stats.norm.pdf(y, STRIDE * counts, np.sqrt(2) * SIGMA), axis=0)
    stepping, normal = (
        abs(of_single_steps(x, y) - exact).sum() for x in (p, p._replace(stepping=np.zeros(0)))
    )
    assert stepping < 0.015 and normal > 4 * stepping


@pytest.mark.parametrize("exposure", [0, DT])
def test_the_simulator_has_the_cumulants_of_single_steps(exposure):
    rng, count = np.random.default_rng(0), 40_000
    times = np.cumsum(rng.exponential(STRIDE / SPEED, 6 * count))
    ends = DT * np.arange(1, count + 2)[:, None] - exposure * (np.arange(20) + 0.5) / 20
    seen = STRIDE * np.searchsorted(times, ends).mean(axis=1) + rng.normal(0, SIGMA, len(ends))
    found = simulated(STEPPER, 1, [count], exposure=exposure)[1].increments
    for order, tolerance in ((1, 0.01), (2, 0.04), (3, 0.2)):
        expected = stats.kstat(np.diff(seen), order)
        assert stats.kstat(found, order) == pytest.approx(expected, rel=tolerance)


def test_each_law_predicts_its_own_tracks_best():
    laws = [MOTOR | {"diffusion": [2500, 0], "sigma": 10, "stepping": x} for x in ([1], [])]
    (p, steps, _), (other, others, _) = (simulated(x, 1, [100] * 200, exposure=DT) for x in laws)
    assert FAMILY.log_density(p, steps).sum() > FAMILY.log_density(other, steps).sum() + 20
    assert FAMILY.log_density(other, others).sum() > FAMILY.log_density(p, others).sum() + 20


def test_a_process_and_the_distribution_take_steps():
    plain = [SPEED], [0], [[0]], SIGMA, SPEED * STRIDE / 2
    process = vj.Process(*plain, velocity_spreads=[0], stepping=True)
    moved = process.simulate(1, 40_000, DT, seed=1).to_dataframe()["position"].diff().dropna()
    assert stats.kstat(moved, 3) == pytest.approx(SPEED * DT * STRIDE**2, rel=0.2)
    tracks = process.simulate(3, 20, DT, seed=1)
    with pm.Model() as model:
        vj.VelocityJump("y", *plain, velocity_spreads=[0], stepping=True, observed=tracks)
    found = model.compile_logp(sum=False, mode="FAST_COMPILE")({})[0]
    np.testing.assert_allclose(found, process.log_likelihood(tracks))
    assert not np.allclose(found, vj.Process(*plain, velocity_spreads=[0]).log_likelihood(tracks))
    with pytest.raises(ValueError, match="give velocity_spreads too"):
        vj.Process(*plain, stepping=True)
    with pytest.raises(ValueError, match="only on a line"):
        vj.Process(*plain, velocity_spreads=[0], stepping=True, coordinates="xy")
