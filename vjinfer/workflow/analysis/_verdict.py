"""The result of an analysis in a few plain sentences."""

from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...checks._check_words import result_of
from ...checks._posterior_check import failed_checks, time_scale_failures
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
from ._choice import lead
from ._doubts import FIRM, UNRELIABLE, lacks_runs
from ._finalists import Finals
from ._outcome import Obstacle
from ._search import Search

_NO_MOTION = "No directed motion is supported."
OBSTACLES = {
    Obstacle.UNSTABLE: (
        "Models with runs predict the tracks better than diffusion does, but their speeds or shares of time "
        "change with the frame interval, so they describe no real runs. Record more frames for each run, or "
        "try a network of your own."
    ),
    Obstacle.PROCESSED: (
        "The positions were smoothed, interpolated or drawn by hand. Once they are thinned to undo that, too "
        "few frames are left in a run to tell it from diffusion. That does not mean that there are no runs; "
        "fit the raw localisations if you have them."
    ),
    Obstacle.NO_MODE: (
        "No model has a likelihood on these tracks. Look at their plot, and check the units and the priors."
    ),
}


class Conclusion(Enum):
    RUNS = auto()
    NO_MOTION = auto()
    FALSE_RUNS = auto()
    NO_RESULT = auto()


class Verdict(NamedTuple):
    conclusion: Conclusion
    sentences: list[str]  # the first is the headline

    def __str__(self) -> str:
        return " ".join(self.sentences)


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
    signs = topology.directions[topology.moving].tolist()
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
        ends = "detach" if search.space.request.knows_bleaching else "detach or bleach"
        yield f"They travel {_amount(numbers, PROCESSIVITY)} before they {ends}."


def _of_diffusion(search: Search, finals: Finals) -> Iterator[str]:
    yield _NO_MOTION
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
    data, winner, fit = search.space.data, search.entry(finals.winner), finals.fits[finals.winner]
    if data.every > 1:
        yield f"The fit uses one frame in {data.every}."
    if data.smoothed:
        yield "The positions were smoothed or drawn, so the numbers describe those curves."
    yield from _of_rivals(search, finals, numbers)
    failed = [search.entry(candidate) for candidate, found in search.failures.items() if found]
    if winner.has_runs and any(lead(entry, winner).is_clear for entry in failed):
        yield "A model that predicts better was passed over, since its runs fail the check on the time scale."
    yield from _of_checks(fit.network, failed_checks(fit.check()), numbers)


def no_result(reason: str) -> Verdict:
    return Verdict(Conclusion.NO_RESULT, ["No result can be given.", reason])


def verdict(search: Search, finals: Finals, numbers: pd.DataFrame) -> Verdict:
    fit, caveats = finals.fits[finals.winner], _caveats(search, finals, numbers)
    if not search.space.has_runs(finals.winner.network):
        return Verdict(Conclusion.NO_MOTION, [*_of_diffusion(search, finals), *caveats])
    failures, only_diffuses = time_scale_failures(fit.check()), lacks_runs(search, finals)
    if not (failures or only_diffuses):
        return Verdict(Conclusion.RUNS, [*_of_runs(search, finals, numbers), *caveats])
    why = "A model without runs predicts unseen tracks about as well."
    if failures:
        why = result_of(failures[-1], fit.tracks)
    warning = (
        f"The fit of {finals.winner.network} is given so that it can be looked at; do not report its "
        "speeds or rates."
    )
    if only_diffuses:
        return Verdict(Conclusion.NO_MOTION, [_NO_MOTION, why, warning])
    return Verdict(Conclusion.FALSE_RUNS, ["Do not rely on these runs.", why, warning])
