"""A Cirq circuit with maps, turned into listings."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import count, groupby
from typing import Any, TypeAlias

import cirq

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError, warn
from hptp_qasm.circuit.fingerprint import fingerprint
from hptp_qasm.circuit.ir import Circuit, CirqOperation, Measure, Statement
from hptp_qasm.circuit.observables import QuditSetting, Readout, Setting, readout
from hptp_qasm.circuit.qasm_names import free_name
from hptp_qasm.circuit.static_form import not_static
from hptp_qasm.compiler.layout import Layout, Placement
from hptp_qasm.compiler.qudits import level_bit_copy
from hptp_qasm.compiler.tree.tree import Tree
from hptp_qasm.interop.cirq.canonical import cirq_fingerprint
from hptp_qasm.interop.cirq.map_gate import MapGate
from hptp_qasm.interop.cirq.observables import cirq_qubits
from hptp_qasm.interop.cirq.user_circuit import (
    as_circuit,
    measured_without_feedback,
    measurements,
    opened,
    telling_tags,
)
from hptp_qasm.maps.linalg import qubits_for
from hptp_qasm.runtime.manifest import Bit, Register

Ancillas: TypeAlias = cirq.Qid | Sequence[cirq.Qid] | Mapping[cirq.Qid, cirq.Qid] | None


class Assembly:
    """What is common to every program made from one circuit."""

    def __init__(self, circuit: Any, ancillas: Ancillas, dynamic: bool) -> None:
        circuit = as_circuit(circuit)
        self.qids = sorted(circuit.all_qubits())
        if not self.qids:
            raise HptpError("the circuit has no qubits: put at least one operation in it")
        self._dynamic = fields.flag(dynamic, "dynamic")
        self._numbers = {qid: k for k, qid in enumerate(self.qids)}
        self._named, self._ancilla_of = _checked_ancillas(ancillas, self._numbers)
        operations = list(opened(circuit))
        self._finished = set() if dynamic else measured_without_feedback(operations)
        self._parts = self._placed(operations)
        self.trees = [part.tree for part in self._parts if isinstance(part, Placement)]
        maps = [(p.tree, p.qubits) for p in self._parts if isinstance(p, Placement)]
        self.qubits = cirq_qubits(self.qids, maps)
        self.trace_preserving = all(tree.trace_preserving for tree in self.trees)

        own = [part.operation for part in self._parts if isinstance(part, CirqOperation)]
        outline = [part if isinstance(part, CirqOperation) else None for part in self._parts]
        self._description = cirq_fingerprint(outline, self.qids)
        # Our registers give way to the user's keys, and to keys that look like their bits.
        keys = {key for operation in own for key in cirq.measurement_key_names(operation)}
        taken = {"q", "anc", *keys, *(stem for key in keys if (stem := _stem(key)))}
        stages = sum(len(tree.steps) for tree in self.trees)
        self._names = [_unclaimed(f"tree{k}", taken) for k in range(stages)]
        self._result = _unclaimed("result", taken)

        taken = {"q", "anc", self._result, *self._names}
        self._own_registers: list[Register] = []
        self._key_registers: dict[str, tuple[str, ...]] = defaultdict(tuple)
        for key, size in (found for operation in own for found in measurements(operation)):
            repeats = len(self._key_registers[key])
            name = free_name(f"{key}_again{repeats}" if repeats else key, taken)
            taken.add(name)
            self._own_registers.append(Register(name, size, "" if repeats or name == key else key))
            self._key_registers[key] += (name,)
        self._final_bits = self._bits_of_final_measurements(operations)

    def circuit(
        self,
        setting: Setting | None,
        constant: float = 0.0,
        label: str = "",
        trees: Iterable[Tree] | None = None,
        kind: type[Layout] = Layout,
    ) -> Circuit:
        """The circuit with this ending, and with other trees in the maps' places if given."""
        qids = [*self.qids, *self._named]
        names = (cirq.NamedQubit(f"anc{k}") for k in count())

        def new_ancilla() -> int:
            if self._named:
                raise HptpError(
                    "a static program takes one ancilla for each round, and the "
                    f"{len(self._named)} that were named are not enough. Name more, or none."
                )
            qids.append(next(qid for qid in names if qid not in self._numbers))
            return len(qids) - 1

        layout = kind(
            dynamic=self._dynamic,
            new_ancilla=new_ancilla,
            register_name=self._names.__getitem__,
            ancillas=range(len(self.qids), len(qids)),
            ancilla_of=self._ancilla_of,
            qids=qids,
        )
        chosen = iter(self.trees if trees is None else trees)
        body: list[Statement] = []
        for _, run in groupby(self._parts, key=type):
            parts = list(run)
            body += [part for part in parts if isinstance(part, CirqOperation)]
            body += layout.place(
                Placement(next(chosen), part.qubits, part.extra_qubits_in_zero, part.qudits)
                for part in parts
                if isinstance(part, Placement)
            )
        registers = [*self._own_registers, *layout.registers]
        if setting is None:
            body += layout.final_measurements()
            manifest = layout.manifest(registers, context=self._description)
        else:
            if isinstance(setting, QuditSetting):
                end = self._qudit_readout(setting, constant, label, layout, qids)
            else:
                end = readout(setting, self._result, constant, label, self._final_bits)
            read = (qids[s.qubit] for s in end.measurements if isinstance(s, Measure))
            if again := self._finished.intersection(read):
                raise not_static(None, f"a measurement of {min(again)} before the observable's")
            body += [*end.rotations, *layout.final_measurements(), *end.measurements]
            registers += end.registers
            manifest = layout.manifest(
                registers,
                end.observable,
                end.outcome,
                end.basis,
                fingerprint(self._description, setting),
            )

        sizes = {"q": len(self.qids), "anc": len(qids) - len(self.qids)}
        return Circuit(
            tuple(Register(name, size) for name, size in sizes.items() if size),
            tuple(body),
            manifest,
            self._dynamic,
            tuple(qids),
            dict(self._key_registers),
            setting.qubits if setting else (),
        )

    def _bits_of_final_measurements(self, operations: list[cirq.Operation]) -> dict[int, Bit]:
        """For each qubit that ends in a plain measurement of the user's, the bit that holds it."""
        bits: dict[int, Bit] = {}
        for qid, operation in {qid: op for op in operations for qid in op.qubits}.items():
            gate = operation.gate
            if (
                isinstance(gate, cirq.MeasurementGate)
                and not (any(gate.invert_mask) or gate.confusion_map)
                and set(cirq.qid_shape(gate)) == {2}
                and len(names := self._key_registers[gate.key]) == 1
            ):
                bits[self._numbers[qid]] = Bit(names[0], operation.qubits.index(qid))
        return bits

    def _placed(self, operations: Iterable[cirq.Operation]) -> list[Placement | CirqOperation]:
        parts: list[Placement | CirqOperation] = []
        touched: set[cirq.Qid] = set()
        for operation in operations:
            gate = operation.gate
            if isinstance(gate, MapGate):
                if tags := telling_tags(operation):
                    warn(
                        f"the tag {tags[0]!r:.60} of a MapGate does not pass to the gates of its "
                        "tree. Take it off, and tag those of program.to_cirq() if you need it."
                    )
                inputs = gate.tree._inputs(qudits=gate.qudits)
                qubits = tuple(self._numbers[qid] for qid in operation.qubits)
                in_zero = touched.isdisjoint(operation.qubits[inputs:])
                parts.append(Placement(gate.tree, qubits, in_zero, gate.qudits))
            else:
                parts.append(CirqOperation(operation))
            touched.update(operation.qubits)
        return parts

    def _qudit_readout(
        self,
        setting: QuditSetting,
        constant: float,
        label: str,
        layout: Layout,
        qids: list[cirq.Qid],
    ) -> Readout:
        qudits = [qids[k] for k in setting.qubits]
        statements: list[Statement] = []
        if setting.turn is not None:
            turn = cirq.MatrixGate(setting.turn, qid_shape=cirq.qid_shape(qudits))
            statements.append(CirqOperation(turn.on(*qudits)))
        bits: list[Bit] = []
        for qudit in qudits:
            for place in reversed(range(qubits_for(qudit.dimension))):
                ancilla, cleaning = layout.clean_ancilla()
                bits.append(Bit(self._result, len(bits)))
                copy = CirqOperation(level_bit_copy(qudit, place, qids[ancilla]))
                statements += [*cleaning, copy, Measure(ancilla, bits[-1])]
        observable = setting.observable(bits, constant, label)
        register = Register(self._result, len(bits))
        return Readout(
            (),
            tuple(statements),
            (register,),
            observable,
            tuple(bits),
            "Z" * len(bits) * (setting.turn is None),
        )


