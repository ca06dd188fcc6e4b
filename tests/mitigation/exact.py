"""Emitted templates run without shots: one density matrix a row, under the vendor's own noise."""

import itertools
import math
from dataclasses import replace
from functools import partial

import cirq
import numpy as np
from qiskit.circuit import ParameterExpression
from qiskit.quantum_info import Kraus, Operator

import hptp_qasm as hq
from hptp_qasm.mitigation.costing import Costing
from hptp_qasm.mitigation.drawing import RowDrawing
from hptp_qasm.runtime.rows import flip_term

MANY = 10**13


def _rz(angles):
    return np.exp(0.5j * np.multiply.outer(angles, [-1, 1]))[:, :, None] * np.eye(2)


def _phxz(x, z, axis):
    hadamard = cirq.unitary(cirq.H)
    return _rz(np.pi * (z + axis)) @ hadamard @ _rz(np.pi * x) @ hadamard @ _rz(-np.pi * axis)


def under_cirq(noise):
    """``noise`` is a Cirq model, or a function that adds noise to a circuit."""

    def steps(program, columns):
        circuit = program.to_cirq()
        noisy = circuit.with_noise(noise) if hasattr(noise, "noisy_moments") else noise(circuit)
        found, read, done = [], [], set()
        for operation in noisy.all_operations():
            gate = operation.gate
            if cirq.is_measurement(operation):
                confusions = [gate.confusion_map.get((k,)) for k in range(len(operation.qubits))]
                read += zip(operation.qubits, confusions, strict=True)
                done.update(operation.qubits)
            elif cirq.is_parameterized(operation) and isinstance(gate, cirq.PhasedXZGate):
                names = gate.x_exponent, gate.z_exponent, gate.axis_phase_exponent
                found.append((_phxz(*(columns[str(name)] for name in names)), operation.qubits, 1))
            elif done.isdisjoint(operation.qubits):
                found.append((np.array(cirq.kraus(operation)), operation.qubits, 0))
        return found, read

    return steps


def under_aer(model):
    def steps(program, columns):
        circuit = program.to_qiskit()
        if passes := model._pass_manager():
            circuit = passes.run(circuit)
        found, read = [], {}
        for each in circuit.data:
            name, on = each.name, tuple(circuit.find_bit(q).index for q in each.qubits)
            error = model._local_quantum_errors.get(name, {}).get(on)
            if name == "measure":
                misread = model._local_readout_errors.get(on, model._default_readout_error)
                read[circuit.find_bit(each.clbits[0]).index] = (
                    on[0],
                    misread and misread.probabilities,
                )
            elif any(isinstance(angle, ParameterExpression) for angle in each.params):
                found.append((_rz(columns[str(each.params[0])]), on, 1))
            elif name in ("kraus", "quantum_channel"):
                channel = getattr(each.operation, "_quantum_error", each.operation)
                found.append((np.array(Kraus(channel).data), on[::-1], 0))
            elif name not in ("barrier", "delay"):
                found.append((Operator(each.operation).data[None], on[::-1], 0))
            if error := error or model._default_quantum_errors.get(name):
                found.append((np.array(Kraus(error.to_quantumchannel()).data), on[::-1], 0))
        return found, [read[k] for k in sorted(read)]

    return steps


def probabilities(program, names, values, steps_of):
    """For each row, the chance of each outcome, with the first measured bit most significant."""
    steps, read = steps_of(program, dict(zip(names, values.T, strict=True)))
    qubits = sorted({qubit for _, on, _ in steps for qubit in on})
    count = len(qubits)
    state = np.zeros((len(values), 4**count), complex)
    state[:, 0] = 1
    state = state.reshape(-1, *[2] * 2 * count)
    for operators, on, by_row in steps:
        axes = [1 + qubits.index(qubit) + shift for shift in (0, count) for qubit in on]
        action = np.einsum("kab,kcd->kacbd", operators, operators.conj())
        action = action.reshape(len(action), 4 ** len(on), -1).swapaxes(1, 2)
        moved = np.moveaxis(state, axes, range(-len(axes), 0))
        flat = moved.reshape(len(values), -1, 4 ** len(on))
        flat = flat @ action if by_row else flat.reshape(-1, 4 ** len(on)) @ action.sum(axis=0)
        state = np.moveaxis(flat.reshape(moved.shape), range(-len(axes), 0), axes)
    wires = list(range(1, count + 1))
    kept = [1 + qubits.index(qubit) for qubit, _ in read]
    chances = np.einsum(state, [0, *wires, *wires], [0, *kept]).real
    for axis, (_, confusion) in enumerate(read, 1):
        if confusion is not None:
            chances = np.moveaxis(np.moveaxis(chances, axis, -1) @ confusion, -1, axis)
    return np.maximum(chances.reshape(len(values), -1), 0)


def as_results(chances):
    width = chances.shape[1].bit_length() - 1
    keys = [f"{outcome:0{width}b}"[::-1] for outcome in range(2**width)]
    return [dict(zip(keys, row, strict=True)) for row in chances.tolist()]


def exactly(work, steps_of):
    """The batch's estimate with no shot noise: all that is left is the drawing of its rows."""
    chances = (probabilities(s.program, s.parameters, s.values, steps_of) for s in work.sweeps)
    return work.decode([row for each in chances for row in as_results(each)], source="qiskit")


