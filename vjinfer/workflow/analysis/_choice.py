"""The rule that picks between two models: the simpler, unless the other clearly beats it."""

from typing import NamedTuple

import numpy as np

from ..._thresholds import CLEAR_GAIN, SMALL_GAIN
from ...network._presets import DIFFUSE
from ...posterior._criteria import total_and_error
from ._rungs import ONE_VELOCITY, Rung

# The nats that each parameter of a further state must gain. On real tracks, any state gains a little.
_PARAMETER = 3.0
_STEP = 0.002  # and each step. That little grows with the data, until it would pass for a state.


class Entry(NamedTuple):
    rung: Rung
    scores: np.ndarray  # of each unit that was predicted
    parameters: int
    steps: int = 0

    @property
    def elpd(self) -> float:
        return float(self.scores.sum())

    @property
    def complexity(self) -> tuple[bool, bool, int]:
        return self.rung.has_runs, ONE_VELOCITY not in self.rung.terms, self.parameters


class Lead(NamedTuple):
    gain: float
    error: float
    needed: float  # for the gain to be clear
    clear_alone: int = 0  # the units whose own gain would be

    @property
    def is_clear(self) -> bool:
        return self.gain > self.needed

    @property
    def rests_on_few(self) -> bool:
        """If k units gain alike and the rest gain nothing, the gain is about √k standard errors."""
        return bool(self.clear_alone) and not (self.is_clear and self.gain > 2 * self.error)

    def __str__(self) -> str:
        return f"{abs(self.gain):.1f} ± {self.error:.1f}"


def _of_runs(entry: Entry) -> list[str | float]:
    return [kind for kind in entry.rung.network.states.values() if kind != DIFFUSE]


def lead(one: Entry, other: Entry) -> Lead:
    """A term needs one standard error, since leaving it out biases the rest. So do a level of
    diffusion, and runs, which must also pass the check on the time scale. Another run or pause needs two.
    """
    if not np.isfinite(one.elpd + other.elpd):
        return Lead(np.inf if np.isfinite(one.elpd) else -np.inf, 0.0, 0.0)
    gain, error = total_and_error(one.scores - other.scores)
    if one.rung.network == other.rung.network:
        return Lead(gain, error, max(SMALL_GAIN, error))
    needed = max(CLEAR_GAIN, error)
    if one.rung.has_runs and other.rung.has_runs and _of_runs(one) != _of_runs(other):
        needed = max(
            needed, 2 * error, _PARAMETER * (one.parameters - other.parameters), _STEP * one.steps
        )
    return Lead(gain, error, needed, int(np.sum(one.scores - other.scores > CLEAR_GAIN)))


def choose(one: Entry, other: Entry) -> Entry:
    simpler, richer = sorted((one, other), key=lambda entry: entry.complexity)
    return richer if lead(richer, simpler).is_clear else simpler


def is_close(rival: Entry, winner: Entry) -> bool:
    """Whether the choice might have gone the other way. A richer model that gains little is the winner again."""
    if rival.complexity > winner.complexity:
        ahead = lead(rival, winner)
        return ahead.gain > max(SMALL_GAIN, ahead.needed / 2)
    behind = lead(winner, rival)
    other_network = rival.rung.network != winner.rung.network
    return behind.gain < (max(CLEAR_GAIN, 2 * behind.error) if other_network else CLEAR_GAIN)
