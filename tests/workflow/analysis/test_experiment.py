"""Whole analyses of simulated movies: filaments, drift, paired days and titrations."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import vjinfer as vj
from case_studies.field import Field, steady, sudden
from tests import plain
from vjinfer.cli._repeat import flags_for
from vjinfer.workflow.analysis._replicates import Replicate, day_of, paired_ratio

pytestmark = pytest.mark.filterwarnings("ignore:.*far from straight")
MODEL = plain.OPTIONS | {"velocity": "per_run", "diffusion": "per_state", "start": "run"}
MODEL |= {
    "network": "run_pause",
    "detachment": True,
    "exposure": 0.1,
    "bleaching": 0,
    "shortest": 5,
}
QUICK = {"method": "laplace", "seed": 1, "progressbar": False}
USUAL = Field(filaments=8, landing_rate=0.05)


def test_a_drifting_movie_of_short_filaments_gives_its_truths(tmp_path):
    field = replace(USUAL, drift=steady(60, 30), waiting=1.0)
    tracks = vj.read_tracks(field.film(1).table)
    analysis = vj.analyse(tracks, "motor", **MODEL, **QUICK)
    truths = {name: getattr(field, name) for name in ("speed", "processivity", "landing_rate")}
    for name, truth in (truths | {"pauses_per_time": 0.3}).items():
        assert (
            abs(analysis.summary().loc[name, "median"] - truth)
            < 2.5 * analysis.summary().loc[name, "sd"]
            < truth / 2
        )
    assert analysis.summary().loc["landing_rate", "unit"] == "1/(µm s)"
    said = " ".join(analysis.notes)
    assert "8 of 8 filaments show their end" in said
    assert "Filaments without landings could not be counted" in said
    assert "drift" in analysis.verdict and "filaments show their end" in analysis.methods
    assert vj.fit(tracks, **MODEL, **QUICK, draws=50).tracks.censored == analysis.tracks.censored


@pytest.mark.parametrize("drift", [steady(300, 0), sudden(300, 0, 2, 4)], ids=["steady", "sudden"])
def test_stuck_spots_on_a_sliding_stage_do_not_run(drift):
    tracks = vj.read_tracks(Field(filaments=0, stuck=8, frames=60, drift=drift).film(1).table)
    analysis = vj.analyse(tracks, "motor", **plain.OPTIONS, **QUICK)
    assert analysis.verdict.startswith("No directed motion")
    is_steady = not drift(np.ones(1)).all(axis=1).any() and drift(np.ones(1)).any()
    assert ("may be the stage's drift" in analysis.verdict) == is_steady
    assert analysis.summary()["why"].str.contains("cannot be told apart").all() == is_steady


@pytest.mark.slow
def test_a_paired_titration_from_the_command_line(command):
    for k, (name, level) in enumerate({"1 mM": 1000, "20uM": 20, "100uM": 100}.items()):
        Path(name).mkdir()
        for day, factor in enumerate((0.8, 1.0, 1.25)):
            speed = 800 * factor * level / (level + 50)
            field = Field(
                speed, 0.05, off_rates=(0.7, 0), filaments=2, landing_rate=0.15, frames=150
            )
            field.film(3 * k + day).table.to_csv(f"{name}/day{day}.csv", index=False)
    flags = " ".join(flags_for(MODEL))
    line = f'analyse "1 mM" 20uM 100uM --conditions folder --replicates file --assay motor {flags} --seed 1'
    assert "Unknown curve 'hil'" in command(f"{line} --trend hil", 1)
    output = command(
        f"{line} --method laplace --paired --trend michaelis_menten --trend nothing=line --out a"
    )
    assert "there is no trend of nothing" in output
    speed = pd.read_csv("a/results.csv", index_col=0).loc["speed"]
    assert speed["condition"].tolist() == ["20uM", "100uM", "1 mM"]
    assert speed["why"].str.contains("only 3 replicates").all()
    ratios = speed[["ratio_lower", "ratio_upper"]].to_numpy()[1:]
    assert ((ratios[:, 0] < [7 / 3, 10 / 3]) & (ratios[:, 1] > [7 / 3, 10 / 3])).all()
    assert (ratios[:, 1] < 1.4 * ratios[:, 0]).all()
    trend = pd.read_csv("a/trend.csv", index_col="parameter")
    assert ((trend["lower"] < [800, 50]) & (trend["upper"] > [800, 50])).all()
    assert trend.loc["maximum", "upper"] > 1000  # three days say little of a fourth
    assert trend.loc["half", "upper"] < 65
    assert trend["unit"].tolist() == ["nm/s", "µM"]
    assert Path("a/report.html").read_text("utf-8").count("The curve michaelis_menten fits") == 1
    assert Path("a/filaments.svg").read_text("utf-8").count("day2") == 3


def test_paired_ratios_hold_the_truth_95_times_in_100():
    rng, holds = np.random.default_rng(0), []
    for _ in range(400):
        days = rng.lognormal(0, 0.17, 3)
        each = [
            {
                str(k): Replicate(x, 0.01 * x)
                for k, x in enumerate(days * r * rng.lognormal(0, 0.05, 3))
            }
            for r in (0.85, 1)
        ]
        holds.append(paired_ratio(*each).lower < 0.85 < paired_ratio(*each).upper)
    assert np.mean(holds) == pytest.approx(0.95, abs=0.03)


@pytest.mark.parametrize(
    ("label", "day"),
    [
        ("wt/day1.csv", "day1"),
        ("wt_day1", "day1"),
        ("day1-wt", "day1"),
        ("3/12/2026", "3/12/2026"),
        ("wt2", "wt2"),
    ],
)
def test_a_day_is_its_label_without_the_file_s_folder_or_its_condition(label, day):
    assert day_of(label, "wt") == day


@pytest.mark.parametrize(
    ("replicates", "options", "words"),
    [
        (None, {"paired": True}, "each with its replicates"),
        ("abcd", {"paired": True}, "give each day the same label"),
        ("abab", {"paired": True, "per_replicate": ["speed"]}, "leave out per_replicate"),
        ("abab", {"filaments": [5]}, "filaments are for single motors"),
    ],
)
def test_a_design_that_the_tracks_lack_is_refused(replicates, options, words):
    paths = np.random.default_rng(0).normal(size=(4, 30)).cumsum(axis=1)
    tracks = vj.Tracks.from_arrays(paths, 0.1, conditions="xxyy", replicates=replicates)
    with pytest.raises(ValueError, match=words):
        vj.analyse(tracks, "cargo", **options)
