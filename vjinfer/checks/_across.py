"""A control for tracks in a plane: a particle cannot run across its own line, but it can flicker."""

from dataclasses import replace

import numpy as np

from ..posterior._draws import Draws, Values
from ..posterior._free import Free
from ..process._classes import STATIONARY
from ..tracks._designs import across
from ..tracks._statistics import noise_estimate
from ._refits import refit
from ._time_scale import Finding, Runs, rounded

_AS_MUCH = 0.5  # of the mean speed along the line
_ON_THE_LINE = 0.1  # with less than this share of the noise across, points were put on their line
_NOT_OF_MOTION = ("start", "bleaching", "class_", "static_", "diffusive_", "detachment_")


def _mean_speed(values: Values) -> float:
    runs = Runs.of(values)
    return float((runs.speed * runs.share).sum(axis=1).mean())


def across_control(draws: Draws) -> Finding | None:
    """Fits the same network across the tracks, with runs that last as long. None if it does not apply."""
    tracks = across(draws.tracks)
    if tracks is None or not draws.moving.any():
        return None
    if noise_estimate(tracks) < _ON_THE_LINE * noise_estimate(draws.tracks):
        return None
    settings = replace(
        draws.settings, start=STATIONARY, detachment=False, shortest=None, classes=()
    )
    motion = draws.dataset.drop_vars([k for k in draws.flat if k.startswith(_NOT_OF_MOTION)])
    model = Draws(motion, tracks, settings)
    found = refit(model, Free(model, {"rate": draws.moving}))
    if not np.isfinite(found.logp):
        return None
    along, other = _mean_speed(draws.median()), _mean_speed(found.values)
    unit = f"{tracks.length_unit}/{tracks.time_unit}"
    amounts = f"a mean speed of {rounded(other)} {unit}, against {rounded(along)} along them"
    if other < _AS_MUCH * along:
        return Finding("across", True, f"the same model finds {amounts}.")
    return Finding(
        "across",
        False,
        f"the same model finds about as much running, {amounts}. So the runs are not transport "
        "along a line, unless the tracks bend; then read them with path='fit' (--path fit).",
    )
