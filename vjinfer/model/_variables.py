"""The free variables of the PyMC model, each from one prior."""

import math

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.basic import NormalRV

from ._data import number
from ._prior import CUSTOM, FIXED, Prior
from ._truncated import Bounds, Shape, check_room, is_at, truncated

# How the names of two kinds of coordinate end, which the sampler treats apart.
ROOT, EFFECT = "_root_scaled__", "_effect"


class _InUnitsOfSigma(Transform):
    name = "scaled"

    def forward(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        return value / inputs[-1]

    def backward(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        return value * inputs[-1]

    def log_jac_det(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        return pt.zeros_like(value) + pt.log(inputs[-1])


class _RootRV(NormalRV):
    pass


class _Root(pm.Normal):
    """A normal that starts away from zero, where its square has no slope."""

    rv_op = _RootRV()

    def support_point(
        rv: TensorVariable, size: TensorVariable, mu: TensorVariable, sigma: TensorVariable
    ) -> TensorVariable:
        return pt.zeros_like(rv) + 0.3 * sigma

    def logp(value: TensorVariable, mu: TensorVariable, sigma: TensorVariable) -> TensorVariable:
        # Without mu, which is 0: with it, PyTensor's rewrites of 0 / sigma go round for ever.
        return -0.5 * (value / sigma) ** 2 - pt.log(sigma) - 0.5 * math.log(2 * math.pi)


def _squared_normal(name: str, prior: Prior, shape: Shape) -> TensorVariable:
    """A Gamma of shape one half. Sampled so, zero is an ordinary point and not a long tail's end."""
    sigma = number(f"{name}_sigma", np.sqrt(0.5 / prior.arguments["beta"]))
    root = _Root(f"{name}_root", 0.0, sigma, shape=shape, default_transform=_InUnitsOfSigma())
    return root**2


def _uniform(name: str, prior: Prior, shape: Shape, bounds: Bounds) -> TensorVariable:
    lower, upper = (
        number(f"{name}_{side}", end) if isinstance(end, float) else pm.pytensorf.floatX(end)
        for side, end in bounds._asdict().items()
    )
    if prior.family == "Uniform":
        return pm.Uniform(name, lower, upper, shape=shape)
    return pt.exp(pm.Uniform(f"{name}_log", pt.log(lower), pt.log(upper), shape=shape))


def _variable(name: str, prior: Prior, shape: Shape, bounds: Bounds) -> TensorVariable:
    """A variable that follows `prior`, cut to the bounds. `shape` is (), or (condition,)."""
    check_room(name, prior, bounds)
    if prior.family == FIXED:
        return pt.full(shape, number(f"{name}_value", prior.arguments["value"]))
    low, high = prior.support()
    bounds = bounds.within(low, high)
    if prior.family in ("Uniform", "LogUniform"):
        return _uniform(name, prior, shape, bounds)
    whole = is_at(bounds.lower, low) and is_at(bounds.upper, high)
    if not whole or prior.family == "TruncatedNormal":
        return truncated(name, prior, shape, bounds)
    if prior.family == CUSTOM:
        return pm.modelcontext(None).register_rv(prior.distribution(shape), name)
    if prior.family == "Gamma" and prior.arguments["alpha"] == 0.5:
        return _squared_normal(name, prior, shape)
    arguments = {key: number(f"{name}_{key}", value) for key, value in prior.arguments.items()}
    return getattr(pm, prior.family)(name, **arguments, shape=shape)


def as_free(name: str, prior: Prior, bounds: Bounds, value: np.ndarray) -> dict[str, np.ndarray]:
    """The free variable that gives this value of such a variable, by name; none if it is fixed."""
    if prior.family == FIXED:
        return {}
    if prior.family == "LogUniform":
        return {f"{name}_log": np.log(value)}
    is_whole = is_at(bounds.lower, 0.0) and is_at(bounds.upper, np.inf)
    if is_whole and prior.family == "Gamma" and prior.arguments["alpha"] == 0.5:
        return {f"{name}_root": np.sqrt(value)}
    return {name: value}


class RandomVariables:
    """The `Source` of the model in whose context it is used."""

    library = pt
    number, variable = staticmethod(number), staticmethod(_variable)

    def leading(self, conditions: int) -> Shape:
        return (conditions,) if conditions else ()

    def pooled(
        self, value: TensorVariable, shape: Shape, how: str, own_axes: int = 0
    ) -> TensorVariable:
        return getattr(value, how)(axis=0) if value.ndim > len(shape) + own_axes else value

    def sticks(
        self, name: str, alpha: np.ndarray, beta: np.ndarray, shape: Shape
    ) -> TensorVariable:
        return pm.Beta(name, alpha, beta, shape=(*shape, len(alpha))).astype("float64")

    def custom_shares(self, name: str, prior: Prior, shape: Shape) -> TensorVariable:
        return pm.modelcontext(None).register_rv(prior.distribution(shape), name)
