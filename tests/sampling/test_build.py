import cirq
import cirq_google
import numpy as np
import pytest
import qiskit.qasm3
import sympy
from qiskit_aer import AerSimulator

import hptp_qasm as hq
from tests import oracle
from tests.cases import (
    assert_runs,
    exact_estimate,
    inverse_of,
    random_channel,
    superoperator,
    weak_noise,
)

a, b, c = cirq.LineQubit.range(3)
NOISE = cirq.amplitude_damp(0.2)
UNDO = hq.MapGate(hq.compile(hq.Map.from_cirq(NOISE).inverse()))
CIRCUIT = cirq.Circuit(cirq.X(a), NOISE(a), UNDO(a))


def assert_near(found, value):
    assert abs(found.value - value) < 4 * found.standard_error < 0.3


@pytest.mark.parametrize("simulator", [cirq.Simulator, cirq.DensityMatrixSimulator])
def test_stock_simulators_run_it_after_json(simulator):
    program = hq.build(CIRCUIT, cirq.Z(a))
    circuit = cirq.read_json(json_text=cirq.to_json(program.to_cirq()))
    assert circuit == program.to_cirq()
    assert_near(program.decode(simulator(seed=1).run(circuit, repetitions=500)), -1)


def test_aer_runs_the_text():
    damp = hq.MapGate(hq.compile(hq.Map.from_cirq(NOISE)))
    program = hq.build(cirq.Circuit(cirq.ry(2.0)(a), damp(a), UNDO(a)), cirq.Z(a))
    job = AerSimulator(seed_simulator=1).run(qiskit.qasm3.loads(program.to_qasm()), shots=10_000)
    assert_near(program.decode(job.result().get_counts()), np.cos(2.0))


def test_the_circuit_can_be_wrapped_in_a_subcircuit():
    def wrapped(program):
        return cirq.Circuit(cirq.CircuitOperation(program.to_cirq().freeze()))

    assert exact_estimate(hq.build(CIRCUIT, "Z"), wrapped).value == pytest.approx(-1)


def placed(operators, on, count):
    qubits = cirq.LineQubit.range(count)
    eye = np.eye(2**count, dtype=complex).reshape((2,) * 2 * count)
    tensors = [k.reshape((2,) * 2 * len(on)) for k in operators]
    matrices = [cirq.targeted_left_multiply(k, eye, on) for k in tensors]
    return superoperator([m.reshape(2 ** len(qubits), -1) for m in matrices])


@pytest.mark.parametrize(
    "options", [{}, {"dynamic": False}, {"ancillas": cirq.LineQubit.range(5, 7)}]
)
@pytest.mark.parametrize(
    "qubits", [cirq.GridQubit.rect(1, 3), [cirq.q(n) for n in ("anc0", "b", "c")]]
)
def test_maps_that_do_not_commute_on_permuted_qubits(qubits, options):
    pair, single = random_channel(4, 2, 0), weak_noise(2, 1, rank=1)
    first, second = hq.compile(hq.Map.from_kraus(pair)), hq.compile(inverse_of(single)[0])
    x, y, z = qubits
    circuit = cirq.Circuit(
        hq.MapGate(first)(z, x), cirq.CNOT(x, y), hq.MapGate(second)(x), hq.MapGate(first)(y, z)
    )
    expected = placed([cirq.unitary(cirq.CNOT)], [0, 1], 3) @ placed(pair, [2, 0], 3)
    expected = placed(pair, [1, 2], 3) @ np.linalg.inv(placed(single, [0], 3)) @ expected
    assert_runs(hq.build(circuit, **options), expected, second.gamma, qubits)


def test_maps_inside_nested_and_repeated_subcircuits():
    inner = cirq.CircuitOperation(cirq.FrozenCircuit(cirq.ry(0.4)(a), NOISE(a), UNDO(a)))
    outer = cirq.CircuitOperation(cirq.FrozenCircuit(inner.repeat(3))).with_qubit_mapping({a: c})
    program = hq.build(cirq.Circuit(outer.with_tags("mine")), cirq.X(c))
    assert [each.register for each in program.manifest.maps] == ["tree0", "tree1", "tree2"]
    assert exact_estimate(program).value == pytest.approx(np.sin(1.2))


