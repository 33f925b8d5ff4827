"""The integrator of tracks' effects, against closed forms."""

import numpy as np
import pytest
from scipy import special

from vjinfer.sampling._integration import integrated, located, scanned


@pytest.mark.parametrize("kinds", [1, 2, 3])
def test_gaussians_of_any_width_and_place(kinds):
    rng, spreads = np.random.default_rng(kinds), np.linspace(0.3, 1, kinds)
    mean = rng.normal(0, spreads, (30, kinds))
    sd = spreads * rng.uniform(0.02, 0.7, mean.shape)
    covariance = (0.7 * np.eye(kinds) + 0.3) * sd[:, :, None] * sd[:, None, :]

    def joint(x):
        return -0.5 * np.einsum("ti,tij,tj->t", x - mean, np.linalg.inv(covariance), x - mean)

    rough = integrated(
        joint, located(joint, scanned(joint, np.tile(spreads, (30, 1))), spreads), 5
    )[1]
    totals, moments = integrated(joint, rough, 5)
    np.testing.assert_allclose(totals, np.linalg.slogdet(2 * np.pi * covariance)[1] / 2, atol=1e-3)
    np.testing.assert_allclose((moments.mean - mean) / sd, 0, atol=0.01)
    np.testing.assert_allclose(moments.variance(), sd**2, rtol=0.02)


def test_a_skewed_density_and_one_that_is_nowhere():
    shapes = np.array([3.0, 20.0, np.nan])

    def joint(x):
        return shapes * x[:, 0] - shapes * np.exp(x[:, 0])

    spreads = np.ones(1)
    totals, moments = integrated(joint, located(joint, scanned(joint, np.ones((3, 1))), spreads), 9)
    exact = special.gammaln(shapes) - shapes * np.log(shapes)
    np.testing.assert_allclose(totals[:2], exact[:2], atol=2e-3)
    np.testing.assert_allclose(
        moments.mean[:2, 0], (special.digamma(shapes) - np.log(shapes))[:2], atol=5e-3
    )
    assert totals[2] == -np.inf
