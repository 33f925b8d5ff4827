"""`landing_rate`: the processive motors that land on each µm of filament in a second."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import stats

from ..._thresholds import FEWEST_ENDS
from ...checks._findings import Finding, Kind
from ...posterior._draws import Draws
from ...posterior._measures import LANDING_RATE, Interval
from ...posterior._sandwich import Scatter, equivalent_sd
from ...process._classes import PROCESSIVE
from ...tracks._units import factor
from ..search._cache import POOLED
from ..search._prepared import Watched
from ._doubts import doubts_of_a_part, doubts_of_width
from ._final import Part
from ._measured import Measure
from ._replicates import Replicate, with_errors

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


def _interval(rate: float, variance: float) -> Interval:
    """Poisson's, for as many landings as would scatter so much."""
    count = 1 / variance
    ends = stats.gamma.ppf(0.025, count), stats.gamma.isf(0.025, count + 1)
    return Interval(rate, *(rate * x / count for x in ends))


def _of_condition(
    part: Part, condition: str, watched: list[Watched], speed: float
) -> Iterator[Measure]:
    """A motor that lands too near an end to last through the cut-off is lost, unless it waits there."""
    fit, data = part.fit, part.choice.fits.space.data
    chances = (
        fit.classes()[f"p_{PROCESSIVE}"].to_numpy()
        if fit.settings["classes"]
        else np.ones(len(fit.tracks))
    )
    is_processive = dict(zip(fit.tracks.names, chances, strict=True))
    kept = {x: _kept(fit._draws, condition, x) for x in {x.least for x in watched}}
    counts = np.array([sum(is_processive.get(name, 1.0) for name in x.names) for x in watched])
    if counts.sum() < FEWEST_ENDS:
        return
    length, time = (
        factor(*x) for x in ((fit.tracks.length_unit, "µm"), (fit.tracks.time_unit, "s"))
    )
    by_draw = np.array(
        [
            max(x.length - x.open_ends * speed * x.least, x.length / 2) * x.duration * kept[x.least]
            for x in watched
        ]
    )
    exposures = by_draw.mean(axis=1) * (length or 1) * (time or 1)
    counts, replicates = (
        counts[exposures > 0],
        np.array([x.replicate for x in watched])[exposures > 0],
    )
    exposures, of_the_model = exposures[exposures > 0], float(np.log(by_draw.sum(axis=0)).var())
    # A few filaments say less of the scatter than counting does.
    of_filaments = (
        _variance(counts, exposures, range(len(counts))) if len(counts) > FEWEST_ENDS else 0.0
    )
    within = max(1 / counts.sum(), of_filaments) + of_the_model
    rate = float(counts.sum() / exposures.sum())
    interval = _interval(rate, max(within, _variance(counts, exposures, replicates.tolist())))
    alone: dict[str, Replicate] = {}
    if len(names := sorted(set(replicates))) > 1:
        seen, shares = (
            np.array([x[replicates == name].sum() for name in names]) for x in (counts, exposures)
        )
        alone = with_errors(names, seen / shares, rate * within**0.5, shares / shares.sum())
    doubts = [
        *doubts_of_width(interval, _interval(rate, within), len(alone)),
        *doubts_of_a_part(part),
        *data.doubts_of(condition),
    ]
    if sum(x.uncounted for x in watched) > counts.sum():
        doubts.append(Finding(Kind.FEW_LANDINGS))
    unit = (
        f"1/({'µm' if length else fit.tracks.length_unit} {'s' if time else fit.tracks.time_unit})"
    )
    yield Measure(
        LANDING_RATE,
        condition,
        interval,
        unit,
        np.nan,
        [x for x in doubts if x.touches(LANDING_RATE)],
        alone,
    )


def landing_rates(part: Part) -> Iterator[Measure]:
    """They need the off-rates, which say how many motors left before the cut-off."""
    fits, group, winner, _ = part.choice
    for condition in group if winner.has_runs and part.fit.settings["detachment"] else ():
        if watched := [x for x in fits.space.data.watched if condition in (x.condition, POOLED)]:
            speed = fits.trials[winner, condition].numbers.get("speed", 0.0)
            yield from _of_condition(part, condition, watched, speed)
