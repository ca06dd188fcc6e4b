"""Named maps. Qubit 0 is the leftmost letter of a Pauli string.

>>> amplitude_damping(0.2).inverse()
<Map on 1 qubit: rank 2 (1 negative)>
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.maps import arguments
from hptp_qasm.maps.algebra import identity_factor, moved
from hptp_qasm.maps.arguments import MAX_SUBSYSTEMS, Dims, check_dense, real, whole
from hptp_qasm.maps.checked import checked_choi
from hptp_qasm.maps.defects import ROUNDING
from hptp_qasm.maps.dense import superoperator_to_choi
from hptp_qasm.maps.linalg import Array
from hptp_qasm.maps.loss import loss_kraus
from hptp_qasm.maps.map import Map
from hptp_qasm.maps.pauli import checked_letters, pauli_factor, pauli_index

__all__ = [
    "amplitude_damping",
    "broadcasting",
    "dephasing",
    "depolarizing",
    "generalized_amplitude_damping",
    "identity",
    "partial_transpose",
    "pauli_channel",
    "pauli_lindblad",
    "photon_loss",
    "reduction",
    "thermal_relaxation",
    "transpose",
]

# A generator's fidelity is exp(-2 rate), which beyond this is lost to rounding beside 1.
_MAX_RATE = 15.0


def identity(dims: int | Sequence[int] = 1) -> Map:
    """Does nothing, on this many qubits or on subsystems of these dimensions."""
    sizes = _qubits_or_dims(dims)
    return Map((identity_factor(sizes),), sizes, sizes)


def amplitude_damping(p: float) -> Map:
    """The state 1 decays to 0 with probability ``p``."""
    return photon_loss(p, 2)


def generalized_amplitude_damping(p: float, excited_population: float) -> Map:
    """Damping of strength ``p`` towards the state that is 1 with ``excited_population``."""
    p = real(p, "p", 0, 1)
    return _relaxation(p, 1 - p, math.sqrt(1 - p), excited_population)


def thermal_relaxation(
    t1: float, t2: float, duration: float, excited_population: float = 0.0
) -> Map:
    """Populations relax as exp(-duration / t1) and coherences as exp(-duration / t2).

    The three times share any one unit. ``t1`` and ``t2`` may be infinite.
    """
    t1, t2 = real(t1, "t1", 0, math.inf), real(t2, "t2", 0, math.inf)
    duration = real(duration, "duration", 0)
    if not 0 < t2 <= 2 * t1:
        raise HptpError(f"t2 must be above 0 and at most 2 * t1 = {2 * t1:g}, not {t2:g}")
    lost, kept = -math.expm1(-duration / t1), math.exp(-duration / t1)
    return _relaxation(lost, kept, math.exp(-duration / t2), excited_population)


def photon_loss(p: float, levels: int) -> Map:
    """Each photon is lost with probability ``p``, in a mode of 0 to ``levels - 1`` photons."""
    p = real(p, "p", 0, 1)
    return Map.from_kraus(*loss_kraus(p, 1 - p, _dimension(levels, "levels")))


def dephasing(p: float) -> Map:
    """(1 - p) rho + p Z rho Z."""
    return pauli_channel({"Z": real(p, "p", 0, 1)})


def depolarizing(p: float, qubits: int = 1) -> Map:
    """(1 - p) rho + p I / d on all the qubits together. It is a channel up to p = d² / (d² - 1)."""
    qubits = whole(qubits, "qubits", 1, MAX_SUBSYSTEMS)
    check_dense(2**qubits)
    count = 4**qubits
    weights = np.full(count, real(p, "p", 0, count / (count - 1)) / count)
    weights[0] = 1 - weights[1] * (count - 1)
    return _pauli_map(weights, qubits)


def pauli_channel(probabilities: Mapping[str, float]) -> Map:
    """Applies each Pauli string with its probability, and the identity with what is left."""
    if not isinstance(probabilities, Mapping) or not probabilities:
        raise HptpError(
            f"probabilities must be a dict such as {{'XZ': 0.1}}, not {probabilities!r:.60}"
        )
    strings = [checked_letters(string) for string in probabilities]
    qubits = _common_length(strings)
    check_dense(2**qubits)
    weights = np.zeros(4**qubits)
    for string, probability in zip(strings, probabilities.values(), strict=True):
        weights[pauli_index(string)] += real(probability, f"the probability of {string}", 0, 1)
    rest, complete = 1 - weights.sum(), "I" * qubits in strings
    if rest < -ROUNDING or (complete and rest > ROUNDING):
        bound = "1 when the identity is listed" if complete else "at most 1"
        raise HptpError(f"the probabilities must sum to {bound}, not {weights.sum():.12g}")
    if not complete and rest > len(strings) * np.finfo(float).eps:
        weights[0] = rest
    return _pauli_map(weights, qubits)


def pauli_lindblad(
    generators: Iterable[str | tuple[str, Sequence[int]]],
    rates: Iterable[float],
    qubits: int | None = None,
) -> Map:
    """exp(sum(rate * (P rho P - rho))), with one factor for each generator P.

    A generator is a string over all qubits, such as ``"IXZ"``, or its letters and their qubits,
    such as ``("XZ", [1, 2])``. ``qubits`` is by default as many as the generators reach.
    """
    given, values = arguments.listed(generators, "generators"), arguments.listed(rates, "rates")
    if len(given) != len(values):
        raise HptpError(f"there are {len(given)} generators but {len(values)} rates")
    strings = [checked_letters(each) for each in given if isinstance(each, str)]
    terms = [_sparse(each) for each in given]
    reach = max((max(wires, default=0) + 1 for _, wires in terms), default=1)
    reach = max(reach, _common_length(strings) if strings else 1)
    dims = (2,) * whole(reach if qubits is None else qubits, "qubits", reach, MAX_SUBSYSTEMS)
    factors = []
    for (letters, wires), value in zip(terms, values, strict=True):
        rate = real(value, "each rate", -_MAX_RATE, _MAX_RATE)
        if letters and rate:
            check_dense(2 ** len(wires), f"the generator {letters:.40}")
            weights = np.zeros(4 ** len(wires))
            flip = -math.expm1(-2 * rate) / 2
            weights[0], weights[pauli_index(letters)] = 1 - flip, flip
            factors.append(pauli_factor(weights, wires))
    return Map(tuple(factors) or (identity_factor(dims),), dims, dims)


def transpose(dim: int = 2) -> Map:
    """rho -> its transpose in the computational basis."""
    dims = arguments.split(_dimension(dim, "dim"))
    return _dense_map(_swap(dim), dims, dims)


def partial_transpose(dims: int | Sequence[int] = 2, on: Sequence[int] | None = None) -> Map:
    """Transposes the subsystems ``on``, by default the last one.

    ``dims`` is a number of qubits, or the dimension of each subsystem.
    """
    sizes = _qubits_or_dims(dims)
    wires = arguments.checked_wires([len(sizes) - 1] if on is None else on, len(sizes), "on")
    pieces = {
        size: _dense_map(_swap(_dimension(size, "a transposed subsystem")), (size,), (size,))
        for size in {sizes[wire] for wire in wires}
    }
    factors = tuple(moved(pieces[sizes[wire]].factors, [wire])[0] for wire in wires)
    return Map(factors or (identity_factor(sizes),), sizes, sizes)


def reduction(dim: int = 2) -> Map:
    """(Tr(rho) I - rho) / (dim - 1): the reduction map, scaled to keep the trace."""
    dims = arguments.split(_dimension(dim, "dim"))
    flat = np.eye(dim).ravel()
    return _dense_map((np.eye(dim**2) - np.outer(flat, flat)) / (dim - 1), dims, dims)


def broadcasting(dim: int = 2) -> Map:
    """Virtual broadcasting, {rho (x) I, SWAP} / 2: each of the two outputs has the marginal rho."""
    dims = arguments.split(_dimension(dim, "dim"))
    check_dense(dim**2, "the output of broadcasting")
    widened = np.kron(np.eye(dim**2).reshape(-1, dim, dim), np.eye(dim))
    images = (widened @ _swap(dim) + _swap(dim) @ widened) / 2
    return _dense_map(superoperator_to_choi(images.reshape(dim**2, -1).T), dims, dims * 2)


def _relaxation(lost: float, kept: float, coherence: float, excited_population: float) -> Map:
    excited = real(excited_population, "excited_population", 0, 1)
    up, down = lost * excited, lost * (1 - excited)
    choi = np.diag([kept + down, down, up, kept + up])
    choi[0, 3] = choi[3, 0] = coherence
    return _dense_map(choi, (2,), (2,))


def _dense_map(choi: Array, inputs: Dims, outputs: Dims) -> Map:
    return Map(*checked_choi(choi, inputs, outputs))


def _pauli_map(weights: Array, qubits: int) -> Map:
    return Map((pauli_factor(weights, tuple(range(qubits))),), (2,) * qubits, (2,) * qubits)


def _swap(dim: int) -> Array:
    return np.eye(dim**2).reshape(dim, dim, -1).swapaxes(0, 1).reshape(dim**2, -1)


def _dimension(value: int, name: str) -> int:
    dimension = whole(value, name, 2)
    check_dense(dimension)
    return dimension


def _qubits_or_dims(dims: Any) -> Dims:
    if isinstance(dims, Integral):
        return (2,) * whole(dims, "the number of qubits", 1, MAX_SUBSYSTEMS)
    return arguments.checked_dims(dims, "dims")


def _common_length(strings: list[str]) -> int:
    lengths = sorted(set(map(len, strings)))
    if len(lengths) > 1:
        raise HptpError(f"the Pauli strings must have one length, but have lengths {lengths}")
    return lengths[0]


def _sparse(generator: Any) -> tuple[str, Dims]:
    """A generator's letters other than I, and their qubits."""
    wires: Sequence[int]
    if isinstance(generator, str):
        letters, wires = generator.upper(), range(len(generator))
    elif isinstance(generator, tuple | list) and len(generator) == 2:
        letters = checked_letters(generator[0])
        wires = arguments.checked_wires(generator[1], MAX_SUBSYSTEMS, "a generator's qubits")
    else:
        raise HptpError(f"a generator must be like 'IXZ' or ('XZ', [1, 2]), not {generator!r:.60}")
    if len(letters) != len(wires):
        raise HptpError(f"the generator {generator!r:.60} must name one qubit for each letter")
    pairs = zip(letters, wires, strict=True)
    return letters.replace("I", ""), tuple(wire for letter, wire in pairs if letter != "I")
