"""Which column has which role: by the names in a header and, where those mislead, by the cells below."""

import itertools
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...tracks import _units
from .._guesses import Caution, Ground, Reading, settle
from .._spots import KEPT, NoPositionsError, Options, column_option
from . import _numbers
from ._names import ALIASES, ALONG, DISTANCES, is_physical, split
from ._trackers import Format, format_of

ROLES = (*ALIASES, "unit")
POSITION, STEP, EITHER = "position", "step", "either"  # what the column for x may hold
CLOCKS = ("time", "frame")
NUMERIC = ("time", "frame", "x", "y", "z", "error", "along", "signed", "iteration", *KEPT.values())
Sample = Sequence[Sequence[str]]  # the first rows under a header
_COUNTED = (_units.PIXEL, _units.FRAME)


@dataclass(frozen=True)
class Header:
    format: Format
    cells: Sequence[str]
    places: dict[str, int]  # role to column
    units: dict[str, str | None]
    rivals: list[str] = field(default_factory=list)  # names that stand in more than one column
    holds: str = POSITION
    cautions: list[Caution] = field(default_factory=list)

    @property
    def complete(self) -> bool:
        return "x" in self.places and ("time" in self.places or "frame" in self.places)

    def name(self, role: str) -> str:
        return self.cells[self.places[role]].strip()


def column_number(name: object) -> int | None:
    """The column that a user's choice means, counted from 0, if it is a number."""
    return int(str(name)) - 1 if re.fullmatch("[1-9][0-9]{0,5}", str(name)) else None


def column_of(sample: Sample, place: int) -> np.ndarray:
    return np.array([row[place].strip() if place < len(row) else "" for row in sample], object)


def counts_rows(cell: str, values: np.ndarray) -> bool:
    """Whether a first column is the row number that R or pandas adds, which R then names X."""
    counted = [[str(k + first) for k in range(len(values))] for first in (0, 1)]
    return cell.strip() == "X" and len(values) > 1 and values.tolist() in counted


class _Casting:
    """The roles that have been given so far."""

    def __init__(self, cells: Sequence[str], options: Options, sample: Sample) -> None:
        self.cells, self.options, self.sample = cells, options, sample
        self.names, self.units = zip(*map(split, cells), strict=True)
        self.places: dict[str, int] = {}
        self.rivals: list[str] = []
        self.cautions: list[Caution] = []
        self.never: list[str] = []

    def named(self, aliases: Collection[str]) -> list[int]:
        """The free columns with these names, in the order of the names."""
        taken = set(self.places.values())
        return [
            k
            for alias in dict.fromkeys(aliases)
            if alias in self.names
            for k, name in enumerate(self.names)
            if name == alias and k not in taken and name not in self.never
        ]

    def take(self, role: str, found: list[int]) -> None:
        first = self.places[role] = found[0]
        if any((self.names[k], self.units[k]) == split(self.cells[first]) for k in found[1:]):
            self.rivals.append(self.cells[first].strip())

    def take_chosen(self, role: str, name: str | int, by_number: bool) -> None:
        cells, text = [cell.strip() for cell in self.cells], str(name).strip()
        exact = [k for k, cell in enumerate(cells) if cell == text]
        alike = [k for k, cell in enumerate(cells) if cell.casefold() == text.casefold()]
        bare = [k for k, title in enumerate(self.names) if title and (title, None) == split(text)]
        number = column_number(name)
        if by_number and number is not None:
            if number < len(cells):
                self.places[role] = number
        elif isinstance(name, str) and (found := exact or alike or bare):
            self.take(role, found)

    def _is_a_label(self, place: int, beside: int) -> bool:
        """Whether a column names the stage's position, and is not the particle's."""
        cells, other = (column_of(self.sample, k) for k in (place, beside))
        if not any(map(_numbers.is_number, cells)):
            return True
        tracks = column_of(self.sample, self.places.get("track", len(self.cells)))
        pairs = sorted(zip(tracks, cells, strict=True), key=lambda pair: pair[0])
        never_returns = len(list(itertools.groupby(pairs))) == len(set(pairs))
        whole = all(re.fullmatch(r"\d*", cell) for cell in cells)
        if whole and self.units[place] is None and is_physical(self.units[beside]):
            return True
        return never_returns and 2 * len(set(pairs)) <= len(set(zip(tracks, other, strict=True)))

    def candidates_for_x(self, found: list[int]) -> list[int]:
        if self.sample and 0 in found and counts_rows(self.cells[0], column_of(self.sample, 0)):
            others = [k for k in found if k] + self.named(["x1", *DISTANCES])
            found = others or found
        along = [k for k in found if self.names[k] in ALONG]
        in_plane = [k for k in found if k not in along]
        if not (along and in_plane):
            return found
        if self.sample and self._is_a_label(along[0], in_plane[0]):
            name = self.cells[along[0]].strip()
            label = Reading(
                in_plane,
                "a label of the field of view",
                "",
                Ground.DATA,
                "it is too coarse",
            )
            position = Reading(along, "the position", f"give {column_option(POSITION, name)}")
            return settle(repr(name), [label, position], self.cautions)
        return along if self.named(ALIASES["y"]) else found

    def by_unit(self, role: str, found: list[int]) -> list[int]:
        """A calibrated column comes before its twin, unless the user calibrates, or y has no such twin."""
        twins = [k for k in found if self.names[k] == self.names[found[0]]]
        if all(self.units[k] is None for k in twins) and role in NUMERIC:
            twins = found
        y_units = {self.units[k] for k in self.named(ALIASES["y"])}
        has_raw_partner = role == "x" and y_units == {None}
        if role in ("x", "y", "z") and (self.options.pixel_size or has_raw_partner):
            return sorted(twins, key=lambda k: is_physical(self.units[k]))
        return sorted(
            twins, key=lambda k: (not is_physical(self.units[k]), self.units[k] in _COUNTED)
        )

    def take_by_name(self, role: str, aliases: Collection[str]) -> None:
        found = self.named(aliases)
        if role == "x":
            found = self.candidates_for_x(found)
        if found:
            self.take(role, self.by_unit(role, found))

    def take_counting_twin(self) -> None:
        """Beside a calibrated time, one without a unit that goes up by one is the frame."""
        for k in self.named(ALIASES["time"]):
            cells = column_of(self.sample, k)
            if self.units[k] is None and all(re.fullmatch("[0-9]{1,9}", cell) for cell in cells):
                counted = np.unique(cells.astype(int))
                if len(counted) > 1 and np.median(np.diff(counted)) == 1:
                    self.places.setdefault("frame", k)


