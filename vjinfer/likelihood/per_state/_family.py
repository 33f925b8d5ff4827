"""The paper's family as one object. `Family` says what each method gives."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .. import _evaluate
from .._family import Decoded, Family, Filtered
from .._steps import Steps
from ..lanes._entry import PER_STATE
from ..lanes._job import Parameters
from ..native._simd import Array
from . import _decoding

# The range of displacements in a frame, over the noise. Fourier inversion takes nodes in step with it.
_MOST_SPAN = 400.0


@dataclass(frozen=True)
class PerState(Family):
    name = PER_STATE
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

    def strain(self, p: Parameters, steps: Steps, dt: float) -> float:
        if self.max_switches == 1:
            return 0.0
        stated = steps.errors.mean() if len(steps.errors) else 0.0
        calmest = p.diffusion.min() + np.median(p.own_diffusion)
        noise = math.sqrt(np.median(p.sigma) ** 2 + stated**2 + calmest * dt)
        return float(np.ptp(p.velocities, axis=1).max() * dt / max(noise, 1e-300) / _MOST_SPAN)

    def _decode(self, p: Parameters, steps: Steps) -> Decoded:
        correlated = replace(self, noise="correlated")
        return _decoding.decode(p, steps, self.options(), correlated.options())

    def _best_path(self, p: Parameters, steps: Steps) -> Array:
        return _decoding.best_path(p, steps, self.options())

    def _filtered(self, p: Parameters, steps: Steps, rng: np.random.Generator) -> Filtered:
        return _decoding.filtered(p, steps, self.options(), rng)
