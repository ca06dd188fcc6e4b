"""Pauli-Lindblad generators and rates, from IBM's and Qiskit's objects or from their JSON.

Each object is first brought to the plain form that its JSON has, so that one reader serves both.
"""

from __future__ import annotations

import base64
import io
import os
import zlib
from collections.abc import Mapping
from importlib.util import find_spec
from typing import Any

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.fields import entries, flag, number, refuse, sequence, text, whole
from hptp_qasm._support.foreign import is_a, private
from hptp_qasm._support.json_file import json_file
from hptp_qasm._support.payloads import Unpacker, read_npy
from hptp_qasm.maps.files.arrays import notes_around
from hptp_qasm.maps.files.rates import noted_unit
from hptp_qasm.maps.linalg import Array
from hptp_qasm.noise.layered import LearnedLayer
from hptp_qasm.noise.lindblad import LETTERS, PauliLindblad

_RUNTIME = "qiskit_ibm_runtime"
_V3_SCHEMAS = ("v0.1", "v0.2", "v0.3")
_OTHER_FILES = ("format", "cirq_type", "backend_name")
_Term = tuple[tuple[int, str], ...]


def plain(value: Any) -> Any:
    """One object, file or JSON envelope as a list or a dict. Anything else comes back as it is."""
    if isinstance(value, str | os.PathLike):
        with json_file(value, "learned noise", "learned") as data:
            if not isinstance(data, dict | list) or any(key in data for key in _OTHER_FILES):
                refuse("its content", "a noise learner's result, as RuntimeEncoder writes it", data)
        value = data
    value = _unwrap(value)
    if isinstance(value, Mapping) and isinstance(value.get("data"), list):
        if value.get("schema_version", "v0.1") not in _V3_SCHEMAS:
            refuse('"schema_version"', f"one of {', '.join(_V3_SCHEMAS)}", value["schema_version"])
        return value["data"]
    if is_a(value, "NoiseLearnerResult", "NoiseLearnerV3Results", package=_RUNTIME):
        return list(value.data)
    if is_a(value, "LayerError", package=_RUNTIME):
        return {"circuit": value.circuit, "qubits": value.qubits, "error": value.error}
    if is_a(value, "PauliLindbladError"):  # IBM's or Aer's
        labels, is_ibm = value.generators.to_labels(), is_a(value, package=_RUNTIME)
        return {"generators": labels, "rates": value.rates, "before": is_ibm}
    if is_a(value, "PauliLindbladMap", package="qiskit"):
        return {"paulis": value.to_sparse_list(), "num_qubits": value.num_qubits}
    if is_a(value, "NoiseLearnerV3Result", package=_RUNTIME):
        # Its public form, a PauliLindbladMap, drops the standard deviations.
        return {
            "generators_sparse": [
                group.to_sparse_list() for group in private(value, "_generators")
            ],
            "num_qubits": private(value, "_generators")[0].num_qubits if len(value) else 0,
            "rates": private(value, "_rates"),
            "rates_std": private(value, "_rates_std"),
        }
    return value


def holds_rates(data: object) -> bool:
    return isinstance(data, Mapping) and any(
        key in data for key in ("generators", "paulis", "generators_sparse")
    )


def learned_rates(data: Any) -> LearnedLayer:
    """From the plain form of a PauliLindbladError, a PauliLindbladMap or a NoiseLearnerV3Result."""
    if not holds_rates(data):
        kinds = "a PauliLindbladMap, a PauliLindbladError or a NoiseLearnerV3Result"
        refuse("the noise of a layer", kinds, data)
    if "generators" in data:
        return _from_labels(data)
    width = whole(entries(data, "learned noise", "num_qubits")[0], '"num_qubits"', 0)
    if "paulis" in data:
        terms = [
            sequence(term, 'each of "paulis"') for term in sequence(data["paulis"], '"paulis"')
        ]
        rates = _numbers([term[-1] if term else None for term in terms], "rates", len(terms))
        return _without_layer(
            width, [_sparse(term[:-1], width) for term in terms], rates, None, before=False
        )
    groups = [sequence(g, "a generator") for g in sequence(data["generators_sparse"], "generators")]
    # Strings that the experiment cannot tell apart form a group, and each has the group's rate.
    sizes = [len(group) for group in groups]
    rates = np.repeat(_numbers(data.get("rates"), "rates", len(groups)), sizes)
    errors = np.repeat(_numbers(data.get("rates_std"), "rates_std", len(groups)), sizes)
    generators = [_sparse(term, width) for group in groups for term in group]
    return _without_layer(width, generators, rates, errors if errors.any() else None, before=False)


