"""What a Cirq circuit does. Cirq supplies the matrices; none of its simulators is used."""

from itertools import groupby

import cirq
import sympy

from tests.oracle.branches import Branch, superoperator, weight


def map_of_cirq(circuit, manifest, data_qubits, input_qubits=None, output_qubits=None):
    """The weighted map on ``data_qubits``, in that order; all other qubits start in 0.

    ``input_qubits`` and ``output_qubits`` are as for `map_of_qasm`.
    """
    qids = [*data_qubits, *sorted(circuit.all_qubits() - set(data_qubits))]
    wire_of = {qid: wire for wire, qid in enumerate(qids)}
    data = list(range(len(data_qubits)))
    branches = [Branch.start([qid.dimension for qid in qids], data[:input_qubits])]
    operations = cirq.unroll_circuit_op(circuit, deep=True, tags_to_check=None).all_operations()
    for conditions, run in groupby(operations, lambda operation: operation.classical_controls):
        chosen, others = branches, []
        for condition in conditions:
            holds = [_holds(condition, branch.bits) for branch in chosen]
            others += [branch for branch, held in zip(chosen, holds, strict=True) if not held]
            chosen = [branch for branch, held in zip(chosen, holds, strict=True) if held]
        for operation in run:
            wires = [wire_of[qid] for qid in operation.qubits]
            chosen = _after(operation.without_classical_controls(), wires, chosen)
        branches = others + chosen
    weights = [weight(manifest, _reader(branch.bits)) for branch in branches]
    return superoperator(branches, weights, data[:output_qubits])


def _after(operation, wires, branches):
    gate = operation.gate
    if isinstance(gate, cirq.MeasurementGate) and not gate.confusion_map:
        branches = [branch.with_bit(gate.key, ()) for branch in branches]
        for wire, inverted in zip(wires, gate.full_invert_mask(), strict=True):
            branches = [
                part.with_bit(gate.key, (*part.bits[gate.key], level ^ (inverted and level < 2)))
                for branch in branches
                for level, part in branch.measured(wire)
            ]
        return branches
    if cirq.is_measurement(operation):
        raise ValueError(f"cannot run {operation!r}")
    if isinstance(gate, cirq.ResetChannel):
        return [branch.after_reset(*wires) for branch in branches]
    matrix = cirq.unitary(operation, None)
    if matrix is not None:
        return [branch.after_gate(matrix, wires) for branch in branches]
    operators = cirq.kraus(operation)
    return [branch.after_channel(operators, wires) for branch in branches]


def _holds(condition, bits):
    if isinstance(condition, cirq.SympyCondition) and isinstance(condition.expr, sympy.Eq):
        key, value = condition.expr.args
        condition = cirq.BitMaskKeyCondition(str(key), target_value=int(value), equal_target=True)
    if not isinstance(condition, cirq.KeyCondition | cirq.BitMaskKeyCondition):
        raise ValueError(f"cannot test {condition!r}")
    if condition.index != -1 or str(condition.key) not in bits:
        raise ValueError(f"{condition!r} does not read the latest value of a measured key")
    digits = bits[str(condition.key)]
    if isinstance(condition, cirq.KeyCondition):
        return any(digits)
    value = int("".join(map(str, digits)), 2)
    if condition.bitmask is not None:
        value &= condition.bitmask
    return (value == condition.target_value) == condition.equal_target


def _reader(bits):
    """A register is one key, or a key for each bit."""
    return lambda name, index: bits[name][index] if name in bits else bits[f"{name}_{index}"][0]
