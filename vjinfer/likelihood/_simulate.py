"""Exact simulation in continuous time: exponential dwell times, with no time grid."""

from typing import NamedTuple

import numpy as np

from ._chains import flows, stationary_laws
from ._evaluate import as_parameters, for_each, in_plain_form, motion, noise_levels, options
from ._lengths import Guide, count_steps, guide, lasting, with_classes
from ._steps import Steps, first_points, row
from .lanes._job import (
    MOST_AXES,
    NO_DETAILS,
    OUTLIER_FREEDOM,
    Parameters,
    check_shapes,
    is_per_run,
    new_job,
)
from .native._cache import standalone

_MAX_SWITCHES, _MAX_TRIES = 1e9, 10**7
_MOST_STRIDES = 1e9  # in one stretch; the sum of more is normal
_LEAST_DECAY = 1e-9  # of a velocity in one stretch; less is lost to rounding

_TOO_RARE = (
    "Cannot simulate: these detachment rates make a track's end too rare an event. Check the "
    "rates or their priors."
)

Events = list[tuple[float, float, float, float, float, float]]  # track, time, state and position
# Rows of a particle, an array (row, axis). MOVED and LAG are those of the present frame.
_PLACE, _DRAW, _MOVED, _LAG = range(4)


class Simulation(NamedTuple):
    """Off a line, the first three have a last axis of coordinates."""

    increments: np.ndarray  # (step,) as observed
    errors: np.ndarray  # (point,) observed less true position: the localisation error, and any blur
    moves: np.ndarray  # (step,) true displacements
    states: np.ndarray  # (point,) classes count as states, after the network's
    switches: np.ndarray  # (step,)
    # (visit, 3 + axis) track, time since its start, state entered, true position
    events: np.ndarray


@standalone
def _choose(chances: np.ndarray, u: float) -> int:
    chosen = 0
    for k in range(len(chances)):
        if chances[k] > 0 and u >= 0:
            chosen, u = k, u - chances[k]
    return chosen


class _Motion(NamedTuple):
    """Each array has the axes (group, state or class), and the last a third for where a switch leads."""

    velocities: np.ndarray
    diffusion: np.ndarray
    spreads: np.ndarray
    turning: np.ndarray
    rates: np.ndarray
    transitions: np.ndarray
    axes: int
    drawn_axes: int  # those on which each run draws its velocity
    memory: np.ndarray  # (group,)
    wander: np.ndarray  # (group,)
    continues: np.ndarray  # (state or class,)
    stepping: bool


@standalone
def _scatter(
    m: _Motion, g: int, state: int, z: float, span: float, rng: np.random.Generator
) -> tuple[float, float]:
    """What diffusion, or steps at random times, add to a move; and its sd, given the steps' number."""
    spread, mean = np.sqrt(2 * m.diffusion[g, state] * span), m.velocities[g, state]
    if m.stepping and mean != 0 and spread > 0:
        stride = 2 * m.diffusion[g, state] / mean
        spread *= abs(1 + 0.5 * z * m.spreads[g, state] / mean)
        expected = (spread / stride) ** 2
        if expected < _MOST_STRIDES:
            count = rng.poisson(expected)
            return stride * (count - expected), abs(stride) * np.sqrt(count)
    return spread * rng.standard_normal(), spread


@standalone
def _wandered(z: float, decay: float, rng: np.random.Generator) -> tuple[float, float]:
    """The end of an Ornstein-Uhlenbeck process that starts at z and forgets by exp(-decay), and its mean."""
    keep, weight = np.exp(-decay), np.tanh(decay / 2) / decay
    end = keep * z + np.sqrt(1 - keep**2) * rng.standard_normal()
    bridge = np.sqrt(max(2 * (1 - 2 * weight) / decay, 0.0))
    return end, weight * (z + end) + bridge * rng.standard_normal()


