"""The models that a search can try: a network, the terms that are always on, and a few more."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._arguments import check_name
from ..._options import saved_defaults
from ..._thresholds import FEWEST_TRACKS
from ...model._make_settings import settings_from
from ...model._priors import check_options, resolve
from ...model._settings import (
    ALL,
    KNOWN,
    PER_STATE,
    UNKNOWN,
    Settings,
    conditions_of,
    replicates_of,
)
from ...model._table import EFFECTS
from ...network._graph import MAX_STATES
from ...network._network import Network, takes_all_coordinates, topology_of
from ...network._presets import CARGO, DIFFUSE, MOTOR
from ...process._classes import CLASSES, DIFFUSIVE, FREE, STATIC, STATIONARY
from ...process._recording import WHOLE_FRAME
from ...tracks._coordinates import POSITION
from ...tracks._tracks import Tracks, arrays_of, line_is_given
from ._networks import diffusing, has_runs, preset_name, with_state, without_state
from ._prepared import Prepared
from ._request import ALWAYS, Request

OWN_NETWORK = "own network"
_POOLED = {"per_replicate": ()}  # the intervals allow for replicates, at no cost to the fit
# Between them, these have every parameter that a prior could be meant for.
_RICHEST: tuple[dict[str, Any], ...] = (
    {"per_track": tuple(EFFECTS), "classes": CLASSES, "outliers": True},
    {"wander": True, "polarity": UNKNOWN},
    {"velocity": PER_STATE},
    {"velocity": PER_STATE, "diffusion": "shared"},
)


class Term(NamedTuple):
    """Something that a model may have. Its value replaces the option's, or adds to it if a tuple."""

    words: str
    option: str
    value: str | bool | tuple[str, ...]


TERMS = (
    POLARITY := Term("unknown polarity", "polarity", UNKNOWN),
    TRACK_SIGMA := Term("sigma per track", "per_track", ("sigma",)),
    TRACK_DIFFUSION := Term("D per track", "per_track", ("diffusion",)),
    STUCK := Term("static class", "classes", (STATIC,)),
    DIFFUSING := Term("diffusive class", "classes", (DIFFUSIVE,)),
    ONE_VELOCITY := Term("one velocity per state", "velocity", PER_STATE),
    STEPS := Term("stepping", "stepping", True),
    BLUR := Term("blur over the whole frame", "exposure", WHOLE_FRAME),
    ON_THE_LINE := Term("one coordinate", "coordinates", POSITION),
    TWO_STAGES := Term("runs of two stages", "two_stages", True),
    WANDER := Term("wander", "wander", True),
    JUMPS := Term("mislinked points", "outliers", True),
)
_NOT_FOR: dict[str | None, set[Term]] = {
    MOTOR: {WANDER},
    CARGO: {DIFFUSING, STEPS},
    None: set(),
}
# A smoothed or drawn line has lost the scatter by which these show.
_HIDDEN_BY_SMOOTHING = {JUMPS, STEPS, ONE_VELOCITY, TRACK_SIGMA, TRACK_DIFFUSION}
# The options that a search decides, each as it is in the model without it.
WITHOUT: dict[str, Any] = {
    name: default
    for name, default in saved_defaults(Settings).items()
    if name in {*ALWAYS, "tails", "start", "detachment", *(x.option for x in TERMS)}
    and name != ON_THE_LINE.option
}


class Candidate(NamedTuple):
    network: Network
    terms: frozenset[Term] = frozenset()

    @property
    def words(self) -> str:
        return ", ".join(term.words for term in TERMS if term in self.terms)

    @property
    def has_runs(self) -> bool:
        return has_runs(self.network)

    def adding(self, term: Term) -> "Candidate":
        return self._replace(terms=self.terms | {term})

    def toggling(self, term: Term) -> "Candidate":
        return self._replace(terms=self.terms ^ {term})

    def on(self, network: Network) -> "Candidate":
        return self._replace(network=network)


def _can_be_symmetric(network: Network) -> bool:
    try:
        return bool(topology_of(network, symmetric=True).directions.any())
    except ValueError:
        return False


