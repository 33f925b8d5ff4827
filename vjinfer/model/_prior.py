"""One prior, as plain data wherever its family is a common one.

Plain data can be printed, saved without pickle, sent to another process and read from TOML.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pymc.distributions.transforms import _default_transform
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Variable
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors
from pytensor.scalar import Exp
from pytensor.tensor import TensorVariable
from scipy import stats

from .._arguments import check_name

FIXED, CUSTOM = "Fixed", "Custom"
Law: TypeAlias = Any  # a frozen distribution of SciPy


def _truncated_normal(mu: float, sigma: float, lower: float, upper: float) -> Law:
    return stats.truncnorm((lower - mu) / sigma, (upper - mu) / sigma, mu, sigma)


# Each family's arguments, as PyMC names them, and the same law in SciPy.
_FAMILIES: dict[str, tuple[str, Callable[..., Law]]] = {
    "Normal": ("mu sigma", stats.norm),
    "HalfNormal": ("sigma", lambda sigma: stats.halfnorm(0, sigma)),
    "TruncatedNormal": ("mu sigma lower upper", _truncated_normal),
    "LogNormal": ("mu sigma", lambda mu, sigma: stats.lognorm(sigma, 0, np.exp(mu))),
    "Uniform": ("lower upper", lambda lower, upper: stats.uniform(lower, upper - lower)),
    "LogUniform": ("lower upper", stats.loguniform),
    "Exponential": ("lam", lambda lam: stats.expon(0, 1 / lam)),
    "Gamma": ("alpha beta", lambda alpha, beta: stats.gamma(alpha, 0, 1 / beta)),
    "InverseGamma": ("alpha beta", lambda alpha, beta: stats.invgamma(alpha, 0, beta)),
    "HalfCauchy": ("beta", lambda beta: stats.halfcauchy(0, beta)),
    "Beta": ("alpha beta", stats.beta),
}
_ARGUMENTS = {name: arguments.split() for name, (arguments, _) in _FAMILIES.items()}
_ARGUMENTS |= {FIXED: ["value"], "Dirichlet": ["a"]}


def evaluate(variable: TensorVariable) -> np.ndarray:
    """The value of a small graph, without compiling it."""
    return np.asarray(pm.draw(variable, mode="FAST_COMPILE"))


@dataclass(frozen=True, eq=False)
class Prior:
    family: str
    arguments: Mapping[str, Any]  # numbers or nested lists; for a custom prior, its description
    custom: TensorVariable = None  # the PyMC distribution, where the family is not one of ours

    @cached_property
    def _spelled(self) -> str:
        return repr(self.plain())

    def _identity(self) -> tuple[str, int]:
        return self._spelled, id(self.custom)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Prior) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    @classmethod
    def of(cls, family: str, **arguments: object) -> "Prior":
        check_name("distribution", family, _ARGUMENTS)
        if family == "TruncatedNormal":
            arguments = {"lower": -np.inf, "upper": np.inf, **arguments}
        for name in arguments:
            check_name(f"argument of {family}", name, _ARGUMENTS[family])
        try:
            prior = cls(
                family,
                {name: np.array(arguments[name], float).tolist() for name in _ARGUMENTS[family]},
            )
        except (KeyError, TypeError, ValueError):
            raise ValueError(
                f"{family} needs numbers for {', '.join(_ARGUMENTS[family])}."
            ) from None
        with np.errstate(all="ignore"):
            if family == FIXED:
                probe = prior.arguments["value"]
            elif family == "Dirichlet":
                probe = np.log(prior.arguments["a"])
            else:
                probe = prior.law().median()
        if not np.isfinite(probe).all():
            raise ValueError(f"{prior} is not a valid prior; check its arguments.")
        return prior

    @classmethod
    def parse(cls, given: object) -> "Prior":
        """From a number, a PyMC `.dist`, its exponential, or {"dist": family, argument: value}."""
        if isinstance(given, Prior):
            return given
        if isinstance(given, Mapping):
            if given.get("dist") == CUSTOM:
                return cls(CUSTOM, {"text": given.get("text", "")})
            return cls.of(given.get("dist", ""), **{k: v for k, v in given.items() if k != "dist"})
        return _from_pymc(given) if isinstance(given, Variable) else cls.of(FIXED, value=given)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        if self.family == CUSTOM:
            return () if self.custom is None else tuple(evaluate(self.custom.shape))
        return np.broadcast_shapes(*map(np.shape, self.arguments.values()))

    def element(self, index: int) -> "Prior":
        """One entry along the first axis."""
        if self.family == CUSTOM:
            raise ValueError(f"{self} has a shape; give one prior for each state instead.")
        shape = self.shape
        return Prior.of(
            self.family,
            **{k: np.broadcast_to(np.array(v), shape)[index] for k, v in self.arguments.items()},
        )

    def law(self) -> Law:
        return _FAMILIES[self.family][1](*map(np.array, self.arguments.values()))

    def distribution(self, shape: tuple[int, ...]) -> TensorVariable:
        """A fresh copy of a custom prior's distribution."""
        if self.custom is None:
            raise ValueError(
                f"The prior {self} was saved as text only; fit again with it in priors=."
            )
        return change_dist_size(self.custom, shape)

    def support(self) -> tuple[float, float]:
        return self._support

    @cached_property
    def _support(self) -> tuple[float, float]:
        if self.family == FIXED:
            return self.arguments["value"], self.arguments["value"]
        if self.family != CUSTOM:
            low, high = self.law().support()
            return float(low), float(high)
        if self.custom is None:
            return -np.inf, np.inf
        transform = _default_transform(self.custom.owner.op, self.custom)
        ends = pt.as_tensor(np.array([-1e300, 1e300]))
        with np.errstate(all="ignore"):
            low, high = evaluate(
                transform.backward(ends, *self.custom.owner.inputs) if transform else ends
            )
        return float(low) if low > -1e299 else -np.inf, float(high) if high < 1e299 else np.inf

    def quantiles(self, levels: float | Sequence[float] | np.ndarray) -> np.ndarray:
        if self.family == FIXED:
            return np.full(np.shape(levels), self.arguments["value"])
        if self.family != CUSTOM:
            return self.law().ppf(levels)
        return np.quantile(
            pm.draw(self.distribution(()), 1000, random_seed=0, mode="FAST_COMPILE"), levels
        )

    def plain(self) -> dict[str, Any]:
        return {"dist": self.family, **self.arguments}

    def __str__(self) -> str:
        if self.family == CUSTOM:
            return str(self.arguments["text"])
        shown = {
            k: np.array2string(np.array(v), formatter={"all": "{:.4g}".format}, separator=", ")
            for k, v in self.arguments.items()
        }
        if self.family == FIXED:
            return f"fixed at {shown['value']}"
        return f"{self.family}({', '.join(f'{k}={v}' for k, v in shown.items())})"


