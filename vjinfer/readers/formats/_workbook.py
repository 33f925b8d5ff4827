"""Which sheets of a workbook hold tracks."""

from pathlib import Path

from ..._arguments import option
from .._spots import EVERY_SHEET, Options, Spots
from ..tables import _cells, _layout
from ..tables._layout import Certainty, Layout
from ..tables._table import read_long


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names[:12])) + (", ..." if len(names) > 12 else "")


def _read(name: str, layout: Layout, options: Options, is_alone: bool) -> Spots:
    try:
        spots = read_long(layout.as_long(), options)
    except ValueError as error:
        raise ValueError(error if is_alone else f"sheet {name!r}: {error}") from None
    spots.sheet = name
    return spots


def read_workbook(path: Path, options: Options) -> list[Spots]:
    """By default, all the sheets that hold tracks most plainly."""
    rows = _cells.workbook_sheets(path)
    wanted = [name for name in rows if options.sheet in (None, EVERY_SHEET, name)]
    layouts = {name: found for name in wanted if (found := _layout.find(rows[name], options))}
    if not layouts:
        raise ValueError(
            f"no such sheet holds anything; choose one of {_listed(list(rows))} with {option('sheet', 'NAME')}."
        )
    best = max(layout.certainty for layout in layouts.values())
    least = min(best, Certainty.DISTANCES) if options.sheet == EVERY_SHEET else best
    chosen = [name for name, layout in layouts.items() if layout.certainty >= least]
    chosen = chosen[:1] if best == Certainty.NONE else chosen
    sheets = [_read(name, layouts[name], options, len(rows) == 1) for name in chosen]
    first, others = sheets[0], [name for name in layouts if name not in chosen]
    if len(sheets) > 1:
        (first.cautions if first.has_ids and options.sheet is None else first.notes).append(
            f"Read the sheets {_listed(chosen)} together; {option('sheet', 'NAME')} picks one, and "
            "conditions='sheet' (--conditions sheet) or replicates='sheet' labels tracks by theirs."
        )
    elif len(rows) > 1:
        first.notes.append(f"Read the sheet {chosen[0]!r}.")
    if others:
        has_numbers = any(layouts[name].certainty > Certainty.NONE for name in others)
        (first.cautions if has_numbers else first.notes).append(
            f"Did not read {_listed(others)}; {option('sheet', 'NAME')} reads another sheet."
        )
    return sheets
