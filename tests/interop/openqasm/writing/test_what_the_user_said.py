"""Fences around maps, and the waits, qubits and tags of a Cirq circuit."""

import cirq
import cirq_google
import numpy as np
import pytest
import qiskit.qasm3
from braket.circuits import Circuit
from braket.emulation.passes.circuit_passes import GateValidator
from qiskit.quantum_info import Operator
from qiskit_aer.primitives import SamplerV2

import hptp_qasm as hq
from hptp_qasm.circuit.gates.operation import Operation
from hptp_qasm.circuit.gates.table import NATIVE, STANDARD
from hptp_qasm.circuit.ir import Apply, Measure
from hptp_qasm.interop.openqasm.writing.known_answer import known_answer_checks
from hptp_qasm.interop.openqasm.writing.qasm import to_qasm
from hptp_qasm.interop.openqasm.writing.targets import TARGETS
from hptp_qasm.runtime.manifest import Bit
from tests.interop.openqasm.writing.examples import code, ir_of, undo_damping

A, B, C = cirq.LineQubit.range(3)
UNDO = hq.MapGate(undo_damping())
FLIPS = hq.compile(hq.Map.from_cirq(cirq.bit_flip(0.1)).inverse())


def transpiled(circuit):
    return qiskit.transpile(
        circuit, basis_gates=["cz", "rz", "sx", "x"], optimization_level=3, seed_transpiler=0
    )


@pytest.mark.parametrize("dynamic", [True, False])
def test_no_gate_cancels_across_a_map_even_one_with_no_gates(dynamic):
    circuit = cirq.Circuit(cirq.H.on_each(A, B), [cirq.CZ(A, B), hq.MapGate(FLIPS).on(B)] * 2)
    work = hq.batch(circuit, "XX", shots=100, coins="classical", dynamic=dynamic)
    assert len(work.programs) == 4
    for program in work.programs:
        for each in (program.to_qiskit(), qiskit.qasm3.loads(program.to_qasm())):
            assert transpiled(each).count_ops()["cz"] == 2


def test_a_map_in_openqasm_is_fenced_too():
    identity = hq.compile(hq.Map.from_kraus([np.eye(2)]))
    text = """OPENQASM 3.0; include "stdgates.inc"; qubit[2] q; h q; cz q[0], q[1];
    pragma hptp.map q[1]
    cz q[0], q[1];"""
    program = hq.splice(text, identity, observable="XX")
    assert transpiled(program.to_qiskit()).count_ops()["cz"] == 2
    lines = code(hq.fragment(undo_damping(), ["data[4]"]).body)
    assert lines[0] == lines[-1] == "barrier data[4];"


def test_a_fence_makes_no_other_qubit_wait():
    flip = hq.MapGate(hq.compile(hq.Map.from_kraus([cirq.unitary(cirq.CZ)])))
    circuit = cirq.Circuit([cirq.X(C)] * 9, UNDO(A), UNDO(C))
    fences = {line for line in code(hq.build(circuit).to_qasm()) if "barrier" in line}
    assert fences == {"barrier q[0];", "barrier q[1];"}
    # In Cirq not even the map's own qubits wait: B's gates are done before A's.
    alone, after = (cirq.Circuit([cirq.X(A)] * k, flip(A, B), [cirq.X(B)] * 3) for k in (0, 1))
    for each in (alone, after):
        found = hq.build(each).to_cirq()
        assert len(found) == len(cirq.Circuit(found.all_operations()))


@pytest.mark.parametrize(
    "wait",
    [
        cirq.wait(A, micros=50),
        cirq.ParallelGate(cirq.WaitGate(cirq.Duration(micros=50)), 1).on(A),
        cirq.CircuitOperation(cirq.FrozenCircuit(cirq.wait(A, micros=25)), repetitions=2),
    ],
)
def test_a_wait_is_kept_or_warned_of(wait):
    program = hq.build(cirq.Circuit(cirq.X(A), wait, UNDO(A)), "Z")
    for circuit in (program.to_qiskit(), qiskit.qasm3.loads(program.to_qasm("ibm"))):
        delays = [each.operation for each in circuit.get_instructions("delay")]
        assert {each.unit for each in delays} == {"ns"}
        assert sum(each.duration for each in delays) == 50_000
    with pytest.warns(hq.HptpWarning, match="braket has no waits"):
        program.to_qasm("braket")


def test_an_idle_step_keeps_its_gate():
    program = hq.build(cirq.Circuit(cirq.I(A), UNDO(A)), "Z")
    assert "id q[0];" in code(program.to_qasm("ibm"))
    assert program.to_qiskit().count_ops()["id"] == 1


