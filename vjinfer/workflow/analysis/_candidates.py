"""The models that a search can try: a network, and some terms for what else the tracks hold."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._arguments import check_name
from ..._thresholds import FEWEST_TRACKS
from ...model._defaults import Scales, data_scales
from ...model._priors import resolve
from ...model._run_speeds import COPIES
from ...model._settings import Settings, conditions_of, settings_from
from ...model._structure import Structure
from ...model._table import diffuses_by_state
from ...network._graph import MAX_STATES
from ...network._network import Network, topology_of
from ...process._classes import DIFFUSIVE, FREE, STATIC, STATIONARY
from ...tracks._tracks import arrays_of
from ._examine import Prepared
from ._request import Request

_SIMPLEST = {"symmetric": True}  # where the default of `fit` is not
_OF_TRACKS = ("per_track", "classes")
_OVERHEAD, _OF_A_STEP, _OF_A_TABLE = 1.0, 4e-5, 1.2e-3  # milliseconds


class Term(NamedTuple):
    """Something that a model may have. Its value replaces the option's, or adds to it if a tuple."""

    words: str
    option: str
    value: str | bool | tuple[str, ...]


_PER_STATE = Term("D per state", "diffusion", "per_state")
_TAILS = Term("tails", "tails", True)
_OUTLIERS = Term("outliers", "outliers", True)
_TRACK_SIGMA = Term("sigma per track", "per_track", ("sigma",))
TRACK_SPEED = Term("speed per track", "per_track", ("speed",))
_TRACK_DIFFUSION = Term("D per track", "per_track", ("diffusion",))
_DIFFUSIVE = Term("diffusive class", "classes", (DIFFUSIVE,))
_ASYMMETRIC = Term("unequal directions", "symmetric", False)
_BY_CONDITION = Term("sigma and D by condition", "differ", ("sigma", "diffusion"))
RUN_SPEED = Term("speed per run", "speed_per_run", True)
TERMS = (
    _PER_STATE,
    _TAILS,
    _TRACK_SIGMA,
    TRACK_SPEED,
    _TRACK_DIFFUSION,
    Term("static class", "classes", (STATIC,)),
    _DIFFUSIVE,
    _OUTLIERS,
    _ASYMMETRIC,
    _BY_CONDITION,
    RUN_SPEED,
)


class Candidate(NamedTuple):
    network: str
    terms: frozenset[Term] = frozenset()

    @property
    def words(self) -> str:
        return ", ".join(term.words for term in TERMS if term in self.terms)

    def __str__(self) -> str:
        return f"{self.network} with {self.words}" if self.terms else self.network


def _can_be_symmetric(network: Network) -> bool:
    try:
        return bool(topology_of(network, symmetric=True).moving.any())
    except ValueError:
        return False


