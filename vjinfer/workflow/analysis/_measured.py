"""The rows of an analysis that are measured on the smoothed path, for every condition."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._progress import phase
from ..._thresholds import FEWEST_TRACKS
from ...checks._findings import Finding, Kind
from ...likelihood._steps import lengths
from ...model._table import LENGTH, RATE, SPEED, TIME
from ...posterior._measures import (
    MEASURES,
    OF_TRIPS,
    TRIPS_PER_TIME,
    Interval,
    estimates,
    intervals,
    share_of_time,
    summed,
    total_of,
)
from ...posterior._reported import BACKWARD, FORWARD
from ...posterior._sandwich import block_starts
from ...posterior._trips import (
    EITHER_WAY,
    Limits,
    Moments,
    Tally,
    moments_of,
    smoothed_moves,
    tally,
)
from ...tracks._tracks import Tracks, arrays_of, replicate_labels
from ..search._cache import FitCache
from ._answers import Choice
from ._doubts import doubts_of_a_measure
from ._limits import limits_for
from ._replicates import Replicate, with_errors
from ._smoothers import Smoother, Smoothers, smoothers_of

_UNITS = dict(zip(MEASURES, ("", LENGTH, SPEED, TIME, RATE), strict=True))
_WAYS = {"": EITHER_WAY, f"[{FORWARD}]": 1, f"[{BACKWARD}]": -1}
_SPEEDS = 20  # of the curve
_SIMULATED_STEPS, _MOST_REPEATS = 50_000, 20  # to see what diffusion gives, and what smoothing does


class Measure(NamedTuple):
    """One number of one condition."""

    name: str
    condition: str
    interval: Interval
    unit: str
    by_diffusion: float  # what tracks simulated from the best model without runs give
    doubts: list[Finding]
    replicates: dict[str, Replicate]  # what each gives alone


class Travellers(NamedTuple):
    """The tracks that make a trip, and that runs explain plainly better than diffusion does."""

    seen: int
    among: int  # those that last for a window


class Measured(NamedTuple):
    limits: Limits | None = None  # none, if no model has a likelihood
    numbers: tuple[Measure, ...] = ()
    curves: tuple[dict[str, Any], ...] = ()  # rows with the share of time above each of many speeds
    notes: tuple[str, ...] = ()
    travellers: Mapping[str, Travellers] = {}  # by condition
    trips: pd.DataFrame = pd.DataFrame()


class _Paths(NamedTuple):
    """Of one condition."""

    smoothers: Smoothers
    best: Moments
    rivals: list[Moments]
    diffused: list[Moments]
    simulated: list[
        tuple[Moments, Moments]
    ]  # by the best model: as smoothed, and as they truly went

    @property
    def tracks(self) -> Tracks:
        return self.smoothers.best.model.tracks

    def units(self) -> list[np.ndarray]:
        """Each point's track, or its block of time among too few; and its replicate, if there are several."""
        owners, points = self.best.tracks, np.arange(len(self.best.tracks))
        if len(np.unique(owners)) < FEWEST_TRACKS:
            kinds = [np.searchsorted(block_starts(len(points)), points, "right")]
        else:
            kinds = [owners]
        labels = np.resize(replicate_labels(self.tracks) or "", len(self.tracks))[owners]
        if len(set(labels)) > 1:
            kinds.append(labels)
        return [np.unique(kind, return_inverse=True)[1] for kind in kinds]


def _moments(smoother: Smoother, over: float) -> Moments:
    model, steps = smoother.model, smoother.model.steps
    moves = smoothed_moves(model, model.parameters(smoother.values), steps)
    return moments_of(moves, steps, over, model.settings.detachment)


def _simulated(smoother: Smoother, over: float) -> Iterator[tuple[Moments, Moments]]:
    """Of tracks that it simulates in place of its own: their smoothed paths, and their true ones."""
    model, rng = smoother.model, np.random.default_rng(0)
    p, detaches = model.parameters(smoother.values), model.settings.detachment
    for _ in range(min(math.ceil(_SIMULATED_STEPS / len(model.steps.intervals)), _MOST_REPEATS)):
        drawn = model.family.simulate(p, model.steps, rng)
        steps = model.steps._replace(increments=drawn.increments)
        smoothed = smoothed_moves(model, p, steps)
        yield (
            moments_of(smoothed, steps, over, detaches),
            moments_of(drawn.moves.reshape(smoothed.shape), steps, over, detaches),
        )


