"""Pauli-Lindblad noise for whole layers, preparation and readout, as a noise learner finds it."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.fields import comma_list
from hptp_qasm.circuit.fingerprint import fingerprint
from hptp_qasm.circuit.gates.one_qubit import FormName
from hptp_qasm.circuit.gates.operation import Operation, PhysicalQubit
from hptp_qasm.circuit.gates.table import NATIVE
from hptp_qasm.noise.channel import MomentNoise
from hptp_qasm.noise.lindblad import LETTERS, PauliLindblad
from hptp_qasm.noise.model import CircuitLayer, LayerNoise, NoiseModel, Overlay
from hptp_qasm.noise.operations import NOT_GATES, Misreads, Moments, in_order, name_qubits

NamedGate: TypeAlias = tuple[str, tuple[PhysicalQubit, ...]]

IDLE = ("barrier", "delay", "id")
_SYMMETRIC = (
    *("cz", "swap", "iswap", "sqrt_iswap", "sqrt_iswap_inv", "sycamore", "fsim"),
    *("rxx", "ryy", "rzz"),
)


def layer_key(operations: Iterable[Sequence[Any]]) -> frozenset[NamedGate]:
    """The names and qubits of a layer's operations, in a form that is equal for equal layers."""
    gates: set[NamedGate] = set()
    for name, qubits, *_ in operations:
        if name in NOT_GATES and name not in IDLE:
            gates.update((name, (qubit,)) for qubit in qubits)
        elif name not in IDLE:
            gates.add((name, in_order(qubits) if name in _SYMMETRIC else tuple(qubits)))
    return frozenset(gates)


def timed_key(operations: Iterable[Operation]) -> frozenset[NamedGate]:
    """A `layer_key` that also tells angles and delays apart, and leaves single-qubit gates out."""
    gates: set[NamedGate] = set()
    for each in operations:
        numbers = ", ".join(f"{value:.6g}" for value in each.params)
        if each.name == "delay":
            gates.update((f"delay({numbers})", (qubit,)) for qubit in each.qubits)
        elif not _is_single_qubit_gate(each):
            numbers += _describe_original(each)
            gates.update((f"{n}({numbers})" if numbers else n, on) for n, on in layer_key([each]))
    return frozenset(gates)


def _describe_original(operation: Operation) -> str:
    """What a gate's name does not say: the matrix of a gate that is not native, and Cirq's tags."""
    original = matrix = operation.original
    tags = "".join(f"[{tag}]" for tag in getattr(original, "tags", ()))
    if original is None or operation.name in (*NATIVE, *NOT_GATES):
        return tags
    if not isinstance(original, np.ndarray):
        import cirq  # It is loaded, as the gate is one of its objects.

        matrix = cirq.unitary(original, None)
    return fingerprint(matrix) + tags


def _is_single_qubit_gate(operation: Operation) -> bool:
    return len(operation.qubits) == 1 and operation.name not in NOT_GATES


def describe_gates(operations: Iterable[Sequence[Any]]) -> str:
    """Operations for a message, as in "cz(0, 1), cz(2, 3)"."""
    names = (f"{name}({', '.join(map(str, qubits))})" for name, qubits, *_ in operations)
    return comma_list(sorted(names))


def missing_model(layer: CircuitLayer, advice: str) -> HptpError:
    gates = describe_gates(layer.entangling_gates or layer.operations)
    return HptpError(f"the noise has no model for the layer {gates}. {advice}")


@dataclass(frozen=True, eq=False)
class LearnedLayer:
    """A layer, and the noise that was learned for it.

    Attributes:
        gates: The layer's `layer_key`, or in `LayeredNoise` its `timed_key`. None stands for every
            layer of two-qubit gates.
        qubits: All the qubits that the noise was learned on, idle ones too.
        noise: Its qubit k is ``qubits[k]``.
        before: Whether the noise acts before the layer's gates, and not after them.
        ref: The name that an ``InjectNoise`` annotation gives to the layer's box, if any.
    """

    gates: frozenset[NamedGate] | None
    qubits: tuple[PhysicalQubit, ...]
    noise: PauliLindblad
    before: bool = False
    ref: str | None = None

    def in_circuit(self, qubits: Sequence[PhysicalQubit]) -> LayerNoise:
        """The noise on a circuit's qubits. Letters on any others change no result, and go."""
        numbers = {qubit: k for k, qubit in enumerate(qubits)}
        places = np.array([numbers.get(qubit, -1) for qubit in self.qubits] or [-1])
        on = places[self.noise.qubits]
        letters = np.where(on < 0, 0, self.noise.letters)
        noise = replace(self.noise, qubits=np.where(letters, on, 0), letters=letters)
        noise = noise.without_identities()
        if self.before:
            return LayerNoise(before=noise, is_complete=True)
        return LayerNoise(after=noise, is_complete=True)

    def scaled(self, factor: float) -> LearnedLayer:
        return replace(self, noise=self.noise.scaled(factor))


