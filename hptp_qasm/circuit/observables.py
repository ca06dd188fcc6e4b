"""Observables as measurement settings, and the statements that read one."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import NamedTuple, TypeAlias

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import Gates, Operation
from hptp_qasm.circuit.ir import Measure, ReadoutRotation, Statement
from hptp_qasm.maps.linalg import Array
from hptp_qasm.runtime.manifest import Bit, Observable, Register, Term

# (qubit, letter) for each letter that is not I, in order of qubit. A letter is a Pauli, or one
# of the projectors 0, 1, +, -, r and l.
PauliString: TypeAlias = tuple[tuple[int, str], ...]
PauliSum: TypeAlias = dict[PauliString, float]


# Parts of an observable this small, relative to its largest, are rounding.
ROUNDING = 1e-12

_TO_Z: dict[str, Gates] = {
    "X": (Operation("ry", (0,), (-math.pi / 2,)),),
    "Y": (Operation("rz", (0,), (-math.pi / 2,)), Operation("ry", (0,), (-math.pi / 2,))),
}
# The Pauli that each letter is measured along, and its values for the outcomes 0 and 1.
_LETTERS = {
    **{pauli: (pauli, (1.0, -1.0)) for pauli in "XYZ"},
    **{letter: (pauli, (1.0, 0.0)) for letter, pauli in zip("+r0", "XYZ", strict=True)},
    **{letter: (pauli, (0.0, 1.0)) for letter, pauli in zip("-l1", "XYZ", strict=True)},
}
EXPECTATION_IN_ZERO = {
    letter: values[0] if pauli == "Z" else sum(values) / 2
    for letter, (pauli, values) in _LETTERS.items()
}
# A term with a projector is a table with a value for each outcome of its qubits.
MOST_PROJECTOR_QUBITS = 16


class BasisTerm(NamedTuple):
    """A function of the bits of some qubits, each measured in the basis X, Y or Z.

    ``table`` has its value for each outcome, or is None for their parity.
    """

    coefficient: float
    bases: tuple[tuple[int, str], ...]
    table: tuple[float, ...] | None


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
class QuditSetting(Setting):
    """The unitary ``rotation`` stands for the gates. The table is over the bits of each level."""

    rotation: Array | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Measurable:
    """An observable as the sum of its settings and a multiple of the identity.

    If it was written with a letter for each qubit, ``placed_on`` names the qubit of each letter.
    """

    settings: list[Setting]
    constant: float
    label: str
    placed_on: tuple[Hashable, ...] = ()

    def split_constant(self, trace_preserving: bool) -> tuple[list[Setting], float]:
        """The settings to run, and the constant that is added exactly."""
        first, constant = with_constant(
            only_setting(self.settings[:1]), self.constant, trace_preserving
        )
        return [first, *self.settings[1:]] if first.terms else [], constant


@dataclass(frozen=True)
class Readout:
    """The end of a program. ``registers`` is empty where nothing needs measuring."""

    rotations: tuple[Statement, ...]
    measurements: tuple[Statement, ...]
    registers: tuple[Register, ...]
    observable: Observable
    outcome: tuple[Bit, ...]
    basis: str


def pauli_string(letters: Iterable[tuple[int, str]]) -> PauliString:
    return tuple(sorted((qubit, letter) for qubit, letter in letters if letter != "I"))


def pauli_settings(terms: Mapping[PauliString, float]) -> list[Setting]:
    """Terms grouped so that each group has one basis for each qubit. The identity is left out."""
    own = [
        BasisTerm(coefficient, tuple((q, _LETTERS[letter][0]) for q, letter in s), _table(s))
        for s, coefficient in terms.items()
        if s and coefficient
    ]
    return [setting for setting, _ in group_terms(own)]


def group_terms(terms: Sequence[BasisTerm]) -> list[tuple[Setting, list[BasisTerm]]]:
    """Settings for terms that commute qubit by qubit, each with its terms in its own order."""
    groups: list[tuple[dict[int, str], list[BasisTerm]]] = []
    for term in sorted(terms, key=lambda term: -len(term.bases)):
        for letters, members in groups:
            if all(letters.get(qubit, letter) == letter for qubit, letter in term.bases):
                letters.update(term.bases)
                members.append(term)
                break
        else:
            groups.append((dict(term.bases), [term]))

    settings = []
    for letters, members in groups:
        qubits = sorted(letters)
        place = {qubit: k for k, qubit in enumerate(qubits)}
        gates = [g._replace(qubits=(place[q],)) for q in qubits for g in _TO_Z.get(letters[q], ())]
        own = [(c, tuple(place[qubit] for qubit, _ in bases), table) for c, bases, table in members]
        basis = "".join(letters[qubit] for qubit in qubits)
        settings.append((Setting(tuple(qubits), tuple(gates), tuple(own), basis), members))
    return settings


def _table(string: PauliString) -> tuple[float, ...] | None:
    """The term's value for each outcome of its qubits, or None if that is their parity."""
    if all(letter in "XYZ" for _, letter in string):
        return None
    if len(string) > MOST_PROJECTOR_QUBITS:
        raise HptpError(
            f"a term with a projector may act on {MOST_PROJECTOR_QUBITS} qubits at most, and one "
            f"acts on {len(string)}. For a program, measure Z on each and read the outcome's "
            "share from quasi_probabilities()."
        )
    outcomes = product(*(_LETTERS[letter][1] for _, letter in string))
    return tuple(math.prod(values) + 0.0 for values in outcomes)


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


def variance_bound(gamma: float, settings: Sequence[Setting]) -> float:
    """The most that the variance of one shot can be, for any state, with weights up to gamma."""
    largest = [
        gamma * sum(abs(c) * (max(map(abs, table)) if table else 1) for c, _, table in s.terms)
        for s in settings
    ]
    return combine_variances([size * size for size in largest], settings)


def combine_variances(variances: Sequence[float], settings: Sequence[Setting]) -> float:
    """The variance of one shot, where settings share the shots in proportion to their spread."""
    total = sum(setting.spread for setting in settings)
    return float(sum(v * total / s.spread for v, s in zip(variances, settings, strict=True)))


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
