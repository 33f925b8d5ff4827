"""`read_tracks`: choose a reader, then clean, calibrate, project and join what it gives."""

import codecs
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pandas as pd
from numpy.typing import ArrayLike

from .._arguments import positive, whole
from ..tracks._origins import TRACK_ID
from ..tracks._tracks import Tracks
from ..tracks._units import symbol, time_in
from ._join import Part, Said, join
from ._sources import File, Source, files_of, read_source
from ._spots import (
    AUTO,
    AXES,
    EVERY_SHEET,
    LAYOUTS,
    NO_FILL,
    OWN_FRAME,
    NoPositionsError,
    Options,
    Spots,
)
from .geometry import _assay, _clean, _clock, _doubts, _rounding, _times
from .geometry._lengths import is_calibrated, scale_lengths
from .geometry._scene import read_path
from .geometry._to_line import FIT, FORWARD, STORED, Line, project
from .tables._header import POSITION, ROLES, STEP

BY_NAME = ("file", "folder", "sheet")


class ReadWarning(UserWarning):
    """Something in a file was left out, moved or is in doubt."""


def _for_each_file(
    role: str, given: str | Sequence[str], files: Sequence[File]
) -> list[str | None]:
    """None where the label is the sheet's name."""
    if isinstance(given, str) and given in BY_NAME:
        if given == "folder":
            return [
                x.label
                if isinstance(x.source, pd.DataFrame)
                else Path(os.path.abspath(x.source)).parent.name
                for x in files
            ]
        return [file.label if given == "file" else None for file in files]
    if isinstance(given, str) or len(given) not in (files[-1].given + 1, len(files)):
        raise ValueError(
            f"{role}s needs one label for each file, or 'file', 'folder' or 'sheet'; "
            f"for a column, use columns={{{role!r}: NAME}} (--column {role}=NAME)."
        )
    return [str(given[k if len(given) == len(files) else x.given]) for k, x in enumerate(files)]


def _line(
    direction: ArrayLike | None,
    path: ArrayLike | os.PathLike[str] | None,
    forward: str | None,
    options: Options,
) -> Line:
    if direction is not None and path is not None:
        raise ValueError("Give direction or path, not both.")
    if isinstance(path, str) and path in (FIT, STORED):
        return Line(None, None, path, forward)
    if isinstance(path, str | os.PathLike):
        return Line(None, read_path(path, options.decimal), None, forward)
    return Line(direction, path, None, forward)


def _fill(given: float | str) -> float | str:
    try:
        return given if given in (AUTO, NO_FILL) else float(given)
    except (TypeError, ValueError):
        raise ValueError(f"fill is {given!r}; give a number, {AUTO!r} or {NO_FILL!r}.") from None


def _finish(spots: Spots, options: Options, line: Line) -> float:
    """Clean and calibrate the spots, and put them on their line. Returns the frame interval."""
    off = [x for x in ("error", "z") if options.columns.get(x, "") is None]
    spots.table = spots.table.drop(columns=off, errors="ignore")
    if TRACK_ID not in spots.table:
        spots.table[TRACK_ID] = spots.table["track"]
    _assay.vet_replicates(spots, options)
    _assay.mark_censored(spots, options)
    _clean.drop_unusable(spots, options.bad_cells)
    dt = _times.set_times(spots, options)
    _clean.sort(spots)
    if "frame" in spots.table:
        spots.table[OWN_FRAME] = spots.table["frame"]
    _rounding.undo_rounding(spots, dt)
    _clean.resolve_repeats(spots, options.duplicates)
    if not options.all_tracks:
        _clean.drop_copies(spots)
    if not options.all_points:
        _clean.drop_stand_ins(spots, _clock.last_digit)
    _clean.drop_single_points(spots)
    scale_lengths(spots, options)
    tick = _clock.find_clock(spots, dt)
    if OWN_FRAME not in spots.table:
        spots.table[OWN_FRAME] = (spots.table["time"] / tick).round()
    if options.max_gap is not None:
        _clean.split_at_gaps(spots, (options.max_gap + 1.5) * tick)
        _clean.drop_single_points(spots)
    earlier = {*spots.notes, *spots.cautions}
    columns = project(spots, line, options.pixel_size)
    rest = spots.table.drop(columns=[*AXES, "frame", "along"], errors="ignore")
    spots.table = pd.DataFrame(dict(rest.items()) | columns, copy=False)
    spots.of_the_line = {*spots.notes, *spots.cautions} - earlier
    _doubts.look_over(spots, tick)
    return tick


