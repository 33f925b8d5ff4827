"""The record of a results folder: which of its files vjinfer wrote."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

HIDDEN = ".vjinfer"  # all that lies in this subfolder is ours
MANIFEST = f"{HIDDEN}/manifest.json"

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
    return (folder / MANIFEST).is_file()


def read_record(path: Path) -> tuple[Manifest, list[Move]]:
    """One that is missing or damaged lists nothing, and so lets nothing be deleted."""
    try:
        record = json.loads(path.read_bytes())
        moves = [(str(source), str(target)) for source, target in record["moves"]]
        return Manifest(dict(record["files"]), dict(record["finished"])), moves
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        return Manifest({}, {}), []


def read_manifest(folder: Path) -> Manifest:
    return read_record(folder / MANIFEST)[0]
