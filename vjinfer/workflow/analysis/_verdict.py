"""The result of an analysis in three plain sentences: the motion, its main numbers, and what to beware of."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._readable import beside
from ...checks._check_words import result_of, rounded
from ...checks._findings import Kind, kinds_of
from ...checks._kinds import FIRM, UNRELIABLE
from ...network._network import topology_of
from ...network._presets import MOTOR
from ...posterior._measures import TIME_ABOVE
from ...posterior._reported import PROCESSIVITY, SPEED
from ...tracks._coordinates import POSITION
from ..search._cache import FitCache, Group
from ._answers import Answer, Motion
from ._caveats import caveats, where
from ._final import Part
from ._measured import Measured
from ._numbers import Numbers
from ._titles import speed_unit

NO_MODE = "No model has a likelihood on these tracks; look at their plot, and check the units and the priors."
_MOST_CAVEATS = 2  # in the last sentence


class Verdict(NamedTuple):
    sentences: list[str]  # the first is the headline
    is_in_doubt: bool
    remarks: list[str]  # the caveats that it has no room for

    def __str__(self) -> str:
        return " ".join(self.sentences)


def _sentence(*clauses: str) -> str:
    text = "; ".join(clauses)
    return f"{text[0].upper()}{text[1:]}."


def _figure(row: pd.Series, end: str = "median") -> str:
    scale = 1 if row["unit"] else 100
    return beside(scale * row[end], scale * row["median"])


def _amount(row: pd.Series) -> str:
    return _figure(row) + (f" {row['unit']}" if row["unit"] else "%")


def _told(rows: pd.DataFrame, names_the_interval: bool = False) -> str:
    """One number with its interval, or the span of several conditions' numbers."""
    if len(rows) == 1:
        row = rows.iloc[0]
        ends = f"{_figure(row, 'lower')} to {_figure(row, 'upper')}"
        return f"{_amount(row)} ({'95% interval ' * names_the_interval}{ends})"
    least, most = (row for _, row in rows.sort_values("median").iloc[[0, -1]].iterrows())
    return (
        f"between {_amount(least)} ({least['condition']}) and {_amount(most)} ({most['condition']})"
    )


def _sound(numbers: pd.DataFrame, name: str) -> pd.DataFrame:
    return numbers[(numbers.index == name) & (numbers["trust"] != UNRELIABLE)]


def _all_if_sound(numbers: pd.DataFrame, name: str) -> pd.DataFrame:
    """A span that left out some conditions would mislead."""
    rows = _sound(numbers, name)
    return rows if len(rows) == np.sum(numbers.index == name) else rows[:0]


def _manner(part: Part) -> str:
    (fits, group, winner, _), topology = part.choice, topology_of(part.fit.network)
    signs = topology.directions[topology.moving].tolist()
    ways = "in both directions" if len(set(signs)) > 1 else "in one direction"
    spreads_far = any(fits.trials[winner, name].goes_both_ways for name in group)
    if topology.roaming or (spreads_far and fits.space.request.assay != MOTOR):
        is_on_a_line = part.fit.settings["coordinates"] == POSITION
        ways = "in both directions" if is_on_a_line else "in any direction"
    speeds = " at more than one speed" if len(signs) > len(set(signs)) else ""
    if topology.moving.all():
        return f"run {ways}{speeds}, and no pauses are seen"
    return f"run {ways}{speeds}, and {'pause or diffuse' if topology.diffusing else 'pause'} between runs"


def _of_the_motion(part: Part, directed: Group, numbers: pd.DataFrame) -> str:
    fits, _, winner, _ = part.choice
    space, place = fits.space, where(fits, directed)
    who = "motors" if space.request.assay == MOTOR else "particles"
    if not winner.has_runs:
        return f"there is directed motion{place}, which the fixed network lacks"
    if all(fits.trials[winner, x].drifts for x in directed):
        return f"the {who}{place} mostly diffuse, with a drift that is too slow to show in a single track"
    who = "smoothed or drawn curves" if space.data.smoothed else who
    if _sound(numbers, SPEED).empty:
        return f"the {who}{place} have directed motion, but no model gives it a speed that holds"
    return f"the {who}{place} {_manner(part)} ({space.name(winner.network)})"


