import copy
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import arviz as az
import numpy as np
import pytest
import xarray as xr
from scipy import special, stats

import vjinfer as vj
from vjinfer.workflow import _criteria, _pointwise
from vjinfer.workflow._draws import Draws


@pytest.mark.parametrize("criterion", ["loo", "waic"])
@pytest.mark.parametrize("unit", [None, "step"])
def test_three_states_win_on_three_state_data(rival_fits, criterion, unit):
    table = vj.compare(rival_fits, criterion, unit=unit)
    assert list(table.index) == ["three", "two"]
    assert table["weight"].iloc[0] > 0.8
    assert "The data support three" in table.attrs["verdict"]
    assert ("not leave-one-out" in table.attrs["notes"][0]) == (unit == "step")


def test_loo_is_that_of_arviz(rival_fits):
    loo = az.loo(rival_fits["three"].idata, pointwise=True, reff=1.0)
    row = vj.compare(rival_fits).loc["three"]
    assert row["elpd"] == pytest.approx(
        loo.elpd_loo if hasattr(loo, "elpd_loo") else loo.elpd, abs=1e-6
    )
    assert row["pareto_k"] == pytest.approx(float(loo.pareto_k.max()))


@pytest.mark.skipif(not hasattr(az, "waic"), reason="ArviZ 1 has no WAIC")
@pytest.mark.filterwarnings("ignore:For one or more samples")
def test_waic_is_that_of_arviz(rival_fits):
    waic, row = az.waic(rival_fits["three"].idata), vj.compare(rival_fits, "waic").loc["three"]
    np.testing.assert_allclose(
        row[["elpd", "se", "p"]].astype(float),
        [waic.elpd_waic, waic.se, waic.p_waic],
        rtol=0,
        atol=1e-8,
    )


def test_a_tie_has_no_clear_winner(kinesin_fit):
    assert "no clear winner" in vj.compare({"a": kinesin_fit, "b": kinesin_fit}).attrs["verdict"]


def test_other_data_and_other_units_are_refused(rival_fits):
    fit, other = rival_fits["two"], copy.copy(rival_fits["two"])
    other.tracks = fit.tracks._with_increments(fit.tracks._increments + 1)
    with pytest.raises(ValueError, match="different data"):
        vj.compare({"a": fit, "b": other})
    other.tracks = replace(fit.tracks, length_unit="µm")
    with pytest.raises(ValueError, match="different units"):
        vj.compare({"a": fit, "b": other})


def test_a_bad_pareto_k_offers_kfold(rival_fits):
    fit = rival_fits["three"]
    wild = xr.Dataset(
        {"y": (("chain", "draw", "track"), np.random.default_rng(0).normal(-300, 8, (2, 300, 14)))}
    )
    groups = {"posterior": fit._group("posterior"), "log_likelihood": wild}
    shaky = vj.Fit(groups, fit.tracks, fit.network, fit.priors, fit.settings, [])
    assert "kfold" in " ".join(vj.compare({"a": fit, "b": shaky}).attrs["notes"])


def test_kfold_is_near_loo(rival_fits):
    with ThreadPoolExecutor(2) as executor:
        table = vj.compare(rival_fits, "kfold", folds=2, executor=executor)
    assert list(table.index) == ["three", "two"]
    assert table["elpd"].iloc[0] == pytest.approx(vj.compare(rival_fits)["elpd"].iloc[0], abs=15)


@pytest.mark.parametrize("kinds", [("sigma",), ("speed",), ("sigma", "speed")])
def test_track_effects_are_integrated_out(kinesin_fit, kinds):
    base, spreads = kinesin_fit._draws, {"sigma": 0.3, "speed": 0.05}
    dataset = base.dataset.isel(chain=[0], draw=[0, 100, 200])
    dataset = dataset.assign(
        {f"{kind}_spread": 0 * dataset["sigma"] + spreads[kind] for kind in kinds}
    )
    draws = Draws(dataset, base.tracks[:2], replace(base.settings, per_track=kinds, max_switches=1))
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
