"""The reported numbers of an analysis, each with its interval and with how far it can be trusted."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...model._settings import conditions_of
from ...posterior._draws import Draws
from ...posterior._reported import TIME_IN_RUNS, Number, reported
from ._candidates import Candidate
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
from ._finalists import Finals
from ._search import Search


def _of_draws(draws: Draws) -> dict[str, Number]:
    return reported(draws.flat, draws.structure, draws.tracks)


def _of_rival(rival: Candidate, search: Search, finals: Finals) -> dict[str, Number]:
    """From its quick fit, if it was not sampled."""
    if rival in finals.fits:
        return _of_draws(finals.fits[rival]._draws)
    values = {name: value[None] for name, value in search.trials[rival].values.items()}
    return reported(values, search.space.structure(rival), search.tracks)


def _as_named_by(winner: Draws, rival: dict[str, Number]) -> dict[str, Number]:
    """The winner's only moving state answers to all of a rival's together."""
    moving = winner.state_names[np.flatnonzero(winner.moving)]
    if len(moving) != 1 or TIME_IN_RUNS not in rival:
        return rival
    return rival | {f"time_in[{moving[0]}]": rival[TIME_IN_RUNS]}


def _disagreements(
    name: str,
    condition: int,
    row: Mapping[str, Any],
    rivals: Mapping[str, Mapping[str, Number]],
) -> Iterator[Doubt]:
    for rival, numbers in rivals.items():
        if name not in numbers:
            yield Doubt(Reason.RIVAL_LACKS_IT, rival=rival)
            continue
        draws = numbers[name].draws
        value = np.median(draws[:, min(condition, draws.shape[1] - 1)])
        if not row["lower"] <= value <= row["upper"]:
            yield Doubt(Reason.RIVAL_DIFFERS, value, rival)


def _of_ratio(trust: str, first: Mapping[str, Any]) -> list[str]:
    """A ratio is no surer than the number of the first condition."""
    if GRADES.index(first["trust"]) <= GRADES.index(trust):
        return []
    return [f"its ratio is {first['trust']}, as the number of {first['condition']} is"]


def numbers(search: Search, finals: Finals) -> pd.DataFrame:
    fit, shared = finals.fits[finals.winner], list(shared_doubts(search, finals))
    rivals = {
        "" if x.network == finals.winner.network else x.network: _as_named_by(
            fit._draws, _of_rival(x, search, finals)
        )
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
            row |= dict(
                zip(("median", "lower", "upper"), np.quantile(own, MEDIAN_AND_ENDS), strict=True)
            )
            row |= {"sd": own.std(), "unit": unit}
            if k:
                ends = np.quantile(own / draws[:, 0], MEDIAN_AND_ENDS)
                row |= dict(zip(("ratio", "ratio_lower", "ratio_upper"), ends, strict=True))
            differences = list(_disagreements(name, k, row, rivals))
            doubts = [
                *differences,
                *shared,
                *doubts_about_ends(name, fit, search.space.request.knows_bleaching),
                *own_doubts(name, own.reshape(fit.settings["chains"], -1), fit.tracks.dt),
            ]
            row["trust"] = trust_left_by(doubts)
            row["rivals_differ"] = bool(differences)
            words = [doubt.words for doubt in doubts]
            row["why"] = "; ".join(words + (_of_ratio(row["trust"], rows[-k]) if k else []))
            rows.append(row)
    table = pd.DataFrame(rows).set_index("quantity")
    last = ["trust", "rivals_differ", "why"]
    table = table[[*table.columns.drop(last), *last]]
    return table if table["condition"].any() else table.drop(columns="condition")
