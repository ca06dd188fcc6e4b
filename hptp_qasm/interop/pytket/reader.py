"""A pytket circuit as statements. Its gates keep their names wherever we have them too."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import sympy
from pytket import circuit as tk
from pytket.passes import AutoRebase, DecomposeBoxes

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import Angle, Operation, PhysicalQubit
from hptp_qasm.circuit.ir import ApplyMap, Barrier, Circuit, Measure, QubitLabel, Reset, Statement
from hptp_qasm.circuit.qasm_names import free_name, is_legal
from hptp_qasm.circuit.statements import if_equal, walk
from hptp_qasm.interop.ancillas import named_ancillas
from hptp_qasm.interop.placeholders import under_condition
from hptp_qasm.interop.pytket.gates import GATE_NAMES
from hptp_qasm.interop.pytket.map_gate import tree_in
from hptp_qasm.interop.statements import Statements
from hptp_qasm.interop.sympy_angles import from_sympy
from hptp_qasm.runtime.manifest import Bit, Register

_SIMPLE = {tk.OpType.Rz, tk.OpType.Rx, tk.OpType.CX}


def read_with_maps(circuit: Any, dynamic: bool = True) -> Circuit:
    return read_statements(circuit).with_labels(dynamic)


def read_ancillas(ancillas: Any, source: Circuit) -> tuple[list[QubitLabel], dict[int, int]]:
    return named_ancillas(ancillas, source, _name_of)


def read_statements(circuit: Any) -> Statements:
    """``q[k]`` and ``node[k]`` are qubit number k. Any other qubit goes by its name."""
    if not isinstance(circuit, tk.Circuit):
        raise HptpError(f"circuit must be pytket's Circuit; found {circuit!r:.60}")
    names: list[Any] = [_name_of(qubit) for qubit in circuit.qubits]
    if len(set(names)) < len(names):
        raise HptpError("the circuit has qubits of both q and node; rename one of the registers")
    sizes: dict[str, int] = {}
    for bit in circuit.bits:
        if len(bit.index) != 1:
            raise HptpError(f"the bit {bit} must have exactly one index; rename it")
        sizes[bit.reg_name] = max(sizes.get(bit.reg_name, 0), bit.index[0] + 1)
    registers: dict[str, Register] = {}
    for own, size in sizes.items():
        taken = {"q", *sizes, *(each.name for each in registers.values())}
        name = own if is_legal(own) and own != "q" else free_name(own, taken)
        registers[own] = Register(name, size, "" if name == own else own)
    bits = [Bit(registers[bit.reg_name].name, bit.index[0]) for bit in circuit.bits]
    return Statements(_body(circuit, range(len(names)), bits), list(registers.values()), names)


def _name_of(qubit: Any) -> PhysicalQubit | None:
    if isinstance(qubit, Integral):
        return int(qubit)
    if not isinstance(qubit, tk.Qubit):
        return None
    is_numbered = qubit.reg_name in ("q", "node") and len(qubit.index) == 1
    return qubit.index[0] if is_numbered else str(qubit)


def _body(circuit: Any, qubits: Sequence[int], bits: Sequence[Bit]) -> list[Statement]:
    if circuit.has_implicit_wireswaps:
        circuit = circuit.copy()
        circuit.replace_implicit_wire_swaps()
    units: Mapping[Any, Any] = dict(
        zip([*circuit.qubits, *circuit.bits], [*qubits, *bits], strict=True)
    )
    body: list[Statement] = []
    for command in circuit.get_commands():
        body += _statements(command.op, [units.get(unit) for unit in command.args])
    return body


def _statements(op: Any, operands: Sequence[Any]) -> Sequence[Statement]:
    qubits = tuple(each for each in operands if isinstance(each, int))
    bits = [each for each in operands if isinstance(each, Bit)]
    if op.type in GATE_NAMES:
        return [Operation(GATE_NAMES[op.type], qubits, tuple(map(_radians, op.params)))]
    match op.type:
        case tk.OpType.Phase:
            return []
        case tk.OpType.ZZMax:
            return [Operation("rzz", qubits, (math.pi / 2,))]
        case tk.OpType.Measure:
            return [Measure(qubits[0], bits[0])]
        case tk.OpType.Reset:
            return [Reset(qubits[0])]
        case tk.OpType.Barrier if not op.data:
            return [Barrier(qubits)] if qubits else []
        case tk.OpType.Conditional:
            then = tuple(_statements(op.op, operands[op.width :]))
            if any(isinstance(each, ApplyMap) for each in walk(then)):
                raise under_condition()
            values = {bit: op.value >> k & 1 for k, bit in enumerate(operands[: op.width])}
            return if_equal(values, then, ())
        case tk.OpType.CircBox:
            inner = op.get_circuit()
            tree = tree_in(inner)
            return _body(inner, qubits, bits) if tree is None else [ApplyMap(qubits, tree)]
    return _body(_in_simple_gates(op, len(qubits), len(operands)), qubits, ())


def _in_simple_gates(op: Any, qubits: int, operands: int) -> tk.Circuit:
    """Any other gate or box, as pytket itself decomposes it."""
    if qubits == operands and op.type != tk.OpType.Barrier:
        circuit = tk.Circuit(qubits)
        try:
            circuit.add_gate(op, list(range(qubits)))
            DecomposeBoxes().apply(circuit)
            AutoRebase(_SIMPLE).apply(circuit)
        except RuntimeError:
            pass
        else:
            if all(command.op.type in _SIMPLE for command in circuit.get_commands()):
                return circuit
    raise HptpError(
        f"the circuit holds {op.type.name}, which is not a gate, measurement, reset or plain "
        "barrier. Take it out; write a condition with condition_bits= and condition_value=."
    )


def _radians(half_turns: Any) -> Angle:
    return from_sympy(half_turns * (math.pi if isinstance(half_turns, float) else sympy.pi))
