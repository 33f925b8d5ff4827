"""Tracks of unknown polarity have a mean velocity only if they show directed motion.

Each counts in the direction that suits the model, so even diffusion would otherwise get one.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from ..model._settings import UNKNOWN
from ..posterior._draws import Draws
from ..tracks._persistence import persistence
from ._findings import Finding, Kind

_MEAN = "mean_velocity"


def heading_findings(draws: Draws) -> Iterator[Finding]:
    """For each condition that has its own mean velocity, or for all the tracks."""
    if draws.settings.polarity != UNKNOWN:
        return
    tracks, has_conditions = draws.tracks, "condition" in draws.dataset[_MEAN].dims
    for name in draws.structure.conditions if has_conditions else [""]:
        members = tracks[np.isin(tracks.conditions or (), [name])] if has_conditions else tracks
        if not (test := persistence(members)).is_directed:
            yield Finding(Kind.NO_HEADING, test.z, _MEAN, condition=name)


def with_either_sign(posterior: xr.Dataset, findings: Sequence[Finding], seed: int) -> xr.Dataset:
    """Where the findings leave the mean velocity without a sign, each draw takes one at random."""
    mean = posterior[_MEAN]
    signs = mean.copy(data=np.random.default_rng(seed).choice([-1.0, 1.0], mean.shape))
    names = [x.condition for x in findings if x.kind is Kind.NO_HEADING]
    is_open = mean["condition"].isin(names) if "condition" in mean.dims else bool(names)
    return posterior.assign({_MEAN: mean * signs.where(is_open, 1.0)})
