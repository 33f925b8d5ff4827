"""Checks of arguments that every layer shares. Imports nothing heavy."""

import difflib
import math
import numbers
from collections.abc import Iterable, Sequence


def check_name(what: str, name: object, allowed: Iterable[str]) -> None:
    """Refuse an unknown name, and suggest the nearest one."""
    choices = list(allowed)
    if name not in choices:
        near = difflib.get_close_matches(str(name), choices, n=1, cutoff=0.5)
        hint = f" Did you mean {near[0]!r}?" if near else ""
        raise ValueError(f"Unknown {what} {name!r}.{hint} Choose from: {', '.join(choices)}.")


def positive(name: str, value: object) -> float:
    """`value` as a float, if it is a positive, finite number."""
    try:
        number = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        number = math.nan
    if not 0 < number < math.inf:
        raise ValueError(f"{name} is {value!r}; give a positive number.")
    return number


def not_negative(name: str, value: object) -> float:
    return 0.0 if isinstance(value, numbers.Real) and value == 0 else positive(name, value)


def whole(name: str, value: object, least: int = 1) -> int:
    """`value` as an int, if it is a whole number of at least `least`."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool) and int(value) >= least:
        return int(value)
    raise ValueError(f"{name} is {value!r}; give a whole number of at least {least}.")


def option(name: str, value: object) -> str:
    """An option, spelled for Python and for the command line."""
    return f"{name}={value!r} (--{name.replace('_', '-')} {value})"


def check_needs_detachment(remedy: str, **given: object) -> None:
    """Refuse those of these arguments that are set, in a model without detachment."""
    for name, value in given.items():
        if value is not None and not (isinstance(value, numbers.Real) and value == 0):
            raise ValueError(
                f"{name} corrects the lengths of tracks, which count only with detachment; "
                f"give {remedy}, or leave {name} out."
            )


def listed(items: Sequence[str]) -> str:
    return " and ".join([", ".join(items[:-1]), items[-1]] if len(items) > 1 else items)