class LayeredNoise(Overlay):
    """A model for each Clifford layer, for preparation and for readout, on another device.

    A layer's model stands for all of its noise, that of its single-qubit gates and waits too. Any
    layer that cannot be learned, such as a mid-circuit measurement, keeps the noise of ``base``.
    The noise of ``preparation`` acts on the state 0, and that of ``readout`` before a perfect
    measurement; their ``gates`` and ``before`` are not read.
    """

    noise_by_layer = True
    origin = "learned layers"

    def __init__(
        self,
        base: NoiseModel | None,
        layers: Iterable[LearnedLayer],
        preparation: LearnedLayer,
        readout: LearnedLayer,
        default_form: FormName = "zsx",
    ) -> None:
        super().__init__(base, default_form)
        self.layers = {layer.gates: layer for layer in layers}
        self.preparation = replace(preparation, before=False)
        self.readout = replace(readout, before=True)
        self.noise_by_moment = self._hardware.noise_by_moment
        self.needs_delays = self._hardware.needs_delays
        self.ignores_angles = self._hardware.ignores_angles

    def noise_of_layers(
        self, layers: Sequence[CircuitLayer], qubits: Sequence[PhysicalQubit]
    ) -> list[LayerNoise]:
        if others := set(qubits).difference(self.readout.qubits):
            raise HptpError(
                f"the noise was not learned on {name_qubits(in_order(others))}. Learn it for this "
                f"circuit, or keep to the qubits {comma_list(self.readout.qubits)}."
            )
        placed: dict[LearnedLayer, LayerNoise] = {}
        found = []
        for layer in layers:
            if (model := self._model_of(layer)) is None:
                found.append(self._refuse_unlearned(layer))
                continue
            if model not in placed:
                placed[model] = model.in_circuit(qubits)
            # A gate with an unbound angle is not merged with the others, so it was not learned.
            extra = sorted({each.name for each in filter(_is_single_qubit_gate, layer.operations)})
            unknown = f"the noise of {comma_list(extra)} gates with parameters" if extra else ""
            found.append(placed[model]._replace(unknown=unknown))
        return found

    def noise_in(self, moments: Moments, qubits: Sequence[PhysicalQubit]) -> list[MomentNoise]:
        if (base := self.for_fitting()) is None:
            raise HptpError(
                "this device has noise for whole layers only, which serves mitigate. For single "
                "gates, learn it on a device that has noise of its own."
            )
        return base.noise_in(moments, qubits)

    def has_noise_on(self, operations: Sequence[Operation]) -> bool:
        return False

    def misreads(self, qubit: PhysicalQubit, measurement: str) -> Misreads:
        if measurement != "measure" or qubit not in self.readout.qubits:
            return super().misreads(qubit, measurement)
        noise = self.readout.noise
        flips = np.isin(noise.letters, [LETTERS.index("X"), LETTERS.index("Y")])
        rate = noise.rates[(flips & (noise.qubits == self.readout.qubits.index(qubit))).any(axis=1)]
        chance = max(-math.expm1(-2 * float(rate.sum())) / 2, 0.0)
        return chance, chance

    def final_misreads(self, qubit: PhysicalQubit) -> Misreads:
        return 0.0, 0.0

    def for_fitting(self) -> NoiseModel | None:
        base = super().for_fitting()
        return base if base and base.knows_noise else None

    def scaled(self, factor: float) -> Self:
        found = copy.copy(self)
        Overlay.__init__(found, self.base and self.base.scaled(factor), self.one_qubit_form)
        found.layers = {gates: layer.scaled(factor) for gates, layer in self.layers.items()}
        found.preparation = self.preparation.scaled(factor)
        found.readout = self.readout.scaled(factor)
        return found

    def _model_of(self, layer: CircuitLayer) -> LearnedLayer | None:
        if layer.kind in ("preparation", "readout"):
            return self.preparation if layer.kind == "preparation" else self.readout
        if layer.kind != "gate" or not layer.is_clifford:
            return None
        model = self.layers.get(timed_key(layer.operations))
        has_reset = any(each.name == "reset" for each in layer.operations)
        if model is None and layer.entangling_gates and not has_reset:
            raise missing_model(
                layer,
                "Learn the noise for this circuit, or put barriers so that its layers are those "
                "that were learned.",
            )
        return model

    def _refuse_unlearned(self, layer: CircuitLayer) -> LayerNoise:
        names = comma_list(sorted({each.name for each in layer.operations}) or ["a map"])
        if self.for_fitting() is not None:
            return LayerNoise(
                unknown=f"any error in the given device's noise for the layers with {names}, "
                "which cannot be learned"
            )
        if layer.kind == "gate" and all(map(_is_single_qubit_gate, layer.operations)):
            return LayerNoise(
                is_complete=True, unknown=f"the noise of layers with only {names}, which is unknown"
            )
        raise HptpError(
            f"the noise of the layer with {describe_gates(layer.operations)} cannot be learned, "
            "and no other noise is known for it. Give learn a device that has noise of its own."
        )
