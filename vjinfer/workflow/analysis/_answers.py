"""Each condition's answer to whether it has directed motion, and the models that then describe the conditions."""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from ..._thresholds import CLEAR_GAIN
from ...checks._findings import Finding
from ...model._settings import KNOWN
from ...tracks._coordinates import POSITION
from ...tracks._persistence import Persistence, persistence
from ...tracks._tracks import Tracks
from ..search._cache import POOLED, FitCache, Group, told_apart
from ..search._candidates import BLUR, ONE_VELOCITY, TRACK_DIFFUSION, Candidate
from ..search._choice import lead
from ..search._networks import has_runs
from ..search._request import Request
from ..search._search import Search
from ._smoothers import lasting_gains


class Motion(StrEnum):
    DIRECTED = "directed motion"
    NONE = "none"
    TOO_FEW = "too few data"


class Answer(NamedTuple):
    motion: Motion
    test: Persistence
    suits_runs: bool  # whether a model with runs is to describe it


class Choice(NamedTuple):
    """The model of some conditions."""

    fits: FitCache  # at the interval that was chosen for them
    group: Group
    winner: Candidate
    failures: Sequence[Finding] = ()  # of its runs, on the time scale


def _switches_fast(fits: FitCache, group: Group, running: Candidate, still: Candidate) -> bool:
    """Whether the exact kernel finds runs as brief as the frames. Blur makes diffusion persist so long, too."""
    space = fits.space
    if space.axes != POSITION or space.data.smoothed or space.data.is_rounded:
        return False
    exact = running.toggling(TRACK_DIFFUSION) if TRACK_DIFFUSION in running.terms else running
    if space.is_open(ONE_VELOCITY, exact):
        exact = exact.adding(ONE_VELOCITY)
    found, rivals = fits.fit(exact, group, running), [fits.entry(still, group)]
    if space.is_open(BLUR, still):
        rivals.append(fits.fit(still.adding(BLUR), group, still))
    beats = (found.merit - x.merit > max(CLEAR_GAIN, 2 * lead(found, x).error) for x in rivals)
    return all(beats) and not fits.test(exact, group)


def tests_of(tracks: Tracks, request: Request) -> dict[str, Persistence]:
    """By condition, or under `POOLED`, on all the frames that were given."""
    named, signs_are_true = told_apart(tracks, request), request.fixed.get("polarity") == KNOWN
    if named == [POOLED]:
        return {POOLED: persistence(tracks, signs_are_true)}
    each = (tracks[np.isin(tracks.conditions or (), [name])] for name in named)
    return {name: persistence(x, signs_are_true) for name, x in zip(named, each, strict=True)}


def answer_of(fits: FitCache, condition: str, test: Persistence) -> Answer:
    """The test of persistence decides, and no model can veto it.

    Where it finds nothing, lasting runs that predict clearly better mean that too few tracks have them to tell.
    """
    if test.is_directed:
        return Answer(Motion.DIRECTED, test, True)
    search, group = Search(fits, [condition]), [condition]
    running = search.with_a_run(still := search.without_runs())
    gain, trial = (
        lead(fits.entry(running, group), fits.entry(still, group)).gain,
        fits.trials[running, condition],
    )
    if gain > CLEAR_GAIN and trial.is_brief and _switches_fast(fits, group, running, still):
        return Answer(Motion.DIRECTED, test, True)
    some_travel = gain > CLEAR_GAIN and (
        trial.runs_last or lasting_gains(fits, condition, running, still).max() > CLEAR_GAIN
    )
    if test.cannot_tell or some_travel:
        return Answer(Motion.TOO_FEW, test, trial.runs_last and gain > 0)
    return Answer(Motion.NONE, test, False)


def _with_runs(intervals: Sequence[FitCache], group: Group) -> Choice:
    """At the finest interval at which the fewest conditions' runs fail on the time scale."""
    tried = []
    for fits in intervals:
        winner = Search(fits, group).with_runs()
        has_a_mode = np.isfinite(fits.entry(winner, group).elpd)
        tried.append(Choice(fits, group, winner, fits.test(winner, group) if has_a_mode else ()))
        if not tried[-1].failures:
            break
    return min(tried, key=lambda choice: len({x.condition for x in choice.failures}))


def choices_for(intervals: Sequence[FitCache], answers: dict[str, Answer]) -> list[Choice]:
    """For the conditions with runs, and for those without. A network that was asked for is always fitted."""
    finest, asked_for = intervals[0], intervals[0].space.request.network
    running = [name for name, answer in answers.items() if answer.suits_runs]
    if asked_for is not None:
        running = (running or list(answers)) if has_runs(asked_for) else []
    choices = [_with_runs(intervals, running)] if running else []
    if still := [name for name in answers if name not in running]:
        search = Search(finest, still)
        choices.append(Choice(finest, still, search.with_its_exposure(search.without_runs())))
    return choices
