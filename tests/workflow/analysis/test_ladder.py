"""The ladder's logic, with scores and failures that are dictated here in place of quick fits."""

import numpy as np
import pytest

import vjinfer as vj
from vjinfer.checks._findings import Finding, Kind, as_plain
from vjinfer.workflow.analysis import _bench
from vjinfer.workflow.analysis._choice import Entry, choose, is_close
from vjinfer.workflow.analysis._examine import examine
from vjinfer.workflow.analysis._final import winners
from vjinfer.workflow.analysis._networks import has_runs
from vjinfer.workflow.analysis._outcome import Motion, find_outcome
from vjinfer.workflow.analysis._request import request_from
from vjinfer.workflow.analysis._rungs import STUCK, Rung, Space
from vjinfer.workflow.analysis._standings import standings
from vjinfer.workflow.analysis._store import Store

WALKS = np.random.default_rng(0).normal(size=(24, 241, 2)).cumsum(axis=1)
WALKS += np.random.default_rng(1).normal(size=WALKS.shape)
LINE, PLANE = (vj.Tracks.from_arrays(x, 0.1) for x in (WALKS[..., 0], WALKS))
RUNS = {"runs": [["run", 800.0, 1.0]], "error": 3.0, "limit": 2.0}
MOVE = {"every": 4, "state": "run", "before": 800.0, "after": 400.0}
THINNING = Finding(Kind.THINNING, 9.0, "velocity", facts=MOVE)
HOPS, NO_RUNS, BRIEF = (Finding(x, facts=RUNS) for x in (Kind.HOPS, Kind.NO_RUNS, Kind.BRIEF_RUNS))


def entry(network, gain, parameters, error=0.0, terms=()):
    scores = gain / 100 + error / 10 * (-1) ** np.arange(100)
    return Entry(Rung(vj.Network.preset(network), frozenset(terms)), scores, parameters)


@pytest.mark.parametrize(
    ("richer", "wins", "close"),
    [
        (entry("run_pause", 3, 6, terms=[STUCK]), False, False),
        (entry("run_pause", 6, 6, terms=[STUCK]), True, True),
        (entry("run_pause", 30, 6, 40, terms=[STUCK]), False, True),
        (entry("run_pause", 30, 6, 20, terms=[STUCK]), True, False),
        (entry("two_speed_pause", 30, 10, 20), False, True),
        (entry("two_speed_pause", 12, 10), False, True),
        (entry("two_speed_pause", 50, 10, 20), True, False),
        (entry("two_speed_pause", 50, 10, 20)._replace(steps=60_000), False, False),
    ],
)
def test_the_simpler_wins_unless_the_gain_is_clear(richer, wins, close):
    plain = entry("run_pause", 0, 5)
    winner, loser = (richer, plain) if wins else (plain, richer)
    assert choose(richer, plain) is choose(plain, richer) is winner
    assert is_close(loser, winner) == close


def test_no_runs_is_simpler_than_any_runs_and_no_mode_loses():
    runs, still = entry("constant", 5, 3), entry("diffusive", 0, 6)
    assert choose(runs, still) is still
    assert choose(runs, entry("diffusive", -np.inf, 6)) is runs


