"""NUTS, by nutpie or by PyMC. A run is whole or it raises: both libraries swallow Ctrl-C."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

import nutpie
import pymc as pm
import xarray as xr
from nutpie.sample import CompiledModel

from ..model._compat import groups_of
from ._graphs import graph_work
from ._options import Sampling


class _Interrupt(BaseException):
    """Ctrl-C, under a name that PyMC does not catch."""


@contextmanager
def _interruptible() -> Iterator[None]:
    pressed = []

    def interrupt(number: int, frame: FrameType | None) -> None:
        pressed.append(number)
        raise _Interrupt

    ours = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if ours:
        signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if pressed:  # whatever has become of the exception on its way here
            raise KeyboardInterrupt from None


def _shared_options(run: Sampling) -> dict[str, Any]:
    return {
        "draws": run.draws,
        "tune": run.tune,
        "chains": run.chains,
        "cores": min(run.cores, run.chains),
        "target_accept": run.target_accept,
    }


def with_pymc(model: pm.Model, run: Sampling, seed: int) -> dict[str, xr.Dataset]:
    try:
        with graph_work(), _interruptible():
            idata = pm.sample(
                model=model,
                nuts_sampler="pymc",
                progressbar=run.progressbar,
                random_seed=seed,
                compute_convergence_checks=False,
                compile_kwargs={"mode": "NUMBA"},
                **_shared_options(run),
            )
    except ValueError as error:
        if "Not enough samples" in str(error):  # PyMC was interrupted in its warm-up
            raise KeyboardInterrupt from None
        raise
    groups = groups_of(idata)
    sizes = groups["posterior"].sizes if "posterior" in groups else {}
    if (sizes.get("chain"), sizes.get("draw")) != (run.chains, run.draws):
        raise KeyboardInterrupt  # raised in some other way, as from a notebook's thread
    return groups


def with_nutpie(model: CompiledModel, run: Sampling, seed: int) -> dict[str, xr.Dataset]:
    running = nutpie.sample(
        model,
        seed=seed,
        progress_bar=run.progressbar,
        save_warmup=False,
        blocking=False,
        **_shared_options(run),
    )
    try:
        return groups_of(running.wait())
    except RuntimeError as error:
        raise ValueError(
            f"The sampler failed ({error}); check that the priors suit the data."
        ) from error
    except BaseException:
        running.cancel()
        raise
