"""A live Cirq noise model, with the gates and couplers of a Cirq device."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import cirq
from cirq.devices import InsertionNoiseModel

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.fields import refuse
from hptp_qasm.circuit.gates.operation import Operation, PhysicalQubit
from hptp_qasm.noise.channel import MomentNoise
from hptp_qasm.noise.cirq.moments import added_noise, misreads_in
from hptp_qasm.noise.cirq.operations import cirq_operation, physical_qubit_of, qid_of
from hptp_qasm.noise.model import CircuitLayer, LayerNoise, NoiseModel
from hptp_qasm.noise.operations import CIRQ_ADVICE, ENTANGLERS, Misreads, Moments, name_qubits

_CUT_CIRCUIT = (
    "the noise that Cirq's DensityMatrixSimulator adds at a mid-circuit measurement, if it is "
    "handed the rows directly and not through run"
)


class CirqNoise(NoiseModel):
    """The model is asked about each circuit as it is, so it may depend on anything in it."""

    takes_cirq_gates = noise_by_moment = True
    origin = "a Cirq noise model"
    advice = CIRQ_ADVICE

    def __init__(self, noise: Any, device: Any) -> None:
        refuse_bare_properties(noise)
        try:
            self.model = cirq.NoiseModel.from_noise_model_like(noise)
        except (TypeError, ValueError):
            refuse("noise", "a cirq.NoiseModel or a one-qubit channel", noise)
        if device is not None and not isinstance(device, cirq.Device):
            refuse("device", "a cirq.Device or None", device)
        self.device: cirq.Device | None = device
        self.has_gate_list = device is not None
        self.knows_noise = self.model is not cirq.NO_NOISE
        self._asked = _with_index(self.model)
        self._metadata = None if device is None else device.metadata
        self._parts = getattr(self.model, "noise_models", [self.model])
        self._thermal = [m for m in self._parts if isinstance(m, cirq.devices.ThermalNoiseModel)]
        known = self._thermal[0].rate_matrix_GHz if self._thermal else ()
        qids = self._metadata.qubit_set if self._metadata else known
        self.qubits = tuple(map(physical_qubit_of, sorted(qids))) or None
        self._inserted = [key.qubits for m in self._parts for key in getattr(m, "ops_added", ())]
        self._qids = {
            physical_qubit_of(qid): qid for group in (qids, *self._inserted) for qid in group
        }
        # Those that the model or the device mentions; there may be others.
        self.named_qubits = tuple(self._qids)
        self._misreads: dict[PhysicalQubit, Misreads] = {}
        self._refusals: dict[tuple[Any, ...], str | None] = {}
        self._entanglers: dict[tuple[PhysicalQubit, PhysicalQubit], list[Operation]] = {}
        some = self.qubits[0] if self.qubits else 0
        phxz = Operation("phxz", (some,), (0.1, 0.2, 0.3))
        self.one_qubit_form = "zsx" if self._metadata and self.refusal(phxz) else "phxz"
        self.feed_forward = not self._rejection(self._operation(phxz).with_classical_controls("m"))

    def noise_in(self, moments: Moments, qubits: Sequence[PhysicalQubit]) -> list[MomentNoise]:
        circuit = [
            cirq.Moment(self._operation(each, f"m{k}_{j}") for j, each in enumerate(moment))
            for k, moment in enumerate(moments)
        ]
        qids = sorted({*map(self._qid, qubits), *(q for moment in circuit for q in moment.qubits)})
        self._require_calibrated(map(physical_qubit_of, qids))
        noise, misread = added_noise(self._asked, circuit, qids)
        for qubit, chances in misread:
            if chances != self.misreads(qubit, "measure"):
                raise HptpError(
                    f"the noise model misreads {name_qubits([qubit])} differently from one "
                    "measurement to another. Give each qubit one confusion matrix, or put a "
                    "channel before the measurement."
                )
        return noise

    def spares_virtual_readout(self, qubits: Sequence[PhysicalQubit]) -> bool:
        qids = sorted(map(self._qid, qubits))
        plain = cirq.measure(*qids, key="m")
        tagged = plain.with_tags(cirq.VirtualTag())
        first, second = (
            list(cirq.flatten_to_ops(self.model.noisy_moments([cirq.Moment(each)], qids)))
            for each in (plain, tagged)
        )
        return first[:1] == [plain] and second == [tagged]

    def noise_of_layers(
        self, layers: Sequence[CircuitLayer], qubits: Sequence[PhysicalQubit]
    ) -> list[LayerNoise]:
        return [LayerNoise(unknown=_CUT_CIRCUIT * (each.kind == "measurement")) for each in layers]

    def misreads(self, qubit: PhysicalQubit, measurement: str) -> Misreads:
        if qubit not in self._misreads:
            self._require_calibrated([qubit])
            self._misreads[qubit] = misreads_in(self._asked, self._qid(qubit))
        return self._misreads[qubit]

    def duration(self, operation: Operation) -> float | None:
        found = self._operation(operation)
        for kind, nanoseconds in (p for m in self._thermal for p in m.gate_durations_ns.items()):
            if isinstance(found.gate, kind):
                return nanoseconds * 1e-9
        for family, time in (getattr(self._metadata, "gate_durations", None) or {}).items():
            if found in family:
                return float(time.total_nanos()) * 1e-9
        return None

    def coupled_to(self, qubit: PhysicalQubit) -> Iterable[PhysicalQubit] | None:
        if self.qubits is None or not self._couplers:
            return self.qubits
        return [other for other in self.qubits if frozenset((qubit, other)) in self._couplers]

    def refusal(self, operation: Operation) -> str | None:
        if self.device is None:
            return None
        key = operation[:3]
        if operation.original is None and key in self._refusals:
            return self._refusals[key]
        try:
            reason = self._rejection(self._operation(operation))
        except HptpError:
            reason = "Cirq has no such gate"
        if operation.original is None and not operation.params:
            self._refusals[key] = reason
        return reason

    def faults(self, operation: Operation) -> list[str]:
        return [
            f"{name_qubits([qubit])} is uncalibrated (the noise model has no data for it)"
            for qubit in operation.qubits
            if any(self._qid(qubit) not in model.rate_matrix_GHz for model in self._thermal)
        ]

    def entanglers(self, a: PhysicalQubit, b: PhysicalQubit) -> list[Operation]:
        """Of the gates that the device takes, those for which the model has noise on the pair."""
        if (a, b) not in self._entanglers:
            gates = [Operation(name, (a, b)) for name in ENTANGLERS if name != "ecr"]
            gates = [gate for gate in gates if not self.refusal(gate) and not self.faults(gate)]
            noisy = [gate for gate in gates if self._has_joint_noise(gate)]
            self._entanglers[a, b] = noisy or gates
        return self._entanglers[a, b]

    def _has_joint_noise(self, gate: Operation) -> bool:
        try:
            ((before, after),) = self.noise_in([[gate]], gate.qubits)
        except HptpError:  # A model need not know a gate that its device lacks.
            return False
        return any(len(channel.qubits) > 1 for channel in (*before, *after))

    @cached_property
    def _couplers(self) -> set[frozenset[PhysicalQubit]]:
        """The device's, or else the pairs that the model has noise for."""
        pairs = self._metadata.nx_graph.edges if self._metadata else self._inserted
        return {frozenset(map(physical_qubit_of, pair)) for pair in pairs if len(pair) == 2}

    def _qid(self, qubit: PhysicalQubit) -> cirq.Qid:
        return self._qids.get(qubit) or qid_of(qubit)

    def _operation(self, operation: Operation, key: str = "m") -> cirq.Operation:
        return cirq_operation(operation, key).with_qubits(*map(self._qid, operation.qubits))

    def _rejection(self, operation: cirq.Operation) -> str | None:
        try:
            if self.device is not None:
                self.device.validate_operation(operation)
        except ValueError as error:
            return f'the device says "{error!s:.160}"'
        return None

    def _require_calibrated(self, qubits: Iterable[PhysicalQubit]) -> None:
        if faults := self.faults(Operation("delay", tuple(qubits))):
            raise HptpError(f"{'; '.join(faults[:6])}. Use other qubits.")


