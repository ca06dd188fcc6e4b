"""Maps in the circuits of Qiskit, pytket and Braket, run on each one's own simulator."""

import json
import sys
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple

import cirq
import numpy as np
import pytest
import sympy
from braket import circuits as bk
from braket.devices import LocalSimulator
from pytket import circuit as tk
from pytket.extensions.quantinuum import QuantinuumAPIOffline, QuantinuumBackend
from pytket.pauli import Pauli, QubitPauliString
from pytket.utils import QubitPauliOperator
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter, ParameterVector
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import amplitude_damping_error
from qiskit_aer.primitives import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import hptp_qasm as hq
from hptp_qasm.simulation import variance
from tests.advice import assert_advice_works
from tests.cases import exact_estimate, pauli

UNDO, FLIP = hq.catalogue.amplitude_damping(0.3).inverse(), hq.catalogue.transpose()
KEEP = hq.Map.from_kraus([np.eye(2)])
# The two factors differ, so the order of the qubits shows.
PAIR_TREE = hq.compile(UNDO.tensor(KEEP))
UNDO_TREE, FLIP_TREE = hq.compile(UNDO), hq.compile(FLIP)
ANGLE = 1.9
A, B = cirq.LineQubit.range(2)


def expected_value():
    first = cirq.final_state_vector(
        cirq.Circuit(cirq.rx(ANGLE)(A), cirq.ry(2.4)(B), cirq.CZ(A, B)), dtype=complex
    )
    second = cirq.Circuit(cirq.rx(0.3)(A), cirq.ry(0.2)(B)).unitary()
    rho = KEEP.tensor(UNDO).apply(np.outer(first, first.conj()))
    rho = FLIP.tensor(KEEP).apply(second @ rho @ second.conj().T)
    return np.trace((pauli("YZ") + 0.5 * pauli("IZ")) @ rho).real


EXPECTED = expected_value()


def in_cirq(angle):
    circuit = cirq.Circuit(cirq.rx(angle)(A), cirq.ry(2.4)(B), cirq.CZ(A, B))
    hq.append(circuit, PAIR_TREE, [B, A]).append([cirq.rx(0.3)(A), cirq.ry(0.2)(B)])
    return hq.append(circuit, FLIP_TREE, A)


def in_qiskit(angle):
    circuit = QuantumCircuit(2)
    circuit.rx(angle, 0)
    circuit.ry(2.4, 1)
    circuit.cz(0, 1)
    hq.append(circuit, PAIR_TREE, [1, circuit.qubits[0]])
    circuit.rx(0.3, 0)
    circuit.ry(0.2, 1)
    return hq.append(circuit, FLIP_TREE, 0)


def in_pytket(angle):
    circuit = tk.Circuit(2).Rx(angle / np.pi, 0).Ry(2.4 / np.pi, 1).CZ(0, 1)
    hq.append(circuit, PAIR_TREE, [1, tk.Qubit(0)]).Rx(0.3 / np.pi, 0).Ry(0.2 / np.pi, 1)
    return hq.append(circuit, FLIP_TREE, 0)


def in_braket(angle):
    circuit = bk.Circuit().rx(0, angle).ry(1, 2.4).cz(0, 1)
    return hq.append(hq.append(circuit, PAIR_TREE, [1, 0]).rx(0, 0.3).ry(1, 0.2), FLIP_TREE, 0)


class Emulator(QuantinuumBackend):
    """Quantinuum's offline emulator, with a seed for each circuit and a record of the shots."""

    def __init__(self):
        super().__init__("H2-1LE", api_handler=QuantinuumAPIOffline())
        self.shots = []

    def run_circuits(self, circuits, n_shots, **options):
        run, first = super().run_circuits, len(self.shots) + 1
        self.shots += [n_shots] * len(circuits)
        return [run([each], n_shots, seed=k)[0] for k, each in enumerate(circuits, first)]


def run_pytket(circuit, shots=600):
    backend = Emulator()
    return backend.run_circuit(backend.get_compiled_circuit(circuit, 0), n_shots=shots)


def run_braket(circuit, shots=2000):
    return LocalSimulator().run(circuit, shots=shots).result()


class Toolchain(NamedTuple):
    circuit: Callable
    observable: Any
    symbol: Any
    write: Callable
    run: Callable
    sampler: Callable


