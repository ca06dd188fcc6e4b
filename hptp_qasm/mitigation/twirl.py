"""The noise of one layer as a twirl leaves it: Pauli generators, and what they do not cover.

Random Paulis before a Clifford gate and their images after it keep the diagonal of the noise's
transfer matrix. A one-qubit gate G that is not Clifford is twirled likewise, with G† P G before it.
No twirl crosses a measurement, a condition, a map or a user's parameter: there the diagonal is
undone, and the rest is reported.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import IntEnum
from functools import lru_cache
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from hptp_qasm.compiler.instrument.diamond import norm_bound
from hptp_qasm.maps.linalg import Array
from hptp_qasm.mitigation.layers import Layer, LayerStep
from hptp_qasm.noise.channel import Channel, compose
from hptp_qasm.noise.lindblad import (
    PauliLindblad,
    is_clifford,
    off_diagonal,
    unitary_transfer,
)


class Place(IntEnum):
    """Where noise acts in a layer: inside its one-qubit gates, or around its steps."""

    FIRST_PULSE = 0
    SECOND_PULSE = 1
    BEFORE = 2
    AFTER = 3


class NoisePiece(NamedTuple):
    """A channel's transfer matrix on the circuit's numbered qubits."""

    qubits: tuple[int, ...]
    transfer: Array


class Remainder(NamedTuple):
    """Noise that is not undone, with a bound on its diamond norm; None where none is known."""

    what: str
    qubits: tuple[int, ...]
    size: float | None


class NoisyGate(NamedTuple):
    """A two-qubit gate that is not Clifford, and the transfer matrix with which it really runs.

    ``noise`` has the channels before and after the ideal gate, of which that is the product.
    """

    step: LayerStep
    transfer: Array
    noise: Array


@dataclass(eq=False)
class TwirledLayer:
    """A layer with its noise. Qubits that have no step in it are twirled too.

    Attributes:
        generators: The Pauli noise to undo at each place.
        twirled: The steps that have random Paulis around them.
        closed: The steps that no twirl can cross, such as measurements.
        noisy_gates: The gates whose noise is undone by a decomposition, and not by Paulis.
        remainders: The noise that is not undone.
        residues: For some qubits, how far the noise under one twirl can be from its average.
        last_channels: In the last layer, each qubit's noise just before it is measured.
        unknown: What the noise model does not know about the layer, in words.
    """

    layer: Layer
    generators: dict[Place, PauliLindblad] = field(default_factory=dict)
    twirled: list[LayerStep] = field(default_factory=list)
    closed: list[LayerStep] = field(default_factory=list)
    noisy_gates: list[NoisyGate] = field(default_factory=list)
    remainders: list[Remainder] = field(default_factory=list)
    residues: list[tuple[tuple[int, ...], float]] = field(default_factory=list)
    last_channels: dict[int, Array] = field(default_factory=dict)
    unknown: str = ""


# How a step is treated: a Clifford gate is "twirled" by Paulis, another one-qubit gate by "rotated"
# Paulis, and another two-qubit gate is "decomposed". Anything else is "closed" to twirls.
_Kind: TypeAlias = Literal["twirled", "rotated", "closed", "decomposed"]


class _Treatment(NamedTuple):
    kind: _Kind
    generators: dict[Place, PauliLindblad]
    residue: float
    transfer: Array | None = None


_NOT_PAULI = "non-Pauli noise beside an unbound parameter or another step that cannot be twirled"
_CROSSTALK = "the interplay of noise on overlapping qubits"
_PULSES = "noise inside one-qubit gates that their twirl does not reach"

# The mirror image of rz sx rz sx rz twirls the first pulse's noise by Y and the second's by Z.
# These are the signs with which I, X, Y and Z commute with those.
_MIRRORED = {
    Place.FIRST_PULSE: np.array([1, -1, 1, -1]),
    Place.SECOND_PULSE: np.array([1, -1, -1, 1]),
}


def twirl_layer(
    layer: Layer,
    pieces: dict[Place, list[NoisePiece]],
    known: dict[Place, PauliLindblad],
    *,
    is_last: bool = False,
) -> TwirledLayer:
    """Twirl a layer's noise: ``pieces`` in the order applied, and ``known`` Pauli noise."""
    result = TwirledLayer(layer)
    found: dict[Place, list[PauliLindblad]] = defaultdict(list, {p: [g] for p, g in known.items()})
    for place, signs in _MIRRORED.items():
        for qubits, transfer in pieces.get(place, ()):
            found[place].append(_diagonal(transfer).on(qubits))
            if size := _rest(np.where(np.outer(signs, signs) > 0, transfer, 0)):
                result.remainders.append(Remainder(_PULSES, qubits, size))

    groups = _groups(layer)
    own: dict[tuple[int, ...], list[tuple[Place, NoisePiece]]] = defaultdict(list)
    spanning: list[tuple[Place, NoisePiece]] = []
    for place in (Place.BEFORE, Place.AFTER):
        for piece in pieces.get(place, ()):
            group = groups.get(piece.qubits[0], (piece.qubits[:1], None))[0]
            (own[group] if set(piece.qubits) <= set(group) else spanning).append((place, piece))

    kinds: dict[int, _Treatment] = {}
    for qubits, step in (dict.fromkeys(own) | dict(groups.values())).items():
        before, after = (
            product((piece for at, piece in own.get(qubits, ()) if at == place), qubits)
            for place in (Place.BEFORE, Place.AFTER)
        )
        if is_last:
            result.last_channels[qubits[0]] = before
            kinds[qubits[0]] = _Treatment("closed", {}, norm_bound(off_diagonal(before)))
            continue
        unitary = np.eye(2) if step is None else step.unitary if qubits == step.qubits else None
        gate = None if unitary is None else np.asarray(unitary, complex).tobytes()
        treatment = _treatment(gate, before.tobytes(), after.tobytes(), len(qubits))
        kinds.update(dict.fromkeys(qubits, treatment))
        for place, generators in treatment.generators.items():
            found[place].append(generators.on(qubits))
        if treatment.residue and treatment.kind == "closed":
            result.remainders.append(Remainder(_NOT_PAULI, qubits, treatment.residue))
        elif treatment.residue:
            result.residues.append((qubits, treatment.residue))
        if step is not None and treatment.transfer is not None:
            result.noisy_gates.append(
                NoisyGate(step, treatment.transfer, np.array([before, after]))
            )
    for step in layer.steps:
        kind = kinds[step.qubits[0]].kind
        if kind != "decomposed":
            (result.closed if kind == "closed" else result.twirled).append(step)
    if spanning:
        _add_spanning(result, found, spanning, kinds, is_last)
    result.generators = {place: PauliLindblad.joined(parts) for place, parts in found.items()}
    return result


