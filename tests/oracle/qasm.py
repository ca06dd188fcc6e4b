"""What an OpenQASM text does."""

import re
from collections import defaultdict

from tests.oracle.branches import Branch, superoperator, weight
from tests.oracle.parser import Parsed


def map_of_qasm(text, manifest, input_qubits=None, output_qubits=None):
    """The weighted map on the register ``q``.

    Only the first ``input_qubits`` carry input, the others starting in 0, and only the first
    ``output_qubits`` are kept. Both default to all of ``q``.
    """
    program = Parsed(text)
    _check_registers(program, manifest)
    data = program.qubits["q"]
    branches = _run(program, data[:input_qubits])
    weights = [weight(manifest, _reader(branch)) for branch in branches]
    return superoperator(branches, weights, data[:output_qubits])


def outcomes_of_qasm(text, inputs=None):
    """The probability of each string of all bits, as declared, with every qubit starting in 0."""
    program = Parsed(text, inputs, compact=True)
    bits = [bit for register in program.bits.values() for bit in register]
    outcomes = defaultdict(float)
    for branch in _run(program, []):
        read = _reader(branch)
        outcomes["".join(str(read(*bit)) for bit in bits)] += branch.probability
    return dict(outcomes)


def expectation_of_qasm(text, manifest, inputs=None):
    """The exact weighted mean of the manifest's observable, with every qubit starting in 0."""
    program = Parsed(text, inputs, compact=True)
    _check_registers(program, manifest)
    observable = manifest["observable"]
    total = observable.get("constant", 0.0)
    for branch in _run(program, []):
        read = _reader(branch)
        value = sum(_term_value(term, read) for term in observable["terms"])
        total += branch.probability * weight(manifest, read) * value
    return total


def gate_counts(text, input_qubits=None):
    """The worst and the mean two-qubit gates a shot, and the measurements into tree registers.

    The input on ``q`` is maximally mixed, and branches that cannot happen do not count.
    """
    program = Parsed(text)
    if any(len(wires) > 2 for wires in _gate_wires(program.body)):
        raise ValueError("a gate on more than two qubits has no count")
    branches = _run(program, program.qubits["q"][:input_qubits])
    worst = max(branch.two_qubit_gates for branch in branches)
    mean = sum(branch.probability * branch.two_qubit_gates for branch in branches)
    registers = [statement[2][0] for statement in program.body if statement[0] == "measure"]
    return worst, mean, sum(bool(re.fullmatch(r"tree\d+", name)) for name in registers)


def _gate_wires(body):
    for kind, *details in body:
        if kind == "gate":
            yield details[1]
        elif kind == "if":
            yield from _gate_wires(details[1] + details[2])


def _check_registers(program, manifest):
    declared = [(name, len(bits)) for name, bits in program.bits.items()]
    listed = [(register["name"], register["size"]) for register in manifest["registers"]]
    if declared != listed:
        raise ValueError(f"the text declares {declared}, the manifest lists {listed}")


def _reader(branch):
    return lambda register, index: branch.bits.get((register, index), 0)


def _term_value(term, read):
    places = [(b["register"], b["index"]) if isinstance(b, dict) else b for b in term["bits"]]
    bits = [read(*place) for place in places]
    if term.get("values") is None:
        return term["coefficient"] * (-1) ** sum(bits)
    return term["coefficient"] * term["values"][int("".join(map(str, [0, *bits])), 2)]


def _run(program, inputs):
    return _execute(program.body, [Branch.start([2] * program.width, inputs)])


def _execute(body, branches):
    if not branches:
        return []
    for statement in body:
        match statement:
            case "gate", matrix, wires:
                branches = [branch.after_gate(matrix, wires) for branch in branches]
            case "reset", wire:
                branches = [branch.after_reset(wire) for branch in branches]
            case "measure", wire, bit:
                branches = [
                    part.with_bit(bit, level)
                    for branch in branches
                    for level, part in branch.measured(wire)
                ]
            case "if", bit, zero, one:
                clear = [branch for branch in branches if not branch.bits.get(bit)]
                raised = [branch for branch in branches if branch.bits.get(bit)]
                branches = _execute(zero, clear) + _execute(one, raised)
    return branches
