"""The result of an analysis in a few plain sentences."""

from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._arguments import listed
from ..._thresholds import FEWEST_TRACKS
from ...checks._check_words import result_of
from ...checks._findings import OF_THE_SAMPLER, Kind, kinds_of
from ...checks._posterior_check import failed_checks, runs_across
from ...checks._time_scale import Runs
from ...model._settings import replicates_of
from ...network._network import Network, topology_of
from ...network._presets import MOTOR
from ...posterior._measures import TIME_ABOVE, TRIP_LENGTH, TRIPS_PER_TIME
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
from ...tracks._processing import smoothing_width
from ...tracks._tracks import Tracks
from ._bench import Group
from ._doubts import FIRM, UNRELIABLE, drifts, failures_of, lacks_runs
from ._final import Part, is_too_large_for_nuts
from ._numbers import Numbers
from ._outcome import Answer, Level, Motion
from ._rungs import TWO_STAGES

_WELL_PAST_SMOOTHING = 5  # widths; runs that last so long are no smoothed diffusion
UNSTABLE = (
    "Models with runs predict the tracks better than diffusion does, but those runs are too brief to "
    "resolve or change with the frame interval, so they are no real runs. Record more frames for each "
    "run, or try a network of your own."
)
NO_MODE = "No model has a likelihood on these tracks. Look at their plot, and check the units and the priors."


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
    """To the decimal place of three digits of `like`, or to two digits if it is of another order."""
    places = 2 - int(np.floor(np.log10(abs(like)))) if like else 0
    if value and not abs(like) / 10 <= abs(value) <= 10 * abs(like):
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


def _manner(network: Network, is_on_a_line: bool) -> str:
    topology = topology_of(network)
    signs = topology.directions[topology.moving].tolist()
    ways = "in both directions" if len(set(signs)) > 1 else "in one direction"
    if topology.roaming:
        ways = "in both directions" if is_on_a_line else "in any direction"
    speeds = " at more than one speed" if len(signs) > len(set(signs)) else ""
    if topology.moving.all():
        return f"run {ways}{speeds}, without pausing"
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


def _where(level: Level, group: Group) -> str:
    return "" if len(group) == len(level.bench.conditions) else f" in {listed(group)}"


def _of_runs(level: Level, part: Part, numbers: pd.DataFrame) -> Iterator[str]:
    space, where = level.bench.space, _where(level, part.group)
    who = "motors" if space.request.assay == MOTOR else "particles"
    name = space.name(part.rung.network)
    if drifts(level, part):
        yield f"The {who}{where} mostly diffuse, with a drift that is too slow to show in a single track."
        yield f"Its speed is {_amount(numbers, SPEED)}, by {name}; the range is a 95% interval."
        yield "A drift of the stage would look the same."
        return
    who = "smoothed or drawn curves" if space.data.smoothed else who
    yield f"The {who}{where} {_manner(part.fit.network, part.fit.settings['coordinates'] == POSITION)} ({name})."
    yield f"Their speed while running is {_amount(numbers, SPEED)}; ranges are 95% intervals."
    ahead, back = (f"{SPEED}[{way}]" for way in (FORWARD, BACKWARD))
    if _are_worth_telling(numbers, ahead, back):
        yield f"Forward it is {_amount(numbers, ahead)}; backward, {_amount(numbers, back)}."
    if _are_worth_telling(numbers, TIME_IN_RUNS):
        yield f"The share of time that they run is {_amount(numbers, TIME_IN_RUNS)}."
    yield from _of_durations(numbers)
    if PROCESSIVITY in numbers.index:
        ends = "detach" if space.request.knows_bleaching else "detach or bleach"
        yield f"They travel {_amount(numbers, PROCESSIVITY)} before they {ends}."
    for condition in part.group:
        if level.bench.trials[part.rung, condition].drifts:
            yield f"In {condition} that is only a drift, too slow to show in a single track."


