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
    """An array that compiled code takes as an argument, so that other data can reuse that code."""
    return pytensor.shared(np.array(value), name=name)


def number(name: str, value: ArrayLike) -> TensorVariable:
    """A number that shapes a prior: data in a `ReusableModel`, and otherwise a constant."""
    value = np.array(value, pytensor.config.floatX)
    if isinstance(pm.modelcontext(None), ReusableModel):
        return data(name, value)
    return pt.constant(value)
