"""Small invented files in users' layouts. `expected.json` gives the options and the right result."""

import json
from pathlib import Path

import numpy as np
import pytest

import vjinfer as vj
from vjinfer.cli._main import main

pytestmark = pytest.mark.filterwarnings("ignore::vjinfer.readers._read.ReadWarning")
FOLDER = Path(__file__).parents[1] / "data" / "reader_cases"
CASES = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))


@pytest.fixture(autouse=True)
def in_the_folder(monkeypatch):
    monkeypatch.chdir(FOLDER)


@pytest.mark.parametrize("case", [x for x in CASES if x["right"]], ids=lambda case: case["file"])
def test_the_right_result(case):
    options = case["options"] | ({"layout": "wide"} if case["file"] == "deeplabcut.csv" else {})
    tracks, right = vj.read_tracks(case["file"], **options), case["right"]
    assert (len(tracks), len(tracks.to_dataframe())) == (right["tracks"], right["points"])
    assert (tracks.length_unit, tracks.time_unit) == (right["length_unit"], right["time_unit"])
    assert tracks.dt == pytest.approx(right["dt"])
    first = tracks[0].to_dataframe().head(len(right["first_positions"]))
    np.testing.assert_allclose(first["position"], right["first_positions"])
    np.testing.assert_allclose(first["time"], right.get("first_times", first["time"]), atol=1e-5)


@pytest.mark.parametrize(
    ("file", "message"),
    [
        ("kymoanalyzer_header.txt", "axis of time"),
        ("times_one_decimal.csv", r"frames 0\.1[89]\d* s apart, rounded to 0.1 s.*give dt"),
        ("csv_and_xml", "are the same as in"),
        ("raw_and_filtered_sheets.xlsx", "'filtered' are the same as in 'raw', but smoothed"),
        ("wide_leading_zeros.csv", "as missing positions.*fill='none'"),
        ("cells_x_y_t.mat", r"as \[x y time\]"),
        ("cells_frame_x_y_amplitude.mat", "column 4 jumps about"),
        ("unit_garbled.csv", "as µm"),
        ("btrack_dummy.csv", "marked 'dummy'"),
        ("time_ms_no_unit.csv", "Took the times as ms"),
        ("closed_gaps.csv", "56 points that lie exactly between.*interpolation"),
        ("repeated_frames.csv", "120 points that repeat.*frames are repeated"),
        ("every_track_twice.csv", "30 tracks that are exact copies"),
        ("treatment.csv", "Took 'treatment' as the condition"),
        ("trackmate_hidden.csv", "1 of 3 tracks that TrackMate's own filter hides"),
        ("stage_position_column.csv", "label of the field of view"),
    ],
)
def test_a_guess_is_a_warning(file, message):
    (case,) = (x for x in CASES if x["file"] == file)
    with pytest.warns(UserWarning, match=message):
        vj.read_tracks(file, **case["options"])


def test_a_guess_can_be_overruled():
    assert len(vj.read_tracks("wide_minus_one.csv", fill="none").to_dataframe()) == 18
    assert (
        len(vj.read_tracks("btrack_dummy.csv", dt=1, columns={"dummy": None}).to_dataframe()) == 14
    )
    assert len(vj.read_tracks("csv_and_xml", all_tracks=True)) == 4
    assert len(vj.read_tracks("raw_and_filtered_sheets.xlsx", sheet="*")) == 4
    assert "y" in vj.read_tracks("kymoanalyzer_header.txt", dt=1, columns={"y": "y"}).to_dataframe()
    assert "y" in vj.read_tracks("kymotoolbox_curved.csv", columns={"x": "x"}).to_dataframe()
    frames = vj.read_tracks("whole_seconds_against_dt.csv", dt=0.2, columns={"frame": "Time (s)"})
    assert frames[0].to_dataframe()["time"].iloc[-1] == pytest.approx(1.0)
    assert vj.read_tracks("times_one_decimal.csv", dt=0.1957).dt == 0.1957


def test_a_question_of_scale_has_its_answer():
    def read(file, **options):
        return vj.read_tracks(file, **options).to_dataframe()

    stack = read("z_in_slices.csv", dt=0.5, pixel_size=100, z_step=400)
    assert stack.loc[1, ["x", "z"]].tolist() == pytest.approx([1200, 4.31 * 400])
    assert "z" not in read("z_in_slices.csv", dt=0.5, columns={"z": None})
    assert vj.read_tracks("time_in_ms.csv", time_unit="ms").dt == 100
    assert vj.read_tracks("trackmate_unitless_ms.csv", dt=0.05).dt == 0.05
    assert read("unit_inch.csv", pixel_size=9600)["position"][1] == pytest.approx(1200)
    assert "error" not in read("error_in_other_unit.csv", columns={"error": None})
    assert vj.read_tracks("stated_times.csv", dt=0.1, columns={"time": None}).dt == 0.1


