import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import integrate, stats

import vjinfer as vj
from tests import plain
from vjinfer.model._prior import Prior
from vjinfer.network._presets import PRESETS
from vjinfer.sampling._quantities import prior_draws

TRACKS = vj.Process.example("three_state").simulate(3, 50, 0.3, seed=1)
CROWDED = vj.Network({"fast": "+", "slow": "+", "back": "-", "creep": "-", "long": 0, "brief": 0})


def draw(network, priors=None, count=300, **settings):
    return prior_draws(plain.build_model(TRACKS, network, priors, **settings), count, 1).isel(
        chain=0
    )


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
    assert np.isfinite(
        plain.build_model(TRACKS, CROWDED, priors).initial_point(0)["sigma_free_log__"]
    )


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
    a, b = (plain.default_priors(tracks, "run_pause") for tracks in (TRACKS, other))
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
        ({"sigma": pm.HalfFlat.dist()}, {}, "improper"),
        ({"velocity": pm.Flat.dist(shape=2)}, {}, "improper"),
        ({"sigma": "wide"}, {}, "needs numbers"),
        ({}, {"per_track": ["speeds"]}, "Did you mean 'speed'"),
        ({}, {"differ": ["rate"]}, "two or more conditions"),
        ({}, {"max_switches": 3}, "max_switches is 3"),
    ],
)
def test_mistakes_are_named(priors, settings, message):
    with pytest.raises(ValueError, match=message):
        plain.build_model(TRACKS, "bidirectional_pause", priors, **settings)


def family_at(scale):
    """Each listed family, about as wide as it is far from zero, and one that is not listed."""
    return {
        "Normal": pm.Normal.dist(scale, scale),
        "HalfNormal": pm.HalfNormal.dist(scale),
        "TruncatedNormal": pm.TruncatedNormal.dist(scale, scale, lower=scale / 10),
        "LogNormal": pm.LogNormal.dist(np.log(scale), 0.5),
        "Uniform": pm.Uniform.dist(0, 2 * scale),
        "LogUniform": pt.exp(pm.Uniform.dist(np.log(scale / 5), np.log(5 * scale))),
        "Exponential": pm.Exponential.dist(1 / scale),
        "Gamma": pm.Gamma.dist(2, 2 / scale),
        "Gamma of shape a half": pm.Gamma.dist(0.5, 0.5 / scale),
        "InverseGamma": pm.InverseGamma.dist(3, 2 * scale),
        "HalfCauchy": pm.HalfCauchy.dist(scale),
        "Beta": pm.Beta.dist(2, 2),
        "Weibull": pm.Weibull.dist(2, scale),
    }


FAMILIES = {"velocity": family_at(1500), "rate": family_at(1), "sigma": family_at(50)}
# The last has longer orders than any preset.
NETWORKS = {name: name for name in PRESETS if not name.startswith("cargo_")} | {
    "crowded": vj.Network({"fast": "+", "slow": "+", "slower": "+", "a": 0, "b": 0, "c": 0})
}


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES["rate"])
@pytest.mark.parametrize("network", NETWORKS)
def test_every_family_starts_inside_its_bounds_on_every_network(network, family):
    priors = {key: laws[family] for key, laws in FAMILIES.items()}
    if network in ("constant", "diffusive"):
        del priors["rate"]
    if network in ("diffusive", "pause_diffuse"):
        del priors["velocity"]
    options = {"max_switches": 1}
    if network == "cargo":
        priors["velocity_spread"], priors["turning_rate"] = priors.pop("velocity"), priors["rate"]
        options = {}
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        model = plain.build_model(TRACKS[0], NETWORKS[network], priors, **options)
        start = model.initial_point(0)
        logp = pytensor.function(model.value_vars, model.logp(), mode=pytensor.Mode("py", None))
    assert all(np.isfinite(value).all() for value in start.values())
    assert np.isfinite(logp(**start))


@pytest.mark.slow
@pytest.mark.parametrize("family", ["Normal", "LogNormal", "Gamma", "HalfCauchy", "Weibull"])
def test_a_cut_prior_is_drawn_from_the_density_that_is_sampled(family):
    """The slow speed lies under a fixed fast one."""
    priors = {"velocity[fast]": 1000, "velocity[slow]": FAMILIES["velocity"][family]}
    model, grid = (
        plain.build_model(TRACKS, "two_speed_pause", priors),
        np.linspace(1e-6, 1000, 2001),
    )
    density = np.exp(pm.logp(FAMILIES["velocity"][family], grid).eval(mode="FAST_COMPILE"))
    cdf = integrate.cumulative_trapezoid(density, grid, initial=0)
    at_700 = pm.logp(model["velocity_1"], 700.0).eval(mode="FAST_COMPILE")
    assert np.exp(at_700) == pytest.approx(np.interp(700, grid, density) / cdf[-1], rel=1e-4)
    drawn = pm.draw(model["velocity_1"], 400, random_seed=1, mode="FAST_COMPILE")
    assert stats.kstest(drawn, lambda x: np.interp(x, grid, cdf / cdf[-1])).pvalue > 1e-3


def test_a_prior_cut_far_in_its_tail_can_be_drawn_from():
    priors = {"rate[long]": 30, "rate[brief]": pm.Gamma.dist(2, 1)}
    brief = draw(CROWDED, priors, 200)["rate"].sel(state="brief")
    assert float(brief.mean()) == pytest.approx(31.03, abs=0.25)


def test_a_prior_that_cannot_be_cut_is_named():
    speed = pm.Interpolated.dist(np.linspace(1, 2000, 9), np.ones(9))
    with pytest.raises(ValueError, match="no distribution function"):
        plain.build_model(TRACKS, "two_speed_pause", {"velocity": speed})


def test_vague_priors_give_finite_draws():
    priors = {"transition": pm.Dirichlet.dist([0.1, 0.1]), "rate": pm.Gamma.dist(0.001, 0.001)}
    prior = draw("bidirectional_pause", priors)
    assert all(np.isfinite(values).all() for values in prior.values())
    np.testing.assert_allclose(prior["transition"].sum("to_state"), 1)
    inner = ((prior["transition"][:, :, 0] > 0.01) & (prior["transition"][:, :, 0] < 0.99))[:, 1:]
    assert float(inner.mean()) == pytest.approx(1 - 2 * stats.beta(0.1, 0.1).cdf(0.01), abs=0.06)
    del priors["rate"]
    check = plain.prior_predictive(TRACKS, "bidirectional_pause", priors, draws=200, seed=1)
    assert np.isfinite(check.idata["prior_predictive"]["y"]).all()
