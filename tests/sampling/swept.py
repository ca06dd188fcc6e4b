"""A small swept batch with a known answer, made without the mitigation's passes."""

import numpy as np

from hptp_qasm.circuit.gates.operation import Operation, Symbol
from hptp_qasm.circuit.ir import Circuit, Measure, QubitLabel
from hptp_qasm.runtime.manifest import Bit, Manifest, Observable, Register, Term
from hptp_qasm.runtime.members import Rows
from hptp_qasm.sampling.program import Program
from hptp_qasm.sampling.row_batch import SweepPart, swept_batch
from hptp_qasm.sampling.sweep import Sweep

BITS = (Bit("result", 0), Bit("result", 1))
NAMES = ("a0000", "a0001")


def template(*more):
    """Rotates two qubits by a0000 and a0001, and reads Z0 + 2 Z1."""
    observable = Observable((Term(1.0, BITS[:1]), Term(2.0, BITS[1:])))
    manifest = Manifest((Register("result", 2),), (), observable, BITS, "ZZ")
    gates = [Operation("rx", (k,), (Symbol(name),)) for k, name in enumerate(NAMES)]
    body = (*gates, *more, *(Measure(k, bit) for k, bit in enumerate(BITS)))
    labels = (QubitLabel(0), QubitLabel(1))
    return Program(
        Circuit((Register("q", 2),), body, manifest, labels=labels, physical_qubits=(0, 1))
    )


def batch_of(tables, shots=100, program=None, **options):
    """One sweep for each table. Rows have unequal coefficients, so their order matters."""
    sizes = [len(table) for table in tables]
    weights = np.arange(1.0, sum(sizes) + 1)
    weights = np.split(weights / weights.sum(), np.cumsum(sizes)[:-1])
    parts = []
    for table, own in zip(tables, weights, strict=True):
        sweep = Sweep(program or template(), NAMES, len(table), shots, lambda a, b, t=table: t[a:b])
        parts.append(SweepPart(sweep, 0, Rows(own, np.full(len(table), -1))))
    return swept_batch(parts, **{"constant": 0.5, "fingerprint": ""} | options)


def flips(seed=0, sizes=(5, 3)):
    """Tables whose every shot is certain."""
    rng = np.random.default_rng(seed)
    turns = [2 * rng.integers(4, size=(n, 2)) + rng.integers(2, size=(n, 2)) for n in sizes]
    return [np.pi * each for each in turns]


def truth(tables):
    values = np.cos(np.concatenate(tables)) @ [1, 2]
    return 0.5 + np.average(values, weights=np.arange(1, len(values) + 1))
