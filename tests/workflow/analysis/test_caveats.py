"""What a verdict adds when its numbers are in doubt."""

import pandas as pd
import pytest

import vjinfer as vj
from vjinfer.workflow.analysis._candidates import Candidate, Space
from vjinfer.workflow.analysis._examine import examine
from vjinfer.workflow.analysis._finalists import Finals
from vjinfer.workflow.analysis._numbers import _of_ratio
from vjinfer.workflow.analysis._request import request_from
from vjinfer.workflow.analysis._search import Search
from vjinfer.workflow.analysis._verdict import _of_checks, _of_rivals

NUMBERS = pd.DataFrame({"trust": ["rough"], "rivals_differ": [True]})


@pytest.mark.parametrize(
    ("winner", "rival", "is_weak"),
    [
        ("run_pause", "pause_diffuse", True),
        ("run_pause", "constant", False),
        ("diffusive", "pause_diffuse", False),
    ],
)
def test_a_close_rival_without_runs_is_pointed_out(winner, rival, is_weak):
    request = request_from("motor", None, None, 1, {})
    tracks = vj.Process.example("kinesin").simulate(12, 20, 0.1, 1)
    search = Search(Space(request, examine(tracks, request)[0]), None, None)
    finals = Finals(Candidate(winner), [Candidate(rival)], {}, None)
    said = " ".join(_of_rivals(search, finals, NUMBERS))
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
    assert f"fails the checks {failed[0]}" in said
    assert ("counted as diffusion" in said) == may_hide


def test_a_ratio_is_no_surer_than_the_first_condition():
    first = {"condition": "wt", "trust": "rough"}
    assert _of_ratio("firm", first) == ["its ratio is rough, as the number of wt is"]
    assert _of_ratio("rough", first) == _of_ratio("unreliable", first) == []
