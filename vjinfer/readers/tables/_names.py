"""What a header cell says: its name and unit, however a program has rewritten them."""

import re

from ...tracks import _units
from ._numbers import is_number

_THINGS = (
    "vesicle motor cargo lysosome endosome organelle mitochondrion granule kinesin dynein myosin bead "
    "filament object trace run event"
)
_PLACES = (
    "cell movie video file filename image stack kymograph kymo fov field fieldofview series well "
    "sample experiment day date cluster cid position stageposition label roi axon neuron coverslip "
    "group metadatawell metadatasite metadataseries"
)


def _with_numbering(words: str) -> list[str]:
    return [
        word + end for word in words.split() for end in ("", "id", "no", "nr", "number", "name")
    ]


# Names are compared in lower case, with all but ASCII letters and digits removed. Earlier names win.
ALONG = ["position", "pos", "positions"]
DISTANCES = ["distance", "dist", "displacement", "distancefromstart", "distancetravelled"]
_ALIASES = {
    "track": "track trackid tracknumber trackno tracknr trackindex trackname trajectory "
    "trajectoryid traj particle particleid molecule lineindex indexpath path id",
    "time": "time t times timestamp seconds elapsedtime reltime",
    "frame": "frame frames framenumber frameno frameindex slice plane timepoint",
    "x": "position pos positions x positionx xposition posx xpos xcoordinate coordinate locx xcoor xcoord centroidx",
    "y": "y positiony yposition posy ypos ycoordinate locy ycoor ycoord centroidy",
    "z": "z positionz zposition posz zpos zcoordinate locz zcoor zcoord centroidz",
    "error": "error positionerror localisationerror localizationerror",
    "condition": "condition",
    "level": "",  # only a user names it
    "replicate": "replicate",
    "censored": "censored",
    "dummy": "dummy isdummy interpolated isinterpolated virtual isvirtual predicted ispredicted",
}
ALIASES = {role: names.split() for role, names in _ALIASES.items()}
ALIASES["track"] += _with_numbering(f"molecule particle trajectory {_THINGS}")
# Names for a track, or for something in which tracks are numbered afresh.
GROUPS = frozenset([*_with_numbering(_PLACES), *ALIASES["track"]])
# Names for what was done to a track, as against where it was filmed.
_TREATMENTS = (
    "conditions treatment genotype drug compound strain construct mutant mutation variant sirna cellline celltype "
    "dose concentration group experimentalgroup treatmentgroup"
)
TREATMENTS = frozenset(_with_numbering(_TREATMENTS))
# Names for a point, beside a column that names its track.
SPOTS = (
    *(word + end for word in ("spot", "point", "detection") for end in ("id", "")),
    "pid",
    "id",
)
_OF_A_HEADER = GROUPS.union(*ALIASES.values())

# R turns 'x (µm)' into 'x..µm.', and MATLAB into 'x__m_'. Either may lose or spell out the µ.
_MICRONS = re.compile(r"(.*?[^._])(?:\.{3,}(?:U\.00B5\.|U\.03BC\.)?|__)m[._]")
_REWRITTEN = re.compile(r"(.*?[^._])[._]+([^._]+)[._]*")
_BRACKETS = re.compile(r"(.*\S)\s*[(\[]([^()\[\]]+)[)\]]", re.DOTALL)
_SUFFIX = re.compile(r"(.*?\S)(?: in |[\s_/]+)([^\s_/]+)")
# It puts the object's name before a measurement, and the distance of linking after it.
_OF_CELLPROFILER = re.compile(r".*?(trackobjectslabel|locationcenter[xyz]|areashapecenter[xyz])\d*")
_BYTE_ORDER_MARK = re.compile(r"^X\.U\.FEFF\.|^X\.{3}(?=[A-Za-z])")


def without_unit(cell: str) -> tuple[str, str | None]:
    """A cell's words and its unit, as in 'x [nm]', 'time (s)', 'position_um' or 'Time..s.'."""
    cell = _BYTE_ORDER_MARK.sub("", cell.strip()[:200])
    if match := _BRACKETS.fullmatch(cell):
        return match[1], _units.symbol(match[2]) or None
    if match := _MICRONS.fullmatch(cell):
        return match[1], "µm"
    for pattern in (_SUFFIX, _REWRITTEN):
        if (match := pattern.fullmatch(cell)) and (unit := _units.known(match[2])):
            return match[1], unit
    return cell, None


def split(cell: str) -> tuple[str, str | None]:
    """A cell's name, in the form of `ALIASES`, and its unit."""
    words, unit = without_unit(cell)
    name = re.sub("[^a-z0-9]", "", words.casefold())
    return (found[1] if (found := _OF_CELLPROFILER.fullmatch(name)) else name), unit


def is_physical(unit: str | None) -> bool:
    return unit not in (None, _units.PIXEL, _units.FRAME, _units.UNSTATED)


def _looks_like_a_unit(cell: str) -> bool:
    return bool(_units.known(cell) or _units.multiple(cell) or re.fullmatch(r"[(\[]\D*[)\]]", cell))


def _is_surely_a_unit(cell: str) -> bool:
    """As against a word that may also head a column, such as 'Min', 'Frame' or 'H'."""
    if _units.multiple(cell) or (_units.known(cell) and cell[0] in "(["):
        return True
    return cell == "s" or (
        len(cell) > 1 and _units.known(cell) in ("nm", "µm", "mm", "s", "ms", _units.PIXEL)
    )


def are_units(cells: list[str]) -> bool:
    """Whether these cells are a row of units under a header. One sure unit outweighs any odd ones."""
    filled = [cell.strip()[:200] for cell in cells if cell.strip(" -")]
    if all(map(_looks_like_a_unit, filled)):
        return bool(filled)
    others = [cell for cell in filled if not _looks_like_a_unit(cell)]
    is_other_row = any(split(x)[0] in _OF_A_HEADER or (is_number(x) and x != "1") for x in others)
    return not is_other_row and any(map(_is_surely_a_unit, filled))
