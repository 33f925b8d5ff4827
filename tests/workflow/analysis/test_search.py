"""The search's logic, with scores, failures and tests that are dictated here in place of real ones."""

from types import SimpleNamespace

import numpy as np
import pytest

import vjinfer as vj
from vjinfer.checks._findings import Finding, Kind, as_plain
from vjinfer.tracks._persistence import Persistence
from vjinfer.workflow._store import Store
from vjinfer.workflow.analysis import _answers
from vjinfer.workflow.analysis._answers import Motion, answer_of, choices_for
from vjinfer.workflow.analysis._examine import examine
from vjinfer.workflow.analysis._standings import standings
from vjinfer.workflow.search import _cache
from vjinfer.workflow.search._candidates import POLARITY, STEPS, STUCK, Candidate, Space
from vjinfer.workflow.search._choice import Entry, better_of, is_close
from vjinfer.workflow.search._networks import has_runs
from vjinfer.workflow.search._prepared import Prepared
from vjinfer.workflow.search._request import request_from

WALKS = np.random.default_rng(0).normal(size=(24, 241, 2)).cumsum(axis=1)
WALKS += np.random.default_rng(1).normal(size=WALKS.shape)
LINE, PLANE = (vj.Tracks.from_arrays(x, 0.1) for x in (WALKS[..., 0], WALKS))
RUNS = {"runs": [["run", 800.0, 1.0]], "error": 3.0, "limit": 2.0}
MOVE = {"every": 4, "state": "run", "before": 800.0, "after": 400.0}
THINNING = Finding(Kind.THINNING, 9.0, "velocity", facts=MOVE)
HOPS = Finding(Kind.HOPS, facts=RUNS)
SHOWN, NOT_SHOWN = Persistence(9.0, 2.8, 0.4, np.nan, 4), Persistence(0.5, 2.8, 0.4, 30.0)


def entry(network, gain, parameters, error=0.0, terms=()):
    scores = gain / 100 + error / 10 * (-1) ** np.arange(100)
    return Entry(Candidate(vj.Network.preset(network), frozenset(terms)), scores, parameters)


@pytest.mark.parametrize(
    ("richer", "wins", "close"),
    [
        (entry("run_pause", 0.5, 6, terms=[STUCK]), False, False),
        (entry("run_pause", 1.5, 6, terms=[STUCK]), False, True),
        (entry("run_pause", 6, 6, terms=[STUCK]), True, True),
        (entry("two_speed_pause", 4, 10), False, False),
        (entry("two_speed_pause", 0, 10, 14), False, True),
        (entry("two_speed_pause", 8, 10), False, True),
        (entry("two_speed_pause", 25, 10, 20), False, True),
        (entry("two_speed_pause", 35, 10, 20), True, True),
        (entry("two_speed_pause", 30, 10, 5), True, False),
        (entry("two_speed_pause", 490, 10, 248), True, False),
    ],
)
def test_the_best_wins_but_for_a_small_margin(richer, wins, close):
    plain = entry("run_pause", 0, 5)
    winner, loser = (richer, plain) if wins else (plain, richer)
    assert better_of(plain, richer) is winner
    assert is_close(loser, winner) == close


def test_a_model_without_a_mode_loses():
    runs = entry("constant", -900, 30)
    assert better_of(entry("diffusive", -np.inf, 2), runs) is runs


@pytest.fixture
def climb(monkeypatch):
    def run(
        gain, failing=lambda model: (), facts=lambda model: {}, tracks=LINE, tests=None, **options
    ):
        def score(model, start, others, cores):
            used, states = model.settings, len(model.network.states)
            count = (
                3 * states
                + len(used.per_track)
                + len(used.classes)
                + used.wander
                + 2 * used.outliers
                + 2 * (used.velocity == "per_run")
            )
            values = {"velocity": [1.0] * states, "rate": [1.0] * states}
            return {
                "scores": [(gain(model) - count) / len(model.tracks)] * len(model.tracks),
                "values": values | {"transition": (1 - np.eye(states)).tolist()},
                "parameters": count,
                "speeds_differ": True,
                "signs_matter": False,
            } | facts(model)

        def put_to_the_test(model, start, cores):
            return as_plain(failing(model))

        monkeypatch.setattr(_cache, "score", score)
        monkeypatch.setattr(_cache, "put_to_the_test", put_to_the_test)
        assay, network = options.pop("assay", "motor"), options.pop("network", None)
        request = request_from(assay, network, None, None, options)
        tests = tests or {"": SHOWN}
        spaces = (
            Space(request, data) for data in examine(Prepared(tracks, request.fixed), request)
        )
        intervals = [_cache.FitCache(space, tests, Store(None), None) for space in spaces]
        answers = {name: answer_of(intervals[0], name, test) for name, test in tests.items()}
        choices = choices_for(intervals, answers)
        motions = [answer.motion for answer in answers.values()]
        return SimpleNamespace(choices=choices, motions=motions, table=standings(intervals, []))

    return run


