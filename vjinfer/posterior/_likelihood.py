"""A model's likelihood on some tracks, as a function of its named quantities."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..likelihood._family import Family
from ..likelihood._steps import Steps, row
from ..likelihood.lanes._job import Parameters
from ..model._inputs import Grouping, by_track, grouping, likelihood_parameters, likelihood_steps
from ..model._settings import Settings
from ..model._structure import Structure
from ..model._table import EFFECTS, spread_of
from ..tracks._tracks import Tracks

Values = dict[str, np.ndarray]
NUDGE = 1e-6  # for differences of the likelihood's inputs, which are smooth and cheap


@dataclass(frozen=True)
class Likelihood:
    structure: Structure
    tracks: Tracks

    @property
    def settings(self) -> Settings:
        return self.structure.settings

    @property
    def family(self) -> Family:
        return self.structure.family

    @property
    def moving(self) -> np.ndarray:
        """Whether each of the network's states has a velocity."""
        return self.structure.topology.moving

    @cached_property
    def groups(self) -> Grouping:
        return grouping(self.tracks, self.structure)

    @cached_property
    def steps(self) -> Steps:
        return likelihood_steps(self.tracks, self.settings, self.groups)

    @property
    def state_names(self) -> np.ndarray:
        """Those of the network's states, and then of the classes."""
        return np.array([*self.structure.topology.names, *self.settings.classes])

    @property
    def runs(self) -> np.ndarray:
        """Whether each of those moves."""
        return np.append(self.moving, np.zeros(len(self.settings.classes), bool))

    @cached_property
    def owners(self) -> np.ndarray:
        """For each state or class that the family sees, its place in `state_names`."""
        of_states = self.structure.owners
        return np.append(of_states, of_states[-1] + 1 + np.arange(len(self.settings.classes)))

    def by_name(self, chances: np.ndarray) -> np.ndarray:
        """From a last axis of the family's states, with or without classes, to the named ones."""
        firsts = np.unique(self.owners[: chances.shape[-1]], return_index=True)[1]
        return np.add.reduceat(chances, firsts, axis=-1)

    def spreads(self, values: Values, kinds: Iterable[str]) -> np.ndarray:
        """Shape (track, kind): the sd of the logs of these effects, in each track's condition."""
        each = [row(np.ravel(values[spread_of(k)]), self.groups.condition_of_track) for k in kinds]
        return np.reshape(each, (len(each), len(self.tracks))).T

    def without_effect(self, kind: str, values: Values) -> np.ndarray:
        """What each track's own sigma or factor would be at the population's median."""
        level = by_track("sigma", values, self.settings, self.groups) if kind == "sigma" else 1.0
        return np.full((len(self.tracks), *np.shape(level)[1:]), level)

    def with_effects(self, values: Values, logs: Values) -> Values:
        """`logs` has, by kind, the log of each track's departure from the population.

        If the values have a further last axis, as `parameters` allows, so must they.
        """
        effects = {
            EFFECTS[k]: (self.without_effect(k, values).T * np.exp(x).T).T for k, x in logs.items()
        }
        return values | effects

    def parameters(self, values: Values) -> Parameters:
        """Per-track effects in `values` must be those of these tracks."""
        return likelihood_parameters(values, self.structure, self.groups, np)

    def log_likelihood(self, values: Values) -> np.ndarray:
        return self.family.log_density(self.parameters(values), self.steps)

    def effect_slopes(
        self, kind: str, values: Values, p: Parameters, slope: Parameters
    ) -> np.ndarray:
        """Each track's slope in the log of its own effect, from that in the inputs `p` of `values`."""
        nudged = values | {EFFECTS[kind]: values[EFFECTS[kind]] * np.exp(NUDGE)}
        total = np.zeros(len(self.tracks))
        for old, new, adjoint in zip(p, self.parameters(nudged), slope, strict=True):
            # An effect moves only its own track's rows.
            if adjoint.size and len(adjoint) == len(total):
                total += ((new - old) * adjoint).reshape(len(total), -1).sum(axis=1)
        return total / NUDGE
