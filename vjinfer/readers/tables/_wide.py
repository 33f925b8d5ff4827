"""Headers that give each track a column, or a group of columns."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ...tracks import _units
from .._spots import BLOCKS, LONG, PAIRS, WIDE, Options
from ._header import (
    CLOCKS,
    POSITION,
    STEP,
    Sample,
    column_number,
    column_of,
    counts_rows,
)
from ._names import ALIASES, DISTANCES, GROUPS, are_units, is_physical, split, without_unit
from ._numbers import is_number
from ._rows import one_unit
from ._unstack import Plan, names_of, pairs

_ROLES = {name: role for role, names in ALIASES.items() for name in names}
_ROLES |= dict.fromkeys(DISTANCES, "x")
_OF_A_POINT = ("time", "frame", "x", "y", "z", "error")
# Words that show a column to hold something other than a track's positions.
_QUANTITIES = re.compile(
    r"\b(speed|velocity|vel|intensity|int|amplitude|amp|brightness|signal|background|width|length|area|size"
    r"|radius|angle|force|mean|average|avg|median|min|max|sum|total|sd|std|sem|err|error|sigma|fit|raw"
    r"|smooth|smoothed|filtered|msd|quality|snr|counts?|photons|state)\b",
    re.IGNORECASE,
)
_RENUMBERED = re.compile(r"(?<=\D)(?:\.\d+|\.{3}\d+)$")  # how R and pandas tell equal names apart


class _Column(NamedTuple):
    place: int
    role: str  # empty if its name gives none
    word: str  # that gave the role
    tag: str  # the rest of its name
    unit: str | None

    @property
    def names_a_track(self) -> bool:
        words = _words(self.tag)
        numbered = any(word.isdigit() for word in words) or any(len(w) == 1 for w in words[-1:])
        return numbered and not _QUANTITIES.search(" ".join(words))

    def heading(self, role: str) -> str:
        word = self.word or (POSITION if role == "x" else role)
        return f"{word} ({self.unit})" if self.unit else word


Families = dict[str, list[_Column]]  # by role


def _words(text: str) -> list[str]:
    return re.findall(r"\d+|[A-Z]?[^\W\dA-Z_]+|[A-Z]+(?![a-z])", text)


def _column(place: int, cell: str, chosen: dict[str, str]) -> _Column:
    plain = _RENUMBERED.sub("", cell.strip())
    if split(plain)[0] not in _ROLES | chosen and not without_unit(plain)[1]:
        plain = cell.strip()  # the number is the track's own
    (text, unit), name = without_unit(plain), split(plain)[0]
    if role := chosen.get(name) or _ROLES.get(name):
        return _Column(place, role, name if name in _ROLES else "", "", unit)
    words = _words(text)
    for role in ("y", "z", "x", "time", "frame"):
        if found := [word for word in words if _ROLES.get(word.casefold()) == role]:
            word = min(found, key=len).casefold()
            tag = " ".join(other for other in words if other not in found)
            return _Column(place, role, word, tag, unit)
    return _Column(place, "", "", text.strip(), unit)


def _family(columns: list[_Column], role: str, options: Options) -> list[_Column]:
    """The like columns that have a role. Of several kinds, as in pixels and in nm, the best."""
    kinds: dict[tuple[bool, str, str | None], list[_Column]] = {}
    for column in columns:
        if column.role == role and (not column.tag or column.names_a_track):
            kinds.setdefault((bool(column.tag), column.word, column.unit), []).append(column)
    wants_raw = role in ("x", "y", "z") and bool(options.pixel_size)
    best = min(
        kinds,
        key=lambda kind: (kind[1] in DISTANCES, kind[0], is_physical(kind[2]) == wants_raw),
        default=None,
    )
    if best is None:
        return []
    tags = {column.tag for column in kinds[best]}
    others = [
        x
        for kind, members in kinds.items()
        if kind[:2] == best[:2]
        for x in members
        if x.tag not in tags
    ]
    return sorted(kinds[best] + others)


def _one_unit(columns: list[_Column]) -> _Column:
    units = {column.unit for column in columns} - {None}
    if len(units) > 1:
        raise ValueError(
            f"its tracks mix units ({', '.join(sorted(map(str, units)))}); convert them to one."
        )
    return columns[0]._replace(unit=next(iter(units), None))


def _positions(columns: list[_Column], options: Options) -> list[_Column]:
    """The columns that are headed by a track's name alone."""
    plain = [x for x in columns if not x.role and x.tag]
    if options.layout == WIDE:
        return [x for x in columns if x.role not in CLOCKS and (x.tag or x.word)]
    if len(renumbered := [x for x in columns if x.role == "track"]) > 1:  # as 'Track.1', 'Track.2'
        return renumbered
    found = [x for x in plain if x.names_a_track and not _units.factor(x.unit or "", "s")]
    found = [x for x in found if "/" not in (x.unit or "")]
    are_things = all(split(_words(x.tag)[0])[0] in GROUPS for x in found)
    has_clock = any(x.role in CLOCKS for x in columns)
    return found if are_things or (has_clock and len(found) > 1) else []


def _with_unit(cell: str, below: str) -> str:
    if not below.strip(" -()[]"):
        return cell
    words, unit = without_unit(cell)
    unit = one_unit(cell, unit, _units.symbol(below))
    return f"{words} ({re.sub(r'[][()]', '', unit)})"


