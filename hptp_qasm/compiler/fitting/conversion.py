"""A compiled tree as a pattern with angles, and a fitted pattern as the gates of a tree."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from hptp_qasm._support.errors import HptpError
from hptp_qasm.circuit.gates.operation import Gates, Operation
from hptp_qasm.circuit.gates.table import NATIVE
from hptp_qasm.circuit.gates.two_by_two import euler_angles
from hptp_qasm.circuit.ir import Apply
from hptp_qasm.compiler.fitting.patterns import (
    Layer,
    Level,
    Pair,
    Pattern,
    Piece,
    Wiring,
    rotation_layer,
)
from hptp_qasm.compiler.fitting.solver import Parameters
from hptp_qasm.compiler.fitting.translation import native_operations
from hptp_qasm.compiler.synthesis.static import static_gates
from hptp_qasm.compiler.tree.nodes import walk
from hptp_qasm.compiler.tree.stage import Stage
from hptp_qasm.maps.linalg import Array
from hptp_qasm.noise.device import Device


def pattern_of_stage(
    stage: Stage, wiring: Wiring, rounds: int, device: Device
) -> tuple[Pattern, Parameters] | None:
    """A compiled tree in the device's gates, or None if it does not lie on the wiring's couplers.

    With no ``rounds`` it is static. A fitted tree is full, so the bits that the compiled one does
    not need come from an ancilla that is left in 0. The paths that they open have the opposite
    weight, which is what cancelling noise takes.
    """
    bits = rounds or len(wiring.ancillas)
    if stage.depth > bits or stage.input_qubits != wiring.inputs:
        return None
    # A dynamic tree has its spare rounds first, so that each of their paths has gates of its own.
    spare = bits - stage.depth if rounds else 0
    builder = _PatternBuilder(wiring, device)
    try:
        if rounds:
            gates = {path: subtree.gates for path, subtree in walk(stage.root)}
            for depth in range(rounds + 1):
                own = [gates.get(p[spare:], ()) * (depth >= spare) for p in _paths(depth)]
                builder.add_level(own, (wiring.data,) * (depth < rounds), depth == rounds)
        else:
            ancillas = tuple(range(wiring.data, wiring.data + bits))
            whole = static_gates(stage) if stage.depth else stage.root.gates
            builder.add_level([whole], ancillas, True)
    except HptpError:
        return None
    weights = []
    for path in _paths(bits):
        [(own_bits, leaf)] = [e for e in stage.leaves.items() if path.startswith(e[0], spare)]
        is_spare = "1" in path[:spare] or (rounds and "1" in path[spare + len(own_bits) :])
        weights.append(-leaf.weight if is_spare else leaf.weight)
    return tuple(builder.levels), Parameters(np.array(builder.angles), np.array(weights))


def tree_gates(pattern: Pattern, angles: Array) -> dict[str, Gates]:
    """The rz, ry and CZ gates that each path runs last. Each round finds its ancilla in 0."""
    rows = iter(angles.tolist())
    found: dict[str, Gates] = {}
    for depth, level in enumerate(pattern):
        paths = _paths(depth)
        # The pattern has no resets, and expects the ancilla as the last round left it.
        gates: list[list[Operation]] = [
            [Operation("x", level.measured)] if level.measured and path.endswith("1") else []
            for path in paths
        ]
        for qubits, runs in (piece for layer in level.layers for piece in layer):
            for own in (each for each, does in zip(gates, runs, strict=True) if does):
                if len(qubits) == 2:
                    own.append(Operation("cz", qubits))
                    continue
                a, b, c = next(rows)
                for name, angle in (("rz", a + math.pi), ("ry", math.pi - b), ("rz", c)):
                    own.append(Operation(name, qubits, (math.remainder(angle, math.tau),)))
        found.update(zip(paths, map(tuple, gates), strict=True))
    return found


def _paths(bits: int) -> list[str]:
    return [f"{path:0{bits}b}"[:bits] for path in range(2**bits)]


class _PatternBuilder:
    """One-qubit gates are multiplied up on each path, until a two-qubit gate needs the qubit."""

    def __init__(self, wiring: Wiring, device: Device) -> None:
        self._wiring, self._device = wiring, device
        self._pending: list[dict[int, Array]] = [{}]
        self.levels: list[Level] = []
        self.angles: list[tuple[float, float, float]] = []

    def add_level(self, gates: Sequence[Gates], measured: tuple[int, ...], is_last: bool) -> None:
        """``gates`` has those of each path."""
        waiting = [self._translate(each) for each in gates]
        layers: list[Layer] = []
        while any(pairs := [self._next_pair(*e) for e in zip(waiting, self._pending, strict=True)]):
            [(pair, _)] = Counter(filter(None, pairs)).most_common(1)
            paths = tuple(each == pair for each in pairs)
            layers += [self._rotations(pair, paths), (Piece(pair, paths),)]
            waiting = [own[runs:] for own, runs in zip(waiting, paths, strict=True)]
        ending = (*range(self._wiring.data * is_last), *measured)
        layers.append(self._rotations(ending, (True,) * len(gates)))
        self.levels.append(Level(tuple(layers), measured))
        # In place of a reset, the ancilla's next rotation undoes a 1.
        flips: list[dict[int, Array]] = [{}, dict.fromkeys(measured, NATIVE["x"].matrix())]
        self._pending = [pending | flip for pending in self._pending for flip in flips]

    def _translate(self, gates: Gates) -> list[Operation]:
        qubits = self._wiring.physical_qubits
        in_order = tuple(gate._replace(qubits=tuple(sorted(gate.qubits))) for gate in gates)
        return native_operations(Apply(in_order, tuple(range(len(qubits)))), qubits, self._device)

    def _next_pair(self, waiting: list[Operation], pending: dict[int, Array]) -> Pair | None:
        """Take up the one-qubit gates before a path's next two-qubit gate, and give its qubits."""
        while waiting:
            name, qubits, params, _ = waiting[0]
            places = sorted(map(self._wiring.physical_qubits.index, qubits))
            if len(places) == 2:
                pair = places[0], places[1]
                if self._wiring.couplers.get(pair) != waiting[0]:
                    raise HptpError("the wiring has another gate on these qubits")
                return pair
            pending[places[0]] = NATIVE[name].matrix(*params) @ pending.get(places[0], np.eye(2))
            del waiting[0]
        return None

    def _rotations(self, qubits: Sequence[int], paths: tuple[bool, ...]) -> Layer:
        for qubit in qubits:
            for pending in (each for each, runs in zip(self._pending, paths, strict=True) if runs):
                first, tilt, last = euler_angles(*pending.pop(qubit, np.eye(2)).ravel().tolist())
                self.angles.append((first - math.pi, math.pi - tilt, last))
        return rotation_layer(qubits, paths)
