"""How far a number would move with other tracks, or other replicates, whether or not the model is true.

To first order, leaving a unit out moves a number's posterior mean by the covariance of its draws with
that unit's log-likelihood. The sum of those moves' squares is the sandwich variance, H^-1 J H^-1.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from .._progress import counted, phase
from .._thresholds import FEWEST_TRACKS
from ..likelihood._steps import track_of_step
from ..tracks._tracks import replicate_labels
from ._draws import Draws, evenly_spaced
from ._pointwise import by_track

_SCORED_DRAWS = 400  # if they must be scored here; their noise adds about a tenth to a variance
_BLOCKS = 20  # of time, that stand in for too few tracks


class Scatter(NamedTuple):
    """One condition's part in the variance of a number."""

    variance: float
    freedom: float  # its degrees of freedom


class Units(NamedTuple):
    """Of one condition, and independent of each other: its tracks, replicates or blocks of time."""

    scores: np.ndarray  # (draw, unit) log-likelihoods, for evenly spaced draws
    steps: np.ndarray  # (unit,)

    def merged(self, labels: np.ndarray) -> "Units":
        members = np.equal.outer(labels, np.unique(labels))
        return Units(self.scores @ members, self.steps @ members)

    def scatter(self, draws: np.ndarray) -> Scatter:
        """A unit pulls the fit towards itself, by about its share of the steps. That is undone."""
        own, share = (
            draws[evenly_spaced(len(draws), len(self.scores))],
            self.steps / self.steps.sum(),
        )
        moves = (own - own.mean()) @ (self.scores - self.scores.mean(axis=0)) / len(own)
        variance = np.sum((moves - share * moves.sum()) ** 2 / (1 - share).clip(1e-9))
        return Scatter(float(variance), max(1 / np.sum(share**2) - 1, 1.0))


class Sandwich(NamedTuple):
    """Each has the units of every condition."""

    fine: list[Units]  # tracks, or blocks of time where those are too few
    coarse: list[Units]  # replicates, where there are several

    def scatter(self, draws: np.ndarray) -> list[list[Scatter]]:
        return [[units.scatter(draws) for units in level] for level in self]


def _blocks(draws: Draws, members: np.ndarray) -> Units:
    """Each step is scored given its past, so that blocks are uncorrelated though the track goes on."""
    steps = np.flatnonzero(members[track_of_step(draws.steps)])
    starts = np.unique(np.linspace(0, len(steps), _BLOCKS, endpoint=False).astype(int))
    each = (
        draws.family.step_log_density(draws.parameters(values), draws.steps)[steps]
        for values in draws.spread(_SCORED_DRAWS)
    )
    scores = np.array([np.add.reduceat(own, starts) for own in each])
    return Units(scores, np.diff(starts, append=len(steps)))


def _units(draws: Draws, scores: np.ndarray) -> Iterator[tuple[Units, Units]]:
    counts, conditions = np.diff(draws.steps.offsets), draws.groups.condition_of_track
    replicates = np.resize(replicate_labels(draws.tracks) or "", len(counts))
    for members in np.equal.outer(np.unique(conditions[counts > 0]), conditions) & (counts > 0):
        tracks = Units(scores[:, members], counts[members])
        fine = tracks if members.sum() >= FEWEST_TRACKS else _blocks(draws, members)
        has_several = len(set(replicates[members])) > 1
        yield fine, tracks.merged(replicates[members]) if has_several else fine


def sandwich_of(draws: Draws, stored: np.ndarray | None) -> Sandwich:
    """`stored` is the log-likelihood (draw, track), if the fit holds it."""
    with phase("Measuring how the tracks scatter", _SCORED_DRAWS) as progress:
        if stored is None:
            stored = np.array(list(counted(by_track(draws, _SCORED_DRAWS), progress)))
        return Sandwich(*map(list, zip(*_units(draws, stored), strict=True)))


def equivalent_sd(parts: Sequence[Scatter]) -> float:
    """That of a normal law whose 95% interval is as wide as Student's, with Welch's degrees of freedom."""
    variances, freedoms = np.transpose(parts)
    if not (total := variances.sum()) > 0:
        return 0.0
    freedom = 1 / np.sum((variances / total) ** 2 / freedoms)
    return float(np.sqrt(total) * stats.t.ppf(0.975, freedom) / stats.norm.ppf(0.975))
