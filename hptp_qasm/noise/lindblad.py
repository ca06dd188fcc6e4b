"""Pauli noise as generators, and the transfer matrices that it comes from.

A letter is 0, 1, 2 or 3 for I, X, Y or Z, so that a product is an exclusive or. The generator P at
rate r is the channel exp(r (P . P - identity)).
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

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
    """A sparse Pauli-Lindblad channel (arXiv:2201.09866). Each array has a row for each generator.

    Attributes:
        qubits: The numbers of the qubits that the generator acts on.
        letters: Its letter on each of those. Short rows are filled up with I.
        rates: A rate may be negative.
        uncertainties: How far each rate may be off.
        indices: The generator's place in a learned model's vector of rates, or else -1.
    """

    qubits: Array
    letters: Array
    rates: Array
    uncertainties: Array
    indices: Array

    @staticmethod
    def listed(
        strings: Sequence[Sequence[tuple[int, int]]],
        rates: Iterable[float],
        uncertainties: Iterable[float] | None = None,
        indices: Iterable[int] | None = None,
    ) -> PauliLindblad:
        """Each generator is given as its (qubit, letter) pairs."""
        width = max(map(len, strings), default=0) or 1
        filled = [[*string, *[(0, 0)] * (width - len(string))] for string in strings]
        table = np.array(filled, dtype=np.intp).reshape(len(strings), width, 2)
        found = _with_default_uncertainty(table[..., 0], table[..., 1], np.fromiter(rates, float))
        if uncertainties is not None:
            found = replace(found, uncertainties=np.fromiter(uncertainties, float))
        return found if indices is None else replace(found, indices=np.fromiter(indices, np.intp))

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
        return _with_default_uncertainty(
            np.broadcast_to(np.arange(count), letters.shape), letters, rates[used]
        )

    @staticmethod
    def joined(parts: Sequence[PauliLindblad]) -> PauliLindblad:
        """The generators of all the parts, in order."""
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
        uncertainties = np.concatenate([part.uncertainties for part in parts])
        indices = np.concatenate([part.indices for part in parts])
        return PauliLindblad(qubits, letters, rates, uncertainties, indices)

    def on(self, qubits: Sequence[int]) -> PauliLindblad:
        """The same noise with qubit k replaced by ``qubits[k]``."""
        moved = np.array(qubits)[self.qubits]
        return PauliLindblad(moved, self.letters, self.rates, self.uncertainties, self.indices)

    def only(self, chosen: Array) -> PauliLindblad:
        """The generators that a mask or an array of row numbers picks."""
        return PauliLindblad(
            self.qubits[chosen],
            self.letters[chosen],
            self.rates[chosen],
            self.uncertainties[chosen],
            self.indices[chosen],
        )

    def without_identities(self) -> PauliLindblad:
        """A generator with no letter but I generates no noise."""
        return self.only(np.flatnonzero(self.letters.any(axis=1)))

    def scaled(self, factor: float) -> PauliLindblad:
        return replace(self, rates=factor * self.rates, uncertainties=factor * self.uncertainties)

    @property
    def log_gamma(self) -> float:
        """The inverse of a generator with a negative rate is a channel, and costs nothing."""
        return 2 * float(np.maximum(self.rates, 0).sum())


def _with_default_uncertainty(qubits: Array, letters: Array, rates: Array) -> PauliLindblad:
    """Noise that was not learned here, and whose source gives no uncertainties."""
    uncertainties = RATE_UNCERTAINTY * np.abs(rates)
    return PauliLindblad(qubits, letters, rates, uncertainties, np.full(len(rates), -1, np.intp))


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
