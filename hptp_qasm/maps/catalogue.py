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
from hptp_qasm._support.fields import number, refuse, whole
from hptp_qasm.maps import arguments
from hptp_qasm.maps.algebra import identity_factor, move_factors
from hptp_qasm.maps.arguments import MAX_SUBSYSTEMS, Dims, check_dense
from hptp_qasm.maps.construction import parts_from_choi
from hptp_qasm.maps.damping import loss_kraus, relaxation, timed_relaxation
from hptp_qasm.maps.dense import superoperator_to_choi
from hptp_qasm.maps.libraries.recognition import how_to_read, library_of
from hptp_qasm.maps.linalg import Array
from hptp_qasm.maps.map import Map
from hptp_qasm.maps.pauli_noise import lindblad_noise, pauli_mixture, weighted_paulis

__all__ = [
    "amplitude_damping",
    "breuer_hall",
    "broadcasting",
    "choi_map",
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


def identity(dims: int | Sequence[int] = 1) -> Map:
    """Does nothing, on this many qubits or on subsystems of these dimensions.

    >>> identity(3).input_dims, identity([2, 3]).input_dims
    ((2, 2, 2), (2, 3))
    """
    sizes = _qubits_or_dims(dims)
    return Map((identity_factor(sizes),), sizes, sizes)


def amplitude_damping(p: float) -> Map:
    """The state 1 decays to 0 with probability ``p``.

    >>> amplitude_damping(0.2).apply(np.diag([0, 1])).diagonal().real.round(12)
    array([0.2, 0.8])
    """
    return photon_loss(p, 2)


def generalized_amplitude_damping(p: float, excited_population: float) -> Map:
    """Damping of strength ``p`` towards the state that is 1 with ``excited_population``.

    >>> generalized_amplitude_damping(1, 0.1).apply(np.diag([1, 0])).diagonal().real.round(12)
    array([0.9, 0.1])
    """
    p = number(p, "p", 0, 1)
    return Map(*relaxation(p, 1 - p, math.sqrt(1 - p), excited_population))


def thermal_relaxation(
    t1: float, t2: float, duration: float, excited_population: float = 0.0
) -> Map:
    """Populations relax as exp(-duration / t1) and coherences as exp(-duration / t2).

    The three times share any one unit. ``t1`` and ``t2`` may be infinite.

    >>> thermal_relaxation(t1=100, t2=50, duration=1).to_ptm().diagonal().round(4)
    array([1.    , 0.9802, 0.9802, 0.99  ])
    """
    return Map(*timed_relaxation(t1, t2, duration, excited_population))


def photon_loss(p: float, levels: int) -> Map:
    """Each photon is lost with probability ``p``, in a mode of 0 to ``levels - 1`` photons.

    >>> photon_loss(0.1, 3).apply(np.diag([0, 0, 1])).diagonal().real.round(12)
    array([0.01, 0.18, 0.81])
    """
    p = number(p, "p", 0, 1)
    return Map.from_kraus(*loss_kraus(p, 1 - p, _dimension(levels, "levels")))


def dephasing(p: float) -> Map:
    """(1 - p) rho + p Z rho Z.

    >>> dephasing(0.1).to_ptm().diagonal().round(4)
    array([1. , 0.8, 0.8, 1. ])
    """
    return pauli_channel({"Z": number(p, "p", 0, 1)})


def depolarizing(p: float, qubits: int = 1) -> Map:
    """(1 - p) rho + p I / d on all the qubits together. It is a channel up to p = d² / (d² - 1).

    >>> depolarizing(0.1).to_ptm().diagonal().round(4)
    array([1. , 0.9, 0.9, 0.9])
    """
    qubits = whole(qubits, "qubits", 1, MAX_SUBSYSTEMS)
    check_dense(2**qubits)
    count = 4**qubits
    weights = np.full(count, number(p, "p", 0, count / (count - 1)) / count)
    weights[0] = 1 - weights[1] * (count - 1)
    return Map(*weighted_paulis(weights, qubits))


def pauli_channel(probabilities: Mapping[str, float]) -> Map:
    """Applies each Pauli string with its probability, and the identity with what is left.

    >>> pauli_channel({"X": 0.1, "Z": 0.2}).to_ptm().diagonal().round(4)
    array([1. , 0.6, 0.4, 0.8])
    """
    is_series = library_of(probabilities) == "pandas" and getattr(probabilities, "ndim", 0) == 1
    if not (is_series or isinstance(probabilities, Mapping)) or not len(probabilities):
        way_out = f". {how_to_read(probabilities)}" if library_of(probabilities) else ""
        raise HptpError(
            f"probabilities must be a dict like {{'XZ': 0.1}}, not {probabilities!r:.60}{way_out}"
        )
    return Map(*pauli_mixture(probabilities.keys(), [p for _, p in probabilities.items()]))


def pauli_lindblad(
    generators: Iterable[str | tuple[str, Sequence[int]]],
    rates: Iterable[float],
    qubits: int | None = None,
) -> Map:
    """exp(sum(rate * (P rho P - rho))), with one factor for each generator P.

    A generator is a string over all qubits, such as ``"IXZ"``, or its letters and their qubits,
    such as ``("XZ", [1, 2])``. ``qubits`` is by default as many as the generators reach.

    >>> pauli_lindblad([("X", [0]), ("ZZ", [3, 4])], [0.01, 0.02])
    <Map on 5 qubits: 2 factors>
    """
    return Map(*lindblad_noise(generators, rates, qubits))


def transpose(dim: int = 2) -> Map:
    """rho -> its transpose in the computational basis.

    >>> transpose().apply([[1, 2], [3, 4]]).real.round()
    array([[1., 3.],
           [2., 4.]])
    """
    dims = arguments.split(_dimension(dim, "dim"))
    return _dense_map(_swap(dim), dims, dims)


def partial_transpose(dims: int | Sequence[int] = 2, on: Sequence[int] | None = None) -> Map:
    """Transposes the subsystems ``on``, by default the last one.

    ``dims`` is a number of qubits, or the dimension of each subsystem.

    >>> bell = np.outer([1, 0, 0, 1], [1, 0, 0, 1]) / 2
    >>> np.linalg.eigvalsh(partial_transpose().apply(bell)).round(12)
    array([-0.5,  0.5,  0.5,  0.5])
    """
    sizes = _qubits_or_dims(dims)
    wires = arguments.parse_wires([len(sizes) - 1] if on is None else on, len(sizes), "on")
    pieces = {
        size: _dense_map(_swap(_dimension(size, "a transposed subsystem")), (size,), (size,))
        for size in {sizes[wire] for wire in wires}
    }
    factors = tuple(move_factors(pieces[sizes[wire]].factors, [wire])[0] for wire in wires)
    return Map(factors or (identity_factor(sizes),), sizes, sizes)


def reduction(dim: int = 2) -> Map:
    """(Tr(rho) I - rho) / (dim - 1): the reduction map, scaled to keep the trace.

    >>> reduction(3).apply(np.diag([1, 0, 0])).diagonal().real.round(12) + 0
    array([0. , 0.5, 0.5])
    """
    dims = arguments.split(_dimension(dim, "dim"))
    flat = np.eye(dim).ravel()
    return _dense_map((np.eye(dim**2) - np.outer(flat, flat)) / (dim - 1), dims, dims)


def choi_map() -> Map:
    """Choi's positive map of a qutrit, scaled to keep the trace.

    It is (D - rho) / 2, where D is diagonal with the entries 2 rho[k, k] + rho[k - 1, k - 1].
    It detects some entangled states that the partial transpose misses.

    >>> choi_map().apply(np.diag([1, 0, 0])).diagonal().real.round(12) + 0
    array([0.5, 0.5, 0. ])
    """

    def action(rho: Array) -> Array:
        populations = rho.diagonal()
        return np.asarray((np.diag(2 * populations + np.roll(populations, 1)) - rho) / 2)

    return Map.from_function(action, 3)


def breuer_hall(dim: int = 4) -> Map:
    """(Tr(rho) I - rho - U transpose(rho) U†) / (dim - 2), for an even dimension from 4.

    U reverses a spin: it takes level k to level dim - 1 - k, with the sign (-1)^k. The map is
    positive, and detects some entangled states that the partial transpose misses.

    >>> breuer_hall().apply(np.diag([1, 0, 0, 0])).diagonal().real.round(12) + 0
    array([0. , 0.5, 0.5, 0. ])
    """
    if _dimension(dim, "dim") < 4 or dim % 2:
        refuse("dim", "even and at least 4", dim)
    reversal = np.diag((-1.0) ** np.arange(dim))[::-1]

    def action(rho: Array) -> Array:
        reversed_spin = reversal @ rho.T @ reversal.T
        return np.asarray((np.trace(rho) * np.eye(dim) - rho - reversed_spin) / (dim - 2))

    return Map.from_function(action, dim)


def broadcasting(dim: int = 2) -> Map:
    """Virtual broadcasting, {rho (x) I, SWAP} / 2: each of the two outputs has the marginal rho.

    >>> broadcasting()
    <Map from 1 qubit to 2 qubits: rank 4 (2 negative)>
    """
    dims = arguments.split(_dimension(dim, "dim"))
    check_dense(dim**2, "the output of broadcasting")
    widened = np.kron(np.eye(dim**2).reshape(-1, dim, dim), np.eye(dim))
    images = (widened @ _swap(dim) + _swap(dim) @ widened) / 2
    return _dense_map(superoperator_to_choi(images.reshape(dim**2, -1).T), dims, dims * 2)


def _dense_map(choi: Array, inputs: Dims, outputs: Dims) -> Map:
    return Map(*parts_from_choi(choi, inputs, outputs))


def _swap(dim: int) -> Array:
    return np.eye(dim**2).reshape(dim, dim, -1).swapaxes(0, 1).reshape(dim**2, -1)


def _dimension(value: int, name: str) -> int:
    dimension = whole(value, name, 2)
    check_dense(dimension)
    return dimension


def _qubits_or_dims(dims: Any) -> Dims:
    if isinstance(dims, Integral):
        return (2,) * whole(dims, "the number of qubits", 1, MAX_SUBSYSTEMS)
    return arguments.parse_dims(dims, "dims")
