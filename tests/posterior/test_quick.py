"""Quick fits, against finite differences, against PyMC's prior and against the sampler."""

from dataclasses import replace

import numpy as np
import pymc as pm
import pytensor
import pytest
from scipy import stats

import vjinfer as vj
from tests import plain
from tests.models import prior_of, structure_of
from vjinfer.checks._refits import under_default_priors
from vjinfer.model._make_settings import make_settings
from vjinfer.model._table import ONLY_IN_SAVED_FITS, TABLE, Role
from vjinfer.posterior._likelihood import Likelihood
from vjinfer.posterior._population import Population
from vjinfer.posterior._quick import Problem
from vjinfer.posterior._search import fit_afresh
from vjinfer.posterior._speeds import with_speeds
from vjinfer.posterior._summary import scalars
from vjinfer.sampling._graphs import graph_work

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
        {"start": "free", "detachment": True, "classes": ["diffusive"]},
    ),
    ("bidirectional_pause", EVERY_EFFECT | {"velocity": "per_run", "polarity": "unknown"}),
    ("cargo_diffuse", EVERY_EFFECT | {"differ": ["sigma", "velocity"], "tails": True}),
    ("cargo", {"two_stages": True, "wander": True, "outliers": True, "per_track": ["speed"]}),
    ("run_pause", {"two_stages": True, "start": "free", "detachment": True, "bleaching": 0.1}),
]
IN_SPACE = replace(
    replace(vj.Process.example("cargo"), coordinates="xyz", sigma_z=60).simulate(
        4, 25, 0.1, seed=1
    ),
    conditions=TRACKS.conditions,
    replicates=TRACKS.replicates,
)


CROWDED = vj.Network({"fast": "+", "slow": "+", "back": "-", "long": 0, "brief": 0})
OWN_PRIORS = {
    "velocity": {
        "fast": pm.Weibull.dist(2, 800),
        "slow": pm.Weibull.dist(3, 500),
        "back": pm.Normal.dist(-500, 400),
    },
    "rate": pm.LogNormal.dist(0, 1),
    "transition[long]": pm.Dirichlet.dist([1, 2, 3, 4]),
    "sigma": pm.Uniform.dist(10, 90),
    "diffusion": pm.HalfCauchy.dist(300),
}


@pytest.mark.parametrize(("network", "options"), MODELS)
def test_the_gradient_is_that_of_the_density(network, options):
    tracks = IN_SPACE if network.startswith("cargo") else TRACKS
    structure = structure_of(tracks, network, per_replicate=[], **options)
    spreads, rng = dict.fromkeys(structure.settings.per_track, 0.3), np.random.default_rng(0)
    problem = Problem(Likelihood(structure, tracks), Population(structure), spreads)
    x = np.pad(problem.population.centre, (0, problem.coordinates.size - len(problem.population)))
    x += rng.normal(0, 0.2, len(x))
    for direction in rng.normal(size=(4, len(x))):
        rise = problem(x + 1e-4 * direction)[0] - problem(x - 1e-4 * direction)[0]
        assert problem(x)[1] @ direction == pytest.approx(rise / 2e-4, rel=2e-3, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("network", "options"), MODELS)
def test_coordinates_give_back_any_draw(network, options):
    draws = prior_of(TRACKS, network, **options)
    population = Population(draws.structure)
    for values in draws.spread(3):
        for name, value in population.values(population.nearest(values)).items():
            np.testing.assert_allclose(value, values[name], rtol=2e-3, err_msg=name)


