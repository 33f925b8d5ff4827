"""A user's own PyMC model with its draws, as `compare` scores it."""

from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor
import xarray as xr
from pytensor.tensor import TensorVariable

from .._progress import counted, phase
from ..model._compat import IData, groups_of
from ..model._scored import Scored, observed_tracks
from ..posterior._criteria import Scores, relative_efficiency, score_blocks
from ..posterior._pointwise import in_blocks
from ..sampling._graphs import graph_work


@dataclass(frozen=True)
class OwnModel:
    model: pm.Model
    variable: TensorVariable  # the observed tracks
    scored: Scored
    posterior: xr.Dataset  # of the model's free variables

    @classmethod
    def of(cls, name: str, model: pm.Model, idata: IData) -> "OwnModel":
        if len(observed := observed_tracks(model)) != 1:
            raise ValueError(
                f"The model of {name!r} observes tracks in {len(observed)} VelocityJump variables; "
                "put all tracks in one, whose parameters may differ by track."
            )
        posterior = groups_of(idata).get("posterior", xr.Dataset())
        free = [x.name for x in model.free_RVs]
        if lacking := [x for x in free if x not in posterior]:
            raise ValueError(
                f"The draws of {name!r} lack {', '.join(lacking)}; give those that were sampled from its model."
            )
        return cls(model, *observed[0], posterior[free].transpose("chain", "draw", ...))

    def scores(self, criterion: str) -> Scores:
        """Of each track. Whatever else the model observes is left out."""
        free, sizes = self.model.free_RVs, self.posterior.sizes
        with graph_work():
            logp = pm.logp(self.variable, self.model.rvs_to_values[self.variable], warn_rvs=False)
            of_draw = pytensor.function(free, logp, on_unused_input="ignore")
        draws = [self.posterior[x.name].to_numpy().astype(x.dtype) for x in free]
        places = list(np.ndindex(sizes["chain"], sizes["draw"]))
        with phase("Scoring each track", len(places)) as progress:
            rows = (
                of_draw(*(x[*place, ...] for x in draws)) for place in counted(places, progress)
            )
            efficiency = relative_efficiency(self.posterior, len(places))
            return score_blocks(in_blocks(rows), criterion, efficiency)
