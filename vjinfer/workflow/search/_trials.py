"""The two jobs of a search, which any worker can run. Their results are plain data, to be kept."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._cores import using
from ...checks._findings import as_plain
from ...checks._switches import missed_switches
from ...checks._time_scale import brief_runs, hops, is_only_a_drift, on_fewer_frames, unresolved
from ...model._settings import UNKNOWN, Settings
from ...network._network import Network
from ...posterior._held_out import held_out, mirror_gain
from ...posterior._likelihood import Likelihood, Values
from ...posterior._quick import QuickFit
from ...posterior._reported import numbers_of
from ...posterior._search import fit_afresh
from ...tracks._tracks import Tracks

# The sd of the log of a spread of speeds, under which it is five sd from none.
_PLAIN_SPREAD = 0.1
_NEGLIGIBLE_STEP = 0.25  # sd; a 95% interval then loses under a point of its coverage
_ONE_WAY = 1.645  # a mean velocity over its spread, at which 5% of runs go the other way


class Model(NamedTuple):
    tracks: Tracks
    network: Network
    settings: Settings
    priors: Mapping[str, Any]


class Trial(NamedTuple):
    """A quick fit."""

    scores: np.ndarray  # of each track, held out; minus infinity if no mode was found
    values: Values  # at the mode
    parameters: int
    optimism: Sequence[float] = ()  # what each score would gain, were its track not held out
    has_settled: bool = True
    numbers: Mapping[str, float] = {}  # those that are reported, at the mode
    drifts: bool = False  # its runs are too slow to show in a single track
    is_too_fast: bool = False  # more frames hold two switches than its family can follow
    is_brief: bool = False  # some runs last for only a few frames, or a few sigma
    flickers: bool = False  # a state is too brief for its family, or only hops between pixels
    speeds_differ: bool = False  # beyond doubt, between runs
    signs_matter: bool = True  # it would be another fit, were the tracks' polarity unknown
    goes_both_ways: bool = False  # its runs spread so far that some go against their state

    @property
    def runs_last(self) -> bool:
        return not (self.is_brief or self.flickers or self.drifts)

    @classmethod
    def of(cls, plain: Mapping[str, Any]) -> "Trial":
        values = {name: np.array(value) for name, value in plain["values"].items()}
        return cls(**{**plain, "scores": np.array(plain["scores"]), "values": values})


def _speeds_differ(found: QuickFit) -> bool:
    model = found.problem.model
    if "velocity_spread" not in found.values:
        return False
    logs = np.log(found.draws().flat["velocity_spread"][..., model.moving])
    return bool((logs.std(axis=0) < _PLAIN_SPREAD).any())


def _signs_matter(found: QuickFit) -> bool:
    """By the Newton step to the mode at which each track may be its mirror image."""
    problem, near, model = found.problem, found.near, found.problem.model
    if not model.structure.topology.directions.any() or model.settings.polarity == UNKNOWN:
        return False
    either_way = Likelihood(model.structure.changed(polarity=UNKNOWN), model.tracks)
    mixed = replace(
        problem, model=either_way, population=problem.population.holding(forward_fraction=0.5)
    )
    return near.newton_move(mixed(near.centre)[1] - problem(near.centre)[1]) > _NEGLIGIBLE_STEP


def score(model: Model, start: Values, others: int, cores: int | None) -> dict[str, Any]:
    """A `Trial`, from `start` and so many other points."""
    with using(cores), np.errstate(all="ignore"):
        found = fit_afresh(*model, start, others)
        fitted, values = found.problem.model, found.values
        plain = {
            "scores": [-np.inf] * len(model.tracks),
            "values": {name: value.tolist() for name, value in values.items()},
            "parameters": found.parameters,
        }
        if not np.isfinite(found.logp):
            return plain
        mode, (scores, optimism) = found.mode(), held_out(found)
        without_turns = {"turning_rate": 0 * values["rate"]}  # which no other kernel has either
        scores += mirror_gain(fitted, values)
        return plain | {
            "scores": np.where(np.isfinite(scores), scores, -np.inf).tolist(),
            "optimism": optimism.tolist(),
            "has_settled": bool(found.has_settled),
            "numbers": {name: float(x.draws.mean()) for name, x in numbers_of(mode).items()},
            "drifts": is_only_a_drift(fitted, values),
            "is_too_fast": bool(missed_switches(fitted, values | without_turns)),
            "is_brief": bool(brief_runs(mode).any()),
            "flickers": any([*hops(mode), *unresolved(mode)]),
            "goes_both_ways": bool(
                np.any(
                    (abs(values["velocity"]) < _ONE_WAY * values.get("velocity_spread", 0))
                    & (values["velocity"] != 0)
                )
            ),
            "signs_matter": _signs_matter(found),
            "speeds_differ": _speeds_differ(found),
        }


def put_to_the_test(model: Model, start: Values, cores: int | None) -> list[dict[str, Any]]:
    """The `Finding`s that fail, of the check on the time scale."""
    with using(cores):
        found = fit_afresh(*model, start, 0)
        mode = found.mode()
        tests = [*hops(mode), *unresolved(mode)] or on_fewer_frames(found.draws())
        return as_plain(finding for finding in tests if not finding.passed)
