"""The maps to fit: the factors of trees, on a device's qubits."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.gates.native import Site
from hptp_qasm.hardware.channel import ROUNDING, Channel, composed
from hptp_qasm.hardware.source import named
from hptp_qasm.maps.linalg import Array, qubits_for
from hptp_qasm.maps.transfer import transfer_of
from hptp_qasm.tree.nodes import signed_operators
from hptp_qasm.tree.tree import Tree

# Three qubits have 4,096 equations, and a step of the solver would take minutes.
MOST_FITTED_QUBITS = 2


@dataclass(frozen=True, eq=False)
class MapJob:
    """``target`` is a transfer matrix from the first of ``sites`` to all of them."""

    sites: tuple[Site, ...]
    target: Array

    @property
    def inputs(self) -> int:
        return qubits_for(self.target.shape[1]) // 2

    @property
    def does_nothing(self) -> bool:
        size = len(self.target)
        return self.target.shape[1] == size and np.allclose(self.target, np.eye(size), 0, ROUNDING)


def waiting_job(site: Site) -> MapJob:
    """What keeps a qubit as it is while other qubits' trees run."""
    return MapJob((site,), np.eye(4))


def jobs_of(tree: Tree, sites: Sequence[Site], extra_qubits_in_zero: bool) -> Iterator[MapJob]:
    """A qubit beyond the input that may not be in 0 is cleared by the map itself."""
    for stage, positions in tree._stage_positions():
        on = tuple(sites[k] for k in positions)
        if len(on) > MOST_FITTED_QUBITS:
            raise HptpError(
                f"the map has a dense factor on {named(on)}, and a factor is fitted to a device on "
                f"at most {MOST_FITTED_QUBITS}. Give the map as a product of smaller ones, or "
                "leave out device= (--device) and transpile the program, which cancels no noise."
            )
        target = transfer_of(*signed_operators(stage.root))
        for _ in range(0 if extra_qubits_in_zero else len(on) - stage.input_qubits):
            target = np.kron(target, [[1.0, 0, 0, 0]])
        yield MapJob(on, target)


def joined(jobs: Sequence[MapJob]) -> MapJob:
    """Jobs that keep their number of qubits, one after the other, as one."""
    sites = tuple(dict.fromkeys(site for job in jobs for site in job.sites))
    return MapJob(sites, composed([Channel(job.sites, job.target) for job in jobs], sites))


def fused(jobs: Iterable[MapJob]) -> list[MapJob]:
    """Jobs in a row on the same qubits become one, since every tree's rounds raise gamma."""
    found: list[MapJob] = []
    for job in jobs:
        last = {site: each for each in found for site in each.sites if site in job.sites}
        ends = {site: each for each in found for site in each.sites}
        parts = [*dict.fromkeys(last.values()), job]
        sites = {site for part in parts for site in part.sites}
        fits = len(sites) == max(len(part.sites) for part in parts)
        is_open = all(ends[site] is part for part in parts[:-1] for site in part.sites)
        if parts[1:] and fits and is_open and all(len(p.sites) == p.inputs for p in parts):
            found, job = [each for each in found if each not in parts], joined(parts)
        found.append(job)
    return [job for job in found if not job.does_nothing]
