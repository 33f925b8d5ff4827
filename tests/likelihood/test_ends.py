"""The start, detachment and classes, against enumeration, integration and differences."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special

import vjinfer as vj
from tests import oracles
from tests.likelihood.test_gradients import check_gradient, every_likelihood
from vjinfer.likelihood import _evaluate as likelihood
from vjinfer.likelihood import _steps
from vjinfer.likelihood._families import family_for
from vjinfer.likelihood.per_state._smoothing import smooth
from vjinfer.process._steps import steps_of

CLASSES = {
    "static": {"fraction": 0.1, "detachment_rate": 0.3},
    "diffusive": {"fraction": 0.2, "diffusion": 9000.0, "detachment_rate": 2.0},
}


def assay(seed, n=2, **changes):
    rng = np.random.default_rng(seed)
    process = (
        oracles.random_process(seed, n, True) if n > 1 else vj.Process([300], [0], [[0]], 40, 900)
    )
    ends = {"start": rng.dirichlet(np.ones(n)), "detachment_rates": rng.lognormal(-0.5, 1, n)}
    ends |= {
        "velocities": process.velocities / 2,
        "bleaching": 0.1,
        "classes": CLASSES,
        "shortest": 2,
    }
    return replace(process, **ends | changes)


def track_of(increments, censored):
    return vj.Tracks.from_arrays([np.cumsum([0, *increments])], 0.3, censored=[censored])


@pytest.mark.parametrize("censored", [False, True])
@pytest.mark.parametrize(("n", "shortest", "steps"), [(1, 2, 3), (2, 1, 0), (2, 3, 4), (3, 4, 3)])
def test_the_density_and_the_states_match_enumeration(n, shortest, steps, censored):
    process, increments = assay(n, n, shortest=shortest), np.array([20, -60, 110, 40.0])[:steps]
    paths, logp = oracles.enumerate_assay(process, increments, 0.3, censored)
    track = track_of(increments, censored)
    found = process.log_likelihood(track, noise="independent")[0]
    assert found == pytest.approx(special.logsumexp(logp), abs=1e-8)
    arguments = process._parameters, process._steps(track), likelihood.options(None, "independent")
    exact = np.einsum("p,pti->ti", special.softmax(logp), np.eye(n + 2)[paths])
    np.testing.assert_allclose(smooth(*arguments)[:, :-1], exact, atol=1e-8)
    if steps:
        assert likelihood.detail("step_logp", *arguments).sum() == pytest.approx(found)


@every_likelihood
@pytest.mark.parametrize(("shortest", "exposure"), [(1, 0.0), (2, 0.3), (3, 0.1)])
def test_the_density_sums_to_one_over_lengths(shortest, exposure, max_switches, noise):
    """Tracks end after one, two or three points, or else go on, and so are censored at four."""
    process = assay(5, 3, shortest=shortest, exposure=exposure, sigma=70, velocities=[300, -200, 0])
    options, grid, total = likelihood.options(max_switches, noise), np.arange(-840, 841, 60.0), 0.0
    for count in range(shortest - 1, 4):
        runs = grid[np.indices([len(grid)] * count)].reshape(count, len(grid) ** count).T
        steps = _steps.steps_of(
            runs.ravel(), 0.3, [], count * np.arange(len(runs) + 1),
            exposure=exposure, frames=0.3, censored=count == 3, shortest=shortest,
        )  # fmt: skip
        total += (
            np.exp(likelihood.log_likelihood(process._parameters, steps, options)).sum() * 60**count
        )
    assert total == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("censored", [False, True])
def test_the_law_of_the_length_is_the_density_summed_over_the_steps(censored):
    process = assay(5, 3, shortest=2, exposure=0.1, sigma=70, velocities=[300, -200, 0])
    runs = np.arange(-840, 841, 60.0)[np.indices([29, 29])].reshape(2, -1).T
    steps = _steps.steps_of(
        runs.ravel(), 0.3, [], 2 * np.arange(len(runs) + 1),
        exposure=0.1, frames=0.3, censored=censored, shortest=2,
    )  # fmt: skip
    family, p = family_for("per_state", None, "correlated"), process._parameters
    summed = special.logsumexp(family.log_density(p, steps)) + 2 * np.log(60)
    assert family.length_log_density(p, steps) == pytest.approx(summed, abs=1e-5)


def test_outliers_keep_that_sum():
    p = assay(1, shortest=1)._parameters._replace(outliers=np.array([[0.2, 300.0]]))
    z, options = np.arange(-1e5, 1e5, 20), likelihood.options(None, "correlated")
    lone = _steps.steps_of([], 0.3, [], [0, 0], frames=0.3)
    longer = _steps.steps_of(z, 0.3, [], np.arange(len(z) + 1), frames=0.3, censored=True)
    ended, going = (np.exp(likelihood.log_likelihood(p, x, options)).sum() for x in (lone, longer))
    assert ended + 20 * going == pytest.approx(1, abs=1e-7)


def test_one_off_rate_for_all_states_only_adds_the_law_of_the_length():
    """Long enough to be swept in pieces, of which only the last has an end."""
    plain = vj.Process.example("three_state")
    track = plain.simulate(1, 3000, 0.3, seed=1)
    ending = replace(plain, detachment_rates=[0.01] * 3, bleaching=0.02, shortest=5)
    length = -0.03 * 0.3 * (3000 - 4) + np.log(-np.expm1(-0.03 * 0.3))
    assert ending.log_likelihood(track) - plain.log_likelihood(track) == pytest.approx(length)
    uneven = replace(ending, detachment_rates=[0.01, 0.1, 0.3], start="B", exposure=0.2)
    p, options = uneven._parameters, likelihood.options(None, "correlated")
    check_gradient(p, uneven._steps(track), options, 1e-5)


def test_an_end_that_cannot_happen_has_no_density():
    process = replace(vj.Process.example("kinesin"), detachment_rates=[0, 0])
    assert process.log_likelihood(track_of([70, 80], False)) == -np.inf
    assert np.isfinite(process.log_likelihood(track_of([70, 80], True)))


@every_likelihood
@pytest.mark.parametrize("exposure", [0, 0.12, 0.3])
@pytest.mark.parametrize(("n", "grouped"), [(1, False), (2, True), (3, False)])
def test_gradients_of_everything_at_once(n, grouped, exposure, max_switches, noise):
    """With gaps, uneven times, errors, outliers, a lone point, and stretched or grouped tracks."""
    process, rng = assay(n, n, exposure=exposure, shortest=1), np.random.default_rng(n)
    endless = replace(process, detachment_rates=None, bleaching=0, shortest=None, classes=None)
    y = [endless.simulate(1, 3 + 2 * k, 0.3, rng)._positions for k in range(9)]
    y += [rng.normal(0, process.sigma, 6), np.zeros(1)]
    y[5][[3, 4, 9]], y[7][6] = np.nan, y[7][6] + 20 * process.sigma
    times = [
        0.3 * np.arange(len(x)) + rng.uniform(0, 0.1, len(x)) * (k == 6) for k, x in enumerate(y)
    ]
    errors, censored = [rng.uniform(0, 20, len(x)) for x in y], np.arange(11) % 3 == 0
    tracks = vj.Tracks.from_arrays(y, times=times, errors=errors, censored=censored)
    p = process._parameters._replace(
        outliers=np.array([[0.02, 900]]), sigma=rng.uniform(30, 50, 11)
    )
    if grouped:
        p = likelihood.for_each(p, np.arange(3))._replace(start=likelihood.UNUSED["start"])
        p = p._replace(off_rates=p.off_rates * rng.uniform(0.5, 2, (3, n)))
    p = p._replace(stretch=rng.uniform(0.8, 1.2, 11), own_diffusion=rng.uniform(100, 900, 11))
    groups, options = np.arange(11) % 3 * grouped, likelihood.options(max_switches, noise)
    steps = steps_of(tracks, groups, exposure)
    check_gradient(p, steps, options, 1e-5)
    plain = likelihood.log_likelihood(*likelihood.in_plain_form(p, steps), options)
    np.testing.assert_allclose(likelihood.log_likelihood(p, steps, options), plain, atol=1e-5)


@pytest.mark.parametrize("start", [[0.7, 0.3], "stationary"])
def test_groups_that_differ_only_in_motion_share_their_ends(start):
    process, groups = assay(3, exposure=0.2, shortest=4, start=start), np.arange(10)
    steps = process._steps(process.simulate(10, 9, 0.3, seed=1))._replace(groups=groups)
    p, options = process._parameters, likelihood.options(None, "correlated")
    p = p._replace(velocities=p.velocities * np.linspace(0.7, 1.3, 10)[:, None])
    apart = likelihood.log_likelihood(likelihood.for_each(p, groups), steps, options)
    np.testing.assert_allclose(likelihood.log_likelihood(p, steps, options), apart, rtol=1e-12)
    check_gradient(p, steps, options, 1e-5)


@every_likelihood
@pytest.mark.parametrize("changes", [{}, {"start": "stationary", "exposure": 0.2}])
def test_gradients_with_a_cut_off(changes, max_switches, noise):
    process = assay(7, 3, shortest=6, **changes)
    p = process._parameters._replace(outliers=np.array([[0.05, 500]]))
    steps = process._steps(process.simulate(12, 9, 0.3, seed=1))
    check_gradient(p, steps, likelihood.options(max_switches, noise), 1e-5)


@pytest.mark.parametrize("exposure", [0, 0.05, 0.1])
def test_state_and_class_probabilities_are_calibrated(exposure):
    process = replace(vj.Process.example("assay"), sigma=30, classes=CLASSES, exposure=exposure)
    tracks, truth = process.simulate(5000, 40, 0.1, seed=2, return_truth=True)
    chances = smooth(
        process._parameters, process._steps(tracks), likelihood.options(None, "correlated")
    )
    last = ~truth.frames["track"].duplicated(keep="last")
    for chance, name in zip(chances.T, [*process.states, *CLASSES], strict=False):
        there, bins = truth.frames["state"] == name, np.digitize(chance, [0.05, 0.3, 0.7, 0.95])
        assert there[last].mean() == pytest.approx(chance[last].mean(), abs=0.015)
        for own in (bins == k for k in range(5) if np.sum(bins == k) > 1500):
            assert there[own].mean() == pytest.approx(chance[own].mean(), abs=0.06)
