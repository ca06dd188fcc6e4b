"""Arrays inside result files, unpacked within a size limit and never unpickled."""

from __future__ import annotations

import base64
import io
import math
import zipfile
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.fields import check_distinct

# Enough for 10^7 shots of 100 bits at a byte each.
MAX_UNPACKED_BYTES = 2**30
_STEP_BYTES = 2**24
_ZLIB_OR_GZIP = zlib.MAX_WBITS | 32
_IN_SEVERAL_FILES = "save the shots in several files, decode each and add the estimates"


class Unpacker:
    """Unpacks the compressed parts of one file, within one limit on their total size."""

    def __init__(self, limit: int | None = None, way_out: str = _IN_SEVERAL_FILES) -> None:
        self._left = self._limit = limit or MAX_UNPACKED_BYTES
        self._way_out = way_out

    def inflate(self, data: bytes) -> bytearray:
        """The content of a zlib or gzip stream."""
        stream, content = zlib.decompressobj(_ZLIB_OR_GZIP), bytearray()
        while not stream.eof:
            piece = stream.decompress(data, _STEP_BYTES)
            if not piece and not stream.eof:
                raise ValueError("the compressed data is cut short")
            self.spend(len(piece))
            content += piece
            data = stream.unconsumed_tail
        if stream.unused_data:
            raise ValueError("more data follows the compressed stream")
        return content

    def from_base64(self, text: str) -> bytearray:
        return self.inflate(base64.b64decode(text))

    def bits(self, data: bytes | bytearray, shape: list[int], *, little: bool) -> NDArray[Any]:
        """An array that was flattened and packed eight bits to a byte."""
        size = math.prod(map(int, shape))
        self.spend(size - len(data))
        if min(shape) < 0 or len(data) != (size + 7) // 8:
            raise ValueError(f"{len(data)} bytes do not hold bits of shape {shape}")
        packed = np.frombuffer(data, np.uint8)
        return np.unpackbits(packed, count=size, bitorder="little" if little else "big").reshape(
            shape
        )

    def archive(self, data: bytes) -> dict[str, NDArray[Any]]:
        """The arrays of an ``.npz`` file."""
        arrays = {}
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_distinct(archive.namelist(), "array")
            for member in archive.infolist():
                if not member.filename.endswith(".npy"):
                    raise HptpError("this is a workbook or an archive; save the results as CSV")
                self.spend(member.file_size)
                with archive.open(member) as stream:
                    arrays[member.filename[:-4]] = read_npy(stream.read(member.file_size))
        return arrays

    def spend(self, size: int) -> None:
        """Count these bytes against the limit, before they are allocated."""
        self._left -= size
        if self._left < 0:
            raise HptpError(
                f"the data unpack to more than the limit of {self._limit:,} bytes; {self._way_out}"
            )


def npy_header(stream: io.BytesIO) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """The shape, whether the order is Fortran's, and the type. The stream is left at the data."""
    npy = np.lib.format
    first_version = npy.read_magic(stream) == (1, 0)
    return (npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0)(stream)


def read_npy(data: bytes | bytearray) -> NDArray[Any]:
    """An ``.npy`` array as a view of ``data``, so that a false header allocates nothing."""
    stream = io.BytesIO(data[: 2**16])
    shape, fortran, dtype = npy_header(stream)
    if dtype.hasobject:
        raise HptpError("the array holds pickled objects, which are never loaded; save it as JSON")
    array = np.frombuffer(data, dtype, offset=stream.tell())
    return array.reshape(shape, order="F" if fortran else "C")
