"""Cirq's and Qiskit's samplers behind one face: their limits, and how to send them a job."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from hptp_qasm._support import fields
from hptp_qasm.circuit.ir import Branch, Circuit, Measure, Reset
from hptp_qasm.circuit.statements import split_final_measurements, walk
from hptp_qasm.interop.openqasm.writing.broadcasts import broadcast_share, check_broadcasts
from hptp_qasm.interop.openqasm.writing.targets import TARGETS
from hptp_qasm.maps.linalg import Array
from hptp_qasm.sampling.jobs import Limits, RowRange
from hptp_qasm.sampling.sweep import Sweep

# What Google's and IBM's services accept in one job.
GOOGLE_EXECUTIONS = 5_000_000
IBM_EXECUTIONS = 10_000_000
# IBM's instructions for one qubit in a job; a circuit starts with 50, and a gate has 17 at most.
IBM_INSTRUCTIONS, _FIRST_INSTRUCTIONS, _GATE_INSTRUCTIONS = 26_800_000, 50, 17
# These bound a job's memory, and what a failure loses. Cirq holds each value as a Python object.
CIRQ_ROWS, CIRQ_VALUES, QISKIT_VALUES = 500, 2**20, 2**24
# Where Aer goes shot by shot, it seeds shot j of a job's circuit i with seed + 2113 i + j, also
# if no seed was given. With more shots than this, circuits would share their random numbers.
AER_SHOTS = 2000
# With more shots than 2^n, Aer samples n noisy qubits from their density matrix instead.
_AER_SAMPLED_QUBITS = 10


class CirqJobs:
    """A job is one call of ``run_sweep``."""

    def __init__(self, sampler: Any, sweeps: Sequence[Sweep]) -> None:
        import cirq  # It is loaded, as the sampler is one of its objects.

        self._sampler = sampler
        self._circuits = [sweep.program.to_cirq() for sweep in sweeps]
        self.names = [sorted(cirq.parameter_names(circuit)) for circuit in self._circuits]
        loads = [max(1 / CIRQ_ROWS, len(names) / CIRQ_VALUES) for names in self.names]
        self.limits = Limits(GOOGLE_EXECUTIONS, loads, [GOOGLE_EXECUTIONS] * len(sweeps), True)

    def send(self, job: Sequence[RowRange], tables: Sequence[Array], number: int) -> list[Any]:
        import cirq

        (piece,), (table,) = job, tables
        columns = zip(self.names[piece.sweep], table.T.tolist(), strict=True)
        points = [cirq.Points(name, column) for name, column in columns]
        rows: Any = cirq.Zip(*points) if points else [{}] * len(table)
        results = self._sampler.run_sweep(self._circuits[piece.sweep], rows, piece.shots)
        # Without the angles, which take more memory than the bits.
        return [[cirq.ResultDict(records=result.records) for result in results]]


class QiskitJobs:
    """A job is one call of ``run``. A sampler that is not known to be local gets IBM's limits."""

    def __init__(self, sampler: Any, sweeps: Sequence[Sweep]) -> None:
        backend = getattr(sampler, "backend", None) or getattr(sampler, "_backend", None)
        backend = backend() if callable(backend) else backend
        self._sampler, self._seeds = sampler, _seeds(sampler, backend)
        self._circuits = [sweep.program.to_qiskit() for sweep in sweeps]
        self.names = [[each.name for each in circuit.parameters] for circuit in self._circuits]
        is_ideal = _is_from(sampler, "statevector_sampler")
        is_aer = _is_from(backend, "qiskit_aer") or _is_from(backend, "fake_provider")
        is_ibm = _is_from(sampler, "qiskit_ibm_runtime") or not (is_ideal or is_aer)
        # The local mode of IBM's sampler starts each circuit of a job from the same seed.
        one_piece = is_ibm and is_aer and bool(self._seeds)
        loads, row_shots = [], []
        for sweep, circuit in zip(sweeps, self._circuits, strict=True):
            ir, load = sweep.program._ir, (circuit.num_parameters + 1) / QISKIT_VALUES
            if is_ibm:
                check_broadcasts(ir, TARGETS["ibm"])
                instructions = _FIRST_INSTRUCTIONS + _GATE_INSTRUCTIONS * circuit.depth()
                load = max(load, broadcast_share(ir), instructions / IBM_INSTRUCTIONS)
            loads.append(load)
            is_alone = sweep.rows == 1 and (one_piece or len(sweeps) == 1)
            overlaps = is_aer and not is_alone and _goes_shot_by_shot(ir, backend)
            row_shots.append(AER_SHOTS if overlaps else IBM_EXECUTIONS)
        self.limits = Limits(IBM_EXECUTIONS, loads, row_shots, one_piece)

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


def jobs_for(sampler: object, sweeps: Sequence[Sweep]) -> CirqJobs | QiskitJobs:
    cirq = sys.modules.get("cirq")
    if cirq is not None and isinstance(sampler, cirq.Sampler):
        return CirqJobs(sampler, sweeps)
    is_other = isinstance(sampler, type) or hasattr(sampler, "target")
    is_other |= any("Estimator" in kind.__name__ for kind in type(sampler).__mro__)
    if is_other or not callable(getattr(sampler, "run", None)):
        # Not BackendSamplerV2: on a fake back end it has other readout errors than Aer's model.
        need = "a cirq.Sampler or a Qiskit SamplerV2, such as qiskit_ibm_runtime.SamplerV2(backend)"
        fields.refuse("sampler", need, sampler)
    return QiskitJobs(sampler, sweeps)


def _is_from(thing: object, module: str) -> bool:
    return any(module in kind.__module__.split(".") for kind in type(thing).__mro__)


def _seeds(sampler: Any, backend: Any) -> list[tuple[int, Callable[[Any], None]]]:
    """Each fixed seed, wherever Qiskit's samplers keep one, and how to change it."""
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
