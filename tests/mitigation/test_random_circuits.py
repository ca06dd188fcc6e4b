"""Random dynamic circuits, mitigated end to end on Cirq's and Aer's own noisy simulators.

The ideal value comes from the few lines of NumPy below. Each noise model is of a kind that rows
undo in full, so the estimate is held to its error bar alone, and no bias bound excuses it.
"""

import itertools
from functools import reduce

import cirq
import numpy as np
import pytest
from cirq.contrib.noise_models import DepolarizingNoiseModel
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import noise as aer
from qiskit_aer.primitives import SamplerV2

import hptp_qasm as hq
from tests.noise.cases import fake

WIDTH = 3
PAULIS = dict(zip("IXYZ", map(cirq.unitary, (cirq.I, cirq.X, cirq.Y, cirq.Z)), strict=True))
ZERO, ONE = np.diag([1.0, 0]), np.diag([0.0, 1])
STATIC = ("ry", "rz", "cz", "cx", "cx", "barrier")
DYNAMIC = (*STATIC, "measure", "measure", "if", "if", "reset")


def random_steps(rng, kinds, count):
    """Each step is a kind, its qubits, and an angle, a bit, or a bit and its value."""
    steps = [("ry", (qubit,), rng.uniform(0, 2 * np.pi)) for qubit in range(WIDTH)]
    written = []
    for kind in rng.choice(kinds, count).tolist():
        qubit, first = int(rng.integers(WIDTH)), int(rng.integers(WIDTH - 1))
        if kind in ("ry", "rz"):
            steps.append((kind, (qubit,), rng.uniform(0, 2 * np.pi)))
        elif kind in ("cz", "cx", "barrier"):
            steps.append((kind, (first, first + 1)[:: rng.choice([1, -1])], None))
        elif kind == "reset":
            steps.append((kind, (qubit,), None))
        elif kind == "measure":
            written.append(int(rng.integers(2)))
            # A measurement that nothing follows would be taken for the final one.
            steps += [(kind, (qubit,), written[-1]), ("ry", (qubit,), rng.uniform(0, 1))]
        elif written:
            steps.append((kind, (qubit,), (int(rng.choice(written)), int(rng.integers(2)))))
    return steps


def on(**matrices):
    return reduce(np.kron, (matrices.get(f"q{k}", np.eye(2)) for k in range(WIDTH)))


def final_state(steps):
    """The sum over branches, each of which is a pair of bits and a vector."""
    branches = [((0, 0), np.eye(2**WIDTH)[0])]
    for kind, qubits, value in steps:
        name, other = f"q{qubits[0]}", f"q{qubits[-1]}"
        flip, low, high = (on(**{name: each}) for each in (PAULIS["X"], ZERO, ONE))
        if kind == "measure":
            branches = [
                ((*bits[:value], bit, *bits[value + 1 :]), part @ state)
                for bits, state in branches
                for bit, part in enumerate((low, high))
            ]
        elif kind == "reset":
            branches = [(bits, m @ state) for bits, state in branches for m in (low, flip @ high)]
        elif kind == "if":
            branches = [(b, flip @ s if b[value[0]] == value[1] else s) for b, s in branches]
        elif kind != "barrier":
            letter = PAULIS[kind[1].upper()]
            if kind[0] == "c":
                gate = low + on(**{name: ONE, other: letter})
            else:
                gate = on(**{name: np.cos(value / 2) * np.eye(2) - 1j * np.sin(value / 2) * letter})
            branches = [(bits, gate @ state) for bits, state in branches]
    return sum(np.outer(state, state.conj()) for _, state in branches)


def observable_of(steps, rng):
    """One of the Pauli strings with the largest values, in which lost signal shows best."""
    state = final_state(steps)
    values = {
        "".join(letters): np.trace(reduce(np.kron, map(PAULIS.get, letters)) @ state).real
        for letters in itertools.product("IXYZ", repeat=WIDTH)
    }
    del values["I" * WIDTH]
    chosen = str(rng.choice(sorted(values, key=lambda letters: -abs(values[letters]))[:4]))
    return chosen, values[chosen]


def deviation(work, sampler, ideal, error):
    found = work.run(sampler)
    assert found.standard_error < error
    return (found.value - ideal) / max(found.standard_error, 1e-9)


def as_qiskit(steps):
    circuit = QuantumCircuit(WIDTH, 2)
    for kind, qubits, value in steps:
        if kind == "if":
            with circuit.if_test((circuit.clbits[value[0]], value[1])):
                circuit.x(*qubits)
        elif kind == "measure":
            circuit.measure(*qubits, value)
        else:
            getattr(circuit, kind)(*([] if value is None else [value]), *qubits)
    return circuit


