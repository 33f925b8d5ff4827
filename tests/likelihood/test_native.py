import ctypes
import threading
from types import SimpleNamespace

import numpy as np
import pytest

import vjinfer as vj
from vjinfer.likelihood import _evaluate as likelihood
from vjinfer.likelihood.lanes import _entry
from vjinfer.process._steps import steps_of


def test_a_failed_worker_fails_the_evaluation(monkeypatch):
    process, real, caller = (
        vj.Process.example("two_state"),
        _entry.load(_entry.PER_STATE),
        threading.get_ident(),
    )
    arguments = process._parameters, steps_of(process.simulate(90, 200, 0.3, seed=1))

    @ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)
    def fails_on_other_threads(address):
        return real.ctypes(address) if threading.get_ident() == caller else 0

    address = ctypes.cast(fails_on_other_threads, ctypes.c_void_p).value
    monkeypatch.setattr(
        _entry, "load", lambda family: SimpleNamespace(address=address, ctypes=real.ctypes)
    )
    alone = likelihood.log_likelihood(*arguments, likelihood.options(1, "correlated", 1))
    assert (alone < 0).all()
    with pytest.raises(MemoryError):
        likelihood.log_likelihood(*arguments, likelihood.options(1, "correlated", 2))


def test_arrays_of_the_wrong_type_never_reach_compiled_code():
    process = vj.Process.example("two_state")
    steps = steps_of(process.simulate(2, 5, 0.3, seed=1))
    narrow = steps._replace(offsets=steps.offsets.astype(np.int32))
    with pytest.raises(TypeError, match="offsets must be contiguous int64"):
        likelihood.log_likelihood(process._parameters, narrow, likelihood.options(1, "correlated"))
