"""Whether simulated tracks run, by real quick fits."""

import numpy as np
import pytest
from scipy import signal

import vjinfer as vj
from vjinfer import _cores
from vjinfer.likelihood import _evaluate
from vjinfer.likelihood.lanes._job import THREADS
from vjinfer.workflow._store import Store
from vjinfer.workflow.analysis import _answers
from vjinfer.workflow.analysis._answers import Motion
from vjinfer.workflow.analysis._examine import examine
from vjinfer.workflow.search._cache import FitCache
from vjinfer.workflow.search._candidates import Space
from vjinfer.workflow.search._prepared import Prepared
from vjinfer.workflow.search._request import request_from

PLAIN = {"per_track": [], "classes": []}


def answer(positions, **options):
    request, tracks = (
        request_from("cargo", None, None, None, PLAIN | options),
        vj.Tracks.from_arrays(positions, 0.1),
    )
    tests = _answers.tests_of(tracks, request)
    fits = FitCache(
        Space(request, examine(Prepared(tracks, request.fixed), request)[0]),
        tests,
        Store(None),
        None,
    )
    return _answers.answer_of(fits, "", tests[""])


def test_a_stiff_tether_is_no_run():
    rng = np.random.default_rng(0)
    path = signal.lfilter([1], [1, -np.exp(-1)], rng.normal(0, 50, (15, 120, 2)), axis=1)
    assert answer(path + rng.normal(0, 20, path.shape)).motion is Motion.NONE


@pytest.mark.slow
def test_blur_that_was_not_given_is_no_run():
    rng = np.random.default_rng(0)
    path = rng.normal(0, 25, (15, 1200)).cumsum(axis=1).reshape(15, 120, 10).mean(axis=2)
    found = answer(path + rng.normal(0, 15, path.shape))
    assert found.motion is Motion.NONE


@pytest.mark.slow
def test_the_exact_kernel_finds_switches_that_are_too_fast_for_the_test():
    process = vj.Process([1500, -1500], [25, 25], [[0, 1], [1, 0]], 10)
    positions = process.simulate(20, 100, 0.1, seed=1).to_dataframe()["position"].to_numpy()
    found = answer(positions.reshape(20, -1))
    assert found.motion is Motion.DIRECTED and not found.test.is_directed


@pytest.mark.parametrize(("differ", "names"), [({}, ["a", "b"]), ({"differ": []}, [""])])
def test_conditions_are_tested_apart_unless_they_are_pooled(differ, names):
    walks = np.random.default_rng(0).normal(size=(4, 30)).cumsum(axis=1)
    tracks = vj.Tracks.from_arrays(walks, 0.1, conditions="abab")
    assert list(_answers.tests_of(tracks, request_from("cargo", None, None, None, differ))) == names


@pytest.mark.parametrize("cores", [1, 2])
def test_cores_bound_the_threads(cores, monkeypatch):
    pools, threads, run, pool = [], set(), _evaluate.run, _cores.ThreadPoolExecutor
    monkeypatch.setattr(_cores, "ThreadPoolExecutor", lambda n: pools.append(n) or pool(n))
    monkeypatch.setattr(
        _evaluate, "run", lambda family, job: threads.add(job.options[THREADS]) or run(family, job)
    )
    with _cores.using(cores):
        answer(np.random.default_rng(0).normal(size=(10, 12, 2)).cumsum(axis=1))
    assert max(pools) == max(threads) == cores
