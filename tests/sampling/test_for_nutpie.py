import numpy as np
import nutpie
import pymc as pm
import pytest


@pytest.mark.slow
def test_nutpie_gets_one_call_with_the_model_s_own_density(kinesin_fit):
    with kinesin_fit.model() as model:
        pm.Deterministic("scaled", pm.Data("factor", np.array(2.0)) * model["sigma"])
    compiled = nutpie.compile_pymc_model(model)
    assert len(compiled.logp_func.maker.fgraph.apply_nodes) < 6

    start = model.initial_point(0)
    point = np.concatenate([np.ravel(start[x.name]) for x in model.value_vars])
    logp, gradient = compiled.logp_func(point)
    assert logp == pytest.approx(model.compile_logp(mode="FAST_COMPILE")(start), rel=1e-10)
    step = 1e-6 * np.random.default_rng(0).normal(size=len(point))
    rise = compiled.logp_func(point + step)[0] - compiled.logp_func(point - step)[0]
    assert gradient @ step == pytest.approx(rise / 2, rel=1e-4)

    options = {"draws": 200, "tune": 200, "chains": 2, "seed": 1, "progress_bar": False}
    drawn = nutpie.sample(compiled.with_data(factor=np.array(3.0)), **options)["posterior"]
    np.testing.assert_allclose(drawn["scaled"], 3 * drawn["sigma"])
    for name, found in (("sigma", drawn["sigma"]), ("rate[run]", drawn["rate"].sel(state="run"))):
        row = kinesin_fit.summary().loc[name]
        assert float(found.mean()) == pytest.approx(row["mean"], abs=0.4 * row["sd"])
