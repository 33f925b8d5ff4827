"""What a verdict adds when its numbers are in doubt."""

import copy
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

import vjinfer as vj
from tests import plain
from vjinfer._readable import beside
from vjinfer.checks._bands import Scale, judged, shift_by
from vjinfer.checks._convergence import other_modes
from vjinfer.checks._findings import Finding, Kind, trust_left_by
from vjinfer.model._prior import Prior
from vjinfer.posterior._measures import Interval
from vjinfer.workflow.analysis._answers import Choice
from vjinfer.workflow.analysis._caveats import of_checks, of_rivals
from vjinfer.workflow.analysis._doubts import doubts_of_checks, doubts_of_draws, doubts_of_rivals
from vjinfer.workflow.analysis._final import Part
from vjinfer.workflow.analysis._intervals import Shift
from vjinfer.workflow.analysis._measured import Measure
from vjinfer.workflow.analysis._numbers import _quick_values, _row
from vjinfer.workflow.search._candidates import Candidate
from vjinfer.workflow.search._networks import preset_name


def close_call(winner, rival, fit=None, numbers=None):
    winner, rival = (Candidate(vj.Network.preset(name)) for name in (winner, rival))
    trials = {
        (winner, ""): SimpleNamespace(numbers={}),
        (rival, ""): SimpleNamespace(numbers=numbers),
    }
    fits = SimpleNamespace(space=SimpleNamespace(name=preset_name), trials=trials)
    return Part(Choice(fits, [""], winner), [rival], fit)


def test_a_close_rival_is_named():
    said = " ".join(of_rivals(close_call("run_pause", "constant")))
    assert said == "the choice of model was close against constant"


def test_no_reason_for_doubt_names_an_option():
    assert not [kind for kind in Kind if "=" in kind.value.why or "--" in kind.value.why]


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
    said = " ".join(of_checks(vj.Network.preset(network), failed))
    assert "fails 1 of its checks" in said
    assert ("counted as diffusion" in said) == may_hide


def test_each_reason_has_words_that_hold_for_many_numbers():
    assert not [kind for kind in Kind if "{" in (kind.value.reason or kind.value.why)]


def test_a_warning_touches_only_the_numbers_that_it_can_bias(kinesin, kinesin_fit, short):
    assert not [x for x in kinesin_fit._findings if x.is_of_the_model and x.touches("sigma")]
    positions = kinesin[0].to_dataframe()["position"].to_numpy().reshape(12, -1)
    positions = np.random.default_rng(0).normal(positions, np.geomspace(1, 150, 12)[:, None])
    uneven = vj.Tracks.from_arrays(list(positions), 0.1, length_unit="nm")
    fit = plain.fit(uneven, "run_pause", **short)
    assert any("differ in sigma" in warning for warning in fit.warnings)
    of_sigma = [finding for finding in fit._findings if finding.quantity == "sigma"]
    for name, trust in (("sigma", "rough"), ("time_in[run]", "rough"), ("speed", "firm")):
        assert trust_left_by(x for x in of_sigma if x.touches(name)) == trust


def test_a_failed_check_counts_against_a_number_by_how_far_it_would_move_it():
    """One point of the curve follows the first number, and the data lie 12 sd from it."""
    rng = np.random.default_rng(0)
    follows, apart = rng.normal(size=(2, 20_000))
    simulated = rng.normal(size=(20_000, 3)) + np.outer(follows, [1, 0, 0])
    curve = judged("Curve", Scale(np.arange(3)), np.array([17.0, 0, 0]), simulated)
    assert not curve.passed
    assert shift_by(curve, follows) == pytest.approx(17 / 2, rel=0.04)
    assert shift_by(curve, apart) == 0
    assert not list(doubts_of_checks([Shift("Dwell times", 102, 0.2)], 100))
    (doubt,) = doubts_of_checks([Shift("Residuals", 102, 0.2), Shift("Dwell times", 91, 0.9)], 100)
    assert trust_left_by([doubt]) == "rough"
    assert doubt.why == "matching the data's dwell times would move it by -9.0%"


def test_another_mode_leaves_no_number_reliable_even_once_saved(kinesin_fit, tmp_path):
    fit, posterior = copy.copy(kinesin_fit), kinesin_fit._draws.dataset
    modes = posterior.isel(chain=[0], draw=[0, 1]) * xr.DataArray([1, 3], dims="draw")
    fit._findings = list(other_modes(SimpleNamespace(posterior=posterior, rivals=modes)))
    fit.save(tmp_path / "fit.nc")
    fit = vj.load(tmp_path / "fit.nc")
    assert trust_left_by(x for x in fit._findings if x.touches("speed")) == "unreliable"


def test_one_moving_state_is_set_against_all_of_a_rival(kinesin_fit):
    def doubts(numbers):
        part = close_call("run_pause", "two_speed_pause", kinesin_fit, numbers)
        value = _quick_values(part, "time_in[run]", [""])[1]
        return [doubt.why for doubt in doubts_of_rivals([("two_speed_pause", value)], 0.4, 0.6)]

    assert doubts({"time_in[fast]": 0.2, "time_in_runs": 0.5}) == []
    assert doubts({"time_in_runs": 0.7}) == ["the rival two_speed_pause gives 0.7"]
    assert doubts({}) == ["the rival two_speed_pause has none"]


def test_a_ratio_is_no_surer_than_the_first_condition():
    first = Measure("time_above", "wt", Interval(0.2, 0.1, 0.4), "", 0.0, [Finding(Kind.WIDE)], {})
    other = first._replace(condition="drug")
    assert _row(other, first, False)["why"] == "its interval is wide"
    why = _row(other._replace(doubts=[]), first, False)["why"]
    assert why == "its ratio is rough, as the number of wt is"


@pytest.mark.parametrize(("sigma", "trust"), [(0.29, "rough"), (0.5, "firm")])
def test_sigma_at_its_floor_is_not_firm(sigma, trust, kinesin_fit):
    fit, draws = copy.copy(kinesin_fit), np.random.default_rng(0).normal(sigma, 1e-4, 4000)
    fit.priors = {"sigma_floor": Prior.parse(0.289)}
    doubts = list(doubts_of_draws(draws, draws, fit, ""))
    assert trust_left_by(x for x in doubts if x.touches("sigma")) == trust
    assert not [x for x in doubts if x.touches("speed")]


@pytest.mark.parametrize(("end", "said"), [(4.321, "4.32"), (0.0123, "0.012"), (1e-70, "0.00")])
def test_the_end_of_a_very_wide_interval_stays_short(end, said):
    assert beside(end, 5.36) == said
