"""Paths of states, speeds and residuals, from the filter's by-products."""

import numpy as np

from .._evaluate import detail, details, in_plain_form, last_states, motion
from .._family import Decoded, Filtered
from .._steps import Steps, row, track_of_step
from .._viterbi import most_likely_path, transition_scores
from ..lanes._job import CORRELATED, Parameters
from ..lanes._rows import LOG_WEIGHT
from ..native._cache import standalone
from ..native._simd import Array
from ._layout import ERROR_MEAN, ERROR_VARIANCE
from ._smoothing import smooth


def best_path(p: Parameters, steps: Steps, options: Array) -> Array:
    """Through the network's states."""
    scores, ends = (detail(name, p, steps, options) for name in ("scores", "ends"))
    n = p.rates.shape[1]
    by_track = np.split(transition_scores(scores)[:, :n, :n].copy(), steps.offsets[1:-1])
    pairs = zip(by_track, ends[..., :n], strict=True)
    return np.concatenate(
        [most_likely_path(first, of_steps, last) for of_steps, (first, last) in pairs]
    )


def decode(p: Parameters, steps: Steps, options: Array, with_errors: Array) -> Decoded:
    """`with_errors` are the options of a filter that carries each point's error, as the path needs."""
    chances, (plain, by_track) = smooth(p, steps, options), in_plain_form(p, steps)
    velocities = motion(plain, np.repeat(by_track.groups, np.diff(by_track.offsets) + 1)).velocities
    shifts = details(("smoothed", "means"), p, steps, with_errors).means.sum(axis=2)
    return Decoded(chances, abs(velocities), velocities[:, None], shifts)


@standalone
def _backwards(
    origins: np.ndarray, last: np.ndarray, offsets: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """All tracks' states, drawn back in time from the detail `origins` and each last state's law."""
    path = np.zeros(len(origins) + len(last), np.int64)
    for track in range(len(last)):
        chances = last[track].copy()
        for point in range(offsets[track + 1] + track, offsets[track] + track - 1, -1):
            left = rng.random() * chances.sum()
            for i in range(len(chances)):
                if chances[i] > 0 and left >= 0:
                    path[point], left = i, left - chances[i]
            if point > offsets[track] + track:
                chances[:] = origins[point - track - 1, :, path[point]]
    return path


def _residuals(p: Parameters, steps: Steps, options: Array, beliefs: Array) -> Array:
    """The prediction is that if no switch were to happen."""
    owner = track_of_step(steps)
    starts = np.arange(len(owner)) + owner  # the point at which each step starts
    beliefs, intervals = beliefs[starts], steps.intervals[:, None]
    weights = np.exp(beliefs[:, LOG_WEIGHT])
    weights /= weights.sum(axis=1, keepdims=True)

    def error_variance(points: Array) -> Array:
        stated = steps.errors[points] if len(steps.errors) else 0
        return (row(p.sigma, owner) ** 2 + stated**2)[:, None]

    velocities, diffusion, _, _ = motion(p, steps.groups[owner])
    exposed = np.minimum(steps.exposure, intervals)
    means = velocities * (intervals - exposed / 2) - beliefs[:, ERROR_MEAN]
    variances = 2 * diffusion * (intervals - 2 * exposed / 3) + error_variance(starts + 1)
    if options[CORRELATED] or steps.exposure[0]:
        variances += beliefs[:, ERROR_VARIANCE]
    else:
        variances += error_variance(starts)
    mean = (weights * means).sum(axis=1)
    variance = (weights * (variances + (means - mean[:, None]) ** 2)).sum(axis=1)
    return (steps.increments - mean) / np.sqrt(variance)


def filtered(p: Parameters, steps: Steps, options: Array, rng: np.random.Generator) -> Filtered:
    p, steps = in_plain_form(p, steps)
    found = details(("beliefs", "origins", "ends"), p, steps, options)
    last = last_states(steps, found.beliefs, found.ends)
    path = _backwards(found.origins, last, steps.offsets, rng)
    return Filtered(path, _residuals(p, steps, options, found.beliefs))
