"""A saved device has the noise of the one that was saved, or is refused."""

import copy
import json
import operator
from functools import reduce

import cirq
import numpy as np
import pytest
from cirq.devices import InsertionNoiseModel, OpIdentifier
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer.noise import NoiseModel

import hptp_qasm as hq
from hptp_qasm.circuit.gates.operation import Operation
from hptp_qasm.cli import main
from tests.noise.cases import cirq_circuit, fake, google, ibm, ibm_moments
from tests.noise.reference import final_state
from tests.noise.test_cirq_models import DAMP, LINE, MODELS, PerOperation, assert_same_state
from tests.noise.test_qiskit_backends import model_of_some, own_model

ON_ONE_QUBIT = InsertionNoiseModel(
    {OpIdentifier(cirq.PhasedXZGate, LINE[1]): DAMP(LINE[1])}, require_physical_tag=False
)


def again(device, **options):
    return hq.Device.from_dict(json.loads(json.dumps(device.to_dict(**options), allow_nan=False)))


@pytest.mark.parametrize(
    "name", ["prepended", "readout", "thermal", "another unitary", "both sides", "confusion"]
)
def test_a_cirq_model_s_table(name):
    live = hq.Device.from_cirq(MODELS[name])
    saved = again(live, qubits=None if name in ("prepended", "thermal") else LINE)
    assert_same_state(saved, MODELS[name], cirq_circuit(LINE, cirq.CZ))
    assert saved.misreads(1) == live.misreads(1)
    assert saved.two_qubit_gates(0, 1) == live.two_qubit_gates(0, 1)
    assert (saved.qubits is None) == (name == "prepended")
    assert again(saved).to_dict() == saved.to_dict()


@pytest.mark.parametrize(("name", "gate"), [("willow_pink", cirq.CZ), ("weber", cirq.SQRT_ISWAP)])
def test_google_s_table(name, gate):
    qids = [cirq.GridQubit(6, column) for column in (3, 4, 5)]
    live = hq.Device.from_cirq(*google(name))
    saved = again(live, qubits=[*qids, (5, 4)])
    circuit = cirq_circuit(qids, gate)
    assert saved.supports("reset", [(6, 3)]) == (name != "weber")
    assert_same_state(saved, google(name)[0], circuit[:6] + circuit[7:])
    assert set(saved.neighbours((6, 4))) == {(6, 3), (6, 5), (5, 4)}
    assert saved.two_qubit_gates((6, 3), (6, 4)) == live.two_qubit_gates((6, 3), (6, 4))
    measure = Operation("measure", ((6, 3), (6, 4)))
    assert (saved.duration(measure), saved.feed_forward) == (live.duration(measure), False)
    with pytest.raises(hq.HptpError, match=r"not coupled.*RouteCQC"):
        saved.check([Operation("cz", ((6, 3), (6, 5)))])
    conditional = Operation("phxz", ((6, 3),), (), cirq.X(qids[0]).with_classical_controls("m"))
    with pytest.raises(hq.HptpError, match="a conditional phxz"):
        saved.noise_in([[conditional]], [(6, 3)])


@pytest.mark.parametrize(
    "model",
    [
        MODELS["drifting"],
        MODELS["insertion"],
        PerOperation(lambda op: op**1.01 if isinstance(op.gate, cirq.XPowGate) else op),
    ],
    ids=["time", "crosstalk", "angle"],
)
def test_what_no_table_holds_is_refused(model, tmp_path):
    with pytest.raises(hq.HptpError, match="cannot hold this noise model"):
        hq.Device.from_cirq(model).save(tmp_path / "device.json", qubits=LINE)
    assert not list(tmp_path.iterdir())


def test_a_model_that_depends_on_the_qubits_needs_them_named():
    device = hq.Device.from_cirq(ON_ONE_QUBIT)
    with pytest.raises(hq.HptpError, match=r"qubit 1 .* qubits="):
        device.to_dict()
    assert_same_state(again(device, qubits=LINE), ON_ONE_QUBIT, cirq_circuit(LINE, cirq.CZ))


