"""The searches at each interval in turn, until one gives an answer that holds."""

from concurrent.futures import Executor
from enum import Enum, auto
from typing import NamedTuple

from ...checks._findings import Kind, kinds_of
from ...checks._time_scale import runs_outweigh_diffusion
from ._candidates import Candidate, Space
from ._choice import choose
from ._examine import Prepared
from ._request import Request
from ._search import Search, calls_for_thinning
from ._store import Store


class Obstacle(Enum):
    """Why there is no result."""

    UNSTABLE = auto()
    PROCESSED = auto()
    NO_MODE = auto()


class Outcome(NamedTuple):
    searches: list[Search]
    search: Search  # the one that counts
    winner: Candidate | None
    obstacle: Obstacle | None = None


def _beat_diffusion(search: Search) -> bool:
    """Whether runs failed only by being unstable. Hops between pixels beat diffusion with no runs at all."""
    return any(
        calls_for_thinning(failures) and Kind.HOPS not in kinds_of(failures)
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
        return Outcome(searches, finest, winner, None if winner else Obstacle.NO_MODE)
    if finest.space.data.smoothed:
        return Outcome(searches, finest, None, Obstacle.PROCESSED)
    if any(map(_beat_diffusion, searches)):
        return Outcome(searches, finest, None, Obstacle.UNSTABLE)
    return (
        Outcome(searches, *found[0]) if found else Outcome(searches, finest, None, Obstacle.NO_MODE)
    )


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
