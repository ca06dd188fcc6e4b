"""One runnable circuit with the means to decode it."""

from __future__ import annotations

import hashlib
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from hptp_qasm import runtime
from hptp_qasm.emit.qasm import to_qasm
from hptp_qasm.program.listing import Apply, Branch, Listing
from hptp_qasm.program.statements import walk
from hptp_qasm.runtime import Estimate, Manifest
from hptp_qasm.runtime.files import FilePath

if TYPE_CHECKING:
    import cirq

    from hptp_qasm.emit.targets import Target


class Program:
    """Exactly one circuit. `build` and `splice` make one."""

    def __init__(self, listing: Listing) -> None:
        self._listing = listing

    @cached_property
    def manifest(self) -> Manifest:
        """All that decoding needs, for every target."""
        return replace(self._listing.manifest, fingerprint=_fingerprint(self._listing))

    def to_cirq(self) -> cirq.Circuit:
        """The circuit, of operations that Cirq's own simulators run and its JSON holds."""
        from hptp_qasm.emit.cirq_circuit import to_cirq  # OpenQASM alone need not load Cirq.

        return to_cirq(self._listing)

    def to_qasm(
        self,
        target: str | Target = "portable",
        *,
        two_qubit_gate: str | None = None,
        template: FilePath | None = None,
    ) -> str:
        """The circuit as OpenQASM.

        Args:
            target: The reader to write for; ``hptp-qasm targets`` lists them.
            two_qubit_gate: ``"cz"`` or ``"cx"``, to have no other gate on several qubits.
            template: A Jinja2 file that lays out the text in place of the built-in one.
        """
        return to_qasm(self._listing, target, two_qubit_gate=two_qubit_gate, template=template)

    def decode(
        self, results: object, *, source: str | None = None, shots: int | None = None
    ) -> Estimate:
        """The observable's value from what a simulator or device returned.

        ``source`` names the tool that wrote plain bitstrings, and ``shots`` goes with results
        that are probabilities.
        """
        return runtime.decode(self.manifest, results, source=source, shots=shots)

    def decode_observables(
        self,
        results: object,
        observables: Sequence[str | Mapping[str, float]],
        *,
        source: str | None = None,
        shots: int | None = None,
    ) -> list[Estimate]:
        """Several Pauli observables on the measured qubits, from the same shots."""
        return runtime.decode_observables(
            self.manifest, results, observables, source=source, shots=shots
        )

    def quasi_probabilities(
        self, results: object, *, source: str | None = None, shots: int | None = None
    ) -> dict[str, Estimate]:
        """The signed probability of each outcome of the final measurement."""
        return runtime.quasi_probabilities(self.manifest, results, source=source, shots=shots)

    def __repr__(self) -> str:
        listing = self._listing
        registers = (*listing.qubit_registers, *listing.manifest.registers)
        shown = ", ".join(f"{register.name}[{register.size}]" for register in registers[:8])
        kind = "dynamic" if listing.dynamic else "static"
        return f"<Program, {kind}: {shown}{', ...' * (len(registers) > 8)}>"


def _fingerprint(listing: Listing) -> str:
    """Lets a decoder refuse to add estimates of different circuits with equal weights."""
    digest = hashlib.sha256()
    seen: dict[int, int] = {}
    for statement in walk(listing.body):
        facts: object = statement
        if isinstance(statement, Branch):
            facts = statement.bit, len(statement.one), len(statement.zero)
        elif isinstance(statement, Apply):
            if id(statement.gates) not in seen:
                seen[id(statement.gates)] = zlib.crc32(repr(statement.gates).encode())
            facts = seen[id(statement.gates)], statement.qubits
        digest.update(repr(facts).encode())
    return digest.hexdigest()[:16]
