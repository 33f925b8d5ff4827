"""Filaments and drift before any fit, as they are found and as they are given, on simulated movies."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import roifile

import vjinfer as vj
from case_studies.field import Field, steady
from vjinfer.checks._findings import Kind, kinds_of
from vjinfer.tracks._filaments import Field as Placed
from vjinfer.tracks._filaments import traced
from vjinfer.tracks._tracks import movies_of
from vjinfer.workflow.search._filaments import on_filaments
from vjinfer.workflow.search._prepared import Prepared
from vjinfer.workflow.search._stage import on_a_still_stage

pytestmark = pytest.mark.filterwarnings("ignore:.*far from straight")
USUAL = Field(filaments=6, landing_rate=0.05)
STUCK = Field(filaments=1, stuck=4, frames=80, landing_rate=0.2)


def placed(tracks, filaments=None):
    return on_filaments(Prepared(tracks, {"shortest": 5}), filaments, may_turn=True)


def mislabelled(movie, tracks, data):
    """The share of the tracks whose censoring is not the truth."""
    truth = (movie.truths["reached"] | np.array(tracks.censored))[list(map(int, data.tracks.names))]
    return np.mean(truth != data.tracks.censored)


def lines_of(movie):
    return [x.at(np.linspace(0, x.length, 6)) for x in movie.filaments]


def per_length(data):
    """Landings that were kept, for each µm and s."""
    return (
        1000
        * sum(len(x.names) for x in data.watched)
        / sum(x.length * x.duration for x in data.watched)
    )


@pytest.fixture(scope="module")
def sparse():
    """Too few land on a filament to show its end."""
    movie = replace(USUAL, filaments=20, landing_rate=0.006).film(1)
    return movie, vj.read_tracks(movie.table)


@pytest.mark.parametrize(
    "changes", [{}, {"least_radius": 4000}, {"waiting": 3}, {"stuck": 5}], ids=str
)
def test_tracks_trace_their_filaments_and_those_that_reach_an_end_are_censored(changes):
    movie = replace(USUAL, **changes).film(2)
    data = placed(tracks := vj.read_tracks(movie.table))
    (seen,) = data.fields.values()
    truths = [movie.truths["filament"][x.members] for x in traced(Placed.of(tracks))]
    assert len(seen.lines) == len(truths)
    assert sorted(x.mode()[0] for x in truths) == list(range(6))
    assert (
        sum((x == x.mode()[0]).sum() for x in truths) > 0.97 * (movie.truths["filament"] >= 0).sum()
    )
    assert len(seen.ends) == 6
    assert mislabelled(movie, tracks, data) < 0.04
    assert not data.doubts


def test_a_motor_that_waits_at_the_end_is_cut_where_it_arrives():
    movie = replace(USUAL, waiting=5, rates=(0, 1)).film(1)
    table = placed(vj.read_tracks(movie.table)).tracks.to_dataframe()
    steps = table.groupby("track", observed=True)["position"].diff(3).dropna()
    assert np.mean(steps < 80) < 0.01


def test_tracks_that_never_end_are_kept_however_soon_they_wait():
    rng, times = np.random.default_rng(0), 0.1 * np.arange(100)
    paths = np.minimum(rng.uniform(0, 4000, (12, 1)) + 800 * times, 5000)
    tracks = vj.Tracks.from_arrays(paths + rng.normal(0, 15, paths.shape), 0.1, length_unit="nm")
    kept = on_filaments(Prepared(tracks, {}), None).tracks
    counts = kept.to_dataframe().groupby("track", observed=True).size()
    assert counts.tolist() == pytest.approx((paths < 5000).sum(axis=1), abs=2)


@pytest.mark.parametrize("seed", range(3))
def test_endless_filaments_censor_nothing(seed):
    tracks = vj.read_tracks(replace(USUAL, has_ends=False).film(seed).table)
    assert placed(tracks).tracks.censored == tracks.censored


def test_each_kymograph_is_a_filament_whose_motors_set_its_polarity(tmp_path):
    movies = [
        replace(USUAL, filaments=1, heading=x, least_radius=np.inf).film(3) for x in (0, np.pi)
    ]
    for k, movie in enumerate(movies):
        table = movie.table.drop(columns="y (nm)")
        table.assign(**{"x (nm)": table["x (nm)"] * (1 + k / 10)}).to_csv(
            tmp_path / f"{k}.csv", index=False
        )
    data = placed(tracks := vj.read_tracks(tmp_path))
    assert [sum(end is not None for end in x.ends) for x in data.fields.values()] == [1, 1]
    assert sum(data.tracks.censored) >= 2 * movies[0].truths["reached"].sum()
    by_track = data.tracks.to_dataframe().groupby("track", observed=True)["position"]
    assert (by_track.last() > by_track.first()).mean() > 0.95
    assert [x.length for x in placed(tracks, ["7um", "8um"]).watched] == [7000, 8000]


def test_ends_that_cannot_be_seen_are_a_doubt(sparse):
    own_origins = vj.Process.example("assay").simulate(30, 100, 0.1, seed=1)
    for tracks in (sparse[1], own_origins):
        assert kinds_of(placed(tracks).doubts) == {Kind.UNSEEN_ENDS}
        assert not placed(tracks, "none").doubts


def as_table(movie, path, scale=1.0, unit=" (nm)", **how):
    each = [pd.DataFrame(x / scale, columns=[f"x{unit}", f"y{unit}"]) for x in lines_of(movie)]
    table = pd.concat(each, keys=range(len(each)), names=["filament"]).reset_index(0)
    return (
        table
        if path is None
        else (table.to_csv(path / "a.csv", index=False, **how), path / "a.csv")[1]
    )


def as_rois(movie, path):
    rois = [
        roifile.ImagejRoi.frompoints(x[::-1] / 160 + 0.5, name=str(k))
        for k, x in enumerate(lines_of(movie))
    ]
    for roi in rois:
        roi.roitype = roifile.ROI_TYPE.POLYLINE
    roifile.roiwrite(path / "RoiSet.zip", rois)
    return path / "RoiSet.zip"


@pytest.mark.parametrize(
    "write",
    [
        lambda movie, path: lines_of(movie),
        lambda movie, path: as_table(movie, None, 1000, " (µm)"),
        lambda movie, path: as_table(movie, path, sep=";", decimal=",", encoding="utf-16"),
        lambda movie, path: as_table(movie, path, 160, ""),
        as_rois,
    ],
    ids=["arrays", "table", "file", "pixels", "ROIs"],
)
def test_given_lines_show_the_ends_and_count_every_filament(write, sparse, tmp_path):
    movie, tracks = sparse
    data = placed(tracks, write(movie, tmp_path))
    assert mislabelled(movie, tracks, data) < 0.08 < mislabelled(movie, tracks, placed(tracks))
    assert sum(x.length for x in data.watched) == pytest.approx(
        sum(x.length for x in movie.filaments), rel=0.01
    )
    assert not data.doubts


def test_landings_are_counted_without_bias_however_few_land():
    field = replace(USUAL, filaments=30, landing_rate=0.008, has_ends=False, off_rates=(1, 1))
    movies = [field.film(seed) for seed in range(3)]
    found = [per_length(placed(vj.read_tracks(x.table))) for x in movies]
    given = [
        per_length(placed(vj.read_tracks(x.table), [k.length for k in x.filaments])) for x in movies
    ]
    kept = field.landing_rate * np.exp(-0.45)
    assert np.mean(given) == pytest.approx(kept, rel=0.15)
    assert np.mean(found) == pytest.approx(kept, rel=0.35)


def test_imagej_s_measurements_give_lengths(sparse):
    measured = pd.DataFrame({"X": [3.0, 9.0], "Y": [4.0, 1.0], "Length (um)": [6.5, 8.0]})
    assert [x.length for x in placed(sparse[1], measured).watched] == [14_500]


def test_motors_in_the_first_frame_did_not_land():
    tracks = vj.read_tracks(
        replace(USUAL, off_rates=(0.05, 0), has_ends=False, frames=100).film(1).table
    )
    starts = tracks.to_dataframe().groupby("track", observed=True)["time"].first()
    (watched,) = placed(tracks, ["40um"]).watched
    assert set(watched.names) == set(starts.index[starts > 0])
    assert (starts == 0).sum() > 10


@pytest.mark.parametrize(
    ("filaments", "words"),
    [
        ([], "is empty"),
        ([-3], "positive number"),
        (["5 kg"], "cannot be converted"),
        ("nowhere.zip", "is no file"),
        (pd.DataFrame({"a": [1], "b": [2]}), "lacks columns"),
        (pd.DataFrame({"x": [1, np.nan], "y": [2, 3]}), "under 'x' is no number"),
        (pd.DataFrame({"x (nm)": [0, 10], "y (nm)": [0, 10]}), "lie on none"),
        ({"one": [5000], "other": [5000]}, "Unknown movie"),
        (pd.DataFrame({"x": [0, 9, 2, 8], "y": [0, 0, 5, 5]}), "as if it joined several"),
        ([[[0, 0], [0, 0]]], "line without length"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_bad_filaments_are_refused(filaments, words, sparse):
    with pytest.raises((ValueError, FileNotFoundError), match=words):
        placed(sparse[1], filaments)


def test_a_file_that_is_no_line_of_imagej_is_refused(sparse, tmp_path):
    roifile.ImagejRoi(roitype=roifile.ROI_TYPE.RECT, right=5, bottom=5).tofile(tmp_path / "box.roi")
    for name in ("a.zip", "a.roi"):
        (tmp_path / name).write_bytes(b"Iout")
    for name, words in (
        ("box.roi", "is a rect"),
        ("a.zip", "no ROI file"),
        ("a.roi", "no ROI file"),
    ):
        with pytest.raises(ValueError, match=f"{name}.*{words}"):
            placed(sparse[1], tmp_path / name)


@pytest.fixture(scope="module")
def drifting():
    movie = replace(STUCK, drift=steady(100, -50)).film(1)
    return vj.read_tracks(movie.table), movie.truths.index[movie.truths["filament"] < 0].tolist()


def drift_table(sign=1):
    frames = np.arange(0, 81, 10)
    return pd.DataFrame(
        {"frame": frames, "dx (µm)": sign * frames / 100, "dy (µm)": -sign * frames / 200}
    )


@pytest.mark.parametrize("kind", ["found", "table", "file", "fiducials"])
def test_drift_is_taken_out_however_it_is_known(kind, drifting, tmp_path):
    tracks, stuck = drifting
    drift_table().to_csv(tmp_path / "d.txt", sep="\t", index=False)
    given = {
        "found": None,
        "table": drift_table(),
        "file": [str(tmp_path / "d.txt")],
        "fiducials": stuck,
    }
    data = on_a_still_stage(tracks, {}, given[kind])
    still = vj.read_tracks(STUCK.film(1).table)[: len(data.tracks)]
    errors = data.tracks.to_dataframe()[["x", "y"]] - still.to_dataframe()[["x", "y"]]
    assert errors.std().max() < 8
    assert len(tracks) - len(data.tracks) == 4 * (kind == "fiducials")
    assert "was taken out" in data.notes[-1]
    assert on_a_still_stage(tracks, {}, "none").tracks is tracks


@pytest.mark.parametrize(
    ("drift", "words"),
    [
        (drift_table(-1), "shift of a stuck spot and not the correction"),
        (drift_table()[:4], "check its unit of time"),
        (drift_table().drop(columns="dy (µm)"), "no column y"),
        (drift_table().rename(columns={"dx (µm)": "x (px)"}), "convert it to nm"),
        (pd.concat([drift_table()] * 2), "repeats a time"),
        (["bead"], "no file and no track"),
        (1.5, "give a table"),
        (
            pd.DataFrame({"time": ["s", 0, 9], "x (mm)": ["", 0, 1], "y": ["", 0, 0]}),
            "check its unit",
        ),
        (["0"], "miss .* of their movie's frames"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_a_bad_drift_is_refused(drift, words, drifting):
    with pytest.raises(ValueError, match=words):
        on_a_still_stage(drifting[0], {}, drift)


def test_each_movie_has_its_own_drift(tmp_path):
    for k, speed in enumerate((100, -60)):
        replace(STUCK, drift=steady(speed, -50)).film(k).table.to_csv(
            tmp_path / f"m{k}.csv", index=False
        )
    tracks = vj.read_tracks(tmp_path)
    assert list(movies_of(tracks[::-1])) == ["m1", "m0"]
    for given in (None, {"m0": drift_table()}, drift_table().assign(movie="m0")):
        drifts = on_a_still_stage(tracks, {}, given).drifts
        speeds = [x.shifts[-1, 0] / np.ptp(x.times) for x in drifts.values()]
        assert speeds == pytest.approx([100, -60], abs=3)
    with pytest.raises(ValueError, match="is for one movie, but there are 2"):
        on_a_still_stage(tracks, {}, drift_table())
