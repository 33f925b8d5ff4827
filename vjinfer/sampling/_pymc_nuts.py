"""NUTS by PyMC. A run is whole or it raises, although PyMC swallows Ctrl-C."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from ..model._compat import groups_of
from ._gaussian import Gaussian
from ._graphs import graph_work
from ._options import Sampling
from ._result import Enough, Points
from ._target import Target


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


def _whitened_model(target: Target, start: Gaussian) -> pm.Model:
    """`Gaussian.stretch` as a graph, in front of the target's. It must pickle, for other processes."""
    count, kinds, tracks = start.coordinates
    with pm.Model(model=None) as model:
        z = pm.Flat("z", shape=len(start.centre))
        shift = (start.root * z[:count]).sum(axis=1)
        if kinds:
            of_tracks = (start.track_root * z[count:].reshape((kinds, tracks)).T[:, None]).sum(
                axis=2
            )
            shift = pt.concatenate(
                [shift, (start.follow * shift).sum(axis=1) + of_tracks.T.ravel()]
            )
        pm.Potential(
            "logp", target.graph(pt.specify_shape(start.centre + shift, len(start.centre)))
        )
    return model


def _sample(model: pm.Model, run: Sampling, draws: int, seed: int) -> dict[str, xr.Dataset]:
    try:
        with graph_work(), _interruptible():
            idata = pm.sample(
                model=model,
                nuts_sampler="pymc",
                progressbar=run.progressbar,
                random_seed=seed,
                compute_convergence_checks=False,
                compile_kwargs={"mode": "NUMBA"},
                draws=draws,
                tune=run.tune,
                chains=run.chains,
                cores=min(run.cores, run.chains),
                target_accept=run.target_accept,
                discard_tuned_samples=False,  # to count their gradients
            )
    except ValueError as error:
        if "Not enough samples" in str(error):  # PyMC was interrupted in its warm-up
            raise KeyboardInterrupt from None
        raise
    groups = groups_of(idata)
    sizes = groups["posterior"].sizes if "posterior" in groups else {}
    if (sizes.get("chain"), sizes.get("draw")) != (run.chains, draws):
        raise KeyboardInterrupt  # raised in some other way, as from a notebook's thread
    return groups


def with_pymc(target: Target, start: Gaussian, run: Sampling, seed: int, enough: Enough) -> Points:
    """PyMC cannot extend its chains, so each attempt at convergence starts afresh, and longer."""
    with graph_work():
        model = _whitened_model(target, start)
    gradients, lengths = target.gradients, run.checkpoints(growth=2.5)
    for draws in lengths:
        groups = _sample(model, run, draws, seed)
        x = start.centre + np.apply_along_axis(
            start.stretch, -1, groups["posterior"]["z"].to_numpy()
        )
        for name in ("sample_stats", "warmup_sample_stats"):
            gradients += int(groups[name]["n_steps"].sum())
        if draws == lengths[-1] or enough(x):
            break
    return Points(x, groups["sample_stats"], gradients)
