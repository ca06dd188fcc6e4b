"""Jobs for a Braket device."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from hptp_qasm.circuit.ir import Circuit
from hptp_qasm.interop.bound_jobs import BoundJobs
from hptp_qasm.interop.braket.writer import TARGET, to_braket
from hptp_qasm.interop.jobs import Request


class BraketJobs(BoundJobs):
    """Each row is a task. All those of a job are submitted before the first is waited for."""

    def __init__(self, device: Any, requests: Sequence[Request]) -> None:
        service = getattr(getattr(device, "properties", None), "service", None)
        fewest, most = getattr(service, "shotsRange", (1, None))
        super().__init__(requests, TARGET, fewest, most)
        self._device = device

    def run(self, circuits: Sequence[Circuit], shots: int) -> list[Any]:
        # A program that was made for a device's qubits must stay on them.
        is_placed = circuits[0].physical_qubits and getattr(self._device, "type", None) == "QPU"
        options = {"disable_qubit_rewiring": True} if is_placed else {}
        tasks = [self._device.run(to_braket(each), shots=shots, **options) for each in circuits]
        return [task.result() for task in tasks]
