"""NumPy and MATLAB files. Declared sizes are checked before anything is allocated."""

from __future__ import annotations

import io
import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy.io import loadmat

from hptp_qasm.maps.arguments import check_entries
from hptp_qasm.maps.linalg import Array
from hptp_qasm.runtime.errors import HptpError
from hptp_qasm.runtime.files import MAX_FILE_BYTES, MAX_JSON_DEPTH

# Codes of the level 5 MAT format: element types, then array classes.
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_SPARSE, _LAST_NUMERIC_CLASS = 5, 15
_MAT_HEADER_BYTES = 128


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    """The libraries' readers raise errors of a dozen kinds for a damaged file, or only warn."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            yield
    except HptpError:
        raise
    except Exception as error:
        raise HptpError(
            f"this {kind} file is damaged or cut short ({error!s:.120}); save it again"
        ) from None


def read_npy(data: bytes) -> Array:
    with _reading(".npy"):
        stream = io.BytesIO(data)
        if np.lib.format.read_magic(stream) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
        if dtype.hasobject:
            raise HptpError(
                "the file holds pickled Python objects, which could run code and are never "
                "loaded; save plain arrays, as with np.save(path, np.array(x, dtype=complex))"
            )
        check_entries(math.prod(shape), f"the array of shape {shape}")
        if math.prod(shape) * dtype.itemsize > len(data) - stream.tell():
            raise ValueError(f"too few bytes for the shape {shape}")
        array: Array = np.load(io.BytesIO(data), allow_pickle=False)
        return array


def read_npz(data: bytes) -> dict[str, Array]:
    with _reading(".npz"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise HptpError("this zip archive holds no NumPy arrays; save a spreadsheet as CSV")
        _check_unpacked(sum(member.file_size for member in members))
        arrays = {}
        for member in members:
            with archive.open(member) as stream:
                arrays[member.filename[:-4]] = read_npy(stream.read(member.file_size))
        return arrays


def read_mat(data: bytes) -> dict[str, Any]:
    """The variables, with each struct as a dict."""
    if data.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise HptpError("this is an HDF5 file; in MATLAB save it again with save(..., '-v7')")
    with _reading("MATLAB"):
        if 0 not in data[:4]:  # level 4 starts with a small integer, and is never compressed
            order = "<" if data[_MAT_HEADER_BYTES - 2 : _MAT_HEADER_BYTES] == b"IM" else ">"
            _check_elements(memoryview(data)[_MAT_HEADER_BYTES:], order, 0, 0)
        stream: Any = io.BytesIO(data)
        variables = loadmat(stream, simplify_cells=True)
        return {name: value for name, value in variables.items() if not name.startswith("__")}


def _check_elements(data: memoryview, order: str, depth: int, unpacked: int) -> int:
    """Check what SciPy would take on trust. Gives the running total of unpacked bytes."""
    if depth > MAX_JSON_DEPTH:
        raise HptpError(f"the file is nested past the limit of {MAX_JSON_DEPTH} levels")
    for kind, body in _elements(data, order):
        if kind == _COMPRESSED:
            body = memoryview(zlib.decompressobj().decompress(body, MAX_FILE_BYTES - unpacked + 1))
            unpacked += len(body)
            _check_unpacked(unpacked)
        elif kind == _MATRIX and body:
            parts = _elements(body, order)
            array_class = struct.unpack_from(order + "I", next(parts)[1])[0] & 0xFF
            sizes = next(parts)[1]
            if array_class <= _LAST_NUMERIC_CLASS:
                count = math.prod(np.frombuffer(sizes, order + "u4").tolist())
                check_entries(count, "an array in the file")
                if array_class != _SPARSE and count > len(body):
                    raise ValueError(f"too few bytes for {count} entries")
        elif kind in _PLAIN_TYPES or kind == _MATRIX:
            continue
        else:
            raise ValueError(f"unknown element type {kind}")
        unpacked = _check_elements(body, order, depth + 1, unpacked)
    return unpacked


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    start = 0
    while start + 8 <= len(data):
        kind, size = struct.unpack_from(order + "II", data, start)
        if kind >> 16:  # a small element packs its size and its content into the tag
            yield kind & 0xFFFF, data[start + 4 : start + 4 + (kind >> 16)]
            start += 8
            continue
        if start + 8 + size > len(data):
            raise ValueError("an element runs past the end")
        yield kind, data[start + 8 : start + 8 + size]
        start += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _check_unpacked(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise HptpError(
            f"the file unpacks to more than the limit of {MAX_FILE_BYTES:,} bytes; "
            "save the map in a file of its own"
        )
