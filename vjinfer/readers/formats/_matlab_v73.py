"""MATLAB's v7.3 files, which are HDF5, as the values that SciPy gives for older ones."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._limits import ARRAYS
from ._hdf5 import contents, members

if TYPE_CHECKING:
    from h5py import Dataset, File, Group

_DEEPEST = 8  # cells within cells


def _kind(node: "Group | Dataset") -> str:
    kind = node.attrs.get("MATLAB_class", b"")
    return kind.decode(errors="replace") if isinstance(kind, bytes) else str(kind)


class _Loader:
    def __init__(self, file: "File") -> None:
        self._file, self._bytes = file, 0

    def _entries(self, node: "Dataset", depth: int) -> list[Any]:
        return [self.value(self._file[x], depth + 1) for x in contents(node).ravel()]

    def _struct(self, group: "Group", depth: int) -> object:
        """In an array of them, each field has a reference for each, and no class of its own."""
        fields = members(group)
        if not fields or any(_kind(x) or not hasattr(x, "dtype") for x in fields.values()):
            return {name: self.value(x, depth + 1) for name, x in fields.items()}
        each = zip(*(self._entries(x, depth) for x in fields.values()), strict=True)
        return [dict(zip(fields, of_element, strict=True)) for of_element in each]

    def value(self, node: "Group | Dataset", depth: int = 0) -> object:
        self._bytes += 1000 + getattr(node, "nbytes", 0)
        ARRAYS.check(self._bytes)
        if depth > _DEEPEST or node.attrs.get("MATLAB_empty"):
            return np.zeros(0)
        if not hasattr(node, "dtype"):
            return self._struct(node, depth)
        if node.dtype == object:
            found = self._entries(node, depth)
            return found[0] if len(found) == 1 else found
        numbers = contents(node).T.squeeze()
        if _kind(node) == "char":
            return "".join(map(chr, numbers.ravel()))
        return numbers if numbers.ndim else numbers.item()


def variables(file: "File") -> dict[str, tuple[tuple[int, ...], str, int, Callable[[], Any]]]:
    """The shape, class and size of each, and what loads it."""
    return {
        name: (
            getattr(x, "shape", (1, 1))[::-1],
            _kind(x),
            getattr(x, "nbytes", 0),
            partial(_Loader(file).value, x),
        )
        for name, x in members(file).items()
        if not name.startswith("#")
    }
