"""The log-likelihood of each unit of comparison, a track or a step, under each draw."""

import tempfile
from collections.abc import Iterable, Iterator

import numpy as np

from .._cores import thread_pool, using
from .._progress import counted, phase
from .._thresholds import MAX_STORED
from ._draws import Draws
from ._effects import integrated_log_likelihood
from ._likelihood import Likelihood, Values

_COSTLY_DRAWS = 1000
# With fewer, Python's own share of the work leaves threads nothing to gain.
_STEPS_FOR_THREADS = 1000


def draws_used(draws: Draws, unit: str) -> int:
    """All draws where they are cheap to score, and otherwise some."""
    if unit == "step":
        return min(len(draws), max(_COSTLY_DRAWS // 2, MAX_STORED // len(draws.steps.intervals)))
    if draws.settings.per_track:
        return min(len(draws), _COSTLY_DRAWS // len(draws.settings.per_track))
    return len(draws)


def scored(model: Likelihood, values: Values) -> np.ndarray:
    """Shape (draw, track), from quantities with a first axis of draws. Any effects count as known."""

    def of_draw(k: int) -> np.ndarray:
        with np.errstate(all="ignore"):
            return model.log_likelihood({name: x[k, ...] for name, x in values.items()})

    count, is_long = len(values["sigma"]), len(model.steps.intervals) > _STEPS_FOR_THREADS
    with (
        using(None if is_long else 1),
        thread_pool() as pool,
        phase("Scoring the tracks", count) as progress,
    ):
        return np.array(list(counted(pool.map(of_draw, range(count)), progress)))


def by_track(draws: Draws, count: int | None = None) -> Iterator[np.ndarray]:
    count = count or draws_used(draws, "track")
    if draws.settings.per_track:
        return integrated_log_likelihood(draws, count)
    return map(draws.log_likelihood, draws.spread(count))


def by_step(draws: Draws) -> Iterator[np.ndarray]:
    drawn = map(draws.parameters, draws.spread(draws_used(draws, "step")))
    return (draws.family.step_log_density(p, draws.steps) for p in drawn)


def in_blocks(rows: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """Turn one row for each draw into blocks (unit, draw) of bounded size, by way of a scratch file."""
    with tempfile.TemporaryFile() as file:
        count = 0
        for row in rows:
            file.write(row.tobytes())
            count += 1
        width = max(1, MAX_STORED // 8 // count)
        for first in range(0, len(row), width):
            block = np.empty((count, min(width, len(row) - first)))
            for draw in range(count):
                file.seek(8 * (draw * len(row) + first))
                file.readinto(block[draw].data)
            yield np.ascontiguousarray(block.T)