def _settle_axes(casting: _Casting, chosen: Mapping[str, object]) -> str:
    """Leave the position under the role x. Returns what that column holds."""
    places, holds = casting.places, STEP if STEP in chosen else POSITION
    on_a_line = bool({POSITION, STEP} & set(chosen)) or (
        "x" in places and casting.names[places["x"]] in ("position", "pos")
    )
    for role in {POSITION, STEP} & set(places):
        places["x"] = places.pop(role)
    for role in ("y", "z") if on_a_line else ():
        if role not in chosen:
            places.pop(role, None)
    if "y" in places and not {"x", "z"} & set(places) and "x" not in chosen:
        places["x"] = places.pop("y")
    if "x" not in places and "x" not in chosen and not on_a_line:
        casting.take_by_name("x", DISTANCES)
    if (
        "x" in places
        and casting.names[places["x"]] in DISTANCES
        and not {"x", POSITION, STEP} & set(chosen)
    ):
        return EITHER
    return holds


def _keep_coordinates(casting: _Casting, chosen: Mapping[str, object]) -> None:
    """Those that stand beside a position and in its unit, as in a table that vjinfer wrote."""
    places, found = casting.places, {}
    if "x" not in places or {"y", "z"} & set(places) or {*KEPT, STEP} & set(chosen):
        return
    for axis, role in KEPT.items():
        alike = [k for k in casting.named([axis]) if casting.units[k] == casting.units[places["x"]]]
        if len(alike) == 1:
            found[role] = alike[0]
    if len(found) > 1:
        places |= found


def _settle_clocks(casting: _Casting) -> None:
    """A unit overrides the name, but not the user."""
    places, units = casting.places, casting.units
    is_chosen = casting.options.columns.get("frame") and casting.options.dt
    if "time" in places and units[places["time"]] in _COUNTED:
        places["frame"] = places.pop("time")
    elif "time" in places:
        if casting.sample and is_physical(units[places["time"]]) and casting.options.dt:
            casting.take_counting_twin()
    elif "frame" in places and _units.factor(units[places["frame"]] or "", "s") and not is_chosen:
        places["time"] = places.pop("frame")


def recognise(
    cells: Sequence[str], options: Options, sample: Sample = (), by_number: bool = False
) -> Header:
    """Give roles to a row's cells. The user's own choices come first; None turns a role off."""
    casting, chosen = _Casting(cells, options, sample), options.columns
    kind = format_of(set(casting.names))
    casting.never = kind.never.split()
    for role, name in chosen.items():
        if name is not None:
            casting.take_chosen(role, name, by_number)
    has_position = any(chosen.get(role) is not None for role in (POSITION, STEP))
    for role, aliases in (ALIASES | {k: x.split() for k, x in kind.roles.items()}).items():
        settled = (role == "time" and chosen.get("frame")) or (role == "x" and has_position)
        if role not in chosen and not settled:
            casting.take_by_name(role, aliases)
    if chosen.get("time", "") is None and "frame" not in casting.places:  # to count frames by
        casting.take_by_name("time", kind.roles.get("time", "").split() or ALIASES["time"])
    holds = _settle_axes(casting, {k: x for k, x in chosen.items() if x is not None or k in ROLES})
    _keep_coordinates(casting, chosen)
    _settle_clocks(casting)
    units = {role: casting.units[k] for role, k in casting.places.items()}
    return Header(kind, cells, casting.places, units, casting.rivals, holds, casting.cautions)


def check(header: Header, options: Options) -> None:
    """Refuse a header that lacks a column, or is in doubt about one."""
    found = listed(header)
    if header.format.instead and not (header.complete and options.columns):
        raise NoPositionsError(
            f"it is {header.format.name}, which does not hold the positions; export {header.format.instead}."
        )
    for role, name in options.columns.items():
        held = {POSITION: ["x"], STEP: ["x"], "time": ["time", "frame"], "frame": ["frame", "time"]}
        if name is not None and not set(held.get(role, [role])) & set(header.places):
            raise ValueError(f"it has no column {name!r} for {role}; choose from {found}.")
    present = {"time": {"time", "frame"} & set(header.places), POSITION: "x" in header.places}
    if lacking := [role for role, there in present.items() if not there]:
        may_be_wide = lacking == [POSITION] or header.rivals
        raise ValueError(
            f"found no column for {' or '.join(lacking)} among {found}; name it with "
            f"{column_option(lacking[0])}."
            + (
                " If its tracks lie side by side, give layout='wide' (--layout wide) instead."
                if may_be_wide and "track" not in header.places and len(header.cells) > 2
                else ""
            )
        )
    if header.rivals:
        raise ValueError(f"two columns are named {header.rivals[0]!r}; rename or remove one.")


def listed(header: Header) -> str:
    return ", ".join(repr(cell.strip()[:30]) for cell in header.cells[:25] if cell.strip())
