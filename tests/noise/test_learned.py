"""Learned noise lands on the right qubits and on the right side of its layer."""

import json

import cirq
import numpy as np
import pytest
import samplomatic
from ibm_quantum_schemas.common import F64TensorModel
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, PauliLindbladMap, PauliList, QubitSparsePauliList
from qiskit_ibm_runtime import RuntimeEncoder
from qiskit_ibm_runtime.results import noise_learner, noise_learner_v3
from samplomatic import InjectNoise, Twirl
from samplomatic.utils import find_unique_box_instructions

import hptp_qasm as hq
from hptp_qasm.noise.layered import layer_key
from hptp_qasm.noise.qiskit.learned import is_learned, learned_layers

MAP = PauliLindbladMap.from_sparse_list([("XZ", [0, 1], 0.01), ("Y", [1], 0.02)], 2)
WIDE = PauliLindbladMap.from_sparse_list([("XZ", [2, 5], 0.01), ("Y", [5], 0.02)], 7)
ERROR = noise_learner.PauliLindbladError(PauliList(["ZX", "-YI", "II"]), [0.01, 0.02, 0.5])
CX = frozenset({("cx", (5, 2))})


def on(first, second):
    return ((first, "X"), (second, "Z")), ((second, "Y"),)


def strings(layer):
    rows = zip(layer.noise.qubits, layer.noise.letters, strict=True)
    return tuple(
        tuple((layer.qubits[k], "IXYZ"[p]) for k, p in zip(*row, strict=True) if p) for row in rows
    )


def cx_circuit(width, control, target):
    circuit = QuantumCircuit(width)
    circuit.cx(control, target)
    return circuit


def boxed(site="after", dressing="left"):
    circuit = QuantumCircuit(7, 2)
    with circuit.box([Twirl(dressing=dressing), InjectNoise("even", site=site)]):
        for step in ("sx", "cx") if dressing == "left" else ("cx", "sx"):
            circuit.sx(5) if step == "sx" else circuit.cx(5, 2)
    with circuit.box([Twirl(), InjectNoise("end", site="before")]):
        circuit.measure([5, 2], [0, 1])
    return circuit


def v3_results():
    def result(groups, *numbers):
        lists = [QubitSparsePauliList.from_sparse_list(group, 2) for group in groups]
        return noise_learner_v3.NoiseLearnerV3Result.from_generators(lists, *numbers)

    gate = result([[("XZ", [0, 1]), ("Y", [1])], [("Z", [0])]], [0.01, 0.03], [0.001, 0.002])
    return noise_learner_v3.NoiseLearnerV3Results([gate, result([[("X", [1])]], [0.04])])


def as_given(noise, tmp_path):
    return noise


def as_data(noise, tmp_path):
    return json.loads(json.dumps(noise, cls=RuntimeEncoder))


def as_file(noise, tmp_path):
    (tmp_path / "noise.json").write_text(json.dumps(noise, cls=RuntimeEncoder))
    return tmp_path / "noise.json"


LAYER_ERROR = noise_learner.LayerError(cx_circuit(2, 0, 1), [5, 2], ERROR)
UNKNOWN = noise_learner.LayerError(cx_circuit(2, 1, 0), [5, 2], None)


@pytest.mark.parametrize("form", [as_given, as_data, as_file])
@pytest.mark.parametrize(
    ("noise", "gates", "generators", "before"),
    [
        (noise_learner.NoiseLearnerResult([LAYER_ERROR, UNKNOWN]), CX, on(5, 2), True),
        ([UNKNOWN, LAYER_ERROR], CX, on(5, 2), True),
        (LAYER_ERROR, CX, on(5, 2), True),
        (ERROR, None, on(0, 1), True),
        (MAP, None, on(0, 1), False),
        ({"even": MAP}, CX, on(2, 5), False),
        ([(cx_circuit(7, 5, 2), MAP)], CX, on(2, 5), False),
        ([(cx_circuit(7, 5, 2), WIDE)], CX, on(2, 5), False),
        ([((("cx", (5, 2)),), WIDE)], CX, on(2, 5), False),
        ((("cz", (5, 2)), MAP), {("cz", (2, 5))}, on(2, 5), False),
    ],
)
def test_each_form_live_and_saved(noise, gates, generators, before, form, tmp_path):
    given = form(noise, tmp_path)
    assert is_learned(given)
    (layer,) = learned_layers(given, boxed())
    assert (layer.gates, strings(layer), layer.before) == (gates, generators, before)
    assert list(layer.noise.rates) == [0.01, 0.02]
    assert layer.noise.uncertainties == pytest.approx([0.001, 0.002])


def test_cirq_s_moments_and_qubits():
    a, b, c = (cirq.GridQubit(3, column) for column in (1, 2, 3))
    three = PauliLindbladMap.from_sparse_list([("XZ", [0, 2], 0.01), ("Y", [2], 0.02)], 3)
    noise = {cirq.Moment(cirq.CZ(c, b)): MAP, ((cirq.CNOT, (b, a)),): three}
    first, second = learned_layers(noise, qubits=[(3, 3), (3, 1), (3, 2)])
    assert first.gates == layer_key([("cz", ((3, 3), (3, 2))), ("delay", ((3, 1),), (1e-6,))])
    assert strings(first) == on((3, 2), (3, 3))
    assert (second.gates, strings(second)) == ({("cx", ((3, 2), (3, 1)))}, on((3, 1), (3, 3)))
    assert not any(map(is_learned, [{cirq.CZ: cirq.depolarize(0.1)}, hq.Device(), None, []]))


