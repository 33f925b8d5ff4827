"""`VelocityJump`: the track likelihood and the simulator as a PyMC distribution."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable
from pytensor.tensor.elemwise import Elemwise

from .._arguments import check_name, check_needs_detachment, not_negative, whole
from ..likelihood import _evaluate
from ..likelihood._families import family_for
from ..likelihood._family import Family
from ..likelihood._simulate import simulate
from ..likelihood._stages import in_stages
from ..likelihood._steps import Steps
from ..likelihood.lanes._job import Parameters
from ..likelihood.native._addresses import floats
from ..network._graph import check_size
from ..process._classes import STATIONARY, class_columns
from ..process._runs import RUN_INPUTS, check_runs
from ..process._steps import SHORTEST, check_tracks, steps_of
from ..process._validation import checked_stages
from ..tracks._coordinates import POSITION
from ..tracks._tracks import Tracks, require_tracks
from ._data import data
from ._op import INPUTS, LogLikelihood
from ._scored import Scored, marked
from ._settings import PER_RUN, PER_STATE

TensorLike: TypeAlias = ArrayLike | TensorVariable | Sequence["TensorLike"]
Dims: TypeAlias = str | Sequence[str] | None

# The distribution's arguments are the Op's inputs, but for the increments, which are its value.
# The last is zeros, from which PyMC learns the number of coordinates.
_ARGUMENTS = {name: form for name, form in INPUTS.items() if name != "increments"}
_ARGUMENTS["origin"] = floats("axis")


def _signature(on_a_line: bool) -> str:
    """Core shapes, as PyMC takes them. An axis that may have other lengths has its own name."""
    shapes = []
    for name, form in _ARGUMENTS.items():
        first = f"{name}_rows" if form.or_lengths else form.axes[0]
        shapes.append(f"({','.join([first, *form.axes[1:]])})")
    return ",".join(shapes) + ("->(step)" if on_a_line else "->(step,axis)")


def _logp_in(family: str, has_mirror_images: bool) -> Callable[..., TensorVariable]:
    def logp(value: TensorVariable, *arguments: TensorVariable) -> TensorVariable:
        given = dict(zip(_ARGUMENTS, arguments, strict=True))

        def of(increments: TensorVariable) -> TensorVariable:
            inputs = given | {"increments": increments}
            return LogLikelihood(family)(*(inputs[name] for name in INPUTS))

        if not has_mirror_images:
            return of(value.ravel())
        shares = given["forward"]
        share = shares[pt.minimum(given["groups"], shares.shape[0] - 1)]
        both = pt.logaddexp(pt.log(share) + of(value), pt.log1p(-share) + of(-value))
        return pt.where((share >= 0) & (share <= 1), both, -np.inf)

    return logp


def _random(
    *arguments: np.ndarray, rng: np.random.Generator, size: Sequence[int] | None = None
) -> np.ndarray:
    given = {}
    for (name, form), value in zip(_ARGUMENTS.items(), arguments, strict=True):
        # PyMC pads each argument with an axis of length 1 for each axis of `size`.
        given[name] = np.reshape(value, np.shape(value)[-len(form.axes) :])
    count, axes = len(given["intervals"]), given["axes"][0]
    given["increments"] = np.zeros((count, axes) if axes > 1 else count)
    p, steps = (kind(*(given[name] for name in kind._fields)) for kind in (Parameters, Steps))
    shape = () if size is None else tuple(size)
    draws = [simulate(p, steps, rng).increments for _ in np.ndindex(shape)]  # type: ignore[arg-type]
    return np.reshape(draws, (*shape, *given["increments"].shape))


def _support_point(rv: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
    return pt.zeros_like(rv)


# PyMC 6 draws through Numba, and warns that `_random` is Python. Its work is compiled already.
warnings.filterwarnings("ignore", "Numba will use object mode to run VelocityJump_rv")


def declare(
    name: str, family: Family, p: Parameters, steps: Steps, observed: bool, dims: Dims,
    threads: int = 1,
) -> TensorVariable:  # fmt: skip
    """Add the distribution to the model. `p` holds tensors, shaped as the likelihood takes them."""
    prefix = pm.modelcontext(None).name_for(name)
    arrays = steps._asdict() | {"options": family.options(threads), "origin": np.zeros(steps.axes)}
    given = p._asdict() | {key: data(f"{prefix}_{key}", value) for key, value in arrays.items()}
    return pm.CustomDist(
        name,
        *(given[key] for key in _ARGUMENTS),
        logp=_logp_in(family.name, p.forward is not _evaluate.UNUSED["forward"]),
        random=_random,
        support_point=_support_point,
        signature=_signature(steps.increments.ndim == 1),
        class_name="VelocityJump",
        observed=given["increments"] if observed else None,
        dims=dims,
    )


def _add_dims(dims: Dims, shape: tuple[int, ...]) -> None:
    """Check the names of the value's axes, and label those that are new to the model."""
    if dims is None:
        return
    names, model = [dims] if isinstance(dims, str) else list(dims), pm.modelcontext(None)
    labels = [model.coords.get(name) for name in names]
    if len(names) != len(shape) or any(
        known is not None and len(known) != count
        for known, count in zip(labels, shape, strict=True)
    ):
        steps = f"the {shape[0]} steps of all tracks end to end"
        if len(shape) == 1:
            wanted = (
                f"one axis, {steps}; name a dimension of that length, or a new one such as 'step'"
            )
        else:
            wanted = (
                f"two axes, {steps} and {shape[1]} coordinates; name both, as in ('step', 'axis')"
            )
        raise ValueError(f"dims is {dims!r}, but the value has {wanted}.")
    for name, count in zip(names, shape, strict=True):
        if name not in model.coords:
            model.add_coord(name, range(count))


