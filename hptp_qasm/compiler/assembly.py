"""A circuit with maps, from any toolchain, assembled into programs that can run."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import count, groupby

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.fingerprint import fingerprint
from hptp_qasm.circuit.gates.operation import PhysicalQubit
from hptp_qasm.circuit.ir import (
    ApplyMap,
    Circuit,
    Foreign,
    Measure,
    QubitLabel,
    Statement,
)
from hptp_qasm.circuit.observables import QuditSetting, Readout, Setting, readout
from hptp_qasm.circuit.statements import qubits_of, walk
from hptp_qasm.circuit.static_form import not_static, static_form
from hptp_qasm.compiler.layout import Layout
from hptp_qasm.compiler.qudits import copy_level_bit, matrix_gate
from hptp_qasm.compiler.tree.tree import Tree
from hptp_qasm.maps.linalg import qubits_for
from hptp_qasm.runtime.manifest import Bit, Register

# In a circuit that keeps its maps, this stands among the registers where those of the trees go.
TREE_REGISTERS = Register("(trees)", 1)


class Assembly:
    """What is common to every program that is made from one circuit.

    Args:
        source: The user's circuit, with an `ApplyMap` for each map, as a toolchain's reader gives.
        ancillas: The only qubits that the trees may use. By default new ones are added.
        ancilla_of: For some data qubits, the position in ``ancillas`` of the one that maps on that
            qubit must use.
        free_name: Gives a name like the wanted one for a new register. By default our registers
            give way to the user's registers and keys, and to keys that look like their bits.
    """

    def __init__(
        self,
        source: Circuit,
        ancillas: Sequence[QubitLabel] = (),
        ancilla_of: Mapping[int, int] | None = None,
        free_name: Callable[[str], str] | None = None,
    ) -> None:
        self.source = source
        self.trees: list[Tree] = [each.tree for each in source.maps]
        self.trace_preserving = all(tree.trace_preserving for tree in self.trees)
        self._ancillas = tuple(ancillas)
        self._ancilla_of = {k: source.num_qubits + a for k, a in (ancilla_of or {}).items()}
        self._free_name = free_name or _name_chooser(source)
        self._context = source.manifest.fingerprint or _describe(source)

    def circuit(
        self,
        setting: Setting | None,
        constant: float = 0.0,
        label: str = "",
        trees: Iterable[Tree] | None = None,
        *,
        keep_maps: bool = False,
    ) -> Circuit:
        """The program that ends by measuring this setting, or with no readout for None.

        ``trees`` take the maps' places, if they are given. With ``keep_maps`` the maps stay as
        statements, for the fitting to a device to lower.
        """
        lowering = self._lower(trees, keep_maps)
        if setting is None:
            return self._finish(lowering, None, self._context)
        register = self._free_name("result")
        if isinstance(setting, QuditSetting):
            end = _qudit_readout(setting, constant, label, register, lowering)
        else:
            end = readout(setting, register, constant, label, self._final_bits)
        circuit = self._finish(lowering, end, fingerprint(self._context, setting))
        return replace(circuit, outcome_qubits=setting.qubits)

    def circuit_ending_in(
        self, end: Readout, trees: Iterable[Tree] | None = None, *, keep_maps: bool = False
    ) -> Circuit:
        """`circuit`, for a readout that the caller has put together."""
        return self._finish(self._lower(trees, keep_maps), end, self._context)

    @cached_property
    def _final_bits(self) -> dict[int, Bit]:
        return _final_bits(self.source.body) if self.source.manifest.registers else {}

    def _lower(self, trees: Iterable[Tree] | None, keep_maps: bool) -> _Lowering:
        lowering = _Lowering(self.source, self._ancillas, self._ancilla_of, self._free_name)
        chosen = iter(self.trees if trees is None else trees)
        for kind, run in groupby(self.source.body, type):
            if kind is not ApplyMap:
                lowering.body += run
                continue
            maps = [replace(each, tree=next(chosen)) for each in run if isinstance(each, ApplyMap)]
            if keep_maps:
                lowering.keep(maps)
            else:
                lowering.body += lowering.layout.place(maps)
        return lowering

    def _finish(self, lowering: _Lowering, end: Readout | None, context: str) -> Circuit:
        source, layout = self.source, lowering.layout
        registers = [*source.manifest.registers, *layout.registers]
        if end is None:
            body = (*lowering.body, *layout.final_measurements())
            manifest = layout.manifest(registers, context=context)
        else:
            body = (*lowering.body, *end.rotations, *layout.final_measurements(), *end.measurements)
            registers += end.registers
            manifest = layout.manifest(registers, end.observable, end.outcome, end.basis, context)
        if not source.dynamic:
            body = self._static_body(body)
        added = lowering.added
        register = [Register(self._free_name("anc"), added)] if added else []
        return replace(
            source,
            qubit_registers=(*source.qubit_registers, *register),
            body=body,
            manifest=manifest,
            labels=tuple(lowering.labels) if source.labels else (),
            physical_qubits=lowering.physical_qubits(),
            ancilla_of=self._ancilla_of if TREE_REGISTERS in registers else {},
        )

    def _static_body(self, body: tuple[Statement, ...]) -> tuple[Statement, ...]:
        """A reader that gives foreign operations has checked those; only the readout is new."""
        foreign = [each for each in body if isinstance(each, Foreign)]
        if not foreign:
            return static_form(body)
        measured = {qubit for each in foreign for qubit, _ in each.measured}
        if again := [s.qubit for s in body if isinstance(s, Measure) and s.qubit in measured]:
            name = self.source.labels[min(again)]
            raise not_static(None, f"a measurement of {name} before the observable's")
        return body


class _Lowering:
    """One program while it is put together: its statements so far, and its qubits."""

    def __init__(
        self,
        source: Circuit,
        ancillas: Sequence[QubitLabel],
        ancilla_of: Mapping[int, int],
        free_name: Callable[[str], str],
    ) -> None:
        self._source, self._named = source, len(ancillas)
        self.body: list[Statement] = []
        self.labels = [*source.labels, *ancillas]
        self.added = len(ancillas)
        self.layout = Layout(
            dynamic=source.dynamic,
            new_ancilla=self._new_ancilla,
            register_name=lambda k: free_name(f"tree{k}"),
            ancillas=range(source.num_qubits, source.num_qubits + len(ancillas)),
            ancilla_of=ancilla_of,
            dimensions=[label.dimension for label in source.labels],
        )
        taken = {label.name for label in source.labels}
        self._new_names = (name for k in count() if (name := f"anc{k}") not in taken)

    def keep(self, maps: Sequence[ApplyMap]) -> None:
        if any(each.qudits for each in maps):
            raise HptpError("a device has qubits only: use MapGate(tree) without qudits=True")
        self.layout.count_in_manifest(maps)
        self.layout.registers = [TREE_REGISTERS]
        self.body += maps

    def physical_qubits(self) -> tuple[PhysicalQubit, ...]:
        """On numbered qubits, new ancillas follow the highest number."""
        own = self._source.physical_qubits
        if not own or self._named:
            return own and (*own, *(label.name for label in self.labels[-self._named :]))
        start = max((qubit + 1 for qubit in own if isinstance(qubit, int)), default=0)
        return (*own, *range(start, start + self.added))

    def _new_ancilla(self) -> int:
        if self._named:
            raise HptpError(
                "a static program takes one ancilla for each round, and the "
                f"{self._named} that were named are not enough. Name more, or none."
            )
        self.labels.append(QubitLabel(next(self._new_names)))
        self.added += 1
        return self._source.num_qubits + self.added - 1


def _qudit_readout(
    setting: QuditSetting, constant: float, label: str, register: str, lowering: _Lowering
) -> Readout:
    """Each bit of each qudit's level is copied to an ancilla and measured there."""
    rotation = setting.rotation
    statements: list[Statement] = []
    if rotation is not None:
        statements.append(matrix_gate(rotation, setting.qubits))
    bits: list[Bit] = []
    for qudit in setting.qubits:
        dimension = lowering.labels[qudit].dimension
        for place in reversed(range(qubits_for(dimension))):
            ancilla, cleaning = lowering.layout.clean_ancilla()
            bits.append(Bit(register, len(bits)))
            copy = copy_level_bit(qudit, dimension, place, ancilla)
            statements += [*cleaning, copy, Measure(ancilla, bits[-1])]
    return Readout(
        (),
        tuple(statements),
        (Register(register, len(bits)),),
        setting.observable(bits, constant, label),
        tuple(bits),
        "Z" * len(bits) * (rotation is None),
    )