def _with_index(model: cirq.NoiseModel) -> cirq.NoiseModel:
    """A model with the same noise, in which it is found faster."""
    if type(model) is InsertionNoiseModel:
        return _IndexedInsertion(model)
    if type(model).noisy_moments is cirq.NoiseModelFromNoiseProperties.noisy_moments:
        whole: Any = copy.copy(model)
        whole.noise_models = [_with_index(part) for part in whole.noise_models]
        return cast(cirq.NoiseModel, whole)
    return model


class _IndexedInsertion(cirq.NoiseModel):
    """Cirq tries each of a processor's thousand entries on each operation. This shows it only
    those for the operation's qubits.
    """

    def __init__(self, model: InsertionNoiseModel) -> None:
        self._model = model
        self._by_qubits: dict[tuple[cirq.Qid, ...], InsertionNoiseModel] = {}

    def noisy_moment(self, moment: cirq.Moment, system_qubits: Sequence[cirq.Qid]) -> cirq.OP_TREE:
        noise: list[cirq.Moment] = []
        for operation in moment:
            tree: Any = self._on(operation.qubits).noisy_moment(cirq.Moment(operation), ())
            noise += tree[:-1] if self._model.prepend else tree[1:]
        steps = cirq.Circuit(each.operations for each in noise).moments
        return [*steps, moment] if self._model.prepend else [moment, *steps]

    def _on(self, qids: tuple[cirq.Qid, ...]) -> InsertionNoiseModel:
        if qids not in self._by_qubits:
            entries = self._model.ops_added.items()
            kept = {key: noise for key, noise in entries if key.qubits in ((), qids)}
            self._by_qubits[qids] = replace(self._model, ops_added=kept)
        return self._by_qubits[qids]


def refuse_bare_properties(noise: Any) -> None:
    if isinstance(noise, cirq.devices.NoiseProperties):
        # Cirq's general model takes Google's properties too, but gives virtual Z gates noise.
        is_google = type(noise).__module__.startswith("cirq_google")
        model = "cirq_google.NoiseModelFromGoogle" if is_google else "cirq.NoiseModelFrom"
        refuse("noise", f"a model, such as {model}NoiseProperties(these)", noise)