def _paths(smoothers: Smoothers, over: float) -> _Paths:
    best, rivals, still, *_ = smoothers
    return _Paths(
        smoothers,
        _moments(best, over),
        [_moments(x, over) for x in rivals],
        [smoothed for smoothed, _ in _simulated(still, over)] if still else [],
        list(_simulated(best, over)),
    )


def _true_over_smoothed(paths: _Paths, limits: Limits) -> dict[str, float]:
    """Smoothing bridges brief halts, which part a true path's trips. Simulations show by what factor."""
    smoothed, true = (
        estimates(Tally(*np.sum([total_of(tally(x, limits)) for x in each], axis=0)), limits, 0.0)
        for each in zip(*paths.simulated, strict=True)
    )
    of_trips = (x for x in (*OF_TRIPS, TRIPS_PER_TIME) if smoothed[x] > 0 and true[x] > 0)
    return {name: float(true[name] / smoothed[name]) for name in of_trips}


def _measures(
    fits: FitCache, condition: str, paths: _Paths, limits: Limits, suffix: str,
    to_the_truth: Mapping[str, float],
) -> Iterator[Measure]:  # fmt: skip
    """For the direction that `suffix` names."""
    best, tracks, way = paths.smoothers.best, paths.tracks, _WAYS[suffix]
    bleaching, by_point = float(best.values.get("bleaching", 0.0)), tally(paths.best, limits, way)
    total, units = total_of(by_point), paths.units()
    levels = [summed(by_point, kind) for kind in units]

    def values_of(*each: Moments) -> dict[str, np.ndarray]:
        totals = [total_of(tally(moments, limits, way)) for moments in each]
        return estimates(Tally(*np.sum(totals, axis=0)), limits, bleaching)

    rivals = [values_of(moments) for moments in paths.rivals]
    called = [fits.space.called(x.candidate, best.candidate) for x in paths.smoothers.rivals]
    by_diffusion = values_of(*paths.diffused) if paths.diffused else dict.fromkeys(MEASURES, np.nan)
    replicates, alone, by_tracks = [], {}, intervals(levels[:1], limits, bleaching)
    if len(units) > 1:
        owners = paths.best.tracks[np.unique(units[1], return_index=True)[1]]
        replicates = np.take(tracks.replicates or (), owners).tolist()
        alone = estimates(levels[1], limits, bleaching)
    shared = [Finding(Kind.SMOOTHED)] * fits.space.data.smoothed + fits.space.data.doubts_of(
        condition
    )
    if limits.faster_than * limits.over < paths.smoothers.noise.error(limits.over):
        shared.append(Finding(Kind.WITHIN_THE_NOISE))
    for name, own in intervals(levels, limits, bleaching).items():
        if suffix and name in OF_TRIPS and not total.trips:
            continue
        interval = own.reaching([own.median * to_the_truth.get(name, 1.0)])
        others = [float(rival[name]) for rival in rivals]
        named = zip(called, others, strict=True)
        doubts = doubts_of_a_measure(name, interval, total, named, by_tracks[name], len(replicates))
        shares = levels[-1].time / total.time
        unit = _UNITS[name].format(L=tracks.length_unit, T=tracks.time_unit)
        yield Measure(
            name + suffix,
            condition,
            interval.reaching(others, np.inf if unit else 1.0),
            unit,
            float(by_diffusion[name]),
            [doubt for doubt in (*doubts, *shared) if doubt.touches(name)],
            with_errors(replicates, alone[name], by_tracks[name].sd, shares) if alone else {},
        )