def chosen(found):
    """Without the terms that a motor starts with."""
    plain = (
        (x.fits, x.winner._replace(terms=x.winner.terms - {POLARITY, STEPS})) for x in found.choices
    )
    return [fits.space.label(winner) for fits, winner in plain]


def settings(found):
    return found.choices[0].fits.space.settings(found.choices[0].winner)


def run_and_pause(model):
    return 100 * (has_runs(model.network) and "pause" in model.network.states)


@pytest.mark.parametrize(
    ("assay", "tracks", "network"),
    [("motor", LINE, "run_pause"), ("cargo", LINE, "run_pause"), ("cargo", PLANE, "cargo")],
)
def test_only_what_gains_is_kept_of_few_candidates(climb, assay, tracks, network):
    found = climb(
        lambda x: run_and_pause(x) + 30 * ("sigma" in x.settings.per_track),
        facts=lambda x: {"speeds_differ": False} if assay == "motor" else {},
        assay=assay,
        tracks=tracks,
    )
    assert chosen(found)[0].startswith(f"{network} with sigma per track")
    assert ("one velocity" in chosen(found)[0]) == (assay == "motor")
    assert len(found.table) <= 14


def test_no_model_can_veto_the_test_of_persistence(climb):
    found = climb(lambda x: -500 * has_runs(x.network), lambda x: [HOPS])
    assert found.motions == [Motion.DIRECTED] and found.choices[0].winner.has_runs
    assert found.choices[0].failures[0].kind is Kind.HOPS


@pytest.mark.parametrize(("apart", "motion"), [(3.0, Motion.NONE), (9.0, Motion.TOO_FEW)])
def test_a_run_does_not_win_as_one_more_level_of_diffusion(climb, monkeypatch, apart, motion):
    def flicker(model):
        return {"is_brief": has_runs(model.network)}

    monkeypatch.setattr(_answers, "lasting_gains", lambda *_: np.full(len(PLANE), apart))
    options = {"assay": "cargo", "tracks": PLANE, "tests": {"": NOT_SHOWN}}
    found = climb(lambda x: 100 * len(x.network.states), facts=flicker, **options)
    assert (chosen(found), found.motions) == (["cargo_diffuse_no_runs"], [motion])


def test_lasting_runs_that_the_test_missed_mean_too_few_data(climb):
    found = climb(run_and_pause, assay="cargo", tracks=PLANE, tests={"": NOT_SHOWN})
    assert (chosen(found), found.motions) == (["cargo"], [Motion.TOO_FEW])


def test_motors_without_runs_are_described_in_the_plane(climb):
    found = climb(lambda model: 0, tracks=PLANE, tests={"": NOT_SHOWN})
    assert (chosen(found), settings(found).coordinates) == (["diffusive"], "xy")


def test_where_plain_runs_flicker_the_search_starts_from_the_full_model(climb):
    """Neither term gains anything without the other."""

    def has_both(model):
        return "diffusive" in model.settings.classes and "sigma" in model.settings.per_track

    found = climb(
        lambda x: run_and_pause(x) + 90 * has_both(x), facts=lambda x: {"flickers": not has_both(x)}
    )
    assert chosen(found) == ["run_pause with sigma per track, diffusive class"]


def test_unstable_runs_are_averaged(climb):
    found = climb(run_and_pause, lambda model: [THINNING] * (model.tracks.dt < 0.2))
    data = found.choices[0].fits.space.data
    assert (chosen(found), data.every, data.is_averaged) == (["run_pause"], 4, True)
    assert settings(found).exposure == 0.4
    assert found.table.loc[found.table["time_scale"] == "fails", "thin"].tolist() == [1]


