"""A simulated device that differs from its model, and the exact bias of a tree on it."""

from dataclasses import dataclass, replace
from functools import reduce
from itertools import product

import cirq
import numpy as np

import hptp_qasm as hq
from hptp_qasm.simulation.simulator.sampler import final_states
from tests.compiler.fitting.judges import KINGSTON, eigenstates, pauli


@dataclass
class Stranger(cirq.Sampler):
    """The noise of ``model`` times ``factor``, added to the circuits that it is sent.

    Each wait is ``longer`` by so many seconds and turns the qubit by ``turn`` about Z. Each qubit
    starts flipped with the chance ``flip``, and decays by ``decay`` before it is read.
    """

    seed: int = 0
    factor: float = 2.0
    longer: float = 0.6e-6
    turn: float = 0.06
    flip: float = 0.01
    decay: float = 0.01
    model: hq.Device = KINGSTON

    def __post_init__(self):
        self._sampler, self.shots = hq.BranchSampler(seed=self.seed), 0

    def run_sweep(self, program, params, repetitions=1):
        noisy = cirq.Circuit(self.noisy(program, program.all_qubits()))
        results = self._sampler.run_sweep(noisy, params, repetitions)
        self.shots += repetitions * len(results)
        return results

    def noisy(self, circuit, fresh):
        """The operations with their noise. The ``fresh`` qubits are prepared first."""
        model, factor = self.model, self.factor
        yield from cirq.bit_flip(self.flip).on_each(sorted(fresh))
        for operation in circuit.all_operations():
            gate, qubits = operation.without_classical_controls().gate, operation.qubits
            if isinstance(gate, cirq.MeasurementGate):
                p = factor * model.misread
                confusion = {(k,): np.array([[1 - p, p], [p, 1 - p]]) for k in range(len(qubits))}
                yield from cirq.amplitude_damp(self.decay).on_each(qubits)
                yield cirq.measure(*qubits, key=gate.key, confusion_map=confusion)
                continue
            yield operation
            if isinstance(gate, cirq.WaitGate):
                time = factor * (gate.duration.total_nanos() * 1e-9 + self.longer)
                flip = -np.expm1(time / (2 * model.t1) - time / model.t2) / 2
                yield from cirq.amplitude_damp(-np.expm1(-time / model.t1)).on_each(qubits)
                yield from cirq.phase_flip(flip).on_each(qubits)
                yield from cirq.rz(self.turn).on_each(qubits)
            elif not isinstance(gate, cirq.ZPowGate | cirq.ResetChannel | cirq.IdentityGate):
                error = model.one_qubit_error if len(qubits) == 1 else model.two_qubit_error
                noise = cirq.depolarize(factor * error * (1 - 4 ** -len(qubits)), len(qubits))
                yield noise.on(*qubits).with_classical_controls(*operation.classical_controls)

    def branches(self, circuit, given, kept):
        """The records of each branch, and its Choi state from the ``given`` to the ``kept``."""
        partners = cirq.NamedQubit.range(len(given), prefix="partner")
        pairs = [*cirq.H.on_each(partners), *map(cirq.CNOT, partners, given)]
        noisy = self.noisy(circuit, circuit.all_qubits() - set(given))
        return final_states([*pairs, *noisy], [*kept, *partners])

    def process(self, program, qubits, inputs=None):
        """The function that a program's trees apply to a state of the first ``inputs`` qubits."""
        circuit, given = program.to_cirq(), qubits[:inputs]
        records, states = self.branches(circuit, given, qubits)
        for tree in program.manifest.maps:
            bits = np.hstack([records[f"{tree.register}_{k}"][:, 0] for k in range(tree.depth)])
            weights = [tree.leaves["".join(map(str, row))] for row in bits]
            states = states * np.array(weights)[:, None, None]
        choi = states.sum(axis=0).reshape([2 ** len(qubits), 2 ** len(given)] * 2)
        return lambda rho: len(rho) * np.einsum("aibj,ij->ab", choi, rho)

    def bias(self, tree, wanted, qubits, **options):
        """The worst over Pauli eigenstates and observables, with perfect states and readout."""
        circuit = cirq.Circuit(hq.MapGate(tree).on(*qubits))
        inputs = len(wanted.input_dims)
        run = self.process(hq.build(circuit, device=self.model, **options), qubits, inputs)
        return worst_difference(run, wanted.apply, inputs, len(qubits))


class QuickStranger(Stranger):
    """The same device. It follows a sweep's tree once, and only the ends for each row."""

    def run_sweep(self, program, params, repetitions=1):
        heads, middle, tails = _split(program)
        records, chois = self.branches(middle, [*heads], [*tails])
        chois = chois.reshape(len(chois), *[2 ** len(tails), 2 ** len(heads)] * 2)
        generator, results = np.random.default_rng([self.seed, self.shots]), []
        known = {}

        def end(qubit, operations, point, is_head):
            circuit = cirq.resolve_parameters(cirq.Circuit(operations), point)
            if (key := circuit.freeze()) not in known:
                states = self.branches(circuit, [] if is_head else [qubit], [qubit] * is_head)[1]
                known[key] = states[0] if is_head else states
            return known[key]

        for point in cirq.to_resolvers(params):
            rho = reduce(np.kron, [end(q, own, point, True) for q, own in heads.items()])
            reads = [end(q, own, point, False) for q, own in tails.items()]
            effects = [reduce(np.kron, each) for each in product(*reads)]
            chances = np.einsum("kaibj,ij,eab->ke", chois, rho, effects, optimize=True).real.clip(0)
            drawn = generator.choice(chances.size, repetitions, p=chances.ravel() / chances.sum())
            branch, read = np.divmod(drawn, len(effects))
            own = {key: bits[branch] for key, bits in records.items()}
            bits = read[:, None, None] >> np.arange(len(tails))[::-1] & 1
            own["result"] = bits.astype(np.int8)
            results.append(cirq.ResultDict(params=point, records=own))
        self.shots += repetitions * len(results)
        return results


def _split(circuit):
    """Each qubit's first and last five gates, where they have symbols, and what lies between."""
    operations = list(circuit.all_operations())
    heads, tails, ends = {}, {}, set()
    for qubit in sorted(circuit.all_qubits()):
        own = [k for k, each in enumerate(operations) if qubit in each.qubits]
        for part, places in ((heads, own[:5]), (tails, own[-6:-1])):
            if cirq.is_parameterized(operations[places[0]]):
                part[qubit] = [operations[k] for k in places]
                ends.update(places)
        if qubit in tails:
            tails[qubit].append(cirq.measure(qubit))
            ends.add(own[-1])
    middle = cirq.Circuit(each for k, each in enumerate(operations) if k not in ends)
    [read] = (e.qubits for e in operations if "result" in cirq.measurement_key_names(e))
    return heads, middle, {qubit: tails[qubit] for qubit in read}


def faithful(seed=0, kind=Stranger, **changes):
    """A device that follows its model."""
    return replace(kind(seed, factor=1, longer=0, turn=0, flip=0, decay=0), **changes)


def worst_difference(first, second, inputs, outputs):
    strings = [pauli(letters) for letters in product("IXYZ", repeat=outputs)]
    changes = [first(rho) - second(rho) for rho in eigenstates(inputs)]
    return np.abs(np.einsum("sab,cba->sc", strings, changes)).max()
