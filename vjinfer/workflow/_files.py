"""Writing files so that a failure loses nothing."""

import itertools
import os
import secrets
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

PathLike = str | os.PathLike[str]


def check_free(path: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; give a file's name.")
    if path.exists() and not overwrite:
        raise FileExistsError(
            f"{path} exists already; choose another name, or use overwrite=True (--overwrite)."
        )


@contextmanager
def atomic(target: PathLike, overwrite: bool) -> Iterator[Path]:
    """A temporary path that takes the place of `target` only if the block finishes."""
    path = Path(target)
    check_free(path, overwrite)
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{secrets.token_hex(6)}{path.suffix}")
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def unused(path: Path) -> Path:
    """`path` or, if that exists, the first free one with -2, -3, ... after its stem."""
    numbered = (path.with_stem(f"{path.stem}-{k}") for k in itertools.count(2))
    return next(free for free in itertools.chain([path], numbered) if not free.exists())


def prepare_folder(target: PathLike, names: Iterable[str], overwrite: bool) -> Path:
    """Make sure, before any long work, that these files can be written there."""
    folder = Path(target)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise OSError(
            f"The folder {folder} cannot be written ({error.strerror}); choose another."
        ) from None
    for name in names:
        check_free(folder / name, overwrite)
    return folder
