"""Exact results of emitted programs under the vendors' noise models, by their own classes."""

from collections import Counter
from functools import reduce
from itertools import product

import cirq
import numpy as np
from qiskit.circuit import Delay
from qiskit.quantum_info import SuperOp
from qiskit_aer import noise as aer

import hptp_qasm as hq

KINGSTON = hq.Device(
    t1=283e-6,
    t2=144e-6,
    measurement_time=2.3e-6,
    reset_time=2.3e-6,
    misread=0.01,
    one_qubit_error=0.0005,
    two_qubit_error=0.0024,
)
MANY = 10**12
PAULIS = {letter: cirq.unitary(getattr(cirq, letter)) for letter in "IXYZ"}


def aer_model_of(figures, qubits=16):
    """Typed figures, written again in Aer's terms."""
    model = aer.NoiseModel(basis_gates=["rz", "sx", "x", "cz"])
    one, two, p = figures.one_qubit_error, figures.two_qubit_error, figures.misread
    model.add_all_qubit_quantum_error(aer.depolarizing_error(one, 1), ["sx", "x"])
    model.add_all_qubit_quantum_error(aer.depolarizing_error(two, 2), "cz")
    model.add_all_qubit_readout_error([[1 - p, p], [p, 1 - p]])
    times = [figures.t1] * qubits, [figures.t2] * qubits
    model._custom_noise_passes.append(aer.RelaxationNoisePass(*times, op_types=Delay))
    return model


class AerJudge:
    """Follows every branch of a Qiskit circuit, for all states of the qubits ``data`` at once."""

    def __init__(self, circuit, model, data):
        for add_noise in model._custom_noise_passes:
            circuit = add_noise(circuit)
        self._circuit, self._model = circuit, model
        used = {circuit.find_bit(qubit).index for each in circuit.data for qubit in each.qubits}
        self._physical_qubits = [*data, *sorted(used - set(data))]
        size, spare = 2 ** len(data), 2 ** (len(self._physical_qubits) - len(data))
        start = np.zeros((size, spare, size, spare, size**2), dtype=complex)
        start[:, 0, :, 0] = np.eye(size**2).reshape(size, size, -1)
        self._states = {0: start.reshape((2,) * 2 * len(self._physical_qubits) + (-1,))}
        self._run(circuit, range(circuit.num_qubits), None)
        whole = size * spare
        self._effects = {
            bits: np.einsum("iik->k", state.reshape(whole, whole, -1))
            for bits, state in self._states.items()
        }

    def result(self, rho):
        """Counts as Qiskit writes them, but not whole numbers."""
        found = {}
        for bits, effect in self._effects.items():
            values = [(self._value(r, bits), r.size) for r in reversed(self._circuit.cregs)]
            key = " ".join(f"{value:0{size}b}" for value, size in values)
            found[key] = max((effect @ rho.ravel()).real, 0.0)
        return found

    def _value(self, register, bits):
        return sum(
            (bits >> self._circuit.find_bit(b).index & 1) << k for k, b in enumerate(register)
        )

    def _run(self, circuit, places, branches):
        for each in circuit.data:
            operation = each.operation
            sites = [places[circuit.find_bit(qubit).index] for qubit in each.qubits]
            if operation.name == "if_else":
                tested, value = operation.condition
                tested = tested if hasattr(tested, "size") else [tested]
                taken = [bits for bits in self._states if self._value(tested, bits) == value]
                [block] = operation.blocks
                self._run(block, sites, taken)
            elif operation.name == "measure":
                self._apply(self._error("measure", sites), sites, branches)
                self._measure(sites[0], circuit.find_bit(each.clbits[0]).index)
            elif operation.name == "quantum_channel":
                self._apply(operation._quantum_error, sites, branches)
            elif operation.name not in ("barrier", "delay"):
                self._apply(operation, sites, branches)
                self._apply(self._error(operation.name, sites), sites, branches)

    def _error(self, name, sites):
        local = self._model._local_quantum_errors.get(name, {}).get(tuple(sites))
        return local or self._model._default_quantum_errors.get(name)

    def _apply(self, channel, sites, branches):
        if channel is None:
            return
        # Qiskit stacks columns, and has its first qubit on the right.
        rows = [self._physical_qubits.index(site) for site in reversed(sites)]
        axes = [*(len(self._physical_qubits) + row for row in rows), *rows]
        matrix = _superoperator(channel)
        for bits in self._states if branches is None else branches:
            front = np.moveaxis(self._states[bits], axes, range(len(axes)))
            front = (matrix @ front.reshape(len(matrix), -1)).reshape(front.shape)
            self._states[bits] = np.moveaxis(front, range(len(axes)), axes)

    def _measure(self, site, place):
        error = self._model._local_readout_errors.get((site,), self._model._default_readout_error)
        confusion = np.eye(2) if error is None else error.probabilities
        row, count = self._physical_qubits.index(site), len(self._physical_qubits)
        shape = [2 if axis in (row, count + row) else 1 for axis in range(2 * count + 1)]
        states = Counter()
        for (bits, state), read in product(self._states.items(), (0, 1)):
            key = bits & ~(1 << place) | read << place
            states[key] = states[key] + state * np.diag(confusion[:, read]).reshape(shape)
        self._states = dict(states)


