"""Errors for a name that is not one of those allowed."""

import difflib
from collections.abc import Iterable


def check_name(what: str, name: object, allowed: Iterable[str]) -> None:
    """Refuse an unknown name, and suggest the nearest one."""
    choices = list(allowed)
    if name not in choices:
        near = difflib.get_close_matches(str(name), choices, n=1, cutoff=0.5)
        hint = f" Did you mean {near[0]!r}?" if near else ""
        raise ValueError(f"Unknown {what} {name!r}.{hint} Choose from: {', '.join(choices)}.")
