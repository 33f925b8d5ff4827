"""`analyse`: from tracks and the kind of assay to a result."""

from collections.abc import Iterator, Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from threadpoolctl import threadpool_limits

from ..._options import saved_defaults
from ..._progress import phase, showing
from ...checks._collapse import CollapseError
from ...checks._posterior_check import time_scale_failures
from ...model._settings import Settings
from ...network._network import Network
from ...network._presets import PRESETS
from ...posterior._summary import converged
from ...sampling._options import Sampling, as_asked, available_cores
from ...tracks._tracks import Tracks, require_tracks
from .._files import PathLike, writable_folder
from ._candidates import Space
from ._examine import examine
from ._finalists import Finals, finals
from ._methods import methods
from ._numbers import numbers
from ._outcome import Obstacle, Outcome, search_intervals
from ._request import request_from
from ._result import Analysis
from ._search import Search
from ._standings import standings
from ._store import Store
from ._verdict import OBSTACLES, no_result, verdict


@contextmanager
def _workers(executor: Executor | None, cores: int | None) -> Iterator[Executor]:
    if executor is not None:
        yield executor
        return
    pool = ThreadPoolExecutor(cores or available_cores())
    try:
        with threadpool_limits(1):
            yield pool
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _options(search: Search, final: Finals) -> dict[str, Any]:
    """Without those that are the default of `fit`."""
    space, name, fit = search.space, final.winner.network, final.fits[final.winner]
    options = space.options(final.winner) | as_asked(fit.settings)
    if not converged(fit._draws.dataset):  # `fit` would go on for longer
        options["draws"] = fit.settings["draws"]
    usual = saved_defaults(Settings) | saved_defaults(Sampling)
    for open_choice in ("max_switches", "differ", "per_replicate", "bleaching", "seed"):
        del usual[open_choice]
    priors = space.priors(final.winner)
    return (
        {"network": name if name in PRESETS else fit.network}
        | ({"priors": priors} if priors else {})
        | {k: value for k, value in options.items() if k not in usual or value != usual[k]}
    )


def _no_result(outcome: Outcome, tracks: Tracks, reason: str) -> Analysis:
    notes, said = outcome.search.space.data.notes, no_result(reason)
    return Analysis(str(said), None, standings(outcome, None), tracks, notes, _verdict=said)


def _result(outcome: Outcome, final: Finals) -> Analysis:
    search, fit = outcome.search, final.fits[final.winner]
    data = search.space.data
    if search.space.has_runs(final.winner.network):
        search.failures[final.winner] = time_scale_failures(fit.check())
    table = numbers(search, final)
    said = verdict(search, final, table)
    unused = search.space.request.priors.keys() - search.space.priors(final.winner).keys()
    return Analysis(
        str(said),
        fit,
        standings(outcome, final),
        fit.tracks,
        (
            *data.notes,
            *(f"The chosen model has no use for the prior on {key}." for key in sorted(unused)),
        ),
        final.comparison,
        methods(outcome, final),
        _options(search, final),
        table,
        data.every if data.only_thinned else None,
        said,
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
    **options: Any,
) -> Analysis:
    """Choose a model for the tracks, fit it, and say what it shows and how far that can be trusted.

    Args:
        assay: "motor", for one direction, landing and detachment; or "cargo", for both directions
            and tracks that end for other reasons.
        network: Fixes the network. The models without runs are still tried against it.
        priors: As for `fit`. Each candidate takes those that it has a use for.
        thin: Fixes the thinning at one frame in so many; 1 forbids it.
        folder: Keeps each finished step. Called again with it, an interrupted analysis resumes.
        executor: Runs the candidates, and the fits of the winner and its rivals.
        options: Any of `fit`. Give what only you know: `exposure`, `bleaching` and `shortest`. An
            option that the search would choose, such as `tails=False`, is then fixed.
    """
    request = request_from(assay, network, priors, thin, options)
    with showing(options.get("progressbar", True)):
        with phase("Examining the tracks"):
            levels = examine(require_tracks(tracks), request)
            Space(request, levels[0]).check()
        store = Store(None if folder is None else writable_folder(folder))
        with _workers(executor, options.get("cores")) as workers:
            outcome = search_intervals(request, levels, store, workers)
            if outcome.winner is None:
                return _no_result(outcome, tracks, OBSTACLES[outcome.obstacle or Obstacle.NO_MODE])
            try:
                final = finals(outcome.search, outcome.winner, store, executor)
            except CollapseError as collapse:
                return _no_result(outcome, tracks, str(collapse))
        return _result(outcome, final)
