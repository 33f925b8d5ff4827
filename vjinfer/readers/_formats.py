"""The table of column names, and recognition of a header row."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..tracks import _units

ROLES = (
    "track",
    "time",
    "frame",
    "x",
    "y",
    "z",
    "error",
    "condition",
    "replicate",
    "censored",
    "unit",
)

# Names are compared in lower case, with all but ASCII letters and digits removed. Earlier names win.
_PLAIN = {
    "track": "track trackid tracknumber trackno tracknr trackindex trackname trajectory "
    "trajectoryid traj particle particleid molecule lineindex indexpath path id",
    "time": "time t times timestamp seconds",
    "frame": "frame frames framenumber frameno frameindex slice",
    "x": "position pos positions x positionx xposition posx xpos xcoordinate coordinate",
    "y": "y positiony yposition posy ypos ycoordinate",
    "z": "z positionz zposition posz zpos zcoordinate",
    "error": "error positionerror localisationerror localizationerror",
    "condition": "condition",
    "replicate": "replicate",
    "censored": "censored",
}
_POSITION_XYZ = {"x": "positionx", "y": "positiony", "z": "positionz"}


@dataclass(frozen=True)
class Format:
    name: str
    marks: str  # names that must all be present
    roles: Mapping[str, str]  # where it departs from a plain table
    length_unit: str | None = None  # unless the header gives one
    extra_header_rows: int = 0
    doubts_clock: bool = False


FORMATS = (
    Format(
        "TrackMate spots",
        "trackid positionx positiont frame",
        {"time": "positiont", **_POSITION_XYZ},
        extra_header_rows=3,
        doubts_clock=True,
    ),
    Format(
        "Imaris",
        "positionx unit",
        {"track": "trackid parent", "time": "birth", "frame": "time timeindex", "unit": "unit"},
    ),
    Format("MTrackJ", "tid pid", {"track": "tid"}),
    Format("ImageJ Manual Tracking", "trackn slicen", {"track": "trackn", "frame": "slicen"}, "px"),
    Format("Mosaic", "trajectory frame x y", {}, "px"),
    Format("trackpy", "particle frame x", {"track": "particle"}, "px"),
    Format("pylake kymotracker", "trackindex coordinate", {}),
    Format("plain table", "", {}),
)


@dataclass(frozen=True)
class Header:
    format: Format
    cells: Sequence[str]
    places: dict[str, int]  # role to column
    units: dict[str, str | None]
    rivals: list[str]  # names that stand in more than one column

    @property
    def complete(self) -> bool:
        return "x" in self.places and ("time" in self.places or "frame" in self.places)


def _split(cell: str) -> tuple[str, str | None]:
    """A header cell's name and unit, as in 'x [nm]', 'time (s)' or 'position_um'."""
    cell, unit = cell.strip(), None
    if match := re.fullmatch(r"(.*\S)\s*[(\[]([^()\[\]]+)[)\]]", cell, re.DOTALL):
        cell, unit = match[1], _units.symbol(match[2])
    elif (match := re.fullmatch(r"(.*?\S)(?: in |[\s_/]+)([^\s_/]+)", cell)) and _units.known(
        match[2]
    ):
        cell, unit = match[1], _units.known(match[2])
    return re.sub("[^a-z0-9]", "", cell.casefold()), unit


def recognise(cells: Sequence[str], chosen: Mapping[str, str | None]) -> Header:
    """Give roles to a row's cells. `chosen` holds the user's own choices; None turns a role off."""
    parts = [_split(cell[:200]) for cell in cells]
    names = {name for name, _ in parts}
    kind = next(kind for kind in FORMATS if names.issuperset(kind.marks.split()))
    places: dict[str, int] = {}
    rivals: list[str] = []

    def take(role: str, found: list[int]) -> None:
        places[role] = found[0]
        if any(parts[k] == parts[found[0]] for k in found[1:]):
            rivals.append(cells[found[0]].strip())

    for role, name in chosen.items():
        if name is not None:
            exact = [k for k, cell in enumerate(cells) if cell.strip() == name.strip()]
            alike = [
                k for k, cell in enumerate(cells) if cell.strip().casefold() == name.casefold()
            ]
            bare = [
                k for k, part in enumerate(parts) if part[0] and (part[0], None) == _split(name)
            ]
            if found := exact or alike or bare:
                take(role, found)
    for role, aliases in {**_PLAIN, **kind.roles}.items():
        if role in chosen or (role == "time" and chosen.get("frame")):
            continue
        for alias in aliases.split():
            found = [
                k for k, part in enumerate(parts) if part[0] == alias and k not in places.values()
            ]
            if found:  # physical units come before pixels
                take(role, sorted(found, key=lambda k: parts[k][1] in (_units.PIXEL, _units.FRAME)))
                break
    on_a_line = "position" in chosen or (
        "x" in places and parts[places["x"]][0] in ("position", "pos")
    )
    if "position" in places:
        places["x"] = places.pop("position")
    for role in ("y", "z") if on_a_line else ():
        if role not in chosen:
            places.pop(role, None)
    if "y" in places and not {"x", "z"} & set(places) and "x" not in chosen:
        places["x"] = places.pop("y")
    if "time" in places and parts[places["time"]][1] in (_units.PIXEL, _units.FRAME):
        places["frame"] = places.pop("time")
    elif (
        "time" not in places
        and "frame" in places
        and _units.factor(parts[places["frame"]][1] or "", "s")
    ):
        places["time"] = places.pop("frame")
    return Header(kind, cells, places, {role: parts[k][1] for role, k in places.items()}, rivals)