def test_a_term_that_only_stood_in_for_a_later_one_is_dropped(climb):
    def gain(model):
        return run_and_pause(model) + max(
            10 * model.settings.outliers, 50 * ("sigma" in model.settings.per_track)
        )

    assert chosen(climb(gain)) == ["run_pause with sigma per track"]


@pytest.mark.parametrize(("loss", "is_exact"), [(0, True), (50, False)])
def test_fast_switches_go_to_the_exact_kernel_if_it_predicts_as_well(climb, loss, is_exact):
    found = climb(
        lambda x: run_and_pause(x) - loss * (x.settings.velocity == "per_state"),
        facts=lambda x: {"is_too_fast": x.settings.velocity == "per_run"},
    )
    assert chosen(found) == ["run_pause" + " with one velocity per state" * is_exact]


def test_cargo_on_a_line_may_run_in_any_direction(climb):
    found = climb(
        lambda x: run_and_pause(x) + 20 * ("any" in x.network.states.values()), assay="cargo"
    )
    assert (chosen(found), settings(found).coordinates) == (
        ["cargo with one coordinate"],
        "position",
    )


def test_a_fixed_network_is_fitted_even_without_runs(climb):
    found = climb(lambda model: 0, network="two_speed_pause", tests={"": NOT_SHOWN})
    assert (chosen(found), found.motions) == (["two_speed_pause"], [Motion.NONE])


def test_each_condition_has_its_own_answer(climb):
    tracks = vj.Tracks.from_arrays(WALKS[..., 0], 0.1, conditions="abc" * 8)
    found = climb(
        lambda x: run_and_pause(x) * (set(x.tracks.conditions) != {"b"}),
        tracks=tracks,
        tests={"a": SHOWN, "b": NOT_SHOWN, "c": SHOWN},
    )
    assert [choice.group for choice in found.choices] == [["a", "c"], ["b"]]
    assert "all" in settings(found).differ


@pytest.mark.parametrize(
    ("reading", "options", "first"),
    [
        ({}, {}, "cargo"),
        ({}, {"priors": {"sigma": 1.0}}, "cargo"),
        ({"direction": (1, 0)}, {}, "bidirectional_pause"),
        ({"path": [(0, 0), (50, 0)]}, {}, "bidirectional_pause"),
        ({}, {"outliers": True}, "cargo"),
        ({}, {"max_switches": 1}, "bidirectional_pause"),
        ({}, {"symmetric": True}, "bidirectional_pause"),
        ({}, {"coordinates": "position"}, "bidirectional_pause"),
        ({}, {"priors": {"velocity[forward]": 3.0}}, "bidirectional_pause"),
        ({}, {"start": "forward"}, "bidirectional_pause"),
    ],
)
@pytest.mark.filterwarnings("ignore::vjinfer.readers._read.ReadWarning")
def test_cargo_is_fitted_in_the_plane_unless_something_needs_a_line(reading, options, first):
    tracks = vj.read_tracks(PLANE.to_dataframe().drop(columns="position"), **reading).thin(2)[:12]
    options = dict(options)
    request = request_from("cargo", None, options.pop("priors", None), None, options)
    space = Space(request, examine(Prepared(tracks, request.fixed), request)[0])
    space.check()
    assert space.name(space.first) == first


@pytest.mark.parametrize(
    ("option", "gain", "is_kept"),
    [
        ("two_stages", 1, True),
        ("two_stages", -1, False),
        ("wander", 1, False),
        ("wander", 30, True),
        ("outliers", 30, True),
    ],
)
def test_cargo_gets_stages_wander_and_outliers_if_they_predict_better(climb, option, gain, is_kept):
    found = climb(
        lambda x: run_and_pause(x) + gain * getattr(x.settings, option), assay="cargo", tracks=PLANE
    )
    assert getattr(settings(found), option) == is_kept


@pytest.mark.parametrize(
    ("gain", "options", "steps"),
    [
        (1, {}, True),
        (-1, {}, False),
        (9, {"stepping": False}, False),
        (-9, {"stepping": True}, True),
    ],
)
def test_motors_step_if_that_predicts_better_or_was_asked_for(climb, gain, options, steps):
    found = climb(lambda x: run_and_pause(x) + gain * x.settings.stepping, **options)
    assert settings(found).stepping == steps
