from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from vjinfer.sampling._gaussian import gaussian_at
from vjinfer.sampling._target import Coordinates


class Arrowhead:
    """A Gaussian in which tracks are independent given the population. Counts its gradients."""

    def __init__(self, coordinates):
        self.coordinates, self.calls, rng = coordinates, 0, np.random.default_rng(0)
        count, kinds, tracks = coordinates
        self.precision = 400 * np.eye(coordinates.size)
        for track in range(max(tracks, 1)):
            own = np.r_[:count, count + track + tracks * np.arange(kinds)]
            factor = 30 * rng.normal(size=(len(own), len(own)))
            self.precision[np.ix_(own, own)] += factor @ factor.T

    def __call__(self, x):
        self.calls += 1
        return -0.5 * x @ self.precision @ x, -self.precision @ x


@pytest.mark.parametrize(("kinds", "tracks"), [(0, 0), (1, 450), (2, 30), (3, 4)])
def test_an_arrowhead_is_whitened_in_a_few_gradients(kinds, tracks):
    density = Arrowhead(Coordinates(5, kinds, tracks))
    size = density.coordinates.size
    with ThreadPoolExecutor(1) as pool:
        found = gaussian_at(density, np.zeros(size), pool)
    assert density.calls == 4 * (5 + kinds)
    root = np.array([found.stretch(z) for z in np.eye(size)]).T
    np.testing.assert_allclose(root.T @ density.precision @ root, np.eye(size), atol=1e-3)
    np.testing.assert_allclose([found.pull_back(z) for z in np.eye(size)], root, atol=1e-12)
    np.testing.assert_allclose(found.sd(), np.linalg.norm(root, axis=1))
