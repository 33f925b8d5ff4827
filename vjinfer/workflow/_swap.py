"""The swap that takes a results folder from one set of files to the next.

A swap first writes the next manifest, with the moves that it will make, as a journal. It then only
renames, which needs no room on the disk, and renames the journal last. While a journal exists, the
swap has not happened, and whoever finds one takes its moves back.
"""

import json
import os
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path, PurePosixPath

from .._manifest import HIDDEN, MANIFEST, Manifest, Move, read_record
from ._files import atomic

NEW, OLD, _JOURNAL = f"{HIDDEN}/new", f"{HIDDEN}/old", f"{HIDDEN}/journal.json"


def _lies_within(name: str) -> bool:
    path = PurePosixPath(name.replace("\\", "/").replace(":", "/"))
    return not path.is_absolute() and ".." not in path.parts and not Path(name).drive


def recover(folder: Path) -> None:
    """Take back a swap that was cut short, or else delete what the last one replaced."""
    incoming, moves = read_record(folder / _JOURNAL)
    for names in reversed(moves):
        source, target = (folder / name for name in names)
        if not all(map(_lies_within, names)):
            continue
        was_made = os.path.lexists(target) and not os.path.lexists(source)
        if was_made and (source.parent != folder / NEW or incoming.owns(target)):
            os.replace(target, source)
        if target.parent != folder:
            with suppress(OSError):  # unless it holds more
                target.parent.rmdir()
    (folder / _JOURNAL).unlink(missing_ok=True)
    shutil.rmtree(folder / OLD, ignore_errors=True)


def swap(folder: Path, manifest: Manifest, moves: Iterable[Move]) -> None:
    """Make all these moves and adopt the manifest, or else do neither."""
    moves = list(moves)
    try:
        with atomic(folder / _JOURNAL, overwrite=True) as draft:
            draft.write_text(json.dumps(manifest._asdict() | {"moves": moves}, indent=1), "utf-8")
        for source, target in moves:
            (folder / target).parent.mkdir(exist_ok=True)
            os.replace(folder / source, folder / target)
        os.replace(folder / _JOURNAL, folder / MANIFEST)
    finally:
        recover(folder)
