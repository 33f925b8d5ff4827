"""From what the user names to files: folders and patterns are opened, and each file finds its reader."""

import glob
import itertools
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

import pandas as pd

from .._manifest import read_manifest
from ._limits import ANY_FILE
from ._spots import Options, Spots
from .formats._dataframe import read_arrow, read_dataframe
from .formats._hdf5 import is_hdf5
from .formats._kymoanalyzer import is_one_axis, read_line
from .formats._matlab import read_mat
from .formats._npy import read_npy
from .formats._picasso import read_locs
from .formats._text import read_text
from .formats._workbook import read_workbook
from .geometry._clean import natural
from .tables import _cells
from .tables._labels import told_apart

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
_SUFFIXES = [".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls", ".xml", ".mat", ".mdf", ".npy"]
_SUFFIXES += [".parquet", ".feather"]
# A folder's files of these kinds are often settings or results, so they count only if it has no others.
_RARER_SUFFIXES = [".json", ".jsonl", ".hdf5", ".h5"]


_WITH_ITS_FOLDER = (
    2  # parts of a path. Results are shared, and folders further up name their owner.
)
Say: TypeAlias = Callable[[str, bool], None]  # takes a note, and whether it is a warning


class File(NamedTuple):
    source: Source
    given: int  # which of the user's sources it is, or is in
    name: str  # with as many of its folders as tell it from the others; a lone DataFrame has none
    label: str  # likewise, but without its suffix if none is needed
    is_named: bool  # or else it was found in a folder, or by a pattern


def _is_hidden(path: Path) -> bool:
    return path.name.startswith((".", "~$"))  # the latter is Excel's lock on an open workbook


def _without_results(files: list[Path], say: Say) -> list[Path]:
    """Less those that vjinfer wrote beside them."""
    manifests = {folder: read_manifest(folder) for folder in {x.parent for x in files}}
    ours = [x for x in files if x.name in manifests[x.parent].files]
    if edited := [x.name for x in ours if not manifests[x.parent].owns(x)]:
        say(
            f"Passed over {edited[0]!r}, a result that was changed; name it if it holds tracks.",
            True,
        )
    return [x for x in files if x not in ours]


def _opened(source: Source, say: Say) -> Sequence[Source]:
    if isinstance(source, pd.DataFrame) or Path(source).is_file():
        return [source]
    path = Path(source)
    entries = path.iterdir() if path.is_dir() else glob.glob(str(path.expanduser()), recursive=True)
    found = sorted(
        (x for x in map(Path, entries) if not _is_hidden(x)), key=lambda x: natural(str(x))
    )
    files = [x for x in found if x.is_file()]
    if path.is_dir():
        usual, rarer = (
            _without_results([x for x in files if x.suffix.lower() in suffixes], say)
            for suffixes in (_SUFFIXES, _RARER_SUFFIXES)
        )
        files = usual or rarer
    else:
        files = _without_results(files, say)
    if not files:
        if path.is_dir():
            raise FileNotFoundError(
                f'{path} holds no file of tracks; name the files, or a pattern such as "{path / "*" / "*.csv"}".'
            )
        problem = "matches no file of tracks" if glob.has_magic(str(path)) else "does not exist"
        raise FileNotFoundError(f"{path} {problem}; check the path.")
    others = [x.name for x in found if x not in files]
    passed = f", and passed over {len(others)} other entries, first {others[0]!r}" if others else ""
    say(
        f"Read {len(files)} files {'from a folder' if path.is_dir() else 'by a pattern'}{passed}.",
        False,
    )
    return files


def _nameable(file: Source, given: Source) -> tuple[str, ...]:
    """The end of its path that a result may show: its own folder, or all that a pattern's wildcards matched."""
    assert not isinstance(file, pd.DataFrame) and not isinstance(given, pd.DataFrame)
    depth = _WITH_ITS_FOLDER
    if not os.path.exists(given):
        fixed = itertools.takewhile(lambda x: not glob.has_magic(x), Path(given).expanduser().parts)
        depth = max(depth, len(Path(file).parts) - len(list(fixed)))
    return Path(os.path.abspath(file)).parts[1:][-depth:]


def _shortest_apart(paths: Sequence[tuple[str, ...]]) -> list[str]:
    for depth in range(1, max(map(len, paths), default=1) + 1):
        if len(set(names := ["/".join(parts[-depth:]) for parts in paths])) == len(paths):
            break
    return told_apart(names)


def files_of(sources: Sequence[Source], say: Say = lambda *_: None) -> list[File]:
    """Files that neither their names nor their folders tell apart are numbered in their order."""
    found = [(x, k) for k, source in enumerate(sources) for x in _opened(source, say)]
    real = [Path(x).resolve() for x, _ in found if not isinstance(x, pd.DataFrame)]
    if len(set(real)) < len(real):
        raise ValueError("A file is given twice; give each once.")
    paths = [
        (f"table {number}",) if isinstance(x, pd.DataFrame) else _nameable(x, sources[k])
        for number, (x, k) in enumerate(found, 1)
    ]
    names, stems = _shortest_apart(paths), [Path(parts[-1]).stem for parts in paths]
    labels = stems if len(set(stems)) == len(stems) else names
    return [
        File(x, k, name if len(found) > 1 or real else "", label, x is sources[k])
        for (x, k), name, label in zip(found, names, labels, strict=True)
    ]


def read_source(source: Source, options: Options) -> list[Spots]:
    """One entry, or one for each sheet."""
    if isinstance(source, pd.DataFrame):
        return [read_dataframe(source, options)]
    path = Path(source)
    with path.open("rb") as file:
        start = file.read(8)
    # Of these three, only a part is read, so the limits are on that.
    if start.startswith(b"MATLAB"):
        return [read_mat(path, options)]
    if is_hdf5(path):
        return [read_locs(path, options)]
    if start.startswith(b"\x93NUMPY"):
        return [read_npy(path, options)]
    ANY_FILE.check(path.stat().st_size)
    if start.startswith((b"PAR1", b"ARROW1")):
        return [read_arrow(path, start.startswith(b"PAR1"), options)]
    if _cells.is_workbook(start):
        return read_workbook(path, options)
    return [read_line(path) if is_one_axis(path) else read_text(path, options)]
