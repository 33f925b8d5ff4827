"""A unit as a file spells it, made into one that can be converted."""

import re

from ...tracks import _units
from .._guesses import Ground, Reading, settle
from .._spots import Spots

# What a wrong encoding makes of the µ: marks, or letters that are not English ones.
_GARBLED = re.compile(r"(?:[^\s\dA-Za-z]|\\x[0-9a-f]{2}){1,4}([ms])")


def plain_unit(spots: Spots, stated: str | None, of: str) -> tuple[str | None, float]:
    """And what the numbers must be multiplied by to be in it."""
    if not stated or stated == _units.UNSTATED:
        return None, 1.0
    if _units.known(stated):
        return stated, 1.0
    if found := _units.multiple(stated):
        spots.notes.append(f"{of.capitalize()} in {stated} are converted to {found[1]}.")
        return found[1], found[0]
    if garbled := _GARBLED.fullmatch(stated):
        micro = Reading(
            "µ" + garbled[1], "µ" + garbled[1], "", Ground.DATA, "a wrong encoding garbles µ so"
        )
        other = Reading(stated, "another unit", "correct the header")
        return settle(f"the unit {stated!r}", [micro, other], spots.cautions), 1.0
    return stated, 1.0


def unknown_unit(of: str, stated: str, wanted: str, argument: str) -> ValueError:
    return ValueError(
        f"its {of} are in {stated!r}, which cannot be converted to {wanted}; the units that can are "
        f"{', '.join(_units.convertible(wanted))}. Correct the header, or leave out {argument} to keep {stated!r}."
    )
