"""The bounds on the sampling of a winner and its rivals."""

import pytest

import vjinfer as vj
from vjinfer.workflow.analysis._candidates import TRACK_SPEED, Candidate, Space
from vjinfer.workflow.analysis._effort import effort, worth_sampling
from vjinfer.workflow.analysis._examine import examine
from vjinfer.workflow.analysis._request import request_from

PLAIN, OTHER = Candidate("run_pause"), Candidate("constant")
VARIED = Candidate("run_pause", frozenset([TRACK_SPEED]))


def space_of(count, steps):
    tracks = vj.Process.example("kinesin").simulate(count, steps, 0.1, 1)
    request = request_from("motor", None, None, 1, {})
    return Space(request, examine(tracks, request)[0])


def test_a_cheap_winner_is_sampled_as_fit_would_with_all_its_rivals():
    space = space_of(12, 100)
    assert worth_sampling(space, PLAIN, [VARIED, OTHER]) == [VARIED, OTHER]
    options = effort(space, VARIED, [PLAIN, VARIED, OTHER])
    assert options.pop("most_draws") > 4000
    assert options == {"draws": "auto"}


@pytest.mark.parametrize(
    ("steps", "rivals", "chains", "draws"),
    [(100, [OTHER], None, "auto"), (600, [], 2, "auto"), (2000, [], 2, 150)],
)
def test_a_costlier_winner_gets_less(steps, rivals, chains, draws):
    space = space_of(250, steps)
    assert worth_sampling(space, VARIED, [PLAIN, OTHER]) == rivals
    options = effort(space, VARIED, [VARIED])
    assert (options.get("chains"), options["draws"]) == (chains, draws)
    assert options["target_accept"] < 0.85
    assert "target_accept" not in effort(space, PLAIN, [PLAIN])


def test_a_rival_shares_the_work_of_a_middling_winner():
    space = space_of(250, 100)
    alone, beside = (effort(space, PLAIN, x)["most_draws"] for x in ([PLAIN], [PLAIN, OTHER]))
    assert beside == pytest.approx(alone / 2, abs=1)
    assert effort(space, OTHER, [PLAIN, OTHER])["most_draws"] == 0
