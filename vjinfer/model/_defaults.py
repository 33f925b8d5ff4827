"""The default priors that scale with the data, or depend on the network."""

import math
from typing import NamedTuple

import numpy as np

from ..network._network import Topology
from ..process._classes import FREE
from ..tracks._designs import along
from ..tracks._processing import drawing_error, rounding_error
from ..tracks._statistics import may_be_turned, noise_estimate, speed_estimate
from ..tracks._tracks import Tracks, arrays_of
from ._prior import FIXED, Prior
from ._settings import PER_RUN, Settings

# The least that any track's sigma may be. A model has it only where positions are rounded.
SIGMA_FLOOR = "sigma_floor"
FLOORS = {"sigma": SIGMA_FLOOR, "sigma_z": "sigma_z_floor"}
# A state ordered after another takes its default relative to that one, under these keys.
SPEED_RATIO, EXTRA_RATE, EXTRA_DIFFUSION = "speed_ratio", "extra_rate", "extra_diffusion"
# Among three or more states, two that alternate unseen can pose as one that diffuses. So unless
# the network has such a state, a moving state's dwell time is by default 1 / base rate plus the time
# it takes to run this many sigma.
BASE_RATE, SHORTEST_RUN = "base_rate", 2.0
# A class that leaves before its tracks are long enough to keep is invisible. With a prior on its
# share of landings, any share would then fit. So the default is on its share of the kept tracks.
KEPT_FRACTION = "kept_fraction"
# Runs may all have one velocity, or each track's may. The defaults are on these, which are then
# zero and an ordinary point to the sampler. The second is (1 - memory) / (1 + memory).
VELOCITY_VARIANCE, FORGETTING = "velocity_variance", "forgetting"


class Scales(NamedTuple):
    noise: float
    speed: float


def data_scales(tracks: Tracks) -> Scales:
    if not arrays_of(tracks).increments.any():
        raise ValueError(
            "No track ever moves, not even by noise; check which column holds the positions."
        )
    return Scales(noise_estimate(tracks), speed_estimate(tracks)[0])


class Basis(NamedTuple):
    """What a default may depend on."""

    tracks: Tracks
    network: Topology
    settings: Settings
    scales: Scales

    @property
    def leaders(self) -> dict[int, str]:
        """The states that have parameters of their own."""
        return {i: name for i, name in enumerate(self.network.names) if self.network.leads[i]}


def _flat(count: int) -> Prior:
    return Prior.of("Dirichlet", a=np.ones(count))


def _diffusing_by(step: float, dt: float) -> Prior:
    """Centred where the diffusive step sqrt(2 D dt) is this."""
    return Prior.of("LogNormal", mu=math.log(step**2 / (2 * dt)), sigma=1.5)


def _squared_normal(mean: float) -> Prior:
    return Prior.of("Gamma", alpha=0.5, beta=0.5 / mean)


def _speed(basis: Basis) -> Prior:
    """The inverse gamma has almost no mass near zero, which keeps a moving state moving."""
    return Prior.of("InverseGamma", alpha=2, beta=basis.scales.speed)


def _rate(basis: Basis) -> Prior:
    """Centred between once in a frame and once in a track."""
    steps = np.clip(len(arrays_of(basis.tracks).intervals) / len(basis.tracks), 4, 400)
    return Prior.of("LogNormal", mu=-math.log(basis.tracks.dt * math.sqrt(steps)), sigma=1.5)


def velocities(basis: Basis) -> dict[str, Prior]:
    speed, entries = _speed(basis), {}
    for i, name in basis.leaders.items():
        if i in basis.network.slower_than:
            entries[f"{SPEED_RATIO}[{name}]"] = Prior.of("Beta", alpha=3, beta=3)
        elif isinstance(basis.network.velocities[i], str):
            entries[f"velocity[{name}]"] = speed
    return entries


def velocity_spreads(basis: Basis) -> dict[str, Prior]:
    entries = {}
    for i, name in basis.leaders.items():
        if i in basis.network.roaming:
            entries[f"velocity_spread[{name}]"] = _speed(basis)
        elif basis.network.moving[i]:
            entries[f"{VELOCITY_VARIANCE}[{name}]"] = _squared_normal((basis.scales.speed / 3) ** 2)
    return entries


def turning_rates(basis: Basis) -> dict[str, Prior]:
    """A motor may never change its speed. A run in any direction turns sooner or later."""
    entries, perhaps_never = {}, _squared_normal(0.1 / basis.tracks.dt)
    for i, name in basis.leaders.items():
        if basis.network.moving[i]:
            is_roaming = i in basis.network.roaming
            entries[f"turning_rate[{name}]"] = _rate(basis) if is_roaming else perhaps_never
    return entries


