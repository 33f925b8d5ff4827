"""Random effects: the factors by which tracks, and replicates, depart from their population."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from ..tracks._statistics import noise_estimate, speed_estimate
from ..tracks._tracks import Tracks, arrays_of, replicate_labels
from ._data import Value, number
from ._defaults import SIGMA_FLOOR
from ._inputs import Grouping, by_track
from ._structure import Structure
from ._table import EFFECTS, REPLICATE_EFFECTS, replicate_spread_of, spread_of
from ._variables import EFFECT, RandomVariables

_TYPICAL_SPREAD, _STEPS_FOR_A_VISIT, _STEPS_FOR_DIFFUSION = 0.2, 50, 20


def information_of(kind: str, tracks: Tracks) -> np.ndarray:
    """Roughly how much each track says about the log of a quantity."""
    arrays = arrays_of(tracks)
    steps = np.diff(arrays.offsets).astype(float)
    if kind == "sigma":
        return steps
    if kind == "diffusion":
        return steps / _STEPS_FOR_DIFFUSION
    if kind == "rate":
        return steps / _STEPS_FOR_A_VISIT
    if kind == "detachment_rate":
        return 1.0 - arrays.is_censored
    clarity = 1.0
    if arrays.increments.any():
        clarity = speed_estimate(tracks)[0] * tracks.dt / noise_estimate(tracks)
    return steps * clarity**2 / 4


def stretch_of(spread: Value, information: Value) -> Value:
    """An effect is a normal of this sd, times spread / stretch, which makes it about its posterior width.

    That is centred when the data decide, and non-centred when the spread is small.
    """
    return (1 + spread**2 * information) ** 0.5


def _named_spread(structure: Structure, name: str) -> TensorVariable:
    spread = structure.make(name, RandomVariables(), {})
    return pm.Deterministic(name, spread, dims=structure.dims(name))


def _random_factors(name: str, spread: TensorVariable, information: np.ndarray) -> TensorVariable:
    """Log-normal factors of median 1, one for each track or replicate."""
    stretch = stretch_of(spread, number(f"{name}_information", information))
    return pt.exp(pm.Normal(name, 0, stretch) * spread / stretch)


def track_effects(
    tracks: Tracks, structure: Structure, values: Mapping[str, TensorVariable], groups: Grouping
) -> dict[str, TensorVariable]:
    effects = {}
    for kind in structure.settings.per_track:
        spread = _named_spread(structure, spread_of(kind))
        spread = spread[groups.condition_of_track] if spread.ndim else spread
        factors = _random_factors(kind + EFFECT, spread, information_of(kind, tracks))
        if kind == "sigma":
            factors = by_track("sigma", values, structure.settings, groups) * factors
        if kind == "sigma" and SIGMA_FLOOR in structure.rows:
            factors = pt.maximum(factors, values[SIGMA_FLOOR])
        effects[EFFECTS[kind]] = factors
    return effects


class ReplicateEffect(NamedTuple):
    name: str
    spread: str  # the name of its spread
    offsets: str  # that of its free variable
    information: np.ndarray  # with the shape of that variable
    columns: np.ndarray | slice  # its entry for each place on the effect's last axis


def of_replicates(tracks: Tracks, structure: Structure) -> Iterator[ReplicateEffect]:
    """Each state's rate has a factor of its own. Speeds share one, and so do off-rates."""
    network = structure.topology
    for kind, name in REPLICATE_EFFECTS.items():
        if name not in structure.rows:
            continue
        information = information_of(kind, tracks)
        if kind in structure.settings.per_track:
            information /= 1 + information * _TYPICAL_SPREAD**2
        information = np.equal.outer(structure.replicates, replicate_labels(tracks)) @ information
        columns: np.ndarray | slice = slice(None)
        if "state" in structure.dims(name):
            information = np.outer(information, np.ones(network.leads.sum()))
            columns = columns if network.leads.all() else network.place_of_leader
        offsets = f"replicate_{kind}_offset"
        yield ReplicateEffect(name, replicate_spread_of(kind), offsets, information, columns)


def replicate_effects(tracks: Tracks, structure: Structure) -> dict[str, TensorVariable]:
    return {
        name: _random_factors(offsets, _named_spread(structure, spread), information)[..., columns]
        for name, spread, offsets, information, columns in of_replicates(tracks, structure)
    }
