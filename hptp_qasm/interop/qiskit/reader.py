"""A Qiskit circuit as statements on its own qubit numbers, with no gate translated."""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any

import numpy as np
from qiskit.circuit import ClassicalRegister, Clbit, Gate, ParameterExpression, QuantumCircuit
from qiskit.circuit.classical import expr
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import Angle, Operation, Symbol
from hptp_qasm.circuit.gates.table import GATES, NATIVE
from hptp_qasm.circuit.ir import (
    ApplyMap,
    Barrier,
    BoxEdge,
    Circuit,
    Measure,
    QubitLabel,
    Reset,
    Statement,
)
from hptp_qasm.circuit.physical import MAX_DEVICE_GATE_QUBITS, delay_of, native_name
from hptp_qasm.circuit.qasm_names import free_name, is_legal
from hptp_qasm.circuit.statements import MAX_TABLE_BITS, Body, if_equal, if_true, not_finite, walk
from hptp_qasm.interop.ancillas import named_ancillas
from hptp_qasm.interop.placeholders import under_condition
from hptp_qasm.interop.qiskit.map_gate import MapInstruction
from hptp_qasm.interop.statements import Statements
from hptp_qasm.maps.linalg import Array
from hptp_qasm.runtime.manifest import Bit, Register

_INJECT_NOISE = "samplomatic.inject_noise"
# Annotations that leave what a box computes as it is.
_HARMLESS = {_INJECT_NOISE, "samplomatic.twirl", "samplomatic.tag"}
_OPERATORS: dict[str, Callable[..., int]] = {
    **dict.fromkeys(("BIT_AND", "LOGIC_AND"), operator.and_),
    **dict.fromkeys(("BIT_OR", "LOGIC_OR"), operator.or_),
    "BIT_XOR": operator.xor,
    "LOGIC_NOT": operator.not_,
    "BIT_NOT": operator.invert,
    **{"EQUAL": operator.eq, "NOT_EQUAL": operator.ne, "LESS": operator.lt},
    **{"LESS_EQUAL": operator.le, "GREATER": operator.gt, "GREATER_EQUAL": operator.ge},
    **{"SHIFT_LEFT": operator.lshift, "SHIFT_RIGHT": operator.rshift},
}
_Bits = Mapping[Any, Bit]


def read_with_maps(circuit: Any, dynamic: bool = True) -> Circuit:
    return read_statements(circuit, expand=True).with_labels(dynamic)


def read_ancillas(ancillas: Any, source: Circuit) -> tuple[list[QubitLabel], dict[int, int]]:
    return named_ancillas(ancillas, source, lambda q: int(q) if isinstance(q, Integral) else None)


def read_statements(circuit: Any, *, expand: bool = False) -> Statements:
    """With ``expand``, an instruction that we have no name for is read from its definition."""
    if not isinstance(circuit, QuantumCircuit):
        raise HptpError(f"circuit must be a QuantumCircuit; found {circuit!r:.60}")
    layout = None if circuit.layout is None else circuit.layout.final_index_layout()
    return Statements(*read_circuit(circuit, expand=expand), range(circuit.num_qubits), layout)


def read_circuit(circuit: Any, *, expand: bool = False) -> tuple[list[Statement], list[Register]]:
    """The statements and the bit registers. Bits that lie in no register get one."""
    registers: list[Register] = []
    bits: dict[Any, Bit] = {}
    taken = {"q", *(register.name for register in circuit.cregs)}
    for own, members in (*((each.name, each) for each in circuit.cregs), ("", circuit.clbits)):
        # Registers may overlap; a bit belongs to the first that holds it.
        if new := [bit for bit in members if bit not in bits]:
            name = own if is_legal(own) and own != "q" else free_name(own or "bits", taken)
            taken.add(name)
            registers.append(Register(name, len(new), "" if name == own else own))
            bits.update({bit: Bit(name, k) for k, bit in enumerate(new)})
    return _CircuitReader(expand).body(circuit, range(circuit.num_qubits), bits), registers


