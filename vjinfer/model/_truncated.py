"""A prior that is cut to the room that a state's sign and its neighbours leave it."""

import warnings
from typing import NamedTuple, TypeAlias

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Interval
from pytensor.tensor import TensorVariable

from ._prior import CUSTOM, FIXED, Prior

Shape = tuple[int, ...]
End: TypeAlias = float | np.ndarray | TensorVariable

# PyMC 6 draws through Numba, and warns that `draw` below is Python.
warnings.filterwarnings("ignore", "Numba will use object mode to run Cut_rv")


class Bounds(NamedTuple):
    """An end is a number, or another variable."""

    lower: End = 0.0
    upper: End = np.inf

    def mirrored(self) -> "Bounds":
        return Bounds(-self.upper, -self.lower)

    def within(self, low: End, high: End) -> "Bounds":
        lower, upper = self
        return Bounds(
            pt.maximum(lower, low) if isinstance(lower, TensorVariable) else np.maximum(lower, low),
            pt.minimum(upper, high)
            if isinstance(upper, TensorVariable)
            else np.minimum(upper, high),
        )


POSITIVE, SHARE = Bounds(0.0, np.inf), Bounds(0.0, 1.0)


def is_at(end: End, value: float) -> bool:
    """Whether an end is known to be this number."""
    return isinstance(end, float) and end == value


def check_room(name: str, prior: Prior, bounds: Bounds) -> None:
    """A fixed value may lie on a bound; a distribution needs some width."""
    low, high = prior.support()
    lower = bounds.lower if isinstance(bounds.lower, float) else -np.inf
    upper = bounds.upper if isinstance(bounds.upper, float) else np.inf
    width = min(high, upper) - max(low, lower)
    if width < 0 or (width == 0 and prior.family != FIXED):
        raise ValueError(
            f"The prior for {name}, {prior}, has no mass where its sign and the order of the states allow; change it."
        )


def _uncut(prior: Prior) -> TensorVariable:
    if prior.family == CUSTOM:
        return prior.distribution(())
    if prior.family == "TruncatedNormal":  # its own ends are among the bounds
        return pm.Normal.dist(prior.arguments["mu"], prior.arguments["sigma"])
    return getattr(pm, prior.family).dist(**prior.arguments)


def inverse_cdf(
    prior: Prior, share: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """Quantiles between the ends, counted from the nearer tail so that no digits are lost."""
    law = prior.law()
    from_below = law.ppf(law.cdf(lower) + share * (law.cdf(upper) - law.cdf(lower)))
    from_above = law.isf(law.sf(lower) - share * (law.sf(lower) - law.sf(upper)))
    return np.clip(np.where(law.cdf(lower) < 0.5, from_below, from_above), lower, upper)


def truncated(name: str, prior: Prior, shape: Shape, bounds: Bounds) -> TensorVariable:
    """`prior` between bounds that lie within its support.

    `pm.Truncated` will not do: it starts on a bound that is another variable with the same prior,
    and its rejection sampler gives up on a narrow range.
    """
    low, high = (-np.inf, np.inf) if prior.family == "TruncatedNormal" else prior.support()
    cuts_below, cuts_above = not is_at(bounds.lower, low), not is_at(bounds.upper, high)
    first_quartile, median, third_quartile = prior.quantiles([0.25, 0.5, 0.75])

    def distribution(lower: End, upper: End, size: TensorVariable) -> TensorVariable:
        ends = (lower if cuts_below else None), (upper if cuts_above else None)
        return pm.Truncated.dist(_uncut(prior), *ends, size=size)

    def start(rv: TensorVariable, size: TensorVariable, lower: End, upper: End) -> TensorVariable:
        margin = pt.minimum((third_quartile - first_quartile) / 2, (upper - lower) / 4)
        return pt.full(shape, pt.clip(median, lower + margin, upper - margin))

    def logp(value: TensorVariable, lower: End, upper: End) -> TensorVariable:
        uncut = _uncut(prior)
        if not cuts_above:
            mass = pm.logccdf(uncut, lower)
        elif not cuts_below:
            mass = pm.logcdf(uncut, upper)
        else:
            mass = pm.math.logdiffexp(pm.logcdf(uncut, upper), pm.logcdf(uncut, lower))
        return pt.where((lower <= value) & (value <= upper), pm.logp(uncut, value) - mass, -np.inf)

    def draw(
        lower: np.ndarray, upper: np.ndarray, rng: np.random.Generator, size: Shape | None
    ) -> np.ndarray:
        return inverse_cdf(prior, rng.random(size), lower, upper)

    def finite_ends(*inputs: TensorVariable) -> list[TensorVariable | None]:
        *_, lower, upper = (x for x in inputs if isinstance(x, TensorVariable))
        return [
            None if is_at(bounds.lower, -np.inf) else lower,
            None if is_at(bounds.upper, np.inf) else upper,
        ]

    try:
        pm.logcdf(_uncut(prior), median)
    except NotImplementedError:
        raise ValueError(
            f"The prior for {name}, {prior}, has to be cut to the sign and order of the states, but "
            "PyMC has no distribution function for it; use another family, or priors that do not overlap."
        ) from None
    how = {"dist": distribution} if prior.family == CUSTOM else {"random": draw}
    return pm.CustomDist(
        name,
        *(pm.pytensorf.floatX(pt.as_tensor(end)) for end in bounds),
        **how,
        logp=logp,
        support_point=start,
        default_transform=Interval(bounds_fn=finite_ends),
        class_name="Cut",
        shape=shape,
    )
