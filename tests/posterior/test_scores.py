from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

import vjinfer as vj
from vjinfer.model._compat import leave_one_out_weights
from vjinfer.posterior import _criteria, _pointwise
from vjinfer.posterior._draws import Draws


@pytest.mark.slow
@pytest.mark.parametrize("kinds", [("sigma",), ("speed",), ("sigma", "speed")])
def test_track_effects_are_integrated_out(kinesin_fit, kinds):
    base, spreads = kinesin_fit._draws, {"sigma": 0.3, "speed": 0.05}
    dataset = base.dataset.isel(chain=[0], draw=[0, 100, 200])
    dataset = dataset.assign(
        {f"{kind}_spread": 0 * dataset["sigma"] + spreads[kind] for kind in kinds}
    )
    draws = Draws(base.structure.changed(per_track=kinds, max_switches=1), base.tracks[:2], dataset)
    z = np.linspace(-5, 5, 61)
    weights = stats.norm.logpdf(z) + np.log(z[1] - z[0])
    grids = [
        zip(np.exp(z * spreads[k]), weights, strict=True) if k in kinds else [(1, 0)]
        for k in spreads
    ]
    sigmas, speeds = map(list, grids)
    process = vj.Process(
        *(dataset[name][0, -1] for name in ("velocity", "rate", "transition", "sigma", "diffusion"))
    )
    terms = [
        replace(process, sigma=process.sigma * a, velocities=process.velocities * b).log_likelihood(
            draws.tracks, 1
        )
        + u
        + v
        for a, u in sigmas
        for b, v in speeds
    ]
    np.testing.assert_allclose(
        list(_pointwise.by_track(draws))[-1], special.logsumexp(terms, axis=0), atol=0.01
    )


def test_blocks_change_nothing(monkeypatch):
    values = np.random.default_rng(0).normal(size=(200, 23))
    monkeypatch.setattr(_pointwise, "MAX_STORED", 8000)
    blocks = list(_pointwise.in_blocks(values))
    assert len(blocks) == 5
    np.testing.assert_allclose(
        _criteria.score_blocks(blocks, "loo"), _criteria.score_blocks([values.T], "loo")
    )


@pytest.mark.filterwarnings("ignore")
def test_draws_too_few_for_a_tail_have_plain_weights_and_no_pareto_k():
    values = np.random.default_rng(0).normal(size=(3, 10))
    weights, k = leave_one_out_weights(values, 1.0)
    np.testing.assert_allclose(np.exp(weights).T, np.exp(-values).T / np.exp(-values).sum(axis=1))
    assert np.isposinf(k).all()
