"""Localisation errors from a mixture of two normals."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

import vjinfer as vj
from tests import oracles
from tests.likelihood.test_gradients import check_gradient, every_likelihood
from vjinfer.likelihood import _evaluate as likelihood
from vjinfer.likelihood import _steps
from vjinfer.likelihood._simulate import simulate
from vjinfer.likelihood.per_state._smoothing import smooth
from vjinfer.process._steps import steps_of

EXACT = likelihood.options(None, "correlated")


def with_tails(process, chance=0.1, scale=4.0):
    return process._parameters._replace(tails=np.array([[chance, scale]]))


def by_enumeration(y, diffusion, sigma, chance, scale):
    """One state: a normal density for each choice of the points that are wide."""
    terms, times = [], np.arange(len(y), dtype=float)
    for wide in map(np.array, itertools.product([0, 1], repeat=len(y))):
        errors = sigma * np.sqrt(scale**2 - 1) * wide
        prior = stats.bernoulli.logpmf(wide, chance).sum()
        terms.append(prior + oracles.blurred_logpdf(y, times, errors, 30, diffusion, sigma, 0))
    return special.logsumexp(terms)


@pytest.mark.parametrize(("points", "tolerance"), [(2, 1e-10), (7, 0.08)])
def test_one_state_against_every_choice_of_wide_points(points, tolerance):
    """One step is exact. After that, merging the cases loses a little on average."""
    p = with_tails(vj.Process([30], [0], [[0]], 10, 20))
    steps = steps_of(vj.Tracks.from_arrays(np.zeros((30, points)), 1))
    steps = steps._replace(increments=simulate(p, steps, np.random.default_rng(0)).increments)
    exact = [
        by_enumeration(np.cumsum([0, *dy]), 20, 10, 0.1, 4)
        for dy in steps.increments.reshape(30, -1)
    ]
    assert abs(np.mean(exact - likelihood.log_likelihood(p, steps, EXACT))) < tolerance


@every_likelihood
def test_two_steps_are_a_density(max_switches, noise):
    process = replace(vj.Process.example("kinesin"), exposure=0.05)
    grid = np.linspace(-700, 800, 151)
    pairs = np.array(list(itertools.product(grid, grid)))
    steps = _steps.steps_of(pairs.ravel(), 0.1, [], 2 * np.arange(len(pairs) + 1), exposure=0.05)
    logp = likelihood.log_likelihood(
        with_tails(process), steps, likelihood.options(max_switches, noise)
    )
    assert np.exp(logp).sum() * 100 == pytest.approx(1, abs=1e-6)


@every_likelihood
def test_a_scale_of_one_changes_nothing(max_switches, noise):
    process, options = oracles.random_process(1, 3, True), likelihood.options(max_switches, noise)
    steps = steps_of(process.simulate(9, 40, 0.3, seed=1))
    plain, mixed = process._parameters, with_tails(process, 0.3, 1.0)
    for name in ("step_logp", "origins", "smoothed"):
        np.testing.assert_allclose(
            *(likelihood.detail(name, p, steps, options) for p in (plain, mixed)), atol=1e-7
        )


@every_likelihood
@pytest.mark.parametrize("exposure", [0, 0.2])
def test_gradient_with_gaps_errors_outliers_and_effects(exposure, max_switches, noise):
    process, rng = oracles.random_process(2, 3, True), np.random.default_rng(2)
    y = [process.simulate(1, 1 + 4 * k, 0.3, rng)._positions for k in range(10)]
    y[5][[3, 4]], y[7][6], y[8][0] = np.nan, y[7][6] + 9 * process.sigma, 7 * process.sigma
    tracks = vj.Tracks.from_arrays(y, 0.3, errors=[rng.uniform(0, 20, len(x)) for x in y])
    p = with_tails(process)._replace(
        outliers=np.array([[0.02, 900]]),
        stretch=rng.uniform(0.9, 1.1, 10),
        own_diffusion=rng.uniform(100, 900, 10),
    )
    check_gradient(p, steps_of(tracks, 0, exposure), likelihood.options(max_switches, noise), 1e-5)


def test_a_long_track_is_the_same_in_pieces_and_whole():
    process = oracles.random_process(3, 5, True)
    p, steps = with_tails(process), steps_of(process.simulate(1, 3000, 0.3, seed=1))
    whole = likelihood.detail("step_logp", p, steps, EXACT).sum()
    assert likelihood.log_likelihood(p, steps, EXACT)[0] == pytest.approx(whole, abs=1e-6)
    check_gradient(p, steps, EXACT, 1e-4)


@pytest.mark.parametrize("place", [0, 15, 30])
def test_a_bad_point_is_no_run(place):
    process = vj.Process([800, 0], [1, 0.2], [[0, 1], [1, 0]], 10, 20)
    y = np.random.default_rng(0).normal(0, 10, 31)
    y[place] += 90 if place else -90
    steps = steps_of(vj.Tracks.from_arrays([y], 0.1))
    costs = [
        likelihood.log_likelihood(p, steps, EXACT)[0]
        for p in (process._parameters, with_tails(process, 0.03, 6))
    ]
    running = smooth(with_tails(process, 0.03, 6), steps, EXACT)[:, 0]
    assert np.delete(running, [0, 1, 29, 30]).max() < 0.05
    assert costs[1] > costs[0] + 20 * (place == 15) - 1


def test_state_probabilities_are_calibrated():
    process, rng = replace(vj.Process.example("kinesin"), sigma=40), np.random.default_rng(0)
    p, steps = with_tails(process), steps_of(vj.Tracks.from_arrays(np.zeros((200, 100)), 0.1))
    run = simulate(p, steps, rng)
    running = smooth(p, steps._replace(increments=run.increments), EXACT)[:, 0]
    for low, high in itertools.pairwise([0, 0.1, 0.4, 0.6, 0.9, 1]):
        chosen = (low <= running) & (running <= high)
        assert np.mean(run.states[chosen] == 0) == pytest.approx(running[chosen].mean(), abs=0.06)
