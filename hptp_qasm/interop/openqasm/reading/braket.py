"""Braket's pragmas: matrices, noise, verbatim boxes and result types."""

from __future__ import annotations

import ast as python_ast
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hptp_qasm.circuit.gates.operation import Operation
from hptp_qasm.circuit.ir import Barrier, HostCode, Statement
from hptp_qasm.circuit.observables import PauliSum, pauli_string
from hptp_qasm.circuit.statements import qubits_of
from hptp_qasm.interop.openqasm.reading.gates import distinct
from hptp_qasm.interop.openqasm.reading.syntax import Invalid

# Braket checks a matrix to about this, and NumPy prints eight digits.
_UNITARY_TOLERANCE = 1e-5
# The widest matrix that synthesis takes.
_MAX_MATRIX_QUBITS = 5
_OPERAND = re.compile(r"\$\d+|\b[^\W\d]\w*\[\d+]")
_TERM = re.compile(
    r"\s*([-+]?)\s*(?:(-?[\d.]+(?:e[-+]?\d+)?)\s*\*)?((?:\s*@?\s*[ixyzh]\([^()]+\))+)"
)
_LETTERS = {"h": dict.fromkeys("XZ", math.sqrt(0.5)), **{k: {k.upper(): 1.0} for k in "ixyz"}}


class ResultType(NamedTuple):
    """What follows ``#pragma braket result``."""

    text: str
    line: int


def pragma_statement(kind: str, rest: str, qubit_names: Sequence[str], line: int) -> Statement:
    """The meaning of ``#pragma braket kind rest``."""
    qubits = distinct(_number(word, qubit_names) for word in _OPERAND.findall(rest))
    if kind == "unitary":
        return Operation("unitary", qubits, (), _matrix(rest, len(qubits)))
    text = _number_operands(f"#pragma braket {kind}{rest}", qubit_names)
    obstacle = f"`#pragma braket {kind}{rest.partition('(')[0]:.40}`"
    return HostCode(text, line, None, qubits or None, obstacle=obstacle, reader="braket")


def verbatim_box(
    text: str, body: Sequence[Statement], qubit_names: Sequence[str], line: int
) -> HostCode:
    """Braket gets the box. For other readers, a barrier after each gate keeps it as it is."""
    for each in body:
        if not isinstance(each, HostCode | Barrier | Operation) and not hasattr(each, "gates"):
            raise Invalid("a verbatim box may hold only gates; end it before this statement")
        if isinstance(each, HostCode) and each.meaning is None:
            raise Invalid(
                f"a verbatim box cannot hold {each.obstacle}. Write numbers for its angles, as "
                "make_bound_circuit() does."
            )
    qubits = tuple(sorted(qubits_of(body)))
    meaning = [Barrier(qubits)] if qubits else []
    for each in body:
        on = tuple(sorted(qubits_of([each])))
        meaning += [each, Barrier(on)] if on else [each]  # type: ignore[list-item]
    text = _number_operands(f"#pragma braket verbatim\n{text}", qubit_names)
    return HostCode(text, line, tuple(meaning), qubits, reader="braket")


def result_observable(results: Sequence[ResultType], qubit_names: Sequence[str]) -> PauliSum:
    """The observable of a program's one result type."""
    kind, _, rest = results[0].text.partition(" ")
    if len(qubit_names) == 1:
        rest = re.sub(r"^(\w) all$", lambda found: f"{found[1]}({qubit_names[0]})", rest)
    terms = list(_TERM.finditer(rest))
    whole = terms and "".join(term[0] for term in terms) == rest
    if len(results) > 1 or kind not in ("expectation", "sample") or not whole:
        what = f"{len(results)} result types" if results[1:] else f"`{results[0].text:.60}`"
        raise Invalid(
            f"`#pragma braket result` asks for {what}, and what can be estimated is the "
            "expectation of one sum of Pauli strings. Say which with observable= (--observable), "
            f"as in {'Z' * len(qubit_names)!r:.40}."
        )
    total: PauliSum = {}
    for sign, number, product in (term.groups() for term in terms):
        factors = re.findall(r"(\w)\(\s*([^()]+?)\s*\)", product)
        qubits = distinct(_number(word, qubit_names) for _, word in factors)
        strings = {"": float(number or 1) * (-1 if sign == "-" else 1)}
        for name, _ in factors:
            strings = {s + k: c * f for s, c in strings.items() for k, f in _LETTERS[name].items()}
        for letters, coefficient in strings.items():
            string = pauli_string(zip(qubits, letters, strict=True))
            total[string] = total.get(string, 0.0) + coefficient
    return total


def _number(operand: str, qubit_names: Sequence[str]) -> int:
    if operand not in qubit_names:
        raise Invalid(f"this pragma names `{operand:.40}`, which is not a qubit of the program")
    return qubit_names.index(operand)


def _number_operands(text: str, qubit_names: Sequence[str]) -> str:
    return _OPERAND.sub(lambda found: f"${_number(found[0], qubit_names)}", text)


def _matrix(text: str, size: int) -> np.ndarray:
    try:
        entries = re.sub(r"\s*im\b", "j", text[: text.rindex(")") + 1].strip())
        matrix = np.array(python_ast.literal_eval(entries), complex)
    except (ValueError, SyntaxError, TypeError):
        raise Invalid("the matrix of this pragma must be rows of numbers such as 1 - 2im") from None
    if not 0 < size <= _MAX_MATRIX_QUBITS or matrix.shape != (2**size, 2**size):
        raise Invalid(
            f"a unitary on {size} qubits has the shape {matrix.shape}; it must be on 1 to "
            f"{_MAX_MATRIX_QUBITS} qubits, with a row and a column for each of their states"
        )
    if not np.allclose(matrix @ matrix.conj().T, np.eye(2**size), rtol=0, atol=_UNITARY_TOLERANCE):
        raise Invalid("the matrix of this pragma is not unitary")
    left, _, right = np.linalg.svd(matrix)
    return np.asarray(left @ right)
