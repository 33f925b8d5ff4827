"""Times and rates that come with their units."""

from pathlib import Path

import pandas as pd
import pytest

import vjinfer as vj
from tests import plain

PRIOR = "prior ms.csv --detachment --seed 1"


@pytest.fixture
def run(command):
    table = vj.Process.example("kinesin").simulate(3, 20, 0.1, seed=1).to_dataframe()
    table["time"] *= 1000
    table.rename(columns={"time": "time (ms)"}).to_csv("ms.csv", index=False)
    return command


@pytest.mark.slow
def test_a_bare_rate_is_printed_as_it_is_understood(run):
    output = run(f"{PRIOR} --bleaching 0.0005 --exposure 50")
    assert "0.0005 per ms (0.5 per s)" in output
    assert "50 ms (0.05 s)" in output


@pytest.mark.slow
def test_rates_and_times_take_a_unit(run):
    output = run(f"{PRIOR} --bleaching 0.05/s --exposure 0.1s")
    assert "5e-05 per ms (0.05 per s)" in output
    assert "fixed at 5e-05" in output
    assert "exposure      100 ms" in output
    Path("frames.csv").write_text("track,frame,x\n1,0,0\n1,1,5\n1,2,7\n")
    assert "0.05 s" in run("inspect frames.csv --dt 50ms")
    assert "50 ms (0.05 s)" in run("inspect frames.csv --dt 0.05s --time-unit ms")
    assert "0.02 s" in run("simulate --dt 20ms")
    run("design --dt 20ms 0.1 --steps 5 --out plan")
    assert set(pd.read_csv("plan/design.csv")["dt"]) == {0.02, 0.1}


@pytest.mark.parametrize(
    "rate",
    [
        "0.05/s",
        "0.05 / s",
        "3/min",
        "0.05 1/s",
        "5e-2 s^-1",
        "0.05s-1",
        "0.05 Hz",
        "0.05 per second",
        "5e-5",
    ],
)
def test_spellings_of_a_rate(rate):
    tracks = vj.Tracks.from_arrays([[0, 5, 7, 12]], "0.1 s", time_unit="ms")
    priors = plain.default_priors(tracks, "run_pause", detachment=True, bleaching=rate)
    assert (tracks.dt, priors["bleaching"].support()) == (100, (5e-5, 5e-5))
    model = plain.build_model(tracks, "run_pause", {"rate": rate})
    assert model["rate"].eval(mode="FAST_COMPILE").tolist() == [5e-5] * 2


@pytest.mark.parametrize(
    ("flags", "code", "message"),
    [
        ("--bleaching 20s", 2, "is not a rate"),
        ("--exposure 10/s", 2, "is not a time"),
        ("--exposure 10nm", 2, "is not a time"),
        ("--bleaching 0.01/frame", 1, "give a bare number per ms"),
        ("--exposure 1s", 1, "frames are only 100 ms apart"),
        ("--bleaching=-1/s", 1, "give a positive number"),
    ],
)
def test_a_wrong_unit_gives_one_line(run, flags, code, message):
    (error,) = run(f"{PRIOR} {flags}", code).splitlines()
    assert message in error
