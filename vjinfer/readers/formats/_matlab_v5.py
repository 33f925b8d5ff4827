"""MATLAB's files up to v7. SciPy reads them, but trusts their tags, and crashes or hangs on damaged ones."""

import io
import math
import struct
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

_HEADER = 128  # bytes
_MATRIX, _COMPRESSED = 14, 15  # types of element
_OF_DATA = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 5, 16, 17  # classes of matrix
_IS_COMPLEX = 0x800


def _unpacked(stream: io.BytesIO, most: int) -> tuple[memoryview, str]:
    """Up to so many bytes of a file's one variable, from its tag on; and their order."""
    data = memoryview(stream.getvalue())  # Python 3.12.1 crashes on collecting getbuffer()
    order = "<" if data[_HEADER - 2 : _HEADER] == b"IM" else ">"
    if struct.unpack_from(f"{order}I", data, _HEADER)[0] == _COMPRESSED:
        return memoryview(zlib.decompressobj().decompress(data[_HEADER + 8 :], most)), order
    return data[_HEADER:][:most], order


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


def _load(stream: io.BytesIO, name: str, size: int) -> object:
    from scipy.io import loadmat

    data, order = _unpacked(stream, 8 + size)
    _vet(data[8:], order)
    del data
    return loadmat(stream, simplify_cells=True, variable_names=[name])[name]


def variables(path: Path) -> dict[str, tuple[tuple[int, ...], str, int, Callable[[], Any]]]:
    """The shape, class and size of each, and what loads it. Objects, such as strings and dates, are left out."""
    from scipy.io.matlab import varmats_from_mat, whosmat

    with path.open("rb") as file:
        streams = varmats_from_mat(file)
    found: dict[str, tuple[tuple[int, ...], str, int, Callable[[], Any]]] = {}
    for name, stream in streams:
        start, order = _unpacked(stream, 20)
        _, size, _, _, flags = struct.unpack(f"{order}5I", start)
        if name and flags & 0xFF != _OPAQUE:
            ((_, shape, kind),) = whosmat(stream)
            found[name] = (
                shape,
                kind,
                max(size, 8 * math.prod(shape)),
                partial(_load, stream, name, size),
            )
    return found
