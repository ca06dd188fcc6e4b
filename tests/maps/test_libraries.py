import cirq
import numpy as np
import pytest
import qutip
import sympy
from qiskit import QuantumCircuit
from qiskit import quantum_info as qi
from qiskit_aer.noise import PauliLindbladError, kraus_error

from hptp_qasm._support.errors import HptpError
from hptp_qasm.maps import Map, catalogue
from tests.maps.reference import assert_map, of_function, random_kraus, superoperator

KRAUS = random_kraus(5, 4)
EXPECTED = superoperator(KRAUS)
SWAP = np.eye(4)[[0, 2, 1, 3]]
IN_QISKIT = qi.Kraus([SWAP @ k @ SWAP for k in KRAUS])
IN_QUTIP = [qutip.Qobj(k, dims=[[2, 2], [2, 2]]) for k in KRAUS]
A, B, C = cirq.LineQubit.range(3)


def test_cirq_matrices_and_channels():
    assert_map(Map.from_choi(cirq.kraus_to_choi(KRAUS), convention="cirq"), EXPECTED)
    matrix = cirq.kraus_to_superoperator(KRAUS)
    assert_map(Map.from_superoperator(matrix, convention="cirq"), EXPECTED)
    assert_map(Map.from_cirq(cirq.KrausChannel(list(KRAUS))), EXPECTED)
    assert_map(Map.from_cirq(cirq.KrausChannel(list(KRAUS)).on(B, A)), EXPECTED)
    swapped = superoperator([SWAP @ k @ SWAP for k in KRAUS])
    assert_map(Map.from_cirq(cirq.Moment(cirq.KrausChannel(list(KRAUS)).on(B, A))), swapped)


def simulated(circuit):
    qubits = sorted(circuit.all_qubits())
    shape = cirq.qid_shape(qubits)

    def run(rho):
        rho = rho.astype(complex).reshape(shape * 2)
        for operation in cirq.unroll_circuit_op(circuit, tags_to_check=None).all_operations():
            axes = [qubits.index(q) for q in operation.qubits]
            buffers = [np.empty_like(rho) for _ in range(3)]
            args = cirq.ApplyChannelArgs(rho, *buffers, axes, [a + len(shape) for a in axes])
            rho = cirq.apply_channel(operation, args)
        return rho

    return of_function(run, int(np.prod(shape)))


QUTRIT = cirq.LineQid(5, dimension=3)
SUBCIRCUIT = cirq.CircuitOperation(cirq.FrozenCircuit(cirq.T(A), cirq.CX(B, A)), repetitions=2)
MIXER = cirq.MatrixGate(random_kraus(6, 6, rank=1)[0], qid_shape=(3, 2))


@pytest.mark.parametrize(
    ("circuit", "factors"),
    [
        (cirq.Circuit(cirq.H(C), cirq.CX(C, A), cirq.S(B)).with_noise(cirq.amplitude_damp(0.1)), 2),
        (cirq.Circuit(SUBCIRCUIT, cirq.reset(B), cirq.global_phase_operation(1j)), 1),
        (cirq.Circuit(MIXER(QUTRIT, A), cirq.phase_damp(0.3)(A)), 1),
        (cirq.Circuit(cirq.CX(A, B), cirq.CX(C, B), cirq.CX(C, cirq.q(3)), cirq.T(B)), 4),
        (cirq.Circuit((cirq.X(A) ** t).controlled_by(B) for t in (0.1, 0.2, 0.4)), 1),
        (cirq.Circuit(cirq.ControlledOperation([B], g(A)) for g in (cirq.H, cirq.T, cirq.Y)), 1),
        (cirq.Circuit(cirq.ParallelGate(cirq.H, 2)(A, C), cirq.X(A) * cirq.Y(B)), 3),
        (cirq.Circuit(cirq.IdentityGate(2)(A, B)), 1),
        (cirq.Circuit(cirq.bit_flip(1e-9)(A), cirq.bit_flip(2e-9)(B)), 2),
    ],
)
def test_cirq_circuits(circuit, factors):
    found = Map.from_cirq(circuit)
    assert_map(found, simulated(circuit))
    assert len(found.factors) == factors


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (cirq.Circuit(cirq.measure(A)), "measurement"),
        (cirq.KrausChannel(list(KRAUS), key="k"), "measurement"),
        (cirq.X ** sympy.Symbol("t"), "without a value: t"),
        (cirq.X(A).with_classical_controls("m"), "classical control"),
        (cirq.Circuit(), "no qubits"),
        (cirq.depolarize(0.1, n_qubits=6), "limit of 32"),
        (np.eye(2), "from_kraus"),
        ([np.eye(2)], "from_kraus"),
        (cirq.AmplitudeDampingChannel, "from_cirq takes"),
        (IN_QISKIT, "from_cirq takes"),
        ("X", "from_cirq takes"),
    ],
)
def test_cirq_refusals(value, message):
    with pytest.raises(HptpError, match=message):
        Map.from_cirq(value)


