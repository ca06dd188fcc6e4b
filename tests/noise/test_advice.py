"""Each way out that a message about noise names does lead out."""

import copy
import dataclasses

import cirq
import cirq_google
import numpy as np
import pytest
import sympy
from qiskit import QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import Measure, library
from qiskit.quantum_info import PauliLindbladMap
from qiskit.transpiler import InstructionProperties, Target
from qiskit_aer import noise as aer
from samplomatic import InjectNoise, Twirl
from samplomatic.utils import find_unique_box_instructions

import hptp_qasm as hq
from hptp_qasm.cli import main
from tests.advice import assert_advice_works
from tests.noise.cases import fake, google, ibm
from tests.noise.test_learned import MAP, WIDE, boxed, v3_results
from tests.noise.test_snapshots import snapshot
from tests.noise.test_targets import aer_model, iqm_circuit, iqm_target

A, B, C = cirq.LineQubit.range(3)
BELL = cirq.Circuit(cirq.H(A), cirq.CNOT(A, B))
DAMP = cirq.amplitude_damp(0.05)
ROUNDED = cirq.KrausChannel([np.diag([1, 0.9487]), np.array([[0, 0.3162], [0, 0]])])
GRID = cirq.GridQubit(6, 4), cirq.GridQubit(6, 5)
CZ01 = [("cz", (0, 1))]
from_cirq, from_qiskit = hq.Device.from_cirq, hq.Device.from_qiskit


def rows(circuit, noise, observable=None, **options):
    plan = hq.mitigate(circuit, noise, **options)
    return plan.report() if observable is None else plan.batch(observable, shots=999)


def qiskit_circuit(*steps, width=3):
    circuit = QuantumCircuit(width, 1)
    for name, *arguments in steps:
        getattr(circuit, name)(*arguments)
    return circuit


class Each(cirq.NoiseModel):
    """A model that gives ``rule(operation)`` for each operation."""

    def __init__(self, rule):
        self.rule = rule

    def noisy_operation(self, operation):
        return self.rule(operation)


def after_pairs(*noise):
    return Each(lambda op: [op, noise if op.gate == cirq.CNOT else []])


def confused(confusion_of):
    def rule(op):
        if not cirq.is_measurement(op):
            return op
        return cirq.measure(*op.qubits, key=op.gate.key, confusion_map=confusion_of(op))

    return Each(rule)


class Backwards(cirq.NoiseModel):
    def noisy_moments(self, moments, system_qubits):
        return [DAMP(A), *list(moments)[::-1]]


class InOrder(cirq.NoiseModel):
    def noisy_moments(self, moments, system_qubits):
        return [[moment, DAMP(A)] for moment in moments]


def aer_with(method, *arguments):
    model = aer.NoiseModel()
    getattr(model, method)(*arguments)
    return model


def aer_with_pass():
    model = aer.NoiseModel()
    model._custom_noise_passes.append(aer.RelaxationNoisePass([1e-4], [1e-4], 1e-9))
    return model


def manila_without(*names):
    data = copy.deepcopy(snapshot("manila"))
    data["qubits"] = [[each for each in q if each["name"] not in names] for q in data["qubits"]]
    return data


def dead_coupler():
    data = copy.deepcopy(snapshot("manila"))
    for gate in (each for each in data["gates"] if each["qubits"] == [0, 1]):
        gate["parameters"][0]["value"] = 1
    return hq.Device.from_snapshot(data)


def without_readout_errors():
    target = Target(num_qubits=1)
    target.add_instruction(library.SXGate(), {(0,): InstructionProperties(1e-8, 1e-3)})
    target.add_instruction(Measure())
    return target


def with_box(inside_if):
    circuit = qiskit_circuit(("measure", 0, 0), width=2)
    with circuit.if_test((0, 1)):
        circuit.x(0)
        if inside_if:
            with circuit.box([Twirl(), InjectNoise("cz")]):
                circuit.cz(0, 1)
    with circuit.box([Twirl(), InjectNoise("cz")]):
        circuit.cz(0, 1)
    return circuit


