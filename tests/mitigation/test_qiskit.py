"""Whole circuits from Qiskit and OpenQASM, under Aer's noise."""

from functools import cache

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, transpile
from qiskit.circuit import Parameter
from qiskit.primitives import BackendSamplerV2
from qiskit.quantum_info import SparsePauliOp, Statevector, random_unitary
from qiskit_aer import noise as aer
from qiskit_aer.primitives import SamplerV2
from qiskit_ibm_runtime import SamplerV2 as RuntimeSampler
from qiskit_ibm_runtime.fake_provider import FakeManilaV2, FakeSherbrooke, FakeTorino
from qiskit_ibm_runtime.utils.utils import is_isa_circuit

import hptp_qasm as hq
from tests.mitigation.exact import MANY, assert_near, exactly, over_all_rows, under_aer


@cache
def manila():
    backend = FakeManilaV2()
    return backend, aer.NoiseModel.from_backend(backend)


def random_circuit(qubits, depth, seed):
    circuit, generator = QuantumCircuit(qubits), np.random.default_rng(seed)
    for layer in range(depth + 1):
        for qubit in range(qubits):
            circuit.unitary(random_unitary(2, generator), qubit)
        for qubit in range(layer % 2 * (qubits > 2), qubits - 1, 2) if layer < depth else ():
            circuit.cz(qubit, qubit + 1)
    return circuit


def placed(circuit, backend, layout):
    return transpile(
        circuit, backend, initial_layout=layout, optimization_level=1, seed_transpiler=0
    )


def truth(circuit, observable):
    return Statevector(circuit).expectation_value(observable).real


def sampler(model):
    return SamplerV2(seed=1, options={"backend_options": {"noise_model": model}})


def test_all_rows_sum_to_the_ideal_value():
    backend, model = manila()
    circuit, observable = random_circuit(2, 1, seed=1), SparsePauliOp("IY")
    plan = hq.mitigate(placed(circuit, backend, [2, 1]), hq.Device.from_qiskit(backend, model))
    undone, left = (
        over_all_rows(plan, observable, under_aer(model), *how) for how in ((1,), (0, 1.0))
    )
    assert (
        abs(undone - truth(circuit, observable))
        < 1e-4
        < 2e-3
        < abs(left - truth(circuit, observable))
    )


def test_noise_inside_one_qubit_gates_is_undone_exactly():
    model = aer.NoiseModel()
    tilt = aer.coherent_unitary_error(np.diag([1, np.exp(0.02j)]))
    model.add_all_qubit_quantum_error(aer.amplitude_damping_error(0.01).compose(tilt), "sx")
    model.add_all_qubit_quantum_error(aer.pauli_error([("X", 0.004), ("I", 0.996)]), "rz")
    model.add_all_qubit_readout_error([[0.97, 0.03], [0.1, 0.9]])
    circuit = random_circuit(1, 0, seed=4)
    plan = hq.mitigate(transpile(circuit, basis_gates=["rz", "sx"]), model)
    found = over_all_rows(plan, "X", under_aer(model), 4)
    assert (
        abs(found - truth(circuit, SparsePauliOp("X")))
        <= plan.batch("X", shots=100).bias_bound + 1e-7
    )
    assert plan.batch("X", shots=100).bias_bound < 1e-3


@pytest.mark.parametrize("layout", [[0, 1, 2], [4, 3, 2]])
def test_a_pauli_sum_follows_the_layout(layout):
    backend, model = manila()
    circuit = random_circuit(3, 3, seed=2)
    observable = SparsePauliOp(["ZZI", "IXY", "III"], [2, -1, 0.5])
    isa = placed(circuit, backend, layout)
    plan = hq.mitigate(isa, hq.Device.from_qiskit(backend, model))
    options = {"shots": MANY, "max_programs": 500, "seed": 1}
    work = plan.batch(observable.apply_layout(isa.layout), **options)
    assert_near(exactly(work, under_aer(model)), truth(circuit, observable), 0.008)
    for same in (observable, "2*IZZ - YXI + 0.5"):
        pairs = zip(plan.batch(same, **options).sweeps, work.sweeps, strict=True)
        assert all(np.array_equal(mine.values, theirs.values) for mine, theirs in pairs)


