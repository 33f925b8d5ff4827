"""The quick fits at one interval. Each condition is fitted alone, so that each can have its own verdict."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from ..._cores import available_cores, thread_pool
from ..._progress import phase
from ..._thresholds import FEWEST_TRACKS
from ...checks._findings import Finding, from_plain
from ...model._settings import conditions_of
from ...model._table import EFFECTS
from ...posterior._likelihood import Likelihood
from ...posterior._search import FRESH_STARTS, quick_model
from ...process._recording import ByInterval, values_of
from ...tracks._designs import in_pieces
from ...tracks._tracks import Tracks, arrays_of
from .._many import run_each
from .._store import Store, digest
from ._candidates import ONE_VELOCITY, Candidate, Space
from ._choice import Entry
from ._request import Request
from ._starts import start_from
from ._trials import Model, Trial, put_to_the_test, score

Group = Sequence[str]  # some of the conditions
POOLED = ""  # stands for all the tracks, where conditions are not told apart
_SHORTEST_PIECE = 10  # points


def told_apart(tracks: Tracks, request: Request) -> list[str]:
    """The conditions that are fitted one by one."""
    named = conditions_of(tracks)
    is_pooled = len(named) < 2 or len(request.fixed.get("differ", named)) == 0
    return [POOLED] if is_pooled else named


def _for_trials(tracks: Tracks, shortest: int | ByInterval | None) -> Tracks:
    """A few tracks are cut into pieces, since scores need some units for their standard error."""
    if len(tracks) >= FEWEST_TRACKS:
        return tracks
    points = len(arrays_of(tracks).times) // (2 * FEWEST_TRACKS)
    return in_pieces(tracks, max(points, _SHORTEST_PIECE, *values_of(shortest or 1)))


class FitCache:
    def __init__(
        self, space: Space, conditions: Iterable[str], store: Store, executor: Executor | None
    ) -> None:
        self.space, self.conditions, self._store, self._executor = (
            space,
            [*conditions],
            store,
            executor,
        )
        shortest = space.settings(Candidate(space.first)).shortest
        self.units = {x: _for_trials(self.tracks_of([x]), shortest) for x in self.conditions}
        self.trials: dict[tuple[Candidate, str], Trial] = {}
        self.failures: dict[tuple[Candidate, str], list[Finding]] = {}  # of each that was tested

    def tracks_of(self, group: Group) -> Tracks:
        tracks = self.space.data.tracks
        if len(group) == len(self.conditions):
            return tracks
        return tracks[np.isin(tracks.conditions or (), group)]

    def _model_of(self, candidate: Candidate, tracks: Tracks) -> Model:
        settings = self.space.settings(candidate, tracks)
        return Model(tracks, candidate.network, settings, self.space.priors(candidate))

    def _model(self, candidate: Candidate, condition: str) -> Model:
        return self._model_of(candidate, self.units[condition])

    def likelihood(self, candidate: Candidate, condition: str) -> Likelihood:
        """That of its quick fit."""
        return quick_model(*self._model(candidate, condition))

    def _run(
        self, label: str, function: Callable[..., object], jobs: Mapping[str, dict[str, Any]]
    ) -> dict[str, Any]:
        """Side by side, on the executor or else on the cores. Each of several jobs gets one core."""
        keys = {name: digest(function.__name__, job) for name, job in jobs.items()}
        is_shared = self._executor is not None or len(jobs) > 1
        cores = {"cores": 1 if is_shared else available_cores()}
        left = {keys[k]: x | cores for k, x in jobs.items() if self._store.result(keys[k]) is None}
        with phase(label), thread_pool() as pool:
            for key, result in run_each(
                function, left, self._executor or (pool if is_shared else None)
            ):
                self._store.keep_result(key, result)
        return {name: self._store.result(key) for name, key in keys.items()}

    def _job(
        self, candidate: Candidate, condition: str, neighbour: Candidate | None
    ) -> dict[str, Any]:
        """A new network may have a better mode elsewhere, so it starts from its priors' centre too.

        A neighbour that lacks runs, or whose filter missed their switches, says too little of where to start.
        """
        job = {"model": self._model(candidate, condition), "start": {}, "others": FRESH_STARTS}
        if neighbour is None:
            return job
        known, dt = self.trials[neighbour, condition], self.units[condition].dt
        start = start_from(known.values, neighbour.network, candidate.network, dt)
        turns_exact = ONE_VELOCITY in candidate.terms - neighbour.terms
        if (candidate.has_runs and not neighbour.has_runs) or (turns_exact and known.is_too_fast):
            return job | {"start": start}
        return job | {"start": start, "others": int(neighbour.network != candidate.network)}

    def fit(self, candidate: Candidate, group: Group, neighbour: Candidate | None = None) -> Entry:
        """To each condition that lacks it, from the mode of a neighbour that has been fitted."""
        jobs = {
            x: self._job(candidate, x, neighbour)
            for x in group
            if (candidate, x) not in self.trials
        }
        for condition, plain in self._run(
            f"Trying {self.space.label(candidate)}", score, jobs
        ).items():
            self.trials[candidate, condition] = Trial.of(plain)
        return self.entry(candidate, group)

    def entry(self, candidate: Candidate, group: Group) -> Entry:
        trials = [self.trials[candidate, condition] for condition in group]
        scores = np.concatenate([trial.scores for trial in trials])
        return Entry(candidate, scores, sum(trial.parameters for trial in trials))

    def entries(self, group: Group, like: Candidate | None = None) -> list[Entry]:
        """Of each candidate that has been fitted to all of the group, and on the coordinates of `like`."""
        tried, on = dict.fromkeys(candidate for candidate, _ in self.trials), self.space.coordinates
        whole = (x for x in tried if all((x, condition) in self.trials for condition in group))
        return [self.entry(x, group) for x in whole if like is None or on(x) == on(like)]

    def of_replicates(self, candidate: Candidate, condition: str) -> dict[str, Mapping[str, float]]:
        """The reported numbers of each that has enough tracks for a fit of its own, over those of the whole."""
        tracks, whole = self.tracks_of([condition]), self.trials[candidate, condition]
        start = {name: x for name, x in whole.values.items() if name not in EFFECTS.values()}
        jobs = {}
        for name, count in Counter(tracks.replicates or ()).items():
            if FEWEST_TRACKS <= count < len(tracks):
                own = tracks[np.isin(tracks.replicates or (), [name])]
                jobs[name] = {"model": self._model_of(candidate, own), "start": start, "others": 0}
        found = self._run("Fitting each replicate", score, jobs)
        return {
            name: {
                k: x / whole.numbers[k]
                for k, x in Trial.of(plain).numbers.items()
                if whole.numbers.get(k)
            }
            for name, plain in found.items()
        }

    def test(self, candidate: Candidate, group: Group) -> list[Finding]:
        """The signs that its runs stand in for single steps, pixels or noise, each with its condition."""
        jobs = {
            x: {"model": self._model(candidate, x), "start": self.trials[candidate, x].values}
            for x in group
        }
        for condition, found in self._run("Checking the time scale", put_to_the_test, jobs).items():
            self.failures[candidate, condition] = [
                x._replace(condition=condition) for x in from_plain(found)
            ]
        return self.failures_of(candidate, group)

    def failures_of(self, candidate: Candidate, group: Group) -> list[Finding]:
        """As far as it has been tested."""
        return [x for condition in group for x in self.failures.get((candidate, condition), [])]
