"""Room for other libraries' caches where the home folder cannot be written, as on many clusters.

ArviZ and PyTensor each make a folder there as they are imported, and fail if they cannot.
"""

import atexit
import functools
import os
import shutil
import sys
import tempfile
from pathlib import Path


def _can_be_written(folder: Path) -> bool:
    """Or made. Nothing is left behind."""
    nearest = next((x for x in (folder, *folder.parents) if os.path.exists(x)), folder)
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError:
        return False
    return True


def _remove(folder: str, owner: int) -> None:
    if os.getpid() == owner:  # and not a fork of it
        shutil.rmtree(folder, ignore_errors=True)


@functools.cache
def _scratch() -> Path:
    try:
        folder = tempfile.mkdtemp(prefix="vjinfer-")
    except OSError:
        raise OSError(
            "Neither the home folder nor a temporary one can be written, and PyMC needs one for its "
            "caches; set HOME or TMPDIR to a folder that can."
        ) from None
    atexit.register(_remove, folder, os.getpid())
    return Path(folder)


def make_room_for_caches() -> None:
    """Changes nothing where their usual places can be written. On Windows those are not in the home folder."""
    if os.name == "nt":
        return
    home = Path(os.path.expanduser("~"))
    usual = home / ("Library/Caches" if sys.platform == "darwin" else ".cache")
    if not _can_be_written(Path(os.environ.get("XDG_CACHE_HOME") or usual, "arviz")):
        os.environ["XDG_CACHE_HOME"] = str(_scratch())
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    if "compiledir=" not in flags and not _can_be_written(home / ".pytensor"):
        flag = f"base_compiledir={_scratch() / 'pytensor'}"
        os.environ["PYTENSOR_FLAGS"] = f"{flags},{flag}" if flags else flag
