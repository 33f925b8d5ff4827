"""Conditions as levels of one quantity."""

import pandas as pd
import pytest

import vjinfer as vj
from vjinfer.tracks._levels import levels_of


@pytest.mark.parametrize(
    ("names", "values", "unit"),
    [
        (["1 mM", "10uM", "0", "25 µM"], [0, 10, 25, 1000], "µM"),
        (["ATP_1mM", "ATP_0.5mM", "atp 50 uM"], [0.05, 0.5, 1], "mM"),
        (["2 pN", "-1.5pN", "0,5 pN"], [-1.5, 0.5, 2], "pN"),
        (["100 mM KCl", "25 mM KCl"], [25, 100], "mM"),
        (["100", "20", "3"], [3, 20, 100], ""),
        (["ATP-10uM", "ATP-5uM"], [5, 10], "µM"),
    ],
)
def test_names_that_state_levels(names, values, unit):
    found = levels_of(names)
    assert (list(found.values.values()), found.unit) == (values, unit)


@pytest.mark.parametrize(
    "names",
    [["K560", "K401"], ["day1", "day2"], ["10uM ATP", "10uM ADP"], ["1mM", "2pN"], ["10uM", "wt"],
     ["1,000 uM", "10 uM"], ["10", "1mM"], ["10uM"], ["10 min", "20 min x"]],
    ids=str,
)  # fmt: skip
def test_names_that_do_not(names):
    assert levels_of(names) is None


def test_a_mapping_gives_the_levels_of_some_conditions():
    names = ["high", "low", "control"]
    assert levels_of(names, {"high": "1mM", "low": "10 uM"}) == ({"low": 10, "high": 1000}, "µM")
    assert levels_of(names, {"high": 2.5, "low": 1e-5}) == ({"low": 1e-5, "high": 2.5}, "")
    for given, words in (({"hi": 1}, "Did you mean 'high'"), ({"low": "some"}, "give a number")):
        with pytest.raises(ValueError, match=words):
            levels_of(names, given)


@pytest.mark.parametrize(
    ("kinds", "names"),
    [
        (["a", "b"] * 2, ["10 uM", "50 uM"]),
        (list("aabb"), ["a 10 uM", "a 50 uM", "b 10 uM", "b 50 uM"]),
    ],
)
def test_a_column_gives_the_levels_and_pools_no_conditions(kinds, names):
    each = pd.DataFrame({"track": range(4), "ATP (uM)": [10, 50] * 2, "condition": kinds})
    table = each.merge(pd.DataFrame({"time (s)": [0, 0.1, 0.2], "x (nm)": [0, 9, 30]}), "cross")
    tracks = vj.read_tracks(
        table.assign(**{"x (nm)": table.index**1.5}), columns={"level": "ATP (uM)"}
    )
    assert sorted(set(tracks.conditions)) == names
