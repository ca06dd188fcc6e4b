"""NumPy's ``.npy`` and ``.npz`` files."""

from __future__ import annotations

from typing import Any

from hptp_qasm._support.payloads import Unpacker, read_npy


def read(content: bytes, name: str) -> Any:
    if content.startswith(b"\x93NUMPY"):
        return read_npy(content)
    if content.startswith(b"PK\x03\x04"):
        arrays = Unpacker().archive(content)
        return arrays["arr_0"] if list(arrays) == ["arr_0"] else arrays
    return None
