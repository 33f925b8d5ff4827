"""The examples in the README and the docs, and each case study's quick mode."""

import re
import runpy
import shlex
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import vjinfer as vj
from vjinfer.cli import _inputs
from vjinfer.cli._parser import build_parser

ROOT = Path(__file__).parents[1]
PAGES = [
    ROOT / "README.md",
    ROOT / "CHANGELOG.md",
    *sorted(ROOT.glob("docs/**/*.md")),
    *sorted(ROOT.glob("case_studies/*.md")),
]
TUTORIAL = ROOT / "docs/tutorial.md"
OF_NUTS = ("api.md", "sampling.md")
# For each study: a table, one of its columns, and what the first row has there.
STUDIES = {
    "analyse": ("analyse_fast_switches", "velocities", pytest.approx(1, abs=0.15)),
    "cargo": ("cargo_labels", "frames right", pytest.approx(0.95, abs=0.04)),
    "assay": ("assay_blur", "speed", pytest.approx(1, abs=0.05)),
    "defaults": ("defaults_assay", "velocity[run]", pytest.approx(1, abs=0.1)),
    "experiment": ("experiment_endless", "processivity", pytest.approx(1, abs=0.02)),
    "paper": ("paper", "P(W >= 2)", pytest.approx(0.0194, abs=1e-4)),
    "which_likelihood": ("which_likelihood", "default", pytest.approx(0, abs=25)),
    "calibration": ("calibration_run_pause", "rank", pytest.approx(0.5, abs=0.45)),
    "false_runs": ("false_runs_caught", "says no directed motion", True),
    "own_model": ("own_model", "mean", pytest.approx(800, rel=0.15)),
    "validation": ("validation_choice", "loo: first", 1),
}
# Other tests cover the rest of these.
ONLY = {"defaults": "assay", "experiment": "endless"}


def holds(fit, name, truth):
    row = fit.summary().loc[name]
    return abs(row["mean"] - truth) < 3.5 * row["sd"] < truth


# For each page, what its examples must have found, from the names that they leave.
EXAMPLES = {
    "api.md": lambda fit, **_: holds(fit, "velocity[run]", 800) and holds(fit, "sigma", 20),
    "checks-and-comparison.md": lambda table, **_: table.index[0] == "bidirectional_pause",
    "false-runs.md": lambda fit, **_: not fit.check().summary().loc["time_scale", "passed"],
    "inputs.md": lambda tracks, **_: np.allclose(
        tracks.to_dataframe()[["time", "x"]].T, [[0, 0.1, 0.3], [640, 688, 784]]
    ),
    "motor-assays.md": lambda fit, process, **_: holds(fit, "processivity", process.processivity),
    "networks-and-priors.md": lambda model, **_: (
        pm.draw(model["rate"], mode="FAST_COMPILE")[2] == 2
    ),
    "runs.md": lambda fit, **_: holds(fit, "speed[run]", 443),
    "sampling.md": lambda exact, quick, **_: all(
        holds(fit, "velocity[run]", 800) for fit in (exact, quick)
    ),
}


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def assert_as_shown(table, found):
    """A table in the manual has the numbers of a run, but for the sampler's noise."""
    rows = [line.split() for line in table.splitlines()]
    shown = [float(row[2]) for row in rows if row and row[0] in found.index]
    assert shown == pytest.approx(found["median"].tolist(), rel=0.1)