TOOLCHAINS = {
    "cirq": Toolchain(
        in_cirq,
        cirq.Y(A) * cirq.Z(B) + 0.5 * cirq.Z(B),
        sympy.Symbol("t"),
        hq.Program.to_cirq,
        lambda circuit: hq.BranchSampler(seed=1).run(circuit, repetitions=4000),
        lambda: hq.BranchSampler(seed=1),
    ),
    "qiskit": Toolchain(
        in_qiskit,
        SparsePauliOp(["ZY", "ZI"], [1, 0.5]),
        Parameter("t"),
        hq.Program.to_qiskit,
        lambda circuit: SamplerV2(seed=1).run([circuit], shots=4000).result(),
        lambda: SamplerV2(seed=1),
    ),
    "pytket": Toolchain(
        in_pytket,
        QubitPauliOperator(
            {
                QubitPauliString({tk.Qubit(0): Pauli.Y, tk.Qubit(1): Pauli.Z}): 1,
                QubitPauliString(tk.Qubit(1), Pauli.Z): 0.5,
            }
        ),
        sympy.Symbol("t"),
        hq.Program.to_pytket,
        run_pytket,
        Emulator,
    ),
    "braket": Toolchain(
        in_braket,
        bk.observables.Y(0) @ bk.observables.Z(1) + 0.5 * bk.observables.Z(1),
        bk.FreeParameter("t"),
        hq.Program.to_braket,
        run_braket,
        LocalSimulator,
    ),
}
each_toolchain = pytest.mark.parametrize("tool", TOOLCHAINS.values(), ids=TOOLCHAINS)


@pytest.fixture(autouse=True)
def seeded_braket(monkeypatch):
    """Braket's local simulator takes no seed."""
    generator, default = np.random.default_rng(1), np.random.default_rng
    monkeypatch.setattr(
        np.random, "default_rng", lambda seed=None: generator if seed is None else default(seed)
    )


def assert_near(found, expected=EXPECTED):
    assert abs(found.value - expected) < 4 * found.standard_error < 0.75


def test_the_value_shows_a_swapped_qubit_and_the_sign_of_y():
    for other in ("-YZ + 0.5*IZ", "ZY + 0.5*ZI"):
        assert abs(exact_estimate(hq.build(in_cirq(ANGLE), other)).value - EXPECTED) > 0.9


@each_toolchain
@pytest.mark.parametrize("dynamic", [None, True, False])
def test_from_a_circuit_to_a_number(tool, dynamic):
    program = hq.build(tool.circuit(ANGLE), tool.observable, dynamic=dynamic)
    assert exact_estimate(program).value == pytest.approx(EXPECTED)
    assert_near(program.decode(tool.run(tool.write(program))))


@each_toolchain
def test_estimate_and_a_batch_with_a_parameter(tool):
    found = hq.estimate(tool.circuit(ANGLE), tool.observable, precision=0.02, seed=1)
    assert_near(found)
    work = hq.batch(tool.circuit(2 * tool.symbol), tool.observable, shots=600)
    assert_near(work.run(tool.sampler(), parameters={tool.symbol: ANGLE / 2}))


def test_a_pytket_back_ends_limit_of_shots(monkeypatch):
    backend = Emulator()
    monkeypatch.setitem(backend.backend_info.misc, "max_n_shots", 100)
    found = hq.batch(hq.append(tk.Circuit(1).X(0), UNDO_TREE, 0), "Z", shots=250).run(backend)
    assert (found.value, found.shots) == (pytest.approx(1 - 2 / 0.7), 250)
    assert sorted(backend.shots) == [82, 84, 84]


class Limited(LocalSimulator):
    """It takes 100 to 300 shots a task, and its second task fails."""

    properties = SimpleNamespace(service=SimpleNamespace(shotsRange=(100, 300)))
    tasks = 0

    def run(self, circuit, shots):
        assert 100 <= shots <= 300
        self.tasks += 1
        failed = SimpleNamespace(result=lambda: None)
        return failed if self.tasks == 2 else super().run(circuit, shots=shots)


def test_a_braket_devices_limits_and_a_failed_task():
    circuit, device = hq.append(bk.Circuit().x(0), UNDO_TREE, 0), Limited()
    with pytest.raises(hq.HptpError, match="Give more shots"):
        hq.batch(circuit, "Z", shots=50).run(device)
    work = hq.batch(circuit, "Z", shots=610)
    with pytest.raises(hq.RunError) as stop:
        work.run(device)
    found = work.run(device, resume=stop.value)
    assert (found.value, found.shots, device.tasks) == (pytest.approx(1 - 2 / 0.7), 610, 4)


@each_toolchain
def test_simplify_gives_the_toolchains_own_circuit(tool):
    circuit, observable = hq.simplify(tool.circuit(ANGLE), tool.observable)
    assert type(circuit) is type(tool.circuit(ANGLE))
    assert_near(hq.estimate(circuit, observable, shots=100_000, seed=1))


