"""Values of a model's variables as labelled datasets, and draws from its prior."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.tensor import TensorVariable

from ..model._build import FORM
from ._graphs import graph_work


def as_dataset(
    model: pm.Model, values: Mapping[TensorVariable, np.ndarray], draws: tuple[int, ...]
) -> xr.Dataset:
    """`draws` counts chains and draws. A value without those axes is repeated for every draw."""
    variables = {}
    for variable, value in values.items():
        unnamed = [f"{variable.name}_dim_{axis}" for axis in range(variable.ndim)]
        dims = model.named_vars_to_dims.get(variable.name) or unnamed
        shape = np.shape(value)[np.ndim(value) - variable.ndim :]
        full = np.array(np.broadcast_to(value, draws + shape), float)
        variables[variable.name] = (("chain", "draw", *dims), full)
    dataset = xr.Dataset(variables, {"chain": np.arange(draws[0]), "draw": np.arange(draws[1])})
    return dataset.assign_coords({k: list(v) for k, v in model.coords.items() if k in dataset.dims})


def prior_draws(model: pm.Model, count: int, seed: int) -> xr.Dataset:
    """Draws of the model's named quantities from its prior."""
    named = [variable for variable in model.deterministics if variable.name != FORM]
    with graph_work(), np.errstate(all="ignore"):
        values = pm.draw(named, count, random_seed=seed, mode="FAST_COMPILE")
    return as_dataset(model, dict(zip(named, values, strict=True)), (1, count))