def _custom(text: str, dist: TensorVariable) -> Prior:
    """Any other distribution, with its arguments held at their present values."""
    present = {
        x: pt.specify_shape(x.get_value(), x.type.shape)
        for x in ancestors([dist])
        if isinstance(x, SharedVariable) and isinstance(x.type, pt.TensorType)
    }
    dist = graph_replace(dist, present) if present else dist
    try:
        evaluate(dist)
    except NotImplementedError:
        raise ValueError(
            f"{text} cannot be drawn from, as an improper prior cannot, and fits and checks need "
            "draws; use a wide proper prior such as LogUniform or HalfCauchy."
        ) from None
    return Prior(CUSTOM, {"text": text}, dist)


def _from_pymc(dist: TensorVariable) -> Prior:
    model = pm.modelcontext(None) if pm.Model.get_context(error_if_none=False) else None
    inner = (
        dist.owner.inputs[0]
        if isinstance(getattr(dist.owner and dist.owner.op, "scalar_op", None), Exp)
        else dist
    )
    if (
        not hasattr(inner.owner and inner.owner.op, "dist_params")
        or inner.name
        or (model and inner in model.basic_RVs)
    ):
        raise ValueError(
            f"{dist} is not a prior; use .dist, as in pm.HalfNormal.dist(50), or a number."
        )
    op, inputs = inner.owner.op, inner.owner.op.dist_params(inner.owner)
    if any(hasattr(x.owner and x.owner.op, "dist_params") for x in ancestors(inputs)):
        raise ValueError(
            "A prior's arguments must be numbers; for a hierarchy, use VelocityJump in your own model."
        )
    family = {name.lower(): name for name in _ARGUMENTS}.get(
        op.name.replace("_", "").replace("invg", "inverseg").lower()
    )
    values = [evaluate(x).astype(float) for x in inputs]
    if family in ("Gamma", "Exponential"):  # these Ops take a scale
        values[-1] = 1 / values[-1]
    if family and len(values) == len(_ARGUMENTS[family]) + 1 and not values[0].any():
        values = values[1:]  # the half distributions' location, always 0
    if inner is not dist:
        if family not in ("Uniform", "Normal"):
            raise ValueError("Only a Uniform or a Normal may be exponentiated; use another prior.")
        family, values = (
            "Log" + family,
            list(np.exp(np.broadcast_arrays(*values))) if family == "Uniform" else values,
        )
    if family is None or len(values) != len(_ARGUMENTS[family]):
        shown = ", ".join(np.array2string(value, precision=4) for value in values)
        return _custom(f"{op.name}({shown})", dist)
    return Prior.of(family, **dict(zip(_ARGUMENTS[family], map(np.squeeze, values), strict=True)))
