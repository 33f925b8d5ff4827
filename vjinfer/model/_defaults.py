"""The default priors, which scale with the data."""

import math
from typing import NamedTuple

import numpy as np

from .._arguments import check_name, option
from ..network._network import Network, Topology, topology_of
from ..process._classes import DIFFUSIVE, FREE, STATIONARY, check_distinct
from ..tracks._processing import rounding_error
from ..tracks._statistics import noise_estimate, speed_estimate
from ..tracks._tracks import Tracks, arrays_of
from ._inputs import SIGMA_FLOOR
from ._prior import FIXED, Prior
from ._settings import Settings

# A state ordered after another takes its default relative to that one, under these keys.
SPEED_RATIO, EXTRA_RATE, EXTRA_DIFFUSION = "speed_ratio", "extra_rate", "extra_diffusion"
# Among three or more states, two that alternate unseen can pose as one that diffuses. So unless
# the network has such a state, a moving state's dwell time is by default 1 / base rate plus the time
# it takes to run this many sigma.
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


def _motion_defaults(tracks: Tracks, network: Topology, scales: Scales) -> dict[str, Prior]:
    entries, leaders = {}, {i: name for i, name in enumerate(network.names) if network.leads[i]}
    # The inverse gamma has almost no mass near zero, which keeps a moving state moving.
    speed = Prior.of("InverseGamma", alpha=2, beta=scales.speed)
    steps = len(arrays_of(tracks).intervals) / len(tracks)
    rate = Prior.of(
        "LogNormal", mu=-math.log(tracks.dt * math.sqrt(np.clip(steps, 4, 400))), sigma=1.5
    )
    for i, name in leaders.items():
        if i in network.slower_than:
            entries[f"{SPEED_RATIO}[{name}]"] = Prior.of("Beta", alpha=3, beta=3)
        elif isinstance(network.velocities[i], str):
            entries[f"velocity[{name}]"] = speed
    limited = len(network.names) > 2 and not network.diffusing
    for i, name in leaders.items():
        if i in network.briefer_than:
            entries[f"{EXTRA_RATE}[{name}]"] = rate
        elif limited and isinstance(network.velocities[i], str):
            entries[f"{BASE_RATE}[{name}]"] = rate
        elif len(network.names) > 1:  # a lone state is never left
            entries[f"rate[{name}]"] = rate
    for name, ways in zip(network.names, network.free_links.sum(axis=1), strict=True):
        if ways > 1:
            entries[f"transition[{name}]"] = Prior.of("Dirichlet", a=np.ones(ways))
    return entries


def _diffusion_defaults(
    network: Topology, settings: Settings, noise: float, dt: float
) -> dict[str, Prior]:
    # A half-normal on the diffusive step sqrt(2 D dt), with a scale of twice the noise.
    calm = Prior.of("Gamma", alpha=0.5, beta=dt / (2 * noise) ** 2)
    # For a state that only diffuses, that step is about the noise.
    lively = Prior.of("LogNormal", mu=math.log(noise**2 / (2 * dt)), sigma=1.5)
    entries = {}
    if settings.diffusion == "shared" and len(network.diffusing) < len(network.names):
        entries["diffusion"] = calm
    for i, name in enumerate(network.names):
        if i in network.diffusing:
            entries[f"{EXTRA_DIFFUSION if i in network.livelier_than else 'diffusion'}[{name}]"] = (
                lively
            )
        elif settings.diffusion == "per_state" and network.leads[i]:
            entries[f"diffusion[{name}]"] = calm
    return entries


def defaults(
    tracks: Tracks, network: Network, settings: Settings, scales: Scales
) -> dict[str, Prior]:
    topology = topology_of(network, settings.symmetric)
    names, entries = topology.names, _motion_defaults(tracks, topology, scales)
    entries["sigma"] = Prior.of("LogNormal", mu=math.log(scales.noise), sigma=1)
    entries[SIGMA_FLOOR] = Prior.of(FIXED, value=rounding_error(tracks))
    entries |= _diffusion_defaults(topology, settings, scales.noise, tracks.dt)
    for kind in settings.per_track:
        entries[f"{kind}_spread"] = Prior.of("Gamma", alpha=2, beta=2 if kind == "diffusion" else 6)
    if settings.speed_per_run and topology.moving.any():
        if len(names) == 1:
            raise ValueError(
                "speed_per_run needs runs that end, and a lone state is never left; use "
                "per_track=['speed'] (--per-track speed)."
            )
        entries["run_speed_spread"] = Prior.of("Gamma", alpha=2, beta=4)
    if settings.tails:
        entries["tail_fraction"] = Prior.of("Beta", alpha=1.5, beta=15)
        entries["tail_scale"] = Prior.of("LogNormal", mu=math.log(3), sigma=0.4)
    for kind in settings.per_replicate:
        if kind != "rate" or len(names) > 1:
            entries[f"replicate_{kind}_spread"] = Prior.of("Gamma", alpha=2, beta=10)
    if settings.outliers:
        entries["outlier_fraction"] = Prior.of("Beta", alpha=1, beta=30)
        entries["outlier_scale"] = Prior.of(
            FIXED, value=10 * scales.noise + scales.speed * tracks.dt
        )
    return entries | _assay_defaults(tracks, topology, settings, scales)


def _assay_defaults(
    tracks: Tracks, network: Topology, settings: Settings, scales: Scales
) -> dict[str, Prior]:
    """Those of how tracks start and end, and of the classes."""
    check_name("start", settings.start, [STATIONARY, FREE, *network.names])
    check_distinct(network.names, settings.classes)
    if any(
        network.names[twin] == settings.start != name
        for name, twin in zip(network.names, network.twins, strict=True)
    ):
        raise ValueError(
            f"start is {settings.start!r}, but symmetric makes its opposite as likely; use "
            f"{option('start', FREE)}."
        )
    names, entries = np.array(network.names)[network.leads].tolist(), {}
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
