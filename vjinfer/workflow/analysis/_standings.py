"""The table of all candidates, with the reason that each lost."""

from typing import Any

import numpy as np
import pandas as pd

from ...checks._check_words import result_of
from ._candidates import Candidate
from ._choice import Entry, lead
from ._finalists import Finals
from ._outcome import Outcome
from ._search import Search

CHOSEN = "chosen"
_AMONG_THE_BEST = "predicts about as well as any, but the verdict rules out a result"
_COLUMNS = ["network", "terms", "thin", "parameters", "elpd", "elpd_diff", "dse", "time_scale"]


def _against(entry: Entry, winner: Entry, search: Search) -> str:
    behind = lead(winner, entry)
    if behind.is_clear:
        return f"predicts worse, by {behind}"
    if search.space.request.network_is_fixed and entry.candidate.network != search.first:
        return "the network was fixed"
    if entry.complexity >= winner.complexity:
        gain = f"gains only {behind}" if behind.gain < 0 else "predicts no better"
        return f"is no simpler, and {gain}"
    others = [
        x for candidate, x in search.entries().items() if not search.is_passed_over(candidate)
    ]
    if better := next((x for x in others if lead(x, entry).is_clear), None):
        return f"predicts worse than {better.candidate}, by {lead(better, entry)}"
    return "predicts worse by LOO, once sampled"


def _reason(candidate: Candidate, search: Search, winner: Candidate | None, other: str) -> str:
    """`other` is the reason of a search without a winner."""
    entries = search.entries()
    if candidate == winner:
        return CHOSEN
    if candidate not in entries:
        return "has no likelihood at any starting point"
    if failures := search.failures.get(candidate):
        return f"fails the check on the time scale. {result_of(failures[0], search.tracks)}"
    if search.is_passed_over(candidate):
        return "its network fails the check on the time scale"
    if winner is not None:
        return _against(entries[candidate], entries[winner], search)
    best = max(entries.values(), key=lambda entry: entry.elpd)
    behind = lead(best, entries[candidate])
    return (
        f"predicts worse than the best at this interval, by {behind}" if behind.is_clear else other
    )


def _rows(search: Search, finals: Finals | None, other: str) -> list[dict[str, Any]]:
    entries, winner, rows = search.entries(), finals.winner if finals else None, []
    ranked = sorted(search.trials, key=lambda x: (x != winner, -search.trials[x].elpd))
    for candidate in ranked:
        row: dict[str, Any] = {"parameters": search.trials[candidate].parameters}
        row["outcome"] = _reason(candidate, search, winner, other)
        if finals and candidate in finals.rivals:
            row["outcome"] = f"close rival; {row['outcome']}"
        if candidate in entries:
            behind = lead(entries[ranked[0]], entries[candidate])
            row |= {"elpd": entries[candidate].elpd, "elpd_diff": behind.gain, "dse": behind.error}
        if candidate in search.failures:
            row["time_scale"] = "fails" if search.failures[candidate] else "passes"
        rows.append(row)
    untried = [x for x in search.too_costly if x not in search.trials]
    rows += [{"outcome": "not tried, as it would take hours to sample; its flags force it"}] * len(
        untried
    )
    return [
        {"network": x.network, "terms": x.words, "thin": search.space.data.every, "time_scale": ""}
        | row
        for x, row in zip([*ranked, *untried], rows, strict=True)
    ]


def standings(outcome: Outcome, finals: Finals | None) -> pd.DataFrame:
    """The search that counts comes first. Within each, `elpd_diff` is the loss against its first row."""
    rows = _rows(outcome.search, finals, _AMONG_THE_BEST)
    for search in outcome.searches:
        if search is not outcome.search:
            other = "another interval was chosen" if finals else _AMONG_THE_BEST
            if search.space is outcome.search.space:
                other = "scored on some tracks; the leaders were then tried on all"
            rows += _rows(search, None, other)
    table = pd.DataFrame(rows, columns=[*_COLUMNS, "outcome"])
    return table.astype({"parameters": "Int64", "elpd": np.float64})
