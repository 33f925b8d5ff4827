"""A velocity-jump process with known parameters."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._arguments import check_name, check_needs_detachment, not_negative, positive, whole
from .._progress import phase
from ..likelihood import _evaluate, _steps
from ..likelihood._chains import generators
from ..likelihood._families import family_for
from ..likelihood._family import Family
from ..likelihood._stages import in_stages, owners_of
from ..likelihood._stationary import stationary_law
from ..likelihood._steps import Steps
from ..likelihood.lanes._entry import PER_RUN, PER_STATE
from ..likelihood.lanes._job import Parameters
from ..network._graph import check_size
from ..tracks._coordinates import POSITION
from ..tracks._designs import with_increments
from ..tracks._tracks import Tracks, require_tracks
from ._attachment import time_in_states
from ._classes import STATIONARY, class_columns
from ._examples import EXAMPLES
from ._runs import RUN_INPUTS, check_runs
from ._steps import (
    SHORTEST,
    blank_tracks,
    check_exposure,
    check_tracks,
    steps_of,
    tracks_for,
    with_new_lengths,
)
from ._truth import Truth, truth_of
from ._validation import (
    check_switches,
    checked_array,
    checked_classes,
    checked_runs,
    checked_stages,
    checked_start,
)

Seed: TypeAlias = int | Sequence[int] | np.random.SeedSequence | np.random.Generator | None


@dataclass(frozen=True, eq=False, init=False)
class Process:
    """A particle that switches between states, each with its own velocity.

    Args:
        velocities: Shape (n,).
        rates: Shape (n,); the rate at which each state is left. A lone state is never left.
        transitions: Shape (n, n); where a switch leads. Rows sum to one, with zero on the diagonal.
        sigma: The standard deviation of the localisation error.
        diffusion: One diffusion coefficient, or one for each state.
        states: Names for the states.
        start: The first state: "stationary", a state's name, or each state's share.
        detachment_rates: Shape (n,); the rate at which the particle leaves from each state.
        bleaching: The rate at which a track ends although the particle stays.
        shortest: With detachment, tracks with fewer points are discarded. By default 2.
        classes: Tracks that never run, as {"static": {"fraction": 0.03}}. "diffusive" also has a
            "diffusion", and with detachment each has a "detachment_rate".
        exposure: Each position is the mean over this time, which ends on its timestamp.
        velocity_spreads: Shape (n,); gives each run its own velocity, which departs from its
            state's by this root mean square. 0 in a state at rest.
        turning_rates: Shape (n,); the rate at which a run gives way to a new one, without a pause.
        memory: The correlation between the departures of successive runs. By default 0.
        coordinates: "position" for a line, or axes such as "xy". `velocities` are along the first.
        sigma_z: In place of sigma, on z.
        forward_fraction: The share of tracks that are not mirrored. By default all.
        wander_rate: The rate at which a run forgets its own departure while it lasts. By default 0.
        stages: Shape (n,); 2 gives a state's durations a gamma law of shape 2, with the same mean.
        stepping: A state with a velocity owes its diffusion to steps at random times, of length
            2 D / velocity. It needs `velocity_spreads`, which may be zeros.

    `dataclasses.replace(process, rates=...)` makes a changed copy. `switch_probabilities`,
    `position_density` and `displacement_moments` describe the stationary network alone: they
    leave out `start` and the arguments after it.
    """

    velocities: np.ndarray
    rates: np.ndarray
    transitions: np.ndarray
    sigma: float
    diffusion: np.ndarray
    states: tuple[str, ...]
    start: str | np.ndarray
    detachment_rates: np.ndarray | None
    bleaching: float
    shortest: int | None
    classes: dict[str, dict[str, float]]
    exposure: float
    velocity_spreads: np.ndarray | None
    turning_rates: np.ndarray | None
    memory: float | None
    coordinates: str
    sigma_z: float | None
    forward_fraction: float | None
    wander_rate: float | None
    stages: np.ndarray | None
    stepping: bool

    def __init__(
        self,
        velocities: ArrayLike,
        rates: ArrayLike,
        transitions: ArrayLike,
        sigma: float,
        diffusion: ArrayLike = 0.0,
        *,
        states: Sequence[str] | None = None,
        start: str | ArrayLike = STATIONARY,
        detachment_rates: ArrayLike | None = None,
        bleaching: float = 0.0,
        shortest: int | None = None,
        classes: Mapping[str, Mapping[str, float]] | None = None,
        exposure: float = 0.0,
        velocity_spreads: ArrayLike | None = None,
        turning_rates: ArrayLike | None = None,
        memory: float | None = None,
        coordinates: str = POSITION,
        sigma_z: float | None = None,
        forward_fraction: float | None = None,
        wander_rate: float | None = None,
        stages: ArrayLike | None = None,
        stepping: bool = False,
    ) -> None:
        n = checked_array("velocities", velocities, None).size
        check_size(n)
        names = tuple(map(str, range(n) if states is None else states))
        if len(set(names)) != n or len(names) != n:
            raise ValueError(f"states must be {n} different names, one for each velocity.")
        spread = checked_array("diffusion", diffusion, None, 0)
        if detachment_rates is None:
            check_needs_detachment("detachment_rates", bleaching=bleaching, shortest=shortest)
        else:
            detachment_rates = checked_array("detachment_rates", detachment_rates, (n,), 0)
        of_runs = {
            "velocity_spreads": velocity_spreads,
            "turning_rates": turning_rates,
            "memory": memory,
            "sigma_z": sigma_z,
            "forward_fraction": forward_fraction,
            "wander_rate": wander_rate,
        }
        check_runs(coordinates, of_runs, stepping)
        vars(self).update(
            **checked_runs(of_runs, n),
            coordinates=coordinates,
            velocities=checked_array("velocities", velocities, (n,)),
            rates=checked_array("rates", rates, (n,), 0),
            transitions=checked_array("transitions", transitions, (n, n), 0),
            sigma=float(checked_array("sigma", sigma, (), 0)),
            diffusion=checked_array(
                "diffusion", spread if spread.ndim else np.full(n, spread), (n,)
            ),
            states=names,
            start=checked_start(start, names),
            detachment_rates=detachment_rates,
            bleaching=not_negative("bleaching", bleaching),
            shortest=None if shortest is None else whole("shortest", shortest),
            classes=checked_classes(classes, names, detachment_rates is not None),
            exposure=not_negative("exposure", exposure),
            stages=None if stages is None else checked_stages(stages, n),
            stepping=bool(stepping),
        )
        check_switches(self.rates, self.transitions, names)

    @classmethod
    def example(cls, name: str) -> "Process":
        """One of two_state, three_state, four_state and six_state from the paper; kinesin, assay or cargo."""
        check_name("example", name, EXAMPLES)
        return cls(**EXAMPLES[name])

    @property
    def stationary(self) -> np.ndarray:
        """The long-run share of time in each state, were the particle never to detach."""
        return stationary_law(self.rates, self.transitions)

    @property
    def attachment_time(self) -> float:
        """The mean time until a particle that can run detaches. Bleaching does not shorten it."""
        return float(self._time_in_states.sum())

    @property
    def processivity(self) -> float:
        """The mean net distance that it travels in that time."""
        if math.isinf(self.attachment_time):
            return float(self.stationary @ self.velocities) * math.inf
        return float(self._time_in_states @ self.velocities)

    @property
    def _time_in_states(self) -> np.ndarray:
        if self.detachment_rates is None or not self.detachment_rates.any():
            return np.full(len(self.states), np.inf)
        chain = self._start_law, self.rates, self.transitions, self.detachment_rates
        return time_in_states(*chain, len(self.states), np)

    @property
    def _start_law(self) -> np.ndarray:
        if not isinstance(self.start, str):
            return self.start
        return (
            self.stationary if self.start == STATIONARY else 1.0 * np.equal(self.states, self.start)
        )

    @property
    def _generator(self) -> np.ndarray:
        return generators(self.rates[:, None] * self.transitions)

    @property
    def _is_staged(self) -> np.ndarray:
        return np.zeros(len(self.states), bool) if self.stages is None else self.stages > 1

    def _in_stages(self, p: Parameters) -> Parameters:
        detaching = p.off_rates - self.bleaching if len(p.off_rates) else np.zeros(())
        return _evaluate.as_parameters(in_stages(p, self._is_staged, detaching, np))

    @property
    def _parameters(self) -> Parameters:
        return self._in_stages(self._by_state)

    @property
    def _by_state(self) -> Parameters:
        classes = class_columns(self.classes, self.detachment_rates is not None)
        others: dict[str, ArrayLike] = {
            "class_fractions": [max(1 - sum(classes["fraction"]), 0.0), *classes["fraction"]],
            "class_diffusion": classes["diffusion"],
            "class_off_rates": np.add(classes["detachment_rate"], self.bleaching),
        }
        if not (isinstance(self.start, str) and self.start == STATIONARY):
            others["start"] = self._start_law
        if self.detachment_rates is not None:
            others["off_rates"] = self.detachment_rates + self.bleaching
        if self.stepping:
            others["stepping"] = 1.0
        for name, field in RUN_INPUTS.items():
            if getattr(self, name) is not None:
                others[field] = getattr(self, name)
        return _evaluate.parameters(
            self.velocities, self.rates, self.transitions, self.sigma, self.diffusion, **others
        )

    def _family(self, max_switches: int | None = None, noise: str = "correlated") -> Family:
        velocity = PER_STATE if self.velocity_spreads is None else PER_RUN
        return family_for(velocity, max_switches, noise)

    def _check_for_theory(self, method: str) -> None:
        if self.velocity_spreads is not None and self.velocity_spreads.any():
            raise ValueError(
                f"{method} is for one velocity in each state; with velocity_spreads, use simulate."
            )

    def _steps(self, tracks: Tracks) -> Steps:
        shortest = 1 if self.detachment_rates is None else self.shortest or SHORTEST
        check_tracks(tracks, self.exposure, shortest)
        return steps_of(tracks, 0, self.exposure, shortest, self.coordinates)

    @overload
    def simulate(
        self,
        n_tracks: int = ...,
        n_steps: int = ...,
        dt: float = ...,
        seed: Seed = ...,
        *,
        length_unit: str = ...,
        return_truth: Literal[False] = ...,
    ) -> Tracks: ...

    @overload
    def simulate(
        self,
        n_tracks: int = ...,
        n_steps: int = ...,
        dt: float = ...,
        seed: Seed = ...,
        *,
        length_unit: str = ...,
        return_truth: Literal[True],
    ) -> tuple[Tracks, Truth]: ...

    def simulate(
        self,
        n_tracks: int = 1,
        n_steps: int = 200,
        dt: float = 0.3,
        seed: Seed = None,
        *,
        length_unit: str = "a.u.",
        return_truth: bool = False,
    ) -> Tracks | tuple[Tracks, Truth]:
        """Simulate tracks exactly, each from the true position 0.

        With detachment, `n_steps` is the most that a track has, and one that has them is censored.

        With `return_truth`, also return two tables: `frames` holds the true position, the state
        and the number of switches since the frame before; `path` holds every switch.
        """
        rng = np.random.default_rng(seed)
        with phase("Simulating"):
            blank, steps = planned(self, n_tracks, n_steps, dt, rng, length_unit)
            run = self._family().simulate(self._parameters, steps, rng, return_truth)
        tracks = with_increments(blank, run.moves, run.errors, self.coordinates)
        tracks = replace(tracks, notes=("Simulated data.",))
        if not return_truth:
            return tracks
        names = [*(self.states[i] for i in owners_of(self._is_staged)), *self.classes]
        return tracks, truth_of(run, blank, names, self.coordinates)

    def log_likelihood(
        self, tracks: Tracks, max_switches: int | None = None, noise: str = "correlated"
    ) -> np.ndarray:
        """The log-density of each track's increments and, with detachment, of its length.

        `max_switches` is 1, 2 or None (any number) for each interval, and `noise` is "independent"
        or "correlated". The paper's likelihood is 1 with "independent".
        """
        return self._log_likelihood(self._steps(require_tracks(tracks)), max_switches, noise)

    def _log_likelihood(self, steps: Steps, max_switches: int | None, noise: str) -> np.ndarray:
        if self.sigma == 0 and not (len(steps.errors) and steps.errors.min() > 0):
            raise ValueError("sigma is 0, so positions have no density; give a positive sigma.")
        return self._family(max_switches, noise).log_density(self._parameters, steps)

    def _logpdf(
        self, runs: np.ndarray, dt: float, max_switches: int | None, noise: str
    ) -> np.ndarray:
        """The log-density of a track's first increments, which lie along the last axis."""
        if self.coordinates != POSITION:
            raise ValueError("These densities are of steps on a line; off it, use log_likelihood.")
        offsets = np.arange(0, runs.size + 1, runs.shape[-1])
        check_exposure(self.exposure, dt := positive("dt", dt), "s")
        steps = _steps.steps_of(
            runs.ravel(), dt, [], offsets, exposure=self.exposure, frames=dt, censored=True,
            shortest=runs.shape[-1] + 1,
        )  # fmt: skip
        return self._log_likelihood(steps, max_switches, noise).reshape(runs.shape[:-1])[()]

    def increment_logpdf(
        self, dy: ArrayLike, dt: float, max_switches: int | None = None
    ) -> np.ndarray:
        """The log-density of a track's first observed increment, shaped like `dy`."""
        noise = "independent" if self.velocity_spreads is None else "correlated"
        return self._logpdf(checked_array("dy", dy, None)[..., None], dt, max_switches, noise)

    def joint_increment_logpdf(
        self,
        dy1: ArrayLike,
        dy2: ArrayLike,
        dt: float,
        max_switches: int | None = None,
        noise: str = "correlated",
    ) -> np.ndarray:
        """The log-density of its first two increments on a grid, shape (len(dy1), len(dy2))."""
        grid = np.meshgrid(
            checked_array("dy1", dy1, None), checked_array("dy2", dy2, None), indexing="ij"
        )
        return self._logpdf(np.stack(grid, axis=-1), dt, max_switches, noise)

    def switch_probabilities(self, dt: float, up_to: int = 2) -> np.ndarray:
        """P(W = 0), ..., P(W = up_to) exactly, where W counts the switches in an interval."""
        from ._theory import switch_probabilities

        if whole("up_to", up_to, 0) * len(self.states) > 4000:
            raise ValueError(f"up_to is {up_to}; keep it under {4000 // len(self.states)}.")
        return switch_probabilities(self.stationary, self._generator, positive("dt", dt), up_to)

    def position_density(self, x: ArrayLike, t: float) -> tuple[np.ndarray, pd.DataFrame]:
        """The noise-free law p(x, t; state) of a particle that starts at 0.

        Returns its continuous part, of shape x.shape + (n,), and a table of its atoms: for each
        state, the position v t and the probability of being there without a change of velocity.
        """
        from ._theory import atoms, position_density

        self._check_for_theory("position_density")
        if self.diffusion.any():
            raise ValueError(
                "position_density solves the equation without diffusion; "
                "with it, use increment_logpdf and a small sigma."
            )
        x, t = checked_array("x", x, None), positive("t", t)
        chain = self.stationary, self._generator, self.velocities
        table = pd.DataFrame(
            {"position": self.velocities * t, "probability": atoms(*chain, t)},
            pd.Index(self.states, name="state"),
        )
        return position_density(*chain, x.ravel(), t).reshape(*x.shape, len(self.states)), table

    def displacement_moments(self, t: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of true displacement over time `t`; noise adds 2 sigma^2."""
        from ._theory import displacement_variance

        self._check_for_theory("displacement_moments")
        t, law = checked_array("t", t, None, 0), self.stationary
        variance = [displacement_variance(law, self._generator, self.velocities, s) for s in t.flat]
        return law @ self.velocities * t, np.reshape(variance, t.shape) + 2 * (
            law @ self.diffusion
        ) * t


def parameters_of(process: Process) -> Parameters:
    """With an entry for each of its states, whatever their stages."""
    return process._by_state


def with_stages(process: Process, p: Parameters) -> Parameters:
    """Such parameters, as the likelihood and the simulator take them."""
    return process._in_stages(p)


def family_of(process: Process) -> Family:
    return process._family()


def planned(
    process: Process, n_tracks: int, n_steps: int, dt: float, rng: np.random.Generator, unit: str
) -> tuple[Tracks, Steps]:
    """Blank tracks for a simulation, whose lengths are drawn if the process can detach."""
    if process.detachment_rates is None:
        blank = blank_tracks(n_tracks, n_steps, dt, unit, process.coordinates)
        return blank, process._steps(blank)
    least = max((process.shortest or SHORTEST) - 1, 1)
    blank = blank_tracks(n_tracks, least, dt, unit, process.coordinates)
    limit = whole("n_steps", n_steps, least)
    steps = with_new_lengths(
        process._family(), process._parameters, process._steps(blank), limit, rng
    )
    return tracks_for(steps, blank), steps
