"""Simulated cargo in the plane, of which no model here is true. This shares no code with the package.

Runs have gamma durations and log-normal speeds, and bend. The particle wobbles on a tether, tracks
differ in noise and in diffusion, and the noise has heavy tails.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

_TICKS = 20  # in a frame
_WARM_UP = 20.0  # s before the first frame, so that it is stationary


class Recording(NamedTuple):
    positions: list[np.ndarray]  # each (frame, 2)
    is_running: np.ndarray  # (track, frame) when the exposure ends
    speeds: np.ndarray  # (track, frame) the mean over the exposure
    paths: list[np.ndarray]  # the true positions when the exposures end


@dataclass(frozen=True)
class Cargo:
    """In nm and seconds. The exposure fills the frame."""

    dt: float = 0.1
    frames: int = 150
    run: float = 1.6
    pause: float = 4.0
    speed: float = 450.0
    speed_spread: float = 0.4  # the sd of its log
    bend: float = 0.3 / np.sqrt(1000)  # rad for each √nm
    relaxation: float = 2.0
    diffusion: float = 800.0
    sigma: float = 30.0
    freedom: int = 7

    def _velocities(self, ticks: int, rng: np.random.Generator) -> np.ndarray:
        """Of the motor in each tick, as complex numbers."""
        tick, heading, parts = self.dt / _TICKS, rng.uniform(0, 2 * np.pi), []
        while sum(map(len, parts)) < ticks:
            parts.append(np.zeros(round(rng.exponential(self.pause) / tick)))
            count = max(round(rng.gamma(2, self.run / 2) / tick), 1)
            speed = self.speed * rng.lognormal(-(self.speed_spread**2) / 2, self.speed_spread)
            heading += rng.uniform(0, 2 * np.pi) if rng.random() < 0.5 else np.pi * rng.integers(2)
            headings = heading + np.cumsum(rng.normal(0, self.bend * np.sqrt(speed * tick), count))
            parts.append(speed * np.exp(1j * headings))
            heading = headings[-1]
        return np.concatenate(parts)[:ticks]

    def _wobble(self, ticks: int, diffusion: float, rng: np.random.Generator) -> np.ndarray:
        keep = np.exp(-self.dt / _TICKS / self.relaxation)
        kicks = rng.normal(0, np.sqrt(diffusion * self.relaxation * (1 - keep**2)), (ticks, 2))
        return lfilter([1.0], [1.0, -keep], kicks, axis=0)

    def record(self, count: int, rng: np.random.Generator) -> Recording:
        unseen, positions, speeds, paths = round(_WARM_UP / self.dt), [], [], []
        ticks = (unseen + self.frames) * _TICKS
        for _ in range(count):
            velocities = self._velocities(ticks, rng)
            motor = np.cumsum(velocities) * self.dt / _TICKS
            path = np.column_stack([motor.real, motor.imag])
            path += self._wobble(ticks, self.diffusion * rng.lognormal(0, 0.6), rng)
            scale = self.sigma * rng.lognormal(0, 0.25) * np.sqrt(1 - 2 / self.freedom)
            frames = path.reshape(-1, _TICKS, 2)[unseen:]
            errors = scale * rng.standard_t(self.freedom, (self.frames, 2))
            positions.append(frames.mean(axis=1) + errors)
            speeds.append(abs(velocities).reshape(-1, _TICKS)[unseen:])
            paths.append(frames[:, -1])
        return Recording(positions, np.array(speeds)[..., -1] > 0, np.mean(speeds, axis=2), paths)


HARD = Cargo()
# As lysosomes are: a step of a run is a seventh of the noise.
SLOW = Cargo(dt=0.05, frames=400, run=3.0, pause=12.0, speed=260.0, sigma=90.0)
