"""Runs with their own velocity, as one object. `Family` says what each method gives."""

from dataclasses import dataclass

import numpy as np

from .. import _evaluate
from .._family import Decoded, Family, Filtered
from .._steps import Steps
from ..lanes._entry import PER_RUN
from ..lanes._job import Parameters
from ..native._simd import Array
from . import _decoding

# Where states' steps differ by so many times a step's noise, this share of frames with two switches
# raises the rates by over a tenth.
_PLAIN_STEP, _MOST_PLAIN_VISITS = 10.0, 0.02


@dataclass(frozen=True)
class PerRun(Family):
    name = PER_RUN
    max_switches = None

    @property
    def resolved_switches(self) -> int:
        """Two switches in a frame have their true chance, but hide the time between them."""
        return 1

    def tolerance(self, p: Parameters, steps: Steps) -> float:
        """A brief visit to a very different velocity stands out, and passes for two frames' switches."""
        interval, stated = (
            steps.intervals.mean(),
            np.mean(steps.errors**2) if len(steps.errors) else 0,
        )
        diffusion = p.diffusion.mean() + p.own_diffusion.mean()
        noise = np.sqrt(2 * (np.mean(p.sigma**2) + stated + diffusion * interval))
        stands_out = np.ptp(p.velocities, axis=1).max() * interval > _PLAIN_STEP * noise
        return _MOST_PLAIN_VISITS if stands_out else super().tolerance(p, steps)

    def briefest_stays(self, moving: Array) -> Array:
        """A run's own velocity must show in a second frame."""
        return 1.5 * moving

    def options(self, threads: int = 1, skip_gradient: bool = False) -> Array:
        return _evaluate.options(None, "correlated", threads, skip_gradient)

    def _decode(self, p: Parameters, steps: Steps) -> Decoded:
        return _decoding.decode(p, steps, self.options())

    def _best_path(self, p: Parameters, steps: Steps) -> Array:
        return _decoding.best_path(p, steps, self.options())

    def _filtered(self, p: Parameters, steps: Steps, rng: np.random.Generator) -> Filtered:
        return _decoding.filtered(p, steps, self.options())
