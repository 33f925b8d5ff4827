"""Gradients and other by-products of the sweep."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special

import vjinfer as vj
from tests import oracles
from tests.likelihood.test_values import CASES, case_of
from vjinfer.likelihood import _evaluate as likelihood
from vjinfer.likelihood import _steps
from vjinfer.likelihood._viterbi import most_likely_path, transition_scores
from vjinfer.likelihood.per_state._smoothing import smooth
from vjinfer.process._steps import steps_of

every_likelihood = pytest.mark.parametrize(("max_switches", "noise"), oracles.LIKELIHOODS)


def check_gradient(p, steps, options, tolerance=2e-6, h=1e-4):
    """Sixth-order central differences along a random direction in each parameter."""
    rng = np.random.default_rng(0)
    weights = rng.uniform(0.5, 2, len(steps.groups))
    logp, gradient = likelihood.gradient(p, steps, options, weights)
    np.testing.assert_array_equal(logp, likelihood.log_likelihood(p, steps, options))
    for name, value, slope in zip(p._fields, p, gradient, strict=True):
        direction = rng.normal(size=value.shape) * (
            p.sigma.mean() if name == "velocities" else value
        )
        if name == "stretch":  # which moves the velocities, so no further than they are moved
            direction *= p.sigma.mean() / max(abs(p.velocities).max(), p.sigma.mean())
        if name in ("transitions", "start", "class_fractions"):
            direction -= value * direction.sum(axis=-1, keepdims=True)
        moved = [p._replace(**{name: value + k * h * direction}) for k in (-3, -2, -1, 1, 2, 3)]
        values = [weights @ likelihood.log_likelihood(q, steps, options) for q in moved]
        numeric = np.dot([-1, 9, -45, 45, -9, 1], values) / (60 * h)
        assert (slope * direction).sum() == pytest.approx(numeric, rel=tolerance, abs=tolerance), (
            name
        )


@every_likelihood
@pytest.mark.parametrize("name", CASES)
def test_reference_cases(name, max_switches, noise):
    _, process, tracks = case_of(name)
    # At 80 sigma the moments of the error carry rounding noise of 1e-9, which a longer step averages.
    h = 2e-2 if name == "far_outliers" else 1e-4
    check_gradient(
        process._parameters, steps_of(tracks), likelihood.options(max_switches, noise), h=h
    )


@pytest.mark.slow
@every_likelihood
@pytest.mark.parametrize("outliers", [(0, 1), (0.02, 900)])
@pytest.mark.parametrize("seed", range(3))
def test_everything_at_once(seed, outliers, max_switches, noise):
    """Gaps, uneven times, errors per point, ties, a mislinked point, and parameters per track."""
    process, rng = oracles.random_process(seed, 3, True), np.random.default_rng(seed)
    process = replace(
        process, velocities=process.velocities[[0, 0, 2]] if seed else process.velocities
    )
    y = [process.simulate(1, 3 + 4 * k, 0.3, rng)._positions for k in range(10)]
    y[5][[3, 4, 9]], y[7][6] = np.nan, y[7][6] + 50 * process.sigma
    times = [
        0.3 * np.arange(len(x)) + rng.uniform(0, 0.1, len(x)) * (k == 6) for k, x in enumerate(y)
    ]
    tracks = vj.Tracks.from_arrays(y, times=times, errors=[rng.uniform(0, 20, len(x)) for x in y])
    p = likelihood.parameters(
        process.velocities * rng.uniform(0.9, 1.1, (10, 1)), process.rates, process.transitions,
        process.sigma * rng.uniform(0.8, 1.2, 10), process.diffusion, outliers,
    )  # fmt: skip
    check_gradient(
        p, steps_of(tracks, np.arange(10)), likelihood.options(max_switches, noise), 1e-5
    )


@pytest.mark.parametrize("max_switches", [1, 2, None])
def test_tiny_sigma(max_switches):
    process = replace(vj.Process.example("two_state"), sigma=0.05, diffusion=[0.1, 0.02])
    steps = steps_of(process.simulate(1, 30, 0.3, seed=1))
    check_gradient(process._parameters, steps, likelihood.options(max_switches, "correlated"), 1e-4)


def test_more_intervals_than_the_table_cache_holds():
    process, rng = vj.Process.example("kinesin"), np.random.default_rng(0)
    times = np.cumsum(rng.uniform(0.09, 0.11, 1500))
    tracks = vj.Tracks.from_arrays([process.simulate(1, 1499, 0.1, rng)._positions], times=[times])
    check_gradient(process._parameters, steps_of(tracks), likelihood.options(None, "correlated"))


def test_a_million_steps_keep_their_digits():
    """Repeating a block adds the same amount each time, across every checkpoint."""
    process, options = vj.Process.example("two_state"), likelihood.options(1, "correlated")
    block = process.simulate(1, 1000, 0.3, seed=1)._increments

    def run(repeats):
        steps = _steps.steps_of(np.tile(block, repeats), 0.3, [], [0, 1000 * repeats])
        logp, gradient = likelihood.gradient(process._parameters, steps, options)
        return np.concatenate([logp, *map(np.ravel, gradient)])

    np.testing.assert_allclose(run(1000), run(2) + 998 * (run(3) - run(2)), rtol=1e-9)


@pytest.mark.parametrize("max_switches", [1, None])
def test_threads_change_nothing(max_switches):
    process = vj.Process.example("three_state")
    steps = steps_of(process.simulate(90, 200, 0.3, seed=1))
    one, three = (
        likelihood.gradient(
            process._parameters, steps, likelihood.options(max_switches, "correlated", k)
        )
        for k in (1, 3)
    )
    for a, b in zip((one[0], *one[1]), (three[0], *three[1]), strict=True):
        np.testing.assert_array_equal(a, b)


@pytest.mark.parametrize("max_switches", [1, 2])
def test_smoothing_and_best_path_match_enumeration(max_switches):
    process, increments = oracles.random_process(4, 3), np.array([20, -90, 160, 40.0])
    paths, logp = oracles.enumerate_paths(process, increments, 0.3, max_switches)
    steps = _steps.steps_of(increments, 0.3, [], [0, 4])
    arguments = process._parameters, steps, likelihood.options(max_switches, "independent")
    exact = np.einsum("p,pti->ti", special.softmax(logp), np.eye(3)[paths])
    np.testing.assert_allclose(smooth(*arguments)[:, :3], exact, atol=1e-9)
    scores = transition_scores(likelihood.detail("scores", *arguments))
    assert list(most_likely_path(np.log(process.stationary), scores, np.zeros(3))) == list(
        paths[logp.argmax()]
    )
    assert likelihood.detail("step_logp", *arguments).sum() == pytest.approx(
        special.logsumexp(logp)
    )


@pytest.mark.parametrize(("dt", "diffusion"), [(0.1, [3200, 0]), (0.02, 0)])
def test_smoothed_probabilities_are_calibrated(dt, diffusion):
    process = replace(vj.Process.example("kinesin"), sigma=20, diffusion=diffusion)
    tracks, truth = process.simulate(500, 200, dt, seed=2, return_truth=True)
    options = likelihood.options(None, "correlated")
    chance = smooth(process._parameters, steps_of(tracks), options)[:, 0]
    running, bins = truth.frames["state"] == "run", np.digitize(chance, [0.05, 0.3, 0.5, 0.7, 0.95])
    for k in range(6):
        assert running[bins == k].mean() == pytest.approx(chance[bins == k].mean(), abs=0.05)


def test_the_outlier_component_is_a_density():
    p = vj.Process.example("two_state")._parameters._replace(outliers=np.array([[0.1, 300.0]]))
    z = np.arange(-1e5, 1e5, 20)
    steps = _steps.steps_of(z, 0.3, [], np.arange(len(z) + 1))
    density = np.exp(likelihood.log_likelihood(p, steps, likelihood.options(1, "correlated")))
    assert density.sum() * 20 == pytest.approx(1, abs=1e-7)