@pytest.mark.parametrize(
    ("network", "priors", "options"),
    [
        ("two_speed_pause", {}, {"differ": ["velocity"], "tails": True}),
        (
            "run_pause",
            {},
            {
                "differ": ["detachment_rate"],
                "detachment": True,
                "shortest": 2,
                "classes": ["static"],
            },
        ),
        ("four_state", {}, {"differ": [], "start": "free", "symmetric": True}),
        (CROWDED, OWN_PRIORS, {"differ": []}),
    ],
)
def test_the_prior_is_that_of_the_pymc_model(network, priors, options):
    """Both take the same coordinates, but for the root of a default diffusion."""
    priors = {"diffusion": pm.Exponential.dist(0.01)} | priors
    options |= {"per_replicate": []}
    population = Population(structure_of(TRACKS, network, priors, **options))
    with graph_work():
        model = plain.build_model(TRACKS, network, priors, **options)
        named = [model[name] for name in population.values(population.centre)]
        outputs = [model.logp(model.free_RVs), *model.replace_rvs_by_values(named)]
        function = pytensor.function(model.value_vars, outputs, mode=pytensor.Mode("py", None))
        start = model.initial_point(0)
    rng, gaps = np.random.default_rng(0), []
    for _ in range(4):
        logp, *values = function(**{k: rng.normal(x, 0.7) for k, x in start.items()})
        x = population.nearest(
            {variable.name: x for variable, x in zip(named, values, strict=True)}
        )
        gaps.append(population.points(x[None], with_density=True).log_prior[0] - logp)
    assert np.ptp(gaps) < 0.01


def test_a_prior_on_shares_that_only_pymc_has_is_followed():
    network = vj.Network({"a": 1, "b": 2, "c": 3, "d": 4})
    priors = {"rate": 1, "sigma": 1, "transition": {x: [0.2, 0.3, 0.5] for x in "acd"}}
    priors["transition[b]"] = pm.StickBreakingWeights.dist(4.0, 2)
    options = {"differ": [], "per_replicate": [], "diffusion": "none"}
    population = Population(structure_of(TRACKS, network, priors, **options))
    grid = np.stack(np.meshgrid(*[np.linspace(-14, 14, 141)] * 2), axis=-1).reshape(-1, 2)
    points = population.points(grid, with_density=True)
    mean = np.average(points.values["transition"][:, 1], 0, np.exp(points.log_prior))
    np.testing.assert_allclose(mean, [0.2, 0, 0.16, 0.64], atol=1e-3)
    drawn = prior_of(TRACKS, network, priors, 500, **options).mean()["transition"][1]
    np.testing.assert_allclose(drawn, mean, atol=0.03)


def test_fixed_tied_and_held_entries_have_no_coordinate():
    structure = structure_of(
        TRACKS, "bidirectional_pause", {"sigma": 50}, symmetric=True, differ=[]
    )
    assert len(Population(structure)) == 5  # a speed, two rates, a share and the diffusion
    held = Population(
        structure, {"velocity": np.array([7.0, -7, 0]), "rate": np.array([2, 2, np.nan])}
    )
    one, other = (held.values(held.centre + shift) for shift in (0, 1))
    assert one["velocity"].tolist() == other["velocity"].tolist() == [7, -7, 0]
    assert (one["rate"] == other["rate"]).tolist() == [True, True, False]


def test_every_row_of_the_table_reaches_the_model_the_summary_and_a_quick_fit():
    everything = EVERY_EFFECT | MODELS[2][1] | {"classes": ["static", "diffusive"]}
    everything |= {"tails": True, "outliers": True, "bleaching": pm.HalfNormal.dist(1)}
    priors = {"sigma_floor": 1.0, "outlier_scale": pm.HalfNormal.dist(100)}
    models = [
        prior_of(TRACKS, "bidirectional_pause", priors, **everything),
        prior_of(TRACKS, "run_pause", velocity="per_run", polarity="unknown", wander=True),
        prior_of(IN_SPACE, "cargo", {"sigma_z_floor": 1.0}),
    ]
    drawn, shown, made = set(), set(), set()
    for draws in models:
        dataset, population = with_speeds(draws), Population(draws.structure)
        drawn |= set(dataset)
        shown |= {label.partition("[")[0] for label in scalars(dataset, per_track=True)}
        for name, value in population.values(population.centre).items():
            made.add(name)
            assert dataset[name].dims[2:] == draws.structure.dims(name)
            assert dataset[name].shape[2:] == value.shape
    rows = [row for row in TABLE if row.name != ONLY_IN_SAVED_FITS]
    assert drawn == {row.name for row in rows}
    assert shown == {row.name for row in rows if row.is_shown}
    assert made == {row.name for row in rows if row.role is Role.POPULATION}


