"""Maps from Qiskit's objects. Its qubit k, the k-th from the right, is qubit k here."""

from __future__ import annotations

from importlib import import_module
from typing import Any, Unpack

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.foreign import is_a
from hptp_qasm.maps.arguments import check_dense, check_entries
from hptp_qasm.maps.libraries.contents import Contents, proper_dims
from hptp_qasm.maps.libraries.recognition import library_of, wrong_constructor
from hptp_qasm.maps.parts import Checks, MapParts
from hptp_qasm.maps.pauli_noise import lindblad_noise

_EXPECTED = "a channel, operator, gate, circuit, QuantumError or PauliLindbladMap"
_FORMS = {"Choi": "choi", "SuperOp": "superoperator", "PTM": "ptm", "Chi": "chi"}

# Classes that Qiskit would turn into some operator, or refuse obscurely, and what they are.
_NOT_MAPS = {
    "QuantumState": "a state, which is an input of Map.apply",
    "PauliList": "a list of strings; give them with rates to catalogue.pauli_lindblad",
    "Quaternion": "a rotation of three-dimensional space; give the gate that it stands for",
    "ReadoutError": "an error of classical bits, which belongs to a Device",
    "NoiseModel": "the noise of a whole device; give it to Device.from_qiskit with its backend",
}


def read_qiskit(x: Any, **checks: Unpack[Checks]) -> MapParts:
    if library_of(x) != "qiskit":
        raise wrong_constructor(x, "from_qiskit", _EXPECTED)
    if is_a(x, "PauliLindbladMap"):
        terms = [term for term in x.to_sparse_list() if term[0]]
        generators = [(letters, wires) for letters, wires, _ in terms]
        return lindblad_noise(generators, [rate for *_, rate in terms], x.num_qubits)
    if is_a(x, "PauliLindbladError"):
        return lindblad_noise(x.generators, x.rates)
    for kind, meaning in _NOT_MAPS.items():
        if is_a(x, kind):
            raise HptpError(
                f"Map.from_qiskit takes a map, but this {type(x).__name__} is {meaning}"
            )
    check_dense(_dimension(x))
    try:
        channel = import_module("qiskit.quantum_info").SuperOp(_convertible(x))
    except HptpError:
        raise
    except Exception as error:  # of many kinds, as Qiskit tries the object as an array too
        expected = (
            f"{_EXPECTED}, with no measurement or free parameter (Qiskit says {error!s:.120})"
        )
        raise wrong_constructor(x, "from_qiskit", expected) from None
    return _contents(channel, channel.data, "superoperator").to_parts(**checks)


def qiskit_content(x: Any) -> Contents | None:
    """The matrix of a channel, or the operators of anything else that has some."""
    for kind, form in _FORMS.items():
        if is_a(x, kind):
            return _contents(_convertible(x), x.data, form)
    if is_a(x, "Kraus") and isinstance(x.data, list):  # a map that is not CP has two lists
        return _contents(_convertible(x), x.data, "kraus")
    if is_a(x, "QuantumChannel", "BaseQuantumError", *_NOT_MAPS):
        return None
    check_entries(_dimension(x) ** 2, "the operator")
    try:
        operator = import_module("qiskit.quantum_info").Operator(_convertible(x))
    except HptpError:
        raise
    except Exception:
        return None
    return _contents(operator, [operator.data], "kraus")


def qiskit_state(x: Any) -> Contents | None:
    """A state's density matrix, or an observable's matrix, as one operator."""
    if not is_a(x, "QuantumState"):
        return qiskit_content(x)
    check_entries(4**x.num_qubits if is_a(x, "StabilizerState") else x.dim**2, "the state")
    info = import_module("qiskit.quantum_info")
    # The operator of a stabilizer state is the Clifford that prepares it.
    state = info.Statevector(x.clifford.to_circuit()) if is_a(x, "StabilizerState") else x
    return qiskit_content(state.to_operator())


def _convertible(x: Any) -> Any:
    """The object in a form that Qiskit can turn into a matrix with nothing lost."""
    qargs = getattr(x, "qargs", None)
    if qargs is not None and list(qargs) != list(range(len(qargs))):
        raise HptpError(
            f"this {type(x).__name__} is bound to the qubits {list(qargs)}; read it unbound, "
            f"and place it with catalogue.identity(n).then(map, on={list(qargs)})"
        )
    if is_a(x, "QubitSparsePauli"):
        return x.to_pauli()
    if is_a(x, "SparseObservable"):
        return import_module("qiskit.quantum_info").SparsePauliOp.from_sparse_observable(x)
    return x


def _dimension(x: Any) -> int:
    qubits = getattr(x, "num_qubits", None)
    return 2**qubits if isinstance(qubits, int) else int(np.max(getattr(x, "dim", 1)))


def _contents(x: Any, values: Any, form: str) -> Contents:
    dims = proper_dims(x.input_dims()), proper_dims(x.output_dims())
    return Contents(np.asarray(values), form, "qiskit", *dims)
