"""An observable in the Heisenberg picture, where a map acts on it by its adjoint.

It is held as a sum of tensor products of small matrices, so that a map on a few qubits can be
applied to an observable on many.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import chain, product
from typing import NamedTuple

import numpy as np

from hptp_qasm.circuit.gates.operation import Gates, Operation
from hptp_qasm.circuit.gates.table import matrix_of
from hptp_qasm.circuit.observables import Measurable, PauliSum, QuditSetting, Setting
from hptp_qasm.compiler.eigenbasis import pauli_terms
from hptp_qasm.compiler.tree.embedding import qubit_indices
from hptp_qasm.compiler.tree.stage import qubits_in
from hptp_qasm.maps.algebra import move_factors
from hptp_qasm.maps.dense import apply_factors
from hptp_qasm.maps.factor import Factor
from hptp_qasm.maps.linalg import PAULIS, Array, dagger

# No matrix with more rows than this is made.
MAX_DIMENSION = 2**10
# Expanding a matrix in Pauli strings takes seconds beyond this size.
_MAX_EXPANDED_DIMENSION = 2**7
# The Pauli strings into which one product expands may have about this many letters in all.
_MAX_LETTERS = 2**14
# A part this small, relative to the largest, is what the rounding of a tree's operators leaves.
_ROUNDING = 1e-11


@dataclass(frozen=True, eq=False)
class Block:
    """A Hermitian matrix on some qubits or qudits of the circuit, the first of them leftmost."""

    wires: tuple[int, ...]
    matrix: Array

    @cached_property
    def paulis(self) -> PauliSum:
        return pauli_terms(self.matrix, self.wires)


class Term(NamedTuple):
    """A multiple of the tensor product of some blocks, with the identity on all other wires."""

    coefficient: float
    blocks: tuple[Block, ...]


@dataclass(frozen=True)
class ProductSum:
    """A sum of terms. ``dims`` has the number of levels of each wire of the circuit."""

    terms: tuple[Term, ...]
    dims: tuple[int, ...]

    @staticmethod
    def from_settings(observable: Measurable, dims: tuple[int, ...]) -> ProductSum | None:
        """What these settings measure, or None if that needs too large a matrix."""
        terms = [Term(observable.constant, ())] if observable.constant else []
        for setting in observable.settings:
            for coefficient, places, table in setting.terms:
                if table is None:
                    letters = (("IXYZ".index(setting.basis[k]), setting.qubits[k]) for k in places)
                    terms.append(
                        Term(coefficient, tuple(Block((q,), PAULIS[p]) for p, q in letters))
                    )
                elif len(table) > MAX_DIMENSION:
                    return None
                elif any(table):
                    block = _measured_block(setting, places, table, dims)
                    terms.append(_factorise(coefficient, block, (), dims))
        return ProductSum(tuple(terms), dims)

    @cached_property
    def wires(self) -> tuple[int, ...]:
        """The wires on which it is not the identity."""
        return tuple(sorted({w for term in self.terms for b in term.blocks for w in b.wires}))

    def pull_back(self, factors: Sequence[Factor], *, keeps_trace: bool) -> ProductSum | None:
        """The observable that has before these factors the value that this one has after them.

        It is None if that needs too large a matrix.
        """
        acted_on = {wire for factor in factors for wire in factor.wires}
        adjoints = [replace(each, operators=dagger(each.operators)) for each in reversed(factors)]
        # Rounding leaves about this share of a term that the map takes to 0.
        erased = 1e-14 * math.prod(np.abs(each.operators).max() ** 2 for each in factors)
        terms: list[Term] = []
        for term in self.terms:
            touched = [block for block in term.blocks if acted_on.intersection(block.wires)]
            if keeps_trace and not touched:
                terms.append(term)
                continue
            wires = tuple(sorted(acted_on.union(*(block.wires for block in touched))))
            sizes = tuple(self.dims[wire] for wire in wires)
            if math.prod(sizes) > MAX_DIMENSION:
                return None
            local = move_factors(adjoints, {wire: k for k, wire in enumerate(wires)})
            matrix = _multiply_out(touched, wires, self.dims)
            image = apply_factors(local, sizes, matrix.reshape(-1, 1)).reshape(matrix.shape)
            others = [block for block in term.blocks if block not in touched]
            block = Block(wires, (image + dagger(image)) / 2)
            if np.abs(block.matrix).max() > erased * np.abs(matrix).max():
                terms.append(_factorise(term.coefficient, block, others, self.dims))
        return ProductSum(tuple(terms), self.dims)

    def to_matrix(self) -> Array | None:
        """The matrix on `wires`, or None if it is too large."""
        size = math.prod(self.dims[wire] for wire in self.wires)
        if size > MAX_DIMENSION:
            return None
        total = np.zeros((size, size), dtype=complex)
        for coefficient, blocks in self.terms:
            total += coefficient * _multiply_out(blocks, self.wires, self.dims)
        small = _ROUNDING * np.abs(total).max()
        real, imag = (np.where(np.abs(part) > small, part, 0) for part in (total.real, total.imag))
        return real + 1j * imag if imag.any() else real

    def to_paulis(self) -> PauliSum | None:
        """The sum of Pauli strings, or None if it acts on a qudit or has too many strings."""
        if any(self.dims[wire] != 2 for wire in self.wires):
            return None
        total: PauliSum = {}
        for coefficient, blocks in self.terms:
            if any(len(block.matrix) > _MAX_EXPANDED_DIMENSION for block in blocks):
                return None
            if len(blocks) * math.prod(len(block.paulis) for block in blocks) > _MAX_LETTERS:
                return None
            for parts in product(*(block.paulis.items() for block in blocks)):
                string = tuple(sorted(chain.from_iterable(letters for letters, _ in parts)))
                size = coefficient * math.prod(value for _, value in parts)
                total[string] = total.get(string, 0.0) + size
        small = _ROUNDING * max(map(abs, total.values()), default=0)
        return {string: float(size) for string, size in total.items() if abs(size) > small}

    def align(self) -> tuple[Gates, ProductSum]:
        """Rotate to Z each qubit that is read along one oblique axis, which saves settings.

        It gives the gates to add to the circuit, and the observable after them.
        """
        gates: list[Operation] = []
        aligned = self
        for qubit, axis in self._oblique_axes().items():
            tilt, phase = math.atan2(math.hypot(*axis[:2]), axis[2]), math.atan2(axis[1], axis[0])
            rotation = Operation("rz", (0,), (-phase,)), Operation("ry", (0,), (-tilt,))
            undo = Factor(dagger(matrix_of(rotation, 1))[None], np.ones(1), (2,), (2,), (qubit,))
            aligned = aligned.pull_back([undo], keeps_trace=True) or aligned
            gates += [gate._replace(qubits=(qubit,)) for gate in rotation]
        return tuple(gates), aligned

    def _oblique_axes(self) -> dict[int, Array]:
        grams: dict[int, Array] = {}
        for block in (block for term in self.terms for block in term.blocks):
            for wire in (wire for wire in block.wires if self.dims[wire] == 2):
                parts = PAULIS[1:].reshape(3, 4).conj() @ _split_off(block, wire, self.dims)
                grams[wire] = grams.get(wire, 0) + (parts @ dagger(parts)).real
        axes = {}
        for wire, gram in sorted(grams.items()):
            values, vectors = np.linalg.eigh(gram)
            is_oblique = np.sort(np.abs(vectors[:, 2]))[1] > _ROUNDING
            if values[1] <= _ROUNDING * values[2] and is_oblique:
                axes[wire] = vectors[:, 2]
        return axes


def _measured_block(
    setting: Setting, places: tuple[int, ...], table: tuple[float, ...], dims: tuple[int, ...]
) -> Block:
    """The operator of a term that is a table of values."""
    if isinstance(setting, QuditSetting):
        wires, sizes = setting.qubits, tuple(dims[wire] for wire in setting.qubits)
        values = np.take(table, qubit_indices(sizes, qubits_in(sizes)))
        rotation = np.eye(len(values)) if setting.rotation is None else setting.rotation
    else:
        wires, values = tuple(setting.qubits[k] for k in places), np.array(table)
        own = [gate for gate in setting.gates if set(gate.qubits) <= set(places)]
        gates = tuple(gate._replace(qubits=tuple(map(places.index, gate.qubits))) for gate in own)
        rotation = matrix_of(gates, len(places))
    return Block(wires, (dagger(rotation) * values) @ rotation)


def _multiply_out(blocks: Iterable[Block], wires: tuple[int, ...], dims: tuple[int, ...]) -> Array:
    """The tensor product of the blocks as a matrix on ``wires``, which include theirs."""
    blocks = list(blocks)
    order = [wire for block in blocks for wire in block.wires]
    idle = [wire for wire in wires if wire not in order]
    identity: Array = np.eye(math.prod(dims[wire] for wire in idle), dtype=complex)
    matrix = reduce(np.kron, [*(block.matrix for block in blocks), identity])
    axes = [(order + idle).index(wire) for wire in wires]
    tensor = matrix.reshape([dims[wire] for wire in order + idle] * 2)
    return tensor.transpose(axes + [len(axes) + axis for axis in axes]).reshape(matrix.shape)


def _split_off(block: Block, wire: int, dims: tuple[int, ...]) -> Array:
    """The entries of a block, with a row for each entry on one wire and a column for the rest."""
    place, count = block.wires.index(wire), len(block.wires)
    tensor = block.matrix.reshape([dims[each] for each in block.wires] * 2)
    return np.moveaxis(tensor, (place, count + place), (0, 1)).reshape(dims[wire] ** 2, -1)


def _factorise(
    coefficient: float, block: Block, others: Sequence[Block], dims: tuple[int, ...]
) -> Term:
    """The term with a block of its own for each wire that splits off ``block``."""
    blocks = list(others)
    for wire in block.wires:
        entries = _split_off(block, wire, dims)
        own = entries[:, np.abs(entries).max(axis=0).argmax()].reshape(dims[wire], -1)
        # A slice of a product is its Hermitian factor times a number, which this takes out.
        square = complex(np.trace(own @ own))
        if abs(square) < np.vdot(own, own).real / 2:
            continue
        own = own / np.sqrt(square)
        rest = own.ravel().conj() @ entries
        if np.abs(entries - np.outer(own, rest)).max() > _ROUNDING * np.abs(entries).max():
            continue
        wires = tuple(each for each in block.wires if each != wire)
        block = Block(wires, rest.reshape(math.isqrt(len(rest)), -1))
        if np.abs(own - own[0, 0] * np.eye(len(own))).max() <= _ROUNDING:
            coefficient *= own[0, 0].real
        else:
            blocks.append(Block((wire,), own))
    if block.wires:
        return Term(coefficient, (*blocks, block))
    return Term(coefficient * block.matrix[0, 0].real, tuple(blocks))
