"""The PyMC model of tracks on a network."""

import json
import zlib
from collections.abc import Iterable

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor import TensorVariable

from ..tracks._tracks import Tracks
from ._data import ReusableModel, data
from ._derived import derived
from ._distribution import declare
from ._effects import replicate_effects, track_effects
from ._inputs import grouping, likelihood_parameters, likelihood_steps
from ._scored import Scored, marked
from ._structure import Structure
from ._table import row_of
from ._variables import RandomVariables

OBSERVED = "y"
STEP_DIMS = ("step", "axis")  # of its value; a line has only the first
FORM = "model_form"
ALL_FIXED = "Every parameter is fixed, so there is nothing to infer; use Process instead."
_OTHER_FORM = (
    "These draws lack the free variables of this model, so PyMC would draw them from the prior. "
    "Take the fit's own model from fit.model(). For a fit saved in format 1, or without "
    "a model, take the predictions from fit.check().idata."
)

Values = dict[str, TensorVariable]


def form_code(
    variables: Iterable[tuple[str, int]], structure: Structure, tracks: Tracks
) -> np.float64:
    """A number for a model's variables, each given with its number of axes, and for their labels.

    It is small enough to be exact in single precision. Zero stands for no known form.
    """
    axes = structure.labels
    labels = [
        len(axes["state"]),
        axes.get("condition"),
        tracks.names if structure.settings.per_track else None,
        *(axes[name] for name in ("class", "replicate") if name in axes),
    ]
    return np.float64(1 + zlib.crc32(json.dumps([sorted(variables), labels]).encode()) % 2**23)


def _guarded(
    model: pm.Model, structure: Structure, tracks: Tracks, value: TensorVariable
) -> TensorVariable:
    """`value`, or an error when predictions are asked of draws from a model of another form.

    PyMC draws from the prior, without a warning, whatever free variable a trace lacks. It reads a
    constant quantity from the trace too, so one that names the form can tell.
    """
    variables = [(x.name, x.ndim) for x in model.free_RVs + model.deterministics]
    code = form_code(variables, structure, tracks)
    form = pm.Deterministic(FORM, pt.constant(code))
    if isinstance(model, ReusableModel):
        return value
    return CheckAndRaise(ValueError, _OTHER_FORM)(value, pt.eq(form, code))


def _named(structure: Structure, values: Values) -> Values:
    return {k: pm.Deterministic(k, value, dims=structure.dims(k)) for k, value in values.items()}


def assemble(tracks: Tracks, structure: Structure, kind: type[pm.Model] = pm.Model) -> pm.Model:
    settings, groups = structure.settings, grouping(tracks, structure)
    steps = likelihood_steps(tracks, settings, groups)
    coords = structure.labels | {"track": tracks.names, "step": range(len(steps.increments))}
    with kind(coords=coords, model=None) as model:
        groups = groups._replace(
            condition_of_track=data("condition_of_track", groups.condition_of_track),
            condition_of_group=data("condition_of_group", groups.condition_of_group),
            replicate_of_group=data("replicate_of_group", groups.replicate_of_group),
        )
        values: Values = {}
        for row in structure.population:
            values |= _named(
                structure, {row.name: structure.make(row.name, RandomVariables(), values)}
            )
        for name, value in derived(values, structure, pt).items():
            axes = ("condition", *row_of(name).axes)
            pm.Deterministic(name, value, dims=axes[len(axes) - value.ndim :])
        values |= _named(structure, replicate_effects(tracks, structure))
        values |= _named(structure, track_effects(tracks, structure, values, groups))
        p = likelihood_parameters(values, structure, groups, pt)
        p = p._replace(sigma=_guarded(model, structure, tracks, p.sigma))
        y = declare(OBSERVED, structure.family, p, steps, True, STEP_DIMS[: steps.increments.ndim])
        marked(y, Scored(tracks, settings.coordinates, settings.shortest))
    if not model.free_RVs:
        raise ValueError(ALL_FIXED)
    return model
