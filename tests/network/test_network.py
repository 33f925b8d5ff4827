import numpy as np
import pytest

import vjinfer as vj


@pytest.mark.parametrize(
    ("states", "links", "message"),
    [
        ({"a": "fast"}, None, "use '\\+', '-' or a number"),
        ({}, None, "0 states"),
        ({"a": "+", "b": 0}, [("a", "b")], "reducible"),
        ({"run": "+", "b": 0}, {"rum": "b"}, "Did you mean 'run'"),
        ({"a": "+", "b": 0}, [("a", "a")], "different states"),
    ],
)
def test_bad_networks_are_refused(states, links, message):
    with pytest.raises(ValueError, match=message):
        vj.Network(states, links)


@pytest.mark.parametrize("name", ["two_state", "three_state", "four_state", "six_state"])
def test_presets_match_the_examples(name):
    network, process = vj.Network.preset(name), vj.Process.example(name)
    assert tuple(network.states) == process.states
    np.testing.assert_array_equal(network._linked, process.transitions > 0)
    assert vj.Network(network.states, network.links) == network


def test_only_symmetric_states_are_ordered_by_dwell_time():
    assert vj.Network({"run": "+", "a": 0, "b": 0, "c": 0})._briefer_than() == {2: 1, 3: 2}
    assert vj.Network.preset("six_state")._briefer_than() == {}
    ring = vj.Network(dict.fromkeys("abc", 0), {"a": "b", "b": "c", "c": "a"})
    assert ring._briefer_than() == {1: 0, 2: 0}
