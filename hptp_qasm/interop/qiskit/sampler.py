"""Jobs for a Qiskit ``SamplerV2``."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from hptp_qasm._support.foreign import private
from hptp_qasm.circuit.ir import Branch, Circuit, Measure, Reset
from hptp_qasm.circuit.statements import split_final_measurements, walk
from hptp_qasm.interop.jobs import Limits, Request, RowRange
from hptp_qasm.interop.openqasm.writing.broadcasts import broadcast_share, check_broadcasts
from hptp_qasm.interop.openqasm.writing.targets import TARGETS
from hptp_qasm.interop.qiskit.sampler_options import check_options
from hptp_qasm.interop.qiskit.writer import to_qiskit
from hptp_qasm.maps.linalg import Array

# What IBM's service accepts in one job.
IBM_EXECUTIONS = 10_000_000
# IBM's instructions for one qubit in a job; a circuit starts with 50, and a gate has 17 at most.
IBM_INSTRUCTIONS, _FIRST_INSTRUCTIONS, _GATE_INSTRUCTIONS = 26_800_000, 50, 17
# This bounds a job's memory, and what a failure loses.
MOST_VALUES = 2**24
# Where Aer goes shot by shot, it seeds shot j of a job's circuit i with seed + 2113 i + j, also
# if no seed was given. With more shots than this, circuits would share their random numbers.
AER_SHOTS = 2000
# With more shots than 2^n, Aer samples n noisy qubits from their density matrix instead.
_AER_SAMPLED_QUBITS = 10


class QiskitJobs:
    """A job is one call of ``run``. A sampler that is not known to be local gets IBM's limits."""

    def __init__(self, sampler: Any, requests: Sequence[Request]) -> None:
        backend = getattr(sampler, "backend", None)
        if backend is None and _is_from(sampler, "qiskit_aer"):
            backend = private(sampler, "_backend")
        backend = backend() if callable(backend) else backend
        self._sampler, self._seeds = sampler, _seeds(sampler, backend)
        self._requests = requests
        distinct = {id(each.circuit): each.circuit for each in requests}
        written = {key: to_qiskit(circuit) for key, circuit in distinct.items()}
        self._circuits = [written[id(each.circuit)] for each in requests]
        self.names = [[each.name for each in circuit.parameters] for circuit in self._circuits]
        is_ideal = _is_from(sampler, "statevector_sampler")
        is_aer = _is_from(backend, "qiskit_aer") or _is_from(backend, "fake_provider")
        is_ibm = _is_from(sampler, "qiskit_ibm_runtime") or not (is_ideal or is_aer)
        # The local mode of IBM's sampler starts each circuit of a job from the same seed.
        one_piece = is_ibm and is_aer and bool(self._seeds)
        loads, row_shots = [], []
        for request, circuit in zip(requests, self._circuits, strict=True):
            ir, load = request.circuit, (circuit.num_parameters + 1) / MOST_VALUES
            if is_ibm:
                check_broadcasts(ir, TARGETS["ibm"])
                instructions = _FIRST_INSTRUCTIONS + _GATE_INSTRUCTIONS * circuit.depth()
                load = max(load, broadcast_share(ir), instructions / IBM_INSTRUCTIONS)
            loads.append(load)
            is_alone = request.rows == 1 and (one_piece or len(requests) == 1)
            overlaps = is_aer and not is_alone and _goes_shot_by_shot(ir, backend)
            row_shots.append(AER_SHOTS if overlaps else IBM_EXECUTIONS)
        self.limits = Limits(IBM_EXECUTIONS, loads, row_shots, one_piece)

    def check(self, jobs: Sequence[Sequence[RowRange]]) -> None:
        check_options(self._sampler, self._requests, jobs)

    def send(self, job: Sequence[RowRange], tables: Sequence[Array], number: int) -> list[Any]:
        pubs = [
            (self._circuits[piece.sweep], table, piece.shots)
            for piece, table in zip(job, tables, strict=True)
        ]
        with self._reseeded(number):
            return list(self._sampler.run(pubs).result())

    @contextlib.contextmanager
    def _reseeded(self, job: int) -> Iterator[None]:
        """A fixed seed would serve every job, and in a StatevectorSampler every row, anew."""
        try:
            for seed, put in self._seeds:
                generator = np.random.default_rng([seed, job])
                takes_generator = _is_from(self._sampler, "statevector_sampler")
                put(generator if takes_generator else int(generator.integers(1, 2**48)))
            yield
        finally:
            for seed, put in self._seeds:
                put(seed)


def _is_from(thing: object, module: str) -> bool:
    return any(module in kind.__module__.split(".") for kind in type(thing).__mro__)


def _seeds(sampler: Any, backend: Any) -> list[tuple[int, Callable[[Any], None]]]:
    """Each fixed seed, wherever Qiskit's samplers keep one, and how to change it."""
    # Qiskit's and Aer's own samplers show their seed, and keep it in an attribute to be changed.
    if _is_from(sampler, "statevector_sampler") or _is_from(sampler, "qiskit_aer"):
        private(sampler, "_seed")
    options = getattr(sampler, "options", None)
    inner = (getattr(options, name, None) for name in ("simulator", "run_options"))
    holders = options, *inner, getattr(backend, "options", None)
    found: list[tuple[int, Callable[[Any], None]]] = []
    for holder, name in [(sampler, "_seed"), *((each, "seed_simulator") for each in holders)]:
        if isinstance(holder, dict):
            seed, put = holder.get(name), partial(holder.__setitem__, name)
        else:
            seed, put = getattr(holder, name, None), partial(setattr, holder, name)
        if isinstance(seed, int | np.integer) and seed >= 0:
            found.append((int(seed), put))
    return found


def _goes_shot_by_shot(circuit: Circuit, backend: Any) -> bool:
    body, _ = split_final_measurements(circuit.body)
    return (
        getattr(backend.options, "method", "automatic") not in ("automatic", "density_matrix")
        or sum(register.size for register in circuit.qubit_registers) > _AER_SAMPLED_QUBITS
        or any(isinstance(statement, Measure | Reset | Branch) for statement in walk(body))
    )
