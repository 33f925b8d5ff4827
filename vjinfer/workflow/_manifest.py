"""The record of a results folder, and the swap that takes it from one set of files to the next.

A swap first writes the next manifest, with the moves that it will make, as a journal. It then only
renames, which needs no room on the disk, and renames the journal last. While a journal exists, the
swap has not happened, and whoever finds one takes its moves back.
"""

import hashlib
import json
import os
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from ._files import atomic

HIDDEN = ".vjinfer"  # all that lies in this subfolder is ours
NEW, OLD = f"{HIDDEN}/new", f"{HIDDEN}/old"
_MANIFEST, _JOURNAL = f"{HIDDEN}/manifest.json", f"{HIDDEN}/journal.json"

Move = tuple[str, str]  # from and to, within the folder


def fingerprint(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class Manifest(NamedTuple):
    files: Mapping[str, str]  # the fingerprint of each file that a command wrote
    finished: Mapping[str, bool]  # for each command, whether its files are a whole set

    def owns(self, path: Path) -> bool:
        """A file that someone has edited or replaced since is theirs."""
        is_listed = path.name in self.files and path.is_file() and not path.is_symlink()
        return is_listed and fingerprint(path) == self.files[path.name]


def has_manifest(folder: Path) -> bool:
    return (folder / _MANIFEST).is_file()


def _read(path: Path) -> tuple[Manifest, list[Move]]:
    """One that is missing or damaged lists nothing, and so lets nothing be deleted."""
    try:
        record = json.loads(path.read_bytes())
        moves = [(str(source), str(target)) for source, target in record["moves"]]
        return Manifest(dict(record["files"]), dict(record["finished"])), moves
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        return Manifest({}, {}), []


def read_manifest(folder: Path) -> Manifest:
    return _read(folder / _MANIFEST)[0]


def _lies_within(name: str) -> bool:
    path = PurePosixPath(name.replace("\\", "/").replace(":", "/"))
    return not path.is_absolute() and ".." not in path.parts and not Path(name).drive


def recover(folder: Path) -> None:
    """Take back a swap that was cut short, or else delete what the last one replaced."""
    incoming, moves = _read(folder / _JOURNAL)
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
        os.replace(folder / _JOURNAL, folder / _MANIFEST)
    finally:
        recover(folder)