@pytest.mark.slow
def test_the_tutorial_gives_its_numbers_and_they_hold_the_truth(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    *steps, making_the_files = blocks(TUTORIAL, "python")
    exec(making_the_files, truth := {})
    with pytest.warns(UserWarning, match="far from straight"):
        exec("\n".join(steps), names := {})
    motors = names["numbers"].loc[names["shown"]]
    cargo = names["transport"].summary().loc[["speed", "time_above"]]
    trend = names["trend"]
    for table, found in zip(blocks(TUTORIAL, "text"), (motors, trend, cargo), strict=True):
        assert_as_shown(table, found)
    true = [700, 500, truth["wild_type"].processivity, truth["mutant"].processivity, 0.1, 0.1]
    assert true[2:4] == pytest.approx([1650, 1160], rel=0.005)
    assert ((motors["lower"] < true) & (motors["upper"] > true)).all()
    assert motors["ratio_lower"].iloc[1] < 5 / 7 < motors["ratio_upper"].iloc[1] < 0.9
    assert (abs(trend["median"] - [700, 50]) < 2.5 * trend["sd"]).all()
    assert len(names["kinesin"]._details.drifts) == 6
    assert cargo["ratio_upper"].iloc[-1] < 1
    for name in ("motors.pdf", "motors.html", "atp.pdf", "cargo.pdf", "cargo.html"):
        assert Path(name).stat().st_size > 5000


@pytest.mark.slow
def test_the_demo_prints_what_the_readme_shows(command):
    output = command("demo --seed 1 --quiet")
    assert "simulated truth" in output
    summary = pd.read_csv("vjinfer-demo/summary.csv", index_col=0)
    assert summary.loc["velocity[run]", "mean"] == pytest.approx(800, rel=0.05)
    (shown,) = blocks(ROOT / "README.md", "text")
    results = pd.read_csv("vjinfer-demo/results.csv", index_col=0)
    medians = [float(x.replace(",", "")) for x in re.findall(r"([\d.,]+) \([\d.,]+–", shown)]
    found = results.loc[["speed", "processivity", "pauses_per_time", "pause_duration"], "median"]
    assert medians == pytest.approx(found.tolist(), rel=0.1)
    assert shown.splitlines()[0] in output
    for name in ("report.html", "states.csv", "segments.csv", "states.png"):
        assert Path("vjinfer-demo", name).stat().st_size > 100
    assert len(vj.read_tracks("vjinfer-demo/tracks.csv")) == 200
    assert f"vjinfer {vj.__version__}," in Path("vjinfer-demo/methods.txt").read_text("utf-8")
    assert "vjinfer analyse vjinfer-demo/tracks.csv --assay motor --exposure 0.1" in output
    assert "vjinfer fit vjinfer-demo/fitted_tracks.csv --network run_pause" in output
    planned = command("design --process vjinfer-demo/fit.nc --dt 0.1 --steps 20")
    assert "Switches per frame" in planned


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "python") and p != TUTORIAL], ids=lambda p: p.name
)
def test_python_examples_find_their_truths(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    method = "nuts" if page.name in OF_NUTS else "laplace"  # which has no form to compile
    brief = partial(vj.fit, draws=100, tune=100, chains=2, method=method)
    monkeypatch.setattr(vj, "fit", brief, raising=False)
    exec("\n".join(blocks(page, "python")), names := {})
    assert EXAMPLES[page.name](**names)


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_commands_parse_files_load_and_links_lead_somewhere(page, tmp_path):
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.startswith("vjinfer "):
            assert build_parser().parse_args(shlex.split(line)[1:]).command
        assert not set("#'$") & set(line), "cmd has no comments, single quotes or variables"
    for text in blocks(page, "toml"):
        (path := tmp_path / "a.toml").write_text(text)
        if "[process]" in text:
            assert _inputs.process(build_parser().parse_args(["design", "--process", str(path)]))
        else:
            tracks = vj.Process.example("kinesin").simulate(2, 20, 0.1, seed=1)
            assert vj.build_model(tracks, **_inputs.network(str(path), None)[1]).free_RVs
    for link, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", page.read_text("utf-8")):
        target = page.parent / link if link else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), f"{link}#{anchor}"


@pytest.mark.slow
@pytest.mark.parametrize("study", STUDIES)
def test_case_studies_in_quick_mode(study, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "case_studies")
    only = ["--only", ONLY[study]] if study in ONLY else []
    main = runpy.run_path(ROOT / "case_studies" / f"{study}.py")["main"]
    main(["--quick", "--out", str(tmp_path), *only])
    name, column, expected = STUDIES[study]
    heading = {"header": 1, "skiprows": [2]} if study == "which_likelihood" else {}
    assert pd.read_csv(tmp_path / f"{name}.csv", **heading)[column].iloc[0] == expected
