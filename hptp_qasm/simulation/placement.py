"""Where a forecast's programs run: a device, some of its qubits, and the noise that they meet."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import cirq
import numpy as np
from cirq.devices.noise_utils import PHYSICAL_GATE_TAG

from hptp_qasm._support import fields
from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import Operation
from hptp_qasm.circuit.ir import Circuit
from hptp_qasm.compiler.fitting.ancillas import good_qubits, nearest_free
from hptp_qasm.compiler.fitting.transpiling import transpile
from hptp_qasm.interop.cirq.noisy_circuit import noisy_circuit, noisy_moments
from hptp_qasm.interop.cirq.writer import to_cirq
from hptp_qasm.maps.linalg import Array
from hptp_qasm.noise.cirq.moments import with_model
from hptp_qasm.noise.cirq.operations import physical_qubit_of, qid_of
from hptp_qasm.noise.device import Device
from hptp_qasm.runtime.manifest import Manifest
from hptp_qasm.simulation.simulator.sampler import final_states

# The device as it is described, and with all its rates too low and too high.
RATE_FACTORS = (1.0, 0.9, 1.1)


class Placement:
    """The device and qubits for a map on ``count`` qubits, with up to ``spare`` ancillas.

    Attributes:
        device: What the programs run on: a typical one, unless qubits of a calibration are named.
        transpiles: Whether plain programs are brought to the device's gates and couplers.
        has_noise: False while a bare Cirq model has added nothing to any program.
    """

    def __init__(self, given: Any, count: int, spare: int, qubits: Any, ancillas: Any) -> None:
        model = None if isinstance(given, Device) else _read_model(given)
        device = given if model is None else Device.from_cirq(model)
        data, self.named_ancillas = _qids(qubits), _qids(ancillas)
        _check_qubits(data, self.named_ancillas, count)
        self.transpiles, self.feed_forward = _has_own_gates(device), device.feed_forward
        self._bare = None if self.transpiles else model
        self.has_noise = self._bare is None

        physical_qubits = [physical_qubit_of(qid) for qid in data or ()]
        if device.has_typical_values and not (
            physical_qubits and set(physical_qubits) <= set(device.qubits or ())
        ):
            device = replace(device)
        self.device: Device = device
        self.is_placed = self.transpiles and device.qubits is not None
        if self.is_placed:
            data = data or tuple(map(qid_of, good_qubits(device, count)))
            known = (*data, *(self.named_ancillas or ()))
            device.check(Operation("measure", (physical_qubit_of(qid),)) for qid in known)
        self.data = data or tuple(cirq.LineQubit.range(count))
        self.ancillas = self.named_ancillas or tuple(cirq.NamedQubit.range(spare, prefix="anc"))
        if self.transpiles and not self.named_ancillas:
            near = nearest_free(device, [physical_qubit_of(qid) for qid in self.data], spare)
            self.ancillas = tuple(map(qid_of, near))
        _check_qubits(self.data, self.ancillas or None, count)

    def plain_processes(self, circuit: Circuit) -> Array:
        """`processes`, for a circuit of trees that know nothing of the device."""
        if self.transpiles:
            circuit = transpile(circuit, [label.name for label in circuit.labels], self.device)
        return self.processes(circuit)

    def processes(self, ir: Circuit) -> Array:
        """`_weighted_processes` for each of `RATE_FACTORS`, or NaN where rates cannot be scaled."""
        run = partial(_weighted_processes, manifest=ir.manifest, data=self.data)
        circuit = to_cirq(ir)
        if self._bare is not None:
            # By default several of Cirq's models pass over any operation without this tag.
            tagged = ([op.with_tags(PHYSICAL_GATE_TAG) for op in moment] for moment in circuit)
            circuit = cirq.Circuit.from_moments(*tagged)
        if self._bare is None or ir.physical_qubits:
            first = run(self._noisy(circuit, ir, self.device))
        else:
            noisy = [operation.untagged for operation in with_model(circuit, self._bare)]
            self.has_noise |= noisy != [op.untagged for op in circuit.all_operations()]
            first = run(noisy)
        found = np.full((len(RATE_FACTORS), *np.shape(first)), np.nan, dtype=complex)
        found[0] = first
        with suppress(HptpError):  # A Device cannot hold all that a Cirq model may do.
            for k, factor in enumerate(RATE_FACTORS[1:], 1):
                found[k] = run(self._noisy(circuit, ir, self.device.scaled(factor)))
        return found

    def _noisy(self, circuit: cirq.Circuit, ir: Circuit, device: Device) -> list[cirq.Operation]:
        if not device.noise_by_moment:
            return list(noisy_circuit(ir, device).all_operations())
        # A processor's model passes over gates under a condition, so it is shown them without.
        moments = _by_condition(circuit) if self.transpiles else circuit.moments
        noisy = noisy_moments(moments, device, ir, conditional=self.transpiles)
        if ir.physical_qubits and ir.manifest.maps and not ir.dynamic:
            # The data are read in this moment, so its noise on them is the final readout's.
            noisy[-1] = [op for op in noisy[-1] if set(op.qubits).isdisjoint(self.data)]
        return [operation for moment in noisy for operation in moment]


def _weighted_processes(
    operations: Sequence[cirq.Operation], manifest: Manifest, data: Sequence[cirq.Qid]
) -> Array:
    """The superoperators on ``data`` with each shot counted by its weight, and by its square.

    Each data qubit starts in a Bell pair with a spectator, so a branch ends in its Choi matrix.
    """
    spectators = cirq.NamedQubit.range(len(data), prefix="(spectator)")
    pairs = [*cirq.H.on_each(spectators), *map(cirq.CNOT, spectators, data)]
    records, states = final_states([*pairs, *operations], [*data, *spectators])
    weights = np.full(len(states), manifest.scale)
    for tree in manifest.maps:
        bits = np.hstack([records[f"{tree.register}_{k}"][:, -1] for k in range(tree.depth)])
        paths = ("".join(map(str, row)) for row in bits.tolist())
        weights *= [next(w for p, w in tree.leaves.items() if path.startswith(p)) for path in paths]
    size = 2 ** len(data)
    chois = size * np.tensordot([weights, weights**2], states, 1).reshape(2, *[size] * 4)
    return np.asarray(chois.swapaxes(2, 3).reshape(2, size**2, size**2))


def _by_condition(circuit: cirq.Circuit) -> list[cirq.Moment]:
    moments: list[cirq.Moment] = []
    for moment in circuit:
        groups = defaultdict(list)
        for operation in moment:
            groups[operation.classical_controls].append(operation)
        moments += map(cirq.Moment, groups.values())
    return moments


def _has_own_gates(device: Device) -> bool:
    """Whether it lists its gates or its couplers, or has noise for a processor's own gates."""
    some, model = device.qubits or (0,), getattr(device.model, "model", None)
    if isinstance(model, cirq.NoiseModelFromNoiseProperties):
        return True
    if device.has_gate_list:
        return True
    return len(some) > 1 and any(len(device.neighbours(s) or ()) < len(some) - 1 for s in some)


def _read_model(given: Any) -> cirq.NoiseModel:
    try:
        return cirq.NoiseModel.from_noise_model_like(given)
    except (TypeError, ValueError):
        fields.refuse("device", "a Device, Device.from_snapshot(...) or a Cirq noise model", given)


def _qids(given: Any) -> tuple[Any, ...] | None:
    if given is None:
        return None
    several = given if isinstance(given, list | tuple) else (given,)
    return tuple(qid_of(each) if type(each) is int else each for each in several)


def _check_qubits(data: Sequence[Any] | None, ancillas: Sequence[Any] | None, count: int) -> None:
    everything = (*(data or ()), *(ancillas or ()))
    if (
        (data is not None and len(data) != count)
        or not all(isinstance(qid, cirq.Qid) and qid.dimension == 2 for qid in everything)
        or len(set(everything)) < len(everything)
        or ancillas == ()
    ):
        raise HptpError(
            f"the forecast needs {count} qubits and at least one ancilla, all distinct Cirq qubits "
            f"or numbers; found {data} and {ancillas!r:.200}"
        )