def _ends_in_tracks(tensor: TensorVariable) -> bool:
    """Whether the model labels the last axis "track", here or before some arithmetic."""
    dims = pm.modelcontext(None).named_vars_to_dims.get(tensor.name) or ()
    if tuple(dims[-1:]) == ("track",):
        return True
    arithmetic = tensor.owner is not None and isinstance(tensor.owner.op, Elemwise)
    return arithmetic and any(map(_ends_in_tracks, tensor.owner.inputs))


def _tensor(
    name: str, value: TensorLike, core: tuple[int | None, ...], tracks: int
) -> TensorVariable:
    """`value` with a leading axis, of length 1 or `tracks`, before its core shape.

    Lengths that are not known yet are checked when they are, by the likelihood and the simulator.
    """
    nested = isinstance(value, list | tuple) and any(isinstance(x, list | tuple) for x in value)
    tensor = (pt.stacklists(value) if nested else pt.as_tensor_variable(value)).astype("float64")
    shape, wanted = tensor.type.shape, tuple("n" if length is None else length for length in core)
    remedy = f"give shape {wanted}, or {(tracks, *wanted)} for one per track."
    if core and _ends_in_tracks(tensor):
        raise ValueError(f"The last axis of {name} is 'track', but it must be the state; {remedy}")
    if tensor.ndim == len(core):
        tensor = tensor[None]
    fits = tensor.ndim == len(core) + 1 and tensor.type.shape[0] in (None, 1, tracks)
    if not fits or any(
        None not in pair and pair[0] != pair[1]
        for pair in zip(tensor.type.shape[1:], core, strict=True)
    ):
        raise ValueError(f"{name} has shape {shape}; {remedy}")
    return tensor


def _class_inputs(
    classes: Mapping[str, Mapping[str, TensorLike]] | None, detaches: bool,
    bleaching: TensorVariable, tracks: int,
) -> dict[str, TensorVariable]:  # fmt: skip
    if not classes:
        return {}
    stacked = {}
    for key, column in class_columns(classes, detaches).items():
        entries = [_tensor(f"A class's {key}", value, (), tracks) for value in column]
        stacked[key] = pt.stack(pt.broadcast_arrays(*entries), axis=-1)
    running = 1 - stacked["fraction"].sum(axis=-1, keepdims=True)
    return {
        "class_fractions": pt.concatenate([running, stacked["fraction"]], axis=-1),
        "class_diffusion": stacked["diffusion"],
        "class_off_rates": stacked["detachment_rate"] + bleaching,
    }