class _CircuitReader:
    def __init__(self, expand: bool) -> None:
        self._expand = expand
        self._matrices: dict[tuple[str, tuple[Angle, ...]], Array | None] = {}

    def body(self, circuit: Any, on: Any, bits: _Bits, is_inner: bool = False) -> list[Statement]:
        place = dict(zip(circuit.qubits, on, strict=True))
        body: list[Statement] = []
        for position, step in enumerate(circuit.data):
            qubits = tuple([place[qubit] for qubit in step.qubits])
            if self._expand and (inner := _definition_of(step)) is not None:
                own = dict(zip(inner.clbits, [bits[bit] for bit in step.clbits], strict=True))
                body += self.body(inner, qubits, own, True)
            elif not step.is_standard_gate():
                edges: list[Barrier] = []
                if step.name == "box":
                    edge = _edge_of(step.operation, qubits, position)
                    edges = [Barrier(qubits) if is_inner else edge]
                body += [*edges, *self._instruction(step, qubits, bits), *edges]
            elif qubits:
                name, angles, matrix = step.name, tuple(map(_angle, step.params)), None
                if name not in NATIVE:
                    if (name, angles) not in self._matrices:
                        self._matrices[name, angles] = _matrix(step.operation)
                    matrix = self._matrices[name, angles]
                body.append(Operation(name, qubits, angles, matrix))
        return body

    def _instruction(self, step: Any, qubits: tuple[int, ...], bits: _Bits) -> Body:
        name = step.name
        if name == "barrier":
            return (Barrier(qubits),)
        if name == "measure":
            return (Measure(qubits[0], bits[step.clbits[0]]),)
        if name == "reset":
            return (Reset(qubits[0]),)
        operation = step.operation
        if isinstance(operation, MapInstruction):
            return (ApplyMap(qubits, operation.tree),)
        if name == "delay":
            duration = operation.duration
            if not isinstance(duration, int | float):
                raise HptpError(
                    f"a delay lasts {duration!s:.60}, and its noise needs a number. Assign its "
                    "parameters, or write it with a fixed duration."
                )
            return (delay_of(qubits, duration, operation.unit),)
        if name in ("box", "if_else"):
            outer = [bits[bit] for bit in step.clbits]
            sides = [
                tuple(self.body(block, qubits, dict(zip(block.clbits, outer, strict=True)), True))
                for block in operation.blocks
            ]
            if name == "box":
                return sides[0]
            if any(isinstance(each, ApplyMap) for side in sides for each in walk(side)):
                raise under_condition()
            return _under(operation.condition, sides[0], sides[1] if sides[1:] else (), bits)
        if isinstance(operation, Gate):
            return (_own_gate(operation, qubits),)
        way_out = "Transpile the circuit for the device, with plain measure and reset"
        if step.is_control_flow():
            way_out = "Write it with if_test, or unroll it"
        elif name in ("kraus", "quantum_channel"):
            way_out = "Leave noise out if it stands for the device, or compile it and append it"
        raise HptpError(
            f"the circuit holds {name!r:.60}, which is not a gate, measure, reset, barrier, delay, "
            f"box or if. {way_out}."
        )


def _definition_of(step: Any) -> Any:
    """The circuit that defines an instruction, unless its name or its matrix serves better."""
    is_ours = step.is_standard_gate() and (step.name in GATES or not step.qubits)
    is_matrix = step.name == "unitary" and len(step.qubits) <= MAX_DEVICE_GATE_QUBITS
    if is_ours or is_matrix or step.name in ("barrier", "measure", "reset", "delay"):
        return None
    return getattr(step.operation, "definition", None)


def _angle(value: Any) -> Angle:
    if type(value) is float or not getattr(value, "parameters", None):
        if not math.isfinite(number := float(value)):
            raise not_finite("the angle of a gate")
        return number
    text = re.sub(r"\ba(sin|cos|tan)\(", r"arc\1(", str(value))
    names = tuple(sorted(parameter.name for parameter in value.parameters))
    if {"nan", "inf"} & {word.lower() for word in re.findall(r"\w+", text) if word not in names}:
        raise not_finite(f"the angle {text:.60}")
    return Symbol(text, () if names == (text,) else names, value)


