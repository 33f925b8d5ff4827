"""What `fit` will sample: the user's network and options, with all that they leave open settled."""

import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, NamedTuple

from ..._arguments import listed
from ..._options import AUTO
from ...model._make_settings import settings_from
from ...model._priors import resolve
from ...model._settings import PAPER, Settings
from ...network._network import Network, as_network
from ...posterior._likelihood import Values
from ...process._classes import FREE
from ...tracks._coordinates import POSITION
from ...tracks._endings import ending_on_the_move
from ...tracks._tracks import Tracks, require_tracks
from .._store import Store
from ._cache import FitCache, told_apart
from ._candidates import ON_THE_LINE, ONE_VELOCITY, TERMS, WITHOUT, Candidate, Space
from ._choice import MARGIN, Entry, is_close
from ._filaments import noting_unseen_ends, on_filaments
from ._networks import has_runs
from ._prepared import Prepared, with_ends, with_processing
from ._request import ALWAYS, Request, request_from
from ._scene import AS_THEY_ARE, word_of
from ._search import Search
from ._stage import on_a_still_stage
from ._words import no_use_for, notes_on_choices, terms_of

Priors = Mapping[str, Any] | None
# Motors land running, and tracks that do not lose little by it.
_LANDING: dict[str, Any] = {"start": FREE}
_OF_ENDS = {"bleaching", "shortest"}  # options that ask for detachment
_TELLING_ENDS = (2 * MARGIN) ** 0.5  # the z at which they would gain as much as a parameter must


class Plan(NamedTuple):
    """One model of some tracks, with nothing left to choose."""

    tracks: Tracks
    network: Network
    priors: Mapping[str, Any]
    options: Mapping[str, Any]  # of the model
    # Any that are known: each condition's, or under "" that of all.
    modes: Mapping[str, Values] = {}
    left_open: Sequence[str] = ()  # the options that the tracks decided
    notes: Sequence[str] = ()

    @property
    def settings(self) -> Settings:
        return settings_from(self.tracks, {**self.options, "network": self.network})


def _request(network: Network | str, priors: Priors, options: Mapping[str, Any]) -> Request:
    given = {name: value for name, value in options.items() if value is not None}
    if all(given.get(name) == value for name, value in PAPER.items()):
        options = {**options, **WITHOUT, **AS_THEY_ARE, **given}
    if given.keys() & _OF_ENDS and "detachment" not in given:
        options = {**options, "detachment": True}
    return request_from(None, as_network(network), priors, None, {"max_switches": AUTO, **options})


