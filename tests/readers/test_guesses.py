"""What is stated wins, what is guessed is said, and true data are left alone."""

from contextlib import nullcontext

import h5py
import numpy as np
import pandas as pd
import pytest

import vjinfer as vj
from tests.readers.writers import simulated
from vjinfer.readers._guesses import Ground, Reading, settle
from vjinfer.tracks._tracks import cautions_of

pytestmark = pytest.mark.filterwarnings("ignore::vjinfer.readers._read.ReadWarning")
X = [1.0, 1.3, 1.4, 1.9, 2.0]


def said(tracks):
    return " ".join(cautions_of(tracks))


def test_the_firmest_reading_is_taken_and_a_tie_is_asked_about():
    one, two, cautions = Reading(1, "one", "give 1"), Reading(2, "two", "give 2"), []
    shown, usual = one.given(True, Ground.DATA, "it shows"), two.given(True, Ground.HABIT, "habit")
    assert settle("it", [usual, shown], cautions) == 1
    assert list(map(str, cautions)) == ["Took it as one, since it shows. For two, give 2."]
    stated = two.given(True, Ground.STATED, "a says 2")
    assert (settle("it", [shown, stated], cautions), len(cautions)) == (2, 1)
    with pytest.raises(ValueError, match=r"it may be one, or two; for one, give 1\. For two"):
        settle("it", [one, two], cautions)
    with pytest.raises(ValueError, match="disagree: a says 2, but b says 1"):
        settle("it", [stated, one.given(True, Ground.STATED, "b says 1")], cautions)


@pytest.mark.parametrize("names", [["Position"], ["Track 1", "Track 2"]])
def test_a_header_and_a_row_of_units_that_disagree(read_rows, names):
    rows = [["Time (s)", *names], ["ms", *["nm"] * len(names)]]
    with pytest.raises(ValueError, match="header says s, but the row below says ms"):
        read_rows([*rows, *([k, *[x] * len(names)] for k, x in enumerate(X))])


@pytest.mark.parametrize(
    ("unit", "size"),
    [("10^-6 m", 1e3), ("×10⁻⁹ m", 1), ("100 nm", 100), ("Å", 0.1), ("\ufffdm", 1e3)],
)
def test_units_as_people_write_them(read_rows, unit, size):
    tracks = read_rows([["t (s)", f"x ({unit})"], *enumerate(X)], length_unit="nm")
    np.testing.assert_allclose(tracks._positions, size * np.array(X))


def test_an_unknown_unit_is_kept_or_refused_without_a_word_of_pixels(read_rows):
    rows = [["t (s)", "x (bp)"], *enumerate(X)]
    assert read_rows(rows).length_unit == "bp"
    with pytest.raises(ValueError, match="'bp', which cannot be converted") as caught:
        read_rows(rows, length_unit="nm")
    assert "pixel_size" not in str(caught.value)


def test_a_pixel_size_is_only_for_the_files_in_pixels():
    tables = [pd.DataFrame({"t": range(5), f"x ({unit})": X}) for unit in ("px", "µm")]
    tracks = vj.read_tracks(tables, pixel_size=100)
    assert [own._positions[0] for own in tracks] == [100, 1000]
    assert "scaled twice" in said(vj.read_tracks(tables[1], pixel_size=100, length_unit="nm"))


def test_dt_never_overrules_stated_times():
    timed = pd.DataFrame({"frame": range(5), "t (s)": 0.5 * np.arange(5), "x": X})
    counted = pd.DataFrame({"frame": range(5), "x": X[::-1]})
    for table in (timed, timed.drop(columns="frame"), timed.assign(**{"t (s)": range(5)})):
        for dt in (0.2, 0.48):
            with pytest.raises(ValueError, match=rf"s apart, but dt is {dt} s.*'time': None"):
                vj.read_tracks(table, dt=dt)
        assert vj.read_tracks(table, dt=0.2, columns={"time": None})._times[-1] == 0.8
        both = vj.read_tracks([table, counted], dt=0.1)
        assert [x._times[-1] for x in both] == [table["t (s)"].iloc[-1], 0.4]
    assert not said(vj.read_tracks(timed, dt=0.5))


