"""An analysis's numbers as text: a small table of the main ones, a long one of all, and each reason once.

A letter after a number stands for a reason why it is not firm.
"""

import math
import string
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import pandas as pd

from ..._readable import beside
from ...checks._kinds import FIRM, UNRELIABLE
from ...network._presets import MOTOR
from ...posterior._measures import LANDING_RATE, MEASURES, TIME_ABOVE, TRIP_LENGTH, TRIP_SPEED
from ...posterior._reported import PAUSE_DURATION, PROCESSIVITY, SPEED
from ...posterior._trips import Limits
from ...tracks._tracks import Tracks
from ._numbers import Numbers, Reason
from ._titles import speed_unit, title_of

_MOST_MAIN = 4  # columns of numbers, of which several conditions' ratios take one
_OF_MOTORS = (SPEED, PROCESSIVITY, LANDING_RATE, "pauses_per_time", PAUSE_DURATION, TIME_ABOVE)
_OF_CARGO = (TIME_ABOVE, TRIP_LENGTH, TRIP_SPEED, SPEED)
_RATIO = ("ratio", "ratio_lower", "ratio_upper")


class Overview(NamedTuple):
    main: pd.DataFrame  # a row for each condition
    main_notes: list[str]  # its reasons, and what a trip is if it needs that
    full: list[dict[str, str]]  # a row for each of the summary's
    other_notes: list[str]


def _with_interval(median: float, lower: float, upper: float) -> str:
    if math.isnan(median):
        return ""
    like = median or upper
    return f"{beside(median, like)} ({beside(lower, like)}–{beside(upper, like)})"


def _value(row: dict[str, Any]) -> str:
    scale = 1 if row["unit"] else 100
    return _with_interval(*(scale * row[end] for end in ("median", "lower", "upper")))


def _ratio(row: dict[str, Any]) -> str:
    return _with_interval(*(row.get(end, math.nan) for end in _RATIO))


def _main_names(assay: str, summary: pd.DataFrame, conditions: int) -> list[str]:
    """Those that the assay's field reports. `time_above` is the one that every condition has."""
    known = list(summary.dropna(subset="median").index.unique())
    if SPEED not in known:
        wanted = [TIME_ABOVE, *[x for x in known if x.startswith("diffusion")][:2], "sigma"]
    else:
        wanted = list(_OF_MOTORS if assay == MOTOR else _OF_CARGO)
        if assay == MOTOR and len(summary.loc[[SPEED]]) < conditions:
            wanted.insert(2, TIME_ABOVE)
    return [name for name in dict.fromkeys(wanted) if name in known][
        : _MOST_MAIN - (conditions > 1)
    ]


def _is_of(label: str, condition: str) -> bool:
    """A number that conditions share has no label, or one that joins theirs."""
    return label in ("", condition) or condition in label.split(" and ")


class _Letters:
    """Given to reasons as they are first met. Where one has the same figures everywhere, it keeps them."""

    def __init__(self, reasons: Iterable[Reason]) -> None:
        self._cases: dict[str, set[Reason]] = {}
        for reason in reasons:
            self._cases.setdefault(reason.in_general, set()).add(reason)
        self._letters: dict[str, str] = {}
        self._told = 0

    def of(self, reasons: Sequence[Reason]) -> str:
        for reason in reasons:
            self._letters.setdefault(reason.in_general, string.ascii_letters[len(self._letters)])
        return ",".join(sorted({self._letters[reason.in_general] for reason in reasons}))

    def explained(self) -> list[str]:
        """Those that were given since it was last asked."""
        lines = []
        for words, letter in list(self._letters.items())[self._told :]:
            first, *others = self._cases[words]
            trust = "" if first.trust == FIRM else f"{first.trust}: "
            lines.append(f"[{letter}] {trust}{words if others else first.why}")
        self._told = len(self._letters)
        return lines


def _cell(row: dict[str, Any], letters: _Letters, has_its_ratio: bool) -> str:
    if not (value := _value(row)):
        return ""
    marks = letters.of([x for x in row["reasons"] if has_its_ratio or x.trust != FIRM])
    return value + f" {UNRELIABLE}" * (row["trust"] == UNRELIABLE) + f" [{marks}]" * bool(marks)


def _of_trips(limits: Limits, tracks: Tracks) -> str:
    return (
        f"A trip is faster than {limits.faster_than:g} {speed_unit(tracks)} over {limits.over:g} {tracks.time_unit} "
        f"throughout, and gets further than {limits.shortest_trip:g} {tracks.length_unit}."
    )


def overview(assay: str, numbers: Numbers, answers: pd.Series, tracks: Tracks) -> Overview:
    """`answers` say for each condition whether it has directed motion."""
    rows = numbers.summary.reset_index().to_dict("records")
    for row, reasons in zip(rows, numbers.reasons, strict=True):
        row |= {"title": title_of(row["quantity"], numbers.limits, tracks), "reasons": reasons}
        row.setdefault("condition", "")
    letters, conditions = _Letters(x for each in numbers.reasons for x in each), list(answers.index)
    counts = (
        [len(tracks)] if len(conditions) == 1 else map((tracks.conditions or ()).count, conditions)
    )
    main = pd.DataFrame({"Tracks": list(counts)}, answers.index)
    if answers.nunique() > 1:
        main["Motion"] = answers
    names = _main_names(assay, numbers.summary, len(conditions)) if rows else []
    for name in names:
        of_name = [row for row in rows if row["quantity"] == name]
        each = [next((x for x in of_name if _is_of(x["condition"], k)), None) for k in conditions]
        has_ratios = name == names[0] and any(map(_ratio, of_name))
        title = f"{of_name[0]['title']} ({of_name[0]['unit'] or '%'})"
        main[title] = [_cell(row, letters, has_ratios) if row else "" for row in each]
        if has_ratios:
            main["Its ratio to the first"] = [_ratio(row) if row else "" for row in each]
    main_notes, full = letters.explained(), []
    for row in rows:
        by_diffusion = row.get("by_diffusion", math.nan) * (1 if row["unit"] else 100)
        full.append(
            {name: row[name] for name in ("title", "condition", "trust")}
            | {"value": _value(row), "unit": row["unit"] or "%", "ratio": _ratio(row)}
            | {
                "by_diffusion": beside(by_diffusion, by_diffusion),
                "marks": letters.of(row["reasons"]),
            }
        )
    others = letters.explained()
    if numbers.limits:
        (main_notes if set(names) & set(MEASURES) else others).append(
            _of_trips(numbers.limits, tracks)
        )
    return Overview(main, main_notes, full, others)
