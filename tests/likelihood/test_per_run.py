"""The likelihood and the decoder of runs with their own velocity."""

import itertools

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import multivariate_t, special_ortho_group

from tests.likelihood import runs_reference as reference
from vjinfer.likelihood import _evaluate
from vjinfer.likelihood._speeds import mean_length
from vjinfer.likelihood._steps import by_axis, steps_of
from vjinfer.likelihood.lanes._job import OUTLIER_FREEDOM
from vjinfer.likelihood.per_run._family import PerRun
from vjinfer.likelihood.per_run._tracing import noting
from vjinfer.likelihood.per_state._family import PerState

FAMILY = PerRun()
CARGO = {
    "velocities": [0, 0],
    "rates": [0.8, 0.5],
    "transitions": [[0, 1], [1, 0]],
    "sigma": 25.0,
    "diffusion": [900, 400],
    "spreads": [500, 0],
    "turning": [0.6, 0],
    "memory": 0.4,
}
MOTOR = CARGO | {"velocities": [600, 0], "spreads": [200, 0]}
PAPER = {k: MOTOR[k] for k in ("velocities", "rates", "transitions", "sigma", "diffusion")}
BOTH_WAYS = MOTOR | {
    "velocities": [600, -400, 0],
    "rates": [0.8, 1.1, 0.5],
    "transitions": [[0, 0.3, 0.7], [0.4, 0, 0.6], [0.5, 0.5, 0]],
    "diffusion": [900, 600, 400],
    "spreads": [200, 120, 0],
    "turning": [0.6, 0.3, 0],
}
STAGED = CARGO | {
    "velocities": [0, 0, 0],
    "rates": [1.6, 1.6, 0.5],
    "transitions": [[0, 1, 0], [0, 0, 1], [1, 0, 0]],
    "diffusion": [900, 900, 400],
    "spreads": [500, 500, 0],
    "turning": [0.6, 0.6, 0],
    "continues": [0, 1, 0],
}
ENDS = {
    "off_rates": [0.7, 0.2],
    "start": [0.8, 0.2],
    "class_fractions": [0.8, 0.05, 0.15],
    "class_diffusion": [10, 4000],
    "class_off_rates": [0.1, 0.4],
}


def simulated(model, axes, counts, intervals=0.1, errors=(), groups=0, seed=0, **recording):
    p, shape = _evaluate.parameters(**model), (sum(counts), axes) if axes > 1 else sum(counts)
    steps = steps_of(
        np.zeros(shape), intervals, errors, np.cumsum([0, *counts]), groups, frames=0.1, **recording
    )
    run = FAMILY.simulate(p, steps, np.random.default_rng(seed), record=True)
    return p, steps._replace(increments=run.increments), run


@pytest.mark.parametrize("exposure", [0, 3, 5])
@pytest.mark.parametrize(("axes", "sigma_z"), [(1, []), (2, []), (2, [60]), (3, []), (3, [60])])
def test_one_endless_run_has_its_exact_normal_density(axes, sigma_z, exposure):
    """With a gap, an uneven interval and stated errors."""
    model = {"velocities": [300], "diffusion": [700], "spreads": [400], "memory": 0.0}
    ends, errors = np.array([5, 10, 25, 32, 37]), np.array([5.0, 20, 0, 11, 8])
    given = model | {"rates": [0], "transitions": [[0]], "sigma": 25, "sigma_z": sigma_z}
    p, steps, _ = simulated(given, axes, [4], np.diff(ends) / 50, errors, exposure=exposure / 50)
    sigmas = np.array([25] * (axes - len(sigma_z)) + sigma_z)
    still, variances = np.zeros((1, 37), int), errors[:, None] ** 2 + sigmas**2
    exact = reference.log_densities(
        by_axis(steps)[None], ends, exposure, 0.02, still, still, model, variances
    )
    assert FAMILY.log_density(p, steps) == pytest.approx(exact[0], abs=1e-9)