@standalone
def _frame(
    m: _Motion, g: int, state: int, particle: np.ndarray, left: float, exposure: float,
    rng: np.random.Generator, record: bool, events: Events, now: tuple[float, float],
) -> tuple[int, int]:  # fmt: skip
    """Move the particle for a time `left`. Return the last state, and the number of switches.

    `now` is the track and its time, for the events.
    """
    (track, clock), switches = now, 0
    while left > 0:
        # Dwell times have no memory, so each stretch may draw a fresh one.
        rate = m.rates[g, state] + m.turning[g, state]
        wait = rng.standard_exponential() / rate if rate > 0 else np.inf
        after = exposure if left > exposure else 0.0  # a stretch stops where the exposure begins
        span = min(wait, left - after)
        runs = m.velocities[g, state] != 0 or m.spreads[g, state] != 0
        for axis in range(m.axes):
            z = first_z = particle[_DRAW, axis]
            if runs and m.wander[g] * span > _LEAST_DECAY:
                particle[_DRAW, axis], z = _wandered(z, m.wander[g] * span, rng)
            velocity = m.spreads[g, state] * z + (m.velocities[g, state] if axis == 0 else 0.0)
            scatter, spread = _scatter(m, g, state, z, span, rng)
            move = velocity * span + scatter
            if left <= exposure:
                bridge = spread * span / np.sqrt(12) * rng.standard_normal()
                bridge += m.spreads[g, state] * (particle[_DRAW, axis] - first_z) * span**2 / 12
                particle[_LAG, axis] += ((exposure - left + span / 2) * move + bridge) / exposure
            particle[_MOVED, axis] += move
            particle[_PLACE, axis] += move
        clock += span
        if not wait < left - after:
            left = after
            continue
        left -= span
        if m.turning[g, state] == 0 or rng.random() * rate < m.rates[g, state]:
            state = _choose(m.transitions[g, state], rng.random())
            if m.continues[state]:
                continue
            switches += 1
        if m.velocities[g, state] != 0 or m.spreads[g, state] != 0:
            for axis in range(m.drawn_axes):
                fresh = np.sqrt(1 - m.memory[g] ** 2) * rng.standard_normal()
                particle[_DRAW, axis] = m.memory[g] * particle[_DRAW, axis] + fresh
        if record:
            place = particle[_PLACE]
            events.append((track, clock, float(state), place[0], place[1], place[2]))
    return state, switches


@standalone
def _run(
    m: _Motion, steps: Steps, way: Guide, rng: np.random.Generator, record: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, Events]:
    """For each point, the frame that ends on it. A first point's frame is its exposure."""
    points = len(steps.intervals) + len(steps.groups)
    moves, lags = np.zeros((points, m.axes)), np.zeros((points, m.axes))
    states, switches = np.zeros(points, np.int64), np.zeros(points, np.int64)
    events = [(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)][:0]
    before, particle = np.zeros((4, MOST_AXES)), np.zeros((4, MOST_AXES))
    for track, g in enumerate(steps.groups):
        exposure = steps.exposure[min(track, len(steps.exposure) - 1)]
        first, clock = steps.offsets[track] + track, -exposure
        state = _choose(way.start[track], rng.random())
        for axis in range(m.axes):
            before[_PLACE, axis] = 0.0
            before[_DRAW, axis] = rng.standard_normal() if m.drawn_axes else 0.0
        if record:
            events.append((float(track), clock + 0.0, float(state), 0.0, 0.0, 0.0))
        for point in range(first, steps.offsets[track + 1] + track + 1):
            interval = steps.intervals[point - track - 1] if point > first else exposure
            recorded, now = len(events), (float(track), clock)
            for tries in range(_MAX_TRIES + 1):
                if tries == _MAX_TRIES:
                    raise ValueError(_TOO_RARE)
                for part in range(4):
                    for axis in range(m.axes):
                        particle[part, axis] = before[part, axis]
                states[point], switches[point] = _frame(
                    m,
                    g,
                    state,
                    particle,
                    interval,
                    min(exposure, interval),
                    rng,
                    record,
                    events,
                    now,
                )
                guided = len(way.keep) > 0 and state < way.keep.shape[1] and interval > 0
                if not guided or rng.random() < way.keep[point, states[point]]:
                    break
                while len(events) > recorded:
                    events.pop()
            state, clock = states[point], clock + interval
            for axis in range(m.axes):
                moves[point, axis], lags[point, axis] = particle[_MOVED, axis], particle[_LAG, axis]
                before[_PLACE, axis] += particle[_MOVED, axis]
                before[_DRAW, axis] = particle[_DRAW, axis]
    return moves, lags, states, switches, events


def _check_values(p: Parameters, duration: float) -> None:
    with np.errstate(all="ignore"):
        laws = stationary_laws(flows(p))
    lone = laws.shape[1] == 1
    sound = all(np.isfinite(x).all() for x in p) and bool((laws > 0).all())
    sound &= all(
        (x >= 0).all() for x in p._replace(velocities=abs(p.velocities), memory=1 - abs(p.memory))
    )
    if not (sound and (lone or np.allclose(p.transitions.sum(axis=2), 1, atol=1e-4))):
        raise ValueError(
            "Cannot simulate: rates, sigma and diffusion must not be negative, and the rows of "
            "transitions must sum to one and connect all states. Check the priors."
        )
    if not all(np.allclose(x.sum(axis=1), 1, atol=1e-4) for x in (p.start, p.class_fractions)):
        raise ValueError("Cannot simulate: start must sum to one, and so must the fractions.")
    rates = p.rates * (not lone) + (p.turning if len(p.turning) else 0.0)
    if (laws * rates).sum(axis=1).max() * duration > _MAX_SWITCHES:
        raise ValueError(
            "Simulating this takes over a billion switches; lower the rates or their prior."
        )


