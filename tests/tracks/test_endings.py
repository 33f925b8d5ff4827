"""Whether tracks end more often while they move."""

from dataclasses import replace

import numpy as np
import pytest

import vjinfer as vj
from case_studies import motors
from vjinfer.tracks._endings import ending_on_the_move


def test_the_z_of_ends_is_standard_normal_unless_motors_leave_from_runs():
    def z(assay, count, seed):
        seen = assay.record(count, np.random.default_rng(seed))
        return ending_on_the_move(
            vj.Tracks.from_arrays(seen.positions, 0.1, censored=seen.censored)
        )

    null = [z(replace(motors.FULL, off_rates=(0.7, 0.7)), 40, seed) for seed in range(40)]
    assert (np.mean(null), np.std(null)) == pytest.approx((0, 1), abs=0.35)
    assert z(motors.FULL, 300, 0) > 3.5
