"""`analyse`: from tracks and the kind of assay to a result."""

from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np

from ..._arguments import check_name
from ..._cores import using
from ..._progress import phase, showing
from ...checks._collapse import CollapseError
from ...model._settings import replicates_of
from ...network._network import Network
from ...network._presets import ASSAYS
from ...tracks._tracks import Tracks, require_tracks
from ...tracks._units import length_in, speed_in, time_in
from .._files import PathLike, writable_folder
from .._store import Store
from ..search._cache import FitCache
from ..search._candidates import Space
from ..search._request import request_from
from ..search._words import notes_on_choices
from ._answers import Answer, Choice, answer_of, choices_for, tests_of
from ._examine import examine
from ._final import Part, final_part, may_take_nuts, repeating
from ._measured import measured
from ._methods import methods
from ._numbers import Estimate, estimates_of, need_nuts, numbers
from ._result import Analysis
from ._standings import comparison, persistence_table, standings
from ._verdict import NO_MODE, no_result, verdict

_POOLED = (
    "The fit pools the replicates. The intervals of the results allow for the spread between them; "
    "those of the fit's own summary and contrasts do not."
)


class _Work(NamedTuple):
    """What an analysis has found before its final fits."""

    given: Tracks
    intervals: list[FitCache]  # from the finest
    answers: dict[str, Answer]
    choices: list[Choice]


def _no_result(work: _Work, reason: str) -> Analysis:
    finest = work.intervals[0]
    on_the_path = measured(finest, work.choices)
    table = numbers(finest.conditions, [], on_the_path)
    said = no_result(reason, finest, on_the_path, table.summary)
    return Analysis(
        verdict=str(said),
        fit=None,
        persistence=persistence_table(work.answers, on_the_path),
        candidates=standings(work.intervals, []),
        tracks=work.given,
        notes=(*finest.space.data.notes, *on_the_path.notes),
        _numbers=table,
        _verdict=said,
    )


def _notes(parts: list[Part]) -> Iterator[str]:
    fits, fit = parts[0].choice.fits, parts[0].fit
    if (
        len(replicates_of(fits.space.data.tracks)) > len(fits.conditions)
        and not fit.settings["per_replicate"]
    ):
        yield _POOLED
    yield from notes_on_choices([part.choice[:3] for part in parts])


def _result(work: _Work, parts: list[Part], estimates: list[Estimate]) -> Analysis:
    finest, first, data = work.intervals[0], parts[0], parts[0].choice.fits.space.data
    on_the_path = measured(finest, work.choices)
    table = numbers(finest.conditions, estimates, on_the_path)
    said = verdict(finest, parts, work.answers, on_the_path, table.summary)
    return Analysis(
        verdict=str(said),
        fit=first.fit,
        persistence=persistence_table(work.answers, on_the_path),
        candidates=standings(work.intervals, parts),
        tracks=first.fit.tracks,
        notes=(*data.notes, *on_the_path.notes, *_notes(parts)),
        comparison=comparison(first),
        methods=methods(parts, work.given, table.limits),
        options=repeating(first),
        fit_without_runs=parts[1].fit if len(parts) > 1 else None,
        _numbers=table,
        _thinned_by=data.every if data.only_thinned and len(parts) == 1 else None,
        _verdict=said,
    )


def _finished(work: _Work, store: Store, executor: Executor | None) -> Analysis:
    if not all(
        np.isfinite(fits.entry(winner, group).elpd) for fits, group, winner, _ in work.choices
    ):
        return _no_result(work, NO_MODE)
    parts, estimates = [], []
    for choice in work.choices:
        part = final_part(choice, store, executor)
        found = estimates_of(part, work.answers)
        if need_nuts(found) and may_take_nuts(part):
            part = final_part(choice, store, executor, by_nuts=True)
            found = estimates_of(part, work.answers)
        parts.append(part)
        estimates += found
    return _result(work, parts, estimates)


def analyse(
    tracks: Tracks,
    assay: str,
    *,
    network: Network | str | None = None,
    priors: Mapping[str, Any] | None = None,
    thin: int | None = None,
    folder: PathLike | None = None,
    executor: Executor | None = None,
    faster_than: float | str | None = None,
    over: float | str | None = None,
    shortest_trip: float | str | None = None,
    **options: Any,
) -> Analysis:
    """Choose a model for the tracks, fit it, and say what it shows and how far that can be trusted.

    Args:
        assay: "motor", for one direction, landing and detachment; or "cargo", for both directions
            and tracks that end for other reasons.
        network: Fixes the network. Directed motion is still tested for.
        priors: As for `fit`. Each candidate takes those that it has a use for.
        thin: Takes one frame in so many, and lets no frames be averaged; 1 keeps them all.
        folder: Keeps each finished step. Called again with it, an interrupted analysis resumes.
        executor: Runs the candidates and the final fits.
        faster_than, over: A moment is moving, and counts in `time_above`, if the smoothed path is
            faster than this over a window of that length about it.
        shortest_trip: A stretch of such moments is a trip if it gets further than this. Each of the
            three is a number in the tracks' units, or text such as "0.1um/s", "2s" or "500nm". By
            default they are round numbers that stand clear of the noise.
        options: Any of `fit`. Give what only you know: `exposure`, `bleaching` and `shortest`. Any
            other, such as `tails=False`, is then fixed. `polarity="known"` says that motors' signs are true.
    """
    length, time = require_tracks(tracks).length_unit, tracks.time_unit
    limits = {
        "faster_than": speed_in(length, time, "faster_than", faster_than),
        "over": time_in(time, "over", over),
        "shortest_trip": length_in(length, "shortest_trip", shortest_trip),
    }
    check_name("assay", assay, ASSAYS)
    request = request_from(assay, network, priors, thin, options, **limits)
    with showing(options.get("progressbar", True)), using(options.get("cores")):
        with phase("Examining the tracks"):
            tests = tests_of(tracks, request)
            onset = min((test.onset for test in tests.values() if test.is_directed), default=0)
            prepared = examine(tracks, request, onset)
            Space(request, prepared[0]).check()
        store = Store(None if folder is None else writable_folder(folder))
        intervals = [FitCache(Space(request, data), tests, store, executor) for data in prepared]
        answers = {name: answer_of(intervals[0], name, test) for name, test in tests.items()}
        work = _Work(tracks, intervals, answers, choices_for(intervals, answers))
        try:
            return _finished(work, store, executor)
        except CollapseError as collapse:
            return _no_result(work, str(collapse))
