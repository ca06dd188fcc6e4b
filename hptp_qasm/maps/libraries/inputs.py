"""What is given where an array is asked for. An object's own order and labels are never lost."""

from __future__ import annotations

import math
from collections.abc import Iterator
from importlib import import_module
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.foreign import is_a
from hptp_qasm.maps import arguments
from hptp_qasm.maps.checked import checked_kraus, checked_matrix
from hptp_qasm.maps.conventions.matrices import mirrored_operators, read_matrix
from hptp_qasm.maps.conventions.styles import CONVENTIONS, convention_named
from hptp_qasm.maps.files.frames import frame_matrix
from hptp_qasm.maps.files.labels import apply_labels
from hptp_qasm.maps.libraries.held import Held
from hptp_qasm.maps.libraries.qiskit_objects import qiskit_content, qiskit_state
from hptp_qasm.maps.libraries.qutip_objects import qutip_superoperator
from hptp_qasm.maps.linalg import Array
from hptp_qasm.maps.origin import how_to_read, library_of, wrong_constructor
from hptp_qasm.maps.parts import MapParts, Options


def given_matrix(
    m: Any, form: str, convention: str, input_dim: int | None = None, /, **options: Unpack[Options]
) -> MapParts:
    library, called = library_of(m), f"from_{form}"
    if is_a(m, "DataFrame"):
        matrix = apply_labels(frame_matrix(m), form, convention_named(convention, form))
        return checked_matrix(matrix, form, convention, input_dim, "file", **options)
    held = None
    if library == "qiskit":
        held = qiskit_content(m)
    elif is_a(m, "Qobj") and m.type == "super":
        held = qutip_superoperator(m, options.get("trace_preserving", True))
    elif _only_holds_numbers(m, form):
        return checked_matrix(m, form, convention, input_dim, **options)
    if held is None or held.form != form:
        raise wrong_constructor(m, called, f"the numbers of a {form} matrix")
    if library == "qiskit":
        options = _with_dims(options, held, input_dim)
    elif form == "choi" and input_dim is None and options.get("input_dims") is None:
        input_dim = math.prod(held.inputs or ())
    parts = checked_matrix(held.values, form, held.convention, input_dim, "object", **options)
    # "standard" is the default for a transfer matrix, so it says nothing against the object.
    named = convention_named(convention, form)
    if named is not CONVENTIONS[held.convention] and (form, convention) != ("ptm", "standard"):
        dims = parts.input_dims, parts.output_dims
        asked, own = [
            read_matrix(held.values, form, s, *dims) for s in (named, CONVENTIONS[held.convention])
        ]
        if not np.allclose(asked, own, rtol=0, atol=1e-12):
            raise HptpError(
                f"this {type(m).__name__} is in the convention {held.convention!r}, "
                f"and not in the one given. {how_to_read(m)}"
            )
    return parts


def given_kraus(operators: Any, signs: ArrayLike | None, /, **options: Unpack[Options]) -> MapParts:
    items = list(operators) if isinstance(operators, list | tuple | Iterator) else [operators]
    if not any(map(library_of, items)):
        plain = items if isinstance(operators, Iterator) else operators
        return checked_kraus(plain, signs, **options)
    held = [_operators(item) for item in items]
    if len({tuple(item.wires) for item in items if library_of(item) == "pennylane"}) > 1:
        raise HptpError(
            "the operators act on different wires; give each as qml.matrix(op, wire_order=...)"
        )
    first = next((each for each in held if each.convention == "qiskit"), held[0])
    stack = [matrix for each in held for matrix in each.values]
    if first.convention == "qiskit":
        wide = max(len(first.inputs or ()), len(first.outputs or ())) > 1
        if wide and any(each[2:] != first[2:] for each in held):
            raise HptpError(
                "Qiskit's operators have qubit 0 rightmost and arrays have it leftmost, so the "
                "list must hold Operators of equal dims and nothing else; "
                "or use Map.from_qiskit(Kraus(operators))"
            )
        options = _with_dims(options, first, None)
    return checked_kraus(stack, signs, first.convention, "object", **options)


def given_state(rho: Any) -> Array:
    """The matrix, with subsystem 0 leftmost."""
    if is_a(rho, "Qobj") and rho.type == "ket":
        return arguments.numbers(rho.proj(), "rho")
    if library_of(rho) == "qiskit":
        held = qiskit_state(rho)
        if held and held.form == "kraus" and not is_a(rho, "Kraus", "QuantumCircuit"):
            [matrix] = mirrored_operators(held.values, held.inputs or (), held.outputs or ())
            return arguments.numbers(matrix, "rho")
    elif library_of(rho) is None or (is_a(rho, "Qobj") and rho.type == "oper"):
        return arguments.numbers(rho, "rho")
    elif is_a(rho, "DataFrame"):
        return apply_labels(frame_matrix(rho), "unitary", CONVENTIONS["standard"])
    raise HptpError(
        f"rho must be a matrix or a state of Qiskit or QuTiP, not this {type(rho).__name__}; "
        f"to follow one map with another, use then(). {how_to_read(rho)}"
    )


def _only_holds_numbers(m: Any, form: str) -> bool:
    if isinstance(m, list | tuple):
        return not {*map(library_of, m)} - {None, "pandas"}
    if is_a(m, "Qobj"):  # a gate is a map of its own, and no matrix of another
        return m.type == "oper" and not m.isunitary
    if library_of(m) == "pygsti":
        return form == "ptm" and hasattr(m, "__array__")
    return library_of(m) is None


def _operators(item: Any) -> Held:
    """The Kraus operators that one member of a list stands for."""
    library, values = library_of(item), None
    if library == "qiskit":
        if (held := qiskit_content(item)) and held.form == "kraus":
            return held
    elif library is None or (is_a(item, "Qobj") and item.type == "oper"):
        values = item
    elif is_a(item, "DataFrame"):
        values = apply_labels(frame_matrix(item), "kraus", CONVENTIONS["standard"])
    elif library == "pennylane" and is_a(item, "Operator"):
        arguments.check_dense(2 ** len(item.wires))
        if is_a(item, "Channel"):
            values = item.kraus_matrices()
        elif item.has_matrix or (item.has_decomposition and not is_a(item, "StatePrepBase")):
            values = import_module("pennylane").matrix(item)
    if values is None:
        raise wrong_constructor(item, "from_kraus", "Kraus operators")
    return Held(arguments.kraus_stack(values), "kraus", "standard", None, None)


def _with_dims(options: Options, held: Held, input_dim: int | None) -> Options:
    """The object's own subsystems, unless the caller has named some."""
    if options.get("input_dims") is not None or options.get("output_dims") is not None:
        return options
    if input_dim not in (None, math.prod(held.inputs or ())):
        return options
    return options | {"input_dims": held.inputs, "output_dims": held.outputs}
