"""The integrator of tracks' effects, against closed forms."""

import itertools

import numpy as np
import pytest
from scipy import special

from vjinfer.sampling._integration import Effects, integrated, located, on_nodes, scanned
from vjinfer.sampling._nodes import Scan


@pytest.mark.parametrize("kinds", [1, 2, 3])
def test_gaussians_of_any_width_and_place(kinds):
    rng, spreads = np.random.default_rng(kinds), np.linspace(0.3, 1, kinds)
    mean = rng.normal(0, spreads, (30, kinds))
    sd = spreads * rng.uniform(0.02, 0.7, mean.shape)
    covariance = (0.7 * np.eye(kinds) + 0.3) * sd[:, :, None] * sd[:, None, :]

    def joint(x):
        return -0.5 * np.einsum("ti,tij,tj->t", x - mean, np.linalg.inv(covariance), x - mean)

    rough = integrated(joint, located(joint, scanned(joint, spreads, 30), spreads), 5)[1]
    totals, moments = integrated(joint, rough, 5)
    np.testing.assert_allclose(totals, np.linalg.slogdet(2 * np.pi * covariance)[1] / 2, atol=1e-3)
    np.testing.assert_allclose((moments.mean - mean) / sd, 0, atol=0.01)
    np.testing.assert_allclose(moments.variance(), sd**2, rtol=0.02)


def test_a_skewed_density_and_one_that_is_nowhere():
    shapes = np.array([3.0, 20.0, np.nan])

    def joint(x):
        return shapes * x[:, 0] - shapes * np.exp(x[:, 0])

    spreads = np.ones(1)
    totals, moments = integrated(joint, located(joint, scanned(joint, spreads, 3), spreads), 9)
    exact = special.gammaln(shapes) - shapes * np.log(shapes)
    np.testing.assert_allclose(totals[:2], exact[:2], atol=2e-3)
    np.testing.assert_allclose(
        moments.mean[:2, 0], (special.digamma(shapes) - np.log(shapes))[:2], atol=5e-3
    )
    assert totals[2] == -np.inf


def two_peaks(shift):
    """The second kind has a peak on either side, and the first is centred elsewhere at each."""
    odds = np.array([0.02, 0.5, 3.0])

    def joint(x):
        last = np.logaddexp(-2 * x[:, 1] ** 2, np.log(odds) - 2 * (x[:, 1] + 2) ** 2)
        return last + shift * x[:, 1] - 8 * (x[:, 0] - 0.3 * x[:, 1] - shift / 4) ** 2

    return joint


@pytest.mark.parametrize("shift", [0.0, -0.4, 0.5])
def test_ten_nodes_follow_a_density_with_two_peaks_as_it_changes(shift):
    near = Effects(np.zeros((3, 2)), np.tile(np.diag([0.25, 0.5]), (3, 1, 1)))
    nodes = Scan(two_peaks(0.0), near).nodes(5, 2)
    totals, moments = on_nodes(two_peaks(shift), near, nodes)
    grid = np.array(list(itertools.product(np.arange(-6, 4, 0.1), repeat=2)))
    heights = np.array([two_peaks(shift)(np.tile(x, (3, 1))) for x in grid])
    assert len(nodes.places) == 10
    assert totals == pytest.approx(special.logsumexp(heights, axis=0) + np.log(0.01), abs=0.02)
    assert moments.mean == pytest.approx(special.softmax(heights, axis=0).T @ grid, abs=0.03)


def test_nodes_for_one_kind_and_for_a_track_without_a_density():
    shapes = np.array([3.0, 20.0, np.nan])

    def joint(x):
        return shapes * x[:, 0] - np.exp(x[:, 0])

    near = Effects(
        np.log([[3.0], [20.0], [1.0]]), np.array([3.0, 20.0, 1.0])[:, None, None] ** -0.5
    )
    totals, moments = on_nodes(joint, near, Scan(joint, near).nodes(3, 2))
    assert totals[:2] == pytest.approx(special.gammaln(shapes[:2]), abs=1e-3)
    assert moments.variance()[:2, 0] == pytest.approx(special.polygamma(1, shapes[:2]), rel=0.01)
    assert totals[2] == -np.inf