@pytest.mark.parametrize(
    ("kind", "layout"), [(FakeTorino, [26, 27, 28]), (FakeSherbrooke, [29, 30, 31])]
)
def test_rows_run_as_they_are(kind, layout):
    backend = kind()
    isa = placed(random_circuit(3, 3, seed=0), backend, layout)
    work = hq.mitigate(isa, backend).batch("ZZZ", shots=1000, max_programs=20, seed=0)
    pairs = [each.operation.name for each in isa.data if each.operation.num_qubits == 2]
    for program in (work.sweeps[0].program, *work.programs):
        assert is_isa_circuit(program.to_qiskit(), backend.target) == ""
    for circuit in (program.to_qiskit(), qasm3.loads(program.to_qasm("ibm"))):
        again = transpile(
            circuit, backend, initial_layout=range(circuit.num_qubits), optimization_level=3
        )
        assert again.count_ops()[pairs[0]] == len(pairs)


def test_a_scheduler_s_delays_cost_nothing_and_a_meant_one_stays():
    backend, _ = manila()
    circuit = random_circuit(3, 3, seed=0)

    def work(method=None):
        options = {"initial_layout": [0, 1, 3], "seed_transpiler": 0, "scheduling_method": method}
        isa = transpile(circuit.measure_all(inplace=False), backend, **options)
        return hq.mitigate(isa, backend).batch("ZZZ", shots=100)

    assert [work("alap").gamma, work("asap").gamma] == pytest.approx([work().gamma] * 2)
    circuit.delay(9216, 1)
    assert "delay[2048ns]" in work().sweeps[0].program.to_qasm("ibm")


def test_aer_runs_it():
    backend, model = manila()
    circuit = QuantumCircuit(3)
    circuit.h(0)
    circuit.cx([0, 1], [1, 2])
    work = hq.mitigate(
        placed(circuit, backend, [1, 2, 3]), hq.Device.from_qiskit(backend, model)
    ).batch("XXX", shots=200_000, max_programs=40, seed=0)
    assert_near(work.run(sampler(model)), 1, 0.01)


def test_rzz_is_decomposed():
    model = aer.NoiseModel(["rz", "sx", "rzz"])
    damping = aer.amplitude_damping_error(0.03)
    model.add_all_qubit_quantum_error(damping.tensor(aer.phase_damping_error(0.05)), "rzz")
    model.add_all_qubit_quantum_error(aer.thermal_relaxation_error(1, 1, 0.004), "sx")
    circuit = random_circuit(3, 0, seed=1)
    circuit.rzz(0.7, 1, 0)
    circuit.compose(random_circuit(3, 0, seed=2), inplace=True)
    observable = SparsePauliOp(["IZX", "YII"])
    isa = transpile(circuit, basis_gates=["rz", "sx", "rzz"], optimization_level=1)
    work = hq.mitigate(isa, model).batch(observable, shots=MANY, max_programs=1500, seed=1)
    assert_near(exactly(work, under_aer(model)), truth(circuit, observable), 0.008)


def test_parameters_and_conditions_survive():
    _, model = manila()
    theta = Parameter("theta")
    circuit = QuantumCircuit(5, 1)
    circuit.sx(0)
    circuit.rz(theta, 0)
    circuit.sx(0)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.x(1)
    plan = hq.mitigate(circuit, model)
    assert "misread bits that a condition tests" in str(plan)
    work = plan.batch("IZ", shots=8000, max_programs=20, seed=0)
    assert theta in work.sweeps[0].program.to_qiskit().parameters
    assert_near(work.run(sampler(model), parameters={theta: 0.6}), -np.cos(0.6), 0.02)


