"""Each way out that a message about a plan names does lead out."""

import re

import cirq
import numpy as np
import pytest

import hptp_qasm as hq
from tests.advice import assert_advice_works

A, B = cirq.LineQubit.range(2)
BELL = cirq.Circuit(cirq.H(A), cirq.CNOT(A, B))
WEAK, STRONG = cirq.depolarize(0.01), cirq.depolarize(0.2)
QUTRIT = cirq.LineQid(0, 3)
UNPHYSICAL = {cirq.X: hq.catalogue.dephasing(0.01).inverse()}
CONTROLLED = cirq.Circuit(
    cirq.H(A), cirq.measure(A, key="m"), cirq.X(B).with_classical_controls("m")
)


def idle(qubits, moments):
    layer = [cirq.Moment(cirq.X.on_each(line := cirq.LineQubit.range(qubits)))]
    layer += [cirq.Moment(map(cirq.CZ, line[::2], line[1::2]))]
    return hq.mitigate(cirq.Circuit(layer * moments), STRONG)


def damped_reset():
    """Decay just before a measurement is out of the twirl's reach."""
    steps = cirq.H(A), cirq.measure(A, key="m"), cirq.H(A)
    return hq.mitigate(cirq.Circuit(steps), cirq.amplitude_damp(0.05))


class ByAngle(cirq.NoiseModel):
    def noisy_operation(self, operation):
        if cirq.is_measurement(operation) or len(operation.qubits) > 1:
            return operation
        size = abs(cirq.unitary(operation)[0, 1]) / 50
        return [operation, cirq.depolarize(size).on(*operation.qubits)]


def thermal():
    return cirq.devices.ThermalNoiseModel(
        {A, B}, {cirq.Gate: 25}, cool_rate_GHz=1e-4, require_physical_tag=False
    )


CASES = {
    "or a bias_budget": (
        lambda: idle(2, 14).batch("ZZ", shots=1000),
        lambda: idle(2, 2).batch("ZZ", shots=1000),
    ),
    "shots. Use a shorter circuit or a more local observable": (
        lambda: idle(20, 2).batch("Z" * 20, precision=0.01),
        lambda: idle(20, 2).batch("Z0", precision=0.1),
    ),
    "made. Use a shorter circuit": (
        lambda: idle(60, 8).batch("Z" * 60, shots=1000),
        lambda: idle(60, 2).batch("Z0", shots=1000),
    ),
    "Lower max_programs": (
        lambda: hq.mitigate(BELL, WEAK).batch("ZZ", shots=10**10, max_programs=10**10),
        lambda: hq.mitigate(BELL, WEAK).batch("ZZ", shots=10**10, max_programs=100),
    ),
    "Ask for less, or give shots": (
        lambda: damped_reset().batch("X", precision=1e-4),
        lambda: [damped_reset().batch("X", **how) for how in ({"precision": 0.9}, {"shots": 999})],
    ),
    "Use plan.circuit, which keeps your gates": (
        lambda: hq.mitigate(BELL, ByAngle()).batch("ZZ", shots=1000),
        lambda: hq.mitigate(BELL, ByAngle()).circuit,
    ),
    "Use plan.batch instead": (
        lambda: hq.mitigate(BELL, thermal()).circuit,
        lambda: hq.mitigate(BELL, thermal()).batch("ZZ", shots=999),
    ),
    "use plan.batch(observable, shots=...)": (
        lambda: hq.mitigate(BELL, hq.Device(misread=0.01)).circuit,
        lambda: hq.mitigate(BELL, hq.Device(misread=0.01)).batch("ZZ", shots=999),
    ),
    "Use .circuit, which leaves the noise": (
        lambda: hq.mitigate(cirq.Circuit(cirq.X(A)), UNPHYSICAL).noisy_circuit,
        lambda: hq.mitigate(cirq.Circuit(cirq.X(A)), UNPHYSICAL).circuit,
    ),
    "Leave that gate out of the dict": (
        lambda: hq.mitigate(CONTROLLED, {cirq.X: WEAK, cirq.H: WEAK}).circuit,
        lambda: [hq.mitigate(CONTROLLED, noise).circuit for noise in ({cirq.H: WEAK}, WEAK)],
    ),
}


@pytest.mark.parametrize("advice", CASES)
def test_advice(advice):
    provoke, follow = CASES[advice]
    assert assert_advice_works(provoke, advice, follow)


def test_a_qudit_takes_the_plan_s_circuit():
    shift = cirq.XPowGate(dimension=3)
    plan = hq.mitigate(cirq.Circuit(shift(QUTRIT)), {shift: hq.catalogue.photon_loss(0.1, 3)})
    assert assert_advice_works(
        lambda: plan.batch(np.diag([0, 1, 2]), shots=999), "Use plan.circuit", lambda: plan.circuit
    )


def test_the_number_of_rows_that_is_named_is_enough():
    plan = hq.mitigate(BELL, STRONG)
    with pytest.raises(hq.HptpError, match="Set max_programs") as said:
        plan.batch("ZZ", precision=0.02, max_programs=20)
    rows = int(re.search(r"to about ([\d,]+)\.", str(said.value))[1].replace(",", ""))
    assert len(plan.batch("ZZ", precision=0.02, max_programs=rows).programs) <= rows


def test_learning_the_noise_ends_a_contradiction():
    sampler = hq.BranchSampler(cirq.depolarize(0.01), seed=1)

    def run(noise):
        work = hq.mitigate(BELL, noise).batch("ZZ", shots=100_000, max_programs=40, seed=1)
        return work.run(sampler)

    found = assert_advice_works(
        lambda: run(cirq.depolarize(0.001)),
        "with hq.learn",
        lambda: run(hq.learn(BELL, shots=200_000, max_programs=4, seed=1).run(sampler)),
    )
    assert abs(found.value - 1) < 4 * found.standard_error