@pytest.mark.parametrize(
    ("model", "axes", "exposure", "tails"),
    [
        (MOTOR, 1, 0, False),
        (BOTH_WAYS, 1, 8, False),
        (CARGO, 2, 8, False),
        (CARGO, 2, 8, True),
        (CARGO, 3, 0, False),
    ],
)
def test_short_tracks_agree_with_the_mean_over_all_histories(model, axes, exposure, tails):
    """The two widths of an error stay apart for one step, so that is how long tails are exact."""
    rng, count, tick = np.random.default_rng(1), 1 if tails else 3, 0.1 / 8
    ends = 8 * np.arange(1, count + 2)
    given = model | {"tails": [0.15 * tails, 3]}
    p, steps, _ = simulated(given, axes, [count] * 60, exposure=exposure * tick)
    generator = p.rates[0, :, None] * (p.transitions[0] - np.eye(p.rates.shape[1]))
    drawn = reference.histories(generator, p.turning[0], p.spreads[0] > 0, tick, 32, 20_000, rng)
    distinct, counts = np.unique(np.hstack(drawn), axis=0, return_counts=True)
    increments, terms = by_axis(steps).reshape(60, count, axes), []
    for wide in np.array(list(itertools.product([0, 1] if tails else [0], repeat=count + 1))):
        variances = np.outer(np.where(wide, 75.0, 25.0) ** 2, np.ones(axes))
        logs = reference.log_densities(
            increments, ends, exposure, tick, *np.hsplit(distinct, 2), model, variances
        )
        chance = np.prod(np.where(wide, p.tails[0, 0], 1 - p.tails[0, 0]))
        terms.append(logsumexp(logs, axis=1, b=chance * counts / counts.sum()))
    errors = FAMILY.log_density(p, steps) - logsumexp(terms, axis=0)
    assert abs(errors.mean()) < 0.02 and np.median(abs(errors)) < 0.03


def over_all_histories(model, p, steps, count):
    """The log-density of tracks of `count` steps, whose exposure fills the frame."""
    tick, axes, rng = 0.1 / 4, steps.axes[0], np.random.default_rng(1)
    generator = p.rates[0, :, None] * (p.transitions[0] - np.eye(p.rates.shape[1]))
    kinds, ends = (p.turning[0], p.spreads[0] > 0), 4 * np.arange(1, count + 2)
    seconds = np.flatnonzero(p.continues)
    drawn = reference.histories(generator, *kinds, tick, ends[-1], 30_000, rng, seconds)
    distinct, counts = np.unique(np.hstack(drawn), axis=0, return_counts=True)
    logs = reference.log_densities(
        by_axis(steps).reshape(-1, count, axes),
        *(ends, 4, tick, *np.hsplit(distinct, 2)),
        *(model, np.full((count + 1, axes), model["sigma"] ** 2)),
    )
    return logsumexp(logs, axis=1, b=counts / counts.sum())


def test_more_slots_come_closer_to_the_mean_over_all_histories():
    model = CARGO | {"sigma": 50.0, "memory": 0.0}
    p, steps, _ = simulated(model, 2, [10] * 100, exposure=0.1)
    exact = over_all_histories(model, p, steps, 10)
    two, four, six = (
        np.std(FAMILY.log_density(p, steps._replace(periods=np.array(x))) - exact)
        for x in ((1,), (1, 3, 9), (1, 2, 2, 4, 8))
    )
    assert max(four, six) < min(0.06, two / 2)


@pytest.mark.parametrize("model", [CARGO | {"wander": 1.5}, STAGED, STAGED | {"wander": 1.5}])
def test_wander_and_stages_agree_with_the_mean_over_all_histories(model):
    p, steps, _ = simulated(model, 2, [6] * 100, exposure=0.1)
    errors = FAMILY.log_density(p, steps) - over_all_histories(model, p, steps, 6)
    assert abs(errors.mean()) < 0.03 and np.median(abs(errors)) < 0.06


@pytest.mark.parametrize("axes", [1, 2, 3])
def test_one_step_with_outliers_is_a_mixture_with_students_t(axes):
    p, steps, _ = simulated(CARGO | {"outliers": [0.3, 200]}, axes, [1] * 30)
    plain = FAMILY.log_density(_evaluate.parameters(**CARGO), steps)
    wild = multivariate_t(np.zeros(axes), 200**2, OUTLIER_FREEDOM).logpdf(by_axis(steps))
    expected = np.logaddexp(plain + np.log(0.7), wild + np.log(0.3))
    assert FAMILY.log_density(p, steps) == pytest.approx(expected, abs=1e-8)


