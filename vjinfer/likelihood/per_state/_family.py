"""The paper's family as one object. `Family` says what each method gives."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._chains import flows, stationary_laws
from .._family import Filtered, Simulation
from .._steps import Steps
from ..native._simd import Array
from . import _decoding, _entry, _evaluate, _simulate
from ._job import Parameters
from ._smoothing import smooth

# The range of displacements in a frame, over the noise. Fourier inversion takes nodes in step with it.
_MOST_SPAN = 400.0


@dataclass(frozen=True)
class PerState:
    max_switches: int | None = None
    noise: str = "correlated"

    def __post_init__(self) -> None:
        self.options()  # refuses what is not a choice

    def cheapest(self) -> Self:
        return replace(self, max_switches=1)

    def exact(self) -> Self:
        return replace(self, max_switches=None)

    def options(self, threads: int = 1, skip_gradient: bool = False) -> Array:
        return _evaluate.options(self.max_switches, self.noise, threads, skip_gradient)

    def link(self) -> int:
        _entry.load()
        return _entry.fingerprint()

    def strain(self, p: Parameters, steps: Steps, dt: float) -> float:
        if self.max_switches == 1:
            return 0.0
        stated = steps.errors.mean() if len(steps.errors) else 0.0
        calmest = p.diffusion.min() + np.median(p.own_diffusion)
        noise = math.sqrt(np.median(p.sigma) ** 2 + stated**2 + calmest * dt)
        return float(np.ptp(p.velocities, axis=1).max() * dt / max(noise, 1e-300) / _MOST_SPAN)

    def log_density(self, p: Parameters, steps: Steps) -> Array:
        return _evaluate.log_likelihood(p, steps, self.options())

    def step_log_density(self, p: Parameters, steps: Steps) -> Array:
        return _evaluate.detail("step_logp", p, steps, self.options())

    def gradient(self, p: Parameters, steps: Steps) -> tuple[Array, Parameters]:
        return _evaluate.gradient(p, steps, self.options())

    def track_gradients(self, p: Parameters, steps: Steps) -> Parameters:
        count = len(steps.groups)
        own = _evaluate.for_each(p, steps.groups)._replace(sigma=np.resize(p.sigma, count))
        return self.gradient(own, steps._replace(groups=np.arange(count)))[1]

    def start_scores(self, p: Parameters, steps: Steps) -> Array:
        p, steps = _evaluate.in_plain_form(p, steps)
        p = p._replace(start=stationary_laws(flows(p)))
        return self.track_gradients(p, steps).start * _evaluate.for_each(p, steps.groups).start

    def static_log_density(self, p: Parameters, steps: Steps) -> Array:
        """A stuck particle leaves as slowly as any state does."""
        static = p._replace(
            class_fractions=np.array([[0.0, 1.0]]),
            class_diffusion=np.zeros((1, 1)),
            class_off_rates=np.full((1, 1), p.off_rates.min() if len(p.off_rates) else 0.0),
        )
        return self.log_density(static, steps)

    def simulate(
        self, p: Parameters, steps: Steps, rng: np.random.Generator, record: bool = False
    ) -> Simulation:
        return _simulate.simulate(p, steps, rng, record)

    def simulate_lengths(
        self, p: Parameters, steps: Steps, limits: Array, rng: np.random.Generator
    ) -> Array:
        return _simulate.simulate_lengths(p, steps, limits, rng)

    def longest_steps(self, p: Parameters, steps: Steps) -> Array:
        p = _evaluate.in_plain_form(p, steps)[0]
        liveliest = max(p.diffusion.max(), p.class_diffusion.max(initial=0))
        spread = np.hypot(p.sigma.max(), np.sqrt(liveliest * steps.intervals))
        return abs(p.velocities).max() * steps.intervals + 6 * spread

    def state_chances(self, p: Parameters, steps: Steps) -> Array:
        return smooth(p, steps, self.options())

    def class_chances(self, p: Parameters, steps: Steps) -> Array:
        return _decoding.class_chances(p, steps, self.options())

    def best_path(self, p: Parameters, steps: Steps) -> Array:
        return _decoding.best_path(p, steps, self.options())

    def filtered(self, p: Parameters, steps: Steps, rng: np.random.Generator) -> Filtered:
        return _decoding.filtered(p, steps, self.options(), rng)
