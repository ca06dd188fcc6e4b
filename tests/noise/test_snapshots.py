"""IBM's calibration snapshots: each qubit's own calibration, and the typical ones."""

import json
import math
import warnings
from pathlib import Path
from statistics import median

import cirq
import pytest
from qiskit_ibm_runtime import fake_provider
from qiskit_ibm_runtime.utils.utils import is_isa_circuit

import hptp_qasm as hq
from hptp_qasm.circuit.gates.operation import Operation
from tests.noise.cases import fake, ibm, ibm_moments
from tests.noise.reference import final_state

SHIPPED = {
    path.stem.removeprefix("props_"): path
    for path in Path(fake_provider.__file__).parent.glob("backends/*/props_*.json")
}


def snapshot(name):
    return json.loads(SHIPPED[name].read_text())


def entry_named(entries, name):
    return next((entry for entry in entries if entry["name"] == name), None)


def test_every_shipped_snapshot_loads_with_values_near_the_median():
    for name in SHIPPED:
        data = snapshot(name)
        with warnings.catch_warnings(record=True) as warned:
            warnings.simplefilter("always")
            device = hq.Device.from_snapshot(data)
        assert bool(warned) == (entry_named(data["qubits"][0], "readout_length") is None), name
        for found, key in ((device.t2 * 1e6, "T2"), (device.misread, "readout_error")):
            entries = filter(None, (entry_named(qubit, key) for qubit in data["qubits"]))
            assert 0.6 < found / median(entry["value"] for entry in entries) < 1.5, (name, key)
    assert len(SHIPPED) > 50


def test_each_qubit_keeps_its_own_calibration():
    data, qubits = snapshot("torino"), [26, 27, 28]
    device = hq.Device.from_snapshot(SHIPPED["torino"], qubits=[0])
    moments = ibm_moments(device, qubits)
    wanted = final_state(ibm("Torino"), moments, qubits)
    assert final_state(device, moments, qubits) == pytest.approx(wanted, abs=1e-12)
    names = "prob_meas1_prep0", "prob_meas0_prep1"
    assert device.misreads(27) == tuple(entry_named(data["qubits"][27], n)["value"] for n in names)
    assert device.t1 == pytest.approx(entry_named(data["qubits"][0], "T1")["value"] * 1e-6)


def test_an_outlier_counts_only_if_it_is_chosen():
    data = snapshot("manila")
    usual = hq.Device.from_snapshot(data)
    entry_named(data["qubits"][4], "T2")["value"] = 0.5
    assert hq.Device.from_snapshot(data).t2 > 0.8 * usual.t2
    assert hq.Device.from_snapshot(data, qubits=[3, 4]).t2 < 1e-6
    assert hq.Device.from_snapshot(snapshot("manila")) == usual != hq.Device.from_snapshot(data)


def test_parts_that_do_not_work_are_named():
    data = snapshot("manila")
    data["qubits"][4].append({"name": "operational", "unit": "", "value": 0})
    data["qubits"][0].remove(entry_named(data["qubits"][0], "T1"))
    coupler = next(gate for gate in data["gates"] if gate["qubits"] == [2, 3])
    coupler["parameters"].remove(entry_named(coupler["parameters"], "gate_error"))
    device = hq.Device.from_snapshot(data)
    device.check([Operation("cx", (1, 2))])
    assert device.two_qubit_gates(2, 3) == [Operation("cx", (3, 2))]
    words = "qubit 0 is uncalibrated.*qubit 4 is dead.*cx on qubits 2 and 3 is uncalibrated"
    with pytest.raises(hq.HptpError, match=words):
        device.check([Operation("measure", (0, 4)), Operation("cx", (2, 3))])
    assert hq.Device.from_snapshot(snapshot("kyoto")).two_qubit_error == 1


def test_ibm_bounds_the_angle_of_rzz():
    data = snapshot("manila")
    data["gates"].append({"gate": "rzz", "qubits": [0, 1], "parameters": []})
    device = hq.Device.from_snapshot(data)
    device.check([Operation("rzz", (0, 1), (math.pi / 2,))])
    with pytest.raises(hq.HptpError, match=r"only from 0 to 1\.57"):
        device.check([Operation("rzz", (0, 1), (-0.1,))])


def test_programs_for_a_fake_back_end_s_snapshot_are_in_its_target():
    """The snapshot also lists rx and rzz, which the target lacks, and Aer has no measure_2."""
    backend, (a, b) = fake("Kingston"), cirq.LineQubit.range(27, 29)
    live = hq.Device.from_snapshot(backend.properties())
    undo = hq.MapGate(hq.compile(hq.catalogue.amplitude_damping(0.05).inverse()))
    circuit = cirq.Circuit(cirq.rx(0.4)(a), cirq.ZZ(a, b) ** 0.2, undo(a))
    assert live.to_dict()["version"] == 2
    for device in (live, hq.Device.from_dict(live.to_dict())):
        emitted = hq.build(circuit, cirq.Z(a), device=device).to_qiskit()
        assert is_isa_circuit(emitted, backend.target) == ""
        assert "measure_2" not in emitted.count_ops()


def test_a_file_of_another_kind_is_named(tmp_path):
    hq.Device().save(tmp_path / "device.json")
    (tmp_path / "bell.qasm").write_text("OPENQASM 3.0;\n")
    with pytest.raises(hq.HptpError, match=r"a saved device.*Device\.load"):
        hq.Device.from_snapshot(tmp_path / "device.json")
    with pytest.raises(hq.HptpError, match="OpenQASM program, not a device"):
        hq.Device.load(tmp_path / "bell.qasm")
