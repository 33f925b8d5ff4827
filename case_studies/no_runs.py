"""Simulated tracks that never run, in nm and seconds. They share no code with the package."""

import numpy as np
from scipy.signal import lfilter

DT, SIGMA, PIXEL = 0.1, 20.0, 100.0


def _walk(diffusion: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.cumsum(rng.normal(0, np.sqrt(2 * diffusion * DT)), axis=1)


def uneven(shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    """D is log-normal between tracks."""
    diffusion = rng.lognormal(np.log(3000), 1, (shape[0], 1)) * np.ones(shape)
    return _walk(diffusion, rng) + rng.normal(0, SIGMA, shape)


def switching(shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    """D is ten times higher in bursts that last a second on average."""
    bursting = np.zeros(shape, bool)
    bursting[:, 0] = rng.random(shape[0]) < 0.2
    for t in range(1, shape[1]):
        flips = rng.random(shape[0]) < np.where(bursting[:, t - 1], 1.0, 0.25) * DT
        bursting[:, t] = bursting[:, t - 1] ^ flips
    return _walk(np.where(bursting, 20_000.0, 2000.0), rng) + rng.normal(0, SIGMA, shape)


def student(shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    """The errors follow Student's t with 3 degrees of freedom."""
    return _walk(np.full(shape, 1000.0), rng) + SIGMA * rng.standard_t(3, shape)


def rounded(shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    """Positions are whole pixels."""
    positions = _walk(np.full(shape, 3000.0), rng) + rng.normal(0, SIGMA, shape)
    return PIXEL * np.rint(positions / PIXEL + rng.random((shape[0], 1)))


KINDS = {kind.__name__: kind for kind in (uneven, switching, student, rounded)}


def tethered(shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    """In the plane, on a tether that relaxes in 0.1 to 3 s."""
    relaxation, diffusion = np.exp(rng.uniform(np.log(0.1), np.log(3))), 10_000.0
    keep, (count, points) = np.exp(-DT / relaxation), shape
    kicks = rng.normal(0, np.sqrt(diffusion * relaxation * (1 - keep**2)), (count, 2 * points, 2))
    path = lfilter([1.0], [1.0, -keep], kicks, axis=1)[:, points:]
    return path + rng.normal(0, SIGMA, path.shape)


def changing(shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    """In the plane. The log of D wanders with an sd of 1, over about 2 s."""
    keep = np.exp(-DT / 2)
    logs = lfilter([np.sqrt(1 - keep**2)], [1.0, -keep], rng.normal(size=shape), axis=1)
    path = np.stack([_walk(5000 * np.exp(logs), rng) for _ in "xy"], axis=-1)
    return path + rng.normal(0, SIGMA, path.shape)


IN_THE_PLANE = {kind.__name__: kind for kind in (tethered, changing)}
