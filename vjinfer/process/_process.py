"""A velocity-jump process with known parameters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypeAlias, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._arguments import check_name, positive, whole
from .._progress import phase
from ..likelihood import _evaluate
from ..likelihood._job import Parameters, Steps
from ..likelihood._stationary import stationary_law
from ..network._graph import check_irreducible, check_size
from ..tracks._tracks import Tracks, arrays_of, name_column, require_tracks, with_increments
from ._examples import EXAMPLES
from ._simulate import simulate

_MAX_POINTS = 10**8
Seed: TypeAlias = int | Sequence[int] | np.random.SeedSequence | np.random.Generator | None


class Truth(NamedTuple):
    """What a simulation knows and a microscope does not."""

    frames: pd.DataFrame  # track, time, true position, state, switches since the frame before
    path: pd.DataFrame  # track, time, true position and state, at the start and at every switch


def steps_of(tracks: Tracks, groups: ArrayLike = 0) -> Steps:
    """Tracks as the likelihood takes them."""
    own = arrays_of(tracks)
    return _evaluate.steps_of(own.increments, own.intervals, own.errors, own.offsets, groups)


def blank_tracks(n_tracks: int, n_steps: int, dt: float, length_unit: str) -> Tracks:
    """An experiment's design: evenly timed tracks that stay at zero."""
    shape = whole("n_tracks", n_tracks), whole("n_steps", n_steps) + 1
    if shape[0] * shape[1] > _MAX_POINTS:
        raise ValueError(f"That is over {_MAX_POINTS:,} points, the limit; simulate it in parts.")
    return Tracks.from_arrays(np.zeros(shape), positive("dt", dt), length_unit=length_unit)


def _array(
    name: str, value: ArrayLike, shape: tuple[int, ...] | None, least: float = -np.inf
) -> np.ndarray:
    try:
        array = np.array(value, float)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be numbers, in rows of equal length; got {value!r}."
        ) from None
    if shape is not None and array.shape != shape:
        raise ValueError(f"{name} has shape {array.shape}; give shape {shape}.")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or infinity; give finite numbers.")
    if (array < least).any():
        raise ValueError(
            f"{name} holds the negative value {array.min():g}; it must not be below 0."
        )
    array.flags.writeable = False
    return array