@each_toolchain
def test_fitted_to_a_device(tool):
    device = hq.Device(misread=0.02, two_qubit_error=1e-9)
    program = hq.build(tool.circuit(ANGLE), tool.observable, device=device)
    outcomes = hq.BranchSampler().probabilities(device.noisy_circuit(program))
    found = program.decode(outcomes, shots=10**6)
    assert found.value == pytest.approx(EXPECTED, abs=1e-3 + 1.5 * program.bias_bound)


@each_toolchain
def test_mitigate(tool):
    plan = hq.mitigate(tool.circuit(ANGLE), hq.Device(misread=1e-6))
    work = plan.batch(tool.observable, shots=600, max_programs=20, seed=1)
    assert_near(work.run(tool.sampler(), check=False))


@each_toolchain
def test_a_map_is_drawn_and_never_runs_unbuilt(tool):
    circuit = tool.circuit(ANGLE)
    if isinstance(circuit, tk.Circuit):  # Its drawings are made from this.
        assert "Map(gamma=2)" in json.dumps(circuit.to_dict())
        again = tk.Circuit.from_dict(circuit.to_dict())
        assert exact_estimate(hq.build(again, tool.observable)).value == pytest.approx(EXPECTED)
    else:
        assert "Map(gamma=2)" in str(circuit)
    if isinstance(circuit, cirq.Circuit):
        circuit.append(cirq.measure(A))
    elif not isinstance(circuit, bk.Circuit):
        circuit.measure_all()
    with pytest.raises((hq.HptpError, QiskitError, RuntimeError)):
        tool.run(circuit)


@each_toolchain
def test_bad_arguments_leave_the_circuit_alone(tool):
    circuit = tool.circuit(ANGLE)
    first = A if isinstance(circuit, cirq.Circuit) else 0
    for tree, qubits in [
        (FLIP, first),
        (PAIR_TREE, first),
        (PAIR_TREE, [first] * 2),
        (FLIP_TREE, "a"),
    ]:
        with pytest.raises(hq.HptpError):
            hq.append(circuit, tree, qubits)
    assert circuit == tool.circuit(ANGLE) or isinstance(circuit, tk.Circuit)
    assert exact_estimate(hq.build(circuit, tool.observable)).value == pytest.approx(EXPECTED)


@pytest.mark.parametrize("level", range(4))
def test_qiskit_transpiles_around_a_map(level):
    backend = FakeManilaV2()
    circuit = transpile(in_qiskit(ANGLE), backend, initial_layout=[3, 1], optimization_level=level)
    observable = TOOLCHAINS["qiskit"].observable
    for given in (observable, observable.apply_layout(circuit.layout)):
        assert exact_estimate(hq.build(circuit, given)).value == pytest.approx(EXPECTED)
    for simulate in (Statevector, lambda circuit: AerSimulator().run(circuit).result()):
        with pytest.raises(QiskitError):
            simulate(circuit)


def test_the_transpiler_does_not_take_a_maps_qubit_for_a_clean_ancilla():
    circuit = QuantumCircuit(5)
    hq.append(circuit, hq.compile(hq.Map.from_kraus([pauli("X")])), 4)
    circuit.x([0, 1, 2])
    circuit.mcx([0, 1, 2], 3)
    done = transpile(circuit, basis_gates=["rz", "sx", "cx"])
    assert exact_estimate(hq.build(done, "11111")).value == pytest.approx(1)


def test_a_transpiled_circuit_is_fitted_to_its_back_end():
    backend, circuit = FakeManilaV2(), QuantumCircuit(1)
    circuit.x(0)
    circuit.delay(160, 0)
    circuit = transpile(hq.append(circuit, UNDO_TREE, 0), backend, initial_layout=[3])
    program = hq.build(circuit, "Z", device=hq.Device.from_qiskit(backend), ancillas=[4])
    built = program.to_qiskit()
    assert {built.find_bit(q).index for step in built.data for q in step.qubits} == {3, 4}
    found = program.decode(
        SamplerV2.from_backend(backend, seed=1).run([built], shots=2000).result()
    )
    assert found.value == pytest.approx(1 - 2 / 0.7, abs=0.15)


def test_idle_qubits_and_named_ancillas():
    circuit = QuantumCircuit(4)
    circuit.x(2)
    program = hq.build(hq.append(circuit, UNDO_TREE, 2), "ZIZI", ancillas=1)
    built = program.to_qiskit()
    assert {built.find_bit(q).index for step in built.data for q in step.qubits} == {1, 2}
    assert exact_estimate(program).value == pytest.approx(1 - 2 / 0.7)
    with pytest.raises(hq.HptpError, match="cannot be an ancilla"):
        hq.build(circuit, ancillas=[2])


