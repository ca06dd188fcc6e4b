"""Learned noise, undone by the emitted rows. The judge writes the noise in by itself."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import (
    Kraus,
    Pauli,
    PauliLindbladMap,
    PauliList,
    QubitSparsePauliList,
    SparsePauliOp,
    Statevector,
    random_unitary,
)
from qiskit_aer import noise as aer
from qiskit_ibm_runtime import RuntimeEncoder
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from qiskit_ibm_runtime.results import noise_learner, noise_learner_v3
from samplomatic import InjectNoise, Twirl
from samplomatic.utils import find_unique_box_instructions

import hptp_qasm as hq
from tests.mitigation.exact import MANY, assert_near, exactly, under_aer

QUBITS = [1, 2, 3]
OBSERVABLE = SparsePauliOp.from_sparse_list([("ZX", [1, 3], 1), ("YZ", [2, 3], -1)], 5)

# No string commutes with its CX, so noise on the wrong side or qubit gives another value.
RATES = {
    (2, 1): [("X", [2], 0.06), ("ZY", [1, 3], 0.03)],
    (2, 3): [("Z", [3], 0.07), ("XYZ", [1, 2, 3], 0.02)],
}


def turns(circuit, generator):
    for qubit in QUBITS:
        turn = QuantumCircuit(1)
        turn.unitary(random_unitary(2, generator), 0)
        circuit.compose(transpile(turn, basis_gates=["rz", "sx"]), [qubit], inplace=True)


def circuit_of(site=None):
    """With a ``site``, each layer is a box that names its noise."""
    circuit, generator = QuantumCircuit(5), np.random.default_rng(3)
    for pair in [*RATES, *RATES]:
        if site is None:
            turns(circuit, generator)
            circuit.cx(*pair)
            circuit.barrier(QUBITS)
        else:
            with circuit.box([Twirl(), InjectNoise(f"cx{pair[1]}", site=site)]):
                turns(circuit, generator)
                circuit.cx(*pair)
    return circuit


TRUTH = Statevector(circuit_of()).expectation_value(OBSERVABLE).real


def layer(pair, qubits=range(5)):
    circuit = QuantumCircuit(len(qubits))
    circuit.cx(*map(list(qubits).index, pair))
    return circuit


def as_map(pair, qubits=range(5)):
    terms = [(s, [list(qubits).index(q) for q in on], rate) for s, on, rate in RATES[pair]]
    return PauliLindbladMap.from_sparse_list(terms, len(qubits))


def first_learner():
    order = [3, 1, 2]
    errors = []
    for pair in RATES:
        model = as_map(pair, order)
        strings = PauliList([each.to_pauli() for each in model.generators()])
        error = noise_learner.PauliLindbladError(strings, model.rates)
        errors.append(noise_learner.LayerError(layer(pair, order), order, error))
    return noise_learner.NoiseLearnerResult(errors)


def third_learner(doubt=0.0):
    results = []
    for pair in RATES:
        model = as_map(pair, QUBITS)
        groups = [QubitSparsePauliList.from_qubit_sparse_paulis([g]) for g in model.generators()]
        results.append(
            noise_learner_v3.NoiseLearnerV3Result.from_generators(
                groups, model.rates, doubt * model.rates
            )
        )
    instructions = find_unique_box_instructions(circuit_of("after"))
    return instructions, noise_learner_v3.NoiseLearnerV3Results(results)


def judge(*, before, readout=None):
    def with_noise(circuit):
        noisy = circuit.copy_empty_like()
        for each in circuit.data:
            channels = []
            pair = tuple(circuit.find_bit(q).index for q in each.qubits)
            for string, on, rate in RATES[pair] if each.name == "cx" else ():
                flip = (1 - np.exp(-2 * rate)) / 2
                error = Pauli(string[::-1]).to_matrix()
                operators = [np.sqrt(1 - flip) * np.eye(len(error)), np.sqrt(flip) * error]
                channels.append((Kraus(operators).to_instruction(), on))
            for step in [*channels, (each,)] if before else [(each,), *channels]:
                noisy.append(*step)
        return noisy

    steps = under_aer(readout or aer.NoiseModel())
    return lambda program, columns: steps(
        SimpleNamespace(to_qiskit=lambda: with_noise(program.to_qiskit())), columns
    )


def batch_of(circuit, noise, **options):
    plan = hq.mitigate(circuit, noise, **options)
    return plan.batch(OBSERVABLE, shots=MANY, max_programs=1500, seed=1)


@pytest.mark.parametrize(
    ("site", "noise", "before"),
    [
        (None, first_learner(), True),
        (None, third_learner(), False),
        ("after", third_learner(), False),
        ("before", third_learner(), True),
        (None, [(layer(pair), as_map(pair)) for pair in RATES], False),
        ("after", {f"cx{pair[1]}": as_map(pair, QUBITS) for pair in RATES}, False),
        ("before", {f"cx{pair[1]}": as_map(pair, QUBITS) for pair in RATES}, True),
    ],
)
def test_the_noise_is_undone_on_its_own_side_only(site, noise, before):
    work = batch_of(circuit_of(site), noise)
    assert_near(exactly(work, judge(before=before)), TRUTH, 0.015)
    wrong = exactly(work, judge(before=not before))
    assert abs(wrong.value - TRUTH) > 5 * wrong.standard_error


def test_saved_noise_gives_the_same_rows(tmp_path):
    path = tmp_path / "noise.json"
    path.write_text(json.dumps(first_learner(), cls=RuntimeEncoder))
    live, saved = (batch_of(circuit_of(), noise) for noise in (first_learner(), path))
    for mine, theirs in zip(live.sweeps, saved.sweeps, strict=True):
        assert np.array_equal(mine.values, theirs.values)


def test_a_device_adds_its_readout():
    backend = FakeManilaV2()
    readout = aer.NoiseModel.from_backend(backend, gate_error=False, thermal_relaxation=False)
    assert "readout errors" in str(hq.mitigate(circuit_of(), first_learner()))
    device = hq.Device.from_qiskit(backend, readout)
    assert "readout errors" not in str(hq.mitigate(circuit_of(), first_learner(), device=device))
    work = batch_of(circuit_of(), first_learner(), device=device)
    assert_near(exactly(work, judge(before=True, readout=readout)), TRUTH, 0.015)


def test_a_layer_with_no_model_is_named():
    with pytest.raises(hq.HptpError, match=r"no model for the layer cx\(2, 3\)"):
        hq.mitigate(circuit_of(), first_learner().data[:1])


def test_learned_errors_replace_the_flat_tenth():
    flat, same, tight = (
        batch_of(circuit_of(), third_learner(doubt)).drift for doubt in (0, 0.1, 0.01)
    )
    assert same == pytest.approx(flat)
    assert tight == pytest.approx(flat / 10, rel=0.1)
