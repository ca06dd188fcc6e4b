"""A learned model as JSON data."""

from __future__ import annotations

import base64
import binascii
from typing import Any

import numpy as np

from hptp_qasm._support import fields
from hptp_qasm.circuit.gates.one_qubit import FORMS
from hptp_qasm.maps.linalg import Array
from hptp_qasm.noise.layered import NamedGate
from hptp_qasm.noise.learned_model import Goodness, LearnedModel, RateLayout
from hptp_qasm.noise.model import NoiseModel
from hptp_qasm.noise.operations import checked_qubit

# The factor is stored in half precision, in this unit. That holds 1e-8 to 16 with three digits.
_FACTOR_UNIT = 2.0**-12
# Beyond this, a rate leaves nothing of any signal.
_MOST_RATE = 100
_LAYOUT_KEYS = ("qubits", "couplers", "layers", "one_qubit_form")
_MODEL_KEYS = ("layout", "shots", "fit", "rates", "covariance_factor")


def round_factor(factor: Array) -> Array:
    """The factor as a file holds it, so that saving and loading change nothing."""
    return _widen(_narrow(factor))


def _narrow(factor: Array) -> Array:
    largest = float(np.finfo(np.float16).max)
    return np.asarray(np.clip(factor / _FACTOR_UNIT, -largest, largest), "<f2")


def _widen(stored: Array) -> Array:
    return np.asarray(stored.astype(np.float32) * np.float32(_FACTOR_UNIT))


def write_model(model: LearnedModel) -> dict[str, Any]:
    """All but its base."""
    return {
        "layout": write_layout(model.layout),
        "shots": model.shots,
        "fit": model.goodness._asdict() | {"misfits": list(model.goodness.misfits)},
        "rates": model.rates.tolist(),
        "covariance_factor": base64.b64encode(_narrow(model.factor).tobytes()).decode(),
    }


def read_model(data: Any, base: NoiseModel | None) -> LearnedModel:
    given, shots, fit, rates, text = read_entries(data, '"learned"', *_MODEL_KEYS)
    layout = read_layout(given)
    sizes = [
        fields.number(each, "a rate", -_MOST_RATE, _MOST_RATE)
        for each in fields.sequence(rates, '"rates"')
    ]
    if len(sizes) != layout.size:
        fields.refuse('the number of "rates"', f"that of the generators, {layout.size}", len(sizes))
    ratio, is_significant, misfits = read_entries(fit, '"fit"', *Goodness._fields)
    goodness = Goodness(
        fields.number(ratio, '"ratio"', 0),
        fields.flag(is_significant, '"is_significant"'),
        tuple(read_numbers(misfits, '"misfits"', len(layout.qubits))),
    )
    factor, count = _read_factor(text, layout.size), fields.whole(shots, '"shots"', 1)
    return LearnedModel(base, layout, np.array(sizes), factor, count, goodness)


def _read_factor(text: Any, rows: int) -> Array:
    name = '"covariance_factor"'
    try:
        stored = np.frombuffer(base64.b64decode(fields.text(text, name), validate=True), "<f2")
    except (binascii.Error, ValueError):
        stored = np.zeros(0, "<f2")
    if not len(stored) or len(stored) % rows or not np.isfinite(stored).all():
        fields.refuse(name, f"{rows} rows of finite half-precision numbers, in Base64", text)
    return _widen(stored.reshape(rows, -1))


def write_layout(layout: RateLayout) -> dict[str, Any]:
    places = {qubit: k for k, qubit in enumerate(layout.qubits)}
    return {
        "qubits": [list(each) if isinstance(each, tuple) else each for each in layout.qubits],
        "couplers": layout.couplers.tolist(),
        "layers": [
            sorted([name, [places[q] for q in on]] for name, on in k) for k in layout.layers
        ],
        "one_qubit_form": layout.form,
    }


def read_layout(data: Any) -> RateLayout:
    names, couplers, layers, form = read_entries(data, '"layout"', *_LAYOUT_KEYS)
    qubits = tuple(map(checked_qubit, fields.sequence(names, '"qubits"')))
    if not qubits or len(set(qubits)) < len(qubits):
        fields.refuse('"qubits"', "a list of different qubits", names)
    if fields.text(form, '"one_qubit_form"') not in FORMS:
        fields.refuse('"one_qubit_form"', f"one of {', '.join(FORMS)}", form)
    pairs = read_pairs(couplers, '"couplers"', len(qubits))
    coupled = set(map(frozenset, pairs.tolist()))

    def read_gate(given: Any) -> NamedGate:
        parts = fields.sequence(given, "a gate")
        if len(parts) != 2:
            fields.refuse("a gate", "a name and a list of qubits", given)
        on = read_numbers(parts[1], "a gate's qubits", len(qubits))
        if len(on) != 1 and (len(on) != 2 or frozenset(on) not in coupled):
            fields.refuse("a gate's qubits", "one qubit or a coupler", parts[1])
        return fields.text(parts[0], "a gate's name"), tuple(qubits[k] for k in on)

    gates = (fields.sequence(each, "a layer") for each in fields.sequence(layers, '"layers"'))
    keys = tuple(frozenset(map(read_gate, each)) for each in gates)
    if len(set(keys)) < len(keys):
        fields.refuse('"layers"', "a list of different layers", layers)
    return RateLayout(qubits, pairs, keys, form)


def read_entries(data: Any, name: str, *keys: str) -> list[Any]:
    """The values of an object that has exactly these keys."""
    found = fields.entries(data, name, *keys)
    fields.check_keys(data, name, keys)
    return found


def read_numbers(given: Any, name: str, count: int) -> list[int]:
    """A list of places among ``count`` things."""
    return [fields.whole(k, f"each of {name}", 0, count - 1) for k in fields.sequence(given, name)]


def read_pairs(given: Any, name: str, width: int) -> Array:
    pairs = [read_numbers(each, name, width) for each in fields.sequence(given, name)]
    distinct = {frozenset(each) for each in pairs if len(each) == len(set(each)) == 2}
    if len(distinct) < len(pairs):
        fields.refuse(name, "a list of different pairs of qubits", given)
    return np.array(pairs, np.intp).reshape(-1, 2)