def _matrix(gate: Any) -> Array | None:
    # A controlled gate's is_parameterized() overlooks its parameters.
    has_parameters = any(getattr(angle, "parameters", None) for angle in gate.params)
    if has_parameters or gate.num_qubits > MAX_DEVICE_GATE_QUBITS:
        return None
    try:
        matrix: Array = Operator(gate).reverse_qargs().data
    except QiskitError:  # An opaque gate.
        return None
    return matrix


def _own_gate(gate: Any, qubits: tuple[int, ...]) -> Operation:
    angles = [_angle(p) for p in gate.params if isinstance(p, int | float | ParameterExpression)]
    matrix = _matrix(gate)
    if matrix is not None and not np.isfinite(matrix).all():
        raise not_finite(f"the matrix of {gate.name!r:.60}")
    name = native_name(gate.name, matrix, [a for a in angles if isinstance(a, float)])
    return Operation(name, qubits, tuple(angles), None if name in NATIVE else matrix)


def _edge_of(box: Any, qubits: tuple[int, ...], position: int) -> BoxEdge:
    if box.duration is not None:
        raise HptpError("a box has a duration. Leave that out, and write its waits as delays.")
    for annotation in box.annotations:
        if annotation.namespace not in _HARMLESS:
            raise HptpError(
                f"a box is annotated with {annotation!r:.80}, which may change what it does. "
                "Leave the annotation out, and write any gates that it stands for."
            )
    has_noise = any(each.namespace == _INJECT_NOISE for each in box.annotations)
    is_right = any(getattr(each, "dressing", None) == "right" for each in box.annotations)
    return BoxEdge(qubits, position, has_noise, is_right)


def _under(condition: Any, then: Body, otherwise: Body, bits: _Bits) -> Body:
    match condition:
        case (target, value):
            pass
        case expr.Binary(op=expr.Binary.Op.EQUAL, left=expr.Var(), right=expr.Value()):
            target, value = condition.left.var, condition.right.value
        case _:
            read = [bit for var in expr.iter_vars(condition) for bit in _bits_of(var.var, bits)]
            if len(read := list(dict.fromkeys(read))) > MAX_TABLE_BITS:
                raise HptpError(
                    f"a condition computes on {len(read)} bits, and the limit is {MAX_TABLE_BITS}. "
                    "Compare one register with a number, or nest several if_test blocks."
                )
            return if_true(read, lambda row: bool(_value(condition, bits, row)), then, otherwise)
    read = _bits_of(target, bits)
    if int(value) >> len(read):
        return otherwise
    return if_equal({bit: int(value) >> k & 1 for k, bit in enumerate(read)}, then, otherwise)


def _bits_of(target: Any, bits: _Bits) -> list[Bit]:
    if not isinstance(target, Clbit | ClassicalRegister):
        raise HptpError("a condition reads a variable. Test measured bits or registers instead.")
    return [bits[bit] for bit in ([target] if isinstance(target, Clbit) else target)]


def _value(node: Any, bits: _Bits, row: Mapping[Bit, int]) -> int:
    match node:
        case expr.Var():
            return sum(row[bit] << k for k, bit in enumerate(_bits_of(node.var, bits)))
        case expr.Value() if isinstance(node.value, int):
            return node.value
        case expr.Index():
            return _value(node.target, bits, row) >> _value(node.index, bits, row) & 1
        case expr.Cast() if hasattr(node.type, "width") or repr(node.type) == "Bool()":
            value = _value(node.operand, bits, row)
            value = value if hasattr(node.type, "width") else bool(value)
        case expr.Unary() if node.op.name in _OPERATORS:
            value = _OPERATORS[node.op.name](int(_value(node.operand, bits, row)))
        case expr.Binary() if node.op.name in _OPERATORS:
            sides = _value(node.left, bits, row), _value(node.right, bits, row)
            value = _OPERATORS[node.op.name](*sides)
        case _:
            raise HptpError(
                f"a condition holds {node!r:.80}. Write it with comparisons and logic on bits."
            )
    return int(value % 2 ** getattr(node.type, "width", 1))
