"""Each fast path against the general one, which a lone and uncut track takes."""

from dataclasses import replace

import numpy as np
import pytest

import vjinfer as vj
from tests import oracles
from tests.likelihood.test_gradients import check_gradient, every_likelihood
from tests.likelihood.test_values import CASES, case_of
from vjinfer.likelihood import _evaluate as likelihood
from vjinfer.likelihood.per_state._smoothing import smooth
from vjinfer.process._steps import steps_of


@pytest.mark.parametrize("noise", ["independent", "correlated"])
@pytest.mark.parametrize("max_switches", [2, None])
@pytest.mark.parametrize("name", CASES)
def test_reference_cases_side_by_side(name, max_switches, noise):
    _, process, track = case_of(name)
    copies = vj.Tracks.from_arrays([track._positions] * 3, times=[track._times] * 3)
    alone = process.log_likelihood(track, max_switches, noise)[0]
    np.testing.assert_allclose(
        process.log_likelihood(copies, max_switches, noise), alone, atol=1e-7
    )


@pytest.mark.parametrize("noise", ["independent", "correlated"])
@pytest.mark.parametrize("seed", range(12))
def test_tracks_side_by_side_are_as_each_alone(seed, noise):
    """With gaps, wild points, stated errors, and a speed and a sigma of each track's own."""
    rng, count = np.random.default_rng(seed), 11
    process = oracles.random_process(seed, 2 + seed % 3, True)
    y = [process.simulate(1, 30 + 5 * k, 0.3, rng)._positions for k in range(count)]
    for positions in y:
        positions[rng.integers(1, 30)] += rng.normal() * 8 * process.sigma
        positions[rng.integers(1, 30)] = np.nan
    errors = [rng.lognormal(2, 1, len(x)) for x in y] if seed % 2 else None
    tracks = vj.Tracks.from_arrays(y, 0.3, errors=errors)
    p = likelihood.parameters(
        process.velocities * rng.lognormal(0, 0.2, (count, 1)), process.rates, process.transitions,
        process.sigma * rng.lognormal(0, 0.5, count), process.diffusion,
    )  # fmt: skip
    options = likelihood.options(None, noise)
    logp, slopes = likelihood.gradient(p, steps_of(tracks, np.arange(count)), options)
    alone = [
        likelihood.gradient(
            p._replace(velocities=p.velocities[[k]], sigma=p.sigma[[k]]), steps_of(track), options
        )
        for k, track in enumerate(tracks)
    ]
    np.testing.assert_allclose(logp, [value[0] for value, _ in alone], rtol=0, atol=1e-6)
    for name in ("velocities", "sigma", "rates", "transitions", "diffusion"):
        parts = np.concatenate([getattr(own, name) for _, own in alone])
        expected = parts if name in ("velocities", "sigma") else parts.sum(axis=0, keepdims=True)
        np.testing.assert_allclose(getattr(slopes, name), expected, atol=1e-6 * abs(expected).max())


@pytest.mark.parametrize("rates", [(1e-3, 2e-3), (0.2, 0.3), (3, 3), (80, 5)])
def test_two_states_are_as_three_of_which_two_are_twins(rates):
    """Only two states take the closed form. Equal rates put a node near its removable singularity."""
    two = vj.Process([900, -200], rates, [[0, 1], [1, 0]], 30, [400, 50])
    switches = [[0, 0.5, 0.5], [1, 0, 0], [1, 0, 0]]
    three = vj.Process([900, -200, -200], [*rates, rates[1]], switches, 30, [400, 50, 50])
    tracks = two.simulate(4, 40, 0.3, seed=1)
    np.testing.assert_allclose(two.log_likelihood(tracks), three.log_likelihood(tracks), atol=1e-6)
    check_gradient(two._parameters, steps_of(tracks), likelihood.options(None, "correlated"), 1e-5)


@every_likelihood
@pytest.mark.parametrize("outliers", [(0, 1), (0.02, 900)])
def test_a_long_track_in_pieces_is_as_the_whole(outliers, max_switches, noise):
    """By-products are never computed in pieces."""
    process, rng = vj.Process.example("three_state"), np.random.default_rng(1)
    y = [process.simulate(1, length, 0.3, rng)._positions for length in (40, 2500, 900)]
    tracks = vj.Tracks.from_arrays(y, 0.3, errors=[rng.uniform(0, 20, len(x)) for x in y])
    p = replace(process, diffusion=500)._parameters._replace(outliers=np.array([outliers], float))
    arguments = p, steps_of(tracks), likelihood.options(max_switches, noise)
    whole = np.add.reduceat(likelihood.detail("step_logp", *arguments), tracks._offsets[:-1])
    np.testing.assert_allclose(likelihood.log_likelihood(*arguments), whole, rtol=0, atol=1e-7)
    check_gradient(*arguments, tolerance=1e-5)


def test_a_filter_that_never_forgets_is_not_cut():
    """One state without diffusion is a straight line, in which every point counts to the end."""
    process, t = vj.Process([500], [0], [[0]], 20), np.arange(4001) * 0.1
    tracks = process.simulate(1, 4000, 0.1, seed=1)
    misfit = tracks._positions - 500 * t
    exact = -0.5 * np.sum((misfit - misfit.mean()) ** 2) / 400 - 2000 * np.log(2 * np.pi * 400)
    assert process.log_likelihood(tracks)[0] == pytest.approx(exact - np.log(4001) / 2, abs=1e-7)


@every_likelihood
@pytest.mark.parametrize("outliers", [(0, 1), (0.02, 900)])
def test_a_stretch_is_as_a_group_for_each_track(outliers, max_switches, noise):
    process, rng = oracles.random_process(1, 3, True), np.random.default_rng(1)
    y = [process.simulate(1, length, 0.3, rng)._positions for length in [*range(20, 29), 900]]
    y[3][5] = np.nan
    tracks = vj.Tracks.from_arrays(y, 0.3, errors=[rng.uniform(0, 20, len(x)) for x in y])
    p = process._parameters._replace(
        outliers=np.array([outliers], float),
        stretch=rng.lognormal(0, 0.2, 10),
        own_diffusion=rng.uniform(100, 900, 10),
    )
    options, steps = likelihood.options(max_switches, noise), steps_of(tracks)
    plain = likelihood.in_plain_form(p, steps)
    for compute in (likelihood.log_likelihood, smooth):
        np.testing.assert_allclose(compute(p, steps, options), compute(*plain, options), atol=1e-6)
    check_gradient(p, steps, options, 1e-5)
