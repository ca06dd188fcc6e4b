"""What an experiment runs: its size, its couplers and its circuits."""

import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap

import hptp_qasm as hq
from benchmarks.circuits import bricks, clifford_echo, cluster, grid_layers
from benchmarks.fast_samplers import StimSampler, random_pauli_noise
from hptp_qasm.mitigation.learning.layers import layers_key
from tests.mitigation.learning.cases import LINE, on_stim, one_gate


def line(width):
    return [bricks(range(width), parity) for parity in (0, 1)]


def heavy_hex(distance):
    layers = [[], [], []]
    for pair in CouplingMap.from_heavy_hex(distance, bidirectional=False):
        free = [each for each in layers if not set(pair) & {q for other in each for q in other}]
        (free or [layers.append([]) or layers[-1]])[0].append(pair)
    return layers


def settings_a_layer(layers):
    work = hq.learn(clifford_echo(layers, len(layers), 0), shots=10**6, max_programs=4)
    return len(work.programs) / 4 / len(layers)


@pytest.mark.parametrize(
    ("small", "large"),
    [(line(6), line(40)), (grid_layers(4, 4), grid_layers(6, 6)), (heavy_hex(3), heavy_hex(5))],
    ids=["line", "grid", "heavy-hex"],
)
def test_the_settings_do_not_grow_with_the_width(small, large):
    assert settings_a_layer(large) <= settings_a_layer(small) + 3 < 55


def test_the_shots_are_shared_equally_and_never_exceeded():
    work = hq.learn(one_gate(), shots=100_000, seed=1)
    assert len(set(work.shots)) == 1
    assert 99_000 < sum(work.shots) <= 100_000
    assert len(work.programs) == sum(sweep.rows for sweep in work.sweeps)


def test_rows_are_the_same_however_they_are_asked_for():
    first, again, other = (hq.learn(one_gate(), shots=9000, seed=seed) for seed in (1, 1, 2))
    for sweep, same, different in zip(first.sweeps, again.sweeps, other.sweeps, strict=True):
        parts = [same.table(0, 3), same.table(3, 4), same.table(4, same.rows)]
        assert np.array_equal(sweep.values, np.vstack(parts))
        assert not np.array_equal(sweep.values, different.values)


def test_crosstalk_is_learned_on_a_coupler_that_the_circuit_never_uses():
    circuit = QuantumCircuit(4)
    circuit.cz([0, 2], [1, 3])
    noise = random_pauli_noise([(0, 1), (2, 3)], 0)._replace(
        layers=lambda _: [("ZZ", (1, 2), 0.01)]
    )
    backend = GenericBackendV2(5, ["cz", "rz", "sx", "x"], coupling_map=CouplingMap.from_line(5))
    learned = hq.learn(circuit, backend, shots=100_000, seed=0).run(StimSampler(noise, 0))
    layer = learned.to_pauli_lindblad_maps()[("cz", (0, 1)), ("cz", (2, 3))]
    rates = {(letters, *on): rate for letters, on, rate in layer.to_sparse_list()}
    assert rates.pop(("ZZ", 1, 2)) == pytest.approx(0.01, abs=5e-4)
    assert max(map(abs, rates.values())) < 1e-3


def layers_of(template):
    """The instructions between barriers, with all angles left out."""
    parts = [[]]
    for each in template.data:
        on = tuple(template.find_bit(qubit).index for qubit in each.qubits)
        waits = each.params if each.name == "delay" else ()
        parts.append([]) if each.name == "barrier" else parts[-1].append((each.name, on, *waits))
    return {frozenset(part) for part in parts}


def test_a_mitigated_circuit_has_only_the_layers_that_were_learned():
    """Qubit 3 has no gate at first and qubit 0 none at last, and the gates' durations differ."""
    backend = GenericBackendV2(
        4, ["cz", "rz", "sx", "x"], coupling_map=CouplingMap.from_line(4), seed=1
    )
    circuit = QuantumCircuit(4)
    circuit.sx(0)
    circuit.cz([0, 1, 2], [1, 2, 3])
    circuit.barrier()
    circuit.delay(400, 1)
    work = hq.learn(circuit, backend, shots=50_000, max_programs=4, seed=0)
    learned = work.run(StimSampler(on_stim()[1], 0))
    [sweep] = hq.mitigate(circuit, learned).batch("ZZZZ", shots=1000).sweeps
    ours = layers_of(sweep.program.to_qiskit())
    assert sum(any(name == "delay" for name, *_ in part) for part in ours) == 4
    assert ours == set().union(*(layers_of(each.program.to_qiskit()) for each in work.sweeps))


def test_gates_of_one_name_are_different_layers_if_their_matrices_or_tags_differ():
    pair = cirq.LineQubit.range(2)
    gates = [cirq.MatrixGate(cirq.unitary(each)).on(*pair) for each in (cirq.CZ, cirq.CNOT)]
    circuit = cirq.Circuit(gates * 2, cirq.CZ(*pair), cirq.CZ(*pair).with_tags("slow"))
    assert "4 layers" in repr(hq.learn(circuit, shots=10_000))


def test_circuits_with_the_same_layers_have_one_key():
    qubits = cirq.LineQubit.range(4)
    circuit = cluster(qubits)
    again = cirq.Circuit(cirq.Moment(cirq.CZ(qubits[2], qubits[1]), cirq.T(qubits[0])), circuit[1])
    assert layers_key(circuit) == layers_key(circuit + circuit) == layers_key(again)
    assert len({layers_key(each) for each in (circuit, circuit[:2], cluster(qubits[:3]))}) == 3
    assert layers_key(clifford_echo(LINE, 2, 0)) == layers_key(clifford_echo(LINE, 5, 1))
