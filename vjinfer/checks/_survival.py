"""Survival curves of how long tracks last and how far they go, and simulated tracks to match."""

from typing import NamedTuple

import numpy as np

from ..likelihood._family import Family
from ..likelihood._steps import Steps, lengths, sums_by_track
from ..likelihood.lanes._job import Parameters
from ..process._steps import with_new_lengths
from ._bands import Scale

_POINTS = 12  # in each half of a curve
_PATIENCE = 2  # simulated tracks are followed for so many times the longest duration


class Lives(NamedTuple):
    """One entry for each track."""

    durations: np.ndarray
    distances: np.ndarray  # from the first point to the last
    ended: np.ndarray


def lives_of(steps: Steps) -> Lives:
    durations, moved = (sums_by_track(steps, x) for x in (steps.intervals, steps.increments))
    return Lives(durations, lengths(moved), steps.censored == 0)


def kaplan_meier(values: np.ndarray, ended: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sorted values, and the share that outlasts each. One that has not ended is a lower bound."""
    order = np.lexsort((~ended, values.astype(np.float32)))  # sums that differ by rounding are ties
    at_risk = np.arange(len(values), 0, -1)
    return np.maximum.accumulate(values[order]), np.cumprod(1 - ended[order] / at_risk)


def survival(values: np.ndarray, ended: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The share that reaches each x."""
    ordered, lasting = kaplan_meier(values, ended)
    return np.append(1.0, lasting)[np.searchsorted(ordered, x * (1 - 1e-6))]


def angles(values: np.ndarray, ended: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The survival on a scale where its scatter does not depend on its level."""
    return np.arcsin(np.sqrt(survival(values, ended, x)))


def from_angles(angle: np.ndarray) -> np.ndarray:
    return np.sin(angle.clip(0, np.pi / 2)) ** 2


def scale_for(values: np.ndarray) -> Scale:
    """For `angles` at some of the values: evenly through their bulk, and then out into their tail."""
    rarest = min(2 / len(values), 0.2)
    shares = np.append(np.linspace(1, 0.2, _POINTS), np.geomspace(0.2, rarest, _POINTS))
    x = np.unique(np.quantile(values, 1 - shares, method="lower").astype(np.float32))
    return Scale(x.astype(float), from_angles, 0.5 / len(values) ** 0.5)


def watched_for(steps: Steps, rng: np.random.Generator) -> np.ndarray:
    """The steps for which each track could have been followed.

    A censored track shows that. For any other it is drawn from the longer times at which tracks
    were censored, by their own Kaplan-Meier estimate.
    """
    durations, _, ended = lives_of(steps)
    times, lasting = kaplan_meier(durations, ~ended)
    luck = rng.random(len(durations)) * survival(durations, ~ended, durations + steps.frames / 2)
    drawn = np.append(times, _PATIENCE * times[-1])[np.searchsorted(-lasting, -luck)]
    limits = np.rint(np.where(ended, drawn, durations) / steps.frames).astype(int)
    return np.maximum(limits, steps.shortest - 1)


def simulated_lives(family: Family, p: Parameters, steps: Steps, rng: np.random.Generator) -> Lives:
    """Those of new tracks, which end when they will."""
    drawn = with_new_lengths(family, p, steps, watched_for(steps, rng), rng)
    return lives_of(drawn._replace(increments=family.simulate(p, drawn, rng).increments))
