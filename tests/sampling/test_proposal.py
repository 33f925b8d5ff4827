import numpy as np
import pytest
from scipy import special

from vjinfer.sampling._laplace import _Batch, _Weighted
from vjinfer.sampling._proposal import Axes, Proposal

SHAPE, SKEWED = 1.5, 8


def log_density(x):
    """The logs of gamma variables, and last a normal whose sign means nothing."""
    return (SHAPE * x[:, :-1] - np.exp(x[:, :-1])).sum(axis=1) + np.logaddexp(
        -((x[:, -1] - 1) ** 2) / 2, -((x[:, -1] + 1) ** 2) / 2
    )


def test_weighted_draws_of_refitted_proposals_give_known_moments():
    rng, centre = np.random.default_rng(0), np.append(np.full(SKEWED, np.log(SHAPE)), 1.0)
    root = np.diag(np.append(np.full(SKEWED, SHAPE**-0.5), 1.0))
    proposal, batches = Proposal.on(Axes.scanned(centre, root, np.array([SKEWED]), log_density)), []
    for count in (300, 300, 9000):
        x = proposal.draw(count, rng)
        batches.append(_Batch(proposal, x, log_density(x)))
        drawn = _Weighted.of(batches)
        weights, k = drawn.smoothed()
        proposal = proposal.refitted(drawn.images, weights)
    logs, mean = drawn.x[:, :-1], special.digamma(SHAPE)
    assert weights @ logs == pytest.approx(np.full(SKEWED, mean), abs=0.04)
    assert np.mean(weights @ (logs - mean) ** 2) == pytest.approx(
        special.polygamma(1, SHAPE), rel=0.03
    )
    assert weights @ drawn.x[:, -1] ** 2 == pytest.approx(2, rel=0.05)
    assert k < 0.5
    assert 1 / np.sum(weights**2) > 0.5 * len(weights)
