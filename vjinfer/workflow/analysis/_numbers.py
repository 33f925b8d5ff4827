"""The reported numbers of an analysis, each with its interval and with how far it can be trusted."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...checks._time_scale import rounded
from ...model._settings import conditions_of
from ...posterior._draws import Draws
from ...posterior._reported import (
    ATTACHMENT_TIME,
    PAUSE_DURATION,
    PROCESSIVITY,
    TIME_IN_RUNS,
    Number,
    reported,
)
from ...posterior._summary import R_HAT_LIMIT, diagnostics_of
from .._result import Fit
from ._candidates import Candidate
from ._finalists import Finals
from ._search import Search

FIRM, ROUGH, UNRELIABLE = _GRADES = "firm", "rough", "unreliable"
_WIDE, _VERY_WIDE = 2.0, 10.0  # the upper end of an interval over the lower
_FEW_DRAWS, _APART = 400, 1.1  # in effective draws, and in R-hat
_BRIEF_FRAMES = 2
_ENDS = [0.5, 0.025, 0.975]


class Doubt(NamedTuple):
    trust: str
    words: str


def _of_draws(draws: Draws) -> dict[str, Number]:
    states = draws.state_names[: len(draws.moving)].tolist()
    return reported(draws.flat, states, draws.settings, draws.tracks)


def _of_rival(rival: Candidate, search: Search, finals: Finals) -> dict[str, Number]:
    """From its quick fit, if it was not sampled."""
    if rival in finals.fits:
        return _of_draws(finals.fits[rival]._draws)
    values = {name: value[None] for name, value in search.trials[rival].values.items()}
    states = list(search.space.request.networks[rival.network].states)
    return reported(values, states, search.space.settings(rival), search.tracks)


def _as_named_by(winner: Draws, rival: dict[str, Number]) -> dict[str, Number]:
    """The winner's only moving state answers to all of a rival's together."""
    moving = winner.state_names[np.flatnonzero(winner.moving)]
    if len(moving) != 1 or TIME_IN_RUNS not in rival:
        return rival
    return rival | {f"time_in[{moving[0]}]": rival[TIME_IN_RUNS]}


def _called(rival: Candidate, winner: Candidate) -> str:
    return (
        "a rival with other terms"
        if rival.network == winner.network
        else f"the rival {rival.network}"
    )


def _own_doubts(name: str, draws: np.ndarray, fit: Fit) -> Iterator[Doubt]:
    """`draws` has the axes (chain, draw)."""
    (middle, lower, upper), found = np.quantile(draws, _ENDS), diagnostics_of(draws[..., None])
    r_hat, effective = found["r_hat"][0], min(found["ess_bulk"][0], found["ess_tail"][0])
    if r_hat >= R_HAT_LIMIT:
        yield Doubt(
            UNRELIABLE if r_hat > _APART else ROUGH, f"the chains disagree (R-hat {r_hat:.2f})"
        )
    elif effective < _FEW_DRAWS:
        yield Doubt(ROUGH, f"only {effective:.0f} effective draws")
    if upper > _VERY_WIDE * lower > 0:
        yield Doubt(UNRELIABLE, "the data hardly constrain it")
    elif upper > _WIDE * lower:
        yield Doubt(ROUGH, "its interval is wide")
    if name == PAUSE_DURATION and middle < _BRIEF_FRAMES * fit.tracks.dt:
        yield Doubt(ROUGH, f"pauses last under {_BRIEF_FRAMES} frames")


def _doubts_about_ends(name: str, fit: Fit) -> Iterator[Doubt]:
    if name not in (PROCESSIVITY, ATTACHMENT_TIME):
        return
    if fit.settings["bleaching"] is None:
        yield Doubt(ROUGH, "a lower limit, as no rate of bleaching was given")
    attached = fit._draws.median()[ATTACHMENT_TIME].min()
    if attached < fit.settings["shortest"] * fit.tracks.dt:
        yield Doubt(ROUGH, "most motors leave before the cut-off, unseen")


def _disagreements(
    name: str,
    condition: int,
    row: Mapping[str, Any],
    rivals: Mapping[str, Mapping[str, Number]],
) -> Iterator[Doubt]:
    for rival, numbers in rivals.items():
        if name not in numbers:
            yield Doubt(ROUGH, f"{rival} has none")
            continue
        draws = numbers[name].draws
        value = np.median(draws[:, min(condition, draws.shape[1] - 1)])
        if not row["lower"] <= value <= row["upper"]:
            yield Doubt(ROUGH, f"{rival} gives {rounded(value)}")


def _of_ratio(trust: str, first: Mapping[str, Any]) -> list[str]:
    """A ratio is no surer than the number of the first condition."""
    if _GRADES.index(first["trust"]) <= _GRADES.index(trust):
        return []
    return [f"its ratio is {first['trust']}, as the number of {first['condition']} is"]


def numbers(search: Search, finals: Finals, shared: list[Doubt]) -> pd.DataFrame:
    """`shared` are the doubts that touch every number."""
    fit = finals.fits[finals.winner]
    rivals = {
        _called(x, finals.winner): _as_named_by(fit._draws, _of_rival(x, search, finals))
        for x in finals.rivals
    }
    conditions = conditions_of(fit.tracks)
    rows: list[dict[str, Any]] = []
    for name, (draws, unit) in _of_draws(fit._draws).items():
        for k, own in enumerate(draws.T):
            by_condition = draws.shape[1] > 1
            row: dict[str, Any] = {
                "quantity": name,
                "condition": conditions[k] if by_condition else "",
            }
            row |= dict(zip(("median", "lower", "upper"), np.quantile(own, _ENDS), strict=True))
            row |= {"sd": own.std(), "unit": unit}
            if k:
                ends = np.quantile(own / draws[:, 0], _ENDS)
                row |= dict(zip(("ratio", "ratio_lower", "ratio_upper"), ends, strict=True))
            differences, doubts = (
                list(_disagreements(name, k, row, rivals)),
                [*shared, *_doubts_about_ends(name, fit)],
            )
            if np.ptp(own) > 1e-9 * abs(own).max():
                doubts += _own_doubts(name, own.reshape(fit.settings["chains"], -1), fit)
            else:
                doubts.append(Doubt(ROUGH, "fixed, and not inferred"))
            grades = {doubt.trust for doubt in doubts + differences}
            row["trust"] = max(grades, key=_GRADES.index, default=FIRM)
            row["rivals_differ"] = bool(differences)
            words = [doubt.words for doubt in differences + doubts]
            row["why"] = "; ".join(words + (_of_ratio(row["trust"], rows[-k]) if k else []))
            rows.append(row)
    table = pd.DataFrame(rows).set_index("quantity")
    last = ["trust", "rivals_differ", "why"]
    table = table[[*table.columns.drop(last), *last]]
    return table if table["condition"].any() else table.drop(columns="condition")
