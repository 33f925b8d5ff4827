"""The classes of tracks that never run. Imports nothing heavy."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

from .._arguments import check_name

Number = TypeVar("Number")
PROCESSIVE, STATIC, DIFFUSIVE = "processive", "static", "diffusive"
CLASSES = (STATIC, DIFFUSIVE)
STATIONARY, FREE = "stationary", "free"  # the words for a start that is not a state's name


def check_distinct(states: Sequence[str], classes: Sequence[str]) -> None:
    for name in classes:
        if name in states:
            raise ValueError(f"{name!r} names both a state and a class; rename the state.")


def class_columns(
    classes: Mapping[str, Mapping[str, Number]] | None, detaches: bool
) -> dict[str, list[Number | float]]:
    """The fraction, diffusion and detachment_rate of each class, from a checked description."""
    columns: dict[str, list[Number | float]] = {
        key: [] for key in ("fraction", "diffusion", "detachment_rate")
    }
    if not isinstance(classes or {}, Mapping):
        raise ValueError("classes must be a mapping, as in {'static': {'fraction': 0.03}}.")
    for name, given in (classes or {}).items():
        check_name("class", name, CLASSES)
        needed = ["fraction"] + ["diffusion"] * (name == DIFFUSIVE) + ["detachment_rate"] * detaches
        if not isinstance(given, Mapping) or set(given) != set(needed):
            raise ValueError(
                f"The class {name!r} needs a mapping with the keys {', '.join(needed)}, and no others."
                + (
                    ""
                    if detaches
                    else " A detachment_rate needs detachment_rates for the states too."
                )
            )
        for key, column in columns.items():
            column.append(given.get(key, 0.0))
    return columns
