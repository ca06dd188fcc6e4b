"""Any toolchain's circuit with maps, as the IR. This is where `build` and `batch` begin."""

from __future__ import annotations

from dataclasses import replace
from importlib import import_module
from typing import Any

from hptp_qasm._support import fields
from hptp_qasm._support.foreign import is_a
from hptp_qasm.circuit.ir import Circuit
from hptp_qasm.compiler.assembly import Assembly

# The file reader.py in each one's folder has `read_with_maps` and `read_ancillas`.
_TOOLCHAINS = ("cirq", "qiskit", "pytket", "braket")


def read_circuit(circuit: Any, dynamic: bool = True) -> Circuit:
    """The circuit, with an `ApplyMap` for each map. One that is in the IR already passes."""
    dynamic = fields.flag(dynamic, "dynamic")
    if isinstance(circuit, Circuit):
        return replace(circuit, dynamic=dynamic)
    source: Circuit = _reader_for(circuit).read_with_maps(circuit, dynamic)
    return source


def assemble(circuit: Any, ancillas: Any = None, dynamic: bool = True) -> Assembly:
    """What makes the programs of this circuit. ``ancillas`` are qubits of the same toolchain."""
    source = read_circuit(circuit, dynamic)
    if ancillas is None:
        return Assembly(source)
    return Assembly(source, *_reader_for(circuit).read_ancillas(ancillas, source))


def default_dynamic(circuit: Any, dynamic: bool | None) -> bool | None:
    """A Braket circuit holds no condition, so its programs are static unless the user says so."""
    return False if dynamic is None and is_a(circuit, package="braket") else dynamic


def _reader_for(circuit: Any) -> Any:
    """Cirq's reader also takes lists of operations, and explains what it cannot take."""
    name = next((name for name in _TOOLCHAINS if is_a(circuit, package=name)), "cirq")
    return import_module(f"hptp_qasm.interop.{name}.reader")
