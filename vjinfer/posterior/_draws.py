"""Draws of a model's named quantities, with the likelihood that they are arguments of."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from ._likelihood import Likelihood, Values


def evenly_spaced(total: int, count: int) -> np.ndarray:
    """At most `count` places among so many."""
    return np.linspace(0, total - 1, min(count, total)).round().astype(int)


@dataclass(frozen=True)
class Draws(Likelihood):
    """A posterior or a prior, applied to some tracks."""

    dataset: xr.Dataset

    @cached_property
    def flat(self) -> Values:
        return {str(k): v.to_numpy().reshape(-1, *v.shape[2:]) for k, v in self.dataset.items()}

    def __len__(self) -> int:
        return self.dataset.sizes["chain"] * self.dataset.sizes["draw"]

    def spread(self, count: int) -> Iterator[Values]:
        """At most `count` draws, evenly spaced through all chains."""
        for k in evenly_spaced(len(self), count):
            yield {name: values[k, ...] for name, values in self.flat.items()}

    def mean(self) -> Values:
        return {name: np.asarray(values.mean(axis=0)) for name, values in self.flat.items()}

    def median(self) -> Values:
        """With shares scaled to sum to one."""
        found = {name: np.asarray(np.median(values, axis=0)) for name, values in self.flat.items()}
        for name in (row.name for row in self.structure.population if row.is_shares):
            found[name] = found[name] / found[name].sum(axis=-1, keepdims=True).clip(1e-300)
        return found
