"""The parameters of a model's population, and their prior, as functions of unconstrained coordinates."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ..model._effects import ReplicateEffect, stretch_of
from ..model._structure import Structure
from ..model._table import Parameter
from ._arrays import Arrays
from ._likelihood import NUDGE, Values

_FARTHEST = 15.0  # from the prior's centre, for a start
# It holds a coordinate that the wanted values say nothing of, or would send to its bound.
_RIDGE = 3e-3


class Points(NamedTuple):
    """Each array has a first axis of points."""

    values: Values
    log_prior: np.ndarray
    free: Values  # the PyMC model's free variables

    def at(self, point: int) -> Values:
        return {name: values[point, ...] for name, values in self.values.items()}

    def side_by_side(self) -> Values:
        """With the axis of points last."""
        return {name: x.transpose(*range(1, x.ndim), 0) for name, x in self.values.items()}


def _squeezed(values: Values, has_conditions: bool) -> Values:
    return values if has_conditions else {name: x[:, 0] for name, x in values.items()}


def made_from(
    source: Arrays, structure: Structure, rows: Iterable[Parameter], held: Mapping[str, np.ndarray]
) -> Points:
    """These rows of a model. `held` is as for `Population`."""
    count, free, made = len(source.log_prior), Values(), Values()
    values = {name: np.broadcast_to(x, (count, *np.shape(x))) for name, x in held.items()}
    for row in rows:
        name, differs = row.name, row.differs(structure.settings)
        if name in values:
            made[name] = values[name] if differs else values[name][:, None]
        if name not in made:
            made[name] = structure.make(name, source, made)
        elif np.isnan(held[name]).any():
            afresh = structure.make(name, source, made)
            made[name] = np.where(np.isnan(made[name]), afresh, made[name])
        values[name] = made[name] if differs else made[name][:, 0]
        free, source.free = free | _squeezed(source.free, differs), {}
    return Points(values, source.log_prior, free)


class Population:
    """`held` gives quantities that keep a value. An entry that is NaN there stays free.

    The factors of any `replicates` count among the parameters, and so do their spreads.
    """

    def __init__(
        self, structure: Structure, held: Mapping[str, np.ndarray] | None = None,
        replicates: Iterable[ReplicateEffect] = (),
    ) -> None:  # fmt: skip
        self._structure, self._held, self._replicates = structure, dict(held or {}), [*replicates]
        source = Arrays()
        self._make(source)
        self.centre = source.taken

    def holding(self, **more: float) -> "Population":
        held = self._held | {name: np.array(x) for name, x in more.items()}
        return Population(self._structure, held, self._replicates)

    def __len__(self) -> int:
        return len(self.centre)

    def _make(self, source: Arrays) -> Points:
        structure = self._structure
        spreads = (structure.rows[effect.spread] for effect in self._replicates)
        points = made_from(source, structure, [*structure.population, *spreads], self._held)
        for name, spread_name, offsets, information, columns in self._replicates:
            spread = points.values[spread_name].reshape(-1, *[1] * information.ndim)
            stretch = stretch_of(spread, information)
            logs = source.normal(offsets, stretch) * spread / stretch
            points.values[name] = np.exp(logs)[..., columns]
        return points._replace(free=points.free | source.free)

    def points(self, x: np.ndarray, with_density: bool = False) -> Points:
        """`x` has the axes (point, coordinate)."""
        with np.errstate(all="ignore"):
            return self._make(Arrays(x, with_density))

    def values(self, x: np.ndarray) -> Values:
        return self.points(x[None]).at(0)

    def nudged(self, x: np.ndarray, with_density: bool = False) -> Points:
        """At x, and then with each coordinate in turn moved by `NUDGE`."""
        return self.points(x + NUDGE * np.eye(len(x) + 1, len(x), -1), with_density)

    def nearest(self, wanted: Mapping[str, np.ndarray]) -> np.ndarray:
        """The coordinates that come nearest to these values, in the log of their size.

        Values that are zero, or have another shape, are passed over. Solving for the coordinates
        spares each transform an inverse, and gives the nearest point where priors or orders forbid them.
        """
        typical, goals, rows = self.values(self.centre), {}, self._structure.rows
        for name in (row.name for row in self._structure.population if row.name in wanted):
            if np.shape(wanted[name]) in (typical[name].shape, ()):
                goals[name] = (
                    rows[name].size(wanted[name]) * (rows[name].size(typical[name]) != 0)
                ).ravel()
        if not goals or not len(self):
            return self.centre
        goal = np.concatenate(list(goals.values()))

        def misses(points: Points) -> np.ndarray:
            found = np.hstack(
                [rows[k].size(points.values[k]).reshape(len(points.log_prior), -1) for k in goals]
            )
            return np.log(found[:, goal > 0].clip(1e-300) / goal[goal > 0])

        def residuals(x: np.ndarray) -> np.ndarray:
            return np.append(misses(self.points(x[None])), _RIDGE * (x - self.centre))

        def slopes(x: np.ndarray) -> np.ndarray:
            each = misses(self.nudged(x))
            return np.vstack([(each[1:] - each[0]).T / NUDGE, _RIDGE * np.eye(len(x))])

        limits = self.centre - _FARTHEST, self.centre + _FARTHEST
        return least_squares(residuals, self.centre, slopes, limits, max_nfev=40).x
