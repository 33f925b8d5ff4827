"""Runs of two stages."""

import numpy as np
import pytest
from scipy import linalg, stats
from vjinfer.posterior._stages import in_two_stages

from tests.likelihood.test_per_run import BOTH_WAYS, CARGO, FAMILY, simulated
from vjinfer.likelihood._chains import flows, generators, stationary_laws


def test_a_run_lasts_by_a_gamma_law_and_shares_of_time_stay():
    p = simulated(BOTH_WAYS, 1, [2])[0]
    staged = in_two_stages(p, np.array([True, True, False]))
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
    staged = simulated(two | {"continues": [1, 1]}, 2, [2])[0]
    assert FAMILY.log_density(staged, steps) == pytest.approx(FAMILY.log_density(p, steps))
