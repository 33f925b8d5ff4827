"""The reported numbers, against counts along paths that are simulated here."""

from collections import Counter

import numpy as np
import pytest

import vjinfer as vj
from tests.models import structure_of
from vjinfer.model._make_settings import make_settings
from vjinfer.model._structure import Structure
from vjinfer.posterior._reported import numbers_of, reported
from vjinfer.posterior._search import fit_afresh

TRACKS = vj.Tracks.from_arrays([[0.0, 1, 3], [0, 2, 3]], 0.1, conditions="ab", length_unit="nm")
NETWORK = vj.Network(dict(zip("abcde", ["+", "+", "-", 0, 0], strict=True)))
VELOCITY = np.array([900.0, 300.0, -400.0, 0.0, 0.0])


def counted(values, lives, most_visits, rng):
    total = Counter()
    off = values.get("detachment_rate", 0 * VELOCITY)
    for _ in range(lives):
        state, before, direction = rng.choice(5, p=values.get("start")), None, 0
        for _ in range(most_visits):
            stay, speed = rng.exponential(1 / (values["rate"] + off)[state]), VELOCITY[state]
            total.update(
                time=stay, running=stay * bool(speed), path=stay * abs(speed), net=stay * speed
            )
            total.update(
                stops=int(not speed and bool(before)), rests=int(not speed and before != 0)
            )
            total.update(reversals=int(speed * direction < 0), runs=int(bool(speed) and not before))
            total.update(turns=int(speed * (before or 0) < 0))
            before, direction = speed, np.sign(speed) or direction
            if rng.random() < (off / (values["rate"] + off))[state]:
                break
            state = rng.choice(5, p=values["transition"][state])
    return total


@pytest.mark.parametrize("detachment", [False, True])
def test_numbers_match_counts(detachment):
    rng = np.random.default_rng(3)
    transition = rng.uniform(0.2, 1, (5, 5)) * (1 - np.eye(5))
    values = {"velocity": VELOCITY, "rate": rng.uniform(0.5, 3, 5), "sigma": np.array(20.0)}
    values["transition"] = transition / transition.sum(axis=1, keepdims=True)
    if detachment:
        values |= {
            "detachment_rate": rng.uniform(0.1, 1, 5),
            "start": np.array([4, 2, 1, 2, 1]) / 10,
        }
    lives = 8000 if detachment else 1
    total = counted(values, lives, 35_000, rng)
    expected = {
        "speed": total["path"] / total["running"],
        "pauses_per_time": total["stops"] / total["running"],
        "pauses_per_distance": 1000 * total["stops"] / total["path"],
        "pause_duration": (total["time"] - total["running"]) / total["rests"],
        "run_duration": total["running"] / total["runs"],
        "one_way_duration": total["running"] / (total["runs"] + total["turns"]),
        "reversals": total["reversals"] / total["time"],
        "time_in_runs": total["running"] / total["time"],
    }
    if detachment:
        expected |= {"processivity": total["net"] / lives, "attachment_time": total["time"] / lives}
    draws = {name: value[None] for name, value in values.items()}
    ends = {"detachment": True, "start": "free"} if detachment else {}
    found = reported(draws, structure_of(TRACKS, NETWORK, differ=[], **ends), TRACKS)
    assert {name: found[name].draws.item() for name in expected} == pytest.approx(
        expected, rel=0.04
    )
    assert found["pauses_per_distance"].unit == "1/µm"
    assert ("processivity" in found) == detachment


def test_conditions_that_differ_only_in_speed():
    values = {
        "velocity": np.array([[[800.0, 0], [400, 0]]]),
        "rate": np.array([[0.5, 2]]),
        "transition": np.array([[[0.0, 1], [1, 0]]]),
        "sigma": np.array([20.0]),
    }
    found = reported(values, structure_of(TRACKS, "run_pause", differ=["velocity"]), TRACKS)
    np.testing.assert_allclose(found["pauses_per_distance"].draws, [[0.625, 1.25]])
    np.testing.assert_allclose(found["pause_duration"].draws, 0.5)
    assert found["sigma"].draws.shape == (1, 1)
    assert "one_way_duration" not in found


@pytest.mark.parametrize("axes", [1, 2, 3])
@pytest.mark.parametrize("memory", [-0.6, 0.5])
def test_runs_in_any_direction_reverse_as_often_as_drawn_velocities_do(axes, memory):
    rng = np.random.default_rng(0)
    tracks = vj.Tracks.from_arrays(rng.normal(size=(2, 5, axes)), 0.1)
    one, fresh = rng.normal(size=(2, 200_000, axes))
    apart = np.mean((one * (memory * one + np.sqrt(1 - memory**2) * fresh)).sum(axis=1) < 0)
    values = {"velocity": [0, 0], "speed": [400, 0], "rate": [1, 0.5], "turning_rate": [2, 0]}
    values |= {"transition": 1 - np.eye(2), "memory": memory, "sigma": 20}
    structure = Structure.of(tracks, vj.Network.preset("cargo"), make_settings(tracks, "cargo"))
    found = reported({k: np.array([x], float) for k, x in values.items()}, structure, tracks)
    assert found["reversals"].draws == pytest.approx((1 + 2) / 3 * apart, rel=0.01)
    assert found["one_way_duration"].draws == pytest.approx(1 / (1 + 2 * apart), rel=0.01)
    assert found["speed"].draws == pytest.approx(400)


def test_each_direction_is_reported_apart_though_one_state_has_both():
    process = vj.Process(
        [600, -300, 0], [0.5, 1, 0.5], [[0, 0, 1], [0, 0, 1], [0.5, 0.5, 0]], 15, 200
    )
    tracks = process.simulate(20, 200, 0.1, 0)
    quick = fit_afresh(
        tracks, vj.Network.preset("cargo"), make_settings(tracks, "cargo"), {}, {}, 1
    )
    found = {name: x.draws for name, x in numbers_of(quick.draws()).items()}
    truths = {
        "speed[forward]": 600,
        "speed[backward]": 300,
        "time_in[forward]": 2 / 7,
        "time_in[backward]": 1 / 7,
    }
    for name, truth in truths.items():
        assert np.median(found[name]) == pytest.approx(truth, abs=3 * found[name].std())
        assert found[name].std() < 0.3 * truth
