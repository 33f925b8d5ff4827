"""How numbers enter a model's graph: as constants, or as arguments of its compiled code."""

from typing import TypeAlias

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable

Value: TypeAlias = np.ndarray | TensorVariable


class ReusableModel(pm.Model):
    """A model whose compiled code also serves other priors of the same families.

    It is for sampling only. PyMC takes its priors' arguments for data that may have changed, and
    would answer a request for posterior predictions with draws from the prior.
    """


def data(name: str, value: ArrayLike) -> TensorVariable:
    """An argument of a `ReusableModel`'s code. Otherwise a constant, which nutpie compiles far sooner."""
    if isinstance(pm.modelcontext(None), ReusableModel):
        return pytensor.shared(np.array(value), name=name)
    return pt.constant(np.array(value))


def number(name: str, value: ArrayLike) -> TensorVariable:
    """Data that shape a prior."""
    return data(name, np.array(value, pytensor.config.floatX))