@pytest.mark.parametrize(
    ("dt", "given", "digits", "jitter"),
    [
        (0.1, 0.1, 1, 0),
        (1 / 30, 1 / 30, 2, 0),
        (1 / 30, 0.033, 6, 0),
        (0.1, 0.1, 4, 0.002),
        (0.1, None, 4, 0.002),
    ],
)
def test_frames_that_the_camera_dropped_stay_gaps(dt, given, digits, jitter):
    ticks, rng = np.delete(np.arange(200), [50, 120, 121]), np.random.default_rng(0)
    times = rng.normal(dt * ticks, jitter).round(digits)
    table = pd.DataFrame({"frame": range(197), "t (s)": times, "x": rng.normal(size=197)})
    tracks = vj.read_tracks(table, dt=given)
    assert tracks.dt == pytest.approx(dt, rel=1e-3)
    np.testing.assert_allclose(tracks._intervals / tracks.dt, np.diff(ticks))


@pytest.mark.parametrize(
    ("header", "options", "expected"),
    [
        ("x (px),y (px),z (nm)", {"pixel_size": 100}, 3),
        ("x (µm),y (µm),z (nm)", {}, 0.003),
        ("x (µm),y (µm),z (slice)", {"z_step": 400}, 1.2),
        ("x (µm),y (µm),z", {"z_step": 0.4, "length_unit": "µm"}, 1.2),
        ("x,y,z", {"z_step": 400, "pixel_size": 100}, 1200),
    ],
)
def test_z_has_a_scale_of_its_own(read_rows, header, options, expected):
    rows = [["t (s)", *header.split(",")], *zip(range(5), X, X[::-1], [3, 4, 4, 6, 5], strict=True)]
    assert read_rows(rows, **options).to_dataframe()["z"][0] == pytest.approx(expected)
    if options.pop("z_step", None):
        with pytest.raises(ValueError, match="z counts slices"):
            read_rows(rows, **options)


@pytest.mark.parametrize(
    ("error", "is_far"), [(0.015, True), (2, False), (30, False), (1500, True)]
)
def test_stated_errors_are_held_against_the_scatter(error, is_far):
    table = simulated(0).drop(columns="frame").assign(error=error)
    with pytest.raises(ValueError, match="far from the scatter") if is_far else nullcontext():
        assert vj.read_tracks(table).to_dataframe()["error"][0] == error


