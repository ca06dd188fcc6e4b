"""Samplers that run all the rows of a template at once, where a vendor's takes them one by one.

They read only the emitted circuits, and share no code with the package.
"""

from __future__ import annotations

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import groupby, product
from types import SimpleNamespace
from typing import Any, NamedTuple

import cirq
import numpy as np
import stim

_PAULIS = np.array([cirq.unitary(each) for each in (cirq.I, cirq.X, cirq.Y, cirq.Z)])


class DensitySampler(cirq.Sampler):
    """Exact density matrices of a few qubits, under ``circuit.with_noise(model)``.

    The only gates with parameters are PhasedXZ and rz, and measurements come last.
    """

    def __init__(self, model: cirq.NoiseModel, seed: int) -> None:
        self._model, self._generator = model, np.random.default_rng(seed)
        self._steps = cache(self._find_steps)

    def run_sweep(self, program: Any, params: Any, repetitions: int = 1) -> list[cirq.Result]:
        qubits = tuple(sorted(program.all_qubits()))
        if isinstance(params, cirq.Zip):
            columns = {str(each.key): np.array(each.points) for each in params.sweeps}
        else:
            columns = {name: np.array([point[name] for point in params]) for name in params[0]}
        # A state is its expectation of each Pauli string, with an axis for each qubit.
        states = np.tile(cirq.kron(*[[1.0, 0, 0, 1]] * len(qubits)).real, (len(params), 1))
        for step in self._steps(program.freeze(), qubits):
            if isinstance(step, np.ndarray):
                states = states @ step.T
            else:
                blocks = states.reshape(len(states), 4 ** qubits.index(step.qubits[0]), 4, -1)
                states = (_swept(step.gate, columns)[:, None] @ blocks).reshape(states.shape)

        chances = states @ cirq.kron(*[[[0.5, 0, 0, 0.5], [0.5, 0, 0, -0.5]]] * len(qubits)).real.T
        keys = {
            cirq.measurement_key_name(each): [
                len(qubits) - 1 - qubits.index(q) for q in each.qubits
            ]
            for each in program.all_operations()
            if cirq.is_measurement(each)
        }
        results = []
        for row in np.cumsum(np.maximum(chances, 0), axis=1):
            outcomes = np.searchsorted(row, self._generator.random(repetitions) * row[-1])
            bits = {k: (outcomes[:, None] >> at & 1).astype(np.uint8) for k, at in keys.items()}
            results.append(cirq.ResultDict(measurements=bits))
        return results

    def _find_steps(self, circuit: cirq.FrozenCircuit, qubits: tuple[cirq.Qid, ...]) -> list[Any]:
        """The gates with parameters, and the transfer matrix of all that lies between them."""
        measured: set[cirq.Qid] = set()
        operations, steps = [], []
        for operation in circuit.unfreeze().with_noise(self._model).all_operations():
            if cirq.is_measurement(operation):
                measured.update(operation.qubits)
            elif measured.isdisjoint(operation.qubits):
                operations.append(operation.untagged)
        for is_swept, group in groupby(operations, cirq.is_parameterized):
            part = tuple(group)
            steps += part if is_swept else [_transfer(part, qubits)]
        return steps


def _swept(gate: Any, columns: dict[str, np.ndarray]) -> np.ndarray:
    def rotation(first: int, second: int, half_turns: np.ndarray) -> np.ndarray:
        matrices = np.tile(np.eye(4), (len(half_turns), 1, 1))
        cos, sin = np.cos(np.pi * half_turns), np.sin(np.pi * half_turns)
        matrices[:, first, first] = matrices[:, second, second] = cos
        matrices[:, second, first], matrices[:, first, second] = sin, -sin
        return matrices

    if isinstance(gate, cirq.Rz):
        [name] = cirq.parameter_names(gate)
        return rotation(1, 2, columns[name] / np.pi)
    x, z, axis = (
        columns[str(s)] for s in (gate.x_exponent, gate.z_exponent, gate.axis_phase_exponent)
    )
    return rotation(1, 2, z + axis) @ rotation(2, 3, x) @ rotation(1, 2, -axis)


def _transfer(operations: tuple[cirq.Operation, ...], qubits: tuple[cirq.Qid, ...]) -> np.ndarray:
    parts = tuple(
        (np.array(cirq.kraus(each), complex).tobytes(), tuple(map(qubits.index, each.qubits)))
        for each in operations
    )
    return _product(parts, len(qubits))