def test_parameters_measurements_and_keys_are_kept():
    own = [
        cirq.ry(sympy.Symbol("t"))(b),
        cirq.measure(b, key="result"),
        cirq.measure(c, key="tree0_1"),
    ]
    flip = cirq.X(a).with_classical_controls("result")
    program = hq.build(cirq.Circuit(own, flip, NOISE(a), UNDO(a)), cirq.Z(a))
    assert {*own, flip} <= set(program.to_cirq().all_operations())
    found = exact_estimate(program, lambda p: cirq.resolve_parameters(p.to_cirq(), {"t": 1.0}))
    assert found.value == pytest.approx(np.cos(1.0))
    names = [register.name for register in program.manifest.registers]
    assert sorted(names) == ["hptp_result", "hptp_tree0", "result", "tree0_1"]


@pytest.mark.parametrize("dynamic", [True, False])
@pytest.mark.parametrize("key", ["m", None])
def test_z_is_read_from_the_user_s_own_final_measurement(key, dynamic):
    damp = hq.MapGate(hq.compile(hq.Map.from_cirq(NOISE)))
    circuit = cirq.Circuit(
        cirq.ry(1.0)(a), cirq.H(b), damp(a), UNDO(a), cirq.measure(c, a, key=key)
    )
    program = hq.build(circuit, "ZXI", dynamic=dynamic)
    assert program.manifest.registers[-1].size == 1
    assert exact_estimate(program).value == pytest.approx(np.cos(1.0))
    manifest = program.manifest.to_dict()
    assert hq.Manifest.from_dict(manifest) == program.manifest
    assert oracle.expectation_of_qasm(program.to_qasm(), manifest) == pytest.approx(np.cos(1.0))


def test_no_moment_mixes_measurements_and_gates():
    emitted = hq.build(cirq.Circuit(UNDO(a), [cirq.H(b)] * 9), "ZZ").to_cirq()
    assert all(len(set(map(cirq.is_measurement, moment))) == 1 for moment in emitted)


def rounds(circuit):
    return sum(map(cirq.is_measurement, circuit))


def test_named_ancillas_let_maps_share_their_rounds():
    layer, spare = cirq.Circuit(UNDO.on_each(a, b, c)), cirq.LineQubit.range(10, 13)
    assert (rounds(hq.build(layer).to_cirq()), len(hq.build(layer).to_cirq().all_qubits())) == (
        6,
        4,
    )
    assert rounds(hq.build(layer, ancillas=spare).to_cirq()) == 2
    tied = hq.build(layer, ancillas={a: spare[2], b: spare[0], c: spare[0]}).to_cirq()
    pairs = {op.qubits for op in tied.all_operations() if len(op.qubits) == 2}
    assert pairs == {(a, spare[2]), (b, spare[0]), (c, spare[0])}


def test_a_static_program_has_the_same_manifest_and_suits_google():
    circuit = cirq.Circuit(cirq.H(a), UNDO(a), UNDO(a))
    dynamic, static = hq.build(circuit, "X"), hq.build(circuit, "X", dynamic=False)
    assert static.manifest == dynamic.manifest
    emitted = static.to_cirq()
    assert (rounds(emitted), rounds(emitted[-1:])) == (1, 1)
    gateset = cirq_google.SycamoreTargetGateset()
    converted = cirq.optimize_for_target_gateset(emitted, gateset=gateset)
    assert gateset.validate(converted)
    assert exact_estimate(static, lambda _: converted).value == pytest.approx(1 / 0.8)


