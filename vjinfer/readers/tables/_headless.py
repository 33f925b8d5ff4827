"""Tables without a header. Their columns are told by the user's numbers, or by which ones count time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...tracks._units import PIXEL
from .._guesses import Caution, Ground, Reading, settle
from .._spots import BLOCKS, LONG, PAIRS, WIDE, NoPositionsError, Options
from . import _clock_times, _numbers
from ._cells import Row
from ._header import CLOCKS, POSITION, Sample, column_number, column_of, recognise
from ._matrix import TICKS, grade_of_steps, likely_roles, lists_tracks_only, numbered
from ._rows import Long
from ._trackers import Format
from ._unstack import Plan, names_of, pairs, unstacked

_DIRECTIONS = {"anterograde", "retrograde", "bidirectional", "stationary"}
_KYMOBUTLER = ["direction", "track", "frame", "position"]
_ASK = (
    "it has no header row, and its {} columns could be read in several ways; give them by number, "
    "from 1, as in {}. If tracks lie side by side, give layout='wide' (--layout wide) for one "
    "column of times, or 'pairs' for a time and a position each."
)
_ONLY_A_LIST = (
    "it has one row for each track, with its first and last frame and its parent, and no positions, as "
    "in the Cell Tracking Challenge; export the centres of the objects, with a row for each point."
)


def _values(sample: Sample, width: int, delimiter: str, options: Options) -> dict[int, np.ndarray]:
    """The readable ones, of each column that is not empty."""
    cells = {k: of_column for k in range(width) if any(of_column := column_of(sample, k))}
    text = {str(k): of_column for k, of_column in cells.items()}
    numbers = _numbers.parse(text, options.decimal, delimiter)
    values = {}
    for k, of_column in cells.items():
        seconds = _clock_times.seconds(of_column, None, [])
        found = numbers[str(k)] if seconds is None else seconds
        values[k] = found[np.isfinite(found)]
    return values


def _clock_role(columns: Sequence[np.ndarray], options: Options, is_kymograph: bool = False) -> str:
    for role in ("frame", "time"):
        if options.columns.get(role):
            return role
    values, steps = np.concatenate(columns), np.concatenate([np.diff(x) for x in columns])
    return "frame" if not (values % 1).any() and (is_kymograph or (steps == 1).any()) else "time"


def _which_parity(grades: list[int]) -> int | None:
    """0 if the times come first in each pair of columns, and 1 if second."""
    if len(grades) % 2:
        return None
    first, second = min(grades[::2]), min(grades[1::2])
    return None if first == second else int(second > first)


def _one_time_column(places: list[int], values: dict[int, np.ndarray], options: Options) -> Plan:
    chosen = column_number(options.columns.get("time") or options.columns.get("frame"))
    clock = chosen if chosen in values else places[0]
    role = _clock_role([values[clock]], options)
    tracks = {str(k + 1): {role: clock, "x": k} for k in places if k != clock}
    return Plan(tracks, {role: role, "x": POSITION})


def _side_by_side(values: dict[int, np.ndarray], options: Options) -> Plan | None:
    places = list(values)
    if options.layout == WIDE:
        return _one_time_column(places, values, options)
    grades = [grade_of_steps(np.diff(values[k])) for k in places]
    lengths = np.array([len(values[k]) for k in places])
    end_in_pairs = len(places) == 2 or np.array_equal(lengths[::2], lengths[1::2])
    parity = _which_parity(grades) if end_in_pairs else None
    if parity is not None and len(places) > 2 and min(grades[parity::2]) < TICKS:
        # Only the corners of a line drawn on a kymograph are both uneven and plain to see.
        are_corners = parity == 1 and not any((values[k] % 1).any() for k in places[1::2])
        parity = parity if are_corners or options.layout == PAIRS else None
    if parity is not None or options.layout == PAIRS:
        clocks = [values[k] for k in places[parity or 0 :: 2]]
        role = _clock_role(clocks, options, is_kymograph=parity == 1 and len(places) > 2)
        return pairs(places, role, options, clock_first=not parity)
    # Columns of one track end together, so those that do not are tracks of their own.
    is_ragged = len(places) > 2 and np.ptp(lengths[1:]) > 0 and lengths[0] == lengths.max()
    if is_ragged and grades[0] == TICKS > max(grades[1:]):
        return _one_time_column(places, values, options)
    return None


def _guessed(plan: Plan, options: Options) -> tuple[Caution, ...]:
    """Unless the user said which columns count time."""
    first = next(iter(plan.tracks.values()))
    roles = {plan.headings[role]: k for role, k in first.items()}
    subject = f"columns {' and '.join(str(k + 1) for k in roles.values())}{', and so on,' * (len(plan.tracks) > 1)}"
    why = "there is no header row, and that order alone gives a clock"
    taken = Reading(True, " and ".join(roles), "", Ground.DATA, why)
    taken = taken.given(options.layout in (WIDE, PAIRS), Ground.STATED, "")
    other = Reading(False, "another order", f"give them by number, as in {numbered(roles)}")
    cautions: list[Caution] = []
    settle(subject, [taken, other], cautions)
    return tuple(cautions)


def _question(values: dict[int, np.ndarray]) -> ValueError:
    """With the numbers that the columns seem to have."""
    places, roles = list(values), {"track": 0, "time": 1, POSITION: 2}
    if len({len(of_column) for of_column in values.values()}) == 1:
        matrix = np.column_stack(list(values.values()))
        if len(matrix) and lists_tracks_only(matrix):
            return NoPositionsError(_ONLY_A_LIST)
        if found := likely_roles(matrix):
            roles = {role: places[k] for role, k in found.places.items()}
    return ValueError(_ASK.format(len(values), numbered(roles)))


def _two_columns(table: Long, values: dict[int, np.ndarray], options: Options) -> Long:
    plan = _side_by_side(
        values,
        replace(
            options,
            layout=PAIRS if options.layout == PAIRS or options.columns.keys() & CLOCKS else None,
        ),
    )
    if plan is None:
        raise ValueError(
            "it has no header row, and either column could be the time; give them by number, as in "
            "columns={'time': 1, 'position': 2} (--column time=1 --column position=2)."
        )
    headings = {k: plan.headings[role] for role, k in plan.tracks["1"].items()}
    cells = [headings.get(k, "") for k in range(len(table.header.cells))]
    header = recognise(cells, replace(options, columns={}), table.sample)
    return table._replace(header=header, cautions=_guessed(plan, options), is_made=True)


def as_long(
    rows: list[Row], sample: Sample, title: Sequence[str], delimiter: str, options: Options
) -> Long:
    numbers = [str(k + 1) for k in range(max(len(cells) for _, cells in rows))]
    table = Long(
        recognise(numbers, options, sample, by_number=True), iter(rows), sample, delimiter, title
    )
    if "x" in table.header.places and options.layout not in (WIDE, PAIRS):
        return table
    directions = [cell.casefold() in _DIRECTIONS for cell in column_of(sample, 0)]
    if len(numbers) >= len(_KYMOBUTLER) and np.mean(directions) > 0.5:
        header = recognise([*_KYMOBUTLER, *numbers[len(_KYMOBUTLER) :]], options, sample)
        return table._replace(
            header=replace(header, format=Format("KymoButler", "direction", length_unit=PIXEL))
        )
    values = _values(sample, len(numbers), delimiter, options)
    if len(values) == 2:
        return _two_columns(table, values, options)
    plan = None if options.layout in (LONG, BLOCKS) else _side_by_side(values, options)
    if plan is None:
        raise _question(values)
    names = names_of(list(plan.tracks.values()), [""], title)
    plan = plan._replace(tracks=dict(zip(names, plan.tracks.values(), strict=True)))
    plan = plan._replace(cautions=_guessed(plan, options))
    return unstacked(plan, rows, delimiter, options)