def test_the_third_learner_s_results(tmp_path):
    instructions, results = find_unique_box_instructions(boxed()), v3_results()
    data = [
        {
            "generators_sparse": [group.to_sparse_list() for group in result._generators],
            "num_qubits": 2,
            "rates": F64TensorModel.from_numpy(result._rates).model_dump(),
            "rates_std": F64TensorModel.from_numpy(result._rates_std).model_dump(),
        }
        for result in results
    ]
    saved = as_file({"schema_version": "v0.2", "data": data}, tmp_path)
    pairs = zip(instructions, results, strict=True)
    for noise in ((instructions, results), (instructions, saved), pairs):
        assert is_learned(noise)
        gate, end = learned_layers(noise)
        assert (gate.gates, gate.before) == (CX, False)
        assert strings(gate) == (*on(2, 5), ((2, "Z"),))
        assert list(gate.noise.rates) == list(results[0].to_pauli_lindblad_map().rates)
        assert list(gate.noise.uncertainties) == [0.001, 0.001, 0.002]
        assert end.gates == {("measure", (2,)), ("measure", (5,))}
        assert (strings(end), end.before) == ((((5, "X"),),), True)
    by_ref = learned_layers(results.to_dict(instructions), boxed())
    assert [strings(layer) for layer in by_ref] == [strings(gate), strings(end)]


@pytest.mark.parametrize("site", ["before", "after"])
def test_the_side_and_the_order_are_samplomatic_s(site):
    """Half of samplomatic's draws hold the error, and the others none."""
    circuit = QuantumCircuit(3)
    with circuit.box([Twirl(), InjectNoise("only", site=site)]):
        circuit.sx(2)
        circuit.cx(2, 1)
    with circuit.box([Twirl(dressing="right")]):
        circuit.noop([1, 2])
    noise = {"only": PauliLindbladMap.from_sparse_list([("ZX", [0, 1], 9.0)], 2)}
    (layer,) = learned_layers(noise, circuit)
    template, samplex = samplomatic.build(circuit)
    inputs = samplex.inputs().bind(pauli_lindblad_maps=noise)
    rows = samplex.sample(inputs, num_randomizations=8, rng=1)["parameter_values"]

    wanted = QuantumCircuit(3)
    wanted.sx(2)
    steps = [(letter.lower(), (qubit,)) for qubit, letter in strings(layer)[0]]
    for name, qubits in [*steps, *layer.gates] if layer.before else [*layer.gates, *steps]:
        getattr(wanted, name)(*qubits)
    drawn = (Operator(template.assign_parameters(row)) for row in rows.astype(float))
    assert any(each.equiv(Operator(wanted), atol=1e-5) for each in drawn)


def test_a_box_s_dressing_is_no_part_of_its_layer():
    (layer,) = learned_layers({"even": MAP}, boxed("before", "right"))
    assert (layer.gates, layer.before) == (CX, True)


def test_a_generator_of_any_weight():
    heavy = noise_learner.PauliLindbladError(PauliList(["X" * 199 + "Z"]), [0.1])
    (layer,) = learned_layers(heavy)
    assert strings(layer) == (((0, "Z"), *((k, "X") for k in range(1, 200))),)


def test_plain_rates_have_ibm_s_order_unless_they_say_otherwise():
    rates = {"generators": ["ZX", "YI"], "rates": np.array([0.01, 0.02])}
    assert strings(learned_layers(rates, qubits=[9, 4])[0]) == on(4, 9)
    assert strings(learned_layers({**rates, "convention": "cirq"})[0])[1] == ((0, "Y"),)
    assert learned_layers({**rates, "unit": "%"})[0].noise.rates == pytest.approx([1e-4, 2e-4])


@pytest.mark.parametrize(
    ("noise", "words"),
    [
        (v3_results(), r"\(instructions, results\)"),
        (([boxed()[0]], v3_results()), "1 layers, but 2"),
        ({"even": MAP}, "boxed circuit"),
        ([(boxed()[0], WIDE)], r"box 'even' is on 7 qubits, but must be on 2"),
        (MAP.inverse(), "not its inverse"),
        ([UNKNOWN], "no layer with a model"),
        ({3: MAP}, "a layer must be"),
        ({("cz", (0, 1)): cirq.depolarize(0.1)}, "PauliLindbladMap"),
        ({"generators": ["XA"], "rates": [0.1]}, "letters"),
        ({"generators": ["X"], "rates": [0.1, 0.2]}, "1 generators"),
        ({"generators": ["X"], "rates": {"__type__": "ndarray", "__value__": "AAAA"}}, "damaged"),
        ({"generators": ["X"], "rates": [0.1], "unit": "kHz"}, "unit of time"),
        ({"generators": ["XZ"], "rates": [0.1], "qubits": [1, 0]}, '"qubits" must be left out'),
        ({"schema_version": "v9", "data": []}, "schema_version"),
        ({"format": "hptp-qasm-device"}, "Device.load"),
    ],
)
def test_refusals(noise, words):
    with pytest.raises(hq.HptpError, match=words):
        learned_layers(noise)
