"""Arrays as plain JSON that reads back to the same bits."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.fields import check_keys
from hptp_qasm.maps.linalg import Array


def encode_array(array: Array) -> dict[str, Any]:
    """The shape and the entries row by row; "imag" is present for a complex array only."""
    data = {"shape": list(array.shape), "real": array.real.astype(float).ravel().tolist()}
    if np.iscomplexobj(array):
        data["imag"] = array.imag.ravel().tolist()
    return data


def decode_array(data: object, name: str) -> Array:
    """The read-only float or complex array that `encode_array` wrote. Errors call it ``name``."""
    if not isinstance(data, dict) or not {"shape", "real"} <= data.keys():
        raise HptpError(f'{name} must be an object with "shape" and "real"; the file is damaged')
    check_keys(data, name, ("shape", "real", "imag"))
    shape = data["shape"]
    if not isinstance(shape, list) or any(type(size) is not int or size < 0 for size in shape):
        raise HptpError(f"{name} must have a list of sizes as its shape, not {shape!r:.60}")
    array = _entries(data["real"], shape, f"the real part of {name}")
    if "imag" in data:
        array = array.astype(complex)
        array.imag = _entries(data["imag"], shape, f"the imaginary part of {name}")
    array.setflags(write=False)
    return array


def _entries(values: object, shape: list[int], name: str) -> Array:
    count = math.prod(shape)
    problem = f"{name} must list {count} finite numbers to fill the shape {shape!r:.60}"
    if not isinstance(values, list) or not set(map(type, values)) <= {int, float}:
        raise HptpError(problem)
    try:
        array = np.array(values, dtype=float).reshape(shape)
    except (ValueError, OverflowError):
        raise HptpError(problem) from None
    if not np.isfinite(array).all():
        raise HptpError(problem)
    return array
