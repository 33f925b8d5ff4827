"""The share of the recorded time that is spent faster than a given speed, from the decoded runs.

It depends far less on where a model draws the line between runs and rest than their own speed does.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from .._cores import thread_pool
from .._progress import counted, phase
from ..likelihood._steps import first_points, track_of_step
from ._draws import Draws, evenly_spaced
from ._likelihood import Likelihood, Values
from ._reported import RUN_DURATION, SPEED, TIME_IN_RUNS, Number

TIME_ABOVE = "time_above"
_DECODED_DRAWS = 32
_PREDICTORS = (SPEED, TIME_IN_RUNS, RUN_DURATION, "sigma")


class Shares(NamedTuple):
    """Of one condition, with a last axis of speeds."""

    draws: np.ndarray
    direct: np.ndarray  # the slope in each step's weight


def chance_above(mean: np.ndarray, square: np.ndarray, limit: np.ndarray) -> np.ndarray:
    """For a gamma law of this mean and mean square, whose cube root is close to normal."""
    mean = mean.clip(1e-100)
    variance = ((square / mean**2 - 1) / 9).clip(1e-18, 1.0)
    return special.ndtr((1 - variance - np.cbrt(limit) / np.cbrt(mean)) / np.sqrt(variance))


def times_above(model: Likelihood, values: Values, speeds: np.ndarray) -> np.ndarray:
    """Shape (step, speed): the time expected to be faster."""
    steps, decoded = model.steps, model.family.decode(model.parameters(values), model.steps)
    chances = np.zeros((first_points(steps)[-1], len(speeds)))
    for state in np.flatnonzero(model.runs[model.owners]):
        chance, mean, square = (
            x[:, [state]] for x in (decoded.chances, decoded.speeds, decoded.squares)
        )
        chances += chance * chance_above(mean, square, speeds)
    before = np.arange(len(steps.intervals)) + track_of_step(steps)
    return steps.intervals[:, None] * (chances[before] + chances[before + 1]) / 2


def _for_all_draws(decoded: np.ndarray, predictors: np.ndarray, steps: int) -> np.ndarray:
    """Only some draws are decoded. The rest follow by regression on their other numbers, with its residuals.

    Last comes the counting error of so many steps, which keeps a share off 0 and 1.
    """
    centred = (predictors - predictors.mean(axis=0)) / predictors.std(axis=0).clip(1e-9)
    design = np.column_stack([np.ones(len(centred)), centred])
    known, rng = design[evenly_spaced(len(design), len(decoded))], np.random.default_rng(0)
    slopes = np.linalg.lstsq(known, decoded, rcond=0.03)[0]
    residuals = rng.choice(decoded - known @ slopes, len(design))
    shares = (design @ slopes + residuals).clip(0, 1)
    return rng.beta(steps * shares + 0.5, steps * (1 - shares) + 0.5)


def shares_above(draws: Draws, speeds: np.ndarray, numbers: Mapping[str, Number]) -> list[Shares]:
    """For each condition. `numbers` are those of the same draws."""
    steps, count = draws.steps, min(_DECODED_DRAWS, len(draws))
    conditions = np.arange(len(draws.structure.conditions) or 1)
    members = np.equal.outer(conditions, draws.groups.condition_of_track[track_of_step(steps)])
    weights = members / (members @ steps.intervals)[:, None].clip(1e-300)
    mean, decoded = np.zeros((len(steps.intervals), len(speeds))), []
    with phase("Decoding the speeds", count) as progress, thread_pool() as pool:
        each = pool.map(lambda values: times_above(draws, values, speeds), draws.spread(count))
        for times in counted(each, progress):
            mean += times / count
            decoded.append(weights @ times)
    known = [numbers[name].draws for name in _PREDICTORS if name in numbers]
    found = []
    for k, own in enumerate(np.swapaxes(decoded, 0, 1)):
        predictors = np.column_stack([x[:, min(k, x.shape[1] - 1)] for x in known])
        direct = weights[k, :, None] * (mean - steps.intervals[:, None] * own.mean(axis=0))
        found.append(Shares(_for_all_draws(own, predictors, members[k].sum()), direct))
    return found