def test_estimates_add_only_within_one_program():
    sampler = hq.BranchSampler(seed=0)
    programs = [hq.build(CIRCUIT, "Z"), hq.build(CIRCUIT, "Z"), hq.build(CIRCUIT[1:], "Z")]
    one, two, other = (p.decode(sampler.run(p.to_cirq(), repetitions=500)) for p in programs)
    assert (one + two).shots == 1000
    with pytest.raises(hq.HptpError):
        one + other


def test_a_wide_layer_of_learned_noise():
    generators = [(p, [k]) for k in range(100) for p in "XZ"] + [
        ("ZZ", [k, k + 1]) for k in range(99)
    ]
    noise = hq.catalogue.pauli_lindblad(generators, [1e-3] * len(generators), 100)
    tree = hq.compile(noise.inverse())
    qubits = cirq.LineQubit.range(100)
    program = hq.build(cirq.Circuit(hq.MapGate(tree)(*qubits)), cirq.Z(qubits[50]))
    assert tree.gamma == pytest.approx(np.exp(2e-3 * 299))
    assert (len(program.manifest.maps), program.to_qasm().count("cz ")) == (299, 0)


def test_a_hopeless_gamma_warns_and_does_not_overflow():
    with pytest.warns(hq.HptpWarning, match=r"total gamma is 10\^352.2"):
        hq.build(cirq.Circuit(UNDO(a) for _ in range(2000)), "Z")


def test_the_size_of_a_program_is_limited(monkeypatch):
    monkeypatch.setattr("hptp_qasm.compiler.layout.MOST_PROGRAM_GATES", 20)
    with pytest.raises(hq.HptpError, match="the limit is 20"):
        hq.build(cirq.Circuit(UNDO(a) for _ in range(5)))


@pytest.mark.parametrize(
    "simulator", [cirq.Simulator, cirq.DensityMatrixSimulator, hq.BranchSampler]
)
def test_an_unbuilt_gate_says_what_to_call(simulator):
    with pytest.raises(hq.HptpError, match=r"build\("):
        simulator().run(CIRCUIT + cirq.measure(a), repetitions=1)


def static(*more):
    return hq.build(CIRCUIT + cirq.Circuit(more), cirq.Z(a), dynamic=False)


LOOP = cirq.CircuitOperation(
    cirq.FrozenCircuit(UNDO(a), cirq.measure(a, key="m")),
    use_repetition_ids=False,
    repeat_until=cirq.KeyCondition(cirq.MeasurementKey("m")),
)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hq.MapGate(hq.catalogue.transpose()), "Compile the map first"),
        (lambda: UNDO(a, b), r"dimensions \(2,\)"),
        (lambda: hq.build(UNDO.tree), "cirq.Circuit"),
        (lambda: hq.build(cirq.Circuit()), "no qubits"),
        (lambda: hq.build(cirq.Circuit(LOOP)), "inside a loop"),
        (lambda: hq.build(cirq.Circuit(UNDO(a).with_classical_controls("m"))), "some shots"),
        (lambda: hq.build(cirq.Circuit(cirq.CircuitOperation(CIRCUIT.freeze(), 10**7))), "limit"),
        (lambda: hq.build(CIRCUIT, ancillas=[a]), "used by the circuit"),
        (lambda: hq.build(CIRCUIT, ancillas=[3]), "must be a Cirq qubit"),
        (lambda: hq.build(CIRCUIT, ancillas=[b], dynamic=False), "not enough"),
        (
            lambda: static(cirq.measure(b, key="m"), cirq.X(a).with_classical_controls("m")),
            "condition",
        ),
        (lambda: static(cirq.measure(b), cirq.X(b)), "used again"),
        (lambda: static(cirq.reset(a)), "a reset of a qubit in use"),
        (lambda: static(cirq.measure(a, invert_mask=[True])), "before the observable's"),
        (lambda: hq.build(CIRCUIT, dynamic="no"), "dynamic"),
        (lambda: hq.build(CIRCUIT).to_qasm(), "Leave it out.*tree of its own"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(hq.HptpError, match=message):
        call()
