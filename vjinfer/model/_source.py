"""Where a model's free variables come from.

The parameters are made from them by one piece of code. In the PyMC model they are random variables,
and in a quick fit they are arrays.
"""

from collections.abc import Mapping
from types import ModuleType
from typing import NamedTuple, Protocol

import numpy as np

from ..network._network import Topology
from ._data import Value
from ._prior import Prior
from ._settings import Settings
from ._truncated import Bounds, Shape


class Source(Protocol):
    @property
    def library(self) -> ModuleType:
        """`numpy` or `pytensor.tensor`."""

    def leading(self, conditions: int) -> Shape:
        """The axes before a parameter's own. `conditions` is 0 if it is the same in all."""

    def pooled(self, value: Value, shape: Shape, how: str, own_axes: int = 0) -> Value:
        """The "max" or "mean" over conditions, if `value` has them and `shape` does not."""

    def number(self, name: str, value: float) -> Value | float:
        """One that shapes a prior."""

    def variable(self, name: str, prior: Prior, shape: Shape, bounds: Bounds) -> Value:
        """One that follows `prior`, cut to the bounds."""

    def sticks(self, name: str, alpha: np.ndarray, beta: np.ndarray, shape: Shape) -> Value:
        """A last axis of Beta variables."""

    def custom_shares(self, name: str, prior: Prior, shape: Shape) -> Value:
        """A last axis that sums to one, under a prior of the user's own."""


class Making(NamedTuple):
    """What the transform of a parameter has to work with."""

    source: Source
    network: Topology
    settings: Settings
    priors: Mapping[str, Prior]
    dt: float
    made: Mapping[str, Value]  # the parameters that come before it
    name: str
    shape: Shape  # its leading axes
