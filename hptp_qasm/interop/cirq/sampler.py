"""Jobs for a `cirq.Sampler`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import cirq

from hptp_qasm.interop.cirq.simulator import with_noise_as_modelled
from hptp_qasm.interop.cirq.writer import to_cirq
from hptp_qasm.interop.jobs import Limits, Request, RowRange
from hptp_qasm.maps.linalg import Array

# What Google's service accepts in one job.
GOOGLE_EXECUTIONS = 5_000_000
# These bound a job's memory, and what a failure loses. Cirq holds each value as a Python object.
MOST_ROWS, MOST_VALUES = 500, 2**20


class CirqJobs:
    """A job is one call of ``run_sweep``."""

    def __init__(self, sampler: Any, requests: Sequence[Request]) -> None:
        self._sampler = with_noise_as_modelled(sampler)
        distinct = {id(each.circuit): each.circuit for each in requests}
        written = {key: to_cirq(circuit) for key, circuit in distinct.items()}
        names = {key: sorted(cirq.parameter_names(circuit)) for key, circuit in written.items()}
        self._circuits = [written[id(each.circuit)] for each in requests]
        self.names = [names[id(each.circuit)] for each in requests]
        loads = [max(1 / MOST_ROWS, len(own) / MOST_VALUES) for own in self.names]
        self.limits = Limits(GOOGLE_EXECUTIONS, loads, [GOOGLE_EXECUTIONS] * len(requests), True)

    def check(self, jobs: Sequence[Sequence[RowRange]]) -> None:
        """Cirq's samplers have no options that change a circuit."""

    def send(self, job: Sequence[RowRange], tables: Sequence[Array], number: int) -> list[Any]:
        (piece,), (table,) = job, tables
        columns = zip(self.names[piece.sweep], table.T.tolist(), strict=True)
        points = [cirq.Points(name, column) for name, column in columns]
        rows: Any = cirq.Zip(*points) if points else [{}] * len(table)
        results = self._sampler.run_sweep(self._circuits[piece.sweep], rows, piece.shots)
        # Without the angles, which take more memory than the bits.
        return [[cirq.ResultDict(records=result.records) for result in results]]
