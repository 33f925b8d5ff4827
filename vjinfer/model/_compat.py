"""All that differs between PyMC 5 (PyTensor 2, ArviZ 0) and PyMC 6 (PyTensor 3, ArviZ 1)."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import arviz as az
import numpy as np
import xarray as xr
from pytensor.graph.basic import Variable
from pytensor.graph.op import Op
from scipy.special import log_softmax

_OLD_ARVIZ = az.__version__.startswith("0.")

IData: TypeAlias = Any  # InferenceData or DataTree, whichever the installed ArviZ works with
Variables: TypeAlias = Sequence[Variable]


class DifferentiableOp(Op):
    """An Op that defines `pullback`, under whichever name PyTensor calls it."""

    if not hasattr(Op, "pullback"):

        def L_op(self, inputs: Variables, outputs: Variables, cotangents: Variables) -> Variables:
            return self.pullback(inputs, outputs, cotangents)


def to_idata(groups: Mapping[str, xr.Dataset]) -> IData:
    return az.InferenceData(**groups) if _OLD_ARVIZ else xr.DataTree.from_dict(dict(groups))


def groups_of(idata: IData) -> dict[str, xr.Dataset]:
    if isinstance(idata, xr.DataTree):
        return {str(name): node.to_dataset() for name, node in idata.children.items()}
    return {name: idata[name] for name in idata.groups()}


def leave_one_out_weights(
    log_likelihood: np.ndarray, efficiency: float
) -> tuple[np.ndarray, np.ndarray]:
    """Pareto-smoothed, normalised log weights (unit, draw), and each unit's Pareto k."""
    if _OLD_ARVIZ:
        return az.psislw(-log_likelihood, reff=efficiency)
    from arviz_stats.base import array_stats

    def smoothed(unit: np.ndarray) -> tuple[np.ndarray, float]:
        try:
            return array_stats.psislw(unit, r_eff=efficiency, axis=-1)
        except ValueError:  # the draws are too few, or too alike, to have a tail
            return log_softmax(-unit), np.inf

    each = [smoothed(unit) for unit in log_likelihood]
    return np.reshape([x for x, _ in each], log_likelihood.shape), np.array([k for _, k in each])
