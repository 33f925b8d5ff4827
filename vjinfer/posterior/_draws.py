"""Draws of the named quantities, turned back into arguments of the likelihood."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from ..likelihood._family import Family, Inputs
from ..likelihood._steps import Steps
from ..model._inputs import (
    Grouping,
    States,
    by_track,
    grouping,
    likelihood_parameters,
    likelihood_steps,
)
from ..model._run_speeds import levels_of
from ..model._settings import Settings, family_of
from ..tracks._tracks import Tracks

Values = dict[str, np.ndarray]


@dataclass(frozen=True)
class Draws:
    """A posterior or a prior, applied to some tracks."""

    dataset: xr.Dataset
    tracks: Tracks
    settings: Settings

    @cached_property
    def flat(self) -> Values:
        return {str(k): v.to_numpy().reshape(-1, *v.shape[2:]) for k, v in self.dataset.items()}

    @cached_property
    def moving(self) -> np.ndarray:
        """Whether each of the network's states has a velocity."""
        velocity = self.flat["velocity"]
        return np.count_nonzero(velocity.reshape(-1, velocity.shape[-1]), axis=0) > 0

    @cached_property
    def groups(self) -> Grouping:
        states = States(
            levels_of(self.moving & self.settings.speed_per_run),
            "diffusion" in self.dataset and "state" in self.dataset["diffusion"].dims,
        )
        axes = self._axis("condition"), self._axis("replicate")
        return grouping(self.tracks, *axes, self.settings, states)

    def _axis(self, name: str) -> list[str]:
        return self.dataset[name].to_numpy().tolist() if name in self.dataset.dims else []

    @property
    def state_names(self) -> np.ndarray:
        """Those of the network's states, and then of the classes."""
        return np.array([*self._axis("state"), *self.settings.classes])

    @cached_property
    def owners(self) -> np.ndarray:
        """For each state or class that the likelihood sees, its place in `state_names`."""
        own = self.groups.states.levels.owner
        return np.append(own, own[-1] + 1 + np.arange(len(self.settings.classes)))

    def by_name(self, chances: np.ndarray) -> np.ndarray:
        """From a last axis of the likelihood's states, with or without classes, to the named ones."""
        firsts = np.unique(self.owners[: chances.shape[-1]], return_index=True)[1]
        return np.add.reduceat(chances, firsts, axis=-1)

    @cached_property
    def steps(self) -> Steps:
        return likelihood_steps(self.tracks, self.settings, self.groups)

    @cached_property
    def family(self) -> Family[Inputs]:
        return family_of(self.settings)

    def __len__(self) -> int:
        return self.dataset.sizes["chain"] * self.dataset.sizes["draw"]

    def spread(self, count: int) -> Iterator[Values]:
        """At most `count` draws, evenly spaced through all chains."""
        for k in np.linspace(0, len(self) - 1, min(count, len(self))).round().astype(int):
            yield {name: values[k, ...] for name, values in self.flat.items()}

    def mean(self) -> Values:
        return {name: np.asarray(values.mean(axis=0)) for name, values in self.flat.items()}

    def median(self) -> Values:
        """Shares need not sum to one."""
        return {name: np.asarray(np.median(values, axis=0)) for name, values in self.flat.items()}

    def without_effect(self, kind: str, values: Values) -> np.ndarray:
        """What each track's own sigma or factor would be at the population's median."""
        level = by_track("sigma", values, self.settings, self.groups) if kind == "sigma" else 1.0
        return np.full(len(self.tracks), level)

    def parameters(self, values: Values) -> Inputs:
        """Per-track effects in `values` must be those of these tracks."""
        return likelihood_parameters(values, self.settings, self.groups, np)

    def log_likelihood(self, values: Values) -> np.ndarray:
        return self.family.log_density(self.parameters(values), self.steps)