def _checked(p: Parameters, steps: Steps) -> tuple[Parameters, Steps]:
    """Sound parameters, with those that groups share repeated: `_run` does no bounds checks."""
    p, steps = as_parameters(p), Steps(*(np.array(a, order="C") for a in steps))
    check_shapes(new_job(p, steps, options(None, "correlated"), np.empty(0), NO_DETAILS))
    if not 1 <= steps.axes[0] <= MOST_AXES:
        raise ValueError(f"Cannot simulate {steps.axes[0]} coordinates; use up to {MOST_AXES}.")
    p, steps = in_plain_form(p, steps)
    p = for_each(p, np.arange(steps.groups.max() + 1))
    _check_values(p, steps.intervals.sum())
    return p, steps


def _motion(p: Parameters, flow: np.ndarray, axes: int) -> _Motion:
    flow = with_classes(flow, p)
    rates = flow.sum(axis=2)
    by_state, transitions = (
        motion(p, np.arange(len(flow)), axes),
        flow / rates[..., None].clip(1e-300),
    )
    stepping = len(p.stepping) > 0 and axes == 1
    continues = np.isin(np.arange(flow.shape[1]), np.flatnonzero(p.continues))
    drawn_axes = axes * is_per_run(p)
    return _Motion(
        *by_state, rates, transitions, axes, drawn_axes, p.memory, p.wander, continues, stepping
    )


def simulate(
    p: Parameters, steps: Steps, rng: np.random.Generator, record: bool = False
) -> Simulation:
    """Simulate at the times of `steps`, whose increments are not used. `record` keeps the events.

    With off-rates, the tracks are those that last and end as the tracks of `steps` do.
    """
    p, steps = _checked(p, steps)
    way, axes = guide(p, steps), int(steps.axes[0])
    flat = steps._replace(increments=steps.increments.ravel())
    moves, lags, states, switches, found = _run(_motion(p, way.flow, axes), flat, way, rng, record)
    firsts, events = first_points(steps)[:-1], np.reshape(found, (-1, 3 + MOST_AXES))[:, : 3 + axes]
    of_event = events[:, 0].astype(int)
    events[:, 3:] -= moves[firsts][of_event]  # each track's first point is at 0
    if len(p.forward):
        signs = np.where(rng.random(len(firsts)) < row(p.forward, steps.groups), 1, -1)[:, None]
        of_point = np.repeat(signs, np.diff(steps.offsets) + 1, axis=0)
        moves, lags, events[:, 3:] = (
            moves * of_point,
            lags * of_point,
            events[:, 3:] * signs[of_event],
        )
    moves, switches = np.delete(moves, firsts, axis=0), np.delete(switches, firsts)
    sd = noise_levels(p, steps)
    if p.tails[0, 0] > 0:
        chance, factor = row(p.tails, np.repeat(steps.groups, np.diff(steps.offsets) + 1)).T
        sd = sd * np.where(rng.random(len(sd)) < chance, factor, 1.0)[:, None]
    errors = rng.normal(size=sd.shape) * sd - lags
    increments = moves + np.delete(np.diff(errors, axis=0), firsts[1:] - 1, axis=0)
    if p.outliers[0, 0] > 0:
        chance, scale = row(p.outliers, np.repeat(steps.groups, np.diff(steps.offsets))).T
        wild = rng.random(len(moves)) < chance
        sizes = np.sqrt(OUTLIER_FREEDOM / rng.chisquare(OUTLIER_FREEDOM, (wild.sum(), 1)))
        increments[wild] = scale[wild, None] * sizes * rng.standard_normal((wild.sum(), axes))
    if axes == 1:
        increments, errors, moves = increments[:, 0], errors[:, 0], moves[:, 0]
    return Simulation(increments, errors, moves, states, switches, events)


def chance_to_last(p: Parameters, steps: Steps, spans: np.ndarray) -> np.ndarray:
    """For each track's particle, from its landing. Needs off-rates."""
    return lasting(*_checked(p, steps), spans)


def simulate_lengths(
    p: Parameters, steps: Steps, limits: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The number of steps of each track, which is watched for up to `limits`. Needs off-rates."""
    return count_steps(*_checked(p, steps), limits, rng)
