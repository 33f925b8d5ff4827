"""A model's free variables as arrays, from unconstrained coordinates, with their prior density.

Each array has a first axis of points, and a second of conditions that may have length 1.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable
from scipy.special import expit, log_expit, log_softmax, logit, xlog1py, xlogy

from ..model._prior import CUSTOM, FIXED, Law, Prior
from ..model._truncated import Bounds, Shape, check_room, inverse_cdf, is_at
from ..model._variables import as_free
from ..sampling._graphs import graph_work


class _CustomLaw:
    """What is needed of a frozen SciPy distribution, for one that only PyMC has."""

    def __init__(self, prior: Prior) -> None:
        self._prior = prior
        self._functions: dict[object, Callable[[np.ndarray], np.ndarray]] = {}

    def _evaluate(self, graph: Callable[..., TensorVariable], x: np.ndarray) -> np.ndarray:
        with graph_work():
            if (key := (graph, np.ndim(x))) not in self._functions:
                value = pt.tensor(shape=(None,) * np.ndim(x), dtype="float64")
                output = graph(self._prior.distribution(()), value)
                self._functions[key] = pytensor.function([value], output, on_unused_input="ignore")
            return self._functions[key](x)

    def logpdf(self, x: np.ndarray) -> np.ndarray:
        return self._evaluate(pm.logp, x)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return np.exp(self._evaluate(pm.logcdf, x))

    def sf(self, x: np.ndarray) -> np.ndarray:
        return -np.expm1(self._evaluate(pm.logcdf, x))


@functools.lru_cache(maxsize=256)
def law_of(prior: Prior) -> Law:
    return _CustomLaw(prior) if prior.family == CUSTOM else prior.law()


@functools.lru_cache(maxsize=256)
def _quartiles(prior: Prior) -> np.ndarray:
    """The median of a vague prior such as Gamma(0.001, 0.001) is all but zero, so its mean stands in."""
    with graph_work():
        quartiles = prior.quantiles([0.25, 0.5, 0.75])
    if prior.family != CUSTOM and 0 <= quartiles[1] < 1e-6 * (mean := prior.law().mean()) < np.inf:
        return mean * np.array([0.5, 1, 1.5])
    return quartiles


# Those of the default priors, but for a constant. SciPy's own checks would take longer than the likelihood.
_LOG_DENSITIES: dict[str, Callable[..., np.ndarray]] = {
    "LogNormal": lambda x, mu, sigma: -np.log(x) - ((np.log(x) - mu) / sigma) ** 2 / 2,
    "Gamma": lambda x, alpha, beta: xlogy(alpha - 1, x) - beta * x,
    "InverseGamma": lambda x, alpha, beta: -(alpha + 1) * np.log(x) - beta / x,
    "Beta": lambda x, alpha, beta: xlogy(alpha - 1, x) + xlog1py(beta - 1, -x),
}


def _log_density(prior: Prior, x: np.ndarray) -> np.ndarray:
    if prior.family in _LOG_DENSITIES:
        return _LOG_DENSITIES[prior.family](x, **prior.arguments)
    return law_of(prior).logpdf(x)


def _log_mass(law: Law, bounds: Bounds) -> np.ndarray:
    """Counted from the nearer tail, so that no digits are lost."""
    lower, upper = np.broadcast_arrays(*bounds)
    below = law.cdf(lower)
    return np.log(np.where(below < 0.5, law.cdf(upper) - below, law.sf(lower) - law.sf(upper)))


def _constrained(x: np.ndarray, bounds: Bounds) -> tuple[np.ndarray, np.ndarray]:
    """The value, and the log of its slope."""
    lower, upper = bounds
    if is_at(upper, np.inf):
        return lower + np.exp(x), x
    if is_at(lower, -np.inf):
        return upper - np.exp(x), x
    return lower + (upper - lower) * expit(x), np.log(upper - lower) + log_expit(x) + log_expit(-x)


def _typical(prior: Prior, bounds: Bounds) -> np.ndarray:
    """The coordinate of the prior's median, or of a point a little inside the nearer bound."""
    (first, median, third), (lower, upper) = _quartiles(prior), bounds
    margin = np.minimum((third - first) / 2, (upper - lower) / 4)
    inside = (lower < median) & (median < upper)
    value = np.where(inside, median, np.clip(median, lower + margin, upper - margin))
    if is_at(upper, np.inf):
        return np.log(value - lower)
    if is_at(lower, -np.inf):
        return np.log(upper - value)
    return logit((value - lower) / (upper - lower))


