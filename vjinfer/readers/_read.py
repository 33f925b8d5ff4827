"""`read_tracks`: choose a reader, then clean, calibrate, project and join what it gives."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._arguments import positive, whole
from ..tracks import _units
from ..tracks._tracks import Tracks
from . import _assay, _calibration, _cells, _clean
from ._fiesta import read_mat
from ._formats import ROLES
from ._spots import Options, Spots, check_size
from ._table import read_dataframe, read_sheet
from ._to_line import FORWARD, project
from ._trackmate import read_xml

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame


def _read_source(source: Source, options: Options) -> Spots:
    if isinstance(source, pd.DataFrame):
        return read_dataframe(source, options)
    path = Path(source)
    if not path.is_file():
        problem = (
            "is a folder; name the files in it"
            if path.is_dir()
            else "does not exist; check the path"
        )
        raise FileNotFoundError(f"{path} {problem}.")
    check_size(path.stat().st_size)
    with path.open("rb") as file:
        start = file.read(8)
    if start.startswith(b"MATLAB"):
        return read_mat(path)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("it is an old or locked Excel workbook; save it as xlsx or CSV.")
    notes: list[str] = []
    if start.startswith(b"PK\x03\x04"):
        spots = read_sheet(_cells.workbook_sheet(path, options, notes), options)
    else:
        text = _cells.decode(path.read_bytes(), options.encoding, notes)
        xml = text[:1000].lstrip().startswith("<")
        spots = (
            read_xml(text, options)
            if xml
            else read_sheet(_cells.text_sheet(text, options), options)
        )
    spots.notes[:0] = notes
    return spots


def _labels(sources: Sequence[Source]) -> list[str]:
    """A short name for each source, lengthened with its folders until all differ."""
    paths = [
        Path(f"table {k}") if isinstance(s, pd.DataFrame) else Path(s).resolve()
        for k, s in enumerate(sources, 1)
    ]
    if len(set(paths)) < len(paths):
        raise ValueError("A file is given twice; give each once.")
    labels, depth = [path.stem for path in paths], 0
    while len(set(labels)) < len(labels):
        depth += 1
        labels = ["/".join(path.parts[-depth:]) for path in paths]
    return labels


def _for_each_file(role: str, given: str | Sequence[str], files: Sequence[str]) -> list[str]:
    if isinstance(given, str) and given == "file":
        return list(files)
    if isinstance(given, str) or len(given) != len(files):
        raise ValueError(
            f"{role}s needs one label for each file, or 'file'; "
            f"for a column, use columns={{{role!r}: NAME}} (--column {role}=NAME)."
        )
    return list(map(str, given))


def _join(parts: Sequence[tuple[Spots, float]], labels: Sequence[str], notes: list[str]) -> Tracks:
    first, tables = parts[0][0], []
    length_unit, time_unit, dt = str(first.length_unit), str(first.time_unit), np.inf
    for (spots, tick), label in zip(parts, labels, strict=True):
        length = _units.factor(str(spots.length_unit), length_unit)
        time = _units.factor(str(spots.time_unit), time_unit)
        if length is None or time is None:
            raise ValueError(
                f"{label} is in {spots.length_unit} and {spots.time_unit}, but {labels[0]} is in "
                f"{length_unit} and {time_unit}; give length_unit or pixel_size so that they agree."
            )
        if length != 1 or time != 1:
            notes.append(f"{label}: converted to {length_unit} and {time_unit}.")
        table = spots.table.assign(x=spots.table["x"] * length, time=spots.table["time"] * time)
        for column in {"error", "across"} & set(table):
            table[column] *= length
        if len(parts) > 1:
            table["track"] = label + ":" + table["track"]
        tables.append(table)
        dt = min(dt, tick * time)
    table = pd.concat(tables, ignore_index=True)
    if "condition" in table and table["condition"].isna().any():
        raise ValueError(
            "Only some files have a condition column; give conditions, one for each file."
        )
    if "error" in table and table["error"].isna().any():
        notes.append("Only some files state localisation errors; sigma alone covers the others.")
    if "replicate" in table and table["replicate"].isna().any():
        notes.append("Only some files have a replicate column; each other file is one replicate.")
        files = np.repeat(labels, [len(own) for own in tables])
        table["replicate"] = table["replicate"].fillna(pd.Series(files))
    if "across" in table and table["across"].isna().any():
        notes.append("Only some files are in a plane, so there is no control across the tracks.")
        del table["across"]
    starts = np.flatnonzero(np.append(True, ~_clean.same_track(table)))
    return Tracks(
        table["time"].to_numpy(float, copy=True),
        table["x"].to_numpy(float, copy=True),
        table["error"].fillna(0).to_numpy(float, copy=True) if "error" in table else np.empty(0),
        np.append(starts, len(table)),
        tuple(table["track"].iloc[starts]),
        dt,
        length_unit,
        time_unit,
        tuple(table["condition"].iloc[starts]) if "condition" in table else None,
        tuple(notes),
        tuple(table["replicate"].iloc[starts]) if "replicate" in table else None,
        tuple(table["censored"].iloc[starts].tolist()),
        any(spots.states_censoring for spots, _ in parts),
        table["across"].to_numpy(float, copy=True) if "across" in table else np.empty(0),
    )


def read_tracks(
    source: Source | Iterable[Source],
    *,
    dt: float | None = None,
    pixel_size: float | None = None,
    length_unit: str | None = None,
    time_unit: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    conditions: str | Sequence[str] | None = None,
    direction: ArrayLike | None = None,
    path: ArrayLike | None = None,
    forward: str | None = None,
    duplicates: str = "error",
    branches: str = "error",
    bad_cells: str = "error",
    max_gap: int | None = None,
    all_tracks: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    replicates: str | Sequence[str] | None = None,
) -> Tracks:
    """Read a tracker's file, several files, or a DataFrame. The format is found from the content.

    All that was assumed goes to `tracks.notes`; what was left out or moved also raises a warning.

    Args:
        dt: The frame interval. Needed where the file counts frames, and overrides its times.
        pixel_size: The length of a pixel, in `length_unit` (nm by default).
        length_unit, time_unit: Name the units, or convert from those that the file states.
        columns: Names for any of track, time, frame, position, x, y, z, error, condition, replicate and
            censored. None turns one off. Without a column, the tracks that reach the movie's last
            frame are censored.
        conditions, replicates: A label for each file, or "file" to use the files' names.
        direction, path: Project onto this vector or polyline, not each track's main axis.
        forward: "net" for each track's net displacement, or a side such as "+x".
        duplicates: For a repeated time: "error", "first", "last", "mean" or "drop".
        branches: For a branching track in TrackMate XML: "error", "split" or "drop".
        bad_cells: For a cell that is not a number: "error", or "skip" its row.
        max_gap: Split tracks where more than this many frames in a row are missed.
        all_tracks: Also read the tracks that TrackMate's filter hides.
        encoding, decimal, sheet: Settle what the file leaves ambiguous.
    """
    sources = [source] if isinstance(source, str | os.PathLike | pd.DataFrame) else list(source)
    if not sources or not all(isinstance(s, str | os.PathLike | pd.DataFrame) for s in sources):
        raise ValueError("Give at least one path or DataFrame; for arrays, use Tracks.from_arrays.")
    for name, value, allowed in (
        ("forward", forward, (None, *FORWARD)),
        ("duplicates", duplicates, ("error", "first", "last", "mean", "drop")),
        ("branches", branches, ("error", "split", "drop")),
        ("bad_cells", bad_cells, ("error", "skip")),
        ("decimal", decimal, (None, ".", ",")),
        *(("A key of columns", role, ("position", *ROLES)) for role in columns or ()),
    ):
        if value not in allowed:
            raise ValueError(f"{name} is {value!r}; use one of {', '.join(map(repr, allowed))}.")
    if direction is not None and path is not None:
        raise ValueError("Give direction or path, not both.")
    dt = None if dt is None else positive("dt", dt)
    pixel_size = None if pixel_size is None else positive("pixel_size", pixel_size)
    max_gap = None if max_gap is None else whole("max_gap", max_gap, 0)
    labels = _labels(sources)
    by_file = {
        role: _for_each_file(role, given, labels)
        for role, given in (("condition", conditions), ("replicate", replicates))
        if given is not None
    }
    options = Options(columns or {}, encoding, decimal, sheet, bad_cells, branches, all_tracks)
    parts, notes = [], []
    for k, item in enumerate(sources):
        try:
            spots = _read_source(item, options)
            if options.columns.get("error", "") is None:
                spots.table = spots.table.drop(columns="error", errors="ignore")
            _assay.vet_replicates(spots, options)
            _assay.mark_censored(spots, options)
            _clean.drop_unusable(spots, bad_cells)
            _calibration.scale_lengths(spots, pixel_size, length_unit)
            _calibration.set_times(spots, dt, time_unit)
            _clean.sort(spots)
            _clean.resolve_repeats(spots, duplicates)
            _clean.drop_single_points(spots)
            tick = _calibration.find_clock(spots, dt)
            if max_gap is not None:
                _clean.split_at_gaps(spots, (max_gap + 1.5) * tick)
                _clean.drop_single_points(spots)
            spots.table = spots.table.assign(**project(spots, direction, path, forward))
        except ValueError as error:
            where = labels[k] if isinstance(item, pd.DataFrame) else os.fspath(item)
            raise ValueError(f"{where}: {error}") from None
        spots.table = spots.table.assign(**{role: own[k] for role, own in by_file.items()})
        prefix = f"{labels[k]}: " if len(sources) > 1 else ""
        notes += [
            prefix + note for note in (f"Format: {spots.format}.", *spots.losses, *spots.notes)
        ]
        for loss in spots.losses:
            warnings.warn(prefix + loss, ReadWarning, stacklevel=2)
        parts.append((spots, tick))
    return _join(parts, labels, notes)


class ReadWarning(UserWarning):
    """Something in a file was left out, moved or is in doubt."""


def read_path(file: str | os.PathLike[str]) -> np.ndarray:
    """A filament's vertices, in file order, from a text table with columns x, y and perhaps z."""
    try:
        return _cells.read_vertices(_cells.decode(Path(file).read_bytes(), None, []))
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from None
