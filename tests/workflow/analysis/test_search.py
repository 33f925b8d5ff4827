"""The search's logic, with scores and failures that are dictated here in place of quick fits."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import vjinfer as vj
from vjinfer.checks._findings import Finding, Kind, as_plain
from vjinfer.workflow.analysis import _search
from vjinfer.workflow.analysis._candidates import Candidate
from vjinfer.workflow.analysis._choice import Entry, choose, is_close
from vjinfer.workflow.analysis._examine import examine
from vjinfer.workflow.analysis._outcome import Obstacle, search_intervals
from vjinfer.workflow.analysis._request import request_from
from vjinfer.workflow.analysis._standings import standings
from vjinfer.workflow.analysis._store import Store

TRACKS = vj.Process.example("kinesin").simulate(12, 240, 0.1, 1)
RUNS = {"runs": [["run", 800.0, 1.0]], "error": 3.0, "limit": 2.0}
MOVE = {"every": 4, "state": "run", "before": 800.0, "after": 400.0}
THINNING, HOPS = Finding(Kind.THINNING, 9.0, "velocity", facts=MOVE), Finding(Kind.HOPS, facts=RUNS)
NO_RUNS, UNDECIDED = (Finding(Kind.NO_RUNS, lead, facts=RUNS) for lead in (-5.0, 2.0))


def entry(network, gain, parameters, error=0.0, terms=()):
    scores = gain / 100 + error / 10 * (-1) ** np.arange(100)
    return Entry(Candidate(network, frozenset(terms)), scores, parameters, network != "diffusive")


@pytest.mark.parametrize(
    ("richer", "wins", "close"),
    [
        (entry("run_pause", 3, 6, terms="t"), False, False),
        (entry("run_pause", 6, 6, terms="t"), True, True),
        (entry("run_pause", 30, 6, 40, terms="t"), False, True),
        (entry("run_pause", 30, 6, 20, terms="t"), True, False),
        (entry("two_speed_pause", 30, 10, 20), False, True),
        (entry("two_speed_pause", 12, 10), False, True),
        (entry("two_speed_pause", 50, 10, 20), True, False),
    ],
)
def test_the_simpler_wins_unless_the_gain_is_clear(richer, wins, close):
    plain = entry("run_pause", 0, 5)
    winner, loser = (richer, plain) if wins else (plain, richer)
    assert choose({x.candidate: x for x in (richer, plain)}) is winner
    assert is_close(loser, winner) == close


def test_no_runs_is_simpler_than_any_runs():
    entries = entry("constant", 5, 3), entry("diffusive", 0, 6)
    assert choose({x.candidate: x for x in entries}) is entries[1]


@pytest.fixture
def search(monkeypatch):
    def run(gain, failing=lambda model: (), network=None, assay="motor", thin=None, **options):
        def score(model, start, others):
            used = model.settings
            count = 3 * len(model.network.states) + len(used.per_track) + len(used.classes)
            count += (
                used.tails + used.outliers + used.speed_per_run + (used.diffusion == "per_state")
            )
            scores = [(gain(model) - count) / len(model.tracks)] * len(model.tracks)
            return {"scores": scores, "parameters": count, "values": {}, "drifts": False}

        def put_to_the_test(model, start):
            return as_plain(failing(model))

        monkeypatch.setattr(_search, "score", score)
        monkeypatch.setattr(_search, "put_to_the_test", put_to_the_test)
        request = request_from(assay, network, None, thin, options)
        with ThreadPoolExecutor(1) as pool:
            return search_intervals(request, examine(TRACKS, request), Store(None), pool)

    return run


def has_runs(model):
    return "+" in model.network.states.values()


def run_and_pause(model):
    return 100 * (has_runs(model) and "pause" in model.network.states)


def test_a_term_that_only_stood_in_for_another_is_dropped(search):
    def gain(model):
        used = model.settings
        both = 60 * ("sigma" in used.per_track) + 30 * used.tails
        return run_and_pause(model) + max(both, 70 * used.outliers * (len(used.per_track) < 2))

    assert str(search(gain).winner) == "run_pause with outliers"
    assert str(search(gain, outliers=False).winner) == "run_pause with tails, sigma per track"


def test_unstable_runs_are_thinned(search):
    found = search(run_and_pause, lambda model: [THINNING] * (model.tracks.dt < 0.2))
    assert (str(found.winner), found.search.space.data.every) == ("run_pause", 4)
    table = standings(found, None)
    assert table.loc[table["time_scale"] == "fails", ["network", "thin"]].values.tolist() == [
        ["run_pause", 1]
    ]
    assert {"diffusive", "pause_diffuse"} < set(table["network"])


@pytest.mark.parametrize("failure", [[NO_RUNS], [NO_RUNS, THINNING], [HOPS]])
def test_false_runs_are_passed_over(search, failure):
    assert search(run_and_pause, lambda model: failure).winner == Candidate("diffusive")


def test_runs_that_never_settle_are_not_called_diffusion(search):
    found = search(run_and_pause, lambda model: [THINNING])
    assert (found.winner, found.obstacle) == (None, Obstacle.UNSTABLE)


def test_a_speed_per_run_is_kept_only_if_it_passes(search):
    def gain(model):
        return run_and_pause(model) + 50 * model.settings.speed_per_run

    assert str(search(gain).winner) == "run_pause with speed per run"
    found = search(gain, lambda model: [THINNING] * model.settings.speed_per_run)
    assert (str(found.winner), found.search.space.data.every) == ("run_pause", 1)


@pytest.mark.parametrize("is_given_up", [False, True])
def test_a_speed_per_run_replaces_a_diffusing_state(search, is_given_up):
    def is_plain(model):
        return len(model.network.states) == 3 and not model.settings.speed_per_run

    def gain(model):
        if not {"backward", "pause"} <= set(model.network.states):
            return 0
        if is_plain(model):
            return 160 + 9 * model.settings.tails if is_given_up else 100
        return 150 + 50 * model.settings.speed_per_run

    found = search(gain, lambda model: [NO_RUNS] * is_given_up * is_plain(model), assay="cargo")
    assert str(found.winner) == "bidirectional_pause with speed per run"
    assert found.search.is_passed_over(Candidate("bidirectional_pause")) == is_given_up


@pytest.mark.parametrize(
    ("on_some", "on_all", "winner"),
    [
        ([UNDECIDED], [], "run_pause"),
        ([UNDECIDED], [UNDECIDED], "diffusive"),
        ([UNDECIDED, NO_RUNS], [], "diffusive"),
    ],
)
def test_what_a_sample_leaves_undecided_is_put_to_all_tracks(
    search, monkeypatch, on_some, on_all, winner
):
    monkeypatch.setattr(_search, "_MOST_STEPS", 100)
    found = search(run_and_pause, lambda x: on_all if len(x.tracks) == 12 else on_some, thin=1)
    assert str(found.winner) == winner


def test_a_fixed_network_wins_even_if_it_fails(search):
    found = search(lambda model: 0, lambda model: [NO_RUNS], network="two_speed_pause")
    assert found.winner.network == "two_speed_pause"
    assert {x.network for x in found.search.trials} == {
        "two_speed_pause",
        "diffusive",
        "pause_diffuse",
    }


@pytest.mark.parametrize(("gain", "winner"), [(0.1, "diffusive"), (3.0, "run_pause")])
def test_runs_that_a_sample_leans_towards_are_tried_on_all_tracks(
    search, monkeypatch, gain, winner
):
    def by_size(model):
        return run_and_pause(model) / 100 * (9 if len(model.tracks) < 12 else 8 + gain * 12)

    monkeypatch.setattr(_search, "_MOST_STEPS", 100)
    found = search(by_size)
    assert (str(found.winner), len(found.search.tracks)) == (winner, 12)
    assert standings(found, None)["outcome"].str.contains("then tried on all").any()
