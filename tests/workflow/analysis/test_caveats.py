"""What a verdict adds when its numbers are in doubt."""

import copy
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import vjinfer as vj
from vjinfer.checks._bands import Scale, judged, pull_of
from vjinfer.checks._convergence import other_modes
from vjinfer.checks._findings import Finding, Kind
from vjinfer.checks._posterior_check import PosteriorCheck
from vjinfer.posterior._measures import Interval
from vjinfer.posterior._sandwich import Sandwich, Units
from vjinfer.workflow.analysis._choice import Entry, lead
from vjinfer.workflow.analysis._doubts import (
    Doubt,
    Reason,
    doubts_about_noise,
    doubts_of_checks,
    doubts_of_findings,
    doubts_of_warnings,
    shared_doubts,
    trust_left_by,
)
from vjinfer.workflow.analysis._final import Part
from vjinfer.workflow.analysis._intervals import Drawn, Pull, widened
from vjinfer.workflow.analysis._measured import Measure
from vjinfer.workflow.analysis._networks import preset_name
from vjinfer.workflow.analysis._numbers import (
    _across_modes,
    _disagreements,
    _quick_values,
    _row,
)
from vjinfer.workflow.analysis._outcome import Answer, Motion
from vjinfer.workflow.analysis._rungs import Rung
from vjinfer.workflow.analysis._verdict import _of_checks, _of_durations, _of_rivals, _why_no_runs

NUMBERS = pd.DataFrame({"trust": ["rough"], "rivals_differ": [True]})


def close_call(winner, rival, fit=None, numbers=None):
    winner, rival = (Rung(vj.Network.preset(name)) for name in (winner, rival))
    trials = {
        (winner, ""): SimpleNamespace(numbers={}),
        (rival, ""): SimpleNamespace(numbers=numbers),
    }
    space = SimpleNamespace(name=preset_name, called=lambda rival, _: preset_name(rival.network))
    bench = SimpleNamespace(space=space, trials=trials)
    return SimpleNamespace(bench=bench), Part([""], winner, [rival], fit)


@pytest.mark.parametrize(
    ("winner", "rival", "is_weak"),
    [
        ("run_pause", "pause_diffuse", True),
        ("run_pause", "constant", False),
        ("diffusive", "pause_diffuse", False),
    ],
)
def test_a_close_rival_without_runs_is_pointed_out(winner, rival, is_weak):
    level, part = close_call(winner, rival)
    said = " ".join(_of_rivals(level, part, NUMBERS))
    assert f"close against {rival}" in said
    assert ("the evidence for them is weak" in said) == is_weak


@pytest.mark.parametrize(
    ("network", "failed", "may_hide"),
    [
        ("bidirectional_pause_diffuse", ["msd"], True),
        ("bidirectional_pause_diffuse", ["residuals"], False),
        ("bidirectional_pause", ["msd"], False),
        ("pause_diffuse", ["msd"], False),
    ],
)
def test_a_diffusing_state_may_hide_fast_runs(network, failed, may_hide):
    said = " ".join(_of_checks(vj.Network.preset(network), failed, NUMBERS))
    assert "fails 1 of its checks" in said
    assert ("counted as diffusion" in said) == may_hide


def test_a_long_run_that_keeps_turning_is_said_to():
    medians = pd.Series({"run_duration": 5.0, "pause_duration": 50.0, "one_way_duration": 0.8})
    ends = {"median": medians, "lower": medians / 2, "upper": medians * 2}
    numbers = pd.DataFrame(ends).assign(unit="s", trust="rough")
    assert "one direction for 0.800 s (0.400 to 1.600)" in " ".join(_of_durations(numbers))
    assert "direction" not in " ".join(_of_durations(numbers.drop("one_way_duration")))


def test_a_warning_touches_only_the_numbers_that_it_can_bias(kinesin, kinesin_fit, short):
    assert not list(doubts_of_warnings("sigma", kinesin_fit._findings))
    positions = kinesin[0].to_dataframe()["position"].to_numpy().reshape(12, -1)
    positions = np.random.default_rng(0).normal(positions, np.geomspace(1, 150, 12)[:, None])
    uneven = vj.Tracks.from_arrays(list(positions), 0.1, length_unit="nm")
    fit = vj.fit(uneven, "run_pause", **short)
    assert any("differ in sigma" in warning for warning in fit.warnings)
    of_sigma = [finding for finding in fit._findings if finding.quantity == "sigma"]
    for name, trust in (("sigma", "rough"), ("time_in[run]", "rough"), ("speed", "firm")):
        assert trust_left_by(doubts_of_warnings(name, of_sigma)) == trust


def test_a_failed_check_counts_against_a_number_by_how_far_it_would_move_it():
    """One point of the curve follows the first number, and the data lie 12 sd from it."""
    rng = np.random.default_rng(0)
    follows, apart = rng.normal(size=(2, 20_000))
    simulated = rng.normal(size=(20_000, 3)) + np.outer(follows, [1, 0, 0])
    curve = judged("Curve", Scale(np.arange(3)), np.array([17.0, 0, 0]), simulated)
    assert not curve.passed
    assert pull_of(curve, follows) == pytest.approx(17 / 2, rel=0.04)
    assert pull_of(curve, apart) == 0
    assert not list(doubts_of_checks([Pull("Dwell times", 102, 0.2)], 100))
    (doubt,) = doubts_of_checks([Pull("Residuals", 102, 0.2), Pull("Dwell times", 91, 0.9)], 100)
    assert doubt.trust == "rough"
    assert doubt.words == "matching the data's dwell times would move it by -9.0%"


