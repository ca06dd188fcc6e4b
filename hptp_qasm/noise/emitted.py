"""What we emit for a device, checked against it as the user's own circuit is."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import Operation, PhysicalQubit, Symbol
from hptp_qasm.circuit.ir import Circuit, Foreign, Measure, Statement
from hptp_qasm.circuit.physical import GENERIC_ANGLES, operations_of
from hptp_qasm.noise.device import Device
from hptp_qasm.noise.operations import NOT_GATES


class EmittedCheck:
    """Checks the programs of one batch, and asks the device about each operation only once."""

    def __init__(self, device: Device) -> None:
        self._device = device
        self._seen: set[object] = set()
        self._noisy_gates: set[str] = set()
        self._readouts: dict[tuple[PhysicalQubit, ...], tuple[bool, bool]] = {}

    def approve(self, circuit: Circuit) -> Circuit:
        """Refuse a circuit that the device would not run, or else enter what writers must know."""
        new: list[Operation] = []
        for statement in _distinct(circuit.body):
            if isinstance(statement, Foreign):  # The user's own, which has been checked.
                self._note_foreign(statement)
                continue
            for name, qubits, params, matrix in operations_of(statement, circuit.physical_qubits):
                angles = tuple([GENERIC_ANGLES[0] if type(a) is Symbol else a for a in params])
                if (key := (name, qubits, angles)) not in self._seen:
                    self._seen.add(key)
                    new.append(Operation(name, qubits, angles, matrix))
        self._check(new)
        self._note_noise(new)
        return self._protect_readout(replace(circuit, noisy_gates=frozenset(self._noisy_gates)))

    def _protect_readout(self, circuit: Circuit) -> Circuit:
        """Keep the noise that follows the last measurement from acting before it.

        Cirq's density matrix simulator lets it, unless that noise is on exactly the measurement's
        qubits. Most models add none to a virtual measurement. For the others, each qubit is
        measured under a key of its own.
        """
        if not self._device.noise_by_moment or self._device.noise_by_layer:
            return circuit
        own = {name for names in circuit.key_registers.values() for name in names}
        outcome = {bit for bit in circuit.manifest.outcome if bit.register not in own}
        read = (s for s in circuit.body if isinstance(s, Measure) and s.bit in outcome)
        qubits = tuple(circuit.physical_qubits[measure.qubit] for measure in read)
        if len(qubits) < 2:
            return circuit
        if qubits not in self._readouts:
            distinct = list(dict.fromkeys(qubits))
            [noise] = self._device.noise_in(
                [[Operation("measure", (q,)) for q in distinct]], qubits
            )
            is_spared = bool(noise.after) and self._device.model.spares_virtual_readout(distinct)
            self._readouts[qubits] = bool(noise.after), is_spared
        is_noisy_after, is_spared = self._readouts[qubits]
        if is_noisy_after and not is_spared:
            return replace(circuit, bitwise_registers=frozenset(bit.register for bit in outcome))
        return replace(circuit, virtual_readout=is_spared)

    def _check(self, operations: list[Operation]) -> None:
        try:
            self._device.check(operations)
        except HptpError as error:
            # The device's own advice is about the user's circuit, which has passed already.
            cause = str(error).removesuffix(self._device.model.advice).rstrip(" .")
            raise HptpError(
                f"the program needs an operation that this device does not run: {cause}."
            ) from None

    def _note_foreign(self, statement: Foreign) -> None:
        if statement.as_gate and len(statement.qubits) > 1:
            self._noisy_gates.add(statement.as_gate.name)
        elif len(statement.qubits) > 2 and statement.handle.unitary() is not None:
            gate = statement.handle.on_device()
            if gate.name not in self._noisy_gates and self._device.has_noise_on([gate]):
                self._noisy_gates.add(gate.name)

    def _note_noise(self, operations: list[Operation]) -> None:
        model = self._device.model
        single: dict[str, list[Operation]] = defaultdict(list)
        for each in operations:
            if len(each.qubits) > 1 or each.name == "measure_2":
                self._noisy_gates.add(each.name)
            elif each.name not in NOT_GATES and each.name not in self._noisy_gates:
                single[each.name].append(each)
        # Typical values hold for one pulse under any name.
        if model.has_gate_list or not model.has_typical_values:
            self._noisy_gates.update(n for n, on in single.items() if model.has_noise_on(on))


def _distinct(body: Iterable[Statement]) -> Iterator[Statement]:
    """Without repeated gates. Thousands of a template's differ only in their angles' names."""
    seen = set()
    for statement in body:
        if type(statement) is Operation:
            name, qubits, params, _ = statement
            angles = [None if type(angle) is Symbol else angle for angle in params]
            key = name, qubits, tuple(angles)
            if key in seen:
                continue
            seen.add(key)
        yield statement
