"""The numbers that the field reports, which mean the same on any network.

A run is any time in states that move, and a pause is any time between runs.
"""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

from ..likelihood._chains import stationary_laws
from ..model._settings import KNOWN
from ..model._structure import Structure
from ..model._table import unit_of
from ..process._attachment import time_in_states
from ..process._classes import PROCESSIVE
from ..tracks._coordinates import count_axes
from ..tracks._tracks import Tracks
from ..tracks._units import factor
from ._draws import Draws
from ._likelihood import Values
from ._speeds import Ahead, decoded_speeds, shares_ahead

SPEED, RUN_DURATION, PAUSE_DURATION = "speed", "run_duration", "pause_duration"
ONE_WAY_DURATION, TIME_IN_RUNS = "one_way_duration", "time_in_runs"
PROCESSIVITY, ATTACHMENT_TIME = "processivity", "attachment_time"
FORWARD, BACKWARD = "forward", "backward"


class Number(NamedTuple):
    draws: np.ndarray  # (draw, condition), with one condition if they are pooled
    unit: str


class _Motion(NamedTuple):
    """Arrays have the axes (draw, condition, state), and `flow` another state."""

    velocity: np.ndarray
    speed: np.ndarray
    flow: np.ndarray  # the rate of each switch
    turning: np.ndarray  # the rate at which a run gives way to another in the same state
    leaving: np.ndarray  # the rate at which a visit ends, by a switch or by detachment
    time: np.ndarray  # in each state from landing to detachment, or else its share of all time
    landings: np.ndarray  # the chance to begin in each state; zero if tracks never end
    opposite: np.ndarray  # for each pair of states, the chance that their runs are opposed
    moving: np.ndarray  # (state,)

    @property
    def pauses(self) -> np.ndarray:
        """How many begin after a run, within `time`."""
        stopping = self.flow[..., ~self.moving].sum(axis=-1)
        return (self.time * stopping)[..., self.moving].sum(axis=-1)

    @property
    def runs(self) -> np.ndarray:
        """How many end, in a pause or by detachment, within `time`."""
        ending = self.leaving - self.flow[..., self.moving].sum(axis=-1)
        return (self.time * ending)[..., self.moving].sum(axis=-1)

    @property
    def renewals(self) -> np.ndarray:
        """`flow`, with turning on its diagonal."""
        return self.flow + self.turning[..., None] * np.eye(len(self.moving))

    @property
    def turns(self) -> np.ndarray:
        """How many reversals have no pause between, within `time`."""
        return (self.time[..., None] * self.renewals * self.opposite).sum(axis=(-1, -2))

    @property
    def reversals(self) -> np.ndarray:
        """How many runs go against the run before, with or without a pause between."""
        runs, rests = np.flatnonzero(self.moving), np.flatnonzero(~self.moving)
        from_runs, from_rests = self.renewals[..., runs, :], self.flow[..., rests, :]
        within = self.leaving[..., rests, None] * np.eye(len(rests)) - from_rests[..., rests]
        next_run = np.linalg.solve(within, from_rests[..., runs])
        onward = from_runs[..., runs] + from_runs[..., rests] @ next_run
        opposite = self.opposite[..., runs, :][..., runs]
        return (self.time[..., runs, None] * onward * opposite).sum(axis=(-1, -2))


def _unit(like: str, tracks: Tracks) -> str:
    return unit_of(like, tracks.length_unit, tracks.time_unit)


def _by_condition(name: str, values: Values, structure: Structure) -> np.ndarray:
    return values[name] if "condition" in structure.dims(name) else values[name][:, None]


def _opposite(values: Values, structure: Structure, ahead: Ahead | None) -> np.ndarray:
    topology, axes = structure.topology, count_axes(structure.settings.coordinates)
    if "memory" not in structure.rows or not (ahead or topology.roaming):
        return 1.0 * (np.outer(topology.directions, topology.directions) < 0)
    r = _by_condition("memory", values, structure)[..., None, None].clip(-1 + 1e-9, 1 - 1e-9)
    both_run = np.outer(topology.moving, topology.moving)
    if ahead is None:  # normal vectors with the correlation r point apart as Student's t says
        return both_run * stats.t.cdf(-r * np.sqrt(axes / (1 - r**2)), axes)
    one, other = ahead.time[..., None], ahead.time[..., None, :]
    within = 4 * special.owens_t(stats.norm.ppf(one), np.sqrt((1 - r) / (1 + r)))
    return both_run * np.where(np.eye(len(both_run)), within, one + other - 2 * one * other)


def _motion(values: Values, structure: Structure, ahead: Ahead | None) -> _Motion:
    def by_condition(name: str) -> np.ndarray:
        return _by_condition(name, values, structure)

    n, settings = len(structure.topology.names), structure.settings
    flow = by_condition("rate")[..., None] * by_condition("transition") * (1 - np.eye(n))
    time = stationary_laws(flow.reshape(-1, n, n)).reshape(flow.shape[:-1])
    leaving, landings = flow.sum(axis=-1), 0 * time
    if settings.detachment:
        landings, off_rates = (
            by_condition("start") if "start" in structure.rows else time,
            by_condition("detachment_rate"),
        )
        time = time_in_states(
            landings, by_condition("rate"), by_condition("transition"), off_rates, n, np
        )
        leaving = leaving + off_rates
    speed, turning = abs(by_condition("velocity")), 0 * time
    if "speed" in structure.rows:
        speed, turning = values["speed"].reshape(speed.shape), by_condition("turning_rate")
    velocity, speed, turning, leaving, time, landings = np.broadcast_arrays(
        by_condition("velocity"), speed, turning, leaving, time, landings
    )
    flow = np.broadcast_to(flow, (*time.shape, n))
    opposite, moving = _opposite(values, structure, ahead), structure.topology.moving
    return _Motion(velocity, speed, flow, turning, leaving, time, landings, opposite, moving)