class VelocityJump:
    """The distribution of tracks under a velocity-jump process, for use inside `pm.Model`.

    Its value is the increments of all tracks, end to end, and its log-density has one entry for
    each track. Invalid parameters give -inf. With detachment the log-density also scores each
    track's length, and draws are of tracks that last as long as the given ones.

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
        dims: A name for each of the value's axes. The first is the steps of all tracks.
        start, detachment_rates, bleaching, classes: As in `Process`, and also random or by track.
            States have no names here, so `start` is "stationary" or each state's share.
        shortest, exposure, coordinates: As in `Process`. Off the line, the value has a second axis.
        velocity_spreads, turning_rates, memory, wander_rate, sigma_z, forward_fraction: As in `Process`,
            and also random or by track. With `velocity_spreads`, runs have their own velocity.
        stages, stepping: As in `Process`.
        tail_fraction, tail_scale: The chance that a point's error is wide, and how many times.
    """

    def __new__(
        cls,
        name: str,
        velocities: TensorLike,
        rates: TensorLike,
        transitions: TensorLike,
        sigma: TensorLike,
        diffusion: TensorLike = 0.0,
        *,
        max_switches: int | None = None,
        noise: str = "correlated",
        outlier_fraction: TensorLike = 0.0,
        outlier_scale: TensorLike = 1.0,
        observed: Tracks | None = None,
        like: Tracks | None = None,
        threads: int = 1,
        dims: Dims = None,
        start: str | TensorLike = STATIONARY,
        detachment_rates: TensorLike | None = None,
        bleaching: TensorLike | None = None,
        shortest: int | None = None,
        classes: Mapping[str, Mapping[str, TensorLike]] | None = None,
        exposure: float = 0.0,
        velocity_spreads: TensorLike | None = None,
        turning_rates: TensorLike | None = None,
        memory: TensorLike | None = None,
        coordinates: str = POSITION,
        sigma_z: TensorLike | None = None,
        forward_fraction: TensorLike | None = None,
        tail_fraction: TensorLike = 0.0,
        tail_scale: TensorLike = 3.0,
        wander_rate: TensorLike | None = None,
        stages: ArrayLike | None = None,
        stepping: bool = False,
    ) -> TensorVariable:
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
        fraction = _tensor("outlier_fraction", outlier_fraction, (), 1)
        inputs = {
            "velocities": velocities,
            "rates": _tensor("rates", rates, (n,), count),
            "transitions": _tensor("transitions", transitions, (n, n), count),
            "sigma": _tensor("sigma", sigma, (), count),
            "diffusion": _tensor("diffusion", diffusion, (n,), count),
            "outliers": pt.stack([fraction, _tensor("outlier_scale", outlier_scale, (), 1)], 1),
        }
        tails = (
            _tensor("tail_fraction", tail_fraction, (), 1),
            _tensor("tail_scale", tail_scale, (), 1),
        )
        inputs["tails"] = pt.stack(tails, 1)
        of_runs = {
            "velocity_spreads": velocity_spreads,
            "turning_rates": turning_rates,
            "memory": memory,
            "sigma_z": sigma_z,
            "forward_fraction": forward_fraction,
            "wander_rate": wander_rate,
        }
        check_runs(coordinates, of_runs, stepping)
        if stepping:
            inputs["stepping"] = pt.ones(1, "float64")
        for key, value in of_runs.items():
            if value is not None:
                core = (n,) if "state" in INPUTS[RUN_INPUTS[key]].axes else ()
                inputs[RUN_INPUTS[key]] = _tensor(key, value, core, count)
        if isinstance(start, str):
            check_name("start", start, [STATIONARY])
        else:
            inputs["start"] = _tensor("start", start, (n,), count)
        fading = _tensor("bleaching", 0.0 if bleaching is None else bleaching, (), count)[:, None]
        if detachment_rates is None:
            check_needs_detachment("detachment_rates", bleaching=bleaching, shortest=shortest)
            shortest = 1
        else:
            inputs["off_rates"] = (
                _tensor("detachment_rates", detachment_rates, (n,), count) + fading
            )
            shortest = whole("shortest", SHORTEST if shortest is None else shortest)
        inputs |= _class_inputs(classes, detachment_rates is not None, fading, count)
        check_tracks(tracks, exposure := not_negative("exposure", exposure), shortest)
        by_group = [x for key, x in inputs.items() if INPUTS[key].axes[0] == "group"]
        shared = all(x.type.shape[0] == 1 for x in by_group)
        p = Parameters(**_evaluate.UNUSED | inputs)
        if stages is not None:
            detaching = np.zeros(()) if detachment_rates is None else p.off_rates - fading
            p = in_stages(p, checked_stages(stages, n or np.size(stages)) > 1, detaching, pt)
        steps = steps_of(tracks, 0 if shared else np.arange(count), exposure, shortest, coordinates)
        _add_dims(dims, steps.increments.shape)
        family = family_for(PER_STATE if velocity_spreads is None else PER_RUN, max_switches, noise)
        variable = declare(
            name, family, p, steps, observed is not None, dims, whole("threads", threads)
        )
        cut_off = None if detachment_rates is None else shortest
        return marked(variable, Scored(tracks, coordinates, cut_off))
