"""Exact results for a stationary chain with generator Q and one velocity for each state."""

import numpy as np
from scipy import linalg, signal, stats

_MAX_EVENTS = 1500


def switch_probabilities(
    start: np.ndarray, generator: np.ndarray, t: float, up_to: int, turning: np.ndarray | float = 0
) -> np.ndarray:
    """P(W = 0), ..., P(W = up_to), from a chain that also counts its switches and any turns."""
    n, staying = len(start), np.diag(np.diag(generator) - turning)
    counting = np.kron(np.eye(up_to + 1), staying) + np.kron(
        np.eye(up_to + 1, k=1), generator - staying
    )
    return (start @ linalg.expm(counting * t)[:n]).reshape(up_to + 1, n).sum(axis=1)


def displacement_variance(
    start: np.ndarray, generator: np.ndarray, velocities: np.ndarray, t: float
) -> float:
    """2 times the integral of (t - s) cov(v(0), v(s)), as a block of one matrix exponential."""
    n, centred = len(start), velocities - start @ velocities
    block = np.zeros((n + 2, n + 2))
    # Taking out the stationary mode changes nothing for centred velocities, and keeps long times exact.
    block[:n, :n] = (generator + generator.diagonal().min() * start) * t
    size = abs(centred).max() or 1.0
    block[:n, n], block[n, n + 1] = centred / size, 1.0
    return float(2 * t**2 * size * (start * centred) @ linalg.expm(block)[:n, n + 1])


def atoms(start: np.ndarray, generator: np.ndarray, velocities: np.ndarray, t: float) -> np.ndarray:
    """The chance of being in each state at t without ever having changed velocity."""
    return start @ linalg.expm(generator * (velocities[:, None] == velocities) * t)


def position_density(
    start: np.ndarray, generator: np.ndarray, velocities: np.ndarray, x: np.ndarray, t: float
) -> np.ndarray:
    """The continuous part of p(x, t; state), shape (len(x), n), by uniformisation.

    Given m events of a Poisson clock, P(X > x, state) is a polynomial of degree m between successive
    velocities. Its Bernstein coefficients obey a recurrence of convex combinations (Sericola's), so
    the result is exact to rounding, jumps included.
    """
    n, levels = len(start), np.unique(velocities)
    density, pace = np.zeros((len(x), n)), -generator.diagonal().min()
    if len(levels) == 1:
        return density
    if pace * t > _MAX_EVENTS:
        raise ValueError(
            f"t spans over {_MAX_EVENTS} switches, where the density is close to normal; "
            "use displacement_moments."
        )
    jump, bands = np.eye(n) + generator / pace, len(levels) - 1
    band = np.where(
        x == levels[-1] * t, bands - 1, np.searchsorted(levels * t, x, side="right") - 1
    )
    power, table = (
        np.eye(n),
        np.zeros((bands, n, 1, n)),
    )  # band, start state, coefficient, end state
    for h in range(bands):
        table[h, :, 0] = np.diag(velocities > levels[h])
    for m in range(1, int(stats.poisson.isf(1e-15, pace * t)) + 3):
        power, mixed = power @ jump, np.einsum("ia,hakj->hikj", jump, table)
        table = np.zeros((bands, n, m + 1, n))
        for i, v in enumerate(velocities):
            edge = power[i]
            for h in (h for h in range(bands) if v > levels[h]):
                table[h, i] = _relax(edge, mixed[h, i], (v - levels[h + 1]) / (v - levels[h]))
                edge = table[h, i, -1]
            edge = np.zeros(n)
            for h in (h for h in reversed(range(bands)) if v <= levels[h]):
                table[h, i] = _relax(
                    edge, mixed[h, i, ::-1], (levels[h] - v) / (levels[h + 1] - v)
                )[::-1]
                edge = table[h, i, 0]
        chance = stats.poisson.pmf(m, pace * t)
        for h in range(bands if chance > 1e-18 else 0):
            width = (levels[h + 1] - levels[h]) * t
            share = np.clip((x[band == h, None] - levels[h] * t) / width, 0, 1)
            slopes = -np.diff(np.einsum("i,ikj->kj", start, table[h]), axis=0)
            density[band == h] += (
                chance * m / width * stats.binom.pmf(np.arange(m), m - 1, share) @ slopes
            )
    return density


def _relax(first: np.ndarray, drive: np.ndarray, keep: float) -> np.ndarray:
    """The rows y_0 = first and y_k = keep y_(k-1) + (1 - keep) drive_(k-1)."""
    return signal.lfilter([1.0], [1.0, -keep], np.vstack([first, (1 - keep) * drive]), axis=0)
