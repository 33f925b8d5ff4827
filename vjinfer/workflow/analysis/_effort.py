"""How much sampling the winner of a search and its rivals get, by the cost of a gradient."""

import math
from typing import Any, NamedTuple

from ..._options import AUTO
from ...sampling._options import MOST_DRAWS
from ._candidates import Candidate, Space

# Automatic draws stop at this over a model's cost, but never under the fewest that `fit` takes.
_WORK_IF_CHEAP, _WORK = 10_000, 6000
# Among so many effects, their number and not the posterior's shape limits the sampler's step. A
# lower acceptance is then more efficient, and its step is still shorter than in a plain model.
_MANY_EFFECTS, _THEIR_ACCEPTANCE = 200, 0.7


class _Tier(NamedTuple):
    most_cost: float
    options: dict[str, int]


_CHEAP = _Tier(3.0, {})
_MIDDLING = _Tier(15.0, {"tune": 100})
_COSTLY = _Tier(60.0, {"chains": 2, "tune": 150})
# The fewest automatic draws would take an hour. The numbers are marked as rough.
_VERY_COSTLY = _Tier(math.inf, {"chains": 2, "tune": 100, "draws": 150})


def _tier(cost: float) -> _Tier:
    return next(x for x in (_CHEAP, _MIDDLING, _COSTLY, _VERY_COSTLY) if cost <= x.most_cost)


def worth_sampling(space: Space, winner: Candidate, rivals: list[Candidate]) -> list[Candidate]:
    """Beside a cheap winner, any rival that is not costly. Beside a middling one, one other network."""
    limit = _MIDDLING.most_cost
    affordable = [x for x in rivals if max(space.cost(x), space.cost(winner)) <= limit]
    if _tier(space.cost(winner)) is _CHEAP:
        return affordable
    return [x for x in affordable if x.network != winner.network][:1]


def effort(space: Space, candidate: Candidate, finalists: list[Candidate]) -> dict[str, Any]:
    """Options of `fit_within` for one of the finalists, of which the winner is the first."""
    cost, kinds = space.cost(candidate), len(space.settings(candidate).per_track)
    # Each further kind of effect lengthens the sampler's paths.
    work = _WORK_IF_CHEAP if _tier(cost) is _CHEAP else _WORK // max(kinds, 1)
    options: dict[str, Any] = {"draws": AUTO, **_tier(cost).options}
    if len(finalists) > 1 and _tier(space.cost(finalists[0])) is not _CHEAP:  # they share the work
        options |= _COSTLY.options
        work = work // 2 if candidate == finalists[0] else 0
    if len(space.data.tracks) * kinds >= _MANY_EFFECTS:
        options["target_accept"] = _THEIR_ACCEPTANCE
    return options | {"most_draws": min(round(work / cost), MOST_DRAWS)}