def _groups(layer: Layer) -> dict[int, tuple[tuple[int, ...], LayerStep | None]]:
    """For each qubit of a step, the qubits whose noise is multiplied out with its own."""
    return {
        qubit: (step.qubits if len(step.qubits) <= 2 else (qubit,), step)
        for step in layer.steps
        for qubit in step.qubits
    }


def product(pieces: Iterable[NoisePiece], qubits: tuple[int, ...]) -> Array:
    """The transfer matrix on these qubits of the pieces, applied in order."""
    return compose([Channel(*piece) for piece in pieces], qubits)


@lru_cache(maxsize=4096)
def _treatment(gate: bytes | None, first: bytes, second: bytes, count: int) -> _Treatment:
    """How to treat a gate between two channels.

    The matrices come as bytes, to be cached, as most gates of a circuit repeat with the same noise.
    """
    before, after = (np.frombuffer(each).reshape(4**count, -1) for each in (first, second))
    rest = _rest(before) + _rest(after)
    if gate is not None:
        ideal = unitary_transfer(np.frombuffer(gate, complex).reshape(2**count, -1))
        real = after @ ideal @ before
        noise = real @ ideal.T
        residue = float(np.abs(off_diagonal(noise)).max())
        if is_clifford(ideal) or (rest and count == 1):
            kind: _Kind = "twirled" if is_clifford(ideal) else "rotated"
            return _Treatment(kind, {Place.AFTER: _diagonal(noise)}, residue)
        if rest:
            return _Treatment("decomposed", {}, residue, real)
    return _Treatment(
        "closed", {Place.BEFORE: _diagonal(before), Place.AFTER: _diagonal(after)}, rest
    )


def _add_spanning(
    result: TwirledLayer,
    found: dict[Place, list[PauliLindblad]],
    spanning: list[tuple[Place, NoisePiece]],
    kinds: dict[int, _Treatment],
    is_last: bool,
) -> None:
    """Noise across several steps is twirled by itself, which is exact to first order."""
    # The twirl of a gate that is not Clifford does not keep Pauli noise Pauli.
    not_pauli = {
        qubit for qubit, treatment in kinds.items() if treatment.kind in ("rotated", "decomposed")
    }
    closed = result.layer.asleep.union(*(step.qubits for step in result.closed))
    rests = [_rest(piece.transfer) for _, piece in spanning]
    for (place, (qubits, transfer)), rest in zip(spanning, rests, strict=True):
        size = strength(transfer)
        if not_pauli.isdisjoint(qubits):
            found[place].append(_diagonal(transfer).on(qubits))
            pairs = zip(spanning, rests, strict=True)
            near = sum(r for (_, other), r in pairs if r and set(other.qubits) & set(qubits)) - rest
            # A residue is one entry, and a pair's transfer matrix has at most 16 in a row.
            near += sum(16 * kinds[qubit].residue for qubit in qubits if qubit in kinds)
            untwirled = is_last or not closed.isdisjoint(qubits)
            size = rest + size * near if untwirled else (rest + size * near) * near
        if size:
            result.remainders.append(Remainder(_CROSSTALK, qubits, size))


def _diagonal(transfer: Array) -> PauliLindblad:
    return PauliLindblad.of_fidelities(transfer.diagonal())


def _rest(transfer: Array) -> float:
    """A bound on what is left of a channel once its diagonal is undone, before it or after."""
    rest = off_diagonal(transfer)
    if not rest.any():
        return 0.0
    scale = np.maximum(np.abs(transfer.diagonal()), 1e-9)
    return max(norm_bound(rest / scale), norm_bound(rest / scale[:, None]))


def strength(transfer: Array) -> float:
    """A bound on how far a channel is from doing nothing."""
    return norm_bound(transfer - np.eye(len(transfer)))
