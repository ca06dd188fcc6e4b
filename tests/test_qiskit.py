"""The Estimator, under the algorithms that Qiskit's users run on one."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.primitives import BaseEstimatorV2, StatevectorEstimator
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer.primitives import SamplerV2
from qiskit_algorithms import VQE
from qiskit_algorithms.gradients import ParamShiftEstimatorGradient
from qiskit_algorithms.optimizers import NFT
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import hptp_qasm as hq
from benchmarks.fast_samplers import StimSampler, random_pauli_noise
from hptp_qasm.qiskit import Estimator

BACKEND = FakeManilaV2()
# The hydrogen molecule at its bond length, on two qubits.
H2 = SparsePauliOp(["II", "IZ", "ZI", "ZZ", "XX"], [-1.05237, 0.39794, -0.39794, -0.01128, 0.18093])


def estimator(**options):
    return Estimator(SamplerV2.from_backend(BACKEND, seed=1), BACKEND, seed=1, **options)


def ansatz():
    circuit = QuantumCircuit(2)
    circuit.x(0)
    circuit.ry(Parameter("t"), 1)
    circuit.cx(1, 0)
    return transpile(circuit, BACKEND, initial_layout=[1, 2], seed_transpiler=1)


def test_vqe_reaches_the_energy_of_hydrogen():
    mitigated, circuit = estimator(default_precision=0.01), ansatz()
    found = VQE(mitigated, circuit, NFT(maxiter=1), initial_point=[1.0]).compute_minimum_eigenvalue(
        H2
    )
    assert abs(found.eigenvalue - np.linalg.eigvalsh(H2.to_matrix())[0]) < 0.03


def test_the_parameter_shift_gradient():
    circuit = ansatz()
    arguments = [circuit], [H2.apply_layout(circuit.layout)], [[0.8]]
    found, exact = (
        ParamShiftEstimatorGradient(each).run(*arguments).result().gradients[0]
        for each in (estimator(), StatevectorEstimator())
    )
    assert found == pytest.approx(exact, abs=0.04)


def test_pubs_broadcast_and_carry_their_figures():
    circuit, mitigated = ansatz(), estimator()
    observables, values = [["IIZII"], ["II1ZI"], ["IIIII"]], [[0.4], [2.0]]
    [found] = mitigated.run([(circuit, observables, values, 0.03)], precision=0.5).result()
    exact = [np.cos([0.4, 2.0]), np.sin([0.2, 1.0]) ** 2, [1, 1]]
    assert isinstance(mitigated, BaseEstimatorV2)
    assert found.data.shape == found.data.evs.shape == found.metadata["estimates"].shape == (3, 2)
    assert (found.data.stds <= found.metadata["target_precision"]).all()
    assert (np.abs(found.data.evs - exact) <= 4 * found.data.stds).all()
    bound = hq.mitigate(circuit.assign_parameters([0.4]), BACKEND).batch("Z1 Z2", shots=100)
    assert found.metadata["bias_bound"] <= bound.bias_bound + 1e-12
    assert 1 < found.metadata["gamma"] < 1.1


def test_the_precision_holds_for_correlated_terms():
    ghz = QuantumCircuit(5)
    ghz.h(0)
    ghz.cx([0, 1, 2], [1, 2, 3])
    ghz = transpile(ghz, BACKEND, initial_layout=range(5))
    mean = SparsePauliOp(["IIIIZ", "IIIZI", "IIZII", "IZIII"]) / 4
    [found] = estimator().run([(ghz, mean)], precision=0.02).result()
    assert 0.015 < found.data.stds <= 0.02
    assert abs(found.data.evs) < 0.07


def test_bad_arguments():
    with pytest.raises(hq.HptpError, match="precision must be above 0"):
        estimator().run([(ansatz(), "IIZII", [0.1])], precision=0)
    with pytest.raises(hq.HptpError, match="or learning_shots"):
        Estimator(SamplerV2(), None)
    plain = QuantumCircuit(1)
    plain.h(0)
    with pytest.raises(hq.HptpError, match=r"pub 0: .*Transpile"):
        estimator().run([(plain, "Z")])


def test_it_learns_once_for_each_set_of_layers():
    sampler = StimSampler(random_pauli_noise([(0, 1), (1, 2)], seed=1), seed=1)
    spent, run = [], sampler.run
    sampler.run = lambda pubs: spent.extend(len(t) * n for _, t, n in pubs) or run(pubs)
    learner = Estimator(sampler, None, learning_shots=200_000, default_precision=0.02, seed=1)

    def chain(*pairs, gate=QuantumCircuit.cz):
        circuit = QuantumCircuit(3)
        circuit.x(range(3))
        for pair in pairs * 4:
            gate(circuit, *pair)
        spent.clear()
        [found] = learner.run([(circuit, "ZZZ")]).result()
        [estimate] = found.metadata["estimates"].flat
        assert abs(found.data.evs + 1) < 3.5 * found.data.stds <= 0.07
        assert 0 < estimate.model_error < found.data.stds < 1 + estimate.unmitigated.value
        return sum(spent) - found.metadata["shots"]

    assert chain((0, 1), (1, 2)) > 150_000
    assert chain((1, 2), (0, 1), (1, 2)) == 0
    assert chain((1, 0), (1, 0), (1, 2), (1, 2), gate=QuantumCircuit.cx) > 150_000
