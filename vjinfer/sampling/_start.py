"""Where sampling starts: the best of several short optimisations, and the curvature there."""

from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from ._target import Target

_SHORT, _LONG = 60, 500  # iterations
_WIDEST = 3.0  # no parameter gets a larger sd than this, in unconstrained coordinates


class Mode(NamedTuple):
    point: np.ndarray
    logp: float


def climb(
    target: Target, start: np.ndarray, iterations: int = _LONG, scale: np.ndarray | None = None
) -> Mode:
    """L-BFGS from `start`, in coordinates whitened by `scale`."""
    scale = np.ones(len(start)) if scale is None else scale
    level = target(start)[0]
    if not np.isfinite(level):
        return Mode(start, -np.inf)

    def loss(z: np.ndarray) -> tuple[float, np.ndarray]:
        logp, gradient = target(start + stretch(scale, z))
        # A finite value makes the line search step back, where infinity would end it.
        return min(level - logp, 1e3 + abs(level)), -stretch(scale.T, gradient)

    options = {
        "maxiter": iterations,
        "maxfun": 2 * iterations,
        "maxcor": 30,
        "ftol": 0,
        "gtol": 0.01,
    }
    best = minimize(loss, np.zeros(len(start)), jac=True, method="L-BFGS-B", options=options)
    return Mode(start + stretch(scale, best.x), level - best.fun)


def stretch(scale: np.ndarray, z: np.ndarray) -> np.ndarray:
    """`scale`, a matrix or its diagonal, applied to the last axis of z."""
    return z @ scale.T if scale.ndim == 2 else z * scale


def search(target: Target, rng: np.random.Generator, pool: Executor, count: int) -> list[Mode]:
    """Local modes from scattered starts, best first."""
    population = ~target.is_effect
    jitter = rng.normal(0, 0.8, (count, len(population))) * population
    jitter[:, target.is_root] *= 0.3
    jitter[0] = 0
    modes = sorted(
        pool.map(lambda x: climb(target, x, _SHORT), target.start + jitter), key=lambda m: -m.logp
    )
    modes[:2] = pool.map(lambda mode: climb(target, mode.point), modes[:2])
    modes.sort(key=lambda mode: -mode.logp)
    if not np.isfinite(modes[0].logp):
        raise ValueError(
            "The tracks have no likelihood at any starting point; check the priors' units and that sigma is above 0."
        )
    return modes


def whitening(target: Target, point: np.ndarray, pool: Executor) -> np.ndarray:
    """A square root of the posterior covariance near `point`, shaped like `target.identity`.

    Curvature is measured over a tiny step and then over one sd, since the first misjudges a
    direction that is flat at the mode.
    """
    floor = np.where(target.is_effect, 1e-6, _WIDEST**-2)
    if target.identity.ndim == 1:  # track effects have unit scale by construction
        scale = target.identity.copy()
        for k in np.flatnonzero(~target.is_effect):
            step = 1e-4 * (np.arange(len(point)) == k)
            curvature = (target(point - step)[1][k] - target(point + step)[1][k]) / 2e-4
            scale[k] = max(curvature, _WIDEST**-2) ** -0.5
        return scale
    scale = 1e-4 * target.identity
    for _ in range(2):
        change = pool.map(lambda s: target(point - s)[1] - target(point + s)[1], scale.T)
        curvature = np.linalg.solve(scale.T, np.array(list(change)) / 2)
        values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
        values, vectors = np.linalg.eigh(vectors * abs(values) @ vectors.T + np.diag(floor))
        # The symmetric root keeps each whitened coordinate close to one parameter.
        scale = vectors * values**-0.5 @ vectors.T
    return scale
