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


def test_thinning_counts_missed_frames_and_keeps_every_track():
    first = np.arange(10.0)
    first[[1, 6]] = np.nan
    tracks = vj.Tracks.from_arrays(
        [first, [5.0, 6.0]], 0.1, errors=[np.arange(10.0), [1, 2]], conditions=["a", "b"]
    )
    thinned = tracks.thin(3)
    table = thinned.to_dataframe()
    assert table["position"].tolist() == [0, 3, 9, 5]
    assert table["error"].tolist() == [0, 3, 9, 1]
    assert table["time"].tolist() == pytest.approx([0, 0.3, 0.9, 0])
    assert (thinned.dt, thinned.conditions) == (0.3, ("a", "b"))
    assert "keeps 4 of 10 points" in thinned.notes[-1]
    assert tracks.thin(1) is tracks


def test_each_track_is_thinned_by_its_own_frames():
    times = [np.arange(9) * 0.1, np.arange(9) * 0.1, 5 + np.arange(9) * 0.25]
    thinned = vj.Tracks.from_arrays([np.arange(9.0)] * 3, times=times).thin(4)
    assert thinned.to_dataframe()["position"].tolist() == [0, 4, 8] * 3


@pytest.mark.parametrize("every", [0, -1, 2.5, True, "4"])
def test_thinning_takes_a_whole_number(every):
    with pytest.raises(ValueError, match="whole number"):
        vj.Tracks.from_arrays([[0.0, 1.0]], 0.1).thin(every)
