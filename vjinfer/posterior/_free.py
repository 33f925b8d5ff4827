"""Unconstrained coordinates for a model's named quantities, read off some draws of them.

What is the same in every draw is fixed, and entries of a quantity that agree in size in every draw
are tied. So the model is not described a second time, and any network or prior will do.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..model._inputs import POPULATION, REPLICATE_EFFECTS, SIGMA_FLOOR
from ..model._run_speeds import SHARES
from ._draws import Draws, Values

_SHARES = ("transition", "start", "class_fraction", SHARES)  # along their last axis
_CHANCES = ("tail_fraction", "outlier_fraction")
_TINY = 1e-9


class _Quantity(NamedTuple):
    """Each entry that varies is least + sign exp(x), before it is made a share or a chance."""

    base: np.ndarray  # the fixed entries, and the signs of the others
    place: np.ndarray  # each entry's coordinate, or -1
    least: float


class Free:
    """`held` maps a quantity's name to the entries that keep their median although they vary."""

    def __init__(self, draws: Draws, held: Mapping[str, np.ndarray | bool] | None = None) -> None:
        typical = draws.median()
        self._constant = {
            k: typical[k] for k in (*REPLICATE_EFFECTS.values(), SIGMA_FLOOR) if k in typical
        }
        least = {"sigma": float(typical.get(SIGMA_FLOOR, 0.0)), "tail_scale": 1.0}
        self._quantities: dict[str, _Quantity] = {}
        self.names: list[str] = []  # the quantity that each coordinate belongs to
        for name in (name for name in POPULATION if name in typical):
            columns = abs(draws.flat[name].reshape(len(draws), -1).T)
            varies = np.ptp(columns, axis=1) > _TINY * columns.mean(axis=1)
            varies &= ~np.broadcast_to((held or {}).get(name, False), typical[name].shape).ravel()
            place = np.full(len(columns), -1)
            for entry in np.flatnonzero(varies):
                if place[entry] < 0:
                    tied = np.isclose(columns, columns[entry], rtol=_TINY, atol=0).all(axis=1)
                    place[tied & varies] = len(self.names)
                    self.names.append(name)
            self._quantities[name] = _Quantity(
                typical[name], place.reshape(typical[name].shape), least.get(name, 0.0)
            )

    def __len__(self) -> int:
        """The number of parameters. A row of shares has one coordinate more than it needs."""
        rows = {
            (name, frozenset(row[row >= 0].tolist()))
            for name, (_, place, _) in self._quantities.items()
            if name in _SHARES
            for row in place.reshape(-1, place.shape[-1])
        }
        return len(self.names) - sum(bool(places) for _, places in rows)

    def value(self, name: str, x: np.ndarray) -> np.ndarray:
        base, place, least = self._quantities[name]
        own = np.exp(x[place]) if len(x) else base  # the entries at -1 go unused
        if name in _CHANCES:
            own = own / (1 + own)
        value = np.where(place < 0, base, least + np.sign(base) * own)
        if name in _SHARES:
            value /= np.maximum(value.sum(axis=-1, keepdims=True), 1e-300)
        return value

    def values(self, x: np.ndarray) -> Values:
        return self._constant | {name: self.value(name, x) for name in self._quantities}

    def point(self, values: Values, otherwise: np.ndarray | None = None) -> np.ndarray:
        """The coordinates of `values`. Those that it lacks, or has at zero, are as `otherwise`."""
        x = np.zeros(len(self.names)) if otherwise is None else otherwise.copy()
        for name, (_, place, least) in self._quantities.items():
            if name not in values or np.shape(values[name]) not in (place.shape, ()):
                continue
            size = np.broadcast_to(abs(values[name]) - least, place.shape)
            if name in _CHANCES:
                size = size / (1 - size).clip(_TINY)
            known = (place >= 0) & ((size > 0) | (otherwise is None))
            x[place[known]] = np.log(size[known].clip(1e-300))
        return x
