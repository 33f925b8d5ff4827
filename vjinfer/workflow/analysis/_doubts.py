"""The findings that bear on a reported number. The table of kinds says which numbers each touches."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..._thresholds import LARGEST_SHORTFALL, LEAST_ESS, R_HAT_LIMIT
from ...checks._check_words import rounded
from ...checks._findings import Finding, Kind
from ...model._defaults import SIGMA_FLOOR
from ...posterior._laplace import LOG_WEIGHT, shortfall
from ...posterior._measures import OF_TRIPS, Interval
from ...posterior._reported import ATTACHMENT_TIME
from ...posterior._summary import diagnostics_of
from ...posterior._trips import Tally
from ...sampling._options import LAPLACE
from .._result import Fit, draws_of
from ._answers import Answer, Motion
from ._final import Part
from ._intervals import Shift

# An interval's upper end over its lower: past the first it gives one digit, and past the second none.
_WIDE, _VERY_WIDE = 2.0, 10.0
_R_HAT_APART = 1.1  # chains that differ so much have not found the same posterior
_FAIR_PART = 0.25  # of an interval's width, or one sd; a bias of so much leaves it 83% of coverage
_BRIEF_PAUSE = 2  # frames; most of such pauses show in no single step
_FEW_DIVERGENCES = 0.01  # of the draws; so few cannot shift the 2.5% in a tail by much
_NEAR = 1.1  # times sigma's floor


def doubts_of_a_part(part: Part) -> Iterator[Finding]:
    """Those that hold for all of its conditions. What concerns convergence is left to each number's own draws."""
    fit, space = part.fit, part.choice.fits.space
    for finding in fit._findings:
        diverges = finding.kind is Kind.DIVERGENCES and finding.size > _FEW_DIVERGENCES
        if finding.is_of_the_model or diverges or finding.kind is Kind.ANOTHER_MODE:
            yield finding
    if space.data.smoothed:
        yield Finding(Kind.SMOOTHED)
    if space.data.is_averaged and space.data.was_unstable:
        yield Finding(Kind.AVERAGED, space.data.every)
    if fit.settings["detachment"]:
        steps = fit._draws.steps
        if not space.request.knows_bleaching:
            yield Finding(Kind.UNKNOWN_BLEACHING)
        if fit._draws.median()[ATTACHMENT_TIME].min() < np.min(steps.shortest * steps.frames):
            yield Finding(Kind.UNSEEN_MOTORS)


def doubts_of_a_condition(part: Part, condition: str, answer: Answer) -> Iterator[Finding]:
    fits, _, winner, failures = part.choice
    if winner.has_runs and answer.motion is not Motion.DIRECTED:
        yield Finding(Kind.UNPROVEN)
    if fits.trials[winner, condition].drifts:
        yield Finding(Kind.DRIFT)
    yield from (finding for finding in failures if finding.condition == condition)
    yield from fits.space.data.doubts_of(condition)


def doubts_of_rivals(
    rivals: Iterable[tuple[str, float]], lower: float, upper: float
) -> Iterator[Finding]:
    """`rivals` has what each is called and its value, which is NaN if it has none."""
    for called, value in rivals:
        rival = f"the rival {called}" if called else "a rival with other terms"
        if np.isnan(value):
            yield Finding(Kind.RIVAL_LACKS_IT, facts={"rival": rival})
        elif not lower <= value <= upper:
            yield Finding(Kind.RIVAL_DIFFERS, facts={"rival": rival, "figure": rounded(value)})


def doubts_of_checks(shifts: Iterable[Shift], median: float) -> Iterator[Finding]:
    """Of the one that would move the number most, since checks of one misfit fail together."""
    largest = max(shifts, key=lambda shift: shift.part, default=None)
    if largest is not None and largest.part >= _FAIR_PART:
        change = (largest.value - median) / abs(median)
        yield Finding(Kind.FAILED_CHECK, change, facts={"check": largest.check.lower()})


def _width_of(interval: Interval) -> int:
    """0 if it is narrow, 1 if wide, and 2 if very wide."""
    _, lower, upper = interval
    return 2 if upper > _VERY_WIDE * lower > 0 else int(upper > _WIDE * lower)


