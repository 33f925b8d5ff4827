"""`analyse`: from tracks and the kind of assay to a result."""

from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._arguments import check_name
from ..._cores import using
from ..._progress import phase, showing
from ...checks._collapse import CollapseError
from ...model._settings import conditions_of, replicates_of
from ...network._network import Network
from ...network._presets import ASSAYS
from ...tracks._levels import Levels, levels_of
from ...tracks._tracks import Tracks, movies_of, require_tracks
from ...tracks._units import length_in, speed_in, time_in
from .._files import PathLike, writable_folder
from .._store import Store
from ..search._cache import FitCache, told_apart
from ..search._candidates import Space
from ..search._prepared import Prepared
from ..search._request import request_from
from ..search._stage import on_a_still_stage
from ..search._words import notes_on_choices
from ._answers import Answer, Choice, answer_of, choices_for, tests_of
from ._examine import examine
from ._final import Part, final_part, may_take_nuts, repeating
from ._landings import UNCOUNTED, landing_rates
from ._measured import measured
from ._methods import methods
from ._numbers import Estimate, Numbers, estimates_of, need_nuts, numbers, with_refitted_replicates
from ._replicates import check_pairs, notes_on_pairs
from ._result import Analysis, Details
from ._standings import comparison, persistence_table, standings
from ._verdict import NO_MODE, Verdict, no_result, verdict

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
    levels: Levels | None
    paired: bool | None


def _details(finest: FitCache, said: Verdict, table: Numbers, has_runs: bool) -> Details:
    data, assay = finest.space.data, str(finest.space.request.assay)
    fields = data.fields if has_runs else {}
    return Details(assay, said, table, data.at_full_rate or data.tracks, data.drifts, fields)


def _no_result(work: _Work, reason: str) -> Analysis:
    finest = work.intervals[0]
    on_the_path = measured(finest, work.choices)
    table = numbers(finest.conditions, [], on_the_path, work.levels, bool(work.paired))
    said = no_result(reason)
    return Analysis(
        verdict=str(said),
        fit=None,
        persistence=persistence_table(work.answers, on_the_path),
        candidates=standings(work.intervals, []),
        tracks=work.given,
        notes=(*finest.space.data.notes, *on_the_path.notes, *said.remarks),
        _details=_details(finest, said, table, has_runs=False),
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
    landings = [rate for part in parts for rate in landing_rates(part)]
    table = numbers(
        finest.conditions, [*estimates, *landings], on_the_path, work.levels, bool(work.paired)
    )
    notes = [
        *data.notes,
        *on_the_path.notes,
        *_notes(parts),
        *notes_on_pairs(data.tracks, work.paired),
    ]
    if landings and any(x.uncounted for x in data.watched):
        notes.append(UNCOUNTED)
    said = verdict(finest, parts, work.answers, on_the_path, table)
    return Analysis(
        verdict=str(said),
        fit=first.fit,
        persistence=persistence_table(work.answers, on_the_path),
        candidates=standings(work.intervals, parts),
        tracks=first.fit.tracks,
        notes=(*notes, *said.remarks),
        comparison=comparison(first),
        methods=methods(parts, work.given, table),
        options=repeating(first),
        fit_without_runs=parts[1].fit if len(parts) > 1 else None,
        _details=_details(finest, said, table, first.choice.winner.has_runs),
    )


def _finished(work: _Work, store: Store, executor: Executor | None) -> Analysis:
    if not all(
        np.isfinite(fits.entry(winner, group).elpd) for fits, group, winner, _ in work.choices
    ):
        return _no_result(work, NO_MODE)
    parts, estimates = list[Part](), list[Estimate]()
    for choice in work.choices:
        part = final_part(choice, store, executor)
        found = estimates_of(part, work.answers)
        if need_nuts(found) and may_take_nuts(part):
            part = final_part(choice, store, executor, by_nuts=True)
            found = estimates_of(part, work.answers)
        parts.append(part)
        estimates += with_refitted_replicates(part, found) if work.paired or work.levels else found
    return _result(work, parts, estimates)


def _in_order(tracks: Tracks, levels: Levels) -> Tracks:
    """Conditions without a level, such as a control, come first."""
    of_tracks = [levels.values.get(name, -np.inf) for name in tracks.conditions or ()]
    return tracks[np.argsort(of_tracks, kind="stable")]


def _by_level(data: Prepared, levels: Levels | None) -> Prepared:
    if levels is None:
        return data
    tracks = _in_order(data.tracks, levels)
    places = {name: k for k, name in enumerate(movies_of(tracks))}
    movies = sorted({*data.drifts, *data.fields}, key=lambda x: (places.get(x, len(places)), x))
    return replace(
        data,
        tracks=tracks,
        at_full_rate=data.at_full_rate and _in_order(data.at_full_rate, levels),
        drifts={name: data.drifts[name] for name in movies if name in data.drifts},
        fields={name: data.fields[name] for name in movies if name in data.fields},
    )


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
    paired: bool | None = None,
    levels: Mapping[str, float | str] | None = None,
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
        paired: A replicate's label means the same day under each condition, and ratios are taken within days.
        levels: Each condition's level of one quantity, as in {"low": "10uM", "high": "1mM"}, for `trend`. By
            default, those that the conditions' names state. The conditions are put in their order.
        options: Any of `fit`. Give what only you know: `exposure`, `bleaching` and `shortest`, and any `drift` or
            `filaments`. Any other, such as `tails=False`, is then fixed. `polarity="known"` says that motors' signs
            are true.
    """
    length, time = require_tracks(tracks).length_unit, tracks.time_unit
    limits = {
        "faster_than": speed_in(length, time, "faster_than", faster_than),
        "over": time_in(time, "over", over),
        "shortest_trip": length_in(length, "shortest_trip", shortest_trip),
    }
    check_name("assay", assay, ASSAYS)
    request = request_from(assay, network, priors, thin, options, **limits)
    in_order = levels_of(conditions_of(tracks), levels)
    with showing(options.get("progressbar", True)), using(options.get("cores")):
        with phase("Examining the tracks"):
            still = on_a_still_stage(tracks, request.fixed, request.scene.drift)
            tests = tests_of(still.tracks, request)
            onset = min((test.onset for test in tests.values() if test.is_directed), default=0)
            prepared = [_by_level(x, in_order) for x in examine(still, request, onset)]
            Space(request, prepared[0]).check()
            if paired:
                check_pairs(prepared[0].tracks, request.fixed)
        store = Store(None if folder is None else writable_folder(folder))
        tests = {name: tests[name] for name in told_apart(prepared[0].tracks, request)}
        intervals = [FitCache(Space(request, data), tests, store, executor) for data in prepared]
        answers = {name: answer_of(intervals[0], name, test) for name, test in tests.items()}
        work = _Work(tracks, intervals, answers, choices_for(intervals, answers), in_order, paired)
        try:
            return _finished(work, store, executor)
        except CollapseError as collapse:
            return _no_result(work, str(collapse))
