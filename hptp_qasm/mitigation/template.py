"""Layers as one program with symbolic angles, in the device's own gates."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from hptp_qasm.circuit.fingerprint import fingerprint
from hptp_qasm.circuit.gates.one_qubit import OneQubitForm
from hptp_qasm.circuit.gates.operation import Operation, Symbol
from hptp_qasm.circuit.ir import ApplyMap, Barrier, Circuit, QubitLabel, Statement
from hptp_qasm.circuit.observables import Setting, readout
from hptp_qasm.circuit.qasm_names import free_name
from hptp_qasm.interop.cirq.foreign import label_of
from hptp_qasm.mitigation.layers import Layer, Layered
from hptp_qasm.mitigation.maps import PlacedMaps
from hptp_qasm.noise.emitted import EmittedCheck
from hptp_qasm.runtime.manifest import Manifest, Misread, Register


class Templates:
    """Writes the templates of one circuit."""

    def __init__(self, circuit: Layered, form: OneQubitForm, maps: PlacedMaps) -> None:
        self._circuit, self._form, self._maps = circuit, form, maps
        self._registers = (*circuit.registers, *maps.registers)
        self._result = free_name(
            "result", {*(r.name for r in self._registers), *circuit.key_registers}
        )
        self._barrier = Barrier(tuple(range(len(circuit.physical_qubits) + len(maps.ancillas))))
        self._check = EmittedCheck(circuit.device)
        self._written: dict[tuple[tuple[str, ...], frozenset[int]], list[Operation]] = {}
        self._prefix = "a"
        while any(name.startswith(self._prefix) for name in circuit.parameters):
            self._prefix += "_"

    def manifest(
        self, setting: Setting, misreads: Sequence[tuple[float, float]], identity: str
    ) -> Manifest:
        end = readout(setting, self._result)
        pairs = zip(end.outcome, misreads, strict=True)
        return Manifest(
            (*self._registers, *end.registers),
            self._maps.weights,
            end.observable,
            end.outcome,
            end.basis,
            self._maps.scale,
            self._maps.trace_preserving,
            fingerprint=fingerprint(identity, setting),
            misreads=tuple(Misread(bit, *chances) for bit, chances in pairs if any(chances)),
            model_error=self._maps.model_error,
        )

    def circuit(
        self, layers: Sequence[Layer], setting: Setting, manifest: Manifest
    ) -> tuple[Circuit, tuple[str, ...]]:
        """The template and the names of its angles. A barrier follows everything that has noise."""
        count = 3 * sum(len(layer.rotations) - len(layer.asleep) for layer in layers)
        digits = max(len(str(count - 1)), 4)
        names = tuple(f"{self._prefix}{k:0{digits}}" for k in range(count))
        unused = iter(names)
        body: list[Statement] = []
        for layer in layers:
            steps = (s.statement for s in layer.steps if not isinstance(s.statement, ApplyMap))
            for part in (self._rotations(layer, unused), [*steps, *layer.trees, *layer.waits]):
                body += [*part, self._barrier] if part else []
        body += [*self._maps.held_back, *readout(setting, self._result).measurements]

        circuit, ancillas = self._circuit, self._maps.ancillas
        sizes = {"q": len(circuit.physical_qubits), "anc": len(ancillas)}
        ir = Circuit(
            tuple(Register(name, size) for name, size in sizes.items() if size),
            tuple(body),
            manifest,
            labels=circuit.qids and (*map(label_of, circuit.qids), *map(QubitLabel, ancillas)),
            key_registers=circuit.key_registers,
            outcome_qubits=setting.qubits,
            physical_qubits=(*circuit.physical_qubits, *ancillas),
            device_size=circuit.device_size,
        )
        return self._check.approve(ir), names

    def _rotations(self, layer: Layer, unused: Iterator[str]) -> list[Operation]:
        """Templates name their angles alike, so they can share most of their gates."""
        names = tuple(islice(unused, 3 * len(layer.awake)))
        if (key := (names, layer.asleep)) not in self._written:
            symbols = list(map(Symbol, names))
            self._written[key] = [
                gate
                for k, qubit in enumerate(layer.awake)
                for gate in self._form.operations(qubit, symbols[3 * k : 3 * k + 3])
            ]
        return self._written[key]


def digest_of(circuit: Layered, *more: object) -> str:
    """Equal for the same gates on the same qubits."""
    gates = [
        [each[:3] for step in layer.steps for each in step.operations] for layer in circuit.layers
    ]
    return fingerprint(
        circuit.physical_qubits,
        np.array([layer.rotations for layer in circuit.layers]),
        gates,
        more,
    )
