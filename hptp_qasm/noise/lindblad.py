"""Pauli noise as generators, and the transfer matrices that it comes from.

A letter is 0, 1, 2 or 3 for I, X, Y or Z, so that a product is an exclusive or. The generator P at
rate r is the channel exp(r (P . P - identity)).
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.maps.linalg import Array, qubits_for
from hptp_qasm.maps.pauli import commutation_signs
from hptp_qasm.maps.transfer import transfer_of
from hptp_qasm.noise.channel import ROUNDING

LETTERS = "IXYZ"

# How far rates are taken to be off where their source does not say.
RATE_UNCERTAINTY = 0.1


@dataclass(frozen=True, eq=False)
class PauliLindblad:
    """``qubits`` and ``letters`` have a row for each generator, filled up with I.

    ``uncertainties`` are how far each rate may be off.
    """

    qubits: Array
    letters: Array
    rates: Array
    uncertainties: Array

    @staticmethod
    def listed(
        strings: Sequence[Sequence[tuple[int, int]]],
        rates: Iterable[float],
        uncertainties: Iterable[float] | None = None,
    ) -> PauliLindblad:
        """From the (qubit, letter) pairs of each."""
        width = max(map(len, strings), default=0) or 1
        filled = [[*string, *[(0, 0)] * (width - len(string))] for string in strings]
        table = np.array(filled, dtype=np.intp).reshape(len(strings), width, 2)
        sizes = np.fromiter(rates, float)
        spread = (
            RATE_UNCERTAINTY * np.abs(sizes)
            if uncertainties is None
            else np.fromiter(uncertainties, float)
        )
        return PauliLindblad(table[..., 0], table[..., 1], sizes, spread)

    @staticmethod
    def of_fidelities(fidelities: Array) -> PauliLindblad:
        """The Pauli channel on qubits 0, 1, ... with this diagonal in its transfer matrix."""
        if fidelities.min() <= 0 or abs(fidelities[0] - 1) > 1e-9:
            raise HptpError(
                f"this noise keeps {fidelities[0]:.6g} of the trace and {fidelities.min():.3g} of "
                "one Pauli string. Twirling undoes only noise that keeps the whole trace and some "
                "of each string; use plan.circuit, or a MapGate with its inverse."
            )
        count = qubits_for(len(fidelities)) // 2
        rates = commutation_signs(count) @ np.log(fidelities) / len(fidelities)
        used = 1 + np.flatnonzero(np.abs(rates[1:]) > ROUNDING)
        letters = used[:, None] >> 2 * np.arange(count)[::-1] & 3
        qubits = np.broadcast_to(np.arange(count), letters.shape)
        return PauliLindblad(qubits, letters, rates[used], RATE_UNCERTAINTY * np.abs(rates[used]))

    @staticmethod
    def joined(parts: Sequence[PauliLindblad]) -> PauliLindblad:
        if len(parts) == 1:
            return parts[0]
        rates = np.concatenate([part.rates for part in parts])
        width = max(part.qubits.shape[1] for part in parts)
        qubits, letters = np.zeros((2, len(rates), width), np.intp)
        start = 0
        for part in parts:
            count, own = part.qubits.shape
            qubits[start : start + count, :own] = part.qubits
            letters[start : start + count, :own] = part.letters
            start += count
        return PauliLindblad(
            qubits, letters, rates, np.concatenate([part.uncertainties for part in parts])
        )

    def on(self, qubits: Sequence[int]) -> PauliLindblad:
        """With qubit k replaced by ``qubits[k]``."""
        return PauliLindblad(
            np.array(qubits)[self.qubits], self.letters, self.rates, self.uncertainties
        )

    def only(self, chosen: Array) -> PauliLindblad:
        return PauliLindblad(
            self.qubits[chosen],
            self.letters[chosen],
            self.rates[chosen],
            self.uncertainties[chosen],
        )

    @property
    def log_gamma(self) -> float:
        """The inverse of a generator with a negative rate is a channel, and costs nothing."""
        return 2 * float(np.maximum(self.rates, 0).sum())


def unitary_transfer(unitaries: Array) -> Array:
    """The transfer matrix of each unitary in a stack, with a Clifford's entries exact."""
    transfer = transfer_of(unitaries[..., None, :, :])
    whole = transfer.round()
    return np.asarray(np.where(np.abs(transfer - whole) < ROUNDING, whole, transfer))


def is_clifford(transfer: Array) -> bool:
    return int(np.count_nonzero(transfer)) == len(transfer)


def off_diagonal(transfer: Array) -> Array:
    """What a Pauli twirl removes."""
    rest = transfer - np.diag(transfer.diagonal())
    return np.where(np.abs(rest) > ROUNDING, rest, 0)
