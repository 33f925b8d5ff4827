"""From what the user names to files: folders and patterns are opened, and each file finds its reader."""

import glob
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

import pandas as pd

from ._spots import Options, Spots, check_size
from .formats._dataframe import read_dataframe
from .formats._matlab import read_mat
from .formats._minflux import read_npy
from .formats._mtrackj import is_mdf, read_mdf
from .formats._trackmate import read_xml
from .formats._workbook import read_workbook
from .geometry._clean import natural
from .tables import _cells, _layout
from .tables._table import read_long

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
_SUFFIXES = [".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls", ".xml", ".mat", ".mdf", ".npy"]


class File(NamedTuple):
    source: Source
    given: int  # which of the user's sources it is, or is in
    label: str  # a short name that no other has


def _is_hidden(path: Path) -> bool:
    return path.name.startswith((".", "~$"))  # the latter is Excel's lock on an open workbook


def _opened(source: Source, notes: list[str]) -> Sequence[Source]:
    if isinstance(source, pd.DataFrame) or Path(source).is_file():
        return [source]
    path = Path(source)
    entries = path.iterdir() if path.is_dir() else glob.glob(str(path.expanduser()), recursive=True)
    found = sorted(
        (x for x in map(Path, entries) if not _is_hidden(x)), key=lambda x: natural(str(x))
    )
    files = [
        x for x in found if x.is_file() and (not path.is_dir() or x.suffix.lower() in _SUFFIXES)
    ]
    if not files:
        if path.is_dir():
            raise FileNotFoundError(
                f"{path} holds no file of tracks; name the files, or a pattern such as '{path / '*' / '*.csv'}'."
            )
        problem = "matches no file" if set("*?[") & set(str(path)) else "does not exist"
        raise FileNotFoundError(f"{path} {problem}; check the path.")
    others = [x.name for x in found if x not in files]
    passed = f", and passed over {len(others)} other entries, first {others[0]!r}" if others else ""
    notes.append(f"Read {len(files)} files from {path}{passed}.")
    return files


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


def files_of(sources: Sequence[Source], notes: list[str]) -> list[File]:
    found = [(x, k) for k, source in enumerate(sources) for x in _opened(source, notes)]
    labels = _labels([source for source, _ in found])
    return [File(*own, label) for own, label in zip(found, labels, strict=True)]


def read_source(source: Source, options: Options) -> list[Spots]:
    """One entry, or one for each sheet."""
    if isinstance(source, pd.DataFrame):
        return [read_dataframe(source, options)]
    path = Path(source)
    check_size(path.stat().st_size)
    with path.open("rb") as file:
        start = file.read(8)
    if start.startswith(b"MATLAB"):
        return [read_mat(path, options)]
    if start.startswith(b"\x93NUMPY"):
        return [read_npy(path, options)]
    if _cells.is_workbook(start):
        return read_workbook(path, options)
    notes: list[str] = []
    text = _cells.decode(path.read_bytes(), options.encoding, notes)
    if text[:1000].lstrip().startswith("<"):
        spots = read_xml(text, options)
    elif is_mdf(text):
        spots = read_mdf(text)
    else:
        spots = read_long(_layout.of_text(text, options).as_long(), options)
    spots.notes[:0] = notes
    return [spots]
