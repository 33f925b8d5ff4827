"""The structure of one model: which rows of the table it has, and the labels of their axes."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..likelihood._family import Family
from ..likelihood._stages import owners_of
from ..network._network import Network, Topology, topology_of
from ..process._classes import CLASSES, PROCESSIVE
from ..tracks._coordinates import POSITION
from ..tracks._tracks import Tracks
from ._data import Value
from ._defaults import FLOORS, SIGMA_FLOOR, Scales
from ._prior import FIXED
from ._priors import Priors, resolve
from ._settings import Settings, conditions_of, family_of, replicates_of
from ._source import Making, Source
from ._table import TABLE, Parameter, Role, diffuses_by_state

# Each comes after those that its transform reads. The order also decides what a seed gives, so a
# row that is not named here follows them all.
_MADE_FIRST = (
    "velocity", SIGMA_FLOOR, "sigma", "rate", "transition", "diffusion",
    "tail_fraction", "tail_scale", "outlier_fraction", "outlier_scale", "start", "detachment_rate",
    "bleaching", *(f"{name}_detachment_rate" for name in CLASSES),
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Structure:
    """It applies to any tracks whose conditions and replicates are among its own."""

    network: Network
    settings: Settings
    priors: Priors
    dt: float
    conditions: tuple[str, ...] = ()  # none, unless something differs between them
    replicates: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, tracks: Tracks, network: Network, settings: Settings,
        given: Mapping[str, Any] | None = None, scales: Scales | None = None,
    ) -> "Structure":  # fmt: skip
        """With the default priors for these tracks, but for those that are `given`."""
        return cls.under(
            resolve(tracks, network, settings, given, scales), tracks, network, settings
        )

    @classmethod
    def under(
        cls, priors: Priors, tracks: Tracks, network: Network, settings: Settings
    ) -> "Structure":
        return cls(
            network,
            settings,
            priors,
            tracks.dt,
            tuple(conditions_of(tracks)) if settings.differ else (),
            tuple(replicates_of(tracks)) if settings.per_replicate else (),
        )

    def __getstate__(self) -> dict[str, Any]:
        """Without what is cached, since rows hold functions that cannot be pickled."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def changed(self, **options: Any) -> "Structure":
        """With other settings, and the same priors."""
        return replace(self, settings=replace(self.settings, **options))

    @cached_property
    def topology(self) -> Topology:
        return topology_of(self.network, self.settings.symmetric)

    @cached_property
    def family(self) -> Family:
        return family_of(self.settings)

    @cached_property
    def is_staged(self) -> np.ndarray:
        """Whether each state has two stages. A lone state is never left, and so has one."""
        has_stages = self.settings.two_stages and len(self.topology.names) > 1
        return self.topology.moving & has_stages

    @cached_property
    def owners(self) -> np.ndarray:
        """For each state that the likelihood sees, the network's state that it belongs to."""
        return owners_of(self.is_staged)

    @cached_property
    def diffuses_by_state(self) -> bool:
        return diffuses_by_state(self.settings, self.topology)

    @cached_property
    def rows(self) -> dict[str, Parameter]:
        rows = {row.name: row for row in TABLE if row.when(self.settings, self.topology)}
        for floor in set(FLOORS.values()) - set(self.priors):
            rows.pop(floor, None)
        return rows

    @cached_property
    def population(self) -> list[Parameter]:
        """Those rows, in the order in which they are made."""
        names = dict.fromkeys(name for name in (*_MADE_FIRST, *self.rows) if name in self.rows)
        return [self.rows[name] for name in names if self.rows[name].role is Role.POPULATION]

    @cached_property
    def shares_nothing(self) -> bool:
        """Whether it has conditions with no free parameter in common, so that each can be fitted alone."""
        inferred = (row for row in self.rows.values() if row.role in (Role.POPULATION, Role.SPREAD))
        shared = [row.name for row in inferred if not row.differs(self.settings)]
        is_fixed = (name in self.priors and self.priors[name].family == FIXED for name in shared)
        return bool(self.conditions) and all(is_fixed)

    def dims(self, name: str) -> tuple[str, ...]:
        row = self.rows[name]
        return ("condition", *row.axes) if row.differs(self.settings) else row.axes

    @property
    def labels(self) -> dict[str, tuple[str, ...]]:
        """Of each axis that it has, but for that of the tracks."""
        classes = self.settings.classes
        axes = {
            "state": self.topology.names,
            "to_state": self.topology.names,
            "axis": ()
            if self.settings.coordinates == POSITION
            else tuple(self.settings.coordinates),
            "condition": self.conditions,
            "replicate": self.replicates,
            "class": (PROCESSIVE, *classes) if classes else (),
        }
        return {name: labels for name, labels in axes.items() if labels}

    def make(self, name: str, source: Source, made: Mapping[str, Value]) -> Value:
        """One parameter, from free variables and the parameters before it."""
        row = self.rows[name]
        shape = source.leading(len(self.conditions) if row.differs(self.settings) else 0)
        return row.transform(
            Making(source, self.topology, self.settings, self.priors, self.dt, made, name, shape)
        )
