"""How far a number would move with other tracks, or other replicates, whether or not the model is true.

To first order, leaving a unit out moves a number's posterior mean by the covariance of its draws with
that unit's log-likelihood. The sum of those moves' squares is the sandwich variance, H^-1 J H^-1.
"""

from collections.abc import Mapping, Sequence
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

    @classmethod
    def of(cls, moves: np.ndarray, shares: np.ndarray) -> "Scatter":
        """From how far each unit pulls the number. It also pulls the mean towards itself, by its share."""
        variance = np.sum((moves - shares * moves.sum()) ** 2 / (1 - shares).clip(1e-9))
        return cls(float(variance), max(1 / np.sum(shares**2) - 1, 1.0))


class Units(NamedTuple):
    """Of one condition, and independent of each other: its tracks, replicates or blocks of time."""

    scores: np.ndarray  # (draw, unit) log-likelihoods, for evenly spaced draws
    shares: np.ndarray  # of the condition's steps

    def merged(self, labels: np.ndarray) -> "Units":
        """Into a unit for each label, in their sorted order."""
        members = np.equal.outer(labels, np.unique(labels))
        return Units(self.scores @ members, self.shares @ members)

    def moves(self, draws: np.ndarray) -> np.ndarray:
        """How far each unit pulls the number from where the others would have it. They sum to zero."""
        scored = draws[evenly_spaced(len(draws), len(self.scores))]
        moves = (scored - scored.mean()) @ self.scores / len(scored)
        return moves - self.shares * moves.sum()


class Sandwich(NamedTuple):
    """The first two have the units of every condition."""

    fine: list[Units]  # tracks, or blocks of time where those are too few
    coarse: list[Units]  # replicates, where there are several
    # By condition, where there are several: their names, and their units.
    replicates: Mapping[str, tuple[list[str], Units]] = {}

    def scatter(self, draws: np.ndarray) -> list[list[Scatter]]:
        levels = self.fine, self.coarse
        return [[Scatter.of(x.moves(draws), x.shares) for x in level] for level in levels]


def block_starts(count: int) -> np.ndarray:
    """Among so many steps or points, the first of each block of time."""
    return np.unique(np.linspace(0, count, _BLOCKS, endpoint=False).astype(int))


def _blocks(draws: Draws, places: np.ndarray) -> Units:
    """Each step is scored given its past, so that blocks are uncorrelated though the track goes on."""
    starts = block_starts(len(places))
    each = (
        draws.family.step_log_density(draws.parameters(values), draws.steps)[places]
        for values in draws.spread(_SCORED_DRAWS)
    )
    scores = np.array([np.add.reduceat(by_step, starts) for by_step in each])
    return Units(scores, np.diff(starts, append=len(places)) / len(places))


def _sandwich(draws: Draws, scores: np.ndarray) -> Sandwich:
    counts, conditions = np.diff(draws.steps.offsets), draws.groups.condition_of_track
    labels = np.resize(replicate_labels(draws.tracks) or "", len(counts))
    fine, coarse, replicates = [], [], {}
    for condition in np.unique(conditions[counts > 0]):
        members = (conditions == condition) & (counts > 0)
        places = np.flatnonzero(members[track_of_step(draws.steps)])
        tracks = Units(scores[:, members], counts[members] / len(places))
        names = sorted(set(labels[members]))
        fine.append(tracks if members.sum() >= FEWEST_TRACKS else _blocks(draws, places))
        coarse.append(tracks.merged(labels[members]) if len(names) > 1 else fine[-1])
        if len(names) > 1:
            given = dict(zip(labels, draws.tracks.replicates or (), strict=True))
            name = (draws.structure.conditions or [""])[condition]
            replicates[name] = [given[label] for label in names], coarse[-1]
    return Sandwich(fine, coarse, replicates)


def sandwich_of(draws: Draws, stored: np.ndarray | None) -> Sandwich:
    """`stored` is the log-likelihood (draw, track), if the fit holds it."""
    with phase("Measuring how the tracks scatter", _SCORED_DRAWS) as progress:
        if stored is None:
            stored = np.array(list(counted(by_track(draws, _SCORED_DRAWS), progress)))
        return _sandwich(draws, stored)


def equivalent_sd(parts: Sequence[Scatter]) -> float:
    """That of a normal law whose 95% interval is as wide as Student's, with Welch's degrees of freedom."""
    variances, freedoms = np.transpose(parts)
    if not (total := variances.sum()) > 0:
        return 0.0
    freedom = 1 / np.sum((variances / total) ** 2 / freedoms)
    return float(np.sqrt(total) * stats.t.ppf(0.975, freedom) / stats.norm.ppf(0.975))