@pytest.mark.parametrize(
    "make",
    [
        lambda: hq.Device(t1=1e-4, one_qubit_error=0.01, misread=0.02),
        lambda: ibm("Sherbrooke"),
        lambda: ibm("Sherbrooke").scaled(1.1),
        lambda: hq.Device.from_snapshot(fake("ManilaV2").properties()),
        lambda: hq.Device.from_qiskit(fake("Torino"), model_of_some(fake("Torino"), [0, 1, 2])),
        lambda: hq.Device.from_qiskit(None, own_model()),
    ],
)
def test_the_other_sources(make, tmp_path):
    device, qubits = make(), [0, 1, 2]
    device.save(tmp_path / "device.json")
    saved = hq.Device.load(tmp_path / "device.json")
    moments = ibm_moments(device, qubits)
    assert np.array_equal(final_state(saved, moments, qubits), final_state(device, moments, qubits))
    for ask in (repr, lambda d: (d.misreads(1), d.neighbours(1), d.dt, d.t1, d.feed_forward)):
        assert ask(saved) == ask(device)


def test_the_command_line_takes_a_saved_device(tmp_path, capsys):
    hq.Device(t1=1e-4, measurement_time=1e-6, misread=0.01).save(tmp_path / "device.json")
    printed = []
    for device in (str(tmp_path / "device.json"), "t1=100us,measurement_time=1us,misread=1%"):
        assert main(["inspect", "dephasing:0.1", "--inverse", "--device", device]) == 0
        printed.append(capsys.readouterr().out)
    assert printed[0] == printed[1]
    assert "Recommended" in printed[0]


def places(data, path=()):
    yield path
    if isinstance(data, dict | list):
        for key in data if isinstance(data, dict) else range(min(len(data), 5 if path[2:] else 1)):
            yield from places(data[key], (*path, key))


@pytest.mark.parametrize("source", ["cirq", "aer"])
def test_damaged_data_gives_a_message(source):
    if source == "cirq":
        data = hq.Device.from_cirq(MODELS["both sides"]).to_dict(qubits=[0, 1])
    else:
        data = hq.Device.from_qiskit(None, own_model()).to_dict()
    for path in filter(None, places(data)):
        damaged = copy.deepcopy(data)
        owner = damaged
        for key in path[:-1]:
            owner = owner[key]
        owner[path[-1]] = {"not": "this"}
        with pytest.raises(hq.HptpError):
            hq.Device.from_dict(damaged)
    assert data["version"] == 1
    with pytest.raises(hq.HptpError, match=r"version 3.*upgrade"):
        hq.Device.from_dict({**data, "version": 3})
    with pytest.raises(hq.HptpError, match="leave it out"):
        hq.Device.from_qiskit(NoiseModel()).to_dict(qubits=[0])


def test_no_entry_is_passed_over():
    """Each name is misspelt in turn, each object gets another key, and each table a second row."""
    devices = {
        "cirq": hq.Device.from_cirq(MODELS["both sides"]).to_dict(qubits=[0, 1]),
        "aer": hq.Device.from_qiskit(None, own_model()).to_dict(),
        "backend": hq.Device.from_qiskit(GenericBackendV2(2, seed=1)).to_dict(),
    }
    tables = ("gates", "readout", "channels", "operations", "backgrounds", "pairs")
    for data in devices.values():
        for path in places(data):
            holder = [copy.deepcopy(data)]
            *way, last = 0, *path
            owner = reduce(operator.getitem, way, holder)
            value = owner[last]
            if isinstance(value, str) and value:
                owner[last] = value.capitalize()
            elif isinstance(value, dict):
                value["extra"] = 0.1
            elif last in tables and value:
                value.append(value[0])
            else:
                continue
            with pytest.raises(hq.HptpError):
                hq.Device.from_dict(holder[0])


@pytest.mark.parametrize("place", [[2], ["0"], [0, 1], []])
def test_a_readout_error_on_no_qubit_of_the_device_is_refused(place):
    data = hq.Device.from_qiskit(GenericBackendV2(2, seed=1)).to_dict()
    data["calibration"]["readout"][0][1] = place
    with pytest.raises(hq.HptpError, match="qubit"):
        hq.Device.from_dict(data)


@pytest.mark.parametrize("name", ["dealy", "delay.", "\uff44elay", "my_gate"])
def test_a_gate_may_have_any_name_but_a_misspelt_one(name):
    data = hq.Device.from_qiskit(GenericBackendV2(2, seed=1)).to_dict()
    data["calibration"]["gates"].append([name, [0], None, None])
    if name == "my_gate":
        assert hq.Device.from_dict(data).supports(name, [0])
    else:
        with pytest.raises(hq.HptpError, match="Did you mean 'delay'"):
            hq.Device.from_dict(data)