@pytest.mark.parametrize("dumps", [qasm2.dumps, qasm3.dumps])
def test_openqasm_is_the_same_circuit(dumps):
    backend, model = manila()
    circuit = random_circuit(2, 2, seed=5)
    measured = circuit.measure_all(inplace=False)
    text = dumps(placed(measured, backend, [3, 4]))
    plan = hq.mitigate(text, hq.Device.from_qiskit(backend, model))
    work = plan.batch("ZI", shots=MANY, max_programs=500, seed=1)
    assert_near(exactly(work, under_aer(model)), truth(circuit, SparsePauliOp("IZ")), 0.002)
    with pytest.raises(hq.HptpError, match=r"measurements out.*remove_final_measurements"):
        plan.batch("XI", shots=100)


def test_the_report_shows_which_qubits_the_observable_was_taken_for():
    backend, _ = manila()
    circuit = placed(random_circuit(3, 1, seed=5), backend, [3, 2, 1])
    plan, observable = hq.mitigate(circuit, backend), SparsePauliOp(["IXZ", "III"], [-0.5, 2])
    for given in (observable, observable.apply_layout(circuit.layout), "2 - 0.5*ZXI"):
        assert plan.report(given).startswith("Plan for -0.5 X2 Z3 + 2: ")
    assert plan.report("IIZZI").startswith("Plan for Z2 Z3: ")
    assert plan.report(SparsePauliOp("IIZZI")).startswith("Plan for Z1 Z2: ")
    assert plan.report(np.diag(np.arange(8))).startswith("Plan for a matrix on 3, 2, 1")
    assert "dynamic" not in plan.batch("ZII", shots=1000).sweeps[0].program.to_qasm("ibm")


def test_the_report_names_an_unbound_parameter_as_a_cause_of_bias():
    backend, _ = manila()
    circuit = QuantumCircuit(1)
    circuit.ry(Parameter("t"), 0)
    circuit = placed(circuit, backend, [0])
    assert "unbound parameter" in hq.mitigate(circuit, backend).report("Z")
    assert hq.mitigate(circuit.assign_parameters([0.3]), backend).report("Z").endswith("nothing")


def test_following_the_advice_gives_the_true_value():
    backend, _ = manila()
    circuit = QuantumCircuit(2)
    circuit.ry(1.0, 0)
    circuit = placed(circuit, backend, [2, 4])
    with pytest.raises(hq.HptpError, match="give it an identity gate"):
        hq.mitigate(circuit, backend).batch("Z2 Z3", shots=100)
    circuit.id(3)
    hq.mitigate(circuit, backend).batch("Z2 Z3", shots=100)
    circuit.id(4)
    work, fine = (
        hq.mitigate(circuit, noise).batch("ZZ", shots=40_000, max_programs=20, seed=1)
        for noise in (backend, hq.Device.from_snapshot(backend.properties()))
    )
    with pytest.raises(hq.HptpError, match=r"qiskit_ibm_runtime\.SamplerV2\(backend\)"):
        work.run(backend)
    seed = {"seed_simulator": 1}
    advised = work.run(RuntimeSampler(backend, options={"simulator": seed}))
    # The back end's own simulator misreads 0 and 1 unequally, as its snapshot says.
    own = fine.run(BackendSamplerV2(backend=backend, options=seed))
    for found in (advised, own):
        assert abs(found.value - np.cos(1)) < 4 * found.standard_error < 0.04


def test_what_does_not_fit_is_refused():
    backend, _ = manila()
    with pytest.raises(hq.HptpError, match="transpile"):
        hq.mitigate(random_circuit(2, 1, seed=0), backend)
    plan = hq.mitigate(placed(random_circuit(2, 1, seed=0), backend, [3, 4]), backend)
    with pytest.raises(hq.HptpError, match="apply_layout"):
        plan.batch(SparsePauliOp("IIIZZ"), shots=100)
    with pytest.raises(hq.HptpError, match="has 3 letters"):
        plan.batch("ZZZ", shots=100)
    whole = hq.mitigate(placed(random_circuit(5, 1, seed=0), backend, [4, 3, 2, 1, 0]), backend)
    with pytest.raises(hq.HptpError, match="could be on"):
        whole.batch("ZIIII", shots=100)