def two_registers():
    circuit = QuantumCircuit(QuantumRegister(1), QuantumRegister(1))
    with circuit.box([Twirl()]):
        circuit.cz(0, 1)
    return circuit


def paused(in_box):
    circuit = qiskit_circuit(("cz", 0, 1), width=2)
    if in_box:
        with circuit.box([Twirl(), InjectNoise("pause")]):
            circuit.delay(1, [0, 1], "us")
    return circuit


def two_boxes():
    circuit = QuantumCircuit(2)
    for ref in "ab":
        with circuit.box([Twirl(), InjectNoise(ref)]):
            circuit.cz(0, 1)
    return circuit


def thermal(qubits):
    durations = {cirq.PhasedXZGate: 25, cirq.CXPowGate: 40}
    return cirq.devices.ThermalNoiseModel(set(qubits), durations, 1e-4, require_physical_tag=False)


def willow():
    return from_cirq(*google("willow_pink"))


WRONG = np.array([[0.9, 0.1], [0.1, 0.9]])
BY_ANGLE = Each(
    lambda op: (
        [op, cirq.depolarize(abs(getattr(op.gate, "x_exponent", 1)) / 50)(B)]
        if op.qubits == (B,)
        else [op, DAMP(A)]
    )
)
BY_QUBIT = Each(lambda op: [op, DAMP(B) if B in op.qubits else []])
BY_TAG = from_cirq(DAMP), cirq.Circuit(cirq.CZ(A, B).with_tags("mine"))
MEASURED = cirq.Circuit(cirq.measure(A, B, key="m"), cirq.X(A), cirq.X(B))
CONDITIONAL = cirq.Circuit(cirq.measure(A, key="m"), cirq.X(B).with_classical_controls("m"))
SIX = cirq.LineQubit.range(6)
WIDE_CIRCUIT = cirq.Circuit(cirq.CNOT(A, B), cirq.H.on_each(SIX))
REPLACING = Each(lambda op: [cirq.CNOT(A, B) ** 0.99] if op.gate == cirq.CNOT else op)
WRONG_AXIS = aer_with("add_all_qubit_quantum_error", aer.pauli_error([("X", 0.1), ("I", 0.9)]), "r")
MAP_OF_THREE = PauliLindbladMap.from_list([("XII", 0.01)])
TOFFOLI = cirq.Circuit(cirq.CCX(A, B, C))
UNROUTED = qiskit_circuit(("h", 0), ("cz", 0, 2))
PAIRS = list(zip(find_unique_box_instructions(two_boxes()), [MAP, MAP.scale_rates(2)], strict=True))
NOT_POSITIVE = {cirq.CNOT: hq.catalogue.dephasing(0.1).inverse()}

