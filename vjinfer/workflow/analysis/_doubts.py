"""The reasons to doubt a reported number, and the trust that each leaves."""

from collections.abc import Iterable, Iterator
from enum import Enum
from typing import NamedTuple

import numpy as np

from ..._thresholds import LEAST_ESS, R_HAT_LIMIT
from ...checks._check_words import rounded
from ...checks._findings import Finding, Kind, kinds_of
from ...checks._posterior_check import runs_across, time_scale_failures
from ...posterior._measures import OF_TRIPS, TRIP_DURATION, TRIP_LENGTH, TRIPS_PER_TIME, Interval
from ...posterior._reported import ATTACHMENT_TIME, PAUSE_DURATION, PROCESSIVITY
from ...posterior._summary import diagnostics_of
from ...posterior._trips import Tally
from .._result import Fit
from ._final import Part
from ._intervals import Pull
from ._outcome import Level, Motion
from ._touched import warnings_about
from ._trials import is_at_the_floor

FIRM, ROUGH, UNRELIABLE = GRADES = "firm", "rough", "unreliable"
MEDIAN_AND_ENDS = [0.5, 0.025, 0.975]
# An interval's upper end over its lower: past the first it gives one digit, and past the second none.
_WIDE, _VERY_WIDE = 2.0, 10.0
_R_HAT_APART = 1.1  # chains that differ so much have not found the same posterior
_FAIR_PART = 0.25  # of an interval's width, or one sd; a bias of so much leaves it 83% of coverage
_BRIEF_PAUSE = 2  # frames; most of such pauses show in no single step
_FEW_DIVERGENCES = 0.01  # of the draws; so few cannot shift the 2.5% in a tail by much


class Reason(Enum):
    """Each value is the trust that is left, and the words, which take the doubt's fields."""

    FALSE_RUNS = UNRELIABLE, "the runs may not be real"
    ACROSS = UNRELIABLE, "such runs also show across the tracks"
    ANOTHER_MODE = UNRELIABLE, "quite different values fit almost as well"
    CHAINS_APART = UNRELIABLE, "the sampler's chains disagree (R-hat {size:.2f})"
    UNCONSTRAINED = UNRELIABLE, "the data hardly constrain it"
    CHAINS_DISAGREE = ROUGH, "the sampler's chains differ a little (R-hat {size:.2f})"
    BAD_WEIGHTS = ROUGH, "the quick approximation to the posterior is poor (Pareto k {size:.2f})"
    FEW_DRAWS = ROUGH, "only {size:.0f} effective draws"
    DIVERGENCES = ROUGH, "{size:.0%} of the draws diverged"
    WIDE = ROUGH, "its interval is wide"
    FIXED = ROUGH, "fixed, and not inferred"
    AT_THE_FLOOR = ROUGH, "it lies at its floor, which the data did not set"
    BRIEF_PAUSES = ROUGH, f"pauses last under {_BRIEF_PAUSE} frames"
    UNKNOWN_BLEACHING = ROUGH, "a lower limit, as no rate of bleaching was given"
    UNSEEN_MOTORS = ROUGH, "most motors leave before the cut-off, unseen"
    DRIFT = ROUGH, "the runs are only a drift"
    SMOOTHED = ROUGH, "the positions were smoothed or drawn"
    FAILED_CHECK = ROUGH, "matching the data's {about} would move it by {size:+.1%}"
    WARNING = ROUGH, "{about}"
    NO_TRIPS = UNRELIABLE, "there are no trips to measure"
    NO_TRIP_ENDS = UNRELIABLE, "a lower limit, as no trip ends within its track"
    TRIPS_ARE_CUT = ROUGH, "the tracks' ends cut {size:.0%} of the trips short"
    NONE_SEEN = ROUGH, "none was seen, so it has only an upper bound"
    WITHIN_THE_NOISE = ROUGH, "the noise hides movements as small as the threshold"
    RIVAL_LACKS_IT = ROUGH, "{rival} has none"
    RIVAL_DIFFERS = ROUGH, "{rival} gives {figure}"


class Doubt(NamedTuple):
    reason: Reason
    size: float = 0.0
    about: str = ""  # a check, a warning, or what sets a rival apart

    @property
    def trust(self) -> str:
        return self.reason.value[0]

    @property
    def words(self) -> str:
        rival = f"the rival {self.about}" if self.about else "a rival with other terms"
        text: str = self.reason.value[1]
        return text.format(size=self.size, figure=rounded(self.size), rival=rival, about=self.about)


def trust_left_by(doubts: Iterable[Doubt]) -> str:
    return max((doubt.trust for doubt in doubts), key=GRADES.index, default=FIRM)


def failures_of(level: Level, part: Part) -> list[Finding]:
    """In the check on the time scale, by the quick fits or by the final one."""
    return level.bench.failures_of(part.rung, part.group) + time_scale_failures(part.fit.check())


def lacks_runs(level: Level, part: Part) -> bool:
    """Whether a network of runs was fitted, and yet is no better than diffusion."""
    loses = set(part.group) <= set(level.those(Motion.NONE))
    return loses or Kind.NO_RUNS in kinds_of(failures_of(level, part))


def drifts(level: Level, part: Part) -> bool:
    return all(level.bench.trials[part.rung, name].drifts for name in part.group)