def test_starts_ends_and_classes_are_those_of_the_papers_family():
    """Both are exact where the states move alike."""
    alike = CARGO | ENDS | {"diffusion": [500, 500], "spreads": [0, 0]}
    recording = {"exposure": 0.06, "shortest": 3, "censored": [0, 1, 0, 0]}
    p, steps, _ = simulated(alike, 1, [2, 9, 4, 30], **recording)
    paper = p._replace(**{name: _evaluate.UNUSED[name] for name in ("spreads", "turning")})
    assert FAMILY.log_density(p, steps) == pytest.approx(
        PerState().log_density(paper, steps), abs=1e-6
    )


def by_track(model, **changes):
    return model | {name: np.linspace(*ends, 3) for name, ends in changes.items()}


UNEVEN = 0.1 * np.random.default_rng(0).uniform(1, 3, 21)
TWO_GROUPS = {
    "rates": [[0.8, 0.5], [30, 45]],
    "spreads": [[200, 0], [90, 0]],
    "turning": [[0.6, 0], [9, 0]],
    "memory": [0.4, -0.7],
    "tails": [[0.1, 3], [0.2, 2]],
    "outliers": [[0.1, 400], [0.02, 300]],
}


@pytest.mark.parametrize(
    ("model", "axes", "recording"),
    [
        (BOTH_WAYS | {"forward": 0.7}, 1, {}),
        (MOTOR | ENDS | {"tails": [0.1, 3]}, 1, {"exposure": 0.1, "shortest": 2}),
        (BOTH_WAYS | {"stepping": 1, "tails": [0.1, 3]}, 1, {"exposure": 0.07}),
        (STAGED | {"wander": 0.8}, 2, {"exposure": 0.1, "periods": (1, 2, 2, 4, 8)}),
        (MOTOR | ENDS | {"outliers": [0.1, 400], "wander": 0.8}, 1, {"periods": (1, 3)}),
        (CARGO | {"outliers": [0.1, 400], "tails": [0.1, 3], "sigma_z": 60}, 3, {"exposure": 0.1}),
        (MOTOR | TWO_GROUPS, 1, {"groups": [0, 1, 0], "intervals": UNEVEN}),
        (by_track(CARGO, sigma=(20, 30), own_diffusion=(50, 900), stretch=(0.7, 1.3)), 2, {}),
        (by_track(CARGO, sigma_z=(50, 80)), 3, {"errors": np.linspace(0, 30, 24)}),
        (CARGO | ENDS | {"tails": [0.1, 3], "sigma_z": 60}, 2, {"exposure": 0.05}),
    ],
)
def test_the_gradient_matches_finite_differences(model, axes, recording):
    p, steps, _ = simulated(model, axes, [7, 1, 13], **recording)
    slope = FAMILY.gradient(p, steps)[1]
    for name in model.keys() - {"stepping", "continues"}:
        values = getattr(p, name)
        for place in map(tuple, np.argwhere(values)):
            direction = np.zeros(values.shape)
            direction[place] = values[place]
            if name in ("transitions", "start", "class_fractions"):  # their sums stay at one
                direction -= values * direction.sum(axis=-1, keepdims=True)
            up, down = (
                FAMILY.log_density(p._replace(**{name: values + x * direction}), steps).sum()
                for x in (1e-5, -1e-5)
            )
            found = np.sum(getattr(slope, name) * direction)
            assert found == pytest.approx((up - down) / 2e-5, abs=2e-5, rel=1e-5), (name, place)


@pytest.mark.parametrize("axes", [2, 3])
def test_turning_mirroring_or_rescaling_the_picture_changes_nothing(axes):
    p, steps, _ = simulated(CARGO | {"tails": [0.1, 3]}, axes, [40, 25], exposure=0.1)
    turn = special_ortho_group.rvs(axes, random_state=1) * np.append(-1, np.ones(axes - 1))
    moved = steps._replace(increments=steps.increments @ turn / 1000)
    small = p._replace(sigma=p.sigma / 1e3, spreads=p.spreads / 1e3, diffusion=p.diffusion / 1e6)
    jacobian = np.diff(steps.offsets) * axes * np.log(1000)
    assert FAMILY.log_density(small, moved) - jacobian == pytest.approx(
        FAMILY.log_density(p, steps), abs=1e-8
    )
    before, after = FAMILY.decode(p, steps), FAMILY.decode(small, moved)
    np.testing.assert_allclose(after.chances, before.chances, atol=1e-6)
    np.testing.assert_allclose(
        after.velocities[..., 0] * 1000, before.velocities[..., 0] @ turn, atol=1e-3
    )


