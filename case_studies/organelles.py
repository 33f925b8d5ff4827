"""Simulated cargo in the plane, of which no model here is true. This shares no code with the package.

Runs have gamma durations and log-normal speeds, and bend. The particle wobbles on a tether, tracks
differ in noise and in diffusion, and the noise has heavy tails.
"""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

DT, FRAMES = 0.1, 150  # s; the exposure fills the frame
RUN, PAUSE, SPEED, SPEED_SPREAD = 1.6, 4.0, 450.0, 0.4  # s, s, nm/s, and the sd of its log
BEND = 0.3 / np.sqrt(1000)  # rad for each √nm
RELAXATION, DIFFUSION, SIGMA, FREEDOM = 2.0, 800.0, 30.0, 7
_TICKS, _WARM_UP = 20, 200  # in a frame; and frames before the first, so that it is stationary


class Recording(NamedTuple):
    positions: list[np.ndarray]  # each (frame, 2)
    is_running: np.ndarray  # (track, frame) when the exposure ends
    speeds: np.ndarray  # (track, frame) the mean over the exposure


def _velocities(ticks: int, rng: np.random.Generator) -> np.ndarray:
    """Of the motor in each tick, as complex numbers."""
    tick, heading, parts = DT / _TICKS, rng.uniform(0, 2 * np.pi), []
    while sum(map(len, parts)) < ticks:
        parts.append(np.zeros(round(rng.exponential(PAUSE) / tick)))
        count = max(round(rng.gamma(2, RUN / 2) / tick), 1)
        speed = SPEED * rng.lognormal(-(SPEED_SPREAD**2) / 2, SPEED_SPREAD)
        heading += rng.uniform(0, 2 * np.pi) if rng.random() < 0.5 else np.pi * rng.integers(2)
        headings = heading + np.cumsum(rng.normal(0, BEND * np.sqrt(speed * tick), count))
        parts.append(speed * np.exp(1j * headings))
        heading = headings[-1]
    return np.concatenate(parts)[:ticks]


def _wobble(ticks: int, diffusion: float, rng: np.random.Generator) -> np.ndarray:
    keep = np.exp(-DT / _TICKS / RELAXATION)
    kicks = rng.normal(0, np.sqrt(diffusion * RELAXATION * (1 - keep**2)), (ticks, 2))
    return lfilter([1.0], [1.0, -keep], kicks, axis=0)


def record(count: int, rng: np.random.Generator) -> Recording:
    ticks, positions, speeds = (_WARM_UP + FRAMES) * _TICKS, [], []
    for _ in range(count):
        velocities = _velocities(ticks, rng)
        motor = np.cumsum(velocities) * DT / _TICKS
        path = np.column_stack([motor.real, motor.imag])
        path += _wobble(ticks, DIFFUSION * rng.lognormal(0, 0.6), rng)
        scale = SIGMA * rng.lognormal(0, 0.25) * np.sqrt(1 - 2 / FREEDOM)
        seen = path.reshape(-1, _TICKS, 2).mean(axis=1)[_WARM_UP:]
        positions.append(seen + scale * rng.standard_t(FREEDOM, seen.shape))
        speeds.append(abs(velocities).reshape(-1, _TICKS)[_WARM_UP:])
    return Recording(positions, np.array(speeds)[..., -1] > 0, np.mean(speeds, axis=2))
