"""Where sampling starts: the best of several short optimisations."""

import itertools
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from .._progress import counted, phase
from ._gaussian import Density, Gaussian, gaussian_at, remeasured
from ._target import Target

NO_START = "The tracks have no likelihood at any starting point; check the priors' units and that sigma is above 0."
_SHORT, _LONG = 60, 500  # iterations
_FINALISTS = 2
_ROUNDS, _SETTLED = 6, 0.2  # the latter in nats
_SCAN = np.outer([-1, 1], np.geomspace(1, 300, 23)).ravel()  # an effect's unit is its posterior sd
_MOST_SCANS = 3
_NUDGE = 0.1
_BEYOND_BELIEF = 1e9  # nats; only rounding gives more, where a variance has all but vanished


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
        if logp > abs(level) + _BEYOND_BELIEF:
            logp, gradient = -np.inf, 0 * z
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


def _settled(target: Target, point: np.ndarray, pool: Executor) -> Mode:
    """The mode, with the spreads of the effects now free."""
    near = gaussian_at(target, point, pool)
    for _ in range(_ROUNDS):
        before, mode = target(near.centre)[0], climb(target, near, _SHORT)
        if not mode.logp - before > _SETTLED:
            break
        near = remeasured(target, near._replace(centre=mode.point), pool)
    return mode


def _around(target: Target, point: np.ndarray) -> Gaussian:
    """To climb from. All tracks pull on the population, and one on each effect.

    The spreads of the effects are held: while those are still zero, they would fall to nothing and stay there.
    """
    near = Gaussian.round(target.coordinates, point)
    near.root[target.spreads] = 0
    return near._replace(root=near.root / np.sqrt(target.coordinates.tracks or 1))


def _best_of_each_condition(
    target: Target, points: list[np.ndarray], conditions: np.ndarray
) -> np.ndarray:
    """The first point, with all that only one condition's tracks feel taken from the point that suits them best.

    Each condition has modes of its own, so a start is seldom lucky in all at once.
    """
    coordinates, crossed = target.coordinates, points[0].copy()
    heights = np.nan_to_num([target.by_track(x)[1] for x in points], nan=-np.inf, neginf=-np.inf)
    nudges = _NUDGE * np.eye(coordinates.population, coordinates.size)
    feels = np.array([target.by_track(crossed + nudge)[1] != heights[0] for nudge in nudges])
    for members in np.equal.outer(np.unique(conditions), conditions):
        effects = np.resize(members, (coordinates.kinds, coordinates.tracks)).T
        taken = coordinates.join(np.sum(feels[:, ~members], axis=1) == 0, effects)
        crossed[taken] = points[np.argmax(heights[:, members].sum(axis=1))][taken]
    return crossed


def search(
    target: Target, conditions: np.ndarray, rng: np.random.Generator, pool: Executor
) -> list[Mode]:
    """Local modes from scattered starts, best first. `conditions` numbers each track's."""
    count = 4 + 2 * len(target.model.coords["state"])
    jitter = rng.normal(0, 0.8, (count, len(target.start)))
    jitter[:, target.coordinates.population :] = jitter[:, target.spreads] = jitter[0] = 0
    jitter[:, target.roots] *= 0.3

    def climb_from(points: list[np.ndarray], iterations: int) -> list[Mode]:
        starts = [_around(target, point) for point in points]
        return list(counted(pool.map(lambda x: climb(target, x, iterations), starts), progress))

    with phase("Searching for the mode", count + _FINALISTS) as progress:
        modes = sorted(climb_from(list(target.start + jitter), _SHORT), key=lambda mode: -mode.logp)
        if conditions.any():
            crossed = _best_of_each_condition(target, [mode.point for mode in modes], conditions)
            modes = sorted(
                [*modes, climb(target, _around(target, crossed), _SHORT)],
                key=lambda mode: -mode.logp,
            )
        finalists = [mode.point for mode in modes[:_FINALISTS]]
        if target.coordinates.kinds:
            modes[:_FINALISTS] = counted((_settled(target, x, pool) for x in finalists), progress)
        else:
            modes[:_FINALISTS] = climb_from(finalists, _LONG)
        if target.coordinates.kinds and "class" in target.model.coords:
            modes[:_FINALISTS] = pool.map(lambda mode: _freed(target, mode), modes[:_FINALISTS])
    modes.sort(key=lambda mode: -mode.logp)
    if not np.isfinite(modes[0].logp):
        raise ValueError(NO_START)
    return modes
