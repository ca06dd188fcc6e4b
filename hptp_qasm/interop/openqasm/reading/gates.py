"""A host's gate calls, with their definitions and modifiers, as standard gates."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from math import pi
from typing import Any

from openqasm3 import ast

from hptp_qasm.circuit.gates.operation import Gates, Operation, on_qubits
from hptp_qasm.circuit.gates.table import STANDARD, invert
from hptp_qasm.interop.openqasm.reading.scope import Scope
from hptp_qasm.interop.openqasm.reading.syntax import BARRIER, Invalid, Unitary, Untranslatable

# Loops and definitions can multiply a short text without bound.
MAX_HOST_GATES = 1_000_000


def _u3(theta: float, phi: float, lam: float, qubit: int = 0) -> Gates:
    steps = (("rz", lam), ("ry", theta), ("rz", phi))
    return tuple(Operation(name, (qubit,), (angle,)) for name, angle in steps if angle)


def _controlled_u(theta: float, phi: float, lam: float, gamma: float) -> Unitary:
    """The two-CNOT form of Barenco et al. 1995, lemma 5.1."""
    cx = Operation("cx", (0, 1))
    gates = (
        *(Operation("p", (0,), (gamma + (phi + lam) / 2,)), *_u3(0, 0, (lam - phi) / 2, 1), cx),
        *(*_u3(-theta / 2, 0, -(phi + lam) / 2, 1), cx, *_u3(theta / 2, phi, 0, 1)),
    )
    return Unitary(gates, 2)


# With the number of angles. The phase of U changed between versions of the language.
_COMPOSITE: dict[str, tuple[int, Callable[..., Unitary]]] = {
    "U": (3, lambda *angles: Unitary(_u3(*angles), 1, None)),
    "u3": (3, lambda *angles: Unitary(_u3(*angles), 1, None)),
    "u2": (2, lambda *angles: Unitary(_u3(pi / 2, *angles), 1, None)),
    "cu": (4, lambda *angles: _controlled_u(*angles)),
    "id": (0, lambda: Unitary((), 1)),
}
_ALIASES = {"CX": "cx", "u1": "p", "phase": "p", "cphase": "cp"}
STANDARD_NAMES = frozenset({*STANDARD, *_COMPOSITE, *_ALIASES})


def require_size(count: int) -> None:
    if count > MAX_HOST_GATES:
        raise Invalid(
            f"unrolled, the program passes the limit of {MAX_HOST_GATES:,} statements. For a map, "
            "paste a fragment() into it instead."
        )


class GateTable:
    """The gates that a host may call."""

    def __init__(self) -> None:
        self._definitions: dict[str, tuple[ast.QuantumGateDefinition, Scope]] = {}
        self._expanded: dict[tuple[str, tuple[float, ...]], Unitary] = {}
        # Whether U is known to have a real first entry, as Braket's has.
        self.textbook_u = False
        # How many standard gates each definition calls in the end.
        self.sizes: dict[str, int] = {}

    def define(self, definition: ast.QuantumGateDefinition, scope: Scope) -> None:
        name = definition.name.name
        if name in self._definitions:
            raise Invalid(f"the gate `{name}` is defined twice")
        for call in definition.body:
            if isinstance(call, ast.QuantumGate):
                self.require_known(call.name.name)
        self._definitions[name] = (definition, scope.inner({}))
        self.sizes[name] = sum(map(self.size_of, definition.body))

    def size_of(self, call: Any) -> int:
        return self.sizes.get(call.name.name, 1) if isinstance(call, ast.QuantumGate) else 1

    def require_known(self, name: str) -> None:
        if name not in self._definitions and name not in STANDARD_NAMES:
            raise Invalid(f"the gate `{name:.60}` is not defined. Define it above with `gate`.")

    def read_call(self, call: ast.QuantumGate | ast.QuantumPhase, scope: Scope) -> Unitary:
        """What one call does to its operands, numbered from 0."""
        if isinstance(call, ast.QuantumPhase):
            unitary = Unitary((), 0, scope.number(call.argument, angle=True))
        else:
            angles = tuple(float(scope.number(a, angle=True)) for a in call.arguments)
            unitary = self.plain(call.name.name, angles)
        controls: list[int] = []
        for modifier in reversed(call.modifiers):
            kind, argument = modifier.modifier.name, modifier.argument
            if kind in ("ctrl", "negctrl"):
                count = 1 if argument is None else scope.integer(argument)
                if not 0 < count <= len(call.qubits):
                    raise Invalid(f"{kind}({count}) does not fit the {len(call.qubits)} operands")
                controls[:0] = [int(kind == "ctrl")] * count
            else:
                # A power of a controlled gate is the controlled power, so controls can wait.
                unitary = _power(
                    unitary, -1 if kind == "inv" else scope.number(argument, angle=True)
                )
        if controls:
            from hptp_qasm.interop.openqasm.reading.modifiers import (
                add_controls,  # Cirq is slow to import.
            )

            unitary = add_controls(unitary, controls)
        require_qubits(unitary.size or len(call.qubits), len(call.qubits))
        return unitary

    def plain(self, name: str, angles: tuple[float, ...]) -> Unitary:
        self.require_known(name)
        if name in self._definitions:
            _require_angles(name, len(self._definitions[name][0].arguments), angles)
            if (name, angles) not in self._expanded:
                require_size(self.sizes[name])
                self._expanded[name, angles] = self._inline(*self._definitions[name], angles)
            return self._expanded[name, angles]
        if name in _COMPOSITE:
            _require_angles(name, _COMPOSITE[name][0], angles)
            unitary = _COMPOSITE[name][1](*angles)
            if name == "U" and self.textbook_u:
                return unitary._replace(phase=(angles[1] + angles[2]) / 2)
            return unitary
        known = _ALIASES.get(name, name)
        _require_angles(name, STANDARD[known].params, angles)
        size = STANDARD[known].qubits
        return Unitary((Operation(known, tuple(range(size)), angles),), size)

    def _inline(self, definition: Any, scope: Scope, angles: Sequence[float]) -> Unitary:
        scope = scope.inner(
            {
                **{a.name: angle for a, angle in zip(definition.arguments, angles, strict=True)},
                **{qubit.name: (k,) for k, qubit in enumerate(definition.qubits)},
            }
        )
        gates: list[Operation] = []
        phase: float | None = 0.0
        for call in definition.body:
            if isinstance(call, ast.QuantumBarrier):
                on = [scope.qubits(qubit)[0] for qubit in call.qubits or definition.qubits]
                gates.append(Operation(BARRIER, tuple(dict.fromkeys(on))))
                continue
            if not isinstance(call, ast.QuantumGate | ast.QuantumPhase):
                raise Untranslatable(
                    f"the body of `{definition.name.name}`, which is not all gates"
                )
            if any(
                getattr(q, "name", None) not in [a.name for a in definition.qubits]
                for q in call.qubits
            ):
                raise Invalid(f"the gate `{definition.name.name}` may use only its own qubits")
            part = self.read_call(call, scope)
            gates += on_qubits(part.gates, distinct(scope.qubits(q)[0] for q in call.qubits))
            phase = None if phase is None or part.phase is None else phase + part.phase
            require_size(len(gates))
        return Unitary(tuple(gates), len(definition.qubits), phase)


def distinct(qubits: Iterable[int]) -> tuple[int, ...]:
    found = tuple(qubits)
    if len(set(found)) < len(found):
        raise Invalid("the same qubit is given twice")
    return found


def require_qubits(size: int, found: int) -> None:
    if size != found:
        raise Invalid(f"this gate takes {size} qubits; found {found}")


def _require_angles(name: str, count: int, angles: Sequence[float]) -> None:
    if len(angles) != count:
        raise Invalid(f"the gate `{name}` takes {count} angles; found {len(angles)}")


def _power(unitary: Unitary, exponent: float) -> Unitary:
    if exponent != int(exponent):
        from hptp_qasm.interop.openqasm.reading.modifiers import fractional_power

        return fractional_power(unitary, exponent)
    gates, size, phase = unitary
    require_size(max(1, len(gates)) * abs(int(exponent)))
    gates = (invert(gates) if exponent < 0 else gates) * abs(int(exponent))
    return Unitary(gates, size, None if phase is None else phase * exponent)
