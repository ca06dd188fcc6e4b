"""Where the gates of a fitted tree stand, on the couplers that exist.

Every two-qubit gate has a free one-qubit rotation before it on each of its qubits. The trees
are full: a map on n qubits has 16^n numbers, and noise leaves none of them 0.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle, islice
from typing import NamedTuple, TypeAlias

from hptp_qasm.circuit.gates.operation import Operation, PhysicalQubit

Pair: TypeAlias = tuple[int, int]

# One of these does what one CZ does. Any other gate is used twice in its place.
_LIKE_CZ = ("cz", "cx", "ecr")


@dataclass(frozen=True, eq=False)
class Wiring:
    """The qubits of one tree, and the device's two-qubit gates among them.

    Attributes:
        physical_qubits: The ``data`` qubits, of which the first ``inputs`` carry a state, and then
            the ancillas. Elsewhere a qubit is its place in this list.
        gates: The gate on each pair that the general patterns use. Pairs are in rising order.
        couplers: The same for every pair that has a gate.
    """

    physical_qubits: tuple[PhysicalQubit, ...]
    inputs: int
    data: int
    gates: Mapping[Pair, Operation]
    couplers: Mapping[Pair, Operation]

    @property
    def ancillas(self) -> tuple[PhysicalQubit, ...]:
        return self.physical_qubits[self.data :]


class Piece(NamedTuple):
    """A rotation of one qubit, or the device's gate on two, and whether each path runs it."""

    qubits: tuple[int, ...]
    paths: tuple[bool, ...]


# Rotations, or else two-qubit gates, that run together.
Layer: TypeAlias = tuple[Piece, ...]


class Level(NamedTuple):
    """The gates of all nodes at one depth, and the qubits that are then measured."""

    layers: tuple[Layer, ...]
    measured: tuple[int, ...] = ()


Pattern: TypeAlias = tuple[Level, ...]


def rounds_for_map(inputs: int, outputs: int) -> int:
    """Enough rounds to give each Kraus operator a leaf. On two qubits one more saves gates."""
    return inputs + outputs + (inputs > 1)


def rotations_of(pattern: Pattern) -> Iterator[tuple[int, int]]:
    """The qubit and the path of each rotation, in the order of the table of angles."""
    for piece in (piece for level in pattern for layer in level.layers for piece in layer):
        if len(piece.qubits) == 1:
            yield from ((piece.qubits[0], path) for path, runs in enumerate(piece.paths) if runs)


def bits_of(pattern: Pattern) -> int:
    return sum(len(level.measured) for level in pattern)


def gates_of_paths(pattern: Pattern) -> list[int]:
    """The two-qubit gates that a shot runs on the way to each leaf."""
    counts = [0]
    for level in pattern:
        for qubits, paths in (piece for layer in level.layers for piece in layer):
            counts = [n + runs * (len(qubits) == 2) for n, runs in zip(counts, paths, strict=True)]
        counts = [count for count in counts for _ in range(2 ** len(level.measured))]
    return counts


def dynamic_patterns(wiring: Wiring, has_likely_path: bool) -> list[Pattern]:
    """Trees to try, those with the fewest gates first. Path 0 is the likely one, if there is one.

    No ancilla is reset between rounds: the next rotation knows the bit, and so the state.
    """
    if wiring.data == 1:
        return [tree_pattern(wiring, (1, 1, 0)), tree_pattern(wiring, (0, 1, 0))]
    if wiring.inputs == 1:
        return [tree_pattern(wiring, (2, 3, 3, 3)), tree_pattern(wiring, (4, 4, 4, 3))]
    lean = tree_pattern(wiring, (3, 3, 2, 1, 1, 0))
    if has_likely_path:
        lean = tree_pattern(wiring, (0, 3, 3, 2, 1, 0), likely_path_rests=True)
    return [lean, tree_pattern(wiring, (3, 3, 3, 3, 3, 2))]


def static_patterns(wiring: Wiring) -> list[Pattern]:
    """Brickwork on the couplers, with an ancilla for each bit."""
    bricks: list[list[Pair]] = []
    for pair in wiring.gates:
        free = (brick for brick in bricks if not any(set(pair) & set(other) for other in brick))
        if (brick := next(free, None)) is None:
            bricks.append(brick := [])
        brick.append(pair)
    if wiring.data == 2:
        sweeps = [16] if wiring.inputs == 2 else [6, 9]
    else:  # What passes through another ancilla takes more gates to arrive.
        sweeps = [2, 3] if all(0 in pair for pair in wiring.gates) else [4, 5]
    return [brickwork_pattern(wiring, bricks * count) for count in sweeps]


def brickwork_pattern(wiring: Wiring, bricks: Sequence[Sequence[Pair]]) -> Pattern:
    """A static tree with these layers of gates."""
    everything = range(len(wiring.physical_qubits))
    layers = *_layers(wiring, bricks, lambda _: (True,)), rotation_layer(everything, (True,))
    return (Level(layers, tuple(everything[wiring.data :])),)


def unitary_pattern(wiring: Wiring, entangling: bool) -> Pattern:
    """A program of a family that measures nothing."""
    bricks = [[(0, 1)]] * 3 if entangling and wiring.data == 2 and (0, 1) in wiring.gates else []
    layers = _layers(wiring, bricks, lambda _: (True,))
    return (Level((*layers, rotation_layer(range(wiring.data), (True,)))),)


def tree_pattern(wiring: Wiring, gates: Sequence[int], likely_path_rests: bool = False) -> Pattern:
    """``gates`` has the two-qubit gates of a node at each depth, and last those of a leaf."""
    rounds, ancilla = rounds_for_map(wiring.inputs, wiring.data), wiring.data
    pairs = sorted(wiring.gates, key=lambda pair: ancilla not in pair)

    def level(depth: int) -> Level:
        counts = [0 if likely_path_rests else gates[depth]] + [gates[depth]] * (2**depth - 1)
        usable = [pair for pair in pairs if depth < rounds or ancilla not in pair]
        # Where both qubits reach the data only through the ancilla, they alternate in going first.
        shift = depth % 2 if (0, 1) not in pairs else 0
        bricks = [[pair] for pair in islice(cycle(usable), shift, shift + max(counts))]
        layers = _layers(wiring, bricks, lambda k: tuple(k < n for n in counts))
        everywhere = (True,) * len(counts)
        if depth == rounds:
            return Level((*layers, rotation_layer(range(wiring.data), everywhere)))
        return Level((*layers, rotation_layer([ancilla], everywhere)), (ancilla,))

    return tuple(map(level, range(rounds + 1)))


def _layers(
    wiring: Wiring, bricks: Sequence[Sequence[Pair]], paths: Callable[[int], tuple[bool, ...]]
) -> Iterator[Layer]:
    for k, brick in enumerate(bricks):
        again = [pair for pair in brick if wiring.gates[pair].name not in _LIKE_CZ]
        for pairs in filter(None, (brick, again)):
            yield rotation_layer([qubit for pair in pairs for qubit in pair], paths(k))
            yield tuple(Piece(pair, paths(k)) for pair in pairs)


def rotation_layer(qubits: Sequence[int], paths: tuple[bool, ...]) -> Layer:
    return tuple(Piece((qubit,), paths) for qubit in qubits)
