"""A device with learned layers, preparation and readout, on another device's gates."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_aer import noise as aer

import hptp_qasm as hq
from hptp_qasm.circuit.gates.operation import Operation
from hptp_qasm.noise.layered import LayeredNoise, LearnedLayer, timed_key
from hptp_qasm.noise.lindblad import PauliLindblad
from tests.mitigation.exact import MANY, assert_near, exactly, under_aer

QUBITS = (1, 0)
X = 1
BASE = hq.Device(one_qubit_error=0.01, two_qubit_error=0.2, misread=0.1, reset_time=1e-6, t1=1e-5)


def learned(base=None):
    """Only qubit 1 is noisy: it flips at the start, after a CZ, and before it is read."""

    def flip(gates, rate, index):
        return LearnedLayer(gates, QUBITS, PauliLindblad.listed([[(0, X)]], [rate], None, [index]))

    layer = flip(timed_key([Operation("cz", (1, 0))]), 0.05, 0)
    model = LayeredNoise(base and base.model, [layer], flip(None, 0.03, 1), flip(None, 0.02, 2))
    return hq.Device.of(model)


def chance(rate):
    return (1 - np.exp(-2 * rate)) / 2


def circuit_with(*more):
    circuit = QuantumCircuit(2)
    circuit.x(1)
    circuit.cz(0, 1)
    for name, *arguments in more:
        getattr(circuit, name)(*arguments)
    return circuit


@pytest.mark.parametrize("base", [None, BASE])
def test_the_learned_noise_takes_the_place_of_the_base_s(base):
    model = aer.NoiseModel()
    flip = aer.pauli_error([("XI", chance(0.05)), ("II", 1 - chance(0.05))])
    model.add_quantum_error(flip, "cz", [0, 1])
    p = chance(0.03 + 0.02)  # For Z, a flip at the start is as good as one at the end.
    model.add_readout_error([[1 - p, p], [p, 1 - p]], [1])
    work = hq.mitigate(circuit_with(), learned(base)).batch("IZ", shots=MANY, seed=1)
    assert_near(exactly(work, under_aer(model)), -1, 0.01)


def test_misreads_and_scaling():
    assert learned(BASE).misreads(1) == pytest.approx((chance(0.02),) * 2)
    assert learned(BASE).misreads(0) == (0, 0)
    assert hq.mitigate(circuit_with(), learned().scaled(2)).gamma == pytest.approx(np.exp(0.4))


@pytest.mark.parametrize("step", [("reset", 0), ("rzz", 0.3, 0, 1)])
def test_what_cannot_be_learned_keeps_the_base_s_noise(step):
    plan = hq.mitigate(circuit_with(step), learned(BASE))
    assert plan.gamma > np.exp(0.2) + 0.01
    assert f"the given device's noise for the layers with {step[0]}" in plan.report()
    with pytest.raises(hq.HptpError, match=f"{step[0]}.* cannot be learned"):
        hq.mitigate(circuit_with(step), learned())


def test_other_layers_and_qubits_are_refused():
    with pytest.raises(hq.HptpError, match=r"no model for the layer cx\(0, 1\)"):
        hq.mitigate(circuit_with(("cx", 0, 1)), learned(BASE))
    wider = QuantumCircuit(3)
    wider.x(2)
    with pytest.raises(hq.HptpError, match="not learned on qubit 2"):
        hq.mitigate(wider, learned(BASE))


def test_generators_keep_their_indices():
    first = PauliLindblad.listed([[(0, 1)], [(0, 2), (1, 3)]], [0.1, 0.2], indices=[4, 7])
    both = PauliLindblad.joined([first.on([5, 3]), PauliLindblad.listed([[(2, 1)]], [0.3])])
    assert both.only(np.array([1, 2])).indices.tolist() == [7, -1]
