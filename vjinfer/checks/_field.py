"""The field's own plots: of the data, and of tracks simulated from a fit that are measured in the same way."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from .._cores import thread_pool
from .._progress import counted, phase
from ..likelihood._steps import by_axis, first_points, lengths
from ..likelihood.lanes._job import Parameters
from ..posterior._draws import Draws
from ..posterior._segments import Segments
from ..tracks._statistics import noise_estimate
from ..tracks._tracks import owners_of
from ._predictive import Replicates
from ._survival import Lives, lives_of, simulated_lives, survival

RUN_SPEEDS, RUN_LENGTHS, PAUSES, MSD = "run_speeds", "run_lengths", "pauses", "msd"
TRAVEL = "travel"  # from landing to detachment
_REPLICATES = 20
_CLEAR_OF_NOISE, _WILD_ERROR = 5, 10  # times the noise's sd
_FEWEST_POINTS = 3  # of a run, for it to have a speed
_FEWEST_STAYS = 5  # for a curve
_RUN, _PAUSE, _CLASS = range(3)


class Comparison(NamedTuple):
    x: np.ndarray
    observed: np.ndarray
    expected: np.ndarray
    sd: np.ndarray  # of the simulations


class _Sample(NamedTuple):
    """Something that was measured on each run, or each pause."""

    values: np.ndarray
    ended: np.ndarray  # before its track did
    first: np.ndarray  # its first point

    def among(self, points: np.ndarray) -> "_Sample":
        return _Sample(*(x[points[self.first]] for x in self))


class _Measured(NamedTuple):
    places: np.ndarray  # (point, axis), from an origin that differs between tracks
    samples: dict[str, _Sample]


def _end_to_end(draws: Draws, by_step: np.ndarray) -> np.ndarray:
    return np.cumsum(np.insert(by_step, draws.steps.offsets[:-1], 0.0, axis=0), axis=0)


def _measured(draws: Draws, p: Parameters, increments: np.ndarray) -> _Measured:
    """A run's length is the straight distance between its ends, and its speed is that over its duration."""
    steps = draws.steps._replace(increments=increments)
    places = _end_to_end(draws, by_axis(steps))
    if not draws.moving.any():
        return _Measured(places, {})
    decoded = draws.family.decode(p, steps)
    kinds = np.append(np.where(draws.moving, _RUN, _PAUSE), [_CLASS] * len(draws.settings.classes))
    chances = decoded.chances[:, :-1]
    path = (chances @ np.eye(3)[kinds[draws.owners].astype(int)]).argmax(axis=1)
    velocities = (chances[:, None] * decoded.velocities).sum(axis=2) * (path == _RUN)[:, None]
    segments = Segments.of(path, first_points(steps), velocities)
    duration = segments.change(_end_to_end(draws, steps.intervals))
    length, first = lengths(segments.change(places)), segments.first
    ended, is_long = segments.after > segments.last, segments.last - first + 1 >= _FEWEST_POINTS
    measures = {
        RUN_SPEEDS: (length / duration.clip(1e-100), (path[first] == _RUN) & is_long),
        RUN_LENGTHS: (length, path[first] == _RUN),
        PAUSES: (duration, path[first] == _PAUSE),
    }
    return _Measured(
        places,
        {
            k: _Sample(x[wanted], ended[wanted], first[wanted])
            for k, (x, wanted) in measures.items()
        },
    )


def _density(sample: _Sample, edges: np.ndarray) -> np.ndarray:
    return np.histogram(sample.values, edges)[0] / (max(len(sample.values), 1) * np.diff(edges))


def _lasting(sample: _Sample, x: np.ndarray) -> np.ndarray:
    return survival(sample.values, sample.ended, x)


def _compared(x: np.ndarray, curves: list[np.ndarray]) -> Comparison:
    """The first is that of the data."""
    return Comparison(x, curves[0], np.mean(curves[1:], axis=0), np.std(curves[1:], axis=0))


def _of_samples(each: list[_Measured], points: np.ndarray) -> Iterator[tuple[str, Comparison]]:
    curve: Callable[[_Sample], np.ndarray]
    for name in each[0].samples:
        samples = [measured.samples[name].among(points) for measured in each]
        if len(seen := samples[0].values) < _FEWEST_STAYS or not seen.max() > 0:
            continue
        if name == RUN_SPEEDS:
            bins = int(np.clip(np.sqrt(len(seen)), 6, 24))
            edges = np.linspace(0, 1.25 * np.quantile(seen, 0.99), bins + 1)
            x, curve = (edges[1:] + edges[:-1]) / 2, partial(_density, edges=edges)
        else:
            x = np.linspace(0, np.quantile(seen, 0.98), 80)
            curve = partial(_lasting, x=x)
        yield name, _compared(x, list(map(curve, samples)))


