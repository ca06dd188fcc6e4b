"""A transpiled OpenQASM program as statements on its own qubit numbers, with no gate translated."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from openqasm3 import ast

from hptp_qasm.circuit.gates.operation import Angle, Operation, Symbol
from hptp_qasm.circuit.gates.table import NATIVE, matrix_of
from hptp_qasm.circuit.ir import Branch, HostCode, Statement
from hptp_qasm.circuit.physical import (
    GENERIC_ANGLES,
    MAX_DEVICE_GATE_QUBITS,
    is_gate,
    native_name,
)
from hptp_qasm.interop.openqasm.reading.calls import Calls
from hptp_qasm.interop.openqasm.reading.gates import require_qubits
from hptp_qasm.interop.openqasm.reading.reader import Host
from hptp_qasm.interop.openqasm.reading.scope import Scope
from hptp_qasm.interop.openqasm.reading.source import read_host
from hptp_qasm.interop.openqasm.reading.syntax import Untranslatable, names_in, refusal, text_of
from hptp_qasm.interop.openqasm.reading.vendor_gates import OUR_NAMES
from hptp_qasm.maps.linalg import Array

# About a million gates.
_MAX_BYTES = 2**25


def read_native(source: object) -> Host:
    """The program with its gates as `Operation`, and with its markers."""
    host = read_host(source, _NativeCalls(), _MAX_BYTES)
    host.body = list(_runnable(host.body))
    return host


def _runnable(items: Iterable[Statement]) -> Iterator[Statement]:
    for item in items:
        if isinstance(item, Branch):
            yield replace(item, zero=tuple(_runnable(item.zero)), one=tuple(_runnable(item.one)))
        elif not isinstance(item, HostCode):
            yield item
        elif item.meaning is None:
            raise refusal(
                item.line,
                f"a circuit for a device cannot hold {item.obstacle}. Write it with the device's "
                "gates, measurements, resets, barriers, delays and `if`.",
            )
        else:
            yield from _runnable(item.meaning)


class _NativeCalls(Calls):
    def __init__(self) -> None:
        super().__init__()
        self._names: dict[tuple[str, int, int], str] = {}

    def gate(self, node: Any, scope: Scope, line: int) -> list[Statement]:
        if node.modifiers:
            raise Untranslatable(f"the modifier of `{text_of(node):.60}`")
        if isinstance(node, ast.QuantumPhase):
            return []
        angles = tuple(_angle(argument, scope) for argument in node.arguments)
        return [self._native(node.name.name, angles, row) for row in self.rows(node, scope)]

    def plain_gate(
        self, name: str, angles: tuple[float, ...], head: str, qubits: tuple[int, ...], line: int
    ) -> list[Statement]:
        return [self._native(name, angles, qubits)]

    def _native(self, called: str, angles: tuple[Angle, ...], qubits: tuple[int, ...]) -> Operation:
        self.count(1)
        if (key := (called, len(angles), len(qubits))) not in self._names:
            generic = [GENERIC_ANGLES[k % len(GENERIC_ANGLES)] for k in range(len(angles))]
            matrix = self._matrix(called, generic, len(qubits))
            own = self.own_names.get(called, called)
            ours = OUR_NAMES.get(own, own)
            is_ours = is_gate(ours, matrix, generic)
            self._names[key] = ours if is_ours else native_name(own, matrix, generic)
        name = self._names[key]
        if name in NATIVE:
            return Operation(name, qubits, angles)
        numbers = [angle for angle in angles if not isinstance(angle, Symbol)]
        known = len(numbers) == len(angles)
        return Operation(
            name, qubits, angles, self._matrix(called, numbers, len(qubits)) if known else None
        )

    def _matrix(self, name: str, angles: Sequence[float], size: int) -> Array | None:
        unitary = self.table.plain(name, tuple(angles))
        require_qubits(unitary.size, size)
        return matrix_of(unitary.without_barriers, size) if size <= MAX_DEVICE_GATE_QUBITS else None


def _angle(node: Any, scope: Scope) -> Angle:
    try:
        return float(scope.number(node, angle=True))
    except Untranslatable:
        names = tuple(sorted(name for name in names_in(node) if scope.names.get(name, 0) is None))
        if not names:
            raise
        text = text_of(scope.substitute(node))
        return Symbol(text, () if names == (text,) else names)
