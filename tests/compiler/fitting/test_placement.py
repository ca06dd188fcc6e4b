"""Which qubits, gates and measurements a fitted program uses, and what is refused."""

import cirq
import pytest
from qiskit.circuit import IfElseOp
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import InstructionProperties
from qiskit_ibm_runtime.utils.utils import is_isa_circuit

import hptp_qasm as hq
from hptp_qasm import catalogue
from tests.compiler.fitting.cases import LINE, UNDO, ibm
from tests.compiler.fitting.judges import KINGSTON, MANY
from tests.noise import cases as vendors

a, b, c, d, e = LINE


def line_target(**errors):
    """Three qubits, of which the outer two are alike but for these errors on qubit 0."""
    pairs = [[0, 1], [1, 0], [1, 2], [2, 1]]
    target = GenericBackendV2(3, ["rz", "sx", "x", "cz"], coupling_map=pairs, seed=0).target
    for name, usual, time in (("measure", 0.01, 1e-6), ("cz", 0.003, 5e-8)):
        for place in target[name]:
            error = errors.get(name, usual) if 0 in place else usual
            target.update_instruction_properties(name, place, InstructionProperties(time, error))
    return target


def measured(program):
    circuit = program.to_qiskit()
    return [
        (each.name, circuit.find_bit(each.qubits[0]).index)
        for each in circuit.data
        if each.name.startswith(("measure", "reset"))
    ]


@pytest.mark.parametrize(
    ("errors", "ancilla"),
    [({"measure": 0.03}, 2), ({"measure": 0.002}, 0), ({"cz": 0.02}, 2)],
)
def test_the_ancilla_is_the_neighbour_with_the_least_error(errors, ancilla):
    target = line_target(**errors)
    target.add_instruction(IfElseOp, name="if_else")
    program = hq.build(cirq.Circuit(UNDO(b)), "Z", device=hq.Device.from_qiskit(target))
    assert measured(program) == [("measure", ancilla)] * 2 + [("measure", 1)]


def test_a_device_without_feed_forward_gets_a_static_program():
    target = line_target()
    device, circuit = hq.Device.from_qiskit(target), cirq.Circuit(UNDO(b))
    program = hq.build(circuit, "Z", device=device)
    assert sorted(measured(program)) == [("measure", k) for k in range(3)]
    assert is_isa_circuit(program.to_qiskit(), target) == ""
    with pytest.raises(hq.HptpError, match="without feed-forward must be static"):
        hq.build(circuit, "Z", device=device, dynamic=True)


def test_the_faster_measurement_is_used_unless_aer_must_run_it():
    backend, circuit = vendors.fake("Kingston"), cirq.Circuit(UNDO(cirq.LineQubit(27)))
    device = hq.Device.from_qiskit(backend.target)
    fast, slow = (hq.build(circuit, "Z", device=d) for d in (device, vendors.ibm("Kingston")))
    assert [name for name, _ in measured(fast)] == ["measure_2", "measure_2", "measure"]
    assert [name for name, _ in measured(slow)] == ["measure"] * 3
    assert is_isa_circuit(fast.to_qiskit(), backend.target) == ""
    assert fast.gamma < slow.gamma
    result = hq.BranchSampler().probabilities(device.noisy_circuit(fast))
    assert fast.decode(result, shots=MANY).value == pytest.approx(1, abs=1e-9)


def test_the_user_s_gates_are_translated():
    gates = [cirq.X(a), cirq.Y(b), cirq.Z(a), cirq.H(b), cirq.T(b), cirq.CNOT(b, a), cirq.S(a)]
    circuit = cirq.Circuit(gates, cirq.ISWAP(a, b) ** 0.3)
    for name, qubits in (("ManilaV2", (a, b)), ("Peekskill", (a, b))):
        moved = circuit.transform_qubits(dict(zip((a, b), qubits, strict=True)))
        program = hq.build(moved, device=vendors.ibm(name))
        assert is_isa_circuit(program.to_qiskit(), vendors.fake(name).target) == ""
        assert cirq.equal_up_to_global_phase(program.to_cirq().unitary(), circuit.unitary())


@pytest.mark.parametrize("gate", [cirq.SQRT_ISWAP, cirq.SQRT_ISWAP_INV])
def test_a_cnot_is_made_of_roots_of_iswap(gate):
    class Pair(cirq.Device):
        metadata = cirq.GridDeviceMetadata(
            [cirq.GridQubit.rect(1, 2)], cirq.Gateset(gate, cirq.PhasedXZGate, cirq.MeasurementGate)
        )

        def validate_operation(self, operation):
            if operation not in self.metadata.gateset:
                raise ValueError("no such gate")

    circuit = cirq.Circuit(cirq.CNOT(*cirq.GridQubit.rect(1, 2)))
    emitted = hq.build(circuit, device=hq.Device.from_cirq(cirq.NO_NOISE, Pair())).to_cirq()
    Pair().validate_circuit(emitted)
    assert cirq.equal_up_to_global_phase(emitted.unitary(), circuit.unitary())


def test_another_two_qubit_gate_in_the_text_warns():
    program = hq.build(cirq.Circuit(UNDO(a)), "Z", device=KINGSTON)
    assert "cz $0, $1" in program.to_qasm("ibm", two_qubit_gate="cz")
    with pytest.warns(hq.HptpWarning, match="two_qubit_gate rules out cz"):
        program.to_qasm(two_qubit_gate="cx")


@pytest.mark.parametrize(
    ("operations", "options", "message"),
    [
        ([UNDO(cirq.LineQubit(9))], {}, "no qubit 9"),
        ([UNDO(a), cirq.X(b)], {}, "qubit 0 needs a free, working qubit"),
        ([UNDO(a)], {"ancillas": [c]}, "if you named ancillas"),
        ([UNDO(a), cirq.CZ(a, c)], {}, "cannot run as it is"),
        ([UNDO(a)], {"device": "manila"}, "device must be a Device"),
        (
            [hq.MapGate(hq.compile(catalogue.photon_loss(0.1, 8)))(a, b, c)],
            {},
            "fitted to a device on at most 2",
        ),
    ],
)
def test_refusals(operations, options, message):
    with pytest.raises(hq.HptpError, match=message):
        hq.build(cirq.Circuit(operations), **{"device": ibm("ManilaV2")[0], **options})
