"""Quick fits, against finite differences and against the sampler."""

from dataclasses import replace

import numpy as np
import pytest

import vjinfer as vj
from vjinfer.checks._refits import Fitted, fit_other, refit
from vjinfer.model._settings import make_settings
from vjinfer.posterior._draws import Draws
from vjinfer.posterior._effects import integrated_log_likelihood
from vjinfer.posterior._free import Free
from vjinfer.posterior._quick import Problem
from vjinfer.sampling._quantities import prior_draws

TRACKS = replace(
    vj.Process.example("three_state").simulate(4, 25, 0.3, seed=1),
    conditions=("a", "a", "b", "b"),
    replicates=("1", "2", "1", "2"),
)
EVERY_EFFECT = {"per_track": ["sigma", "speed", "diffusion"]}
MODELS = [
    ("bidirectional_pause", EVERY_EFFECT | {"differ": ["sigma", "rate"], "outliers": True}),
    ("bidirectional_pause_diffuse", EVERY_EFFECT | {"symmetric": True, "tails": True}),
    (
        "run_pause",
        {"speed_per_run": True, "start": "free", "detachment": True, "classes": ["diffusive"]},
    ),
]


def prior_of(network, priors=None, **options):
    dataset = prior_draws(vj.build_model(TRACKS, network, priors, **options), 30, 1)
    return Draws(dataset, TRACKS, make_settings(TRACKS, **options))


@pytest.mark.parametrize(("network", "options"), MODELS)
def test_the_gradient_is_that_of_the_density(network, options):
    draws, rng = prior_of(network, **options), np.random.default_rng(0)
    problem = Problem.around(draws, Free(draws), draws.median())
    x = np.pad(problem.centre, (0, problem.coordinates.size - len(problem.centre)))
    x += rng.normal(0, 0.2, len(x))
    for direction in rng.normal(size=(4, len(x))):
        rise = problem(x + 1e-4 * direction)[0] - problem(x - 1e-4 * direction)[0]
        assert problem(x)[1] @ direction == pytest.approx(rise / 2e-4, rel=2e-3, abs=0.02)


@pytest.mark.parametrize(("network", "options"), MODELS)
def test_coordinates_give_back_any_draw(network, options):
    draws = prior_of(network, **options)
    free = Free(draws)
    for values in draws.spread(3):
        for name, value in free.values(free.point(values)).items():
            if not name.startswith("replicate"):
                np.testing.assert_allclose(value, values[name], rtol=1e-6, err_msg=name)


def test_fixed_and_tied_entries_have_no_coordinate_of_their_own():
    free = Free(prior_of("bidirectional_pause", {"sigma": 50}, symmetric=True, differ=[]))
    assert free.names == ["velocity", "rate", "rate", "transition", "transition", "diffusion"]


def test_a_quick_fit_agrees_with_the_sampler(kinesin_fit):
    draws = kinesin_fit._draws
    fitted = Fitted(draws, kinesin_fit.network, kinesin_fit.priors)
    quick = fit_other(fitted, draws.tracks, kinesin_fit.network, draws.settings)[0].draws
    for name in ("velocity", "rate", "sigma", "diffusion"):
        sd = draws.flat[name].std(axis=0)
        assert (abs(quick.median()[name] - draws.median()[name]) <= 0.5 * sd).all()
        np.testing.assert_allclose(quick.flat[name].std(axis=0), sd, rtol=0.3)


def test_effects_are_integrated_out_as_by_quadrature(kinesin_fit):
    rng = np.random.default_rng(0)
    sigma = rng.lognormal(np.log(20), 0.4, (40, 1))
    walks = np.cumsum(rng.normal(0, 15, (40, 100)), axis=1) + sigma * rng.normal(size=(40, 100))
    tracks, network = vj.Tracks.from_arrays(walks, 0.1), vj.Network.preset("diffusive")
    start = Fitted(kinesin_fit._draws, kinesin_fit.network, kinesin_fit.priors)
    found, quick = fit_other(start, tracks, network, make_settings(tracks, per_track=["sigma"]))
    assert quick.values["sigma_spread"] == pytest.approx(np.log(sigma).std(), rel=0.12)
    held = refit(found.draws, Free(found.draws, {"sigma": True, "diffusion": True}))
    at_mode = replace(found.draws, dataset=found.draws.dataset.median("draw", keepdims=True))
    np.testing.assert_allclose(held.by_track, next(integrated_log_likelihood(at_mode, 1)), atol=0.1)