def _curves(by_condition: dict[str, _Paths], limits: Limits) -> Iterator[dict[str, Any]]:
    """Evenly from near rest to past nearly all moments, and at the speed that was named."""
    speeds = [lengths(paths.best.velocities) for paths in by_condition.values()]
    fastest = 1.1 * max(limits.faster_than, *(np.quantile(x, 0.999) for x in speeds))
    even = [float(f"{x:.3g}") for x in np.linspace(0, fastest, _SPEEDS + 1)[1:]]
    for (condition, paths), by_moment in zip(by_condition.items(), speeds, strict=True):
        time, units = paths.best.time, paths.units()
        times, rivals = (
            [np.bincount(x, time) for x in units],
            [lengths(x.velocities) for x in paths.rivals],
        )
        for speed in np.union1d(even, [limits.faster_than]):
            share = share_of_time(
                [np.bincount(x, time * (by_moment > speed)) for x in units], times, limits.over
            )
            share = share.reaching([np.average(x > speed, weights=time) for x in rivals], 1.0)
            yield {"condition": condition, "faster_than": speed} | share._asdict()


def _note_on_brief_tracks(each: Collection[_Paths], over: float) -> Iterator[str]:
    """`Analysis.persistence` counts those that remain in each condition."""
    total, kept = sum(len(x.tracks) for x in each), sum(len(set(x.best.tracks)) for x in each)
    if kept < total:
        yield (
            f"The measured numbers leave out {total - kept} of the {total} tracks, for lasting less than their "
            f"window of {over:g} {next(iter(each)).tracks.time_unit}; over (--over) sets that."
        )


def _travellers(paths: _Paths, limits: Limits) -> Travellers:
    with_trips = np.unique(paths.best.tracks[tally(paths.best, limits).trips > 0])
    return Travellers(int(paths.smoothers.has_runs[with_trips].sum()), len(set(paths.best.tracks)))


def _trips(paths: _Paths, limits: Limits) -> pd.DataFrame:
    """A row for each. It starts midway between its first point and the one before, as a segment does."""
    moments, each, times = paths.best, tally(paths.best, limits), arrays_of(paths.tracks).times
    first = np.flatnonzero(each.trips)
    point, has_one_before = moments.points[first], ~np.isin(first, moments.starts)
    start = (times[point] + times[point - has_one_before]) / 2
    duration, length = each.duration[first], each.length[first]
    table = pd.DataFrame({"track": np.take(paths.tracks.names, moments.tracks[first])})
    table = table.assign(start=start, end=start + duration, duration=duration, length=length)
    table = table.assign(speed=length / duration, censored=each.ended[first] == 0)
    if moments.places.shape[1] == 1:
        table["direction"] = np.sign(moments.velocities[first, 0])
    return table


def measured(fits: FitCache, choices: Sequence[Choice]) -> Measured:
    """`fits` are those of the finest interval."""
    winners = {name: choice.winner for choice in choices for name in choice.group}
    found = {name: smoothers_of(fits, name, winners[name]) for name in fits.conditions}
    if not (each := {name: smoothers for name, smoothers in found.items() if smoothers}):
        return Measured()
    limits = limits_for((smoothers.noise for smoothers in each.values()), fits.space.request)
    numbers = list[Measure]()
    with phase("Measuring the smoothed paths"):
        by_condition = {name: _paths(smoothers, limits.over) for name, smoothers in each.items()}
        notes = tuple(_note_on_brief_tracks(by_condition.values(), limits.over))
        by_condition = {name: x for name, x in by_condition.items() if len(x.best.time)}
        for name, paths in by_condition.items():
            factors = _true_over_smoothed(paths, limits)
            for suffix in _WAYS if paths.best.places.shape[1] == 1 else [""]:
                numbers += _measures(fits, name, paths, limits, suffix, factors)
        curves = tuple(_curves(by_condition, limits)) if by_condition else ()
        travellers = {name: _travellers(paths, limits) for name, paths in by_condition.items()}
        trips = [_trips(paths, limits) for paths in by_condition.values()] or [pd.DataFrame()]
    every_trip = pd.concat(trips, ignore_index=True)
    return Measured(limits, tuple(numbers), curves, notes, travellers, every_trip)
