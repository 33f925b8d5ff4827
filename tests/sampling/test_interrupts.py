import itertools
import signal
import threading
import time

import numpy as np
import pymc as pm
import pytest

import vjinfer as vj
from tests import plain
from vjinfer._progress import Phase
from vjinfer.cli._main import main
from vjinfer.sampling._chains import _Chains
from vjinfer.sampling._target import Target


def press_ctrl_c():
    signal.raise_signal(signal.SIGINT)


def raise_directly():
    raise KeyboardInterrupt


@pytest.mark.slow
@pytest.mark.parametrize(
    ("interrupt", "moment"), [(press_ctrl_c, 5), (press_ctrl_c, 70), (raise_directly, 70)]
)
def test_an_interrupted_run_of_pymc_saves_nothing(interrupt, moment, tmp_path, monkeypatch):
    """In the first chain's warm-up, and among the second chain's draws."""
    tracks = vj.Process([400], [0], [[0]], 20).simulate(1, 50, 0.1, seed=1)
    tracks.to_dataframe().to_csv(tmp_path / "a.csv", index=False)
    draws = []

    def count(trace, draw):
        draws.append(draw)
        if len(draws) == moment:
            interrupt()

    def sample(real=pm.sample, **options):
        return real(**options | {"callback": count, "compile_kwargs": {"mode": "FAST_COMPILE"}})

    monkeypatch.setattr(pm, "sample", sample)
    monkeypatch.chdir(tmp_path)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    flags = "--sampler pymc --chains 2 --cores 1 --tune 20 --draws 20 --quiet --seed 1"
    try:
        code = main(
            f"fit a.csv --network constant {plain.FLAGS} --diffusion none --out out {flags}".split()
        )
    finally:
        assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert code == 130
    assert len(draws) == moment
    assert not list((tmp_path / "out").iterdir())


@pytest.mark.parametrize("draws", [1000, "auto"])
@pytest.mark.parametrize(
    ("stop", "error"), [(press_ctrl_c, KeyboardInterrupt), (None, MemoryError)]
)
def test_nutpies_chains_all_stop(kinesin, draws, stop, error, monkeypatch):
    calls, real = itertools.count(), Target.__call__

    def evaluate(target, x):
        if next(calls) == 2000:
            if stop is None:
                raise MemoryError
            stop()
        return real(target, x)

    monkeypatch.setattr(Target, "__call__", evaluate)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(error):
            plain.fit(kinesin[0][:2], "run_pause", draws=draws, seed=1, progressbar=False)
    finally:
        signal.signal(signal.SIGINT, before)
    so_far = next(calls)
    time.sleep(0.2)
    assert next(calls) == so_far + 1


def test_a_chain_that_cannot_start_leaves_no_other_waiting(kinesin, monkeypatch):
    real, doomed = _Chains.initial_point, {}

    def initial_point(chains, seed):
        mine = doomed.setdefault("thread", threading.get_ident()) == threading.get_ident()
        return real(chains, seed) * (np.nan if mine else 1)

    monkeypatch.setattr(_Chains, "initial_point", initial_point)
    with pytest.raises(ValueError, match="The sampler failed"):
        plain.fit(kinesin[0][:2], "run_pause", draws="auto", cores=1, seed=1, progressbar=False)


@pytest.mark.slow
@pytest.mark.parametrize(("cores", "draws", "moment"), [(1, 1000, 50), (2, "auto", 700)])
def test_an_error_in_the_callback_stops_all_chains(kinesin, cores, draws, moment, monkeypatch):
    calls, raised = itertools.count(), []

    def advance(progress):
        if progress.label == "Sampling" and next(calls) == moment:
            raise MemoryError

    def fit():
        with pytest.raises(MemoryError) as error:
            plain.fit(
                kinesin[0][:2], "run_pause", draws=draws, cores=cores, seed=1, progressbar=False
            )
        raised.append(error)

    plain.fit(kinesin[0][:2], "run_pause", draws=10, tune=10, seed=1, progressbar=False)  # compiles
    monkeypatch.setattr(Phase, "advance", advance)
    thread = threading.Thread(target=fit, daemon=True)  # so that a hang fails, and does not last
    thread.start()
    thread.join(120)
    assert raised
