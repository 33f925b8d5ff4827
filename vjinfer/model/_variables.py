"""One random variable from one prior."""

import math

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.basic import NormalRV

from ._data import number
from ._prior import CUSTOM, FIXED, Prior
from ._truncated import Bounds, Shape, is_at, truncated

POSITIVE, SHARE = Bounds(0.0, np.inf), Bounds(0.0, 1.0)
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


def _check_room(name: str, prior: Prior, bounds: Bounds) -> None:
    """A fixed value may lie on a bound; a distribution needs some width."""
    low, high = prior.support()
    lower = bounds.lower if isinstance(bounds.lower, float) else -np.inf
    upper = bounds.upper if isinstance(bounds.upper, float) else np.inf
    width = min(high, upper) - max(low, lower)
    if width < 0 or (width == 0 and prior.family != FIXED):
        raise ValueError(
            f"The prior for {name}, {prior}, has no mass where its sign and the order of the states allow; change it."
        )


def variable(name: str, prior: Prior, shape: Shape, bounds: Bounds = POSITIVE) -> TensorVariable:
    """A variable that follows `prior`, cut to the bounds. `shape` is (), or (condition,)."""
    _check_room(name, prior, bounds)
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


def random_factors(kind: str, prior: Prior, information: np.ndarray, suffix: str) -> TensorVariable:
    """Log-normal factors of median 1, one for each track or replicate. `prior` is that of their spread.

    Each is sampled in units of its expected posterior width, given a rough `information` about its
    log. That is centred when the data decide and non-centred when the spread is small.
    """
    spread = variable(f"{kind}_spread_free", prior, ())
    pm.Deterministic(f"{kind}_spread", spread)
    stretch = pt.sqrt(1 + spread**2 * number(f"{kind}_information", information))
    effect = pm.Normal(kind + suffix, 0, stretch)
    return pt.exp(effect * spread / stretch)
