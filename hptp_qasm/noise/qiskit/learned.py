"""Noise that was learned layer by layer, as IBM's noise learners and Qiskit give it."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.fields import comma_list, entries, refuse, sequence, whole
from hptp_qasm._support.foreign import is_a
from hptp_qasm.circuit.gates.operation import PhysicalQubit
from hptp_qasm.maps.linalg import Array
from hptp_qasm.noise.qiskit.learned_keys import (
    NamedGate,
    NamedLayer,
    annotated_boxes,
    box_layer,
    circuit_gates,
    in_order,
    layer_key,
    named_layer,
)
from hptp_qasm.noise.qiskit.learned_rates import LearnedRates, holds_rates, learned_rates, plain
from hptp_qasm.noise.source import MEASUREMENTS

__all__ = ["LayerNoise", "is_learned", "layer_key", "learned_layers"]

_CLASSES = (
    *("NoiseLearnerResult", "LayerError", "PauliLindbladError"),
    *("NoiseLearnerV3Results", "NoiseLearnerV3Result", "PauliLindbladMap"),
)


@dataclass(frozen=True, eq=False, repr=False)
class LayerNoise:
    """The channel exp(sum of rate * (P rho P - rho)) over the generators P, beside one layer.

    Attributes:
        gates: The layer, as `layer_key` gives it: (name, sites) for each gate, or ("measure",
            (site,)) for each measured qubit. A box's dressing is no part of it. None stands for
            every layer of two-qubit gates.
        generators: Each is a tuple of (site, letter), and is never empty.
        rates: One for each generator.
        rate_errors: Their standard deviations, if known.
        before: Whether the noise acts before the layer's gates, as it always does for measurements.
    """

    gates: frozenset[NamedGate] | None
    generators: tuple[tuple[tuple[PhysicalQubit, str], ...], ...]
    rates: Array
    rate_errors: Array | None = None
    before: bool = False

    def __repr__(self) -> str:
        side = "before" if self.before else "after"
        return f"<LayerNoise of {len(self.rates)} generators, {side} {_described(self.gates)}>"


def is_learned(noise: object) -> bool:
    """Whether `learned_layers` is the reader for it. A path is taken to be saved learned noise."""
    return isinstance(noise, str | os.PathLike | zip) or _holds_learned(noise)


def learned_layers(
    noise: Any, circuit: Any = None, qubits: Sequence[PhysicalQubit] | None = None
) -> list[LayerNoise]:
    """The noise of each layer that has a model.

    Args:
        noise: What NoiseLearner gives, or a part of it; (instructions, results) of NoiseLearnerV3;
            a PauliLindbladMap; a dict or pairs from layers, or from InjectNoise refs, to models;
            or the JSON of any of these, as data or a path.
        circuit: The user's circuit, whose boxes say which layer each ref stands for.
        qubits: All of the circuit's. A model as wide as these, and not as its layer, is on them.
    """
    layers: dict[frozenset[NamedGate] | None, LayerNoise] = {}
    for layer, rates in _pairs(plain(list(noise) if isinstance(noise, zip) else noise), circuit):
        new = _placed(layer, rates, qubits)
        old = layers.setdefault(layer.gates, new)
        is_same = (old.generators, old.before) == (new.generators, new.before)
        if not (is_same and np.array_equal(old.rates, new.rates)):
            raise HptpError(
                f"the noise has two models for {_described(layer.gates)}. Keep one, and give "
                "models as pairs of a layer and its noise, as with zip(layers, results)."
            )
    if not layers:
        raise HptpError("the learned noise has no layer with a model")
    return list(layers.values())


def _holds_learned(value: object, depth: int = 3) -> bool:
    if isinstance(value, Mapping):
        is_model = str(value.get("__class__", value.get("__type__"))) in _CLASSES
        if is_model or holds_rates(value) or "schema_version" in value:
            return True
        value = list(value.values())
    if isinstance(value, list | tuple):
        return depth > 0 and any(_holds_learned(each, depth - 1) for each in value)
    is_file = isinstance(value, str | os.PathLike) and str(value).lower().endswith(".json")
    return is_file or is_a(value, *_CLASSES)


def _pairs(noise: Any, circuit: Any) -> Iterator[tuple[NamedLayer, LearnedRates]]:
    if holds_rates(noise):
        if "generators_sparse" in noise:
            raise HptpError(
                "NoiseLearnerV3's results do not say which layers they are for. Give "
                "(instructions, results), with the instructions that the learner ran."
            )
        yield NamedLayer(None), learned_rates(noise)
    elif isinstance(noise, Mapping) and "circuit" in noise:
        # Its error is None where it is unknown, and the layer then has no model.
        if (error := entries(noise, "a LayerError", "error")[0]) is not None:
            yield _layer_error(noise), learned_rates(plain(error))
    elif isinstance(noise, Mapping) and not {"format", "backend_name"} & noise.keys():
        for key, model in noise.items():
            yield from _keyed(key, model, circuit)
    elif isinstance(noise, list | tuple):
        yield from _from_list(noise, circuit)
    else:
        kinds = "a noise learner's result or a PauliLindbladMap (Device.load reads a device's file)"
        refuse("learned noise", kinds, noise)


def _from_list(noise: Sequence[Any], circuit: Any) -> Iterator[tuple[NamedLayer, LearnedRates]]:
    """A layer and its model, all layers and all models, or a list of anything else."""
    if len(noise) != 2 or _holds_learned(noise[0]):
        yield from (pair for each in noise for pair in _pairs(plain(each), circuit))
        return
    layers, models = [noise[0]], plain(noise[1])
    if isinstance(models, list | tuple):
        layers = sequence(noise[0], "the layers")
    else:
        models = [models]
    if len(layers) != len(models):
        raise HptpError(f"there are {len(layers)} layers, but {len(models)} learned models")
    for layer, model in zip(layers, models, strict=True):
        yield from _keyed(layer, model, circuit)


def _keyed(key: Any, model: Any, circuit: Any) -> Iterator[tuple[NamedLayer, LearnedRates]]:
    rates = learned_rates(plain(model))
    if isinstance(key, str):
        if not (boxes := annotated_boxes(circuit)):
            raise HptpError(
                f"the noise is keyed by refs such as {key!r:.40}, but no box of the circuit has an "
                "InjectNoise annotation. Give the boxed circuit, or (instructions, results)."
            )
        yield from ((box_layer(box, circuit), rates) for ref, box in boxes if ref == key)
    elif isinstance(key, Mapping) and "circuit" in key:
        yield _layer_error(key), rates
    else:
        yield named_layer(plain(key)), rates


def _layer_error(data: Mapping[str, Any]) -> NamedLayer:
    """Qubit k of its circuit, and of its generators, is the device's ``qubits[k]``."""
    circuit, qubits = entries(data, "a LayerError", "circuit", "qubits")
    circuit = plain(circuit) if isinstance(circuit, Mapping) else circuit
    physical_qubits = tuple(
        whole(k, "each qubit of a layer", 0) for k in sequence(qubits, '"qubits"')
    )
    width = circuit.num_qubits if is_a(circuit, "QuantumCircuit", package="qiskit") else None
    if not width == len(physical_qubits) == len(set(physical_qubits)):
        refuse(
            "a LayerError's circuit", f"a QuantumCircuit on the qubits {physical_qubits}", circuit
        )
    return NamedLayer(
        layer_key(circuit_gates(circuit, physical_qubits)), (physical_qubits,), is_closed=True
    )


