"""Other libraries' objects in every constructor: read rightly, or refused with a way out."""

import contextlib
import re

import cirq
import numpy as np
import pandas as pd
import pennylane as qml
import pytest
import qutip
from qiskit import QuantumCircuit
from qiskit import quantum_info as qi
from qiskit.circuit import Parameter, library
from qiskit_aer import noise as aer

from hptp_qasm._support.errors import HptpError, HptpWarning
from hptp_qasm.maps import Map, catalogue
from tests.maps.reference import PAULI, assert_map, pauli, random_kraus, superoperator

KRAUS = random_kraus(5, 4)
SWAP, CX = np.eye(4)[[0, 2, 1, 3]], np.eye(4)[[0, 1, 3, 2]]
IN_QISKIT = qi.Kraus([SWAP @ k @ SWAP for k in KRAUS])
IN_QUTIP = qutip.kraus_to_super([qutip.Qobj(k, dims=[[2, 2], [2, 2]]) for k in KRAUS])
FIRST, SECOND = random_kraus(1, 2), random_kraus(2, 2)
PRODUCT = [np.kron(a, b) for a in FIRST for b in SECOND]
FLIPS = [np.sqrt(0.9) * np.eye(4), np.sqrt(0.1) * pauli("XZ")]


def super_of(kraus, dims=None):
    return sum(qutip.to_super(qutip.Qobj(k, dims=dims)) for k in kraus)


def circuit_of(*instructions):
    circuit = QuantumCircuit(2)
    for each in instructions:
        circuit.append(each, range(each.num_qubits))
    return circuit


PAIR = [super_of(FIRST), super_of(SECOND)]
CNOT = circuit_of(library.CXGate())

# Each with the Kraus operators of its map.
MAPS = {
    **{
        kind.__name__: (kind(IN_QISKIT), KRAUS)
        for kind in (qi.Kraus, qi.Choi, qi.SuperOp, qi.PTM, qi.Chi, qi.Stinespring)
    },
    "Operator": (qi.Operator(CNOT), [CX]),
    "Operators": ([qi.Operator(k) for k in IN_QISKIT.data], KRAUS),
    "Clifford": (qi.Clifford(CNOT), [CX]),
    "CNOTDihedral": (qi.CNOTDihedral(CNOT), [CX]),
    "Pauli": (qi.Pauli("-iZX"), [pauli("XZ")]),
    "SparsePauliOp": (qi.SparsePauliOp("ZX"), [pauli("XZ")]),
    "SparseObservable": (qi.SparseObservable("ZX"), [pauli("XZ")]),
    "QubitSparsePauli": (qi.QubitSparsePauli("ZX"), [pauli("XZ")]),
    "ScalarOp": (qi.ScalarOp((2, 2), 1j), [np.eye(4)]),
    "gate": (library.CXGate(), [CX]),
    "annotated gate": (library.XGate().control(1, annotated=True), [CX]),
    "circuit": (CNOT, [CX]),
    "noisy circuit": (circuit_of(aer.kraus_error(IN_QISKIT.data)), KRAUS),
    "QuantumError": (aer.kraus_error(IN_QISKIT.data), KRAUS),
    "PauliError": (aer.PauliError(["II", "ZX"], [0.9, 0.1]), FLIPS),
    "PauliLindbladError": (aer.PauliLindbladError(["ZX"], [-np.log(0.8) / 2]), FLIPS),
    "PauliLindbladMap": (qi.PauliLindbladMap([("ZX", -np.log(0.8) / 2)]), FLIPS),
    "super": (IN_QUTIP, KRAUS),
    "choi": (qutip.to_choi(IN_QUTIP), KRAUS),
    "chi": (qutip.to_chi(IN_QUTIP), KRAUS),
    "pauli": (qutip.core.superop_reps.to_superpauli(IN_QUTIP), KRAUS),
    "reshuffled": (qutip.reshuffle(IN_QUTIP), KRAUS),
    "tensor of supers": (qutip.tensor(PAIR), PRODUCT),
    "tensor of chois": (qutip.tensor([*map(qutip.to_choi, PAIR)]), PRODUCT),
    "tensor of chis": (qutip.tensor([*map(qutip.to_chi, PAIR)]), PRODUCT),
    "super_tensor": (qutip.super_tensor(*PAIR), PRODUCT),
    "Qobj gate": (qutip.Qobj(CX, dims=[[2, 2], [2, 2]]), [CX]),
    "Cirq gate": (cirq.CX, [CX]),
    "Cirq channel": (cirq.KrausChannel(list(KRAUS)), KRAUS),
    "Cirq circuit": (cirq.Circuit(cirq.CX(*cirq.LineQubit.range(2))), [CX]),
    "Cirq string": (cirq.DensePauliString("XZ"), [pauli("XZ")]),
    "PennyLane gate": (qml.CNOT([1, 0]), [CX]),
    "PennyLane product": (qml.X("a") @ qml.Z("b"), [pauli("XZ")]),
    "PennyLane channel": (qml.QubitChannel(list(KRAUS), [0, 1]), KRAUS),
    "PennyLane error": (qml.PauliError("XZ", 0.1, [0, 1]), FLIPS),
}
NOT_MAPS = [
    *(kind(CNOT) for kind in (qi.Statevector, qi.DensityMatrix, qi.StabilizerState)),
    qi.PauliList(["XI", "IZ"]),
    qi.QubitSparsePauliList(["XI"]),
    qi.Quaternion([1, 0, 0, 0]),
    qi.Operator(CNOT)([1, 0]),
    qi.Operator,
    library.RXGate(Parameter("t")),
    library.Measure(),
    library.GlobalPhaseGate(1),
    aer.ReadoutError(np.eye(2)),
    aer.NoiseModel(),
    qutip.basis(4, 0),
    qutip.operator_to_vector(qutip.qeye(2)),
    qutip.QobjEvo([IN_QUTIP, lambda t: t]),
    qutip.liouvillian(qutip.sigmaz()),
    qutip.spre(qutip.sigmax()),
    cirq.ConstantQubitNoiseModel(cirq.X),
    cirq.X(cirq.q(0)) + cirq.Z(cirq.q(0)),
    cirq.CliffordTableau(2),
    [cirq.X, cirq.Y],
    qml.tape.QuantumScript([qml.X(0)]),
    qml.expval(qml.Z(0)),
    qml.StatePrep([0, 1], 0),
    qml.GlobalPhase(0.1),
    qml.Snapshot(),
    qml.X,
    [0.6 * qml.X(0), 0.8 * qml.Z(1)],
    pd.Series([1.0]),
    catalogue.identity(),
]
CONSTRUCTORS = [
    *((name, {}) for name in ("kraus", "ptm", "cirq", "qiskit", "qutip")),
    *(
        (form, {"convention": convention})
        for form in ("choi", "superoperator", "ptm", "chi")
        for convention in ("qiskit", "qutip", "standard" if form in ("ptm", "chi") else "cirq")
    ),
]


