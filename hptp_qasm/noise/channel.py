"""Noise as Pauli transfer matrices on a device's qubits."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hptp_qasm.circuit.gates.operation import PhysicalQubit
from hptp_qasm.maps.linalg import Array, frozen
from hptp_qasm.maps.transfer import choi_of_transfer, transfer_of

# A transfer matrix on six qubits would take 134 MB.
MOST_CHANNEL_QUBITS = 5
# An entry or an eigenvalue of a transfer matrix that is this small is 0 but for rounding.
ROUNDING = 1e-12
# Eigenvectors up to this condition number lose at most three digits.
_WELL_CONDITIONED = 1e3


class Channel(NamedTuple):
    """``transfer`` is the real Pauli transfer matrix: order I, X, Y, Z, first qubit leftmost."""

    qubits: tuple[PhysicalQubit, ...]
    transfer: Array


class MomentNoise(NamedTuple):
    """The channels before and after the operations of one moment, in the order applied."""

    before: tuple[Channel, ...] = ()
    after: tuple[Channel, ...] = ()


def intern_transfer(transfer: Array) -> Array:
    """A read-only copy, which is the same array for equal noise."""
    return _from_bytes(np.asarray(transfer, float).tobytes())


@lru_cache(maxsize=2**14)
def _from_bytes(entries: bytes) -> Array:
    flat = np.frombuffer(entries)
    return frozen(flat.reshape(math.isqrt(len(flat)), -1), float)


def is_identity(transfer: Array) -> bool:
    return bool(np.abs(transfer - np.eye(len(transfer))).max() < 1e-15)


def kraus_transfer(operators: Sequence[Array] | Array) -> Array:
    return intern_transfer(transfer_of(np.asarray(operators, complex)))


def transfer_kraus(transfer: Array) -> list[Array]:
    """The Kraus operators of a completely positive channel."""
    size = math.isqrt(len(transfer))
    values, vectors = np.linalg.eigh(choi_of_transfer(transfer))
    kept = np.flatnonzero(values > 1e-15)
    return [math.sqrt(values[k]) * vectors[:, k].reshape(size, size) for k in kept]


def relaxation(t1: float, t2: float, time: float, excited: float = 0.0) -> Array:
    """One qubit relaxing towards the state that is 1 with the chance ``excited``."""
    kept, coherent = math.exp(-time / t1), math.exp(-time / min(t2, 2 * t1))
    transfer = np.diag([1.0, coherent, coherent, kept])
    transfer[3, 0] = -math.expm1(-time / t1) * (1 - 2 * excited)
    return intern_transfer(transfer)


def depolarization(p: float, qubits: int) -> Array:
    """(1 - p) rho + p I/d."""
    return intern_transfer(np.diag([1.0] + [1.0 - p] * (4**qubits - 1)))


def widen(channel: Channel, qubits: Sequence[PhysicalQubit]) -> Array:
    """The transfer matrix on these qubits, which include the channel's own."""
    if channel.qubits == tuple(qubits):
        return channel.transfer
    order = [*channel.qubits, *(qubit for qubit in qubits if qubit not in channel.qubits)]
    whole = np.kron(channel.transfer, np.eye(4 ** (len(order) - len(channel.qubits))))
    axes = [order.index(qubit) for qubit in qubits]
    tensor = whole.reshape((4,) * 2 * len(axes)).transpose(*axes, *(k + len(axes) for k in axes))
    return tensor.reshape(whole.shape)


def compose(channels: Sequence[Channel], qubits: Sequence[PhysicalQubit]) -> Array:
    """The transfer matrix of channels applied one after another."""
    total: Array = np.eye(4 ** len(qubits))
    for channel in channels:
        total = widen(channel, qubits) @ total
    return total


def scale_generator(transfer: Array, factor: float) -> Array:
    """The channel with its generator, and so each of its rates and angles, times ``factor``."""
    return _stretched(transfer.tobytes(), factor)


@lru_cache(maxsize=2**14)
def _stretched(entries: bytes, factor: float) -> Array:
    transfer = _from_bytes(entries)
    values, vectors = np.linalg.eig(transfer)
    if np.any((values.real < ROUNDING) & (np.abs(values.imag) < ROUNDING)):
        # Noise this strong has no generator, so its chance of happening is scaled.
        identity = np.eye(len(transfer))
        return intern_transfer(identity + min(factor, 1) * (transfer - identity))
    if np.linalg.cond(vectors) < _WELL_CONDITIONED:
        return intern_transfer(((vectors * (values + 0j) ** factor) @ np.linalg.inv(vectors)).real)
    from scipy.linalg import fractional_matrix_power  # It is a hundred times slower.

    return intern_transfer(np.real(fractional_matrix_power(transfer, factor)))
