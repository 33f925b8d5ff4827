"""What a model's likelihood is a density of. Only densities of the same thing can be ranked."""

from typing import NamedTuple

import pymc as pm
from pytensor.tensor import TensorVariable

from ..process._recording import ByInterval
from ..tracks._tracks import Tracks


class Scored(NamedTuple):
    tracks: Tracks
    coordinates: str
    shortest: int | ByInterval | None  # the cut-off, if it scores where the tracks end

    @property
    def has_ends(self) -> bool:
        return self.shortest is not None


def marked(variable: TensorVariable, scored: Scored) -> TensorVariable:
    variable.tag.scored = scored
    return variable


def observed_tracks(model: pm.Model) -> list[tuple[TensorVariable, Scored]]:
    return [(x, x.tag.scored) for x in model.observed_RVs if hasattr(x.tag, "scored")]