def _of_the_speed(speeds: pd.DataFrame) -> str:
    if len(speeds) != 2 or speeds["ratio"].notna().tolist() != [False, True]:
        return f"their speed while running is {_told(speeds, names_the_interval=True)}"
    first, other = (row for _, row in speeds.iterrows())
    ratio, lower, upper = (f"{other[end]:.2f}" for end in ("ratio", "ratio_lower", "ratio_upper"))
    return (
        f"their speed while running is {_amount(first)} in {first['condition']}, and {ratio} times that in "
        f"{other['condition']} (95% interval {lower} to {upper})"
    )


def _of_the_numbers(fits: FitCache, numbers: Numbers) -> Iterator[str]:
    """The speed; and how far motors go, or else the time that is spent moving."""
    request, summary, data = fits.space.request, numbers.summary, fits.space.data
    if len(speeds := _all_if_sound(summary, SPEED)):
        yield _of_the_speed(speeds)
    if len(lengths := _all_if_sound(summary, PROCESSIVITY)) and request.faster_than is None:
        ends = "detach" if request.knows_bleaching else "detach or bleach"
        at_least = ", at the least," * (Kind.UNSEEN_ENDS in kinds_of(data.doubts))
        yield f"they travel {_told(lengths)}{at_least} before they {ends}"
    elif numbers.limits and len(shares := _all_if_sound(summary, TIME_ABOVE)):
        speed = f"{numbers.limits.faster_than:g} {speed_unit(data.tracks)}"
        yield f"they are faster than {speed} for {_told(shares)} of the time"


def no_result(reason: str) -> Verdict:
    """Its first sentence gives the cause, and any others the remedy."""
    cause, _, remedy = reason.partition(". ")
    return Verdict(
        ["No result can be given.", f"{cause.rstrip('.')}."], True, [remedy] * bool(remedy)
    )


def verdict(
    finest: FitCache, parts: list[Part], answers: Mapping[str, Answer], measured: Measured, numbers: Numbers
) -> Verdict:  # fmt: skip
    """The second sentence has the numbers only if all conditions have directed motion."""
    directed, none, too_few = ([x for x in answers if answers[x].motion is k] for k in Motion)
    summary, tracks = numbers.summary, finest.space.data.tracks
    said = [_sentence(_of_the_motion(parts[0], directed, summary))] if directed else []
    lacking = [f"no directed motion is supported{where(finest, none)}"] * bool(none)
    if too_few:
        lacking.append(
            f"there are too few data{where(finest, too_few)} to tell whether there is directed motion"
        )
    warnings = list(caveats(finest, parts, answers, measured))
    if lacking:
        said.append(_sentence(*lacking))
    elif clauses := list(_of_the_numbers(finest, numbers)):
        said.append(_sentence(*clauses))
    if none:
        least = rounded(float(f"{max(answers[x].test.least_speed for x in none):.2g}"))
        bound = (
            f"a steady {least} {speed_unit(tracks)} in every track would have shown, but slower, brief or rare "
            "runs are not ruled out"
        )
        if directed:
            warnings.insert(0, bound)
        else:
            said.append(_sentence(bound))
    said.append(_sentence(*warnings[:_MOST_CAVEATS]))
    remarks = [_sentence(x) for x in warnings[_MOST_CAVEATS:]]
    if directed and _sound(summary, SPEED).empty:
        remarks += [result_of(x, parts[0].fit.tracks) for x in parts[0].choice.failures[:1]]
    is_firm = (summary.loc[[summary.index[0]], "trust"] == FIRM).all()
    return Verdict(said, bool(not is_firm or too_few), remarks)
