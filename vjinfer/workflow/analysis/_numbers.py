"""The reported numbers of an analysis, each with its interval and with how far it can be trusted."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...model._settings import conditions_of
from ...posterior._measures import Interval
from ...posterior._reported import SPEED, TIME_IN_RUNS, numbers_of
from ...posterior._sandwich import sandwich_of
from ...posterior._trips import Limits
from .._result import stored_scores
from ._doubts import (
    GRADES,
    MEDIAN_AND_ENDS,
    Doubt,
    Reason,
    doubts_about_ends,
    doubts_about_noise,
    doubts_of_checks,
    doubts_of_warnings,
    own_doubts,
    shared_doubts,
    trust_left_by,
)
from ._final import Part
from ._intervals import Drawn, by_replicate, pulled, widened, widened_ratio
from ._measured import Measure, Measured
from ._outcome import Level
from ._rungs import Rung

_ANOTHER_MODE = 6.0  # sd between the quick fit's speed and the final fit's

_OF_REPLICATES = ["quantity", "condition", "replicate", "value"]
_COLUMNS = ["condition", "median", "lower", "upper", "sd", "unit", "by_diffusion"]
_COLUMNS += ["ratio", "ratio_lower", "ratio_upper", "trust", "rivals_differ", "why"]
_SD_IN_AN_INTERVAL = 3.92


class Numbers(NamedTuple):
    summary: pd.DataFrame = pd.DataFrame()
    limits: Limits | None = None  # of the measured rows
    curves: pd.DataFrame = pd.DataFrame()  # the share of time above each of many speeds
    replicates: pd.DataFrame = pd.DataFrame()  # what each would give alone


class _Estimate(NamedTuple):
    """Of one number in one condition."""

    name: str
    condition: str  # none, if all have this number
    plain: Drawn
    draws: np.ndarray  # widened
    unit: str
    doubts: list[Doubt]
    replicates: dict[str, float]


def _quick_value(level: Level, rung: Rung, name: str, conditions: list[str]) -> float | None:
    each = [level.bench.trials[rung, condition].numbers for condition in conditions]
    return float(np.mean([x[name] for x in each])) if name in each[0] else None


def _quick_values(level: Level, part: Part, name: str, conditions: list[str]) -> list[float | None]:
    """The winner's, and each rival's. The winner's only moving state answers to all of a rival's together."""
    moving = part.fit._draws.state_names[part.fit._draws.runs]
    in_rivals = TIME_IN_RUNS if [name] == [f"time_in[{state}]" for state in moving] else name
    rivals = (_quick_value(level, rival, in_rivals, conditions) for rival in part.rivals)
    return [_quick_value(level, part.rung, name, conditions), *rivals]


def _disagreements(level: Level, part: Part, number: Drawn, is_share: bool) -> Iterator[Doubt]:
    """With the interval that the number would have, were there no rivals."""
    alone = widened(number._replace(models=number.models[:1]), is_share)
    _, lower, upper = np.quantile(alone, MEDIAN_AND_ENDS)
    for rival, value in zip(part.rivals, number.models[1:], strict=False):
        called = level.bench.space.called(rival, part.rung)
        if value is None:
            yield Doubt(Reason.RIVAL_LACKS_IT, about=called)
        elif not lower <= value <= upper:
            yield Doubt(Reason.RIVAL_DIFFERS, value, called)


def _other_modes(level: Level, part: Part, speeds: np.ndarray) -> Iterator[Doubt]:
    """The final fit searches afresh, so that its seed repeats it. It should end where the quick fits did."""
    if len(part.group) == 1 or "velocity" in part.fit.settings["differ"]:
        quick = np.array([level.bench.trials[part.rung, x].numbers[SPEED] for x in part.group])
        distance = np.max(
            abs(quick - np.median(speeds, axis=0)) / speeds.std(axis=0).clip(1e-3 * quick)
        )
        if distance > _ANOTHER_MODE:
            yield Doubt(Reason.ANOTHER_MODE, distance)


def _across_modes(number: Drawn) -> Drawn:
    """The quick fit no longer stands for the final one, and so becomes its last rival."""
    quick, *rivals = number.models
    return number._replace(models=[float(np.median(number.draws)), *rivals, quick])


def _labels(level: Level, part: Part, count: int) -> list[str]:
    """Of a number with so many columns."""
    if count > 1:
        return conditions_of(part.fit.tracks)
    return ["" if len(part.group) == len(level.bench.conditions) else " and ".join(part.group)]


def _judged(
    level: Level, part: Part, name: str, label: str, unit: str, plain: Drawn, shared: list[Doubt]
) -> _Estimate:
    fit, is_share = part.fit, not unit
    wide = widened(plain, is_share)
    doubts = [
        *_disagreements(level, part, plain, is_share),
        *shared,
        *doubts_of_checks(pulled(plain.draws, wide, is_share, fit.check()), float(np.median(wide))),
        *doubts_of_warnings(name, fit._findings),
        *doubts_about_ends(name, fit, level.bench.space.request.knows_bleaching),
        *doubts_about_noise(name, wide, fit),
        *own_doubts(name, wide.reshape(fit.settings["chains"], -1), fit.tracks.dt),
    ]
    replicates = {}
    if not fit.settings["per_replicate"]:  # whose factors would take up what tells them apart
        replicates = by_replicate(plain, label if fit.settings["differ"] else "", is_share)
    return _Estimate(name, label, plain, wide, unit, list(dict.fromkeys(doubts)), replicates)


def _estimates(level: Level, part: Part) -> Iterator[_Estimate]:
    shared, found = list(shared_doubts(level, part)), numbers_of(part.fit._draws)
    sandwich = sandwich_of(part.fit._draws, stored_scores(part.fit))
    apart = list(_other_modes(level, part, found[SPEED].draws)) if SPEED in found else []
    shared += apart
    for name, (draws, unit) in found.items():
        for label, own in zip(_labels(level, part, draws.shape[1]), draws.T, strict=True):
            conditions = [label] if label in part.group else list(part.group)
            plain = Drawn(own, sandwich, _quick_values(level, part, name, conditions))
            plain = _across_modes(plain) if apart else plain
            yield _judged(level, part, name, label, unit, plain, shared)


def _interval(draws: np.ndarray) -> Interval:
    return Interval(*np.quantile(draws, MEDIAN_AND_ENDS))


def _figures(own: _Estimate | Measure) -> dict[str, Any]:
    if isinstance(own, _Estimate):
        return _interval(own.draws)._asdict() | {"sd": own.draws.std()}
    sd = (own.interval.upper - own.interval.lower) / _SD_IN_AN_INTERVAL
    return own.interval._asdict() | {"sd": sd, "by_diffusion": own.by_diffusion}


def _ratio(own: _Estimate | Measure, first: _Estimate | Measure) -> Interval:
    if isinstance(own, _Estimate) and isinstance(first, _Estimate):
        return _interval(widened_ratio(own.plain, first.plain))
    assert isinstance(own, Measure) and isinstance(first, Measure)
    return own.interval.over(first.interval)


def _row(own: _Estimate | Measure, first: _Estimate | Measure) -> dict[str, Any]:
    """`first` is that of the first condition that has this number. A ratio is no surer than that is."""
    row = {"quantity": own.name, "condition": own.condition, "unit": own.unit} | _figures(own)
    trust, words = trust_left_by(own.doubts), [doubt.words for doubt in own.doubts]
    if own is not first:
        row |= zip(("ratio", "ratio_lower", "ratio_upper"), _ratio(own, first), strict=True)
        if GRADES.index(of_first := trust_left_by(first.doubts)) > GRADES.index(trust):
            words.append(f"its ratio is {of_first}, as the number of {first.condition} is")
    differ = any(x.reason in (Reason.RIVAL_DIFFERS, Reason.RIVAL_LACKS_IT) for x in own.doubts)
    return row | {"trust": trust, "rivals_differ": differ, "why": "; ".join(words)}


def _table(rows: list[dict[str, Any]], columns: list[str] | None = None) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=columns)
    return table.drop(columns="condition") if rows and not table["condition"].any() else table


def _summary(level: Level, numbers: list[_Estimate | Measure]) -> pd.DataFrame:
    by_name: dict[str, list[_Estimate | Measure]] = {}
    for number in numbers:
        by_name.setdefault(number.name, []).append(number)
    places = {name: k for k, name in enumerate(conditions_of(level.bench.space.data.tracks))}
    rows = []
    for each in by_name.values():
        each.sort(key=lambda number: places.get(number.condition, len(places)))
        first = next((x for x in each if not np.isnan(_figures(x)["median"])), each[0])
        rows += [_row(number, first) for number in each]
    table = _table(rows).set_index("quantity")
    return table[[name for name in _COLUMNS if name in table]]


def numbers(level: Level, parts: list[Part], measured: Measured) -> Numbers:
    """The speeds of runs, then what was measured, and then the models' other numbers."""
    estimates = [estimate for part in parts for estimate in _estimates(level, part)]
    speeds = sum(x.name.startswith(SPEED) for x in estimates)
    estimates.sort(key=lambda estimate: not estimate.name.startswith(SPEED))
    each: list[_Estimate | Measure] = [*estimates[:speeds], *measured.numbers, *estimates[speeds:]]
    if not each:
        return Numbers(limits=measured.limits)
    replicates = [
        {"quantity": x.name, "condition": x.condition, "replicate": name, "value": value}
        for x in each
        for name, value in x.replicates.items()
    ]
    curves = _table(list(measured.curves))
    return Numbers(
        _summary(level, each), measured.limits, curves, _table(replicates, _OF_REPLICATES)
    )
