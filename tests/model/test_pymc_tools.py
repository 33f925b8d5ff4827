"""PyMC's and ArviZ's own tools, on the result of `build_model` and on a fit's draws."""

from pathlib import Path

import arviz as az
import numpy as np
import pymc as pm
import pytensor
import pytest

import vjinfer as vj
from tests import plain
from vjinfer.model._compat import groups_of, to_idata


def quick():
    return {"progressbar": False, "compile_kwargs": {"mode": "FAST_COMPILE"}}


def thinned(fit, every=20):
    groups = groups_of(fit.idata)
    posterior = groups["posterior"].isel(draw=slice(None, None, every))
    return to_idata({"posterior": posterior, "observed_data": groups["observed_data"]})


def predict(idata, model, **options):
    return pm.sample_posterior_predictive(idata, model, random_seed=1, **quick(), **options)


def test_posterior_predictions_come_from_the_posterior(kinesin_fit, tmp_path):
    kinesin_fit.save(tmp_path / "fit.nc")
    data = kinesin_fit.tracks._increments
    for fit in (kinesin_fit, vj.load(tmp_path / "fit.nc")):
        predicted = predict(thinned(fit), fit.model())
        y = predicted["posterior_predictive"]["y"]
        # Every draw is close. Under the prior, most would be far off.
        np.testing.assert_allclose(y.mean(y.dims[-1]), data.mean(), rtol=0.2)
        np.testing.assert_allclose(y.std(y.dims[-1]), data.std(), rtol=0.2)


def test_draws_of_another_model_are_refused(kinesin_fit):
    old = vj.load(Path(__file__).parents[1] / "data" / "fit_v1.nc")
    other_prior = {"diffusion": pm.HalfNormal.dist(5000)}
    for fit, model in (
        (old, plain.build_model(old.tracks, old.network)),
        (kinesin_fit, plain.build_model(kinesin_fit.tracks, "run_pause", other_prior)),
        (kinesin_fit, plain.build_model(kinesin_fit.tracks, "run_pause", outliers=True)),
    ):
        with pytest.raises(ValueError, match="lack the free variables"):
            predict(thinned(fit), model)


@pytest.mark.slow
def test_both_routes_to_a_predictive_plot(kinesin_fit):
    model = plain.build_model(kinesin_fit.tracks, "run_pause")
    extended = predict(thinned(kinesin_fit), model, extend_inferencedata=True)
    plot = az.plot_ppc if az.__version__.startswith("0.") else az.plot_ppc_dist
    for idata in (extended, kinesin_fit.check(50).idata):
        assert idata["posterior_predictive"]["y"].dims == ("chain", "draw", "step")
        assert float(idata["posterior_predictive"]["y"].mean()) == pytest.approx(
            float(idata["observed_data"]["y"].mean()), rel=0.05
        )
        assert plot(idata) is not None


def test_the_log_likelihood_of_other_tracks(kinesin_fit):
    """Their default priors have other scales, which must not change what a draw means."""
    other = vj.Process([800, 0], [1, 1], [[0, 1], [1, 0]], 40).simulate(3, 20, 0.1, seed=1)
    idata = thinned(kinesin_fit, 100)
    pm.compute_log_likelihood(idata, model=plain.build_model(other, "run_pause"), **quick())
    last = idata["posterior"].isel(chain=-1, draw=-1)
    process = vj.Process(
        *(last[k] for k in ("velocity", "rate", "transition", "sigma", "diffusion"))
    )
    np.testing.assert_allclose(idata["log_likelihood"]["y"][-1, -1], process.log_likelihood(other))


def test_an_intervention(kinesin):
    model = plain.build_model(kinesin[0], "run_pause", diffusion="per_state", per_track=["speed"])
    still = {"velocity": np.zeros(2), "sigma": np.float64(5), "diffusion": np.zeros(2)}
    y = pm.draw(pm.do(model, still)["y"], random_seed=1, mode="FAST_COMPILE")
    assert y.std() == pytest.approx(5 * np.sqrt(2), rel=0.1)


@pytest.mark.slow
def test_single_precision_changes_nothing(kinesin_fit, short):
    with pytensor.config.change_flags(floatX="float32", mode="FAST_COMPILE"):
        again = plain.fit(kinesin_fit.tracks, "run_pause", **short)
        model = plain.build_model(
            again.tracks, "two_speed_pause", {"velocity": pm.HalfNormal.dist(900)}
        )
        assert np.isfinite(model.compile_logp()(model.initial_point()))
    assert again.summary().equals(kinesin_fit.summary())
