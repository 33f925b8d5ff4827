"""Exact simulation in continuous time: exponential dwell times, with no time grid."""

from typing import NamedTuple

import numpy as np

from .._chains import flows, stationary_laws
from .._family import Simulation
from .._steps import Steps
from ..native._cache import standalone
from ._evaluate import as_parameters, for_each, in_plain_form, motion, options
from ._job import NO_DETAILS, Parameters, check_shapes, new_job
from ._lengths import Guide, count_steps, guide, with_classes
from .kernels._outliers import DEGREES_OF_FREEDOM

_MAX_SWITCHES, _MAX_TRIES = 1e9, 10**7

_TOO_RARE = (
    "Cannot simulate: these detachment rates make a track's end too rare an event. Check the "
    "rates or their priors."
)

Events = list[tuple[float, float, float, float]]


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
    rates: np.ndarray
    transitions: np.ndarray


@standalone
def _frame(
    m: _Motion, g: int, state: int, left: float, exposure: float, rng: np.random.Generator,
    record: bool, events: Events, now: tuple[float, float, float],
) -> tuple[int, float, float, int]:  # fmt: skip
    """The last state, the displacement, the exposure's lag and the switches, over a time `left`.

    `now` is the track, its time and its position, for the events.
    """
    (track, clock, place), moved, lag, switches = now, 0.0, 0.0, 0
    while left > 0:
        # Dwell times have no memory, so each stretch may draw a fresh one.
        wait = rng.standard_exponential() / m.rates[g, state] if m.rates[g, state] > 0 else np.inf
        after = exposure if left > exposure else 0.0  # a stretch stops where the exposure begins
        span = min(wait, left - after)
        spread = np.sqrt(2 * m.diffusion[g, state] * span)
        move = m.velocities[g, state] * span + spread * rng.standard_normal()
        if left <= exposure:
            bridge = spread * span / np.sqrt(12) * rng.standard_normal()
            lag += ((exposure - left + span / 2) * move + bridge) / exposure
        moved, clock, place = moved + move, clock + span, place + move
        if wait < left - after:
            state, switches, left = (
                _choose(m.transitions[g, state], rng.random()),
                switches + 1,
                left - span,
            )
            if record:
                events.append((track, clock, place, float(state)))
        else:
            left = after
    return state, moved, lag, switches


@standalone
def _run(
    m: _Motion, steps: Steps, way: Guide, rng: np.random.Generator, record: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, Events]:
    """For each point, the frame that ends on it. A first point's frame is its exposure."""
    points, exposure = len(steps.intervals) + len(steps.groups), steps.exposure[0]
    moves, lags, events = np.zeros(points), np.zeros(points), [(0.0, 0.0, 0.0, 0.0)][:0]
    states, switches = np.zeros(points, np.int64), np.zeros(points, np.int64)
    for track, g in enumerate(steps.groups):
        first, clock, place = steps.offsets[track] + track, -exposure, 0.0
        state = _choose(way.start[track], rng.random())
        if record:
            events.append((float(track), clock + 0.0, 0.0, float(state)))
        for point in range(first, steps.offsets[track + 1] + track + 1):
            interval = steps.intervals[point - track - 1] if point > first else exposure
            recorded, now = len(events), (float(track), clock, place)
            for tries in range(_MAX_TRIES + 1):
                if tries == _MAX_TRIES:
                    raise ValueError(_TOO_RARE)
                states[point], moves[point], lags[point], switches[point] = _frame(
                    m, g, state, interval, min(exposure, interval), rng, record, events, now
                )
                guided = len(way.keep) > 0 and state < way.keep.shape[1] and interval > 0
                if not guided or rng.random() < way.keep[point, states[point]]:
                    break
                while len(events) > recorded:
                    events.pop()
            state, clock, place = states[point], clock + interval, place + moves[point]
    return moves, lags, states, switches, events


def _check_values(p: Parameters, duration: float) -> None:
    with np.errstate(all="ignore"):
        laws = stationary_laws(flows(p))
    lone = laws.shape[1] == 1
    sound = all(np.isfinite(x).all() for x in p) and bool((laws > 0).all())
    sound &= all((x >= 0).all() for x in p._replace(velocities=abs(p.velocities)))
    if not (sound and (lone or np.allclose(p.transitions.sum(axis=2), 1, atol=1e-4))):
        raise ValueError(
            "Cannot simulate: rates, sigma and diffusion must not be negative, and the rows of "
            "transitions must sum to one and connect all states. Check the priors."
        )
    if not all(np.allclose(x.sum(axis=1), 1, atol=1e-4) for x in (p.start, p.class_fractions)):
        raise ValueError("Cannot simulate: start must sum to one, and so must the fractions.")
    if not lone and (laws * p.rates).sum(axis=1).max() * duration > _MAX_SWITCHES:
        raise ValueError(
            "Simulating this takes over a billion switches; lower the rates or their prior."
        )


def _checked(p: Parameters, steps: Steps) -> tuple[Parameters, Steps]:
    """Sound parameters, with those that groups share repeated: `_run` does no bounds checks."""
    p, steps = as_parameters(p), Steps(*(np.array(a, order="C") for a in steps))
    check_shapes(new_job(p, steps, options(None, "correlated"), np.empty(0), NO_DETAILS))
    p, steps = in_plain_form(p, steps)
    p = for_each(p, np.arange(steps.groups.max() + 1))
    _check_values(p, steps.intervals.sum())
    return p, steps


def _motion(p: Parameters, flow: np.ndarray) -> _Motion:
    flow = with_classes(flow, p)
    rates = flow.sum(axis=2)
    return _Motion(*motion(p, np.arange(len(flow))), rates, flow / rates[..., None].clip(1e-300))


def simulate(
    p: Parameters, steps: Steps, rng: np.random.Generator, record: bool = False
) -> Simulation:
    """Simulate at the times of `steps`, whose increments are not used. `record` keeps the events.

    With off-rates, the tracks are those that last and end as the tracks of `steps` do.
    """
    p, steps = _checked(p, steps)
    way = guide(p, steps)
    moves, lags, states, switches, found = _run(_motion(p, way.flow), steps, way, rng, record)
    points = np.diff(steps.offsets) + 1
    firsts, events = np.cumsum(points) - points, np.reshape(found, (-1, 4))
    events[:, 2] -= moves[firsts][events[:, 0].astype(int)]  # each track's first point is at 0
    moves, switches = np.delete(moves, firsts), np.delete(switches, firsts)
    sigma = np.repeat(np.broadcast_to(p.sigma, points.shape), points)
    sd = np.hypot(sigma, steps.errors) if len(steps.errors) else sigma
    if p.tails[0] > 0:
        sd = sd * np.where(rng.random(len(sd)) < p.tails[0], p.tails[1], 1.0)
    errors = rng.normal(size=len(states)) * sd - lags
    increments = moves + np.delete(np.diff(errors), firsts[1:] - 1)
    if p.outliers[0] > 0:
        wild = rng.random(len(moves)) < p.outliers[0]
        increments[wild] = p.outliers[1] * rng.standard_t(DEGREES_OF_FREEDOM, wild.sum())
    return Simulation(increments, errors, moves, states, switches, events)


def simulate_lengths(
    p: Parameters, steps: Steps, limits: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The number of steps of each track, which is watched for up to `limits`. Needs off-rates."""
    return count_steps(*_checked(p, steps), limits, rng)
