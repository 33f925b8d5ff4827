"""A control for tracks in a plane: a particle cannot run across its own line, but it can flicker."""

import numpy as np

from ..posterior._draws import Draws
from ..posterior._likelihood import Likelihood, Values
from ..process._classes import STATIONARY
from ..tracks._designs import across
from ..tracks._statistics import noise_estimate
from ._findings import Finding, Kind
from ._refits import refit, under_default_priors
from ._time_scale import Runs

_AS_MUCH = (
    0.5  # of the mean speed along the line; flicker gives all of it, and transport next to none
)
_DRAWS = 100
_ON_THE_LINE = 0.1  # with less than this share of the noise across, points were put on their line


def _mean_speed(values: Values) -> float:
    runs = Runs.of(values)
    return float((runs.speed * runs.share).sum(axis=1).mean())


def across_control(draws: Draws) -> Finding | None:
    """Fits the same network across the tracks, with runs that last as long. None if it does not apply."""
    tracks = across(draws.tracks)
    if tracks is None or not draws.moving.any() or draws.steps.axes[0] > 1:
        return None
    if noise_estimate(tracks) < _ON_THE_LINE * noise_estimate(draws.tracks):
        return None
    structure, values = under_default_priors(draws), draws.median()
    motion = structure.changed(start=STATIONARY, detachment=False, shortest=None, classes=())
    held = {"rate": np.where(draws.moving, values["rate"], np.nan)}
    found = refit(Likelihood(motion, tracks), values, held)
    if not np.isfinite(found.logp):
        return None
    along, other = _mean_speed(values), _mean_speed(found.values)
    # Where the tracks say little, the prior alone keeps a speed above zero.
    least = np.quantile(list(map(_mean_speed, found.draws(_DRAWS).spread(_DRAWS))), 0.025)
    passed = bool(least < _AS_MUCH * along)
    return Finding(Kind.ACROSS, other / along, "velocity", facts={"along": along}, passed=passed)
