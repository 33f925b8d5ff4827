"""A model's log-density, compiled once for every data set and prior of the same form.

The compiled function takes whitened coordinates z, with the model's own at centre + scale z. Data,
prior arguments, centre and scale are all arguments, so replacing them costs no compilation.
"""

import ctypes
from collections import OrderedDict
from collections.abc import Hashable

import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from nutpie.sample import CompiledModel
from pymc.initial_point import make_initial_point_fn
from pytensor.graph.replace import graph_replace, vectorize_graph
from pytensor.tensor import TensorVariable

from ..model._variables import EFFECT, ROOT
from . import _nuts
from ._graphs import form_of, graph_work
from ._options import Sampling
from ._packing import PACKED, Packing
from ._quantities import as_dataset
from ._ridge import Ridge

DENSE_LIMIT = 400  # with more coordinates than this, scale is a vector and not a matrix
_KEPT = 16
_compiled: OrderedDict[Hashable, CompiledModel] = OrderedDict()
_POINTER = ctypes.POINTER(ctypes.c_double)
_RAISED = 1  # what nutpie's function returns after an exception


class Target:
    """The posterior density of a model, on a flat vector of unconstrained coordinates."""

    def __init__(self, model: pm.Model, ridge_unit: float) -> None:
        self.model = model
        with graph_work():
            point = make_initial_point_fn(model=model, return_transformed=True)(0)
            self._ridge = Ridge(model.value_vars, point, ridge_unit)
            self._shapes = {v: np.shape(point[v.name]) for v in model.value_vars}
            self.start = np.concatenate([np.ravel(point[v.name]) for v in model.value_vars])
            names = np.repeat(
                [v.name for v in self._shapes], [int(np.prod(s)) for s in self._shapes.values()]
            )
            self.is_effect, self.is_root = (np.char.endswith(names, end) for end in (EFFECT, ROOT))
            size = len(self.start)
            self.identity = np.eye(size) if size <= DENSE_LIMIT else np.ones(size)
            with pm.Model(model=None) as self._whitened:
                z = pm.Flat("z", shape=size)
                scale = pytensor.shared(self.identity, "scale", shape=self.identity.shape)
                centre = pytensor.shared(np.zeros(size), "centre", shape=(size,))
                x = centre + ((scale * z).sum(axis=1) if scale.ndim == 2 else scale * z)
                values, log_jacobian = self._ridge.to_model(self._split(x))
                self._data = Packing(graph_replace(model.logp(), values) + log_jacobian)
                pm.Potential("logp", self._data.graph)
            form = form_of(self._data.graph)
            if form not in _compiled:
                _compiled[form] = nutpie.compile_pymc_model(self._whitened, var_names=["z"])
                if len(_compiled) > _KEPT:
                    _compiled.popitem(last=False)
            self._compiled = _compiled[form]
        self.update()

    def _split(self, x: TensorVariable) -> dict[TensorVariable, TensorVariable]:
        """Each value variable as its part of the last axis of `x`."""
        parts, first = {}, 0
        for variable, shape in self._shapes.items():
            size = int(np.prod(shape))
            part = x[..., first : first + size] if shape else x[..., first]
            parts[variable] = part.reshape((*x.type.shape[:-1], *shape)) if len(shape) > 1 else part
            first += size
        return parts

    def update(self, **values: np.ndarray) -> None:
        """Replace data by name."""
        packed = self._data.pack(values)
        self._compiled = self._compiled.with_data(**{PACKED: packed})
        self._data.shared.set_value(packed, borrow=True)

    def __call__(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        """Log-density and gradient, without the GIL. Where either is not finite, -inf and zeros."""
        z, gradient, logp = np.array(z, float), np.empty(len(z)), np.empty(1)
        pointers = (array.ctypes.data_as(_POINTER) for array in (z, gradient, logp))
        failed = self._compiled.compiled_logp_func.ctypes(
            len(z), *pointers, self._compiled.user_data.ctypes.data
        )
        if failed == _RAISED:
            raise MemoryError("The likelihood ran out of memory; use fewer tracks at a time.")
        return (-np.inf, np.zeros(len(z))) if failed else (float(logp[0]), gradient)

    def sample(self, run: Sampling, seed: int) -> dict[str, xr.Dataset]:
        """Run NUTS on z."""
        if run.sampler == "pymc":
            return _nuts.with_pymc(self._whitened, run, seed)
        return _nuts.with_nutpie(self._compiled, run, seed)

    def named(self, x: np.ndarray) -> xr.Dataset:
        """The model's named quantities and free variables at points x (chain, draw, coordinate)."""
        model = self.model
        variables = model.deterministics + model.free_RVs
        with graph_work(), np.errstate(all="ignore"):
            outputs = model.replace_rvs_by_values(variables)
            points = pt.tensor("points", shape=x.shape)
            outputs = vectorize_graph(outputs, self._ridge.to_model(self._split(points))[0])
            values = pytensor.function([points], outputs, mode=pytensor.compile.Mode("py", None))(x)
        return as_dataset(model, dict(zip(variables, values, strict=True)), x.shape[:2])
