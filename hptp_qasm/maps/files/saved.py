"""A map as versioned JSON that loads again to the same bits."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.files import check_format
from hptp_qasm.maps import arguments
from hptp_qasm.maps.arguments import Dims
from hptp_qasm.maps.array_json import decode_array, encode_array
from hptp_qasm.maps.defects import trace_defect
from hptp_qasm.maps.factor import Factor, TrimmedFactor
from hptp_qasm.maps.kraus import choi_of
from hptp_qasm.maps.linalg import Array, dagger, frozen
from hptp_qasm.maps.parts import MapParts

FORMAT = "hptp-qasm-map"
VERSION = 1

_MAP_KEYS = ("format", "version", *MapParts._fields)
_FACTOR_KEYS = ("wires", "signs", "operators", "choi")

# Far above the rounding that algebra gathers, so only an edited or damaged file is off by this.
_EDITED = 1e-6


def encode_map(source: MapParts) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "version": VERSION,
        "input_dims": list(source.input_dims),
        "output_dims": list(source.output_dims),
        "trace_preserving": source.trace_preserving,
        "repair_distance": source.repair_distance,
        "factors": [_encode_factor(factor) for factor in source.factors],
    }


def _encode_factor(factor: Factor) -> dict[str, Any]:
    data: dict[str, Any] = {
        "wires": list(factor.wires),
        "signs": factor.signs.astype(int).tolist(),
        "operators": encode_array(factor.operators),
    }
    if isinstance(factor, TrimmedFactor):
        data["choi"] = encode_array(factor.choi)
    return data


def decode_map(data: Any) -> MapParts:
    check_format(data, FORMAT, VERSION)
    fields.check_keys(data, "a saved map", _MAP_KEYS)
    inputs = arguments.parse_dims(data.get("input_dims"), '"input_dims"')
    outputs = arguments.parse_dims(data.get("output_dims"), '"output_dims"')
    keeps_trace = data.get("trace_preserving")
    if not isinstance(keeps_trace, bool):
        raise HptpError(f'"trace_preserving" must be true or false, not {keeps_trace!r:.60}')
    distance = fields.number(data.get("repair_distance"), '"repair_distance"', 0)
    entries = fields.sequence(data.get("factors"), '"factors"')
    if not entries or (inputs != outputs and len(entries) > 1):
        raise HptpError(
            f'"factors" lists {len(entries)}, but a map has one or more, '
            "and exactly one if it changes shape"
        )
    dims = inputs, None if inputs == outputs else outputs
    factors = tuple(
        _decode_factor(entry, f"factor {place}", *dims, keeps_trace)
        for place, entry in enumerate(entries)
    )
    return MapParts(factors, inputs, outputs, keeps_trace, distance)


def _decode_factor(
    data: Any, name: str, dims: Dims, reshaped: Dims | None, keeps_trace: bool
) -> Factor:
    fields.check_keys(data, name, _FACTOR_KEYS)
    wires = arguments.parse_wires(data.get("wires"), len(dims), f"the wires of {name}")
    if not wires or (reshaped and wires != tuple(range(len(dims)))):
        raise HptpError(f"the wires {list(wires)} of {name} do not fit the map's subsystems")
    inputs = tuple(dims[wire] for wire in wires)
    outputs = reshaped or inputs
    shape = math.prod(outputs), math.prod(inputs)
    arguments.check_dense(max(shape), name)
    operators = _array(data.get("operators"), f"the operators of {name}")
    if operators.shape[1:] != shape or not 0 < len(operators) <= math.prod(shape):
        raise HptpError(
            f"{name} must have 1 to {math.prod(shape)} operators of the shape {shape}, "
            f"but they are shaped {operators.shape}"
        )
    listed = fields.sequence(data.get("signs"), f"the signs of {name}")
    signs = frozen(arguments.kraus_signs(listed, len(operators)), float)
    computed = choi_of(operators, signs)
    stored = _array(data["choi"], f"the Choi matrix of {name}") if "choi" in data else computed
    if not _orthogonal(operators):
        fault = "its operators are not orthogonal"
    elif stored.shape != computed.shape or _differ(stored, computed):
        fault = "its operators do not give its Choi matrix"
    elif keeps_trace and trace_defect(computed, shape[1]) > _EDITED:
        fault = "it is not trace-preserving"
    else:
        given = operators, signs, inputs, outputs, wires
        return Factor(*given) if stored is computed else TrimmedFactor(*given, stored)
    raise HptpError(
        f"{name} was changed after it was saved: {fault}. "
        "Save the map again, or give your own operators to Map.from_kraus (--form kraus)."
    )


def _array(data: object, name: str) -> Array:
    return frozen(arguments.numbers(decode_array(data, name), name))


def _orthogonal(operators: Array) -> bool:
    rows = operators.reshape(len(operators), -1)
    peaks = np.abs(rows).max(axis=1, keepdims=True)
    if not peaks.all():
        return False
    overlaps = (rows / peaks) @ dagger(rows / peaks)
    return not _differ(overlaps, np.diag(overlaps.diagonal()))


def _differ(found: Array, expected: Array) -> bool:
    return bool(np.abs(found - expected).max() > _EDITED * np.abs(expected).max())
