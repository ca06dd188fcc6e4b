"""Small programs whose every bit is known, to check a device's branching and its order of bits."""

from __future__ import annotations

from collections.abc import Sequence

from hptp_qasm.circuit.gates.operation import Operation
from hptp_qasm.circuit.ir import Apply, Branch, Circuit, Comment, Measure, Reset, Statement
from hptp_qasm.circuit.statements import Body, if_equal
from hptp_qasm.runtime.manifest import Bit, Manifest, Register
from hptp_qasm.runtime.readers.known_answer import check_registers

_X = (Operation("x", (0,)),)


def _flip(qubit: int) -> Body:
    return (Apply(_X, (qubit,)),)


def _round(ancilla: int, index: int, value: int) -> Body:
    reset = (Reset(ancilla),) if index else ()
    return (*reset, *_flip(ancilla) * value, Measure(ancilla, Bit("tree", index)))


def _if_tree(values: Sequence[int], qubit: int) -> Body:
    return if_equal({Bit("tree", k): value for k, value in enumerate(values)}, _flip(qubit), ())


def known_answer_circuit(kind: str) -> Circuit:
    """Qubit k of ``q`` is measured into ``result[k]``; the ancillas give ``tree``."""
    registers = check_registers(kind)
    rounds, ancilla = (register.size for register in registers)
    first = Bit("tree", 0)
    body: list[Statement] = [Comment("A known-answer check: decode its results before you pay.")]
    if kind == "static":
        body += [*_flip(0), *_flip(ancilla)]
        body += [Measure(ancilla + k, Bit("tree", k)) for k in range(rounds)]
    elif kind == "else":
        body += [*_round(ancilla, 0, 1), Branch(first, zero=_flip(1), one=_flip(0))]
        body += [*_round(ancilla, 1, 0), Branch(Bit("tree", 1), zero=_flip(2), one=_flip(3))]
    else:
        # The first test comes while later bits are unmeasured. They end as 1, so that a register
        # left over from the shot before shows.
        body += [*_flip(0), *_round(ancilla, 0, 1), Branch(first, zero=_flip(3), one=_flip(1))]
        body += [*_round(ancilla, 1, 0), *_round(ancilla, 2, 1), *_round(ancilla, 3, 1)]
        body += [*_if_tree((1, 0, 1, 1), 2), *_if_tree((1, 1, 0, 1), 4)]
    body += [Measure(k, Bit("result", k)) for k in range(ancilla)]
    qubits = (Register("q", ancilla), Register("anc", rounds if kind == "static" else 1))
    return Circuit(qubits, tuple(body), Manifest(registers, ()), dynamic=kind != "static")
