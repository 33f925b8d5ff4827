"""The tables of all the rungs, with the reason that each lost, and of the close rivals."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...checks._check_words import result_of
from ...network._presets import MOTOR
from ...posterior._criteria import Scores
from .._compare import ranking
from ._bench import Bench, Group
from ._choice import Entry, lead
from ._final import Part
from ._outcome import Outcome

CHOSEN = "chosen"
_COLUMNS = ["network", "terms", "thin", "parameters", "elpd", "elpd_diff", "dse", "time_scale"]


def _against(entry: Entry, winner: Entry, bench: Bench) -> str:
    behind = lead(winner, entry)
    if behind.is_clear:
        return f"predicts worse, by {behind}"
    if bench.space.request.network not in (None, entry.rung.network):
        return "the network was fixed"
    gain = f"gains {behind}" if behind.gain < 0 else "predicts no better"
    if entry.rung.has_runs and not winner.rung.has_runs:
        return f"{gain}, but its runs do not clearly beat diffusion in the same states"
    if entry.complexity < winner.complexity:
        return "is simpler, but a step on from it was clear"
    if lead(entry, winner).is_clear:
        return f"{gain}, but serves only to test the runs"
    return f"is no simpler, and {gain}"


def _reason(entry: Entry, bench: Bench, group: Group, winner: Entry | None, other: str) -> str:
    """`other` is the reason where nothing was chosen."""
    if winner is not None and entry.rung == winner.rung:
        return CHOSEN
    if not np.isfinite(entry.elpd):
        return "has no likelihood at any starting point"
    if failures := bench.failures_of(entry.rung, group):
        return (
            f"fails the check on the time scale. {result_of(failures[0], bench.space.data.tracks)}"
        )
    if any(bench.trials[entry.rung, name].is_unresolved for name in group):
        return "has a state too brief to be resolved"
    if any(bench.trials[entry.rung, name].hopping for name in group):
        return "has a state whose runs are only hops between pixels"
    if bench.space.request.assay != MOTOR and any(
        bench.trials[entry.rung, name].goes_both_ways for name in group
    ):
        return "has a state whose runs go both ways"
    return other if winner is None else _against(entry, winner, bench)


def _rows(bench: Bench, group: Group, part: Part | None, other: str) -> Iterator[dict[str, Any]]:
    winner = bench.entry(part.rung, group) if part else None
    ranked = sorted(bench.entries(group), key=lambda x: (not part or x.rung != part.rung, -x.elpd))
    for entry in ranked:
        rung, outcome = entry.rung, _reason(entry, bench, group, winner, other)
        if part and rung in part.rivals:
            outcome = f"close rival; {outcome}"
        if not all(bench.trials[rung, name].has_settled for name in group):
            outcome += "; its quick fit had not converged, so its score may be low"
        row: dict[str, Any] = {
            "network": bench.space.name(rung.network),
            "terms": rung.words,
            "thin": bench.space.data.every,
            "parameters": entry.parameters,
            "time_scale": "",
            "outcome": outcome,
            "condition": " and ".join(group),
        }
        if np.isfinite(entry.elpd):
            behind = lead(ranked[0], entry)
            row |= {"elpd": entry.elpd, "elpd_diff": behind.gain, "dse": behind.error}
        if any((rung, name) in bench.failures for name in group):
            row["time_scale"] = "fails" if bench.failures_of(rung, group) else "passes"
        yield row


def standings(outcome: Outcome, parts: list[Part]) -> pd.DataFrame:
    """The ladders that count come first. Within each, `elpd_diff` is the loss against its first row."""
    chosen, rows = outcome.chosen.bench, list[dict[str, Any]]()
    for part in parts:
        rows += _rows(chosen, part.group, part, "")
    for bench in (level.bench for level in outcome.levels):
        other = (
            "another interval was chosen"
            if bench is not chosen
            else "tried for this condition alone"
        )
        for name in (x for x in bench.conditions if bench.entries([x])):
            if bench is not chosen or [name] not in [part.group for part in parts]:
                rows += _rows(
                    bench, [name], None, other if parts else "the verdict rules out a result"
                )
    table = pd.DataFrame(rows, columns=[*_COLUMNS, "outcome", "condition"])
    table = table.astype({"parameters": "Int64", "elpd": np.float64})
    return table if table["condition"].any() else table.drop(columns="condition")


def comparison(bench: Bench, part: Part) -> pd.DataFrame | None:
    """As `compare` gives it, but from the quick fits, which have no Pareto k."""
    if not part.rivals:
        return None
    scores = {}
    for rung in (part.rung, *part.rivals):
        elpd = bench.entry(rung, part.group).scores
        optimism = np.concatenate([bench.trials[rung, name].optimism for name in part.group])
        scores[bench.space.label(rung)] = Scores(elpd, optimism, *np.full((2, len(elpd)), np.nan))
    table = ranking(scores, "loo", "track", slice(None))
    table.attrs["notes"] = [
        "Each track, or piece of one, is predicted from the others by one Newton step from a quick fit."
    ]
    return table
