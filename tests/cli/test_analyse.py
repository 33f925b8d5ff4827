import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import vjinfer as vj
from tests.workflow.analysis.test_search import THINNING
from vjinfer.checks._collapse import CollapseError
from vjinfer.checks._findings import as_plain
from vjinfer.workflow.analysis import _final
from vjinfer.workflow.search import _cache

pytestmark = pytest.mark.slow

FIXED = "--per-track --classes --no-tails --no-outliers --diffusion shared --start stationary"
LINE = f"analyse a.csv --assay motor {FIXED} --draws 100 --tune 100 --chains 2 --seed 1 --quiet"


@pytest.fixture
def run(command):
    command("simulate --tracks 10 --steps 60 --seed 1 --out a.csv")
    return command


def repeated(run, output):
    (command,) = (line for line in output.splitlines() if line.startswith("vjinfer fit"))
    run(command.removeprefix("vjinfer "))
    tables = [pd.read_csv(f"vjinfer-analyse/{part}summary.csv")["mean"] for part in ("", "repeat/")]
    assert tables[0].tolist() == pytest.approx(tables[1].tolist(), rel=1e-6)
    return command


def repeated_quickly(run, line):
    """By the Laplace method, which has no form to compile, and whose repeat starts from another point."""
    output = run(
        f"{line} --method laplace --velocity per_run --no-stepping --no-two-stages --exposure 0"
    )
    (command,) = (line for line in output.splitlines() if line.startswith("vjinfer fit"))
    run(command.removeprefix("vjinfer "))
    first, again = (vj.load(f"vjinfer-analyse/{x}fit.nc") for x in ("", "repeat/"))
    assert (first.network, first.options, first.priors) == (
        again.network,
        again.options,
        again.priors,
    )
    assert (first.tracks.conditions, first.tracks.censored) == (
        again.tracks.conditions,
        again.tracks.censored,
    )
    steps = [x.idata.observed_data["y"].to_numpy() for x in (first, again)]
    np.testing.assert_allclose(*steps, atol=1e-6)
    means, sd = [fit.summary()["mean"] for fit in (first, again)], first.summary()["sd"]
    assert (abs(means[0] - means[1]) < 0.3 * sd).all()
    return first


def interrupt(*modes, **job):
    raise KeyboardInterrupt


def test_it_resumes_and_its_command_repeats_the_winner(run, monkeypatch):
    done, run_each = [], _cache.run_each

    def noting(function, jobs, executor):
        done.extend(jobs)
        return run_each(function, jobs, executor)

    monkeypatch.setattr(_cache, "run_each", noting)
    with monkeypatch.context() as patch:
        patch.setattr(_final, "fit_from", interrupt)
        assert "interrupted" in run(f"{LINE} --length-unit µm", 130)
    output = run(f"{LINE} --length-unit µm")
    assert len(done) == len(set(done)) > 0
    assert "Resuming in vjinfer-analyse" in output
    assert "fitted_tracks.csv --network run_pause" in repeated(run, output)
    speed = pd.read_csv("vjinfer-analyse/results.csv", index_col=0).loc["speed"]
    assert speed["lower"] < 0.8 < speed["upper"]
    assert pd.read_csv("vjinfer-analyse/candidates.csv")["outcome"].notna().all()
    assert ">position (µm)</text>" in Path("vjinfer-analyse/states.svg").read_text(encoding="utf-8")
    assert "exists already" in run(f"{LINE} --out vjinfer-analyse", 1)
    monkeypatch.setattr(_final, "fit_from", interrupt)
    run(f"{LINE} --length-unit µm --out vjinfer-analyse --overwrite")
    assert "interrupted" in run(f"{LINE} --out vjinfer-analyse --overwrite", 130)  # other data


def test_mirrored_tracks_and_own_priors_are_repeated_too(run):
    table = pd.read_csv("a.csv")
    table.loc[table["track"] > 5, "position (nm)"] *= -1
    table.to_csv("a.csv", index=False)
    Path("own.toml").write_text(
        '[states]\n"gó" = "+"\nstop = 0\n[priors]\nsigma = {dist = "LogNormal", mu = 3, sigma = 0.5}',
        "utf-8",
    )
    fit = repeated_quickly(run, f"{LINE} --network own.toml")
    assert (fit.options["polarity"], list(fit.network.states)) == ("unknown", ["gó", "stop"])


def test_runs_that_change_with_the_interval_keep_their_verdict(run, monkeypatch):
    monkeypatch.setattr(_cache, "put_to_the_test", lambda **job: as_plain([THINNING]))
    output = " ".join(run(f"{LINE} --thin 1 --method laplace").split())
    assert "The motors run" in output
    assert set(re.findall(r"--\w+", output.partition("This repeats")[0])) <= {
        "--over",
        "--exposure",
    }
    speed = pd.read_csv("vjinfer-analyse/results.csv", index_col=0).loc["speed"]
    assert speed["trust"] == "rough" and "change with the frame interval" in speed["why"]
    assert pd.read_csv("vjinfer-analyse/persistence.csv")["directed"].tolist() == [True]


def test_no_result_is_said_plainly(run, monkeypatch):
    def collapse(*modes, **job):
        raise CollapseError("Sigma collapses.")

    monkeypatch.setattr(_final, "fit_from", collapse)
    assert "No result can be given. Sigma collapses." in " ".join(run(f"{LINE} --thin 1").split())
    assert not Path("vjinfer-analyse/fit.nc").exists()
    again = vj.load("vjinfer-analyse")
    assert (again.fit, len(again.tracks), len(again.per_track())) == (None, 10, 10)
    assert "No result can be given." in Path("vjinfer-analyse/report.html").read_text(
        encoding="utf-8"
    )


def test_the_repeated_tracks_keep_their_inferred_censoring(command):
    """Most reach the movie's last frame, and thinning ends them on different frames."""
    rng, kinesin, tables = np.random.default_rng(0), vj.Process.example("kinesin"), []
    for k, points in enumerate([*range(61, 69), *rng.integers(20, 60, 8)]):
        table = kinesin.simulate(1, points - 1, 0.1, rng).to_dataframe().assign(track=k)
        table["time"] = (table["time"] + 0.1 * (80 - points) * (k < 8)).round(6)
        table["position"] *= (-1) ** k
        tables.append(table)
    pd.concat(tables).to_csv("a.csv", index=False)
    fit = repeated_quickly(command, f"{LINE} --thin 3 --network run_pause")
    assert fit.tracks.censored == (True,) * 8 + (False,) * 6  # two are thinned away


def test_several_files_keep_their_order_and_their_priors_in_the_repeat(run):
    """The reference is not first in the alphabet, and the files' frame intervals differ."""
    run("simulate --tracks 10 --steps 60 --dt 0.25 --seed 2 --out wt.csv")
    table = pd.read_csv("a.csv")
    table.loc[table["track"] > 5, "position (nm)"] *= -1
    table.to_csv("a.csv", index=False)
    flags = "wt.csv a.csv --conditions file --thin 1 --network run_pause --differ velocity"
    assert repeated_quickly(run, LINE.replace("a.csv", flags)).tracks.conditions[0] == "wt"
