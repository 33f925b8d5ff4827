"""The quick fits at one interval. Each condition is fitted alone, so that each can have its own verdict."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from ..._cores import available_cores
from ..._progress import phase
from ..._thresholds import FEWEST_TRACKS
from ...checks._findings import Finding, from_plain
from ...checks._refits import quick_model
from ...model._settings import conditions_of
from ...posterior._likelihood import Likelihood
from ...tracks._designs import in_pieces
from ...tracks._tracks import Tracks, arrays_of
from .._many import run_each
from ._choice import Entry
from ._rungs import Rung, Space
from ._starts import start_from
from ._store import Store, digest
from ._trials import Model, Trial, put_to_the_test, score

Group = Sequence[str]  # some of the conditions
POOLED = ""  # stands for all the tracks, where conditions are not told apart
_SHORTEST_PIECE = 10  # points
_FRESH_STARTS = 4


def _for_trials(tracks: Tracks) -> Tracks:
    """A few tracks are cut into pieces, since scores need some units for their standard error."""
    if len(tracks) >= FEWEST_TRACKS:
        return tracks
    points = len(arrays_of(tracks).times) // (2 * FEWEST_TRACKS)
    return in_pieces(tracks, max(points, _SHORTEST_PIECE))


class Bench:
    def __init__(self, space: Space, store: Store, executor: Executor | None) -> None:
        self.space, self._store, self._executor = space, store, executor
        named = conditions_of(space.data.tracks)
        is_pooled = len(named) < 2 or len(space.data.options.get("differ", named)) == 0
        self.conditions = [POOLED] if is_pooled else named
        self.units = {x: _for_trials(self.tracks_of([x])) for x in self.conditions}
        self.trials: dict[tuple[Rung, str], Trial] = {}
        self.failures: dict[tuple[Rung, str], list[Finding]] = {}  # of each that was tested

    def tracks_of(self, group: Group) -> Tracks:
        tracks = self.space.data.tracks
        if len(group) == len(self.conditions):
            return tracks
        return tracks[np.isin(tracks.conditions or (), group)]

    def _model(self, rung: Rung, condition: str) -> Model:
        tracks = self.units[condition]
        return Model(
            tracks, rung.network, self.space.settings(rung, tracks), self.space.priors(rung)
        )

    def likelihood(self, rung: Rung, condition: str) -> Likelihood:
        """That of its quick fit."""
        return quick_model(*self._model(rung, condition))

    def _run(
        self, label: str, function: Callable[..., object], jobs: Mapping[str, dict[str, Any]]
    ) -> dict[str, Any]:
        """On an executor each job gets one core, so that workers do not compete."""
        keys = {name: digest(function.__name__, job) for name, job in jobs.items()}
        cores = {"cores": 1 if self._executor else available_cores()}
        left = {keys[k]: x | cores for k, x in jobs.items() if self._store.result(keys[k]) is None}
        with phase(label):
            for key, result in run_each(function, left, self._executor):
                self._store.keep_result(key, result)
        return {name: self._store.result(key) for name, key in keys.items()}

    def _job(self, rung: Rung, condition: str, neighbour: Rung | None) -> dict[str, Any]:
        """A new network may have a better mode elsewhere, so it starts from its priors' centre too."""
        job = {"model": self._model(rung, condition), "start": {}, "others": _FRESH_STARTS}
        if neighbour is None:
            return job
        values, dt = self.trials[neighbour, condition].values, self.units[condition].dt
        start = start_from(values, neighbour.network, rung.network, dt)
        return job | {"start": start, "others": int(neighbour.network != rung.network)}

    def fit(self, rung: Rung, group: Group, neighbour: Rung | None = None) -> Entry:
        """To each condition that lacks it, from the mode of a neighbour that has been fitted."""
        jobs = {x: self._job(rung, x, neighbour) for x in group if (rung, x) not in self.trials}
        for condition, plain in self._run(f"Trying {self.space.label(rung)}", score, jobs).items():
            self.trials[rung, condition] = Trial.of(plain)
        return self.entry(rung, group)

    def entry(self, rung: Rung, group: Group) -> Entry:
        trials = [self.trials[rung, condition] for condition in group]
        scores = np.concatenate([trial.scores for trial in trials])
        steps = sum(len(arrays_of(self.units[condition]).intervals) for condition in group)
        return Entry(rung, scores, sum(trial.parameters for trial in trials), steps)

    def entries(self, group: Group) -> list[Entry]:
        """Of each rung that has been fitted to all of the group."""
        rungs = dict.fromkeys(rung for rung, _ in self.trials)
        return [self.entry(x, group) for x in rungs if all((x, c) in self.trials for c in group)]

    def test(self, rung: Rung, condition: str) -> list[Finding]:
        """Its failures of the check on the time scale."""
        if (rung, condition) not in self.failures:
            job = {
                "model": self._model(rung, condition),
                "start": self.trials[rung, condition].values,
            }
            found = self._run("Checking the time scale", put_to_the_test, {condition: job})
            self.failures[rung, condition] = from_plain(found[condition])
        return self.failures[rung, condition]

    def failures_of(self, rung: Rung, group: Group) -> list[Finding]:
        """As far as it has been tested."""
        return [x for condition in group for x in self.failures.get((rung, condition), [])]
