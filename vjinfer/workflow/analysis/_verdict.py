"""The result of an analysis in a few plain sentences, and the doubts about it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...checks._posterior_check import time_scale_failures, without_advice
from ...checks._time_scale import NO_RUNS
from ...checks._warnings import ANOTHER_MODE, model_warnings
from ...network._network import Network, topology_of
from ...network._presets import MOTOR
from ...posterior._reported import (
    ONE_WAY_DURATION,
    PAUSE_DURATION,
    PROCESSIVITY,
    RUN_DURATION,
    SPEED,
    TIME_IN_RUNS,
)
from .._result import Fit
from ._choice import lead
from ._finalists import Finals
from ._numbers import FIRM, ROUGH, UNRELIABLE, Doubt
from ._search import Search

NO_MOTION, NO_RESULT = "No directed motion is supported.", "No result can be given."
NO_SPEED = "Do not rely on these runs."
_FEW_DIVERGENCES = 0.01


def _lacks_runs(search: Search, finals: Finals) -> bool:
    """Whether a network of runs was sampled, and yet is no better than diffusion."""
    failures = time_scale_failures(finals.fits[finals.winner].check())
    unforced = search.best() if search.space.request.network_is_fixed else None
    loses = unforced is not None and not search.space.has_runs(unforced.network)
    return loses or any(finding.test == NO_RUNS for finding in failures)


def _failed_checks(finals: Finals) -> list[str]:
    checks = without_advice(finals.fits[finals.winner].check())
    return checks.index[~checks["passed"]].tolist()


def _doubts_of_warnings(fit: Fit) -> Iterator[Doubt]:
    """Those about convergence are left to each number's own draws."""
    if any(ANOTHER_MODE in warning for warning in fit.warnings):
        yield Doubt(UNRELIABLE, "quite different values fit almost as well")
    if model_warnings(fit._draws, fit.priors):
        yield Doubt(ROUGH, "the fit warns about its model")


def shared_doubts(search: Search, finals: Finals) -> list[Doubt]:
    failed, doubts = _failed_checks(finals), []
    if "time_scale" in failed or (
        search.space.has_runs(finals.winner.network) and _lacks_runs(search, finals)
    ):
        return [Doubt(UNRELIABLE, "the runs may not be real")]
    if search.trials[finals.winner].drifts:
        doubts.append(Doubt(ROUGH, "the runs are only a drift"))
    if search.space.data.smoothed:
        doubts.append(Doubt(ROUGH, "the positions were smoothed or drawn"))
    diverged = float(finals.fits[finals.winner]._group("sample_stats")["diverging"].mean())
    if diverged > _FEW_DIVERGENCES:
        doubts.append(Doubt(ROUGH, f"{diverged:.0%} of the draws diverged"))
    if failed:
        doubts.append(Doubt(ROUGH, f"the model fails {len(failed)} check{'s' * (len(failed) > 1)}"))
    return [*doubts, *_doubts_of_warnings(finals.fits[finals.winner])]


def _figure(value: float, like: float) -> str:
    """To the decimal place of three digits of `like`."""
    places = 2 - int(np.floor(np.log10(abs(like)))) if like else 0
    return f"{round(value, places):,.{max(places, 0)}f}"


def _amount(numbers: pd.DataFrame, name: str) -> str:
    said = []
    for _, row in numbers.loc[[name]].iterrows():
        scale, unit = (1, f" {row['unit']}") if row["unit"] else (100, "%")
        unit = unit.replace(" 1/", " per ")
        middle, lower, upper = (
            _figure(scale * row[end], scale * row["median"]) for end in ("median", "lower", "upper")
        )
        where = f" in {row['condition']}" if row.get("condition") else ""
        doubt = f"; {UNRELIABLE}" if row["trust"] == UNRELIABLE else ""
        said.append(f"{middle}{unit} ({lower} to {upper}{doubt}){where}")
    return " and ".join(said)


def _manner(network: Network) -> str:
    topology = topology_of(network)
    signs = [v if isinstance(v, str) else "+-"[v < 0] for v in topology.velocities if v != 0]
    ways = "in both directions" if len(set(signs)) > 1 else "in one direction"
    speeds = " at more than one speed" if len(signs) > len(set(signs)) else ""
    if topology.moving.all():
        return f"run {ways}{speeds}, without pausing"
    return f"run {ways}{speeds}, and {'pause or diffuse' if topology.diffusing else 'pause'} between runs"


def _of_durations(numbers: pd.DataFrame) -> Iterator[str]:
    if PAUSE_DURATION in numbers.index:
        yield f"A run lasts {_amount(numbers, RUN_DURATION)}, and a pause {_amount(numbers, PAUSE_DURATION)}."
    if ONE_WAY_DURATION in numbers.index:
        yield f"Runs can turn back without a pause, and keep one direction for {_amount(numbers, ONE_WAY_DURATION)}."


