"""Simulation when tracks can end: first how long each lasts, and then how it moves given that.

Given its length, a track follows another chain, which never ends. With G h = -theta h the leading
eigenpair of the generator, that chain's flow from i to j is G_ij h_j / h_i. A frame drawn from it
is kept with a chance that depends on its last state alone.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ._chains import distinct, flows, generators, propagators, stationary_laws
from ._steps import Steps, track_of_step
from .lanes._job import Parameters
from .native._cache import standalone


class Guide(NamedTuple):
    """What steers the simulator."""

    flow: np.ndarray  # (group, n, n) the rate of each switch
    start: np.ndarray  # (track, n + classes) the law of the first state
    keep: np.ndarray  # (point, n) the chance to keep a frame that ends there; no rows if always


def start_laws(p: Parameters) -> np.ndarray:
    """Over the states and then the classes. Here and below, no parameter is shared by groups."""
    law = p.start if len(p.start) else stationary_laws(flows(p))
    return np.hstack([p.class_fractions[:, :1] * law, p.class_fractions[:, 1:]])


def with_classes(flow: np.ndarray, p: Parameters) -> np.ndarray:
    """The flows, with an empty row and column for each class."""
    classes = p.class_diffusion.shape[1]
    return np.pad(flow, [(0, 0), (0, classes), (0, classes)])


def _whole_generators(p: Parameters) -> np.ndarray:
    return generators(with_classes(flows(p), p), np.hstack([p.off_rates, p.class_off_rates]))


def _over(generator: np.ndarray, groups: np.ndarray, times: np.ndarray) -> np.ndarray:
    masses, which = propagators(generator, groups, np.broadcast_to(times, groups.shape))
    return masses[which]


def lasting(p: Parameters, steps: Steps, spans: np.ndarray) -> np.ndarray:
    """Shape (track,): the chance that a particle is still there so long after it landed."""
    staying = _over(_whole_generators(p), steps.groups, spans).sum(axis=2)
    return (start_laws(p)[steps.groups] * staying).sum(axis=1).clip(1e-300)


@standalone
def _count_steps(
    laws: np.ndarray, masses: np.ndarray, least: np.ndarray, limits: np.ndarray, luck: np.ndarray
) -> np.ndarray:
    """For each track, the frames until its chance to have lasted, given `least`, falls below its luck."""
    counts, n = np.zeros(len(laws), np.int64), laws.shape[1]
    law, before = np.zeros(n), np.zeros(n)
    for track in range(len(laws)):
        for i in range(n):
            law[i] = laws[track, i]
        total = 1.0
        while counts[track] < limits[track]:
            for i in range(n):
                before[i], law[i] = law[i] / (total if counts[track] <= least[track] else 1.0), 0.0
            total = 0.0
            for i in range(n):
                for j in range(n):
                    law[j] += before[i] * masses[track, i, j]
                    total += before[i] * masses[track, i, j]
            if counts[track] >= least[track] and total <= luck[track]:
                break
            total = max(total, 1e-300)
            counts[track] += 1
    return counts


def count_steps(
    p: Parameters, steps: Steps, limits: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draw the number of steps of tracks that were kept, and watched for up to `limits` steps."""
    generator, groups = _whole_generators(p), steps.groups
    laws = (start_laws(p)[groups, None] @ _over(generator, groups, steps.exposure))[:, 0]
    laws /= laws.sum(axis=1, keepdims=True).clip(1e-300)
    masses, limits = _over(generator, groups, steps.frames), np.array(limits, np.int64)
    least = np.resize(steps.shortest, len(groups)) - 1
    return _count_steps(laws, masses, least, limits, rng.random(len(groups)))


@standalone
def _look_ahead(
    masses: np.ndarray, which: np.ndarray, offsets: np.ndarray, last: np.ndarray
) -> np.ndarray:
    """Each state's mean weight at its track's last point, as seen from each point."""
    n = last.shape[1]
    ahead = np.zeros((len(which) + len(last), n))
    for track in range(len(last)):
        for i in range(n):
            ahead[offsets[track + 1] + track, i] = last[track, i]
        for step in range(offsets[track + 1] - 1, offsets[track] - 1, -1):
            for i in range(n):
                for j in range(n):
                    ahead[step + track, i] += masses[which[step], i, j] * ahead[step + track + 1, j]
    return ahead


def _leading_pairs(generator: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """theta (group,) and h (group, n)."""
    kinds, which = distinct(generator)
    values, vectors = np.linalg.eig(kinds)
    leading = np.arange(len(kinds)), values.real.argmax(axis=1)
    return -values.real[leading][which], abs(vectors.mT[leading]).clip(1e-16)[which]


def guide(p: Parameters, steps: Steps) -> Guide:
    """For tracks that last as long as those of `steps`, and end as they do."""
    groups, n, start = steps.groups, p.rates.shape[1], start_laws(p)[steps.groups]
    if not len(p.off_rates):
        return Guide(flows(p), start, np.zeros((0, n)))
    whole = _whole_generators(p)
    decay, h = _leading_pairs(whole[:, :n, :n])
    flow = flows(p) * h[:, None, :] / h[:, :, None]
    ending = (1 - _over(whole, groups, steps.frames).sum(axis=2)).clip(1e-300)
    last = np.where(steps.censored[:, None], 1.0, ending)
    owner = track_of_step(steps)
    masses, which = propagators(generators(flow), groups[owner], steps.intervals)
    ahead = _look_ahead(masses, which, steps.offsets, last[:, :n] / h[groups])
    at_first = ahead[steps.offsets[:-1] + np.arange(len(groups)), :, None]
    at_start = h[groups] * (_over(generators(flow), groups, steps.exposure) @ at_first)[..., 0]
    duration = np.bincount(owner, steps.intervals, len(groups)) + steps.exposure
    rates = np.hstack([decay[:, None].repeat(n, axis=1), p.class_off_rates])[groups]
    with np.errstate(divide="ignore"):
        weights = np.log(start * np.hstack([at_start, last[:, n:]])) - rates * duration[:, None]
    return Guide(flow, softmax(weights, axis=1), ahead / ahead.max(axis=1, keepdims=True))