class Arrays:
    """A `Source` that takes the columns of x (point, coordinate) in turn.

    Without x there is one point, typical of the prior, and `taken` gives its coordinates. `log_prior`
    is their density, but for a constant, and `free` has the PyMC model's free variables there.
    """

    library = np

    def __init__(self, x: np.ndarray | None = None, with_density: bool = False) -> None:
        self._x, self._with_density = x, with_density
        self._column, self.taken = 0, np.zeros(0)
        self.log_prior = np.zeros(1 if x is None else len(x))
        self.free: dict[str, np.ndarray] = {}

    def _take(self, shape: Shape, typical: Callable[[], np.ndarray | float]) -> np.ndarray:
        if self._x is None:
            usual = np.broadcast_to(typical(), shape)
            self.taken = np.append(self.taken, usual)
            return usual
        first, self._column = self._column, self._column + math.prod(shape[1:])
        return self._x[:, first : self._column].reshape(shape)

    def _add(self, log_density: np.ndarray) -> None:
        self.log_prior += log_density.reshape(len(log_density), -1).sum(axis=1)

    def leading(self, conditions: int) -> Shape:
        return len(self.log_prior), max(conditions, 1)

    def pooled(self, value: np.ndarray, shape: Shape, how: str, own_axes: int = 0) -> np.ndarray:
        return getattr(value, how)(axis=1, keepdims=True) if value.shape[1] > shape[1] else value

    def number(self, name: str, value: float) -> float:
        return value

    def variable(self, name: str, prior: Prior, shape: Shape, bounds: Bounds) -> np.ndarray:
        check_room(name, prior, bounds)
        if prior.family == FIXED:
            return np.full(shape, prior.arguments["value"])
        bounds = bounds.within(*prior.support())
        value, log_slope = _constrained(self._take(shape, lambda: _typical(prior, bounds)), bounds)
        if self._with_density:
            self._add(_log_density(prior, value) + log_slope)
            if not all(
                isinstance(end, float) for end in bounds
            ):  # the cut moves with another variable
                self._add(-_log_mass(law_of(prior), bounds))
        self.free |= as_free(name, prior, bounds, value)
        return value

    def sticks(self, name: str, alpha: np.ndarray, beta: np.ndarray, shape: Shape) -> np.ndarray:
        x = self._take((*shape, len(alpha)), lambda: np.log(alpha / beta))
        self._add(alpha * log_expit(x) + beta * log_expit(-x))
        self.free[name] = expit(x)
        return self.free[name]

    def normal(self, name: str, sd: np.ndarray) -> np.ndarray:
        self.free[name] = x = self._take(sd.shape, lambda: 0.0)
        self._add(-((x / sd) ** 2) / 2 - np.log(sd))
        return x

    def custom_shares(self, name: str, prior: Prior, shape: Shape) -> np.ndarray:
        x = self._take((*shape, prior.shape[0] - 1), lambda: 0.0)
        logs = log_softmax(np.concatenate([x, np.zeros((*shape, 1))], axis=-1), axis=-1)
        if self._with_density:
            self._add(law_of(prior).logpdf(np.exp(logs)) + logs.sum(axis=-1))
        self.free[name] = np.exp(logs)
        return self.free[name]


class PriorDraws(Arrays):
    """A `Source` whose points are drawn from the prior."""

    def __init__(self, count: int, rng: np.random.Generator) -> None:
        super().__init__(np.zeros((count, 0)))
        self._rng = rng

    def variable(self, name: str, prior: Prior, shape: Shape, bounds: Bounds) -> np.ndarray:
        if prior.family == FIXED:
            return np.full(shape, prior.arguments["value"])
        levels, (lower, upper) = self._rng.random(shape), bounds.within(*prior.support())
        if prior.family != CUSTOM:
            return inverse_cdf(prior, levels, np.asarray(lower), np.asarray(upper))
        grid = np.linspace(0, 1, 1001)
        with graph_work():
            quantiles = prior.quantiles(grid)
        below, above = (np.interp(end, quantiles, grid) for end in (lower, upper))
        return np.interp(below + levels * (above - below), grid, quantiles).clip(lower, upper)

    def sticks(self, name: str, alpha: np.ndarray, beta: np.ndarray, shape: Shape) -> np.ndarray:
        return self._rng.beta(alpha, beta, (*shape, len(alpha)))

    def custom_shares(self, name: str, prior: Prior, shape: Shape) -> np.ndarray:
        with graph_work():
            return pm.draw(prior.distribution(shape), random_seed=self._rng, mode="FAST_COMPILE")
