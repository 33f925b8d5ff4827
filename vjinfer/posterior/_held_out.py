"""How well a quick fit predicts tracks that it has not seen."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from .._cores import available_cores
from ..likelihood._steps import Steps, track_of_step
from ..sampling._gaussian import Gaussian
from ..sampling._start import climb
from ._effects import integrated_at
from ._likelihood import Likelihood, Values
from ._quick import QuickFit

FOLDS = 5
_BEHIND = 0.25  # of the tracks; half would be, had they not been turned
_ITERATIONS = 15  # few, since a refit starts at the mode of all the tracks and knows its curvature


def _of_some_tracks(near: Gaussian, kept: np.ndarray) -> Gaussian:
    if not near.coordinates.kinds:
        return near
    population, effects = near.coordinates.split(near.centre)
    coordinates = near.coordinates._replace(tracks=int(kept.sum()))
    return near._replace(
        coordinates=coordinates,
        centre=coordinates.join(population, effects[kept]),
        follow=near.follow[np.tile(kept, coordinates.kinds)],
        track_root=near.track_root[kept],
    )


def held_out(found: QuickFit) -> np.ndarray:
    """Each track's log-likelihood at the mode of the other folds, with its own effects integrated out.

    The spreads of those effects are not found again. Each costs a nat instead, shared by all tracks.
    """
    problem, tracks = found.problem, found.problem.model.tracks
    fold_of, scores = np.empty(len(tracks), int), np.empty(len(tracks))
    by_condition = np.argsort(tracks.conditions or ("",) * len(tracks), kind="stable")
    fold_of[by_condition] = np.arange(len(tracks)) % FOLDS

    @np.errstate(all="ignore")  # which a thread does not inherit
    def score(fold: int) -> None:
        held = fold_of == fold
        rest = replace(problem, model=replace(problem.model, tracks=tracks[~held]))
        mode = climb(rest, _of_some_tracks(found.near, ~held), _ITERATIONS, slope=0.1)
        unseen = replace(problem.model, tracks=tracks[held])
        scores[held] = integrated_at(unseen, rest.values(mode.point))

    with ThreadPoolExecutor(available_cores()) as pool:
        list(pool.map(score, np.unique(fold_of)))
    return scores - len(problem.free_spreads) / len(tracks)


def _gain_ground(steps: Steps) -> bool:
    """Whether all tracks do. Thinning drops a track's last points, which can leave a few just behind."""
    owner = track_of_step(steps)
    nets = np.bincount(owner, steps.increments)
    longest = np.zeros(len(nets))
    np.maximum.at(longest, owner, abs(steps.increments))
    return bool(np.mean(nets < -1e-9 * longest) <= _BEHIND and (nets >= -2 * longest).all())


def mirror_gain(model: Likelihood, values: Values) -> np.ndarray:
    """What each track's log-likelihood gains if its mirror image counts too.

    Tracks that all gain ground may have been turned to do so, which is no evidence of runs. For any
    other tracks the gain is nothing.
    """
    steps, p = model.steps, model.parameters(values)
    if steps.axes[0] > 1 or not _gain_ground(steps):
        return np.zeros(len(model.tracks))
    ahead, turned = (
        model.family.log_density(p, steps._replace(increments=sign * steps.increments))
        for sign in (1, -1)
    )
    return np.logaddexp(0, turned - ahead)
