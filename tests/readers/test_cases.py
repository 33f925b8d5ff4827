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