def _of_runs(motion: _Motion, structure: Structure, tracks: Tracks) -> dict[str, Number]:
    names, settings = structure.topology.names, structure.settings
    length, time, moving = tracks.length_unit, tracks.time_unit, motion.moving
    running, speeds = motion.time[..., moving].sum(axis=-1), motion.speed
    distance = (motion.time * speeds).sum(axis=-1)
    found = {SPEED: Number(distance / running, _unit("velocity", tracks))}
    if moving.sum() > (2 if settings.symmetric else 1):
        for i in np.flatnonzero(moving):
            found[f"{SPEED}[{names[i]}]"] = Number(speeds[..., i], _unit("velocity", tracks))
    if settings.detachment and not (settings.symmetric or structure.topology.roaming):
        found[PROCESSIVITY] = Number(
            (motion.time * motion.velocity).sum(axis=-1), _unit(PROCESSIVITY, tracks)
        )
    if not moving.all():
        in_microns = factor(length, "µm")
        visits = motion.pauses + motion.landings[..., ~moving].sum(axis=-1)
        found["pauses_per_time"] = Number(motion.pauses / running, _unit("rate", tracks))
        found["pauses_per_distance"] = Number(
            motion.pauses / distance / (in_microns or 1), "1/µm" if in_microns else f"1/{length}"
        )
        found[RUN_DURATION] = Number(running / motion.runs, time)
        found[PAUSE_DURATION] = Number(motion.time[..., ~moving].sum(axis=-1) / visits, time)
    if motion.turns.any():
        found[ONE_WAY_DURATION] = Number(running / (motion.runs + motion.turns), time)
    if motion.opposite.any():
        found["reversals"] = Number(
            motion.reversals / motion.time.sum(axis=-1), _unit("rate", tracks)
        )
    return found


def _by_direction(motion: _Motion, ahead: Ahead, tracks: Tracks) -> dict[str, Number]:
    """These take the place of the numbers of any states that have their names."""
    running, found = motion.time * motion.moving, {}
    for name, shares in ((FORWARD, ahead), (BACKWARD, Ahead(1 - ahead.time, 1 - ahead.distance))):
        time = (running * shares.time).sum(axis=-1)
        distance = (running * motion.speed * shares.distance).sum(axis=-1)
        found[f"{SPEED}[{name}]"] = Number(distance / time, _unit("velocity", tracks))
        found[f"time_in[{name}]"] = Number(time / motion.time.sum(axis=-1), "")
    return found


def reported(
    values: Values, structure: Structure, tracks: Tracks, ahead: Ahead | None = None
) -> dict[str, Number]:
    """From the model's quantities, each with a first axis of draws."""
    names, settings = structure.topology.names, structure.settings
    motion = _motion(values, structure, ahead)
    total, has_runs = motion.time.sum(axis=-1), bool(motion.moving.any())
    found = _of_runs(motion, structure, tracks) if has_runs else {}
    if settings.detachment:
        found[ATTACHMENT_TIME] = Number(total, _unit(ATTACHMENT_TIME, tracks))
    if len(names) > 1:
        if has_runs and not motion.moving.all():
            found[TIME_IN_RUNS] = Number(motion.time[..., motion.moving].sum(axis=-1) / total, "")
        for i, name in enumerate(names):
            found[f"time_in[{name}]"] = Number(motion.time[..., i] / total, "")
    if not has_runs and "diffusion" in structure.rows:
        diffusion = _by_condition("diffusion", values, structure)
        for i, name in enumerate(names):
            of_state = diffusion[..., i] if structure.diffuses_by_state else diffusion
            found[f"diffusion[{name}]"] = Number(of_state, _unit("diffusion", tracks))
    if settings.classes:
        fractions = _by_condition("class_fraction", values, structure)
        for k, name in enumerate([PROCESSIVE if has_runs else "mobile", *settings.classes]):
            found[f"fraction[{name}]"] = Number(fractions[..., k], "")
    found["sigma"] = Number(_by_condition("sigma", values, structure), _unit("sigma", tracks))
    return found | _by_direction(motion, ahead, tracks) if ahead else found


def numbers_of(draws: Draws) -> dict[str, Number]:
    """With what must be decoded, where runs have their own velocity."""
    values, structure, ahead = draws.flat, draws.structure, None
    if "speed" in structure.rows and "speed" not in values:
        values = values | {"speed": decoded_speeds(draws).to_numpy()}
    has_both = {FORWARD, BACKWARD} == set(draws.state_names[draws.runs])
    has_both |= bool(structure.topology.roaming) and draws.steps.axes[0] == 1
    if (
        "speed" in structure.rows
        and has_both
        and not draws.settings.symmetric
        and draws.settings.polarity == KNOWN
    ):
        ahead = shares_ahead(draws)
    return reported(values, structure, draws.tracks, ahead)
