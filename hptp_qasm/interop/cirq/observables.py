"""The observables that Cirq users hold, as measurement settings."""

from __future__ import annotations

import cmath
import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import cirq
import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.ir import Circuit
from hptp_qasm.circuit.observables import (
    ROUNDING,
    PauliSum,
    Setting,
    only_setting,
    parse_paulis,
    pauli_settings,
    pauli_string,
    with_constant,
)
from hptp_qasm.compiler.eigenbasis import matrix_settings
from hptp_qasm.compiler.tree.embedding import qubit_indices
from hptp_qasm.compiler.tree.stage import qubits_in
from hptp_qasm.interop.native import is_qiskit_observable, pauli_terms
from hptp_qasm.maps.linalg import Array, dagger

# A matrix further than this from Hermitian, relative to its largest entry, is a mistake.
_HERMITIAN = 1e-10


@dataclass(frozen=True)
class QuditSetting(Setting):
    """``turn`` takes the place of gates, and the table is over the bits of each qudit's level."""

    turn: Array | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Measurable:
    """An observable as the sum of its settings and a multiple of the identity."""

    settings: list[Setting]
    constant: float
    label: str

    def sampled(self, trace_preserving: bool) -> tuple[list[Setting], float]:
        """The settings to run, and the constant that is added exactly."""
        first, constant = with_constant(
            only_setting(self.settings[:1]), self.constant, trace_preserving
        )
        return [first, *self.settings[1:]] if first.terms else [], constant


def measurable(observable: Any, qids: Sequence[cirq.Qid], *, eigenbasis: bool = True) -> Measurable:
    """Read an observable on a circuit with these qubits, which the settings number in order."""
    if isinstance(observable, str):
        return _from_paulis(parse_paulis(observable, range(len(qids))), qids, observable)
    if is_qiskit_observable(observable):
        observable = _from_qiskit(observable, qids)
    if isinstance(observable, cirq.MutablePauliString):
        observable = observable.frozen()
    if isinstance(observable, cirq.Operation) and observable.gate == cirq.I:
        observable = cirq.PauliString()
    if isinstance(observable, cirq.PauliString | cirq.PauliSum):
        numbers = {qid: k for k, qid in enumerate(qids)}
        terms: PauliSum = {}
        for term in [observable] if isinstance(observable, cirq.PauliString) else observable:
            letters = zip(_numbered(list(term), numbers), map(str, term.values()), strict=True)
            terms[pauli_string(letters)] = _real(term.coefficient)
        return _from_paulis(terms, qids, str(observable))
    on: Any = qids
    if isinstance(observable, tuple) and len(observable) == 2 and _are_qids(observable[1]):
        observable, on = observable
    on = [on] if isinstance(on, cirq.Qid) else list(on)
    return _from_matrix(
        observable, on, _numbered(on, {qid: k for k, qid in enumerate(qids)}), eigenbasis
    )


def on_outcome(observable: Any, circuit: Circuit) -> Any:
    """A Pauli observable on a program's qubits, with a letter for each measured bit instead."""
    qids, outcome = circuit.qids[: circuit.qubit_registers[0].size], circuit.outcome_qubits
    is_text = isinstance(observable, str) and not (
        observable.isalpha() and len(observable) == len(outcome)
    )
    is_cirq = isinstance(observable, cirq.PauliString | cirq.PauliSum)
    if not (is_text or is_cirq or is_qiskit_observable(observable)):
        return observable
    wanted = measurable(observable, qids)
    terms = {"I" * len(outcome): wanted.constant}
    for setting in wanted.settings:
        for coefficient, places, _ in setting.terms:
            letters = {setting.qubits[k]: setting.basis[k] for k in places}
            if unread := letters.keys() - set(outcome):
                raise HptpError(
                    f"{wanted.label} acts on {qids[min(unread)]}, which is not measured"
                )
            terms["".join(letters.get(qubit, "I") for qubit in outcome)] = coefficient
    return terms


def _from_qiskit(observable: Any, qids: Sequence[cirq.Qid]) -> cirq.PauliSum:
    """Qiskit's qubit k is LineQubit(k), or the k-th of the sorted qubits, if only one can be."""
    width, terms = pauli_terms(observable)
    read = {qubit for string in terms for qubit, _ in string}
    numbered = {qid.x: qid for qid in qids if isinstance(qid, cirq.LineQubit)}
    all_numbered = len(numbered) == len(qids)
    on: Sequence[cirq.Qid] = qids
    if width != len(qids):
        if not (all_numbered and width > max(numbered)):
            raise HptpError(
                f"the observable has {width} qubits, and the circuit has {len(qids)}. Give one "
                "for each of its sorted qubits or, for LineQubits, one for each of the device's."
            )
        on = cirq.LineQubit.range(width)
    elif read <= numbered.keys() and (moved := [k for k in read if numbered[k] != qids[k]]):
        k = min(moved)
        raise HptpError(
            f"qubit {k} of the observable may be {numbered[k]!r}, or {qids[k]!r}, which has that "
            "place among the sorted qubits. Give it as a cirq.PauliSum, which names its qubits."
        )
    return cirq.PauliSum.from_pauli_strings(
        [
            cirq.PauliString({on[qubit]: letter for qubit, letter in string}, coefficient=value)
            for string, value in terms.items()
        ]
    )


