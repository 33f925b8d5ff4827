"""Simulated landing, detachment, classes and blur, against a stepping motor and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import vjinfer as vj
from case_studies.motors import Assay
from tests import oracles
from vjinfer.likelihood import _evaluate as likelihood

ASSAY = vj.Process.example("assay")


def features(positions):
    """Duration, distance, the first and last steps, and the roughness."""
    return np.array(
        [
            [len(y), y[-1] - y[0], y[1] - y[0], y[-1] - y[-2], np.diff(y[:3], 2)[0]]
            for y in positions
        ]
    )


def test_the_simulator_agrees_with_a_stepping_motor():
    motor = Assay(speed_spread=0, stuck=0.1, bleaching=0.2, frames=40)
    stuck = {"static": {"fraction": 0.1, "detachment_rate": 0.1}}
    tracks = replace(ASSAY, bleaching=0.2, classes=stuck).simulate(6000, 39, 0.1, seed=1)
    seen = motor.record(6000, np.random.default_rng(1), landing=False)
    ours = features(np.split(tracks._positions, tracks._starts[1:-1]))
    for a, b in zip(ours.T, features(seen.positions).T, strict=True):
        assert stats.ks_2samp(a, b).pvalue > 1e-3
    assert np.mean(tracks.censored) == pytest.approx(np.mean(seen.censored), abs=0.02)
    assert (ours[:, 0].min(), set(ours[list(tracks.censored), 0])) == (5, {40})
    assert ASSAY.processivity == pytest.approx(motor.processivity)


@pytest.mark.parametrize("seed", range(3))
def test_the_score_of_simulated_tracks_is_zero(seed):
    """So the simulator and the likelihood describe one law, whatever the network."""
    rng, classes = (
        np.random.default_rng(seed),
        {"static": {"fraction": 0.2, "detachment_rate": 0.5}},
    )
    process = replace(
        oracles.random_process(seed, 3, True), start=rng.dirichlet(np.ones(3) * 3), shortest=3,
        detachment_rates=rng.lognormal(0, 1, 3), classes=classes, bleaching=0.1,
    )  # fmt: skip
    steps = process._steps(process.simulate(4000, 6, 0.3, rng))._replace(groups=np.arange(4000))
    p = likelihood.for_each(process._parameters, steps.groups)
    slope = likelihood.gradient(p, steps, likelihood.options(None, "correlated"))[1]
    scores = np.hstack(
        [slope.off_rates, slope.rates, slope.start, slope.class_fractions, slope.class_off_rates]
    )
    assert abs(stats.ttest_1samp(scores, 0).statistic).max() < 4


def test_attachment_time_and_processivity_are_means_over_motors():
    process = replace(ASSAY, classes=None, exposure=0, sigma=0, shortest=1)
    tracks, truth = process.simulate(4000, 10**6, 0.01, seed=1, return_truth=True)
    last = truth.frames.groupby("track", observed=True).last()
    assert last["time"].mean() == pytest.approx(process.attachment_time, rel=0.05)
    assert last["position"].mean() == pytest.approx(process.processivity, rel=0.05)
    assert set(truth.path.groupby("track", observed=True)["state"].first()) == {"run"}
    assert not any(tracks.censored)
    assert replace(process, bleaching=1).processivity == process.processivity
    assert vj.Process.example("kinesin").attachment_time == np.inf


@pytest.mark.parametrize("exposure", [0.04, 0.1])
def test_blurred_diffusion_has_the_known_moments(exposure):
    process = vj.Process([0], [0], [[0]], sigma=10, diffusion=20000, exposure=exposure)
    steps = process.simulate(1, 200_000, 0.1, seed=1)._increments
    assert steps.var() == pytest.approx(4000 * (1 - exposure / 0.3) + 200, rel=0.015)
    assert np.mean(steps[1:] * steps[:-1]) == pytest.approx(20000 * exposure / 3 - 100, abs=30)


def test_the_first_increment_has_a_density():
    z = np.arange(-400, 500, 5.0)
    assert np.exp(ASSAY.increment_logpdf(z, 0.1)).sum() * 5 == pytest.approx(1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"start": "rnu"}, "Did you mean 'run'"),
        ({"start": [0.5, 0.6]}, "sums to 1.1"),
        ({"detachment_rates": [1]}, "give shape"),
        ({"detachment_rates": None, "classes": None}, "shortest corrects.*detachment_rates"),
        ({"bleaching": -1}, "bleaching is -1"),
        ({"classes": ["static"]}, "must be a mapping"),
        ({"classes": {"stuck": {}}}, "Unknown class"),
        ({"classes": {"diffusive": {"fraction": 0.1}}}, "fraction, diffusion, detachment_rate"),
        ({"classes": {"static": {"fraction": 2, "detachment_rate": 1}}}, "within 1"),
        ({"states": ["static", "b"], "start": "b"}, "rename the state"),
        ({"exposure": 100}, "only 0.1 s apart"),
        ({"shortest": 30}, "n_steps is 20.*at least 29"),
    ],
)
def test_bad_input_names_its_cause(changes, message):
    with pytest.raises(ValueError, match=message):
        replace(ASSAY, **changes).simulate(2, 20, 0.1)
