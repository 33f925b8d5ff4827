"""The default priors, which scale with the data."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._arguments import check_name
from ..network._network import Network, topology_of
from ..process._classes import DIFFUSIVE, FREE, STATIONARY, check_distinct
from ..tracks._statistics import noise_estimate, speed_estimate
from ..tracks._tracks import Tracks, arrays_of
from ._prior import FIXED, Prior
from ._settings import Settings

# A state ordered after another takes its default relative to that one, under these keys.
SPEED_RATIO, EXTRA_RATE = "speed_ratio", "extra_rate"
# Among three or more states, two that alternate unseen can pose as one that diffuses. So by default
# a moving state's dwell time is 1 / base rate plus the time it takes to run this many sigma.
BASE_RATE, SHORTEST_RUN = "base_rate", 2.0
# A class that leaves before its tracks are long enough to keep is invisible. With a prior on its
# share of landings, any share would then fit. So the default is on its share of the kept tracks.
KEPT_FRACTION = "kept_fraction"


class Scales(NamedTuple):
    noise: float
    speed: float


def data_scales(tracks: Tracks) -> Scales:
    if not arrays_of(tracks).increments.any():
        raise ValueError(
            "No track ever moves, not even by noise; check which column holds the positions."
        )
    return Scales(noise_estimate(tracks), speed_estimate(tracks)[0])


def defaults(
    tracks: Tracks, network: Network, settings: Settings, scales: Scales
) -> dict[str, Prior]:
    topology, entries = topology_of(network), {}
    names = topology.names
    # The inverse gamma has almost no mass near zero, which keeps a moving state moving.
    speed = Prior.of("InverseGamma", alpha=2, beta=scales.speed)
    steps = len(arrays_of(tracks).intervals) / len(tracks)
    rate = Prior.of(
        "LogNormal", mu=-math.log(tracks.dt * math.sqrt(np.clip(steps, 4, 400))), sigma=1.5
    )
    # A half-normal on the diffusive step sqrt(2 D dt), with a scale of twice the noise.
    diffusion = Prior.of("Gamma", alpha=0.5, beta=tracks.dt / (2 * scales.noise) ** 2)
    slower, briefer = topology.slower_than, topology.briefer_than
    for i, (name, velocity) in enumerate(network.states.items()):
        if i in slower:
            entries[f"{SPEED_RATIO}[{name}]"] = Prior.of("Beta", alpha=3, beta=3)
        elif isinstance(velocity, str):
            entries[f"velocity[{name}]"] = speed
    for i, name in enumerate(names):
        if i in briefer:
            entries[f"{EXTRA_RATE}[{name}]"] = rate
        elif len(names) > 2 and network.states[name] in ("+", "-"):
            entries[f"{BASE_RATE}[{name}]"] = rate
        elif len(names) > 1:  # a lone state is never left
            entries[f"rate[{name}]"] = rate
    for name, ways in zip(names, topology.linked.sum(axis=1), strict=True):
        if ways > 1:
            entries[f"transition[{name}]"] = Prior.of("Dirichlet", a=np.ones(ways))
    entries["sigma"] = Prior.of("LogNormal", mu=math.log(scales.noise), sigma=1)
    if settings.diffusion == "shared":
        entries["diffusion"] = diffusion
    elif settings.diffusion == "per_state":
        entries |= {f"diffusion[{name}]": diffusion for name in names}
    for kind in settings.per_track:
        entries[f"{kind}_spread"] = Prior.of("Gamma", alpha=2, beta=6)
    for kind in settings.per_replicate:
        if kind != "rate" or len(names) > 1:
            entries[f"replicate_{kind}_spread"] = Prior.of("Gamma", alpha=2, beta=10)
    if settings.outliers:
        entries["outlier_fraction"] = Prior.of("Beta", alpha=1, beta=30)
        entries["outlier_scale"] = Prior.of(
            FIXED, value=10 * scales.noise + scales.speed * tracks.dt
        )
    return entries | _assay_defaults(tracks, names, settings, scales)


def _assay_defaults(
    tracks: Tracks, names: Sequence[str], settings: Settings, scales: Scales
) -> dict[str, Prior]:
    """Those of how tracks start and end, and of the classes."""
    check_name("start", settings.start, [STATIONARY, FREE, *names])
    check_distinct(names, settings.classes)
    entries = {}
    if settings.start == FREE and len(names) > 1:
        entries["start"] = Prior.of("Dirichlet", a=np.ones(len(names)))
    if settings.detachment:
        log_rate = -math.log(arrays_of(tracks).intervals.sum() / len(tracks) + tracks.dt)
        for name in names:
            entries[f"detachment_rate[{name}]"] = Prior.of("LogNormal", mu=log_rate, sigma=1.5)
        for name in settings.classes:
            entries[f"{name}_detachment_rate"] = Prior.of("LogNormal", mu=log_rate, sigma=1.5)
        entries["bleaching"] = Prior.parse(settings.bleaching or 0.0)
    if settings.classes:
        key = KEPT_FRACTION if settings.detachment else "class_fraction"
        entries[key] = Prior.of("Dirichlet", a=np.ones(1 + len(settings.classes)))
    if DIFFUSIVE in settings.classes:  # its step sqrt(2 D dt) is about three times the noise
        typical = (3 * scales.noise) ** 2 / (2 * tracks.dt)
        entries["class_diffusion"] = Prior.of("LogNormal", mu=math.log(typical), sigma=1.5)
    return entries
