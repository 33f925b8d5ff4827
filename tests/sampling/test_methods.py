"""draws="auto" and method="laplace"."""

from dataclasses import replace

import numpy as np
import pytensor.tensor as pt
import pytest
from pytensor.graph.replace import clone_replace
from scipy import stats

import vjinfer as vj
from tests import plain
from vjinfer.posterior import _gaussian_draws
from vjinfer.posterior._laplace import shortfall
from vjinfer.posterior._likelihood import Likelihood
from vjinfer.sampling import _options

QUIET = {"seed": 1, "progressbar": False}
KINESIN = vj.Process.example("kinesin")


@pytest.fixture(scope="module")
def automatic(kinesin):
    return plain.fit(kinesin[0], "run_pause", draws="auto", tune=150, chains=3, **QUIET)


def assert_close(fit, reference, mean=0.2, sd=0.15, but=()):
    found, wanted = (x.summary(per_track=True).drop(list(but)) for x in (fit, reference))
    assert (abs(found["mean"] - wanted["mean"]) < mean * wanted["sd"]).all()
    np.testing.assert_allclose(found["sd"], wanted["sd"], rtol=sd)


def test_automatic_draws_stop_on_convergence(automatic):
    summary, draws = automatic.summary(), automatic.settings["draws"]
    assert summary["r_hat"].max() < 1.01
    assert summary["ess_bulk"].min() > 1000
    assert summary["ess_tail"].min() > 400
    assert draws < 1000
    assert automatic.idata["sample_stats"]["diverging"].shape == (3, draws)
    assert automatic.idata["log_likelihood"]["y"].shape == (3, draws, 12)


@pytest.mark.slow
@pytest.mark.parametrize("as_a_number", [False, True])
def test_a_seed_repeats_automatic_draws(automatic, as_a_number):
    draws = automatic.settings["draws"] if as_a_number else "auto"
    again = plain.fit(
        automatic.tracks, "run_pause", draws=draws, tune=150, chains=3, cores=1, **QUIET
    )
    assert again.summary().equals(automatic.summary())


@pytest.mark.slow
def test_automatic_draws_stop_at_the_cap_and_say_so(kinesin, monkeypatch):
    monkeypatch.setattr(_options, "_FEWEST_DRAWS", 200)
    monkeypatch.setattr(_options, "MOST_DRAWS", 300)
    fit = plain.fit(kinesin[0][:3], "run_pause", draws="auto", tune=50, chains=2, **QUIET)
    assert fit.settings["draws"] == 150
    assert "cap of 300 draws" in " ".join(fit.warnings)


def test_laplace_is_near_nuts_for_far_fewer_gradients(automatic, tmp_path):
    fit = plain.fit(automatic.tracks, "run_pause", method="laplace", **QUIET)
    assert_close(fit, automatic)
    assert fit.settings["pareto_k"] < 0.7
    assert not fit.warnings
    assert 5 * fit.settings["gradient_evaluations"] < automatic.settings["gradient_evaluations"]
    stored, first = (
        fit.idata.log_likelihood["y"].values[0],
        fit._draws.spread(len(fit._draws)),
    )
    for row, values in zip(stored[:20], first, strict=False):
        np.testing.assert_allclose(row, fit._draws.log_likelihood(values), rtol=1e-9)
    fit.save(tmp_path / "fit.nc")
    table = vj.compare({"nuts": automatic, "laplace": vj.load(tmp_path / "fit.nc")})
    assert table["elpd_diff"].max() < 1


@pytest.mark.slow
def test_laplace_names_a_diffusion_that_it_cannot_follow():
    """With no diffusion in the data, its log has a long tail on one side and a wall on the other."""
    tracks = replace(KINESIN, diffusion=0).simulate(6, 60, 0.1, seed=2)
    nuts, laplace = (plain.fit(tracks, "run_pause", method=m, **QUIET) for m in ("nuts", "laplace"))
    assert_close(laplace, nuts, but=["diffusion"])
    assert "most of all in diffusion" in laplace.warnings[0]