def test_runs_that_also_show_across_the_tracks_are_unreliable(kinesin_fit, monkeypatch):
    fit, level = copy.copy(kinesin_fit), SimpleNamespace(those=lambda motion: [])
    rung, data = Rung(fit.network), SimpleNamespace(smoothed=False)
    level.bench = SimpleNamespace(
        failures_of=lambda *_: [],
        trials={(rung, ""): SimpleNamespace(drifts=False)},
        space=SimpleNamespace(data=data),
    )
    for passed, trust in ((True, "firm"), (False, "unreliable")):
        check = PosteriorCheck(None, {}, [], Finding(Kind.ACROSS, 0.9, passed=passed))
        monkeypatch.setattr(fit, "check", lambda check=check: check, raising=False)
        assert trust_left_by(shared_doubts(level, Part([""], rung, [], fit))) == trust


def test_another_mode_leaves_no_number_reliable_even_once_saved(kinesin_fit, tmp_path):
    fit, posterior = copy.copy(kinesin_fit), kinesin_fit._draws.dataset
    modes = posterior.isel(chain=[0], draw=[0, 1]) * xr.DataArray([1, 3], dims="draw")
    fit._findings = list(other_modes(SimpleNamespace(posterior=posterior, rivals=modes)))
    fit.save(tmp_path / "fit.nc")
    fit = vj.load(tmp_path / "fit.nc")
    assert [doubt.trust for doubt in doubts_of_findings(fit._findings)] == ["unreliable"]


def test_one_moving_state_is_set_against_all_of_a_rival(kinesin_fit):
    def doubts(numbers):
        call = close_call("run_pause", "two_speed_pause", kinesin_fit, numbers)
        models = _quick_values(*call, "time_in[run]", [""])
        units = [Units(np.zeros((50, 10)), np.full(10, 0.1))]
        number = Drawn(np.linspace(0.4, 0.6), Sandwich(units, units), models)
        found = _disagreements(*call, number, is_share=True)
        return [doubt.words for doubt in found]

    assert doubts({"time_in[fast]": 0.2, "time_in_runs": 0.5}) == []
    assert doubts({"time_in_runs": 0.7}) == ["the rival two_speed_pause gives 0.7"]
    assert doubts({}) == ["the rival two_speed_pause has none"]


def test_an_interval_reaches_the_mode_that_the_ladder_found():
    units = [Units(np.zeros((50, 10)), np.full(10, 0.1))]
    number = Drawn(np.linspace(220, 230, 201), Sandwich(units, units), [320.0, 320.0])
    assert widened(number, is_share=False).max() == pytest.approx(230)
    lower, median, upper = np.quantile(widened(_across_modes(number), False), [0.025, 0.5, 0.975])
    assert (lower, median, upper) == pytest.approx((220.25, 225, 229.75 * 320 / 225), rel=0.002)


def test_a_ratio_is_no_surer_than_the_first_condition():
    first = Measure("time_above", "wt", Interval(0.2, 0.1, 0.4), "", 0.0, [Doubt(Reason.WIDE)], {})
    other = first._replace(condition="drug")
    assert _row(other, first)["why"] == "its interval is wide"
    why = _row(other._replace(doubts=[]), first)["why"]
    assert why == "its ratio is rough, as the number of wt is"


@pytest.mark.parametrize(("sigma", "trust"), [(0.29, "rough"), (0.5, "firm")])
def test_sigma_at_its_floor_is_not_firm(sigma, trust):
    fit = SimpleNamespace(_draws=SimpleNamespace(median=lambda: {"sigma_floor": np.array(0.289)}))
    draws = np.random.default_rng(0).normal(sigma, 1e-4, 400)
    assert trust_left_by(doubts_about_noise("sigma", draws, fit)) == trust
    assert not list(doubts_about_noise("speed", draws, fit))


@pytest.mark.parametrize(("movers", "said"), [(2, "only 2 of the tracks"), (20, "fail the check")])
def test_runs_in_a_few_tracks_are_counted_even_if_they_fail_their_check(movers, said):
    runs, rest = (Rung(vj.Network.preset(name)) for name in ("run_pause", "pause_diffuse"))
    gain = lead(Entry(runs, 12.0 * (np.arange(25) < movers), 9), Entry(rest, np.zeros(25), 6))
    brief = Finding(Kind.UNRESOLVED, 1.2, facts={"runs": [["run", 400.0, 0.12]]})
    tracks = vj.Tracks.from_arrays([np.arange(5.0)], 0.1)
    space = SimpleNamespace(data=SimpleNamespace(tracks=tracks))
    level = SimpleNamespace(bench=SimpleNamespace(space=space))
    assert said in _why_no_runs(Answer(Motion.NONE, gain, (brief,)), level)
