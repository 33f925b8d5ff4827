"""The winner of a search and its close rivals: sampled, compared by LOO, and checked."""

from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._progress import phase
from ..._thresholds import FEWEST_TRACKS
from ...checks._collapse import CollapseError
from ...checks._posterior_check import time_scale_failures
from ...posterior._criteria import Scores
from ...posterior._held_out import mirror_gain
from .._compare import ranking, scores_of
from .._fit import fit_within
from .._many import run_all, run_many
from .._result import Fit
from ._candidates import Candidate, Space
from ._choice import choose, is_close
from ._effort import effort, worth_sampling
from ._search import Search
from ._store import Store, digest

_MOST_RIVALS = 2
_NOT_OF_THE_RESULT = ("cores", "progressbar")


class Finals(NamedTuple):
    winner: Candidate
    rivals: list[Candidate]
    fits: dict[Candidate, Fit]  # of the winner, and of the rivals that were sampled
    comparison: pd.DataFrame | None


def _rivals(search: Search, winner: Candidate) -> list[Candidate]:
    """The best of each network that came close, and passes the check on the time scale."""
    entries, rivals = search.entries(), dict[str, Candidate]()
    for candidate in sorted(entries, key=lambda x: -entries[x].elpd):
        is_open = candidate.network == winner.network or not search.space.request.network_is_fixed
        if candidate == winner or candidate.network in rivals or not is_open:
            continue
        if search.is_passed_over(candidate) or not is_close(entries[candidate], entries[winner]):
            continue
        if len(rivals) < _MOST_RIVALS and not search.test(candidate):
            rivals[candidate.network] = candidate
    return list(rivals.values())


def _job(space: Space, candidate: Candidate, finalists: list[Candidate]) -> dict[str, Any]:
    return {
        "tracks": space.data.tracks,
        "network": space.request.networks[candidate.network],
        "priors": space.priors(candidate),
        **space.options(candidate),
        **effort(space, candidate, finalists),
        **space.request.sampling,
    }


def _fit_or_collapse(**job: Any) -> Fit | CollapseError:
    try:
        return fit_within(**job)
    except CollapseError as collapse:
        return collapse


def _key(job: dict[str, Any]) -> str:
    return digest({name: value for name, value in job.items() if name not in _NOT_OF_THE_RESULT})


def _sampled(
    space: Space, candidates: list[Candidate], store: Store, executor: Executor | None
) -> dict[Candidate, Fit]:
    """A rival on which sigma collapses is left out. If that happens to the first, it is raised."""
    jobs = {candidate: _job(space, candidate, candidates) for candidate in candidates}
    fits = {x: fit for x, job in jobs.items() if (fit := store.fit(_key(job))) is not None}
    left = {candidate: job for candidate, job in jobs.items() if candidate not in fits}
    with phase(f"Fitting {' and '.join(dict.fromkeys(x.network for x in left))}"):
        for candidate, result in run_all(_fit_or_collapse, left, executor):
            if isinstance(result, Fit):
                store.keep_fit(_key(jobs[candidate]), result)
                fits[candidate] = result
            elif candidate == candidates[0]:
                raise result
    return {candidate: fits[candidate] for candidate in candidates if candidate in fits}


def _loo(fit: Fit, unit: str) -> Scores:
    scores, draws = scores_of(fit, "loo", unit), fit._draws
    if unit == "track":
        return scores._replace(elpd=scores.elpd + mirror_gain(draws, draws.mean()))
    return scores


def _by_loo(search: Search, fits: dict[Candidate, Fit], scores: list[Scores]) -> Candidate:
    """By the rule of the search. A fit that fails the check on the time scale wins only if all do."""
    entries = {
        candidate: search.entry(candidate)._replace(scores=np.asarray(own.elpd))
        for candidate, own in zip(fits, scores, strict=True)
    }
    first = choose(entries).candidate
    while entries:
        best = choose(entries).candidate
        if not (failures := time_scale_failures(fits[best].check())):
            return best
        search.failures[best] = failures
        del entries[best]
    return first


def finals(search: Search, winner: Candidate, store: Store, executor: Executor | None) -> Finals:
    space, rivals = search.space, _rivals(search, winner)
    fits = _sampled(space, [winner, *worth_sampling(space, winner, rivals)], store, executor)
    if len(fits) == 1:
        return Finals(winner, rivals, fits, None)
    unit = "track" if len(space.data.tracks) >= FEWEST_TRACKS else "step"
    with phase("Comparing by LOO"):
        scores = run_many(_loo, [{"fit": fit, "unit": unit} for fit in fits.values()], executor)
    named = {str(candidate): fit for candidate, fit in fits.items()}
    comparison = ranking(named, scores, "loo", unit, advises=False)
    best = _by_loo(search, fits, scores)
    rivals = [x for x in (winner, *rivals) if x != best and not search.failures.get(x)]
    return Finals(best, rivals, fits, comparison)
