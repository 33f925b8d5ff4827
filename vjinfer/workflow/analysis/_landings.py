"""`landing_rate`: the processive motors that land on each µm of filament in a second."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._thresholds import FEWEST_ENDS
from ...checks._findings import Finding, Kind
from ...posterior._draws import Draws
from ...posterior._measures import LANDING_RATE, Interval
from ...posterior._reported import SPEED
from ...posterior._sandwich import Scatter, equivalent_sd
from ...process._classes import PROCESSIVE
from ...tracks._tracks import Tracks
from ...tracks._units import factor
from .._result import Fit
from ..search._cache import POOLED
from ..search._prepared import Watched
from ._doubts import doubts_of_a_part, doubts_of_width
from ._final import Part
from ._measured import Measure
from ._replicates import with_errors

_DRAWS = 100
UNCOUNTED = (
    "Filaments without landings could not be counted, so landing_rate holds for those that have some, between "
    "their outermost landings; filaments (--filaments) takes the lines or lengths of all."
)


def _kept(draws: Draws, condition: str, least: float) -> np.ndarray:
    """By draw, the chance that a processive motor stays for long enough to be kept."""
    members = np.isin(draws.tracks.conditions or [POOLED], [condition]) | (condition == POOLED)
    spans, chances = np.full(len(draws.tracks), least), []
    for p in map(draws.parameters, draws.spread(_DRAWS)):
        processive = p._replace(class_fractions=np.eye(1, p.class_fractions.shape[1]))
        each = draws.family.chance_to_last(processive, draws.steps, spans)
        chances.append(each[np.resize(members, len(each))].mean())
    return np.array(chances)


def _variance(counts: np.ndarray, exposures: np.ndarray, units: Sequence[object]) -> float:
    """Of the log of the rate, by how these units scatter."""
    labels = np.unique(np.array(units), return_inverse=True)[1]
    if not labels.any():
        return 0.0
    parts = (np.bincount(labels, x) / x.sum() for x in (counts, exposures))
    return equivalent_sd([Scatter.of(*parts)]) ** 2


def _counts(fit: Fit, watched: Sequence[Watched]) -> np.ndarray:
    """Each track counts by its chance to be processive."""
    chances: dict[str, float] = {}
    if fit.settings["classes"]:
        chances = dict(zip(fit.tracks.names, fit.classes()[f"p_{PROCESSIVE}"], strict=True))
    return np.array([sum(chances.get(name, 1.0) for name in x.names) for x in watched])


def _exposures(part: Part, condition: str, watched: Sequence[Watched]) -> np.ndarray:
    """Shape (filament, draw): its length times the time, times the share of its landings that were kept.

    A motor that lands too near an end to last through the cut-off is lost, unless it waits there.
    """
    speed = part.choice.fits.trials[part.choice.winner, condition].numbers.get(SPEED, 0.0)
    kept = {x: _kept(part.fit._draws, condition, x) for x in {x.least for x in watched}}
    lengths = (max(x.length - x.open_ends * speed * x.least, x.length / 2) for x in watched)
    return np.array(
        [x * one.duration * kept[one.least] for x, one in zip(lengths, watched, strict=True)]
    )


def _unit(tracks: Tracks) -> tuple[str, float]:
    """µm and s, if the tracks' units allow; and the tracks' length times time in that."""
    length, time = factor(tracks.length_unit, "µm"), factor(tracks.time_unit, "s")
    names = "µm" if length else tracks.length_unit, "s" if time else tracks.time_unit
    return f"1/({' '.join(names)})", (length or 1) * (time or 1)


def _of_condition(part: Part, condition: str, everything: list[Watched]) -> Iterator[Measure]:
    watched = [x for x in everything if x.length > 0 and x.duration > 0]
    if not watched or (counts := _counts(part.fit, watched)).sum() < FEWEST_ENDS:
        return
    (unit, scale), by_draw = _unit(part.fit.tracks), _exposures(part, condition, watched)
    exposures, replicates = scale * by_draw.mean(axis=1), [x.replicate for x in watched]
    within = 1 / counts.sum()
    if len(watched) > FEWEST_ENDS:  # fewer filaments say less of the scatter than counting does
        within = max(within, _variance(counts, exposures, range(len(counts))))
    within += np.log(by_draw.sum(axis=0)).var()
    rate = float(counts.sum() / exposures.sum())
    interval = Interval.of_a_rate(rate, 1 / max(within, _variance(counts, exposures, replicates)))
    names, labels = np.unique(replicates, return_inverse=True)
    seen, shares = np.bincount(labels, counts), np.bincount(labels, exposures)
    alone = with_errors(names, seen / shares, rate * within**0.5, shares / shares.sum())
    alone = alone if len(alone) > 1 else {}
    doubts = [
        *doubts_of_width(interval, Interval.of_a_rate(rate, 1 / within), len(alone)),
        *doubts_of_a_part(part),
        *part.choice.fits.space.data.doubts_of(condition),
    ]
    if sum(x.uncounted for x in everything) > counts.sum():
        doubts.append(Finding(Kind.FEW_LANDINGS))
    doubts = [x for x in doubts if x.touches(LANDING_RATE)]
    yield Measure(LANDING_RATE, condition, interval, unit, np.nan, doubts, alone)


def landing_rates(part: Part) -> Iterator[Measure]:
    """They need the off-rates, which say how many motors left before the cut-off."""
    fits, group, winner, _ = part.choice
    if not (winner.has_runs and part.fit.settings["detachment"]):
        return
    for condition in group:
        watched = [x for x in fits.space.data.watched if condition in (x.condition, POOLED)]
        yield from _of_condition(part, condition, watched)