def doubts_of_findings(findings: list[Finding]) -> Iterator[Doubt]:
    """Those about convergence are left to each number's own draws."""
    for finding in findings:
        if finding.kind is Kind.DIVERGENCES and finding.size > _FEW_DIVERGENCES:
            yield Doubt(Reason.DIVERGENCES, finding.size)
        elif finding.kind is Kind.BAD_WEIGHTS:
            yield Doubt(Reason.BAD_WEIGHTS, finding.size)
        elif finding.kind is Kind.ANOTHER_MODE:
            yield Doubt(Reason.ANOTHER_MODE, finding.size)


def doubts_of_warnings(name: str, findings: list[Finding]) -> Iterator[Doubt]:
    return (Doubt(Reason.WARNING, about=words) for words in warnings_about(name, findings))


def shared_doubts(level: Level, part: Part) -> Iterator[Doubt]:
    """Those that touch every number."""
    fit = part.fit
    if part.rung.has_runs and (failures_of(level, part) or lacks_runs(level, part)):
        yield Doubt(Reason.FALSE_RUNS)
        return
    if drifts(level, part):
        yield Doubt(Reason.DRIFT)
    if level.bench.space.data.smoothed:
        yield Doubt(Reason.SMOOTHED)
    if runs_across(fit.check()):
        yield Doubt(Reason.ACROSS)
    yield from doubts_of_findings(fit._findings)


def doubts_of_checks(pulls: Iterable[Pull], median: float) -> Iterator[Doubt]:
    """Of the one that pulls hardest, since checks of one misfit fail together."""
    hardest = max(pulls, key=lambda pull: pull.part, default=None)
    if hardest is not None and hardest.part >= _FAIR_PART:
        change = (hardest.value - median) / abs(median)
        yield Doubt(Reason.FAILED_CHECK, change, hardest.check.lower())


def doubts_about_ends(name: str, fit: Fit, knows_bleaching: bool) -> Iterator[Doubt]:
    if name not in (PROCESSIVITY, ATTACHMENT_TIME):
        return
    if not knows_bleaching:
        yield Doubt(Reason.UNKNOWN_BLEACHING)
    attached = fit._draws.median()[ATTACHMENT_TIME].min()
    if attached < np.min(fit._draws.steps.shortest * fit._draws.steps.frames):
        yield Doubt(Reason.UNSEEN_MOTORS, attached)


def doubts_about_noise(name: str, draws: np.ndarray, fit: Fit) -> Iterator[Doubt]:
    """Draws that press against a floor have a narrow interval, which says nothing of the noise."""
    if name == "sigma" and is_at_the_floor(np.median(draws), fit._draws.median()):
        yield Doubt(Reason.AT_THE_FLOOR)


def _doubts_of_width(lower: float, upper: float) -> Iterator[Doubt]:
    if upper > _VERY_WIDE * lower > 0:
        yield Doubt(Reason.UNCONSTRAINED, upper / lower)
    elif upper > _WIDE * lower:
        yield Doubt(Reason.WIDE)


def doubts_of_a_measure(
    name: str, interval: Interval, total: Tally, rivals: Iterable[tuple[str, float]]
) -> Iterator[Doubt]:
    """`rivals` has what each is called, and its value. No parameter, check or sampler bears on such a number."""
    if np.isnan(interval.median):
        yield Doubt(Reason.NO_TRIPS)
        return
    for called, value in rivals:
        if np.isnan(value):
            yield Doubt(Reason.RIVAL_LACKS_IT, about=called)
        elif not interval.lower <= value <= interval.upper:
            yield Doubt(Reason.RIVAL_DIFFERS, value, called)
    if name in (TRIP_LENGTH, TRIP_DURATION) and not total.ended:
        yield Doubt(Reason.NO_TRIP_ENDS)
    elif name in (TRIP_LENGTH, TRIP_DURATION, TRIPS_PER_TIME) and total.ended < total.trips / 2:
        yield Doubt(Reason.TRIPS_ARE_CUT, float(1 - total.ended / total.trips))
    if name in OF_TRIPS:
        yield from _doubts_of_width(interval.lower, interval.upper)
    elif not interval.median:
        yield Doubt(Reason.NONE_SEEN)
    elif interval.upper > _WIDE * interval.lower:  # however wide, it bounds a rare thing from above
        yield Doubt(Reason.WIDE)


def own_doubts(name: str, draws: np.ndarray, dt: float) -> Iterator[Doubt]:
    """`draws` has the axes (chain, draw)."""
    if np.ptp(draws) <= 1e-9 * abs(draws).max():
        yield Doubt(Reason.FIXED)
        return
    (middle, lower, upper), found = (
        np.quantile(draws, MEDIAN_AND_ENDS),
        diagnostics_of(draws[..., None]),
    )
    r_hat, effective = found["r_hat"][0], min(found["ess_bulk"][0], found["ess_tail"][0])
    if r_hat > _R_HAT_APART:
        yield Doubt(Reason.CHAINS_APART, r_hat)
    elif r_hat >= R_HAT_LIMIT:
        yield Doubt(Reason.CHAINS_DISAGREE, r_hat)
    elif effective < LEAST_ESS:
        yield Doubt(Reason.FEW_DRAWS, effective)
    yield from _doubts_of_width(lower, upper)
    if name == PAUSE_DURATION and middle < _BRIEF_PAUSE * dt:
        yield Doubt(Reason.BRIEF_PAUSES, middle / dt)
