"""A simulated movie of motors on filaments, on a stage that may drift. This shares no code with the package."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

_SIDE = 40_000.0  # nm, of the field
_BEFORE = 30.0  # s, for which motors have been landing when the movie begins
_SAMPLES = 8  # in an exposure


class Filament(NamedTuple):
    """An arc of a circle, from its minus end."""

    origin: np.ndarray
    heading: float
    curvature: float
    length: float

    def at(self, along: np.ndarray) -> np.ndarray:
        turn = self.curvature * along / 2
        chord, angle = along * np.sinc(turn / np.pi), self.heading + turn
        return self.origin + chord[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


class Movie(NamedTuple):
    table: pd.DataFrame  # track, time (s), x (nm) and y (nm)
    truths: pd.DataFrame  # by track: its filament or -1, and whether it reached the end
    filaments: list[Filament]


@dataclass(frozen=True)
class Field:
    """In nm and seconds. Motors land running, and each pair is for running and for pausing."""

    speed: float = 800.0  # the mean
    speed_spread: float = 0.15  # the sd of its log
    step: float = 8.0
    rates: tuple[float, float] = (0.3, 1.5)
    off_rates: tuple[float, float] = (0.32, 0.0)
    landing_rate: float = 0.035  # for each µm and s
    filaments: int = 15
    lengths: tuple[float, float] = (4000.0, 10_000.0)
    has_ends: bool = True  # or else motors land within those lengths, and run on beyond
    waiting: float = 0.0  # the mean time for which a motor stays at the end
    least_radius: float = 15_000.0
    heading: float | None = None  # of all filaments, as in an axon
    stuck: int = 0  # spots on the glass, for the whole movie
    drift: Callable[[np.ndarray], np.ndarray] | None = None  # from times to shifts (time, 2)
    sigma: float = 20.0
    dt: float = 0.1
    frames: int = 600
    shortest: int = 5

    @property
    def processivity(self) -> float:
        resumes = self.rates[1] / (self.rates[1] + self.off_rates[1])
        return self.speed / (self.off_rates[0] + self.rates[0] * (1 - resumes))

    def _filament(self, rng: np.random.Generator) -> Filament:
        heading = rng.uniform(0, 2 * np.pi) if self.heading is None else self.heading
        curvature = rng.uniform(-1, 1) / self.least_radius
        return Filament(rng.uniform(0, _SIDE, 2), heading, curvature, rng.uniform(*self.lengths))

    def _life(self, room: float, rng: np.random.Generator) -> tuple[np.ndarray, float, bool]:
        """The times of its steps, the time at which it leaves, and whether it reached the end."""
        pace = self.speed * rng.lognormal(-(self.speed_spread**2) / 2, self.speed_spread)
        state, clock, times, stays = 0, 0.0, np.zeros(0), True
        while stays:
            total = self.rates[state] + self.off_rates[state]
            stay = rng.exponential(1 / total)
            if state == 0:
                count = rng.poisson(stay * pace / self.step)
                times = np.append(times, clock + np.sort(rng.uniform(0, stay, count)))
            clock, stays = clock + stay, rng.random() < self.rates[state] / total
            state = 1 - state
        if self.has_ends and len(times) > (most := int(room / self.step)):
            return times[:most], times[most] + rng.exponential(self.waiting), True
        return times, clock, False

    def _motors(
        self, filament: Filament, rng: np.random.Generator
    ) -> Iterator[tuple[np.ndarray, np.ndarray, bool]]:
        """A motor is seen in each frame whose middle it is there for. The exposure fills the frame."""
        duration, middles = self.frames * self.dt, self.dt * np.arange(self.frames)
        within = self.dt * ((np.arange(_SAMPLES) + 0.5) / _SAMPLES - 0.5)
        count = rng.poisson(self.landing_rate * filament.length / 1000 * (duration + _BEFORE))
        for landed in rng.uniform(-_BEFORE, duration, count):
            start = rng.uniform(0, filament.length)
            steps, left, reached = self._life(filament.length - start, rng)
            times = middles[(middles >= landed) & (middles < landed + left)]
            taken = np.searchsorted(steps, times[:, None] + within - landed).mean(axis=1)
            reached = reached and landed + steps.max(initial=0) < middles[-1]
            yield times, filament.at(start + self.step * taken), reached

    def film(self, seed: int) -> Movie:
        """The same seed gives the same motors and noise, whatever the drift."""
        rng = np.random.default_rng(seed)
        filaments = [self._filament(rng) for _ in range(self.filaments)]
        spots = [(k, *x) for k, one in enumerate(filaments) for x in self._motors(one, rng)]
        whole = self.dt * np.arange(self.frames)
        for _ in range(self.stuck):
            spots.append((-1, whole, np.tile(rng.uniform(0, _SIDE, 2), (self.frames, 1)), False))
        spots = [x for x in spots if len(x[1]) >= self.shortest]
        times, points = (np.concatenate([x[k] for x in spots]) for k in (1, 2))
        points += rng.normal(0, self.sigma, points.shape) + (self.drift(times) if self.drift else 0)
        table = pd.DataFrame(points, columns=["x (nm)", "y (nm)"])
        table.insert(0, "time (s)", times.round(9))
        table.insert(0, "track", np.repeat(np.arange(len(spots)), [len(x[1]) for x in spots]))
        truths = pd.DataFrame([(x[0], x[3]) for x in spots], columns=["filament", "reached"])
        return Movie(table, truths, filaments)


def steady(x: float, y: float) -> Callable[[np.ndarray], np.ndarray]:
    """A drift with this velocity."""
    return lambda times: np.outer(times, [x, y])


def sudden(x: float, y: float, start: float, stop: float) -> Callable[[np.ndarray], np.ndarray]:
    """The same, but only between two times."""
    return lambda times: np.outer(times.clip(start, stop) - start, [x, y])
