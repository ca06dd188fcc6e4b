"""A transpiled OpenQASM program as statements on its own qubit numbers, with no gate translated."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from openqasm3 import ast

from hptp_qasm.circuit.listing import Barrier, Branch, Delay, HostCode, Native, Statement
from hptp_qasm.gates.native import NATIVE, Angle, Symbol
from hptp_qasm.importers.cirq.gates import matrix_of
from hptp_qasm.importers.openqasm.calls import Calls
from hptp_qasm.importers.openqasm.reader import Item, Marker, read_host
from hptp_qasm.importers.openqasm.scope import Scope
from hptp_qasm.importers.openqasm.syntax import Invalid, Untranslatable, names_in, refusal, text_of
from hptp_qasm.importers.physical import (
    MAX_ORIGINAL_QUBITS,
    TRIAL_ANGLES,
    native_name,
    seconds_of,
)
from hptp_qasm.maps.linalg import Array
from hptp_qasm.runtime.manifest import Register


def read_native(
    source: str | os.PathLike[str], dt: float | None
) -> tuple[list[Statement], list[Register], int]:
    """The statements, the bit registers, and the device's size if the program declares it."""
    host = read_host(source, _NativeCalls(dt))
    size = 0 if host.physical else len(host.qubit_names)
    return list(_runnable(host.body)), host.bit_registers, size


def _runnable(items: Iterable[Item]) -> Iterator[Statement]:
    for item in items:
        if isinstance(item, Marker):
            raise refusal(item.line or 1, "markers of maps are for splice(); take this one out")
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
    def __init__(self, dt: float | None) -> None:
        super().__init__()
        self._dt = dt
        self._names: dict[tuple[str, int, int], str] = {}

    def gate(self, node: Any, scope: Scope, line: int) -> list[Statement]:
        if node.modifiers:
            raise Untranslatable(f"the modifier of `{text_of(node):.60}`")
        if isinstance(node, ast.QuantumPhase):
            return []
        angles = tuple(_angle(argument, scope) for argument in node.arguments)
        return [self._native(node.name.name, angles, row) for row in self.rows(node, scope)]

    def _native(self, called: str, angles: tuple[Angle, ...], qubits: tuple[int, ...]) -> Native:
        self.gate_count += 1
        if (key := (called, len(angles), len(qubits))) not in self._names:
            trial = [TRIAL_ANGLES[k % len(TRIAL_ANGLES)] for k in range(len(angles))]
            matrix = self._matrix(called, trial, len(qubits))
            self._names[key] = native_name(self.own_names.get(called, called), matrix, trial)
        name = self._names[key]
        if name in NATIVE:
            return Native(name, qubits, angles)
        numbers = [angle for angle in angles if not isinstance(angle, Symbol)]
        known = len(numbers) == len(angles)
        return Native(
            name, qubits, angles, self._matrix(called, numbers, len(qubits)) if known else None
        )

    def _matrix(self, name: str, angles: Sequence[float], size: int) -> Array | None:
        unitary = self.table.plain(name, tuple(angles))
        if unitary.size != size:
            raise Invalid(f"this gate takes {unitary.size} qubits; found {size}")
        return matrix_of(unitary.gates, size) if size <= MAX_ORIGINAL_QUBITS else None

    def timing(self, node: Any, scope: Scope, line: int) -> Statement:
        qubits = self.operands(node, scope)
        if isinstance(node, ast.QuantumBarrier):
            return Barrier(qubits)
        if not isinstance(node.duration, ast.DurationLiteral):
            raise Untranslatable(f"a delay of `{text_of(node.duration):.60}`")
        return Delay(qubits, seconds_of(node.duration.value, node.duration.unit.name, self._dt))


def _angle(node: Any, scope: Scope) -> Angle:
    try:
        return float(scope.number(node, angle=True))
    except Untranslatable:
        names = tuple(sorted(name for name in names_in(node) if scope.names.get(name, 0) is None))
        if not names:
            raise
        text = text_of(scope.substituted(node))
        return Symbol(text, () if names == (text,) else names)
