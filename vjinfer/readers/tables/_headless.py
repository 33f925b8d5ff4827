"""Tables without a header. Their columns are told by the user's numbers, or by which ones count time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...tracks._units import PIXEL
from .._spots import BLOCKS, LONG, PAIRS, WIDE, Options
from . import _clock_times, _numbers
from ._cells import Row
from ._header import CLOCKS, POSITION, Sample, column_number, column_of, recognise
from ._rows import Long
from ._trackers import Format
from ._unstack import Plan, names_of, pairs, unstacked

_NO_CLOCK, _RISES, _TICKS = range(3)
_DIRECTIONS = {"anterograde", "retrograde", "bidirectional", "stationary"}
_KYMOBUTLER = ["direction", "track", "frame", "position"]
_ASK = (
    "it has no header row, and its {} columns could be read in several ways; give them by number, "
    "from 1, as in columns={{'track': 1, 'time': 2, 'position': 3}} (--column track=1 --column time=2 "
    "--column position=3). If tracks lie side by side, give layout='wide' (--layout wide) for one "
    "column of times, or 'pairs' for a time and a position each."
)


def _values(sample: Sample, width: int, delimiter: str, options: Options) -> dict[int, np.ndarray]:
    """The readable ones, of each column that is not empty."""
    cells = {k: own for k in range(width) if any(own := column_of(sample, k))}
    text = {str(k): own for k, own in cells.items()}
    numbers = _numbers.parse(text, options.decimal, delimiter)
    values = {}
    for k, own in cells.items():
        seconds = _clock_times.seconds(own, None, [])
        found = numbers[str(k)] if seconds is None else seconds
        values[k] = found[np.isfinite(found)]
    return values


def _as_a_clock(values: np.ndarray) -> int:
    """How much a column looks like one. It may start again, as a new track does."""
    steps = np.diff(values)
    rises = steps[steps > 0]
    if (steps == 0).any() or len(rises) < 0.7 * len(steps):
        return _NO_CLOCK
    if len(rises) < 2:
        return _TICKS
    tick = np.median(rises)
    even = np.mean(abs(rises / tick - 1) < 0.02)
    if even > 0.6 and rises.min() > 0.9 * tick:
        return _TICKS
    return _RISES if np.mean(steps > 0) >= 0.9 else _NO_CLOCK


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
    grades = [_as_a_clock(values[k]) for k in places]
    lengths = np.array([len(values[k]) for k in places])
    end_in_pairs = len(places) == 2 or np.array_equal(lengths[::2], lengths[1::2])
    parity = _which_parity(grades) if end_in_pairs else None
    if parity is not None and len(places) > 2 and min(grades[parity::2]) < _TICKS:
        # Only the corners of a line drawn on a kymograph are both uneven and plain to see.
        are_corners = parity == 1 and not any((values[k] % 1).any() for k in places[1::2])
        parity = parity if are_corners or options.layout == PAIRS else None
    if parity is not None or options.layout == PAIRS:
        clocks = [values[k] for k in places[parity or 0 :: 2]]
        role = _clock_role(clocks, options, is_kymograph=parity == 1 and len(places) > 2)
        return pairs(places, role, options, clock_first=not parity)
    # Columns of one track end together, so those that do not are tracks of their own.
    is_ragged = len(places) > 2 and np.ptp(lengths[1:]) > 0 and lengths[0] == lengths.max()
    if is_ragged and grades[0] == _TICKS > max(grades[1:]):
        return _one_time_column(places, values, options)
    return None


def _guess(plan: Plan) -> str:
    first = next(iter(plan.tracks.values()))
    words = " and ".join(
        f"column {k + 1} as the {plan.headings[role]}" for role, k in first.items()
    )
    return f"There is no header row. Took {words}{' of the first track' * (len(plan.tracks) > 1)}."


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
    return table._replace(header=header, losses=(_guess(plan),), is_made=True)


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
        raise ValueError(_ASK.format(len(values)))
    names = names_of(list(plan.tracks.values()), [""], title)
    plan = plan._replace(tracks=dict(zip(names, plan.tracks.values(), strict=True)))
    said = (_guess(plan),)
    plan = plan._replace(notes=said) if options.layout else plan._replace(losses=said)
    return unstacked(plan, rows, delimiter, options)