def test_a_quick_fit_agrees_with_the_sampler(kinesin_fit):
    draws = kinesin_fit._draws
    quick = fit_afresh(draws.tracks, kinesin_fit.network, draws.settings, {}, {}).draws()
    for name in ("velocity", "rate", "sigma", "diffusion"):
        sd = draws.flat[name].std(axis=0)
        assert (abs(quick.median()[name] - draws.median()[name]) <= 0.5 * sd).all()
        np.testing.assert_allclose(quick.flat[name].std(axis=0), sd, rtol=0.3)


def test_a_quick_fit_weighs_a_prior_against_the_data():
    """With one state and known noise, the posterior of a speed under a normal prior is normal."""
    tracks = vj.Process([400], [0], [[0]], 30).simulate(1, 9, 0.1, seed=1)
    priors = {"sigma": 30, "velocity": pm.Normal.dist(600, 25)}
    settings = make_settings(tracks, diffusion="none")
    found = fit_afresh(tracks, vj.Network.preset("constant"), settings, priors, {})
    table = tracks.to_dataframe()
    slope, precision = (
        stats.linregress(table["time"], table["position"]).slope,
        10 * table["time"].var(ddof=0) / 30**2,
    )
    expected = np.average([slope, 600], weights=[precision, 25**-2])
    assert found.values["velocity"][0] == pytest.approx(expected, abs=2)


def test_a_check_sets_aside_the_priors_that_could_hold_an_artefact():
    priors = {
        "velocity[slow]": pm.Normal.dist(300, 1),
        "rate[fast]": pm.Normal.dist(5, 0.1),
        "sigma": 50,
    }
    options = {"detachment": True, "bleaching": pm.HalfNormal.dist(1)}
    draws = prior_of(TRACKS, "two_speed_pause", priors, **options)
    usual, loose = (
        plain.default_priors(TRACKS, "two_speed_pause"),
        under_default_priors(draws).priors,
    )
    assert loose["speed_ratio[slow]"] == usual["speed_ratio[slow]"]
    assert loose["rate[fast]"] == usual["base_rate[fast]"]
    assert loose["sigma"].support() == (50, 50)
    assert loose["bleaching"].support() == (draws.median()["bleaching"],) * 2


def test_the_spread_between_tracks_is_found_unless_it_is_fixed():
    rng = np.random.default_rng(0)
    sigma = rng.lognormal(np.log(20), 0.4, (40, 1))
    walks = np.cumsum(rng.normal(0, 15, (40, 100)), axis=1) + sigma * rng.normal(size=(40, 100))
    tracks, network = vj.Tracks.from_arrays(walks, 0.1), vj.Network.preset("diffusive")
    settings = make_settings(tracks, per_track=["sigma"])
    free, fixed = (
        fit_afresh(tracks, network, settings, x, {}, 1) for x in ({}, {"sigma_spread": 0.1})
    )
    assert free.values["sigma_spread"] == pytest.approx(np.log(sigma).std(), rel=0.12)
    assert (fixed.values["sigma_spread"], fixed.parameters) == (0.1, free.parameters - 1)


@pytest.mark.parametrize(
    "prior",
    [pm.Gamma.dist(0.001, 0.001), pm.Uniform.dist(0, 1e5), pm.Weibull.dist(1, 3)],
    ids=["gamma", "flat", "weibull"],
)
def test_a_vague_or_unlisted_prior_leaves_the_rates_to_the_data(kinesin, prior):
    tracks, network = kinesin[0], vj.Network.preset("run_pause")
    usual, own = (
        fit_afresh(tracks, network, make_settings(tracks), given, {}).values["rate"]
        for given in ({}, {"rate": prior})
    )
    np.testing.assert_allclose(own, usual, rtol=0.1)
