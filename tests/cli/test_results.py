"""No command loses a file, whatever lies in its folder and however it ends."""

import errno
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import vjinfer as vj
from vjinfer.cli import _analyse, _commands
from vjinfer.report import _html, _track_plots
from vjinfer.workflow import _fit

FIXED = "--per-track --classes --no-tails --no-outliers --diffusion shared"
ANALYSE = (
    f"--assay motor {FIXED} --network run_pause --draws 100 --tune 100 --chains 2 --seed 1 --quiet"
)
# A run of `design` that says when it has drafted its table, and then waits for a line.
PAUSED = """
import sys
from vjinfer.cli._main import main
from vjinfer.report import _style

def png(figure, real=_style.png):
    print("paused", flush=True)
    sys.stdin.readline()
    return real(figure)

_style.png = png
sys.exit(main(sys.argv[1:]))
"""
DESIGN = "design --dt 0.1 --steps 5 --tracks"


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


@pytest.fixture(scope="module")
def analysis(kinesin, short):
    """Held to the default model of `fit`, whose compiled code other tests share."""
    fixed = {"per_track": [], "classes": [], "tails": False, "outliers": False}
    fixed |= {"diffusion": "shared", "start": "stationary"}
    fixed |= {"velocity": "per_state", "polarity": "known"}
    return vj.analyse(kinesin[0][:4], "motor", network="run_pause", **fixed, **short)


@pytest.fixture
def run(command, analysis, monkeypatch):
    """Every analysis and fit has the same result, and a blank report, which take no time."""

    def analyse(tracks, assay, folder, **options):
        folder.mkdir(exist_ok=True)
        return analysis

    monkeypatch.setattr(vj, "analyse", analyse, raising=False)
    monkeypatch.setattr(_commands, "_plans", lambda *args: [SimpleNamespace(notes=())])
    monkeypatch.setattr(_fit, "fit_from", lambda plan, **options: analysis.fit)
    monkeypatch.setattr(_html, "_page_of_fits", lambda fits, comparison: "a page")
    monkeypatch.setattr(_track_plots, "states_png", lambda fit: b"a picture")
    monkeypatch.setattr(_analyse, "report_files", lambda analysis: {"report.html": b"a page"})
    command("simulate --tracks 4 --steps 80 --seed 1 --out data/tracks.csv")
    return command


@pytest.fixture
def paused(tmp_path):
    started = []

    def start(line):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen([sys.executable, "-c", PAUSED, *line.split()], **pipes))
        assert "paused\n" in started[-1].stdout
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


@pytest.mark.parametrize(
    "line",
    [
        f"analyse data --out data {ANALYSE}",
        f"analyse 'data/*.csv' --out data/../data {ANALYSE}",
        f"analyse link.csv --out data {ANALYSE}",
        "fit data/summary.csv --network run_pause --out data",
        "fit data/tracks.csv --network run_pause --path data/summary.csv --out data",
        "report data/fit.nc --out data/fit.nc",
        "simulate --process data/fit.nc --out data/fit.nc",
    ],
)
def test_a_file_that_was_read_is_never_replaced(run, analysis, line):
    if line.startswith("analyse"):
        Path("link.csv").hardlink_to(Path("data/tracks.csv").rename("data/states.csv"))
    if "--path" in line:
        Path("data/tracks.csv").write_text("track,t,x,y\n1,0,1,1\n1,0.5,2,3\n")
        Path("data/summary.csv").write_text("x,y\n0,0\n0,9\n")
    elif "summary" in line:
        shutil.copy("data/tracks.csv", "data/summary.csv")
    elif "fit.nc" in line:
        analysis.fit.save("data/fit.nc")
    before = contents("data")
    assert "is an input" in run(f"{line} --overwrite", 1)
    assert contents("data") == before


def test_cargo_hears_of_its_projection_only_if_that_was_fitted(run, analysis, monkeypatch):
    Path("b.csv").write_text("track,t,x,y\n1,0,1,1\n1,0.5,2,3\n1,1,4,4\n")
    assert run("analyse b.csv --assay cargo").count("Projected onto") == 1
    monkeypatch.setitem(analysis.fit.settings, "coordinates", "xy")
    for step in (
        "_show",
        "write_analysis",
        "repeating_command",
    ):  # which a fit on a line would not pass as one in the plane
        monkeypatch.setattr(_analyse, step, lambda *args: "")
    assert "Projected onto" not in run("analyse b.csv --assay cargo")


