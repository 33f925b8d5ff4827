"""Checks of the numbers that describe a process."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import check_name
from ..network._graph import check_irreducible
from ._classes import STATIONARY, check_distinct, class_columns


def checked_array(
    name: str, value: ArrayLike, shape: tuple[int, ...] | None, least: float = -np.inf
) -> np.ndarray:
    try:
        array = np.array(value, float)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be numbers, in rows of equal length; got {value!r}."
        ) from None
    if shape is not None and array.shape != shape:
        raise ValueError(f"{name} has shape {array.shape}; give shape {shape}.")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or infinity; give finite numbers.")
    if (array < least).any():
        raise ValueError(
            f"{name} holds the negative value {array.min():g}; it must not be below 0."
        )
    array.flags.writeable = False
    return array


def checked_start(start: str | ArrayLike, states: Sequence[str]) -> str | np.ndarray:
    if isinstance(start, str):
        check_name("start", start, [STATIONARY, *states])
        return start
    law = checked_array("start", start, (len(states),), 0)
    if abs(law.sum() - 1) > 1e-6:
        raise ValueError(f"start sums to {law.sum():.7g}; give each state's share, summing to one.")
    return law


def checked_runs(
    given: Mapping[str, ArrayLike | None], n: int
) -> dict[str, np.ndarray | float | None]:
    """The arguments of `RUN_INPUTS`, for n states."""
    found: dict[str, np.ndarray | float | None] = {}
    for name, value in given.items():
        if value is None:
            found[name] = None
        elif name in ("velocity_spreads", "turning_rates"):
            found[name] = checked_array(name, value, (n,), 0)
        else:
            number = float(checked_array(name, value, (), -np.inf if name == "memory" else 0))
            if name in ("memory", "forward_fraction") and abs(number) > 1:
                raise ValueError(f"{name} is {number:g}; its size cannot be over 1.")
            found[name] = number
    return found


def checked_stages(stages: ArrayLike, n: int) -> np.ndarray:
    """The number of stages of each of n states."""
    counts = checked_array("stages", stages, (n,))
    if not np.isin(counts, (1, 2) if n > 1 else 1).all():
        raise ValueError(
            f"stages is {counts.tolist()}; give 1 or 2 for each state. A lone state is never left, and has 1."
        )
    return counts


def checked_classes(
    classes: Mapping[str, Mapping[str, float]] | None, states: Sequence[str], detaches: bool
) -> dict[str, dict[str, float]]:
    for key, column in class_columns(classes, detaches).items():
        values = checked_array(f"A class's {key}", column, (len(column),), 0)
        if key == "fraction" and values.sum() > 1:
            raise ValueError(f"The classes' fractions sum to {values.sum():g}; keep that within 1.")
    check_distinct(states, list(classes or ()))
    return {
        name: {k: float(x) for k, x in given.items()} for name, given in (classes or {}).items()
    }


def check_switches(rates: np.ndarray, transitions: np.ndarray, names: Sequence[str]) -> None:
    for i, name in enumerate(names if len(names) > 1 else ()):
        row = transitions[i]
        if row[i] != 0:
            raise ValueError(
                f"transitions has {row[i]:g} on the diagonal for state {name!r}; "
                "a switch must lead elsewhere, so make it 0."
            )
        if abs(row.sum() - 1) > 1e-6:
            raise ValueError(
                f"The row of transitions for state {name!r} sums to {row.sum():.7g}; it must sum to one."
            )
        if rates[i] == 0:
            raise ValueError(
                f"rates is 0 for state {name!r}, which makes the network reducible; give a positive rate."
            )
    check_irreducible(transitions > 0, names)