def test_pytket_keeps_names_measurements_and_conditions():
    circuit = tk.Circuit()
    spins, flags = circuit.add_q_register("spin", 2), circuit.add_c_register("flag", 3)
    circuit.X(spins[1]).Measure(spins[1], flags[2]).Measure(spins[0], flags[0])
    circuit.X(spins[0], condition_bits=[flags[0], flags[2]], condition_value=2)
    program = hq.build(hq.append(circuit, UNDO_TREE, spins[0]), QubitPauliString(spins[0], Pauli.Z))
    built = program.to_pytket()
    assert {*spins.to_list(), *flags.to_list()} <= {*built.qubits, *built.bits}
    assert program.decode(run_pytket(built, 50)).value == pytest.approx(1 - 2 / 0.7)


def test_braket_keeps_qubit_numbers_and_its_own_measurements():
    circuit = hq.append(bk.Circuit().x(5).h(2), UNDO_TREE, 5).measure([2])
    program = hq.build(circuit, "Z5")
    built = program.to_braket()
    assert isinstance(built, bk.Circuit)
    assert set(built.qubits) == {2, 5, 6, 7}
    assert program.decode(run_braket(built, 50)).value == pytest.approx(1 - 2 / 0.7)


def test_a_register_for_qubits_and_a_vector_for_parameters():
    circuit, angles = QuantumCircuit(2), ParameterVector("θ", 1)
    circuit.rx(2 * angles[0], 0)
    program = hq.build(hq.append(circuit, PAIR_TREE, circuit.qregs[0]), "ZI", dynamic=False)
    built = program.to_braket()
    [name] = (each.name for each in built.parameters)
    result = LocalSimulator().run(built, shots=50, inputs={name: np.pi / 2}).result()
    assert program.decode(result).value == pytest.approx(1 - 2 / 0.7)


@pytest.mark.parametrize("observable", ["YZ", pauli("XX") + pauli("ZI")], ids=["text", "matrix"])
def test_only_z_is_read_from_a_final_measurement(observable):
    circuit = in_qiskit(ANGLE).measure_all(inplace=False)
    assert {bit.register for bit in hq.build(circuit, "ZZ").manifest.outcome} == {"meas"}
    assert_advice_works(
        lambda: hq.build(circuit, observable),
        "remove_final_measurements()",
        lambda: hq.build(circuit.remove_final_measurements(inplace=False), observable),
    )


@each_toolchain
def test_the_variance(tool):
    found = variance(tool.circuit(ANGLE), tool.observable)
    assert found == pytest.approx(variance(in_cirq(ANGLE), "YZ + 0.5*IZ"))


def conditional_map():
    circuit = QuantumCircuit(1, 1)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        hq.append(circuit, FLIP_TREE, 0)
    return circuit


def pytket_comparison(**condition):
    circuit = tk.Circuit(1, 2).Measure(0, 0)
    return circuit.X(0, **(condition or {"condition": tk.reg_eq(circuit.get_c_register("c"), 1)}))


def damped():
    circuit = QuantumCircuit(1)
    circuit.append(amplitude_damping_error(0.1), [0])
    return circuit


BIT_FLIP = hq.compile(hq.Map.from_cirq(cirq.bit_flip(0.1)))
SYMBOLIC = bk.Circuit().gpi(0, bk.FreeParameter("t"))


@pytest.mark.parametrize(
    ("wrong", "advice", "right"),
    [
        (conditional_map(), "Move it out", hq.append(QuantumCircuit(1), FLIP_TREE, 0)),
        (
            pytket_comparison(),
            "condition_bits=",
            pytket_comparison(condition_bits=[0, 1], condition_value=1),
        ),
        (
            bk.Circuit().h(0).bit_flip(0, 0.1),
            "append it",
            hq.append(bk.Circuit().h(0), BIT_FLIP, 0),
        ),
        (damped(), "append it", hq.append(QuantumCircuit(1), BIT_FLIP, 0)),
        (bk.Circuit().h(0).expectation(bk.observables.Z(0)), "Leave it out", bk.Circuit().h(0)),
        (SYMBOLIC, "make_bound_circuit", SYMBOLIC.make_bound_circuit({"t": 0.3})),
    ],
    ids=range(6),
)
def test_what_cannot_be_carried_over(wrong, advice, right):
    assert_advice_works(lambda: hq.build(wrong, "Z"), advice, lambda: hq.build(right, "Z"))


@pytest.mark.parametrize("name", ["qiskit", "pytket", "braket"])
def test_a_missing_toolchain_names_its_extra(name, monkeypatch):
    program = hq.build(in_cirq(ANGLE))
    monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(hq.HptpError, match=rf"pip install 'hptp-qasm\[{name}]'"):
        TOOLCHAINS[name].write(program)