def aer_model(rng, steps):
    """No two qubits are alike. A condition's X gate and the bits that it tests are perfect."""
    model = aer.NoiseModel(["rz", "sx", "x", "cx"])
    for qubit in range(5):
        for name, most in (("sx", 0.01), ("reset", 0.06)):
            x, z = rng.uniform(0, most, 2)
            error = aer.pauli_error([("X", x), ("Z", z), ("I", 1 - x - z)])
            model.add_quantum_error(error, name, [qubit])
        up, down = rng.uniform(0, [0.03, 0.12]) * all(kind != "if" for kind, *_ in steps)
        model.add_readout_error([[1 - up, up], [down, 1 - down]], [qubit])
    for pair in fake("ManilaV2").target["cx"]:
        error = aer.amplitude_damping_error(rng.uniform(0, 0.08))
        model.add_quantum_error(error.tensor(aer.depolarizing_error(0.03, 1)), "cx", pair)
    return model


def deviation_on_aer(seed, shots=20_000):
    rng, backend = np.random.default_rng([1, seed]), fake("ManilaV2")
    steps = random_steps(rng, DYNAMIC, 10)
    letters, ideal = observable_of(steps, rng)
    layout = (rng.integers(3) + np.arange(WIDTH))[:: rng.choice([1, -1])].tolist()
    circuit = transpile(as_qiskit(steps), backend, initial_layout=layout, optimization_level=0)
    model = aer_model(rng, steps)
    plan = hq.mitigate(circuit, hq.Device.from_qiskit(backend, model))
    observable = SparsePauliOp(letters[::-1]).apply_layout(circuit.layout)
    work = plan.batch(observable, shots=shots, max_programs=200, seed=seed)
    sampler = SamplerV2(seed=seed + 1, options={"backend_options": {"noise_model": model}})
    return deviation(work, sampler, ideal, 0.1)


def as_cirq(steps, qids):
    gates = {
        "ry": cirq.ry,
        "rz": cirq.rz,
        "cz": cirq.CZ,
        "cx": cirq.CNOT,
        "reset": cirq.ResetChannel(),
    }
    parts, keys = [[]], {}
    for number, (kind, qubits, value) in enumerate(steps):
        own = [qids[qubit] for qubit in qubits]
        if kind == "barrier":
            parts.append([])
        elif kind == "measure":
            keys[value] = f"m{number}"
            parts[-1].append(cirq.measure(*own, key=keys[value]))
        elif kind == "if":
            key = cirq.MeasurementKey(keys[value[0]])
            test = cirq.BitMaskKeyCondition(key, target_value=value[1], equal_target=True)
            parts[-1].append(cirq.X(*own).with_classical_controls(test))
        else:
            parts[-1].append((gates[kind] if value is None else gates[kind](value)).on(*own))
    return sum(map(cirq.Circuit, parts), cirq.Circuit())


class ByGate(cirq.NoiseModel):
    """Errors of preparation, damping after two-qubit gates, and noise after measurements."""

    def noisy_moments(self, moments, system_qubits):
        found = [cirq.bit_flip(0.02 * (k + 1))(qid) for k, qid in enumerate(system_qubits)]
        for moment in moments:
            found += moment
            for operation in moment:
                if cirq.is_measurement(operation):
                    found += cirq.bit_flip(0.1).on_each(operation.qubits)
                elif len(operation.qubits) == 2:
                    found.append(cirq.amplitude_damp(0.08)(operation.qubits[0]))
        return found


CIRQ_MODELS = (
    cirq.asymmetric_depolarize(0.012, 0.002, 0.006),
    ByGate(),
    DepolarizingNoiseModel(0.02),
)


def deviation_on_cirq(seed, kinds, shots, simulator=cirq.DensityMatrixSimulator):
    rng, noise = np.random.default_rng([2, seed]), CIRQ_MODELS[seed % len(CIRQ_MODELS)]
    steps = random_steps(rng, kinds, 6)
    letters, ideal = observable_of(steps, rng)
    qids = [cirq.GridQubit(int(row), 2) for row in rng.permutation(WIDTH)]
    observable = cirq.DensePauliString(letters).on(*qids)
    plan = hq.mitigate(as_cirq(steps, qids), noise)
    work = plan.batch(observable, shots=shots, max_programs=60, seed=seed)
    return deviation(work, simulator(noise=noise, seed=seed), ideal, 0.15)


@pytest.mark.parametrize("seed", range(4))
def test_on_aer(seed):
    assert abs(deviation_on_aer(seed)) < 4


@pytest.mark.parametrize("seed", range(3))
def test_on_cirq_s_density_matrix_simulator(seed):
    assert abs(deviation_on_cirq(seed, (*STATIC, "reset"), 60_000)) < 4


def test_with_measurements_which_cirq_simulates_shot_by_shot():
    assert abs(deviation_on_cirq(1, DYNAMIC, 600)) < 4
