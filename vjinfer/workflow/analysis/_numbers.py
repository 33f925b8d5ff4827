"""The reported numbers of an analysis, each with its interval and with how far it can be trusted."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...model._settings import conditions_of
from ...posterior._reported import SPEED, TIME_IN_RUNS, numbers_of
from ...posterior._sandwich import sandwich_of
from .._result import stored_scores
from ._doubts import (
    GRADES,
    MEDIAN_AND_ENDS,
    Doubt,
    Reason,
    doubts_about_ends,
    own_doubts,
    shared_doubts,
    trust_left_by,
)
from ._final import Part
from ._intervals import Drawn, widened, widened_ratio
from ._outcome import Level
from ._rungs import Rung

_ANOTHER_MODE = 6.0  # sd between the quick fit's speed and the final fit's


class _Estimate(NamedTuple):
    """Of one number in one condition."""

    name: str
    condition: str  # none, if all have this number
    plain: Drawn
    draws: np.ndarray  # widened
    unit: str
    doubts: list[Doubt]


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
    for rival, value in zip(part.rivals, number.models[1:], strict=True):
        is_other = rival.network != part.rung.network
        called = level.bench.space.name(rival.network) if is_other else ""
        if value is None:
            yield Doubt(Reason.RIVAL_LACKS_IT, rival=called)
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


def _estimates(level: Level, part: Part) -> Iterator[_Estimate]:
    fit, request = part.fit, level.bench.space.request
    shared, found = list(shared_doubts(level, part)), numbers_of(fit._draws)
    if SPEED in found:
        shared += _other_modes(level, part, found[SPEED].draws)
    sandwich = sandwich_of(fit._draws, stored_scores(fit))
    has_all = len(part.group) == len(level.bench.conditions)
    for name, (draws, unit) in found.items():
        labels = ["" if has_all else " and ".join(part.group)]
        if draws.shape[1] > 1:
            labels = conditions_of(fit.tracks)
        for label, own in zip(labels, draws.T, strict=True):
            conditions = [label] if label in part.group else list(part.group)
            plain = Drawn(own, sandwich, _quick_values(level, part, name, conditions))
            wide = widened(plain, is_share=not unit)
            doubts = [
                *_disagreements(level, part, plain, is_share=not unit),
                *dict.fromkeys(shared),
                *doubts_about_ends(name, fit, request.knows_bleaching),
                *own_doubts(name, wide.reshape(fit.settings["chains"], -1), fit.tracks.dt),
            ]
            yield _Estimate(name, label, plain, wide, unit, doubts)


def _of_ratio(trust: str, first: Mapping[str, Any]) -> list[str]:
    """A ratio is no surer than the number of the first condition."""
    if GRADES.index(first["trust"]) <= GRADES.index(trust):
        return []
    return [f"its ratio is {first['trust']}, as the number of {first['condition']} is"]


def _row(own: _Estimate, first: _Estimate) -> dict[str, Any]:
    """`first` is that of the first condition that has this number."""
    row: dict[str, Any] = {"quantity": own.name, "condition": own.condition}
    row |= zip(("median", "lower", "upper"), np.quantile(own.draws, MEDIAN_AND_ENDS), strict=True)
    row |= {"sd": own.draws.std(), "unit": own.unit}
    trust, words = trust_left_by(own.doubts), [doubt.words for doubt in own.doubts]
    if own is not first:
        ends = np.quantile(widened_ratio(own.plain, first.plain), MEDIAN_AND_ENDS)
        row |= zip(("ratio", "ratio_lower", "ratio_upper"), ends, strict=True)
        words += _of_ratio(trust, _row(first, first))
    differ = any(x.reason in (Reason.RIVAL_DIFFERS, Reason.RIVAL_LACKS_IT) for x in own.doubts)
    return row | {"trust": trust, "rivals_differ": differ, "why": "; ".join(words)}


def numbers(level: Level, parts: list[Part]) -> pd.DataFrame:
    by_name: dict[str, list[_Estimate]] = {}
    for estimate in (x for part in parts for x in _estimates(level, part)):
        by_name.setdefault(estimate.name, []).append(estimate)
    places = {name: k for k, name in enumerate(conditions_of(level.bench.space.data.tracks))}
    for each in by_name.values():
        each.sort(key=lambda estimate: places.get(estimate.condition, len(places)))
    rows = [_row(estimate, each[0]) for each in by_name.values() for estimate in each]
    table = pd.DataFrame(rows).set_index("quantity")
    last = ["trust", "rivals_differ", "why"]
    table = table[[*table.columns.drop(last), *last]]
    return table if table["condition"].any() else table.drop(columns="condition")
