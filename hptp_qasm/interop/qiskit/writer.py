"""The IR as a Qiskit circuit. Importing this file needs Qiskit."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

from qiskit import circuit as qk
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping
from qiskit.quantum_info import Operator

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.foreign import private
from hptp_qasm.circuit.gates.operation import Angle, Operation, Symbol
from hptp_qasm.circuit.gates.symbols import evaluate_symbol
from hptp_qasm.circuit.gates.table import GATES
from hptp_qasm.circuit.ir import (
    Apply,
    ApplyMap,
    Barrier,
    Branch,
    Circuit,
    Comment,
    Delay,
    HostCode,
    Measure,
    Reset,
    Statement,
)
from hptp_qasm.circuit.physical import equal_up_to_phase
from hptp_qasm.circuit.qasm_names import free_name
from hptp_qasm.circuit.statements import symbols_of, walk
from hptp_qasm.interop.openqasm.writing.adapt import adapt_to_target
from hptp_qasm.interop.openqasm.writing.conditions import Guarded, flatten_conditions
from hptp_qasm.interop.openqasm.writing.natives import matrix_of_original
from hptp_qasm.interop.openqasm.writing.qasm import to_qasm
from hptp_qasm.interop.openqasm.writing.spelling import length_and_unit, qubit_names, qubit_numbers
from hptp_qasm.interop.openqasm.writing.targets import TARGETS
from hptp_qasm.interop.qiskit.map_gate import MapInstruction
from hptp_qasm.runtime.manifest import FINGERPRINT_KEY, Bit

_STANDARD = get_standard_gate_name_mapping()
_FLAT = replace(TARGETS["ibm"], keeps="nothing", native_gates=frozenset(_STANDARD))
# IBM's devices refuse what has no flat form, but Qiskit holds it and Aer runs it.
_NESTED = replace(_FLAT, conditions="nested", measures_in_branch=True)


def to_qiskit(ir: Circuit) -> qk.QuantumCircuit:
    """Conditions are flat, as IBM's devices need them, wherever the program allows."""
    as_text = any(_is_only_text(s) for s in walk(ir.body) if isinstance(s, HostCode))
    circuit = _read_from_text(ir) if as_text else _build(ir)
    # It comes back with the results, by which a batch knows its own.
    circuit.metadata[FINGERPRINT_KEY] = ir.manifest.fingerprint
    return circuit


def _build(circuit: Circuit) -> qk.QuantumCircuit:
    circuit = adapt_to_target(circuit, _NESTED, None, keeps_matrices=True)
    body: Iterable[Statement | Guarded] = circuit.body
    branches = [s for s in circuit.body if isinstance(s, Branch)]
    if not any(isinstance(s, Measure | Reset) for s in walk(branches)):
        with suppress(HptpError):
            body = list(flatten_conditions(circuit, _FLAT))
    builder = _QiskitBuilder(circuit)
    _extend(builder.circuit, builder.instructions(body))
    return builder.circuit


def _extend(circuit: qk.QuantumCircuit, instructions: Iterable[qk.CircuitInstruction]) -> None:
    append = private(circuit, "_append")  # Qiskit's documented way around its slow checks.
    for instruction in instructions:
        append(instruction)


def _is_only_text(code: HostCode) -> bool:
    """It has no plain meaning, or defines a gate whose name a device may know."""
    return code.meaning is None or code.text.startswith("gate ")


def _read_from_text(circuit: Circuit) -> qk.QuantumCircuit:
    from qiskit import qasm3
    from qiskit.exceptions import MissingOptionalLibraryError

    try:
        text = to_qasm(circuit, replace(TARGETS["ibm"], max_broadcasts=None))
    except HptpError:
        text = to_qasm(circuit, "portable")
    try:
        return qasm3.loads(text)
    except MissingOptionalLibraryError:
        raise HptpError(
            "this program holds OpenQASM of your own, which Qiskit reads only with a further "
            "package: pip install qiskit-qasm3-import"
        ) from None
    except qasm3.QASM3ImporterError as error:
        raise HptpError(
            f"this program holds OpenQASM of your own that Qiskit cannot read ({error}). Take it "
            "out, or use to_qasm() for another reader."
        ) from None


@cache
def _gate_class(name: str) -> Any:
    return _STANDARD[name].base_class


def _is_standard(gate: Operation) -> bool:
    """The user may have defined another gate under one of Qiskit's names."""
    if gate.name in GATES or gate.name not in _STANDARD or gate.original is None:
        return gate.name in _STANDARD
    standard = _STANDARD[gate.name]
    if (standard.num_qubits, len(standard.params)) != (len(gate.qubits), len(gate.params)):
        return False
    matrix = Operator(standard.base_class(*gate.params)).reverse_qargs().data
    return equal_up_to_phase(matrix, gate.original)


