"""Runs of two stages."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, stats

import vjinfer as vj
from tests.likelihood.test_per_run import BOTH_WAYS, CARGO, FAMILY, simulated
from vjinfer.likelihood._chains import flows, generators, stationary_laws
from vjinfer.likelihood._evaluate import parameters
from vjinfer.likelihood._stages import in_stages


def test_a_run_lasts_by_a_gamma_law_and_shares_of_time_stay():
    p = simulated(BOTH_WAYS, 1, [2])[0]
    staged = in_stages(p, np.array([True, True, False]), np.zeros(()), np)
    within = generators(flows(staged))[0, :2, :2]
    assert linalg.expm(within * 0.7)[0].sum() == pytest.approx(
        stats.gamma.sf(0.7, 2, scale=1 / 1.6)
    )
    shares = np.add.reduceat(stationary_laws(flows(staged))[0], [0, 2, 4])
    assert shares == pytest.approx(stationary_laws(flows(p))[0])


def test_a_run_keeps_its_velocity_from_one_stage_to_the_next():
    one = CARGO | {"velocities": [0], "rates": [0], "transitions": [[0]], "diffusion": [900]}
    p, steps, _ = simulated(one | {"spreads": [500], "turning": [0]}, 2, [30, 12], exposure=0.1)
    two = CARGO | {"diffusion": [900] * 2, "spreads": [500] * 2, "turning": [0, 0]}
    staged = parameters(**two | {"rates": [0.8, 1e-12], "start": [1, 0], "continues": [0, 1]})
    assert FAMILY.log_density(staged, steps) == pytest.approx(FAMILY.log_density(p, steps))


@pytest.mark.parametrize("example", ["cargo", "kinesin"])
def test_simulated_runs_have_that_law_and_only_the_networks_states(example):
    process = replace(vj.Process.example(example), stages=[2, 1])
    path = process.simulate(1, 100_000, 0.1, seed=1, return_truth=True)[1].path
    begins = path[path["state"] != path["state"].shift()]
    runs = np.diff(begins["time"])[begins["state"][:-1] == "run"]
    assert set(path["state"]) == {"run", "pause"}
    assert stats.kstest(runs, stats.gamma(2, scale=0.5 / process.rates[0]).cdf).pvalue > 0.01


def test_motors_that_detach_stay_as_long_with_two_stages_as_with_one():
    one = replace(vj.Process.example("kinesin"), detachment_rates=[0.7, 0.1], start="run")
    frames = [
        len(x.simulate(20_000, 300, 0.2, seed=1).to_dataframe())
        for x in (one, replace(one, stages=[2, 1]))
    ]
    assert frames[1] == pytest.approx(frames[0], rel=0.03)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stages": [3, 1]}, "stages"),
        ({"stages": [2]}, "stages"),
        ({"stages": [2, 1], "detachment_rates": [0.7, 0.1]}, "give a start other"),
        ({"wander_rate": 0.3}, "give velocity_spreads too"),
    ],
)
def test_what_cannot_be_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        replace(vj.Process.example("kinesin"), **changes).simulate(2, 10, 0.1)
