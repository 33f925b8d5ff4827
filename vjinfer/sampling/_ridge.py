"""Coordinates that straighten the ridge between localisation error and shared diffusion.

The data fix sigma^2 + D dt much better than its parts, which makes a sharp bend in the model's own
coordinates, log(sigma) and the root r with D dt = (unit r)^2. The sampler works in u and w:

    sigma = exp(u) / cosh(w)        unit r = exp(u) tanh(w)        log Jacobian = u + constant
"""

from collections.abc import Mapping

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from ..model._prior import Prior
from ..model._variables import ROOT

_NAMES = ("sigma_free_log__", "diffusion_free" + ROOT)

Parts = dict[TensorVariable, TensorVariable]


def ridge_unit(priors: Mapping[str, Prior], dt: float) -> float:
    shared = priors.get("diffusion")
    return float(np.sqrt(shared.law().mean() * dt)) if shared and shared.family == "Gamma" else 1.0


class Ridge:
    """Does nothing unless the model has both coordinates, in the same shape."""

    def __init__(
        self, variables: list[TensorVariable], point: dict[str, np.ndarray], unit: float
    ) -> None:
        """Also moves `point`, the start by name, to the new coordinates."""
        self._pair = [v for name in _NAMES for v in variables if v.name == name]
        if len(self._pair) < 2 or point[_NAMES[0]].shape != point[_NAMES[1]].shape:
            self._pair = []
            return
        self._unit = pytensor.shared(np.array(unit), name="ridge_unit")
        sigma, step = np.exp(point[_NAMES[0]]), unit * point[_NAMES[1]]
        point[_NAMES[0]], point[_NAMES[1]] = np.log(np.hypot(sigma, step)), np.arcsinh(step / sigma)

    def to_model(self, parts: Parts) -> tuple[Parts, TensorVariable]:
        """The model's value variables from the sampler's, and the log Jacobian."""
        if not self._pair:
            return parts, pt.zeros(())
        u, w = (parts[variable] for variable in self._pair)
        values = u - pt.log(pt.cosh(w)), pt.exp(u) * pt.tanh(w) / self._unit
        return parts | dict(zip(self._pair, values, strict=True)), u.sum()