@contextmanager
def _errors_in(file: File, sheet: str = "") -> Iterator[None]:
    """Whatever a damaged file makes a parser raise becomes an error that names the file."""
    where = file.label if isinstance(file.source, pd.DataFrame) else os.fspath(file.source)
    where += f": sheet {sheet!r}" * bool(sheet)
    try:
        yield
    except NoPositionsError as error:
        raise NoPositionsError(f"{where}: {error}") from None
    except ValueError as error:
        raise ValueError(f"{where}: {error}") from None
    except MemoryError:
        raise ValueError(f"{where}: there is not enough memory to read it; split it.") from None
    except (TypeError, LookupError, ArithmeticError, AttributeError) as error:
        raise ValueError(
            f"{where}: its contents are not laid out as its format has them ({error}); save it again, "
            "or export the tracks as CSV."
        ) from error


def _sheets_of(files: list[File], options: Options, cautions: list[str]) -> list[list[Spots]]:
    """None for a tracker's other tables, where they lie in a folder beside its positions."""
    found, passed = list[list[Spots]](), list[tuple[str, ValueError]]()
    for file in files:
        try:
            with _errors_in(file):
                found.append(read_source(file.source, options))
        except NoPositionsError as error:
            if file.is_named:
                raise ValueError(str(error)) from None
            found.append([])
            passed.append((file.label, error))
    if not any(found):
        raise ValueError(str(passed[0][1]))
    if passed:
        cautions.append(
            f"Passed over {len(passed)} tables that hold no positions, first {passed[0][0]!r}."
        )
    return found


def _parts(
    file: File, sheets: list[Spots], is_alone: bool, options: Options, line: Line
) -> Iterator[Part]:
    for spots in sheets:
        label, has_others = file.label, len(sheets) > 1
        if has_others:
            label = spots.sheet if is_alone else f"{label}:{spots.sheet}"
        with _errors_in(file, spots.sheet * has_others):
            tick = _finish(spots, options, line)
        is_named = options.sheet == EVERY_SHEET if has_others else file.is_named
        yield Part(spots, tick, label, file.label if has_others else None, is_named, file.name)


def _for_each(options: Options, each: list[list[Spots]]) -> list[Options]:
    """Where only some files need them, `dt` and `pixel_size` are for those alone."""
    is_needed = any(_times.needs_dt(spots, options) for sheets in each for spots in sheets)
    options = replace(options, dt_is_for_others=is_needed)
    calibrated = [all(map(is_calibrated, sheets)) for sheets in each]
    if not options.pixel_size or all(calibrated):
        return [options] * len(each)
    without = replace(options, pixel_size=None, length_unit=options.length_unit or "nm")
    return [without if x else options for x in calibrated]


def _tell(parts: Sequence[Part], said: Said) -> None:
    """Add each part's notes; one that several all share, once."""
    each = [[f"Format: {x.spots.format}.", *x.spots.cautions, *x.spots.notes] for x in parts]
    shared = set(each[0]).intersection(*each) if len(parts) > 2 else set()
    for k, (part, of_part) in enumerate(zip(parts, each, strict=True)):
        for note in of_part:
            if note in shared and k:
                continue
            prefix = "Each file: " if note in shared else f"{part.label}: "
            said.add(prefix * (len(parts) > 1) + str(note), note in part.spots.cautions)
            if note in part.spots.of_the_line:
                said.of_the_line.append(said.notes[-1])


