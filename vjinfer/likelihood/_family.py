"""What a family of likelihoods gives: a log-density with its gradient, a simulator and a decoder.

Layers above the model know a family only by this.
"""

from collections.abc import Iterator
from typing import NamedTuple, Protocol, Self, TypeVar

import numpy as np

from ._steps import Steps
from .native._simd import Array


class Inputs(Protocol):
    """A family's parameters, as a tuple of arrays. These are the ones that every family has.

    The first axis is of groups of tracks, but for sigma's, which is of tracks. Length 1 stands for all.
    """

    @property
    def velocities(self) -> Array: ...
    @property
    def rates(self) -> Array: ...
    @property
    def transitions(self) -> Array: ...
    @property
    def sigma(self) -> Array: ...
    @property
    def diffusion(self) -> Array: ...
    def __iter__(self) -> Iterator[Array]: ...


Own = TypeVar("Own", bound=Inputs)


class Simulation(NamedTuple):
    increments: Array  # (step,) as observed
    errors: Array  # (point,) observed less true position: the localisation error, and any blur
    moves: Array  # (step,) true displacements
    states: Array  # (point,) classes count as states, after the network's
    switches: Array  # (step,)
    events: Array  # (visit, 4) track, time since its start, true position, state entered


class Filtered(NamedTuple):
    path: Array  # (point,) states that were drawn at random, given the tracks
    residuals: Array  # (step,) each step less its predicted mean, over its predicted sd


class Family(Protocol[Own]):
    """Wherever states are numbered, the classes follow those of the network."""

    @property
    def max_switches(self) -> int | None:
        """The switches that it allows in a frame; None for any number."""

    def cheapest(self) -> Self:
        """The form in which to search for a mode."""

    def exact(self) -> Self:
        """The form that holds at any frame interval."""

    def options(self, threads: int = 1, skip_gradient: bool = False) -> Array:
        """What tells compiled code to use this form."""

    def link(self) -> int:
        """Make its code known to the compiler. Returns a number that changes with that code."""

    def strain(self, p: Own, steps: Steps, dt: float) -> float:
        """The cost of an evaluation at these parameters, where 1 is the most that is reasonable."""

    def log_density(self, p: Own, steps: Steps) -> Array:
        """Shape (track,). Invalid parameters give -inf."""

    def step_log_density(self, p: Own, steps: Steps) -> Array:
        """Shape (step,): each given its past."""

    def gradient(self, p: Own, steps: Steps) -> tuple[Array, Own]:
        """Each track's log-density, and the gradient of their sum."""

    def track_gradients(self, p: Own, steps: Steps) -> Own:
        """The gradient of each track's log-density, along the first axis."""

    def start_scores(self, p: Own, steps: Steps) -> Array:
        """Shape (track, state): the slope in the log share of each first state, at the stationary law."""

    def static_log_density(self, p: Own, steps: Steps) -> Array:
        """Shape (track,), were each particle stuck."""

    def simulate(
        self, p: Own, steps: Steps, rng: np.random.Generator, record: bool = False
    ) -> Simulation:
        """Tracks that last and end as those of `steps` do. `record` keeps the events."""

    def simulate_lengths(
        self, p: Own, steps: Steps, limits: Array, rng: np.random.Generator
    ) -> Array:
        """The number of steps of each track, which is watched for up to `limits`."""

    def longest_steps(self, p: Own, steps: Steps) -> Array:
        """Shape (step,): a length that only an outlier exceeds."""

    def state_chances(self, p: Own, steps: Steps) -> Array:
        """Shape (point, state + 1), given the whole track. The last is that of an outlier."""

    def class_chances(self, p: Own, steps: Steps) -> Array:
        """Shape (track, 1 + class), with the network first."""

    def best_path(self, p: Own, steps: Steps) -> Array:
        """Shape (point,): the most likely path within each track's most likely class."""

    def filtered(self, p: Own, steps: Steps, rng: np.random.Generator) -> Filtered:
        """What the checks compare between the data and their replicates."""