def memory(basis: Basis) -> dict[str, Prior]:
    """Its median is about 0. It is 1 only if each track keeps one velocity, as a motor may."""
    if basis.network.roaming:
        return {FORGETTING: Prior.of("LogNormal", mu=0, sigma=1.2)}
    return {FORGETTING: _squared_normal(2.25)}


def wander_rate(basis: Basis) -> Prior:
    """Runs may be straight and steady. One that forgot its velocity within a frame would be diffusion."""
    return _squared_normal(0.05 / basis.tracks.dt)


def forward_fraction(basis: Basis) -> Prior:
    """Tracks that all gain ground may have been turned to do so, and then say nothing of it."""
    if may_be_turned(basis.tracks):
        return Prior.of(FIXED, value=0.5)
    return Prior.of("Beta", alpha=1, beta=1)


def rates(basis: Basis) -> dict[str, Prior]:
    network, rate, entries = basis.network, _rate(basis), {}
    limited = len(network.names) > 2 and not network.diffusing
    for i, name in basis.leaders.items():
        if i in network.briefer_than:
            entries[f"{EXTRA_RATE}[{name}]"] = rate
        elif limited and isinstance(network.velocities[i], str):
            entries[f"{BASE_RATE}[{name}]"] = rate
        elif len(network.names) > 1:  # a lone state is never left
            entries[f"rate[{name}]"] = rate
    return entries


def transitions(basis: Basis) -> dict[str, Prior]:
    links = zip(basis.network.names, basis.network.free_links.sum(axis=1), strict=True)
    return {f"transition[{name}]": _flat(ways) for name, ways in links if ways > 1}


def sigma(basis: Basis) -> Prior:
    return Prior.of("LogNormal", mu=math.log(basis.scales.noise), sigma=1)


def sigma_floor(basis: Basis) -> Prior:
    """Runs with their own velocity could follow a drawn line or a repeated point exactly, but for a floor."""
    drawn = drawing_error(basis.tracks) if basis.settings.velocity == PER_RUN else 0.0
    return Prior.of(FIXED, value=rounding_error(basis.tracks) or drawn)


def _along_z(basis: Basis) -> Basis:
    tracks = along(basis.tracks, "z")
    noise = noise_estimate(tracks) or basis.scales.noise
    return basis._replace(tracks=tracks, scales=basis.scales._replace(noise=noise))


def sigma_z(basis: Basis) -> Prior:
    return sigma(_along_z(basis))


def sigma_z_floor(basis: Basis) -> Prior:
    return sigma_floor(_along_z(basis))


def diffusion(basis: Basis) -> dict[str, Prior]:
    tracks, network, settings, (noise, _) = basis
    # A half-normal on the diffusive step sqrt(2 D dt), with a scale of twice the noise.
    calm, entries = Prior.of("Gamma", alpha=0.5, beta=tracks.dt / (2 * noise) ** 2), {}
    if settings.diffusion == "shared" and len(network.diffusing) < len(network.names):
        entries["diffusion"] = calm
    for i, name in enumerate(network.names):
        if i in network.diffusing:
            kind = EXTRA_DIFFUSION if i in network.livelier_than else "diffusion"
            entries[f"{kind}[{name}]"] = _diffusing_by(noise, tracks.dt)
        elif settings.diffusion == "per_state" and network.leads[i]:
            entries[f"diffusion[{name}]"] = calm
    return entries


def start(basis: Basis) -> dict[str, Prior]:
    is_free = basis.settings.start == FREE and len(basis.leaders) > 1
    return {"start": _flat(len(basis.leaders))} if is_free else {}


def once_in_a_track(basis: Basis) -> Prior:
    tracks = basis.tracks
    duration = arrays_of(tracks).intervals.sum() / len(tracks) + tracks.dt
    return Prior.of("LogNormal", mu=-math.log(duration), sigma=1.5)


def detachment_rates(basis: Basis) -> dict[str, Prior]:
    return {f"detachment_rate[{name}]": once_in_a_track(basis) for name in basis.leaders.values()}


def bleaching(basis: Basis) -> Prior:
    return Prior.parse(basis.settings.bleaching or 0.0)


def class_fractions(basis: Basis) -> dict[str, Prior]:
    key = KEPT_FRACTION if basis.settings.detachment else "class_fraction"
    return {key: _flat(1 + len(basis.settings.classes))}


def class_diffusion(basis: Basis) -> Prior:
    return _diffusing_by(3 * basis.scales.noise, basis.tracks.dt)


def outlier_scale(basis: Basis) -> Prior:
    return Prior.of(FIXED, value=10 * basis.scales.noise + basis.scales.speed * basis.tracks.dt)
