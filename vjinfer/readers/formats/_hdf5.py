"""Opening HDF5, so that nothing outside the file is read."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .._limits import ARRAYS

if TYPE_CHECKING:
    import h5py

_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def is_hdf5(path: Path) -> bool:
    """MATLAB puts 512 bytes of its own first."""
    with path.open("rb") as file:
        start = file.read(520)
    return _SIGNATURE in (start[:8], start[512:])


@contextmanager
def opened(path: Path) -> Iterator["h5py.File"]:
    import h5py

    try:
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except (OSError, KeyError, RuntimeError) as error:
        raise ValueError(f"it is damaged HDF5 ({error}); save it again, or export a CSV.") from None


def members(group: "h5py.Group") -> dict[str, "h5py.Group | h5py.Dataset"]:
    """Without links to elsewhere."""
    import h5py

    return {x: group[x] for x in group if isinstance(group.get(x, getlink=True), h5py.HardLink)}


def contents(dataset: "h5py.Dataset", fields: list[str] | None = None) -> np.ndarray:
    if dataset.external or dataset.is_virtual:
        raise ValueError("its data lie in another file; save them in this one, or export a CSV.")
    ARRAYS.check((dataset.size or 0) * (8 * len(fields) if fields else dataset.dtype.itemsize))
    return np.asarray((dataset.fields(fields) if fields else dataset)[()])
