"""Exact simulation in continuous time: exponential dwell times, with no time grid."""

from typing import NamedTuple

import numpy as np

from ..likelihood._evaluate import as_parameters, in_plain_form, options
from ..likelihood._job import NO_DETAILS, Parameters, Steps, check_shapes, new_job
from ..likelihood._stationary import stationary_law
from ..likelihood.kernels._outliers import DEGREES_OF_FREEDOM
from ..likelihood.native._addresses import forms
from ..likelihood.native._cache import standalone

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


def _for_each_group(p: Parameters, steps: Steps) -> tuple[Parameters, Steps]:
    """Checked parameters, with those that groups share repeated: `_run` does no bounds checks."""
    p = as_parameters(p)
    check_shapes(new_job(p, steps, options(None, "correlated"), np.empty(0), NO_DETAILS))
    p, steps = in_plain_form(p, steps)
    groups = int(steps.groups.max()) + 1
    for name, form in forms(Parameters):
        value = getattr(p, name)
        if form.axes[0] == "group" and len(value) < groups:
            p = p._replace(**{name: value.repeat(groups, axis=0)})
    return p, steps


def _start_laws(p: Parameters, duration: float) -> np.ndarray:
    """Each group's stationary law, once its parameters are known to be sound."""
    with np.errstate(all="ignore"):
        laws = np.array([stationary_law(*x) for x in zip(p.rates, p.transitions, strict=True)])
    lone = laws.shape[1] == 1
    sound = all(np.isfinite(x).all() for x in p) and bool((laws > 0).all())
    sound &= all((x >= 0).all() for x in p._replace(velocities=abs(p.velocities)))
    if not (sound and (lone or np.allclose(p.transitions.sum(axis=2), 1, atol=1e-4))):
        raise ValueError(
            "Cannot simulate: rates, sigma and diffusion must not be negative, and the rows of "
            "transitions must sum to one and connect all states. Check the priors."
        )
    if not lone and (laws * p.rates).sum(axis=1).max() * duration > _MAX_SWITCHES:
        raise ValueError(
            "Simulating this takes over a billion switches; lower the rates or their prior."
        )
    return laws


def simulate(
    p: Parameters, steps: Steps, rng: np.random.Generator, record: bool = False
) -> Simulation:
    """Simulate at the times of `steps`, whose increments are not used. `record` keeps the events."""
    steps = Steps(*(np.array(a, order="C") for a in steps))
    p, steps = _for_each_group(p, steps)
    start = _start_laws(p, steps.intervals.sum())
    moves, switches, states, events = _run(p, steps, start, rng, record)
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
