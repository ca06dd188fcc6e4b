"""Which library an object comes from, and what reads it. No library is imported to find out."""

from __future__ import annotations

from typing import Any

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.foreign import is_a

_FOR_ARRAYS = "use Map.from_kraus, from_choi, from_superoperator, from_ptm or from_chi"

_READERS = {
    "qiskit": "Map.from_qiskit reads Qiskit's channels, operators, gates and circuits.",
    "qutip": "Map.from_qutip reads QuTiP's superoperators and operators.",
    "cirq": "Map.from_cirq reads Cirq's channels, gates, operations and circuits.",
    "pennylane": "Map.from_kraus reads PennyLane's channels and operators, and the "
    "qml.matrix(circuit, wire_order=...) of a circuit.",
    "pygsti": "For pyGSTi's operation op of a model, use Map.from_ptm("
    "pygsti.tools.change_basis(op.to_dense('HilbertSchmidt'), model.basis, 'pp')).",
    "pandas": f"For a labelled matrix {_FOR_ARRAYS}.",
    "hptp_qasm": "It is this package's own, and needs no reading.",
}


def library_of(x: object) -> str | None:
    """None for plain data, which includes an array of any library's own subclass."""
    if isinstance(x, np.ndarray | type | str | int | float | complex):
        return None
    # Qiskit's standard gates are of a class with no module.
    modules = [str(kind.__module__) for kind in type(x).__mro__]
    return next((name for name in _READERS for each in modules if each.startswith(name)), None)


def how_to_read(x: Any) -> str:
    """A sentence that names the constructor for an object, or for a list of them."""
    first = x[0] if isinstance(x, list | tuple) and x else x
    library = library_of(first)
    if library == "cirq" and first is not x:
        return "Give Map.from_cirq one cirq.Circuit, or Map.from_kraus the matrices."
    if library in ("qiskit", "pennylane") and first is not x:
        return "Map.from_kraus reads a list of operators; maps in a row are joined with then()."
    if is_a(x, "str", "PurePath"):
        return "For a file use Map.load."
    return _READERS[library] if library else f"For an array {_FOR_ARRAYS}."


def wrong_constructor(x: object, called: str, expected: str) -> HptpError:
    library = library_of(x)
    found = f"Map.{called} takes {expected}, not this {type(x).__name__}."
    return HptpError(found if called == f"from_{library}" else f"{found} {how_to_read(x)}")
