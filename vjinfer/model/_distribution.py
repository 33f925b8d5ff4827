"""`VelocityJump`: the track likelihood and the simulator as a PyMC distribution."""

import warnings
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from ..likelihood import _evaluate
from ..likelihood._evaluate import PARAMETER_NDIMS, Parameters, Steps
from ..network._graph import check_size
from ..process._process import steps_of
from ..process._simulate import simulate
from ..tracks._tracks import Tracks, require_tracks, whole
from ._op import LogLikelihood

_SIGNATURE = "(a,n),(b,n),(c,n,n),(d),(e,n),(f),(s),(g),(h),(t),(o)->(s)"
_NDIMS = (*PARAMETER_NDIMS, 1, 1, 1, 1, 1)


def _logp(value: Any, *inputs: Any) -> Any:
    return LogLikelihood()(*inputs[:6], value, *inputs[6:])


def _random(*inputs: np.ndarray, rng: np.random.Generator, size: Any = None) -> np.ndarray:
    arrays = [
        np.reshape(x, np.shape(x)[-ndim:]) if np.ndim(x) > ndim else x
        for x, ndim in zip(inputs, _NDIMS, strict=True)
    ]
    p, steps = Parameters(*arrays[:6]), Steps(arrays[6], *arrays[6:10])
    shape = () if size is None else tuple(size)
    draws = [simulate(p, steps, rng).increments for _ in np.ndindex(shape)]
    return np.reshape(draws, (*shape, len(steps.intervals)))


def _support_point(rv: Any, size: Any, *inputs: Any) -> Any:
    return pt.zeros_like(rv)


# PyMC 6 draws through Numba, and warns that `_random` is Python. Its work is compiled already.
warnings.filterwarnings("ignore", "Numba will use object mode to run VelocityJump_rv")


def data(name: str, value: Any) -> Any:
    """Data that compiled code takes as an argument, so that other data can reuse that code."""
    return pytensor.shared(np.array(value), name=name)


def declare(name: str, p: Parameters, steps: Steps, options: np.ndarray, observed: bool) -> Any:
    """Add the distribution to the model. `p` holds tensors, shaped as the likelihood takes them."""
    prefix = pm.modelcontext(None).name_for(name)
    given = {
        field: data(f"{prefix}_{field}", value)
        for field, value in zip(Steps._fields, steps, strict=True)
    }
    increments = given.pop("increments")
    return pm.CustomDist(
        name,
        *p,
        *given.values(),
        data(f"{prefix}_options", options),
        logp=_logp,
        random=_random,
        support_point=_support_point,
        signature=_SIGNATURE,
        class_name="VelocityJump",
        observed=increments if observed else None,
    )


def _tensor(name: str, value: Any, core: tuple[int | None, ...], tracks: int) -> Any:
    """`value` with a leading axis, of length 1 or `tracks`, before its core shape."""
    nested = isinstance(value, list | tuple) and any(isinstance(x, list | tuple) for x in value)
    tensor = (pt.stacklists(value) if nested else pt.as_tensor_variable(value)).astype("float64")
    shape = tensor.type.shape
    if tensor.ndim == len(core):
        tensor = tensor[None]
    fits = tensor.ndim == len(core) + 1 and tensor.type.shape[0] in (None, 1, tracks)
    if not fits or any(
        None not in pair and pair[0] != pair[1]
        for pair in zip(tensor.type.shape[1:], core, strict=True)
    ):
        wanted = tuple("n" if length is None else length for length in core)
        raise ValueError(
            f"{name} has shape {shape}; give shape {wanted}, or {(tracks, *wanted)} for one per track."
        )
    return tensor


class VelocityJump:
    """The distribution of tracks under a velocity-jump process, for use inside `pm.Model`.

    Its value is the increments of all tracks, end to end, and its log-density has one entry for
    each track. Invalid parameters give -inf.

    Args:
        velocities, rates, transitions, sigma, diffusion: As in `Process`. Each may be a random
            variable, and may have a leading axis with one entry for each track; diffusion is then
            (track, n).
        max_switches: 1, 2, or None for any number in each interval.
        noise: "correlated" or "independent".
        outlier_fraction, outlier_scale: The chance that a step is an outlier, and the scale of
            the Student t that it then follows.
        observed: The tracks.
        like: Instead of `observed`, tracks whose times are used for simulation alone.
        threads: How many threads share the tracks in one evaluation. The result is the same.
    """

    def __new__(
        cls,
        name: str,
        velocities: Any,
        rates: Any,
        transitions: Any,
        sigma: Any,
        diffusion: Any = 0.0,
        *,
        max_switches: int | None = None,
        noise: str = "correlated",
        outlier_fraction: Any = 0.0,
        outlier_scale: Any = 1.0,
        observed: Tracks | None = None,
        like: Tracks | None = None,
        threads: int = 1,
    ) -> Any:
        if (observed is None) == (like is None):
            raise ValueError(
                "Give the tracks as observed=, or as like= to simulate at their times."
            )
        tracks = require_tracks(like if observed is None else observed)
        count = len(tracks)
        velocities = _tensor("velocities", velocities, (None,), count)
        n = velocities.type.shape[1]
        check_size(1 if n is None else n)
        if not isinstance(diffusion, list | tuple) and pt.as_tensor_variable(diffusion).ndim == 0:
            diffusion = pt.full((n or velocities.shape[1],), diffusion, dtype="float64")
        p = Parameters(
            velocities,
            _tensor("rates", rates, (n,), count),
            _tensor("transitions", transitions, (n, n), count),
            _tensor("sigma", sigma, (), count),
            _tensor("diffusion", diffusion, (n,), count),
            pt.concatenate(
                [
                    _tensor("outlier_fraction", outlier_fraction, (), 1),
                    _tensor("outlier_scale", outlier_scale, (), 1),
                ]
            ),
        )
        shared = all(pt.as_tensor(x).type.shape[0] == 1 for x in (*p[:3], p.diffusion))
        steps = steps_of(tracks, 0 if shared else np.arange(count))
        options = _evaluate.options(max_switches, noise, whole("threads", threads))
        return declare(name, p, steps, options, observed is not None)
