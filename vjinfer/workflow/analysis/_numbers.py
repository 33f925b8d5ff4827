"""The reported numbers of an analysis, each with its interval and with how far it can be trusted."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...checks._findings import Finding, Kind, kinds_of, trust_left_by
from ...checks._kinds import FIRM, GRADES
from ...model._settings import conditions_of
from ...posterior._measures import Interval
from ...posterior._reported import SPEED, TIME_IN_RUNS, numbers_of
from ...posterior._sandwich import sandwich_of
from ...posterior._trips import Limits
from ...tracks._levels import Levels
from .._result import stored_scores
from ..search._candidates import Candidate
from ._answers import Answer
from ._doubts import (
    doubts_of_a_condition,
    doubts_of_a_part,
    doubts_of_checks,
    doubts_of_draws,
    doubts_of_rivals,
)
from ._final import Part, check_of
from ._intervals import Drawn, by_replicate, by_tracks, shifts_of, widened, widened_ratio
from ._measured import Measure, Measured
from ._replicates import Replicate, by_day, paired_ratio

_OF_REPLICATES = ["quantity", "condition", "replicate", "value", "error"]
_COLUMNS = ["condition", "median", "lower", "upper", "sd", "unit", "by_diffusion"]
_COLUMNS += ["ratio", "ratio_lower", "ratio_upper", "trust", "rivals_differ", "why"]


class Reason(NamedTuple):
    """Why a number is not firm."""

    trust: str
    in_general: str  # in words that hold for every number that has it
    why: str  # with this number's figures


class Numbers(NamedTuple):
    summary: pd.DataFrame = pd.DataFrame()
    reasons: Sequence[Sequence[Reason]] = ()  # for each of its rows
    trips: pd.DataFrame = pd.DataFrame()
    limits: Limits | None = None  # of the measured rows
    curves: pd.DataFrame = pd.DataFrame()  # the share of time above each of many speeds
    replicates: pd.DataFrame = pd.DataFrame()  # what each would give alone
    levels: Levels | None = None  # of the conditions, if they are those of one quantity
    is_paired: bool = False


class Estimate(NamedTuple):
    """Of one number in one condition."""

    name: str
    condition: str  # none, if all have this number
    plain: Drawn
    draws: np.ndarray  # widened
    unit: str
    doubts: list[Finding]
    replicates: dict[str, Replicate]


def _quick_values(part: Part, name: str, conditions: Sequence[str]) -> list[float]:
    """The winner's, and each rival's or NaN. The winner's only moving state answers to all of a rival's together."""
    fits, moving = part.choice.fits, part.fit._draws.state_names[part.fit._draws.runs]

    def value(candidate: Candidate, name: str) -> float:
        return float(
            np.mean([fits.trials[candidate, x].numbers.get(name, np.nan) for x in conditions])
        )

    in_rivals = TIME_IN_RUNS if [name] == [f"time_in[{state}]" for state in moving] else name
    return [value(part.choice.winner, name), *(value(rival, in_rivals) for rival in part.rivals)]


def _labels(part: Part, count: int) -> list[str]:
    """Of a number with so many columns."""
    if count > 1:
        return conditions_of(part.fit.tracks)
    fits, group, *_ = part.choice
    return ["" if len(group) == len(fits.conditions) else " and ".join(group)]


def _judged(
    part: Part, name: str, label: str, unit: str, plain: Drawn, shared: list[Finding]
) -> Estimate:
    fit, is_share, space = part.fit, not unit, part.choice.fits.space
    wide = widened(plain, is_share)
    alone = Interval.of(widened(plain._replace(models=plain.models[:1]), is_share))
    called = (space.called(rival, part.choice.winner) for rival in part.rivals)
    replicates = {}
    if not fit.settings["per_replicate"]:  # whose factors would take up what tells them apart
        replicates = by_replicate(plain, label if fit.settings["differ"] else "", is_share)
    narrower = Interval.of(widened(by_tracks(plain), is_share)) if replicates else None
    doubts = [
        *doubts_of_rivals(zip(called, plain.models[1:], strict=True), alone.lower, alone.upper),
        *shared,
        *doubts_of_checks(shifts_of(plain.draws, wide, is_share, check_of(fit)), alone.median),
        *doubts_of_draws(plain.draws, wide, fit, label, narrower, len(replicates)),
    ]
    return Estimate(
        name, label, plain, wide, unit, [x for x in doubts if x.touches(name)], replicates
    )


def estimates_of(part: Part, answers: Mapping[str, Answer]) -> list[Estimate]:
    """The numbers that follow from a model's parameters."""
    of_all, group, found = list(doubts_of_a_part(part)), part.choice.group, []
    sandwich = sandwich_of(part.fit._draws, stored_scores(part.fit))
    for name, (draws, unit) in numbers_of(part.fit._draws).items():
        # Sigma is that of a single frame, where each point is the mean of several.
        scale = part.choice.fits.space.data.frames_in_a_point**0.5 if name == "sigma" else 1.0
        for label, column in zip(_labels(part, draws.shape[1]), draws.T, strict=True):
            conditions = [label] if label in group else group
            shared = [x for k in conditions for x in doubts_of_a_condition(part, k, answers[k])]
            plain = Drawn(
                scale * column, sandwich, [scale * x for x in _quick_values(part, name, conditions)]
            )
            found.append(_judged(part, name, label, unit, plain, shared + of_all))
    return found