@dataclass(frozen=True)
class Space:
    """All the candidates for some tracks, within what the user has fixed."""

    request: Request
    data: Prepared

    def name(self, network: Network) -> str:
        is_own = network == self.request.network
        return preset_name(network) or (OWN_NETWORK if is_own else "_".join(network.states))

    def label(self, candidate: Candidate) -> str:
        return self.name(candidate.network) + f" with {candidate.words}" * bool(candidate.terms)

    def called(self, rival: Candidate, winner: Candidate) -> str:
        """What sets a rival apart: its network, or the one term that it has or lacks. Otherwise nothing."""
        if rival.network != winner.network:
            return self.name(rival.network)
        if len(differing := rival.terms ^ winner.terms) != 1:
            return ""
        (term,) = differing
        return f"{'with' if term in rival.terms else 'without'} {term.words}"

    @cached_property
    def first(self) -> Network:
        """Where the search starts."""
        if self.request.network is not None:
            return self.request.network
        anywhere = Network.preset("cargo")
        if self.request.assay == MOTOR or self._needs_a_line(anywhere):
            return self.plainest
        return anywhere

    @property
    def plainest(self) -> Network:
        """The assay's usual network on a line."""
        return Network.preset("run_pause" if self.request.assay == MOTOR else "bidirectional_pause")

    def _needs_a_line(self, anywhere: Network) -> bool:
        """For want of coordinates, or for something that the user asked for."""
        fixed = self.request.fixed
        if self.axes == POSITION or "coordinates" in fixed:
            return self.axes == POSITION
        if "polarity" in fixed or fixed.get("symmetric") or fixed.get("stepping"):
            return True
        return bool(self._unknown_to(anywhere))

    @cached_property
    def axes(self) -> str:
        """The coordinates for states without a direction: all, unless the user has asked for a line."""
        tracks, fixed = self.data.tracks, self.request.fixed
        if line_is_given(tracks) or fixed.get("velocity") == PER_STATE:
            return fixed.get("coordinates", POSITION)
        return fixed.get("coordinates", arrays_of(tracks).coordinates.axes or POSITION)

    def coordinates(self, candidate: Candidate) -> str:
        """Scores compare only on the same ones."""
        has_a_line = (
            topology_of(candidate.network).directions.any() or ON_THE_LINE in candidate.terms
        )
        return POSITION if has_a_line else self.axes

    def has_motors(self, network: Network) -> bool:
        """Where the assay is not known, motors are what runs only one way."""
        directions = topology_of(network).directions
        if self.request.assay is None:
            return len(set(directions[directions != 0])) == 1
        return self.request.assay == MOTOR and bool(directions.any())

    def is_open(self, term: Term, candidate: Candidate) -> bool:
        """Whether it is left to choose, can be judged, and goes with the candidate's other terms."""
        if term.option in self.data.options or term in _NOT_FOR[self.request.assay]:
            return False
        if self.data.smoothed and term in _HIDDEN_BY_SMOOTHING:
            return False
        if not self._can_show(term, candidate.network):
            return False
        try:
            settings = self.settings(candidate.adding(term))
            check_options(settings, topology_of(candidate.network, settings.symmetric))
        except ValueError:
            return False
        return True

    def _can_show(self, term: Term, network: Network) -> bool:
        moving = topology_of(network).moving
        if term in (POLARITY, STEPS):
            return bool(topology_of(network).directions.any())
        if term in (ONE_VELOCITY, WANDER):
            return bool(moving.any()) and (term is WANDER or not takes_all_coordinates(network))
        if term is TWO_STAGES:  # a single motor pauses and leaves at steady rates
            detaches = self.data.options.get("detachment")
            return not detaches and 0 < moving.sum() < len(moving) <= MAX_STATES // 2
        if term is BLUR:  # where frames were dropped, an exposure fills little of an interval
            return self.data.every == 1
        if term is JUMPS:
            return True
        tracks = self.data.tracks
        is_pooled = not tracks.conditions or not len(self.data.options.get("differ", [ALL]))
        return (
            len(tracks) if is_pooled else max(Counter(tracks.conditions).values())
        ) >= FEWEST_TRACKS

    def options(self, candidate: Candidate, tracks: Tracks) -> dict[str, Any]:
        """For `fit` of some of the tracks. What the user fixed is left out where it has no meaning."""
        options: dict[str, Any] = WITHOUT | ALWAYS | {"tails": not self.data.smoothed}
        options |= self.data.options
        for _, name, value in (term for term in TERMS if term in candidate.terms):
            options[name] = (*options[name], *value) if isinstance(value, tuple) else value
        network = candidate.network
        if options["velocity"] == PER_STATE:
            options.setdefault("max_switches", None)
        if not topology_of(network).directions.any() and not takes_all_coordinates(network):
            options["coordinates"] = self.coordinates(candidate)
        if not _can_be_symmetric(network):
            options.pop("symmetric", None)
        if options.get("symmetric") or not topology_of(network).directions.any():
            options["polarity"] = KNOWN
        if not topology_of(network).directions.any():
            options["stepping"] = False
        if options["start"] not in (FREE, STATIONARY, *network.states):
            options["start"] = FREE
        if not candidate.has_runs or len(network.states) == 1:
            options["two_stages"] = False
        if not candidate.has_runs:
            options["wander"] = False
        kinds = np.atleast_1d(options["per_track"]).tolist() if len(tracks) > 1 else []
        options["per_track"] = tuple(x for x in kinds if x != "speed" or candidate.has_runs)
        return self._among_groups(options, tracks)

    def _among_groups(self, options: dict[str, Any], tracks: Tracks) -> dict[str, Any]:
        """With what varies between the conditions and the replicates of these tracks."""
        options = _POOLED | options
        if len(replicates_of(tracks)) < 2:
            del options["per_replicate"]
        differ = options.pop("differ", None)
        if differ is None or len(conditions_of(tracks)) < 2:
            return options
        absent = () if options["polarity"] == UNKNOWN else ("forward_fraction",)
        return options | {
            "differ": tuple(x for x in np.atleast_1d(differ).tolist() if x not in absent)
        }

    def settings(self, candidate: Candidate, tracks: Tracks | None = None) -> Settings:
        chosen = tracks or self.data.tracks
        return settings_from(
            chosen, self.options(candidate, chosen) | {"network": candidate.network}
        )

    def _objection(self, network: Network, options: dict[str, Any], key: str) -> ValueError | None:
        tracks = self.data.tracks
        try:
            settings = settings_from(tracks, options | {"network": network})
            resolve(tracks, network, settings, {key: self.request.priors[key]})
        except ValueError as error:
            return error
        return None

    def priors(self, candidate: Candidate) -> dict[str, Any]:
        """Those of the user's priors that suit a candidate."""
        options, network = self.options(candidate, self.data.tracks), candidate.network
        return {
            k: x for k, x in self.request.priors.items() if not self._objection(network, options, k)
        }

    def _neighbours(self, first: Network) -> Iterator[Network]:
        yield first
        if self.request.assay is None:  # only an analysis tests its runs against other networks
            return
        yield from (diffusing(levels, takes_all_coordinates(first)) for levels in (1, 2))
        if self.request.network is None:
            yield with_state(first, "+" if self.request.assay == MOTOR else DIFFUSE)
        if self.request.network is None and "-" in first.states.values():
            yield without_state(first, "-")

    def _unknown_to(self, first: Network) -> list[ValueError]:
        """The objections to any prior or first state that no search from this network could use."""
        networks, objections = list(self._neighbours(first)), []
        richest = [
            {k: x for k, x in more.items() if k not in self.data.options} for more in _RICHEST
        ]
        for key in self.request.priors:
            each = (
                self._objection(
                    network, self.options(Candidate(network), self.data.tracks) | more, key
                )
                for more in ({}, *richest)
                for network in networks
            )
            if (objection := next(each)) and all(each):
                objections.append(objection)
        states = dict.fromkeys(state for network in networks for state in network.states)
        try:
            check_name("start", self.data.options.get("start", FREE), [STATIONARY, FREE, *states])
        except ValueError as error:
            objections.append(error)
        return objections

    def check(self) -> None:
        """Refuse what the user fixed, if no candidate can have it."""
        settings_from(self.data.tracks, ALWAYS | self.data.options | {"network": self.first})
        if self.data.options.get("symmetric") and has_runs(self.first):
            topology_of(self.first, symmetric=True)
        if objections := self._unknown_to(self.first):
            raise objections[0]
