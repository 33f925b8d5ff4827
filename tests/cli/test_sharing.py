"""Results that leave the lab: they name no folder, open again, and join to the tracker's own tables."""

import os
import runpy
import shlex
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import vjinfer as vj
from case_studies.field import Field, steady
from vjinfer.cli._main import main

pytestmark = pytest.mark.slow

PRIVATE = ("a_researcher", "a_project")
FIELD = Field(filaments=3, landing_rate=0.07, stuck=4, frames=240, drift=steady(40, 20))
READING = "--dt 0.1 --pixel-size 100"
MODEL = (
    "--per-track --classes static --no-tails --no-outliers --velocity per_run --no-stepping --no-two-stages "
    "--no-wander --exposure 0.1 --bleaching 0 --shortest 5 --method laplace --draws 50 --seed 1 --quiet"
)


def run(line):
    assert main(shlex.split(line)) == 0


def table(path):
    return pd.read_csv(path, converters={"file": lambda name: name.lstrip("'")})


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Two movies in pixels and frames, analysed on every second frame."""
    root, files = tmp_path_factory.mktemp("home").joinpath(*PRIVATE), {}
    for seed, condition in enumerate(("+ATP", "-ATP")):
        spots = FIELD.film(seed).table.set_axis(["track", "time", "x", "y"], axis=1)
        spots[["x", "y"]] /= 100
        spots["frame"] = (spots.pop("time") / 0.1).round().astype(int)
        files[f"{condition}/spots.csv"] = spots = spots.assign(
            spot_id=7 + 3 * np.arange(len(spots))
        )
        (root / condition).mkdir(parents=True)
        spots.to_csv(root / condition / "spots.csv", index=False)
    folders, out = f"'{root}/+ATP' '{root}/-ATP' --conditions folder", root / "results"
    run(
        f"analyse {folders} {READING} --assay motor --network run_pause --thin 2 {MODEL} --out '{out}'"
    )
    own = pd.concat(files, names=["file"]).reset_index("file")
    return SimpleNamespace(root=root, out=out, spots=own, analysis=vj.load(out))


def test_no_file_of_any_command_names_a_folder_above_the_inputs_own(lab, monkeypatch):
    root, tracks = lab.root, f"'{lab.root}/+ATP' {READING}"
    (root / "own.toml").write_text('[states]\nrun = "+"\n[priors]\nsigma = 20')
    (root / "path.csv").write_text("x,y\n0,0\n90000,90000\n")
    pd.DataFrame({"frame": [0, 240], "x": [0, 960], "y": [0, 480]}).to_csv(
        root / "drift.csv", index=False
    )
    own = f"--network '{root}/own.toml'"
    for line in (
        f"inspect '{root}/*ATP/*.csv' {READING} --path '{root}/path.csv' --out '{root}/inspected'",
        f"prior {tracks} {own} {MODEL.partition('--method')[0]} --out '{root}/prior'",
        f"fit {tracks} {own} {MODEL} --drift '{root}/drift.csv' --out '{root}/a/one'",
        f"compare {tracks} {own} --network run_pause {MODEL} --out '{root}/compared'",
        f"simulate --process '{root}/a/one/fit.nc' --tracks 2 --out '{root}/simulated.csv'",
        f"design --process '{root}/a/one/fit.nc' --dt 0.1 --steps 20 --out '{root}/design'",
    ):
        run(line)
    (root / "b/one").mkdir(parents=True)
    os.link(root / "a/one/fit.nc", root / "b/one/fit.nc")
    run(f"report '{root}/a/one/fit.nc' '{root}/b/one/fit.nc' --out '{root}/both.html'")
    written = [path for path in root.rglob("*") if path.is_file()]
    assert len(written) > 70
    for path in written:
        content = path.read_bytes()
        if path.suffix == ".nc":
            with xr.open_datatree(path) as tree:
                content += repr([node.to_dataset().to_dict() for node in tree.subtree]).encode()
        assert not [x for x in (*PRIVATE, root.parents[1].name + "/") if x.encode() in content], (
            path
        )


def test_a_reopened_analysis_gives_the_same_tables_and_report(lab, tmp_path):
    lab.analysis.save(tmp_path / "again")
    tables = {path.name for path in (tmp_path / "again").glob("[!.]*") if path.suffix != ".nc"}
    assert {"results.csv", "per_track.csv", "trips.csv", "states.csv", "methods.txt"} < tables
    for name in tables:
        assert (tmp_path / "again" / name).read_bytes() == (lab.out / name).read_bytes(), name
    run(f"report '{tmp_path}/again'")
    assert (tmp_path / "again/report.html").read_bytes() == (lab.out / "report.html").read_bytes()
    with pytest.raises(FileExistsError, match="overwrite"):
        lab.analysis.save(tmp_path / "again")
    assert lab.analysis.tracks.conditions[0] == "+ATP"
    assert vj.read_tracks(lab.out / "states.csv").conditions[0] == "+ATP"


def test_every_frame_has_a_state_and_joins_to_its_spot(lab):
    states = table(lab.out / "states.csv")
    joined = states.merge(lab.spots, on=["file", "spot_id"], suffixes=("", "_own"), validate="1:1")
    assert len(joined) == len(states) > 0.9 * len(lab.spots) > 1.7 * len(lab.analysis.fit.states())
    assert (joined["track_id"] == joined["track_own"]).all()
    assert (joined["frame"] == joined["frame_own"]).all()
    assert joined["time (s)"].to_numpy() == pytest.approx(0.1 * joined["frame"])
    fitted = lab.analysis.fit.states().assign(time=lambda x: x["time"].round(9))
    both = fitted.merge(
        lab.analysis.states(), left_on=["track", "time"], right_on=["track", "time (s)"]
    )
    assert len(both) == len(fitted) and (both["state_x"] == both["state_y"]).all()


def test_a_tracks_row_agrees_with_its_spots_segments_and_trips(lab):
    rows, segments, trips = lab.analysis.per_track(), lab.analysis.segments(), lab.analysis.trips()
    rows = rows.set_index("track")
    assert len(rows) == len(lab.spots.groupby(["file", "track"]))
    own = lab.spots.groupby(["file", "track"])["frame"].agg(np.ptp)
    free = rows[~rows["censored"]]
    assert free["duration (s)"].to_numpy() == pytest.approx(
        0.1 * own[zip(free["file"], free["track_id"], strict=True)]
    )
    assert (rows["class"] == "static").sum() == 2 * FIELD.stuck
    far = rows[rows["distance (nm)"] > 1500]
    assert far["speed_while_running (nm/s)"].mean() == pytest.approx(FIELD.speed, rel=0.1)
    assert (
        (far["speed_while_running (nm/s)"] * far["time_running (s)"] / far["distance (nm)"])
        .between(0.85, 1.1)
        .all()
    )
    pauses = segments[(segments["state"] == "pause") & ~segments["cut_at_start"]]
    assert rows["pauses"].sum() == len(pauses) > 10
    assert (segments.groupby("track")[["cut_at_start", "cut_at_end"]].sum() == 1).all(axis=None)
    assert rows["trips"].sum() == len(trips)
    by_condition = trips.groupby("condition", sort=False)[["length (nm)", "duration (s)"]].sum()
    speeds = lab.analysis.summary().loc["trip_speed", "median"].to_numpy()
    assert (by_condition["length (nm)"] / by_condition["duration (s)"]).to_numpy() == pytest.approx(
        speeds
    )
    last = rows["start (s)"] + rows["duration (s)"]
    assert (trips["start (s)"].to_numpy() >= rows["start (s)"][trips["track"]]).all()
    assert (trips["end (s)"].to_numpy() <= last[trips["track"]] + 1e-6).all()


def test_the_states_lie_on_the_movie_although_its_drift_was_taken_out(lab, monkeypatch):
    layers = []
    viewer = SimpleNamespace(add_tracks=lambda data, **options: layers.append((data, options)))
    napari = SimpleNamespace(current_viewer=lambda: viewer, run=lambda: None)
    monkeypatch.setitem(sys.modules, "napari", napari)
    monkeypatch.setitem(sys.modules, "napari.utils", SimpleNamespace(Colormap=lambda x, **_: x))
    runpy.run_path(str(lab.out / "napari_tracks.py"))
    assert "drift" in lab.analysis.verdict
    assert [options["name"] for _, options in layers] == ["+ATP/spots.csv", "-ATP/spots.csv"]
    for (data, options), (_, spots) in zip(layers, lab.spots.groupby("file"), strict=True):
        known = set(map(tuple, spots[["frame", "y", "x"]].round(4).to_numpy()))
        assert set(map(tuple, data[:, 1:].round(4))) <= known
        assert len(data) == len(options["features"]["state"]) > 0.9 * len(spots)


def test_the_verdict_is_short_and_each_reason_is_said_once(lab, browser):
    page = browser.new_page()
    page.goto((lab.out / "report.html").as_uri())
    assert lab.analysis.verdict.count(". ") == 2
    assert page.locator("#main td:first-child").all_text_contents() == ["+ATP", "-ATP"]
    page.get_by_text("All numbers").click()
    text, reasons = page.locator("body").inner_text(), lab.analysis.summary()["why"]
    assert (
        reasons.str.contains("its interval is wide").sum() > 1 == text.count("its interval is wide")
    )
    page.close()


def test_a_folder_without_an_analysis_says_so(tmp_path):
    Path(tmp_path, "fit.nc").touch()
    with pytest.raises(FileNotFoundError, match=r"holds no saved analysis.*for its fit alone"):
        vj.load(tmp_path)
