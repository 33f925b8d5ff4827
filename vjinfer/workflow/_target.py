"""A model's log-density, compiled once for every data set and prior of the same form.

The compiled function takes whitened coordinates z, with the model's own at centre + scale z. Data,
prior arguments, centre and scale are all arguments, so replacing them costs no compilation.
"""

import ctypes
import hashlib
import re
import threading
import warnings
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pymc.initial_point import make_initial_point_fn
from pytensor.graph.basic import Constant
from pytensor.graph.replace import graph_replace, vectorize_graph
from pytensor.graph.traversal import graph_inputs

from ._packing import PACKED, Packing
from ._ridge import Ridge

DENSE_LIMIT = 400  # with more coordinates than this, scale is a vector and not a matrix
_KEPT = 16
_compiled: OrderedDict[str, Any] = OrderedDict()
_graph_lock = threading.RLock()
_POINTER = ctypes.POINTER(ctypes.c_double)


@contextmanager
def graph_work() -> Iterator[None]:
    """PyTensor's settings are global, so one thread at a time. Small graphs are not worth C code.

    With fast maths, fresh and cached code round differently, and a seed would not repeat a run.
    """
    with (
        _graph_lock,
        pytensor.config.change_flags(mode="FAST_COMPILE", cxx="", numba__fastmath=False),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Loop fusion failed")
        yield


def _form(logp: Any) -> str:
    """A digest of a graph, but for the values of its shared variables."""
    text = pytensor.dprint(logp, print_type=True, file="str")
    digest = hashlib.sha256(re.sub(r" at 0x\w+", "", text).encode())
    for x in graph_inputs([logp]):
        if isinstance(x, Constant) and isinstance(x.data, np.ndarray):
            digest.update(x.data.tobytes())
    return digest.hexdigest()


class Target:
    """The posterior density of a model, on a flat vector of unconstrained coordinates."""

    def __init__(self, model: pm.Model, ridge_unit: float) -> None:
        self.model = model
        with graph_work():
            point = make_initial_point_fn(model=model, return_transformed=True)(0)
            self._ridge = Ridge(model.value_vars, point, ridge_unit)
            self._shapes = {v: np.shape(point[v.name]) for v in model.value_vars}
            self.start = np.concatenate([np.ravel(point[v.name]) for v in model.value_vars])
            self.names = np.repeat(
                [v.name for v in self._shapes], [int(np.prod(s)) for s in self._shapes.values()]
            )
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
            form = _form(self._data.graph)
            if form not in _compiled:
                _compiled[form] = nutpie.compile_pymc_model(self._whitened, var_names=["z"])
                if len(_compiled) > _KEPT:
                    _compiled.popitem(last=False)
            self._compiled = _compiled[form]
        self.update()

    def _split(self, x: Any) -> dict[Any, Any]:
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
        return (-np.inf, np.zeros(len(z))) if failed else (float(logp[0]), gradient)

    def sample(self, sampler: str, progressbar: bool, seed: int, **options: Any) -> Any:
        """Run NUTS on z. `options` are draws, tune, chains, cores and target_accept."""
        if sampler == "pymc":
            with _graph_lock:
                return pm.sample(
                    model=self._whitened,
                    nuts_sampler="pymc",
                    progressbar=progressbar,
                    random_seed=seed,
                    compute_convergence_checks=False,
                    compile_kwargs={"mode": "NUMBA"},
                    **options,
                )
        running = nutpie.sample(
            self._compiled,
            seed=seed,
            progress_bar=progressbar,
            save_warmup=False,
            blocking=False,
            **options,
        )
        try:
            return running.wait()
        except RuntimeError as error:
            raise ValueError(
                f"The sampler failed ({error}); check that the priors suit the data."
            ) from error
        except BaseException:  # nutpie itself would return the draws so far, as if it had finished
            running.cancel()
            raise

    def named(self, x: np.ndarray) -> xr.Dataset:
        """The model's named quantities at points x, of shape (chain, draw, coordinate)."""
        model = self.model
        with graph_work(), np.errstate(all="ignore"):
            outputs = model.replace_rvs_by_values(model.deterministics)
            points = pt.tensor("points", shape=x.shape)
            outputs = vectorize_graph(outputs, self._ridge.to_model(self._split(points))[0])
            values = pytensor.function([points], outputs, mode=pytensor.compile.Mode("py", None))(x)
        return as_dataset(model, values, x.shape[:2])


def as_dataset(model: pm.Model, values: list[np.ndarray], draws: tuple[int, ...]) -> xr.Dataset:
    """Label values of the model's deterministics. Constant ones are repeated for every draw."""
    variables = {}
    for variable, value in zip(model.deterministics, values, strict=True):
        dims = tuple(model.named_vars_to_dims.get(variable.name, ()))
        shape = tuple(len(model.coords[dim]) for dim in dims)
        variables[variable.name] = (
            ("chain", "draw", *dims),
            np.array(np.broadcast_to(value, draws + shape), float),
        )
    dataset = xr.Dataset(variables, {"chain": np.arange(draws[0]), "draw": np.arange(draws[1])})
    return dataset.assign_coords({k: list(v) for k, v in model.coords.items() if k in dataset.dims})


def prior_draws(model: pm.Model, count: int, seed: int) -> xr.Dataset:
    """Draws of the model's named quantities from its prior."""
    with graph_work(), np.errstate(all="ignore"):
        values = pm.draw(model.deterministics, count, random_seed=seed, mode="FAST_COMPILE")
    return as_dataset(model, values, (1, count))
