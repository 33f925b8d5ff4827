"""From a model's named quantities to the likelihood's inputs, for tensors and arrays alike."""

from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import NamedTuple

import numpy as np

from ..likelihood._evaluate import UNUSED
from ..likelihood._stages import in_stages
from ..likelihood._steps import Steps
from ..likelihood.lanes._job import Parameters
from ..process._classes import DIFFUSIVE, STATIONARY
from ..process._steps import steps_of
from ..tracks._tracks import Tracks, replicate_labels
from ._data import Value
from ._defaults import FLOORS
from ._settings import PER_RUN, Settings
from ._structure import Structure
from ._table import EFFECTS, REPLICATE_EFFECTS


class Grouping(NamedTuple):
    """Tracks of one group share their motion: a group is a condition, a replicate or a single track."""

    group_of_track: np.ndarray
    condition_of_track: Value
    condition_of_group: Value
    replicate_of_group: Value


def _indices(labels: Sequence[str], axis: Sequence[str], count: int) -> np.ndarray:
    places = {label: place for place, label in enumerate(axis)}
    return np.array([places[label] for label in labels] if places else [0] * count, np.int64)


def grouping(tracks: Tracks, structure: Structure) -> Grouping:
    condition = _indices(tracks.conditions or (), structure.conditions, len(tracks))
    replicate = _indices(replicate_labels(tracks), structure.replicates, len(tracks))
    key = replicate if structure.replicates else condition
    if structure.diffuses_by_state and {"speed", "diffusion"} & set(structure.settings.per_track):
        key = np.arange(len(tracks))
    _, member, group = np.unique(key, return_index=True, return_inverse=True)
    return Grouping(group, condition, condition[member], replicate[member])


def likelihood_steps(tracks: Tracks, settings: Settings, groups: Grouping) -> Steps:
    return steps_of(
        tracks,
        groups.group_of_track,
        settings.exposure,
        settings.shortest or 1,
        settings.coordinates,
    )


def by_track(name: str, values: Mapping[str, Value], settings: Settings, groups: Grouping) -> Value:
    """A quantity of the population: one for each track if it differs, or else one for all."""
    if name in settings.differ:
        return values[name][groups.condition_of_track]
    return values[name][None]


