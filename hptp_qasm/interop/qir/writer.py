"""A circuit as the values that the QIR template lays out.

Each measurement writes a result of its own, and is read at once if a branch tests it, as Selene
asks. The output is a tuple with an array for each register, and every item has a label.
"""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import count
from typing import NamedTuple

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import Operation, on_qubits
from hptp_qasm.circuit.gates.symbols import number_text
from hptp_qasm.circuit.ir import Apply, Branch, Circuit, Comment, Measure, Reset, Statement
from hptp_qasm.circuit.statements import walk
from hptp_qasm.circuit.static_form import static_form
from hptp_qasm.interop.openqasm.writing.header import comment_text, header_of
from hptp_qasm.interop.openqasm.writing.lines import check_gate_count
from hptp_qasm.interop.openqasm.writing.spelling import spelling_of
from hptp_qasm.interop.openqasm.writing.targets import Target
from hptp_qasm.runtime.manifest import Bit
from hptp_qasm.runtime.readers.vendors.labelled import ALL_REGISTERS

_ADJOINTS = {"sdg": "s__adj", "tdg": "t__adj"}


class Instruction(NamedTuple):
    """One item of the template's ``body``.

    ``kind`` is "gate", "measure", "read", "reset", "branch", "jump", "block" or "comment". ``name``
    is a gate's function, a block's label or a comment's text. A branch goes to ``name`` if its
    ``result`` is 1, and to ``otherwise`` if it is 0.
    """

    kind: str
    name: str = ""
    qubits: tuple[int, ...] = ()
    angles: tuple[str, ...] = ()
    result: int = 0
    otherwise: str = ""


class Output(NamedTuple):
    """A "tuple" or an "array" of ``number`` items, or the "result" with that number.

    ``label`` is spelled for LLVM, and ``size`` is its length in bytes with the closing zero.
    """

    kind: str
    number: int
    label: str
    size: int


def qir_values(circuit: Circuit, target: Target) -> dict[str, object]:
    """What the template is given for a circuit that has been adapted to the target."""
    qubits = sum(register.size for register in circuit.qubit_registers)
    spelling = replace(spelling_of(circuit, target), qubits=[f"%Qubit {k}" for k in range(qubits)])
    is_base = False
    with suppress(HptpError):  # The base profile has all its measurements at the end.
        circuit, is_base = replace(circuit, body=static_form(circuit.body), dynamic=False), True
    writer = _Writer(circuit.body)
    writer.write(circuit.body)
    body = writer.instructions
    if is_base:
        first = next((k for k, each in enumerate(body) if each.kind == "measure"), len(body))
        body[first:first] = [Instruction(kind, "measurements") for kind in ("jump", "block")]

    registers = circuit.manifest.registers
    outputs = [_output("tuple", len(registers), ALL_REGISTERS)]
    for name, size in ((register.name, register.size) for register in registers):
        outputs.append(_output("array", size, name))
        outputs += [
            _output("result", writer.results[Bit(name, k)], f"{name}[{k}]") for k in range(size)
        ]
    return {
        "target": target.name,
        "header": header_of(circuit, target, spelling),
        "profile": "base_profile" if is_base else "adaptive_profile",
        "qubit_count": qubits,
        "result_count": sum(each.kind == "measure" for each in body),
        "body": body,
        "outputs": outputs,
        "gates": sorted({each.name: each for each in body if each.kind == "gate"}.values()),
        "kinds": {each.kind for each in body},
    }


def _output(kind: str, number: int, label: str) -> Output:
    data = label.encode()
    spelled = "".join(chr(byte) if byte < 128 else f"\\{byte:02X}" for byte in data)
    return Output(kind, number, spelled, len(data) + 1)


class _Writer:
    def __init__(self, body: Iterable[Statement]) -> None:
        self._tested = {each.bit for each in walk(body) if isinstance(each, Branch)}
        self._new_results, self._branches, self._gate_count = count(), count(), 0
        self.results: dict[Bit, int] = {}
        self.instructions: list[Instruction] = []

    def write(self, body: Iterable[Statement]) -> None:
        add = self.instructions.append
        for statement in body:
            match statement:
                case Operation():
                    self._write_gates([statement])
                case Apply(gates, qubits):
                    self._write_gates(on_qubits(gates, qubits))
                case Measure(qubit, bit):
                    result = self.results[bit] = next(self._new_results)
                    add(Instruction("measure", qubits=(qubit,), result=result))
                    if bit in self._tested:
                        add(Instruction("read", result=result))
                case Reset(qubit):
                    add(Instruction("reset", qubits=(qubit,)))
                case Branch():
                    self._write_branch(statement)
                case Comment(text):
                    add(Instruction("comment", comment_text(text)))
                case _:
                    raise TypeError(f"no QIR form for {statement!r}")

    def _write_gates(self, gates: Iterable[Operation]) -> None:
        for name, qubits, params, _ in gates:
            angles = tuple(number_text(angle) for angle in params if isinstance(angle, float | int))
            function = _ADJOINTS.get(name, f"{name}__body")
            self.instructions.append(Instruction("gate", function, qubits, angles))
            self._gate_count += 1
        check_gate_count(self._gate_count)

    def _write_branch(self, branch: Branch) -> None:
        number, add = next(self._branches), self.instructions.append
        end = f"end{number}"
        one, zero = (
            (f"one{number}" if branch.one else end),
            (f"zero{number}" if branch.zero else end),
        )
        add(Instruction("branch", one, result=self.results[branch.bit], otherwise=zero))
        for label, side in ((one, branch.one), (zero, branch.zero)):
            if side:
                add(Instruction("block", label))
                self.write(side)
                add(Instruction("jump", end))
        add(Instruction("block", end))
