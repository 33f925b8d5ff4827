"""MATLAB's files up to v7. SciPy reads them, but trusts their tags, and crashes or hangs on damaged ones."""

import math
import struct
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

_HEADER = 128  # bytes
_MATRIX, _COMPRESSED = 14, 15  # types of element
_OF_DATA = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 5, 16, 17  # classes of matrix
_IS_COMPLEX = 0x800


class _Stored(NamedTuple):
    start: int
    length: int
    is_compressed: bool
    size: int  # unpacked
    order: str  # of its bytes


def _stored(path: Path) -> Iterator[_Stored]:
    """A compressed variable begins with the tag of what it holds."""
    with path.open("rb") as file:
        order = "<" if file.read(_HEADER).endswith(b"IM") else ">"
        while len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            start, length = file.tell(), size
            if kind == _COMPRESSED:
                inner = zlib.decompressobj().decompress(file.read(1024), 8)
                size = struct.unpack(f"{order}II", inner)[1]
            yield _Stored(start, length, kind == _COMPRESSED, size, order)
            file.seek(start + length)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Up to four bytes share their tag's eight; more are padded to a multiple of eight."""
    while len(data):
        kind, size = struct.unpack_from(f"{order}II", data)
        if kind >> 16:
            yield kind & 0xFFFF, data[4 : 4 + (kind >> 16)]
            size = 0
        elif size > len(data) - 8:
            raise ValueError("a part is longer than the whole")
        else:
            yield kind, data[8 : 8 + size]
        data = data[8 + size + -size % 8 :]


def _vet(matrix: memoryview, order: str) -> None:
    """A matrix has flags, a shape and a name, and then data or further matrices, as its class says."""
    if not (parts := list(_elements(matrix, order))):
        return
    flags = struct.unpack_from(f"{order}I", parts[0][1])[0]
    kind, is_complex = flags & 0xFF, bool(flags & _IS_COMPLEX)
    of_data = {_CELL: 3, _STRUCT: 5, _OBJECT: 6, _FUNCTION: 3, _OPAQUE: 4, _SPARSE: 6 + is_complex}
    count = of_data.get(kind, 4 + is_complex)
    is_sound = len(parts) >= count and len(parts[0][1]) == 8
    is_sound &= all(x in _OF_DATA if k < count else x == _MATRIX for k, (x, _) in enumerate(parts))
    if is_sound and kind != _OPAQUE:
        shape = struct.unpack(f"{order}{len(parts[1][1]) // 4}i", parts[1][1])
        is_sound = min(shape) >= 0 and (kind == _SPARSE or math.prod(shape) <= len(matrix))
    if not is_sound:
        raise ValueError("a variable's tags are damaged")
    for _, inner in parts[count:]:
        _vet(inner, order)


def _load(path: Path, name: str, stored: _Stored) -> object:
    from scipy.io import loadmat

    with path.open("rb") as file:
        file.seek(stored.start)
        data = memoryview(file.read(stored.length))
    if stored.is_compressed:
        data = memoryview(zlib.decompressobj().decompress(data, stored.size + 8))[8:]
    _vet(data, stored.order)
    del data
    return loadmat(path, simplify_cells=True, variable_names=[name])[name]


def variables(path: Path) -> dict[str, tuple[tuple[int, ...], str, int, Callable[[], Any]]]:
    """The shape, class and size of each, and what loads it."""
    from scipy.io import whosmat

    return {
        name: (
            shape,
            kind,
            max(stored.size, 8 * math.prod(shape)),
            partial(_load, path, name, stored),
        )
        for (name, shape, kind), stored in zip(whosmat(path), _stored(path), strict=False)
    }
