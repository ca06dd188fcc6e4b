"""Each way out that a message of the compiler or the fitting names is followed."""

from dataclasses import replace

import cirq
import numpy as np
import pytest

import hptp_qasm as hq
from tests.advice import assert_advice_works
from tests.compiler.fitting.cases import DAMPING, LINE, UNDO, google, ibm
from tests.compiler.fitting.judges import KINGSTON
from tests.compiler.fitting.test_devices import untimed_device

a, b, c, d, e = LINE
HOST = 'OPENQASM 3.0; include "stdgates.inc"; qubit[1] q; bit[1] c; c[0] = measure q[0];'
WIDE = hq.MapGate(hq.compile(hq.Map.from_cirq(cirq.CCZ)))
THREE = hq.MapGate(hq.compile(DAMPING.tensor(DAMPING).tensor(DAMPING)))
TINY = hq.Map.from_kraus([1e-40 * np.eye(2)], trace_preserving=False)
SLOW = replace(KINGSTON, t1=1e-6, t2=5e-7)
BELL = np.kron(*[cirq.unitary(cirq.X)] * 2) + np.diag([1.0, 0, 0, 2])


def build(*operations, observable=None, device=KINGSTON, **options):
    return hq.build(cirq.Circuit(*operations), observable, device=device, **options)


def on_manila(*operations, **options):
    return build(*operations, device=ibm("ManilaV2")[0], **options)


def splice(**options):
    return hq.splice(HOST, UNDO.tree, **options)


def five_times(map):
    return hq.compile(map.tensor(map).tensor(map).tensor(map).tensor(map))


def cirq_device():
    return hq.Device.from_cirq(cirq.depolarize(0.001))


CASES = [
    (
        "Make one with Map.from_cirq",
        lambda: hq.compile(cirq.X),
        lambda: hq.compile(hq.Map.from_cirq(cirq.X)),
    ),
    (
        "leave out method='paper'",
        lambda: hq.compile(DAMPING, method="paper", search=True),
        lambda: hq.compile(DAMPING, search=True),
    ),
    (
        "Scale them up",
        lambda: five_times(TINY),
        lambda: five_times(hq.Map.from_kraus([np.eye(2) / 2], trace_preserving=False)),
    ),
    ("as a product of smaller ones", lambda: build(WIDE(a, b, c)), lambda: build(THREE(a, b, c))),
    ("leave out device=", lambda: build(WIDE(a, b, c)), lambda: build(WIDE(a, b, c), device=None)),
    (
        "leave out dynamic=True",
        lambda: build(UNDO(a), device=cirq_device(), dynamic=True),
        lambda: build(UNDO(a), device=cirq_device()),
    ),
    (
        "Move the circuit so that such neighbours are free",
        lambda: on_manila(cirq.X(b), UNDO(a), observable="ZI"),
        lambda: on_manila(cirq.X(c), UNDO(b), observable="ZI"),
    ),
    (
        "name such ones, or none",
        lambda: on_manila(UNDO(a), ancillas=[e]),
        lambda: on_manila(UNDO(a), ancillas=[b]),
    ),
    (
        "name more ancillas",
        lambda: on_manila(cirq.H(a), UNDO(c), observable="XX", ancillas=[d]),
        lambda: on_manila(cirq.H(a), UNDO(c), observable="XX", ancillas=[b, d]),
    ),
    (
        "Use dynamic=False",
        lambda: build(UNDO(a), device=untimed_device()),
        lambda: build(UNDO(a), device=untimed_device(), dynamic=False),
    ),
    (
        "Try better qubits, or dynamic=False",
        lambda: build(UNDO(a), device=SLOW),
        lambda: build(UNDO(a), device=SLOW, dynamic=False),
    ),
    (
        "as a sum of Pauli strings",
        lambda: build(cirq.I.on_each(a, b), observable=BELL),
        lambda: hq.batch(
            cirq.Circuit(cirq.I.on_each(a, b)),
            "XX + 0.75*ZZ - 0.25*ZI - 0.25*IZ + 0.75",
            shots=100,
            device=KINGSTON,
        ),
    ),
    (
        "Use build() or batch() with a Cirq circuit",
        lambda: splice(device=google("willow_pink")[0]),
        lambda: build(UNDO(cirq.GridQubit(6, 4)), device=google("willow_pink")[0]),
    ),
]


@pytest.mark.parametrize(("advice", "provoke", "follow"), CASES, ids=[c[0] for c in CASES])
def test_advice(advice, provoke, follow):
    assert_advice_works(provoke, advice, follow)
