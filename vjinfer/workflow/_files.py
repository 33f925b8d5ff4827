"""Writing files so that a failure loses nothing."""

import os
import secrets
from collections.abc import Iterator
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
