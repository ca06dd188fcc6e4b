"""The maps to fit: the factors of trees, on a device's qubits."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import PhysicalQubit
from hptp_qasm.compiler.fitting.tuned import TunedFactor
from hptp_qasm.compiler.tree.nodes import signed_operators
from hptp_qasm.compiler.tree.stage import Stage
from hptp_qasm.compiler.tree.tree import Tree
from hptp_qasm.maps.linalg import Array, qubits_for
from hptp_qasm.maps.transfer import transfer_of
from hptp_qasm.noise.channel import ROUNDING, Channel, compose
from hptp_qasm.noise.operations import name_qubits

# Three qubits have 4,096 equations, and a step of the solver would take minutes.
MOST_FITTED_QUBITS = 2


@dataclass(frozen=True, eq=False)
class MapJob:
    """One map to fit. ``target`` is its transfer matrix, from the first of its qubits to all.

    ``compiled`` is its tree without a device, unless it was put together from several maps.
    A ``tuned`` job has its gates already, and is not put together with any other.
    """

    physical_qubits: tuple[PhysicalQubit, ...]
    target: Array
    compiled: Stage | None = None
    tuned: TunedFactor | None = None

    @property
    def inputs(self) -> int:
        return qubits_for(self.target.shape[1]) // 2

    @property
    def does_nothing(self) -> bool:
        size = len(self.target)
        return self.target.shape[1] == size and np.allclose(self.target, np.eye(size), 0, ROUNDING)


def waiting_job(qubit: PhysicalQubit) -> MapJob:
    """The job that keeps a qubit as it is while other qubits' trees run."""
    return MapJob((qubit,), np.eye(4))


def jobs_of(
    tree: Tree, qubits: Sequence[PhysicalQubit], extra_qubits_in_zero: bool
) -> Iterator[MapJob]:
    """A job for each factor. A qubit beyond the input that may not be in 0 is cleared by it."""
    if tree.tuning:
        if not extra_qubits_in_zero and len(qubits) > tree._inputs(qudits=False):
            raise HptpError(
                f"the tree on {name_qubits(qubits)} was tuned with the qubits beyond its input in "
                "0. Let no gate act on those before it."
            )
        for factor in tree.tuning.factors:
            data = factor.wiring.physical_qubits[: factor.wiring.data]
            yield MapJob(data, factor.target, tuned=factor)
        return
    for stage, positions in tree._stage_positions():
        on = tuple(qubits[k] for k in positions)
        if len(on) > MOST_FITTED_QUBITS:
            raise HptpError(
                f"the map has a dense factor on {name_qubits(on)}, and a factor is fitted to a "
                f"device on at most {MOST_FITTED_QUBITS}. Give the map as a product of smaller "
                "ones, or leave out device= (--device) and transpile the program, which cancels "
                "no noise."
            )
        target = transfer_of(*signed_operators(stage.root))
        for _ in range(0 if extra_qubits_in_zero else len(on) - stage.input_qubits):
            target = np.kron(target, [[1.0, 0, 0, 0]])
        yield MapJob(on, target, stage)


def join(jobs: Sequence[MapJob]) -> MapJob:
    """Make one job of several that run in turn. None may change its number of qubits."""
    qubits = tuple(dict.fromkeys(qubit for job in jobs for qubit in job.physical_qubits))
    return MapJob(
        qubits, compose([Channel(job.physical_qubits, job.target) for job in jobs], qubits)
    )


def fuse(jobs: Iterable[MapJob]) -> list[MapJob]:
    """Jobs in a row on the same qubits become one, since every tree's rounds raise gamma."""
    found: list[MapJob] = []
    for job in jobs:
        last = {
            qubit: each
            for each in found
            for qubit in each.physical_qubits
            if qubit in job.physical_qubits
        }
        ends = {qubit: each for each in found for qubit in each.physical_qubits}
        parts = [*dict.fromkeys(last.values()), job]
        qubits = {qubit for part in parts for qubit in part.physical_qubits}
        fits = len(qubits) == max(len(part.physical_qubits) for part in parts)
        is_open = all(ends[qubit] is part for part in parts[:-1] for qubit in part.physical_qubits)
        if (
            parts[1:]
            and fits
            and is_open
            and all(len(p.physical_qubits) == p.inputs and not p.tuned for p in parts)
        ):
            found, job = [each for each in found if each not in parts], join(parts)
        found.append(job)
    return [job for job in found if job.tuned or not job.does_nothing]
