"""What a plan and its batch say of themselves is true, and other batches' results are refused."""

import math
import re

import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_aer.noise import NoiseModel, ReadoutError
from qiskit_aer.primitives import SamplerV2

import hptp_qasm as hq
from tests.advice import assert_advice_works
from tests.mitigation.exact import MANY, assert_near, exactly, under_aer

A, B = cirq.LineQubit.range(2)
BELL = cirq.Circuit(cirq.H(A), cirq.CNOT(A, B))


def misreading(up, down):
    model = NoiseModel(basis_gates=["x", "sx", "rz", "cz"])
    model.add_all_qubit_readout_error(ReadoutError([[1 - up, up], [down, 1 - down]]))
    return model


def ones():
    circuit = QuantumCircuit(2)
    circuit.x([0, 1])
    circuit.cz(0, 1)
    return circuit


@pytest.mark.parametrize("real", [(0.02, 0.14), (0.08, 0.08), (0.14, 0.02)])
def test_only_the_mean_readout_error_matters(real):
    work = hq.mitigate(ones(), misreading(0.02, 0.14)).batch(["ZI", "ZZ", "11"], shots=MANY, seed=1)
    found = exactly(work, under_aer(misreading(*real)))
    for each, truth in zip(found, (-1, 1, 1), strict=True):
        assert_near(each, truth, 1e-5 if real == (0.02, 0.14) else 0.015)
    assert_near(found[0].unmitigated, -0.84, 0.005)


def test_a_row_s_own_program_undoes_its_flips():
    work = hq.mitigate(ones(), misreading(1e-9, 0)).batch(
        "ZI + 2*11", shots=400, max_programs=8, seed=1
    )
    results = SamplerV2().run([each.to_qiskit() for each in work.programs], shots=50).result()
    values = [
        program.decode(each).value for program, each in zip(work.programs, results, strict=True)
    ]
    assert values == pytest.approx([1] * 8)
    with pytest.warns(hq.HptpWarning, match="of another program"):
        work.programs[0].decode(results[1])


def test_a_batch_s_identity_covers_all_that_sets_its_rows():
    def identity(error=0.05, **options):
        plan = hq.mitigate(BELL, {cirq.CNOT: cirq.depolarize(error, 2)})
        work = plan.batch("ZZ", **{"shots": 10_000, "max_programs": 100, "seed": 1} | options)
        return work.sweeps[0].program.manifest.fingerprint

    others = [
        {"error": 0.1},
        {"shots": 1000},
        {"seed": 2},
        {"max_programs": 50},
        {"bias_budget": 0.02},
    ]
    assert identity() == identity()
    assert len({identity(), *(identity(**each) for each in others)}) == 1 + len(others)


def test_a_bias_of_unknown_size_is_infinite_and_survives_saving():
    circuit = QuantumCircuit(2, 1)
    circuit.x(1)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.x(0)
    plan = hq.mitigate(circuit, hq.Device(t1=1e-5, measurement_time=2e-6))
    work = plan.batch("IZ", shots=2000, max_programs=20, seed=1)
    assert "unknown size" in plan.report("IZ")
    assert (
        work.bias_bound
        == hq.runtime.Family.from_dict(work.manifest.to_dict()).total_bias
        == math.inf
    )
    found = work.run(SamplerV2(seed=1), check=False)
    assert "bias of unknown size" in str(found)
    assert np.isfinite(found.interval()).all()


def test_each_gamma_of_a_plan_says_whose_it_is():
    plan = hq.mitigate(BELL, cirq.amplitude_damp(0.05))
    both = re.search(r"([\d.]+) for plan.batch, ([\d.]+) for plan.circuit", repr(plan))
    assert both[0] in str(plan)
    assert plan.batch("ZZ", shots=100).gamma < float(both[1]) < plan.gamma
    assert float(both[2]) == pytest.approx(plan.gamma, abs=1e-3)


def deep(layers):
    line = cirq.LineQubit.range(10)
    pairs = [
        cirq.Moment(map(cirq.CZ, line[k % 2 :: 2], line[k % 2 + 1 :: 2])) for k in range(layers)
    ]
    return hq.mitigate(cirq.Circuit(pairs), hq.Device(two_qubit_error=0.3))


@pytest.mark.parametrize("layers", [3, 8, 40, 150])
def test_a_plan_prints_whatever_its_gamma(layers):
    assert re.search(r"95%    .*(shots|no estimate can be made)", str(deep(layers)))


def learned_bell():
    sampler = hq.BranchSampler(noise=cirq.depolarize(0.002), seed=1)
    return hq.mitigate(BELL, hq.learn(BELL, shots=30_000, max_programs=8, seed=1).run(sampler))


@pytest.mark.parametrize(
    ("provoke", "advice", "follow"),
    [
        (
            lambda: deep(8).batch("Z" * 10, shots=100),
            "a more local observable",
            lambda: deep(8).batch("Z0", shots=100),
        ),
        (
            lambda: deep(8).batch("Z" * 10, shots=100),
            "a bias_budget",
            lambda: deep(8).batch("Z" * 10, shots=100, bias_budget=20),
        ),
        (
            lambda: deep(20).batch("Z" * 10, precision=0.01),
            "a shorter circuit",
            lambda: deep(1).batch("Z" * 10, precision=0.1),
        ),
        (
            lambda: deep(3).batch("Z0", shots=10**9, max_programs=10**8),
            "Lower max_programs",
            lambda: deep(3).batch("Z0", shots=10**9, max_programs=100),
        ),
        (lambda: deep(1).batch("Z0"), "give shots", lambda: deep(1).batch("Z0", shots=100)),
        (
            lambda: deep(1).batch({"Z0": 0.5}, shots=100),
            "Write a sum as text",
            lambda: deep(1).batch("0.5*Z0", shots=100),
        ),
        (lambda: deep(1).circuit, "use plan.batch", lambda: deep(1).batch("Z0", shots=100)),
        (
            lambda: learned_bell().batch("ZZ", precision=1e-3),
            "or give shots",
            lambda: learned_bell().batch("ZZ", shots=100),
        ),
    ],
)
def test_advice_can_be_followed(provoke, advice, follow):
    assert_advice_works(provoke, advice, follow)
