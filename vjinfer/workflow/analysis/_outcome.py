"""Each condition's answer to whether it runs, at the finest interval at which that answer holds."""

from collections.abc import Iterable
from concurrent.futures import Executor
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ...checks._findings import Finding, Kind, kinds_of
from ._bench import Bench
from ._choice import Lead
from ._examine import Prepared
from ._ladder import Ladder
from ._networks import has_runs
from ._request import Request
from ._rungs import Space
from ._store import Store


class Motion(Enum):
    RUNS = auto()
    NONE = auto()
    UNSTABLE = auto()  # runs beat diffusion, but change with the frame interval
    UNTESTED = auto()  # the network that was asked for has no runs
    NO_MODE = auto()


class Answer(NamedTuple):
    motion: Motion
    gain: Lead | None = None  # of runs over diffusion
    failures: tuple[Finding, ...] = ()  # of those runs, in the check on the time scale
    is_blur: bool = False  # those runs do not beat diffusion with blur, which was not given


class Level(NamedTuple):
    """The work at one interval."""

    bench: Bench
    answers: dict[str, Answer]  # by condition

    def those(self, *motions: Motion) -> list[str]:
        return [name for name, answer in self.answers.items() if answer.motion in motions]


class Outcome(NamedTuple):
    chosen: Level
    levels: list[Level]  # all that were tried, from the finest


def _answer(bench: Bench, condition: str) -> Answer:
    ladder = Ladder(bench, [condition])
    if not np.isfinite(bench.entry(ladder.first(), [condition]).elpd):
        return Answer(Motion.NO_MODE)
    if not has_runs(bench.space.first):
        return Answer(Motion.UNTESTED)
    gain = ladder.gain_of_runs()
    if not gain.is_clear:
        return Answer(Motion.NONE, gain)
    bench.test(ladder.with_runs(), condition)  # if only some of its states are false, it is dropped
    rung = ladder.with_runs()
    if not (failures := bench.test(rung, condition)):
        over_blur = ladder.gain_over_blur(rung)
        is_blur = over_blur is not None and not over_blur.is_clear
        return Answer(Motion.NONE if is_blur else Motion.RUNS, gain, is_blur=is_blur)
    motion = Motion.NONE if Kind.NO_RUNS in kinds_of(failures) else Motion.UNSTABLE
    return Answer(motion, gain, tuple(failures))


def _all_are_stable(level: Level) -> bool:
    """Fills in the answers, as far as the first that is not."""
    for name in level.bench.conditions:
        level.answers[name] = _answer(level.bench, name)
        if level.answers[name].motion is Motion.UNSTABLE:
            return False
    return True


def _in_hindsight(answer: Answer, coarsest: Answer) -> Answer:
    """Runs that are gone at a longer interval were flicker. Hops between pixels are, in any case."""
    is_flicker = coarsest.motion is Motion.NONE or Kind.HOPS in kinds_of(coarsest.failures)
    is_false = answer.motion is Motion.UNSTABLE and is_flicker
    return answer._replace(motion=Motion.NONE) if is_false else answer


def find_outcome(
    request: Request, intervals: Iterable[Prepared], store: Store, executor: Executor | None
) -> Outcome:
    """Resolved steps or pixels pass for brief runs, so unstable runs are tried again on fewer frames."""
    levels = []
    for data in intervals:
        levels.append(Level(Bench(Space(request, data), store, executor), {}))
        if _all_are_stable(levels[-1]):
            break
    for bench, known in reversed(levels):
        to_match = len(levels[-1].those(Motion.RUNS)) if bench is not levels[-1].bench else 0
        for name in (x for x in bench.conditions if x not in known):
            without = sum(answer.motion is not Motion.RUNS for answer in known.values())
            if len(bench.conditions) - without >= to_match:  # it may yet be the one to choose
                known[name] = _answer(bench, name)
    whole = [level for level in levels if len(level.answers) == len(level.bench.conditions)]
    best, last = max(whole, key=lambda level: len(level.those(Motion.RUNS))), levels[-1].answers
    answers = {name: _in_hindsight(x, last[name]) for name, x in best.answers.items()}
    return Outcome(best._replace(answers=answers), levels)
