"""The search for a mode, on densities whose modes are known."""

import numpy as np

from vjinfer.sampling._start import _best_of_each_condition
from vjinfer.sampling._target import Coordinates


class TwoConditions:
    """One coordinate is shared, each condition has one of its own, and each track has an effect."""

    coordinates = Coordinates(3, 1, 4)
    conditions = np.array([0, 1, 0, 1])

    def by_track(self, x):
        parts = -(x[0] ** 2) / 100 - (x[1 + self.conditions] - 5) ** 2 - x[3:] ** 2 / 100
        return parts.sum(), parts


def test_each_condition_takes_its_coordinates_from_the_start_that_suits_it():
    points = [np.array([1.0, 5, -5, 1, 1, 1, 1]), np.array([2.0, -6, 5, 2, 2, 2, 2])]
    crossed = _best_of_each_condition(TwoConditions(), points, TwoConditions.conditions)
    assert crossed.tolist() == [1, 5, 5, 1, 2, 1, 2]