def test_columns_that_label_whole_tracks():
    table = pd.concat(
        simulated(k).assign(track=lambda x, k=k: x["track"] + 10 * k, k=k) for k in range(4)
    )
    k = table.pop("k").to_numpy()
    two, other = np.array(["wt", "ko"])[k % 2], np.array(["DMSO", "noc"])[k // 2]
    for name in ("treatment", "Genotype", "group"):
        assert set(vj.read_tracks(table.assign(**{name: two})).conditions) == {"wt", "ko"}
    slip = np.where(np.arange(len(two)) == 5, "WT.", two)
    for labels, kinds in ((slip, {"wt", "ko"}), (np.array(["Aa", "aa"])[k % 2], {"Aa", "aa"})):
        for name in ("condition", "genotype"):
            tracks = vj.read_tracks(table.assign(**{name: labels}))
            assert (set(tracks.conditions), len(tracks.to_dataframe())) == (kinds, len(table))
    crossed = vj.read_tracks(table.assign(genotype=two, drug=other))
    assert set(crossed.conditions) == {"wt DMSO", "wt noc", "ko DMSO", "ko noc"}
    files = [rows for _, rows in table.assign(treatment=two).groupby("treatment")]
    assert set(vj.read_tracks(files).conditions) == {"wt", "ko"}
    for labels in (
        {"Behandlung": two},
        {"ATP (uM)": 10 + 90 * (k % 2)},
        {"condition": other, "genotype": two},
    ):
        assert f"{list(labels)[-1]!r} sorts the tracks into 2 groups" in said(
            vj.read_tracks(table.assign(**labels))
        )
    assert "own conditions are pooled" in said(
        vj.read_tracks(table.assign(drug=two), conditions=["a"])
    )
    for tracks in (
        vj.read_tracks(table.assign(drug=two), columns={"condition": None}),
        vj.read_tracks(table.assign(group=table["track"], state=np.arange(len(table)) // 7 % 2)),
    ):
        assert tracks.conditions is None and "pooled" not in said(tracks)


@pytest.mark.parametrize("axes", ["x", "xy"])
@pytest.mark.parametrize("pixel", [0.1, 20, 100])
@pytest.mark.parametrize("seed", range(4))
def test_true_zeros_are_kept(seed, pixel, axes):
    """Tracks that are counted from their first point, and may be rounded to whole pixels."""
    rng = np.random.default_rng(seed)
    moves = rng.normal(0, 30, (40, 30, 2)) + rng.choice([0, 0, 80], (40, 1, 1))
    points = np.rint((moves.cumsum(axis=1) - moves[:, :1]) / pixel).reshape(-1, 2)
    track, t = np.indices((40, 30)).reshape(2, -1)
    table = pd.DataFrame({"track": track, "t (s)": t} | dict(zip(axes, points.T, strict=False)))
    assert len(vj.read_tracks(table).to_dataframe()) == len(table)


def test_zeros_that_repeat_by_chance_are_kept():
    steps = np.random.default_rng(0).normal(0, 25, (3000, 6)).round() * (np.arange(6) > 0)
    track, t = np.indices(steps.shape).reshape(2, -1)
    table = pd.DataFrame({"track": track, "t (s)": t, "x": steps.cumsum(axis=1).ravel()})
    assert len(vj.read_tracks(table).to_dataframe()) == len(table)


def test_a_rest_at_zero_is_kept_with_a_warning_and_any_fill_can_be_named():
    table = pd.DataFrame({"t (s)": range(8), "x": [0, 0, 0, 0.2, 0.5, 0.6, 42, 1.0]})
    assert "as true positions" in said(vj.read_tracks(table))
    assert vj.read_tracks(table, fill=42)._positions.tolist() == [0, 0, 0, 0.2, 0.5, 0.6, 1]
    with pytest.raises(ValueError, match="fill is 'zero'"):
        vj.read_tracks(table, fill="zero")


@pytest.mark.parametrize("dt", [0.104, 0.13, 0.1957, 0.25, 1 / 3])
def test_the_interval_of_rounded_times_is_found(dt):
    track, frame = np.indices((5, 300)).reshape(2, -1)
    table = pd.DataFrame(
        {"track": track, "t (s)": (dt * (frame + 40 * track)).round(1), "x": frame}
    )
    tracks = vj.read_tracks(table.drop([17, 700]))
    assert tracks.dt == pytest.approx(dt, rel=2e-3)
    np.testing.assert_allclose(tracks._intervals / tracks.dt, tracks._increments)
    assert "give dt" in said(tracks)


def test_rounded_times_that_each_track_counts_from_its_start():
    track, frame = np.indices((9, 60)).reshape(2, -1)
    times = (0.13 * (frame + 7 * track)).round(1) - (0.13 * 7 * track).round(1)
    table = pd.DataFrame({"track": track, "t (s)": times.round(1), "x": frame})
    assert "seem rounded" in said(vj.read_tracks(table))
    with_frames = table.assign(frame=frame, **{"t (s)": (frame / 30).round(1)})
    assert vj.read_tracks(with_frames).dt == pytest.approx(1 / 30, rel=0.01)


@pytest.mark.parametrize("missed", [0.003, 0.03, 0.3])
@pytest.mark.parametrize("tracks", [1, 3, 30])
def test_missed_frames_are_not_taken_for_rounding(missed, tracks):
    track, frame = np.indices((tracks, 60)).reshape(2, -1)
    table = pd.DataFrame({"track": track, "t (s)": (0.1 * frame).round(1), "x": frame})
    for seed in range(5):
        assert vj.read_tracks(table.sample(frac=1 - missed, random_state=seed)).dt == 0.1


def in_a_folder(folder, tables):
    for k, table in enumerate(tables):
        table.to_csv(folder / f"{k}.csv", index=False)
    return vj.read_tracks(folder)


@pytest.mark.parametrize("order", [1, -1])
def test_smoothed_copies_count_once_whatever_their_names(tmp_path, order):
    raw = simulated(0).drop(columns="frame")
    smooth = raw.groupby("track").rolling(3, center=True).mean().dropna().reset_index(level=0)
    smooth = smooth.assign(t=raw["t"], track=9 - smooth["track"])
    tracks = in_a_folder(tmp_path, [raw, smooth][::order])
    np.testing.assert_array_equal(tracks.to_dataframe()["x"], raw["x"])
    named = vj.read_tracks([raw, smooth])
    assert len(named) == 2 * len(tracks) and "count twice" in said(named)
    assert len(vj.read_tracks([raw, raw], replicates=["a", "b"])) == len(tracks)


@pytest.mark.parametrize("speed", [0, 3])
def test_tracks_that_are_merely_alike_are_no_copies(tmp_path, speed):
    x = np.random.default_rng(0).normal(speed * np.arange(12), 1, (30, 12))
    tracks = in_a_folder(tmp_path, [pd.DataFrame({"t (s)": range(12), "x": own}) for own in x])
    assert (len(tracks), said(tracks)) == (30, "")


def test_ids_that_only_count_each_frames_objects():
    table = simulated(1).drop(columns="t").sort_values(["frame", "y"])
    assert "count the objects" not in said(vj.read_tracks(table, dt=1))
    shuffled = table.sample(frac=1, random_state=0)
    counted = shuffled.assign(track=shuffled.groupby("frame").cumcount()).sort_values("frame")
    assert "count the objects" in said(vj.read_tracks(counted, dt=1))
    with pytest.raises(ValueError, match="not linked into tracks"):
        vj.read_tracks(table.drop(columns="track"), dt=1)


def test_a_kymographs_rows_beside_its_frames():
    table = pd.DataFrame({"frame": range(5), "x": X, "y": np.arange(5) + 7})
    assert vj.read_tracks(table, dt=1)._positions.tolist() == X


def test_kymoanalyzers_own_folders(tmp_path):
    frames = 3 + 0.1 * np.arange(41)
    for axis, values in (("X", 10 + 2 * frames), ("Y", frames)):
        (tmp_path / f"{axis}_coor").mkdir()
        np.savetxt(tmp_path / f"{axis}_coor" / f"{axis}_Coor_track001.txt", values, "%.4f")
    for source in (tmp_path / "X_coor", tmp_path / "*" / "*.txt"):
        tracks = vj.read_tracks(source, dt=2, pixel_size=100)
        np.testing.assert_allclose(tracks._times, [6, 8, 10, 12, 14])
        np.testing.assert_allclose(tracks._positions, [1600, 1800, 2000, 2200, 2400])


def test_picassos_z_is_in_nm_and_its_links_are_no_tracks(tmp_path):
    def read(table, **options):
        with h5py.File(tmp_path / "a.hdf5", "w") as file:
            file["locs"] = table.to_records(index=False)
        return vj.read_tracks(tmp_path / "a.hdf5", dt=1, **options)

    locs = pd.DataFrame({"frame": range(5), "x": X, "y": X[::-1], "z": [5.0, 9, 2, 4, 8]})
    grouped = locs.assign(group=0)
    np.testing.assert_allclose(read(grouped, pixel_size=130).to_dataframe()["z"], locs["z"])
    assert "Left out z" in said(read(grouped))
    (tmp_path / "a.yaml").write_text("Frames: 5\n---\nPixelsize: 108\n")
    assert read(grouped).to_dataframe()["x"][0] == 108
    for table, options, message in (
        (grouped, {"pixel_size": 130}, "108 nm, but pixel_size is 130 nm"),
        (locs, {}, "not linked into tracks"),
        (grouped.assign(len=2, n=2), {}, "merged each event"),
    ):
        with pytest.raises(ValueError, match=message):
            read(table, **options)
