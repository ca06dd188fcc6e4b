"""Jobs for a back end that takes each row as a circuit of its own, with numbers for its symbols."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.ir import Circuit
from hptp_qasm.circuit.statements import bind_parameters, symbols_of
from hptp_qasm.interop.jobs import Limits, Request, RowRange
from hptp_qasm.interop.openqasm.writing.adapt import adapt_to_target
from hptp_qasm.interop.openqasm.writing.targets import Target
from hptp_qasm.maps.linalg import Array
from hptp_qasm.runtime.readers.forms import Named
from hptp_qasm.runtime.readers.table import bit_table

# These rows wait in the vendor's queue together, and are what an error in between can lose.
MOST_ROWS = 20
# Where a back end states no limit, this bounds the memory of one result.
MOST_SHOTS = 10**6


class BoundJobs:
    """A toolchain adds `run`, and says what its back end allows for the shots of one circuit."""

    def __init__(
        self, requests: Sequence[Request], target: Target, fewest_shots: int, most_shots: int | None
    ) -> None:
        self._circuits = [each.circuit for each in requests]
        self._fewest_shots = fewest_shots
        distinct = {id(circuit): circuit for circuit in self._circuits}
        names = {key: _symbol_names(circuit, target) for key, circuit in distinct.items()}
        self.names = [names[id(circuit)] for circuit in self._circuits]
        most = min(most_shots or MOST_SHOTS, MOST_SHOTS)
        # A row with more shots is cut into equal pieces, so that the last is not too small.
        row_shots = [
            -(-each.shots // -(-each.shots // most)) if each.shots else most for each in requests
        ]
        self.limits = Limits(MOST_ROWS * most, [1 / MOST_ROWS] * len(requests), row_shots, True)

    def check(self, jobs: Sequence[Sequence[RowRange]]) -> None:
        fewest = min((piece.shots for job in jobs for piece in job), default=self._fewest_shots)
        if fewest < self._fewest_shots:
            raise HptpError(
                f"a program of this batch has {fewest} shots, and the device takes no fewer than "
                f"{self._fewest_shots}. Give more shots, or lower max_programs."
            )

    def send(self, job: Sequence[RowRange], tables: Sequence[Array], number: int) -> list[Any]:
        (piece,), (table,) = job, tables
        circuit, names = self._circuits[piece.sweep], self.names[piece.sweep]
        rows = [
            bind_parameters(circuit, dict(zip(names, row, strict=True))) for row in table.tolist()
        ]
        return [[_by_register(circuit, result) for result in self.run(rows, piece.shots)]]

    def run(self, circuits: Sequence[Circuit], shots: int) -> list[Any]:
        """A result for each circuit, or None for one that failed."""
        raise NotImplementedError


def _by_register(circuit: Circuit, result: Any) -> Named:
    """Just the bits, in a form that can be joined with further shots of the same row."""
    if result is None:  # A row with no shots is run again on resuming.
        return Named({"none": np.zeros((0, 0))})
    bits, counts = bit_table(circuit.manifest, result)
    shots = np.repeat(bits, np.rint(counts).astype(int), axis=0)
    registers = circuit.manifest.registers
    columns = np.split(shots, np.cumsum([each.size for each in registers])[:-1], axis=1)
    return Named(dict(zip((each.name for each in registers), columns, strict=True)), indexed=True)


def _symbol_names(circuit: Circuit, target: Target) -> list[str]:
    """Adapting the circuit also refuses, before any shot, what the toolchain cannot hold."""
    body = adapt_to_target(circuit, target, None).body
    return sorted({name for symbol in symbols_of(body) for name in symbol.free_names})
