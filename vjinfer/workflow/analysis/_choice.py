"""The rule that picks a model: the simplest that no other clearly beats."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ._candidates import Candidate

# The least gain in nats that is clear, for a term and for another network.
_TERM, _NETWORK = 4.0, 8.0
# And for each parameter of a further state. On real tracks, any state that is added gains a little.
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
    gains = one.scores - other.scores
    error = math.sqrt(len(gains) * gains.var())
    if one.candidate.network == other.candidate.network:
        return Lead(float(gains.sum()), error, max(_TERM, error))
    needed = max(_NETWORK, error)
    if one.has_runs and other.has_runs:
        needed = max(needed, 2 * error, _PARAMETER * (one.parameters - other.parameters))
    return Lead(float(gains.sum()), error, needed)


def leans(one: Entry, other: Entry) -> bool:
    """Whether a gain might be clear on more tracks."""
    return lead(one, other).gain > _TERM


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
        return ahead.gain > max(_TERM, ahead.needed / 2)
    behind = lead(winner, rival)
    other_network = rival.candidate.network != winner.candidate.network
    return behind.gain < (max(_NETWORK, 2 * behind.error) if other_network else 2 * _TERM)