def _of_runs(search: Search, finals: Finals, numbers: pd.DataFrame) -> Iterator[str]:
    who = "motors" if search.space.request.assay == MOTOR else "particles"
    if search.trials[finals.winner].drifts:
        yield f"The {who} mostly diffuse, with a drift that is too slow to show in a single track."
        yield f"Its speed is {_amount(numbers, SPEED)}, by {finals.winner.network}; the range is a 95% interval."
        yield "A drift of the stage would look the same."
        return
    yield f"The {who} {_manner(finals.fits[finals.winner].network)} ({finals.winner.network})."
    yield f"Their speed while running is {_amount(numbers, SPEED)}; ranges are 95% intervals."
    if TIME_IN_RUNS in numbers.index:
        yield f"The share of time that they run is {_amount(numbers, TIME_IN_RUNS)}."
    yield from _of_durations(numbers)
    if PROCESSIVITY in numbers.index:
        ends = (
            "detach"
            if finals.fits[finals.winner].settings["bleaching"] is not None
            else "detach or bleach"
        )
        yield f"They travel {_amount(numbers, PROCESSIVITY)} before they {ends}."


def _of_diffusion(search: Search, finals: Finals) -> Iterator[str]:
    yield NO_MOTION
    entries, winner = search.entries(), search.entry(finals.winner)
    with_runs = [
        entry for entry in entries.values() if search.space.has_runs(entry.candidate.network)
    ]
    levels = (
        "switches between two levels"
        if len(finals.fits[finals.winner].network.states) > 1
        else "has one level"
    )
    yield f"The tracks are described by diffusion that {levels} ({finals.winner.network})."
    if not with_runs:
        yield "That network was asked for, and none with runs was tried."
    elif lead(max(with_runs, key=lambda entry: entry.elpd), winner).is_clear:
        yield "Models with runs that predict better were tried, but their runs proved false."
    else:
        yield "No model with runs predicts unseen tracks clearly better."
    yield "Runs too brief or too rare for this recording are not ruled out."


def _of_rivals(search: Search, finals: Finals, numbers: pd.DataFrame) -> Iterator[str]:
    if not finals.rivals:
        return
    agree = "the marked numbers differ" if numbers["rivals_differ"].any() else "the numbers agree"
    names = [
        x.network + " with other terms" * (x.network == finals.winner.network)
        for x in finals.rivals
    ]
    yield f"The choice was close against {' and '.join(names)}; {agree}."
    without = [x.network for x in finals.rivals if not search.space.has_runs(x.network)]
    if without and search.space.has_runs(finals.winner.network):
        yield f"Since {without[0]} has no runs, the evidence for them is weak."


def _of_checks(network: Network, failed: list[str], numbers: pd.DataFrame) -> Iterator[str]:
    if not failed:
        firm = (numbers["trust"] == FIRM).all()
        ending = "and every number is firm" if firm else "but some numbers are not firm"
        yield f"The model passes all its checks against the data, {ending}."
        return
    yield (
        f"The model misses something in the data, and fails the checks {', '.join(failed)}. The "
        "intervals take the model as true, so they are too narrow."
    )
    topology = topology_of(network)
    if "msd" in failed and topology.diffusing and topology.moving.any():
        yield (
            "Runs that are faster than the rest may have been counted as diffusion, which would make "
            "the speed too low. Look at the tracks."
        )


def _caveats(search: Search, finals: Finals, numbers: pd.DataFrame) -> Iterator[str]:
    data, winner = search.space.data, search.entry(finals.winner)
    if data.every > 1:
        yield f"The fit uses one frame in {data.every}."
    if data.smoothed:
        yield "The positions were smoothed or drawn, so the numbers describe those curves."
    yield from _of_rivals(search, finals, numbers)
    failed = [search.entry(candidate) for candidate, found in search.failures.items() if found]
    if winner.has_runs and any(lead(entry, winner).is_clear for entry in failed):
        yield "A model that predicts better was passed over, since its runs fail the check on the time scale."
    yield from _of_checks(finals.fits[finals.winner].network, _failed_checks(finals), numbers)


def verdict(search: Search, finals: Finals, numbers: pd.DataFrame) -> str:
    if not search.space.has_runs(finals.winner.network):
        return " ".join([*_of_diffusion(search, finals), *_caveats(search, finals, numbers)])
    failures = time_scale_failures(finals.fits[finals.winner].check())
    lacks_runs = _lacks_runs(search, finals)
    if not (failures or lacks_runs):
        return " ".join([*_of_runs(search, finals, numbers), *_caveats(search, finals, numbers)])
    why = (
        failures[-1].words
        if failures
        else "A model without runs predicts unseen tracks about as well."
    )
    return (
        f"{NO_MOTION if lacks_runs else NO_SPEED} {why} The fit of {finals.winner.network} is given so "
        "that it can be looked at; do not report its speeds or rates."
    )
