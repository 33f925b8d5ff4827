"""The log-likelihood of each unit of comparison, a track or a step, under each draw."""

import itertools
import tempfile
from collections.abc import Iterable, Iterator

import numpy as np
from scipy.special import logsumexp

from ._draws import EFFECTS, Draws, Values

MAX_STORED = 25_000_000  # numbers held in memory at once
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_COSTLY_DRAWS = 1000


def _integrated(draws: Draws, count: int) -> Iterator[np.ndarray]:
    """Each track's likelihood with its own effects integrated out, by adaptive Gauss-Hermite.

    The effects are logs. Each draw's search for their mode starts from the draw before.
    """
    kinds, tracks = draws.settings.per_track, len(draws.tracks)
    mode, width = np.zeros((len(kinds), tracks)), np.ones((len(kinds), tracks))
    origin_before = None
    for values in draws.spread(count):
        spread = np.array([values[f"{kind}_spread"] for kind in kinds])[:, None]
        base = {"sigma": draws.sigma(values), "speed": np.ones(tracks)}

        def joint(
            effects: np.ndarray,
            values: Values = values,
            spread: np.ndarray = spread,
            base: Values = base,
        ) -> np.ndarray:
            own = {
                EFFECTS[kind]: base[kind] * np.exp(x)
                for kind, x in zip(kinds, effects, strict=True)
            }
            prior = -0.5 * (effects / spread) ** 2 - np.log(spread * np.sqrt(2 * np.pi))
            return draws.log_likelihood(values | own) + prior.sum(axis=0)

        # The data pin each track's absolute sigma and speed, so the mode moves against the population.
        speed = np.broadcast_to(
            abs(values["velocity"]).max(axis=-1), draws.dataset.sizes.get("condition", 1)
        )
        level = {"sigma": base["sigma"], "speed": speed[draws.condition]}
        origin = np.log(np.maximum([level[kind] for kind in kinds], 1e-300))
        if origin_before is None:
            for k in range(len(kinds)):
                grid, axis = np.linspace(-4, 4, 41) * spread[k], np.eye(len(kinds))[k][:, None]
                mode[k] = grid[np.argmax([joint(mode + axis * x) for x in grid], axis=0)]
            width = 0.1 * spread * width
        else:
            mode -= origin - origin_before
        origin_before, width = origin, np.minimum(width, spread)
        for _ in range(12):
            largest = 0.0
            for k in range(len(kinds)):
                step = np.eye(len(kinds))[k][:, None] * width
                below, here, above = joint(mode - step), joint(mode), joint(mode + step)
                curvature = np.maximum(2 * here - below - above, (width[k] / spread[k]) ** 2 / 2)
                move = np.clip((above - below) / (2 * curvature), -5, 5)
                mode[k] += move * width[k]
                width[k] /= np.sqrt(curvature)
                largest = max(largest, abs(move).max() / 3, abs(np.log(curvature)).max())
            if largest < 0.7:
                break
        terms = []
        for index in map(list, itertools.product(range(len(_NODES)), repeat=len(kinds))):
            weight = np.sum(np.log(_WEIGHTS[index]) + _NODES[index] ** 2 / 2)
            terms.append(joint(mode + width * _NODES[index][:, None]) + weight)
        yield logsumexp(terms, axis=0) + np.log(width).sum(axis=0)


def by_track(draws: Draws) -> Iterator[np.ndarray]:
    if draws.settings.per_track:
        return _integrated(draws, _COSTLY_DRAWS // len(draws.settings.per_track))
    return map(draws.log_likelihood, draws.spread(len(draws)))


def by_step(draws: Draws) -> Iterator[np.ndarray]:
    count = max(_COSTLY_DRAWS // 2, MAX_STORED // len(draws.steps.intervals))
    return (draws.detail("step_logp", values) for values in draws.spread(count))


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
