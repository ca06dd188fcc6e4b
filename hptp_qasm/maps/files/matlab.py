"""MATLAB files.

Level 5 is read here because SciPy's compiled reader trusts the sizes and types in the file: one
damaged byte can crash the interpreter. Its reader of level 4 is plain Python, and is used.
"""

from __future__ import annotations

import io
import math
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.files import MAX_JSON_DEPTH
from hptp_qasm.maps.arguments import check_entries
from hptp_qasm.maps.files.binary import map_unpacker, reading
from hptp_qasm.maps.linalg import Array

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_DTYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_DTYPES |= {12: "i8", 13: "u8", 16: "u1", 17: "u2", 18: "u4"}
_CELL, _STRUCT, _OBJECT, _TEXT, _SPARSE, _LAST_NUMERIC = 1, 2, 3, 4, 5, 15
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200

_Element = tuple[int, memoryview]


def read_mat(data: bytes) -> dict[str, Any]:
    """The variables: a struct as a dict, a cell array as a list, no axes of length 1."""
    if data.startswith(b"MATLAB 7.3"):
        raise HptpError("this is an HDF5 file; in MATLAB save it again with save(..., '-v7')")
    with reading("MATLAB"):
        if 0 in data[:4]:  # level 4 starts with a small integer, level 5 with text
            from scipy.io import loadmat  # slow to import, and seldom needed

            stream: Any = io.BytesIO(data)
            return dict(loadmat(stream, squeeze_me=True))
        order = {b"IM": "<", b"MI": ">"}[data[_HEADER_BYTES - 2 : _HEADER_BYTES]]
        reader = _Reader(order)
        return dict(reader.variable(e, 0) for e in reader.split(memoryview(data)[_HEADER_BYTES:]))


class _Reader:
    def __init__(self, order: str) -> None:
        self.order = order
        self.unpacker = map_unpacker()

    def split(self, data: memoryview) -> Iterator[_Element]:
        start = 0
        while start + 8 <= len(data):
            kind, size = struct.unpack_from(self.order + "II", data, start)
            if kind >> 16:  # a small element packs its size and its content into the tag
                yield kind & 0xFFFF, data[start + 4 : start + 4 + (kind >> 16)]
                start += 8
                continue
            if start + 8 + size > len(data):
                raise ValueError("an element runs past the end")
            yield kind, data[start + 8 : start + 8 + size]
            start += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def numbers(self, element: _Element) -> Array:
        return np.frombuffer(element[1], self.order + _DTYPES[element[0]])

    def variable(self, element: _Element, depth: int) -> tuple[str, Any]:
        """Its name and value. Objects, functions and logical arrays have the value None."""
        kind, body = element
        if depth > MAX_JSON_DEPTH:
            raise HptpError(f"the file is nested past the limit of {MAX_JSON_DEPTH} levels")
        if kind == _COMPRESSED:
            content = self.unpacker.inflate(bytes(body))
            return self.variable(next(self.split(memoryview(content))), depth + 1)
        if kind != _MATRIX:
            raise ValueError(f"unexpected element of type {kind}")
        parts = self.split(body)
        flags = int(self.numbers(next(parts))[0]) if body else _OBJECT
        array_class = flags & 0xFF
        if array_class == _OBJECT or array_class > _LAST_NUMERIC or flags & _LOGICAL_FLAG:
            return "", None
        shape = self.numbers(next(parts)).tolist()
        check_entries(math.prod(map(abs, shape)), "an array in the file")
        name = bytes(next(parts)[1]).decode("latin-1")
        if array_class in (_CELL, _STRUCT):
            return name, self.container(array_class, parts, math.prod(shape), depth)
        if array_class == _TEXT:
            return name, "".join(map(chr, self.numbers(next(parts)).tolist()))
        indices = [self.numbers(next(parts)) for _ in range(2 * (array_class == _SPARSE))]
        values = self.numbers(next(parts))
        if flags & _COMPLEX_FLAG:
            values = values + 1j * self.numbers(next(parts)).reshape(values.shape)
        if not indices:
            return name, values.reshape(shape, order="F").squeeze()
        self.unpacker.spend(math.prod(shape) * values.itemsize)
        return name, _from_sparse(shape, indices[0], indices[1], values)

    def container(self, kind: int, parts: Iterator[_Element], count: int, depth: int) -> Any:
        if kind == _CELL:
            items = [self.variable(next(parts), depth + 1)[1] for _ in range(count)]
        else:
            width, packed = int(self.numbers(next(parts))[0]), bytes(next(parts)[1])
            starts = range(0, len(packed), width or 1)
            names = [packed[k : k + width].split(b"\0")[0].decode("latin-1") for k in starts]
            items = [
                {name: self.variable(next(parts), depth + 1)[1] for name in names}
                for _ in range(count if names else 0)
            ]
        return items[0] if kind == _STRUCT and len(items) == 1 else items


def _from_sparse(shape: list[int], rows: Array, starts: Array, values: Array) -> Array:
    counts, total = np.diff(starts.astype(int)), int(starts[-1])
    if starts[0] or (counts < 0).any() or total > len(values) or (rows[:total] < 0).any():
        raise ValueError("bad indices in a sparse matrix")
    matrix = np.zeros(shape, dtype=values.dtype)
    matrix[rows[:total], np.repeat(np.arange(shape[1]), counts)] = values[:total]
    return matrix.squeeze()