def _squared_displacement(draws: Draws, each: list[_Measured], tracks: np.ndarray) -> Comparison:
    """Up to half the length of the longer of these tracks. Each lag is in steps, at their mean time.

    A point whose stated error dwarfs the others' is left out, since its square would be all of a mean.
    """
    errors = draws.steps.errors if len(draws.steps.errors) else np.zeros(len(each[0].places))
    is_sure = errors <= _WILD_ERROR * np.hypot(np.median(errors), noise_estimate(draws.tracks))
    counts = np.diff(first_points(draws.steps))
    owner, clock = (
        owners_of(draws.tracks),
        _end_to_end(draws, draws.steps.intervals),
    )
    longest = max(np.quantile(counts[tracks], 0.9) // 2, 1)
    times, means = [], []
    for lag in np.unique(np.geomspace(1, longest, 12).round().astype(int)):
        are_sure = is_sure[lag:] & is_sure[:-lag]
        starts = np.flatnonzero((owner[lag:] == owner[:-lag]) & tracks[owner[lag:]] & are_sure)
        times.append(np.mean(clock[starts + lag] - clock[starts]))
        means.append(
            [np.mean(lengths(x.places[starts + lag] - x.places[starts]) ** 2) for x in each]
        )
    return _compared(np.array(times), list(np.transpose(means)))


def _least_travel(draws: Draws, places: np.ndarray, groups: Iterable[np.ndarray]) -> float:
    """A distance that stuck spots do not go, nor any condition's motors before they last long enough to be kept."""
    firsts = first_points(draws.steps)
    kept_at = np.minimum(firsts[:-1] + np.maximum(draws.steps.shortest - 1, 1), firsts[1:] - 1)
    by_then = lengths(places[kept_at] - places[firsts[:-1]])
    most = max(np.quantile(by_then[tracks], 0.95) for tracks in groups)
    return max(most, _CLEAR_OF_NOISE * noise_estimate(draws.tracks))


def _going_further(lives: Lives, tracks: np.ndarray, x: np.ndarray, bleaching: float) -> np.ndarray:
    """Of those that pass the first x. Bleaching ends slow motors' tracks sooner, which is undone."""
    durations, distances, ended = (of_all[tracks & (lives.distances > x[0])] for of_all in lives)
    time_to_get_there = (x - x[0]) * durations.sum() / max(distances.sum(), 1e-100)
    return (survival(distances, ended, x) * np.exp(bleaching * time_to_get_there)).clip(0, 1)


def _travel(
    draws: Draws, places: np.ndarray, groups: dict[str, np.ndarray]
) -> Iterator[tuple[str, Comparison]]:
    """All conditions start from one distance, since a cut-off in time discards longer runs of faster motors."""
    rng, seen = np.random.default_rng(0), lives_of(draws.steps)
    each = Replicates(draws, _REPLICATES, 0).parameters()
    lives = [seen, *(simulated_lives(draws.family, p, draws.steps, rng) for p in each)]
    least = _least_travel(draws, places, groups.values())
    bleaching = float(np.mean(draws.mean().get("bleaching", 0.0)))
    for condition, tracks in groups.items():
        if len(passing := seen.distances[tracks & (seen.distances > least)]) >= _FEWEST_STAYS:
            x = np.linspace(least, np.quantile(passing, 0.98), 80)
            yield condition, _compared(x, [_going_further(k, tracks, x, bleaching) for k in lives])


def field_curves(draws: Draws) -> dict[str, dict[str, Comparison]]:
    """By plot, and then by condition. A plot is left out where there is too little for it."""
    measure = partial(_measured, draws, draws.parameters(draws.mean()))
    sets = [draws.steps.increments, *Replicates(draws, _REPLICATES, 0).each()]
    with phase("Measuring runs and pauses", len(sets)) as progress, thread_pool() as pool:
        each = list(counted(pool.map(measure, sets), progress))
    counts, found = np.diff(first_points(draws.steps)), dict[str, dict[str, Comparison]]()
    labels = np.array(draws.tracks.conditions or [""] * len(counts), object)
    groups = {name: (labels == name) & (counts > 1) for name in dict.fromkeys(labels[counts > 1])}
    if draws.settings.detachment and draws.moving.any():
        found[TRAVEL] = dict(_travel(draws, each[0].places, groups))
    for condition, tracks in groups.items():
        curves = dict(_of_samples(each, np.repeat(tracks, counts)))
        for name, curve in (curves | {MSD: _squared_displacement(draws, each, tracks)}).items():
            found.setdefault(name, {})[condition] = curve
    return found
