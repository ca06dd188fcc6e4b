"""`measurable`: any toolchain's observable on a circuit's qubits, as measurement settings."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from itertools import zip_longest
from numbers import Integral
from typing import Any

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.foreign import is_a
from hptp_qasm.circuit.observables import (
    EXPECTATION_IN_ZERO,
    ROUNDING,
    Measurable,
    PauliSum,
    QuditSetting,
    pauli_settings,
    pauli_string,
)
from hptp_qasm.compiler.eigenbasis import matrix_settings
from hptp_qasm.compiler.tree.embedding import qubit_indices
from hptp_qasm.compiler.tree.stage import qubits_in
from hptp_qasm.interop.observables.placing import (
    CircuitQubits,
    qubits_by_width,
    stated_widths,
    wrong_width,
)
from hptp_qasm.interop.observables.text import readings, spell
from hptp_qasm.interop.observables.written import (
    Written,
    WrittenMatrix,
    WrittenSum,
    as_matrix,
    written_matrix,
    written_sum,
)
from hptp_qasm.maps.arguments import split_all
from hptp_qasm.maps.libraries.qutip_objects import qutip_subsystems
from hptp_qasm.maps.linalg import Array, dagger, qubits_for

# Each has `read_observable` and `qubit_name` in the file observables.py of its folder.
_TOOLCHAINS = ("cirq", "qiskit", "pytket", "braket", "pennylane")


def measurable(observable: Any, circuit: CircuitQubits, *, eigenbasis: bool = True) -> Measurable:
    """Read one observable. The settings number the qubits by their place in ``circuit.names``.

    Without ``eigenbasis`` a matrix is read by its Pauli strings, with one-qubit gates only.

    >>> found = measurable("0.5 X7 - Z3 + 2", CircuitQubits([3, 7]))
    >>> [(each.qubits, each.basis) for each in found.settings], found.constant
    ([((0, 1), 'ZX')], 2.0)
    """
    written = _read_text(observable, circuit) if isinstance(observable, str) else _read(observable)
    if isinstance(written, WrittenSum):
        found = _place_sum(written, circuit)
    else:
        found = _place_matrix(written, circuit, eigenbasis)
    for setting in found.settings if circuit.measured else ():
        for qubit, letter in zip_longest(setting.qubits, setting.basis):
            if letter != "Z" and qubit in circuit.measured:
                what = letter or "more than Z"
                raise HptpError(
                    f"the observable has {what} on qubit {circuit.names[qubit]}, "
                    "which the circuit ends by measuring. Take the final measurements out, in "
                    "Qiskit with circuit.remove_final_measurements(); we add our own."
                )
    return found


def is_collection(value: object) -> bool:
    """Whether it holds several observables. A matrix, with or without its qubits, is one.

    >>> is_collection(["11", "00"]), is_collection([[1, 0], [0, 1]])
    (True, False)
    """
    if isinstance(value, Mapping):
        return not is_a(value, package="cirq") and not is_a(value, package="pennylane")
    if isinstance(value, list | tuple | np.ndarray):
        return as_matrix(value) is None and _matrix_and_qubits(value) is None
    return is_a(value, "PauliList", package="qiskit")


def on_named_qubits(text: str, names: Sequence[Hashable]) -> WrittenSum:
    """Text with a letter for each of these qubits, in this order, as terms that name them."""
    own = CircuitQubits(range(len(names)), device_size=len(names))
    written = _read_text(text, own)
    if written.width is None:
        return written
    if written.width != len(names):
        raise wrong_width(written, own)
    terms = (([(names[k], letter) for k, letter in factors], c) for factors, c in written.terms)
    return written_sum(terms, label=text)


def _read(observable: Any) -> Written:
    if isinstance(observable, WrittenSum):
        return observable
    if (matrix := as_matrix(observable)) is not None:
        return replace(written_matrix(matrix), dims=qutip_subsystems(observable))
    if (pair := _matrix_and_qubits(observable)) is not None:
        return replace(written_matrix(*pair), dims=qutip_subsystems(observable[0]))
    toolchain = _toolchain_of(observable)
    written: Written | None = toolchain and toolchain.read_observable(observable)
    if written is None:
        kind = "a collection of them" if is_collection(observable) else f"{observable!r:.80}"
        raise HptpError(
            "observable must be text such as 'ZI', a Pauli string or sum of Cirq, Qiskit, pytket, "
            "Braket or PennyLane, a Hermitian matrix of NumPy or QuTiP with qubit 0 leftmost, or "
            f"(matrix, qubits), not {kind}"
        )
    return written


def _toolchain_of(value: object) -> Any:
    """Our module for the library that the value is from. Its holder has imported that library."""
    name = next((name for name in _TOOLCHAINS if is_a(value, package=name)), None)
    return name and import_module(f"hptp_qasm.interop.{name}.observables")


def _matrix_and_qubits(value: object) -> tuple[Array, list[Hashable]] | None:
    if not isinstance(value, tuple) or len(value) != 2 or (matrix := as_matrix(value[0])) is None:
        return None
    is_listed = isinstance(value[1], list | tuple | range)
    names = [_qubit_name(qubit) for qubit in (value[1] if is_listed else [value[1]])]
    return (matrix, names) if names and None not in names else None


def _qubit_name(qubit: object) -> Hashable:
    if isinstance(qubit, str):
        return qubit
    if isinstance(qubit, Integral):
        return int(qubit)
    toolchain = _toolchain_of(qubit)
    name: Hashable = toolchain and toolchain.qubit_name(qubit)
    return name


def _read_text(text: str, circuit: CircuitQubits) -> WrittenSum:
    """The reading of the text that fits the circuit, or else the first."""
    first, *others = readings(text)
    if text.strip().isdigit() and first.width is None and set(circuit.dims) - {2}:
        raise HptpError(
            f"the observable {text!r} is not read as a level of a qudit. Give a matrix, or write "
            f"{text.strip()}.0 for the number."
        )
    fitting = [each for each in others if each.width in stated_widths(circuit)]
    if first.width is not None and qubits_by_width(first.width, first, circuit) is None:
        return (fitting or [first])[0]
    if fitting and text.lstrip()[0] in "01":
        raise HptpError(
            f"the observable {text!r:.60} may begin with a coefficient or with a projector. Put * "
            "after a coefficient; for a projector, put 1* before it."
        )
    return first


def _place_sum(written: WrittenSum, circuit: CircuitQubits) -> Measurable:
    on: Sequence[Hashable] | None = ()
    if written.width is not None:
        on = qubits_by_width(written.width, written, circuit)
    if on is None:
        raise wrong_width(written, circuit)
    terms: PauliSum = {}
    for factors, coefficient in (term for term in written.terms if term[1]):
        positions = circuit.find([on[qubit] if on else qubit for qubit, _ in factors])
        letters = []
        for position, (_, letter) in zip(positions, factors, strict=True):
            if position is None:  # A qubit without gates is in 0, so its factor is known exactly.
                coefficient *= EXPECTATION_IN_ZERO[letter]
            elif circuit.dimension(position) != 2:
                name = circuit.names[position]
                raise HptpError(f"{name} is a qudit, so its observable must be a matrix")
            else:
                letters.append((position, letter))
        string = pauli_string(letters)
        terms[string] = terms.get(string, 0.0) + coefficient
    label = written.label or spell(terms.items(), circuit.names)
    return Measurable(pauli_settings(terms), terms.get((), 0.0), label, tuple(on))


def _place_matrix(written: WrittenMatrix, circuit: CircuitQubits, eigenbasis: bool) -> Measurable:
    matrix, size = written.matrix, len(written.matrix)
    on: Sequence[Hashable] | None = written.qubits
    if on is None and size == 1 << qubits_for(size) and not set(circuit.dims) - {2}:
        on = qubits_by_width(qubits_for(size), written, circuit)
    found = circuit.find(on or circuit.names)
    dims = [circuit.dimension(position) for position in found]
    levels = dims if size == math.prod(dims) else circuit.subsystems(found)
    if written.dims:
        levels = _stated_levels(written.dims, levels)
    if size != math.prod(dims):
        matrix = _from_levels(matrix, dims, levels)
    # A qubit without gates is in 0.
    block = tuple(0 if position is None else slice(None) for position in found)
    positions = [position for position in found if position is not None]
    kept = tuple(map(circuit.dimension, positions))
    if len(positions) < len(found):
        matrix = matrix.reshape(dims * 2)[block * 2].reshape(math.prod(kept), -1)

    largest = np.abs(matrix).max()
    constant = float(np.trace(matrix).real) / len(matrix)
    matrix = matrix - constant * np.eye(len(matrix))
    if np.abs(matrix).max() <= ROUNDING * largest:
        return Measurable([], constant, "matrix")
    if set(kept) == {2}:
        settings = matrix_settings(matrix, positions, eigenbasis=eigenbasis)
        return Measurable(settings, constant, "matrix")
    return Measurable([_qudit_setting(matrix, positions, kept, largest)], constant, "matrix")


def _stated_levels(stated: tuple[int, ...], levels: list[int] | None) -> list[int] | None:
    """The subsystems that the observable states, where the circuit does not have other ones."""
    if levels is None or (len(stated) == 1 and stated[0] == math.prod(levels)):
        return levels
    if set(levels) == {2} and len(levels) == qubits_in(stated):
        return list(stated)
    if math.prod(stated) == math.prod(levels) and split_all(stated) != split_all(levels):
        raise HptpError(
            f"the observable has the subsystems {list(stated)}, but those of the circuit are "
            f"{levels}. Put its factors in that order, or pass (operator, qubits)."
        )
    return levels


def _from_levels(matrix: Array, dims: list[int], levels: list[int] | None) -> Array:
    """A matrix on the levels of subsystems that are held in qubits. It is 0 on unused levels."""
    if set(dims) != {2} or levels is None or len(matrix) != math.prod(levels):
        size = math.prod(dims)
        raise HptpError(
            f"a matrix observable on {len(dims)} qubits or qudits must be {size} x {size}, but has "
            f"the shape {matrix.shape}. To name its qubits, pass (matrix, qubits)."
        )
    indices = qubit_indices(tuple(levels), len(dims))
    embedded = np.zeros((1 << len(dims),) * 2, dtype=complex)
    embedded[np.ix_(indices, indices)] = matrix
    return embedded


def _qudit_setting(
    matrix: Array, positions: list[int], dims: tuple[int, ...], largest: float
) -> QuditSetting:
    values, rotation = matrix.diagonal().real, None
    if np.abs(matrix - np.diag(values)).max() > ROUNDING * largest:
        values, vectors = np.linalg.eigh(matrix)
        rotation = dagger(vectors)
    bits = qubits_in(dims)
    table = np.zeros(1 << bits)
    table[qubit_indices(dims, bits)] = values
    term = (1.0, tuple(range(bits)), tuple(table.tolist()))
    return QuditSetting(tuple(positions), (), (term,), rotation=rotation)
