import copy
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import arviz as az
import numpy as np
import pymc as pm
import pytest
import xarray as xr

import vjinfer as vj
from tests import plain
from vjinfer.model._compat import groups_of, to_idata
from vjinfer.tracks._designs import with_increments


@pytest.mark.slow
@pytest.mark.parametrize("criterion", ["loo", "waic"])
@pytest.mark.parametrize("unit", [None, "step"])
def test_three_states_win_on_three_state_data(rival_fits, criterion, unit):
    table = vj.compare(rival_fits, criterion, unit=unit)
    assert list(table.index) == ["three", "two"]
    assert table["weight"].iloc[0] > 0.8
    assert "The data support three" in table.attrs["verdict"]
    assert ("not leave-one-out" in table.attrs["notes"][0]) == (unit == "step")


@pytest.mark.slow
def test_loo_is_that_of_arviz(rival_fits):
    loo = az.loo(rival_fits["three"].idata, pointwise=True)
    row = vj.compare(rival_fits).loc["three"]
    assert row["elpd"] == pytest.approx(
        loo.elpd_loo if hasattr(loo, "elpd_loo") else loo.elpd, abs=1e-6
    )
    assert row["pareto_k"] == pytest.approx(float(loo.pareto_k.max()))


@pytest.mark.slow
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


@pytest.mark.slow
def test_other_data_and_other_units_are_refused(rival_fits):
    fit, other = rival_fits["two"], copy.copy(rival_fits["two"])
    other.tracks = with_increments(fit.tracks, fit.tracks._increments + 1)
    with pytest.raises(ValueError, match="different data"):
        vj.compare({"a": fit, "b": other})
    other.tracks = replace(fit.tracks, length_unit="µm")
    with pytest.raises(ValueError, match="different units"):
        vj.compare({"a": fit, "b": other})


@pytest.mark.slow
def test_a_bad_pareto_k_offers_kfold(rival_fits):
    fit = rival_fits["three"]
    wild = xr.Dataset(
        {"y": (("chain", "draw", "track"), np.random.default_rng(0).normal(-300, 8, (2, 300, 14)))}
    )
    groups = {"posterior": fit._group("posterior"), "log_likelihood": wild}
    shaky = vj.Fit(groups, fit.tracks, fit.network, fit.priors, fit.settings, [])
    assert "kfold" in " ".join(vj.compare({"a": fit, "b": shaky}).attrs["notes"])


@pytest.mark.slow
def test_kfold_is_near_loo(rival_fits):
    with ThreadPoolExecutor(2) as executor:
        table = vj.compare(rival_fits, "kfold", folds=2, executor=executor)
    assert list(table.index) == ["three", "two"]
    assert table["elpd"].iloc[0] == pytest.approx(vj.compare(rival_fits)["elpd"].iloc[0], abs=15)


@pytest.mark.slow
def test_the_limit_on_pareto_k_falls_with_the_draws(rival_fits):
    """With 100 draws it is 0.5, so some tracks lie between that and 0.7."""
    fit, rng = rival_fits["three"], np.random.default_rng(0)
    values = -300 + rng.normal(size=(2, 50, 14)) * np.linspace(1, 2.5, 14)
    groups = {
        "posterior": fit._group("posterior").isel(draw=slice(50)),
        "log_likelihood": xr.Dataset({"y": (("chain", "draw", "track"), values)}),
    }
    few = vj.Fit(groups, fit.tracks, fit.network, fit.priors, fit.settings, [])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        k = az.loo(few.idata, pointwise=True).pareto_k.to_numpy()
    table = vj.compare({"many": fit, "few": few})
    assert table.loc["few", "n_bad_k"] == (k > 0.5).sum() > (k > 0.7).sum()
    assert "above 0.5 " in " ".join(table.attrs["notes"])


def own_model(fit, **options):
    """The fit's likelihood, written by hand, with the fit's draws."""
    with pm.Model() as model:
        velocity, rate = pm.Normal("velocity", 0, 1000, shape=2), pm.Exponential("rate", 1, shape=2)
        sigma, diffusion = pm.HalfNormal("sigma", 50), pm.HalfNormal("diffusion", 5000)
        given = {"observed": fit.tracks, "max_switches": fit.settings["max_switches"]} | options
        vj.VelocityJump("y", velocity, rate, [[0, 1], [1, 0]], sigma, diffusion, **given)
        pm.Normal("beads", sigma, 1, observed=[15.0, 14.0])
    return model, to_idata({"posterior": groups_of(fit.idata)["posterior"]})


def test_a_model_of_ones_own_is_scored_as_a_fit_is(kinesin_fit):
    given = {"fit": kinesin_fit, "own": own_model(kinesin_fit)}
    table = vj.compare(given | {"built": (kinesin_fit.model(), kinesin_fit.idata)}, "waic")
    np.testing.assert_allclose(table["elpd"], table.loc["fit", "elpd"], rtol=1e-9)
    assert "own is your own model, and was not checked" in " ".join(table.attrs["notes"])


def test_a_model_of_ones_own_is_refused_where_it_scores_something_else(kinesin_fit):
    model, idata = own_model(kinesin_fit)
    fewer = to_idata({"posterior": groups_of(idata)["posterior"].drop_vars("sigma")})
    for other, options, message in (
        (own_model(kinesin_fit, detachment_rates=[0.1, 0.1]), {}, "'own' scores where tracks end"),
        (own_model(kinesin_fit, observed=kinesin_fit.tracks[1:]), {}, "different data"),
        (own_model(kinesin_fit, observed=None, like=kinesin_fit.tracks), {}, "in 0 VelocityJump"),
        ((model, fewer), {}, "lack sigma"),
        ((model, idata), {"criterion": "kfold"}, "scored by whole tracks"),
        (idata, {}, "goes with its draws"),
    ):
        with pytest.raises(ValueError, match=message):
            vj.compare({"fit": kinesin_fit, "own": other}, **options)


@pytest.mark.slow
def test_a_winner_that_fails_its_checks_is_not_supported():
    """Runs of many speeds make a second speed predict better."""
    process = replace(vj.Process.example("kinesin"), velocity_spreads=[250, 0], memory=1.0)
    tracks = process.simulate(30, 80, 0.1, seed=1)
    options = {"velocity": "per_state", "method": "laplace", "draws": "auto", "seed": 1}
    fits = {name: plain.fit(tracks, name, **options) for name in ("run_pause", "two_speed_pause")}
    verdict = vj.compare(fits).attrs["verdict"]
    assert verdict.startswith("two_speed_pause predicts better") and "support" not in verdict