def _why_no_runs(answer: Answer, level: Level) -> str:
    if answer.gain and answer.gain.rests_on_few:
        return (
            f"Runs predict only {answer.gain.clear_alone} of the tracks clearly better, which is too few "
            "for a speed; look at the tracks."
        )
    if answer.failures:
        why = result_of(answer.failures[0], level.bench.space.data.tracks)
        return f"A model with runs predicts better, but those runs fail the check on the time scale. {why}"
    if answer.is_blur:
        return "Brief runs predict no better than blur within a frame would; give the exposure to settle that."
    return "No model with runs predicts unseen tracks clearly better."


def _of_diffusion(level: Level, part: Part) -> Iterator[str]:
    still, unstable = (
        [name for name in level.those(motion) if name in part.group]
        for motion in (Motion.NONE, Motion.UNSTABLE)
    )
    if level.those(Motion.UNTESTED):
        yield "Directed motion was not tested for, since the network that was asked for has no runs."
    if still:
        yield f"No directed motion is supported{_where(level, still)}."
    if unstable:
        yield f"No speed can be given{_where(level, unstable)}. {UNSTABLE}"
    count, name = len(part.fit.network.states), level.bench.space.name(part.rung.network)
    levels = "switches between levels" if count > 1 else "has one level"
    yield f"The tracks{_where(level, part.group)} are described by diffusion that {levels} ({name})."
    reasons = {x: _why_no_runs(level.answers[x], level) for x in still}
    if len(set(reasons.values())) == 1:
        yield reasons[still[0]]
    else:
        yield from (f"In {x}: {why[0].lower()}{why[1:]}" for x, why in reasons.items())
    if still:
        yield "Runs too brief or too rare for this recording are not ruled out."


def _of_rivals(level: Level, part: Part, numbers: pd.DataFrame) -> Iterator[str]:
    rivals = [x for x in part.rivals if x != part.rung.toggling(TWO_STAGES)]
    if not rivals:
        return
    agree = "the marked numbers differ" if numbers["rivals_differ"].any() else "the numbers agree"
    name = level.bench.space.name
    names = [
        name(x.network) + " with other terms" * (x.network == part.rung.network) for x in rivals
    ]
    yield f"The choice was close against {' and '.join(names)}; {agree}."
    without = [name(x.network) for x in part.rivals if not x.has_runs]
    if without and part.rung.has_runs:
        yield f"Since {without[0]} has no runs, the evidence for them is weak."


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


def _of_smoothing(part: Part) -> Iterator[str]:
    yield "The positions were smoothed or drawn, so the numbers describe those curves."
    draws = part.fit._draws
    frames = Runs.of(draws.median()).dwell[:, draws.moving] / np.median(draws.steps.frames)
    if (frames < _WELL_PAST_SMOOTHING * smoothing_width(draws.tracks)[0]).any():
        yield "Smoothed diffusion would show runs as brief as these, so they do not prove directed motion."


def _caveats(level: Level, part: Part, numbers: pd.DataFrame) -> Iterator[str]:
    if runs_across(part.fit.check()):
        yield (
            "The same model finds about as much running across the tracks, so do not take these runs "
            "for transport along a line."
        )
    if level.bench.space.data.smoothed:
        yield from _of_smoothing(part)
    yield from _of_rivals(level, part, numbers)
    if kinds_of(part.fit._findings) & OF_THE_SAMPLER - {Kind.DIVERGENCES, Kind.ANOTHER_MODE}:
        yield "The sampling did not converge; see the warnings."
        used = part.fit.settings
        if used["method"] == "laplace" and is_too_large_for_nuts(part.fit.tracks, used):
            yield (
                "A longer one was not tried, since it could take hours on so many tracks; "
                "--draws auto or --method nuts asks for it."
            )
    yield from _of_checks(part.fit.network, failed_checks(part.fit.check()), numbers)


