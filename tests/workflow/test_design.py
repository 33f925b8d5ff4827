from dataclasses import replace

import numpy as np
import pytest

import vjinfer as vj

KINESIN = vj.Process.example("kinesin")


def test_design_matches_the_closed_form_for_one_state():
    table = vj.design(vj.Process([500], [0], [[0]], 20), 0.1, [10, 40], 20, precision=0.002)
    t = 0.1 * np.arange(21)
    se = np.array([20 / np.sqrt(((t - t.mean()) ** 2).sum()), 20 / np.sqrt(2 * 20)])
    np.testing.assert_allclose(
        table["se"], np.outer(np.array([10, 40]) ** -0.5, se).ravel(), rtol=0.04
    )
    assert table["tracks_needed"][0] == pytest.approx((se[0] / 500 / 0.002) ** 2, rel=0.08)


def test_design_predicts_a_posterior_width(kinesin_fit):
    predicted = vj.design(kinesin_fit.process(), 0.1, 12, 80).set_index("parameter")["se"]
    np.testing.assert_allclose(predicted, kinesin_fit.summary()["sd"][predicted.index], rtol=0.25)


def test_design_flags_what_cannot_be_identified():
    twins = vj.Process([800, 0, 0], [1, 2, 2], [[0, 0.5, 0.5], [1, 0, 0], [1, 0, 0]], 20)
    table = vj.design(twins, 0.1, 50, 30).set_index("parameter")
    assert np.isinf(table.loc["transition[0, 1]", "se"])
    assert not table.loc["transition[0, 1]", "identifiable"]
    assert table.loc["velocity[0]", "identifiable"]
    assert not vj.design(replace(KINESIN, velocities=[1, 0], diffusion=0), 0.1, 1, 30)[
        "identifiable"
    ][1]
