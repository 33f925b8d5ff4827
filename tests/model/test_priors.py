import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats

import vjinfer as vj
from vjinfer.model._prior import Prior
from vjinfer.workflow._target import prior_draws

TRACKS = vj.Process.example("three_state").simulate(3, 50, 0.3, seed=1)
CROWDED = vj.Network({"fast": "+", "slow": "+", "back": "-", "creep": "-", "long": 0, "brief": 0})


def draw(network, priors=None, count=300, **settings):
    return prior_draws(vj.build_model(TRACKS, network, priors, **settings), count, 1).isel(chain=0)


@pytest.mark.parametrize(
    "priors",
    [
        None,
        {"velocity": pm.Normal.dist(0, 1000), "rate": pm.Exponential.dist(1)},
        {"velocity": pm.Uniform.dist(0, 1000), "rate": pt.exp(pm.Uniform.dist(-4, 4))},
        {"velocity[slow]": 900, "velocity[back]": -300, "rate[brief]": 0.5},
        {"velocity": {"fast": pm.Weibull.dist(2, 800), "slow": pm.Uniform.dist(300, 900)}},
    ],
)
def test_prior_draws_keep_signs_and_order(priors):
    prior = draw(CROWDED, priors, 100)
    v, rate = prior["velocity"].to_numpy().T, prior["rate"].to_numpy().T
    assert (np.diff(v[[2, 3, 4, 1, 0]], axis=0) > 0).all()
    assert (rate[4] < rate[5]).all()
    np.testing.assert_allclose(prior["transition"].sum("to_state"), 1)
    assert np.isfinite(vj.build_model(TRACKS, CROWDED, priors).initial_point(0)["sigma_free_log__"])


def test_derived_quantities():
    one = draw("six_state", count=3).isel(draw=0)
    process = vj.Process(one["velocity"], one["rate"], one["transition"], one["sigma"])
    np.testing.assert_allclose(one["occupancy"], process.stationary)
    np.testing.assert_allclose(one["run_length"], abs(process.velocities) / process.rates)
    np.testing.assert_allclose(one["mean_velocity"], process.displacement_moments(1)[0])
    assert (one["run_length"][:2] > 2 * one["sigma"]).all()


def test_defaults_scale_with_the_units():
    table = TRACKS.to_dataframe()
    other = vj.read_tracks(
        table.assign(position=table["position"] / 1000, time=table["time"] * 1000)
    )
    a, b = (vj.default_priors(tracks, "run_pause") for tracks in (TRACKS, other))
    for key, factor in {
        "velocity[run]": 1e-6,
        "rate[pause]": 1e-3,
        "sigma": 1e-3,
        "diffusion": 1e-9,
    }.items():
        np.testing.assert_allclose(
            b[key].quantiles([0.1, 0.9]), factor * a[key].quantiles([0.1, 0.9])
        )
        assert key in str(a)


@pytest.mark.parametrize(
    "dist",
    [
        pm.Normal.dist(3, 2),
        pm.HalfNormal.dist(5),
        pm.TruncatedNormal.dist(1, 2, lower=0),
        pm.LogNormal.dist(1, 0.5),
        pm.Uniform.dist(1, 4),
        pm.Exponential.dist(4),
        pm.Gamma.dist(3, 0.5),
        pm.InverseGamma.dist(3, 7),
        pm.HalfCauchy.dist(3),
        pm.Beta.dist(2, 5),
    ],
    ids=lambda dist: dist.owner.op.name,
)
def test_a_pymc_distribution_becomes_the_same_law(dist):
    prior = Prior.parse(Prior.parse(dist).plain())
    x = prior.quantiles([0.2, 0.7])
    np.testing.assert_allclose(
        prior.law().logpdf(x), pm.logp(dist, x).eval(mode="FAST_COMPILE"), rtol=1e-6
    )


def test_reparameterised_priors_are_the_stated_ones():
    priors = {
        "transition[forward]": pm.Dirichlet.dist([2, 5]),
        "transition[pause]": [0.3, 0.7],
        "diffusion": pm.Gamma.dist(0.5, 0.01),
        "sigma_spread": 0.4,
    }
    prior = draw("bidirectional_pause", priors, 1000, per_track=["sigma"])
    np.testing.assert_allclose(prior["transition"][0, 2], [0.3, 0.7, 0])
    for values, law in (
        (prior["transition"][:, 0, 1], stats.beta(2, 5)),
        (prior["diffusion"], stats.gamma(0.5, 0, 100)),
        (prior["track_sigma"][:, 0] / prior["sigma"], stats.lognorm(0.4)),
    ):
        assert stats.kstest(values.to_numpy(), law.cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("priors", "settings", "message"),
    [
        ({"sigam": 3}, {}, "Did you mean 'sigma'"),
        ({"velocity[pause]": 3}, {}, "Unknown prior"),
        ({"velocity[forward]": pm.Uniform.dist(-5, -1)}, {}, "no mass"),
        ({"sigma": -1}, {}, "no mass"),
        ({"rate": [1, 2]}, {}, "2 entries"),
        ({"rate": 0}, {}, "fixed at 0"),
        ({"transition[pause]": [0.5, 0.6]}, {}, "sum to one"),
        ({"sigma": {"dist": "HalfNormal", "sigma": -1}}, {}, "not a valid prior"),
        ({"sigma": "wide"}, {}, "needs numbers"),
        ({}, {"per_track": ["speeds"]}, "Did you mean 'speed'"),
        ({}, {"differ": ["rate"]}, "two or more conditions"),
        ({}, {"max_switches": 3}, "max_switches is 3"),
    ],
)
def test_mistakes_are_named(priors, settings, message):
    with pytest.raises(ValueError, match=message):
        vj.build_model(TRACKS, "bidirectional_pause", priors, **settings)
