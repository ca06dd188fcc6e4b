"""NumPy files, and the guards on any binary file. Sizes are checked before allocating."""

from __future__ import annotations

import io
import math
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.fields import check_distinct
from hptp_qasm._support.files import MAX_FILE_BYTES
from hptp_qasm._support.payloads import Unpacker, npy_header
from hptp_qasm.maps.arguments import check_entries
from hptp_qasm.maps.linalg import Array


def map_unpacker() -> Unpacker:
    """A map file may unpack to no more than the limit on a file's size."""
    return Unpacker(MAX_FILE_BYTES, "save the map in a file of its own")


@contextmanager
def reading(kind: str) -> Iterator[None]:
    """Turn the many errors and warnings that libraries give for a damaged file into one error."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            yield
    except HptpError:
        raise
    except Exception as error:
        raise HptpError(
            f"this {kind} file is damaged or cut short ({error!r:.120}); save it again"
        ) from None


def read_npy(data: bytes) -> Array:
    with reading(".npy"):
        stream = io.BytesIO(data)
        shape, _, dtype = npy_header(stream)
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
    with reading(".npz"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise HptpError(
                "this zip archive holds no NumPy arrays; unpack it, and give the file inside"
            )
        check_distinct((member.filename for member in members), "array")
        map_unpacker().spend(sum(member.file_size for member in members))
        arrays = {}
        for member in members:
            with archive.open(member) as stream:
                arrays[member.filename[:-4]] = read_npy(stream.read(member.file_size))
        return arrays