_KNOWN = {}


def _superoperator(channel):
    if not isinstance(channel, aer.QuantumError):
        return SuperOp(channel).data
    if channel.id not in _KNOWN:
        _KNOWN[channel.id] = channel.to_quantumchannel().data
    return _KNOWN[channel.id]


class CirqJudge:
    """The same for a static program under ``with_noise``, from a state at the circuit's start."""

    def __init__(self, program, model, data):
        circuit = program.to_cirq()
        self._qubits = [*data, *sorted(circuit.all_qubits() - set(data))]
        self._gates, self._read = cirq.Circuit(), {}
        done = set()
        for operation in circuit.with_noise(model).all_operations():
            if cirq.is_measurement(operation):
                self._read[cirq.measurement_key_name(operation)] = operation.qubits
                done.update(operation.qubits)
            elif done.isdisjoint(operation.qubits):
                self._gates.append(operation)

    def result(self, rho):
        count = len(self._qubits)
        rest = np.zeros((2**count // len(rho),) * 2)
        rest[0, 0] = 1
        end = cirq.DensityMatrixSimulator(dtype=np.complex128).simulate(
            self._gates, qubit_order=self._qubits, initial_state=np.kron(rho, rest).astype(complex)
        )
        chances = np.maximum(end.final_density_matrix.diagonal().real, 0)
        ideal = cirq.Circuit(
            cirq.StatePreparationChannel(np.sqrt(chances)).on(*self._qubits),
            (cirq.measure(*qubits, key=key) for key, qubits in self._read.items()),
        )
        return hq.BranchSampler().probabilities(ideal)


def pauli(letters):
    return reduce(np.kron, [PAULIS[letter] for letter in letters])


def eigenstates(qubits):
    one = [(PAULIS["I"] + sign * PAULIS[letter]) / 2 for letter in "XYZ" for sign in (1, -1)]
    return [reduce(np.kron, each) for each in product(one, repeat=qubits)]


def chances_of(program, model, data):
    """A function from a state of ``data`` to a program's result."""
    if isinstance(model, aer.NoiseModel):
        sites = [getattr(qubit, "x", qubit) for qubit in data]
        return AerJudge(program.to_qiskit(), model, sites).result
    return CirqJudge(program, model, data).result


def estimates_of(work, model, data):
    """A function from a state of ``data`` to what a program or a batch decodes, with no shots."""
    is_batch = isinstance(work, hq.Batch)
    judges = [chances_of(each, model, data) for each in (work.programs if is_batch else [work])]
    options = {}
    if isinstance(model, aer.NoiseModel):
        options = {"source": "qiskit"} | ({} if is_batch else {"shots": MANY})

    def estimate(rho):
        results = [judge(rho) for judge in judges]
        return work.decode(results if is_batch else results[0], **options)

    return estimate


def values_of(work, model, data):
    estimate = estimates_of(work, model, data)
    return lambda rho: estimate(rho).value


def worst_bias(map, qubits, device, model, noise=None, strings=None, **options):
    """Over Pauli eigenstates and Pauli strings; and the last batch. ``noise`` comes first."""
    circuit = cirq.Circuit(hq.MapGate(hq.compile(map)).on(*qubits))
    inputs = qubits[: len(map.input_dims)]
    states = [noise.apply(rho) if noise else rho for rho in eigenstates(len(inputs))]
    worst = 0.0
    for letters in strings or ["".join(each) for each in product("IXYZ", repeat=len(qubits))][1:]:
        observable = cirq.DensePauliString(letters).on(*qubits)
        work = hq.batch(circuit, observable, shots=MANY, device=device, **options)
        value = values_of(work, model, inputs)
        errors = (value(rho) - np.trace(pauli(letters) @ map.apply(rho)).real for rho in states)
        worst = max(worst, *(abs(error) for error in errors))
    return worst, work
