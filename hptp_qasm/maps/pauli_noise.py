"""Pauli noise from its strings, each with a probability or with a Lindblad rate."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm._support.fields import number, sequence, whole
from hptp_qasm._support.foreign import is_a
from hptp_qasm.maps.algebra import identity_factor
from hptp_qasm.maps.arguments import MAX_SUBSYSTEMS, Dims, check_dense, parse_wires
from hptp_qasm.maps.defects import ROUNDING
from hptp_qasm.maps.libraries.recognition import how_to_read, library_of
from hptp_qasm.maps.linalg import Array
from hptp_qasm.maps.parts import MapParts
from hptp_qasm.maps.pauli import pauli_factor, pauli_index
from hptp_qasm.maps.precision import stored_precision

# A generator's fidelity is exp(-2 rate), which beyond this is lost to rounding beside 1.
_MAX_RATE = 15.0


def weighted_paulis(weights: Array, qubits: int) -> MapParts:
    """The map sum(weight * P rho P), with a weight for every Pauli string."""
    return MapParts((pauli_factor(weights, tuple(range(qubits))),), (2,) * qubits, (2,) * qubits)


def pauli_mixture(
    paulis: Iterable[Any], probabilities: Iterable[Any], precision: float = 0.0
) -> MapParts:
    """Each string with its probability, and the identity with the rest unless it is listed."""
    strings = [parse_letters(string) for string in paulis]
    qubits = _common_length(strings)
    check_dense(2**qubits)
    pairs = zip(strings, probabilities, strict=True)
    values = np.array([number(p, f"the probability of {string}", 0, 1) for string, p in pairs])
    weights: Array = np.bincount([*map(pauli_index, strings)], values, 4**qubits)
    tolerance = max(ROUNDING, len(values) * max(precision, stored_precision(values)))
    rest, complete = 1 - weights.sum(), "I" * qubits in strings
    if rest < -tolerance or (complete and rest > tolerance):
        bound = "1 when the identity is listed" if complete else "at most 1"
        way_out = "; leave the identity out, and it gets the rest" * bool(
            complete and weights[1:].sum() <= 1
        )
        raise HptpError(f"the probabilities must sum to {bound}, not {weights.sum():.12g}{way_out}")
    if not complete and rest > len(strings) * np.finfo(float).eps:
        weights[0] = rest
    elif abs(rest) > ROUNDING:
        weights /= weights.sum()
    return weighted_paulis(weights, qubits)


def lindblad_noise(generators: Any, rates: Any, qubits: int | None = None) -> MapParts:
    """Pauli-Lindblad noise, with a factor for each generator."""
    if is_a(generators, "PauliList", "QubitSparsePauliList", "PhasedQubitSparsePauliList"):
        generators = list(generators)
    elif library_of(generators) not in (None, "pandas"):
        raise _not_letters(generators)
    given = [
        each if isinstance(each, tuple | list) else parse_letters(each)
        for each in sequence(generators, "generators")
    ]
    values = sequence(rates, "rates")
    if len(given) != len(values):
        raise HptpError(f"there are {len(given)} generators but {len(values)} rates")
    labels = list(rates.index) if library_of(rates) == "pandas" else []
    if labels != given and any(label in given for label in labels):
        raise HptpError(
            "the rates are labelled with other generators, or in another order; "
            "pass rates.index as the generators"
        )
    strings = [each for each in given if isinstance(each, str)]
    terms = [sparse_pauli(each) for each in given]
    width = max((max(wires, default=0) + 1 for _, wires in terms), default=1)
    width = max(width, _common_length(strings) if strings else 1)
    dims = (2,) * whole(width if qubits is None else qubits, "qubits", width, MAX_SUBSYSTEMS)
    factors = []
    for (letters, wires), value in zip(terms, values, strict=True):
        rate = number(value, "each rate", -_MAX_RATE, _MAX_RATE)
        if letters and rate:
            check_dense(2 ** len(wires), f"the generator {letters:.40}")
            weights = np.zeros(4 ** len(wires))
            flip = -math.expm1(-2 * rate) / 2
            weights[0], weights[pauli_index(letters)] = 1 - flip, flip
            factors.append(pauli_factor(weights, wires))
    return MapParts(tuple(factors) or (identity_factor(dims),), dims, dims)


def parse_letters(string: Any) -> str:
    """The letters of a string or of Qiskit's Pauli, with qubit 0 leftmost."""
    if library_of(string) == "qiskit" and hasattr(string, "to_pauli"):
        string = string.to_pauli()
    if library_of(string) == "qiskit" and is_a(string, "Pauli"):
        string = string.to_label().lstrip("-i")[::-1]  # a phase cancels in P rho P†
    if not isinstance(string, str) or not string or string.upper().strip("IXYZ"):
        raise _not_letters(string)
    return string.upper()


def sparse_pauli(generator: Any) -> tuple[str, Dims]:
    """A generator's letters other than I, and their qubits."""
    wires: Sequence[int]
    if isinstance(generator, str):
        letters, wires = generator, range(len(generator))
    elif len(generator) == 2 and isinstance(generator[0], str):
        letters = parse_letters(generator[0])
        wires = parse_wires(generator[1], MAX_SUBSYSTEMS, "a generator's qubits")
    else:
        raise HptpError(f"a generator must be like 'IXZ' or ('XZ', [1, 2]), not {generator!r:.60}")
    if len(letters) != len(wires):
        raise HptpError(f"the generator {generator!r:.60} must name one qubit for each letter")
    pairs = zip(letters, wires, strict=True)
    return letters.replace("I", ""), tuple(wire for letter, wire in pairs if letter != "I")


def _not_letters(found: object) -> HptpError:
    return HptpError(
        "a Pauli string must be made of I, X, Y and Z, with qubit 0 leftmost, "
        f"not {found!r:.60}" + (f". {how_to_read(found)}" if library_of(found) else "")
    )


def _common_length(strings: list[str]) -> int:
    lengths = sorted(set(map(len, strings)))
    if len(lengths) > 1:
        raise HptpError(f"the Pauli strings must have one length, but have lengths {lengths}")
    return lengths[0]