@pytest.mark.slow
def test_laplace_is_not_fooled_by_the_joint_mode():
    """Many short tracks say little about their own sigma, and much about the spread."""
    rng = np.random.default_rng(1)
    y = [
        replace(KINESIN, sigma=s).simulate(1, 10, 0.1, rng)._positions
        for s in rng.lognormal(3.4, 0.4, 120)
    ]
    options = {"per_track": ["sigma"], "max_switches": 1, "draws": "auto", **QUIET}
    nuts, laplace = (
        plain.fit(vj.Tracks.from_arrays(y, 0.1), "run_pause", method=m, **options)
        for m in ("nuts", "laplace")
    )
    assert laplace.settings["pareto_k"] < 0.7
    assert_close(laplace, nuts, mean=0.25, sd=0.2)


def test_laplace_warns_when_the_gaussian_misses(kinesin, monkeypatch):
    monkeypatch.setattr(_gaussian_draws, "_WIDEST", 0.3)
    fit = plain.fit(kinesin[0][:3], "run_pause", method="laplace", draws=250, **QUIET)
    assert fit.settings["pareto_k"] > 0.7
    assert "method='nuts'" in fit.warnings[0]
    assert len(np.unique(fit.idata["posterior"]["sigma"])) > 250


LABELLED = {"conditions": ("a", "b") * 3, "replicates": tuple("112233")}
SHAPES = {"per_track": ["sigma", "diffusion"], "tails": True, "outliers": True, "per_replicate": []}


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {
            "per_track": ["speed"],
            "priors": {"sigma": {"dist": "LogUniform", "lower": 5, "upper": 50}},
        },
        SHAPES | {"differ": "all", "velocity": "per_run", "classes": ["diffusive"]},
        SHAPES | {"differ": "all", "detachment": True, "max_switches": 1},
    ],
)
def test_laplace_gives_the_variables_and_the_density_of_the_pymc_model(options):
    tracks = replace(KINESIN.simulate(6, 40, 0.1, seed=1), **LABELLED)
    fit = plain.fit(tracks, "run_pause", method="laplace", draws=10, chains=1, **QUIET, **options)
    posterior, model = fit._draws.dataset, plain.build_model(tracks, "run_pause", **options)
    assert set(posterior) - {"speed"} == {x.name for x in model.free_RVs + model.deterministics}
    draw = posterior.isel(chain=0, draw=3)
    given = {x: pt.as_tensor(draw[x.name].to_numpy()).astype(x.dtype) for x in model.free_RVs}
    for variable in (x for x in model.deterministics if x.name != "run_length"):
        value = clone_replace(variable, given, rebuild_strict=False).eval(mode="FAST_COMPILE")
        np.testing.assert_allclose(
            draw[variable.name], value, rtol=1e-6, atol=1e-9, err_msg=variable.name
        )


@pytest.mark.parametrize("velocity", ["per_state", "per_run"])
def test_conditions_that_share_nothing_have_the_likelihood_that_each_has_alone(velocity):
    tracks = replace(KINESIN.simulate(6, 40, 0.1, seed=1), conditions=LABELLED["conditions"])
    options = {"tails": True, "outliers": True, "velocity": velocity, "differ": "all"}
    draws = plain.fit(tracks, "run_pause", method="laplace", draws=10, **QUIET, **options)._draws
    alone = replace(draws.structure.changed(differ=()), conditions=())
    first = draws.dataset.isel(chain=0, draw=0)
    assert first["tail_scale"][0] != first["tail_scale"][1]
    for k, name in enumerate("ab"):
        values = {key: x.to_numpy() for key, x in first.sel(condition=name).items()}
        expected = Likelihood(alone, tracks[k::2]).log_likelihood(values)
        assert draws.log_likelihood(next(draws.spread(1)))[k::2] == pytest.approx(
            expected, abs=1e-6
        )


def test_the_shortfall_is_that_of_a_known_normal_law():
    draws = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    for shift, sd in ((0.0, 1.0), (0.6, 1.0), (-0.3, 1.2)):
        log_weights = stats.norm.logpdf(draws, shift, sd) - stats.norm.logpdf(draws)
        assert shortfall(np.exp(draws), log_weights) == pytest.approx(
            abs(shift) + 2 * (sd - 1), abs=0.06
        )


@pytest.mark.parametrize(
    ("options", "message"), [({"draws": "many"}, "or 'auto'"), ({"method": "laplas"}, "'laplace'")]
)
def test_mistakes_are_named(kinesin, options, message):
    with pytest.raises(ValueError, match=message):
        plain.fit(kinesin[0], "run_pause", **options)