def options_without_tracks(network: Network | str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Those from which a search would start."""
    return ALWAYS | _LANDING | {"tails": True} | _request(network, None, options).fixed


def _plan(space: Space, candidate: Candidate) -> Plan:
    """Replicates are modelled, where an analysis would pool them and widen its intervals."""
    data = space.data
    options = space.options(candidate, data.tracks) | {"per_replicate": None} | data.options
    return Plan(data.tracks, candidate.network, space.priors(candidate), options)


def _with_telling_ends(data: Prepared) -> Prepared:
    """These may not be single motors, so their ends count only where leaving them out would bias the rates."""
    if (z := ending_on_the_move(data.tracks)) < _TELLING_ENDS:
        return data
    if not (data := with_ends(data, asked=False)).options.get("detachment"):
        return data
    return data.noting(
        f"Tracks end more often while they move (z = {z:.1f}), so their ends are taken as detachment. Bleaching "
        "then counts as that too, and processivity is a lower limit; give bleaching (--bleaching) to correct it."
    )


def _as_motors(data: Prepared, filaments: object) -> Prepared:
    placed = on_filaments(data, filaments)
    if data.options.get("detachment"):
        placed = with_ends(placed, asked=True)
    elif "detachment" not in data.options:
        placed = _with_telling_ends(placed)
    return noting_unseen_ends(placed)


def _spaces(tracks: Tracks, requests: Sequence[Request]) -> list[Space]:
    """For requests that differ only in their networks and priors. It refuses an option that one cannot have."""
    fixed, scene = requests[0].fixed, requests[0].scene
    data = on_a_still_stage(require_tracks(tracks), _LANDING | fixed, scene.drift)
    spaces = [Space(request, data) for request in requests]
    for space in spaces:
        space.check()
    if any(x.has_motors(x.first) for x in spaces) or word_of(scene.filaments) is None:
        data = _as_motors(data, scene.filaments)
    elif fixed.get("detachment"):
        data = with_ends(data, asked=True)
    data = with_processing(data)
    spaces = [Space(request, data) for request in requests]
    for space in spaces:
        first = _plan(space, Candidate(space.first))
        resolve(first.tracks, first.network, first.settings, first.priors)
    return spaces


def _best(fits: FitCache) -> Entry:
    search = Search(fits, fits.conditions)
    if has_runs(fits.space.first):
        return fits.entry(search.with_runs(), fits.conditions)
    return fits.entry(search.with_its_exposure(search.without_runs()), fits.conditions)


def _under_the_same_terms(spaces: Sequence[Space], best: Sequence[Entry]) -> list[Candidate]:
    """Each network gets every term of the winner and of its close rivals, so that no state stands in for one.

    The others lose even with their own terms, and so have no say.
    """
    winner = max(best, key=lambda entry: entry.merit)
    each = [x.candidate.terms for x in best if x is winner or is_close(x, winner)]
    wanted = frozenset().union(*each)
    if not all(ONE_VELOCITY in x for x in each):  # it takes away, where any other term adds
        wanted -= {ONE_VELOCITY}
    candidates = []
    for space in spaces:
        candidate = Candidate(space.first)
        for term in TERMS:
            if term in wanted and space.is_open(term, candidate):
                candidate = candidate.adding(term)
        candidates.append(candidate)
    return candidates


def _described(fits: FitCache, candidate: Candidate) -> Plan:
    space, plan = fits.space, _plan(fits.space, candidate)
    left_open, settings = [x for x in WITHOUT if x not in space.request.fixed], plan.settings
    terms = list(terms_of(settings, plan.tracks, candidate.has_runs))
    terms += ["an inferred first state"] * (settings.start == FREE)
    said = f"What was left open was chosen from the tracks. The model has {listed(terms)}."
    return plan._replace(
        modes={x: trial.values for (tried, x), trial in fits.trials.items() if tried == candidate},
        left_open=left_open,
        notes=[
            *space.data.notes,
            *[said] * bool(left_open),
            *notes_on_choices([(fits, fits.conditions, candidate)]),
        ],
    )


def plans_for(
    tracks: Tracks, models: Sequence[tuple[Network | str, Priors]], options: Mapping[str, Any],
    store: Store | None = None, executor: Executor | None = None,
) -> list[Plan]:  # fmt: skip
    """For networks, each with its priors, that are to be compared."""
    spaces = _spaces(tracks, [_request(*model, options) for model in models])
    lines = [_plan(x, Candidate(x.first)).settings.coordinates == POSITION for x in spaces]
    if any(lines) and not all(lines) and options.get("coordinates") is None:
        return plans_for(tracks, models, {**options, "coordinates": POSITION}, store, executor)
    caches = [
        FitCache(space, told_apart(tracks, space.request), store or Store(None), executor)
        for space in spaces
    ]
    candidates = [Candidate(space.first) for space in spaces]
    choosable = (x for x in TERMS if x is not ON_THE_LINE)
    if any(space.is_open(x, Candidate(space.first)) for x in choosable for space in spaces):
        candidates = _under_the_same_terms(spaces, [_best(fits) for fits in caches])
    return list(map(_described, caches, candidates))


def plan_for(
    tracks: Tracks, network: Network | str, priors: Priors, options: Mapping[str, Any]
) -> Plan:
    """A prior that the plan leaves out also raises a warning, since not every caller shows notes."""
    (plan,) = plans_for(tracks, [(network, priors)], options)
    if unused := [key for key in priors or {} if key not in plan.priors]:
        warnings.warn(no_use_for(unused), stacklevel=3)
    return plan
