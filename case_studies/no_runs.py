"""Simulated tracks that never run, in nm and seconds. They share no code with the package."""

import numpy as np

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
