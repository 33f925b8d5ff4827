"""`analyse`: from tracks and the kind of assay to a result."""

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

from ..._cores import using
from ..._progress import phase, showing
from ...checks._collapse import CollapseError
from ...model._settings import replicates_of
from ...network._network import Network
from ...tracks._tracks import Tracks, require_tracks
from ...tracks._units import length_in, speed_in, time_in
from .._files import PathLike, writable_folder
from ._examine import examine
from ._final import Part, final_part, repeating, winners
from ._measured import measured
from ._methods import methods
from ._numbers import numbers
from ._outcome import Motion, Outcome, find_outcome
from ._request import request_from
from ._result import Analysis
from ._rungs import Space
from ._standings import comparison, standings
from ._store import Store
from ._verdict import NO_MODE, UNSTABLE, no_result, verdict

_POOLED = (
    "The fit pools the replicates. The intervals of the results allow for the spread between them; "
    "those of the fit's own summary and contrasts do not."
)


def _obstacle(outcome: Outcome) -> str:
    """Why there can be no result, if so."""
    level = outcome.chosen
    if level.those(Motion.NO_MODE):
        return NO_MODE
    all_are_unstable = level.those(Motion.UNSTABLE) == level.bench.conditions
    return UNSTABLE if all_are_unstable and level.bench.space.request.network is None else ""


def _no_result(outcome: Outcome, tracks: Tracks, reason: str) -> Analysis:
    on_the_path = measured(outcome.levels[0].bench)
    table = numbers(outcome.chosen, [], on_the_path)
    notes, said = (
        (*outcome.chosen.bench.space.data.notes, *on_the_path.notes),
        no_result(reason, table, tracks),
    )
    return Analysis(
        str(said), None, standings(outcome, []), tracks, notes, _numbers=table, _verdict=said
    )


def _result(outcome: Outcome, given: Tracks, parts: list[Part]) -> Analysis:
    level, first, on_the_path = outcome.chosen, parts[0], measured(outcome.levels[0].bench)
    space, table = level.bench.space, numbers(level, parts, on_the_path)
    said = verdict(level, parts, table)
    unused = space.request.priors.keys() - {k for part in parts for k in space.priors(part.rung)}
    has_replicates = len(replicates_of(space.data.tracks)) > len(level.bench.conditions)
    return Analysis(
        str(said),
        first.fit,
        standings(outcome, parts),
        first.fit.tracks,
        (
            *space.data.notes,
            *on_the_path.notes,
            *[_POOLED] * (has_replicates and not first.fit.settings["per_replicate"]),
            *(f"The chosen model has no use for the prior on {key}." for key in sorted(unused)),
        ),
        comparison(level.bench, first),
        methods(level, parts, given, table.limits),
        repeating(level.bench, first),
        table,
        space.data.every if space.data.only_thinned and len(parts) == 1 else None,
        said,
        parts[1].fit if len(parts) > 1 else None,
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
    **options: Any,
) -> Analysis:
    """Choose a model for the tracks, fit it, and say what it shows and how far that can be trusted.

    Args:
        assay: "motor", for one direction, landing and detachment; or "cargo", for both directions
            and tracks that end for other reasons.
        network: Fixes the network. Its runs, if it has any, are still tested.
        priors: As for `fit`. Each candidate takes those that it has a use for.
        thin: Fixes the thinning at one frame in so many; 1 forbids it.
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
    request = request_from(assay, network, priors, thin, options, **limits)
    with showing(options.get("progressbar", True)), using(options.get("cores")):
        with phase("Examining the tracks"):
            intervals = examine(tracks, request)
            Space(request, intervals[0]).check()
        store = Store(None if folder is None else writable_folder(folder))
        outcome = find_outcome(request, intervals, store, executor)
        if reason := _obstacle(outcome):
            return _no_result(outcome, tracks, reason)
        bench = outcome.chosen.bench
        try:
            parts = [final_part(bench, *x, store, executor) for x in winners(outcome.chosen)]
        except CollapseError as collapse:
            return _no_result(outcome, tracks, str(collapse))
        return _result(outcome, tracks, parts)