def test_files_of_the_users_outlast_overwriting(run):
    shutil.copy("data/tracks.csv", "a.csv")
    Path("data/model.toml").write_text("mine")
    mine = contents("data")
    run(f"analyse a.csv --out data --overwrite {ANALYSE}")
    Path("data/methods.txt").write_text("edited")
    Path("data/classes.csv").write_text("mine too")
    assert "Moved to" in run(f"analyse a.csv --out data --overwrite {ANALYSE}")
    assert mine.items() <= contents("data").items()
    assert Path("data/classes.csv").read_text() == "mine too"
    assert contents("data/replaced") == {"methods.txt": b"edited"}


def test_results_among_the_tracks_are_not_read_as_tracks(run):
    for _ in range(2):
        assert "tracks        4\n" in run(f"analyse data --out data --overwrite {ANALYSE}")
    run("simulate --tracks 3 --seed 2 --out data/more.csv")
    assert len(vj.read_tracks("data")) == len(vj.read_tracks("data/*.csv")) == 7
    Path("data/candidates.csv").write_text("saved again by a spreadsheet")
    with pytest.warns(UserWarning, match="'candidates.csv', a result that was changed"):
        assert len(vj.read_tracks("data")) == 7


def test_results_without_their_report_are_not_taken_for_unfinished(run):
    run(f"analyse data {ANALYSE}")
    shutil.move("vjinfer-analyse/report.html", "report.html")
    before = {path: path.stat().st_mtime_ns for path in Path("vjinfer-analyse").glob("*.*")}
    assert "exists already" in run(f"analyse data --out vjinfer-analyse {ANALYSE}", 1)
    assert "Results are in vjinfer-analyse-2" in run(f"analyse data {ANALYSE}")
    assert all(path.stat().st_mtime_ns == time for path, time in before.items() if path.is_file())


def test_files_that_no_manifest_lists_are_never_deleted(run):
    Path("out/progress").mkdir(parents=True)
    old = dict.fromkeys(["fit.nc", "report.html", "results.csv"], b"old")
    for name in (*old, "classes.csv", "notes.txt"):
        Path("out", name).write_bytes(b"old")
    assert "exists already" in run(f"analyse data --out out {ANALYSE}", 1)
    run(f"analyse data --out out --overwrite {ANALYSE}")
    untouched = {name for name, content in contents("out").items() if content == b"old"}
    assert untouched == {"classes.csv", "notes.txt"}
    assert contents("out/replaced") == old


def test_a_full_disk_leaves_the_old_results_and_keeps_the_new_fit(run, monkeypatch):
    line = "fit data --network run_pause --out out --overwrite"
    run(line)
    before = {path: path.stat().st_ino for path in Path("out").glob("[!.]*")}

    def fail(*args, **options):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(vj.report, "write_report", fail)
    error = run(line, 1)
    assert {path: path.stat().st_ino for path in Path("out").glob("[!.]*")} == before
    assert "The disk is full" in error
    assert len(vj.load(error.split("is kept as ")[1].strip(".\n")).tracks) == 4


def test_commands_that_share_a_folder_leave_each_others_files(run):
    run("fit data --network run_pause --out out")
    before = contents("out")
    run("inspect data --out out --overwrite")
    run("report out/fit.nc")
    assert before.items() < contents("out").items()
    run("report out/fit.nc --overwrite")
    assert "Moved to" not in run("fit data --network run_pause --out out --overwrite")


@pytest.mark.slow
def test_a_killed_run_leaves_the_old_results_and_frees_the_folder(command, paused):
    command(f"{DESIGN} 10 --out out")
    before = contents("out")
    process = paused(f"{DESIGN} 20 --out out --overwrite")
    process.kill()
    process.wait()
    assert contents("out") == before
    command(f"{DESIGN} 20 --out out --overwrite")
    assert not contents("out").items() & before.items()


@pytest.mark.slow
def test_of_two_runs_that_overlap_one_is_refused_or_goes_elsewhere(command, paused):
    first = paused(f"{DESIGN} 10")
    assert "Another run" in command(f"{DESIGN} 20 --out vjinfer-design --overwrite", 1)
    assert "Results are in vjinfer-design-2" in command(f"{DESIGN} 20")
    first.communicate("\n")
    assert first.returncode == 0
    assert b",5,10," in contents("vjinfer-design")["design.csv"]