@pytest.fixture
def climb(monkeypatch):
    def run(gain, failing=lambda model: (), facts=lambda model: {}, tracks=LINE, **options):
        def score(model, start, others, cores):
            used, states = model.settings, len(model.network.states)
            count = (
                3 * states
                + len(used.per_track)
                + len(used.classes)
                + used.wander
                + 2 * used.outliers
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

        monkeypatch.setattr(_bench, "score", score)
        monkeypatch.setattr(_bench, "put_to_the_test", put_to_the_test)
        assay, network = options.pop("assay", "motor"), options.pop("network", None)
        request = request_from(assay, network, None, None, options)
        return find_outcome(request, examine(tracks, request), Store(None), None)

    return run


def chosen(outcome):
    return [outcome.chosen.bench.space.label(rung) for _, rung in winners(outcome.chosen)]


def run_and_pause(model):
    return 100 * (has_runs(model.network) and "pause" in model.network.states)


@pytest.mark.parametrize(
    ("assay", "tracks", "network"),
    [("motor", LINE, "run_pause"), ("cargo", LINE, "run_pause"), ("cargo", PLANE, "cargo")],
)
def test_only_what_gains_is_kept_of_a_dozen_rungs_at_most(climb, assay, tracks, network):
    found = climb(
        lambda x: run_and_pause(x) + 30 * ("sigma" in x.settings.per_track),
        facts=lambda x: {"speeds_differ": False} if assay == "motor" else {},
        assay=assay,
        tracks=tracks,
    )
    assert chosen(found)[0].startswith(f"{network} with sigma per track")
    assert ("one velocity" in chosen(found)[0]) == (assay == "motor")
    assert len(standings(found, [])) <= 12


def test_a_run_does_not_win_as_one_more_level_of_diffusion(climb):
    found = climb(lambda x: 100 * len(x.network.states), assay="cargo", tracks=PLANE)
    assert chosen(found) == ["cargo_diffuse_no_runs"]


def test_unstable_runs_are_thinned(climb):
    found = climb(run_and_pause, lambda model: [THINNING] * (model.tracks.dt < 0.2))
    assert (chosen(found), found.chosen.bench.space.data.every) == (["run_pause"], 4)
    table = standings(found, [])
    assert table.loc[table["time_scale"] == "fails", "thin"].tolist() == [1]


@pytest.mark.parametrize("failure", [[NO_RUNS], [NO_RUNS, THINNING], [HOPS]])
def test_false_runs_are_no_runs(climb, failure):
    found = climb(run_and_pause, lambda model: failure)
    assert (chosen(found), found.chosen.answers[""].motion) == (["diffusive"], Motion.NONE)


def test_runs_that_never_settle_are_not_called_diffusion(climb):
    assert climb(run_and_pause, lambda x: [THINNING]).chosen.answers[""].motion is Motion.UNSTABLE


def test_a_state_that_flickers_is_dropped(climb):
    def has_two_speeds(model):
        return "fast" in model.network.states

    found = climb(
        lambda x: run_and_pause(x) + 50 * has_two_speeds(x), lambda x: [BRIEF] * has_two_speeds(x)
    )
    assert chosen(found) == ["run_pause"]


@pytest.mark.parametrize(("loss", "is_exact"), [(0, True), (50, False)])
def test_fast_switches_go_to_the_exact_kernel_if_it_predicts_as_well(climb, loss, is_exact):
    found = climb(
        lambda x: run_and_pause(x) - loss * (x.settings.velocity == "per_state"),
        facts=lambda x: {"is_too_fast": x.settings.velocity == "per_run"},
    )
    assert chosen(found) == ["run_pause" + " with one velocity per state" * is_exact]


def test_states_whose_runs_go_both_ways_are_merged(climb):
    def facts(model):
        return {"goes_both_ways": "+" in model.network.states.values()}

    found = climb(run_and_pause, facts=facts, assay="cargo")
    ((_, rung),) = winners(found.chosen)
    assert chosen(found) == ["cargo with one coordinate"]
    assert found.chosen.bench.space.settings(rung).coordinates == "position"


def test_a_direction_that_only_hops_costs_the_other_nothing(climb):
    def hops_back(model):
        return "-" in model.network.states.values()

    found = climb(
        lambda x: run_and_pause(x) + 50 * hops_back(x),
        lambda x: [HOPS] * hops_back(x),
        lambda x: {"hopping": int(hops_back(x))},
        assay="cargo",
    )
    assert found.chosen.answers[""].motion is Motion.RUNS
    assert chosen(found) == ["cargo with one coordinate"]


def test_a_fixed_network_is_fitted_even_without_runs(climb):
    found = climb(lambda model: 0, network="two_speed_pause")
    assert (chosen(found), found.chosen.answers[""].motion) == (["two_speed_pause"], Motion.NONE)


@pytest.mark.parametrize(("differ", "groups"), [(None, [["a", "c"], ["b"]]), ([], [[""]])])
def test_each_condition_has_its_own_answer_unless_they_are_pooled(climb, differ, groups):
    tracks = vj.Tracks.from_arrays(WALKS[..., 0], 0.1, conditions="abc" * 8)
    found = climb(
        lambda x: run_and_pause(x) * (set(x.tracks.conditions) != {"b"}),
        tracks=tracks,
        differ=differ,
    )
    assert [group for group, _ in winners(found.chosen)] == groups


@pytest.mark.parametrize(
    ("reading", "options", "first"),
    [
        ({}, {}, "cargo"),
        ({}, {"priors": {"sigma": 1.0}, "speed_per_run": False}, "cargo"),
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
    space = Space(request, examine(tracks, request)[0])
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
    ((_, rung),) = winners(found.chosen)
    assert getattr(found.chosen.bench.space.settings(rung), option) == is_kept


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
    ((_, rung),) = winners(found.chosen)
    assert found.chosen.bench.space.settings(rung).stepping == steps