def _placed(
    layer: NamedLayer, model: LearnedRates, qubits: Sequence[PhysicalQubit] | None
) -> LayerNoise:
    orders = list(layer.orders)
    if not layer.is_closed:
        used = [qubit for order in (*orders, qubits or ()) for qubit in order]
        orders += [] if qubits is None else [in_order(qubits)]
        if all(isinstance(qubit, int) and qubit < model.width for qubit in used):
            orders.append(tuple(range(model.width)))
    order = next((order for order in orders if len(order) == model.width), None)
    if order is None and model.generators:
        sizes = " or ".join(dict.fromkeys(str(len(order)) for order in orders))
        raise HptpError(
            f"the model for {_described(layer.gates)} is on {model.width} qubits, but must be on "
            f"{sizes}. Give each model with the layer that it was learned for."
        )
    generators = tuple(tuple(((order or ())[k], p) for k, p in each) for each in model.generators)
    measures = any(name in MEASUREMENTS for name, _ in layer.gates or ())
    before = measures or (model.before if layer.before is None else layer.before)
    return LayerNoise(layer.gates, generators, model.rates, model.errors, before)


def _described(gates: frozenset[NamedGate] | None) -> str:
    if gates is None:
        return "every layer"
    names = sorted(f"{name}({', '.join(map(str, qubits))})" for name, qubits in gates)
    return f"the layer of {comma_list(names)}"
