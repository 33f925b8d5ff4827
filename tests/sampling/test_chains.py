"""Chains that take turns on too few cores."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from vjinfer._progress import phase
from vjinfer.sampling._chains import _TURN, _Chains
from vjinfer.sampling._gaussian import Gaussian
from vjinfer.sampling._options import Sampling
from vjinfer.sampling._target import Coordinates


@pytest.mark.parametrize("cores", [1, 2])
def test_no_chain_starves_and_no_more_run_than_there_are_cores(cores):
    run, z = Sampling(draws=90, tune=10, chains=4, cores=cores), np.zeros(1)
    done, working, crowds = [], set(), []

    def chain(name):
        for _ in range(99):
            chains.record(name, z)
            working.add(name)
            crowds.append(len(working))
            time.sleep(0.0002)
            done.append(name)
            working.remove(name)
        chains.record(name, z)

    with phase("Sampling") as progress, ThreadPoolExecutor(4) as pool:
        chains = _Chains(None, Gaussian.round(Coordinates(1), z, 1.0), run, progress)
        jobs = [pool.submit(chain, name) for name in range(4)]
        while len(chains._draws) < 4:
            time.sleep(0.001)
        chains.allow(90)
        for job in jobs:
            job.result()
    assert max(crowds) <= cores
    counts = np.cumsum(np.eye(4)[done], axis=0)
    ahead = counts.max(axis=1) - np.sort(counts, axis=1)[:, cores - 1]  # the others may be running
    assert ahead.max() <= _TURN
    assert (counts[-1] == 99).all()
