"""The searches at each interval in turn, until one gives an answer that holds."""

from concurrent.futures import Executor
from typing import NamedTuple

from ...checks._time_scale import HOPS, runs_outweigh_diffusion
from ._candidates import Candidate, Space
from ._choice import choose
from ._examine import Prepared
from ._request import Request
from ._search import Search, calls_for_thinning
from ._store import Store

UNSTABLE = (
    "Models with runs predict the tracks better than diffusion does, but their speeds or shares of time "
    "change with the frame interval, so they describe no real runs. Record more frames for each run, or "
    "try a network of your own."
)
PROCESSED = (
    "The positions were smoothed, interpolated or drawn by hand. Once they are thinned to undo that, too "
    "few frames are left in a run to tell it from diffusion. That does not mean that there are no runs; "
    "fit the raw localisations if you have them."
)
NO_MODE = "No model has a likelihood on these tracks. Look at their plot, and check the units and the priors."


class Outcome(NamedTuple):
    searches: list[Search]
    search: Search  # the one that counts
    winner: Candidate | None
    obstacle: str = ""  # why there is no winner


def _beat_diffusion(search: Search) -> bool:
    """Whether runs failed only by being unstable. Hops between pixels beat diffusion with no runs at all."""
    return any(
        calls_for_thinning(failures) and all(finding.test != HOPS for finding in failures)
        for failures in search.failures.values()
    )


def _is_an_answer(search: Search, winner: Candidate) -> bool:
    """In drawn curves, what looks like diffusion is runs that were not resolved."""
    if search.space.data.smoothed:
        values, by_state = search.trials[winner].values, search.space.diffuses_by_state(winner)
        return search.entry(winner).has_runs and runs_outweigh_diffusion(
            values, search.tracks.dt, by_state
        )
    return search.space.has_runs(winner.network)


def _despite_its_failure(search: Search) -> Candidate | None:
    """The network that the user asked for."""
    own = {x: entry for x, entry in search.entries().items() if x.network == search.first}
    return choose(own).candidate if own else None


def _without_runs(searches: list[Search], found: list[tuple[Search, Candidate]]) -> Outcome:
    """When no search has ended on runs that pass."""
    finest = searches[0]
    if finest.space.request.network_is_fixed:
        winner = _despite_its_failure(finest)
        return Outcome(searches, finest, winner, "" if winner else NO_MODE)
    if finest.space.data.smoothed:
        return Outcome(searches, finest, None, PROCESSED)
    if any(map(_beat_diffusion, searches)):
        return Outcome(searches, finest, None, UNSTABLE)
    return Outcome(searches, *found[0]) if found else Outcome(searches, finest, None, NO_MODE)


def search_intervals(
    request: Request, levels: list[Prepared], store: Store, executor: Executor
) -> Outcome:
    searches: list[Search] = []
    cut_short, without_runs = [], []
    for data in levels:
        searches.append(search := Search(Space(request, data), store, executor))
        # Tracks that were thinned to save time have lost enough, so other models are tried first.
        saves_time = data is levels[0] and data.every > 1 and not data.smoothed
        winner = search.run(can_thin=data is not levels[-1] and not saves_time)
        if winner is not None and (again := search.on_all_tracks(winner)):
            searches.append(search := again)
            winner = search.decide()
        if winner is None:
            cut_short.append(search)
        elif _is_an_answer(search, winner) or request.network_is_fixed:
            return Outcome(searches, search, winner)
        else:
            without_runs.append((search, winner))
            if not any(search.failures.values()):  # or else false runs may have hidden true ones
                break
    for search in filter(_beat_diffusion, cut_short):
        winner = search.run(can_thin=False)
        if winner is not None and _is_an_answer(search, winner):
            return Outcome(searches, search, winner)
    return _without_runs(searches, without_runs)