@pytest.mark.parametrize("name", MAPS)
def test_a_map_is_read_rightly_or_its_constructor_is_named(name):
    value, kraus = MAPS[name]
    for constructor, options in CONSTRUCTORS:
        try:
            found = getattr(Map, f"from_{constructor}")(value, **options)
        except HptpError as error:
            advised = re.findall(r"Map\.(from_\w+) reads", str(error))
            found = getattr(Map, advised[0])(value)
        assert_map(found, superoperator(kraus))


@pytest.mark.parametrize("value", NOT_MAPS, ids=lambda value: type(value).__name__)
def test_what_is_no_map_is_refused(value):
    for constructor, options in CONSTRUCTORS:
        with pytest.raises(HptpError):
            getattr(Map, f"from_{constructor}")(value, **options)


def test_no_object_crashes_apply_or_the_catalogue():
    calls = [
        catalogue.identity(2).apply,
        catalogue.identity(2).then,
        catalogue.identity,
        catalogue.dephasing,
        catalogue.pauli_channel,
        lambda value: catalogue.pauli_lindblad(value, [0.1]),
        lambda value: catalogue.pauli_lindblad([value], [0.1]),
        lambda value: catalogue.pauli_lindblad(["X"], value),
    ]
    for value in [value for value, _ in MAPS.values()] + NOT_MAPS:
        for call in calls:
            with contextlib.suppress(HptpError):
                call(value)


def test_states_keep_their_qubits():
    channel, expected = Map.from_kraus(KRAUS), KRAUS[:, :, 2].T @ KRAUS[:, :, 2].conj()
    flipped, ket = circuit_of(library.XGate()), qutip.basis([2, 2], [1, 0])
    states = [kind(flipped) for kind in (qi.Statevector, qi.DensityMatrix, qi.StabilizerState)]
    for state in [*states, ket, ket.proj(), qml.numpy.array(ket.proj().full())]:
        np.testing.assert_allclose(channel.apply(state), expected, atol=1e-14)
    np.testing.assert_allclose(channel.apply(qi.Pauli("ZX")), channel.apply(pauli("XZ")))
    for other_map in (qi.SuperOp(np.eye(4)), PAIR[0], CNOT):
        with pytest.raises(HptpError, match="use then"):
            channel.apply(other_map)