# The advice, what provokes it, and what follows it.
ADVICE = [
    (
        "Transpile the circuit first",
        lambda: rows(UNROUTED, fake("ManilaV2")),
        lambda: rows(transpile(UNROUTED, fake("ManilaV2")), fake("ManilaV2")),
    ),
    (
        "basis_gates=noise.basis_gates",
        lambda: rows(UNROUTED, aer_model()),
        lambda: rows(transpile(UNROUTED, basis_gates=aer_model().basis_gates), aer_model()),
    ),
    (
        "cirq.optimize_for_target_gateset",
        lambda: rows(cirq.Circuit(cirq.CNOT(*GRID)), willow()),
        lambda: rows(
            cirq.optimize_for_target_gateset(
                cirq.Circuit(cirq.CNOT(*GRID)), gateset=cirq.CZTargetGateset()
            ),
            willow(),
        ),
    ),
    (
        "Decompose the circuit",
        lambda: rows(TOFFOLI, hq.Device(misread=0.1)),
        lambda: rows(cirq.Circuit(cirq.decompose(TOFFOLI)), hq.Device(misread=0.1)),
    ),
    (
        "Put the circuit on other qubits",
        lambda: rows(qiskit_circuit(("cx", 0, 1)), dead_coupler()),
        lambda: rows(qiskit_circuit(("cx", 1, 2)), dead_coupler()),
    ),
    (
        "Device.from_qiskit(backend, noise)",
        lambda: rows(iqm_circuit(), from_qiskit(iqm_target(calibrated=False))),
        lambda: rows(iqm_circuit(), from_qiskit(iqm_target(calibrated=False), aer_model())),
    ),
    (
        "pass an Aer NoiseModel as well",
        lambda: from_qiskit(without_readout_errors()),
        lambda: from_qiskit(without_readout_errors(), aer.NoiseModel()),
    ),
    (
        "type the values into Device(...)",
        lambda: hq.Device.from_snapshot(manila_without("T1")),
        lambda: hq.Device(t1=1e-4),
    ),
    (
        "dataclasses.replace(device, ...)",
        lambda: hq.Device.from_snapshot(manila_without("readout_length")),
        lambda: dataclasses.replace(ibm("ManilaV2"), measurement_time=1e-6),
    ),
    (
        "Add a ReadoutError to each",
        lambda: from_qiskit(aer_with("add_readout_error", np.kron(WRONG, WRONG), [0, 1])),
        lambda: from_qiskit(aer_with("add_readout_error", WRONG, [0])),
    ),
    (
        "add_quantum_error instead",
        lambda: from_qiskit(aer_with_pass()),
        lambda: from_qiskit(
            aer_with("add_quantum_error", aer.thermal_relaxation_error(1, 1, 0.01), "sx", [0])
        ),
    ),
    (
        "NoiseModelFromGoogleNoiseProperties(these)",
        lambda: from_cirq(cirq_google.engine.load_device_noise_properties("rainbow")),
        lambda: from_cirq(google("rainbow")[0]),
    ),
    (
        "such as Device.from_qiskit(backend)",
        lambda: rows(qiskit_circuit(("cx", 0, 1)), MAP, device=fake("ManilaV2")),
        lambda: rows(qiskit_circuit(("cx", 0, 1)), MAP, device=ibm("ManilaV2")),
    ),
    (
        "Join a model to its device with Device.from_cirq",
        lambda: rows(cirq.Circuit(cirq.CZ(*GRID)), DAMP, device=willow()),
        lambda: rows(cirq.Circuit(cirq.CZ(*GRID)), from_cirq(DAMP, google("willow_pink")[1])),
    ),
    # Saving
    ("leave it out", lambda: ibm("ManilaV2").to_dict([0]), lambda: ibm("ManilaV2").to_dict()),
    (
        "name them with qubits=",
        lambda: from_cirq(BY_QUBIT).to_dict(),
        lambda: from_cirq(BY_QUBIT).to_dict(qubits=[A, B]),
    ),
    (
        "save the qubits that you use with qubits=",
        lambda: from_cirq(thermal(cirq.LineQubit.range(40))).to_dict(),
        lambda: from_cirq(thermal(cirq.LineQubit.range(40))).to_dict(qubits=[A]),
    ),
    (
        "Use Device.from_cirq on the model itself",
        lambda: rows(BY_TAG[1], hq.Device.from_dict(BY_TAG[0].to_dict([A, B]))),
        lambda: rows(BY_TAG[1], BY_TAG[0]),
    ),
    # Cirq's models
    (
        "Give Device.from_cirq(model) as the noise",
        lambda: rows(BELL, REPLACING),
        lambda: rows(BELL, from_cirq(REPLACING), "ZZ"),
    ),
    (
        "put the circuit on those",
        lambda: rows(BELL, Each(lambda op: [op, {B: DAMP(B), C: DAMP(C)}[op.qubits[0]]])),
        lambda: rows(
            cirq.Circuit(cirq.CNOT(B, C)),
            Each(lambda op: [op, {B: DAMP(B), C: DAMP(C)}[op.qubits[0]]]),
        ),
    ),
    (
        "one tree of operations for each moment",
        lambda: rows(BELL, from_cirq(Backwards())),
        lambda: rows(BELL, from_cirq(InOrder())),
    ),
    (
        "Let the model keep it",
        lambda: rows(
            cirq.Circuit(cirq.reset(A)),
            from_cirq(Each(lambda op: DAMP(A) if op == cirq.reset(A) else op)),
        ),
        lambda: rows(cirq.Circuit(cirq.reset(A)), from_cirq(Each(lambda op: [op, DAMP(A)]))),
    ),
    (
        "Give it as smaller channels",
        lambda: rows(WIDE_CIRCUIT, from_cirq(after_pairs(cirq.KrausChannel([np.eye(64)])(*SIX)))),
        lambda: rows(WIDE_CIRCUIT, from_cirq(after_pairs(*DAMP.on_each(SIX)))),
    ),
    (
        "with no free symbol",
        lambda: rows(BELL, from_cirq(after_pairs(cirq.X(A) ** sympy.Symbol("t")))),
        lambda: rows(BELL, from_cirq(after_pairs(cirq.X(A) ** 0.01))),
    ),
    (
        "Add a cirq.I there",
        lambda: rows(BELL, from_cirq(after_pairs(cirq.ZZ(B, C) ** 0.01))),
        lambda: rows(BELL + cirq.I(C), from_cirq(after_pairs(cirq.ZZ(B, C) ** 0.01))),
    ),
    (
        "Give each its own",
        lambda: rows(
            MEASURED,
            from_cirq(confused(lambda op: {(0, 1): np.eye(4)} if op.qubits[1:] else {})),
        ),
        lambda: rows(
            MEASURED, from_cirq(confused(lambda op: {(k,): WRONG for k in range(len(op.qubits))}))
        ),
    ),
    (
        "Give each qubit one confusion matrix",
        lambda: rows(MEASURED, from_cirq(confused(lambda op: {(0,): WRONG}))),
        lambda: rows(
            MEASURED, from_cirq(confused(lambda op: {(k,): WRONG for k in range(len(op.qubits))}))
        ),
    ),
    (
        "Use plan.circuit, which keeps your gates",
        lambda: rows(BELL, BY_ANGLE, "ZZ"),
        lambda: hq.mitigate(BELL, BY_ANGLE).circuit,
    ),
    (
        "use plan.circuit, or a MapGate",
        lambda: rows(BELL, {cirq.CNOT: cirq.bit_flip(0.9)}, "ZZ"),
        lambda: hq.mitigate(BELL, {cirq.CNOT: cirq.bit_flip(0.9)}).circuit,
    ),
    (
        "such as a PauliLindbladMap, with device=",
        lambda: rows(iqm_circuit(), from_qiskit(iqm_target(), WRONG_AXIS)),
        lambda: rows(iqm_circuit(), MAP_OF_THREE, device=from_qiskit(iqm_target(), WRONG_AXIS)),
    ),
    # Dicts
    (
        "Map.from_cirq(..., repair=True)",
        lambda: rows(BELL, {cirq.H: ROUNDED}),
        lambda: rows(BELL, {cirq.H: hq.Map.from_cirq(ROUNDED, repair=True)}),
    ),
    (
        "give an Aer NoiseModel",
        lambda: rows(qiskit_circuit(("cx", 0, 1)), {"cx": DAMP}),
        lambda: rows(qiskit_circuit(("cz", 0, 1)), aer_model()),
    ),
    (
        "Give the bare channel",
        lambda: rows(BELL, {cirq.H: DAMP(B)}),
        lambda: rows(BELL, {cirq.H: DAMP}),
    ),
    (
        "Add its moment to the dict",
        lambda: rows(BELL, {BELL[0]: DAMP}),
        lambda: rows(BELL, dict.fromkeys(BELL, DAMP)),
    ),
    (
        "Add an identity gate there",
        lambda: rows(BELL, {BELL[1]: DAMP(C)}),
        lambda: rows(BELL + cirq.I(C), {BELL[1]: DAMP(C)}),
    ),
    (
        "Leave that gate out of the dict",
        lambda: hq.mitigate(CONDITIONAL + cirq.H(A), {cirq.X: DAMP, cirq.H: DAMP}).circuit,
        lambda: hq.mitigate(CONDITIONAL + cirq.H(A), {cirq.H: DAMP}).circuit,
    ),
    (
        "Use .circuit",
        lambda: hq.mitigate(BELL, NOT_POSITIVE).noisy_circuit,
        lambda: hq.mitigate(BELL, NOT_POSITIVE).circuit,
    ),
    # Learned layers
    (
        "Give (instructions, results)",
        lambda: rows(boxed(), v3_results()),
        lambda: rows(boxed(), (find_unique_box_instructions(boxed()), v3_results())),
    ),
    (
        "Give the boxed circuit",
        lambda: rows(qiskit_circuit(("cx", 5, 2), width=7), {"even": MAP}),
        lambda: rows(boxed(), {"even": MAP}),
    ),
    (
        "with the layer that it was learned for",
        lambda: rows(boxed(), {"even": WIDE}),
        lambda: rows(boxed(), {"even": MAP}),
    ),
    (
        "under its box's ref",
        lambda: rows(boxed(), {"odd": MAP}),
        lambda: rows(boxed(), {"even": MAP}),
    ),
    (
        "Give a model for its box",
        lambda: rows(two_boxes(), {"a": MAP}),
        lambda: rows(two_boxes(), {"a": MAP, "b": MAP}),
    ),
    (
        "give the circuit with its boxes",
        lambda: rows(paused(in_box=False), PAIRS),
        lambda: rows(two_boxes(), PAIRS),
    ),
    (
        "put barriers",
        lambda: rows(
            qiskit_circuit(("cz", 0, 1), ("cz", 2, 3), width=4),
            [(CZ01, MAP), ([("cz", (2, 3))], MAP)],
        ),
        lambda: rows(
            qiskit_circuit(("cz", 0, 1), ("barrier",), ("cz", 2, 3), width=4),
            [(CZ01, MAP), ([("cz", (2, 3))], MAP)],
        ),
    ),
    (
        "Put that layer in a box",
        lambda: rows(paused(in_box=False), [(CZ01, MAP), (QuantumCircuit(2), MAP)]),
        lambda: rows(paused(in_box=True), [(CZ01, MAP), ("pause", MAP)]),
    ),
    (
        "Move the box out",
        lambda: rows(with_box(inside_if=True), {"cz": MAP}),
        lambda: rows(with_box(inside_if=False), {"cz": MAP}),
    ),
    (
        "take it from the transpiled circuit",
        lambda: rows(two_registers(), [(two_registers()[0], MAP)]),
        lambda: rows(two_boxes(), PAIRS),
    ),
    (
        "Give the noise itself",
        lambda: rows(paused(in_box=False), MAP.inverse()),
        lambda: rows(paused(in_box=False), MAP),
    ),
]


@pytest.mark.parametrize(("advice", "provoke", "follow"), ADVICE, ids=[row[0] for row in ADVICE])
def test_advice(advice, provoke, follow):
    assert_advice_works(provoke, advice, follow)


@pytest.mark.parametrize(
    ("advice", "wrong", "right"),
    [
        ("it needs --device", "--qubits 3", "--qubits 3 --device t1=1ms"),
        ("as in 27,28", "--qubits 3,4 --device t1=1ms", "--qubits 3 --device t1=1ms"),
        ("Write name=value", "--device t3=1ms", "--device t2=1ms"),
        ("needs a unit: s, ms, us or ns", "--device t1=1", "--device t1=1ms"),
    ],
)
def test_advice_about_the_device_option(advice, wrong, right, capsys):
    def run(options):
        return main(["simulate", "dephasing:0.1", *options.split()])

    assert run(wrong) != 0
    assert advice in capsys.readouterr().err
    assert run(right) == 0