def _of_the_sample(level: Level) -> Iterator[str]:
    """What the intervals cannot allow for."""
    bench = level.bench
    tracks = {name: bench.tracks_of([name]) for name in bench.conditions}
    if few := [name for name, own in tracks.items() if len(own) < FEWEST_TRACKS]:
        yield (
            f"With under {FEWEST_TRACKS} tracks{_where(level, few)}, the intervals rest on blocks of time, "
            "and other particles may differ by more."
        )
    lone = [name for name, own in tracks.items() if len(replicates_of(own)) < 2]
    if lone and len(tracks) > 1:
        yield (
            f"There is only one replicate{_where(level, lone) or ' of each condition'}, so a difference "
            "may be between the movies, and not the conditions."
        )


def _of_the_paths(found: Numbers, tracks: Tracks) -> Iterator[str]:
    numbers, length, time = found.summary, tracks.length_unit, tracks.time_unit
    if found.limits is None or TIME_ABOVE not in numbers.index:
        return
    speed, window, trip = found.limits
    yield (
        f"The share of all recorded time in which the smoothed paths are faster than {speed:g} {length}/{time} "
        f"over {window:g} {time} is {_amount(numbers, TIME_ABOVE)}."
    )
    if (shares := 100 * numbers.loc[[TIME_ABOVE], "by_diffusion"]).notna().all():
        yield f"Diffusion alone would give {listed([f'{x:.2g}%' if x < 10 else f'{x:.0f}%' for x in shares])}."
    if not numbers.loc[[TRIPS_PER_TIME], "median"].any():
        yield f"They make no trip of over {trip:g} {length}."
    elif _are_worth_telling(numbers := numbers.dropna(subset="median"), TRIP_LENGTH):
        yield f"Their trips of over {trip:g} {length} go {_amount(numbers, TRIP_LENGTH)} on average."


def no_result(reason: str, found: Numbers, tracks: Tracks) -> Verdict:
    said = ["No result can be given.", reason, *_of_the_paths(found, tracks)]
    return Verdict(Conclusion.NO_RESULT, said)


def _of_false_runs(level: Level, part: Part) -> Verdict | None:
    failures, only_diffuses = failures_of(level, part), lacks_runs(level, part)
    if not (part.rung.has_runs and (failures or only_diffuses)):
        return None
    why = "A model without runs predicts unseen tracks about as well."
    if failures:
        why = result_of(failures[-1], part.fit.tracks)
    warning = (
        f"The fit of {level.bench.space.name(part.rung.network)} is given so that it can be looked at; "
        "do not report its speeds or rates."
    )
    where = _where(level, part.group)
    if only_diffuses:
        return Verdict(
            Conclusion.NO_MOTION, [f"No directed motion is supported{where}.", why, warning]
        )
    return Verdict(Conclusion.FALSE_RUNS, [f"Do not rely on these runs{where}.", why, warning])


def verdict(level: Level, parts: list[Part], found: Numbers) -> Verdict:
    """What each part shows, and then what to beware of in the first."""
    first, every = parts[0], level.bench.space.data.every
    others = [sentence for part in parts[1:] for sentence in _of_diffusion(level, part)]
    paths = list(_of_the_paths(found, first.fit.tracks))
    if false := _of_false_runs(level, first):
        return false._replace(sentences=false.sentences + paths + others)
    own = numbers = found.summary
    if others:
        own = numbers[numbers["condition"].isin([*first.group, " and ".join(first.group)])]
    conclusion, said = Conclusion.NO_MOTION, _of_diffusion(level, first)
    if first.rung.has_runs:
        conclusion, said = Conclusion.RUNS, _of_runs(level, first, own)
    thinning = [f"The fit uses one frame in {every}."] * (every > 1)
    return Verdict(
        conclusion,
        [*said, *paths, *_caveats(level, first, own), *others, *_of_the_sample(level), *thinning],
    )