def doubts_of_width(
    interval: Interval, by_tracks: Interval | None = None, replicates: int = 0, most: int = 2
) -> Iterator[Finding]:
    """`by_tracks` is what it would be, but for the scatter between so many replicates. `most` caps the width."""
    if not (width := min(_width_of(interval), most)):
        return
    if replicates and by_tracks and _width_of(by_tracks) < width:
        yield Finding((Kind.FEW_REPLICATES, Kind.TOO_FEW_REPLICATES)[width - 1], replicates)
    else:
        yield Finding((Kind.WIDE, Kind.UNCONSTRAINED)[width - 1])


def doubts_of_a_measure(
    name: str, interval: Interval, total: Tally, rivals: Iterable[tuple[str, float]],
    by_tracks: Interval | None = None, replicates: int = 0,
) -> Iterator[Finding]:  # fmt: skip
    """No parameter, check or sampler bears on such a number."""
    if np.isnan(interval.median):
        yield Finding(Kind.NO_TRIPS)
        return
    yield from doubts_of_rivals(rivals, interval.lower, interval.upper)
    if total.trips and not total.ended:
        yield Finding(Kind.NO_TRIP_ENDS)
    if total.ended < total.trips / 2:
        yield Finding(Kind.TRIPS_ARE_CUT, float(1 - total.ended / total.trips))
    if name not in OF_TRIPS and not interval.median:
        yield Finding(Kind.NONE_SEEN)
    else:  # however wide, a share or a rate bounds a rare thing from above
        yield from doubts_of_width(interval, by_tracks, replicates, 2 if name in OF_TRIPS else 1)


def _doubts_of_chains(draws: np.ndarray) -> Iterator[Finding]:
    found = diagnostics_of(draws[..., None])
    r_hat, effective = found["r_hat"][0], min(found["ess_bulk"][0], found["ess_tail"][0])
    if r_hat >= R_HAT_LIMIT:
        yield Finding(Kind.CHAINS_APART if r_hat > _R_HAT_APART else Kind.CHAINS_DISAGREE, r_hat)
    elif effective < LEAST_ESS:
        yield Finding(Kind.FEW_DRAWS, effective)


def _doubts_of_the_gaussian(
    plain: np.ndarray, wide: np.ndarray, fit: Fit, condition: str
) -> Iterator[Finding]:
    """What the widening has added to the interval makes up for as much of its shortfall."""
    log_weights = draws_of(fit).sample_stats[LOG_WEIGHT]
    is_apart = condition in log_weights["part"]
    weights = log_weights.sel(part=condition) if is_apart else log_weights.sum("part")
    before, after = (np.ptp(np.quantile(x, [0.025, 0.975])) for x in (plain, wide))
    if shortfall(plain, weights.to_numpy().ravel()) - 2 * (after / before - 1) > LARGEST_SHORTFALL:
        yield Finding(Kind.BAD_WEIGHTS)
    if len(plain) < LEAST_ESS:
        yield Finding(Kind.FEW_DRAWS, len(plain))


def doubts_of_draws(
    plain: np.ndarray, wide: np.ndarray, fit: Fit, condition: str,
    by_tracks: Interval | None = None, replicates: int = 0,
) -> Iterator[Finding]:  # fmt: skip
    """From a number's draws, before and after they were widened."""
    if np.ptp(wide) <= 1e-9 * abs(wide).max():
        yield Finding(Kind.FIXED)
        return
    if fit.settings["method"] == LAPLACE:
        yield from _doubts_of_the_gaussian(plain, wide, fit, condition)
    else:
        yield from _doubts_of_chains(wide.reshape(fit.settings["chains"], -1))
    middle = (interval := Interval.of(wide)).median
    yield from doubts_of_width(interval, by_tracks, replicates)
    if middle < _BRIEF_PAUSE * fit.tracks.dt:
        yield Finding(Kind.BRIEF_PAUSES)
    # Draws that press against a floor have a narrow interval, which says nothing of the noise.
    if SIGMA_FLOOR in fit.priors and middle < _NEAR * fit.priors[SIGMA_FLOOR].support()[0]:
        yield Finding(Kind.AT_THE_FLOOR)