def decode_sampled(works, steps_of, seed=0):
    """What each of many batches with one template gives, with shots drawn from exact chances."""
    [first], generator = works[0].sweeps, np.random.default_rng(seed)
    values = np.vstack([work.sweeps[0].values for work in works])
    chances = probabilities(first.program, first.parameters, values, steps_of)
    width = chances.shape[1].bit_length() - 1
    bits = (np.arange(2**width)[:, None] >> np.arange(width)[::-1] & 1).astype(np.uint8)
    counts = generator.multinomial(first.shots, chances / chances.sum(axis=1, keepdims=True))
    rows = np.split(counts, np.cumsum([work.sweeps[0].rows for work in works])[:-1])
    pairs = zip(works, rows, strict=True)
    return [work.decode({"result": bits.repeat(n, axis=0)} for n in own) for work, own in pairs]


def over_all_rows(plan, observable, steps_of, most_corrections, bias_budget=0.0):
    """The sum over every twirl and every set of so many corrections, through the real decoder."""
    noisy, measurement = plan._noisy, plan._measure(observable)
    [view], [selection] = measurement.settings, Costing(measurement).selections(bias_budget)
    sweep = plan.batch(observable, shots=100, bias_budget=bias_budget).sweeps[0]
    seed = np.random.SeedSequence(0)
    drawing = RowDrawing(view.layers, selection, noisy.locator, noisy.noise.form, seed)
    rates, nothing = selection.rates, np.zeros(0, int)
    frames = drawing._template((), (nothing, nothing), np.zeros((1, 0), int))[1]._frames
    asleep = [
        q in each.layer.asleep for each in view.layers for q in range(len(each.layer.rotations))
    ]
    mirrors = (0, 16) if noisy.noise.form.has_fixed_pulses else (0,)
    choices = [
        [0] if sleeps else [code + mirror for code in range(mask + 1) for mirror in mirrors]
        for mask, sleeps in zip(frames.mask, asleep, strict=True)
    ]
    twirls = np.array(list(itertools.product(*choices)), np.uint8)

    sets = [
        chosen
        for count in range(most_corrections + 1)
        for chosen in itertools.combinations_with_replacement(range(len(rates)), count)
    ]
    pairs = [
        (k * len(twirls) + t, g) for k, s in enumerate(sets) for t in range(len(twirls)) for g in s
    ]
    events = np.array(pairs, int).reshape(-1, 2).T
    rows = len(sets) * len(twirls)
    table = drawing._template((), tuple(events), np.zeros((rows, 0), int))[1]
    table._bits = partial(_cycled, twirls)
    chances = probabilities(sweep.program, sweep.parameters, table(0, rows), steps_of)
    manifest, flips = sweep.program.manifest, table.flips(len(twirls))[:, list(view.setting.qubits)]
    chances = chances.reshape(len(sets), len(twirls), -1)

    def value(number):
        """Each term has the gamma and the signs of the corrections in its own cone."""
        chosen, total = sets[number], 0.0
        for term, cone in zip(manifest.observable.terms, cones, strict=True):
            weight = cone.gamma * (-1) ** np.isin(chosen, cone.signed).sum()
            for pattern in np.unique(flips, axis=0):
                own = (flips == pattern).all(axis=1)
                flipped = flip_term(term, itertools.compress(manifest.outcome, pattern))
                alone = replace(manifest, observable=replace(manifest.observable, terms=(flipped,)))
                [result] = as_results(chances[number, own].mean(axis=0)[None])
                found = hq.runtime.decode(alone, result, source="qiskit", shots=MANY)
                total += weight * own.mean() * found.value
        return total

    total, cones = 0.0, selection.term_cones(np.arange(len(rates)))
    for number, chosen in enumerate(sets):
        repeats = math.prod(math.factorial(chosen.count(each)) for each in set(chosen))
        chance = math.exp(-abs(rates).sum()) * math.prod(abs(rates[[*chosen]])) / repeats
        total += chance * value(number)
    return total + measurement.observables.constants[0]


def _cycled(twirls, start, count):
    return twirls[np.arange(start, start + count) % len(twirls)]


def ideal(circuit, observable):
    qubits = sorted(circuit.all_qubits())
    state = circuit.final_state_vector(qubit_order=qubits, dtype=np.complex128)
    return observable.expectation_from_state_vector(
        state, {q: k for k, q in enumerate(qubits)}
    ).real


def random_layers(qubits, depth, seed, gate=cirq.CZ, clifford=False):
    generator = np.random.RandomState(seed)
    cliffords = cirq.SingleQubitCliffordGate.all_single_qubit_cliffords

    def turns():
        unitaries = (
            cirq.unitary(cliffords[generator.randint(24)])
            if clifford
            else cirq.testing.random_unitary(2, random_state=generator)
            for _ in qubits
        )
        return cirq.Moment(
            cirq.PhasedXZGate.from_matrix(u)(q) for u, q in zip(unitaries, qubits, strict=True)
        )

    moments = [turns()]
    for layer in range(depth):
        start = layer % 2 if len(qubits) > 2 else 0
        pairs = zip(qubits[start::2], qubits[start + 1 :: 2], strict=False)
        moments += [cirq.Moment(gate(a, b) for a, b in pairs), turns()]
    return cirq.Circuit.from_moments(*moments)


def assert_near(estimate, value, error):
    """Within four of its standard errors, which are themselves below ``error``."""
    assert estimate.standard_error < error
    assert abs(estimate.value - value) <= 4 * estimate.standard_error + estimate.bias_bound + 1e-9
