"""Jobs for a pytket back end."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from hptp_qasm._support import fields
from hptp_qasm.circuit.ir import Circuit
from hptp_qasm.interop.bound_jobs import BoundJobs
from hptp_qasm.interop.jobs import Request
from hptp_qasm.interop.pytket.writer import TARGET, to_pytket


class PytketJobs(BoundJobs):
    """A job is one call of ``run_circuits``."""

    def __init__(self, backend: Any, requests: Sequence[Request]) -> None:
        if not (backend.supports_shots or backend.supports_counts):
            fields.refuse("sampler", "a back end that gives shots or counts", backend)
        stated = getattr(backend.backend_info, "misc", {})
        super().__init__(requests, TARGET, 1, stated.get("max_n_shots") or stated.get("n_shots"))
        self._backend = backend

    def run(self, circuits: Sequence[Circuit], shots: int) -> list[Any]:
        backend = self._backend
        # Level 0 only translates. A higher one could remove gates whose noise is being undone.
        compiled = [
            each if backend.valid_circuit(each) else backend.get_compiled_circuit(each, 0)
            for each in map(to_pytket, circuits)
        ]
        return list(backend.run_circuits(compiled, n_shots=shots))
