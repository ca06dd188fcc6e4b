"""Observables as measurement settings, and the statements that read one."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import Gates, Operation
from hptp_qasm.circuit.ir import Measure, ReadoutRotation, Statement
from hptp_qasm.runtime.manifest import Bit, Observable, Register, Term

# (qubit, letter) for each letter that is not I, in order of qubit.
PauliString: TypeAlias = tuple[tuple[int, str], ...]
PauliSum: TypeAlias = dict[PauliString, float]


# Parts of an observable this small, relative to its largest, are rounding.
ROUNDING = 1e-12

_TO_Z: dict[str, Gates] = {
    "X": (Operation("ry", (0,), (-math.pi / 2,)),),
    "Y": (Operation("rz", (0,), (-math.pi / 2,)), Operation("ry", (0,), (-math.pi / 2,))),
}
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?"
_TERM = re.compile(rf"\s*([+-]?)\s*(?:({_NUMBER})\s*\*?\s*)?([IXYZ]*)\s*")


@dataclass(frozen=True)
class Setting:
    """What one circuit measures: ``gates`` on ``qubits``, then each of them along Z.

    Each term is a coefficient, positions in ``qubits``, and a table of values or None for their
    parity. ``basis`` has a Pauli letter for each qubit, or is empty.
    """

    qubits: tuple[int, ...]
    gates: Gates
    terms: tuple[tuple[float, tuple[int, ...], tuple[float, ...] | None], ...]
    basis: str = ""

    @property
    def spread(self) -> float:
        """A guess at the standard deviation of one unweighted shot, for sharing out shots."""
        return math.hypot(
            *(c * (max(map(abs, table)) if table else 1) for c, _, table in self.terms)
        )

    def observable(self, bits: Sequence[Bit], constant: float = 0.0, label: str = "") -> Observable:
        terms = (Term(c, tuple(bits[k] for k in at), table) for c, at, table in self.terms)
        return Observable(tuple(terms), constant, label)


@dataclass(frozen=True)
class Readout:
    """The end of a program. ``registers`` is empty where nothing needs measuring."""

    rotations: tuple[Statement, ...]
    measurements: tuple[Statement, ...]
    registers: tuple[Register, ...]
    observable: Observable
    outcome: tuple[Bit, ...]
    basis: str


def parse_paulis(text: str, qubits: Sequence[int]) -> PauliSum:
    """A Pauli string, or a real sum of them, with a letter for each of these qubits.

    >>> parse_paulis("0.5*XI - ZY + 2", [4, 7])
    {((4, 'X'),): 0.5, ((4, 'Z'), (7, 'Y')): -1.0, (): 2.0}
    """
    terms: PauliSum = {}
    position, upper = 0, text.upper()
    while position < len(upper) or not terms:
        match = _TERM.match(upper, position)
        sign, number, letters = match.groups() if match else ("", "", "")
        ends_well = match and upper[match.end() : match.end() + 1] in ("", "+", "-")
        if not match or not (number or letters) or not ends_well:
            raise HptpError(
                f"cannot read the observable {text!r} at {text[position:][:20]!r}. Write a "
                "Pauli string such as 'ZI', or a sum such as '0.5*ZZ - ZI'."
            )
        if letters and len(letters) != len(qubits):
            raise HptpError(
                f"the observable {letters!r} has {len(letters)} letters, but there are "
                f"{len(qubits)} qubits. Give one letter a qubit, qubit 0 first, and I for the rest."
            )
        string = pauli_string(zip(qubits, letters, strict=True) if letters else ())
        terms[string] = terms.get(string, 0.0) + float(sign + (number or "1"))
        position = match.end()
    if not all(map(math.isfinite, terms.values())):
        raise HptpError(f"the observable {text!r} has a coefficient that is not finite")
    return terms


def pauli_string(letters: Iterable[tuple[int, str]]) -> PauliString:
    return tuple(sorted((qubit, letter) for qubit, letter in letters if letter != "I"))


def pauli_settings(terms: Mapping[PauliString, float]) -> list[Setting]:
    """Terms grouped so that each group has one letter a qubit. The identity is left out."""
    groups: list[tuple[dict[int, str], list[PauliString]]] = []
    for string in sorted((s for s in terms if s and terms[s]), key=lambda s: -len(s)):
        for letters, members in groups:
            if all(letters.get(qubit, letter) == letter for qubit, letter in string):
                letters.update(string)
                members.append(string)
                break
        else:
            groups.append((dict(string), [string]))

    settings = []
    for letters, members in groups:
        qubits = sorted(letters)
        place = {qubit: k for k, qubit in enumerate(qubits)}
        gates = [g._replace(qubits=(place[q],)) for q in qubits for g in _TO_Z.get(letters[q], ())]
        parities = [(terms[s], tuple(place[qubit] for qubit, _ in s), None) for s in members]
        basis = "".join(letters[qubit] for qubit in qubits)
        settings.append(Setting(tuple(qubits), tuple(gates), tuple(parities), basis))
    return settings


def only_setting(settings: Sequence[Setting]) -> Setting:
    if len(settings) > 1:
        raise HptpError(
            f"the observable needs {len(settings)} measurement settings, as its terms ask for "
            "different Pauli letters on one qubit, and one circuit reads one. Use batch() or "
            "estimate(), or give it as a matrix to have it read in its eigenbasis."
        )
    return settings[0] if settings else Setting((), (), ())


def with_constant(
    setting: Setting, constant: float, trace_preserving: bool
) -> tuple[Setting, float]:
    """A multiple of the identity is exact only if the trace is kept; otherwise it is sampled."""
    if trace_preserving or not constant:
        return setting, constant
    return replace(setting, terms=(*setting.terms, (constant, (), None))), 0.0


def readout(
    setting: Setting,
    register: str,
    constant: float = 0.0,
    label: str = "",
    measured: Mapping[int, Bit] | None = None,
) -> Readout:
    """A qubit that is ``measured`` already gives its Z from that bit, and is not read twice."""
    along_z = {q for q, letter in zip(setting.qubits, setting.basis, strict=False) if letter == "Z"}
    known = {qubit: bit for qubit, bit in (measured or {}).items() if qubit in along_z}
    new = {q: Bit(register, k) for k, q in enumerate(q for q in setting.qubits if q not in known)}
    bits = tuple(known.get(qubit) or new[qubit] for qubit in setting.qubits)
    return Readout(
        (ReadoutRotation(setting.gates, setting.qubits),) if setting.gates else (),
        tuple(Measure(qubit, bit) for qubit, bit in new.items()),
        (Register(register, len(new)),) if new else (),
        setting.observable(bits, constant, label),
        bits,
        setting.basis,
    )