def _columns(cells: Sequence[str], below: Sample, options: Options) -> list[_Column]:
    if below and are_units(list(below[0])):
        units = [*below[0], *[""] * len(cells)]
        cells = [_with_unit(a, b) for a, b in zip(cells, units, strict=False)]
    chosen = {
        split(str(name))[0]: "x" if role in (POSITION, STEP) else role
        for role, name in options.columns.items()
        if name is not None and column_number(name) is None
    }
    columns = [_column(k, cell, chosen) for k, cell in enumerate(cells)]
    for role in CLOCKS:
        place = column_number(options.columns.get(role))
        if place is not None and place < len(columns):
            columns[place] = columns[place]._replace(role=role, word="", tag="")
    has_clock = any(column.role in CLOCKS for column in columns)
    if options.layout == WIDE and not has_clock and not columns[0].names_a_track:
        columns[0] = columns[0]._replace(role="time", word="", tag="")
    return columns[counts_rows(cells[0], column_of(below, 0)) :]


def _in_pairs(cells: Sequence[str], title: Sequence[str], below: Sample, options: Options) -> Plan:
    width = max(map(len, [cells, *below]))
    places = [k for k in range(width) if "".join(column_of(below, k))]
    padded = [*cells, *[""] * width]
    plan = pairs(places, "frame" if options.columns.get("frame") else "time", options)
    headings = {
        role: _one_unit(
            [_Column(0, role, "", "", split(padded[x[role]])[1]) for x in plan.tracks.values()]
        ).heading(role)
        for role in plan.headings
    }
    groups = list(plan.tracks.values())
    tags = [" ".join(padded[k].strip() for k in sorted(group.values())).strip() for group in groups]
    return Plan(dict(zip(names_of(groups, tags, title), groups, strict=True)), headings)


def _is_long(families: Families, options: Options) -> bool:
    """Whether one column of ids, or of positions, shows that tracks lie below each other."""
    chose_one = any(options.columns.get(role) for role in ("track", "x", POSITION, STEP))
    has_one_clock = len(families["time"] or families["frame"]) < 2
    has_one_position = len(families["x"]) == 1 and not families["x"][0].tag
    return len(families["track"]) == 1 or (chose_one and has_one_clock) or has_one_position


def _by_name_alone(cells: Sequence[str], columns: list[_Column], options: Options) -> Families:
    named = [
        column._replace(word="", tag=without_unit(cells[column.place])[0].strip())
        for column in _positions(columns, options)
    ]
    return {role: _family(columns, role, options) for role in CLOCKS} | {"x": named}


def _has_unheaded_numbers(columns: list[_Column], below: Sample) -> bool:
    """A name may then stand over several columns. Before a clock, a first one only numbers the rows."""
    headed = {column.place for column in columns if column.role or column.tag}
    first = int(any(column.role in CLOCKS for column in columns))
    others = set(range(max(first, columns[0].place), max(map(len, below), default=0))) - headed
    return any(any(map(is_number, column_of(below, k))) for k in others)


def _in_step(families: Families) -> Families:
    """The roles that every track has a column for. All may share one clock."""
    count = len(families["x"])
    return {
        role: members
        for role, members in families.items()
        if len(members) == count or (len(members) == 1 and role in CLOCKS)
    }


def _plan_of(
    families: Families, cells: Sequence[str], title: Sequence[str], columns: list[_Column]
) -> Plan:
    groups = [
        {role: members[k % len(members)].place for role, members in families.items()}
        for k in range(len(families["x"]))
    ]
    names = names_of(groups, [column.tag for column in families["x"]], title)
    used = {place for group in groups for place in group.values()}
    unused = dict.fromkeys(
        repr(cells[x.place].strip()) for x in columns if x.place not in used and (x.tag or x.word)
    )
    loss = f"Left out the columns {', '.join(list(unused)[:8])}, which seem to be no tracks."
    headings = {role: _one_unit(members).heading(role) for role, members in families.items()}
    return Plan(dict(zip(names, groups, strict=True)), headings, (), (loss,) if unused else ())


def plan(
    cells: Sequence[str], title: Sequence[str], below: Sample, options: Options
) -> Plan | None:
    """None unless this header is a wide table's."""
    if options.layout in (LONG, BLOCKS):
        return None
    columns = _columns(cells, below, options)
    families = {role: _family(columns, role, options) for role in ("track", *_OF_A_POINT)}
    if options.layout is None and _is_long(families, options):
        return None
    if len(families["x"]) < 2 and len(families["y"]) > 1:
        families["x"], families["y"] = families["y"], []
    if len(families["x"]) < 2 and options.layout == PAIRS:
        return _in_pairs(cells, title, below, options)
    if not families["x"] or (len(families["x"]) < 2 and options.layout == WIDE):
        families = _by_name_alone(cells, columns, options)
        if options.layout is None and _has_unheaded_numbers(columns, below):
            return None
    if not families["x"]:
        return None
    families = _in_step(families)
    if families.keys().isdisjoint(CLOCKS):
        are_named = len(families["x"]) > 1 and all(column.tag for column in families["x"])
        if not are_named or any(column.role in CLOCKS for column in columns):
            return None
    return _plan_of(families, cells, title, columns)
