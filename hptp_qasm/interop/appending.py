"""`append`: a map at the end of any toolchain's circuit."""

from __future__ import annotations

from collections.abc import Iterable
from importlib import import_module
from typing import Any, TypeVar

from hptp_qasm._support import fields
from hptp_qasm._support.foreign import is_a
from hptp_qasm.compiler.tree.tree import Tree
from hptp_qasm.interop.native import toolchain_of
from hptp_qasm.interop.placeholders import check_tree

_Circuit = TypeVar("_Circuit")


def append(circuit: _Circuit, tree: Tree, qubits: Any) -> _Circuit:
    """Put a map at the end of a Cirq, Qiskit, pytket or Braket circuit, and return that circuit.

    More gates and maps may follow. The circuit then runs only through `build`, `batch`, `estimate`
    or `mitigate`; the toolchain's own simulators refuse it.

    Args:
        circuit: It is changed in place.
        tree: What `compile` gave.
        qubits: One qubit or a list, as the toolchain names them. The first is the map's qubit 0.

    >>> import hptp_qasm as hq
    >>> from qiskit import QuantumCircuit
    >>> circuit = QuantumCircuit(2)
    >>> _ = circuit.x(1)
    >>> undo = hq.compile(hq.catalogue.amplitude_damping(0.2).inverse())
    >>> round(hq.estimate(append(circuit, undo, 1), "Z1", shots=100, seed=1).value, 6)
    -1.5
    """
    check_tree(tree)
    package = "cirq" if is_a(circuit, "Circuit", package="cirq") else toolchain_of(circuit)
    if package is None:
        need = "a cirq.Circuit, a QuantumCircuit, or a Circuit of pytket or Braket"
        fields.refuse("circuit", f"{need} (for OpenQASM, use splice)", circuit)
    if isinstance(qubits, set | frozenset) and len(qubits) > 1:
        fields.refuse("qubits", "a list, as their order matters", qubits)
    is_register = is_a(qubits, "QuantumRegister", package="qiskit")
    is_listed = is_register or (isinstance(qubits, Iterable) and not isinstance(qubits, str))
    module = import_module(f"hptp_qasm.interop.{package}.map_gate")
    module.append_map(circuit, tree, list(qubits) if is_listed else [qubits])
    return circuit
