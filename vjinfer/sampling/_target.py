"""A model's log-density, compiled once for every data set and prior of the same form.

Data and the priors' arguments are arguments of the code, so replacing them costs no compilation.
"""

import itertools
import math
import threading
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pymc.initial_point import make_initial_point_fn
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph import rewrite_graph
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import graph_inputs
from pytensor.tensor import TensorVariable

from .._cores import likelihood_threads
from ..likelihood._family import Family
from ..likelihood.native._addresses import ADDRESS, table_row
from ..model._build import OBSERVED
from ..model._data import Value
from ..model._table import spread_of
from ..model._variables import EFFECT, ROOT
from ._code import Code, Graph
from ._graphs import digest_of, graph_work
from ._quantities import Evaluator
from ._ridge import Ridge

_OPTIONS = f"{OBSERVED}_options"


class Coordinates(NamedTuple):
    """A point is the population's coordinates, and then each kind of effect for all tracks."""

    population: int
    kinds: int = 0
    tracks: int = 0

    @property
    def size(self) -> int:
        return self.population + self.kinds * self.tracks

    def split(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The population's part of a point, and its effects (track, kind)."""
        return x[: self.population], x[self.population :].reshape(self.kinds, self.tracks).T

    def join(self, population: np.ndarray, effects: np.ndarray) -> np.ndarray:
        return np.concatenate([population, effects.T.ravel()])


def _log_density(model: pm.Model, effects: list[TensorVariable]) -> list[TensorVariable]:
    """The whole, and each track's part of it: its likelihood and the prior of its effects."""
    terms = dict(zip(model.basic_RVs, model.logp(model.basic_RVs, sum=False), strict=True))
    of_tracks = [model[OBSERVED], *(model.values_to_rvs[v] for v in effects)]
    by_track = pt.add(*(terms.pop(variable) for variable in of_tracks))
    return [pt.add(by_track.sum(), *(term.sum() for term in terms.values())), by_track]


def _with_data_as_inputs(
    outputs: list[TensorVariable],
) -> tuple[list[TensorVariable], dict[TensorVariable, np.ndarray]]:
    """Graphs with an input in place of each shared variable, and those inputs' values."""
    inputs = {x: x.type(x.name) for x in graph_inputs(outputs) if isinstance(x, SharedVariable)}
    return graph_replace(outputs, inputs), {inputs[x]: x.get_value() for x in inputs}


class Target:
    """The posterior density of a model, on a flat vector of unconstrained coordinates."""

    def __init__(self, model: pm.Model, family: Family, ridge_unit: float) -> None:
        self.model, self.gradients, self._counting = model, 0, threading.Lock()
        effects = [v for v in model.value_vars if v.name.endswith(EFFECT)]
        variables = [v for v in model.value_vars if v not in effects] + effects
        with graph_work():
            point = make_initial_point_fn(model=model, return_transformed=True)(0)
            ridge = Ridge(model.value_vars, point, ridge_unit)
            # The sampler's variables, each a stretch of x, and the model's own in terms of them.
            self._shapes = {v.type(v.name): np.shape(point[v.name]) for v in variables}
            self._values, log_jacobian = ridge.to_model(
                dict(zip(variables, self._shapes, strict=True))
            )
            logp, by_track = graph_replace(_log_density(model, effects), self._values)
            self._outputs, self._data = _with_data_as_inputs([logp + log_jacobian, by_track])
            linked = family.link()  # the code calls it by name
            digest = digest_of([*self._shapes, *self._data], self._outputs)
            self._code = Code(digest and f"{digest} {linked}", self._with_gradient)
        sizes = [math.prod(shape) for shape in self._shapes.values()]
        self._edges = np.cumsum([0, *sizes])
        self.start = np.concatenate([np.ravel(point[v.name]) for v in variables])
        self.roots = np.flatnonzero(np.repeat([v.name.endswith(ROOT) for v in variables], sizes))
        spreads = tuple(spread_of(v.name.removesuffix(EFFECT)) for v in effects)
        self.spreads = np.flatnonzero(
            np.repeat([v.name.startswith(spreads) for v in variables], sizes)
        )
        tracks = len(model.coords["track"]) if effects else 0
        self.coordinates = Coordinates(sum(sizes) - len(effects) * tracks, len(effects), tracks)
        self._options_row = len(variables) + [x.name for x in self._data].index(_OPTIONS)
        self.use(family)

    def _with_gradient(self) -> Graph:
        logp, by_track = rewrite_graph(self._outputs, include=["canonicalize", "stabilize"])
        slopes = pt.grad(logp, list(self._shapes), disconnected_inputs="ignore")
        output = pt.concatenate([part.ravel() for part in (logp, *slopes, by_track)])
        return [*self._shapes, *self._data], output

    def update(self, **values: np.ndarray) -> None:
        """Replace data by name, while no evaluation is running."""
        for variable in self._data:
            value = values.get(variable.name, self._data[variable])
            self._data[variable] = np.asarray(value, variable.dtype, order="C")
        offsets = (self._edges * self.start.itemsize).tolist()
        rows = list(map(table_row, offsets, self._shapes.values()))
        self._table = np.array(
            rows + [table_row(a.ctypes.data, a.shape) for a in self._data.values()]
        )

    def use(self, family: Family, threads: int = 1) -> None:
        """Switch to this form of the likelihood. Outside a pool, it takes all the cores that it may."""
        self._threads, self._options = threads, cache(family.options)
        self.update(**{_OPTIONS: family.options(threads)})

    def _evaluate(self, x: np.ndarray, outputs: int, skip_gradient: bool = False) -> np.ndarray:
        x, table = np.array(x, float).reshape(self.start.shape), self._table.copy()
        options = self._options(max(self._threads, likelihood_threads()), skip_gradient)
        table[self._options_row, ADDRESS] = options.ctypes.data
        table[: len(self._shapes), ADDRESS] += x.ctypes.data
        return self._code(table, outputs)

    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """Log-density and gradient, without the GIL. Where either is not finite, -inf and zeros."""
        out = self._evaluate(x, 1 + len(x))
        with self._counting:
            self.gradients += 1
        if not np.isfinite(out).all():
            return -np.inf, np.zeros(len(x))
        return float(out[0]), out[1:]

    def by_track(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """The log-density, and each track's part of it."""
        out = self._evaluate(x, 1 + len(x) + len(self.model.coords["track"]), skip_gradient=True)
        return float(out[0]), out[1 + len(x) :]

    def _parts(self, x: Value) -> dict[TensorVariable, Value]:
        """The sampler's variables, from the last axis of x."""
        stretches = zip(self._shapes.items(), itertools.pairwise(self._edges), strict=True)
        leading = x.shape[:-1] if x.ndim > 1 else ()
        return {v: x[..., a:b].reshape((*leading, *shape)) for (v, shape), (a, b) in stretches}

    def graph(self, x: TensorVariable) -> TensorVariable:
        """The log-density at a symbolic point, with the present data."""
        data = {variable: pytensor.shared(value) for variable, value in self._data.items()}
        return graph_replace(self._outputs[0], self._parts(x) | data, strict=False)

    @cached_property
    def _evaluator(self) -> Evaluator:
        variables = self.model.deterministics + self.model.free_RVs
        with graph_work():
            graphs = graph_replace(self.model.replace_rvs_by_values(variables), self._values)
            return Evaluator(self.model, dict(zip(variables, graphs, strict=True)))

    def named(self, x: np.ndarray) -> xr.Dataset:
        """The model's named quantities and free variables at points x (chain, draw, coordinate)."""
        return self._evaluator({variable.name: part for variable, part in self._parts(x).items()})
