"""Reading an argument that should be an array, but may be another library's object.

Such an object is never read as a bare array, as that would lose its qubit order or its labels.
"""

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
from hptp_qasm.maps.construction import Source, parts_from_kraus, parts_from_matrix
from hptp_qasm.maps.conventions.matrices import mirror_operators, read_matrix
from hptp_qasm.maps.conventions.table import CONVENTIONS, convention_named
from hptp_qasm.maps.files.frames import frame_matrix
from hptp_qasm.maps.files.labels import apply_labels
from hptp_qasm.maps.libraries.contents import Contents
from hptp_qasm.maps.libraries.qiskit_objects import qiskit_content, qiskit_state
from hptp_qasm.maps.libraries.qutip_objects import qutip_superoperator
from hptp_qasm.maps.libraries.recognition import how_to_read, library_of, wrong_constructor
from hptp_qasm.maps.linalg import Array
from hptp_qasm.maps.parts import MapParts, Options


def read_given_matrix(
    m: Any, form: str, convention: str, input_dim: int | None = None, /, **options: Unpack[Options]
) -> MapParts:
    library, called = library_of(m), f"from_{form}"
    if is_a(m, "DataFrame"):
        matrix = apply_labels(frame_matrix(m), form, convention_named(convention, form))
        return parts_from_matrix(
            matrix, form, convention, input_dim, Source(called, "file"), **options
        )
    contents = None
    if library == "qiskit":
        contents = qiskit_content(m)
    elif is_a(m, "Qobj") and m.type == "super":
        contents = qutip_superoperator(m, options.get("trace_preserving", True))
    elif _only_holds_numbers(m, form):
        return parts_from_matrix(m, form, convention, input_dim, Source(called), **options)
    if contents is None or contents.form != form:
        raise wrong_constructor(m, called, f"the numbers of a {form} matrix")
    if library == "qiskit":
        options = _with_dims(options, contents, input_dim)
    elif form == "choi" and input_dim is None and options.get("input_dims") is None:
        input_dim = math.prod(contents.inputs or ())
    source = Source(called, "object")
    parts = parts_from_matrix(
        contents.values, form, contents.convention, input_dim, source, **options
    )
    # "standard" is the default for a transfer matrix, so it says nothing against the object.
    named = convention_named(convention, form)
    if named is not CONVENTIONS[contents.convention] and (form, convention) != ("ptm", "standard"):
        dims = parts.input_dims, parts.output_dims
        asked, own = [
            read_matrix(contents.values, form, s, *dims)
            for s in (named, CONVENTIONS[contents.convention])
        ]
        if not np.allclose(asked, own, rtol=0, atol=1e-12):
            raise HptpError(
                f"this {type(m).__name__} is in the convention {contents.convention!r}, "
                f"and not in the one given. {how_to_read(m)}"
            )
    return parts


def read_given_kraus(
    operators: Any, signs: ArrayLike | None, /, **options: Unpack[Options]
) -> MapParts:
    items = list(operators) if isinstance(operators, list | tuple | Iterator) else [operators]
    if not any(map(library_of, items)):
        plain = items if isinstance(operators, Iterator) else operators
        return parts_from_kraus(plain, signs, "standard", Source("from_kraus"), **options)
    contents = [_operators(item) for item in items]
    if len({tuple(item.wires) for item in items if library_of(item) == "pennylane"}) > 1:
        raise HptpError(
            "the operators act on different wires; give each as qml.matrix(op, wire_order=...)"
        )
    first = next((each for each in contents if each.convention == "qiskit"), contents[0])
    stack = [matrix for each in contents for matrix in each.values]
    if first.convention == "qiskit":
        wide = max(len(first.inputs or ()), len(first.outputs or ())) > 1
        if wide and any(each[2:] != first[2:] for each in contents):
            raise HptpError(
                "Qiskit's operators have qubit 0 rightmost and arrays have it leftmost, so the "
                "list must hold Operators of equal dims and nothing else; "
                "or use Map.from_qiskit(Kraus(operators))"
            )
        options = _with_dims(options, first, None)
    return parts_from_kraus(
        stack, signs, first.convention, Source("from_kraus", "object"), **options
    )


def read_given_state(rho: Any) -> Array:
    """The matrix of a state or an observable, with subsystem 0 leftmost."""
    if is_a(rho, "Qobj") and rho.type == "ket":
        return arguments.numbers(rho.proj(), "rho")
    if library_of(rho) == "qiskit":
        contents = qiskit_state(rho)
        if contents and contents.form == "kraus" and not is_a(rho, "Kraus", "QuantumCircuit"):
            [matrix] = mirror_operators(
                contents.values, contents.inputs or (), contents.outputs or ()
            )
            return arguments.numbers(matrix, "rho")
    elif library_of(rho) is None or (is_a(rho, "Qobj") and rho.type == "oper"):
        return arguments.numbers(rho, "rho")
    elif is_a(rho, "DataFrame"):
        return apply_labels(frame_matrix(rho), "unitary", CONVENTIONS["standard"])
    raise HptpError(
        f"rho must be a matrix or a state of Qiskit or QuTiP, not this {type(rho).__name__}; "
        f"to follow one map with another, use then(). {how_to_read(rho)}"
    )


def read_operator(given: Any, name: str) -> Array:
    """A square matrix from an array or a QuTiP operator, which both have subsystem 0 leftmost."""
    is_operator = library_of(given) is None or (is_a(given, "Qobj") and given.type == "oper")
    if not is_operator:
        kind = f"Qobj of type {given.type}" if is_a(given, "Qobj") else type(given).__name__
        raise HptpError(f"{name} must be an array or a QuTiP operator, not this {kind}")
    matrix = arguments.numbers(given, name)
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1] or not matrix.size:
        raise HptpError(f"{name} must be a square matrix, but has the shape {matrix.shape}")
    return matrix


def _only_holds_numbers(m: Any, form: str) -> bool:
    if isinstance(m, list | tuple):
        return not {*map(library_of, m)} - {None, "pandas"}
    if is_a(m, "Qobj"):  # a gate is a map of its own, and no matrix of another
        return m.type == "oper" and not m.isunitary
    if library_of(m) == "pygsti":
        return form == "ptm" and hasattr(m, "__array__")
    return library_of(m) is None


def _operators(item: Any) -> Contents:
    """The Kraus operators that one member of a list stands for."""
    library, values = library_of(item), None
    if library == "qiskit":
        if (contents := qiskit_content(item)) and contents.form == "kraus":
            return contents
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
    return Contents(arguments.kraus_stack(values), "kraus", "standard", None, None)


def _with_dims(options: Options, contents: Contents, input_dim: int | None) -> Options:
    """The object's own subsystems, unless the caller has named some."""
    if options.get("input_dims") is not None or options.get("output_dims") is not None:
        return options
    if input_dim not in (None, math.prod(contents.inputs or ())):
        return options
    return options | {"input_dims": contents.inputs, "output_dims": contents.outputs}