def with_refitted_replicates(part: Part, estimates: Iterable[Estimate]) -> Iterator[Estimate]:
    """Where ratios or curves will rest on them. To first order, a replicate is off by a part of its departure."""
    fits, group, winner, _ = part.choice
    factors = {name: fits.of_replicates(winner, name) for name in group}
    for estimate in estimates:
        alone, median = dict(estimate.replicates), float(np.median(estimate.draws))
        for name, numbers in factors.get(estimate.condition, {}).items():
            if name in alone and estimate.name in numbers:
                alone[name] = alone[name]._replace(value=median * numbers[estimate.name])
        yield estimate._replace(replicates=alone)


def need_nuts(estimates: Iterable[Estimate]) -> bool:
    """Whether some number would be firm, but that the Gaussian is poor for it."""
    return any(kinds_of(estimate.doubts) == {Kind.BAD_WEIGHTS} for estimate in estimates)


def _figures(number: Estimate | Measure) -> dict[str, Any]:
    if isinstance(number, Estimate):
        return Interval.of(number.draws)._asdict() | {"sd": number.draws.std()}
    return number.interval._asdict() | {
        "sd": number.interval.sd,
        "by_diffusion": number.by_diffusion,
    }


def _ratio(number: Estimate | Measure, first: Estimate | Measure, is_paired: bool) -> Interval:
    days = (by_day(x.replicates, x.condition) for x in (number, first))
    if is_paired and (within := paired_ratio(*days)):
        return within
    if isinstance(number, Estimate) and isinstance(first, Estimate):
        return Interval.of(widened_ratio(number.plain, first.plain))
    assert isinstance(number, Measure) and isinstance(first, Measure)
    return number.interval.over(first.interval)


def _reasons(number: Estimate | Measure, first: Estimate | Measure) -> list[Reason]:
    """A ratio is no surer than the number of the first condition is."""
    kinds = {x.why: x.kind.value for x in number.doubts}
    reasons = [Reason(row.trust, row.reason or why, why) for why, row in kinds.items()]
    trust, of_first = trust_left_by(number.doubts), trust_left_by(first.doubts)
    if GRADES.index(of_first) > GRADES.index(trust):
        why = f"its ratio is {of_first}, as the number of {first.condition} is"
        reasons.append(
            Reason(FIRM, f"its ratio is {of_first}, as the first condition's number is", why)
        )
    return reasons


def _row(number: Estimate | Measure, first: Estimate | Measure, is_paired: bool) -> dict[str, Any]:
    """`first` is that of the first condition that has this number."""
    row = {"quantity": number.name, "condition": number.condition, "unit": number.unit}
    ratio = {}
    if number is not first:
        ends = _ratio(number, first, is_paired)
        ratio = dict(zip(("ratio", "ratio_lower", "ratio_upper"), ends, strict=True))
    judgement = {
        "trust": trust_left_by(number.doubts),
        "rivals_differ": bool(kinds_of(number.doubts) & {Kind.RIVAL_DIFFERS, Kind.RIVAL_LACKS_IT}),
        "why": "; ".join(x.why for x in _reasons(number, first)),
    }
    return row | _figures(number) | ratio | judgement


def _table(rows: list[dict[str, Any]], columns: list[str] | None = None) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=columns)
    return table.drop(columns="condition") if rows and not table["condition"].any() else table


def _summary(
    conditions: Sequence[str], numbers: list[Estimate | Measure], is_paired: bool
) -> tuple[pd.DataFrame, list[list[Reason]]]:
    by_name: dict[str, list[Estimate | Measure]] = {}
    for number in numbers:
        by_name.setdefault(number.name, []).append(number)
    places = {name: k for k, name in enumerate(conditions)}
    rows, reasons = [], []
    for each in by_name.values():
        each.sort(key=lambda number: places.get(number.condition, len(places)))
        first = next((x for x in each if not np.isnan(_figures(x)["median"])), each[0])
        rows += [_row(number, first, is_paired) for number in each]
        reasons += [_reasons(number, first) for number in each]
    table = _table(rows).set_index("quantity")
    return table[[name for name in _COLUMNS if name in table]], reasons


def numbers(
    conditions: Sequence[str], estimates: Sequence[Estimate | Measure], measured: Measured,
    levels: Levels | None = None, is_paired: bool = False,
) -> Numbers:  # fmt: skip
    """The speeds of runs, then what was measured on the path, and then the other numbers."""
    speeds = sum(x.name.startswith(SPEED) for x in estimates)
    estimates = sorted(estimates, key=lambda estimate: not estimate.name.startswith(SPEED))
    each = [*estimates[:speeds], *measured.numbers, *estimates[speeds:]]
    if not each:
        return Numbers(limits=measured.limits)
    replicates = [
        {"quantity": x.name, "condition": x.condition, "replicate": name} | alone._asdict()
        for x in each
        for name, alone in x.replicates.items()
    ]
    tables = _table(list(measured.curves)), _table(replicates, _OF_REPLICATES)
    summary, reasons = _summary(conditions, each, is_paired)
    return Numbers(summary, reasons, measured.trips, measured.limits, *tables, levels, is_paired)
