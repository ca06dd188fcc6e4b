"""Native gates, symbols, barriers, delays and physical qubits, through each emitter."""

import math

import cirq
import cirq_google
import numpy as np
import pytest
import qiskit.qasm3
import sympy
from qiskit.circuit import Parameter
from qiskit.quantum_info import Operator, random_unitary
from qiskit_aer.noise import NoiseModel
from qiskit_aer.primitives import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeBrisbane, FakeManilaV2
from qiskit_ibm_runtime.utils.utils import is_isa_circuit

import hptp_qasm as hq
from hptp_qasm.circuit.gates.operation import Operation, Symbol
from hptp_qasm.circuit.gates.table import NATIVE, decompose
from hptp_qasm.circuit.ir import Barrier, Branch, Circuit, Delay, Measure, Reset
from hptp_qasm.circuit.operands import parity_of
from hptp_qasm.circuit.statements import bind_parameters, split_final_measurements
from hptp_qasm.circuit.static_form import static_form
from hptp_qasm.interop.cirq.foreign import to_foreign
from hptp_qasm.interop.native import native_circuit
from hptp_qasm.interop.openqasm.writing.targets import TARGETS
from hptp_qasm.runtime.manifest import Bit, Manifest, Register
from hptp_qasm.sampling.program import Program

ANGLES = (0.37, -1.21, 0.84)


def listing_of(body, sites, measured=(), **more):
    bits = tuple(Bit("result", k) for k in range(len(measured)))
    registers = (Register("result", len(bits)),) if bits else ()
    registers += more.pop("registers", ())
    manifest = Manifest(registers, (), parity_of(bits) if bits else None, bits, "Z" * len(bits))
    body = (*body, *map(Measure, measured, bits))
    return Circuit(
        (Register("q", len(sites)),), body, manifest, physical_qubits=tuple(sites), **more
    )


def program_of(*arguments, **more):
    return Program(listing_of(*arguments, **more))


def matrix_in_qiskit(circuit):
    return Operator(circuit).reverse_qargs().data


@pytest.mark.parametrize("name", NATIVE)
def test_each_native_gate_keeps_its_matrix_with_symbolic_angles(name):
    width, count, matrix, _ = NATIVE[name]
    values = dict(zip("cab"[:count], ANGLES, strict=False))
    gate = Operation(name, tuple(range(width)), tuple(map(Symbol, values)))
    symbolic = listing_of([gate], range(width))
    for ir, given in ((symbolic, values), (bind_parameters(symbolic, values), {})):
        program = Program(ir)
        texts = program.to_qasm("ibm"), program.to_qasm(two_qubit_gate="cz")
        found = [
            matrix_in_qiskit(circuit.assign_parameters(given))
            for circuit in (program.to_qiskit(), *map(qiskit.qasm3.loads, texts))
            if circuit.data
        ]
        found.append(cirq.unitary(cirq.resolve_parameters(program.to_cirq(), given)))
        for each in found:
            assert cirq.allclose_up_to_global_phase(each, matrix(*values.values()), atol=1e-12)


@pytest.mark.parametrize(
    "name", ["sxdg", "u", "u1", "u2", "u3", "r", "rzx", "p", "cp", "crx", "cry", "crz"]
)
def test_qiskits_other_gates_are_translated_exactly(name):
    known = qiskit.circuit.library.get_standard_gate_name_mapping()[name]
    angles, qubits = ANGLES[: len(known.params)], tuple(range(known.num_qubits))
    parts = decompose([Operation(name, qubits, angles)], {"rz", "ry", "x", "y", "z", "cz"})
    found = program_of(parts, qubits).to_qiskit()
    assert Operator(found).equiv(known.base_class(*angles))


def test_a_gate_known_by_its_matrix_keeps_the_order_of_its_qubits():
    matrix = random_unitary(4, seed=1).data
    program = program_of([Operation("mine", (0, 1), (), matrix)], (0, 1))
    circuits = program.to_qiskit(), qiskit.qasm3.loads(program.to_qasm("ibm"))
    for found in (*map(matrix_in_qiskit, circuits), cirq.unitary(program.to_cirq())):
        assert cirq.allclose_up_to_global_phase(found, matrix, atol=1e-10)


