"""The sandwich, on the mean of normal data, for which Student and Welch give the answers."""

import numpy as np
import pytest
from scipy import stats

from vjinfer.posterior._sandwich import Sandwich, Scatter, Units, equivalent_sd
from vjinfer.workflow.analysis._intervals import Drawn, by_replicate, widened, widened_ratio

ENDS, DRAWS = [0.025, 0.975], 20_000


def posterior(values, sd, rng):
    """Of their mean, under a model that takes their sd to be this."""
    draws = rng.normal(values.mean(), sd / np.sqrt(len(values)), DRAWS)
    return draws, stats.norm.logpdf(values, draws[:, None], sd)


def units_of(scores):
    """Of one step each."""
    return Units(scores, np.full(scores.shape[1], 1 / scores.shape[1]))


def positive(draws, *each):
    """A number whose log was drawn. Each condition's units are given by their scores."""
    units = list(map(units_of, each))
    return Drawn(np.exp(draws), Sandwich(units, units), [1.0])


@pytest.mark.parametrize("count", [3, 12, 80])
def test_a_model_that_is_too_sure_gets_students_interval(count):
    rng = np.random.default_rng(count)
    values = rng.normal(0, 1, count)
    wide = widened(positive(*posterior(values, 0.2, rng)), is_share=False)
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    assert np.log(np.quantile(wide, ENDS)) == pytest.approx(expected, abs=0.03 * np.ptp(expected))


def test_an_interval_is_never_narrowed():
    rng = np.random.default_rng(0)
    number = positive(*posterior(rng.normal(0, 1, 30), 3.0, rng))
    assert widened(number, is_share=False) == pytest.approx(number.draws)


def test_replicates_count_as_single_units():
    rng, labels = np.random.default_rng(1), np.repeat(np.arange(4), 25)
    values = rng.normal(0, 1, 4)[labels] + rng.normal(0, 0.3, 100)
    draws, scores = posterior(values, 0.3, rng)
    units = units_of(scores).merged(labels)
    sd = equivalent_sd([Scatter.of(units.moves(draws), units.shares)])
    expected = stats.ttest_1samp(values.reshape(4, 25).mean(axis=1), 0).confidence_interval()
    assert 2 * 1.96 * sd == pytest.approx(np.ptp(expected), rel=0.03)


@pytest.mark.parametrize("is_one_fit", [True, False])
def test_a_ratio_gets_welchs_interval(is_one_fit):
    rng = np.random.default_rng(2)
    values = rng.normal(0, 1, 4), rng.normal(1, 0.6, 7)
    (one, own), (other, others) = (posterior(x, 0.2, rng) for x in values)
    number, base = positive(one, own), positive(other, others)
    if is_one_fit:
        number = positive(one, own, others)
        base = number._replace(draws=base.draws)
    expected = stats.ttest_ind(*values, equal_var=False).confidence_interval()
    found = np.log(np.quantile(widened_ratio(number, base), ENDS))
    assert found == pytest.approx(expected, abs=0.03 * np.ptp(expected))


def test_a_rival_is_within_the_interval_and_a_share_within_its_bounds():
    rng = np.random.default_rng(3)
    number = positive(*posterior(np.log(0.8) + np.zeros(20), 0.02, rng))
    wide = widened(number._replace(models=[0.8, 0.4]), is_share=True)
    assert np.median(wide) == pytest.approx(np.median(number.draws), rel=1e-4)
    assert np.quantile(wide, 0.025) < 0.4
    assert wide.max() == pytest.approx(number.draws.max())


def test_each_replicate_is_placed_at_its_own_mean():
    rng, labels = np.random.default_rng(5), np.repeat([0, 1, 2], [10, 30, 60])
    values = np.array([0.5, -0.2, 0.1])[labels] + rng.normal(0, 0.3, 100)
    draws, scores = posterior(values, 0.3, rng)
    units = units_of(scores).merged(labels)
    number = Drawn(np.exp(draws), Sandwich([units], [units], {"": (list("abc"), units)}), [1.0])
    found = np.log([x.value for x in by_replicate(number, "", is_share=False).values()])
    assert found == pytest.approx([values[labels == k].mean() for k in range(3)], abs=0.02)
