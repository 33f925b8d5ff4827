"""The reported numbers of an analysis, each with its interval and with how far it can be trusted."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...model._settings import conditions_of
from ...posterior._reported import SPEED, TIME_IN_RUNS, Number, numbers_of
from ...posterior._sandwich import Sandwich, sandwich_of
from ...posterior._time_above import TIME_ABOVE, shares_above, times_above
from ...tracks._tracks import arrays_of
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
from ._outcome import Level
from ._rungs import TWO_STAGES, Rung
from ._speed_limits import clear_speed, curve_speeds

_ANOTHER_MODE = 6.0  # sd between the quick fit's speed and the final fit's

_OF_REPLICATES = ["quantity", "condition", "replicate", "value"]

Curves = dict[str, dict[float, Drawn]]  # the share of time above each speed, by condition


class Numbers(NamedTuple):
    summary: pd.DataFrame = pd.DataFrame()
    faster_than: float | None = None  # the speed of the row `time_above`
    curves: pd.DataFrame = pd.DataFrame()  # that share at many speeds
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
        called = f"with {TWO_STAGES.words}" * (TWO_STAGES in rival.terms)
        if rival.network != part.rung.network:
            called = level.bench.space.name(rival.network)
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


def _quick_shares(level: Level, part: Part, label: str, speeds: np.ndarray) -> np.ndarray:
    """Shape (model, speed): the shares of time above them, by the winner's quick fit and each rival's."""
    if not part.rivals:
        return np.ones((1, len(speeds)))
    bench, conditions = level.bench, [label] if label in part.group else part.group
    times = [
        [times_above(bench.likelihood(x, c), bench.trials[x, c].values, speeds) for c in conditions]
        for x in (part.rung, *part.rivals)
    ]
    total = sum(arrays_of(bench.units[x]).intervals.sum() for x in conditions)
    return np.array([np.vstack(each).sum(axis=0) for each in times]) / total


def _speed_curves(
    level: Level, part: Part, found: Mapping[str, Number], sandwich: Sandwich, named: float
) -> Curves:
    speeds = curve_speeds(part.fit._draws, named)
    each, curves = shares_above(part.fit._draws, speeds, found), {}
    for label, (draws, direct) in zip(_labels(level, part, len(each)), each, strict=True):
        models = _quick_shares(level, part, label, speeds)
        curves[label] = {
            speed: Drawn(draws[:, k], sandwich, models[:, k].tolist(), direct[:, k])
            for k, speed in enumerate(speeds.tolist())
        }
    return curves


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


def _estimates(
    level: Level, part: Part, faster_than: float | None
) -> tuple[list[_Estimate], Curves]:
    shared, found = list(shared_doubts(level, part)), numbers_of(part.fit._draws)
    sandwich, curves, estimates = sandwich_of(part.fit._draws, stored_scores(part.fit)), {}, []
    apart = list(_other_modes(level, part, found[SPEED].draws)) if SPEED in found else []
    shared += apart
    for name, (draws, unit) in found.items():
        for label, own in zip(_labels(level, part, draws.shape[1]), draws.T, strict=True):
            conditions = [label] if label in part.group else list(part.group)
            plain = Drawn(own, sandwich, _quick_values(level, part, name, conditions))
            plain = _across_modes(plain) if apart else plain
            estimates.append(_judged(level, part, name, label, unit, plain, shared))
    if SPEED in found and faster_than:
        curves = _speed_curves(level, part, found, sandwich, faster_than)
        for curve in curves.values() if apart else ():
            curve.update({speed: _across_modes(share) for speed, share in curve.items()})
        after_speeds = sum(x.name.startswith(SPEED) for x in estimates)
        estimates[after_speeds:after_speeds] = [
            _judged(level, part, TIME_ABOVE, label, "", curve[faster_than], shared)
            for label, curve in curves.items()
        ]
    return estimates, curves


def _of_ratio(trust: str, first: Mapping[str, Any]) -> list[str]:
    """A ratio is no surer than the number of the first condition."""
    if GRADES.index(first["trust"]) <= GRADES.index(trust):
        return []
    return [f"its ratio is {first['trust']}, as the number of {first['condition']} is"]


def _ends(draws: np.ndarray) -> dict[str, Any]:
    return dict(zip(("median", "lower", "upper"), np.quantile(draws, MEDIAN_AND_ENDS), strict=True))


def _row(own: _Estimate, first: _Estimate) -> dict[str, Any]:
    """`first` is that of the first condition that has this number."""
    row: dict[str, Any] = {"quantity": own.name, "condition": own.condition}
    row |= _ends(own.draws) | {"sd": own.draws.std(), "unit": own.unit}
    trust, words = trust_left_by(own.doubts), [doubt.words for doubt in own.doubts]
    if own is not first:
        ends = np.quantile(widened_ratio(own.plain, first.plain), MEDIAN_AND_ENDS)
        row |= zip(("ratio", "ratio_lower", "ratio_upper"), ends, strict=True)
        words += _of_ratio(trust, _row(first, first))
    differ = any(x.reason in (Reason.RIVAL_DIFFERS, Reason.RIVAL_LACKS_IT) for x in own.doubts)
    return row | {"trust": trust, "rivals_differ": differ, "why": "; ".join(words)}


def _table(rows: list[dict[str, Any]], columns: list[str] | None = None) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=columns)
    return table.drop(columns="condition") if rows and not table["condition"].any() else table


def _summary(level: Level, estimates: list[_Estimate]) -> pd.DataFrame:
    by_name: dict[str, list[_Estimate]] = {}
    for estimate in estimates:
        by_name.setdefault(estimate.name, []).append(estimate)
    places = {name: k for k, name in enumerate(conditions_of(level.bench.space.data.tracks))}
    for each in by_name.values():
        each.sort(key=lambda estimate: places.get(estimate.condition, len(places)))
    rows = [_row(estimate, each[0]) for each in by_name.values() for estimate in each]
    table, last = _table(rows).set_index("quantity"), ["trust", "rivals_differ", "why"]
    return table[[*table.columns.drop(last), *last]]


def numbers(level: Level, parts: list[Part]) -> Numbers:
    faster_than = None
    if parts[0].rung.has_runs:
        faster_than = level.bench.space.request.faster_than or clear_speed(parts[0].fit._draws)
    each = [_estimates(level, part, faster_than) for part in parts]
    estimates = [estimate for own, _ in each for estimate in own]
    curves = [
        {"condition": label, "faster_than": speed} | _ends(widened(share, is_share=True))
        for label, curve in each[0][1].items()
        for speed, share in curve.items()
    ]
    replicates = [
        {"quantity": x.name, "condition": x.condition, "replicate": name, "value": value}
        for x in estimates
        for name, value in x.replicates.items()
    ]
    return Numbers(
        _summary(level, estimates), faster_than, _table(curves), _table(replicates, _OF_REPLICATES)
    )
