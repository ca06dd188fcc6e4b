"""Each way out that a message about programs, batches and estimates names does lead out."""

import cirq
import numpy as np
import pytest
import sympy

import hptp_qasm as hq
from tests.advice import assert_advice_works

A, B = cirq.LineQubit.range(2)
PLUS = cirq.Circuit(cirq.H(A))
SWEPT = cirq.Circuit(cirq.rx(sympy.Symbol("t"))(A))
DAMPING = hq.catalogue.amplitude_damping
LOSS = hq.compile(hq.catalogue.photon_loss(0.1, 3).inverse())
ON_QUTRIT = cirq.Circuit(hq.MapGate(LOSS, qudits=True)(cirq.LineQid(0, 3)))
ON_QUBITS = cirq.Circuit(hq.MapGate(LOSS)(A, B))
WIDE = cirq.Circuit(cirq.H.on_each(cirq.LineQubit.range(7)))
STRINGS = "X" * 7, "Z" * 7
SIX, MANY = cirq.LineQubit.range(6), hq.compile(DAMPING(0.1).tensor(*[DAMPING(0.1)] * 5))
NOISY = hq.Device(misread=0.01, two_qubit_error=0.002)
LOOP = "while (c[0]) { c[0] = measure q[0]; } x q[0];"


def undone(damping, times, **options):
    gate = hq.MapGate(hq.compile(DAMPING(damping).inverse(), **options))
    return cirq.Circuit([cirq.X(A), cirq.amplitude_damp(damping)(A), gate(A)] * times)


def run(circuit, observable="Z", *, shots=1000, seed=0, point=None, **options):
    work = hq.batch(circuit, observable, shots=shots, seed=seed, **options)
    return work.run(hq.BranchSampler(seed=seed), parameters=point)


def outcomes(*observable):
    program = hq.build(undone(0.1, 1), *observable)
    return program.quasi_probabilities(
        hq.BranchSampler(seed=0).run(program.to_cirq(), repetitions=1000)
    )


def ratio(shots):
    return hq.derive(lambda x: 1 / x, run(cirq.Circuit(cirq.rx(1.4)(A)), shots=shots))


def sum_of(combine, first, second):
    return combine(
        run(SWEPT, first[0], point={"t": first[1]}), run(SWEPT, second[0], point={"t": second[1]})
    )


def on_device(text, **options):
    host = f'OPENQASM 3.0; include "stdgates.inc"; qubit[1] q; bit[1] c; {text}'
    return hq.splice(host, hq.compile(hq.catalogue.transpose()), **options)


def learned_on(*device):
    work = hq.learn(PLUS, *device, shots=50_000, max_programs=4, seed=1)
    return work.run(hq.BranchSampler(cirq.depolarize(0.01), seed=1))


def add(a, b):
    return a + b


def derived(a, b):
    return hq.derive(add, a, b)


CASES = {
    "to be trusted. Run more shots": (lambda: ratio(300), lambda: ratio(10**5)),
    "are needed. Run more shots": (
        lambda: run(undone(0.8, 2), shots=200),
        lambda: run(undone(0.8, 2), shots=10**6),
    ),
    "Draw more programs": (
        lambda: run(undone(0.1, 5), coins="classical", shots=5000, max_programs=6),
        lambda: run(undone(0.1, 5), coins="classical", shots=5000, max_programs=60),
    ),
    "drawn at random, use derive": (
        lambda: sum_of(add, ("Z", 1), ("Y", 1)),
        lambda: sum_of(derived, ("Z", 1), ("Y", 1)),
    ),
    "combine them with derive": (
        lambda: sum_of(add, ("Z", 1), ("Z", 2)),
        lambda: sum_of(derived, ("Z", 1), ("Z", 2)),
    ),
    "build it with an observable": (outcomes, lambda: outcomes("Z")),
    "Lower max_programs": (
        lambda: hq.batch(undone(0.1, 20), "Z", shots=10**9, coins="classical", max_programs=10**8),
        lambda: hq.batch(undone(0.1, 20), "Z", shots=10**9, coins="classical", max_programs=50),
    ),
    "give at least one": (lambda: run(PLUS, []), lambda: run(PLUS, ["X"])),
    "Write a sum as text": (lambda: run(PLUS, {"X": 0.5}), lambda: run(PLUS, "0.5*X")),
    "without qudits=True, on qubits": (
        lambda: hq.build(ON_QUTRIT, dynamic=False),
        lambda: [hq.build(ON_QUTRIT), hq.build(ON_QUBITS, dynamic=False)],
    ),
    "Name more, or none": (
        lambda: hq.build(undone(0.1, 1), dynamic=False, ancillas=[B]),
        lambda: hq.build(undone(0.1, 1), dynamic=False),
    ),
    "leave out method='paper'": (
        lambda: undone(0.1, 1, search=True, method="paper"),
        lambda: undone(0.1, 1, search=True),
    ),
    "Give it as a sum of Pauli strings": (
        lambda: run(WIDE, np.sum([cirq.unitary(cirq.DensePauliString(s)) for s in STRINGS], 0)),
        lambda: run(WIDE, " + ".join(STRINGS)),
    ),
    "Use worst_variance()": (
        lambda: hq.simulation.haar_variance(MANY),
        lambda: hq.simulation.worst_variance(cirq.Circuit(hq.MapGate(MANY)(*SIX)), "Z0"),
    ),
    "Write it with the device's gates": (
        lambda: on_device(LOOP, device=NOISY),
        lambda: [on_device(LOOP), on_device("x q[0];", device=NOISY)],
    ),
    "use MapGate(tree) without qudits=True": (
        lambda: hq.build(ON_QUTRIT, device=hq.Device()),
        lambda: hq.build(
            cirq.Circuit(hq.MapGate(hq.compile(hq.catalogue.identity([3])))(A, B)), device=NOISY
        ),
    ),
    "learn it on a device that has noise of its own": (
        lambda: hq.build(undone(0.1, 1), device=learned_on()),
        lambda: hq.build(undone(0.1, 1), device=learned_on(NOISY)),
    ),
    "Raise max_shots or ask for less": (
        lambda: hq.estimate(PLUS, "Z", precision=0.01, max_shots=5000, seed=0),
        lambda: hq.estimate(PLUS, "Z", precision=0.01, max_shots=10**5, seed=0),
    ),
}


@pytest.mark.parametrize("advice", CASES)
def test_advice(advice):
    provoke, follow = CASES[advice]
    assert assert_advice_works(provoke, advice, follow)


def test_a_run_past_the_limit_can_be_saved(tmp_path):
    work = hq.batch(PLUS, "Z", shots=10**11)
    assert_advice_works(
        lambda: work.run(hq.BranchSampler()), "or save the batch", lambda: work.save(tmp_path)
    )
    assert_advice_works(
        lambda: work.save(tmp_path), "Choose a new folder", lambda: work.save(tmp_path / "new")
    )
    assert (tmp_path / "new" / "family.manifest.json").exists()


def test_results_in_the_order_of_the_table_decode():
    plan = hq.mitigate(cirq.Circuit(cirq.X(A)), noise := cirq.depolarize(0.01))
    work = plan.batch("Z", shots=20_000, max_programs=20, seed=1)
    [sweep] = work.sweeps
    rows = [dict(zip(sweep.parameters, row, strict=True)) for row in sweep.values]
    results = hq.BranchSampler(noise, seed=1).run_sweep(sweep.program.to_cirq(), rows, sweep.shots)
    found = assert_advice_works(
        lambda: work.decode(results[::-1]), "order of the table", lambda: work.decode(results)
    )
    assert abs(found.value + 1) < 4 * found.standard_error