def _from_labels(data: Mapping[str, Any]) -> LearnedLayer:
    """NoiseLearner follows arXiv:2201.09866, where the noise comes before the gates."""
    convention = data.get("convention", "qiskit")
    if convention not in ("qiskit", "cirq"):
        refuse('"convention"', '"qiskit" (qubit 0 is the rightmost letter) or "cirq"', convention)
    given = sequence(_unwrap(data["generators"]), '"generators"')
    # A generator's phase cancels in P rho P.
    labels = [text(label, "each generator").lstrip("+-i") for label in given]
    width = len(labels[0]) if labels else 0
    for label in labels:
        if len(label) != width or label.strip("IXYZ"):
            refuse("each generator", f"{width} letters among I, X, Y and Z", label)
    ordered = labels if convention == "cirq" else (label[::-1] for label in labels)
    generators = [tuple((k, p) for k, p in enumerate(label) if p != "I") for label in ordered]
    rates = _numbers(data.get("rates"), "rates", len(labels))
    errors = _numbers(data["rates_std"], "rates_std", len(labels)) if "rates_std" in data else None
    if "qubits" in data and list(sequence(data["qubits"], '"qubits"')) != list(range(width)):
        need = "left out, with a letter in each generator for each qubit of the layer or circuit"
        refuse('"qubits"', need, data["qubits"])
    unit = noted_unit(notes_around(dict(data), ""), rates)
    errors, before = None if errors is None else errors * unit, data.get("before", True)
    return _without_layer(width, generators, rates * unit, errors, before=flag(before, '"before"'))


def _without_layer(
    width: int, generators: list[_Term], rates: Array, errors: Array | None, *, before: bool
) -> LearnedLayer:
    """A model on its own qubits 0, 1, ..., for no layer in particular."""
    strings = [[(k, LETTERS.index(letter)) for k, letter in each] for each in generators]
    noise = PauliLindblad.listed(strings, rates, errors)
    return LearnedLayer(None, tuple(range(width)), noise.without_identities(), before)


def _sparse(term: Any, width: int) -> _Term:
    parts = sequence(term, "a generator")
    letters = parts[0] if len(parts) == 2 else None
    if isinstance(letters, str) and not letters.strip("XYZ"):
        given = sequence(parts[1], "a generator's qubits")
        indices = [whole(k, "a generator's qubit", 0, width - 1) for k in given]
        if len(set(indices)) == len(indices) == len(letters):
            return tuple(sorted(zip(indices, letters, strict=True)))
    return refuse("a generator", 'letters with a qubit for each, as in ["XZ", [0, 3]]', term)


def _numbers(values: Any, name: str, count: int) -> Array:
    found = sequence(_unwrap(values), f'"{name}"')
    if len(found) != count:
        raise HptpError(f'there are {count} generators, but "{name}" has {len(found)} entries')
    numbers = np.array([number(value, f'each of "{name}"') for value in found])
    if np.any(numbers < 0):
        raise HptpError(
            f'"{name}" has the negative entry {numbers.min():g}. Give the noise itself, and not '
            "its inverse; set a rate to 0 if only the fit made it negative."
        )
    return numbers


def _unwrap(value: Any) -> Any:
    """What an envelope of RuntimeEncoder's, or a tensor of IBM's service, holds."""
    if not isinstance(value, Mapping):
        return value
    kind, content = value.get("__type__"), value.get("__value__")
    try:
        if value.get("dtype") == "f64":
            return np.frombuffer(base64.b64decode(value["data"], validate=True), "<f8")
        if kind == "ndarray" and isinstance(content, str):
            return read_npy(Unpacker().from_base64(content))
        if kind == "QuantumCircuit" and isinstance(content, str):
            return _circuit(Unpacker().from_base64(content))
    except HptpError:
        raise
    except (ValueError, TypeError, KeyError, zlib.error) as error:
        raise HptpError(f"the learned noise holds damaged data ({error}); save it again") from None
    if value.get("__class__") == "PauliList":
        return entries(content, "a PauliList", "data")[0]
    return value if kind is None else content


def _circuit(data: bytearray) -> Any:
    if find_spec("qiskit") is None:
        raise HptpError(
            "this file holds its layers in Qiskit's own binary form: pip install qiskit"
        )
    from qiskit import qpy

    try:
        return qpy.load(io.BytesIO(data))[0]
    except Exception as error:  # Qiskit's reader raises many kinds.
        raise HptpError(f"Qiskit cannot read a layer's circuit: {error!s:.160}") from None