def _measurement(name: str) -> Any:
    """IBM's devices know a faster measurement by its name alone."""
    return qk.Measure() if name == "measure" else qk.Instruction(name, 1, 1, [])


class _QiskitBuilder:
    def __init__(self, circuit: Circuit) -> None:
        self._registers = {
            r.name: qk.ClassicalRegister(r.size, r.name) for r in circuit.manifest.registers
        }
        physical_qubits = qubit_numbers(circuit)
        sizes = {r.name: r.size for r in circuit.qubit_registers if r.size}
        if physical_qubits:
            sizes = {"q": max(circuit.device_size, max(physical_qubits) + 1)}
        taken = {*sizes, *self._registers}
        quantum = [
            qk.QuantumRegister(size, free_name(name, taken) if name in self._registers else name)
            for name, size in sizes.items()
        ]
        self.circuit = qk.QuantumCircuit(*quantum, *self._registers.values())
        qubits = self.circuit.qubits
        self._qubits = (
            [qubits[qubit] for qubit in physical_qubits] if physical_qubits else list(qubits)
        )
        if not physical_qubits and (names := qubit_names(circuit)):
            self.circuit.metadata = {"qubits": names}
        self._parameters: dict[str, qk.Parameter] = {}
        for symbol in symbols_of(circuit.body):
            if isinstance(symbol.original, qk.ParameterExpression):
                self._parameters.update({p.name: p for p in symbol.original.parameters})

    def instructions(self, body: Iterable[Statement | Guarded]) -> Iterator[qk.CircuitInstruction]:
        """One by one, as holding those of a wide template keeps the garbage collector busy."""

        def on(operation: Any, qubits: Sequence[int], *bits: qk.Clbit) -> qk.CircuitInstruction:
            return qk.CircuitInstruction(operation, [self._qubits[k] for k in qubits], bits)

        for statement in body:
            match statement:
                case Operation(name, qubits, params) if _is_standard(statement):
                    yield on(_gate_class(name)(*map(self._angle, params)), qubits)
                case Operation():
                    gate = UnitaryGate(matrix_of_original(statement), label=statement.name)
                    yield on(gate, statement.qubits[::-1])
                case Apply(gates, qubits):
                    for name, places, angles, _ in gates:
                        yield on(_gate_class(name)(*angles), [qubits[k] for k in places])
                case ApplyMap(qubits, tree):
                    yield on(MapInstruction(tree), qubits)
                case Measure(qubit, bit):
                    yield on(_measurement(statement.name), [qubit], self._operand(bit))
                case Reset(qubit):
                    yield on(qk.Reset(), [qubit])
                case Barrier(qubits):
                    yield on(qk.Barrier(len(qubits)), qubits)
                case Delay(qubits):
                    for qubit in qubits:
                        yield on(qk.Delay(*length_and_unit(statement)), [qubit])
                case Guarded(values, then):
                    [(operand, value)] = values.items()
                    yield self._if(operand, value, [then])
                case Branch(bit, zero, one):
                    sides = [side for side in (one, zero) if side]
                    yield self._if(bit, 1 if one else 0, sides)
                case Comment():
                    pass
                case _:
                    raise TypeError(f"no Qiskit form for {statement!r}")

    def _operand(self, operand: Bit | str) -> Any:
        if isinstance(operand, str):
            return self._registers[operand]
        return self._registers[operand.register][operand.index]

    def _if(
        self, operand: Bit | str, value: int, sides: Sequence[Sequence[Statement]]
    ) -> qk.CircuitInstruction:
        tested = self._operand(operand)
        registers = [tested] if isinstance(operand, str) else []
        contents = [list(self.instructions(side)) for side in sides]
        inner = [each for content in contents for each in content]
        qubits = list(dict.fromkeys(qubit for each in inner for qubit in each.qubits))
        read = list(tested) if registers else [tested]
        bits = list(dict.fromkeys([*read, *(bit for each in inner for bit in each.clbits)]))
        blocks = [qk.QuantumCircuit(qubits, bits, *registers) for _ in contents]
        for block, content in zip(blocks, contents, strict=True):
            _extend(block, content)
        return qk.CircuitInstruction(qk.IfElseOp((tested, value), *blocks), qubits, bits)

    def _angle(self, angle: Angle) -> Any:
        if not isinstance(angle, Symbol):
            return float(angle)
        if isinstance(angle.original, qk.ParameterExpression):
            return angle.original
        for name in angle.free_names:
            if name not in self._parameters:
                self._parameters[name] = qk.Parameter(name)
        return evaluate_symbol(angle, self._parameters, _apply_function)


def _apply_function(function: str, value: Any) -> Any:
    return value**0.5 if function == "sqrt" else getattr(value, function)()