def test_gaps_groups_and_copies():
    times = vj.read_tracks("dropped_frames.csv", dt=0.1)[0].to_dataframe()["time"]
    assert times[39:42].tolist() == pytest.approx([3.9, 4.3, 4.4])
    assert set(vj.read_tracks("treatment.csv").conditions) == {"control", "drug"}
    assert len(vj.read_tracks("no_break_space.csv").to_dataframe()) == 24
    assert len(vj.read_tracks("every_track_twice.csv", all_tracks=True)) == 60
    assert len(vj.read_tracks("trackmate_hidden.csv", all_tracks=True)) == 3
    assert len(vj.read_tracks("closed_gaps.csv", all_points=True).to_dataframe()) == 240
    stated = vj.read_tracks("palmtracer.txt")
    assert (stated.dt, stated.length_unit, stated._positions[1]) == (0.5, "µm", pytest.approx(1.2))


def test_inspect_prints_warnings_as_such(tmp_path, capsys):
    assert main(["inspect", "inspect_left_out.csv", "--out", str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    assert "Warning: Left out 1 untracked" in printed and "Note: Format" in printed
    assert (tmp_path / "tracks.png").read_bytes().startswith(b"\x89PNG")


def test_dt_is_said_to_be_in_the_unit_of_time():
    with pytest.raises(ValueError, match="frame interval, in ms, with dt="):
        vj.read_tracks("dt_with_time_unit_ms.csv", time_unit="ms")
    tracks = vj.read_tracks("dt_with_time_unit_ms.csv", dt=0.5, time_unit="ms")
    assert "dt is in time_unit, so frames are 0.5 ms apart." in tracks.notes


def test_an_implausible_pixel():
    with pytest.warns(UserWarning, match="pixel of 0.1 nm is implausible.*length_unit='µm'"):
        vj.read_tracks("pixel_size_in_um.csv", dt=0.5, pixel_size=0.1)


def test_the_paths_of_fiesta_are_offered():
    assert "path='stored'" in " ".join(vj.read_tracks("fiesta_pathdata.mat").notes)
    with pytest.raises(ValueError, match="no path from FIESTA"):
        vj.read_tracks("fiesta_filaments_only.mat", path="stored")


@pytest.mark.parametrize(
    ("file", "options", "message"),
    [
        ("z_in_slices.csv", {"dt": 0.5, "pixel_size": 100}, "z counts slices.*z_step"),
        ("trackmate_unitless_ms.csv", {"length_unit": "µm"}, "no unit of time.*time_unit"),
        ("time_in_ms.csv", {}, "no unit of time.*time_unit"),
        ("error_in_other_unit.csv", {}, "errors.*far from the scatter.*their unit"),
        ("unit_inch.csv", {}, "inch.*print resolution.*pixel_size"),
        ("unit_inch.csv", {"pixel_size": 100}, "pixels in one inch"),
        ("stated_times.csv", {"dt": 0.1}, "0.5 s apart, but dt is 0.1 s.*'time': None"),
        ("deeplabcut.csv", {"dt": 0.5}, "layout='wide'"),
        ("trackmate_tracks_table.csv", {}, "export TrackMate's Spots table"),
        (
            "whole_seconds_against_dt.csv",
            {"dt": 0.2},
            "1 s apart, but dt is 0.2 s, and the two disagree",
        ),
        ("cellprofiler_untracked.csv", {"dt": 1}, "not linked.*ObjectNumber starts again"),
        ("thunderstorm_unlinked.csv", {"dt": 1}, "not linked into tracks.*trackpy.link"),
        ("smap_unlinked.csv", {"dt": 1}, "not linked into tracks.*SMAP's own"),
        ("ctc_res_track.txt", {"dt": 1}, "one row for each track.*no positions"),
        ("imaris_statistics/spots_Speed.csv", {"dt": 1}, "export its statistic Position"),
        ("kymotoolbox_signed.csv", {"pixel_size": 160}, "disagree.*0.1 µm.*160 nm"),
        ("trackmate_branching.xml", {}, "track '0' branches.*branches='drop'"),
        ("trackmate_branching.xml", {"branches": "split"}, "full XML"),
        ("trackmate_branching.xml", {"branches": "drop"}, "all its tracks branch"),
    ],
)
def test_refusals(file, options, message):
    with pytest.raises(ValueError, match=message):
        vj.read_tracks(file, **options)


@pytest.mark.parametrize(
    "words",
    [
        "constant_steps.csv",
        "wide_minus_one.csv --fill -1",
        "folder/*.csv --conditions file",
        "sheet_per_track.xlsx --replicates sheet",
        "tracks_for_path_nm.csv --path path.xlsx",
        "fiesta_pathdata.mat --path stored",
        "bare_two_columns.txt --column time=1 --column position=2",
        "kymobutler_wide_pairs.csv --layout pairs --dt 0.5",
    ],
)
def test_inspect(words, tmp_path, capsys):
    assert main(["inspect", *words.split(), "--out", str(tmp_path)]) == 0
    assert "dt            0.5 s" in capsys.readouterr().out
