"""Replicates and censoring: from arrays, columns, files and the movie's last frame."""

import numpy as np
import pandas as pd
import pytest

import vjinfer as vj
from vjinfer.tracks._tracks import arrays_of


def table(*spans, **columns):
    """A track for each (first, last) frame, and for each column one value a track."""
    rows = [
        {
            "track": k,
            "frame": frame,
            "position": 3.0 * frame,
            **{name: x[k] for name, x in columns.items()},
        }
        for k, (first, last) in enumerate(spans)
        for frame in range(first, last + 1)
    ]
    return pd.DataFrame(rows)


def read(source, **options):
    return vj.read_tracks(source, dt=0.1, **options)


@pytest.mark.parametrize(
    ("spans", "censored"),
    [
        ([(0, 4), (2, 9), (7, 9)], (False, True, True)),
        ([(0, 4), (2, 9), (3, 8)], (False, True, False)),
        ([(0, 4), (0, 9), (0, 8)], (False, False, False)),  # each on its own clock
        ([(0, 4), (0, 9), (0, 9)], (False, True, True)),
    ],
)
def test_the_last_frame_censors(spans, censored):
    tracks = read(table(*spans))
    assert tracks.censored == censored
    assert list(tracks.to_dataframe()) == ["track", "time", "position"]
    assert not any(read(table(*spans), columns={"censored": None}).censored)


def test_spots_that_are_left_out_still_show_that_the_movie_went_on():
    with pytest.warns(UserWarning, match="one-point"):
        assert read(table((0, 4), (2, 9), (12, 12))).censored == (False, False)


def test_each_movie_has_its_own_end():
    short, long = table((0, 4), (1, 6), (2, 6)), table((0, 6), (3, 20))
    assert read([short, long]).censored == (False, True, True, False, True)
    both = pd.concat([short.assign(replicate="a"), long.assign(replicate="b")])
    tracks = read(both)
    assert tracks.censored == (False, True, True, False, True)
    assert (tracks.names[-1], tracks.replicates) == ("b:1", tuple("aaabb"))


def test_a_piece_before_a_long_gap_is_censored():
    gappy = table((0, 9), (3, 20)).query("not (track == 0 and 3 < frame < 8)")
    with pytest.warns(UserWarning, match="Split"):
        assert read(gappy, max_gap=2).censored == (True, False, True)


@pytest.mark.parametrize(
    "words", [(True, False), (1, 0), ("Yes", "no"), ("TRUE", ""), (1.0, np.nan)]
)
def test_a_column_adds_to_the_last_frame(words, tmp_path):
    marked = table((0, 4), (2, 9), (1, 6), cut=[*words, words[1]], cell=[7, 8, 8])
    marked.to_csv(tmp_path / "a.csv", index=False)
    tracks = read(tmp_path / "a.csv", columns={"censored": "cut", "replicate": "cell"})
    for own in (tracks, vj.read_tracks(tracks.to_dataframe())):
        assert (own.censored, own.replicates) == ((True, True, False), ("7", "8", "8"))
    assert (tracks[2].censored, tracks[2].replicates) == ((False,), ("8",))
    assert "last frame censors 1 more" in " ".join(tracks.notes)


def test_an_unusable_column_stops_the_reading_only_if_it_was_asked_for():
    odd = table((0, 4), (2, 9), censored=["left", "no"], replicate=["a", ""])
    with pytest.warns(UserWarning, match="Ignored the column"):
        tracks = read(odd)
    assert (tracks.censored, tracks.replicates) == ((False, True), None)
    with pytest.raises(ValueError, match="row 1 has 'left' for censored; write true or false"):
        read(odd, columns={"censored": "censored"})
    with pytest.raises(ValueError, match="no valid replicate"):
        read(odd, columns={"replicate": "replicate", "censored": None})


def test_files_as_replicates():
    files = [table((0, 4)).assign(position=lambda own, k=k: k * own["position"]) for k in (1, 2, 3)]
    assert read(files, replicates=["mon", "mon", "tue"]).replicates == ("mon", "mon", "tue")
    assert len(set(read(files, replicates="file").replicates)) == 3
    with pytest.raises(ValueError, match="replicates needs one label for each file"):
        read(files, replicates="day")


def test_from_arrays():
    y = [np.arange(3.0), np.arange(5.0)]
    assert vj.Tracks.from_arrays(y, 0.1).censored is None
    assert vj.Tracks.from_arrays(y, times=[y[0] + 9, y[1]]).censored == (True, False)
    assert vj.Tracks.from_arrays(y, 0.1, censored=np.array([0, 1])).censored == (False, True)
    for censored, message in ((True, "one entry for each"), (["no", "yes"], "True or False")):
        with pytest.raises(ValueError, match=message):
            vj.Tracks.from_arrays(y, 0.1, censored=censored)


def test_a_slower_movie_is_told_from_missed_frames():
    times = [0.1 * np.arange(20), 0.2 * np.arange(6), [0, 0.2, 0.3, 0.6], [0, 0.2], [0, 0.15]]
    tracks = vj.Tracks.from_arrays([np.zeros(len(t)) for t in times], times=times)
    np.testing.assert_allclose(arrays_of(tracks).frames, [0.1, 0.2, 0.1, 0.1, 0.15])


def test_spaces_in_a_label_make_no_new_replicate():
    assert (
        read(table((0, 4), (2, 9), replicate=["day\xa01", "day  1"])).replicates == ("day 1",) * 2
    )
