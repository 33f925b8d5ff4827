"""Simulated motors: an assay, step by step, and runs of many speeds. This shares no code with the package."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np


class Recording(NamedTuple):
    positions: list[np.ndarray]
    first_frames: list[int]
    censored: list[bool]
    paths: list[np.ndarray]  # the true positions when the exposures end


class _Life(NamedTuple):
    steps: np.ndarray  # their times
    lost: float


@dataclass(frozen=True)
class Assay:
    """In nm and seconds. Motors land running, and each pair is for running and for pausing."""

    speed: float = 700.0  # the median motor's
    speed_spread: float = 0.2  # the sd of its log
    step: float = 8.2
    rates: tuple[float, float] = (0.4, 1.5)
    off_rates: tuple[float, float] = (0.7, 0.1)
    stuck: float = 0.03  # these leave as a pausing motor does
    bleaching: float = 0.0
    sigma: float = 18.0
    freedom: float | None = None  # of Student's t, for errors of that scale that are not normal
    dt: float = 0.1
    exposure: float = 0.1
    frames: int = 1200  # in the movie
    shortest: int = 5

    @property
    def processivity(self) -> float:
        resumes = self.rates[1] / (self.rates[1] + self.off_rates[1])
        return self.speed / (self.off_rates[0] + self.rates[0] * (1 - resumes))

    @property
    def means(self) -> dict[str, float]:
        """Over all motors, under the names that a fit gives them."""
        over_median = np.exp(self.speed_spread**2 / 2)
        return {
            "velocity[run]": self.speed * over_median,
            "rate[run]": self.rates[0],
            "rate[pause]": self.rates[1],
            "detachment_rate[run]": self.off_rates[0],
            "processivity": self.processivity * over_median,
        }

    def _life(self, limit: float, rng: np.random.Generator) -> _Life:
        stuck, pace = rng.random() < self.stuck, self.speed * rng.lognormal(0, self.speed_spread)
        state, clock, steps = int(stuck), 0.0, [np.zeros(0)]
        while clock < limit:
            switching = 0.0 if stuck else self.rates[state]
            total = switching + self.off_rates[state] + self.bleaching
            stay = rng.exponential(1 / total) if total else limit
            if state == 0:
                steps.append(
                    clock + np.sort(rng.uniform(0, stay, rng.poisson(stay * pace / self.step)))
                )
            clock, state = clock + stay, 1 - state
            if total and rng.random() > switching / total:
                break
        return _Life(np.concatenate(steps), clock)

    def _film(self, steps: np.ndarray, frames: int, rng: np.random.Generator) -> np.ndarray:
        """The mean position in each exposure, with noise."""
        sums, opens = np.append(0, np.cumsum(steps)), self.dt * np.arange(frames)

        def integral(until: np.ndarray) -> np.ndarray:
            taken = np.searchsorted(steps, until)
            return self.step * (taken * until - sums[taken])

        mean = (integral(opens + self.exposure) - integral(opens)) / self.exposure
        if self.freedom:
            return mean + self.sigma * rng.standard_t(self.freedom, frames)
        return mean + rng.normal(0, self.sigma, frames)

    def record(self, count: int, rng: np.random.Generator, landing: bool = True) -> Recording:
        """`count` tracks that pass the cut-off. Without `landing`, all begin in the first frame."""
        found = Recording([], [], [], [])
        while len(found.positions) < count:
            first = int(rng.integers(self.frames)) if landing else 0
            left = self.frames - first
            steps, lost = self._life(left * self.dt, rng)
            frames = min(int(np.floor((lost - self.exposure) / self.dt)) + 1, left)
            if frames >= self.shortest:
                found.positions.append(self._film(steps, frames, rng))
                found.first_frames.append(first)
                found.censored.append(frames == left)
                ends = self.exposure + self.dt * np.arange(frames)
                found.paths.append(self.step * np.searchsorted(steps, ends))
        return found


def varied_runs(spread: float, frames: int, rng: np.random.Generator) -> np.ndarray:
    """A track at 10 Hz whose runs last 2 s, at a log-normal speed of mean 600 nm/s."""
    dwells = rng.exponential(np.tile([2.0, 1.0], frames))
    speeds = np.tile([600, 0], frames) * rng.lognormal(-(spread**2) / 2, spread, 2 * frames)
    path = np.interp(10 + 0.1 * np.arange(frames), np.cumsum(dwells), np.cumsum(dwells * speeds))
    return path + rng.normal(0, 20, frames)


FULL = Assay(freedom=5)
# The options of a fit to it that needs no effect for each track.
PER_RUN = {
    "velocity": "per_run",
    "diffusion": "per_state",
    "start": "run",
    "detachment": True,
    "shortest": 5,
    "classes": ["static"],
    "exposure": 0.1,
    "tails": True,
}


def write(path: Path, count: int = 300, seed: int = 1) -> None:
    seen, rows = (
        FULL.record(count, np.random.default_rng(seed)),
        ["track,time (s),position (nm),censored"],
    )
    for k, (positions, first, censored) in enumerate(zip(*seen[:3], strict=True)):
        rows += [
            f"{k + 1},{(first + frame) * FULL.dt:.1f},{y:.1f},{censored}"
            for frame, y in enumerate(positions)
        ]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(rows) + "\n", encoding="utf-8")
