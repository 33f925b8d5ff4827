"""Random effects: the factors by which tracks, and replicates, depart from their population."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from ..network._network import Topology
from ..tracks._statistics import noise_estimate, speed_estimate
from ..tracks._tracks import Tracks, arrays_of, replicate_labels
from ._inputs import EFFECTS, REPLICATE_EFFECTS, SIGMA_FLOOR, Grouping, by_track
from ._priors import Priors
from ._settings import Settings, replicates_of
from ._variables import EFFECT, random_factors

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


def track_effects(
    tracks: Tracks, priors: Priors, settings: Settings, values: Mapping[str, TensorVariable],
    groups: Grouping,
) -> dict[str, TensorVariable]:  # fmt: skip
    effects = {}
    for kind in settings.per_track:
        own = random_factors(kind, priors[f"{kind}_spread"], _information(kind, tracks), EFFECT)
        if kind == "sigma":
            own = by_track("sigma", values, settings, groups) * own
        if kind == "sigma" and SIGMA_FLOOR in values:
            own = pt.maximum(own, values[SIGMA_FLOOR])
        effects[EFFECTS[kind]] = pm.Deterministic(EFFECTS[kind], own, dims="track")
    return effects


def replicate_effects(
    tracks: Tracks, priors: Priors, settings: Settings, network: Topology
) -> dict[str, TensorVariable]:
    """Each state's rate has a factor of its own. Speeds share one, and so do off-rates."""
    effects = {}
    for kind in (kind for kind in settings.per_replicate if f"replicate_{kind}_spread" in priors):
        information, dims = _information(kind, tracks), ["replicate"]
        if kind in settings.per_track:
            information /= 1 + information * _TYPICAL_SPREAD**2
        information = np.equal.outer(replicates_of(tracks), replicate_labels(tracks)) @ information
        if kind == "rate":
            information, dims = (
                np.outer(information, np.ones(network.leads.sum())),
                [*dims, "state"],
            )
        prior = priors[f"replicate_{kind}_spread"]
        own = random_factors(f"replicate_{kind}", prior, information, "_offset")
        if kind == "rate" and not network.leads.all():
            own = own[:, network.place_of_leader]
        effects[REPLICATE_EFFECTS[kind]] = pm.Deterministic(REPLICATE_EFFECTS[kind], own, dims=dims)
    return effects
