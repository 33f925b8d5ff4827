"""The stepwise search at one interval: terms for a network, then networks with those terms, and again."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from typing import Any, TypeVar

import numpy as np

from ..._progress import counted, phase
from ..._thresholds import FEWEST_TRACKS
from ...checks._findings import Finding, Kind, from_plain, kinds_of
from ...model._table import Role, names_of
from ...posterior._likelihood import Values
from ...tracks._designs import in_pieces, sample
from ...tracks._tracks import Tracks, arrays_of
from .._many import run_each
from ._candidates import RUN_SPEED, TRACK_SPEED, Candidate, Space, Term
from ._choice import Entry, choose, lead, leans
from ._store import Store, digest
from ._trials import Model, Trial, put_to_the_test, score

Key = TypeVar("Key")

_MOST_STEPS = 20_000  # of the data, on which candidates are tried
_SHORTEST_PIECE = 10  # points
_FRESH_STARTS = 3
_MOST_FAILURES = 2  # of the check on the time scale, after which a network is given up
MOST_COST = 250.0  # a candidate that costs more would take hours to sample


def _for_trials(tracks: Tracks) -> Tracks:
    """Some of many tracks, or pieces of a few."""
    if len(tracks) < FEWEST_TRACKS:
        points = len(arrays_of(tracks).times) // (2 * FEWEST_TRACKS)
        tracks = in_pieces(tracks, max(points, _SHORTEST_PIECE))
    return sample(tracks, _MOST_STEPS)


def _of_the_population(values: Values) -> Values:
    return {k: x for k, x in values.items() if k in names_of(Role.POPULATION, Role.SPREAD)}


def calls_for_thinning(failures: Iterable[Finding]) -> bool:
    """Whether runs failed for what a longer interval may cure."""
    kinds = kinds_of(failures)
    return Kind.HOPS in kinds or (Kind.THINNING in kinds and Kind.NO_RUNS not in kinds)


class Search:
    def __init__(self, space: Space, store: Store, executor: Executor) -> None:
        self.space, self.tracks = space, _for_trials(space.data.tracks)
        self.trials: dict[Candidate, Trial] = {}
        self.failures: dict[Candidate, list[Finding]] = {}  # of each that was put to the test
        self.too_costly: list[Candidate] = []
        self._store, self._executor = store, executor
        self._settled: set[Candidate] = set()
        self._started_afresh: set[Candidate] = set()
        self.first = next(iter(space.request.networks))

    def _model(self, candidate: Candidate) -> Model:
        network = self.space.request.networks[candidate.network]
        return Model(
            self.tracks, network, self.space.settings(candidate), self.space.priors(candidate)
        )

    def _run(
        self, label: str, function: Callable[..., object], jobs: Mapping[Key, Mapping[str, Any]]
    ) -> dict[Key, Any]:
        keys = {name: digest(function.__name__, job) for name, job in jobs.items()}
        left = {keys[k]: job for k, job in jobs.items() if self._store.result(keys[k]) is None}
        with phase(label, len(left)) as progress:
            for key, result in counted(run_each(function, left, self._executor), progress):
                self._store.keep_result(key, result)
        return {name: self._store.result(key) for name, key in keys.items()}

    def _start(self, candidate: Candidate, source: Candidate | None) -> Values:
        """Another network can lend only what does not belong to its states."""
        values = self.trials[source].values if source else {}
        if source and source.network != candidate.network:
            return {name: value for name, value in values.items() if name in names_of(Role.SPREAD)}
        return values

    def _try(
        self, label: str, candidates: Iterable[Candidate], source: Candidate | None, afresh: bool
    ) -> None:
        """From the mode of `source`. `afresh` starts from other points too, which may find a better one."""
        jobs = {}
        for candidate in sorted(set(candidates), key=lambda x: (-self.space.cost(x), str(x))):
            if candidate in (self._started_afresh if afresh else self.trials):
                continue
            if source and self.space.cost(candidate) > max(MOST_COST, self.space.cost(source)):
                self.too_costly += [candidate] * (candidate not in self.too_costly)
                continue
            start, others = self._start(candidate, source), _FRESH_STARTS if afresh else 0
            jobs[candidate] = {"model": self._model(candidate), "start": start, "others": others}
        self._started_afresh |= set(jobs) if afresh else set()
        for candidate, plain in self._run(label, score, jobs).items():
            trial = Trial.of(plain)
            if candidate not in self.trials or trial.elpd > self.trials[candidate].elpd:
                self.trials[candidate] = trial

    def entry(self, candidate: Candidate) -> Entry:
        trial, has_runs = self.trials[candidate], self.space.has_runs(candidate.network)
        return Entry(candidate, trial.scores, trial.parameters, has_runs and not trial.drifts)

    def is_passed_over(self, candidate: Candidate) -> bool:
        """A speed per run may be what a network lacked, so it stands or falls alone."""
        failed = [x for x, found in self.failures.items() if found and RUN_SPEED not in x.terms]
        strikes = Counter(x.network for x in failed)
        given_up = strikes[candidate.network] >= _MOST_FAILURES and RUN_SPEED not in candidate.terms
        return given_up or bool(self.failures.get(candidate))

    def entries(self) -> dict[Candidate, Entry]:
        """Of all candidates that have a score."""
        return {x: self.entry(x) for x, trial in self.trials.items() if np.isfinite(trial.elpd)}

    def best(self, network: str | None = None) -> Candidate | None:
        entries = {
            candidate: entry
            for candidate, entry in self.entries().items()
            if network in (None, candidate.network) and not self.is_passed_over(candidate)
        }
        return choose(entries).candidate if entries else None

    def _gains(self, one: Candidate, other: Candidate) -> bool:
        entries = self.entries()
        return one in entries and lead(entries[one], entries[other]).is_clear

    def _add(self, current: Candidate, terms: Iterable[Term]) -> None:
        """Each of the terms alone. Those that gain clearly then join in order, as long as they still gain."""
        label, name = f"Trying terms for {current.network}", current.network
        richer = {x: Candidate(name, current.terms | {x}) for x in terms if x not in current.terms}
        self._try(label, richer.values(), current, afresh=False)
        useful = [term for term, candidate in richer.items() if self._gains(candidate, current)]
        for term in sorted(useful, key=lambda term: -self.trials[richer[term]].elpd):
            joined = Candidate(name, current.terms | {term})
            self._try(label, [joined], current, afresh=False)
            current = joined if self._gains(joined, current) else current

    def _drop(self, current: Candidate) -> None:
        """Each of its terms alone, and then all together that are not missed."""
        label, name = f"Simplifying {current.network}", current.network
        simpler = {term: Candidate(name, current.terms - {term}) for term in current.terms}
        self._try(label, simpler.values(), current, afresh=False)
        entries = self.entries()
        idle = {t for t, x in simpler.items() if x in entries and not self._gains(current, x)}
        self._try(label, [Candidate(name, current.terms - idle)], current, afresh=False)

    def _other_networks(self, current: Candidate) -> None:
        others = [self.space.candidate(name, current.terms) for name in self.space.request.networks]
        others = [candidate for candidate in others if not self.is_passed_over(candidate)]
        self._try("Trying other networks", others, current, afresh=True)

    def _usual_terms(self, name: str) -> list[Term]:
        return [term for term in self.space.terms_for(name) if term != RUN_SPEED]

    def _add_run_speeds(self, winner: Candidate) -> None:
        """A speed per run is costly, so it is tried last and once. It may replace a speed per track, or a state."""
        bases, networks = [winner], self.space.request.networks
        if len(networks[winner.network].states) > len(networks[self.first].states):
            bases.append(self.best(self.first) or self.space.candidate(self.first, winner.terms))
            self._try(f"Trying {self.first}", set(bases) - set(self.trials), winner, afresh=True)
        for base in filter(self.entries().__contains__, bases):
            richer = self.space.candidate(base.network, base.terms | {RUN_SPEED})
            self._try("Trying a speed per run", [richer], base, afresh=False)
            if self._gains(richer, base):
                instead = richer._replace(terms=richer.terms - {TRACK_SPEED})
                self._try("Trying a speed per run", [instead], richer, afresh=False)

    def _preferred(self) -> Candidate | None:
        return self.best(self.first if self.space.request.network_is_fixed else None)

    def _settle(self) -> Candidate | None:
        """A candidate that is still preferred once all its neighbours have been tried."""
        while (current := self._preferred()) is not None and current not in self._settled:
            if RUN_SPEED in current.terms:
                break
            self._drop(current)
            if self._preferred() == current:
                self._add(current, self._usual_terms(current.network))
            if self._preferred() == current:
                self._other_networks(current)
            if self._preferred() == current:
                self._settled.add(current)
        return current

    @property
    def _has_all_tracks(self) -> bool:
        return len(arrays_of(self.tracks).times) == len(arrays_of(self.space.data.tracks).times)

    def _failures(self, model: Model, start: Values) -> list[Finding]:
        job = {"model": model, "start": start}
        found = self._run("Checking the time scale", put_to_the_test, {0: job})
        return from_plain(found[0])

    def test(self, candidate: Candidate) -> list[Finding]:
        """What some of the tracks leave undecided is put to them all."""
        if candidate not in self.failures and self.space.has_runs(candidate.network):
            model, start = self._model(candidate), self.trials[candidate].values
            found = self._failures(model, start)
            if found and all(x.is_undecided for x in found) and not self._has_all_tracks:
                model = model._replace(tracks=self.space.data.tracks)
                found = self._failures(model, _of_the_population(start))
            self.failures[candidate] = found
        return self.failures.get(candidate, [])

    def run(self, can_thin: bool) -> Candidate | None:
        """The winner. None if there is none, or if runs fail in a way that calls for thinning."""
        if not self.trials:
            plain = Candidate(self.first)
            self._try(f"Trying {self.first}", [plain], None, afresh=True)
            if plain in self.entries():
                self._add(plain, self._usual_terms(self.first))
                self._drop(self.best() or plain)  # an idle term would slow every other network
            self._other_networks(self.best() or plain)
        while (winner := self._settle()) is not None:
            failures, is_last = self.test(winner), RUN_SPEED in winner.terms
            if can_thin and calls_for_thinning(failures) and not is_last:
                return None
            if not failures and not is_last:
                self._add_run_speeds(winner)
            if winner == self._preferred():
                break
        return winner

    def on_all_tracks(self, winner: Candidate) -> "Search | None":
        """If some of the tracks show no clear runs, and yet lean towards them: the leaders, on them all."""
        tracks, entries = self.space.data.tracks, self.entries()
        if self._has_all_tracks or self.space.has_runs(winner.network):
            return None
        leaders = [
            max(own, key=lambda x: entries[x].elpd)
            for name in self.space.request.networks
            if (own := [x for x in entries if x.network == name and not self.is_passed_over(x)])
        ]
        ahead = [
            x
            for x in leaders
            if self.space.has_runs(x.network) and leans(entries[x], entries[winner])
        ]
        if not ahead:
            return None
        again = Search(self.space, self._store, self._executor)
        again.tracks = tracks
        jobs = {
            x: {
                "model": again._model(x),
                "start": _of_the_population(self.trials[x].values),
                "others": 0,
            }
            for x in (*ahead, winner)
        }
        found = again._run("Trying the leaders on all tracks", score, jobs)
        again.trials = {candidate: Trial.of(plain) for candidate, plain in found.items()}
        return again

    def decide(self) -> Candidate | None:
        """The winner among those that have been tried."""
        while (winner := self.best()) is not None and self.test(winner):
            pass
        return winner