def _from_paulis(terms: PauliSum, qids: Sequence[cirq.Qid], label: str) -> Measurable:
    for qubit in {qubit for string in terms for qubit, _ in string}:
        if qids[qubit].dimension != 2:
            raise HptpError(f"{qids[qubit]} is a qudit, so its observable must be a matrix")
    return Measurable(pauli_settings(terms), terms.get((), 0.0), label)


def _from_matrix(
    observable: Any, qids: list[cirq.Qid], numbers: list[int], eigenbasis: bool
) -> Measurable:
    matrix: Array = np.zeros(0, dtype=complex)
    # Other libraries' operators turn into arrays too, but in their own order of qubits.
    if isinstance(observable, np.ndarray | list | tuple):
        with contextlib.suppress(TypeError, ValueError):
            matrix = np.array(observable, dtype=complex)
    if matrix.ndim != 2:
        raise HptpError(
            "observable must be a cirq.PauliString, a cirq.PauliSum, a SparsePauliOp, text such "
            "as 'ZI', a Hermitian NumPy matrix with qubit 0 leftmost, or (matrix, qubits), not "
            f"{observable!r:.80}"
        )
    dims = cirq.qid_shape(qids)
    size = math.prod(dims)
    if matrix.shape != (size, size):
        raise HptpError(
            f"a matrix observable on {len(qids)} qubits or qudits must be {size} x {size}, but has "
            f"the shape {matrix.shape}. To name its qubits, pass (matrix, qubits)."
        )
    if not np.isfinite(matrix).all():
        raise HptpError("the observable has an entry that is NaN or infinite")
    largest = np.abs(matrix).max()
    if (defect := np.abs(matrix - dagger(matrix)).max()) > _HERMITIAN * largest:
        raise HptpError(
            f"the observable is not Hermitian: it differs from its adjoint by {defect:.2g}. "
            "Estimate its Hermitian and anti-Hermitian parts separately."
        )
    matrix = (matrix + dagger(matrix)) / 2
    constant = float(np.trace(matrix).real) / size
    matrix -= constant * np.eye(size)
    if np.abs(matrix).max() <= ROUNDING * largest:
        return Measurable([], constant, "matrix")
    if set(dims) == {2}:
        return Measurable(
            matrix_settings(matrix, numbers, eigenbasis=eigenbasis), constant, "matrix"
        )

    values, turn = matrix.diagonal().real, None
    if np.abs(matrix - np.diag(values)).max() > ROUNDING * largest:
        values, vectors = np.linalg.eigh(matrix)
        turn = dagger(vectors)
    bits = qubits_in(dims)
    table = np.zeros(1 << bits)
    table[qubit_indices(dims, bits)] = values
    term = (1.0, tuple(range(bits)), tuple(table.tolist()))
    return Measurable([QuditSetting(tuple(numbers), (), (term,), turn=turn)], constant, "matrix")


def _are_qids(value: object) -> bool:
    items = value if isinstance(value, list | tuple) else [value]
    return bool(items) and all(isinstance(item, cirq.Qid) for item in items)


def _numbered(qids: Sequence[cirq.Qid], numbers: dict[cirq.Qid, int]) -> list[int]:
    if strangers := [qid for qid in qids if qid not in numbers]:
        raise HptpError(
            f"the observable acts on {strangers[0]!r}, which the circuit does not use. If that is "
            "meant, add cirq.I on it to the circuit."
        )
    if len(set(qids)) < len(qids):
        raise HptpError(f"the observable names a qubit twice: {list(qids)}")
    return [numbers[qid] for qid in qids]


def _real(coefficient: Any) -> float:
    if not cirq.is_parameterized(coefficient):
        value = complex(coefficient)
        if cmath.isfinite(value) and abs(value.imag) <= _HERMITIAN * abs(value):
            return value.real
    raise HptpError(
        f"an observable must be Hermitian, so its coefficients must be finite real numbers; "
        f"found {coefficient}"
    )