def test_pieces_threads_and_steps_add_up_to_the_whole():
    p, steps, _ = simulated(CARGO, 2, [9000, 300, 0, 5000])
    logp, slope = FAMILY.gradient(p, steps)
    by_step = np.split(FAMILY.step_log_density(p, steps), steps.offsets[1:-1])
    assert [own.sum() for own in by_step] == pytest.approx(logp, abs=1e-6)
    threaded = _evaluate.gradient(p, steps, FAMILY.options(threads=3))
    assert all(map(np.array_equal, (logp, *slope), (threaded[0], *threaded[1])))
    up, down = (FAMILY.log_density(p._replace(memory=p.memory + x), steps) for x in (1e-4, -1e-4))
    assert slope.memory[0] == pytest.approx((up - down).sum() / 2e-4, abs=1e-3)


@pytest.mark.parametrize(
    "wrong", [{"spreads": [-1, 0]}, {"memory": 1.1}, {"turning": [np.nan, 0]}, {"sigma": 0}]
)
def test_invalid_parameters_have_no_density(wrong):
    steps = simulated(CARGO, 2, [5, 3])[1]
    logp, slope = FAMILY.gradient(_evaluate.parameters(**CARGO | wrong), steps)
    assert np.isneginf(logp).all() and not any(x.any() for x in slope)


def test_wild_steps_and_parameters_have_a_density_and_a_gradient():
    rng = np.random.default_rng(3)
    p, steps, _ = simulated(CARGO | {"tails": [0.1, 3]}, 2, [20, 20])
    steps.increments[7] = 1e5
    names = ("rates", "sigma", "diffusion", "spreads", "turning")
    for _ in range(200):
        own = p._replace(**{k: getattr(p, k) * rng.lognormal(0, 3) for k in names})
        logp, slope = FAMILY.gradient(own._replace(memory=rng.choice([-1.0, 0.3, 1.0], 1)), steps)
        assert np.isfinite(logp).all()
        assert all(np.isfinite(x).all() for x in slope)


@pytest.mark.parametrize(
    ("model", "axes", "recording"),
    [
        (CARGO, 2, {}),
        (CARGO | {"sigma": 100, "memory": 0}, 2, {}),
        (CARGO | {"tails": [0.1, 3], "sigma_z": 70}, 3, {"exposure": 0.1}),
        (MOTOR | {"memory": 1.0, "sigma": 60, "forward": 0.6}, 1, {}),
        (MOTOR | ENDS, 1, {"exposure": 0.1}),
        (STAGED | {"wander": 0.5, "outliers": [0.02, 900]}, 2, {"exposure": 0.1}),
    ],
)
def test_the_smoother_is_calibrated_on_its_own_simulations(model, axes, recording):
    p, steps, run = simulated(model, axes, [40] * 1000, **recording)
    chances = FAMILY.decode(p, steps).chances
    assert chances[:, :-1].sum(axis=1) == pytest.approx(1)
    rests = np.flatnonzero(p.spreads[0] == 0)[0]
    bins = np.digitize(chances[:, rests], [0.05, 0.3, 0.7, 0.95])
    for own in (bins == k for k in range(5)):
        assert np.mean(run.states[own] == rests) == pytest.approx(
            chances[own, rests].mean(), abs=0.05
        )


def test_decoded_velocities_and_speeds_are_right_on_average():
    p, steps, run = simulated(CARGO, 2, [100] * 200)
    _, speeds, velocities, _ = (
        np.delete(x, np.arange(200) * 101, axis=0) for x in FAMILY.decode(p, steps)
    )
    states = run.states.reshape(200, 101)
    running = ((states[:, 1:] == 0) & (states[:, :-1] == 0)).ravel()
    true, found = run.moves[running] / 0.1, velocities[running, :, 0]
    assert np.sum(true * found) / np.sum(found**2) == pytest.approx(1, abs=0.03)
    assert speeds[running, 0].mean() == pytest.approx(500 * np.sqrt(np.pi) / 2, rel=0.04)


