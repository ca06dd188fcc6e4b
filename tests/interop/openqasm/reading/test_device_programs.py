"""Programs that were transpiled, padded or scheduled, and Braket's pragmas."""

import re

import cirq
import numpy as np
import pytest
import qiskit
from braket.circuits import Circuit as BraketCircuit
from braket.circuits import FreeParameter
from braket.circuits.observables import H, Hermitian, X, Y, Z
from braket.circuits.serialization import OpenQASMSerializationProperties, QubitReferenceType
from braket.devices import LocalSimulator
from braket.ir.openqasm import Program as BraketProgram
from qiskit import qasm2, qasm3
from qiskit.providers.fake_provider import GenericBackendV2

import hptp_qasm as hq
from tests.interop.openqasm.reading.checks import HEAD, exact_value
from tests.interop.openqasm.writing.examples import code, undo_damping

WIDE = HEAD + "qubit[4] q; bit[2] c;\n"


def spliced(host, **options):
    return hq.splice(host, undo_damping(), **options)


def scheduled(layout):
    """Its first qubit is in 1, so Z on it becomes -1.5 under the map."""
    circuit = qiskit.QuantumCircuit(2, 2)
    circuit.x(0), circuit.measure(0, 0), circuit.barrier(), circuit.measure(1, 1)
    backend = GenericBackendV2(4, seed=1)
    return qiskit.transpile(circuit, backend, initial_layout=layout, scheduling_method="asap")


def advised_qubits(message):
    return re.search('qubits="(.*?)"', str(message))[1]


@pytest.mark.parametrize("dynamic", [True, False])
@pytest.mark.parametrize("dumps", [qasm2.dumps, qasm3.dumps])
def test_a_scheduled_circuit_gets_its_map_on_its_first_qubit(dumps, dynamic):
    program = spliced(dumps(scheduled([2, 3])), dynamic=dynamic)
    assert "dt]" in program.to_qasm("ibm")
    assert exact_value(program) == pytest.approx(-1.5)


@pytest.mark.parametrize("dumps", [qasm2.dumps, qasm3.dumps])
def test_a_layout_that_leaves_a_doubt_is_asked_about(dumps):
    with pytest.raises(hq.HptpError, match="idle") as refused:
        spliced(dumps(scheduled([3, 1])))
    with pytest.warns(hq.HptpWarning, match="looks transpiled") as warned:
        spliced(dumps(scheduled([2, 0])))
    for layout, message in (([3, 1], refused.value), ([2, 0], warned[0].message)):
        program = spliced(dumps(scheduled(layout)), qubits=advised_qubits(message))
        assert exact_value(program) == pytest.approx(-1.5)


def test_a_map_that_nothing_can_see_warns():
    with pytest.warns(hq.HptpWarning, match=r"on q\[0\], which .* idle.* uses q\[2\]"):
        spliced(WIDE + "x q[2]; c[0] = measure q[2];", qubits=[0])


def test_a_qubit_that_only_gets_decoupling_pulses_is_idle():
    pulses = "delay[8dt] q[0]; x q[0]; delay[16dt] q[0]; x q[0]; delay[8dt] q[0];"
    assert exact_value(spliced(f"{WIDE}{pulses} x q[2]; c[0] = measure q[2];")) == pytest.approx(
        -1.5
    )


def test_a_map_that_falls_on_an_unread_qubit_by_default_warns():
    host = HEAD + "qubit[2] q; bit c; x q[0]; cx q[0], q[1]; c = measure q[1];"
    with pytest.warns(hq.HptpWarning, match=r"reads only q\[1\]"):
        spliced(host)
    assert exact_value(spliced(host, qubits="q[1]")) == pytest.approx(-1.5)


def test_an_idle_qubit_that_the_observable_reads_is_in_use():
    assert exact_value(spliced(WIDE + "x q[1];", observable="ZZII")) == pytest.approx(-1)


@pytest.mark.parametrize(
    "padding",
    [
        "id q[1];",
        "delay[8dt] q; x q[1]; delay[16dt] q[1]; y q[1]; barrier q;",
        "reset q[1];",
        "rz(0.3) q;",
        "stretch idle; delay[idle] q[1];",
        "pragma vendor shots 100\n",
    ],
)
def test_padding_after_a_measurement_leaves_it_final(padding):
    program = spliced(
        f"{HEAD}qubit[2] q; bit[1] c; x q[1]; c[0] = measure q[1]; {padding}", qubits=[1]
    )
    *_, last = code(program.to_qasm())
    assert last == "c[0] = measure q[1];"
    assert program.manifest.observable.label == "the parity of c[0]"


def test_a_measurement_in_a_box_is_final():
    host = WIDE + "box { x q[2]; }\nbox { c[0] = measure q[2]; }"
    assert code(spliced(host).to_qasm())[:3] == ["box {", "x q[2];", "}"]
    assert code(spliced(host).to_qasm("ibm"))[:3] == ["barrier q[2];", "x q[2];", "barrier q[2];"]
    assert exact_value(spliced(host)) == pytest.approx(-1.5)


@pytest.mark.parametrize(("qubits", "cause"), [([0], "map comes after it"), ([1], "leaves it out")])
def test_a_measurement_that_cirq_inverts_is_pointed_out(qubits, cause):
    a, b = cirq.LineQubit.range(2)
    host = cirq.Circuit(cirq.X(b), cirq.measure(a, b, key="k", invert_mask=(True,))).to_qasm()
    with pytest.warns(hq.HptpWarning, match=cause):
        spliced(host, qubits=qubits)
    marked = host.replace("// Gate:", "pragma hptp.map q[1]\n//")
    assert exact_value(spliced(marked, observable="m_k")) == pytest.approx(1.5)