@dataclass(frozen=True)
class Space:
    """All the candidates for some tracks, within what the user has fixed."""

    request: Request
    data: Prepared

    def speeds(self, name: str) -> int:
        """How many of a network's states move."""
        return int(topology_of(self.request.networks[name]).moving.sum())

    def has_runs(self, name: str) -> bool:
        return self.speeds(name) > 0

    def _meaningless(self, name: str) -> set[Term]:
        network, tracks = self.request.networks[name], self.data.tracks
        topology = topology_of(network)
        states, runs = len(topology.names), self.speeds(name)
        diffuses = self.data.options.get("diffusion") != "none"
        has_a_meaning = dict.fromkeys((_TAILS, _OUTLIERS, _TRACK_SIGMA), not self.data.smoothed) | {
            _PER_STATE: states - len(topology.diffusing) > 1,
            TRACK_SPEED: runs > 0,
            _TRACK_DIFFUSION: diffuses,
            _DIFFUSIVE: runs > 0,
            _ASYMMETRIC: _can_be_symmetric(network),
            _BY_CONDITION: diffuses and len(conditions_of(tracks)) > 1,
            RUN_SPEED: runs > 0 and states > 1 and states + (COPIES - 1) * runs <= MAX_STATES,
        }
        return {term for term, meaningful in has_a_meaning.items() if not meaningful}

    def terms_for(self, name: str) -> list[Term]:
        """Those that are left to choose for a network."""
        closed = {
            *self.data.options,
            *(_OF_TRACKS if len(self.data.tracks) < FEWEST_TRACKS else ()),
        }
        meaningless = self._meaningless(name)
        return [term for term in TERMS if term.option not in closed and term not in meaningless]

    def candidate(self, name: str, terms: Iterable[Term]) -> Candidate:
        """With those of the terms that it can have."""
        return Candidate(name, frozenset(terms) & frozenset(self.terms_for(name)))

    def options(self, candidate: Candidate) -> dict[str, Any]:
        """For `fit`. What the user fixed is left out where another network cannot have it."""
        options: dict[str, Any] = _SIMPLEST | self.data.options
        if _BY_CONDITION in candidate.terms:
            classes = tuple(t.value[0] for t in candidate.terms if t.option == "classes")  # type: ignore[index]
            plain = settings_from(self.data.tracks, {"classes": classes} | options)
            options["differ"] = plain.differ
        for _, name, value in (term for term in TERMS if term in candidate.terms):
            options[name] = (*options.get(name, ()), *value) if isinstance(value, tuple) else value
        meaningless = self._meaningless(candidate.network)
        for term in {_ASYMMETRIC, RUN_SPEED} & meaningless:
            options.pop(term.option, None)
        if TRACK_SPEED in meaningless and "per_track" in options:
            kinds = np.atleast_1d(options["per_track"]).tolist()
            options["per_track"] = tuple(kind for kind in kinds if kind != "speed")
        network = self.request.networks[candidate.network]
        if options.get("start", FREE) not in (FREE, STATIONARY):
            if options["start"] not in network.states:
                options["start"] = FREE
            elif "symmetric" not in self.data.options:  # which would make its opposite as likely
                options.pop("symmetric", None)
        if options.get("symmetric") or not self.has_runs(candidate.network):
            options.pop("polarity", None)
        return options

    def settings(self, candidate: Candidate) -> Settings:
        return settings_from(self.data.tracks, self.options(candidate))

    @cached_property
    def _scales(self) -> Scales:
        return data_scales(self.data.tracks)

    def _try_prior(self, candidate: Candidate, key: str) -> None:
        network, given = self.request.networks[candidate.network], {key: self.request.priors[key]}
        resolve(self.data.tracks, network, self.settings(candidate), given, self._scales)

    def priors(self, candidate: Candidate) -> dict[str, Any]:
        """Those of the user's priors that suit a candidate."""
        suited = {}
        for key, prior in self.request.priors.items():
            with suppress(ValueError):
                self._try_prior(candidate, key)
                suited[key] = prior
        return suited

    def structure(self, candidate: Candidate) -> Structure:
        network, settings = self.request.networks[candidate.network], self.settings(candidate)
        return Structure.of(
            self.data.tracks, network, settings, self.priors(candidate), self._scales
        )

    def check(self) -> None:
        """Refuse a prior, a symmetry or a first state that no candidate has."""
        networks = self.request.networks
        extremes = [self.candidate(name, terms) for name in networks for terms in (TERMS, ())]
        for key in self.request.priors.keys() - {k for x in extremes for k in self.priors(x)}:
            self._try_prior(extremes[0], key)
        if self.data.options.get("symmetric") and not any(
            map(_can_be_symmetric, networks.values())
        ):
            topology_of(next(iter(networks.values())), symmetric=True)
        start = self.data.options.get("start", FREE)
        states = dict.fromkeys(state for network in networks.values() for state in network.states)
        check_name("start", start, [STATIONARY, FREE, *states])

    @cached_property
    def _tables(self) -> dict[bool, int]:
        """Each interval needs its own, and so does each track if it moves in its own way."""
        steps = arrays_of(self.data.tracks)
        own = set(zip(steps.track_of_step, steps.intervals, strict=True))
        return {True: len(own), False: len(set(steps.intervals)) - 1}

    def diffuses_by_state(self, candidate: Candidate) -> bool:
        network = topology_of(self.request.networks[candidate.network])
        return diffuses_by_state(self.settings(candidate), network)

    def cost(self, candidate: Candidate) -> float:
        """Roughly the milliseconds of a gradient on all the tracks. It is not timed, so that runs repeat."""
        settings, tracks = self.settings(candidate), self.data.tracks
        network = topology_of(self.request.networks[candidate.network])
        states = len(network.names) + (COPIES - 1) * settings.speed_per_run * network.moving.sum()
        steps = (
            len(arrays_of(tracks).intervals) * (1 + settings.tails) * (1 + bool(settings.exposure))
        )
        by_state = self.diffuses_by_state(candidate)
        own_motion = by_state and bool({"speed", "diffusion"} & set(settings.per_track))
        tables = self._tables[own_motion] if states > 2 else 0
        return float(_OVERHEAD + _OF_A_STEP * steps * states**2 + _OF_A_TABLE * tables * states**3)