def test_an_ibm_program_is_accepted_as_it_is():
    target = FakeBrisbane().target
    pair = next(on for on in target["ecr"] if on[0] > on[1] > 20)
    mid = Bit("mid", 0)
    body = [
        *(Operation("rz", (0,), (Symbol("a0000"),)), Operation("sx", (0,)), Barrier((0, 1))),
        *(Operation("ecr", (1, 0)), Delay((0, 1), 6.4e-8), Measure(0, mid)),
        Branch(mid, (Operation("sx", (1,)),), (Operation("x", (1,)),)),
    ]
    program = program_of(body, pair[::-1], (1,), device_size=127, registers=(Register("mid", 1),))
    assert program.to_qiskit().num_qubits == 127
    assert f"ecr ${pair[0]}, ${pair[1]};" in program.to_qasm("ibm")
    for circuit in (program.to_qiskit(), qiskit.qasm3.loads(program.to_qasm("ibm"))):
        assert is_isa_circuit(circuit, target) == ""
        assert [p.name for p in circuit.parameters] == ["a0000"]
        assert [len(each.operation.blocks) for each in circuit.get_instructions("if_else")] == [
            1,
            1,
        ]
    assert is_isa_circuit(qiskit.qasm3.loads(program.to_qasm("portable")), target) == ""


def test_aer_relaxes_a_qubit_for_as_long_as_it_waits():
    backend = FakeManilaV2()
    t1 = backend.target.qubit_properties[3].t1
    program = program_of([Operation("x", (0,)), Delay((0,), t1)], (3,), (0,), device_size=5)
    model = NoiseModel.from_backend(backend, readout_error=False, gate_error=False)
    sampler = SamplerV2(seed=1, options={"backend_options": {"noise_model": model}})
    found = program.decode(sampler.run([program.to_qiskit()], shots=4000).result())
    assert found.value == pytest.approx(1 - 2 / math.e, abs=4 * found.standard_error)


def test_barriers_on_all_qubits_are_the_edges_of_googles_moments():
    edge = Barrier((0, 1, 2))
    turn = Operation("phxz", (2,), tuple(Symbol(f"a000{k}") for k in range(3)))
    body = [Operation("cz", (0, 1)), edge, turn, Delay((0,), 2.5e-8), edge]
    circuit = program_of(body, [(6, 4), (6, 5), (6, 6)], (2, 0)).to_cirq()
    a, b, c = (cirq.GridQubit(6, k) for k in (4, 5, 6))
    x, z, axis = sympy.symbols("a0000 a0001 a0002")
    assert circuit == cirq.Circuit.from_moments(
        cirq.CZ(a, b),
        [
            cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=axis)(c),
            cirq.wait(a, nanos=25),
        ],
        cirq.measure(c, a, key="result"),
    )
    cirq_google.engine.create_device_from_processor_id("willow_pink").validate_circuit(circuit)


def test_a_barrier_on_some_qubits_holds_only_those():
    body = [Operation("x", (0,)), Barrier((0, 1)), Operation("y", (1,)), Operation("z", (2,))]
    a, b, c = cirq.LineQubit.range(3)
    expected = cirq.Circuit.from_moments([cirq.X(a), cirq.Z(c)], cirq.Y(b))
    assert program_of(body, range(3)).to_cirq() == expected


def test_users_own_parameters_come_back_and_are_renamed_only_in_text():
    theta = Parameter("θ[0]")
    angle = Symbol("2 * θ[0] + x", ("θ[0]", "x"))
    body = [
        Operation("rz", (0,), (Symbol("θ[0]", original=theta),)),
        Operation("rx", (0,), (angle,)),
    ]
    program = program_of(body, (0,))
    assert theta in set(program.to_qiskit().parameters)
    expected = cirq.unitary(cirq.rx(0.7)) @ cirq.unitary(cirq.rz(0.2))
    partly = Program(bind_parameters(program._ir, {"x": 0.3}))
    for circuit, values in (
        (partly.to_qiskit(), {theta: 0.2}),
        (qiskit.qasm3.loads(program.to_qasm("ibm")), {"r___0_": 0.2, "x_1": 0.3}),
    ):
        assert Operator(circuit.assign_parameters(values)).equiv(expected)
    assert "x_1 is the parameter x" in program.to_qasm("ibm")


