"""Each track's likelihood with its own effects integrated out, by adaptive Gauss-Hermite.

The effects are logs, in arrays of shape (kind, track). All tracks are handled at once.
"""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ..likelihood._steps import row
from ..model._inputs import EFFECTS
from ._draws import Draws, Values

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_MOST_NEWTON_STEPS = 12

LogDensity = Callable[[np.ndarray], np.ndarray]  # from effects to one value for each track


class _Peak(NamedTuple):
    """Where each track's effects are most likely, and how far they spread."""

    mode: np.ndarray
    width: np.ndarray


def _spreads(draws: Draws, values: Values) -> np.ndarray:
    return np.array([[values[f"{kind}_spread"]] for kind in draws.settings.per_track])


def _joint(draws: Draws, values: Values, effects: np.ndarray) -> np.ndarray:
    """The log-density of each track together with its effects."""
    own = {
        EFFECTS[kind]: draws.without_effect(kind, values) * np.exp(effect)
        for kind, effect in zip(draws.settings.per_track, effects, strict=True)
    }
    spread = _spreads(draws, values)
    prior = -0.5 * (effects / spread) ** 2 - np.log(spread * np.sqrt(2 * np.pi))
    return draws.log_likelihood(values | own) + prior.sum(axis=0)


def _population_level(draws: Draws, values: Values) -> np.ndarray:
    """The log of the sigma, the speed or the diffusion that each track's effects multiply."""
    typical = draws.parameters(values | dict.fromkeys(EFFECTS.values(), np.ones(len(draws.tracks))))
    speed = row(abs(typical.velocities).max(axis=1), draws.steps.groups)
    level = {
        "sigma": draws.without_effect("sigma", values),
        "speed": speed,
        "diffusion": row(typical.diffusion.mean(axis=1), draws.steps.groups)
        + typical.own_diffusion,
    }
    return np.log(np.maximum([level[kind] for kind in draws.settings.per_track], 1e-300))


def _search_grid(joint: LogDensity, spread: np.ndarray, tracks: int) -> _Peak:
    """A first guess, from a scan along each kind of effect in turn."""
    mode = np.zeros((len(spread), tracks))
    for kind, axis in enumerate(np.eye(len(spread))[:, :, None]):
        grid = np.linspace(-4, 4, 41) * spread[kind]
        mode[kind] = grid[np.argmax([joint(mode + axis * x) for x in grid], axis=0)]
    return _Peak(mode, 0.1 * spread * np.ones(tracks))


def _refine(joint: LogDensity, spread: np.ndarray, guess: _Peak) -> _Peak:
    """Newton steps along each kind in turn, from differences over one width."""
    mode, width = guess.mode.copy(), np.minimum(guess.width, spread)
    for _ in range(_MOST_NEWTON_STEPS):
        largest_change = 0.0
        for kind, axis in enumerate(np.eye(len(spread))[:, :, None]):
            below, here, above = (joint(mode + side * axis * width) for side in (-1, 0, 1))
            least_curvature = (width[kind] / spread[kind]) ** 2 / 2  # half that of the prior
            curvature = np.maximum(2 * here - below - above, least_curvature)
            move = np.clip((above - below) / (2 * curvature), -5, 5)
            mode[kind] += move * width[kind]
            width[kind] /= np.sqrt(curvature)
            largest_change = max(largest_change, abs(move).max() / 3, abs(np.log(curvature)).max())
        if largest_change < 0.7:
            break
    return _Peak(mode, width)


def _quadrature(joint: LogDensity, peak: _Peak) -> np.ndarray:
    terms = []
    for index in map(list, itertools.product(range(len(_NODES)), repeat=len(peak.mode))):
        log_weight = np.sum(np.log(_WEIGHTS[index]) + _NODES[index] ** 2 / 2)
        terms.append(joint(peak.mode + peak.width * _NODES[index][:, None]) + log_weight)
    return logsumexp(terms, axis=0) + np.log(peak.width).sum(axis=0)


def integrated_at(draws: Draws, values: Values) -> np.ndarray:
    """Shape (track,), for one set of the population's values. The model need not have effects."""
    if not draws.settings.per_track:
        return draws.log_likelihood(values)
    joint, spread = partial(_joint, draws, values), _spreads(draws, values)
    return _quadrature(
        joint, _refine(joint, spread, _search_grid(joint, spread, len(draws.tracks)))
    )


def integrated_log_likelihood(draws: Draws, count: int) -> Iterator[np.ndarray]:
    """Shape (track,), for each of `count` draws. Each search starts from the draw before."""
    peak, level_before = None, np.zeros(0)
    for values in draws.spread(count):
        joint, spread = partial(_joint, draws, values), _spreads(draws, values)
        level = _population_level(draws, values)
        if peak is None:
            guess = _search_grid(joint, spread, len(draws.tracks))
        else:
            # The data pin a track's own sigma and speed, so its effects move against the population.
            guess = peak._replace(mode=peak.mode - (level - level_before))
        peak, level_before = _refine(joint, spread, guess), level
        yield _quadrature(joint, peak)


def effect_slopes(draws: Draws, values: Values, kind: str) -> np.ndarray:
    p = draws.parameters(values)
    slope = draws.family.gradient(p, draws.steps)[1]
    after = draws.parameters(values | {EFFECTS[kind]: values[EFFECTS[kind]] * np.exp(1e-6)})
    rises = [(a - b) * g for a, b, g in zip(after, p, slope, strict=True)]
    return (
        sum(x.reshape(len(x), -1).sum(axis=1) for x in rises if len(x) == len(draws.tracks)) / 1e-6
    )