class _Quantities(NamedTuple):
    values: Mapping[str, Value]
    settings: Settings
    groups: Grouping
    library: ModuleType
    structure: Structure

    def by_group(self, name: str, effect: str = "") -> Value:
        """With the factor of each replicate for that choice in `per_replicate`, if there is one."""
        value = self.values[name][None]
        if self.structure.rows[name].differs(self.settings):
            value = self.values[name][self.groups.condition_of_group]
        if REPLICATE_EFFECTS.get(effect) not in self.structure.rows:
            return value
        factor = self.values[REPLICATE_EFFECTS[effect]][self.groups.replicate_of_group]
        return value * (factor if factor.ndim == value.ndim else factor[:, None])

    def pair(self, chance: str, scale: str) -> Value:
        chances = self.by_group(chance)
        return self.library.stack([chances, self.by_group(scale) + 0 * chances], axis=1)

    def motion(self) -> dict[str, Value]:
        values, settings, groups, library, structure = self
        velocities, rates = self.by_group("velocity", "speed"), self.by_group("rate", "rate")
        inputs = {
            "velocities": velocities,
            "rates": rates,
            "transitions": self.by_group("transition"),
        }
        if "speed" in settings.per_track and not structure.diffuses_by_state:
            # A stretch would scale a diffusion per state too.
            inputs["stretch"] = values[EFFECTS["speed"]]
        elif "speed" in settings.per_track:
            inputs["velocities"] = velocities * values[EFFECTS["speed"]][:, None]

        inputs["diffusion"] = library.zeros_like(rates[0])[None]
        factors = values[EFFECTS["diffusion"]] if "diffusion" in settings.per_track else None
        if structure.diffuses_by_state:
            diffusion = self.by_group("diffusion")
            inputs["diffusion"] = diffusion if factors is None else diffusion * factors[:, None]
        elif "diffusion" in structure.rows and (factors is not None or "stretch" in inputs):
            diffusion = by_track("diffusion", values, settings, groups)
            inputs["own_diffusion"] = diffusion if factors is None else diffusion * factors
        elif "diffusion" in structure.rows:
            inputs["diffusion"] = self.by_group("diffusion")[:, None] * library.ones_like(rates[0])
        return inputs

    def runs(self) -> dict[str, Value]:
        values, settings, _, _, structure = self
        inputs = {}
        if "velocity_spread" in structure.rows:
            spreads = self.by_group("velocity_spread", "speed")
            if "speed" in settings.per_track and structure.diffuses_by_state:
                spreads = spreads * values[EFFECTS["speed"]][:, None]
            turning, memory = self.by_group("turning_rate"), self.by_group("memory")
            inputs = {"spreads": spreads, "turning": turning, "memory": memory}
        elif settings.velocity == PER_RUN:
            inputs = {"spreads": np.zeros((1, len(structure.topology.names)))}
        if "wander_rate" in structure.rows:
            inputs["wander"] = self.by_group("wander_rate")
        if settings.stepping:
            inputs["stepping"] = np.ones(1)
        if "forward_fraction" in structure.rows:
            inputs["forward"] = self.by_group("forward_fraction")
        return inputs

    def noise(self) -> dict[str, Value]:
        values, settings, groups, library, structure = self
        inputs = {"sigma": by_track("sigma", values, settings, groups)}
        if "sigma" in settings.per_track:
            inputs["sigma"] = values[EFFECTS["sigma"]]
        if "sigma_z" in structure.rows:
            inputs["sigma_z"] = by_track("sigma", {"sigma": values["sigma_z"]}, settings, groups)
        if "sigma_z" in structure.rows and "sigma" in settings.per_track:  # one factor serves both
            inputs["sigma_z"] = (
                inputs["sigma_z"] * inputs["sigma"] / by_track("sigma", values, settings, groups)
            )
        for name, floor in FLOORS.items():
            if floor in structure.rows:
                inputs[name] = library.maximum(inputs[name], values[floor])
        if settings.tails:
            inputs["tails"] = self.pair("tail_fraction", "tail_scale")
        if settings.outliers:
            inputs["outliers"] = self.pair("outlier_fraction", "outlier_scale")
        return inputs

    def ends(self) -> dict[str, Value]:
        inputs = {}
        if self.settings.start != STATIONARY:
            inputs["start"] = self.by_group("start")
        if self.settings.detachment:
            detaching = self.by_group("detachment_rate", "detachment_rate")
            inputs["off_rates"] = detaching + self.values["bleaching"]
        return inputs

    def classes(self) -> dict[str, Value]:
        values, settings, _, library, _ = self
        if not settings.classes:
            return {}
        zeros = np.zeros((1, len(settings.classes)))
        inputs = {
            "class_fractions": self.by_group("class_fraction"),
            "class_diffusion": zeros,
            "class_off_rates": zeros,
        }
        if DIFFUSIVE in settings.classes:
            lively = self.by_group("class_diffusion")
            each = [lively * float(name == DIFFUSIVE) for name in settings.classes]
            inputs["class_diffusion"] = library.stack(each, axis=1)
        if settings.detachment:
            detaching = [self.by_group(f"{name}_detachment_rate") for name in settings.classes]
            inputs["class_off_rates"] = library.stack(detaching, axis=1) + values["bleaching"]
        return inputs


def likelihood_parameters(
    values: Mapping[str, Value], structure: Structure, groups: Grouping, library: ModuleType
) -> Parameters:
    """`library` is `numpy` or `pytensor.tensor`, whichever `values` belong to.

    The values may all have a further last axis, which then passes to each input that depends on them.
    """
    named = _Quantities(values, structure.settings, groups, library, structure)
    inputs = named.motion() | named.ends() | named.runs() | named.noise() | named.classes()
    p = Parameters(**UNUSED | inputs)
    detaching = p.off_rates - values["bleaching"] if structure.settings.detachment else np.zeros(())
    return in_stages(p, structure.is_staged, detaching, library)