@pytest.mark.parametrize(
    ("family", "model", "axes"),
    [
        (FAMILY, CARGO | {"tails": [0.1, 3], "wander": 0.5}, 2),
        (FAMILY, MOTOR | {"forward": 0.6}, 1),
        (PerState(), PAPER, 1),
        (PerState(), PAPER | {"tails": [0.1, 3], "forward": 0.6}, 1),
    ],
)
def test_what_the_smoothed_path_misses_is_unrelated_to_what_it_corrects(family, model, axes):
    """That holds of a mean given the data, and of no path that is smoothed too much or too little."""
    p, steps, run = simulated(model, axes, [60] * 300)
    shifts, errors = family.decode(p, steps).shifts, run.errors.reshape(-1, axes)
    assert -np.sum(shifts * errors) / np.sum(shifts**2) == pytest.approx(1, abs=0.02)
    assert np.std(errors + shifts) < 0.65 * np.std(errors)


def test_one_endless_run_is_smoothed_as_by_its_normal_law():
    model = {"velocities": [0], "rates": [0], "transitions": [[0]], "sigma": 25}
    p, steps, _ = simulated(model | {"diffusion": [700], "spreads": [400]}, 2, [30])
    of_errors = -(25**2) * np.diff(np.eye(31), axis=0)
    of_steps = 400**2 / 2 * 0.1**2 + 2 * 700 * 0.1 * np.eye(30) + of_errors @ of_errors.T / 25**2
    exact = of_errors.T @ np.linalg.solve(of_steps, steps.increments)
    assert FAMILY.decode(p, steps).shifts == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize("axes", [1, 2, 3])
def test_the_mean_length_of_a_normal_vector(axes):
    draws = np.random.default_rng(0).normal(size=(400_000, axes))
    for centre in (0.0, 1.5, 39.0, 41.0):
        expected = np.linalg.norm(2 * draws + 2 * centre * np.eye(axes)[0], axis=1).mean()
        assert mean_length(np.array(2 * centre), np.array(2.0), axes) == pytest.approx(
            expected, abs=0.01
        )


@pytest.mark.parametrize("family", [FAMILY, PerState()], ids=lambda family: family.name)
def test_tracks_that_were_recorded_differently_are_as_they_would_be_alone(family):
    counts, shortest = [9, 4, 12, 6, 7], [2, 5, 5, 3, 2]
    exposure = [0.1, 0.03, 0.03, 0.0, 0.1] if family is FAMILY else [0.05] * 5
    model = (
        MOTOR
        | ENDS
        | ({} if family is FAMILY else {"spreads": np.zeros((0, 0)), "turning": np.zeros((0, 0))})
    )
    stated = exposure if family is FAMILY else exposure[0]
    p, steps, _ = simulated(model, 1, counts, exposure=stated, shortest=shortest)
    alone = [
        steps_of(
            own, 0.1, [], [0, len(own)], frames=0.1, exposure=exposure[k], shortest=shortest[k]
        )
        for k, own in enumerate(np.split(steps.increments, steps.offsets[1:-1]))
    ]
    (logp, slope), each = family.gradient(p, steps), [family.gradient(p, own) for own in alone]
    assert logp == pytest.approx([own[0][0] for own in each])
    for name, total in slope._asdict().items():
        assert total == pytest.approx(
            sum(getattr(own[1], name) for own in each), rel=1e-6, abs=1e-9
        )
    chances = np.vstack([family.decode(p, own).chances for own in alone])
    assert family.decode(p, steps).chances == pytest.approx(chances, abs=1e-9)


def test_a_note_beyond_its_row_is_an_error():
    row = {}
    note = noting(row, 2)
    assert (note(5.0), note(7.0)) == (5, 7)
    with pytest.raises(IndexError, match="more notes than the 2"):
        note(9.0)
    assert row == {0: 5, 1: 7}