def test_the_catalogue_takes_qiskit_strings_and_labelled_rates():
    expected = catalogue.pauli_lindblad(["XZ", "YI"], [0.1, 0.2]).to_dict()
    rates = pd.Series({"XZ": 0.1, "YI": 0.2})
    for strings in (qi.PauliList(["ZX", "-IY"]), qi.QubitSparsePauliList(["ZX", "IY"])):
        assert catalogue.pauli_lindblad(strings, qml.numpy.array([0.1, 0.2])).to_dict() == expected
    assert catalogue.pauli_lindblad(rates.index, rates).to_dict() == expected
    with pytest.raises(HptpError, match="another order"):
        catalogue.pauli_lindblad(["YI", "XZ"], rates)
    for probabilities in ({qi.Pauli("ZX"): 0.1}, pd.Series({"XZ": 0.1})):
        assert_map(catalogue.pauli_channel(probabilities), superoperator(FLIPS))


def test_arrays_and_qiskit_operators_are_not_mixed():
    with pytest.raises(HptpError, match="rightmost"):
        Map.from_kraus([IN_QISKIT.data[0], *map(qi.Operator, IN_QISKIT.data[1:])])


@pytest.mark.parametrize(("inputs", "outputs"), [([2], [3]), ([2, 2], [2, 1]), ([1, 3], [3, 2])])
def test_qutip_maps_between_unequal_spaces(inputs, outputs):
    kraus = random_kraus(3, np.prod(inputs), np.prod(outputs))
    operators = [qutip.Qobj(k, dims=[outputs, inputs]) for k in kraus]
    channel = super_of(kraus, [outputs, inputs])
    for value in (operators, channel, qutip.to_choi(channel), qutip.kraus_to_choi(operators)):
        found = Map.from_qutip(value)
        assert_map(found, superoperator(kraus))
        assert found.output_dims == tuple(size for size in outputs if size > 1)
    found = Map.from_choi(qutip.kraus_to_choi(operators), convention="qutip")
    assert_map(found, superoperator(kraus))
    with pytest.raises(HptpError, match="list of Kraus operators"):
        Map.from_qutip(qutip.kraus_to_super(operators), repair=True)
    with pytest.warns(HptpWarning, match="exchange the input"):
        Map.from_qutip(2 * qutip.kraus_to_choi(operators), trace_preserving=False)


def test_qutip_products_of_unequal_factors():
    wide, qutrit = random_kraus(3, 2, 3), random_kraus(4, 3)
    found = Map.from_qutip(qutip.tensor(super_of(wide), super_of(qutrit)))
    assert (found.input_dims, found.output_dims) == ((2, 3), (3, 3))
    assert_map(found, superoperator([np.kron(a, b) for a in wide for b in qutrit]))
    assert Map.from_qutip(qutip.to_super(qutip.enr_identity([2, 2], 1))).input_dims == (3,)


def test_qutip_propagator_has_the_solvers_error():
    decay = [np.sqrt(0.3) * qutip.destroy(2)]
    found = Map.from_qutip(qutip.propagator(qutip.sigmay(), 1.0, decay))
    exact = qutip.liouvillian(qutip.sigmay(), decay).expm()
    assert_map(found, exact.full().conj(), 1e-5)


def test_the_conventions_of_pennylane_and_of_qpt():
    choi = qml.math.choi_matrix(list(KRAUS))
    chi = qutip.qpt(IN_QUTIP, [[qutip.Qobj(each) for each in PAULI.values()]] * 2)
    assert_map(Map.from_choi(choi, convention="pennylane"), superoperator(KRAUS))
    assert_map(Map.from_chi(chi, convention="qutip.qpt"), superoperator(KRAUS))
    np.testing.assert_allclose(
        Map.from_kraus(KRAUS).to_chi(convention="qutip-qpt"), chi, atol=1e-14
    )


def test_single_precision_is_accepted_and_adds_no_branch():
    exact = Map.from_kraus(KRAUS)
    single = KRAUS.astype(np.complex64)
    for found in (
        Map.from_kraus(single),
        Map.from_qiskit(qi.Kraus([SWAP @ k @ SWAP for k in single])),
        Map.from_choi(exact.to_choi(convention="cirq").astype(np.complex64), convention="cirq"),
    ):
        assert_map(found, superoperator(KRAUS), 1e-6)
        assert len(found.factors[0].signs) == 3
        np.testing.assert_allclose(found.to_ptm()[0], np.eye(16)[0], atol=1e-13)
    with pytest.raises(HptpError, match="not trace-preserving"):
        Map.from_kraus(single * np.float32(1.0001))
    rounded = dict(zip("IXY", np.float32([0.7, 0.1, 0.2]), strict=True))
    assert catalogue.pauli_channel(rounded).to_ptm()[0, 0] == pytest.approx(1, abs=1e-14)