@dataclass(frozen=True, eq=False, init=False)
class Process:
    """A particle on a line that switches between states, each with its own velocity.

    Args:
        velocities: Shape (n,).
        rates: Shape (n,); the rate at which each state is left. A lone state is never left.
        transitions: Shape (n, n); where a switch leads. Rows sum to one, with zero on the diagonal.
        sigma: The standard deviation of the localisation error.
        diffusion: One diffusion coefficient, or one for each state.
        states: Names for the states.

    `dataclasses.replace(process, rates=...)` makes a changed copy.
    """

    velocities: np.ndarray
    rates: np.ndarray
    transitions: np.ndarray
    sigma: float
    diffusion: np.ndarray
    states: tuple[str, ...]

    def __init__(
        self,
        velocities: ArrayLike,
        rates: ArrayLike,
        transitions: ArrayLike,
        sigma: float,
        diffusion: ArrayLike = 0.0,
        *,
        states: Sequence[str] | None = None,
    ) -> None:
        n = _array("velocities", velocities, None).size
        check_size(n)
        names = tuple(map(str, range(n) if states is None else states))
        if len(set(names)) != n or len(names) != n:
            raise ValueError(f"states must be {n} different names, one for each velocity.")
        spread = _array("diffusion", diffusion, None, 0)
        vars(self).update(
            velocities=_array("velocities", velocities, (n,)),
            rates=_array("rates", rates, (n,), 0),
            transitions=_array("transitions", transitions, (n, n), 0),
            sigma=float(_array("sigma", sigma, (), 0)),
            diffusion=_array("diffusion", spread if spread.ndim else np.full(n, spread), (n,)),
            states=names,
        )
        for i, name in enumerate(names if n > 1 else ()):
            row = self.transitions[i]
            if row[i] != 0:
                raise ValueError(
                    f"transitions has {row[i]:g} on the diagonal for state {name!r}; "
                    "a switch must lead elsewhere, so make it 0."
                )
            if abs(row.sum() - 1) > 1e-6:
                raise ValueError(
                    f"The row of transitions for state {name!r} sums to {row.sum():.7g}; it must sum to one."
                )
            if self.rates[i] == 0:
                raise ValueError(
                    f"rates is 0 for state {name!r}, which makes the network reducible; give a positive rate."
                )
        check_irreducible(self.transitions > 0, names)

    @classmethod
    def example(cls, name: str) -> "Process":
        """One of two_state, three_state, four_state and six_state from the paper, or kinesin."""
        check_name("example", name, EXAMPLES)
        return cls(**EXAMPLES[name])

    @property
    def stationary(self) -> np.ndarray:
        """The long-run share of time in each state."""
        return stationary_law(self.rates, self.transitions)

    @property
    def _generator(self) -> np.ndarray:
        flow = self.rates[:, None] * self.transitions
        return flow - np.diag(flow.sum(axis=1))

    @property
    def _parameters(self) -> Parameters:
        return _evaluate.parameters(
            self.velocities, self.rates, self.transitions, self.sigma, self.diffusion
        )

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
        """Simulate tracks exactly, each from the stationary law and the true position 0.

        With `return_truth`, also return two tables: `frames` holds the true position, the state
        and the number of switches since the frame before; `path` holds every switch.
        """
        blank = blank_tracks(n_tracks, n_steps, dt, length_unit)
        with phase("Simulating"):
            run = simulate(
                self._parameters, steps_of(blank), np.random.default_rng(seed), return_truth
            )
        tracks = replace(with_increments(blank, run.moves, run.errors), notes=("Simulated data.",))
        if not return_truth:
            return tracks
        names, (track, time, position, state) = np.array(self.states), run.events.T
        switches = np.insert(run.switches, arrays_of(blank).offsets[:-1], 0)
        path = {"track": name_column(tracks, track.astype(int)), "time": time, "position": position}
        return tracks, Truth(
            with_increments(blank, run.moves)
            .to_dataframe()
            .assign(state=names[run.states], switches=switches),
            pd.DataFrame(path).assign(state=names[state.astype(int)]),
        )

    def log_likelihood(
        self, tracks: Tracks, max_switches: int | None = None, noise: str = "correlated"
    ) -> np.ndarray:
        """The log-density of each track's increments.

        `max_switches` is 1, 2 or None (any number) for each interval, and `noise` is "independent"
        or "correlated". The paper's likelihood is 1 with "independent".
        """
        return self._log_likelihood(steps_of(require_tracks(tracks)), max_switches, noise)

    def _log_likelihood(self, steps: Steps, max_switches: int | None, noise: str) -> np.ndarray:
        if self.sigma == 0 and not (len(steps.errors) and steps.errors.min() > 0):
            raise ValueError("sigma is 0, so positions have no density; give a positive sigma.")
        return _evaluate.log_likelihood(
            self._parameters, steps, _evaluate.options(max_switches, noise)
        )

    def _logpdf(
        self, runs: np.ndarray, dt: float, max_switches: int | None, noise: str
    ) -> np.ndarray:
        """The log-density of short runs of increments, which lie along the last axis."""
        offsets = np.arange(0, runs.size + 1, runs.shape[-1])
        steps = _evaluate.steps_of(runs.ravel(), positive("dt", dt), [], offsets)
        return self._log_likelihood(steps, max_switches, noise).reshape(runs.shape[:-1])[()]

    def increment_logpdf(
        self, dy: ArrayLike, dt: float, max_switches: int | None = None
    ) -> np.ndarray:
        """The log-density of one observed increment, shaped like `dy`."""
        return self._logpdf(_array("dy", dy, None)[..., None], dt, max_switches, "independent")

    def joint_increment_logpdf(
        self,
        dy1: ArrayLike,
        dy2: ArrayLike,
        dt: float,
        max_switches: int | None = None,
        noise: str = "correlated",
    ) -> np.ndarray:
        """The log-density of two successive increments on a grid, shape (len(dy1), len(dy2))."""
        grid = np.meshgrid(_array("dy1", dy1, None), _array("dy2", dy2, None), indexing="ij")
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

        if self.diffusion.any():
            raise ValueError(
                "position_density solves the equation without diffusion; "
                "with it, use increment_logpdf and a small sigma."
            )
        x, t = _array("x", x, None), positive("t", t)
        chain = self.stationary, self._generator, self.velocities
        table = pd.DataFrame(
            {"position": self.velocities * t, "probability": atoms(*chain, t)},
            pd.Index(self.states, name="state"),
        )
        return position_density(*chain, x.ravel(), t).reshape(*x.shape, len(self.states)), table

    def displacement_moments(self, t: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of true displacement over time `t`; noise adds 2 sigma^2."""
        from ._theory import displacement_variance

        t, law = _array("t", t, None, 0), self.stationary
        variance = [displacement_variance(law, self._generator, self.velocities, s) for s in t.flat]
        return law @ self.velocities * t, np.reshape(variance, t.shape) + 2 * (
            law @ self.diffusion
        ) * t


def parameters_of(process: Process) -> Parameters:
    """A process as the likelihood and the simulator take it."""
    return process._parameters
