"""Exact simulation in continuous time: exponential dwell times, with no time grid."""

from typing import NamedTuple

import numpy as np

from ..likelihood._compile import standalone
from ..likelihood._evaluate import Parameters, Steps
from ..likelihood._outliers import DEGREES_OF_FREEDOM
from ..likelihood._stationary import stationary_law

_MAX_SWITCHES = 1e9


class Simulation(NamedTuple):
    increments: np.ndarray  # (step,) as observed
    errors: np.ndarray  # (point,) the localisation errors that were added
    moves: np.ndarray  # (step,) true displacements
    states: np.ndarray  # (point,)
    switches: np.ndarray  # (step,)
    events: np.ndarray  # (visit, 4) track, time since its start, true position, state entered


@standalone
def _choose(chances: np.ndarray, u: float) -> int:
    chosen = 0
    for k in range(len(chances)):
        if chances[k] > 0 and u >= 0:
            chosen, u = k, u - chances[k]
    return chosen


@standalone
def _run(
    p: Parameters, steps: Steps, start: np.ndarray, rng: np.random.Generator, record: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[tuple[float, float, float, float]]]:
    count, tracks = len(steps.intervals), len(steps.groups)
    moves, switches = np.zeros(count), np.zeros(count, np.int64)
    states, events = np.zeros(count + tracks, np.int64), [(0.0, 0.0, 0.0, 0.0)][:0]
    for track in range(tracks):
        g, clock, place = steps.groups[track], 0.0, 0.0
        state = states[steps.offsets[track] + track] = _choose(start[g], rng.random())
        if record:
            events.append((float(track), 0.0, 0.0, float(state)))
        for step in range(steps.offsets[track], steps.offsets[track + 1]):
            left = steps.intervals[step]
            while left > 0:
                # Dwell times have no memory, so each frame may draw a fresh one.
                wait = (
                    rng.standard_exponential() / p.rates[g, state] if len(start[g]) > 1 else np.inf
                )
                span = min(wait, left)
                spread = np.sqrt(2 * p.diffusion[g, state] * span)
                move = p.velocities[g, state] * span + spread * rng.standard_normal()
                moves[step] += move
                clock, place = clock + span, place + move
                if wait < left:
                    state = _choose(p.transitions[g, state], rng.random())
                    switches[step] += 1
                    if record:
                        events.append((float(track), clock, place, float(state)))
                left -= span
            states[step + track + 1] = state
    return moves, switches, states, events


def simulate(
    p: Parameters, steps: Steps, rng: np.random.Generator, record: bool = False
) -> Simulation:
    """Simulate at the times of `steps`, whose increments are not used. `record` keeps the events."""
    groups, n = int(steps.groups.max()) + 1, p.velocities.shape[1]
    full = Parameters(
        *(
            np.array(
                np.broadcast_to(a, (groups, *a.shape[1:])) if a.ndim > 1 else a, float, order="C"
            )
            for a in p
        )
    )
    with np.errstate(all="ignore"):
        start = np.array(
            [stationary_law(*pair) for pair in zip(full.rates, full.transitions, strict=True)]
        )
    sound = all(np.isfinite(a).all() for a in p) and all((a >= 0).all() for a in p[1:])
    if not (
        sound
        and (start > 0).all()
        and (n == 1 or np.allclose(p.transitions.sum(axis=2), 1, atol=1e-4))
    ):
        raise ValueError(
            "Cannot simulate: rates, sigma and diffusion must not be negative, and the rows of "
            "transitions must sum to one and connect all states. Check the priors."
        )
    if n > 1 and (start * full.rates).sum(axis=1).max() * steps.intervals.sum() > _MAX_SWITCHES:
        raise ValueError(
            "Simulating this takes over a billion switches; lower the rates or their prior."
        )
    design = Steps(*(np.array(a, order="C") for a in steps))
    moves, switches, states, events = _run(full, design, start, rng, record)
    points = np.diff(steps.offsets) + 1
    sigma = np.repeat(np.broadcast_to(p.sigma, points.shape), points)
    errors = rng.normal(size=len(states)) * (
        np.hypot(sigma, steps.errors) if len(steps.errors) else sigma
    )
    increments = moves + np.delete(np.diff(errors), np.cumsum(points)[:-1] - 1)
    if p.outliers[0] > 0:
        wild = rng.random(len(moves)) < p.outliers[0]
        increments[wild] = p.outliers[1] * rng.standard_t(DEGREES_OF_FREEDOM, wild.sum())
    return Simulation(increments, errors, moves, states, switches, np.reshape(events, (-1, 4)))
