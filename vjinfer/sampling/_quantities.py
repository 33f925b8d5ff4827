"""Values of a model's variables as labelled datasets, and draws from its prior."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph.replace import clone_replace, vectorize_graph
from pytensor.graph.traversal import explicit_graph_inputs
from pytensor.tensor import TensorVariable

from ..model._build import FORM
from ._graphs import graph_work

_AS_WRITTEN = pytensor.compile.Mode("py", None)  # rewriting would take longer than running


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


class Evaluator:
    """Computes some of a model's variables, each from its graph, for many draws at once."""

    def __init__(self, model: pm.Model, graphs: Mapping[TensorVariable, TensorVariable]) -> None:
        self._model, self._variables = model, list(graphs)
        outputs = list(graphs.values())
        batches = {
            x: pt.tensor(x.name, shape=(None, None, *x.type.shape), dtype=x.dtype)
            for x in explicit_graph_inputs(outputs)
        }
        self._names = [x.name for x in batches]
        outputs = vectorize_graph(outputs, batches)
        self._function = pytensor.function(list(batches.values()), outputs, mode=_AS_WRITTEN)

    def __call__(self, inputs: Mapping[str, np.ndarray]) -> xr.Dataset:
        """`inputs` has the graphs' inputs by name, each with the axes chain and draw in front."""
        with np.errstate(all="ignore"):
            values = self._function(*(inputs[name] for name in self._names))
        draws = next(iter(inputs.values())).shape[:2]
        return as_dataset(self._model, dict(zip(self._variables, values, strict=True)), draws)


def prior_draws(model: pm.Model, count: int, seed: int) -> xr.Dataset:
    """Draws of the model's named quantities from its prior."""
    named, free = [x for x in model.deterministics if x.name != FORM], model.free_RVs
    with graph_work(), np.errstate(all="ignore"):
        drawn = pm.draw(free, count, random_seed=seed, mode="FAST_COMPILE")
        graphs = clone_replace(named, {x: x.type(x.name) for x in free})
        evaluator = Evaluator(model, dict(zip(named, graphs, strict=True)))
    return evaluator({x.name: values[None] for x, values in zip(free, drawn, strict=True)})
