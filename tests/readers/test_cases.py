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
    tracks, right = vj.read_tracks(case["file"], **case["options"]), case["right"]
    assert (len(tracks), len(tracks.to_dataframe())) == (right["tracks"], right["points"])
    assert (tracks.length_unit, tracks.time_unit) == (right["length_unit"], right["time_unit"])
    assert tracks.dt == pytest.approx(right["dt"])
    first = tracks[0].to_dataframe().head(6)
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
    assert len(vj.read_tracks("csv_and_xml", replicates="file")) == 4
    assert len(vj.read_tracks("raw_and_filtered_sheets.xlsx", sheet="*")) == 4
    assert "y" in vj.read_tracks("kymoanalyzer_header.txt", dt=1, columns={"y": "y"}).to_dataframe()
    assert "y" in vj.read_tracks("kymotoolbox_curved.csv", columns={"x": "x"}).to_dataframe()
    frames = vj.read_tracks("whole_seconds_against_dt.csv", dt=0.2, columns={"frame": "Time (s)"})
    assert frames[0].to_dataframe()["time"].iloc[-1] == pytest.approx(1.0)
    assert vj.read_tracks("times_one_decimal.csv", dt=0.1957).dt == 0.1957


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