@pytest.mark.parametrize("target", TARGETS.values(), ids=TARGETS)
def test_each_target_keeps_or_names_what_it_lacks(target):
    def text(*body):
        return program_of([Operation("x", (0,)), *body], (27, 28), (0,)).to_qasm(target)

    assert "27" in text()
    for has, statement, word in (
        (target.barriers, Barrier((0, 1)), "barrier"),
        (target.delays, Delay((0,), 5e-5), "delay"),
    ):
        if has:
            assert f"\n{word}" in text(statement)
        else:
            with pytest.warns(hq.HptpWarning, match=word):
                assert f"\n{word}" not in text(statement)
    turn = Operation("rz", (0,), (Symbol("a0000"),))
    if target.parameters:
        assert "input float a0000;" in text(turn)
    else:
        with pytest.raises(hq.HptpError, match=r"no parameters.*a0000"):
            text(turn)


@pytest.mark.parametrize("is_conditional", [False, True])
def test_cirq_refuses_a_wait_of_unknown_length(is_conditional):
    bit, wait = Bit("m", 0), Delay((1,), 0, 160)
    body = [Measure(0, bit), Branch(bit, (), (wait,)) if is_conditional else wait]
    with pytest.raises(hq.HptpError, match="delay in steps of dt"):
        program_of(body, [27, 28], [1], registers=(Register("m", 1),)).to_cirq()


def test_a_wait_or_a_barrier_does_not_use_a_measured_qubit_again():
    read, before, fence = Measure(0, Bit("c", 0)), Delay((0,), 1.0), Barrier((0, 1))
    body = [before, read, fence, Delay((0, 1), 2.0)]
    rest = [before, fence, Delay((1,), 2.0)]
    assert split_final_measurements(body) == (rest, [read])
    assert static_form(body) == (*rest, read)
    with pytest.raises(hq.HptpError, match="used again"):
        static_form([read, Operation("x", (0,))])


def test_qiskit_nests_what_has_no_flat_form():
    first = Bit("mid", 0)
    body = [
        Operation("x", (0,)),
        Operation("x", (1,)),
        Measure(0, first),
        Branch(first, (), (Reset(1),)),
    ]
    program = program_of(body, (0, 1), (1,), registers=(Register("mid", 1),))
    result = SamplerV2(seed=1).run([program.to_qiskit()], shots=50).result()
    assert np.isclose(program.decode(result).value, 1)


def test_a_cirq_gate_with_tags_or_symbols_of_its_own_survives():
    a, b = cirq.LineQubit.range(3, 5)
    own = [cirq.X(b).with_tags("mine"), cirq.CZ(b, a) ** sympy.Symbol("t"), cirq.CNOT(a, b) ** 0.3]
    body = [to_foreign(each, {a: 0, b: 1}) for each in own]
    symbolic = listing_of(body, (3, 4))
    assert Program(symbolic).to_cirq() == cirq.Circuit(own)
    assert "input float t_1;" in Program(symbolic).to_qasm("ibm")
    expected = cirq.resolve_parameters(cirq.Circuit(own), {"t": 0.4})
    assert Program(bind_parameters(symbolic, {"t": 0.4})).to_cirq() == expected
    at_0_and_1 = [
        to_foreign(each.transform_qubits(lambda q: q - 3), {a - 3: 0, b - 3: 1}) for each in own
    ]
    found = program_of(at_0_and_1, (0, 1)).to_qiskit().assign_parameters([0.4])
    assert cirq.allclose_up_to_global_phase(matrix_in_qiskit(found), expected.unitary())


def test_a_transpiled_circuit_comes_back_as_it_was():
    backend, angles = FakeManilaV2(), qiskit.circuit.ParameterVector("θ", 2)
    circuit = qiskit.QuantumCircuit(qiskit.QuantumRegister(2), qiskit.ClassicalRegister(2, "C"))
    circuit.ry(2 * angles[0] - angles[1], 0)
    circuit.cx(0, 1)
    circuit.measure([0, 1], [1, 0])
    circuit = qiskit.transpile(circuit, backend, initial_layout=[3, 2], seed_transpiler=0)
    program = Program(native_circuit(circuit).circuit)
    assert list(program.to_qiskit().data) == list(circuit.data)
    assert is_isa_circuit(qiskit.qasm3.loads(program.to_qasm("ibm")), backend.target) == ""


def test_a_bit_that_is_never_measured_takes_no_qubit_of_the_device():
    program = program_of([Operation("x", (0,))], (7,), (0,), registers=(Register("unused", 1),))
    assert program.to_qasm("portable").count("measure") == 1
    assert program.to_qasm("cirq").count("measure") == 2
    with pytest.raises(hq.HptpError, match=r"unused\[0\]"):
        program.to_qasm("braket")
