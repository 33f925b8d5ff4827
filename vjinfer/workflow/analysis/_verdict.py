"""The result of an analysis in a few plain sentences."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._arguments import listed
from ..._thresholds import FEWEST_TRACKS
from ...checks._check_words import result_of, rounded
from ...checks._findings import Kind, kinds_of
from ...checks._kinds import FIRM, UNRELIABLE
from ...checks._posterior_check import summary_within_analysis
from ...model._settings import replicates_of
from ...network._network import Network, topology_of
from ...network._presets import MOTOR
from ...posterior._measures import TIME_ABOVE, TRIP_LENGTH
from ...posterior._reported import (
    BACKWARD,
    FORWARD,
    ONE_WAY_DURATION,
    PAUSE_DURATION,
    PROCESSIVITY,
    RUN_DURATION,
    SPEED,
    TIME_IN_RUNS,
)
from ...tracks._coordinates import POSITION
from ..search._cache import FitCache, Group
from ._answers import Answer, Motion
from ._final import Part, check_of
from ._measured import Measured

NO_MODE = "No model has a likelihood on these tracks. Look at their plot, and check the units and the priors."


class Verdict(NamedTuple):
    sentences: list[str]  # the first is the headline
    is_in_doubt: bool

    def __str__(self) -> str:
        return " ".join(self.sentences)


def _figure(value: float, like: float) -> str:
    """To the decimal place of three digits of `like`; to two digits if of another order, unless next to nothing."""
    places = 2 - int(np.floor(np.log10(abs(like)))) if like else 0
    if abs(value) > abs(like) / 1000 and not abs(like) / 10 <= abs(value) <= 10 * abs(like):
        places = 1 - int(np.floor(np.log10(abs(value))))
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
    return listed(said)


def _manner(part: Part) -> str:
    (fits, group, winner, _), topology = part.choice, topology_of(part.fit.network)
    signs = topology.directions[topology.moving].tolist()
    ways = "in both directions" if len(set(signs)) > 1 else "in one direction"
    spreads_far = any(fits.trials[winner, name].goes_both_ways for name in group)
    if topology.roaming or (spreads_far and fits.space.request.assay != MOTOR):
        is_on_a_line = part.fit.settings["coordinates"] == POSITION
        ways = "in both directions" if is_on_a_line else "in any direction"
    speeds = " at more than one speed" if len(signs) > len(set(signs)) else ""
    if topology.moving.all():
        return f"run {ways}{speeds}, and no pauses are seen"
    return f"run {ways}{speeds}, and {'pause or diffuse' if topology.diffusing else 'pause'} between runs"


def _are_worth_telling(numbers: pd.DataFrame, *names: str) -> bool:
    """Lesser numbers are left to the table, if most of their rows are unreliable."""
    if not set(names) <= set(numbers.index):
        return False
    return bool((numbers.loc[list(names), "trust"] == UNRELIABLE).mean() <= 0.5)


def _of_durations(numbers: pd.DataFrame) -> Iterator[str]:
    if _are_worth_telling(numbers, RUN_DURATION, PAUSE_DURATION):
        yield f"A run lasts {_amount(numbers, RUN_DURATION)}, and a pause {_amount(numbers, PAUSE_DURATION)}."
    if not _are_worth_telling(numbers, ONE_WAY_DURATION):
        return
    one_way = numbers.loc[[ONE_WAY_DURATION], "upper"].to_numpy()
    if (
        RUN_DURATION not in numbers.index
        or (one_way < numbers.loc[[RUN_DURATION], "median"].min()).any()
    ):
        yield f"Runs can turn back without a pause, and keep one direction for {_amount(numbers, ONE_WAY_DURATION)}."


def _where(fits: FitCache, group: Group) -> str:
    return "" if len(group) == len(fits.conditions) else f" in {listed(list(group))}"


def _of_runs(part: Part, directed: Group, numbers: pd.DataFrame) -> Iterator[str]:
    """For the conditions of a part that have directed motion."""
    fits, _, winner, failures = part.choice
    space, where, name = fits.space, _where(fits, directed), fits.space.name(winner.network)
    who = "motors" if space.request.assay == MOTOR else "particles"
    if "condition" in numbers:
        numbers = numbers[
            numbers["condition"].isin([*directed, "", " and ".join(part.choice.group)])
        ]
    drifting = [x for x in directed if fits.trials[winner, x].drifts]
    if drifting == directed:
        yield f"The {who}{where} mostly diffuse, with a drift that is too slow to show in a single track."
        yield f"Its speed is {_amount(numbers, SPEED)}, by {name}; the range is a 95% interval."
        yield "A drift of the stage would look the same."
        return
    who = "smoothed or drawn curves" if space.data.smoothed else who
    if (numbers.loc[[SPEED], "trust"] == UNRELIABLE).all():
        yield f"The {who}{where} have directed motion, but no model gives it a speed that holds."
        yield from (result_of(failure, part.fit.tracks) for failure in failures[:1])
        return
    yield f"The {who}{where} {_manner(part)} ({name})."
    yield f"Their speed while running is {_amount(numbers, SPEED)}; ranges are 95% intervals."
    ahead, back = (f"{SPEED}[{way}]" for way in (FORWARD, BACKWARD))
    if _are_worth_telling(numbers, ahead, back):
        yield f"Forward it is {_amount(numbers, ahead)}; backward, {_amount(numbers, back)}."
    if _are_worth_telling(numbers, TIME_IN_RUNS):
        yield f"The share of time that they run is {_amount(numbers, TIME_IN_RUNS)}."
    yield from _of_durations(numbers)
    if PROCESSIVITY in numbers.index:
        ends = "detach" if space.request.knows_bleaching else "detach or bleach"
        at_least = "at least " * (Kind.UNSEEN_ENDS in kinds_of(space.data.doubts))
        yield f"They travel {at_least}{_amount(numbers, PROCESSIVITY)} before they {ends}."
    if drifting:
        yield f"In {listed(drifting)} that is only a drift, too slow to show in a single track."


def _of_the_answers(
    part: Part, answers: Mapping[str, Answer], numbers: pd.DataFrame
) -> Iterator[str]:
    (fits, group, winner, _), tracks = part.choice, part.fit.tracks
    directed, none, too_few = (
        [x for x in group if answers[x].motion is motion] for motion in Motion
    )
    name = fits.space.name(winner.network)
    if directed and winner.has_runs:
        yield from _of_runs(part, directed, numbers)
    elif directed:
        yield f"There is directed motion{_where(fits, directed)}, which the fixed network lacks."
    if too_few:
        yield f"There are too few data{_where(fits, too_few)} to tell whether there is directed motion."
    if none:
        yield f"No directed motion is supported{_where(fits, none)}."
        least = listed([rounded(float(f"{answers[x].test.least_speed:.2g}")) for x in none])
        yield (
            f"A steady {least} {tracks.length_unit}/{tracks.time_unit} in every track would have shown; "
            "slower, brief or rare runs are not ruled out."
        )
    if not winner.has_runs:
        levels = "switches between levels" if len(winner.network.states) > 1 else "has one level"
        yield f"The tracks{_where(fits, group)} are described by diffusion that {levels} ({name})."
    elif unproven := too_few + none:
        yield f"The fit of {name}{_where(fits, unproven)} is there to be looked at; do not report its runs."


def _of_rivals(part: Part, numbers: pd.DataFrame) -> Iterator[str]:
    space, winner = part.choice.fits.space, part.choice.winner
    if others := [space.name(x.network) for x in part.rivals if x.network != winner.network]:
        agree = (
            "the marked numbers differ" if numbers["rivals_differ"].any() else "the numbers agree"
        )
        yield f"The choice was close against {listed(list(dict.fromkeys(others)))}; {agree}."


def _of_checks(network: Network, failed: list[str], numbers: pd.DataFrame) -> Iterator[str]:
    ending = "Every number is firm."
    if (numbers["trust"] != FIRM).any():
        ending = "The table says which numbers are firm, and why the others are not."
    if not failed:
        yield f"The model passes all its checks against the data. {ending}"
        return
    yield (
        f"The model misses some detail of the data: it fails {len(failed)} of its checks. That counts "
        f"against a number only if it would move it. {ending}"
    )
    topology = topology_of(network)
    if "msd" in failed and topology.diffusing and topology.moving.any():
        yield (
            "Runs that are faster than the rest may have been counted as diffusion, which would make "
            "the speed too low. Look at the tracks."
        )


def _caveats(part: Part, numbers: pd.DataFrame) -> Iterator[str]:
    data, checks = part.choice.fits.space.data, summary_within_analysis(check_of(part.fit))
    if data.smoothed:
        yield "The positions were smoothed or drawn, so the numbers describe those curves."
    yield from _of_rivals(part, numbers)
    yield from _of_checks(part.fit.network, list(checks.index[~checks["passed"]]), numbers)
    if data.every > 1:
        yield "The fit uses " + (
            f"means of {data.every} frames." if data.is_averaged else f"one frame in {data.every}."
        )


def _of_the_stage(fits: FitCache) -> Iterator[str]:
    data = fits.space.data
    if in_doubt := [
        x for x in fits.conditions if Kind.SHARED_MOTION in kinds_of(data.doubts_of(x))
    ]:
        yield (
            f"The tracks{_where(fits, in_doubt)} share a motion that may be the stage's drift or the motors' own, "
            "so none of their numbers is firm."
        )
    elif data.drifts:
        yield "A drift of the stage was taken out."


def _of_the_sample(fits: FitCache) -> Iterator[str]:
    """What the intervals cannot allow for."""
    by_condition = {name: fits.tracks_of([name]) for name in fits.conditions}
    if few := [name for name, tracks in by_condition.items() if len(tracks) < FEWEST_TRACKS]:
        yield (
            f"With under {FEWEST_TRACKS} tracks{_where(fits, few)}, the intervals rest on blocks of time, "
            "and other particles may differ by more."
        )
    lone = [name for name, tracks in by_condition.items() if len(replicates_of(tracks)) < 2]
    if lone and len(by_condition) > 1:
        yield (
            f"There is only one replicate{_where(fits, lone) or ' of each condition'}, so a difference "
            "may be between the movies, and not the conditions."
        )


def _of_the_paths(fits: FitCache, measured: Measured, numbers: pd.DataFrame) -> Iterator[str]:
    length, time = fits.space.data.tracks.length_unit, fits.space.data.tracks.time_unit
    if measured.limits is None or TIME_ABOVE not in numbers.index:
        return
    (speed, window, trip), counts = measured.limits, measured.travellers
    each = [f"{x.seen} of {x.among}" + f" in {name}" * bool(name) for name, x in counts.items()]
    yield f"Of the tracks that last {window:g} {time}, {listed(each)} plainly travel, by over {trip:g} {length} each."
    if any(x.seen for x in counts.values()) and _are_worth_telling(
        known := numbers.dropna(subset="median"), TRIP_LENGTH
    ):
        yield f"A trip goes {_amount(known, TRIP_LENGTH)} on average."
    yield (
        f"The share of all recorded time in which the smoothed paths are faster than {speed:g} {length}/{time} "
        f"over {window:g} {time} is {_amount(numbers, TIME_ABOVE)}."
    )
    if (shares := 100 * numbers.loc[[TIME_ABOVE], "by_diffusion"]).notna().all():
        of_time = listed([f"{x:.2g}%" if x < 10 else f"{x:.0f}%" for x in shares])
        yield f"Diffusion alone would give {of_time}."


def no_result(reason: str, finest: FitCache, measured: Measured, numbers: pd.DataFrame) -> Verdict:
    return Verdict(
        ["No result can be given.", reason, *_of_the_paths(finest, measured, numbers)], True
    )


def verdict(
    finest: FitCache, parts: list[Part], answers: Mapping[str, Answer], measured: Measured, numbers: pd.DataFrame
) -> Verdict:  # fmt: skip
    """What each part shows, what was measured, and then what to beware of in the first part."""
    said = [sentence for part in parts for sentence in _of_the_answers(part, answers, numbers)]
    said += [
        *_of_the_stage(finest),
        *_of_the_paths(finest, measured, numbers),
        *_caveats(parts[0], numbers),
        *_of_the_sample(finest),
    ]
    is_firm = (numbers.loc[[numbers.index[0]], "trust"] == FIRM).all()
    return Verdict(said, not is_firm or any(x.motion is Motion.TOO_FEW for x in answers.values()))