@cache
def _product(parts: tuple[tuple[bytes, tuple[int, ...]], ...], width: int) -> np.ndarray:
    total = np.eye(4**width).reshape(*[4] * width, -1)
    for data, on in parts:
        size = 2 ** len(on)
        kraus = np.frombuffer(data, complex).reshape(-1, size, size)
        basis = np.array([cirq.kron(*each) for each in product(_PAULIS, repeat=len(on))])
        images = (kraus[:, None] @ basis @ kraus.conj().swapaxes(1, 2)[:, None]).sum(axis=0)
        own = np.einsum("aij,bji->ab", basis, images).real / size
        moved = np.moveaxis(total, on, range(len(on)))
        total = (own @ moved.reshape(size**2, -1)).reshape(moved.shape)
        total = np.moveaxis(total, range(len(on)), on)
    return total.reshape(4**width, -1)


Gates = tuple[tuple[str, tuple[int, ...]], ...]
Generators = Iterable[tuple[str, Sequence[int], float]]


class PauliNoise(NamedTuple):
    """``layers`` gives the generators that follow some gates. The others have a row a qubit.

    ``misreads`` are the chances of reading 1 for 0, and 0 for 1.
    """

    layers: Callable[[Gates], Generators]
    preparation: np.ndarray
    misreads: np.ndarray


def random_pauli_noise(couplers: Sequence[tuple[int, int]], seed: int) -> PauliNoise:
    """Every generator on every qubit and coupler, with about 0.4 % of error on each gate's pair."""
    generator, width = np.random.default_rng(seed), 1 + max(map(max, couplers))

    @cache
    def draw(pairs: frozenset[frozenset[int]]) -> Generators:
        own = np.random.default_rng([seed, *(q for on in sorted(map(sorted, pairs)) for q in on)])
        found = [(a, [q], own.uniform(0, 4e-4)) for q in range(width) for a in "XYZ"]
        for pair, letters in product(couplers, product("XYZ", repeat=2)):
            most = 6e-4 if frozenset(pair) in pairs else 1e-4
            found.append(("".join(letters), pair, own.uniform(0, most)))
        return found

    return PauliNoise(
        lambda gates: draw(frozenset(frozenset(on) for _, on in gates if len(on) == 2)),
        generator.uniform(0.005, 0.02, width),
        generator.uniform([0.002, 0.005], [0.01, 0.03], (width, 2)),
    )


