"""Where sampling starts: the best of several short optimisations."""

import itertools
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from .._progress import counted, phase
from ._gaussian import Density, Gaussian
from ._target import Target

_SHORT, _LONG = 60, 500  # iterations
_FINALISTS = 2
_SCAN = np.outer([-1, 1], np.geomspace(1, 300, 23)).ravel()  # an effect's unit is its posterior sd
_MOST_SCANS = 3


class Mode(NamedTuple):
    point: np.ndarray
    logp: float


def climb(density: Density, start: Gaussian, iterations: int = _LONG, slope: float = 0.01) -> Mode:
    """L-BFGS from a Gaussian's centre, in the coordinates that it whitens, down to `slope`."""
    level, whitened = density(start.centre)[0], start.whitened(density)
    if not np.isfinite(level):
        return Mode(start.centre, -np.inf)

    def loss(z: np.ndarray) -> tuple[float, np.ndarray]:
        logp, gradient = whitened(z)
        # A finite value makes the line search step back, where infinity would end it.
        return min(level - logp, 1e3 + abs(level)), -gradient

    options = {
        "maxiter": iterations,
        "maxfun": 2 * iterations,
        "maxcor": 30,
        "ftol": 0,
        "gtol": slope,
    }
    best = minimize(loss, np.zeros(len(start.centre)), jac=True, method="L-BFGS-B", options=options)
    return Mode(start.centre + start.stretch(best.x), level - best.fun)


def _scanned(target: Target, point: np.ndarray) -> np.ndarray:
    """The point with each track's effects moved to the best of some far-flung values."""
    population, effects = target.coordinates.split(point.copy())
    best = target.by_track(point)[1] + 1.0  # a move must gain a nat
    for kind, value in itertools.product(range(effects.shape[1]), _SCAN):
        trial = effects.copy()
        trial[:, kind] = value
        logp = target.by_track(target.coordinates.join(population, trial))[1]
        effects[logp > best, kind], best = value, np.fmax(best, logp)
    return target.coordinates.join(population, effects)


def _freed(target: Target, mode: Mode) -> Mode:
    """Free the tracks that a class has trapped.

    A very fast or slow motor can pass for diffusive or static. Its own speed then has no slope, so
    no climb would find it.
    """
    for _ in range(_MOST_SCANS):
        point = _scanned(target, mode.point)
        if np.array_equal(point, mode.point):
            break
        mode = climb(target, Gaussian.round(target.coordinates, point))
    return mode


def search(target: Target, rng: np.random.Generator, pool: Executor, count: int) -> list[Mode]:
    """Local modes from scattered starts, best first."""
    jitter = rng.normal(0, 0.8, (count, len(target.start)))
    jitter[:, target.coordinates.population :] = jitter[0] = 0
    jitter[:, target.roots] *= 0.3

    def climb_from(points: list[np.ndarray], iterations: int) -> list[Mode]:
        starts = [Gaussian.round(target.coordinates, point) for point in points]
        return list(counted(pool.map(lambda x: climb(target, x, iterations), starts), progress))

    with phase("Searching for the mode", count + _FINALISTS) as progress:
        modes = sorted(climb_from(list(target.start + jitter), _SHORT), key=lambda mode: -mode.logp)
        modes[:_FINALISTS] = climb_from([mode.point for mode in modes[:_FINALISTS]], _LONG)
        if target.coordinates.kinds and "class" in target.model.coords:
            modes[:_FINALISTS] = pool.map(lambda mode: _freed(target, mode), modes[:_FINALISTS])
    modes.sort(key=lambda mode: -mode.logp)
    if not np.isfinite(modes[0].logp):
        raise ValueError(
            "The tracks have no likelihood at any starting point; check the priors' units and that sigma is above 0."
        )
    return modes
