"""The rule that picks a model: the simplest that no other clearly beats."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..._thresholds import CLEAR_GAIN, SMALL_GAIN
from ...posterior._criteria import total_and_error
from ._candidates import Candidate

# The nats that each parameter of a further state must gain. On real tracks, any state gains a little.
_PARAMETER = 3.0


class Entry(NamedTuple):
    candidate: Candidate
    scores: np.ndarray  # of each unit that was predicted
    parameters: int
    has_runs: bool  # that are more than a drift

    @property
    def elpd(self) -> float:
        return float(self.scores.sum())

    @property
    def complexity(self) -> tuple[bool, int]:
        return self.has_runs, self.parameters


class Lead(NamedTuple):
    gain: float
    error: float
    needed: float  # for the gain to be clear

    @property
    def is_clear(self) -> bool:
        return self.gain > self.needed

    def __str__(self) -> str:
        return f"{abs(self.gain):.1f} ± {self.error:.1f}"


def lead(one: Entry, other: Entry) -> Lead:
    """A term needs one standard error, since leaving it out biases the rest. So do runs, which must
    also pass the check on the time scale. One network of runs over another needs two.
    """
    gain, error = total_and_error(one.scores - other.scores)
    if one.candidate.network == other.candidate.network:
        return Lead(gain, error, max(SMALL_GAIN, error))
    needed = max(CLEAR_GAIN, error)
    if one.has_runs and other.has_runs:
        needed = max(needed, 2 * error, _PARAMETER * (one.parameters - other.parameters))
    return Lead(gain, error, needed)


def leans(one: Entry, other: Entry) -> bool:
    """Whether a gain might be clear on more tracks."""
    return lead(one, other).gain > SMALL_GAIN


def choose(entries: Mapping[Candidate, Entry]) -> Entry:
    unbeaten = [
        entry
        for entry in entries.values()
        if not any(lead(other, entry).is_clear for other in entries.values())
    ]
    return min(unbeaten, key=lambda entry: (entry.complexity, -entry.elpd))


def is_close(rival: Entry, winner: Entry) -> bool:
    """Whether the choice might have gone the other way. A richer model that gains little is the winner again."""
    if rival.complexity > winner.complexity:
        ahead = lead(rival, winner)
        return ahead.gain > max(SMALL_GAIN, ahead.needed / 2)
    behind = lead(winner, rival)
    other_network = rival.candidate.network != winner.candidate.network
    return behind.gain < (max(CLEAR_GAIN, 2 * behind.error) if other_network else CLEAR_GAIN)
