"""The final fits: one of the conditions that run, and one of those that do not."""

import math
from collections.abc import Mapping
from concurrent.futures import Executor
from contextlib import suppress
from typing import Any, NamedTuple

from ..._options import AUTO, saved_defaults
from ..._progress import phase
from ...checks._findings import OF_THE_SAMPLER, Kind, kinds_of
from ...model._settings import Settings
from ...network._network import Network
from ...network._presets import MOTOR
from ...sampling._laplace import NoWeightsError
from ...sampling._options import Sampling, as_asked
from ...tracks._tracks import Tracks, arrays_of
from .._fit import fit
from .._many import run_all
from .._result import Fit
from ._bench import Bench, Group
from ._choice import is_close
from ._ladder import Ladder
from ._networks import has_runs, preset_name
from ._outcome import Level, Motion
from ._rungs import BLUR, POLARITY, TWO_STAGES, Rung
from ._store import Store, digest

_MOST_RIVALS = 2
# With effects of tracks, more steps may take NUTS hours, and so may automatic draws if weights are poor.
_MOST_STEPS_FOR_NUTS, _COSTLY_DRAWS = 25_000, 2000
_NOT_OF_THE_RESULT = ("cores", "progressbar")
_ONLY_FOR_NUTS = {"tune", "sampler", "target_accept"}


class Part(NamedTuple):
    group: Group
    rung: Rung
    rivals: list[Rung]  # that came close
    fit: Fit


def _with_runs(bench: Bench, group: Group) -> Rung:
    """The choice of all the conditions together. If it fails for one, that of a single condition may do."""
    choices = [Ladder(bench, own).with_runs() for own in (group, *([x] for x in group))]
    for rung in dict.fromkeys(choices):
        bench.fit(rung, group, choices[0])
        if not any(bench.test(rung, condition) for condition in group):
            return rung
    return choices[0]


def winners(level: Level) -> list[tuple[Group, Rung]]:
    """A network that was asked for is fitted even if no condition runs."""
    bench, running = level.bench, level.those(Motion.RUNS)
    asked_for = bench.space.request.network
    if not running and asked_for is not None and has_runs(asked_for):
        running = bench.conditions
    still = [name for name in bench.conditions if name not in running]
    found: list[tuple[Group, Rung]] = []
    if running:
        found.append((running, _with_runs(bench, running)))
    if still:
        found.append((still, Ladder(bench, still).without_runs()))
    return found


def _rivals(bench: Bench, group: Group, winner: Rung) -> list[Rung]:
    """The best of each network that came close. Those that stand in for something else do not count.

    Last comes the winner with the other number of stages, unless that is clearly worse.
    """
    best, rivals = bench.entry(winner, group), dict[Network, Rung]()
    restaged = winner.toggling(TWO_STAGES)
    for entry in sorted(bench.entries(group), key=lambda entry: -entry.elpd):
        rung, trials = entry.rung, [bench.trials[entry.rung, name] for name in group]
        is_false = bench.failures_of(rung, group) or any(
            x.is_unresolved or x.hopping for x in trials
        )
        is_one_way = bench.space.request.assay != MOTOR and any(x.goes_both_ways for x in trials)
        is_open = (
            rung not in (winner, restaged)
            and rung.has_runs <= winner.has_runs
            and BLUR not in rung.terms
        )
        trusts_signs = rung.has_runs and POLARITY in winner.terms - rung.terms
        if is_open and not (is_false or is_one_way or trusts_signs) and is_close(entry, best):
            rivals.setdefault(rung.network, rung)
    found = list(rivals.values())[:_MOST_RIVALS]
    if bench.space.is_open(TWO_STAGES, winner.network):
        found += [restaged] * is_close(bench.fit(restaged, group, winner), best)
    return found


def _fitted(job: dict[str, Any], store: Store, executor: Executor | None) -> Fit:
    key = digest({name: value for name, value in job.items() if name not in _NOT_OF_THE_RESULT})
    found = store.fit(key)
    if found is None:
        found = dict(run_all(fit, {key: job}, executor))[key]
        store.keep_fit(key, found)
    return found


def _weights_hold(found: Fit) -> bool:
    """A number of draws that the user set may be too few for any method."""
    doubts = (
        OF_THE_SAMPLER - {Kind.ANOTHER_MODE} if found.settings["auto_draws"] else {Kind.BAD_WEIGHTS}
    )
    return not kinds_of(found._findings) & doubts


def is_too_large_for_nuts(tracks: Tracks, options: Mapping[str, Any]) -> bool:
    is_long = len(arrays_of(tracks).intervals) > _MOST_STEPS_FOR_NUTS
    return is_long and bool(options.get("per_track"))


def final_part(
    bench: Bench, group: Group, rung: Rung, store: Store, executor: Executor | None
) -> Part:
    """By the Laplace method, and by NUTS if the user asks, or if the weights are bad and it can be afforded."""
    space, tracks, asked = bench.space, bench.tracks_of(group), bench.space.request.sampling
    job = {"tracks": tracks, "network": rung.network, "priors": space.priors(rung), "draws": AUTO}
    job |= space.options(rung, tracks) | asked
    rivals = _rivals(bench, group, rung)
    found, is_costly = None, is_too_large_for_nuts(tracks, job)
    quick: dict[str, Any] = {"method": "laplace"}
    if is_costly and "draws" not in asked:
        quick["draws"] = math.ceil(_COSTLY_DRAWS / asked.get("chains", Sampling.chains))
    with phase(f"Fitting {space.name(rung.network)}"):
        if not asked.keys() & {"method", *_ONLY_FOR_NUTS}:
            with suppress(NoWeightsError):
                found = _fitted(job | quick, store, executor)
        if found is None or not (_weights_hold(found) or is_costly):
            found = _fitted(job, store, executor)
    return Part(group, rung, rivals, found)


def repeating(bench: Bench, part: Part) -> dict[str, Any]:
    """The arguments of `fit` that repeat a part, without those that are its default."""
    options = bench.space.options(part.rung, part.fit.tracks) | as_asked(part.fit.settings)
    for name in options.keys() & {"exposure", "shortest"}:
        options[name] = part.fit.settings[name]
    usual = saved_defaults(Settings) | saved_defaults(Sampling)
    for open_choice in ("max_switches", "differ", "per_replicate", "bleaching", "seed"):
        del usual[open_choice]
    usual["coordinates"] = None  # which leaves it to the network
    priors = bench.space.priors(part.rung)
    return (
        {"network": preset_name(part.rung.network) or part.rung.network}
        | ({"priors": priors} if priors else {})
        | {k: value for k, value in options.items() if k not in usual or value != usual[k]}
    )
