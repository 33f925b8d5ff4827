"""The rule that picks between models: the one that predicts better, with a small margin for the simpler."""

from typing import NamedTuple

import numpy as np

from ..._thresholds import CLEAR_GAIN
from ...posterior._criteria import total_and_error
from ._candidates import BLUR, Candidate

MARGIN = 2.0  # the nats that each further parameter must gain
# The nats behind at which a model is no rival. One odd track can make a standard error as large as any gain.
_FAR_BEHIND = 50.0


class Entry(NamedTuple):
    candidate: Candidate
    scores: np.ndarray  # of each unit that was predicted
    parameters: int

    @property
    def elpd(self) -> float:
        return float(self.scores.sum())

    @property
    def merit(self) -> float:
        return self.elpd - MARGIN * self.parameters


class Lead(NamedTuple):
    gain: float
    error: float

    def __str__(self) -> str:
        return f"{abs(self.gain):.1f} ± {self.error:.1f}"


def lead(one: Entry, other: Entry) -> Lead:
    if not np.isfinite(one.elpd + other.elpd):
        return Lead(np.inf if np.isfinite(one.elpd) else -np.inf, 0.0)
    return Lead(*total_and_error(one.scores - other.scores))


def better_of(present: Entry, other: Entry) -> Entry:
    """The other, if its merit is greater by more than a standard error.

    An exposure of zero is no safer a guess than a whole frame, so blur need only gain as much as a parameter.
    """
    if present.candidate == other.candidate.toggling(BLUR):
        return max(present, other, key=lambda x: x.elpd - MARGIN * (BLUR in x.candidate.terms))
    doubt = min(lead(other, present).error, _FAR_BEHIND / 2)
    return other if other.merit > present.merit + doubt else present


def is_close(rival: Entry, winner: Entry) -> bool:
    """Whether other tracks might have reversed the order. A richer model that predicts alike is the winner again."""
    behind, margin = lead(winner, rival), MARGIN * max(rival.parameters - winner.parameters, 0)
    return behind.gain + margin < np.clip(2 * behind.error, margin / 2 or CLEAR_GAIN, _FAR_BEHIND)
