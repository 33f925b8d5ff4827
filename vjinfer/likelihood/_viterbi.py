"""The most likely path of states."""

import numpy as np

from .native._cache import standalone
from .native._simd import Array


def transition_scores(terms: Array) -> Array:
    """log K_ij for each step, shape (step, n, n), from the logs of its terms (step, n + 2, n)."""
    n = terms.shape[2]
    scores, diagonal = terms[:, :n].copy(), np.arange(n)
    stay = np.logaddexp(terms[:, n], terms[:, n + 1])
    scores[:, diagonal, diagonal] = np.logaddexp(scores[:, diagonal, diagonal], stay)
    return scores


@standalone
def most_likely_path(start: Array, scores: Array, end: Array) -> Array:
    """One track's state at each point, from log weights (n,) at both ends and scores (step, n, n)."""
    steps, n = len(scores), len(start)
    best, origin = np.empty((steps + 1, n)), np.zeros((steps, n), np.int64)
    for j in range(n):
        best[0, j] = start[j]
    for t in range(steps):
        for j in range(n):
            best[t + 1, j] = -np.inf
            for i in range(n):
                if best[t, i] + scores[t, i, j] > best[t + 1, j]:
                    best[t + 1, j], origin[t, j] = best[t, i] + scores[t, i, j], i
    path = np.zeros(steps + 1, np.int64)
    path[steps] = (best[steps] + end).argmax()
    for t in range(steps - 1, -1, -1):
        path[t] = origin[t, path[t + 1]]
    return path
