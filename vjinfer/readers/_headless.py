"""Tables without a header. Their columns are told by the user's numbers, or by which ones count time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..tracks._units import PIXEL
from . import _clock_times, _numbers
from ._cells import Row
from ._formats import Format
from ._header import POSITION, Sample, column_number, column_of, recognise
from ._rows import Long
from ._spots import BLOCKS, LONG, PAIRS, WIDE, Options
from ._unstack import Plan, pairs, unstacked

_NO_CLOCK, _RISES, _TICKS = range(3)
_DIRECTIONS = {"anterograde", "retrograde", "bidirectional", "stationary"}
_KYMOBUTLER = ["kymograph direction", "track", "frame", "position"]
_ASK = (
    "it has no header row, and its {} columns could be read in several ways; give them by number, "
    "from 1, as in columns={{'track': 1, 'time': 2, 'position': 3}} (--column track=1 --column time=2 "
    "--column position=3). If tracks lie side by side, give layout='wide' (--layout wide) for one "
    "column of times, or 'pairs' for a time and a position each."
)


def _values(sample: Sample, place: int, delimiter: str, options: Options) -> np.ndarray:
    cells = column_of(sample, place)
    values = _clock_times.seconds(cells, None, [])
    if values is None:
        # A doubt about the decimal mark is raised later, from all the columns.
        mark = options.decimal or ("," if "." not in "".join(cells) else ".")
        values = _numbers.parse({"": cells}, mark, delimiter)[""]
    return values[np.isfinite(values)]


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
    grades = [_as_a_clock(values[k]) for k in places]
    lengths = [len(values[k]) for k in places]
    is_ragged = len(set(lengths[1:])) > 1 and lengths[0] == max(lengths)
    parity = _which_parity(grades) if lengths[::2] == lengths[1::2] else None
    if options.layout == WIDE or (options.layout is None and parity is None):
        is_plain = is_ragged and grades[0] == _TICKS > max(grades[1:])
        return _one_time_column(places, values, options) if options.layout or is_plain else None
    clocks = [values[k] for k in places[parity or 0 :: 2]]
    role = _clock_role(clocks, options, is_kymograph=parity == 1 and len(places) > 2)
    return pairs(places, role, options, clock_first=not parity)


def as_long(
    rows: list[Row], sample: Sample, title: Sequence[str], delimiter: str, options: Options
) -> Long:
    width = max(len(cells) for _, cells in rows)
    numbers = [str(k + 1) for k in range(width)]
    has_positions = any(options.columns.get(role) for role in (POSITION, "step", "x", "y"))
    if has_positions and options.layout not in (WIDE, PAIRS):
        header = recognise(numbers, options, sample, by_number=True)
        return Long(header, iter(rows), sample, delimiter, title)
    if width >= 4 and {cell.casefold() for cell in column_of(sample, 0)} <= _DIRECTIONS:
        header = recognise([*_KYMOBUTLER, *numbers[4:]], options, sample)
        header = replace(header, format=Format("KymoButler", "direction", length_unit=PIXEL))
        return Long(header, iter(rows), sample, delimiter, title)
    values = {k: _values(sample, k, delimiter, options) for k in range(width)}
    values = {k: own for k, own in values.items() if any(column_of(sample, k))}
    is_two = len(values) == 2
    plan = (
        _side_by_side(values, replace(options, layout=None) if is_two else options)
        if (is_two or options.layout not in (LONG, BLOCKS))
        else None
    )
    if plan is None:
        if is_two:
            raise ValueError(
                "it has no header row, and either column could be the time; give them by number, as in "
                "columns={'time': 1, 'position': 2} (--column time=1 --column position=2)."
            )
        raise ValueError(_ASK.format(len(values)))
    first = next(iter(plan.tracks.values()))
    words = " and ".join(
        f"column {k + 1} as the {plan.headings[role]}" for role, k in first.items()
    )
    guess = f"There is no header row. Took {words}{'' if is_two else ' of the first track'}."
    if is_two:
        cells = [next((plan.headings[x] for x in first if first[x] == k), "") for k in range(width)]
        header = recognise(cells, replace(options, columns={}), sample)
        return Long(header, iter(rows), sample, delimiter, title, (), (guess,), True)
    plan = plan._replace(notes=(guess,)) if options.layout else plan._replace(losses=(guess,))
    return unstacked(plan, rows, delimiter, options)
