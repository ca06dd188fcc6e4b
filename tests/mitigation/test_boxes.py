"""Each learned model is undone at its own box, once, or is refused by name."""

import math

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import PauliLindbladMap
from qiskit_aer import noise as aer
from qiskit_aer.primitives import SamplerV2
from samplomatic import InjectNoise, Twirl
from samplomatic.transpiler import generate_boxing_pass_manager
from samplomatic.utils import find_unique_box_instructions

import hptp_qasm as hq
from tests.mitigation.exact import assert_near
from tests.noise.cases import fake, ibm


def box(circuit, ref, site="after", dressing="left"):
    return circuit.box([Twirl(dressing=dressing), InjectNoise(ref, site=site)])


def flip(qubit, rate, width=2):
    return PauliLindbladMap.from_sparse_list([("X", [qubit], rate)], width)


def ref_of(instruction):
    notes = getattr(instruction.operation, "annotations", ())
    return next((note.ref for note in notes if isinstance(note, InjectNoise)), None)


def total_rate(circuit, noise, observable=None):
    plan = hq.mitigate(circuit, noise)
    return math.log(plan.batch(observable, shots=999).gamma if observable else plan.gamma) / 2


def test_boxes_of_the_same_gates_keep_their_own_models():
    circuit = QuantumCircuit(2)
    for ref in "aba":
        with box(circuit, ref):
            circuit.cz(0, 1)
    models = {"a": flip(0, 0.01), "b": flip(0, 0.04), "of another circuit": flip(0, 0.5)}
    assert total_rate(circuit, models) == pytest.approx(0.06)
    pairs = zip(find_unique_box_instructions(circuit), models.values(), strict=False)
    assert total_rate(circuit, pairs) == pytest.approx(0.06)
    with pytest.raises(hq.HptpError, match="its box, whose ref is 'b'"):
        hq.mitigate(circuit, {"a": flip(0, 0.01)})


@pytest.mark.parametrize("content", ["delay", "reset", "measure", "two layers"])
def test_a_box_of_any_content_has_its_noise_undone_once(content):
    """Aer flips qubit 0 in the box's delay. Qubit 1 is not used again, even if it is measured."""
    circuit = QuantumCircuit(2, 1)
    circuit.x([0, 1])
    with box(circuit, "pause"):
        circuit.delay(1, 0, "us")
        circuit.noop(1)
        if content == "reset":
            circuit.reset(1)
        elif content == "measure":
            circuit.measure(1, 0)
        elif content == "two layers":
            circuit.cz(0, 1), circuit.cz(0, 1)
    circuit.x(0)
    model = aer.NoiseModel()
    model.add_quantum_error(aer.PauliLindbladError(["X", "I"], [0.1, 0]), "delay", [0])
    plan = hq.mitigate(circuit, {"pause": flip(0, 0.1)})
    assert plan.gamma == pytest.approx(math.exp(0.2))
    sampler = SamplerV2(seed=1, options={"backend_options": {"noise_model": model}})
    assert_near(plan.batch("ZI", shots=4000, max_programs=40, seed=1).run(sampler), 1, 0.03)


@pytest.mark.parametrize(("dressing", "seen"), [("left", 0.0), ("right", 0.1)])
def test_the_noise_of_a_box_of_single_qubit_gates_is_beside_its_dressing(dressing, seen):
    """A Z error before the Hadamard gate flips the result, and one after it does not."""
    circuit = QuantumCircuit(1)
    circuit.h(0)
    with box(circuit, "turn", dressing=dressing):
        circuit.h(0)
    noise = {"turn": PauliLindbladMap.from_list([("Z", 0.1)])}
    assert total_rate(circuit, noise, "Z") == pytest.approx(seen)


def test_a_readout_model_counts_only_for_the_last_measurements():
    circuit = QuantumCircuit(2, 2)
    circuit.x([0, 1])
    for ref in ("middle", "end"):
        with box(circuit, ref, "before"):
            circuit.measure(1, 1)
            circuit.noop(0)
    both = PauliLindbladMap.from_list([("XI", 0.02), ("IX", 0.3)])
    assert total_rate(circuit, {"middle": flip(1, 0.1), "end": both}) == pytest.approx(0.12)
    assert "readout errors of qubit 0" in hq.mitigate(circuit, {"end": both}).report()
    assert total_rate(circuit, {"middle": flip(1, 0.1)}) == pytest.approx(0.1)
    assert "measure, for which no model" in hq.mitigate(circuit, {"end": both}).report()


@pytest.mark.parametrize("strategy", ["active", "active_accum", "active_circuit", "all"])
def test_ibm_s_layers_are_found_with_and_without_their_boxes(strategy):
    circuit = QuantumCircuit(5, 3)
    circuit.sx([0, 2])
    circuit.cx([0, 1, 0, 1], [1, 2, 1, 2])
    circuit.measure([0, 1, 2], [0, 1, 2])
    boxing = generate_boxing_pass_manager(
        twirling_strategy=strategy,
        inject_noise_targets="all",
        inject_noise_site="after",
        measure_annotations="twirl",
    )
    boxed = boxing.run(circuit)
    layers = [each for each in find_unique_box_instructions(boxed) if ref_of(each)]
    rates = {ref_of(each): 0.01 * 2**k for k, each in enumerate(layers)}
    pairs = [
        (e, flip(0, rate, len(e.qubits))) for e, rate in zip(layers, rates.values(), strict=True)
    ]
    wanted = sum(rates[ref_of(each)] for each in boxed if ref_of(each))
    assert total_rate(boxed, pairs) == pytest.approx(wanted)
    assert total_rate(circuit, pairs) == pytest.approx(wanted)


def test_what_cannot_be_placed_is_refused_by_name():
    circuit, pause = QuantumCircuit(2, 1), QuantumCircuit(2)
    circuit.cz(0, 1)
    pause.delay(1, 0, "us")
    circuit.compose(pause, inplace=True)
    gate = [("cz", (0, 1))], flip(0, 0.01)
    with pytest.raises(hq.HptpError, match="a layer with no gates matches no layer"):
        hq.mitigate(circuit, [gate, (pause, flip(0, 0.1))])
    with pytest.raises(hq.HptpError, match=r"sx\(0\) matches no layer"):
        hq.mitigate(circuit, [gate, ([("sx", (0,))], flip(0, 0.1))])
    with pytest.raises(hq.HptpError, match=r"two models for the layer of cz\(0, 1\)"):
        hq.mitigate(circuit, [gate, (gate[0], flip(0, 0.02))])
    with box(circuit, "pause"):
        circuit.delay(1, 0, "us")
    with pytest.raises(hq.HptpError, match="no box has the ref 'puase'"):
        hq.mitigate(circuit, {"puase": flip(0, 0.1, 1)})
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)), box(circuit, "sometimes"):
        circuit.x(1)
    with pytest.raises(hq.HptpError, match="'sometimes' is inside another if_else"):
        hq.mitigate(circuit, [gate])


def test_a_snapshot_takes_its_time_step_from_the_schedule():
    backend, circuit = fake("ManilaV2"), QuantumCircuit(3)
    circuit.h(0)
    circuit.cx([0, 1], [1, 2])
    circuit.delay(8000, 2)
    circuit = transpile(circuit, backend, initial_layout=[0, 1, 2], scheduling_method="alap")
    devices = ibm("ManilaV2"), hq.Device.from_snapshot(backend.properties())
    rows = [hq.mitigate(circuit, each).batch("ZZZ", shots=999, seed=1) for each in devices]
    assert np.isclose(rows[0].gamma, rows[1].gamma)
