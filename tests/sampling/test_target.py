import numpy as np
import pymc as pm
import pytest

import vjinfer as vj
from tests import plain
from tests.workflow.test_fit import SMOOTH
from vjinfer.sampling import _code as _target


@pytest.mark.slow
def test_a_seed_repeats_a_run_on_any_number_of_cores_without_compiling(kinesin_fit, short):
    forms = list(_target._compiled)
    again = plain.fit(kinesin_fit.tracks, "run_pause", cores=1, **short)
    assert again.summary().equals(kinesin_fit.summary())
    plain.fit(SMOOTH.simulate(3, 30, 0.05, seed=1), "run_pause", **short)
    assert list(_target._compiled) == forms


def test_spare_cores_split_the_tracks_with_the_same_result():
    tracks = SMOOTH.simulate(50, 200, 0.05, seed=1)
    options = {
        "max_switches": 1,
        "chains": 1,
        "draws": 10,
        "tune": 30,
        "seed": 1,
        "progressbar": False,
    }
    one, two = (plain.fit(tracks, "run_pause", cores=cores, **options) for cores in (1, 2))
    assert one.summary()["mean"].equals(two.summary()["mean"])


@pytest.mark.slow
def test_the_samplers_coordinates_keep_the_posterior(short):
    """Sigma and diffusion on their ridge, against a grid."""
    tracks = vj.Process([400], [0], [[0]], 10, 4000).simulate(1, 60, 0.1, seed=1)
    fit = plain.fit(tracks, vj.Network({"run": 400}), **short | {"draws": 4000})
    levels = (np.arange(120) + 0.5) / 120
    sigma, diffusion = np.meshgrid(
        *(fit.priors[name].quantiles(levels) for name in ("sigma", "diffusion"))
    )
    weights = np.vectorize(
        lambda s, d: np.exp(vj.Process([400], [0], [[0]], s, d).log_likelihood(tracks)[0])
    )(sigma, diffusion)
    for name, grid in (("sigma", sigma), ("diffusion", diffusion)):
        row = fit.summary().loc[name]
        assert row["mean"] == pytest.approx(np.average(grid, weights=weights), abs=0.08 * row["sd"])


def test_a_compiled_model_never_serves_another_prior(short):
    """The two priors differ only in a spline, which lies inside an Op."""
    tracks, grid = (
        vj.Process([800], [0], [[0]], 200).simulate(1, 4, 0.1, 1),
        np.linspace(1, 2e3, 200),
    )
    for peak in (400, 1200):
        speed = pm.Interpolated.dist(grid, np.exp(-0.5 * ((grid - peak) / 30) ** 2) + 1e-30)
        options = short | {"diffusion": "none", "chains": 1}
        fit = plain.fit(tracks, "constant", {"velocity": speed, "sigma": 200}, **options)
        assert fit.summary().loc["velocity[run]", "mean"] == pytest.approx(peak, abs=15)