def _stem(key: str) -> str:
    """``tree0`` for ``tree0_1``: the register of which a key would name one bit."""
    stem, _, index = key.rpartition("_")
    return stem if index.isdigit() else ""


def _unclaimed(name: str, taken: set[str]) -> str:
    while name in taken:
        name = f"hptp_{name}"
    return name


def _checked_ancillas(
    ancillas: Ancillas, numbers: Mapping[cirq.Qid, int]
) -> tuple[list[cirq.Qid], dict[int, int]]:
    """The named ancillas, and the number of the one that each data qubit is tied to."""
    tied = ancillas if isinstance(ancillas, Mapping) else {}
    given: Any = () if ancillas is None else tied.values() if tied else ancillas
    named = list(given) if isinstance(given, Iterable) else [given]
    for ancilla in named:
        if not isinstance(ancilla, cirq.Qid) or ancilla.dimension != 2:
            raise HptpError(f"each ancilla must be a Cirq qubit, not {ancilla!r}")
        if ancilla in numbers:
            raise HptpError(f"{ancilla} is used by the circuit, so it cannot be an ancilla too")
    if strangers := [qid for qid in tied if qid not in numbers]:
        raise HptpError(f"ancillas has an entry for {strangers[0]}, which the circuit does not use")
    places = {qid: len(numbers) + k for k, qid in enumerate(dict.fromkeys(named))}
    return list(places), {numbers[qid]: places[ancilla] for qid, ancilla in tied.items()}
