"""Random effects: the factors by which tracks, and replicates, depart from their population."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from ..tracks._statistics import noise_estimate, speed_estimate
from ..tracks._tracks import Tracks, arrays_of, replicate_labels
from ._data import number
from ._defaults import SIGMA_FLOOR
from ._inputs import Grouping, by_track
from ._structure import Structure
from ._table import EFFECTS, REPLICATE_EFFECTS, replicate_spread_of, spread_of
from ._variables import EFFECT, RandomVariables

_TYPICAL_SPREAD, _STEPS_FOR_A_VISIT, _STEPS_FOR_DIFFUSION = 0.2, 50, 20


def _information(kind: str, tracks: Tracks) -> np.ndarray:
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


def _random_factors(
    structure: Structure, kind: str, spread_name: str, information: np.ndarray, suffix: str
) -> TensorVariable:
    """Log-normal factors of median 1, one for each track or replicate.

    Each is sampled in units of its expected posterior width, given a rough `information` about its
    log. That is centred when the data decide and non-centred when the spread is small.
    """
    spread = structure.make(spread_name, RandomVariables(), {})
    pm.Deterministic(spread_name, spread)
    stretch = pt.sqrt(1 + spread**2 * number(f"{kind}_information", information))
    effect = pm.Normal(kind + suffix, 0, stretch)
    return pt.exp(effect * spread / stretch)


def track_effects(
    tracks: Tracks, structure: Structure, values: Mapping[str, TensorVariable], groups: Grouping
) -> dict[str, TensorVariable]:
    effects = {}
    for kind in structure.settings.per_track:
        own = _random_factors(structure, kind, spread_of(kind), _information(kind, tracks), EFFECT)
        if kind == "sigma":
            own = by_track("sigma", values, structure.settings, groups) * own
        if kind == "sigma" and SIGMA_FLOOR in structure.rows:
            own = pt.maximum(own, values[SIGMA_FLOOR])
        effects[EFFECTS[kind]] = own
    return effects


def replicate_effects(tracks: Tracks, structure: Structure) -> dict[str, TensorVariable]:
    """Each state's rate has a factor of its own. Speeds share one, and so do off-rates."""
    effects, network = {}, structure.topology
    for kind, name in REPLICATE_EFFECTS.items():
        if name not in structure.rows:
            continue
        information = _information(kind, tracks)
        if kind in structure.settings.per_track:
            information /= 1 + information * _TYPICAL_SPREAD**2
        information = np.equal.outer(structure.replicates, replicate_labels(tracks)) @ information
        by_state = "state" in structure.dims(name)
        if by_state:
            information = np.outer(information, np.ones(network.leads.sum()))
        spread = replicate_spread_of(kind)
        own = _random_factors(structure, f"replicate_{kind}", spread, information, "_offset")
        effects[name] = (
            own[:, network.place_of_leader] if by_state and not network.leads.all() else own
        )
    return effects
