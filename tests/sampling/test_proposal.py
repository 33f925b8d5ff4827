import numpy as np
import pytest
from scipy import integrate, special

from vjinfer.sampling._bends import Bends, matching_gaussian
from vjinfer.sampling._laplace import _Batch, _matched, _Weighted
from vjinfer.sampling._proposal import Proposal

SHAPE, SKEWED = 1.5, 8
BENT = Bends(*np.array([[0.3, -2.0], [0.5, 4.0], [0.7, -0.4], [0.6, 1.5]]))


def batch(proposal, count, rng):
    """Of the logs of gamma variables, and last a normal whose sign means nothing."""
    x = proposal.draw(count, rng)
    logs, last = x[:, :-1], x[:, -1]
    logp = (SHAPE * logs - np.exp(logs)).sum(axis=1) - last**2 / 2 + np.logaddexp(last, -last)
    gradient = np.column_stack([SHAPE - np.exp(logs), np.tanh(last) - last])
    return _Batch(proposal, x, logp, np.zeros((count, 0)), gradient)


def test_weighted_draws_of_bent_proposals_give_known_moments():
    rng, centre = np.random.default_rng(0), np.append(np.full(SKEWED, np.log(SHAPE)), 1.0)
    root = np.diag(np.append(np.full(SKEWED, SHAPE**-0.5), 1.0))
    proposal = first = Proposal.around(centre, root, np.array([SKEWED]))
    batches = []
    for _ in range(3):
        batches.append(batch(proposal, 80, rng))
        proposal = _matched(first, batches)
    drawn = _Weighted.of(batches)
    for count in (600, 9000):
        batches.append(batch(proposal, count, rng))
        drawn = _Weighted.of(batches, drawn.log_mixture)
        np.testing.assert_allclose(drawn.log_mixture, _Weighted.of(batches).log_mixture)
        weights, k = drawn.smoothed()
        proposal = proposal.refitted(drawn.images, weights, k)
    x, mean = drawn.joined("x"), special.digamma(SHAPE)
    logs = x[:, :-1]
    assert weights @ logs == pytest.approx(np.full(SKEWED, mean), abs=0.04)
    assert np.mean(weights @ (logs - mean) ** 2) == pytest.approx(
        special.polygamma(1, SHAPE), rel=0.03
    )
    assert weights @ x[:, -1] ** 2 == pytest.approx(2, rel=0.05)
    assert k < 0.5
    assert 1 / np.sum(weights**2) > 0.5 * len(weights)


def test_a_bend_is_undone_and_keeps_the_mass():
    x = np.linspace(-12, 12, 20_001)[:, None] * np.array([8, 2])
    u, log_slope = BENT.to_u(x)
    np.testing.assert_allclose(BENT.to_x(u), x, atol=1e-9)
    mass = integrate.trapezoid(np.exp(log_slope - u**2 / 2), x, axis=0)
    np.testing.assert_allclose(mass, np.sqrt(2 * np.pi), rtol=1e-4)


def test_a_gradient_passes_through_a_bend():
    def bent_density(u):
        return -(BENT.to_x(u) ** 2) / 2 - BENT.to_u(BENT.to_x(u))[1]

    x = np.random.default_rng(0).normal(size=(5, 2))
    u, gradient = BENT.with_gradient(x, -x)
    rise = bent_density(u + 1e-6) - bent_density(u - 1e-6)
    np.testing.assert_allclose(gradient, rise / 2e-6, rtol=1e-5)


def test_gradients_at_any_few_points_give_a_gaussian_exactly():
    rng = np.random.default_rng(0)
    mean, root, x = rng.normal(size=4), rng.normal(size=(4, 4)), rng.uniform(5, 6, (9, 4))
    gradient = np.linalg.solve(root @ root.T, (mean - x).T).T
    found = matching_gaussian(x, gradient, rng.dirichlet(np.ones(9)))
    np.testing.assert_allclose(found[0], mean, atol=1e-6)
    np.testing.assert_allclose(found[1], root @ root.T, atol=1e-6)
