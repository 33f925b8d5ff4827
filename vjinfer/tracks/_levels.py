"""Conditions as levels of one quantity, such as '10uM' and '1 mM'."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._arguments import check_name

_PREFIXES = {"f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6, "μ": 1e-6, "m": 1e-3, "": 1.0}
_LEVEL = re.compile(
    r"(?P<before>.*?)(?P<number>(?:(?<![^\s=])[-−])?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)[\s_]*"
    r"(?:(?P<prefix>[fpnuμm]?)(?P<base>M|N|g/m?[Ll]|%|°?C)(?![a-z/])(?P<after>.*))?"
)


class Levels(NamedTuple):
    values: dict[str, float]  # by condition, from the least
    unit: str


class _Level(NamedTuple):
    number: float
    prefix: str
    kind: tuple[str, ...]  # its unit without the prefix, and any words about it


def _parsed(given: object) -> _Level | None:
    """Words may stand about a number only if it has a unit: 'K560' is no level."""
    found = _LEVEL.fullmatch(unicodedata.normalize("NFKC", str(given)).strip())
    if (
        not found
        or (found["before"] and not found["base"])
        or re.search(r"[1-9]\d*,\d{3}$", found["number"])
    ):
        return None
    number = float(found["number"].replace(",", ".").replace("−", "-"))
    words = re.sub(r"[\W_]", "", found["before"] + (found["after"] or "")).casefold()
    return _Level(number, found["prefix"] or "", (found["base"] or "", words))


def unit_of_level(title: str) -> str:
    """As in 'ATP (uM)' or 'load_pN'. Empty if it states none."""
    last = re.split(r"[\s_(\[]", title.strip(" )]"))[-1]
    return last if (found := _parsed(f"1 {last}")) and found.kind[0] and not found.kind[1] else ""


def _in_one_unit(parsed: Mapping[str, _Level]) -> Levels | None:
    """That of most of them. Zero needs none."""
    stated = [x for x in parsed.values() if x.number]
    if len({x.kind for x in stated}) != 1:
        return None
    prefix = sorted((x.prefix for x in stated), key=_PREFIXES.__getitem__)[(len(stated) - 1) // 2]
    values = {
        name: float(f"{x.number * _PREFIXES[x.prefix] / _PREFIXES[prefix]:.12g}")
        for name, x in parsed.items()
    }
    unit = ("µ" if prefix in ("u", "μ") else prefix) + stated[0].kind[0]
    return Levels(dict(sorted(values.items(), key=lambda item: item[1])), unit)


def levels_of(
    conditions: Sequence[str], given: Mapping[str, object] | None = None
) -> Levels | None:
    """Those that are given, or else those that all the conditions' names state."""
    if given is None:
        parsed = {name: x for name in conditions if (x := _parsed(name))}
        return _in_one_unit(parsed) if len(parsed) == len(conditions) > 1 else None
    if not isinstance(given, Mapping) or not given:
        raise ValueError(
            "levels must map conditions to their levels, as in {'low': '10uM', 'high': '1mM'}."
        )
    parsed = {}
    for name, level in given.items():
        check_name("condition in levels", str(name), conditions)
        if (found := _parsed(level)) is None or not np.isfinite(found.number):
            raise ValueError(
                f"The level of {name} is {level!r}; give a number, with a unit such as uM or pN if you wish."
            )
        parsed[str(name)] = found
    if (levels := _in_one_unit(parsed)) is None:
        raise ValueError(
            "The levels are not all of one quantity; give each in the same kind of unit, or none with any."
        )
    return levels
