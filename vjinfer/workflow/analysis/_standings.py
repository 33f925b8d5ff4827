"""The tables of the answers, of all the candidates with the reason that each lost, and of the close rivals."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...checks._check_words import result_of
from ...checks._posterior_check import summary_within_analysis
from ...posterior._criteria import Scores
from .._compare import failing, ranking
from ..search._cache import FitCache, Group
from ..search._choice import Entry, lead
from ._answers import Answer, Motion
from ._final import Part, check_of
from ._measured import Measured, Travellers

CHOSEN = "chosen"
_NOT_CHOSEN = "it was not chosen, and so was not checked against the data."
_COLUMNS = ["network", "terms", "thin", "parameters", "elpd", "elpd_diff", "dse", "time_scale"]


def persistence_table(answers: Mapping[str, Answer], measured: Measured) -> pd.DataFrame:
    rows = {}
    for name, (motion, test, _) in answers.items():
        travellers = measured.travellers.get(name, Travellers(0, 0))
        rows[name or "all"] = {
            "z": test.z,
            "window": test.window,
            "directed": motion is Motion.DIRECTED,
            "answer": motion.value,
            "needed": test.needed,
            "least_speed": test.least_speed,
            "travelling": travellers.seen,
            "tracks": travellers.among,
        }
    return pd.DataFrame.from_dict(rows, "index").rename_axis("condition")


def _reason(entry: Entry, winner: Entry) -> str:
    if entry.candidate == winner.candidate:
        return CHOSEN
    if entry.candidate.has_runs != winner.candidate.has_runs:
        return (
            "shows what diffusion would give"
            if winner.candidate.has_runs
            else "directed motion was not shown"
        )
    if (behind := lead(winner, entry)).gain >= 0:
        return f"predicts worse, by {behind}"
    if entry.merit > winner.merit:
        return f"gains {behind}, but not clearly, or only as a test"
    return f"gains {behind}, which is too little for its further parameters"


def _rows(fits: FitCache, group: Group, part: Part | None, other: str) -> Iterator[dict[str, Any]]:
    """`other` is the outcome if nothing was chosen. A row is set against the first on its coordinates."""
    winner, firsts = part and fits.entry(part.choice.winner, group), dict[str, Entry]()
    is_chosen = {part.choice.winner} if part else set()
    for entry in sorted(fits.entries(group), key=lambda x: (x.candidate not in is_chosen, -x.elpd)):
        candidate, failures = entry.candidate, fits.failures_of(entry.candidate, group)
        first = firsts.setdefault(fits.space.coordinates(candidate), entry)
        outcome = other
        if winner:
            is_comparable = first.candidate == winner.candidate
            outcome = _reason(entry, winner) if is_comparable else "was tried on other coordinates"
        if not np.isfinite(entry.elpd):
            outcome = "has no likelihood at any starting point"
        if part and candidate in part.rivals:
            outcome = f"close rival; {outcome}"
        if failures and outcome != CHOSEN:
            outcome += f". {result_of(failures[0], fits.space.data.tracks)}"
        if (
            not all(fits.trials[candidate, name].has_settled for name in group)
            and outcome != CHOSEN
        ):
            outcome += "; its quick fit had not converged, so its score may be low"
        row: dict[str, Any] = {
            "network": fits.space.name(candidate.network),
            "terms": candidate.words,
            "thin": fits.space.data.every,
            "parameters": entry.parameters,
            "time_scale": "",
            "outcome": outcome,
            "condition": " and ".join(group),
        }
        if np.isfinite(entry.elpd):
            behind = lead(first, entry)
            row |= {"elpd": entry.elpd, "elpd_diff": behind.gain, "dse": behind.error}
        if any((candidate, name) in fits.failures for name in group):
            row["time_scale"] = "fails" if failures else "passes"
        yield row


def standings(intervals: Sequence[FitCache], parts: Sequence[Part]) -> pd.DataFrame:
    """The searches that count come first."""
    rows = [row for part in parts for row in _rows(part.choice.fits, part.choice.group, part, "")]
    counted = [(part.choice.fits, part.choice.group) for part in parts]
    for fits in intervals:
        other = (
            "tried for this condition alone"
            if any(fits is x for x, _ in counted)
            else "another interval was chosen"
        )
        for name in (x for x in fits.conditions if (fits, [x]) not in counted):
            rows += _rows(fits, [name], None, other if parts else "the verdict rules out a result")
    table = pd.DataFrame(rows, columns=[*_COLUMNS, "outcome", "condition"])
    table = table.astype({"parameters": "Int64", "elpd": np.float64})
    return table if table["condition"].any() else table.drop(columns="condition")


def comparison(part: Part) -> pd.DataFrame | None:
    """As `compare` gives it, but from the quick fits, which have no Pareto k."""
    if not part.rivals:
        return None
    (fits, group, winner, _), scores = part.choice, {}
    for candidate in (winner, *part.rivals):
        elpd = fits.entry(candidate, group).scores
        optimism = np.concatenate([fits.trials[candidate, name].optimism for name in group])
        scores[fits.space.label(candidate)] = Scores(
            elpd, optimism, *np.full((2, len(elpd)), np.nan)
        )
    objections = {fits.space.label(winner): failing(summary_within_analysis(check_of(part.fit)))}
    table = ranking(scores, "loo", "track", slice(None), lambda x: objections.get(x, _NOT_CHOSEN))
    table.attrs["notes"] = [
        "Each track, or piece of one, is predicted from the others by one Newton step from a quick fit."
    ]
    return table