@pytest.mark.parametrize("kind", [qi.Kraus, qi.Choi, qi.SuperOp, qi.PTM, qi.Chi, qi.Stinespring])
def test_qiskit_channels_and_their_non_cp_inverses(kind):
    assert_map(Map.from_qiskit(kind(IN_QISKIT)), EXPECTED)
    inverse = kind(qi.SuperOp(np.linalg.inv(qi.SuperOp(IN_QISKIT).data)))
    assert_map(Map.from_qiskit(inverse), np.linalg.inv(EXPECTED), 1e-10)


@pytest.mark.parametrize(
    ("kind", "form"),
    [(qi.Choi, "choi"), (qi.SuperOp, "superoperator"), (qi.PTM, "ptm"), (qi.Chi, "chi")],
)
def test_qiskit_matrices(kind, form):
    assert_map(getattr(Map, f"from_{form}")(kind(IN_QISKIT).data, convention="qiskit"), EXPECTED)


def test_qiskit_qubit_k_is_qubit_k():
    circuit = QuantumCircuit(2)
    circuit.cx(0, 1)
    assert_map(Map.from_qiskit(qi.Operator(circuit)), superoperator([cirq.unitary(cirq.CX)]))
    assert_map(Map.from_qiskit(kraus_error(IN_QISKIT.data)), EXPECTED)


def test_qiskit_subsystems_of_unequal_size():
    first, second = random_kraus(7, 2, 3), random_kraus(8, 3, 2)
    channel = qi.Kraus(list(first)).expand(qi.Kraus(list(second)))
    found = Map.from_qiskit(channel)
    assert (found.input_dims, found.output_dims) == ((2, 3), (3, 2))
    assert_map(found, superoperator([np.kron(a, b) for a in first for b in second]))


def test_qiskit_pauli_lindblad_stays_factored():
    error = PauliLindbladError(["IXZ", "YII"], [0.1, 0.2])
    expected = Map.from_qiskit(error.to_quantumchannel()).to_superoperator(convention="cirq")
    for value in (error, qi.PauliLindbladMap.from_list([("IXZ", 0.1), ("YII", 0.2)])):
        found = Map.from_qiskit(value)
        assert sorted(sorted(factor.wires) for factor in found.factors) == [[0, 1], [2]]
        assert_map(found, expected)


def test_qiskit_refusals():
    measured = QuantumCircuit(1)
    measured.measure_all()
    for value in (measured, np.eye(2), cirq.X):
        with pytest.raises(HptpError, match="from_qiskit takes"):
            Map.from_qiskit(value)
    with pytest.raises(HptpError, match="limit of 32"):
        Map.from_qiskit(QuantumCircuit(20))


def test_qutip_objects_and_matrices():
    channel = qutip.kraus_to_super(IN_QUTIP)
    choi, chi = qutip.to_choi(channel), qutip.to_chi(channel)
    ptm = qutip.core.superop_reps.to_superpauli(channel)
    for value in (IN_QUTIP, channel, choi, chi, ptm):
        assert_map(Map.from_qutip(value), EXPECTED)
    assert_map(Map.from_superoperator(channel.full(), convention="qutip"), EXPECTED)
    assert_map(Map.from_choi(choi.full(), convention="qutip"), EXPECTED)
    assert_map(Map.from_chi(chi.full(), convention="qutip"), EXPECTED)
    assert_map(Map.from_ptm(ptm.full(), convention="qutip"), EXPECTED)
    assert_map(Map.from_qutip(qutip.to_choi(channel.inv())), np.linalg.inv(EXPECTED), 1e-10)


def test_qutip_shapes():
    kraus = random_kraus(9, 2, 3)
    channel = sum(qutip.sprepost(qutip.Qobj(k), qutip.Qobj(k).dag()) for k in kraus)
    assert_map(Map.from_qutip(channel), superoperator(kraus))
    assert_map(Map.from_qutip(qutip.to_choi(channel)), superoperator(kraus))
    loss = Map.from_qutip((0.3 * qutip.lindblad_dissipator(qutip.destroy(4))).expm())
    assert loss.input_dims == (4,)
    assert_map(loss, catalogue.photon_loss(1 - np.exp(-0.3), 4).to_superoperator(convention="cirq"))
    with pytest.raises(HptpError, match="from_qutip takes"):
        Map.from_qutip(qutip.basis(2, 0))
