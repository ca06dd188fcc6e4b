import subprocess
import sys

import cirq
import pytest

import hptp_qasm as hq
from tests.cases import exact_estimate

Q = cirq.LineQubit(0)
UNDO = hq.MapGate(hq.compile(hq.catalogue.amplitude_damping(0.2).inverse()))
FLIP = hq.MapGate(hq.compile(hq.catalogue.transpose()))


def test_a_circuit_with_maps_comes_back_equal_and_gives_the_same_value():
    circuit = cirq.Circuit(cirq.rx(1.0)(Q), UNDO(Q), FLIP(Q))
    again = cirq.read_json(json_text=cirq.to_json(circuit))
    assert again == circuit != cirq.Circuit(cirq.rx(1.0)(Q), FLIP(Q), UNDO(Q))
    assert exact_estimate(hq.build(again, "Y")).value == pytest.approx(0.8414709848 / 0.8**0.5)
    qutrit = hq.MapGate(hq.compile(hq.catalogue.transpose(3)), qudits=True)
    assert cirq.read_json(json_text=cirq.to_json(qutrit)) == qutrit != hq.MapGate(qutrit.tree)


def test_a_damaged_tree_is_refused():
    with pytest.raises(hq.HptpError):
        cirq.read_json(json_text=cirq.to_json(UNDO).replace('"ry"', '"rz"'))


def test_another_process_reads_it(tmp_path):
    cirq.to_json(UNDO, tmp_path / "gate.json")
    code = "import sys, cirq, hptp_qasm; print(cirq.read_json(sys.argv[1]).tree.gamma)"
    output = subprocess.check_output([sys.executable, "-c", code, tmp_path / "gate.json"])
    assert float(output) == pytest.approx(1.5)
