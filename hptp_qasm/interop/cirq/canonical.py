"""Cirq's objects as data that says what they do, and not how one version of Cirq prints them."""

from __future__ import annotations

import contextlib
import math
from typing import Any

import cirq
import numpy as np
import sympy

from hptp_qasm.circuit.fingerprint import fingerprint

# Up to this dimension a gate is known by its matrix, and up to the root of it by its Kraus
# operators. A larger one is known by the fields that it would save.
_MOST_LEVELS = 64


def cirq_fingerprint(*parts: object) -> str:
    """`fingerprint` for data that holds Cirq's qubits, gates and operations."""
    # By identity, as hashing a gate costs as much as its matrix. Holding it keeps its id its own.
    gates: dict[int, tuple[cirq.Gate, str]] = {}

    def describe(value: Any) -> object:
        if not isinstance(value, cirq.Gate):
            return _describe(value)
        if id(value) not in gates:
            gates[id(value)] = value, fingerprint(_describe_gate(value), describe=describe)
        return gates[id(value)][1]

    return fingerprint(*parts, describe=describe)


def _describe_gate(gate: cirq.Gate) -> object:
    if isinstance(gate, cirq.MeasurementGate):
        return ["measure", gate.key, gate.full_invert_mask(), sorted(gate.confusion_map.items())]
    if isinstance(gate, cirq.WaitGate):
        return ["wait", gate.duration.total_picos()]
    # A user's own gate may raise anything when it is asked about apart from its qubits.
    with contextlib.suppress(Exception):
        levels = math.prod(cirq.qid_shape(gate))
        if levels <= _MOST_LEVELS and (matrix := cirq.unitary(gate, None)) is not None:
            return matrix
        if levels**2 <= _MOST_LEVELS and (operators := cirq.kraus(gate, None)) is not None:
            return [operators, sorted(cirq.measurement_key_names(gate))]
        if not gate._json_dict_():
            return cirq.decompose_once_with_qubits(gate, cirq.LineQid.for_gate(gate))
    return _describe(gate)


def _describe(value: Any) -> object:
    match value:
        case cirq.LineQubit() | cirq.LineQid():
            return [value.x, value.dimension]
        case cirq.GridQubit() | cirq.GridQid():
            return [value.row, value.col, value.dimension]
        case cirq.TaggedOperation():
            return [value.untagged, value.tags]
        case cirq.Operation(gate=cirq.Gate() as gate):
            return [gate, value.qubits]
        case cirq.Moment():
            return value.operations
        case cirq.AbstractCircuit():
            return value.moments
        case sympy.Basic():
            return [type(value).__name__, value.args or str(value)]
        case set() | frozenset():
            return sorted(cirq_fingerprint(item) for item in value)
    fields = value._json_dict_() if hasattr(value, "_json_dict_") else {}
    if not fields:
        fields = {k: v for k, v in getattr(value, "__dict__", {}).items() if _is_plain(v)}
    # A field that a later version of Cirq adds is empty until it is used.
    kept = [[key, _as_data(fields[key])] for key in sorted(fields) if not _is_empty(fields[key])]
    return [type(value).__name__, kept]


def _is_plain(value: object) -> bool:
    """An attribute of a user's own class that is safe to follow."""
    return isinstance(value, str | complex | float | int | np.ndarray | sympy.Basic | cirq.Gate)


def _is_empty(value: object) -> bool:
    return value is None or (isinstance(value, list | tuple | dict) and not value)


def _as_data(value: object) -> object:
    """With pairs for each dict, as JSON's keys are only strings."""
    if isinstance(value, dict) or (isinstance(value, np.ndarray) and value.dtype.kind in "OSU"):
        value = list(value.items()) if isinstance(value, dict) else value.tolist()
    return list(map(_as_data, value)) if isinstance(value, list | tuple) else value
