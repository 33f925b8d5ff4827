"""Tracks without localisation noise, on which sigma collapses. A fit stops early and says why.

Exact repeats have an infinite density as sigma goes to zero. The estimates then mean nothing, and
the exact kernel's cost grows as 1 / sigma.
"""

import numpy as np
import xarray as xr
from scipy import stats

from ..model._defaults import SIGMA_FLOOR
from ..model._priors import Priors
from ..model._settings import Settings
from ..tracks._processing import smoothing_remedy
from ..tracks._statistics import bends, noise_estimate
from ..tracks._tracks import Tracks, arrays_of

# The range of displacements in a frame, over the noise. Past the first the exact kernel crawls, and
# past the second any kernel has lost the noise altogether.
_COSTLY, _DEGENERATE = 200.0, 1e6
_NEAR_ZERO = 1 / 30  # of the noise


class CollapseError(ValueError):
    pass


def _noise_has_a_floor(tracks: Tracks, priors: Priors) -> bool:
    errors = arrays_of(tracks).errors
    stated = SIGMA_FLOOR in priors or priors["sigma"].support()[0] > 0
    return stated or bool(len(errors) and errors.min() > 0)


def _remedy(sigma: float) -> str:
    return f"priors={{'sigma': {sigma:.2g}}} (with --priors, the line sigma = {sigma:.2g})"


def refuse_collapse(tracks: Tracks, settings: Settings, priors: Priors, mode: xr.Dataset) -> None:
    """At the mode. Very precise tracks pass, since their small bends are still spread as noise is."""
    diffusion = float(mode["diffusion"].min()) if "diffusion" in mode else 0.0
    noise = np.sqrt(float(mode["sigma"].min()) ** 2 + diffusion * tracks.dt)
    span = float(np.ptp(mode["velocity"].to_numpy(), axis=-1).max()) * tracks.dt
    if "velocity_spread" in mode:
        span += float(mode["velocity_spread"].max()) * tracks.dt
    limit = _DEGENERATE if settings.max_switches == 1 else _COSTLY
    if span <= limit * noise or _noise_has_a_floor(tracks, priors):
        return
    sizes, rough = bends(tracks), noise_estimate(tracks)
    straight = int(np.sum(sizes <= max(_NEAR_ZERO * noise, 1e-9 * rough)))
    most_by_chance = 2 * (
        2 * stats.norm.cdf(_NEAR_ZERO) - 1
    )  # doubled, since tracks differ in noise
    if stats.binom.sf(straight - 1, len(sizes), most_by_chance) < 1e-4:
        raise CollapseError(
            f"Sigma collapses, to {float(mode['sigma'].min()):.2g} {tracks.length_unit}: {straight / len(sizes):.0%} "
            "of the points lie in line with their neighbours, as when tracks are drawn by hand, smoothed "
            f"or interpolated. {smoothing_remedy(tracks)} For that, fix sigma at the precision "
            f"of the positions, for example {_remedy(rough)}."
        )
