"""Draws of the named quantities, turned back into arguments of the likelihood."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from ..likelihood import _evaluate
from ..likelihood._evaluate import NO_OUTLIERS, Parameters, Steps
from ..model._build import condition_index
from ..model._settings import Settings
from ..process._process import steps_of
from ..tracks._tracks import Tracks

Values = dict[str, np.ndarray]
EFFECTS = {"sigma": "track_sigma", "speed": "speed_factor"}


def row(parameter: np.ndarray, group: np.ndarray | int) -> np.ndarray:
    """A group's entry of a parameter whose leading axis may be shared."""
    return parameter[np.minimum(group, len(parameter) - 1)]


@dataclass(frozen=True)
class Draws:
    """A posterior or a prior, applied to some tracks."""

    dataset: xr.Dataset
    tracks: Tracks
    settings: Settings

    @cached_property
    def _flat(self) -> Values:
        return {str(k): v.to_numpy().reshape(-1, *v.shape[2:]) for k, v in self.dataset.items()}

    @cached_property
    def condition(self) -> np.ndarray:
        labels = (
            self.dataset["condition"].to_numpy().tolist()
            if "condition" in self.dataset.dims
            else []
        )
        return condition_index(self.tracks, labels)

    @cached_property
    def steps(self) -> Steps:
        own = "speed" in self.settings.per_track
        return steps_of(self.tracks, np.arange(len(self.tracks)) if own else self.condition)

    @cached_property
    def options(self) -> np.ndarray:
        return _evaluate.options(self.settings.max_switches, self.settings.noise)

    def __len__(self) -> int:
        return self.dataset.sizes["chain"] * self.dataset.sizes["draw"]

    def spread(self, count: int) -> Iterator[Values]:
        """At most `count` draws, evenly spaced through all chains."""
        for k in np.linspace(0, len(self) - 1, min(count, len(self))).round().astype(int):
            yield {name: values[k] for name, values in self._flat.items()}

    def mean(self) -> Values:
        return {name: values.mean(axis=0) for name, values in self._flat.items()}

    def sigma(self, values: Values) -> np.ndarray:
        """The population's sigma for each track."""
        sigma = values["sigma"]
        return sigma[self.condition] if sigma.ndim else np.full(len(self.tracks), sigma)

    def parameters(self, values: Values) -> Parameters:
        """Per-track effects in `values` must be those of these tracks."""
        diffusion = values.get("diffusion", np.zeros(()))
        if self.settings.diffusion != "per_state":
            diffusion = diffusion[..., None] * np.ones(values["rate"].shape[-1])
        p = _evaluate.parameters(
            values["velocity"],
            values["rate"],
            values["transition"],
            values["track_sigma"] if "track_sigma" in values else self.sigma(values),
            diffusion,
            [values["outlier_fraction"], values["outlier_scale"]]
            if self.settings.outliers
            else NO_OUTLIERS,
        )
        rows = (
            self.condition
            if "speed" in self.settings.per_track
            else np.arange(self.condition.max() + 1)
        )
        p = Parameters(*(x[rows] if x.ndim > 1 and len(x) > 1 else x for x in p))
        if "speed_factor" in values:
            p = p._replace(velocities=p.velocities * values["speed_factor"][:, None])
        return p

    def log_likelihood(self, values: Values) -> np.ndarray:
        return _evaluate.log_likelihood(self.parameters(values), self.steps, self.options)

    def detail(self, name: _evaluate.Detail, values: Values) -> np.ndarray:
        return _evaluate.detail(name, self.parameters(values), self.steps, self.options)
