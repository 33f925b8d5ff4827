import numpy as np
import pytest

import vjinfer as vj
from vjinfer.tracks._statistics import noise_estimate


def test_nan_is_a_missed_frame():
    tracks = vj.Tracks.from_arrays([[np.nan, 1, np.nan, 3], [5, 6]], dt=0.5)
    table = tracks.to_dataframe()
    assert list(table) == ["track", "time", "position"]
    assert table.to_numpy().tolist() == [["0", 0.5, 1], ["0", 1.5, 3], ["1", 0, 5], ["1", 0.5, 6]]
    assert tracks[1].names == ("1",)
    assert vj.read_tracks(table).to_dataframe().equals(table)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"positions": [[0, 1]]}, "Give either dt"),
        ({"positions": [[0, 1]], "dt": -1}, "dt is -1"),
        ({"positions": [0, 1], "dt": 1}, "list of 1-D arrays"),
        ({"positions": [], "dt": 1}, "no tracks"),
        ({"positions": [[np.nan]], "dt": 1}, "no positions"),
        ({"positions": [[0, np.inf]], "dt": 1}, "infinite"),
        ({"positions": [[0, 1, 2]], "times": [[0, 2, 1]]}, "do not increase"),
        ({"positions": [[0, 1, 2, 3]], "times": [[0, 1, 2, 1e5]]}, "gap of over 10,000"),
        ({"positions": [[0, 1]] * 2, "dt": 1, "names": "aa"}, "Two tracks are named"),
    ],
)
def test_bad_arrays_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        vj.Tracks.from_arrays(**arguments)


def test_grouping_keeps_the_order_of_the_tracks():
    table = vj.Tracks.from_arrays([[k, k] for k in range(12)], dt=1).to_dataframe()
    assert list(table.groupby("track")["position"].first()) == list(range(12))


def test_noise_estimate():
    tracks = vj.Process([500], [0], [[0]], 20).simulate(10, 500, 0.1, seed=1)
    assert noise_estimate(tracks) == pytest.approx(20, rel=0.06)
