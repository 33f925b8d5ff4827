"""The chain of a network's states on its own, without the positions."""

import numpy as np
from scipy.linalg import expm

from ._stationary import stationary_law
from .lanes._job import Parameters
from .native._simd import Array


def flows(p: Parameters) -> Array:
    """The rate of each switch, shape (group, n, n). A lone state has none."""
    return p.rates[:, :, None] * p.transitions * (1 - np.eye(p.rates.shape[1]))


def generators(flow: Array, off_rates: Array | float = 0.0) -> Array:
    return flow - (flow.sum(axis=-1) + off_rates)[..., None] * np.eye(flow.shape[-1])


def distinct(items: Array) -> tuple[Array, Array]:
    """The different entries along the first axis, and which of them each one is."""
    _, first, which = np.unique(
        items.reshape(len(items), -1), axis=0, return_index=True, return_inverse=True
    )
    return items[first], which.ravel()


def stationary_laws(flow: Array) -> Array:
    """Shape (group, n)."""
    kinds, which = distinct(flow)
    return np.array([stationary_law(np.ones(len(chain)), chain) for chain in kinds])[which]


def propagators(generator: Array, groups: Array, times: Array) -> tuple[Array, Array]:
    """expm(generator[group] time) for each pair: the different ones, and which each pair has."""
    (kinds, kind), (spans, span) = distinct(generator), np.unique(times, return_inverse=True)
    pairs, which = np.unique(kind[groups] * len(spans) + span, return_inverse=True)
    if not len(pairs):
        return kinds, which
    exponents = kinds[pairs // len(spans)] * spans[pairs % len(spans), None, None]
    return expm(exponents).clip(0), which
