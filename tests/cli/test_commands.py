import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import vjinfer as vj
from tests import plain
from vjinfer import _code
from vjinfer.workflow import _store

QUICK = f"{plain.FLAGS} --draws 100 --tune 100 --chains 2 --seed 1 --quiet"
NETWORK = """
[states]
go = "+"
stop = 0
[priors]
sigma = { dist = "LogNormal", mu = 3, sigma = 0.5 }
velocity.go = { dist = "InverseGamma", alpha = 3, beta = 1600 }
"""


@pytest.fixture
def run(command):
    Path("own.toml").write_text(NETWORK)
    command("simulate --tracks 4 --steps 60 --seed 1 --out a.csv")
    return command


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "vjinfer", "fit", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--per-track" in done.stdout
    assert not any(name in done.stderr for name in ("pandas", "numba", "pymc"))


@pytest.mark.slow
def test_a_saved_fit_gives_its_report_again(run):
    run(f"fit a.csv --network run_pause --out out {QUICK}")
    run("report out/fit.nc")
    page = Path("out/report.html").read_bytes()
    assert Path("out/report-2.html").read_bytes() == page
    assert f"Written by vjinfer {vj.__version__}.".encode() in page
    assert "Switches per frame" in run("design --process out/fit.nc --dt 0.1 --steps 20")


@pytest.mark.slow
def test_inspect_and_prior(run):
    assert "0.1 s" in run("inspect a.csv")
    assert "lie within" in run("prior a.csv --network own.toml --seed 1")
    assert "No data were given" in run("prior --network own.toml --dt 0.1 --steps 40 --seed 1")
    assert len(list(Path().glob("vjinfer-*/*.png"))) == 3


@pytest.mark.slow
def test_thinning_rounding_and_failed_checks_are_shown(run):
    assert "0.4 s" in run("inspect a.csv --thin 4")
    table = pd.read_csv("a.csv")
    table.assign(**{"position (nm)": table["position (nm)"].round(-2)}).to_csv("b.csv", index=False)
    assert "Warning: The positions seem to be rounded" in run("inspect b.csv")
    output = run(f"fit b.csv --network run_pause --out o {QUICK}")
    assert "Warning: The positions seem to be rounded" in output
    assert "Failed check: Increment density" in output


def test_a_filament_path_from_a_file(run):
    Path("path.csv").write_text("X;Y\n0;0\n0;9,5\n")
    Path("b.csv").write_text("track,t,x,y\n1,0,1,1\n1,0.5,2,3\n")
    assert "given path" in run("inspect b.csv --path path.csv")


def test_a_fit_is_saved_before_its_report(run, monkeypatch):
    def fail(*args, **kwargs):
        raise OSError("No space left")

    monkeypatch.setattr(vj.report, "write_report", fail)
    run(f"fit a.csv --network own.toml --out out {QUICK}", 1)
    assert vj.load("out/fit.nc").priors["sigma"].arguments == {"mu": 3, "sigma": 0.5}
    assert "--overwrite" in run("fit a.csv --network run_pause --out out", 1)


@pytest.mark.slow
def test_an_interrupted_comparison_resumes(run, monkeypatch):
    line, real = (
        f"compare a.csv --network run_pause --network own.toml --out out {QUICK} --method laplace",
        _store.run_all,
    )

    def interrupted(*args):
        yield next(real(*args))
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(_store, "run_all", interrupted)
        run(line, 130)
    (kept,) = Path("out/progress").iterdir()
    output = run(line)
    assert "run_pause (resumed" in output and output.count("resumed") == 1
    assert "step given its past" in output
    assert vj.load("out/run_pause.nc").summary().equals(vj.load(kept).summary())
    assert "exists already" in run(line, 1)
    assert "resumed" not in run(line + " --draws 99 --overwrite")
    with monkeypatch.context() as patch:
        patch.setattr(_code, "CODE", "a later one")
        assert "resumed" not in run(line + " --overwrite")
    assert run(line + " --criterion waic --overwrite").count("resumed") == 2
    assert list(pd.read_csv("out/comparison.csv")["criterion"]) == ["waic", "waic"]


@pytest.mark.parametrize(
    ("line", "toml", "message"),
    [
        ("fit absent.csv --network run_pause --out o", "", "does not exist"),
        ("fit a.csv --network run_paws --out o", "", "Did you mean 'run_pause'"),
        ("fit a.csv --network run_pause --out a.csv/o", "", "cannot be written"),
        ("fit a.csv --network run_pause --out o --draws 0", "", "draws is 0"),
        ("fit a.csv --network run_pause --out o --paper --noise correlated", "", "--paper sets"),
        ("fit a.csv --network b.toml --out o", "[state]", "Did you mean 'states'"),
        ("fit a.csv --network b.toml --out o", "[states", "b.toml"),
        ("prior a.csv --priors b.toml", "[priors]\nsigam = 1", "Did you mean 'sigma'"),
        (
            "prior a.csv --priors b.toml",
            "[priors]\nsigma = {dist = 'Gama'}",
            "Did you mean 'Gamma'",
        ),
        ("prior --dt 0.1", "", "--steps"),
        ("compare a.csv --network run_pause --out o", "", "two or more"),
        ("simulate --out a.csv", "", "exists already"),
        ("simulate --seed -1", "", "seed is -1"),
        ("simulate --process b.toml", "[process]\nvelocity = [1]", "Did you mean 'velocities'"),
        ("report a.csv", "", "not a vjinfer fit"),
        ("design --dt 0", "", "dt is"),
        ("inspect a.csv --thin 0", "", "--thin is 0"),
        ("prior a.csv --symmetric", "", "mirror image"),
    ],
)
def test_a_mistake_gives_one_line(run, line, toml, message):
    Path("b.toml").write_text(toml)
    (error,) = run(line, 1).splitlines()
    assert message in error


def test_a_wrong_flag_gives_one_line(run):
    assert len(run("fit a.csv --nonsense", 2).splitlines()) == 1


@pytest.mark.slow
def test_the_mrna_track_has_three_states(run, external):
    networks = "--network bidirectional --network bidirectional_pause"
    output = run(
        f"compare {external / 'mrna_gdi.csv'} {networks} --paper --seed 1 --quiet --out out"
    )
    assert "bidirectional_pause predicts better than bidirectional" in output
    assert "it fails checks against the data" in output  # the curve was drawn
    assert (
        max(pd.read_csv(path)["r_hat"].max() for path in Path("out").glob("*-summary.csv")) < 1.01
    )


@pytest.mark.slow
def test_laplace_and_automatic_draws_resume_and_refit(run):
    line = "compare a.csv --network run_pause --network own.toml --out out --seed 1 --quiet"
    assert "Pareto k = " in run(f"{line} --method laplace --draws auto")
    assert "Laplace approximation" in Path("out/report.html").read_text(encoding="utf-8")
    fits = {name: vj.load(f"out/{name}.nc") for name in ("run_pause", "own")}
    assert fits["own"].settings["auto_draws"]
    assert len(vj.compare(fits, "kfold", folds=2)) == 2
    assert run(f"{line} --method laplace --draws auto --overwrite").count("resumed") == 2
