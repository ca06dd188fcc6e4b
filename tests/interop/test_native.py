"""Circuits that are already on a device's qubits and gates, from Qiskit and from its text."""

import numpy as np
import pytest
import samplomatic
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm2, qasm3, transpile
from qiskit.circuit import Clbit, Parameter
from qiskit.circuit.classical import expr
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator
from qiskit_aer import AerSimulator

from hptp_qasm import HptpError
from hptp_qasm.circuit.gates.operation import Operation, Symbol
from hptp_qasm.circuit.gates.table import NATIVE
from hptp_qasm.circuit.ir import Barrier, Branch, Delay, Measure, Reset
from hptp_qasm.interop.native import native_circuit
from hptp_qasm.runtime.manifest import Bit, Register

FORMS = {"circuit": lambda circuit: circuit, "qasm2": qasm2.dumps, "qasm3": qasm3.dumps}
every_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)


def unitary_of(circuit):
    size = len(circuit.physical_qubits)
    product = Operator(np.eye(2**size))
    for gate in circuit.body:
        matrix = NATIVE[gate.name].matrix(*gate.params) if gate.original is None else gate.original
        product = product.compose(Operator(matrix), qargs=list(gate.qubits[::-1]))
    return product


@every_form
def test_gates_keep_their_names_on_the_qubits_in_use(form):
    small = QuantumCircuit(3)
    small.sx(0), small.rz(0.3, 1), small.ecr(2, 0), small.rzz(-0.4, 0, 1), small.t(2)
    small.cry(0.7, 2, 1), small.cx(1, 0), small.iswap(0, 2), small.id(1)
    circuit, layout = native_circuit(form(QuantumCircuit(9).compose(small, [2, 5, 7])))
    assert (circuit.physical_qubits, circuit.device_size) == ((2, 5, 7), 9)
    assert layout in (None, tuple(range(9)))
    assert [gate.name for gate in circuit.body] == [step.name for step in small.data]
    assert [g.name for g in circuit.body if g.original is not None] == ["t", "cry"]
    assert unitary_of(circuit).equiv(small)


@every_form
def test_a_gate_that_only_has_a_native_name_does_not_pass_for_it(form):
    other = QuantumCircuit(2, name="sycamore")
    other.cx(1, 0)
    circuit = QuantumCircuit(2)
    circuit.append(other.to_gate(), [0, 1])
    ir, _ = native_circuit(form(circuit))
    assert ir.body[0].name == "redefined_sycamore"
    assert unitary_of(ir).equiv(other)


@pytest.mark.parametrize("form", [FORMS["circuit"], FORMS["qasm3"]])
def test_barriers_and_delays_use_no_qubit(form):
    circuit = QuantumCircuit(4, 1)
    circuit.delay(8, 0), circuit.reset(3), circuit.barrier(), circuit.delay(2, 3, "us")
    circuit.x(1), circuit.delay(10, 1)
    with pytest.raises(HptpError, match="length of dt"):
        native_circuit(form(circuit))
    ir, _ = native_circuit(form(circuit), dt=0.5)
    assert isinstance(ir.body[0], Reset)
    rest = (Barrier((0, 1)), Delay((1,), 2e-6), Operation("x", (0,)), Delay((0,), 5.0))
    assert (ir.physical_qubits, ir.body[1:]) == ((1, 3), rest)
    assert native_circuit(form(circuit), dt=0.5, keep=[0]).circuit.body[0] == Delay((0,), 4.0)


def test_a_transpiled_circuit_and_its_file(tmp_path):
    circuit, theta = QuantumCircuit(2), Parameter("theta")
    circuit.rz(theta, 0), circuit.cx(0, 1), circuit.rz(2 * theta, 1), circuit.measure_all()
    backend = GenericBackendV2(6, ["ecr", "rz", "sx", "x"], seed=1)
    circuit = transpile(circuit, backend, initial_layout=[4, 1], optimization_level=0)
    (tmp_path / "isa.qasm").write_text(qasm3.dumps(circuit), "utf-16")
    ours, written = native_circuit(circuit), native_circuit(tmp_path / "isa.qasm")
    assert (ours.layout, written.layout, written.circuit.device_size) == ((4, 1), None, 0)
    for ir, _ in (ours, written):
        assert (ir.physical_qubits, ir.manifest.registers) == ((1, 4), (Register("meas", 2),))
        gates = [each for each in ir.body if isinstance(each, Operation)]
        symbols = [p for gate in gates for p in gate.params if isinstance(p, Symbol)]
        assert [s.text.replace(" ", "") for s in symbols] == ["theta", "2*theta"]
        assert {s.free_names for s in symbols} == {("theta",)}
        reads = [(each.qubit, each.bit.index) for each in ir.body[-2:]]
        assert reads == [(1, 0), (0, 1)]


C = ClassicalRegister(3, "c")
CONDITIONS = [
    *((C[1], 0), (C, 6), expr.equal(C, 1), expr.less(C, 3), expr.logic_not(C[0])),
    *(expr.bit_xor(C[0], C[2]), expr.equal(expr.bit_not(C), 4)),
]


@pytest.mark.parametrize("condition", CONDITIONS, ids=range(len(CONDITIONS)))
def test_conditions_take_the_side_that_aer_takes(condition):
    circuit = QuantumCircuit(QuantumRegister(4), C, ClassicalRegister(1, "out"))
    circuit.h(range(3)), circuit.measure(range(3), C)
    with circuit.if_test(condition) as otherwise:
        circuit.x(3)
    with otherwise:
        circuit.z(3)
    *_, last = native_circuit(circuit).circuit.body
    circuit.measure(3, 3)
    counts = AerSimulator(seed_simulator=1).run(circuit, shots=200).result().get_counts()
    assert len(counts) == 8
    for out, bits in map(str.split, counts):
        gate = last
        while isinstance(gate, Branch):
            [gate] = gate.one if bits[::-1][gate.bit.index] == "1" else gate.zero
        assert gate == Operation("x" if out == "1" else "z", (3,))


def test_a_box_is_opened_and_its_noise_named():
    circuit = QuantumCircuit(QuantumRegister(3), ClassicalRegister(1, "x"), [Clbit()])
    with circuit.box([samplomatic.Twirl(), samplomatic.InjectNoise("odd one", site="after")]):
        circuit.cz(2, 1), circuit.measure(2, 1)
    ir, _ = native_circuit(circuit)
    first, *inside, last = ir.body
    assert first == last and sorted(first.qubits) == [0, 1]  # noqa: PT018
    assert (first.position, first.has_noise, first.is_right_dressed) == (0, True, False)
    assert inside == [Operation("cz", (1, 0)), Measure(1, Bit("bits", 0))]
    assert ir.manifest.registers == (Register("x_1", 1, "x"), Register("bits", 1))


def test_what_a_device_circuit_cannot_hold_is_named():
    looping, turned, prepared = (QuantumCircuit(1, 1) for _ in range(3))
    with looping.while_loop((0, 0)):
        looping.measure(0, 0)
    with turned.box([samplomatic.ChangeBasis()]):
        turned.measure(0, 0)
    prepared.initialize([0, 1])
    causes = ["while_loop", "while", "ChangeBasis", "initialize", "modifier", "no gate", "found 3"]
    circuits = [looping, qasm3.dumps(looping), turned, prepared, "inv @ sx $0;", "barrier $0;", 3]
    for circuit, cause in zip(circuits, causes, strict=True):
        with pytest.raises(HptpError, match=cause):
            native_circuit(circuit)