def read_tracks(
    source: Source | Iterable[Source],
    *,
    dt: float | str | None = None,
    pixel_size: float | None = None,
    z_step: float | None = None,
    length_unit: str | None = None,
    time_unit: str | None = None,
    columns: Mapping[str, str | int | None] | None = None,
    conditions: str | Sequence[str] | None = None,
    direction: ArrayLike | None = None,
    path: ArrayLike | os.PathLike[str] | None = None,
    forward: str | None = None,
    duplicates: str = "error",
    branches: str = "error",
    bad_cells: str = "error",
    max_gap: int | None = None,
    all_tracks: bool = False,
    all_points: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    replicates: str | Sequence[str] | None = None,
    layout: str | None = None,
    fill: float | str = "auto",
) -> Tracks:
    """Read files, folders, patterns such as '*.csv', or DataFrames. The format is found from the content.

    All that was assumed goes to `tracks.notes`; what was guessed, left out or moved also raises a warning.

    Args:
        dt: The frame interval, in `time_unit` (s by default) or with its own, as in "100ms". It serves
            files that count frames. Times that a file states must agree with it, unless columns={"time": None}.
        pixel_size: The length of a pixel, in `length_unit` (nm by default).
        z_step: The distance between slices, likewise, where z counts those.
        length_unit, time_unit: Name the units, or convert from those that the file states.
        columns: Names, or numbers from 1, for any of track, time, frame, position, step, x, y, z, error,
            condition, level, replicate, censored and dummy. None turns one off. The tracks that reach the movie's
            last frame are censored too.
        conditions, replicates: A label for each source; or "file", "folder" or "sheet" for those names.
        direction: Project onto this vector, not each track's main axis.
        path: Project onto a polyline, as vertices or a file of them; "fit" for a smooth curve
            through each track; "stored" for FIESTA's own paths.
        forward: "net" for each track's net displacement, or a side such as "+x".
        duplicates: For a repeated time: "error", "first", "last", "mean" or "drop".
        branches: For a branching track from TrackMate or u-track: "error", "split" or "drop".
        bad_cells: For a cell that is not a number: "error", or "skip" its row.
        max_gap: Split tracks where more than this many frames in a row are missed.
        all_tracks: Also read the tracks that TrackMate's filter hides, and exact copies of others.
        all_points: Also read the points that repeat the one before, or that were interpolated.
        encoding, decimal, sheet: Settle what the file leaves ambiguous. `sheet` also names a MATLAB
            variable; "*" reads every sheet.
        layout: Overrides the one that is found: "long", "blocks", "wide" or "pairs".
        fill: The number that stands for a missing position; "auto" finds 0, -1 and the like, and
            "none" takes every number as a position.
    """
    sources = [source] if isinstance(source, str | os.PathLike | pd.DataFrame) else list(source)
    if not sources or not all(isinstance(s, str | os.PathLike | pd.DataFrame) for s in sources):
        raise ValueError("Give at least one path or DataFrame; for arrays, use Tracks.from_arrays.")
    for name, value, allowed in (
        ("forward", forward, (None, *FORWARD)),
        ("layout", layout, (None, *LAYOUTS)),
        ("duplicates", duplicates, ("error", "first", "last", "mean", "drop")),
        ("branches", branches, ("error", "split", "drop")),
        ("bad_cells", bad_cells, ("error", "skip")),
        ("decimal", decimal, (None, ".", ",")),
        *(("A key of columns", role, (POSITION, STEP, *ROLES)) for role in columns or ()),
    ):
        if value not in allowed:
            raise ValueError(f"{name} is {value!r}; use one of {', '.join(map(repr, allowed))}.")
    try:
        codecs.lookup(encoding or "utf-8")
    except LookupError:
        raise ValueError(
            f"encoding is {encoding!r}, which is not known; give one such as 'cp1252'."
        ) from None
    options = Options(
        columns=columns or {},
        layout=layout,
        dt=None if dt is None else positive("dt", time_in(symbol(time_unit or "s"), "dt", dt)),
        pixel_size=None if pixel_size is None else positive("pixel_size", pixel_size),
        z_step=None if z_step is None else positive("z_step", z_step),
        length_unit=length_unit,
        time_unit=time_unit,
        encoding=encoding,
        decimal=decimal,
        sheet=sheet,
        duplicates=duplicates,
        bad_cells=bad_cells,
        branches=branches,
        max_gap=None if max_gap is None else whole("max_gap", max_gap, 0),
        all_tracks=all_tracks,
        all_points=all_points,
        fill=_fill(fill),
        has_line=direction is not None or path is not None,
    )
    said, passed = Said([], [], []), list[str]()
    line, files = _line(direction, path, forward, options), files_of(sources, said.add)
    labels = {
        role: _for_each_file(role, given, files)
        for role, given in (("condition", conditions), ("replicate", replicates))
        if given is not None
    }
    parts, each = [], _sheets_of(files, options, passed)
    is_alone, applying = sum(map(bool, each)) == 1, _for_each(options, each)
    for k, (file, sheets) in enumerate(zip(files, each, strict=True)):
        for part in _parts(file, sheets, is_alone, applying[k], line):
            for role, of_role in labels.items():
                label = (part.spots.sheet or part.label) if of_role[k] is None else of_role[k]
                if role in part.spots.table and part.spots.table[role].nunique() > 1:
                    part.spots.cautions.append(
                        f"Its own {role}s are pooled as {label!r}; leave out {role}s to keep them."
                    )
                part.spots.table[role] = pd.Series(label, part.spots.table.index, object)
            parts.append(part)
    for note in passed:
        said.add(note, True)
    _tell(parts, said)
    tracks = join(parts, said, line.is_given, all_tracks)
    for caution in said.cautions:
        warnings.warn(caution, ReadWarning, stacklevel=2)
    return tracks
