"""Cirq's observables, and the qubits of a Cirq circuit that they are placed on."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from functools import cache
from typing import Any

import cirq

from hptp_qasm.compiler.tree.tree import Tree
from hptp_qasm.interop.observables.placing import CircuitQubits
from hptp_qasm.interop.observables.written import WrittenSum, written_sum
from hptp_qasm.noise.cirq.operations import physical_qubit_of


def cirq_qubits(
    qids: Sequence[cirq.Qid], maps: Iterable[tuple[Tree, Sequence[int]]] = ()
) -> CircuitQubits:
    """Describe a circuit that has these qubits or qudits, in this order."""
    return CircuitQubits([*map(qubit_name, qids)], cirq.qid_shape(qids), maps=list(maps))


def qubit_name(qid: object) -> Hashable:
    if not isinstance(qid, cirq.Qid):
        return None
    return physical_qubit_of(qid) if qid.dimension == 2 else str(qid)


def read_observable(observable: Any) -> WrittenSum | None:
    if isinstance(observable, cirq.MutablePauliString):
        observable = observable.frozen()
    if isinstance(observable, cirq.Operation) and observable.gate == cirq.I:
        observable = cirq.PauliString()
    if isinstance(observable, cirq.BaseDensePauliString):
        letters = enumerate("IXYZ"[index] for index in observable.pauli_mask)
        return written_sum([(letters, observable.coefficient)], len(observable))
    if isinstance(observable, cirq.PauliString | cirq.PauliSum):
        strings = [observable] if isinstance(observable, cirq.PauliString) else observable
        terms = [(dict(each.items()), each.coefficient) for each in strings]
    elif isinstance(observable, cirq.ProjectorString | cirq.ProjectorSum):
        projectors: Any = observable if isinstance(observable, cirq.ProjectorSum) else [observable]
        terms = [(each.projector_dict, each.coefficient) for each in projectors]
        if any(level not in (0, 1) for levels, _ in terms for level in levels.values()):
            return None
    else:
        return None
    name_of = cache(qubit_name)
    return written_sum(
        (([(name_of(q), str(p)) for q, p in factors.items()], c) for factors, c in terms),
        label=str(observable) if isinstance(observable, cirq.PauliString | cirq.PauliSum) else "",
    )