class StimSampler:
    """A Qiskit sampler for Clifford templates of any width, under sparse Pauli noise.

    Rows that differ by Paulis alone share one noisy simulation, and each is told from it by its own
    Pauli frame. ``seconds`` counts the processor time spent here.
    """

    def __init__(self, noise: PauliNoise, seed: int) -> None:
        self._noise, self._generator = noise, np.random.default_rng(seed)
        self._layers = cache(self._layer)
        self.seconds = 0.0

    def run(self, pubs: Iterable[Any]) -> Any:
        from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult

        start, results = time.process_time(), []
        for circuit, table, shots in pubs:
            packed = np.packbits(self.sample(circuit, table, shots), axis=2, bitorder="little")
            bits = BitArray(packed[..., ::-1].copy(), circuit.num_clbits)
            results.append(SamplerPubResult(DataBin(result=bits, shape=(len(table),))))
        self.seconds += time.process_time() - start
        return SimpleNamespace(result=lambda: PrimitiveResult(results))

    def sample(self, circuit: Any, table: np.ndarray, shots: int) -> np.ndarray:
        """Bits of shape (rows, shots, measured qubits)."""
        quarters = np.rint(table / (np.pi / 2))
        assert np.abs(quarters * np.pi / 2 - table).max() < 1e-5, "the rows must be Clifford"
        quarters = quarters.astype(np.int8) % 4
        parts, read = _parts(circuit)
        names, kinds, paulis = _rotations()
        codes = [quarters[:, columns] @ np.array([16, 4, 1], np.int8) for _, columns, _ in parts]
        groups = defaultdict(list)
        for row, key in enumerate(kinds[np.hstack(codes)]):
            groups[key.tobytes()].append(row)

        bits = np.empty((len(table), shots, len(read)), bool)
        flips = (f"X_ERROR({p}) {q}" for q, p in enumerate(self._noise.preparation))
        start, end = stim.Circuit("\n".join(flips)), stim.Circuit(f"M {_spaced(read)}")
        for rows in groups.values():
            noisy, width = start.copy(), circuit.num_qubits
            frames = stim.FlipSimulator(
                batch_size=len(rows), num_qubits=width, disable_stabilizer_randomization=True
            )
            for (qubits, _, gates), own in zip(parts, codes, strict=True):
                kind = kinds[own[rows[0]]]
                lines = (f"{name} {_spaced(qubits[kind == k])}" for k, name in enumerate(names))
                rotations, (ideal, noise) = stim.Circuit("\n".join(lines)), self._layers(gates)
                for piece in (rotations, ideal, noise):
                    noisy += piece
                frames.do(rotations)
                for letter in (1, 2, 3):
                    mask = np.zeros((width, len(rows)), bool)
                    mask[qubits] = letter == paulis[own[rows]].T
                    frames.broadcast_pauli_errors(pauli=letter, mask=mask)
                frames.do(ideal)
            frames.do(end)
            sampler = (noisy + end).compile_sampler(seed=int(self._generator.integers(2**63)))
            found = sampler.sample(len(rows) * shots).reshape(len(rows), shots, -1)
            found ^= frames.get_measurement_flips().T[:, None]
            chances = np.where(found, *self._noise.misreads[read].T[::-1].astype(np.float32))
            bits[rows] = found ^ (self._generator.random(found.shape, np.float32) < chances)
        return bits

    def _layer(self, gates: Gates) -> tuple[stim.Circuit, stim.Circuit]:
        ideal = (_STIM_GATES[name].format(*on) for name, on in gates)
        noise = (
            f"E({-math.expm1(-2 * rate) / 2}) " + " ".join(map("{}{}".format, letters, on))
            for letters, on, rate in (self._noise.layers(gates) if gates else ())
            if rate
        )
        return stim.Circuit("\n".join(ideal)), stim.Circuit("\n".join(noise))


_STIM_GATES = {
    **{name: name.upper() + " {0} {1}" for name in ("cz", "cx", "swap", "iswap")},
    "ecr": "S {0}\nSQRT_X {1}\nCX {0} {1}\nX {0}",
    "delay": "I {0}",
}


def _spaced(qubits: Iterable[int]) -> str:
    return " ".join(map(str, np.asarray(qubits).tolist()))


def _parts(circuit: Any) -> tuple[list[tuple[np.ndarray, np.ndarray, Gates]], list[int]]:
    """For each layer, its qubits, their angles' columns and its gates; and the measured qubits."""
    places = {qubit: k for k, qubit in enumerate(circuit.qubits)}
    columns = {parameter.name: k for k, parameter in enumerate(circuit.parameters)}
    parts: list[tuple[dict[int, list[int]], list[Any]]] = []
    read, is_open = {}, False
    for each in circuit.data:
        name, on = each.name, tuple(places[qubit] for qubit in each.qubits)
        if name == "rz":
            parts += [(defaultdict(list), [])] * (not is_open)
            parts[-1][0][on[0]].append(columns[each.params[0].name])
        elif name == "measure":
            read[circuit.find_bit(each.clbits[0]).index] = on[0]
        elif name not in ("sx", "barrier"):
            parts[-1][1].append((name, on))
        is_open = name in ("rz", "sx")
    layers = [(np.array([*at]), np.array([*at.values()]), tuple(gates)) for at, gates in parts]
    return layers, [read[bit] for bit in sorted(read)]


@cache
def _rotations() -> tuple[list[str], np.ndarray, np.ndarray]:
    """Each rz sx rz sx rz of quarter turns, as one of six named gates and a Pauli after it."""
    names = ["I", "H", "S", "SQRT_X", "C_XYZ", "C_ZYX"]
    gate = stim.Tableau.from_named_gate
    known = {
        str(gate(name).then(gate(pauli))): (kind, letter)
        for kind, name in enumerate(names)
        for letter, pauli in enumerate("IXYZ")
    }
    turn, pulse = gate("S"), gate("SQRT_X")
    tableaus = (
        (turn**a).then(pulse).then(turn**b).then(pulse).then(turn**c)
        for a, b, c in product(range(4), repeat=3)
    )
    return names, *np.array([known[str(each)] for each in tableaus], np.uint8).T
