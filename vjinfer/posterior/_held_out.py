"""How well a quick fit would predict each track, had it not seen it."""

import numpy as np

from ..tracks._statistics import may_be_turned
from ._likelihood import Likelihood, Values
from ._quick import QuickFit, effects_integrated

_ORDER = 5  # of the quadrature over each kind of effect
_STEP = 0.25  # sd, for differences
_MOST_LEVERAGE = 0.7  # past it a track decides a parameter alone, and one Newton step says little


def _optimism(found: QuickFit) -> np.ndarray:
    """What each track's log-likelihood loses by the Newton step to the mode of all the others.

    Along a whitened direction in which the track has the score s and the curvature h, that step is
    -s / (1 - h), and it loses s^2 (1 - h / 2) / (1 - h)^2. The tracks' effects follow the step. A track
    that is unlike all others would lose without bound, so none is charged more than a nat for each parameter.
    """
    problem, near = found.problem, found.near

    def by_track(z: np.ndarray) -> np.ndarray:
        x = near.centre + near.stretch(z)
        effects = near.coordinates.split(x)[1] / problem.widths
        of_effects = (effects**2).sum(axis=1) / 2 if effects.size else 0.0
        return problem.model.log_likelihood(problem.values(x)) - of_effects

    size = len(near.centre)
    here, loss = by_track(np.zeros(size)), np.zeros(len(problem.model.tracks))
    for direction in _STEP * np.eye(near.coordinates.population, size):
        below, above = by_track(-direction), by_track(direction)
        score = (above - below) / (2 * _STEP)
        leverage = ((2 * here - below - above) / _STEP**2).clip(0, _MOST_LEVERAGE)
        along = score**2 * (1 - leverage / 2) / (1 - leverage) ** 2
        loss += np.where(np.isfinite(along), along, 0.0)  # a step may leave what is possible
    return loss.clip(max=near.coordinates.population)


def held_out(found: QuickFit) -> tuple[np.ndarray, np.ndarray]:
    """Each track's log-likelihood at the mode of the others, with its own effects integrated out; and
    how much less that is than at the mode of all.

    Nothing is refitted. Each spread of those effects costs a nat, shared by all tracks.
    """
    problem = found.problem
    if problem.spreads:
        within = effects_integrated(problem, found.near, _ORDER)[0]
    else:
        within = problem.model.log_likelihood(found.values)
    optimism = _optimism(found) + len(problem.free_spreads) / len(within)
    return within - optimism, optimism


def mirror_gain(model: Likelihood, values: Values) -> np.ndarray:
    """What each track's log-likelihood gains if its mirror image counts too.

    Tracks that all gain ground may have been turned to do so, which is no evidence of runs. For any
    other tracks the gain is nothing.
    """
    steps, p = model.steps, model.parameters(values)
    if steps.axes[0] > 1 or not may_be_turned(model.tracks):
        return np.zeros(len(model.tracks))
    ahead, turned = (
        model.family.log_density(p, steps._replace(increments=sign * steps.increments))
        for sign in (1, -1)
    )
    return np.logaddexp(0, turned - ahead)