def test_physical_qubits_barriers_and_waits_reach_each_target():
    program = spliced("bit[2] c; x $3; barrier; delay[2us] $3; delay[8dt] $5; c[0] = measure $3;")
    waits = ["delay[2000ns] $3;", "delay[8dt] $5;"]
    assert code(program.to_qasm("ibm"))[:4] == ["x $3;", "barrier $3, $5;", *waits]
    assert code(program.to_qasm())[:2] == ["x q[3];", "barrier q[3], q[5];"]
    delays = [each.operation for each in program.to_qiskit().data if each.name == "delay"]
    assert [(each.duration, each.unit) for each in delays] == [(2000, "ns"), (8, "dt")]
    with pytest.warns(hq.HptpWarning, match="no waits"):
        text = program.to_qasm("braket")
    assert "\nx $3;\nbarrier $3, $5;" in text
    result = LocalSimulator().run(BraketProgram(source=text), shots=40).result()
    assert program.decode(result).value == pytest.approx(-1.5)
    with pytest.warns(hq.HptpWarning, match="no waits"):
        assert "barrier q[3], q[5];" in program.to_qasm("quantinuum")


def test_a_barrier_in_a_definition_is_kept():
    host = HEAD + "gate echo a, b { x b; barrier b; x b; } qubit[2] q; echo q[1], q[0];"
    assert code(spliced(host).to_qasm("ibm"))[:3] == ["x q[0];", "barrier q[0];", "x q[0];"]


def test_quantinuums_waits_orderings_and_exclusive_or():
    host = 'OPENQASM 2.0; include "hqslib1_dev.inc"; qreg q[2]; creg c[2]; '
    text = spliced(host + "c[0] = c[0] ^ c[1]; sleep(1e-05) q[0]; order2 q[0], q[1];").to_qasm()
    assert code(text)[:3] == ["c[0] = c[0] ^ c[1];", "delay[10000ns] q[0];", "barrier q[0], q[1];"]


def test_a_wait_whose_unit_qiskit_lost_is_refused():
    circuit = qiskit.QuantumCircuit(1)
    circuit.delay(1.5, 0, "us")
    with pytest.raises(hq.HptpError, match=r"line 5: .*no unit.*OpenQASM 3"):
        spliced(qasm2.dumps(circuit))
    assert "delay[1500ns]" in spliced(qasm3.dumps(circuit)).to_qasm()


def plus_and_one():
    return BraketCircuit().h(1).x(2)


@pytest.mark.parametrize(
    ("observable", "value"),
    [(X(1), 0.8**-0.5), (2 * X(1) @ Z(2) - 0.5 * Z(2), 0.5 - 2 * 0.8**-0.5), (Y(1), 0)],
)
def test_brakets_result_type_is_the_observable(observable, value):
    host = plus_and_one().expectation(observable).to_ir().source
    assert exact_value(spliced(host, qubits=[1])) == pytest.approx(value, abs=1e-9)


def test_a_result_type_of_two_settings_makes_a_family():
    host = plus_and_one().expectation(H(1)).to_ir().source
    family = hq.splice_batch(host, undo_damping(), qubits=[1], shots=100)
    parts = zip(family.manifest.members, family.programs, strict=True)
    total = sum(member.coefficient * exact_value(program) for member, program in parts)
    assert total == pytest.approx((0.8**-0.5 - 0.25) / 2**0.5)


@pytest.mark.parametrize(
    "circuit",
    [
        plus_and_one().variance(X(1)),
        plus_and_one().probability(),
        plus_and_one().sample(X()),
        plus_and_one().expectation(X(1)).expectation(Z(2)),
        plus_and_one().expectation(Hermitian(np.diag([1, 2])), 1),
    ],
)
def test_other_result_types_need_an_observable(circuit):
    with pytest.raises(hq.HptpError, match=r"line 5: `#pragma braket result`.*observable=.*'ZZZ'"):
        spliced(circuit.to_ir().source, qubits=[1])
    program = spliced(circuit.to_ir().source, qubits=[1], observable="ZZZ")
    assert exact_value(program) == pytest.approx(0.25)


def test_brakets_noise_goes_to_braket_alone():
    host = BraketCircuit().x(1).amplitude_damping(1, 0.2).to_ir().source
    program = spliced(host, dynamic=False)
    with pytest.raises(hq.HptpError, match=r'noise amplitude_damping.*target="braket"'):
        program.to_qasm()
    text = program.to_qasm("braket")
    assert code(text)[:2] == ["x q[1];", "#pragma braket noise amplitude_damping(0.2) q[1]"]
    LocalSimulator("braket_dm").run(BraketProgram(source=text), shots=1).result()


def test_a_verbatim_box_stays_one_for_braket_and_has_barriers_elsewhere():
    box = BraketCircuit().prx(2, np.pi, 0).cz(2, 3).cz(2, 3)
    physical = OpenQASMSerializationProperties(QubitReferenceType.PHYSICAL)
    program = spliced(BraketCircuit().add_verbatim_box(box).to_ir("OPENQASM", physical).source)
    assert f"#pragma braket verbatim\nbox {{\n  prx({np.pi}, 0.0) $2;" in program.to_qasm("braket")
    assert "cz $2, $3;\nbarrier $2, $3;\ncz $2, $3;" in program.to_qasm("ibm")
    assert exact_value(program) == pytest.approx(-1.5)
    free = BraketCircuit().add_verbatim_box(BraketCircuit().rx(0, FreeParameter("a")))
    with pytest.raises(hq.HptpError, match=r"verbatim.*make_bound_circuit"):
        spliced(free.to_ir().source)
    spliced(free.make_bound_circuit({"a": 0.1}).to_ir().source)