def _final_bits(body: Sequence[Statement]) -> dict[int, Bit]:
    """For each qubit that ends in a plain measurement of the user's, the bit that holds it."""
    bits: dict[int, Bit] = {}
    used: set[int] = set()
    written: set[Bit] = set()
    for statement in reversed(body):
        results = statement.measured if isinstance(statement, Foreign) else ()
        if isinstance(statement, Measure):
            results = ((statement.qubit, statement.bit),)
        bits |= {q: bit for q, bit in results if bit and q not in used and bit not in written}
        used |= qubits_of([statement])
        written.update(each.bit for each in walk([statement]) if isinstance(each, Measure))
    return bits


def _describe(source: Circuit) -> str:
    """The fingerprint of all but the maps, for a reader that has given none."""

    def qubits() -> Iterator[list[object]]:
        for label in source.labels:
            name = label.name
            yield [*(name if isinstance(name, tuple) else [name]), label.dimension]

    own = [None if isinstance(each, ApplyMap) else each for each in source.body]
    return fingerprint(own, list(qubits()) or source.physical_qubits)


def _name_chooser(source: Circuit) -> Callable[[str], str]:
    registers = (*source.qubit_registers, *source.manifest.registers)
    declared = {register.name for register in registers}
    # Cirq's key for a bit of the register tree0 is such as tree0_1.
    parts = (key.rpartition("_") for key in source.key_registers)
    keys = {*source.key_registers, *(stem for stem, _, index in parts if index.isdigit())}

    def choose(wanted: str) -> str:
        name = wanted
        while name in declared or (name in keys and wanted != "anc"):
            name = f"hptp_{name}"
        return name

    return choose