@pytest.mark.parametrize(
    ("qubits", "names"),
    [
        (cirq.LineQubit.range(27, 29), ["27", "28"]),
        (cirq.GridQubit.rect(1, 2, 6, 4), ["q(6, 4)", "q(6, 5)"]),
    ],
)
def test_the_text_names_the_qubits_that_were_meant(qubits, names):
    program = hq.build(cirq.Circuit(cirq.CZ(*qubits), UNDO(qubits[1])), "ZZ", dynamic=False)
    for target in TARGETS:
        assert all(f" is qubit {name}\n" in program.to_qasm(target) for name in names)
    circuit = program.to_qiskit()
    if isinstance(qubits[0], cirq.LineQubit):
        assert [circuit.find_bit(qubit).index for qubit in circuit.data[0].qubits] == [27, 28]
        assert circuit.num_qubits == 31
    else:
        assert circuit.metadata["qubits"][:2] == names


def test_qubits_numbered_from_zero_need_no_word():
    program = hq.build(cirq.Circuit(cirq.CZ(A, B), UNDO(B)), "ZZ")
    assert " is qubit " not in program.to_qasm("ibm")
    result = SamplerV2(seed=0).run([program.to_qiskit()], shots=300).result()
    found = program.decode(result)
    assert found.value == pytest.approx(1, abs=4 * found.standard_error)


@pytest.mark.parametrize("tag", [cirq.VirtualTag(), cirq_google.PhysicalZTag()])
def test_a_tag_with_a_meaning_is_kept_or_warned_of(tag):
    inner = cirq.CircuitOperation(cirq.FrozenCircuit(cirq.Z(A).with_tags(tag), UNDO(A)))
    program = hq.build(cirq.Circuit(inner.with_tags("label")), "Z")
    assert cirq.Z(A).with_tags(tag, "label") in program.to_cirq().all_operations()
    with pytest.warns(hq.HptpWarning, match=type(tag).__name__):
        program.to_qasm()
    with pytest.warns(hq.HptpWarning, match="of a MapGate"):
        hq.build(cirq.Circuit(UNDO(A).with_tags(tag)))


def test_an_operation_tagged_no_compile_is_fenced():
    kept = cirq.CZ(A, B).with_tags("no_compile")
    program = hq.build(cirq.Circuit(cirq.H.on_each(A, B), kept, kept), "XX")
    assert transpiled(program.to_qiskit()).count_ops()["cz"] == 2


COMMON = "cnot h rx ry rz s si swap t ti x y z "


@pytest.mark.parametrize(
    ("target", "gates"),
    [
        ("braket-ionq", COMMON + "v vi xx yy zz"),
        ("braket", COMMON + "cz ccnot cswap cphaseshift phaseshift iswap"),  # Rigetti's and IQM's
    ],
)
def test_braket_gets_only_gates_that_its_devices_have(target, gates):
    standard = [
        Operation(name, (2, 0, 1)[:size], (0.7,) * count)
        for name, (size, count, *_) in STANDARD.items()
    ]
    natives = [
        Operation(name, (1, 0)[:k], (0.3, 0.5, 0.9)[:n]) for name, (k, n, *_) in NATIVE.items()
    ]
    body = (Apply(tuple(standard), (0, 1, 2)), *natives)
    loaded = Circuit.from_ir(to_qasm(ir_of(*body, dynamic=False), target))
    GateValidator(supported_gates=gates.split()).validate(loaded)
    expected = Operator(qiskit.qasm3.loads(to_qasm(ir_of(*body)))).reverse_qargs()
    assert expected.equiv(loaded.to_unitary())


def test_ionq_gets_static_programs_with_no_barrier():
    circuit = cirq.Circuit(cirq.X(A), UNDO(A))
    assert [" static " in check.qasm for check in known_answer_checks("braket-ionq")] == [True]
    program = hq.build(circuit, "Z", dynamic=False)
    assert {line.split()[0].partition("(")[0] for line in code(program.to_qasm("braket-ionq"))} <= {
        *("x", "y", "z", "ry", "rz", "cnot", "b[0]", "b[1]", "b[2]")
    }
    with pytest.raises(hq.HptpError, match="has no cz"):
        program.to_qasm("braket-ionq", two_qubit_gate="cz")
    reused = ir_of(Measure(0, Bit("a", 0)), Operation("x", (0,)), a=1)
    with pytest.raises(hq.HptpError, match="Take them out"):
        to_qasm(reused, "braket-ionq")
