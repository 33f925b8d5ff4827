"""From a model's named quantities to the likelihood's inputs, for tensors and arrays alike."""

from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import NamedTuple, TypeAlias

import numpy as np
from pytensor.tensor import TensorVariable

from ..likelihood._evaluate import NO_DIFFUSION, NO_OUTLIERS, NO_STRETCH
from ..likelihood._job import Parameters
from ..tracks._tracks import Tracks
from ._settings import Settings

Value: TypeAlias = np.ndarray | TensorVariable
# The quantity that holds each track's own value, for each choice in `per_track`.
EFFECTS = {"sigma": "track_sigma", "speed": "speed_factor"}


class Grouping(NamedTuple):
    """Tracks of one group share their motion: a group is a condition, or else a single track."""

    group_of_track: np.ndarray
    condition_of_track: Value
    condition_of_group: Value


def _stretches(settings: Settings) -> bool:
    """Whether a speed per track can be a stretch. That would scale a diffusion per state too."""
    return "speed" in settings.per_track and settings.diffusion != "per_state"


def grouping(tracks: Tracks, conditions: Sequence[str], settings: Settings) -> Grouping:
    """`conditions` labels the axis of the quantities that differ; it is empty if none does."""
    condition = np.zeros(len(tracks), np.int64)
    if len(conditions):
        condition[:] = [list(conditions).index(label) for label in tracks.conditions or ()]
    if "speed" in settings.per_track and not _stretches(settings):
        return Grouping(np.arange(len(tracks)), condition, condition)
    return Grouping(condition, condition, np.arange(condition.max() + 1))


def by_track(name: str, values: Mapping[str, Value], settings: Settings, groups: Grouping) -> Value:
    """A single number of the population: one for each track if it differs, or else one for all."""
    if name in settings.differ:
        return values[name][groups.condition_of_track]
    return values[name][None]


def likelihood_parameters(
    values: Mapping[str, Value], settings: Settings, groups: Grouping, library: ModuleType
) -> Parameters:
    """`library` is `numpy` or `pytensor.tensor`, whichever `values` belong to."""

    def by_group(name: str) -> Value:
        if name in settings.differ:
            return values[name][groups.condition_of_group]
        return values[name][None]

    velocities, rates = by_group("velocity"), by_group("rate")
    stretch, own_diffusion = np.array(NO_STRETCH), np.array(NO_DIFFUSION)
    if _stretches(settings):
        stretch = values[EFFECTS["speed"]]
    elif "speed" in settings.per_track:
        velocities = velocities * values[EFFECTS["speed"]][:, None]

    sigma = by_track("sigma", values, settings, groups)
    if "sigma" in settings.per_track:
        sigma = values[EFFECTS["sigma"]]

    diffusion = library.zeros_like(rates[0])[None]
    if settings.diffusion == "per_state":
        diffusion = by_group("diffusion")
    elif settings.diffusion == "shared" and _stretches(settings):
        own_diffusion = by_track("diffusion", values, settings, groups)
    elif settings.diffusion == "shared":
        diffusion = by_group("diffusion")[:, None] * library.ones_like(rates[0])

    outliers = np.array(NO_OUTLIERS)
    if settings.outliers:
        outliers = library.stack([values["outlier_fraction"], values["outlier_scale"]])

    return Parameters(
        velocities=velocities,
        rates=rates,
        transitions=by_group("transition"),
        sigma=sigma,
        diffusion=diffusion,
        outliers=outliers,
        stretch=stretch,
        own_diffusion=own_diffusion,
    )
